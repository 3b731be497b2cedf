test_that("the classic transformations of uniforms are right", {
  cases <- list(
    list(function(u) -sum(log(u)) / 2, 3, function(x) pgamma(x, 3, 2)),
    list(function(u) -2 * sum(log(u)), 2, function(x) pchisq(x, 4)),
    list(function(u) sum(log(u[1:2])) / sum(log(u)), 7, function(x) pbeta(x, 2, 5)),
    list(function(u) sum(u < 0.3), 10, function(x) pbinom(x, 10, 0.3))
  )
  for (case in cases) {
    fits <- on_both_paths(mc_transform(1e4, case[[1]], k = case[[2]]))
    expect_fits_cdf(fits$compiled$draws, case[[3]])
    expect_equal(fits$compiled$draws, fits$callback$draws)
  }
})

test_that("several values make a matrix, and draws may be separate arguments", {
  pair <- function(u, v) sqrt(-2 * log(u)) * c(x = cos(2 * pi * v), y = sin(2 * pi * v))
  for (fit in on_both_paths(mc_transform(2e4, pair, k = 2))) {
    expect_fits_cdf(fit$draws[, "y"], pnorm)
    expect_fits_cdf(rowSums(fit$draws^2), pchisq, 2)
    expect_identical(summary(fit)$variable, c("x", "y"))
    expect_plots(fit)
  }
})

test_that("any distribution can be the source, and further arguments are passed on", {
  set.seed(1)
  scaled <- mc_transform(1e4, function(x, by) by * sum(x), mc_dist("exp"), 2, by = 3)
  expect_fits_cdf(scaled$draws, pgamma, 2, 1 / 3)
  points <- mc_dist("norm", c(a = 0, b = 5))
  expect_fits_cdf(mc_transform(1e4, function(p) p[["b"]], points)$draws, pnorm, 5)
  expect_fits_cdf(mc_transform(1e4, "colMeans", points, k = 4)$draws[, "b"], pnorm, 5, 0.5)
})

test_that("a function that does not give numbers of one length is refused", {
  set.seed(1)
  expect_refused(mc_transform(10, function(u) "a"), "numbers")
  expect_refused(mc_transform(100, function(u) u[u > 0.5], k = 20), "must return")
  expect_refused(mc_transform(10, function(u, v) u), "`k`")
  expect_warning(mc_transform(10, function(u) NA), class = "carlo_warning")
})
