# Stand-ins for factors, tables and the functions that work group by group.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_groups <- list(
  .is_atomic_vector = function(x) {
    !is.object(x) && is.null(dim(x)) && (is.numeric(x) || is.character(x) || is.logical(x))
  },
  .factor_of = function(x) .factor(x, is.character(x) && .remembered(.sorts_alphabetically)),
  factor = function(x = character(), levels, labels = levels, exclude = NA,
                    ordered = is.ordered(x), nmax = NA) {
    if (!missing(exclude) || !missing(ordered) || !missing(nmax)) return(.in_r())
    if (missing(levels) && missing(labels)) return(.factor_of(x))
    if (!.is_atomic_vector(x) || !is.null(names(x))) return(.in_r())
    keys <- if (missing(levels)) attr(.factor_of(x), "levels") else levels
    shown <- if (missing(labels)) keys else labels
    if (!.are_levels(keys) || !.are_levels(shown) || length(shown) != length(keys)) return(.in_r())
    # Versions of R differ on whether TRUE is the level 1.
    if (!missing(levels) && is.logical(x) != is.logical(keys)) return(.in_r())
    structure(match(as.character(x), keys), levels = as.character(shown), class = "factor")
  },
  .are_levels = function(x) {
    .is_atomic_vector(x) && length(x) > 0 && !anyNA(x) && !any(duplicated(as.character(x)))
  },
  as.factor = function(x) {
    if (is.factor(x)) x else if (is.object(x)) .in_r() else .factor_of(x)
  },
  nlevels = function(x) length(levels(x)),
  gl = function(n, k, length = n * k, labels = seq_len(n), ordered = FALSE) {
    if (!isFALSE(ordered) || !.are_levels(labels) || NROW(labels) != n || NROW(k) != 1) {
      return(.in_r())
    }
    codes <- rep_len(rep(seq_len(n), each = k), length)
    structure(codes, levels = as.character(labels), class = "factor")
  },
  cut = function(x, breaks, labels = NULL, include.lowest = FALSE, right = TRUE, dig.lab = 3L,
                 ordered_result = FALSE) {
    are_numbers <- !is.object(x) && is.numeric(x) && !is.object(breaks) && is.numeric(breaks)
    if (!are_numbers || length(breaks) < 2 || anyNA(breaks) || !isFALSE(ordered_result)) {
      return(.in_r())
    }
    ends <- sort(as.double(breaks))
    if (any(duplicated(ends))) return(.in_r())
    codes <- findInterval(x, ends, rightmost.closed = include.lowest, left.open = right)
    codes[which(codes == 0L | codes == length(ends))] <- NA
    if (isFALSE(labels)) return(codes)
    shown <- if (is.null(labels)) {
      .remembered(.interval_labels, breaks, include.lowest, right, dig.lab)
    } else {
      labels
    }
    if (!.are_levels(shown) || length(shown) != length(ends) - 1) return(.in_r())
    structure(codes, levels = as.character(shown), class = "factor")
  },

  # Each element's `cell` in the table that some factors make, with its `extents` and `labels`.
  # NULL unless R's rules for missing values and lengths have no part to play.
  .crossed = function(factors) {
    cell <- 1L
    extents <- integer()
    labels <- list()
    for (by in factors) {
      if (!is.factor(by) && !.is_atomic_vector(by)) return(NULL)
      groups <- if (is.factor(by)) by else .factor_of(by)
      own <- levels(groups)
      size <- prod(extents)
      if (length(own) == 0 || size * length(own) > 1e9 || any(match(own, c(NA, "NaN"), 0L) > 0L)) {
        return(NULL)
      }
      if (length(extents) > 0 && length(groups) != length(cell)) return(NULL)
      codes <- as.integer(groups)
      cell <- if (length(extents) == 0) codes else cell + as.integer(size) * (codes - 1L)
      extents <- c(extents, length(own))
      labels[[length(extents)]] <- own
    }
    if (length(extents) > 0) list(cell = cell, extents = extents, labels = labels)
  },
  .table = function(factors, titles) {
    crossed <- .crossed(factors)
    if (is.null(crossed)) return(.call_r(.table_in_r, factors, titles))
    structure(
      tabulate(crossed$cell, prod(crossed$extents)),
      dim = crossed$extents, dimnames = setNames(crossed$labels, titles), class = "table"
    )
  },
  proportions = function(x, margin = NULL) if (length(margin) > 0) .in_r() else x / sum(x),
  prop.table = function(x, margin = NULL) if (length(margin) > 0) .in_r() else x / sum(x),
  split = function(x, f, drop = FALSE) {
    is_frame <- identical(class(x), "data.frame")
    is_vector <- !is.object(x) && is.null(dim(x))
    crossed <- if (isFALSE(drop) && (is_frame || is_vector)) .crossed(list(f))
    if (is.null(crossed) || length(crossed$cell) != NROW(x) || is.null(x)) return(.in_r())
    groups <- .split(if (is_frame) seq_len(nrow(x)) else x, crossed$cell, crossed$extents)
    if (is_frame) {
      for (k in seq_along(groups)) groups[[k]] <- x[groups[[k]], , drop = FALSE]
    }
    setNames(groups, crossed$labels[[1]])
  },
  tapply = function(X, INDEX, FUN = NULL, ..., default = NA, simplify = TRUE) {
    if (missing(FUN) || !missing(default) || !missing(simplify)) return(.in_r())
    factors <- if (is.list(INDEX)) INDEX else list(INDEX)
    is_simple <- .is_atomic_vector(X) && (!is.object(factors) || is.data.frame(factors))
    crossed <- if (is_simple) .crossed(factors)
    if (is.null(crossed) || length(crossed$cell) != length(X)) return(.in_r())
    FUN <- match.fun(FUN)
    groups <- .split(X, crossed$cell, prod(crossed$extents))
    used <- which(lengths(groups) > 0)
    results <- .each(X = groups[used], FUN = FUN, ...)
    labels <- setNames(crossed$labels, names(factors))
    if (!is.matrix(results) || nrow(results) != 1) {
      return(.call_r(.group_array, results, used, labels))
    }
    values <- rep(NA, length(groups))
    values[used] <- as.vector(results)
    structure(values, dim = crossed$extents, dimnames = labels)
  },
  rle = function(x) {
    is_plain <- .is_atomic_vector(x) && is.vector(x) && is.null(names(x))
    if (!is_plain || length(x) == 0 || anyNA(x)) return(.in_r())
    ends <- c(which(x[-1] != x[-length(x)]), length(x))
    .virtual(list(lengths = diff(c(0L, ends)), values = x[ends]), rle, list(x))
  }
)
# nolint end

