# Covariance matrices that rounding has left a little asymmetric or indefinite.

# Errors up to these shares of the largest eigenvalue are mended quietly, and with a warning. They
# are the tolerances of the mvtnorm and MASS packages.
quiet_rounding <- sqrt(.Machine$double.eps)
most_rounding <- 1e-6

# `use(sigma)`, with `sigma` mended if the engine refuses it. The engine judges each variable on its
# own scale, which keeps tiny variances exact, but makes a variance of -1e-17 a gross error.
with_covariance <- function(sigma, use) {
  tryCatch(use(sigma), carlo_error = function(error) use(mend_covariance(sigma)))
}

# The nearest symmetric, positive semi-definite matrix (Higham 1988, "Computing a nearest symmetric
# positive semidefinite matrix").
mend_covariance <- function(sigma) {
  symmetric <- sigma / 2 + t(sigma) / 2
  parts <- eigen(symmetric, symmetric = TRUE)
  size <- max(abs(parts$values), .Machine$double.xmin)
  gaps <- abs(sigma - t(sigma))
  if (max(gaps) > quiet_rounding * size) {
    at <- sort(arrayInd(which.max(gaps), dim(gaps)))
    carlo_stop(
      "`sigma` must be symmetric, but [", toString(at), "] is not [", toString(rev(at)), "]."
    )
  }
  least <- min(parts$values)
  negative <- paste0("has a negative eigenvalue, ", signif(least, 3))
  if (least < -most_rounding * size) {
    carlo_stop("`sigma` must be positive semi-definite, but it ", negative, ".")
  }
  if (least < -quiet_rounding * size) {
    carlo_warn("`sigma` ", negative, ", which was put down to rounding and taken as zero.")
  }
  if (least > quiet_rounding * size) {
    return(symmetric)
  }
  crossprod(sqrt(pmax(parts$values, 0)) * t(parts$vectors))
}
