test_that("a function may take one argument for each coordinate", {
  pair <- mc_dist("norm", c(a = 1, b = 3))
  flat <- on_both_paths(mc_expect(function(p) p[[1]] * p[[2]]^2, pair, 2000)$estimate)
  spread <- on_both_paths(mc_expect(function(x, y) x * y^2, pair, 2000)$estimate)
  expect_equal(spread, flat)
  seeded <- function(...) withr::with_seed(1, mc_expect(..., dist = pair, n = 2000)$estimate)
  expect_equal(seeded(function(b, a) a * b^2), flat$compiled)
  expect_equal(seeded(function(x, k, y) x * y^k, k = 2), flat$compiled)
  expect_equal(seeded(function(x, y, k = 2) x * y^k), flat$compiled)
  expect_equal(seeded(function(p, k) p[[1]] * p[[2]]^k, 2), flat$compiled)
  expect_equal(seeded(function(p, unused) p[[1]] * p[[2]]^2), flat$compiled)
  expect_length(seeded(function(x, y) x), 1)
})

test_that("integrals, controls and targets take their coordinates so too", {
  withr::local_seed(1)
  expect_estimates(mc_integrate(function(x, y) x * y^2, c(0, 0), c(1, 3), 1e4), 4.5)
  expect_estimates(mc_integrate(function(x, y, z) x + y * z, 0, 1, 1e4), 0.75)
  expect_estimates(mc_integrate(function(x, y) exp(-x^2 - y^2), -Inf, Inf, 1e4), pi)
  plane <- function(x, y) x + y
  fit <- mc_integrate(function(x, y) exp(x + y), 0, 1, 1e4, control = plane, control_mean = 1)
  expect_estimates(fit, (exp(1) - 1)^2)
  target <- function(x, y) dnorm(x, 1) * dnorm(y, 2)
  expect_estimates(mc_importance(plane, target, mc_dist("logis", 1:2), 1e4, estimator = "self"), 3)
})

test_that("arguments that do not match the coordinates are named in the error", {
  pair <- mc_dist("norm", c(mu = 1, sigma = 3))
  expect_refused(mc_expect(function(x, y, z) x + y + z, pair), "`x`, `y`, `z`, but a point")
  expect_refused(mc_expect(function(sigma, mew) sigma + mew, pair), "`mew`")
  expect_refused(mc_integrate(function(x, k) x^k, 0, 1), "`k`")
})
