# Densities for models. They are plain R, which the compiler inlines and differentiates, so they
# keep to what it knows and check their arguments with few operations.
inlined_functions <- c(
  "mc_dmvnorm", "mc_dmvt", "mc_ddirichlet", "mc_dWishart", "mc_dlkj", "mc_log_sum_exp",
  "one_point_a_column", "symmetric_matrix", "scale_factor", "squared_distances", "log_determinant"
)

#' Multivariate densities
#'
#' Densities of vectors and matrices, for priors and likelihoods. Inside your own functions they
#' are compiled, and [mc_nuts()] can differentiate them.
#'
#' Each is zero outside its support: for weights that are negative or do not sum to one, and for a
#' matrix that is not positive definite. A `sigma` or `Sigma` that is not positive definite is an
#' error from [chol()].
#'
#' The LKJ density of a correlation matrix is proportional to `det(x)^(eta - 1)`. With `eta = 1`
#' all correlation matrices are equally likely, and larger values favour weak correlations.
#'
#' @param x For the normal, t and Dirichlet, one point as a vector, or a matrix with a point in each
#'   row. For the Wishart and LKJ, one symmetric matrix.
#' @param mean The centre: one number, one for each coordinate, or a matrix like `x` with a centre
#'   for each point.
#' @param sigma,Sigma A positive definite matrix: the covariance of the normal, or the scale matrix
#'   of the t or Wishart. `NULL` stands for the identity.
#' @param df The degrees of freedom: positive for the t, and above `nrow(x) - 1` for the Wishart.
#' @param alpha A positive shape for each part, or one for all.
#' @param eta A positive shape.
#' @param log Whether to return the logarithm of the density.
#' @return A number for each point.
#' @seealso [mc_rmvnorm()] and [mc_rWishart()] for draws, [mc_simplex()] for parameters that have
#'   these distributions, and [mc_log_sum_exp()] for mixtures.
#' @references Lewandowski, Kurowicka and Joe (2009), "Generating random correlation matrices based
#'   on vines and extended onion method".
#' @examples
#' sigma <- matrix(c(1, 0.5, 0.5, 1), 2)
#' mc_dmvnorm(rbind(c(0, 0), c(1, -1)), c(0, 0), sigma)
#' mc_dmvt(c(1, -1), sigma = sigma, df = 4)
#' mc_ddirichlet(c(0.2, 0.3, 0.5), c(2, 2, 2))
#' mc_dWishart(sigma, 3, diag(2), log = TRUE)
#' mc_dlkj(sigma, 2)
#' @export
mc_dmvnorm <- function(x, mean = 0, sigma = NULL, log = FALSE) {
  factor <- scale_factor(sigma, x)
  values <- -squared_distances(x, mean, factor) / 2 - sum(log(diag(factor))) -
    nrow(factor) * log(2 * pi) / 2
  if (log) values else exp(values)
}

#' @rdname mc_dmvnorm
#' @export
mc_dmvt <- function(x, mean = 0, sigma = NULL, df, log = FALSE) {
  if (length(df) != 1 || isTRUE(df <= 0)) {
    stop_argument("df", "one positive number", df)
  }
  if (is.infinite(df)) {
    return(mc_dmvnorm(x, mean, sigma, log))
  }
  factor <- scale_factor(sigma, x)
  size <- nrow(factor)
  # lbeta() keeps the digits that a difference of lgamma()s would lose when `df` is large.
  constant <- lgamma(size / 2) - lbeta(df / 2, size / 2) - size * log(df * pi) / 2
  values <- constant - sum(log(diag(factor))) -
    (df + size) / 2 * log1p(squared_distances(x, mean, factor) / df)
  if (log) values else exp(values)
}

#' @rdname mc_dmvnorm
#' @export
mc_ddirichlet <- function(x, alpha, log = FALSE) {
  points <- one_point_a_column(x, length(alpha))
  size <- nrow(points)
  if ((length(alpha) != 1 && length(alpha) != size) || isTRUE(any(alpha <= 0))) {
    stop_argument("alpha", paste("one positive number, or", size, "of them"), alpha)
  }
  shapes <- rep_len(as.double(alpha), size)
  is_outside <- colSums(points < 0) > 0 | abs(colSums(points) - 1) > 1e-7
  # A part with shape one adds nothing, even where it is zero.
  logs <- log(abs(points) + (points == 0 & shapes == 1))
  values <- colSums((shapes - 1) * logs) + lgamma(sum(shapes)) - sum(lgamma(shapes))
  values <- ifelse(is_outside, -Inf, values)
  if (log) values else exp(values)
}

