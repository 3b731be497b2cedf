test_that("the target and the integrand take parameters by name", {
  withr::local_seed(1)
  log_density <- function(beta, sigma, centre) {
    sum(dnorm(beta, centre, log = TRUE)) + dgamma(sigma, 3, log = TRUE)
  }
  run <- function(h, log_density, ...) {
    mc_importance(
      h,
      log_density = log_density, n = 1e4, estimator = "self", ...,
      init = list(beta = c(0, 0), sigma = 1), lower = c(sigma = 0)
    )
  }
  fit <- run(NULL, log_density, centre = 1:2)
  expect_estimates(fit, 1:3)
  expect_named(coef(fit), c("beta[1]", "beta[2]", "sigma"))
  expect_estimates(mc_expect(function(beta) sum(beta), fit), 3)
  expect_estimates(run(function(sigma) sigma^2, log_density, centre = 0), 12)
  from_list <- function(p) log_density(p$beta, p$sigma, 1:2)
  expect_estimates(run(function(p) p$beta * p$sigma, from_list), c(3, 6))
  expect_refused(run(function(beta, sigam) sigam, from_list), "Did you mean `sigma`")
  expect_refused(run(function(p) p$tau, from_list), "tau")
})

test_that("a constraint brings its Jacobian, so the normalising constant is right too", {
  withr::local_seed(1)
  fit <- mc_importance(
    log_density = function(w) sum(1:3 * log(w)), n = 1e4, estimator = "self",
    init = list(w = mc_simplex(rep(1 / 3, 3)))
  )
  expect_estimates(fit, 2:4 / 9)
  expect_within_error(fit$log_z, sum(lgamma(2:4)) - lgamma(9), fit$log_z_se)
  expect_equal(rowSums(fit$draws), rep(1, 1e4))
})

test_that("a function of one argument still gets the whole of a named point", {
  withr::local_seed(1)
  pair <- mc_dist("norm", c(x = 1, y = 2))
  expect_estimates(mc_importance(function(x) x[1] * x[2], pair, pair, 1e4), 2)
  expect_estimates(mc_expect(function(p) p$x * p$y, pair, 1e4), 2)
})
