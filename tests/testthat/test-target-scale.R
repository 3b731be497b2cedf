test_that("a density given as `log_density` is recognised, and a log density is not", {
  problem <- function(f, point, ...) {
    log_scale_problem(list(f = f, log = TRUE, label = "log_density"), list(), point, ...)
  }
  data <- c(1.2, 0.4, 2.2)
  expect_named(problem(function(p) dbeta(p, 8, 4), 0.5, 0, 1), "log_scale")
  expect_named(problem(function(p) p^7 * (1 - p)^3, 0.5, 0, 1), "log_scale")
  expect_named(problem(function(p) dbeta(p, 3, 1), 0.5, 0, 1), "log_scale")
  expect_named(problem(dnorm, 0), "log_scale")
  expect_named(problem(function(x) exp(-x), 1, 0), "log_scale")
  without_log <- function(p) sum(dnorm(data, p[["m"]], p[["s"]]))
  expect_named(problem(without_log, c(m = 0, s = 1)), "log_scale")
  expect_null(problem(function(p) dbeta(p, 8, 4, log = TRUE), 0.7, 0, 1))
  expect_null(problem(function(x) dnorm(x, 0, 0.1, TRUE), 0, -0.1, 0.1))
  expect_null(problem(function(x) 1000 - x^2, 0))
  expect_null(problem(function(x) 0, 0.5, 0, 1))
  expect_null(problem(function(x) 3 * x, 0.5, 0, 1))
  expect_null(problem(function(p) -log(p * (1 - p)) / 2, 0.5, 0, 1))
  expect_null(problem(function(x) sum(x == 1), c(1, 0, 1)))
})

test_that("a factor that leaves the range of doubles is told from a true edge", {
  problem <- function(f, draws, log = FALSE, ...) {
    target <- list(f = f, log = log, label = if (log) "log_density" else "density")
    underflow_problem(target, list(), draws, ...)
  }
  near <- seq(1.35, 1.48, 0.01)
  likelihood <- function(l) l^740 * exp(-500 * l)
  expect_match(problem(likelihood, near, lower = 0), "at 1.49, .*`log_density`")
  expect_match(problem(function(l) dexp(l) * likelihood(l), near), "at 1.49")
  expect_match(problem(function(l) log(likelihood(l)), near, log = TRUE), "sum of logarithms")
  expect_match(problem(function(x) dnorm(x[1]) * likelihood(x[2]), cbind(0, near)), "1.49")
  expect_match(problem(function(k) 60^k / factorial(k) * 2.8^k, 150:170, whole = TRUE), "at 170")
  expect_match(problem(function(x) exp(-740 - x^2), -1:1), "underflows")
  expect_null(problem(function(l) l^500 * exp(-400 * l), near))
  expect_null(problem(function(l) likelihood(l) * (l < 1.3), near - 0.2))
  expect_null(problem(function(x) dnorm(x) + dnorm(x, 38), -2:2))
  expect_null(problem(function(x) 1e-200 * dexp(x), 1:3))
})

test_that("one term of a log density that lacks `log = TRUE` is named", {
  problem <- function(f) log_scale_problem(list(f = f, log = TRUE), list(), 1)
  y <- c(1.2, 0.4, 2.2)
  expect_match(problem(function(m) sum(dnorm(y, m)) - m^2), "`dnorm(y, m)`", fixed = TRUE)
  likelihood <- function(m) {
    total <- 0
    for (value in y) total <- total + stats::dexp(value, m)
    total
  }
  expect_match(problem(function(m) likelihood(m) + dnorm(m, log = TRUE)), "dexp")
  expect_null(problem(function(m) sum(dnorm(y, m, 1, TRUE)) + log(dnorm(m) + dnorm(m, 3))))
  expect_null(problem(function(m) {
    each <- dnorm(y, m)
    each[] <- log(each)
    sum(each)
  }))
  either <- function(x, log = FALSE) if (log) dnorm(x, log = TRUE) else dnorm(x)
  expect_null(problem(function(m) either(m, log = TRUE)))
})

test_that("a wave that returns to zero at its bounds may be a log density", {
  expect_silent(mc_dist(log_density = function(t) 1 + cos(t), lower = -pi, upper = pi))
})
