lifetimes <- c(8.1, 8.7, 9.2, 7.8, 8.4, 9.4)
gap <- function(x) abs(mean(x) - 9.2)

test_that("a test with a known p-value comes out right, from a distribution or a function", {
  for (null in list(mc_dist("norm", 9.2, sqrt(0.4)), function(size) rnorm(size, 9.2, sqrt(0.4)))) {
    tests <- on_both_paths(mc_test(lifetimes, gap, null, n = 3e4))
    expect_identical(c(tests$compiled$compiled, tests$callback$compiled), c(TRUE, FALSE))
    for (test in tests) {
      expect_within_error(test$p.value, 0.02013675, sqrt(0.0201 * 0.9799 / 3e4))
      expect_equal(test$p.value, (1 + sum(test$replicates >= 0.6)) / 30001)
      expect_equal(test$se, sqrt(test$p.value * (1 - test$p.value) / 3e4))
    }
  }
})

test_that("each alternative counts its own tail, with ties", {
  heads <- c(1, 1, 1, 1, 1, 1, 1, 1, 0, 0)
  truths <- c(greater = 56 / 1024, less = 1013 / 1024, two.sided = 112 / 1024)
  withr::local_seed(1)
  for (alternative in names(truths)) {
    test <- mc_test(heads, sum, mc_dist("binom", 1, 0.5), 1e5, alternative)
    expect_within_error(test$p.value, truths[[alternative]], test$se)
  }
  expect_identical(mc_test(100, identity, mc_dist("norm"), 99)$p.value, 0.01)
})

test_that("a true null is rejected no more often than the level", {
  withr::local_seed(1)
  repeats <- 1500
  tests <- list(
    function() mc_test(rexp(8), sd, mc_dist("exp"), 39, "two.sided"),
    function() mc_test(rpois(4, 1), max, mc_dist("pois", 1), 19),
    function() mc_permutation_test(rbinom(9, 2, 0.4), rbinom(9, 2, 0.4), n = 39)
  )
  rejected <- vapply(tests, function(test) {
    sum(suppressWarnings(replicate(repeats, test()$p.value)) <= 0.05)
  }, numeric(1))
  expect_lte(max(rejected), qbinom(false_alarm / 3, repeats, 0.05, lower.tail = FALSE))
  # Without ties the level is attained.
  expect_gte(rejected[[1]], qbinom(false_alarm, repeats, 0.05))
})

test_that("simulated data have the shape of the real ones", {
  withr::local_seed(1)
  null <- mc_dist("mvnorm", mean = c(0, 10), sigma = diag(2))
  frame <- data.frame(a = c(0.1, 0.3, -1), b = c(10, 11, 9.5))
  for (data in list(frame, as.matrix(frame), tibble::as_tibble(frame))) {
    test <- mc_test(data, function(d) sum(d[, "b"]) + 100 * nrow(d), null, 2000)
    expect_fits_cdf(test$replicates, pnorm, 330, sqrt(3))
  }
  monthly <- mc_test(ts(1:5, frequency = 12), function(x) frequency(x) + x[1], mc_dist("unif"), 500)
  expect_fits_cdf(monthly$replicates, punif, 12, 13)
  expect_error(mc_test(1:3, mean, null), "do not fit `data`", class = "carlo_error")
})

test_that("further arguments reach the statistic", {
  test <- mc_test(1:4, function(x, s, d) sum(x) * s + d, mc_dist("unif", 1, 2), 9, s = 0.5, d = 100)
  expect_identical(unname(test$statistic), 105)
  expect_true(all(test$replicates > 102 & test$replicates < 104))
})

test_that("tiny statistics are not mistaken for ties", {
  withr::local_seed(1)
  test <- mc_test(rep(3, 50), function(x) prod(dnorm(x)), mc_dist("norm"), 99, "less")
  expect_identical(test$p.value, 0.01)
})

test_that("missing values, failures and degenerate statistics are reported", {
  withr::local_seed(1)
  null <- mc_dist("norm")
  expect_error(mc_test(c(1, NA), mean, null), "Missing values are in 1", class = "carlo_error")
  expect_warning(mc_test(c(1, NA), mean, null, na.rm = TRUE), "differ in size")
  positive <- function(x) if (x > 0) x else NA
  expect_warning(test <- mc_test(1, positive, null, 999), "NA in [0-9]+ of 999 replicates")
  expect_identical(test$failed, sum(is.na(test$replicates)))
  expect_equal(test$p.value, (1 + sum(test$replicates >= 1, na.rm = TRUE)) / (1000 - test$failed))
  expect_output(print(test), "Failed replicates")
  expect_warning(expect_identical(mc_test(1:3, length, null)$p.value, 1), "Every replicate")
  expect_error(mc_test(1, function(x) if (x == 1) 1 else 1:2, null), "same number of numbers")
  on_both_paths(
    expect_error(mc_test(1, function(x) if (x == 1) 1 else stop("mine"), null), "^mine$")
  )
})

test_that("bad arguments are named", {
  null <- mc_dist("norm")
  expect_error(mc_test(numeric(), mean, null), "`data`", class = "carlo_error")
  expect_error(mc_test(1:3, 5, null), "`statistic`", class = "carlo_error")
  expect_error(mc_test(1:3, range, null), "one number", class = "carlo_error")
  expect_error(mc_test(1:3, t.test, null), "\\$statistic", class = "carlo_error")
  expect_error(mc_test(1:3, mean), "`null`", class = "carlo_error")
  expect_error(mc_test(1:3, mean, null, 0), "`n`", class = "carlo_error")
  expect_error(mc_test(1:3, mean, null, 9, "up"), "`alternative`", class = "carlo_error")
})

test_that("the result prints, tidies and plots like a test", {
  test <- withr::with_seed(1, mc_test(lifetimes, gap, mc_dist("norm", 9.2, sqrt(0.4))))
  expect_s3_class(test, "htest")
  expect_output(print(test), "data:  lifetimes.*p-value = 0.0.*standard error.*Ran compiled")
  expect_identical(broom::tidy(test)$p.value, test$p.value)
  expect_identical(summary(test)$se, test$se)
  withr::local_pdf(NULL)
  expect_invisible(plot(test, main = "Mine", breaks = 10))
  expect_lte(graphics::par("usr")[[1]], 0.01)
})

test_that("a vector of counts can be one draw of the null", {
  withr::local_seed(1)
  counts <- c(12, 5, 8, 15)
  pearson <- function(x) sum((x - 10)^2 / 10)
  grid <- expand.grid(0:40, 0:40, 0:40)
  grid <- cbind(grid, 40 - rowSums(grid))[rowSums(grid) <= 40, ]
  extreme <- grid[rowSums((grid - 10)^2) >= sum((counts - 10)^2), ]
  truth <- sum(exp(lfactorial(40) - rowSums(lfactorial(extreme)) - 40 * log(4)))
  test <- mc_test(counts, pearson, mc_dist("multinom", 40, rep(0.25, 4)))
  expect_within_error(test$p.value, truth, test$se)
})
