test_that("a mode that every chain missed is named", {
  withr::local_seed(1)
  misses <- function(code, where) expect_warning(code, where, class = "carlo_unvisited")
  misses(mc_metropolis(1000, function(x) dnorm(x) + dnorm(x, 50), 0), "near 50,")
  far <- mc_mixture(mc_dist("norm"), mc_dist("norm", -30), weights = c(9, 1))
  misses(mc_metropolis(1000, far, 0, proposal = mc_walk(2)), "near -30,")
  pair <- function(x) log(prod(dnorm(x, -6)) + prod(dnorm(x, 6)))
  misses(mc_nuts(300, log_density = pair, init = c(6, 6)), "near c\\(-6, -6\\)")
})

test_that("a mode that is faint, out of bounds, visited or only relabelled is no problem", {
  withr::local_seed(1)
  expect_silent(mc_metropolis(1000, function(x) dnorm(x) + 1e-4 * dnorm(x, 50), 0))
  expect_silent(mc_metropolis(1000, function(x) dnorm(x) + dnorm(x, 50), 0, upper = 25))
  uneven <- function(x) 19 * dnorm(x) + dnorm(x, 10)
  expect_silent(mc_metropolis(2e4, uneven, 0, proposal = mc_walk(6)))
  linkage <- function(t) (2 + t)^125 * (1 - t)^38 * t^34
  expect_silent(mc_metropolis(1000, linkage, 0.5, proposal = mc_walk(0.1)))
  expect_silent(mc_metropolis(1000, function(t) exp(15 * cos(t)), 0, proposal = mc_walk(0.5)))
  either_way <- function(x) log(prod(dnorm(x, c(-9, 9))) + prod(dnorm(x, c(9, -9))))
  expect_silent(mc_nuts(300, log_density = either_way, init = c(-9, 9)))
})

test_that("a proposal that cannot reach some of a mass function is a warning", {
  withr::local_seed(1)
  by_two <- mc_proposal(function(k) k + sample(c(-2, 2), 1))
  run <- function(f) mc_metropolis(2000, f, 0, proposal = by_two)
  even_share <- signif(100 * sum(dpois(seq(0, 30, 2), 1)), 2)
  expect_warning(run(function(k) dpois(k, 1)), paste0(even_share, "%"), class = "carlo_unvisited")
  expect_silent(run(function(k) exp(-abs(k))))
  evens <- mc_dist("discrete", seq(0, 30, 2))
  expect_warning(mc_rejection(100, function(k) dpois(k, 4), evens), "50%", class = "carlo_support")
  expect_silent(mc_rejection(100, function(k) 1 / k^2, mc_dist("discrete", c(1, 2, 5, 10))))
})
