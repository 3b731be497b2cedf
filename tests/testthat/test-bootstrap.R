# The exact bootstrap variance of a mean.
mean_variance <- function(x) mean((x - mean(x))^2) / length(x)

# Replicates of a near-normal statistic have this mean and variance.
expect_moments <- function(replicates, mean, variance) {
  count <- length(replicates)
  expect_within_error(mean(replicates), mean, sqrt(variance / count))
  expect_within_error(
    mean((replicates - mean)^2), variance, sd((replicates - mean)^2) / sqrt(count)
  )
}

test_that("replicates of a mean have the exact bootstrap moments, on both paths alike", {
  fits <- on_both_paths(mc_bootstrap(rivers, mean, 2e4))
  expect_moments(fits$compiled$t[, 1], mean(rivers), mean_variance(rivers))
  expect_equal(fits$compiled$t, fits$callback$t, tolerance = 1e-12)
  fit <- fits$compiled
  expect_identical(list(fit$t0, dim(fit$t)), list(mean(rivers), c(20000L, 1L)))
  expect_equal(c(fit$bias, fit$se), c(mean(fit$t) - fit$t0, sd(fit$t)))
})

test_that("every kind of data and both forms of statistic see the same resamples", {
  withr::local_options(carlo.compile = "require")
  replicates <- function(...) withr::with_seed(1, unname(mc_bootstrap(..., R = 200)$t))
  expected <- replicates(cars$dist, median)
  expect_identical(replicates(cars$dist, "median"), expected)
  expect_identical(replicates(as.integer(cars$dist), function(x, i) median(x[i])), expected)
  expect_identical(replicates(ts(cars$dist), median), expected)
  expect_identical(replicates(setNames(cars$dist, 1:50), quantile, probs = 0.5), expected)
  expect_identical(replicates(cars$dist, function(x, s) quantile(x, s), s = 0.5), expected)
  expect_identical(replicates(as.matrix(cars), function(m) median(m[, "dist"])), expected)
  expect_identical(replicates(tibble::as_tibble(cars), function(d) median(d$dist)), expected)
  with_factor <- cbind(group = gl(2, 25), cars)
  expect_identical(replicates(with_factor, function(d, i, j) median(d[i, j]), j = 3), expected)
  expect_identical(replicates(with_factor, function(d) median(d$dist)), expected)
})

test_that("a model with factors gives named values", {
  withr::local_seed(1)
  fit <- mc_bootstrap(ToothGrowth, function(d) coef(lm(len ~ supp, d)), 50, strata = "supp")
  expect_identical(colnames(fit$t), c("(Intercept)", "suppVC"))
  expect_identical(names(as.data.frame(fit)), summary(fit, type = "normal")$statistic)
  expect_output(print(fit), "within strata.*suppVC.*Ran compiled")
  expect_output(print(mc_bootstrap(cars, function(d) lowess(d)$y[[25]], 50)), "Ran in R")
})

test_that("strata keep their places, and clusters stay whole", {
  withr::local_seed(1)
  groups <- rep(c("b", "a", "b"), c(3, 4, 3))
  x <- c(1:3, 101, 104, 109, 120, 4:6)
  fit <- mc_bootstrap(x, function(x) c(mean(x[4:7]), max(x[-(4:7)])), 2e4, strata = groups)
  expect_moments(fit$t[, 1], mean(x[4:7]), mean_variance(x[4:7]))
  expect_lte(max(fit$t[, 2]), 6)

  schools <- data.frame(id = c(7, 7, 7, 2, 5, 5), score = c(1, 2, 3, 10, 20, 30))
  fit <- mc_bootstrap(
    schools, function(d) c(sum(d$score), sum(d$id == 7) %% 3), 2e4, clusters = "id"
  )
  expect_moments(fit$t[, 1], 66, 9 * mean_variance(c(6, 10, 50)))
  expect_true(all(fit$t[, 2] == 0))
  both <- function(strata) {
    mc_bootstrap(1:8, sum, 500, strata = strata, clusters = rep(1:4, each = 2))
  }
  expect_setequal(both(rep(1:2, each = 4))$t, outer(c(6, 10, 14), c(22, 26, 30), "+"))
  expect_error(both(rep(1:2, 4)), "within one of `strata`", class = "carlo_error")
})

