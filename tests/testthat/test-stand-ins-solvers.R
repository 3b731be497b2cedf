constants <- list(a = 0.3, x = c(0.6, 2.1, 1.3, 4.2, 0.9, 1.7))

test_that("optimize() and uniroot() take R's steps", {
  expect_as_in_r(alist(
    optimize(function(t) (t - a)^2, c(0, 1)), optimize(sin, c(a, 20), maximum = TRUE),
    optimise(function(t, to) abs(t - to), lower = 0, upper = 3, to = a, tol = 1e-10),
    uniroot(function(t) t^3 - a, c(0, 5)), uniroot(cos, c(a, 3), tol = 1e-12),
    uniroot(function(t) t - a, c(a, 1)), uniroot(function(t) t - 50, c(a, 1), extendInt = "yes"),
    uniroot(function(t) -t - 50, c(a, 1), extendInt = "downX")
  ), constants)
  expect_as_in_r(alist(
    optimize(function(t) if (t > a) NA_real_ else -t, 0:1), optimize(function(t) c(t, a), 0:1),
    optimize(function(t) if (t < 50) -Inf else t, c(a, 100)), optimize(sin, c(1, a, NA)),
    uniroot(exp, c(a, 1)), uniroot(cos, c(a, 3), maxiter = 2), uniroot(function(t) NA, c(a, 1)),
    uniroot(function(t) if (abs(t - 0.5) < a) -Inf else t - 0.5, 0:1),
    uniroot(function(t) exp(t) + a, 0:1, extendInt = "yes", maxiter = 20)
  ), constants, is_native = FALSE)
})

test_that("integrate() takes R's steps", {
  integrals <- alist(
    integrate(dnorm, -Inf, Inf, mean = a), integrate(dnorm, -a, 2), integrate(exp, -Inf, a),
    integrate(function(t) 1 / ((t + a) * sqrt(t)), 0, Inf), integrate(log, 0, a),
    integrate(exp, 2, a),
    integrate(function(t) abs(t - a)^-0.4, 0, 1, rel.tol = 1e-8), integrate(exp, a, a),
    integrate(function(t) t^-1.5, 0, a, stop.on.error = FALSE),
    integrate(function(s) sapply(s, function(s) integrate(dexp, 0, a, rate = s)$value), 0, 1)
  )
  expect_as_in_r(reading(integrals, c("value", "subdivisions", "message")), constants)
  expect_as_in_r(alist(
    integrate(function(t) 1 / t, 0, a), integrate(function(t) 1 / t, -a, a), integrate(sin, a, Inf),
    integrate(function(t) a, 0, 1), integrate(function(t) t > a, 0, 1), integrate(dnorm, NA, a),
    integrate(dnorm, 0, a)
  ), constants, is_native = FALSE)
})

test_that("optim() takes R's steps", {
  banana <- quote(function(p) 100 * (p[[2]] - p[[1]]^2)^2 + (a - p[[1]])^2)
  slopes <- quote(function(p) (p[2] - p[1]^2) * c(-400 * p[1], 200) - c(2 * (a - p[1]), 0))
  expect_as_in_r(list(
    bquote(optim(c(-1.2, 1), .(banana))),
    bquote(optim(c(u = -1.2, v = 1), .(banana), hessian = TRUE)),
    bquote(optim(c(-1.2, 1), .(banana), .(slopes), method = "BFGS", hessian = TRUE)),
    bquote(optim(c(-1.2, 1), .(banana), method = "BFGS", control = list(maxit = 5))),
    quote(optim(
      c(0, 0), function(p, data) sum(dgamma(data, exp(p[1]), exp(p[2]), log = TRUE)), data = x,
      control = list(fnscale = -1, parscale = c(2, 3))
    )),
    quote(optim(1, function(p) (p - a)^2 + 1, method = "BFGS"))
  ), constants, tolerance = 1e-7)
  expect_as_in_r(alist(
    optim(x, function(p) NA), optim(x, function(p) p), optim(x, function(p) Inf, method = "BFGS"),
    optim(a, function(p) p^2), optim(x, var, method = "L-BFGS-B", lower = 1),
    optim(c(1e-4, a), function(p) sum(p - log(p)), method = "BFGS")
  ), constants, is_native = FALSE)
})

test_that("a function that draws is called no more often than R calls it", {
  count_calls <- function() {
    calls <- 0
    f <- function(t) {
      calls <<- calls + 1
      if (calls == 5) NaN else (t - 0.3)^2
    }
    suppressWarnings(optimize(f, 0:1))
    calls
  }
  expect_identical(mc_compile(count_calls)(), count_calls())
})

test_that("approx() agrees with R", {
  expect_as_in_r(alist(
    approx(x, x^2, c(0, 0.6, 2.5, 4.2, 6, NA)),
    approx(1:6, x, c(u = 0, v = 1.5, w = 9), rule = 2:1),
    approx(1:6, x, 0:7 + a, "constant", f = a, yleft = 7),
    approx(1:6, x, 0:7 + a, ties = "ordered")
  ), constants)
  uncovered <- alist(
    approx(x, 1:6, n = 7), approx(c(1, 1, 2), x[1:3], a + 1), approx(x, c(NA, x[-1]), 2)
  )
  expect_as_in_r(uncovered, constants, is_native = FALSE)
  curve <- approxfun(constants$x, 1:6)
  expect_equal(mc_compile(function(t) curve(t))(c(0, 1, 3)), curve(c(0, 1, 3)))
})

test_that("the generators of MASS and mvtnorm give the packages' own values", {
  skip_if_not_installed("MASS")
  skip_if_not_installed("mvtnorm")
  sigma <- matrix(c(4, 1, 0.5, 1, 3, -1, 0.5, -1, 2), 3)
  mu <- c(u = 1, v = 2, w = 3)
  cases <- alist(
    MASS::mvrnorm(4, mu, sigma), MASS::mvrnorm(1, mu, sigma),
    MASS::mvrnorm(2, 1:3, sigma + runif(1)),
    MASS::mvrnorm(2, 1:2, matrix(1, 2, 2)), MASS::mvrnorm(5, mu, sigma, empirical = TRUE),
    mvtnorm::rmvnorm(4, mu, sigma), mvtnorm::rmvnorm(1, sigma = sigma + runif(1)),
    mvtnorm::rmvnorm(3, mu, sigma, "chol"), mvtnorm::rmvnorm(2, mu), mvtnorm::rmvt(3, sigma, 4, mu)
  )
  for (case in cases) {
    draw <- function(mode) {
      withr::local_options(carlo.compile = mode)
      withr::local_seed(1)
      eval(bquote(mc_replicate(3, .(case), simplify = FALSE)))
    }
    expect_equal(draw("auto"), draw("never"), tolerance = 1e-12, label = deparse1(case))
  }
  expect_error(mc_replicate(2, MASS::mvrnorm(1, mu, -sigma)), "not positive definite")
})
