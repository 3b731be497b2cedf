# Where compiled code finds the R function for a call that it defers: R's own, or the definition
# of one of the compiler's primitives, whose names start with a dot.

builtins <- new.env(parent = asNamespace("stats"))

# Run when carlo loads, so that no other package's function is stored with it.
link_builtins <- function() {
  list2env(mget(c("head", "tail", "flush.console"), asNamespace("utils")), builtins)
  list2env(mget(c("mc_rmvnorm", "mc_rmvt", "mc_rdirichlet", "mc_rtruncnorm"), topenv()), builtins)
}

# The value of a constant call in a list, or NULL if it signals, which must wait until it runs.
builtins$.fold <- function(..., .name) {
  call <- sys.call()[-2]
  call[[1]] <- as.name(.name)
  tryCatch(list(eval(call, builtins)), error = function(e) NULL, warning = function(w) NULL)
}

builtins$.stop <- function(..., .call, call. = TRUE, domain = NULL) { # nolint: object_name_linter.
  stop(simpleError(.makeMessage(..., domain = domain), if (call.) parse_call(.call)))
}

# nolint start: object_name_linter.
builtins$.warn <- function(..., .call, call. = TRUE, immediate. = FALSE, domain = NULL) {
  warning(simpleWarning(.makeMessage(..., domain = domain), if (call.) parse_call(.call)))
}
# nolint end

builtins$.assert <- function(call, source, message, value) {
  if (!nzchar(message)) {
    is_several <- is.logical(value) && length(value) > 1
    pattern <- if (is_several) "%s are not all TRUE" else "%s is not TRUE"
    message <- sprintf(pattern, deparse1(parse_call(source)))
  }
  stop(simpleError(message, parse_call(call)))
}

builtins$.cbind <- function(..., .labels, .sources) {
  parts <- list(...)
  if (any(vapply(parts, is.data.frame, NA))) {
    return(with_column_names(function(...) cbind(...), parts, .sources))
  }
  do.call(function(...) cbind(...), stats::setNames(parts, .labels))
}

builtins$.rbind <- function(..., .labels, .sources) {
  parts <- list(...)
  has_frame <- any(vapply(parts, is.data.frame, NA))
  do.call(function(...) rbind(...), if (has_frame) parts else stats::setNames(parts, .labels))
}

builtins$.data_frame <- function(..., .labels, .sources) {
  with_column_names(function(...) data.frame(...), list(...), .sources)
}

# Calls `make` on `parts`, naming each lone column by its source, as data.frame() would have.
with_column_names <- function(make, parts, sources) {
  is_lone <- function(part) is.atomic(part) && NCOL(part) == 1 && is.null(colnames(part))
  tags <- names2(parts)
  unnamed <- which(!nzchar(tags) & vapply(parts, is_lone, NA))
  is_elided <- any(grepl("...", sources[unnamed], fixed = TRUE))
  if (is_elided || (length(unnamed) > 0 && "fix.empty.names" %in% tags)) {
    # Compiled code cannot hold this, and so leaves the whole job to R.
    return(emptyenv())
  }
  tags[unnamed] <- vapply(sources[unnamed], function(text) deparse(str2lang(text))[[1]], "")
  do.call(make, stats::setNames(parts, tags))
}

builtins$.solve_triangle <- function(...) backsolve(...)

builtins$.elements <- function(x) {
  elements <- list()
  for (element in x) elements[length(elements) + 1] <- list(element)
  elements
}

builtins$.case <- function(...) c(do.call(switch, list(...)), 0)[[1]]

builtins$.picks <- function(test, truth) {
  any(as.logical(test) == truth, na.rm = TRUE)
}

# `results` is a list, or a matrix with one result in each column.
builtins$.as_list <- function(results, names) {
  if (is.matrix(results)) {
    column <- function(j) stats::setNames(results[, j], rownames(results))
    results <- lapply(seq_len(ncol(results)), column)
  }
  stats::setNames(as.list(results), names)
}

builtins$.simplify <- function(results, names, higher) {
  sapply(builtins$.as_list(results, names), identity, simplify = if (higher) "array" else TRUE)
}

builtins$.bind_slices <- function(results, names) {
  results <- builtins$.as_list(results, NULL)
  apply(matrix(seq_along(results), dimnames = list(names, NULL)), 1, function(i) results[[i]])
}

builtins$.slice <- function(x, margin, position) {
  slice <- if (margin == 1) x[position, ] else x[, position]
  stats::setNames(slice, dimnames(x)[[3 - margin]])
}

# These two are only ever compiled. They exist so that their names can be found.
builtins$.collect <- function(results, value) carlo_stop("`.collect()` cannot run in R.")
builtins$.run_in_r <- function() carlo_stop("`.run_in_r()` cannot run in R.")

parse_call <- function(text) {
  tryCatch(str2lang(text), error = function(error) NULL)
}
