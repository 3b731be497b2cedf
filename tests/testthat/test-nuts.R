# Whether differences were announced depends on the path, and has a test of its own.
nuts <- function(...) suppressMessages(mc_nuts(...))

test_that("a conjugate regression has its exact posterior", {
  x <- cars$speed
  y <- cars$dist
  log_density <- function(p) sum(dnorm(y, p["a"] + p["b"] * x, p["s"], log = TRUE)) - log(p["s"])
  exact <- lm(y ~ x)
  spread <- sigma(exact) * sqrt(24) * exp(lgamma(23.5) - lgamma(24))
  init <- c(a = 0, b = 0, s = 1)
  for (fit in on_both_paths(nuts(500, log_density = log_density, init = init, lower = c(s = 0)))) {
    expect_chain_mean(fit, c(coef(exact), spread))
    squares <- c(coef(exact)^2 + diag(vcov(exact)) * 48 / 46, sigma(exact)^2 * 48 / 46)
    expect_chain_mean(fit, squares, function(p) p^2)
    expect_true(is.matrix(fit$scale[[1]]))
  }
})

test_that("untuned paths of any depth keep a skewed target", {
  withr::local_seed(1)
  for (max_depth in c(1, 3, 10)) {
    fit <- suppressWarnings(mc_nuts(
      2,
      log_density = function(x) 2 * x - exp(x), gradient = function(x) 2 - exp(x),
      init = function() log(rgamma(1, 2)), chains = 1, warmup = 0, max_depth = max_depth
    ))
    fit <- suppressWarnings(mc_continue(fit, 2e4))
    expect_chain_mean(fit, digamma(2))
    expect_chain_mean(fit, pgamma(0.5, 2), function(x) exp(x) < 0.5)
  }
})

test_that("badly scaled and correlated targets cost few gradients", {
  withr::local_seed(1)
  target <- awkward_normal(10, 0.999)
  run <- function(...) {
    mc_nuts(500, log_density = target$log_density, numeric(10), gradient = target$gradient, ...)
  }
  fit <- run()
  expect_chain_mean(fit, target$means)
  expect_chain_mean(fit, target$means^2 + target$sds^2, function(x) x^2)
  expect_lt(mean(fit$sampler[, , "steps"]), 8)
  shallow <- without_problem_warnings(run(metric = "diagonal", max_depth = 2, chains = 1))
  expect_false(is.matrix(shallow$scale[[1]]))
  expect_identical(max(shallow$sampler[, , "steps"]), 3)
  expect_match(printed(shallow), "depth limit of 2")
})

test_that("bounds carry their Jacobian, with each source of gradients", {
  log_density <- function(p) -p[1] + log(p[2]) + p[3]
  for (gradient in list(NULL, function(p) c(-1, 1 / p[2], 1))) {
    fits <- on_both_paths(suppressWarnings(nuts(
      600,
      log_density = log_density, init = c(0, 0.5, 0), gradient = gradient,
      lower = c(0, 0, -Inf), upper = c(Inf, 1, 2)
    )))
    for (fit in fits) expect_chain_mean(fit, c(1, 2 / 3, 1))
  }
  withr::local_seed(1)
  expect_chain_mean(mc_nuts(1000, mc_dist("beta", 2, 6), 0.5), 0.25)
  expect_chain_mean(nuts(3000, two_normals, 25), 7 / 3)
})

test_that("a density that runs in R uses `gradient`, or differences with one message", {
  withr::local_seed(1)
  withr::local_options(carlo.compile = "never")
  shifted <- function(x, m) -(x - m)^2
  run <- function(...) mc_nuts(5, log_density = shifted, init = 0, m = 2, warmup = 30, ...)
  expect_match(with_many_rounds(capture_messages(run())), "finite differences", all = TRUE)
  expect_length(with_many_rounds(capture_messages(run())), 1)
  expect_silent(fit <- run(gradient = function(x, m) -2 * (x - m)))
  expect_identical(fit$gradient, "given")
  wrong_sign <- function(x, m) 2 * (x - m)
  expect_error(run(gradient = wrong_sign), "is -4 where.* give 4", class = "carlo_error")
  expect_error(run(gradient = function(x) c(1, 2)), "one number", class = "carlo_error")
  kinked <- mc_nuts(5, function(x) exp(-abs(x)), 0, gradient = function(x) if (x > 0) -1 else 1)
  expect_identical(kinked$n, 5)
})

