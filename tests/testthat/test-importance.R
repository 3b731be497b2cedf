test_that("a good proposal finds a rare event and draws no warning", {
  fits <- on_both_paths(mc_importance(function(x) x > 5, mc_dist("norm"), mc_dist("norm", 5, 1)))
  expect_estimates(fits$compiled, pnorm(-5))
  expect_equal(fits$compiled$estimate / fits$callback$estimate, 1)
  expect_gt(fits$compiled$pareto_k, 0.7)
})

test_that("a probability of 7e-25 is found to 1% with a million draws", {
  set.seed(1)
  target <- mc_dist("binom", 100, exp(-0.9))
  fit <- mc_importance(function(s) s >= 90, target, mc_dist("binom", 100, 0.9), 1e6)
  expect_estimates(fit, 6.727180e-25)
  expect_lt(abs(fit$estimate / 6.727180e-25 - 1), 0.01)
})

test_that("a probability too small for a double keeps its logarithm", {
  set.seed(1)
  fit <- mc_importance(function(x) x > 40, standard_normal(), mc_dist("norm", 40), 5e4)
  expect_within_error(fit$log_estimate, pnorm(-40, log.p = TRUE), fit$log_se)
  # The relative variance of a term is about 40 * sqrt(pi / 2).
  expect_equal(fit$log_se / sqrt(50 / 5e4), 1, tolerance = 0.1)
  fit <- mc_importance(function(x) x > 40, standard_normal(), mc_dist("norm", 40), rel_tol = 0.07)
  expect_lte(qnorm(0.975) * fit$log_se, 0.07)
  expect_output(print(fit), "log_estimate")
})

test_that("both estimators follow the textbook formulas", {
  for (estimator in c("unbiased", "self")) {
    fit <- withr::with_seed(1, mc_importance(
      function(x) x^2, dnorm, mc_dist("t", 3), 3001,
      estimator = estimator
    ))
    h <- fit$draws^2
    w <- dnorm(fit$draws) / dt(fit$draws, 3)
    expect_equal(weights(fit, normalize = FALSE), w)
    expect_equal(weights(fit, log = TRUE), log(w / sum(w)))
    expected <- if (estimator == "self") {
      c(weighted.mean(h, w), sqrt(sum((w / sum(w))^2 * (h - weighted.mean(h, w))^2)))
    } else {
      c(mean(w * h), sd(w * h) / sqrt(3001))
    }
    expect_equal(c(fit$estimate, fit$se), expected, tolerance = 1e-12)
    expect_equal(fit$ess, sum(w)^2 / sum(w^2))
    expect_equal(c(fit$log_z, fit$log_z_se), c(log(mean(w)), sd(w) / mean(w) / sqrt(3001)))
  }
})

test_that("shifting the log weights shifts log_z and nothing else", {
  fit_of <- function(shift, offset = 0) {
    withr::with_seed(1, mc_importance(
      function(x) x + offset,
      log_density = function(x) shift - x^2 / 2, proposal = mc_dist("logis", 1), n = 5000,
      estimator = "self"
    ))
  }
  plain <- fit_of(0)
  expect_within_error(plain$log_z, log(2 * pi) / 2, plain$log_z_se)
  fields <- c("estimate", "se", "ess", "pareto_k", "log_z_se")
  for (shift in c(-100, -1e5, 1e4)) {
    shifted <- fit_of(shift)
    expect_equal(shifted[fields], plain[fields], tolerance = 1e-5)
    expect_equal(shifted$log_z - shift, plain$log_z)
  }
  expect_equal(fit_of(0, 1e10)$se, plain$se, tolerance = 1e-5)
})

test_that("a proposal equal to the target has full efficiency and no warning", {
  set.seed(1)
  for (target in list(standard_normal(), function(x) exp(-x^2 / 2) / sqrt(2 * pi))) {
    fit <- mc_importance(function(x) x > 2, target, standard_normal(), 5000, estimator = "unbiased")
    expect_estimates(fit, pnorm(-2))
    expect_equal(fit$ess, 5000)
    expect_identical(fit$pareto_k, -Inf)
    expect_equal(fit$conf.int, c(binom.test(fit$hits, 5000)$conf.int))
  }
  constant <- mc_importance(function(x) 3, dnorm, mc_dist("cauchy"), 500, estimator = "self")
  expect_identical(constant[c("estimate", "se")], list(estimate = 3, se = 0))
  expect_null(constant$doubts)
})

