test_that("plans follow the textbook formulas", {
  set.seed(1)
  z <- qnorm(0.975)
  pilot <- mc_expect(function(x) x >= 45, mc_dist("exp", 1 / 50), 1000)
  p <- pilot$estimate
  expect_equal(mc_sample_size(pilot, rel_tol = 0.01), ceiling(z^2 * (1 - p) / (0.01^2 * p)))
  expect_equal(mc_sample_size(0.5, 0.01), 9604)
  values <- rexp(50)
  expect_equal(mc_sample_size(values, 0.01), ceiling((z * sd(values) / 0.01)^2))
  expect_equal(
    mc_sample_size(values, 0.01, level = 0.9, bound = "chebyshev"),
    ceiling(var(values) / (0.1 * 0.01^2))
  )
  several <- mc_expect(function(x) c(x, 10 * x), standard_normal(), 1000)
  expect_equal(mc_sample_size(several, 0.1), ceiling(1000 * (z * several$se[[2]] / 0.1)^2))
})

test_that("a pilot with no hits plans from its upper bound", {
  bound <- 1 - 0.05^(1 / 100)
  expected <- ceiling(qnorm(0.975)^2 * bound * (1 - bound) / 0.001^2)
  expect_equal(mc_sample_size(logical(100), 0.001), expected)
  expect_error(mc_sample_size(logical(100), rel_tol = 0.1), "abs_tol", class = "carlo_error")
})

test_that("bad pilots and tolerances are refused", {
  expect_error(mc_sample_size(1:9), "abs_tol", class = "carlo_error")
  expect_error(mc_sample_size(1:9, -1), "abs_tol", class = "carlo_error")
  for (pilot in list("a", factor(1:3), 2, c(1, NA), diag(2), NULL)) {
    expect_error(mc_sample_size(pilot, 0.1), "`pilot`", class = "carlo_error")
  }
})

test_that("a pilot that cannot show the spread is warned of", {
  withr::local_seed(1)
  expect_warning(mc_sample_size(1 / runif(1e4), 0.1), "too small", class = "carlo_heavy_tail")
  expect_warning(mc_sample_size(rep(3, 50), 0.1), class = "carlo_no_variation")
  expect_warning(mc_sample_size(rep(c(-1, 1.1), 25), rel_tol = 0.1), class = "carlo_near_zero")
  loss <- suppressWarnings(mc_expect(function(x) x - 1e9 * (x > 5), standard_normal(), 1000))
  expect_warning(mc_sample_size(loss, 0.1), class = "carlo_rare_values")
})
