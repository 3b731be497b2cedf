test_that("a proposal shaped like the integrand cuts the variance", {
  f <- function(x) sqrt(x * (1 - x^2) * (2 - x))
  plain <- on_both_paths(mc_integrate(f, 0, 1, 2e4))
  shaped <- on_both_paths(mc_integrate(f, 0, 1, 2e4, proposal = mc_dist("beta", 1.5, 1.5)))
  for (fit in c(plain, shaped)) {
    expect_estimates(fit, 0.5807496143)
  }
  expect_lt(shaped$compiled$se, plain$compiled$se / 10)
})

test_that("boxes of any shape work with every method", {
  set.seed(1)
  for (method in c("plain", "antithetic", "stratified", "sobol")) {
    f <- function(x) x[["a"]]^2 * exp(x[["b"]])
    fit <- mc_integrate(f, c(a = 0, b = 1), c(3, -1), 4096, method = method)
    expect_estimates(fit, -9 * (exp(1) - exp(-1)))
    disc <- mc_integrate(function(x) sum(x^2) < 1, -1, c(1, 1), 4096, method = method)
    expect_estimates(disc, pi)
    expect_true(disc$conf.int[[1]] < disc$estimate && disc$estimate < disc$conf.int[[2]])
  }
  expect_identical(mc_integrate(function(x) 2, 1, 4, 100)$estimate, 6)
  expect_identical(mc_integrate(function(x) c(a = 1 / x, b = x), 0, 0)$estimate, c(a = 0, b = 0))
  expect_equal(mc_integrate(function(x) 1e-300, 0, rep(10, 400), 100)$estimate, 1e100)
  wide <- mc_integrate(function(x) mean(x^2), rep(0, 300), 1, 1024, method = "sobol")
  expect_estimates(wide, 1 / 3)
})

test_that("an indicator's interval is scaled by the volume", {
  set.seed(1)
  fit <- mc_integrate(function(x) sum(x^2) < 1, rep(-1, 8), 1, 1000)
  expect_equal(fit$conf.int, 256 * c(binom.test(fit$hits, 1000)$conf.int))
})

test_that("Sobol points beat plain ones by far on a smooth integrand", {
  set.seed(1)
  fit <- mc_integrate(function(x) exp(-sum(x^2) / 2), rep(0, 5), 1, 2^16, method = "sobol")
  expect_estimates(fit, (sqrt(2 * pi) * (pnorm(1) - 0.5))^5)
  expect_identical(fit$n, 2^16)
  expect_gt(fit$gain, 30^2)
})

test_that("a control's mean is its integral over the same limits", {
  set.seed(1)
  fit_of <- function(...) mc_integrate(exp, ..., n = 5000, control = identity)
  expect_estimates(fit_of(0, 2, control_mean = 2), exp(2) - 1)
  expect_estimates(fit_of(2, 0, control_mean = -2), 1 - exp(2))
  expect_estimates(fit_of(0, 2, control_mean = 2, proposal = mc_dist("norm", 1)), exp(2) - 1)
})

test_that("infinite limits need no help, wherever and however the mass lies", {
  set.seed(1)
  cases <- list(
    list(function(x) exp(-x^2), -Inf, Inf, sqrt(pi)),
    list(function(x) 1 / (1 + x^2), -Inf, Inf, pi),
    list(function(x) x^-1.5, 1, Inf, 2),
    list(function(x) exp(-x) / sqrt(x), 0, Inf, sqrt(pi)),
    list(function(x) exp(x) * dnorm(x), Inf, -Inf, -exp(0.5)),
    list(function(x) exp(x) * sin(x), -Inf, 0, -0.5),
    list(function(x) dnorm(x, 1000), -Inf, Inf, 1),
    list(function(x) dnorm(x, 0, 1e-6), -Inf, Inf, 1),
    list(function(x) exp(-x / 1e4), 0, Inf, 1e4),
    list(dnorm, 10, Inf, pnorm(-10)),
    list(function(x) dnorm(x, -30) + dnorm(x, 50, 3), -Inf, Inf, 2),
    list(function(x) exp(-sum(x)), c(0, 0), c(1, Inf), 1 - exp(-1)),
    list(function(x) exp(-sum(x^2)), rep(-Inf, 4), Inf, pi^2)
  )
  for (case in cases) {
    fit <- mc_integrate(case[[1]], case[[2]], case[[3]], 1e4)
    expect_estimates(fit, case[[4]])
    expect_lt(fit$se, 0.02 * abs(case[[4]]))
  }
})

test_that("the integrand is not called outside the limits", {
  set.seed(1)
  f <- function(x) if (x <= 0 || x >= 1) stop("outside") else sqrt(x)
  expect_estimates(mc_integrate(f, 0, 1, 5000, proposal = standard_normal()), 2 / 3)
})

test_that("integrals that cannot be trusted say so", {
  set.seed(1)
  expect_error(mc_integrate(function(x) 1 / x, 1, Inf), "infinite", class = "carlo_error")
  expect_error(mc_integrate(function(x) 0, 1, Inf), "`init`", class = "carlo_error")
  expect_error(mc_integrate(function(x) stop("mine"), 1, Inf), "^mine$")
  expect_warning(mc_integrate(function(x) 1 / x, 0, 1, 1e4), class = "carlo_heavy_tail")
  expect_warning(mc_integrate(sin, 0, pi, 1e3, proposal = mc_dist("unif")), class = "carlo_support")
})

test_that("bad limits and proposals are refused", {
  expect_error(mc_integrate(sin, 0), "`upper`", class = "carlo_error")
  expect_error(mc_integrate(sin, NA, 1), "`lower`", class = "carlo_error")
  expect_error(mc_integrate(sin, "0", 1), "`lower`", class = "carlo_error")
  expect_error(mc_integrate(sum, 1:2, 4:6), "`lower`", class = "carlo_error")
  expect_error(mc_integrate(sin, 0, 9, proposal = mc_dist("pois", 1)), class = "carlo_error")
  expect_error(mc_integrate(sum, 0:1, 2, proposal = mc_dist("exp")), class = "carlo_error")
})
