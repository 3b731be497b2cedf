set.seed(1)
holders <- list(
  exact = mc_inversion(200, "exp"),
  chains = mc_metropolis(1000, dexp, init = 1, lower = 0),
  bootstrap = mc_bootstrap(rivers, mean, R = 200)
)
others <- list(
  estimate = mc_integrate(exp, 0, 1, n = 1000),
  test = mc_test(rivers, mean, mc_dist("exp", 1 / 600), n = 99),
  study = mc_study(function(n) c(low = min(runif(n)), top = max(runif(n))), list(n = 2:3), 50)
)

test_that("a result with one variable acts as the vector of its draws", {
  withr::local_pdf(NULL)
  uses <- list(
    function(x) x > 1, function(x) 2 / x, function(x) -x, function(x) x - x, as.numeric, sd, range,
    function(x) max(x, 1e4), function(x) log(x, 2), function(x) round(x, 1), cumsum, median,
    function(x) sort(x, TRUE), function(x) ecdf(x)(1), function(x) density(x)$y, qqnorm,
    function(x) boxplot(x, x, main = quote(mu))$stats, function(x) acf(x, plot = FALSE)$acf
  )
  for (fit in holders) {
    draws <- c(fit[["draws"]], fit[["t"]])
    for (use in uses) {
      expect_equal(unname(use(fit)), unname(use(draws)))
    }
  }
})

test_that("t.test() and ks.test() take draws", {
  fit <- holders$exact
  expect_identical(t.test(fit, mu = 1)$p.value, t.test(fit$draws, mu = 1)$p.value)
  expect_identical(t.test(fit, fit)$p.value, 1)
  expect_identical(ks.test(fit, "pexp", 2)$statistic, ks.test(fit$draws, "pexp", 2)$statistic)
})

test_that("a calibration check has a histogram, and no mean", {
  withr::local_pdf(NULL)
  set.seed(1)
  check <- mc_sbc(20, function() c(mu = rnorm(1)), identity, function(y) rnorm(100))
  expect_invisible(hist(check))
  expect_error(mean(check), "$ranks", fixed = TRUE, class = "carlo_error")
})

test_that("a bootstrap acts as its finite replicates, and dates stay dates", {
  set.seed(1)
  fit <- suppressWarnings(mc_bootstrap(0:19, function(x) 1 / sum(x == 0), R = 200))
  expect_identical(range(fit), range(fit$t, finite = TRUE))
  dates <- mc_bootstrap(as.Date("2020-01-01") + 1:20, mean, R = 50)
  expect_equal(max(dates), max(as.data.frame(dates)[[1]]))
  expect_s3_class(median(dates), "Date")
})

test_that("other results say where their numbers are", {
  set.seed(1)
  pair <- mc_transform(10, function(u) c(a = u, b = -u))
  expect_error(mean(pair > 0), "as.matrix(fit)[, \"a\"]", fixed = TRUE, class = "carlo_error")
  expect_error(4 * others$estimate, "$estimate", fixed = TRUE, class = "carlo_error")
  expect_error(others$test < 0.05, "$p.value", fixed = TRUE, class = "carlo_error")
  expect_error(range(others$study), "as.data.frame", class = "carlo_error")
  expect_error(window(pair, 5), "Markov chains", class = "carlo_error")
  expect_error(sd(mc_dist("norm")), "summary", class = "carlo_error")
  expect_error(hist(mc_dist("norm")), "plot", class = "carlo_error")
})

test_that("median(), coef() and confint() answer where they make sense", {
  expect_identical(median(others$test), median(others$test$replicates))
  rows <- as.data.frame(others$study)
  expect_equal(median(others$study)[["n = 3: top"]], median(rows$top[rows$n == 3]))
  expect_equal(coef(others$study)[["n = 2: low"]], mean(rows$low[rows$n == 2]))
  expect_equal(c(confint(mc_dist("gamma", 2), level = 0.9)), qgamma(c(0.05, 0.95), 2))
})

test_that("ggplot() takes every result, and tidy() a study's performance", {
  skip_if_not_installed("ggplot2")
  skip_if_not_installed("generics")
  for (fit in c(holders, others)) {
    expect_identical(ggplot2::ggplot(fit)$data, as.data.frame(fit))
  }
  performance <- mc_performance(others$study, "top", truth = 1)
  tidied <- generics::tidy(performance)
  expect_identical(tidied$term, performance$measure)
  expect_identical(tidied$std.error, performance$mcse)
})

test_that("plots and printing point out what may not have been meant", {
  withr::local_pdf(NULL)
  expect_message(plot(others$study), "Showing low.*\"top\"")
  expect_message(hist(others$study), "Showing low.*\"top\"")
  expect_silent(plot(mc_ars(10, dnorm), "hull"))
  expect_silent(plot(mc_rejection(10, dnorm, mc_dist("laplace")), "ratio"))
  expect_silent(plot(others$study, "top"))
  expect_error(plot(holders$chains, "x"), "variables =", class = "carlo_error")
  set.seed(1)
  expect_output(print(mc_study(function(n) mean(rexp(n)), n = c(5, 10))), "the whole of `n`")
})
