# Where compiled code finds the R function for a call that it defers: R's own, or the definition
# of one of the compiler's primitives, whose names start with a dot.

builtins <- structure(new.env(parent = asNamespace("stats")), name = "carlo's builtins")

# Run when carlo loads, so that no other package's function is stored with it.
link_builtins <- function() {
  from_utils <- c("head", "tail", "flush.console", "setTxtProgressBar")
  list2env(mget(from_utils, asNamespace("utils")), builtins)
  list2env(mget(c("mc_rmvnorm", "mc_rmvt", "mc_rdirichlet", "mc_rtruncnorm"), topenv()), builtins)
  gather <- function(prefix) do.call(c, unname(mget(ls(topenv(), pattern = prefix), topenv())))
  loaded$stand_ins <- lapply(gather("^stand_ins_"), `environment<-`, builtins)
  loaded$expanders <- gather("^expanders_")
  # Those with a dot stand in for nothing, and serve the others.
  list2env(loaded$stand_ins[startsWith(names(loaded$stand_ins), ".")], builtins)
}

# The value of a constant call in a list. NULL if it must wait until it runs, because it signals,
# draws, or may reach a method of the user's.
builtins$.fold <- function(..., .name) {
  call <- sys.call()[-2]
  may_change <- .name %in% c("$", "[[") && !typeof(..1) %in% c("list", "double", "integer")
  if (may_change || has_users_method(.name, unlist(lapply(as.list(call), oldClass)))) {
    return(NULL)
  }
  call[[1]] <- as.name(.name)
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  value <- tryCatch(list(eval(call, builtins)), condition = function(condition) NULL)
  if (identical(globalenv()$.Random.seed, seed)) value
}

# Whether the running code defines or can see a method that the builtin `name` may call.
has_users_method <- function(name, classes) {
  if (length(classes) == 0) {
    return(FALSE)
  }
  generics <- if (startsWith(name, ".")) c(pure_functions, "cbind", "rbind") else name
  groups <- if (!name %in% c("$", "[[", "[")) c("Ops", "Math", "Summary")
  args <- running_job()$args
  names <- c(all.names(args[["code"]]), users_names(script_frame()))
  map_user_functions(args, function(spec) names <<- c(names, users_names(environment(spec$user_f))))
  any(outer(c(generics, groups), classes, paste, sep = ".") %in% names)
}

users_names <- function(env) {
  if (is_users(env)) c(names(env), users_names(parent.env(env)))
}

# nolint start: object_name_linter.
builtins$.stop <- function(..., .call, call. = TRUE, domain = NULL) {
  if (...length() == 1 && inherits(..1, "condition")) {
    stop(..1)
  }
  stop(simpleError(.makeMessage(..., domain = domain), if (call.) call_or_scripts(.call)))
}

builtins$.warn <- function(..., .call, call. = TRUE, immediate. = FALSE, noBreaks. = FALSE,
                           domain = NULL) {
  if (...length() == 1 && inherits(..1, "condition")) {
    return(warning(..1))
  }
  warning(simpleWarning(.makeMessage(..., domain = domain), if (call.) call_or_scripts(.call)))
}
# nolint end

# R words the error, from a call that has the same code and gives the same value.
builtins$.assert <- function(call, source, message, value) {
  env <- new.env()
  if (is.call(source) && is.name(source[[1]])) {
    assign(as.character(source[[1]]), function(...) value, env)
  } else if (is.name(source)) {
    assign(as.character(source), value, env)
  } else if (is.call(source)) {
    source <- value
  }
  check <- as.call(c(stopifnot, stats::setNames(list(source), message)))
  tryCatch(eval(check, env), error = function(error) {
    stop(simpleError(conditionMessage(error), call_or_scripts(call)))
  })
}

builtins$.cbind <- function(..., .labels, .sources) {
  parts <- list(...)
  if (any(vapply(parts, inherits, NA, c("data.frame", "ts")))) {
    return(with_column_names(function(...) cbind(...), parts, .sources))
  }
  do.call(function(...) cbind(...), stats::setNames(parts, .labels), quote = TRUE)
}

