test_that("numbers are rounded to the second digit of their error", {
  expect_identical(round_to_error(c(0.3333333, 0.00149), 0.00149), c("0.3333", "0.0015"))
  expect_identical(round_to_error(c(123456, -3), 260), c("123460", "0"))
  expect_identical(round_to_error(c(6.72718e-25, 5e-27), 5e-27), c("6.727e-25", "5.0e-27"))
  expect_identical(round_to_error(c(1e12 + 0.123, Inf), 0.5), c("1000000000000.12", "Inf"))
  expect_identical(round_to_error(0.1, 0), "0.1")
})

test_that("results print, tabulate, plot and survive saving", {
  set.seed(1)
  withr::local_pdf(NULL)
  normal <- standard_normal()
  fits <- suppressWarnings(list(
    mc_expect(function(x) c(a = x, b = x > 1), normal, 500, method = "antithetic"),
    mc_expect(function(x) x + 1:30, normal, 100),
    mc_expect(function(x) x > 9, normal, 100),
    mc_expect(function(x) 2, normal, 2),
    mc_integrate(exp, 1, 0, 500, method = "sobol"),
    mc_importance(sin, normal, normal, 100),
    mc_importance(function(x) x > 40, normal, mc_dist("norm", 40), 500),
    mc_importance(function(x) x > 40, normal, mc_dist("norm", 1), 500, keep = FALSE),
    mc_importance(sin, dnorm, mc_dist("t", 2), 500, estimator = "self", smooth = TRUE)
  ))
  for (fit in fits) {
    expect_identical(unserialize(serialize(fit, NULL)), fit)
    expect_output(print(fit), "95% interval")
    expect_equal(c(summary(fit)$lower, as.data.frame(fit)$upper), c(fit$conf.int))
    before <- par("mfrow", "mar", "cex")
    expect_silent(plot(fit, main = "Mine", col = "red", xlab = "n"))
    expect_identical(par("mfrow", "mar", "cex"), before)
  }
})

test_that("confint() takes a level and a choice of estimates", {
  set.seed(1)
  fit <- mc_expect(function(x) c(a = x, b = x^2), standard_normal(), 500)
  ends <- confint(fit, "b", level = 0.99)
  expect_identical(dimnames(ends), list("b", c("0.5 %", "99.5 %")))
  expect_equal(c(ends), fit$estimate[[2]] + qnorm(c(0.005, 0.995)) * fit$se[[2]])
  expect_error(confint(fit, "c"), "`parm`", class = "carlo_error")
  expect_error(plot(fit, which = "weights"), "`which`", class = "carlo_error")
})

test_that("a seed keeps giving the same estimates", {
  seeded <- function(code) withr::with_seed(1, code)$estimate
  integral <- function(method) {
    seeded(mc_integrate(function(x) exp(x[1] * x[2]), c(0, 0), 1, 1000, method = method))
  }
  expect_equal(
    vapply(c("plain", "antithetic", "stratified", "sobol"), integral, 0, USE.NAMES = FALSE),
    c(1.31541939763, 1.3189114922, 1.31572447884, 1.31793895011)
  )
  weighted <- seeded(mc_importance(cos, standard_normal(), mc_dist("norm", 0, 2), 1000))
  expect_equal(weighted, 0.628252913794)
})

test_that("the future backend gives the same results as threads", {
  skip_if_not_installed("future")
  old <- future::plan("sequential")
  withr::defer(future::plan(old))
  fits <- lapply(c("threads", "future"), function(backend) {
    withr::local_options(carlo.backend = backend)
    withr::with_seed(1, list(
      mc_expect(function(x) x^2, standard_normal(), 1024, rel_tol = 0.005, method = "sobol"),
      mc_importance(function(x) x > 3, standard_normal(), n = 3000)
    ))
  })
  expect_identical(fits[[1]], fits[[2]])
})

test_that("with no hits the table shows the bound as the text does", {
  fit <- suppressWarnings(mc_expect(function(x) x > 2, mc_dist("unif")))
  expect_output(print(fit), " 0 +- +\\[0, 3e-05\\]")
})