expanders_groups <- list(
  # The extents of a table are named after the arguments that are variables.
  table = function(call, env) {
    args <- as.list(call)[-1]
    tags <- names2(args)
    if (length(args) > 0 && !has_dots(call) && !any(tags %in% names(formals(table)))) {
      variables <- vapply(args, function(arg) if (is.name(arg)) as.character(arg) else "", "")
      titles <- unname(ifelse(nzchar(tags), tags, variables))
      as.call(list(builtins$.table, as.call(c(list, args)), titles))
    }
  }
)

builtins$.factor <- function(x, is_alphabetical) factor(x)

builtins$.split <- function(x, codes, count) unname(split(x, factor(codes, seq_len(count))))

# Whether this locale keeps digits and letters in their usual order. Danish and Czech do not.
builtins$.sorts_alphabetically <- function() {
  in_order <- function(symbols) {
    !is.unsorted(paste0(rep(symbols, each = length(symbols)), symbols), strictly = TRUE)
  }
  in_order(c(0:9, letters)) && in_order(c(0:9, LETTERS))
}

builtins$.interval_labels <- function(breaks, include_lowest, right, digits) {
  levels(cut(numeric(), breaks, include.lowest = include_lowest, right = right, dig.lab = digits))
}

builtins$.table_in_r <- function(factors, titles) {
  if (length(factors) == 1 && is.list(factors[[1]])) {
    return(do.call(table, stats::setNames(list(quote(factors[[1]])), names(factors))))
  }
  do.call(function(...) table(..., dnn = titles), factors, quote = TRUE)
}

# What tapply() makes of the results for the cells that are `used`.
builtins$.group_array <- function(results, used, labels) {
  results <- builtins$.as_list(results, NULL)
  cells <- expand.grid(lapply(labels, function(own) factor(own, own)))[used, , drop = FALSE]
  tapply(seq_along(used), stats::setNames(as.list(cells), names(labels)), function(i) results[[i]])
}
