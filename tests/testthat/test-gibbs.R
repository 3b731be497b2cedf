# Normal data with the prior 1 / variance, whose posterior moments are known.
heights <- c(4.1, 5.3, 3.8, 6.0, 5.1, 4.4, 5.9, 4.7, 5.5, 3.9, 5.0, 6.2)
size <- length(heights)
normal_updates <- list(
  mu = function(state) rnorm(1, mean(heights), sqrt(state$variance / size)),
  variance = function(state) 1 / rgamma(1, size / 2, sum((heights - state$mu)^2) / 2)
)
normal_means <- c(mean(heights), (size - 1) * var(heights) / (size - 3))

test_that("full conditionals give the joint posterior", {
  for (fit in on_both_paths(mc_gibbs(2000, normal_updates, list(mu = 0, variance = 1)))) {
    expect_chain_mean(fit, normal_means)
    expect_identical(fit$acceptance, rep(1, 4))
  }
})

test_that("a block without a conditional takes Metropolis-Hastings steps", {
  joint <- function(s) sum(dnorm(heights, s$mu, sqrt(s$variance), log = TRUE)) - log(s$variance)
  stretch <- mc_proposal(function(v) rlnorm(1, log(v)), function(to, from) dlnorm(to, log(from)))
  steps <- list(
    mc_step(log_density = joint, lower = 0), mc_step(joint, proposal = stretch),
    mc_step(density = function(s) exp(joint(s)), proposal = mc_walk(0.8), lower = 0),
    mc_step(joint, proposal = mc_dist("lnorm"))
  )
  for (step in steps) {
    updates <- list(mu = normal_updates$mu, variance = step)
    for (fit in on_both_paths(mc_gibbs(2500, updates, c(mu = 5, variance = 1), warmup = 200))) {
      expect_chain_mean(fit, normal_means)
      moved <- colMeans(diff(fit$draws[, , "variance"]) != 0)
      expect_equal(fit$step_acceptance[, "variance"], moved, tolerance = 0.01)
    }
  }
})

test_that("each update sees the latest values, in the order of `updates`", {
  updates <- list(b = function(s) s$a + 1, a = function(s) 2 * s$b)
  for (fit in on_both_paths(mc_gibbs(3, updates, list(a = 0, b = 0), chains = 1, warmup = 0))) {
    expect_identical(as.matrix(fit), cbind(a = c(2, 6, 14), b = c(1, 3, 7)))
  }
})

test_that("blocks keep their shape and names", {
  updates <- list(
    m = function(s) t(s$m), v = function(s) s$m %*% c(s$v[["up"]], 1),
    w = mc_step(function(s) -sum((s$w - c(1, 5))^2) / 2)
  )
  init <- list(m = matrix(c(0, 1, 0, 0), 2), v = c(up = 3, down = 0), w = c(0, 0))
  for (fit in on_both_paths(mc_gibbs(2000, updates, init, chains = 2))) {
    expected <- c("m[1,1]" = 0, "m[2,1]" = 1, "m[1,2]" = 0, "m[2,2]" = 0, "v[1]" = 0, "v[2]" = 1)
    expect_identical(fit$draws[2, 1, 1:6], expected)
  }
  expect_chain_mean(withr::with_seed(1, mc_gibbs(2000, updates, init, keep = "w")), c(1, 5))
})

test_that("a block that is updated with logicals indexes as a logical", {
  values <- c(1, 10, 100)
  updates <- list(z = function(s) runif(3) < 0.25, total = function(s) sum(values[s$z]))
  for (start in list(c(0, 1, 0), logical(3))) {
    for (fit in on_both_paths(mc_gibbs(500, updates, list(z = start, total = 0), warmup = 0))) {
      expect_chain_mean(fit, c(0.25, 0.25, 0.25, 111 / 4))
    }
  }
})

test_that("a discrete block that stays put is noted, and one that is stuck is flagged", {
  withr::local_seed(1)
  run <- function(k) {
    updates <- list(a = function(s) rnorm(1), k = k)
    without_problem_warnings(mc_gibbs(2000, updates, list(a = 0, k = 1)))
  }
  expect_match(printed(run(function(s) 2)), "no sign of trouble.*k took the same value")
  expect_match(printed(run(mc_step(density = function(s) s$k == 1))), "do not trust.*moved in k")
})

test_that("starts differ by chain, and further arguments go where they are taken", {
  updates <- list(a = function(s, u) s$a + u, b = function(s) s$b)
  inits <- list(list(list(a = 1, b = 5), list(b = 10, a = 2)), function(i) list(a = i, b = 5 * i))
  for (init in inits) {
    fit <- mc_gibbs(1, updates, init, u = 100, chains = 2, warmup = 0)
    expect_identical(as.matrix(fit), cbind(a = c(101, 102), b = c(5, 10)))
  }
})

test_that("faulty updates and starts are errors that name the block", {
  fails <- function(update, pattern, init = list(a = 1), ...) {
    run <- function() suppressWarnings(mc_gibbs(5, list(a = update), init, ...))
    expect_error(run(), pattern, class = "carlo_error")
  }
  fails(function(s) c(1, 2), "`a` returned a numeric vector of length 2")
  fails(function(s) s, "`a` returned a list")
  fails(function(s) rnorm(1, 0, -1), "`a` returned NaN.*sweep 1, at list\\(a = 1\\)")
  fails(function(s) 2, "logical", list(a = TRUE))
  fails(function() 1, "function\\(state\\)")
  fails(3, "updates\\$a")
  fails(identity, "no start", list(b = 1))
  fails(identity, "nothing to change it", list(a = 1, b = 1))
  fails(identity, "`init`", 1)
  fails(identity, "init\\$a", list(a = "1"))
  fails(identity, "same length", function(chain) list(a = numeric(chain)))
  fails(identity, "`keep`", keep = "b")
  fails(identity, "no use for `data`", data = 1)
  fails(mc_step(function(s) -Inf), "start of `a`, list\\(a = 1\\)")
  fails(mc_step(density = function(s) -1), "log_density")
  fails(mc_step(function(s) 1:2), "one number")
  fails(mc_step(function(s) 0, lower = 2), "outside the bounds")
  expect_error(mc_gibbs(5, identity, list(a = 1)), "`updates`", class = "carlo_error")
  expect_error(mc_step(), "exactly one", class = "carlo_error")
})
