rank_sum <- function(x, y) sum(rank(c(x, y))[seq_along(x)])

test_that("exact p-values are Wilcoxon's", {
  x <- c(1.1, 5.2, 3.3, 9.4, 7.5, 8.8)
  y <- c(0.2, 2.7, 4.1, 0.9, 6.3, 1.5, 2.2, 3)
  signed_rank <- function(x, y) sum(rank(abs(x - y))[x > y])
  for (alternative in c("two.sided", "less", "greater")) {
    for (test in on_both_paths(mc_permutation_test(x, y, rank_sum, alternative = alternative))) {
      expect_equal(test$p.value, wilcox.test(x, y, alternative, exact = TRUE)$p.value)
      expect_identical(list(test$exact, test$se, length(test$replicates)), list(TRUE, 0, 3003L))
    }
    paired <- mc_permutation_test(x, y[1:6], signed_rank, alternative = alternative, paired = TRUE)
    expect_equal(paired$p.value, wilcox.test(x, y[1:6], alternative, paired = TRUE)$p.value)
  }
})

test_that("an enumeration holds each arrangement once", {
  code <- function(x, y) sum(2^x) + 1000 * (sum(2^x, 2^y) != 510)
  expect_setequal(mc_permutation_test(1:3, 4:8, code)$replicates, colSums(2^combn(8, 3)))
  expect_true(mc_permutation_test(1:3, 4:8, n = 56)$exact)
  expect_false(mc_permutation_test(1:3, 4:8, n = 55)$exact)
  expect_identical(mc_permutation_test(1:4999, 5000, alternative = "less")$p.value, 1 / 5000)
})

test_that("random arrangements are uniform", {
  withr::local_seed(1)
  expect_fits_cdf(mc_permutation_test(1:10, 11:25, rank_sum, 5e4)$replicates - 55, pwilcox, 10, 15)
  swapped <- mc_permutation_test(1:70, numeric(70), function(x, y) sum(x), 5e4, paired = TRUE)
  expect_fits_cdf(swapped$replicates, psignrank, 70)
})

test_that("values that differ only by rounding are ties", {
  tenths <- list(c(0.1, 0.2, 0.7, 0.4), c(0.3, 0.6, 0.1, 0.3, 0.2))
  total <- function(x, y) Reduce(`+`, x) - Reduce(`+`, y)
  p_value <- function(samples, f, ...) {
    mc_permutation_test(samples[[1]], samples[[2]], f, ...)$p.value
  }
  whole <- lapply(tenths, function(x) round(10 * x))
  for (alternative in c("less", "greater")) {
    expected <- p_value(whole, total, alternative = alternative)
    expect_identical(p_value(tenths, total, alternative = alternative), expected)
    expect_identical(p_value(lapply(tenths, `+`, 1000), total, alternative = alternative), expected)
  }
  # Most arrangements give a zero that rounding blurs.
  blurred <- function(x, y) (sum(x) + 0.1 + sum(y) - 0.1 - 2.9) + (min(x) > 0.25)
  expect_warning(expect_identical(p_value(tenths, blurred, alternative = "greater"), 1), NA)
})

test_that("rows of matrices and data frames are rearranged whole", {
  first <- cars[1:4, ]
  second <- cars[46:50, ]
  expected <- mc_permutation_test(first$dist, second$dist)$replicates
  by_column <- function(x, y, column) mean(x[, column]) - mean(y[, column])
  for (as_kind in list(identity, as.matrix)) {
    test <- mc_permutation_test(as_kind(first), as_kind(second), by_column, column = "dist")
    expect_equal(test$replicates, expected)
    expect_true(test$compiled)
  }
  swapped <- mc_permutation_test(as.matrix(first), as.matrix(second[2:1]), by_column, column = 2)
  expect_equal(swapped$replicates, expected)
  agree <- function(x, y) sum(x == "a")
  expect_equal(mc_permutation_test(factor(c("a", "a")), factor(c("b", "b")), agree)$p.value, 1 / 3)
})

test_that("bad arguments are named", {
  expect_error(mc_permutation_test(1:3, 1:4, mean), "both samples", class = "carlo_error")
  expect_error(mc_permutation_test(1:3), "`y`", class = "carlo_error")
  expect_error(mc_permutation_test(1:3, 1:4, paired = TRUE), "equally long", class = "carlo_error")
  expect_error(mc_permutation_test(1:3, factor(1:3), rank_sum), "one kind", class = "carlo_error")
  expect_error(mc_permutation_test(letters, letters), "`statistic`", class = "carlo_error")
  expect_error(mc_permutation_test(c(1, NA), 1:3), "Missing values", class = "carlo_error")
})

test_that("values that an outlier makes tiny are not ties", {
  ratio <- function(x, y) var(x) / var(y)
  tight <- c(5, 5.1, 5.2, 5.3, 5.4)
  for (wide in list(c(1, 3, 8, 12, 15, 20, 999999), c(1, 12, 999999))) {
    pooled <- c(tight, wide)
    all <- combn(length(pooled), 5, function(i) ratio(pooled[i], pooled[-i]))
    test <- mc_permutation_test(tight, wide, ratio, alternative = "less")
    expect_equal(test$p.value, mean(all <= ratio(tight, wide)))
  }
})

test_that("a statistic that depends on order gets shuffled samples", {
  withr::local_seed(1)
  y <- c(1, 2, 4, 3, 5, 6, 7)
  test <- mc_permutation_test(1:7, y, cor, alternative = "greater")
  expect_false(test$exact)
  expect_within_error(mean(test$replicates), 0, sd(test$replicates) / sqrt(9999))
})
