#' Draw from a distribution, or get its density or quantiles
#'
#' `mc_draw()` gives independent draws from an [mc_dist()], `density()` its normalised density or
#' mass function, and `quantile()` the smallest values at which its distribution function reaches
#' `probs`.
#'
#' @param n The number of draws: a whole number, which may be 0.
#' @param dist,x A distribution from [mc_dist()].
#' @param at Where to evaluate the density: a numeric vector for a univariate distribution;
#'   otherwise one point, or a matrix or data frame with a point in each row.
#' @param log Whether to give the logarithm of the density.
#' @param probs Probabilities from 0 to 1.
#' @param names Whether to name the quantiles by their percentages, as [stats::quantile()] does.
#' @param ... Not used.
#' @return `mc_draw()` gives a numeric vector of length `n`, or an `n` by `dist$dim` matrix for a
#'   multivariate distribution. `density()` gives a number for each point and `quantile()`, which
#'   needs a univariate distribution, one for each probability. `NA` gives `NA`.
#' @examples
#' d <- mc_dist("gamma", shape = 3, rate = 2)
#' mc_draw(5, d)
#' density(d, c(0.5, 1, 2))
#' quantile(d, c(0.025, 0.975))
#' @export
mc_draw <- function(n, dist) {
  n <- check_count(n, "n", min = 0)
  run_draws(n, check_dist(dist, "dist"))$draws
}

run_draws <- function(n, dist, invert = FALSE, key = new_key()) {
  args <- list(n = n, dist = dist_spec(dist), example = dist_example(dist), invert = invert)
  run_job("draw", args, key)
}

#' @rdname mc_draw
#' @importFrom stats density
#' @export
density.mc_dist <- function(x, at, log = FALSE, ...) {
  check_has_density(check_dist(x, "x"), "x")
  check_no_dots("density", ...)
  log <- check_flag(log, "log")
  if (missing(at)) {
    carlo_stop("Give `at`, the points at which to evaluate the density.")
  }
  points <- points_in_columns(at, x$dim, x$names)
  is_known <- colSums(is.na(points)) == 0
  values <- rep(NA_real_, ncol(points))
  values[is_known] <- dist_function(x, "log_density", points[, is_known])
  if (log) values else exp(values)
}

points_in_columns <- function(at, dim, names) {
  points <- if (is.data.frame(at)) as.matrix(at) else at
  if (!is_numbers(points)) {
    stop_argument("at", "numeric", at)
  }
  if (dim == 1) {
    return(matrix(as.double(points), nrow = 1))
  }
  if ((if (is.matrix(points)) ncol(points) else length(points)) != dim) {
    stop_argument("at", paste("a point of length", dim, "or a matrix with", dim, "columns"), at)
  }
  given <- if (is.matrix(points)) colnames(points) else names(points)
  order <- if (is_reordering(given, names)) match(names, given) else seq_len(dim)
  t(matrix(as.double(points), ncol = dim)[, order, drop = FALSE])
}

#' @rdname mc_draw
#' @importFrom stats quantile
#' @export
quantile.mc_dist <- function(x, probs = seq(0, 1, 0.25), names = FALSE, ...) {
  check_has_quantile(check_dist(x, "x"))
  check_no_dots("quantile", ...)
  probs <- check_probs_or_na(probs)
  values <- ifelse(probs == 0, x$lower, x$upper) + 0
  inside <- which(probs > 0 & probs < 1)
  values[inside] <- dist_function(x, "quantile", probs[inside])
  if (check_flag(names, "names")) {
    names(values) <- sprintf("%s%%", signif(100 * probs, 7))
  }
  values
}

check_probs_or_na <- function(probs) {
  if (!is_numbers(probs) || any(probs < 0 | probs > 1, na.rm = TRUE)) {
    stop_argument("probs", "probabilities from 0 to 1", probs)
  }
  as.double(probs)
}

check_has_quantile <- function(dist) {
  if (dist$dim > 1) {
    carlo_stop(
      "Only a univariate distribution has quantiles, and this one has ", dist$dim,
      " coordinates. Use mc_draw()."
    )
  }
  if (!dist$has_quantile) {
    carlo_stop(
      "A `sampler` alone gives no quantiles. Give mc_dist() a `density`, `pmf`, `cdf` or ",
      "`quantile` too, or use mc_draw()."
    )
  }
  dist
}

check_no_dots <- function(method, ...) {
  if (...length() > 0) {
    carlo_stop(method, "() of an mc_dist has no use for ", describe_arguments(list(...)), ".")
  }
}
