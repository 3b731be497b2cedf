cut_off <- function(f, proposal, log = FALSE, ...) {
  target <- list(f = f, log = log, label = if (log) "log_density" else "density")
  cut_off_problem(target, list(), proposal, 1e4, ...)
}

test_that("a formula that is a density on one side only is seen to be cut off on the other", {
  gamma <- function(x) x^2 * exp(-x)
  expect_match(cut_off(gamma, mc_dist("unif", 0, 5)), "12.5% of")
  expect_match(cut_off(function(x) 2 * log(x) - x, mc_dist("unif", 0, 5), TRUE), "12.5% of")
  expect_match(cut_off(gamma, mc_dist("unif", 1, 30)), "8.03% of")
  expect_match(cut_off(function(x) exp(-x), mc_dist("unif", 0, 3)), "4.98% of")
  expect_match(cut_off(function(x) x * (1 - x), mc_dist("unif", 0, 0.5)), "lies outside")
  expect_match(cut_off(function(k) 4^k / factorial(k), mc_dist("binom", 6, 0.6)), "11.1% of")
  expect_match(cut_off(function(x) x^2, mc_dist("unif"), lower = 0, upper = 2), "87.5% of")
  apart <- mc_mixture(mc_dist("unif", -9, -1), mc_dist("unif", 1, 9))
  expect_match(cut_off(dnorm, apart), "68.[23]% of")
  expect_refused(mc_rejection(10, mc_dist("unif", -2, 2), apart), "gap")
})

test_that("a cut is seen in several dimensions", {
  bell <- function(x) exp(-sum(x^2) / 2)
  expect_match(cut_off(bell, mc_dist("exp", c(1, 1))), "about 7[3-7]% of")
  expect_match(cut_off(bell, mc_dist("unif", rep(-2, 3), 2)), "about 1[2-4]% of")
  expect_match(cut_off(function(x) sum(x^2) < 4, mc_dist("unif", c(-1, -1), 1)), "about 6")
  expect_match(cut_off(function(x) exp(-sum(x)), mc_dist("unif", c(0, 0), 2)), "about 2")
})

test_that("a formula that is meant for the proposal's range alone is no problem", {
  unit <- mc_dist("unif")
  square <- mc_dist("unif", c(0, 0), 1)
  meant <- list(
    list(function(x) x^2, unit), list(function(x) x^2 * (1 - x)^2, unit), list(exp, unit),
    list(function(x) exp(-x), unit), list(function(x) 2 - x, unit),
    list(function(x) 1 / x^2, mc_dist("unif", 1, 2)), list(sin, mc_dist("unif", 0, pi)),
    list(function(x) x^2 * exp(-x), mc_dist("exp", 1 / 3)),
    list(function(x) x^2 * exp(-x), mc_dist("unif", 0, 20)),
    list(function(x) 2 * dlogis(x), mc_dist("exp")),
    list(function(x) sum(x^2) < 1, square), list(function(x) sum(x) < 1, square), list(sum, square),
    list(function(x) exp(-sum(x)), mc_dist("exp", c(0.5, 0.5))),
    list(function(x) 4 * prod(dnorm(x)), mc_dist("exp", c(1, 1))),
    list(function(x) prod(dnorm(x)), mc_dist("unif", c(-5, -5), 5)),
    list(function(x) if (any(x < 0)) stop("negative") else 1, square)
  )
  for (case in meant) {
    expect_null(cut_off(case[[1]], case[[2]]), label = deparse1(case[[1]]))
  }
})

test_that("the check leaves R's generator where it was", {
  withr::local_seed(1)
  before <- .Random.seed
  cut_off(function(x) exp(-sum(x^2)), mc_dist("exp", c(1, 1)))
  expect_identical(.Random.seed, before)
})
