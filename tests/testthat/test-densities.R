scale <- matrix(c(4, 1, -1, 1, 2, 0.5, -1, 0.5, 1), 3)

test_that("the normal and t densities match their formulas", {
  x <- rbind(c(0, 1, 2), c(-3, 0.5, 1))
  distances <- mahalanobis(x, 1:3, scale)
  expect_equal(mc_dmvnorm(x, 1:3, scale), exp(-distances / 2) / sqrt(det(2 * pi * scale)))
  student <- gamma(3.5) / gamma(2) / sqrt(det(4 * pi * scale)) * (1 + distances / 4)^-3.5
  expect_equal(mc_dmvt(x, 1:3, scale, 4, log = TRUE), log(student))
  for (point in list(x[2, ], cbind(x[2, ]), as.data.frame(x)[2, ])) {
    expect_equal(mc_dmvt(point, cbind(1:3), scale, 4), student[[2]], ignore_attr = TRUE)
  }
  expect_equal(mc_dmvnorm(x, x + 1), rep(dnorm(1)^3, 2))
  expect_equal(mc_dmvt(cbind(1:3), 0, 4, 2.5), dt(1:3 / 2, 2.5) / 2)
  for (df in c(1e13, Inf)) expect_equal(mc_dmvt(x, 0, scale, df), mc_dmvnorm(x, 0, scale))
  expect_identical(mc_dmvnorm(rbind(c(Inf, Inf, 0), NA), 0, scale), c(0, NA))
})

test_that("the Dirichlet density is a beta in two parts, and zero off the simplex", {
  p <- c(0, 0.2, 1)
  for (a in list(c(1, 3), c(0.5, 2))) {
    expect_equal(mc_ddirichlet(cbind(p, 1 - p), a), dbeta(p, a[[1]], a[[2]]))
  }
  expect_equal(mc_ddirichlet(c(0.2, 0.3, 0.5), 2), 120 * 0.03)
  expect_identical(mc_ddirichlet(rbind(c(0.5, 0.6), c(-1, 2)), c(2, 2)), c(0, 0))
})

test_that("the Wishart and LKJ densities match their formulas and constants", {
  expect_equal(mc_dWishart(3, 5, 2), dgamma(3, 2.5, scale = 4))
  x <- diag(3) + 0.5
  multivariate_gamma <- pi^1.5 * prod(gamma(3 - 0:2 / 2))
  expected <- det(x) * exp(-sum(diag(solve(scale, x))) / 2) / det(2 * scale)^3 / multivariate_gamma
  expect_equal(mc_dWishart(x, 6, scale), expected)
  expect_equal(mc_dlkj(matrix(c(1, 0.4, 0.4, 1), 2), 2.5), dbeta(0.7, 2.5, 2.5) / 2)
  # The volumes of the sets of 3 x 3 and 4 x 4 correlation matrices.
  expect_equal(1 / c(mc_dlkj(cov2cor(scale)), mc_dlkj(diag(4))), c(pi^2 / 2, 32 * pi^2 / 27))
  expect_identical(c(mc_dWishart(diag(c(-1, -1, 1)), 4, scale), mc_dlkj(scale)), c(0, 0))
})

test_that("mc_log_sum_exp() neither overflows nor underflows", {
  expect_equal(mc_log_sum_exp(c(1000, 1000, -Inf)), 1000 + log(2))
  expect_equal(mc_log_sum_exp(-1000 + log(1:3)), -1000 + log(6))
  for (x in c(-Inf, Inf, NA)) expect_identical(mc_log_sum_exp(c(x, -Inf)), x)
  expect_identical(mc_log_sum_exp(numeric()), -Inf)
})

test_that("arguments of the wrong shape are named", {
  fails <- function(code, pattern) expect_error(code, pattern, class = "carlo_error")
  fails(mc_dmvnorm(1:2, 0, scale), "2 numbers.*3 rows")
  fails(mc_dmvnorm(1:3, 1:2, scale), "`mean`")
  fails(mc_dmvnorm(1:3, 0, 1:3), "`sigma`")
  fails(mc_dmvnorm(1:3, 0, chol(scale)), "symmetric")
  fails(mc_dmvt(1:3, 0, scale, 0), "`df`")
  fails(mc_ddirichlet(1:3 / 6, c(1, 1)), "`alpha`")
  fails(mc_dWishart(scale, 2, scale), "`df`")
  fails(mc_dlkj(diag(2), 0), "`eta`")
  fails(mc_log_sum_exp("1"), "`x`")
})

test_that("the densities compile, and NUTS recovers their moments from their gradients", {
  withr::local_seed(1)
  withr::local_options(carlo.compile = "require")
  run <- function(f, init) {
    fit <- mc_nuts(600, log_density = f, init = init)
    expect_identical(fit$gradient, "automatic")
    fit
  }
  expect_chain_mean(run(function(x) mc_dmvnorm(x, 1:3, scale, log = TRUE), numeric(3)), 1:3)
  student <- run(function(x) mc_dmvt(x, 0, scale, 12, log = TRUE), numeric(3))
  expect_chain_mean(student, diag(scale) * 12 / 10, function(x) x^2)
  shares <- run(function(w) mc_ddirichlet(w, 1:3, log = TRUE), mc_simplex(rep(1 / 3, 3)))
  expect_chain_mean(shares, 1:3 / 6)
  wishart <- run(function(s) mc_dWishart(s, 8, scale, log = TRUE), mc_covariance(diag(3)))
  expect_chain_mean(wishart, 8 * c(scale))
  lkj <- run(function(r) mc_dlkj(r, 2, log = TRUE), mc_correlation(diag(3)))
  lkj$draws <- lkj$draws[, , c(2, 3, 6)]
  expect_chain_mean(lkj, 1 / 6, function(r) r^2)
  expect_chain_mean(run(function(x) mc_log_sum_exp(dnorm(x, 0:1, log = TRUE)), 0), 0.5)
})