builtins$.rbind <- function(..., .labels, .sources) {
  parts <- list(...)
  has_frame <- any(vapply(parts, is.data.frame, NA))
  labelled <- if (has_frame) parts else stats::setNames(parts, .labels)
  do.call(function(...) rbind(...), labelled, quote = TRUE)
}

builtins$.data_frame <- function(..., .labels, .sources) {
  with_column_names(function(...) data.frame(...), list(...), .sources)
}

# Calls `make` on `parts`, naming each lone column by its source, as data.frame() would have.
with_column_names <- function(make, parts, sources) {
  is_lone <- function(part) {
    is.atomic(part) && !is.table(part) && NCOL(part) == 1 &&
      (!is.matrix(part) || is.null(colnames(part)))
  }
  tags <- names2(parts)
  unnamed <- which(!nzchar(tags) & vapply(parts, is_lone, NA) & !vapply(sources, is.null, NA))
  if (isFALSE(parts[["fix.empty.names"]])) {
    unnamed <- integer()
  }
  tags[unnamed] <- vapply(sources[unnamed], function(code) deparse(code)[[1]], "")
  do.call(make, stats::setNames(parts, tags), quote = TRUE)
}

builtins$.solve_triangle <- function(...) backsolve(...)

builtins$.log_determinant <- function(x) unlist(determinant(x), use.names = FALSE)

builtins$.determinant <- function(x, logarithm) determinant(x, logarithm)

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

builtins$.bind_cells <- function(results, extents, labels) {
  results <- builtins$.as_list(results, NULL)
  apply(array(seq_along(results), extents, labels), seq_along(extents), function(i) results[[i]])
}

builtins$.slice <- function(x, margins, position) {
  subscripts <- lapply(dim(x), seq_len)
  subscripts[margins] <- arrayInd(position, dim(x)[margins])
  cells <- c(do.call(`[`, c(list(x), subscripts, drop = FALSE)))
  labels <- dimnames(x)[-margins]
  if (length(dim(x)) - length(margins) > 1) {
    array(cells, dim(x)[-margins], labels)
  } else {
    stats::setNames(cells, unlist(labels))
  }
}

builtins$.as_elements <- function(x) if (!is.vector(x) || is.object(x)) as.list(x) else x

builtins$.as_function <- function(f) {
  if (is.function(f)) f else get(as.character(f), script_frame(), mode = "function")
}

builtins$.call_r <- function(f, ...) f(...)

builtins$.effect <- function(.f, ...) .f(...)

builtins$.virtual <- function(fields, maker, args) do.call(maker, args, quote = TRUE)

builtins$.virtual_fields <- function(x) NULL

builtins$.exported <- function(package, name) {
  tryCatch(list(getExportedValue(package, name)), error = function(error) NULL)
}

builtins$.as_code <- function(value) call("(", value)

builtins$.set_dots <- function(.environment, ...) {
  list(...)
  assign("...", if (...length() > 0) get("...") else alist(empty = )$empty, .environment) # nolint
}

builtins$.call_as <- function(f, call, env) {
  call[[1]] <- f
  evaluate_in(call, env)
}

builtins$.with <- function(data, code, env) do.call(with, list(data, code), envir = env)

builtins$.truth <- function(value, by, is_left) {
  sides <- list(value, !by)
  do.call(if (by) "||" else "&&", if (is_left) sides else rev(sides), quote = TRUE)
}

builtins$.recurse <- function() builtins$.recurse()

# These are only ever compiled. They exist so that their names can be found.
builtins$.collect <- function(results, value) carlo_stop("`.collect()` cannot run in R.")
builtins$.in_r <- function() carlo_stop("`.in_r()` cannot run in R.")
builtins$.dispatch_in_r <- function(object) carlo_stop("`.dispatch_in_r()` cannot run in R.")
builtins$.expand_or <- function(...) carlo_stop("`.expand_or()` cannot run in R.")
builtins$.is_fixed <- function(x) carlo_stop("`.is_fixed()` cannot run in R.")
builtins$.invocation <- function() carlo_stop("`.invocation()` cannot run in R.")
builtins$.call <- function() carlo_stop("`.call()` cannot run in R.")

names2 <- function(x) {
  if (is.null(names(x))) character(length(x)) else names(x)
}

builtins$.count_or_range <- function(n, is_colon) if (is_colon) 1:n else seq_len(n)
