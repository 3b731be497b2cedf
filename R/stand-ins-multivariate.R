# Stand-ins for the multivariate generators of MASS and mvtnorm. Each takes the draws that the
# package's own code takes, in the same order, and turns them into the same values.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_multivariate <- list(
  "MASS::mvrnorm" = function(n = 1, mu, Sigma, tol = 1e-06, empirical = FALSE,
                             EISPACK = FALSE) {
    is_covered <- !missing(mu) && !missing(Sigma) && missing(tol) && isFALSE(empirical) &&
      isFALSE(EISPACK) && .is_count(n) && n > 0 && is.numeric(mu) && !is.object(mu) &&
      length(dim(drop(mu))) == 0 && .is_square(Sigma, length(mu))
    root <- if (is_covered) .remembered(.principal_axes, Sigma)
    if (is.null(root)) return(.in_r())
    labels <- if (is.null(names(mu))) rownames(Sigma) else names(mu)
    draws <- as.double(mu) + root %*% t(matrix(rnorm(n * length(mu)), n))
    if (n == 1) {
      if (is.null(labels)) c(draws) else setNames(c(draws), labels)
    } else {
      matrix(t(draws), n, dimnames = list(NULL, labels))
    }
  },
  "mvtnorm::rmvnorm" = function(n, mean = rep(0, nrow(sigma)), sigma = diag(length(mean)),
                                method = c("eigen", "svd", "chol"), pre0.9_9994 = FALSE,
                                checkSymmetry = TRUE) {
    is_covered <- !(missing(mean) && missing(sigma)) && missing(pre0.9_9994) &&
      .is_flag(checkSymmetry) && .is_count(n) && n > 0 && is.numeric(mean) && !is.object(mean)
    kind <- if (missing(method)) "eigen" else method
    root <- if (is_covered) .normal_root(sigma, length(mean), kind)
    if (is.null(root)) return(.in_r())
    draws <- .correlated_normals(n, root) + rep(as.double(mean), each = n)
    if (is.null(names(mean))) draws else matrix(draws, n, dimnames = list(NULL, names(mean)))
  },
  "mvtnorm::rmvt" = function(n, sigma = diag(2), df = 1, delta = rep(0, nrow(sigma)),
                             type = c("shifted", "Kshirsagar"), ...) {
    is_covered <- missing(type) && ...length() == 0 && .is_count(n) && n > 0 && .is_number(df) &&
      df > 0 && .is_numbers(delta, 1)
    root <- if (is_covered) .normal_root(sigma, length(delta), "eigen")
    if (is.null(root)) return(.in_r())
    .correlated_normals(n, root) / sqrt(rchisq(n, df) / df) + rep(as.double(delta), each = n)
  },
  .is_square = function(x, order) {
    is.numeric(x) && !is.object(x) && is.matrix(x) && nrow(x) == order && ncol(x) == order
  },

  # The symmetric root is the same whatever the signs of the eigenvectors, so it needs no R.
  .normal_root = function(sigma, order, method) {
    kind <- .choice(method, c("eigen", "svd", "chol"))
    if (kind == 0 || !.is_square(sigma, order)) return(NULL)
    if (kind == 3) .remembered(.pivoted_root, sigma) else .symmetric_root(sigma)
  },
  .correlated_normals = function(n, root) matrix(rnorm(n * nrow(root)), n, byrow = TRUE) %*% root
)
# nolint end

# The eigenvectors of a covariance matrix, each scaled by its standard deviation. Their signs are
# LAPACK's choice, so R finds them. NULL if MASS would refuse the matrix.
builtins$.principal_axes <- function(sigma) {
  parts <- if (all(is.finite(sigma))) eigen(sigma, symmetric = TRUE)
  if (!is.null(parts) && all(parts$values >= -1e-6 * abs(parts$values[[1]]))) {
    parts$vectors * rep(sqrt(pmax(parts$values, 0)), each = nrow(sigma))
  }
}

builtins$.pivoted_root <- function(sigma) {
  root <- if (isSymmetric(unname(sigma))) {
    tryCatch(chol(sigma, pivot = TRUE), condition = function(condition) NULL)
  }
  if (!is.null(root)) unname(root[, order(attr(root, "pivot")), drop = FALSE])
}
