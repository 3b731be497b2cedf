#' The mean and variance of a distribution
#'
#' These describe an [mc_dist()] itself, with no draws and so no Monte Carlo error.
#'
#' A family's mean and variance come from its formulas. For a truncated family or your own function
#' they are integrated numerically, to about five digits or better. A mean that is infinite is `Inf`
#' or `-Inf`, and one that does not exist, as for the Cauchy, is `NaN`. A tail so heavy that
#' integration cannot tell gives `NA`, with a warning. If the distribution has only a `sampler`,
#' estimate its mean and variance with [mc_expect()].
#'
#' @param x,object A distribution from [mc_dist()].
#' @param na.rm,... Not used.
#' @return `mean()` gives a number for each coordinate, and `vcov()` the covariance matrix.
#'   `median()` needs a univariate distribution, as does `confint()`, which gives the central
#'   interval that holds a share `level` of it. `summary()` and broom's `tidy()` give a data frame
#'   with a row for each coordinate: `variable`, `mean`, `sd` and, for a univariate distribution,
#'   the quantiles `q2.5`, `q50` and `q97.5`.
#' @examples
#' mean(mc_dist("gamma", shape = 3, rate = 2))
#' summary(mc_dist(density = function(x) x^2, lower = 0, upper = 1))
#' vcov(mc_dist("dirichlet", c(a = 1, b = 2, c = 3)))
#' @export
mean.mc_dist <- function(x, ...) {
  check_no_dots("mean", ...)
  stats::setNames(warn_if_unknown(dist_moments(check_dist(x, "x"))$mean), x$names)
}

#' @rdname mean.mc_dist
#' @importFrom stats median
#' @export
median.mc_dist <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  stats::quantile(x, 0.5, ...)
}

#' @rdname mean.mc_dist
#' @importFrom stats vcov
#' @export
vcov.mc_dist <- function(object, ...) {
  check_no_dots("vcov", ...)
  covariance <- warn_if_unknown(dist_moments(check_dist(object, "object"))$covariance)
  names <- coordinate_names(t(dist_example(object)))
  matrix(covariance, object$dim, dimnames = list(names, names))
}

#' @rdname mean.mc_dist
#' @export
summary.mc_dist <- function(object, ...) {
  moments <- warn_if_unknown(dist_moments(check_dist(object, "object")))
  rows <- data.frame(
    variable = coordinate_names(t(dist_example(object))), mean = unname(moments$mean),
    sd = sqrt(diag(moments$covariance, names = FALSE))
  )
  if (object$has_quantile) {
    rows[c("q2.5", "q50", "q97.5")] <- as.list(stats::quantile(object, c(0.025, 0.5, 0.975)))
  }
  rows
}

#' @exportS3Method generics::tidy
tidy.mc_dist <- function(x, ...) { # nolint: object_name_linter.
  summary(x)
}

warn_if_unknown <- function(moments) {
  values <- unlist(moments)
  if (any(is.na(values) & !is.nan(values))) {
    carlo_warn("A tail is too heavy for the mean or variance to be integrated, so that is NA.")
  }
  moments
}

# A list of the `mean` vector and the `covariance` matrix.
dist_moments <- function(dist) {
  parts <- if (dist$kind != "paired") lapply(dist[["components"]], dist_moments)
  switch(dist$kind,
    family = ,
    extra = family_moments(dist),
    finite = weighted_moments(dist$values, dist$prob),
    independent = list(
      mean = field_of_each(parts, "mean"), covariance = diag(field_of_each(parts, "covariance"))
    ),
    mixture = mixture_moments(parts, dist$weights),
    elliptical = list(
      mean = dist$mean * if (dist$df > 1) 1 else NaN,
      covariance = dist$sigma * t_moments(dist$df)[[2]]
    ),
    dirichlet = share_moments(dist$alpha / sum(dist$alpha), 1, 1 / (sum(dist$alpha) + 1)),
    multinomial = share_moments(dist$prob, dist$size, dist$size),
    paired = dist_moments(dist$components[[2]]),
    integrated_moments(dist)
  )
}

