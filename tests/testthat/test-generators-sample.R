test_that("sampling with replacement is even, or follows the weights", {
  withr::local_seed(1)
  expect_frequencies(mc_sample(7, 1e6, TRUE), rep(1, 7))
  expect_frequencies(replicate(5e3, mc_sample(6, 1)), rep(1, 6))
  weights <- c(0, rexp(300)^3, 0)
  expect_frequencies(mc_sample(302, 1e6, TRUE, weights), weights)
  expect_frequencies(replicate(5e3, mc_sample(302, 8, TRUE, weights)), weights)
  expect_setequal(mc_sample(4, 1e4, TRUE, c(0, 1e308, 1e308, 0)), 2:3)
  expect_setequal(replicate(100, mc_sample(4, 1, prob = c(0, 5e-324, 5e-324, 0))), 2:3)
})

test_that("a huge range is covered evenly, down to its last digits", {
  withr::local_seed(1)
  for (replace in c(TRUE, FALSE)) {
    x <- mc_sample.int(4.5e15, 1e5, replace)
    expect_fits_cdf(x / 4.5e15, punif)
    expect_frequencies(x %% 16 + 1, rep(1, 16))
  }
})

test_that("every ordered sample without replacement is equally likely", {
  withr::local_seed(1)
  for (size in 2:5) {
    codes <- replicate(1.2e4, sum(mc_sample(5, size) * 10^(1:size)))
    expect_frequencies(as.integer(factor(codes)), rep(1, factorial(5) / factorial(5 - size)))
  }
  for (n in c(1e5, 1.5e5, 1e6, 1e9)) {
    x <- mc_sample(n, 1e5)
    expect_identical(anyDuplicated(x), 0L)
    expect_true(all(x >= 1 & x <= n))
    expect_fits_cdf(x[1:2e4] / n, punif)
    expect_fits_cdf(x[80001:1e5] / n, punif)
  }
})

test_that("weighted sampling without replacement picks among those that are left", {
  withr::local_seed(1)
  weights <- c(1, 2, 3, 9) / 15
  chances <- outer(weights / (1 - weights), weights) * (1 - diag(4))
  for (scale in c(1, 1e-310)) {
    pairs <- replicate(1e4, mc_sample(4, 2, prob = weights * scale))
    expect_frequencies(pairs[1, ] + 4 * (pairs[2, ] - 1), chances)
  }
  expect_identical(mc_sample(4, 3, prob = c(1e-300, 1e300, 0, 1)), c(2L, 4L, 1L))
  expect_identical(sort(mc_sample(1e5, prob = 1:1e5)), 1:1e5)
})
