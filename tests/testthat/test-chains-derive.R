# Derived quantities, windows, and the generics that a fit answers.

observed <- c(1.2, -0.4, 0.7, 2.1, 0.3, 1.5)
pointwise <- function(mu) dnorm(observed, mu, log = TRUE)
normal_mean <- function(mu, sigma) sum(pointwise(mu)) - sigma
fit <- withr::with_seed(1, mc_nuts(
  600,
  log_density = normal_mean, init = list(mu = 0, sigma = 1), lower = c(sigma = 0)
))

test_that("derived variables are functions of each draw, however the function takes it", {
  functions <- list(
    function(sigma, mu, k) list(ratio = k * mu / sigma, m = matrix(mu, 2, 2)),
    function(p, k) list(ratio = k * p$mu / p$sigma, m = matrix(p$mu, 2, 2)),
    function(p, k) list(ratio = k * p["mu"] / p[2], m = matrix(p[1], 2, 2))
  )
  for (f in functions) {
    for (derived in on_both_paths(mc_derive(fit, f, k = 2))) {
      expect_identical(derived$draws[, , 1:2], fit$draws)
      expect_equal(derived$draws[, , "ratio"], 2 * fit$draws[, , "mu"] / fit$draws[, , "sigma"])
      expect_identical(derived$draws[, , "m[1,2]"], fit$draws[, , "mu"])
    }
  }
  again <- mc_derive(derived, function(m) c(total = sum(m), one = 1))
  expect_equal(again$draws[, , "total"], 4 * fit$draws[, , "mu"])
  expect_match(printed(again), "no sign of trouble")
})

test_that("flat and Gibbs fits give their parameters by name too", {
  withr::local_seed(1)
  flat <- mc_metropolis(9, function(x) exp(-sum(x^2)), c(x = 0, y = 0))
  total <- c(flat$draws[, , 1] + flat$draws[, , 2])
  for (f in c(function(x) c(s = sum(x)), function(x, y) c(s = x + y))) {
    expect_equal(as.matrix(mc_derive(flat, f))[, "s"], total)
  }
  gibbs <- mc_gibbs(9, list(z = function(s) runif(2) < 0.5), list(z = logical(2)))
  derived <- as.matrix(mc_derive(gibbs, function(z) list(s = sum(c(1, 10)[z]))))
  expect_equal(derived[, "s"], c(derived[, 1:2] %*% c(1, 10)))
})

test_that("predictive draws have the predictive distribution, and continue", {
  withr::local_seed(1)
  derived <- mc_derive(fit, function(mu) list(y = rnorm(1, mu)))
  longer <- mc_continue(derived, 10)
  expect_identical(longer$draws[1:600, , ], derived$draws)
  derived$draws <- derived$draws[, , "y", drop = FALSE]
  expect_chain_mean(derived, 1 + 1 / 6, function(y) (y - mean(observed))^2)
})

test_that("a function that returns the wrong thing is refused", {
  fails <- function(f, pattern) expect_error(mc_derive(fit, f), pattern, class = "carlo_error")
  fails(function(mu) mu, "a different name for each")
  fails(function(mu) list(sigma = mu), "`sigma`.*already")
  fails(function(mu) list(a = numeric(1 + (mu > 1))), "must return")
  fails(function(mu, sigam) list(a = 1), "`sigam`")
})

test_that("the log density of each draw is the user's", {
  expected <- apply(as.matrix(fit), 1, function(p) normal_mean(p[[1]], p[[2]]))
  expect_equal(c(mc_log_density(fit)), expected)
  withr::local_seed(1)
  for (density in list(dnorm, mc_dist("norm"))) {
    flat <- mc_metropolis(9, density, 0)
    expect_equal(c(mc_log_density(flat)), dnorm(c(flat$draws), log = TRUE))
  }
})

test_that("loo() is close to exact leave-one-out cross-validation", {
  skip_if_not_installed("loo")
  expect_error(loo::loo(fit), "log_lik", class = "carlo_error")
  found <- loo::loo(mc_derive(fit, function(mu) list(log_lik = pointwise(mu))))$pointwise
  exact <- dnorm(observed, (sum(observed) - observed) / 5, sqrt(1 + 1 / 5), log = TRUE)
  expect_within_error(found[, "elpd_loo"], exact, found[, "mcse_elpd_loo"])
})

test_that("a fit answers the usual generics", {
  draws <- as.matrix(fit)
  expect_equal(mean(fit), colMeans(draws))
  expect_equal(median(fit), apply(draws, 2, median))
  expect_equal(quantile(fit, c(0.1, 0.9)), t(apply(draws, 2, quantile, c(0.1, 0.9))))
  expect_equal(vcov(fit), cov(draws))
  limits <- rbind(sigma = setNames(quantile(draws[, 2], c(0.05, 0.95)), c("5 %", "95 %")))
  expect_equal(confint(fit, "sigma", 0.9), limits)
  expect_identical(hist(fit, "mu", plot = FALSE)$counts, hist(draws[, 1], plot = FALSE)$counts)
  skip_if_not_installed("broom")
  expect_equal(broom::tidy(fit, conf.level = 0.9)$conf.high[[2]], limits[[2]])
})

test_that("window() keeps the draws that were asked for", {
  part <- window(fit, 101, 500, thin = 4)
  expect_identical(part$draws, fit$draws[seq(101, 500, 4), , ])
  expect_identical(dim(part$sampler), c(100L, 4L, 4L))
  expect_output(print(part), "100 draws, thinned by 4")
  expect_error(mc_continue(part, 1), "window", class = "carlo_error")
  expect_error(window(fit, 601), "`start`", class = "carlo_error")
  skip_if_not_installed("coda")
  theirs <- window(coda::as.mcmc.list(fit), fit$warmup + 101, fit$warmup + 500, 4)
  expect_equal(coda::as.mcmc.list(part), theirs)
})

test_that("bayesplot and ggplot2 take a fit", {
  skip_if_not_installed("bayesplot")
  expect_identical(ggplot2::ggplot(fit)$data, as.data.frame(fit))
  expect_identical(bayesplot::rhat(fit), mc_rhat(fit))
  sampler <- bayesplot::nuts_params(fit)
  expect_identical(sampler$Value[sampler$Parameter == "energy__"], c(fit$sampler[, , "energy"]))
  expect_s3_class(bayesplot::mcmc_nuts_energy(sampler), "ggplot")
  expect_identical(bayesplot::log_posterior(fit)$Value, c(mc_log_density(fit)))
})