test_that("Pareto k and smoothing agree with loo", {
  skip_if_not_installed("loo")
  for (case in list(c(50, 0.9), c(1000, 0.5), c(2e4, 0.7), c(2e4, 1.5))) {
    fit_of <- function(smooth) {
      withr::with_seed(1, suppressWarnings(mc_importance(
        function(x) x^2, standard_normal(), mc_dist("norm", 0, case[[2]]), case[[1]],
        estimator = "self", smooth = smooth
      )))
    }
    raw <- fit_of(FALSE)
    smoothed <- fit_of(TRUE)
    expected <- suppressWarnings(loo::psis(raw$log_weights, r_eff = 1))
    expect_equal(c(raw$pareto_k, smoothed$pareto_k), rep(loo::pareto_k_values(expected), 2))
    expect_equal(weights(smoothed), c(weights(expected, log = FALSE)))
    expect_equal(smoothed$estimate, sum(weights(smoothed) * raw$draws^2))
  }
  fit <- mc_importance(cos, standard_normal(), mc_dist("norm", 0, 0.9), 2000, smooth = TRUE)
  terms <- weights(fit, normalize = FALSE) * cos(fit$draws)
  expect_equal(c(fit$estimate, fit$se), c(mean(terms), sd(terms) / sqrt(2000)))
})

test_that("the integrand is not called where the weight is zero", {
  h <- function(x) c(log(x), sqrt(x))
  for (fit in on_both_paths(mc_importance(h, mc_dist("exp"), mc_dist("cauchy"), 1e4))) {
    expect_estimates(fit, c(digamma(1), gamma(1.5)))
  }
  set.seed(1)
  bounded <- mc_importance(
    log_density = function(p) 7 * log(p) + 3 * log(1 - p), proposal = mc_dist("norm", 0.7, 0.3),
    n = 1e4, estimator = "self", lower = 0, upper = 1
  )
  expect_estimates(bounded, 2 / 3)
  expect_within_error(bounded$log_z, lbeta(8, 4), bounded$log_z_se)
})

test_that("discrete and multivariate targets work, with every method", {
  set.seed(1)
  for (method in c("plain", "antithetic", "stratified", "sobol")) {
    counts <- mc_importance(
      identity, function(k, p) p^k / factorial(k), mc_dist("geom", 0.2), 4096,
      p = 3, estimator = "self", method = method, lower = 0
    )
    expect_estimates(counts, 3)
    expect_within_error(counts$log_z, 3, 2 * counts$log_z_se)
    proposal <- mc_dist("exp", c(0.4, 0.3))
    pair <- mc_importance(prod, mc_dist("gamma", 2:3), proposal, 4096, method = method)
    expect_estimates(pair, 6)
    terms <- weights(pair, normalize = FALSE) * apply(pair$draws, 1, prod)
    expect_equal(mean(terms), pair$estimate)
  }
})

test_that("bad proposals are warned of in plain words", {
  set.seed(1)
  warns <- function(class, ...) {
    expect_warning(fit <- mc_importance(..., n = 2e4), "proposal", class = class)
    expect_output(print(fit), "Warning")
    fit
  }
  warns("carlo_heavy_tail", function(x) x^2, standard_normal(), mc_dist("norm", 0, 0.4))
  warns("carlo_heavy_tail", function(x) x > 5, dnorm, mc_dist("norm", 5), estimator = "self")
  warns("carlo_support", function(x) x^2, standard_normal(), mc_dist("exp"))
  warns("carlo_support", function(x) x > 5, standard_normal(), mc_dist("unif", 5, 5.5))
  blank <- warns("carlo_no_hits", function(x) x > 9, standard_normal(), mc_dist("norm", 1))
  expect_identical(blank$conf.int, c(0, Inf))
  covering <- mc_importance(function(x) x > 5, standard_normal(), mc_dist("unif", 5, 9), 2e4)
  expect_estimates(covering, pnorm(-5))
})

test_that("a fitted proposal serves densities, posteriors and rare events", {
  set.seed(1)
  mixture <- function(y) dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3
  fit <- mc_importance(identity, mixture, n = 1e4, estimator = "self")
  expect_estimates(fit, 7 / 3)
  expect_gt(fit$ess, 4000)
  expect_estimates(mc_importance(identity, mixture, fit$proposal, 5000, estimator = "unb"), 7 / 3)

  scales <- c(a = 0.01, b = 1, c = 100)
  precision <- solve(0.95^abs(outer(1:3, 1:3, "-")) * outer(scales, scales))
  log_posterior <- function(x) -1e4 - sum((x - 3) * (precision %*% (x - 3))) / 2
  fit <- mc_importance(log_density = log_posterior, n = 1e4, estimator = "self", init = 0 * scales)
  expect_estimates(fit, 3)
  expect_named(fit$estimate, names(scales))
  expect_within_error(fit$log_z, -1e4 - log(det(precision / (2 * pi))) / 2, fit$log_z_se)
  expect_gt(fit$ess, 4000)

  rare <- mc_importance(function(x) abs(x) > 6, standard_normal(), n = 1e4)
  expect_estimates(rare, 2 * pnorm(-6))
  counts <- mc_importance(function(s) s >= 90, mc_dist("binom", 100, exp(-0.9)), n = 1e4)
  expect_estimates(counts, 6.727180e-25)
  expect_lt(max(rare$se / rare$estimate, counts$se / counts$estimate), 0.03)
})

