test_that("independent draws give the textbook mean and standard error", {
  withr::local_seed(1)
  fit <- mc_inversion(2000, quantile = qexp)
  for (draws in list(fit, fit$draws, data.frame(a = fit$draws))) {
    found <- mc_expect(sqrt, draws)
    values <- sqrt(fit$draws)
    expect_equal(c(found$estimate, found$se), c(mean(values), sd(values) / sqrt(2000)))
    expect_null(found$doubts)
  }
  share <- mc_expect(function(x, limit) x > limit, fit, limit = 2)
  expect_equal(share$conf.int, c(binom.test(sum(fit$draws > 2), 2000)$conf.int))
  pairs <- mc_draw(500, mc_dist("norm", c(a = 0, b = 1)))
  expect_equal(mc_expect(function(b, a) b - a, pairs)$estimate, mean(pairs[, 2] - pairs[, 1]))
  expect_equal(mc_expect(function(b) b, pairs)$estimate, mean(pairs[, 2]))
  expect_equal(mc_expect(function(a) a[2], pairs)$estimate, mean(pairs[, 2]))
  expect_refused(mc_expect(sqrt, fit, n = 10), "`n` has no use")
  expect_refused(mc_expect(function(x) 1 / x, c(2, 0, 1)), "returned Inf at 0")
  expect_warning(mc_expect(identity, cumsum(rnorm(500))), class = "carlo_dependence")
})

test_that("the error over chains allows for autocorrelation", {
  withr::local_seed(1)
  # An autoregression with unit variance, whose mean has the variance 19 / n.
  update <- list(x = function(x) rnorm(1, 0.9 * x, sqrt(0.19)))
  chains <- mc_gibbs(1e4, update, list(x = 0))
  fit <- mc_expect(list(mean = function(x) x, above = function(x) x > 1), chains)
  expect_estimates(fit, c(0, pnorm(-1)))
  # That variance is estimated to about 8%.
  expect_equal(fit$se[[1]], sqrt(19 / 4e4), tolerance = 0.2)
  expect_equal(diff(confint(fit)[2, ])[[1]] / fit$se[[2]], 2 * qnorm(0.975), tolerance = 0.05)
  expect_output(print(fit), "autocorrelation")
  expect_gt(cov2cor(vcov(fit))[1, 2], 0.6)
  expect_warning(never <- mc_expect(function(x) x > 9, chains), class = "carlo_no_hits")
  expect_identical(never$conf.int, c(0, Inf))
})

test_that("parameters of chains go by name, and their problems are passed on", {
  withr::local_seed(1)
  density <- function(beta, sigma) sum(dnorm(beta, 1:2, log = TRUE)) + dexp(sigma, log = TRUE)
  init <- list(beta = c(0, 0), sigma = 1)
  chains <- mc_metropolis(5000, log_density = density, init = init, lower = c(sigma = 0))
  expect_estimates(mc_expect(function(beta, sigma) sum(beta) * sigma, chains), 3)
  expect_estimates(mc_expect(function(p) p$beta, chains), 1:2)
  crawl <- mc_walk(0.01)
  stuck <- suppressWarnings(mc_metropolis(200, dnorm, list(-9, 9), chains = 2, proposal = crawl))
  expect_warning(mc_expect(identity, stuck), class = "carlo_problem")
})

test_that("an importance sample keeps its weights", {
  for (estimator in c("self", "unbiased")) {
    run <- function(h) {
      withr::with_seed(1, mc_importance(h, dexp, mc_dist("cauchy"), 2000, estimator = estimator))
    }
    fields <- c("estimate", "se")
    expect_equal(mc_expect(sqrt, run(identity))[fields], run(sqrt)[fields])
  }
})
