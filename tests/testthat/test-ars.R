test_that("the mode is found with no starting points", {
  for (fit in on_both_paths(mc_ars(1e5, function(x) dnorm(x, 100)))) {
    expect_fits_cdf(fit$draws, pnorm, 100)
    expect_gt(fit$acceptance, 0.99)
    expect_lt(abs(fit$log_total), 0.001)
  }
  expect_output(print(fit), "adaptive rejection")
  expect_plots(fit)
})

test_that("log-concave densities of every shape and scale are drawn exactly", {
  set.seed(1)
  fits <- function(cdf, ...) expect_fits_cdf(mc_ars(2e5, ...)$draws, cdf)
  fits(function(x) pnorm(x, 1e7, 1e-3), log_density = function(x) -(x - 1e7)^2 / 2e-6)
  fits(function(x) pnorm(x, 0, 1e30), dnorm, sd = 1e30)
  fits(function(x) pgamma(x, 1e9), log_density = function(x) (1e9 - 1) * log(x) - x, lower = 0)
  fits(pexp, dexp)
  fits(punif, function(x) 1, lower = 0, upper = 1)
  fits(function(x) x^3, function(x, d) x^d, d = 2, lower = 0, upper = 1)
  fits(function(x) ifelse(x < 0, exp(x) / 2, 1 - exp(-x) / 2), function(x) exp(-abs(x)))
  fits(function(x) exp(-exp(-x)), log_density = function(x) -x - exp(-x))
  fits(function(x) 1 - pnorm(-x) / pnorm(-30), mc_dist("norm"), lower = 30)
  fits(function(x) (1 - exp(-x))^2, function(x) (1 - exp(-x)) * exp(-x), lower = 0)
})

test_that("the tails beyond the outermost points get their share", {
  set.seed(2)
  fit <- mc_ars(2e6, log_density = function(x) -x^2 / 2)
  share <- 2 * pnorm(-4)
  expect_within_error(mean(abs(fit$draws) > 4), share, sqrt(share / 2e6))
})

test_that("a density that is not log-concave is refused, with the place", {
  expect_refused(mc_ars(1, function(x) dnorm(x, 2) + dnorm(x, 8)), "not log-concave: around 5 ")
  expect_refused(mc_ars(1, function(x) dnorm(x) + dnorm(x, 500)), "not log-concave")
  expect_refused(mc_ars(1, dt, df = 20), "not log-concave")
  expect_refused(mc_ars(1, dgamma, shape = 0.9), "not log-concave")
  expect_refused(mc_ars(1, log_density = function(x) -x), "not integrate")
  expect_refused(mc_ars(1, function(x) -x^2), "log_density")
  expect_refused(mc_ars(1, dnorm, lower = 1, upper = 0), "`lower`")
})

test_that("draws do not depend on threads", {
  draw <- function(n, threads) {
    withr::local_options(carlo.threads = threads)
    withr::with_seed(3, mc_ars(n, log_density = function(x) -x^4)$draws)
  }
  long <- draw(3e4, 1)
  expect_identical(draw(3e4, 3), long)
  expect_identical(draw(5, 1), long[1:5])
})
