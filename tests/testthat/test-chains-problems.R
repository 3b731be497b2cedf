# When a run of chains warns, and when it stays quiet.

only_warning <- function(code) {
  warnings <- capture_warnings(code)
  expect_length(warnings, 1)
  warnings
}

test_that("a failed run warns once, when it is made", {
  withr::local_seed(1)
  far_apart <- function(x) dnorm(abs(x), 50)
  expect_warning(
    fit <- mc_metropolis(2e4, far_apart, list(-50, 50), chains = 2, proposal = mc_walk(2)),
    "R-hat",
    class = "carlo_not_converged"
  )
  expect_named(fit$problems, c("not_converged", "few_draws"))
  expect_silent(summary(fit))
  creeping <- list(a = function(s) rnorm(1, 0.9999 * s$a, 0.01))
  expect_match(only_warning(mc_gibbs(1000, creeping, list(a = 1))), "not converged")
})

test_that("sound runs of many variables are not condemned", {
  withr::local_seed(1)
  is_condemned <- function() {
    fit <- without_problem_warnings(mc_nuts(300, function(p) exp(-sum(p^2) / 2), numeric(30)))
    length(fit$problems) > 0 || grepl("do not trust", printed(fit))
  }
  expect_lte(sum(replicate(25, is_condemned())), qbinom(false_alarm, 25, 0.02, lower.tail = FALSE))
})

test_that("a density given as `log_density` is named as the cause", {
  withr::local_seed(1)
  blames <- function(code) {
    warning <- only_warning(code)
    expect_match(warning, "looks like a density")
  }
  f <- function(p) dbeta(p, 8, 4)
  blames(mc_metropolis(500, log_density = f, init = 0.5, lower = 0, upper = 1))
  blames(mc_metropolis(500, log_density = function(x) dnorm(x), init = 0))
  blames(mc_gibbs(500, list(p = mc_step(f, lower = 0, upper = 1)), list(p = 0.5)))
  both <- function(a, b) f(a) * f(b)
  blames(mc_nuts(50, log_density = both, list(a = 0.5, b = 0.5), lower = 0, upper = 1))
})

test_that("a factor that underflows, or a proposal that cuts the target off, is a warning", {
  withr::local_seed(1)
  f <- function(l) l^740 * exp(-500 * l)
  expect_match(only_warning(mc_metropolis(1000, f, 1.4, lower = 0)), "underflows.*log_density")
  expect_match(only_warning(mc_nuts(200, f, 1.4, lower = 0)), "underflows.*log_density")
  step <- list(l = mc_step(density = f, lower = 0))
  expect_match(only_warning(mc_gibbs(1000, step, list(l = 1.4))), "step for `l`.*underflows")
  kernel <- function(x) x^2 * exp(-x)
  short <- mc_dist("unif", 0, 5)
  expect_match(only_warning(mc_metropolis(500, kernel, 1, proposal = short)), "lies outside")
  step <- list(x = mc_step(density = kernel, proposal = short))
  expect_match(only_warning(mc_gibbs(500, step, list(x = 1))), "step for `x`.*lies outside")
})

test_that("a lopsided proposal without a density is a warning, and a symmetric one is not", {
  withr::local_seed(1)
  run <- function(sampler, f = function(x) dgamma(x, 3), init = 1) {
    mc_metropolis(3000, f, init, proposal = mc_proposal(sampler), lower = 0)
  }
  poisson <- function(k) dpois(k, 1)
  is_lopsided <- function(code) expect_warning(code, class = "carlo_asymmetry")
  is_lopsided(run(function(x) rlnorm(1, log(x), 0.5)))
  is_lopsided(run(function(x) rexp(1, 0.4)))
  is_lopsided(run(function(k) if (k == 0) 1 else k + sample(c(-1, 1), 1), poisson))
  step <- mc_step(function(x) -x^2, proposal = mc_proposal(function(x) rnorm(1, x / 2)))
  is_lopsided(mc_gibbs(3000, list(x = step), list(x = 0)))
  expect_silent(run(function(x) abs(x + runif(1, -3, 3))))
  expect_silent(run(function(x) (x + rnorm(1)) %% 4))
  expect_silent(run(function(k) max(k + sample(c(-1, 1), 1), 0), poisson))
  expect_silent(run(function(x) x + rnorm(2), function(x) exp(-sum(x)), c(1, 1)))
  in_order <- function(x) exp(-sum(x)) * (x[1] < x[2])
  expect_silent(run(function(x) sort(x + rnorm(2)), in_order, c(1, 2)))
  expect_silent(run(function(x) sample(x), function(x) x[1], 1:4))
})

test_that("an independence proposal with light tails is a warning, and a wide one is not", {
  withr::local_seed(1)
  run <- function(f, ...) mc_metropolis(5000, f, 1, proposal = mc_dist(...))
  expect_warning(run(function(x) dgamma(x, 2), "exp", 2), class = "carlo_light_tails")
  expect_warning(run(mc_dist("norm", 0, 2), "norm"), class = "carlo_light_tails")
  expect_silent(run(function(x) dnorm(x, 1, 0.05), "norm"))
  expect_silent(run(dnorm, "norm"))
})

