# Each case has a member, and its log density and distribution function as books give them.
laplace_cdf <- function(z) ifelse(z < 0, exp(z) / 2, 1 - exp(-z) / 2)
skew_density <- function(z, shape) 2 * dnorm(z) * pnorm(shape * z)
skew_cdf <- Vectorize(function(z, shape) {
  part <- function(from, to) integrate(skew_density, from, to, shape, rel.tol = 1e-13)$value
  if (z < 0) part(-Inf, z) else 1 - part(z, Inf)
})
invgauss_cdf <- function(x, mean, shape) {
  root <- sqrt(shape / x)
  pnorm(root * (x / mean - 1)) + exp(2 * shape / mean + pnorm(-root * (x / mean + 1), log.p = TRUE))
}
zipf_cdf <- function(k, size, shape) (cumsum((1:size)^-shape) / sum((1:size)^-shape))[k]

textbook <- list(
  list(
    mc_dist("laplace", 1, 2), function(x) -abs(x - 1) / 2 - log(4),
    function(x) laplace_cdf((x - 1) / 2)
  ),
  list(
    mc_dist("gumbel", 1, 2), function(x) (1 - x) / 2 - exp((1 - x) / 2) - log(2),
    function(x) exp(-exp((1 - x) / 2))
  ),
  list(
    mc_dist("rayleigh", 3), function(x) log(x / 9) - x^2 / 18, function(x) pchisq(x^2 / 9, 2)
  ),
  list(
    mc_dist("pareto", shape = 3, scale = 2), function(x) log(24) - 4 * log(x),
    function(x) 1 - (2 / x)^3
  ),
  list(
    mc_dist("invgamma", shape = 3, scale = 2), function(x) log(4) - 4 * log(x) - 2 / x,
    function(x) pgamma(1 / x, 3, rate = 2, lower.tail = FALSE)
  ),
  list(
    mc_dist("frechet", 3, 2, -1), function(x) log(24) - 4 * log(x + 1) - (2 / (x + 1))^3,
    function(x) exp(-(2 / (x + 1))^3)
  ),
  list(
    mc_dist("triangular", 1, 5, 2), function(x) log(pmax(0, pmin((x - 1) / 2, (5 - x) / 6))),
    function(x) ifelse(x < 2, (x - 1)^2 / 4, 1 - (5 - x)^2 / 12)
  ),
  list(
    mc_dist("invgauss", 2, 3), function(x) log(3 / (2 * pi * x^3)) / 2 - 3 * (x - 2)^2 / (8 * x),
    function(x) invgauss_cdf(x, 2, 3)
  ),
  list(
    mc_dist("skewnorm", 1, 2, 4), function(x) {
      dnorm((x - 1) / 2, log = TRUE) + pnorm(2 * (x - 1), log.p = TRUE)
    },
    function(x) skew_cdf((x - 1) / 2, 4)
  ),
  list(
    mc_dist("skewnorm", shape = -0.5), function(x) {
      log(2) + dnorm(x, log = TRUE) + pnorm(-x / 2, log.p = TRUE)
    },
    function(x) skew_cdf(x, -0.5)
  )
)

expect_fits_closely <- function(dist, cdf, n = 3e5) {
  p_value <- fit_p_value(mc_draw(n, dist), cdf, quantile(dist, fit_chances))
  expect_gt(p_value, false_alarm, label = format(dist))
}

test_that("the continuous families have their textbook draws, densities and quantiles", {
  set.seed(1)
  probs <- c(1e-6, 0.001, 0.3, 0.5, 0.99, 1 - 1e-6)
  for (case in textbook) {
    dist <- case[[1]]
    at <- quantile(dist, probs)
    expect_fits_closely(dist, case[[3]])
    expect_equal(case[[3]](at) / probs, rep(1, 6), tolerance = 1e-8, label = format(dist))
    expect_equal(dist_function(dist, "cdf", at) / probs, rep(1, 6), tolerance = 1e-8)
    # The last point is so far out that the density itself underflows for most.
    for (x in c(at, 1e4)) {
      expect_equal(density(dist, x, log = TRUE), case[[2]](x), tolerance = 1e-9)
    }
    expect_identical(density(dist, c(dist$lower - 1, dist$upper + 1, NA)), c(0, 0, NA))
    expect_identical(dist_function(dist, "cdf", c(dist$lower - 1, dist$upper + 1)), c(0, 1))
  }
})

test_that("Zipf's law is right for short, long and endless lists of ranks", {
  set.seed(2)
  for (p in list(c(10, 1), c(5e4, 0.5), c(5e4, 1 + 1e-14), c(5e4, 1 - 2e-8), c(3000, 0), c(9, 6))) {
    dist <- mc_dist("zipf", p[[1]], p[[2]])
    cdf <- function(k) c(0, zipf_cdf(seq_len(p[[1]]), p[[1]], p[[2]]))[k + 1]
    expect_fits_closely(dist, cdf)
    expect_lt(u_error_of(dist, cdf), 1e-12)
    expect_equal(density(dist, c(0, 2, 2.5, p[[1]] + 1)), c(0, cdf(2) - cdf(1), 0, 0))
  }
  endless <- mc_dist("zipf", shape = 2)
  expect_fits_closely(endless, function(k) 1 - trigamma(k + 1) / trigamma(1))
  expect_inverts(endless, function(k) 1 - trigamma(k + 1) / trigamma(1))
})