test_that("plots write counts in full, name the dashed line and say what they leave out", {
  withr::local_seed(1)
  fit <- mc_importance(identity, mc_dist("beta", 8, 4), mc_dist("unif"), n = 1e5)
  file <- withr::local_tempfile()
  withr::with_pdf(file, plot(fit), width = 14, compress = FALSE, useKerning = FALSE)
  page <- readLines(file, warn = FALSE)
  for (text in c("(20,000)", "(final estimate)", "(999 smallest not shown)")) {
    expect_match(page, text, fixed = TRUE, useBytes = TRUE, all = FALSE)
  }
  expect_error(mc_resample(1e15, fit), "`n` must be", class = "carlo_error")
})

test_that("vcov() gives the covariance of estimates from the same draws", {
  withr::local_seed(1)
  h <- function(x) c(a = exp(x), b = x > 0.3, c = 100 * x^2)
  seen <- recorded(h)
  fit <- mc_expect(seen$h, mc_dist("unif"), 1000)
  expect_equal(vcov(fit), cov(t(sapply(seen$last(1000), h))) / 1000)
  fit <- mc_expect(seen$h, mc_dist("unif"), 1000, control = identity, control_mean = 0.5)
  x <- seen$last(1000)
  regression <- vcov(lm(t(sapply(x, h)) ~ I(x - 0.5)))[c(1, 3, 5), c(1, 3, 5)]
  expect_equal(vcov(fit), regression, ignore_attr = TRUE)
  fit <- mc_importance(h, dnorm, mc_dist("logis"), 1000, estimator = "self")
  deviations <- weights(fit) * t(sapply(fit$draws, h) - fit$estimate)
  expect_equal(vcov(fit), crossprod(deviations))
  expect_refused(vcov(mc_expect(function(x) x + 1:21, standard_normal(), 100)), "at most 20")
})

test_that("mean(), tidy(), quantile() and hist() answer, or say what to use", {
  withr::local_seed(1)
  withr::local_pdf(NULL)
  fit <- mc_importance(identity, mc_dist("beta", 8, 4), mc_dist("unif"), 2e4)
  expect_identical(mean(fit), fit$estimate)
  expect_equal(c(vcov(fit)), fit$se^2)
  probs <- c(0.1, 0.5, 0.9)
  expect_within_error(pbeta(quantile(fit, probs), 8, 4), probs, 0.5 / sqrt(fit$ess))
  expect_equal(median(fit), quantile(fit)[["50%"]])
  bars <- hist(fit, 0:4 / 4)
  expect_within_error(bars$counts / fit$n, diff(pbeta(0:4 / 4, 8, 4)), 0.5 / sqrt(fit$ess))
  pair <- mc_importance(sum, mc_dist("norm", c(a = 0, b = 5)), mc_dist("logis", c(0, 5)), 500)
  expect_identical(dimnames(quantile(pair, 0.5)), list(c("a", "b"), "50%"))
  expect_refused(hist(pair), "`parm`")
  expect_identical(hist(pair, parm = "b")$xname, "b")
  plain <- mc_expect(cos, standard_normal(), 100)
  expect_refused(quantile(plain), "confint")
  expect_refused(hist(plain), "mc_draw")
  skip_if_not_installed("broom")
  row <- broom::tidy(plain, conf.level = 0.9)
  expect_equal(row$std.error, plain$se)
  expect_equal(c(row$conf.low, row$conf.high), c(confint(plain, level = 0.9)))
})

test_that("a plot of some of the estimates says so, and shows the one with a problem", {
  withr::local_seed(1)
  fit <- suppressWarnings(mc_expect(function(u) c(u + 1:6, 1 / u), mc_dist("unif"), 1e4))
  file <- withr::local_tempfile()
  withr::with_pdf(file, plot(fit), compress = FALSE, useKerning = FALSE)
  page <- readLines(file, warn = FALSE)
  expect_match(page, "(Estimate 7 of 7)", fixed = TRUE, useBytes = TRUE, all = FALSE)
})
