test_that("draws of one coordinate answer as their vector does", {
  set.seed(1)
  fit <- mc_inversion(1000, "gamma", 3)
  x <- fit$draws
  expect_identical(c(mean(fit), median(fit), sd(fit)), c(mean(x), median(x), sd(x)))
  expect_identical(quantile(fit, c(0.1, 0.9)), quantile(x, c(0.1, 0.9)))
  expect_equal(c(confint(fit, level = 0.9)), unname(quantile(x, c(0.05, 0.95))))
  expect_equal(coef(fit), c(x = mean(x)))
  expect_identical(density(fit, bw = 1)$y, density(x, bw = 1)$y)
  expect_identical(hist(fit, 5, plot = FALSE)$counts, hist(x, 5, plot = FALSE)$counts)
  withr::local_pdf(NULL)
  expect_silent(hist(fit, main = "Title", freq = FALSE))
  expect_refused(quantile(fit, 2), "`probs`")
})

test_that("draws of several coordinates answer for each", {
  set.seed(2)
  fit <- mc_transform(1000, function(u) c(a = u, b = u^2))
  x <- fit$draws
  expect_equal(mean(fit), colMeans(x))
  expect_identical(vcov(fit), cov(x))
  expect_identical(quantile(fit, 0.5), cbind("50%" = apply(x, 2, median)))
  expect_identical(dimnames(confint(fit, "b")), list("b", c("2.5 %", "97.5 %")))
  expect_identical(hist(fit, parm = 2, plot = FALSE)$counts, hist(x[, 2], plot = FALSE)$counts)
  expect_refused(hist(fit), "`parm`")
  expect_refused(confint(fit, "c"), "among a, b")
  skip_if_not_installed("broom")
  expect_equal(broom::tidy(fit)$estimate, unname(colMeans(x)))
  expect_equal(broom::tidy(mc_dist("exp", 1:2))$mean, 1 / 1:2)
})

test_that("a rejection plot shows the whole target, however few the draws", {
  withr::local_pdf(NULL)
  for (seed in 1:5) {
    set.seed(seed)
    plot(mc_rejection(2, function(x) dbeta(x, 2.7, 6.3), mc_dist("unif")))
    expect_true(par("usr")[[1]] < 0.01 && par("usr")[[2]] > 0.99)
  }
})

test_that("the ratio, the squeeze and the hull are drawn", {
  set.seed(3)
  kernel <- function(x) exp(-x^2 / 2)
  fit <- mc_rejection(50, kernel, mc_dist("cauchy"), squeeze = function(x) 1 - x^2 / 2)
  for (which in c("proposals", "ratio", "draws")) {
    expect_plots(fit, which = which)
  }
  expect_plots(mc_rejection(50, mc_dist("pois", 3), mc_dist("geom", 0.25)), which = "ratio")
  expect_refused(plot(mc_rejection(5, sum, mc_dist("unif", c(0, 0))), which = "ratio"), "one dim")
  expect_plots(mc_ars(10, kernel), which = "hull", points = 4)
  expect_plots(mc_ars(10, function(x) 1, lower = 0, upper = 1), which = "hull")
  xs <- c(-2, -0.5, 0.5, 1.5)
  hull <- upper_hull(xs, -xs^2, c(-3, 3))
  expect_true(all(hull$y >= -hull$x^2 - 1e-12))
  expect_equal(unique(hull$y[hull$x == 0.5]), -0.25)
})