univariate_moments <- function(mean, variance) {
  list(mean = mean, covariance = matrix(variance))
}

weighted_moments <- function(values, prob) {
  mean <- sum(prob * values)
  univariate_moments(mean, sum(prob * (values - mean)^2))
}

mixture_moments <- function(parts, weights) {
  average <- function(f) Reduce(`+`, Map(`*`, weights, lapply(parts, f)))
  mean <- average(function(part) part$mean)
  spread <- function(part) part$covariance + tcrossprod(part$mean - mean)
  list(mean = mean, covariance = average(spread))
}

share_moments <- function(shares, total, spread) {
  list(mean = total * shares, covariance = spread * (diag(shares) - tcrossprod(shares)))
}

family_moments <- function(dist) {
  formula <- moment_formulas[[dist$family]]
  if (is.null(formula) || !all(names(dist$parameters) %in% names(formals(formula)))) {
    return(integrated_moments(dist))
  }
  moments <- do.call(formula, as.list(dist$parameters))
  univariate_moments(moments[[1]], moments[[2]])
}

t_moments <- function(df, ncp = 0) {
  if (df <= 1) {
    return(c(NaN, NaN))
  }
  mean <- ncp * if (df == Inf) 1 else sqrt(df / (2 * pi)) * beta((df - 1) / 2, 0.5)
  c(mean, if (df > 2) (1 + ncp^2) / (1 - 2 / df) - mean^2 else Inf)
}

# Of `scale` times a standard exponential variable to this `power`.
exponential_power_moments <- function(power, scale) {
  mean <- if (power > -1) scale * exp(lgamma(1 + power)) else Inf
  c(mean, if (power > -0.5) mean^2 * expm1(lgamma(1 + 2 * power) - 2 * lgamma(1 + power)) else Inf)
}

# Each gives a family's mean and variance. Dividing by `max(., 0)` gives Inf where they diverge.
moment_formulas <- list(
  beta = function(shape1, shape2) {
    total <- shape1 + shape2
    shape1 / total * c(1, shape2 / total / (total + 1))
  },
  binom = function(size, prob) size * prob * c(1, 1 - prob),
  cauchy = function(location, scale) c(NaN, NaN),
  chisq = function(df, ncp = 0) c(df + ncp, 2 * df + 4 * ncp),
  exp = function(rate) 1 / c(rate, rate^2),
  f = function(df1, df2, ncp = 0) {
    above <- 1 + ncp / df1
    square <- above^2 + 2 * (1 + 2 * ncp / df1) / df1
    mean <- above / max(1 - 2 / df2, 0)
    c(mean, if (df2 > 4) square / (1 - 2 / df2) / (1 - 4 / df2) - mean^2 else Inf)
  },
  frechet = function(shape, scale, location) {
    c(location, 0) + exponential_power_moments(-1 / shape, scale)
  },
  gamma = function(shape, scale) shape * c(scale, scale^2),
  geom = function(prob) (1 - prob) / c(prob, prob^2),
  gumbel = function(location, scale) c(location - digamma(1) * scale, (pi * scale)^2 / 6),
  hyper = function(m, n, k) {
    total <- max(m + n, 1)
    k * m / total * c(1, n / total * (total - k) / max(total - 1, 1))
  },
  invgamma = function(shape, scale) {
    mean <- scale / max(shape - 1, 0)
    c(mean, mean^2 / max(shape - 2, 0))
  },
  invgauss = function(mean, shape) c(mean, mean^3 / shape),
  laplace = function(location, scale) c(location, 2 * scale^2),
  lnorm = function(meanlog, sdlog) {
    mean <- exp(meanlog + sdlog^2 / 2)
    c(mean, mean^2 * expm1(sdlog^2))
  },
  logis = function(location, scale) c(location, (pi * scale)^2 / 3),
  nbinom = function(size, prob, mu = size * (1 - prob) / prob) c(mu, mu + mu^2 / size),
  norm = function(mean, sd) c(mean, sd^2),
  pareto = function(shape, scale) {
    mean <- shape * scale / max(shape - 1, 0)
    c(mean, mean^2 / (shape * max(shape - 2, 0)))
  },
  pois = function(lambda) c(lambda, lambda),
  rayleigh = function(scale) c(scale * sqrt(pi / 2), (2 - pi / 2) * scale^2),
  signrank = function(n) n * (n + 1) * c(1 / 4, (2 * n + 1) / 24),
  skewnorm = function(location, scale, shape) {
    shift <- sqrt(2 / pi) * sin(atan(shape))
    c(location + scale * shift, scale^2 * (1 - shift^2))
  },
  t = t_moments,
  triangular = function(min, max, mode) {
    c(min + max + mode, (max - min)^2 - (mode - min) * (max - mode)) / c(3, 18)
  },
  unif = function(min, max) c(min / 2 + max / 2, (max - min)^2 / 12),
  weibull = function(shape, scale) exponential_power_moments(1 / shape, scale),
  wilcox = function(m, n) m * n * c(1 / 2, (m + n + 1) / 12)
)

