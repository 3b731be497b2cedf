uniform <- mc_dist("unif")
normal <- mc_dist("norm")
exponential <- mc_dist("exp")
beta_density <- function(x) dbeta(x, 2.7, 6.3)

# A found bound is never below the supremum, and barely above it.
expect_bound <- function(fit, supremum) {
  expect_gte(fit$M, supremum)
  expect_lte(fit$M, supremum * 1.002)
}

expect_acceptance <- function(fit, rate) {
  expect_within_error(fit$acceptance, rate, rate * sqrt((1 - rate) / fit$n))
}

test_that("the supremum is found at a peak, at a bound and at infinity", {
  runs <- on_both_paths(list(
    peak = mc_rejection(2e4, beta_density, mc_dist("beta", 2, 6)),
    bound = mc_rejection(2e4, function(x) x^2, uniform),
    infinity = mc_rejection(2e4, function(x) 2 * dlogis(x), exponential),
    log = mc_rejection(2e4, log_density = function(x) -x^2 / 2, proposal = mc_dist("cauchy"))
  ))
  for (fits in runs) {
    expect_bound(fits$peak, 1.671807772)
    expect_equal(fits$peak$at, 0.7, tolerance = 1e-4)
    expect_acceptance(fits$peak, 0.598155)
    expect_fits_cdf(fits$peak$draws, pbeta, 2.7, 6.3)
    expect_bound(fits$bound, 1)
    expect_fits_cdf(fits$bound$draws, pbeta, 3, 1)
    expect_bound(fits$infinity, 2)
    expect_fits_cdf(fits$infinity$draws, function(x) 2 * plogis(x) - 1)
    expect_bound(fits$log, 2 * pi / sqrt(exp(1)))
    expect_fits_cdf(fits$log$draws, pnorm)
  }
  expect_true(runs$compiled$peak$compiled)
  expect_bound(mc_rejection(10, function(x) 1 - x^0.01, uniform), 1)
  expect_bound(mc_rejection(10, function(x) dunif(x, 0, 100), mc_dist("exp", 0.03)), exp(3) / 3)
})

test_that("an exact M is accepted, even where a formula turns to noise", {
  set.seed(1)
  expect_identical(mc_rejection(1e4, dnorm, normal, M = 1)$acceptance, 1)
  typed <- mc_rejection(10, beta_density, mc_dist("beta", 2, 6), M = 1.671807772)
  expect_identical(typed$M, 1.671807772)
  noisy <- mc_rejection(1e4, function(x) x / (exp(x) - 1), mc_dist("exp", 0.5), M = 2)
  expect_acceptance(noisy, pi^2 / 12)
  for (derived in list(mc_dist(quantile = function(u) -log(1 - u)), mc_dist(cdf = pexp))) {
    expect_acceptance(mc_rejection(1000, function(x) 2 * dlogis(x), derived, M = 2), 0.5)
  }
})

test_that("poles that the proposal shares, and huge logarithms, are no trouble", {
  set.seed(2)
  poles <- mc_rejection(1e5, mc_dist("beta", 0.1, 0.1), mc_dist("beta", 0.05, 0.05))
  last <- 1 - 1e-12
  expect_fits_cdf(pmin(poles$draws, last), function(x) ifelse(x < last, pbeta(x, 0.1, 0.1), 1))
  pole <- mc_dist("beta", 1.3, 0.1)
  expect_bound(mc_rejection(1e4, pole, mc_mixture(pole, exponential)), 2)
  far <- mc_dist("norm", -11, 1e-4)
  expect_bound(mc_rejection(10, far, mc_mixture(far, mc_dist("gamma", 170))), 2)
  log_likelihood <- function(p) 600 * log(p) + 1400 * log(1 - p)
  posterior <- mc_rejection(2000, log_density = log_likelihood, uniform)
  expect_fits_cdf(posterior$draws, pbeta, 601, 1401)
  expect_plots(posterior)
})

test_that("a found M that proves too small is raised, and a given one is an error", {
  # This target rises only after the search is over, so the draws made before that must all go.
  calls <- 0
  late <- function(x) {
    calls <<- calls + 1
    1 + 2 * (calls > 3e4 && x > 0.5)
  }
  set.seed(3)
  fit <- mc_rejection(4e4, late, uniform)
  expect_identical(fit$restarts, 1)
  expect_bound(fit, 3)
  expect_fits_cdf(fit$draws, function(x) ifelse(x < 0.5, x / 2, 1.5 * x - 0.5))
  hidden <- function(x) 1 + 3 * (abs(x - atan(0.5)) < 5e-5)
  for (fit in on_both_paths(mc_rejection(1.5e5, hidden, uniform))) {
    expect_bound(fit, 4)
  }
  expect_refused(mc_rejection(1e6, hidden, uniform, M = 2), "fails at 0.463")
  expect_refused(mc_rejection(1, beta_density, mc_dist("beta", 2, 6), M = 1.67), "fails at 0.7")
  expect_refused(mc_rejection(1, dcauchy, normal, M = 1000), "envelope fails")
})

test_that("an unbounded ratio is refused, however far out or slowly it grows", {
  unbounded <- list(
    list(dcauchy, normal), list(function(x) dt(x, 30), mc_dist("norm", 0, 3)),
    list(function(x) dnorm(x, 0, 1.001), normal), list(function(x) dnorm(x, 0.01), normal),
    list(function(x) dgamma(x, 2), exponential), list(mc_dist("t", 2.9), mc_dist("t", 3)),
    list(function(x) dbeta(x, 1.9, 6), mc_dist("beta", 2, 6)),
    list(function(x) dbeta(x, 2, 5.9), mc_dist("beta", 2, 6)),
    list(function(x) -log(x), uniform), list(function(x) abs(x - 0.3)^-0.1, uniform),
    list(function(x) dunif(x, 0, 3), mc_mixture(uniform, mc_dist("unif", 2, 3))),
    list(function(k) dgeom(k, 0.5), mc_dist("pois", 2)),
    list(function(x) prod(dcauchy(x)), mc_dist("norm", c(0, 0))),
    list(function(x) prod(dgamma(x, 2)), mc_dist("exp", c(1, 1)))
  )
  set.seed(4)
  for (case in unbounded) {
    expect_refused(mc_rejection(10, case[[1]], case[[2]]), "is unbounded")
  }
})

