test_that("the tuned walk finds both modes of a mixture from far away", {
  for (fit in on_both_paths(mc_metropolis(5000, two_normals, init = 25))) {
    expect_identical(dim(fit$draws), c(5000L, 4L, 1L))
    expect_chain_mean(fit, 7 / 3)
    expect_chain_mean(fit, 164 / 9, function(y) (y - 7 / 3)^2)
    expect_identical(anyDuplicated(fit$draws[5000, , 1]), 0L)
  }
})

test_that("uniform steps are accepted at their long-run rates", {
  withr::local_seed(1)
  exact_start <- function() rnorm(1, sample(c(-3, 5, 5), 1), 2)
  for (case in list(c(0.5, 0.9564), c(10, 0.5003), c(150, 0.0381))) {
    walk <- mc_walk(case[[1]], "uniform")
    fit <- poor_metropolis(500, two_normals, exact_start, proposal = walk, chains = 100, warmup = 0)
    expect_within_error(mean(fit$acceptance), case[[2]], sd(fit$acceptance) / 10)
  }
})

test_that("without warm-up the chain is kept from its first step", {
  withr::local_seed(1)
  fit <- poor_metropolis(300, two_normals, 25, proposal = mc_walk(0.5, "uniform"), warmup = 0)
  steps <- diff(rbind(25, fit$draws[, , 1]))
  expect_lt(max(abs(steps)), 0.5)
  expect_equal(fit$acceptance, colMeans(steps != 0))
  expect_match(printed(fit), "do not trust.*poorly mixed.*steps are too short")
  long_steps <- poor_metropolis(300, two_normals, 25, proposal = mc_walk(150, "uniform"))
  expect_match(printed(long_steps), "steps are too long")
})

test_that("a walk's steps have the scale that was given", {
  withr::local_seed(1)
  steps <- function(...) {
    walk <- mc_walk(...)
    fit <- poor_metropolis(1e4, function(p) 1, c(a = 0, b = 0), proposal = walk, chains = 1)
    diff(as.matrix(fit))
  }
  expect_fits_cdf(steps(3), pnorm, sd = 3)
  expect_fits_cdf(steps(c(b = 5, a = 2), "uniform")[, "a"], punif, -2, 2)
  expect_fits_cdf(steps(diag(c(4, 25)), "uniform")[, "b"], punif, -5, 5)
  covariance <- matrix(c(4, -5, -5, 9), 2)
  expect_fits_cdf(steps(covariance) %*% c(1, 1), pnorm, sd = sqrt(3))
  dimnames(covariance) <- list(c("b", "a"), c("b", "a"))
  expect_fits_cdf(steps(covariance)[, "a"], pnorm, sd = 3)
})

test_that("independence and Hastings proposals are corrected for", {
  wide <- mc_dist("norm", 2, 6)
  for (fit in on_both_paths(mc_metropolis(4000, two_normals, 25, proposal = wide))) {
    expect_chain_mean(fit, 7 / 3)
    expect_chain_mean(fit, 164 / 9, function(y) (y - 7 / 3)^2)
  }
  stretch <- function(x) rlnorm(1, log(x), 1)
  proposals <- list(
    mc_proposal(stretch, function(y, x) dlnorm(y, log(x), 1)),
    mc_proposal(stretch, log_density = function(from, to) dlnorm(to, log(from), 1, log = TRUE))
  )
  for (proposal in proposals) {
    fits <- on_both_paths(mc_metropolis(2000, function(x) x^2 * exp(-x), 1, proposal = proposal))
    for (fit in fits) expect_chain_mean(fit, 3)
  }
})

test_that("states may be counts or logicals", {
  step <- mc_proposal(function(k) k + sample(c(-1, 1), 1))
  poisson <- function(k) dpois(k, 3)
  for (fit in on_both_paths(mc_metropolis(4000, poisson, 0L, proposal = step, lower = 0))) {
    expect_chain_mean(fit, dpois(2, 3), function(k) k == 2)
  }
  flip <- mc_proposal(function(z) {
    i <- sample(3, 1)
    z[i] <- !z[i]
    z
  })
  odds <- c(1, 3, 0.25)
  fits <- on_both_paths(mc_metropolis(2000, function(z) prod(odds[z]), logical(3), proposal = flip))
  for (fit in fits) expect_chain_mean(fit, odds / (1 + odds))
})

test_that("a state may be a matrix", {
  flip <- mc_proposal(function(spins) {
    i <- sample(6, 1)
    spins[i] <- -spins[i]
    spins
  })
  field <- function(spins) sum(spins[1, ]) / 2
  start <- function() matrix(1, 2, 3)
  fits <- on_both_paths(mc_metropolis(3000, log_density = field, init = start, proposal = flip))
  for (fit in fits) {
    expect_chain_mean(fit, rep(c(tanh(0.5), 0), 3))
    expect_identical(summary(fit)$variable[[3]], "spins[1,2]")
  }
})

test_that("a noisy but unbiased density gives the exact target", {
  noisy <- function(x) exp(-x^2 / 2) * rgamma(1, 1 + 4 * (x > 0), 1 + 4 * (x > 0))
  for (fit in on_both_paths(mc_metropolis(5000, noisy, 0, proposal = mc_walk(2)))) {
    expect_chain_mean(fit, 0.5, function(x) x > 0)
  }
})

test_that("tuning copes with scales 1e4 apart and correlations of 0.999", {
  withr::local_seed(1)
  for (dim in c(2, 5)) {
    target <- awkward_normal(dim, 0.999)
    fit <- mc_metropolis(6000, log_density = target$log_density, init = numeric(dim))
    expect_chain_mean(fit, target$means)
    expect_chain_mean(fit, target$means^2 + target$sds^2, function(x) x^2)
  }
})

