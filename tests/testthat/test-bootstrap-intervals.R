boot_limits <- function(fit, type, ...) {
  interval <- boot::boot.ci(as_boot(fit), type = type, ...)[[4]]
  unname(interval[1, ncol(interval) - 1:0])
}

limits <- function(...) {
  unname(confint(...)[1, ])
}

test_that("each interval agrees with boot.ci() on the same replicates", {
  withr::local_seed(1)
  types <- c(normal = "norm", basic = "basic", percentile = "perc", bca = "bca")
  for (count in c(999, 1234)) {
    fit <- mc_bootstrap(rivers, function(x) c(mean(x), var(x) / length(x), sd(log(x))), count)
    for (type in names(types)) {
      expect_equal(limits(fit, 1, type = type), boot_limits(fit, types[[type]], index = 1))
      expect_equal(
        limits(fit, 3, 0.8, type), boot_limits(fit, types[[type]], index = 3, conf = 0.8)
      )
    }
    expect_equal(limits(fit, 1, type = "student", variance = 2), boot_limits(fit, "stud"))
    # The jackknife variance of a mean is the usual one.
    expect_equal(limits(fit, 1, type = "student"), boot_limits(fit, "stud"))
  }
  expect_identical(dimnames(confint(fit)), list(c("t1", "t2", "t3"), c("2.5 %", "97.5 %")))
})

test_that("the influence values are those of theory", {
  withr::local_seed(1)
  expect_equal(as_boot(mc_bootstrap(rivers, mean, 10))$L, rivers - mean(rivers))
  groups <- rep(1:2, c(41, 100))
  difference <- function(x) mean(x[x > 0]) + mean(x[x < 0])
  signed <- rivers * ifelse(groups == 1, 1, -1)
  fit <- mc_bootstrap(signed, difference, 10, strata = groups)
  expect_equal(as_boot(fit)$L, (signed - ave(signed, groups)) * 141 / c(41, 100)[groups])
})

test_that("BCa works with fewer replicates than observations", {
  withr::local_seed(1)
  x <- rexp(2000)
  fit <- mc_bootstrap(x, mean, 500)
  expect_equal(limits(fit), boot_limits(fit, "bca", L = x - mean(x)))
})

test_that("an interval that is not defined is NA with a warning, and the others are given", {
  withr::local_seed(1)
  fit <- mc_bootstrap(rivers, function(x) c(min = min(x), mean = mean(x)), 2000)
  expect_warning(
    both <- confint(fit), "bca interval for min is not defined", class = "carlo_warning"
  )
  expect_identical(unname(is.na(both[, 1])), c(TRUE, FALSE))
  expect_warning(expect_identical(limits(fit, type = "percentile")[[1]], min(rivers)), "one side")
  constant <- mc_bootstrap(rep(0.1, 7), mean, 200)
  expect_output(print(constant), "Every replicate is the same")
  for (type in c("bca", "student")) {
    expect_warning(expect_true(all(is.na(confint(constant, type = type)))), "is the same")
  }
  for (type in c("percentile", "basic", "normal")) {
    expect_equal(limits(constant, type = type), c(0.1, 0.1))
  }
  expect_warning(confint(mc_bootstrap(rivers, mean, 10), type = "perc"), "Raise `R`")
})

test_that("schemes without a jackknife default to percentiles", {
  fit <- withr::with_seed(1, mc_bootstrap(Nile, mean, 999, block = 10))
  expect_equal(limits(fit), boot_limits(fit, "perc"))
  expect_warning(confint(fit, type = "bca"), "no jackknife")
  expect_error(confint(fit, type = "student"), "`variance`", class = "carlo_error")
})

test_that("intervals use the variables as they were, also in a new process", {
  power <- 2
  fit <- withr::with_seed(1, mc_bootstrap(rivers, function(x) mean(x^power), 999))
  before <- confint(fit)
  power <- 1
  expect_identical(confint(fit), before)
  file <- withr::local_tempfile()
  saved <- callr::r(function(file) {
    assign("cut", 0.1, globalenv())
    fit <- carlo::mc_bootstrap(rivers, eval(quote(function(x) mean(x, cut)), globalenv()), 999)
    saveRDS(fit, file)
    confint(fit)
  }, list(file))
  expect_identical(confint(readRDS(file)), saved)
})

test_that("a statistic that needs every position has no BCa interval", {
  withr::local_seed(1)
  model <- lm(dist ~ speed, cars)
  line <- unname(fitted(model))
  fit <- mc_bootstrap(unname(resid(model)), function(e) cor(cars$speed, line + e), 999)
  expect_warning(limits <- confint(fit), "left out.*percentile", class = "carlo_interval")
  expect_true(all(is.na(limits)))
  expect_false(anyNA(confint(fit, type = "percentile")))
})
