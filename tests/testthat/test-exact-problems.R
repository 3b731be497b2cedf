uniform <- mc_dist("unif")

test_that("an argument that goes astray is named", {
  binomial <- function(k, n, p) dbinom(k, n, p)
  expect_error(mc_inversion(1e4, pmf = binomial, n = 10, p = 0.3), class = "carlo_name_clash")
  weibull <- function(u, k = 1, l = 1) l * (-log(u))^(1 / k)
  expect_warning(mc_transform(10, weibull, k = 2), "`k`", class = "carlo_name_clash")
  expect_warning(mc_rejection(10, function(x, M = 1) x^M, uniform, M = 3), "`M`") # nolint
  expect_refused(mc_dist(density = function(x, upper) x < upper, lower = 0, upper = 2), "`upper`")
  expect_refused(mc_ars(10, function(x, n) -x^n, n = 2), "`n`")
  expect_refused(mc_inversion(10, density = dnorm, lowr = 0), "Did you mean `lower`")
  expect_refused(mc_ars(10, dnorm, from = 0), "`lower` and `upper`")
  expect_refused(mc_rejection(10, function(x) x, uniform, upper = 0.5), "the proposal's")
})

test_that("a factor that underflows is reported by every method", {
  set.seed(1)
  kernel <- function(l) l^740 * exp(-500 * l)
  expect_warning(dist <- mc_dist(density = kernel, lower = 0, upper = 2), class = "carlo_underflow")
  expect_output(print(dist), "`log_density`")
  expect_warning(mc_rejection(500, kernel, mc_dist("unif", 0, 2)), class = "carlo_underflow")
  expect_error(mc_ars(10, kernel, lower = 0, upper = 2), class = "carlo_underflow")
  expect_condition(mc_inversion(10, density = kernel, lower = 0), "log")
  expect_mean(mc_inversion(1e4, log_density = function(l) 740 * log(l) - 500 * l)$draws, 1.482)
})

test_that("a density given as `log_density` is called what it is", {
  set.seed(2)
  beta <- function(p) dbeta(p, 8, 4)
  expect_warning(mc_dist(log_density = beta, lower = 0, upper = 1), class = "carlo_log_scale")
  expect_warning(mc_rejection(100, log_density = beta, uniform), class = "carlo_log_scale")
  expect_error(mc_ars(10, log_density = beta, lower = 0, upper = 1), class = "carlo_log_scale")
  normal <- function(x) dnorm(x)
  expect_error(mc_inversion(10, log_density = normal), class = "carlo_log_scale")
  expect_error(mc_rejection(10, log_density = normal, mc_dist("t", 3)), class = "carlo_log_scale")
})

test_that("a proposal that cuts the target off is reported once, and printed", {
  set.seed(3)
  gamma <- function(x) x^2 * exp(-x)
  expect_warning(fit <- mc_rejection(1e3, gamma, mc_dist("unif", 0, 5)), "12.5% of the target")
  expect_output(print(fit), "Warning: `proposal` covers only")
  expect_silent(summary(fit))
  bell <- function(x) exp(-sum(x^2) / 2)
  expect_warning(mc_rejection(1e3, bell, mc_dist("exp", c(1, 1))), class = "carlo_support")
})

test_that("a function may take each coordinate as an argument", {
  square <- mc_dist("unif", c(x = -1, y = 0), c(1, 1))
  draw <- function(...) withr::with_seed(4, mc_rejection(500, ..., proposal = square)$draws)
  expected <- draw(function(p) (p[[1]]^2 + p[[2]]^2 <= 1) * p[[2]])
  expect_identical(draw(function(x, y) (x^2 + y^2 <= 1) * y), expected)
  expect_identical(draw(function(y, x, r) (x^2 + y^2 <= r) * y, r = 1), expected)
  diamond <- function(x, y) (abs(x) + y <= 1) * y
  expect_identical(draw(function(x, y, r) (x^2 + y^2 <= r) * y, r = 1, squeeze = diamond), expected)
  expect_refused(draw(function(x, y, z) x + y + z), "2 coordinate")
})

test_that("a sampler whose draws are not independent is reported", {
  one_choice <- function(n) if (runif(1) < 0.5) rnorm(n) else rnorm(n, 5)
  expect_warning(mc_dist(sampler = one_choice), "one random choice", class = "carlo_dependent")
  seeded <- function(n) {
    set.seed(1)
    rnorm(n)
  }
  expect_warning(mc_dist(sampler = seeded), "set.seed", class = "carlo_dependent")
  expect_silent(mc_dist(sampler = function(n) rnorm(n, 5 * rbinom(n, 1, 0.5))))
  expect_silent(mc_dist(sampler = function(n) rep(3, n)))
})

test_that("values and probabilities that would be misread are reported", {
  halves <- function(x) if (x == 0.5) 0.5 else if (x %in% 1:2) 0.25 else 0
  expect_warning(mc_dist(pmf = halves), "mass at 0.5", class = "carlo_fraction")
  expect_warning(mc_dist("discrete", c(0.2, 0.3, 0.5)), "`prob`", class = "carlo_values")
  expect_silent(mc_dist("discrete", values = c(0.2, 0.3, 0.5)))
  sigma <- matrix(c(9, 0, 0, 1), 2, dimnames = list(c("b", "a"), c("b", "a")))
  expect_refused(mc_rmvnorm(1, c(a = 0, b = 5), sigma), "order")
})