test_that("extreme parameters are drawn correctly", {
  set.seed(3)
  cases <- list(
    list(mc_dist("invgauss", 1, 1e-12), function(x) 2 * pnorm(-sqrt(1e-12 / x))),
    list(mc_dist("invgauss", 1e200, 1e216), function(x) pnorm(x, 1e200, 1e192)),
    list(mc_dist("invgamma", 0.05), function(x) pgamma(1 / x, 0.05, lower.tail = FALSE)),
    list(mc_dist("invgamma", 1e12), function(x) pgamma(1 / x, 1e12, lower.tail = FALSE)),
    list(mc_dist("pareto", 0.05, 1e-200), function(x) 1 - exp(-0.05 * (log(x) - log(1e-200)))),
    list(mc_dist("pareto", 1e8), function(x) 1 - x^-1e8),
    list(mc_dist("frechet", 0.05), function(x) exp(-x^-0.05)),
    list(mc_dist("frechet", 1e8), function(x) exp(-x^-1e8)),
    list(mc_dist("skewnorm", shape = 1e200), function(x) pchisq(x^2, 1)),
    list(mc_dist("skewnorm", shape = -1e9), function(x) 1 - pchisq(x^2, 1)),
    list(mc_dist("triangular", 0, 1e-200, 0), function(x) pbeta(x * 1e200, 1, 2)),
    list(mc_dist("triangular", 0, 1e200, 1e200), function(x) pbeta(x / 1e200, 2, 1)),
    list(mc_dist("laplace", 0, 1e-300), function(x) laplace_cdf(x * 1e300)),
    list(mc_dist("gumbel", 1e300, 1e299), function(x) exp(-exp(10 - x / 1e299))),
    list(mc_dist("rayleigh", 1e300), function(x) pchisq((x / 1e300)^2, 2)),
    list(mc_dist("zipf", 1e15, 0), function(k) k / 1e15)
  )
  for (case in cases) {
    expect_fits_closely(case[[1]], case[[2]], 1e5)
    at <- quantile(case[[1]], 1:3 / 4)
    expect_equal(case[[2]](at), 1:3 / 4, tolerance = 1e-6, label = format(case[[1]]))
    expect_true(all(is.finite(density(case[[1]], at, log = TRUE))))
  }
  expect_equal(density(mc_dist("triangular", mode = 0), 0:1), c(2, 0))
  expect_identical(mc_draw(2, mc_dist("triangular", 3, 3)), c(3, 3))
})

test_that("they can be truncated, mixed, made into vectors and used as proposals", {
  set.seed(4)
  far <- mc_dist("laplace", lower = 1000)
  expect_inverts(far, function(x) pexp(x - 1000))
  expect_equal(far$log_total, -1000 - log(2))
  expect_inverts(mc_dist(far, upper = 1001), function(x) pexp(x - 1000) / pexp(1))
  expect_equal(density(mc_dist("zipf", 10, lower = 9), 9:10), c(10, 9) / 19)
  mixture <- mc_mixture(mc_dist("laplace"), mc_dist("gumbel"))
  expect_inverts(mixture, function(x) (laplace_cdf(x) + exp(-exp(-x))) / 2)
  expect_mean(mc_draw(1e4, mc_dist("invgauss", c(a = 1, b = 5), 9)), c(1, 5))
  fit <- mc_rejection(1e4, dnorm, mc_dist("laplace"))
  expect_equal(fit$M, sqrt(2 * exp(1) / pi), tolerance = 1e-4)
  expect_fits_cdf(fit$draws, pnorm)
})

test_that("impossible parameters are refused with the condition that they fail", {
  expect_refused(mc_dist("pareto"), "needs `shape`")
  expect_refused(mc_dist("invgamma", 2, rate = 3), "takes `shape`, `scale`")
  expect_refused(mc_dist("laplace", 0, 0), "`scale` must be positive")
  expect_refused(mc_dist("invgauss", -1), "`mean` must be positive")
  expect_refused(mc_dist("gumbel", Inf), "`location`")
  expect_refused(mc_dist("triangular", 0, 1, 2), "min <= mode <= max")
  expect_refused(mc_dist("triangular", lower = 2, upper = 5), "`min` and `max`")
  expect_refused(mc_dist("zipf"), "finite `size`")
  expect_refused(mc_dist("zipf", 2.5), "whole number")
})

test_that("a seed gives the draws that it always has, whatever rand_distr's version", {
  expect_draws <- function(dist, first, hundredth) {
    draws <- withr::with_seed(1, mc_draw(100, dist))
    expect_equal(draws[c(1, 100)], c(first, hundredth), tolerance = 1e-12)
  }
  expect_draws(mc_dist("laplace"), -0.0675244215175029, 0.483756468007314)
  expect_draws(mc_dist("gumbel"), 0.355318169962095, -1.38934894199513)
  expect_draws(mc_dist("rayleigh"), 1.1840189072541, 2.83275025494468)
  expect_draws(mc_dist("pareto", 3), 1.26320245671152, 3.80917387333445)
  expect_draws(mc_dist("invgamma", 3), 0.376130485488052, 0.996819323867771)
  expect_draws(mc_dist("frechet", 3), 1.12573864100095, 0.629319429591871)
  expect_draws(mc_dist("triangular"), 0.498052999229867, 0.0951127649340724)
  expect_draws(mc_dist("invgauss"), 0.373792785019995, 2.31112856703043)
  expect_draws(mc_dist("skewnorm", shape = 2), 0.288331989367693, 0.6501131155228)
  expect_draws(mc_dist("zipf", 1000), 19, 12)
})