test_that("a mass function gets a discrete proposal", {
  set.seed(1)
  fit <- mc_importance(identity, function(k) dpois(k, 3), n = 5000, estimator = "self")
  expect_estimates(fit, 3)
  expect_within_error(fit$log_z, 0, fit$log_z_se)
  expect_equal(sum(density(fit$proposal, -1e4:1e4)), 1)
  coin <- function(k) dbinom(k, 1, 0.3)
  fit <- mc_importance(identity, coin, n = 5000, estimator = "unbiased", lower = 0, upper = 1)
  expect_estimates(fit, 0.3)
  mixed <- function(x) dpois(x[1], 3) * dnorm(x[2])
  expect_error(mc_importance(sum, mixed, estimator = "self", init = 1:2), "mixes discrete")
})

test_that("a fitted proposal draws from its own density", {
  set.seed(1)
  rare <- mc_importance(function(x) x < 1e-5, mc_dist("beta", 2, 2), n = 5000)
  expect_estimates(rare, pbeta(1e-5, 2, 2))
  proposal <- mc_integrate(function(x) x * exp(-x), 1, Inf, 100)$proposal
  cdf <- Vectorize(function(q) integrate(function(x) density(proposal, x), 1, q)$value)
  draws <- mc_draw(1e5, proposal)
  p <- cdf(c(1.2, 2, 4, 10))
  expect_within_error(ecdf(draws)(c(1.2, 2, 4, 10)), p, sqrt(p * (1 - p) / 1e5))
})

test_that("resampling gives draws from the target", {
  set.seed(1)
  fit <- mc_importance(identity, mc_dist("beta", 8, 4), mc_dist("unif"), 5e4)
  expect_fits_cdf(mc_resample(1000, fit), pbeta, 8, 4)
  expect_length(mc_resample(0, fit), 0)
  pair <- mc_importance(sum, mc_dist("norm", 1:2), mc_dist("logis", 1:2), 500)
  expect_identical(dim(mc_resample(1, pair)), 1:2)
  rare <- mc_importance(function(x) x > 5, standard_normal(), mc_dist("norm", 5), 1e4)
  expect_warning(mc_resample(10, rare), "uneven", class = "carlo_warning")
  dropped <- mc_importance(sin, standard_normal(), mc_dist("logis"), 100, keep = FALSE)
  expect_error(weights(dropped), "keep = TRUE", class = "carlo_error")
  expect_error(mc_resample(1, "fit"), "`fit`", class = "carlo_error")
})

test_that("draws are kept across the stages of a tolerance", {
  set.seed(1)
  for (method in c("plain", "sobol")) {
    fit <- mc_importance(
      function(x) x > 3, standard_normal(), mc_dist("norm", 3), 128,
      rel_tol = 0.03, method = method
    )
    expect_gt(fit$n, 128)
    expect_equal(mean(weights(fit, normalize = FALSE) * (fit$draws > 3)), fit$estimate)
  }
})

test_that("bad targets and options are refused", {
  refuses <- function(pattern, ...) {
    expect_error(suppressWarnings(mc_importance(sin, ...)), pattern, class = "carlo_error")
  }
  normal <- standard_normal()
  refuses("`estimator`", dnorm, normal)
  refuses("exactly one", proposal = normal)
  refuses("`proposal`", normal, dnorm)
  refuses("discrete", normal, mc_dist("pois", 1))
  refuses("dimension", normal, mc_dist("norm", 1:2))
  refuses("log_density", function(x) -x^2, normal, estimator = "self")
  refuses("NaN at -", sqrt, normal, estimator = "self")
  refuses("target is positive", mc_dist("unif", 50, 51), normal, 100)
  refuses("`init`", function(x) 0, estimator = "self")
  refuses("`init`", dexp, estimator = "self", lower = 0, init = -1)
  refuses("`smooth", normal, normal, smooth = TRUE, method = "sobol")
  refuses("truncate", normal, normal, lower = 0)
  expect_error(mc_importance(sin, normal, normal, 1e15, keep = TRUE), "allocate")
})

test_that("a proposal that cuts off a function is doubted only where that matters", {
  withr::local_seed(1)
  short <- mc_dist("unif", -1, 3)
  for (estimator in c("self", "unbiased")) {
    expect_warning(
      mc_importance(identity, dnorm, short, estimator = estimator),
      class = "carlo_support"
    )
  }
  meant <- mc_importance(cos, dnorm, short, estimator = "self", lower = -1, upper = 3)
  expect_length(meant$doubts, 0)
  beyond <- mc_dist("exp", 5, lower = 5)
  expect_length(mc_importance(function(x) x > 5, dnorm, beyond, estimator = "unbiased")$doubts, 0)
})
