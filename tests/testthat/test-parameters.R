# Parameters by name.

design <- cbind(1, cars$speed - 15)
regression_init <- list(beta = c(0, 0), sigma = 1)

test_that("a model gives the same chain however it takes its parameters", {
  y <- cars$dist
  likelihood <- function(q) sum(dnorm(y, design %*% q$beta, q$sigma, log = TRUE))
  models <- list(
    function(p) sum(dnorm(y, design %*% p[1:2], p["sigma"], log = TRUE)),
    function(sigma, beta) sum(dnorm(y, design %*% beta, sigma, log = TRUE)),
    function(p) sum(dnorm(y, design %*% p[["beta"]], p[["sigma"]], log = TRUE)),
    function(p) with(p, sum(dnorm(y, design %*% beta, sigma, log = TRUE))),
    function(p) likelihood(p)
  )
  run <- function(f) {
    fit <- without_problem_warnings(mc_metropolis(
      50,
      log_density = f, init = regression_init, lower = c(sigma = 0), proposal = mc_walk(1)
    ))
    as.matrix(fit)
  }
  flat <- withr::with_seed(1, run(models[[1]]))
  expect_identical(colnames(flat), c("beta1", "beta2", "sigma"))
  colnames(flat) <- c("beta[1]", "beta[2]", "sigma")
  for (f in models[-1]) {
    for (draws in on_both_paths(run(f))) expect_equal(draws, flat)
  }
})

test_that("NUTS differentiates a model by name, or takes its gradient by name", {
  withr::local_seed(1)
  f <- function(y, beta, sigma) sum(dnorm(y, design %*% beta, sigma, log = TRUE)) - log(sigma)
  fit <- mc_nuts(500, log_density = f, init = regression_init, y = cars$dist, lower = c(sigma = 0))
  expect_identical(fit$gradient, "automatic")
  exact <- lm(cars$dist ~ design - 1)
  expect_chain_mean(fit, c(coef(exact), sigma(exact) * sqrt(24) * exp(lgamma(23.5) - lgamma(24))))
  fit <- mc_nuts(
    500,
    log_density = function(a, b) -sum((a - 1)^2) / 2 - (b - 5)^2 / 2, init = list(a = 1:2, b = 0),
    gradient = function(b, a) list(b = 5 - b, a = 1 - a)
  )
  expect_chain_mean(fit, c(1, 1, 5))
})

test_that("parameters keep their shapes, names and types", {
  init <- list(m = rbind(u = c(1, 3, 5), v = c(2, 4, 6)), v = c(a = 7, b = 8), z = TRUE)
  f <- function(m, v, z) {
    stopifnot(ncol(m) == 3, m["v", 3] == 6, v[["b"]] == 8, is.logical(z))
    1
  }
  flip <- mc_proposal(function(p) list(z = !p$z, v = p$v, m = p$m))
  for (fit in on_both_paths(mc_metropolis(2, f, init, proposal = flip, chains = 1, warmup = 0))) {
    expected <- cbind("m[2,3]" = 6, "v[1]" = 7, z = 0:1)
    expect_identical(as.matrix(fit)[, colnames(expected)], expected)
  }
})

test_that("a function of the flat vector is never mistaken for one by name", {
  style <- function(f, init, ...) parameter_style(f, as_blocks(init), list(...), "f")
  pair <- c(x = 0, y = 0)
  expect_identical(style(function(x) sum(x^2), pair), "flat")
  expect_identical(style(function(x, y) x["x"] * x["y"] * y, pair, y = 2), "flat")
  expect_identical(style(function(p, y) sum(p) * y, pair, 2), "flat")
  expect_identical(style(function(p, x = 1, y = 1) p[["x"]] - x, pair), "flat")
  expect_identical(style(function(p) with(as.list(p), x + y), pair), "flat")
  expect_identical(style(function(b) b["b1"], list(b = 1:2)), "flat")
  converts <- function(p) {
    p <- as.list(p)
    p$x
  }
  expect_identical(style(converts, pair), "flat")
  expect_identical(style(function(x, y) x * y, pair), "arguments")
  expect_identical(style(function(x) x$x * x$y, pair), "list")
})

