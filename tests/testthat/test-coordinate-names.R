# What is given for named coordinates goes by name, or is refused.

pair <- mc_dist("norm", c(a = 0, b = 3))
swapped <- mc_dist("norm", c(b = 3, a = 0))

test_that("a distribution takes parameters, bounds, weights and points by name", {
  at <- c(a = 0.5, b = 1)
  scaled <- mc_dist("norm", c(a = 0, b = 0), c(b = 10, a = 1))
  expect_equal(density(scaled, at), dnorm(0.5) * dnorm(1, 0, 10))
  expect_equal(density(scaled, rev(at)), density(scaled, at))
  expect_equal(density(scaled, data.frame(b = 1, a = 0.5)), density(scaled, at))
  expect_identical(mc_dist("norm", c(a = 0, b = 0), lower = c(b = 0))$lower, c(-Inf, 0))
  expect_identical(mc_dist(pair, upper = c(a = 1))$upper, c(1, Inf))
  expect_identical(mc_dist(pair, upper = quantile(0:2, 0.5))$upper, c(1, 1))
  mixed <- mc_mixture(lo = mc_dist("norm"), hi = mc_dist("norm", 10), weights = c(hi = 9, lo = 1))
  expect_equal(density(mixed, 10), 0.9 * dnorm(0))
  expect_equal(density(mc_dist("discrete", c(x = 1, y = 2), c(y = 0.9, x = 0.1)), 2), 0.9)
})

test_that("limits go by name", {
  withr::local_seed(1)
  expect_estimates(mc_integrate(function(p) p[["a"]], c(a = 0, b = 0), c(b = 1, a = 2)), 2)
  fit <- mc_importance(
    log_density = function(p) -sum(p^2) / 2, estimator = "self", init = c(a = 1, b = 1),
    lower = c(b = 0)
  )
  expect_estimates(fit, c(0, sqrt(2 / pi)))
  single <- mc_importance(density = dnorm, estimator = "self", init = c(a = 1), lower = c(a = 0))
  expect_estimates(single, sqrt(2 / pi))
})

test_that("coordinates in different orders are refused", {
  in_order <- "in the order (a, b|b, a) but"
  expect_refused(mc_metropolis(10, pair, c(b = 3, a = 0)), in_order)
  expect_refused(mc_importance(sum, pair, swapped), in_order)
  expect_refused(mc_integrate(sum, c(a = 0, b = 0), 1, proposal = swapped), in_order)
  expect_refused(mc_rejection(10, pair, swapped), in_order)
  expect_refused(mc_mixture(pair, swapped), in_order)
  expect_refused(mc_dist("mvnorm", c(dist = 0, speed = 0), cov(cars)), "in the order")
  expect_refused(mc_test(data.frame(b = 1:3, a = 1:3), function(d) mean(d$a), pair), in_order)
})

test_that("a function may not return its values in a changing order", {
  withr::local_seed(1)
  for (mode in c("auto", "never")) {
    withr::local_options(carlo.compile = mode)
    update <- list(p = function(s) c(b = rnorm(1, 5), a = rnorm(1)))
    expect_refused(mc_gibbs(10, update, list(p = c(a = 0, b = 5))), "order b, a, not a, b")
    move <- mc_proposal(function(p) c(b = rnorm(1), a = rnorm(1)))
    expect_refused(mc_metropolis(10, pair, c(a = 0, b = 3), proposal = move), "order b, a")
    sorted <- function(d) sort(c(mean = mean(d), median = median(d)))
    expect_refused(mc_bootstrap(c(1, 2, 4, 5, 7), sorted, 200), "unname")
    fit <- mc_bootstrap(c(1, 2, 4, 5, 7), function(d) unname(sorted(d)), 200)
    expect_true(all(fit$t[, 1] <= fit$t[, 2]))
  }
})