test_that("a hopeless rate, or a proposal that misses the target, ends with the reason", {
  set.seed(5)
  expect_refused(mc_rejection(10, function(x) dnorm(x, 8, 0.1), normal), "hopeless")
  expect_refused(mc_rejection(10, dnorm, mc_dist("cauchy"), M = 1e12), "`M` is far above")
  cube <- mc_dist("unif", rep(-1, 40))
  expect_refused(mc_rejection(10, function(x) sum(x^2) < 1, cube), "hopeless")
  expect_refused(mc_rejection(10, function(x) 0, uniform), "zero")
  expect_refused(mc_rejection(10, normal, exponential), "covers only")
  expect_warning(mc_rejection(10, dnorm, mc_dist("unif", -3, 3)), "0.27% of the target")
  expect_warning(mc_rejection(100, function(x) sqrt(1 - x^2), normal), "NaN")
})

test_that("points are uniform in a star, at a rate of its area", {
  star <- function(p) {
    x <- p[["x"]] - 0.5
    y <- p[["y"]] - 0.5
    sqrt(x^2 + y^2) <= 0.3 + 0.15 * cos(5 * atan2(y, x))
  }
  for (fit in on_both_paths(mc_rejection(1e4, star, mc_dist("unif", c(x = 0, y = 0), 1)))) {
    expect_acceptance(fit, pi * (0.3^2 + 0.15^2 / 2))
    expect_true(all(apply(fit$draws, 1, star)))
    expect_mean(fit$draws, c(0.5, 0.5))
    expect_plots(fit)
  }
})

test_that("the supremum is found in several dimensions, in a corner and on a simplex", {
  set.seed(6)
  sigma <- matrix(c(1, 0.5, 0.5, 1), 2)
  fit <- mc_rejection(2e4, mc_dist("mvnorm", sigma = sigma), mc_dist("norm", c(0, 0), 2))
  expect_bound(fit, 4 / sqrt(0.75))
  expect_fits_cdf(mahalanobis(fit$draws, c(0, 0), sigma), pchisq, 2)
  expect_bound(mc_rejection(10, sum, mc_dist("unif", c(0, 0, 0))), 3)
  simplex <- mc_rejection(1e4, prod, mc_dist("dirichlet", c(1, 1, 1)))
  expect_bound(simplex, 1 / 54)
  expect_fits_cdf(simplex$draws[, 1], pbeta, 2, 4)
})

test_that("every kind of distribution serves as a proposal", {
  set.seed(7)
  proposals <- list(
    mc_dist(quantile = function(u) -2 * log(1 - u)), mc_dist(cdf = pexp, rate = 0.5),
    mc_dist(density = function(x) exp(-x / 2), lower = 0),
    mc_dist(sampler = rexp, density = dexp, rate = 0.5), mc_dist("exp", 0.5, upper = 1000)
  )
  for (proposal in proposals) {
    fit <- mc_rejection(5000, function(x) dgamma(x, 2), proposal)
    expect_bound(fit, 4 / exp(1))
    expect_fits_cdf(fit$draws, pgamma, 2)
  }
  counts <- mc_rejection(2e4, function(k) dpois(k, 3), mc_dist("geom", 0.25))
  expect_bound(counts, max(dpois(0:20, 3) / dgeom(0:20, 0.25)))
  expect_fits_cdf(counts$draws, ppois, 3)
  expect_plots(counts)
  expect_bound(mc_rejection(10, identity, mc_dist("discrete", c(0.5, 1.5, 4))), 12)
})

test_that("a squeeze saves evaluations, changes no draw, and is checked", {
  draw <- function(...) {
    withr::with_seed(8, mc_rejection(1e4, function(x) exp(-x^2 / 2), mc_dist("cauchy"), ...))
  }
  squeezed <- draw(squeeze = function(x) 1 - x^2 / 2)
  expect_identical(squeezed$draws, draw()$draws)
  expect_within_error(squeezed$squeezed, 4 * sqrt(2) / 3 / squeezed$M, 0.5 / sqrt(1e4))
  expect_output(print(squeezed), "squeeze kept")
  expect_refused(draw(squeeze = function(x) 1 - x^2 / 4), "`squeeze` must never")
})

test_that("draws do not depend on threads, and arguments reach the function", {
  draw <- function(n, threads) {
    withr::local_options(carlo.threads = threads)
    withr::with_seed(9, mc_rejection(n, function(x, p) x^p, uniform, p = 2))
  }
  long <- draw(2e4, 1)
  expect_identical(draw(2e4, 3)[c("draws", "proposals")], long[c("draws", "proposals")])
  expect_identical(draw(7, 1)$draws, long$draws[1:7])
  expect_length(draw(0, 1)$draws, 0)
  expect_plots(long, col = c("red", "grey"), main = "Title")
  expect_refused(mc_rejection(10, dnorm, dcauchy), "`proposal`")
  expect_refused(mc_rejection(10, dnorm, normal, M = -1), "`M`")
  expect_refused(mc_rejection(10, mc_dist("pois", 1), normal), "both discrete")
})
