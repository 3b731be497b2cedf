autoregressive <- function(n, chains, rho) {
  matrix(stats::filter(matrix(rnorm(n * chains), n), rho, "recursive"), n)
}

all_diagnostics <- function(x) {
  c(mc_rhat(x), mc_ess(x), mc_ess(x, "tail"), mc_ess(x, "mean"), mc_mcse(x))
}

test_that("diagnostics match the posterior package to 1e-8", {
  skip_if_not_installed("posterior")
  withr::local_seed(1)
  cases <- list(
    autoregressive(1000, 4, 0), autoregressive(1001, 3, 0.9), autoregressive(3000, 4, 0.999),
    autoregressive(500, 1, 0.5), autoregressive(999, 2, -0.9), rnorm(777),
    autoregressive(700, 4, 0.5) + rep(1:4, each = 700),
    autoregressive(700, 2, 0.5) * rep(c(1, 10), each = 700),
    matrix(rcauchy(4000), 1000), matrix(rpois(4004, 2), 1001), matrix(runif(800) < 0.3, 200),
    round(autoregressive(2000, 4, 0.99) / 5), cbind(rnorm(400), 1), cbind(1:600, 600:1),
    matrix(c(Inf, rnorm(399)), 100), 1e9 + autoregressive(500, 4, 0.3) * 1e3
  )
  short <- lapply(rep(4:25, 4), function(n) autoregressive(n, sample(4, 1), runif(1, -1, 1)))
  peers <- list(
    posterior::rhat, posterior::ess_bulk, posterior::ess_tail, posterior::ess_mean,
    posterior::mcse_mean
  )
  for (x in c(cases, short)) {
    expected <- suppressWarnings(vapply(peers, function(peer) peer(x + 0), 0))
    expect_identical(is.na(all_diagnostics(x)), is.na(expected))
    expect_lt(max(abs(all_diagnostics(x) / expected - 1), na.rm = TRUE), 1e-8)
  }
})

test_that("a long autoregression has its known effective size", {
  withr::local_seed(1)
  # Long enough to be sorted in parts. The estimate's relative error is under 0.5%.
  expect_equal(mc_ess(autoregressive(6e5, 4, 0.5)), 24e5 / 3, tolerance = 0.025)
})

test_that("undefined diagnostics are NA", {
  for (x in list(matrix(0.1, 100, 4), matrix(NA, 100, 4), c(NaN, 1:99), numeric(), 1, 1:3)) {
    expect_identical(all_diagnostics(x), rep(NA_real_, 5))
  }
  expect_identical(mc_rhat(cbind(rep(1, 10), 2, 4)), Inf)
})

test_that("the scale of the draws does not matter", {
  withr::local_seed(1)
  x <- autoregressive(1001, 3, 0.7)
  for (scale in c(1e-10, 1e-200, 1e200)) {
    expect_equal(all_diagnostics(x * scale) / c(1, 1, 1, 1, scale), all_diagnostics(x))
  }
})

test_that("draws may come in any ordinary layout", {
  skip_if_not_installed("posterior")
  skip_if_not_installed("coda")
  withr::local_seed(1)
  fit <- mc_metropolis(200, log_density = function(p) -sum(p^2), init = c(a = 0, b = 0))
  expected <- c(a = mc_ess(fit$draws[, , 1]), b = mc_ess(fit$draws[, , 2]))
  layouts <- list(
    fit, fit$draws, as.data.frame(fit), posterior::as_draws_df(fit),
    posterior::as_draws_matrix(fit), coda::as.mcmc.list(fit)
  )
  for (x in layouts) expect_identical(mc_ess(x), expected)
  expect_identical(mc_ess(ts(fit$draws[, 1, 1])), mc_ess(fit$draws[, 1, 1]))
  for (x in list("a", factor(1:9), list(1), NULL, array(0, rep(2, 4)))) {
    expect_error(mc_rhat(x), "`x` must be", class = "carlo_error")
  }
  expect_error(mc_ess(fit, "middle"), "`type`", class = "carlo_error")
})