test_that("a misspelt or missing parameter is named", {
  fails <- function(f, pattern, init = regression_init, ...) {
    expect_error(mc_nuts(9, log_density = f, init = init, ...), pattern, class = "carlo_error")
  }
  fails(function(beta, sigam) 0, "`sigam`.*Did you mean `sigma`")
  fails(function(bta, sigma) 0, "`bta`.*Did you mean `beta`")
  fails(function(beta, sigma, y) 0, "`y`.*further argument")
  fails(function(p) -sum(p$bta^2) - p$sigma^2, "`bta`")
  fails(function(p) -p["sigam"]^2, "`sigam`", c(mu = 0, sigma = 1))
  fails(function(beta, sigma) 0, "`tau`", c(regression_init, tau = 1))
  fails(function(beta, sigma) 0, "names of `lower`", lower = c(sigam = 0))
  fails(function(beta) -sum(beta^2) / sigma, "parameter `sigma`.*no argument")
  fails(function(beta, sigma) 0, "list\\(\\), not c", unlist(regression_init))
  unlike <- list(regression_init, list(beta = 1))
  fails(function(beta, sigma) 0, "same parameters", unlike, chains = 2)
  is_large <- FALSE
  optional <- function(p) -p$a^2 - if (is_large) p$b^2 else 0
  expect_identical(mc_nuts(9, log_density = optional, init = list(a = 0))$n, 9)
})

test_that("Gibbs updates take blocks by name", {
  by_state <- list(x = function(s) rnorm(1, s$y / 2), y = function(x) rnorm(1, x$x / 2))
  by_name <- list(x = function(y) rnorm(1, y / 2), y = function(shrink, x) rnorm(1, x * shrink))
  init <- list(x = 0, y = 0)
  expect_identical(
    on_both_paths(mc_gibbs(20, by_name, init, shrink = 0.5)$draws),
    on_both_paths(mc_gibbs(20, by_state, init)$draws)
  )
  withr::local_seed(1)
  by_name$y <- mc_step(function(x, y) -(y - x / 2)^2 / 2)
  expect_chain_mean(mc_gibbs(2000, by_name, init), 4 / 3, function(x) x^2)
  misspelt <- c(function(yy) yy / 2, function(yy) rnorm(1, yy), function(s) rnorm(1, sum(s$yy)))
  for (update in misspelt) {
    by_name$x <- update
    expect_error(mc_gibbs(5, by_name, init), "`yy`", class = "carlo_error")
  }
})

test_that("a fit by name continues as one longer run", {
  f <- function(w, mu) sum(log(w)) - sum(mu^2)
  init <- list(w = mc_simplex(1:3 / 6), mu = c(0, 0))
  run <- function(n) withr::with_seed(1, mc_nuts(n, log_density = f, init = init, warmup = 100))
  saved <- unserialize(serialize(run(5), NULL))
  expect_identical(mc_continue(saved, 10)[c("draws", "sampler")], run(15)[c("draws", "sampler")])
})

test_that("a parameter may be called `n`, and its elements may have their own bounds", {
  withr::local_seed(1)
  fit <- mc_nuts(
    n = 500,
    log_density = function(p, n) -p^2 - sum(n), init = list(p = 0, n = c(2, 2)),
    lower = list(n = c(0, 1))
  )
  expect_chain_mean(fit, 0:2)
  updates <- list(p = function(n) rnorm(1, n), n = function(mean) rpois(1, mean))
  fit <- mc_gibbs(n = 500, updates, list(p = 0, n = 0), mean = 3)
  expect_chain_mean(mc_derive(fit, function() list(u = runif(1))), c(3, 3, 0.5))
})