test_that("blocks are runs of the series, wrapped round its end", {
  withr::local_seed(1)
  fit <- mc_bootstrap(1:10, identity, 5000, block = 4)
  expect_true(all((fit$t[, c(2:4, 6:8, 10)] - fit$t[, c(1:3, 5:7, 9)]) %% 10 == 1))
  expect_fits_cdf(fit$t[, 5], function(q) q / 10)
  expect_identical(unique(c(mc_bootstrap(co2, frequency, 5, block = 24)$t)), 12)
})

test_that("a parametric bootstrap draws from the distribution or the function", {
  x <- c(0.5, 3, 1.5, 7)
  for (simulate in list(mc_dist("exp", 1 / 3), function(x) rexp(length(x), 1 / mean(x)))) {
    fits <- on_both_paths(mc_bootstrap(x, function(x, i) sum(x[i]), 5000, simulate = simulate))
    for (fit in fits) {
      expect_fits_cdf(fit$t[, 1], pgamma, 4, 1 / 3)
    }
  }
})

test_that("threads change nothing", {
  on_threads <- function(threads) {
    withr::local_options(carlo.threads = threads)
    withr::with_seed(1, mc_bootstrap(rivers, function(x) c(sd(x), runif(1)))$t)
  }
  expect_identical(on_threads(3), on_threads(1))
})

test_that("missing values and failed replicates are counted and named", {
  withr::local_seed(1)
  expect_error(mc_bootstrap(airquality$Ozone, mean), "are in 37 of", class = "carlo_error")
  expect_output(print(mc_bootstrap(airquality$Ozone, mean, na.rm = TRUE)), "missing values: 37")
  ratio <- function(x) c(mean = mean(x), ratio = mean(x) / sd(x))
  expect_warning(fit <- mc_bootstrap(c(1, 1, 2), ratio, 100), "of 100 replicates.*for ratio")
  expect_identical(fit$failed, c(mean = 0, ratio = sum(is.infinite(fit$t[, 2]))))
  expect_equal(fit$se[[2]], sd(fit$t[is.finite(fit$t[, 2]), 2]))
  fragile <- function(x) if (all(x == 1)) stop("all ones") else range(x)
  expect_error(mc_bootstrap(c(1, 1, 2), fragile), "^all ones$")
  expect_warning(mc_bootstrap(c(1, 1, 2), fragile, 99, on_error = "count"), "error was: all ones")
  expect_warning(mc_bootstrap(1:3, mean, strata = c(1, 1, 2)), "only one observation")
})

test_that("bad arguments are named", {
  expect_error(mc_bootstrap(NULL, mean), "`data`", class = "carlo_error")
  expect_warning(fit <- mc_bootstrap(1:5, mean, B = 50), "replicates is `R`")
  expect_error(confint(fit, conf = 0.5), "no argument `conf`", class = "carlo_error")
  expect_error(mc_bootstrap(1:5), "`statistic`", class = "carlo_error")
  expect_error(mc_bootstrap(1:5, as.character), "must return numbers", class = "carlo_error")
  expect_error(mc_bootstrap(1:5, mean, 0), "`R`", class = "carlo_error")
  expect_error(mc_bootstrap(1:5, mean, strata = 1:2), "`strata`", class = "carlo_error")
  expect_error(mc_bootstrap(1:5, mean, block = 5), "`block`", class = "carlo_error")
  expect_error(mc_bootstrap(1:5, mean, block = 2, strata = 1:5), "together", class = "carlo_error")
  expect_error(mc_bootstrap(1:5, mean, simulate = 3), "`simulate`", class = "carlo_error")
  expect_error(mc_bootstrap(1:5, unique), "same number of numbers", class = "carlo_error")
})

test_that("plots leave the device's settings alone", {
  withr::local_pdf(NULL)
  fit <- withr::with_seed(1, mc_bootstrap(rivers, function(x) c(mean = mean(x), max = max(x))))
  expect_invisible(plot(fit))
  expect_identical(graphics::par("mfrow"), c(1L, 1L))
  expect_error(plot(fit, "median"), "`which`", class = "carlo_error")
})