test_that("divergences in a funnel and at a wall are reported", {
  withr::local_seed(1)
  funnel <- function(p) -p[1]^2 / 18 - 2 * p[1] - sum(p[-1]^2) / (2 * exp(p[1]))
  slopes <- function(p) c(-p[1] / 9 - 2 + sum(p[-1]^2) / (2 * exp(p[1])), -p[-1] / exp(p[1]))
  expect_warning(
    fit <- mc_nuts(1000, log_density = funnel, rep(1, 5), gradient = slopes, target_accept = 0.6),
    class = "carlo_divergence"
  )
  expect_identical(fit$divergences, colSums(fit$sampler[, , "divergent"]))
  expect_match(printed(fit), "do not trust.*divergent.*reparameterise")
  wall <- function(x) if (x < 0) -Inf else -x^2 / 2
  expect_warning(fit <- nuts(1500, log_density = wall, init = 1), "`lower` and `upper`")
  expect_chain_mean(fit, sqrt(2 / pi))
})

test_that("hopeless problems end in an error or a flagged run", {
  withr::local_seed(1)
  fails <- function(code, pattern) expect_error(code, pattern, class = "carlo_error")
  fails(nuts(5, dexp, -1), "zero at the start -1")
  fails(nuts(5, dnorm, 0, gradient = function(x) NaN), "gradient .* NaN")
  fails(nuts(5, mc_dist("pois", 3), 1), "discrete")
  fails(nuts(5, dnorm, 0, target_accept = 1), "`target_accept`")
  fails(nuts(5, dnorm, 0, max_depth = 0), "`max_depth`")
  fails(nuts(5, dnorm, 0, metric = "unit"), "`metric`")
  improper <- suppressWarnings(nuts(100, function(x) 1, 0, warmup = 100, max_depth = 4))
  expect_true(all(is.finite(improper$draws)))
  expect_match(printed(improper), "do not trust")
})

test_that("a huge scale beside a usual one is found", {
  withr::local_seed(1)
  f <- function(x) dnorm(x[1], 2e18, 1e16, log = TRUE) + dnorm(x[2], log = TRUE)
  for (start in c(1.9e18, 2e18, 1e18)) {
    fit <- mc_nuts(400, log_density = f, init = c(start, 0))
    expect_chain_mean(fit, c(2e18, 0))
    expect_chain_mean(fit, 1, function(x) (x - 2e18 * (x > 100))^2 / ifelse(x > 100, 1e32, 1))
  }
})

test_that("a few strong correlations among many parameters cost few gradients", {
  withr::local_seed(1)
  # The sum of the parameters is 30 times as narrow as the other directions.
  fit <- mc_nuts(300, log_density = function(x) -sum(x^2) / 2 - 900 * sum(x)^2 / 400, numeric(200))
  expect_lt(mean(fit$sampler[, , "steps"]), 32)
  fit$draws <- array(rowSums(fit$draws, dims = 2), c(300, 4, 1))
  expect_chain_mean(fit, 200 / 901, function(total) total^2)
})

test_that("a Gaussian process survives matrices that are singular in warm-up", {
  withr::local_seed(1)
  x <- seq(0, 5, length.out = 20)
  y <- sin(x) + rnorm(20, 0, 0.2)
  f <- function(size, range, noise) {
    factor <- chol(size^2 * exp(-outer(x, x, "-")^2 / (2 * range^2)) + diag(noise^2, 20))
    -sum(backsolve(factor, y, transpose = TRUE)^2) / 2 - sum(log(diag(factor))) +
      sum(dlnorm(c(size, range, noise), log = TRUE))
  }
  init <- list(size = 1, range = 1, noise = 1)
  fit <- without_problem_warnings(mc_nuts(100, log_density = f, init, lower = 0, chains = 12))
  expect_gt(sum(fit$failed), 0)
  expect_identical(sum(fit$undefined), 0)
  expect_lt(max(mc_rhat(fit)), 1.1)
})
