# Stand-ins for the matrix functions that densities use. They are made of builtins that have
# derivatives, so their own gradients cost about as much as their values.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_matrices <- list(
  "diag<-" = function(x, value) {
    is_covered <- .is_plain_matrix(x) && is.numeric(value) && !is.object(value)
    count <- if (is_covered) min(dim(x))
    if (!is_covered || (length(value) != 1 && length(value) != count)) return(.in_r())
    x[seq_len(count) * (nrow(x) + 1) - nrow(x)] <- value
    x
  },
  chol2inv = function(x, size = NCOL(x), LINPACK = FALSE) {
    is_covered <- missing(size) && missing(LINPACK) && .is_plain_square(x)
    if (!is_covered || !isTRUE(all(diag(x) != 0))) return(.in_r())
    tcrossprod(backsolve(x, diag(nrow(x))))
  },
  determinant = function(x, logarithm = TRUE, ...) {
    if (!.is_plain_square(x) || !(isTRUE(logarithm) || isFALSE(logarithm))) return(.in_r())
    parts <- .log_determinant(x)
    modulus <- if (logarithm) {
      parts[[1]] + structure(0, logarithm = TRUE)
    } else {
      exp(parts[[1]]) + structure(0, logarithm = FALSE)
    }
    fields <- list(modulus = modulus, sign = as.integer(parts[[2]]))
    .virtual(fields, .determinant, list(x, logarithm))
  },
  mahalanobis = function(x, center, cov, inverted = FALSE, ...) {
    is_covered <- length(list(...)) == 0 && (isTRUE(inverted) || isFALSE(inverted)) &&
      .is_plain_square(cov) && .are_points(x, nrow(cov)) && .is_point(center, nrow(cov))
    if (!is_covered) return(.in_r())
    gaps <- .as_columns(x) - as.double(center)
    weighted <- if (inverted) cov %*% gaps else solve(cov, gaps)
    setNames(colSums(gaps * weighted), rownames(x))
  },
  kronecker = function(X, Y, FUN = "*", make.dimnames = FALSE, ...) {
    is_covered <- missing(FUN) && isFALSE(make.dimnames) && length(list(...)) == 0 &&
      (.is_plain_matrix(X) || .is_plain_matrix(Y)) && .is_column_or_matrix(X) &&
      .is_column_or_matrix(Y)
    if (!is_covered) return(.in_r())
    coarse <- function(extent, each) rep(seq_len(extent), each = each)
    fine <- function(extent, times) rep(seq_len(extent), times)
    left <- matrix(as.double(X), NROW(X))
    right <- matrix(as.double(Y), NROW(Y))
    left[coarse(nrow(left), nrow(right)), coarse(ncol(left), ncol(right)), drop = FALSE] *
      right[fine(nrow(right), nrow(left)), fine(ncol(right), ncol(left)), drop = FALSE]
  },
  row = function(x, as.factor = FALSE) {
    if (!is.matrix(x) || !isFALSE(as.factor)) return(.in_r())
    matrix(rep(seq_len(nrow(x)), ncol(x)), nrow(x), ncol(x))
  },
  col = function(x, as.factor = FALSE) {
    if (!is.matrix(x) || !isFALSE(as.factor)) return(.in_r())
    matrix(rep(seq_len(ncol(x)), each = nrow(x)), nrow(x), ncol(x))
  },
  lower.tri = function(x, diag = FALSE) {
    if (!is.matrix(x)) return(.in_r())
    if (diag) row(x) >= col(x) else row(x) > col(x)
  },
  upper.tri = function(x, diag = FALSE) {
    if (!is.matrix(x)) return(.in_r())
    if (diag) row(x) <= col(x) else row(x) < col(x)
  },
  cov2cor = function(V) {
    if (!.is_plain_square(V) || !isTRUE(all(diag(V) > 0 & diag(V) < Inf))) return(.in_r())
    scales <- 1 / sqrt(as.double(diag(V)))
    V <- V * scales * rep(scales, each = nrow(V))
    diag(V) <- 1
    V
  },
  "%x%" = function(X, Y) kronecker(X, Y),
  "mvtnorm::dmvnorm" = function(x, mean = rep(0, p), sigma = diag(p), log = FALSE,
                                checkSymmetry = TRUE) {
    p <- if (is.matrix(x)) ncol(x) else length(x)
    is_covered <- .are_points(x, p) && .is_point(mean, p) && .is_plain_square(sigma) &&
      nrow(sigma) == p && (isTRUE(log) || isFALSE(log)) &&
      (isFALSE(checkSymmetry) || isTRUE(sum(abs(sigma - t(sigma))) <= 1e-12 * sum(diag(sigma))))
    factor <- if (is_covered) tryCatch(chol(sigma), error = function(error) NULL)
    if (is.null(factor)) return(.in_r())
    scores <- backsolve(factor, .as_columns(x) - as.double(mean), transpose = TRUE)
    values <- -colSums(scores^2) / 2 - sum(base::log(diag(factor))) - p * base::log(2 * pi) / 2
    setNames(if (log) values else exp(values), rownames(x))
  },
  "matrixStats::logSumExp" = function(lx, idxs = NULL, na.rm = FALSE, ...) {
    is_covered <- is.null(idxs) && isFALSE(na.rm) && is.numeric(lx) && !is.object(lx)
    largest <- if (is_covered) max(lx, -Inf)
    if (!is_covered || !is.finite(largest)) return(.in_r())
    largest + log(sum(exp(lx - largest)))
  },
  .is_plain_matrix = function(x) is.matrix(x) && is.numeric(x) && !is.object(x) && length(x) > 0,
  .is_plain_square = function(x) .is_plain_matrix(x) && nrow(x) == ncol(x),
  .is_column_or_matrix = function(x) {
    .is_plain_matrix(x) || (!is.array(x) && .is_point(x, length(x)))
  },
  .is_point = function(x, size) is.numeric(x) && !is.object(x) && length(x) == size && size > 0,
  .are_points = function(x, size) {
    if (is.array(x)) .is_plain_matrix(x) && ncol(x) == size else is.vector(x) && .is_point(x, size)
  },
  .as_columns = function(x) if (is.matrix(x)) t(x) else matrix(x)
)
# nolint end