test_that("tuning ends with warm-up, and steps stay bounded on a flat density", {
  withr::local_seed(1)
  flat <- function(x) as.numeric(x > 0 & x < 1)
  fit <- mc_metropolis(2000, flat, 0.5)
  expect_true(all(unlist(fit$scale) > 0.2 & unlist(fit$scale) < 2))
  expect_identical(mc_continue(fit, 100)$scale, fit$scale)
  expect_chain_mean(fit, 1 / 3, function(x) x^2)
  improper <- poor_metropolis(1000, function(x) 1, c(0, 0))
  expect_true(all(is.finite(improper$draws)))
  expect_match(printed(improper), "do not trust")
})

test_that("bounds hold by position or name, with the Jacobian", {
  withr::local_seed(1)
  log_density <- function(p) {
    stopifnot(p["rate"] >= 0, p["share"] >= 0, p["share"] <= 1, p["debt"] <= 2)
    -p["rate"] + log(p["share"]) + p["debt"]
  }
  init <- c(rate = 0, share = 1, debt = 0)
  for (proposal in list(NULL, mc_walk(c(1.5, 0.3, 1.5)))) {
    fit <- mc_metropolis(
      5000,
      log_density = log_density, init = init, lower = c(share = 0, rate = 0),
      upper = c(Inf, 1, 2), proposal = proposal
    )
    expect_chain_mean(fit, c(1, 2 / 3, 1))
  }
  expect_chain_mean(mc_metropolis(2000, dnorm, 0, lower = -1e300, upper = 1e20), 1, function(x) x^2)
  expect_chain_mean(mc_metropolis(2000, mc_dist("beta", 0.5, 2), 0.5), 0.2)
})

test_that("NaN proposals are rejected, counted and reported once", {
  run <- function() mc_metropolis(2000, log_density = function(x) log(x) - x, init = 1)
  for (warnings in on_both_paths(capture_warnings(run()))) {
    expect_length(warnings, 1)
    expect_match(warnings, "NaN.*proposals, first at -")
  }
  fit <- withr::with_seed(1, suppressWarnings(run()))
  expect_true(all(fit$undefined > 0))
  expect_chain_mean(fit, 2)
  harmless <- function(x) if (is.na(sqrt(x))) 0 else exp(-x)
  for (warnings in on_both_paths(capture_warnings(mc_metropolis(100, harmless, 1)))) {
    expect_identical(warnings, "NaNs produced")
  }
})

test_that("a hopeless start is an error that names it", {
  fails <- function(run, text) on_both_paths(expect_error(run(), text, class = "carlo_error"))
  fails(function() mc_metropolis(10, dexp, -2.5), "zero at the start -2.5")
  fails(function() mc_metropolis(10, dexp, list(1, 1, 1, -7)), "zero at the start -7")
  fails(function() mc_metropolis(10, log_density = function(x) x[2], init = 1), "NA at the start 1")
  fails(function() mc_metropolis(10, function(x) -x^2, 1), "log_density")
  fails(function() mc_metropolis(10, dnorm, 3, upper = 2), "start 3 is outside")
  one_sided <- function() suppressWarnings(mc_metropolis(10, dnorm, -1, proposal = mc_dist("exp")))
  fails(one_sided, "cannot reach")
})

test_that("a faulty proposal is an error, not a wrong chain", {
  run <- function(...) mc_metropolis(100, dnorm, 0, proposal = mc_proposal(...))
  expect_error(run(function(x) c(x, x)), "must return one number", class = "carlo_error")
  expect_error(run(function(x) NA), "must return numbers", class = "carlo_error")
  expect_error(run(function(x) x + 1, function(to, from) 0), "zero", class = "carlo_error")
  expect_error(run(function(x) x + 1, function(to, from) -1), "log_density", class = "carlo_error")
  expect_error(run(function(x) x + 1, function(to) 1), "to, from", class = "carlo_error")
  expect_error(mc_metropolis(10, mc_dist("pois", 3), 1), "discrete", class = "carlo_error")
  for (scale in list(0, -1, NA, "1", matrix(c(1, 2, 2, 1), 2), matrix(c(2, 0, 1, 2), 2))) {
    expect_error(mc_walk(scale), "`scale`", class = "carlo_error")
  }
})

test_that("a walk that hides in a mass function's tolerance is not trusted", {
  withr::local_seed(1)
  for (start in c(0, 1, 4)) {
    fit <- suppressWarnings(mc_metropolis(2000, function(k) dpois(k, 3), start, chains = 1))
    expect_output(print(fit), "never moved")
  }
  tiny <- mc_metropolis(5000, function(x) dnorm(x, 0, 1e-9), 0)
  expect_output(print(tiny), "no sign of trouble")
})

test_that("mass that rounds onto a bound is reported", {
  withr::local_seed(1)
  run <- function(shape) {
    poor_metropolis(2e4, function(x) dbeta(x, shape, shape), 0.5, lower = 0, upper = 1)
  }
  expect_output(print(run(0.05)), "within rounding")
  expect_output(print(run(0.5)), "no sign of trouble")
})

test_that("an independence proposal must cover the target", {
  withr::local_seed(1)
  short <- mc_dist("unif", 0, 5)
  expect_refused(mc_metropolis(10, mc_dist("gamma", 3), 1, proposal = short), "covers only")
  expect_warning(mc_metropolis(10, function(x) dgamma(x, 3), 1, proposal = short), "12.5% of")
  expect_warning(mc_metropolis(10, mc_dist("gamma", 3), 1, proposal = short, upper = 5), NA)
  expect_warning(mc_metropolis(10, function(x) dgamma(x, 3), 1, proposal = short, upper = 5), NA)
})
