covariance <- matrix(c(4, 1, -1, 1, 2, 0.5, -1, 0.5, 1), 3)

test_that("each map inverts, and its Jacobian matches finite differences", {
  larger <- rbind(cbind(covariance, 0.3), c(0.3, 0.3, 0.3, 2))
  ordered <- mc_ordered(c(1, 2, 4))
  cases <- list(
    list(mc_simplex(1:4 / 10), 1:3), list(mc_simplex(c(0.3, 0.7)), 1), list(ordered, 1:3),
    list(ordered, 1:3, lower = 0), list(ordered, 1:3, upper = 5),
    list(ordered, 1:3, lower = 0, upper = 5), list(mc_ordered(2), 1),
    list(mc_correlation(cov2cor(larger)), lower.tri(larger)),
    list(mc_covariance(larger), !upper.tri(larger)), list(mc_covariance(3), 1)
  )
  for (case in cases) {
    layout <- do.call(parameter_layout, c(list(list(x = case[[1]])), case[-(1:2)]))
    map <- constraint_map(layout$x)
    free <- flat_point(layout, list(x = case[[1]]))
    expect_equal(c(map$constrain(free)), as.vector(case[[1]]))
    slopes <- function(i) {
      step <- 1e-6 * (seq_along(free) == i)
      (map$constrain(free + step) - map$constrain(free - step))[case[[2]]] / 2e-6
    }
    jacobian <- matrix(sapply(seq_along(free), slopes), length(free))
    expect_equal(map$log_jacobian(free), log(abs(det(jacobian))), tolerance = 1e-7)
  }
})

test_that("a simplex has its Dirichlet posterior in every sampler", {
  withr::local_seed(1)
  counts <- c(6, 0, 2)
  f <- function(w) sum(counts * log(w))
  init <- list(w = mc_simplex(rep(1 / 3, 3)))
  fits <- list(
    mc_nuts(600, log_density = f, init = init), mc_nuts(600, log_density = f, init = init$w),
    mc_metropolis(3000, function(p) prod(p$w^counts), init),
    mc_gibbs(3000, list(w = mc_step(f)), init)
  )
  for (fit in fits) {
    expect_chain_mean(fit, (counts + 1) / 11)
    expect_equal(rowSums(as.matrix(fit)), rep(1, 4 * fit$n))
  }
  expect_identical(fits[[1]]$gradient, "automatic")
})

test_that("ordered parameters are order statistics", {
  withr::local_seed(1)
  run <- function(f, ...) mc_nuts(1000, log_density = f, init = list(x = mc_ordered(1:3 / 4)), ...)
  expect_chain_mean(run(function(x) -sum(x^2) / 2), c(-1.5, 0, 1.5) / sqrt(pi))
  expect_chain_mean(run(function(x) -sum(x), lower = 0), cumsum(1 / 3:1))
  expect_chain_mean(run(function(x) 0 * x[1], lower = c(x = 0), upper = 2), 1:3 / 2)
})

test_that("correlation and covariance matrices have their LKJ and Wishart moments", {
  withr::local_seed(1)
  fit <- mc_nuts(800, log_density = function(r) log(det(r)), init = mc_correlation(diag(3)))
  expect_identical(fit$gradient, "automatic")
  expect_length(fit$problems, 0)
  expect_true(all(fit$draws[, , "r[2,2]"] == 1))
  fit$draws <- fit$draws[, , c("r[2,1]", "r[3,1]", "r[2,3]")]
  expect_chain_mean(fit, 1 / 6, function(r) r^2)
  precision <- solve(covariance)
  wishart <- function(s) log(det(s)) * (8 - 4) / 2 - sum(precision * s) / 2
  fit <- mc_nuts(800, log_density = wishart, init = list(s = mc_covariance(diag(3))))
  expect_chain_mean(fit, 8 * c(covariance))
})

test_that("all four constraints pass simulation-based calibration", {
  withr::local_seed(1)
  prior <- function() {
    list(
      w = c(mc_rdirichlet(1, c(2, 2, 2))), mu = sort(rnorm(2)),
      r = cov2cor(rWishart(1, 5, diag(2))[, , 1]), s = rWishart(1, 5, diag(2))[, , 1]
    )
  }
  simulate <- function(w, mu, r, s) {
    u <- c(rnorm(2) %*% chol(r))
    list(k = c(rmultinom(1, 3, w)), y = rnorm(2, mu), u = u, v = rnorm(1, s[2]))
  }
  log_density <- function(w, mu, r, s, d) {
    sum((1 + d$k) * log(w)) - sum(mu^2 + (d$y - mu)^2) / 2 +
      log(1 - r[2]^2) / 2 - (sum(d$u^2) - 2 * r[2] * prod(d$u)) / (1 - r[2]^2) / 2 +
      log(s[1] * s[4] - s[2]^2) - (s[1] + s[4]) / 2 - (d$v - s[2])^2 / 2
  }
  init <- list(
    w = mc_simplex(rep(1 / 3, 3)), mu = mc_ordered(0:1), r = mc_correlation(diag(2)),
    s = mc_covariance(diag(2))
  )
  fit <- function(d) mc_nuts(80, log_density = log_density, init, d = d, chains = 1, warmup = 80)
  expect_true(mc_sbc(100, prior, simulate, fit, level = 1 - false_alarm)$passed)
})

test_that("starts, bounds and proposals that do not suit a constraint are refused", {
  fails <- function(code, pattern) expect_error(code, pattern, class = "carlo_error")
  for (x in list(1, c(0.5, 0.6), c(0, 1))) fails(mc_simplex(x), "sum to 1")
  fails(mc_ordered(c(1, 1)), "increasing")
  fails(mc_correlation(covariance), "ones on its diagonal")
  fails(mc_covariance(matrix(1, 2, 2)), "positive definite")
  fails(mc_covariance(chol(covariance)), "symmetric")
  run <- function(x, ...) mc_metropolis(9, function(x) 1, list(x = x), ...)
  fails(run(2 * mc_simplex(c(0.5, 0.5))), "sum to 1")
  fails(run(mc_correlation(diag(2)), lower = 0), "no bounds")
  fails(run(mc_ordered(0:1), lower = 0), "strictly inside")
  fails(run(mc_ordered(0:1), proposal = mc_proposal(identity)), "cannot be used with `x`")
  expect_output(print(mc_ordered(0:1)), "ordered")
})