#' @rdname mc_dmvnorm
#' @export
mc_dWishart <- function(x, df, Sigma, log = FALSE) { # nolint: object_name_linter.
  x <- symmetric_matrix(x, "x")
  scale <- symmetric_matrix(Sigma, "Sigma")
  size <- nrow(x)
  if (nrow(scale) != size) {
    carlo_stop("`x` has ", size, " rows but `Sigma` has ", nrow(scale), ".")
  }
  if (length(df) != 1 || isTRUE(df <= size - 1)) {
    stop_argument("df", paste("one number above", size - 1), df)
  }
  factor <- chol(scale)
  inverse <- backsolve(factor, diag(size))
  constant <- df * size * log(2) / 2 + df * sum(log(diag(factor))) +
    size * (size - 1) * log(pi) / 4 + sum(lgamma((df + 1 - seq_len(size)) / 2))
  log_det <- log_determinant(x)
  value <- (df - size - 1) * log_det / 2 - sum((x %*% inverse) * inverse) / 2 - constant
  if (is.infinite(log_det)) value <- -Inf
  if (log) value else exp(value)
}

#' @rdname mc_dmvnorm
#' @export
mc_dlkj <- function(x, eta = 1, log = FALSE) {
  x <- symmetric_matrix(x, "x")
  if (length(eta) != 1 || isTRUE(eta <= 0)) {
    stop_argument("eta", "one positive number", eta)
  }
  # Each of the `counts` partial correlations at one level is a beta variable, stretched to (-1, 1).
  counts <- seq_len(nrow(x) - 1)
  shapes <- eta + (counts - 1) / 2
  constant <- sum(counts * ((2 * shapes - 1) * log(2) + lbeta(shapes, shapes)))
  log_det <- log_determinant(x)
  value <- (eta - 1) * log_det - constant
  if (is.infinite(log_det) || isTRUE(any(abs(diag(x) - 1) > 1e-7))) value <- -Inf
  if (log) value else exp(value)
}

#' The logarithm of a sum of exponentials
#'
#' `log(sum(exp(x)))`, without the overflow or underflow that computing it so would risk. It adds
#' up probabilities that are held as logarithms, as the likelihood of a mixture needs. Inside your
#' own functions it is compiled, and [mc_nuts()] can differentiate it.
#'
#' @param x Numbers, which may be `-Inf`.
#' @return One number.
#' @examples
#' mc_log_sum_exp(c(-1000, -1000))
#' mc_log_sum_exp(log(c(0.3, 0.7)) + dnorm(50, c(0, 3), log = TRUE))
#' @export
mc_log_sum_exp <- function(x) {
  if (!is.numeric(x) && !is.logical(x)) {
    stop_argument("x", "a numeric vector", x)
  }
  largest <- max(x, -Inf)
  if (is.finite(largest)) largest + log(sum(exp(x - largest))) else largest
}

# A matrix with a column for each point. One column of `size` numbers, as %*% gives, is one point.
one_point_a_column <- function(x, size) {
  if (is.data.frame(x)) x <- as.matrix(x)
  if (!is.numeric(x) && !is.logical(x)) {
    stop_argument("x", "a numeric vector, or a matrix with a point in each row", x)
  }
  if (is.matrix(x) && !(ncol(x) == 1 && nrow(x) == size)) t(x) else matrix(x, ncol = 1)
}

symmetric_matrix <- function(x, arg) {
  if (is.numeric(x) && length(x) == 1) {
    return(matrix(x, 1, 1))
  }
  if (!is.matrix(x) || !is.numeric(x) || nrow(x) != ncol(x)) {
    stop_argument(arg, "a square numeric matrix (`diag()` makes one from variances)", x)
  }
  if (isTRUE(sum(abs(x - t(x))) > 1e-7 * sum(abs(x)))) {
    carlo_stop("`", arg, "` must be symmetric. For a Cholesky factor L, give L %*% t(L).")
  }
  x
}

# The upper Cholesky factor of `sigma`, or else an identity matrix that suits the points `x`.
scale_factor <- function(sigma, x) {
  if (is.null(sigma)) {
    return(diag(nrow(one_point_a_column(x, 0))))
  }
  chol(symmetric_matrix(sigma, "sigma"))
}

# Mahalanobis distances, squared.
squared_distances <- function(x, mean, factor) {
  size <- nrow(factor)
  points <- one_point_a_column(x, size)
  if (nrow(points) != size) {
    carlo_stop("A point of `x` has ", nrow(points), " numbers, but `sigma` has ", size, " rows.")
  }
  is_each <- is.matrix(mean) && ncol(mean) == size && nrow(mean) == ncol(points)
  if (!is.numeric(mean) || (!is_each && length(mean) != 1 && length(mean) != size)) {
    stop_argument("mean", paste("one number,", size, "numbers, or a matrix like `x`"), mean)
  }
  gaps <- points - as.double(if (is_each) t(mean) else mean)
  distances <- colSums(backsolve(factor, gaps, transpose = TRUE)^2)
  # An infinite gap can leave Inf - Inf in the solution.
  if (anyNA(distances)) distances[is.infinite(colSums(abs(gaps)))] <- Inf
  distances
}

# Minus infinity if the symmetric `x` is not positive definite, where chol() would stop. This is
# Gaussian elimination, whose pivots are all positive only if it is.
log_determinant <- function(x) {
  total <- 0
  for (k in seq_len(nrow(x))) {
    pivot <- x[[k, k]]
    if (isTRUE(pivot <= 0)) {
      return(-Inf)
    }
    total <- total + log(pivot)
    x <- x - outer(x[, k], x[, k] / pivot)
  }
  total
}
