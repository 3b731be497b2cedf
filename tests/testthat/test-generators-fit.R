# The p-value of draws against base R's distribution function for `case`.
p_value_of <- function(draws, case) {
  with_prefix <- function(prefix, at) {
    eval(as.call(c(as.name(paste0(prefix, case[[1]])), list(at), as.list(case)[-1])))
  }
  # Base R's discrete quantiles are slow for huge counts, and any cells will do.
  is_huge <- as.character(case[[1]]) == "hyper" && case[[2]] > 1e6
  breaks <- if (is_huge) round(7.5e7 + 6e3 * qnorm(fit_chances)) else with_prefix("q", fit_chances)
  fit_p_value(draws, function(at) with_prefix("p", at), breaks)
}

test_that("every branch fits base R's distribution function, in blocks and draw by draw", {
  withr::local_seed(1)
  for (case in fit_cases) {
    for (repeats in 1:2) {
      p_value <- suppressWarnings(p_value_of(draws_of(case, repeats), case))
      expect_gt(p_value, false_alarm, label = paste(deparse1(case), "repeated", repeats))
    }
  }
})

test_that("counts fit in calls that are too short for a table", {
  withr::local_seed(1)
  cases <- alist(pois(24), pois(77.7), binom(48, 0.5), binom(200, 0.85), binom(1e6, 3e-5))
  for (case in cases) {
    draws <- c(replicate(4000, draws_of(case, 1, n = 250)))
    expect_gt(p_value_of(draws, case), false_alarm, label = deparse1(case))
  }
})

test_that("the fit test catches slightly wrong samplers", {
  withr::local_seed(1)
  z <- mc_rnorm(1e6)
  expect_lt(p_value_of(z * 1.01, quote(norm())), false_alarm)
  # A ziggurat that forgets its tail.
  expect_lt(p_value_of(z[abs(z) < 4.04], quote(norm())), false_alarm)
  expect_lt(p_value_of(round(400 + 20 * z), quote(pois(400))), false_alarm)
})

test_that("the tails beyond the ziggurats have the right weight and shape", {
  withr::local_seed(1)
  far <- function(draw, from) unlist(lapply(1:10, function(i) (\(x) x[x > from])(abs(draw(4e6)))))
  z <- far(mc_rnorm, 4)
  expect_within_error(length(z), 8e7 * pnorm(-4), sqrt(8e7 * pnorm(-4)))
  expect_fits_cdf(z, function(x) 1 - pnorm(-x) / pnorm(-4))
  e <- far(mc_rexp, 9)
  expect_within_error(length(e), 4e7 * exp(-9), sqrt(4e7 * exp(-9)))
  expect_fits_cdf(e - 9, pexp)
})

test_that("parameters that differ from draw to draw each get their own distribution", {
  withr::local_seed(1)
  n <- 1e6
  scale <- exp(runif(n, -3, 7))
  size <- round(exp(runif(n, 0, 9)))
  p <- runif(n)
  expect_uniform <- function(u) expect_gt(fit_p_value(u, punif, fit_chances), false_alarm)
  # Spreading each count over its step of the distribution function makes it uniform.
  spread <- function(x, cdf, mass, ...) cdf(x, ...) - runif(n) * mass(x, ...)
  expect_uniform(pnorm(mc_rnorm(n, size, scale), size, scale))
  expect_uniform(pgamma(mc_rgamma(n, scale, p), scale, p))
  expect_uniform(spread(mc_rpois(n, scale), ppois, dpois, scale))
  expect_uniform(spread(mc_rbinom(n, size, p), pbinom, dbinom, size, p))
})

test_that("draws are unrelated across lanes, blocks and units", {
  withr::local_seed(1)
  z <- mc_rnorm(2^20)
  lags <- c(1:9, 32, 64, 2^14)
  products <- vapply(lags, function(lag) mean(utils::head(z, -lag) * utils::tail(z, -lag)), 1)
  expect_within_error(products, 0, 1 / sqrt(2^20 - lags))
  expect_gt(fit_p_value(replicate(2e4, mc_runif(1)), punif, fit_chances), false_alarm)
})