integrated_moments <- function(dist) {
  if (!dist$has_quantile) {
    carlo_stop("This distribution can only be drawn from. Estimate its mean with mc_expect().")
  }
  ends <- if (dist$whole && dist$has_density) stats::quantile(dist, c(1e-15, 1 - 1e-15))
  if (isTRUE(diff(ends) <= 1e5)) {
    values <- seq(ends[[1]], ends[[2]])
    prob <- stats::density(dist, values)
    return(weighted_moments(values, prob / sum(prob)))
  }
  median <- stats::quantile(dist, 0.5)
  below <- half_moments(function(u) median - stats::quantile(dist, u), dist$lower > -Inf)
  above <- half_moments(function(u) stats::quantile(dist, 1 - u) - median, dist$upper < Inf)
  shift <- above[[1]] - below[[1]]
  square <- above[[2]] + below[[2]]
  univariate_moments(median + shift, if (isTRUE(abs(shift) == Inf)) Inf else square - shift^2)
}

# The integrals of `distance(u)` and of its square over u from 0 to 1/2. Each of 30 pieces is half
# as wide as the last, and is integrated by the two-point Gauss rule on equal steps.
half_moments <- function(distance, is_bounded) {
  widths <- 2^-(2:31)
  steps <- pmax(2^16 * widths, 128)
  nodes <- function(count) (rep(seq_len(count), each = 2) - 0.5 + c(-1, 1) / sqrt(12)) / count
  piece <- rep(seq_along(widths), 2 * steps)
  distances <- distance(widths[piece] * (1 + unlist(lapply(steps, nodes))))
  vapply(1:2, function(power) {
    sum_with_tail(widths * c(rowsum(distances^power, piece)) / (2 * steps), is_bounded)
  }, 0)
}

# The sum of a series, whose rest is taken to be geometric as a power-law tail makes it. Two
# stopping points must agree on the answer.
sum_with_tail <- function(terms, is_bounded) {
  last <- length(terms) - c(4, 0)
  ratios <- ifelse(terms[last] == 0, 0, terms[last] / terms[last - 1])
  sums <- cumsum(terms)[last] + terms[last] * ratios / (1 - ratios)
  if (isTRUE(all(ratios < 0.999) && abs(diff(sums)) <= 1e-4 * sums[[2]])) {
    sums[[2]]
  } else if (!is_bounded && isTRUE(ratios[[2]] > 0.9999 && diff(log(ratios)) > -1e-3)) {
    Inf
  } else {
    NA_real_
  }
}