test_that("a mass function with a continuous walk gives one warning, with the cause", {
  for (start in c(0, 2)) {
    run <- function() only_warning(mc_metropolis(1000, function(k) dpois(k, 4), start, lower = -1))
    for (warning in on_both_paths(run())) expect_match(warning, "whole number.*mc_proposal")
  }
  withr::local_seed(1)
  hushed <- function(k) suppressWarnings(dpois(k, 4))
  expect_match(only_warning(mc_metropolis(1000, hushed, 0, chains = 1)), "whole number")
  expect_match(only_warning(mc_metropolis(200, dpois, 2, 4, proposal = mc_walk(1))), "non-integer")
})

test_that("the user's own warning is given once", {
  noisy <- function(x) {
    warning("at ", x)
    dnorm(x)
  }
  for (warning in on_both_paths(only_warning(mc_metropolis(10, noisy, 0, warmup = 10)))) {
    expect_identical(warning, "at 0")
  }
})

test_that("mass that is lost against a bound is a warning in every sampler", {
  withr::local_seed(1)
  f <- function(p) dbeta(p, 0.05, 0.05, log = TRUE)
  rounds <- function(code) expect_warning(code, class = "carlo_rounding")
  rounds(mc_metropolis(5000, log_density = f, init = 0.5, lower = 0, upper = 1))
  rounds(mc_nuts(500, log_density = f, init = 0.5, lower = 0, upper = 1))
  rounds(mc_gibbs(5000, list(p = mc_step(f, lower = 0, upper = 1)), list(p = 0.5)))
})

test_that("a proposal at which chol() or solve() fails is rejected and counted", {
  # A standard normal cut off at 1, by a matrix that has no factor or no inverse there.
  by_chol <- function(x) -x^2 / 2 + 0 * sum(chol(diag(c(1, 1 - x))))
  by_solve <- function(x) -x^2 / 2 + 0 * sum(solve(diag(c(1, x < 1))))
  for (f in c(by_chol, by_solve)) {
    run <- function() {
      expect_match(only_warning(fit <- mc_metropolis(1000, log_density = f, 0)), "chol.*solve")
      fit
    }
    for (fit in on_both_paths(run())) {
      expect_chain_mean(fit, -dnorm(1) / pnorm(1))
      expect_identical(fit$failed, fit$undefined)
      expect_true(all(fit$failed > 0))
    }
  }
  withr::local_seed(1)
  withr::local_options(carlo.threads = 2)
  fit <- without_problem_warnings(mc_nuts(1000, log_density = by_chol, init = 0))
  expect_chain_mean(fit, -dnorm(1) / pnorm(1))
  fit <- without_problem_warnings(mc_gibbs(1000, list(x = mc_step(by_chol)), list(x = 0)))
  expect_chain_mean(fit, -dnorm(1) / pnorm(1))
  on_both_paths(expect_error(mc_nuts(9, log_density = by_chol, init = 2), "leading minor"))
  mine <- function(x) if (x > 1) stop("mine") else by_chol(x)
  on_both_paths(expect_error(mc_metropolis(99, log_density = mine, init = 0), "mine"))
})

test_that("a block that two updates move keeps its distribution", {
  withr::local_seed(1)
  updates <- list(a = function(s) -s$a, a = mc_step(function(a) -(abs(a) - 20)^2 / 2))
  fit <- without_problem_warnings(mc_gibbs(1000, updates, list(a = 20)))
  expect_equal(mean(fit$draws > 0), 0.5, tolerance = 0.01)
})

test_that("tied ranks are spread, and plots say what they leave out", {
  coin <- matrix(rep(0:1, 200), 100)
  expect_equal(rank_counts(coin, seq(0, 400, 20)), matrix(5, 20, 4))
  withr::local_pdf(NULL)
  withr::local_seed(1)
  updates <- list(a = function(s) rnorm(12), slow = function(slow) slow + rnorm(1))
  fit <- without_problem_warnings(mc_gibbs(200, updates, list(a = numeric(12), slow = 0)))
  expect_identical(plot_priority(fit)[[1]], 13L)
  expect_message(plot(fit), "4 of 13 variables")
})

test_that("a proposal's density that is not its sampler's is a warning", {
  withr::local_seed(1)
  stretch <- function(x) rlnorm(1, log(x))
  run <- function(...) {
    mc_metropolis(2000, function(x) dgamma(x, 3), 1, proposal = mc_proposal(stretch, ...))
  }
  right <- function(a, b) dlnorm(a, log(b))
  expect_warning(run(function(a, b) right(b, a)), "not that of", class = "carlo_asymmetry")
  expect_warning(run(log_density = right), "not that of", class = "carlo_asymmetry")
  expect_chain_mean(expect_silent(run(right)), 3)
})

test_that("one step that is added to every variable is a warning", {
  withr::local_seed(1)
  shared <- mc_proposal(function(x) x + rnorm(1))
  expect_warning(
    mc_metropolis(1000, function(x) prod(dnorm(x)), c(1, -1), proposal = shared),
    class = "carlo_lockstep"
  )
})

test_that("a start with no names fills the density's arguments in order", {
  f <- function(mu, tau) dnorm(mu, 5) * dnorm(tau)
  run <- function(init) withr::with_seed(1, mc_metropolis(1000, f, init)$draws)
  expect_identical(run(c(4, 1)), run(c(mu = 4, tau = 1)))
})