test_that("inputs that broke other libraries give the right draws", {
  withr::local_seed(1)
  n <- 1e5
  expect_within_error(mean(mc_rbinom(n, 5e15, 1.6e-16)), 0.8, sqrt(0.8 / n))
  rare <- 1.6e7 * 3.1444753148558566e-10
  expect_within_error(mean(mc_rbinom(n, 1.6e7, 3.1444753148558566e-10)), rare, sqrt(rare / n))
  expect_identical(mc_rbinom(100, 2^31, 2.2e-308), integer(100))
  for (lambda in c(1e15, 1e20)) {
    expect_fits_cdf((mc_rpois(n, lambda) - lambda) / sqrt(lambda), pnorm)
  }
  expect_fits_cdf((mc_rhyper(n, 5e15, 4e15, 3e15) - 5e15 / 3) / sqrt(40e15 / 81), pnorm)
  expect_frequencies(5 - mc_rhyper(n, 5e15, 4, 2.5e15) + 2.5e15 - 4, dbinom(0:4, 4, 0.5))
  expect_frequencies(mc_rhyper(n, 1e300, 1e300, 30) + 1, dbinom(0:30, 30, 0.5))
  sum_of_three_uniforms <- function(x) (x^3 - 3 * pmax(x - 1, 0)^3 + 3 * pmax(x - 2, 0)^3) / 6
  expect_fits_cdf(mc_rwilcox(n, 3, 1e8) / 1e8, sum_of_three_uniforms)
  for (shape in c(1e-3, 1e-310)) {
    expect_frequencies(1 + (mc_rbeta(n, shape, 3 * shape) > 0.5), c(3, 1))
  }
  expect_fits_cdf(mc_runif(n, -1.5e308, 1.5e308) / 1.5e308, punif, -1, 1)
  u <- mc_runif(1e6)
  expect_identical(anyDuplicated(u), 0L)
  expect_true(all(u > 0 & u < 1))
})

test_that("truncated normals fit under every proposal", {
  withr::local_seed(1)
  intervals <- list(
    c(-Inf, Inf), c(-0.1, Inf), c(-1.2, 0.5), c(0.5, 1.2), c(0, Inf), c(1, 2.5), c(10, Inf),
    c(-Inf, -300), c(-40.01, -40), c(-3, -1)
  )
  for (ends in intervals) {
    z <- (mc_rtruncnorm(1e6, 5, 2, 5 + 2 * ends[[1]], 5 + 2 * ends[[2]]) - 5) / 2
    if (ends[[2]] < 0) {
      z <- -z
      ends <- -rev(ends)
    }
    beyond <- function(x) exp(pnorm(-x, log.p = TRUE) - pnorm(-ends[[1]], log.p = TRUE))
    cdf <- function(x) (1 - beyond(x)) / (1 - beyond(ends[[2]]))
    breaks <- quantile(mc_rtruncnorm(1e5, 0, 1, ends[[1]], ends[[2]]), fit_chances)
    expect_gt(fit_p_value(z, cdf, breaks), false_alarm, label = toString(ends))
  }
  expect_within_error(mean(mc_rtruncnorm(1e5, lower = 10)), 10.09809, 0.0972 / sqrt(1e5))
  expect_fits_cdf(mc_rtruncnorm(1e5, mean = -1e200, lower = 0) * 1e200, pexp)
  expect_identical(mc_rtruncnorm(3, 1, c(1, 0, 1e-320), c(2, 0, 5), c(2, 3, 6)), c(2, 1, 5))
  expect_warning(x <- mc_rtruncnorm(4, c(0, 0, 0, NA), c(1, -1), c(0, 0, 2), 1), "NAs produced")
  expect_identical(is.na(x), c(FALSE, TRUE, TRUE, TRUE))
})
