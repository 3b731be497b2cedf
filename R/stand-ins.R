# Versions of R's functions that are written in what the compiler knows, and compiled in their
# place. Each keeps R's formals, and calls `.in_r()` for arguments that it does not cover.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_base <- list(
  identity = function(x) x,
  force = function(x) x,
  set.seed = function(...) .effect(.reseed, ...),
  rep.int = function(x, times) rep(unname(x), times),
  is.element = as.function(c(formals(is.element), bquote(
    as.vector(el) %in% as.vector(.(as.name(names(formals(is.element))[[2]])))
  ))),
  anyDuplicated = function(x, incomparables = FALSE, ...) {
    if (!isFALSE(incomparables) || length(list(...)) > 0) return(.in_r())
    c(which(duplicated(x)), 0L)[[1]]
  },
  replace = function(x, list, values) {
    x[list] <- values
    x
  },
  append = function(x, values, after = length(x)) {
    if (missing(after) || after >= length(x)) {
      c(x, values)
    } else if (after == 0) {
      c(values, x)
    } else {
      c(x[1:after], values, x[(after + 1):length(x)])
    }
  },
  .each = function(X, FUN, ...) {
    results <- NULL
    for (element in X) results <- .collect(results, .on_element(element, FUN = FUN, ...))
    results
  },
  # Each element has a frame of its own, since a function that is returned may read it later. Its
  # code reads as in R, for t.test() and the like. Where R may make the call, that code is not a
  # name, which table() would take for a title.
  .on_element = function(`X[[i]]`, FUN, ...) {
    if (.is_fixed(FUN)) return(FUN(`X[[i]]`, ...))
    `[[` <- function(x, i) `X[[i]]`
    FUN(X[[i]], ...)
  },
  lapply = function(X, FUN, ...) {
    FUN <- match.fun(FUN)
    elements <- .as_elements(X)
    .as_list(.each(X = elements, FUN = FUN, ...), names(elements))
  },
  sapply = function(X, FUN, ..., simplify = TRUE, USE.NAMES = TRUE) {
    FUN <- match.fun(FUN)
    elements <- .as_elements(X)
    results <- .each(X = elements, FUN = FUN, ...)
    labels <- if (USE.NAMES && is.character(X) && is.null(names(X))) X else names(elements)
    if (isFALSE(simplify)) {
      .as_list(results, labels)
    } else {
      .simplify(results, labels, simplify == "array")
    }
  },
  .replicate = function(n, FUN, simplify) {
    results <- NULL
    for (i in seq_along(integer(n))) results <- .collect(results, FUN(0L))
    is_higher <- simplify == "array"
    if (isFALSE(simplify)) .as_list(results, NULL) else .simplify(results, NULL, is_higher)
  },
  vapply = function(X, FUN, FUN.VALUE, ..., USE.NAMES = TRUE) {
    FUN <- match.fun(FUN)
    size <- length(FUN.VALUE)
    is_numbers <- is.numeric(FUN.VALUE) || is.logical(FUN.VALUE)
    is_plain <- !is.character(X) && (!is.object(X) || is.data.frame(X))
    if (!is_numbers || is.array(FUN.VALUE) || size == 0 || !is_plain) return(.in_r())
    results <- rep(unname(FUN.VALUE), length(X))
    rows <- names(FUN.VALUE)
    for (i in seq_along(X)) {
      element <- X[[i]]
      value <- .on_element(element, FUN = FUN, ...)
      if (length(value) != size) {
        stop(
          "values must be length ", size, ",\n but FUN(X[[", i, "]]) result is length ",
          length(value)
        )
      }
      fits <- is.logical(value) || (is.integer(value) && is.numeric(FUN.VALUE)) ||
        (is.double(value) && is.double(FUN.VALUE)) || (is.factor(value) && is.numeric(FUN.VALUE))
      if (!fits) {
        stop(
          "values must be type '", typeof(FUN.VALUE), "',\n but FUN(X[[", i, "]]) result is type '",
          typeof(value), "'"
        )
      }
      if (size == 1) {
        results[i] <- value
      } else {
        if (i == 1 && is.null(rows)) rows <- names(value)
        results[(i - 1) * size + seq_len(size)] <- value
      }
    }
    columns <- if (USE.NAMES) names(X)
    if (size == 1) {
      if (is.null(columns)) results else setNames(results, columns)
    } else if (USE.NAMES && (!is.null(rows) || !is.null(columns))) {
      matrix(results, size, length(X), dimnames = list(rows, columns))
    } else {
      matrix(results, size, length(X))
    }
  },
  apply = function(X, MARGIN, FUN, ..., simplify = TRUE) {
    FUN <- match.fun(FUN)
    if (is.data.frame(X)) X <- as.matrix(X)
    is_simple <- !is.object(X) && length(dim(X)) > 1 && length(X) > 0 && is.null(names(dimnames(X)))
    are_margins <- is.numeric(MARGIN) && length(MARGIN) > 0 && all(MARGIN %in% seq_along(dim(X)))
    if (!is_simple || !are_margins || !isTRUE(simplify)) return(.in_r())
    if (length(MARGIN) > 1 && any(duplicated(MARGIN))) return(.in_r())
    extents <- dim(X)[MARGIN]
    results <- NULL
    for (i in seq_len(prod(extents))) {
      slice <- .slice(X, MARGIN, i)
      results <- .collect(results, .on_element(slice, FUN = FUN, ...))
    }
    labels <- dimnames(X)[MARGIN]
    if (length(MARGIN) > 1) return(.bind_cells(results, extents, labels))
    .bind_slices(results, if (!is.null(labels)) labels[[1]])
  },
  outer = function(X, Y, FUN = "*", ...) {
    has_array <- is.array(X) || is.array(Y)
    is_labelled <- !is.null(names(X)) || !is.null(names(Y))
    if (has_array && (is_labelled || !is.null(dimnames(X)) || !is.null(dimnames(Y)))) {
      return(.in_r())
    }
    if (is.null(X) || is.null(Y) || is_labelled && length(X) * length(Y) == 0) return(.in_r())
    is_product <- is.character(FUN) && FUN == "*"
    if (is_product && (is.object(X) || is.object(Y) || ...length() > 0)) return(.in_r())
    FUN <- match.fun(FUN)
    values <- FUN(rep(if (is_product) X * 1 else X, length(Y)), rep(Y, each = length(X)), ...)
    dim(values) <- c(if (is.array(X)) dim(X) else length(X), if (is.array(Y)) dim(Y) else length(Y))
    if (is_labelled) dimnames(values) <- list(names(X), names(Y))
    values
  },
  "%o%" = function(X, Y) outer(X, Y),
  tcrossprod = function(x, y = NULL) {
    if (is.list(x) || is.null(x) || (!is.null(y) && is.matrix(x) != is.matrix(y))) return(.in_r())
    left <- if (is.matrix(x)) x else matrix(x)
    left %*% t(if (is.null(y)) left else if (is.matrix(y)) y else matrix(y))
  },
  backsolve = function(r, x, k = ncol(r), upper.tri = TRUE, transpose = FALSE) {
    if (!is.matrix(r)) r <- as.matrix(r)
    .solve_triangle(r, x, k, upper.tri, transpose)
  },
  forwardsolve = function(l, x, k = ncol(l), upper.tri = FALSE, transpose = FALSE) {
    if (!is.matrix(l)) l <- as.matrix(l)
    .solve_triangle(l, x, k, upper.tri, transpose)
  },
  sweep = function(x, MARGIN, STATS, FUN = "-", check.margin = TRUE, ...) {
    is_simple <- is.matrix(x) && is.numeric(MARGIN) && length(MARGIN) == 1 && !is.array(STATS)
    if (!is_simple || !MARGIN %in% 1:2 || length(STATS) != dim(x)[[MARGIN]]) return(.in_r())
    FUN <- match.fun(FUN)
    FUN(x, matrix(STATS, nrow(x), ncol(x), byrow = MARGIN == 2), ...)
  },
  weighted.mean = function(x, w, ..., na.rm = FALSE) {
    if (is.object(x)) return(.in_r())
    if (missing(w)) {
      return(mean(x, na.rm = na.rm))
    }
    if (length(w) != length(x)) stop("'x' and 'w' must have the same length")
    is_kept <- !(na.rm & is.na(x))
    sum((x * as.double(w))[is_kept & w != 0]) / sum(as.double(w)[is_kept])
  },
  mad = function(x, center = median(x), constant = 1.4826, na.rm = FALSE, low = FALSE,
                 high = FALSE) {
    if (low || high) return(.in_r())
    if (na.rm) x <- x[!is.na(x)]
    constant * median(abs(x - center))
  },
  IQR = function(x, na.rm = FALSE, type = 7) {
    if (type != 7) return(.in_r())
    quartiles <- quantile(as.numeric(x), c(0.25, 0.75), na.rm, names = FALSE)
    quartiles[2] - quartiles[1]
  }
)
# nolint end
