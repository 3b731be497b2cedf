# A short form of bench/topics/coverage.R.

# Intervals cover `truth` as often as their level says, and errors are the size that `se` says. The
# level is 80%, at which a wrong width shows sooner than at 95%.
expect_covers <- function(code, truth, is_conservative = FALSE, repeats = 400) {
  code <- substitute(code)
  env <- parent.frame()
  fits <- withr::with_seed(1, replicate(repeats, eval(code, env), simplify = FALSE))
  ends <- vapply(fits, function(fit) c(confint(fit, level = 0.8)), numeric(2))
  covered <- sum(ends[1, ] <= truth & truth <= ends[2, ])
  expect_gte(covered, qbinom(false_alarm / 2, repeats, 0.8))
  if (!is_conservative) {
    expect_lte(covered, qbinom(1 - false_alarm / 2, repeats, 0.8))
  }
  estimates <- vapply(fits, coef, 0)
  expect_within_error(mean(estimates), truth, sd(estimates) / sqrt(repeats))
}

test_that("plain intervals cover", {
  normal <- standard_normal()
  expect_covers(mc_expect(cos, normal, 500), exp(-0.5))
  expect_covers(mc_expect(function(x) x > 1, normal, 2000), pnorm(-1))
  expect_covers(suppressWarnings(mc_expect(function(x) x > 3, normal, 1500)), pnorm(-3), TRUE)
  expect_covers(mc_expect(cos, normal, 200, abs_tol = 0.02), exp(-0.5))
})

test_that("intervals under variance reduction cover", {
  uniform <- mc_dist("unif")
  expect_covers(mc_expect(exp, uniform, 1000, control = identity, control_mean = 0.5), exp(1) - 1)
  f <- function(x) exp(x[1] + x[2])
  for (method in c("antithetic", "stratified", "sobol")) {
    expect_covers(mc_integrate(f, c(0, 0), 1, 1024, method = method), (exp(1) - 1)^2)
  }
  # Nearly every replicate counts the same number of hits here.
  below <- function(u) u < 0.2502
  expect_covers(mc_expect(below, uniform, 1024, method = "stratified"), 0.2502, TRUE)
})

test_that("importance sampling intervals cover", {
  normal <- standard_normal()
  expect_covers(mc_importance(function(x) x > 5, normal, mc_dist("norm", 5), 1000), pnorm(-5))
  wide <- mc_dist("logis")
  expect_covers(mc_importance(cos, dnorm, wide, 1000, estimator = "self"), exp(-0.5))
})
