two_estimators <- function(n, mu) {
  x <- rnorm(n, mu)
  se <- sd(x) / sqrt(n)
  estimate <- c(mean(x), mean(x) + 0.2)
  data.frame(method = c("mean", "shifted"), estimate, se, p = 2 * pt(-abs(estimate) / se, n - 1))
}
study <- withr::with_seed(1, mc_study(two_estimators, list(n = c(5, 20), mu = c(0, 0.5)), 500))

test_that("power is that of power.t.test()", {
  trial <- function(n, delta) c(p = t.test(rnorm(n, delta), rnorm(n), var.equal = TRUE)$p.value)
  trials <- withr::with_seed(1, mc_study(trial, list(n = c(5, 20), delta = c(0, 0.8)), 2000))
  power <- mc_performance(trials, p_value = "p")
  truth <- power.t.test(power$n, power$delta, strict = TRUE)$power
  expect_within_error(power$value, truth, sqrt(truth * (1 - truth) / 2000))
})

test_that("each measure and its error follow the published formulas", {
  table <- mc_performance(study, "estimate", "mu", "se", p_value = "p", level = 0.9)
  expect_named(table, c("n", "mu", "method", "measure", "value", "mcse", "replicates", "failed"))
  found <- table[table$n == 20 & table$mu == 0.5 & table$method == "shifted", ]
  own <- subset(as.data.frame(study), n == 20 & mu == 0.5 & method == "shifted")
  error <- own$estimate - 0.5
  rates <- c(mean(abs(error) <= qnorm(0.95) * own$se), mean(own$p <= 0.1))
  roots <- sqrt(c(mean(own$se^2), mean(error^2)))
  expect_identical(
    found$measure, c("bias", "empirical_se", "model_se", "rmse", "coverage", "rejection_rate")
  )
  expect_equal(found$value, c(mean(error), sd(error), roots, rates))
  expect_equal(found$mcse, c(
    sd(error) / sqrt(500), sd(error) / sqrt(998),
    c(sd(own$se^2), sd(error^2)) / sqrt(2000) / roots, sqrt(rates * (1 - rates) / 500)
  ))
  expect_within_error(found$value[1:2], c(0.2, 1 / sqrt(20)), found$mcse[1:2])
})

test_that("Monte Carlo errors match the spread over 200 repeats", {
  skewed <- function(copy, n) {
    x <- rexp(n)
    se <- sd(x) / sqrt(n)
    c(estimate = mean(x), se = se, p_value = 2 * pnorm(-abs(mean(x) - 0.7) / se))
  }
  repeats <- withr::with_seed(1, mc_study(skewed, list(copy = 1:200, n = c(2, 30)), 1000))
  table <- mc_performance(repeats, truth = 1)
  ratios <- tapply(table$value, table[c("n", "measure")], sd) /
    sqrt(tapply(table$mcse^2, table[c("n", "measure")], mean))
  expect_length(ratios, 12)
  expect_within_error(c(ratios), 1, 1 / sqrt(2 * 199))
})

test_that("methods may be side by side, and intervals may be given", {
  wide <- function(sd) {
    x <- rnorm(1, 0, sd)
    c(from1 = x - sd, to1 = x + sd, from2 = x - 2 * sd, to2 = x + 2 * sd)
  }
  limits <- withr::with_seed(1, mc_study(wide, list(sd = 1:2), 2000))
  table <- mc_performance(
    limits, truth = 0, lower = c(one = "from1", two = "from2"), upper = c("to1", "to2")
  )
  expect_identical(table$method, c("one", "two", "one", "two"))
  expect_within_error(table$value, 2 * pnorm(c(1, 2, 1, 2)) - 1, table$mcse)
  expect_identical(names(summary(limits))[1:4], c("design_sd", "variable", "mean", "sd"))
  refuses <- function(code, pattern) expect_error(code, pattern, class = "carlo_error")
  refuses(mc_performance(limits, truth = 0, lower = "to1", upper = "from1"), "wrong way round")
  refuses(mc_performance(limits, p_value = "to1"), "does not hold p-values")
  refuses(mc_performance(limits, "mean"), "`estimate` must be the name")
  refuses(mc_performance(limits, from1), "in quotes")
  refuses(mc_performance(limits, "to1", truth = 1:2), "`truth`")
  refuses(mc_performance(limits, lower = "from1", upper = "to1"), "need `truth`")
  refuses(mc_performance(limits), "Give `estimate`")
})

test_that("summaries count what each method leaves out", {
  patchy <- function(broken) {
    u <- runif(1)
    if (broken || u < 0.1) stop("no data")
    data.frame(trim = c(0, 0.1), x = c(u, if (u < 0.5) NA else u))
  }
  withr::local_seed(1)
  study <- suppressWarnings(mc_study(patchy, list(broken = c(TRUE, FALSE)), 100))
  table <- summary(study)
  expect_identical(table$trim, c(NA, 0, 0.1))
  used <- tapply(!is.na(study$values$x), study$values$trim, sum)
  expect_equal(table$failed, 100 - c(0, used), ignore_attr = TRUE)
  expect_identical(mc_performance(study, "x")$failed, table$failed)
})

test_that("summary() and the usual generics agree with base R", {
  own <- subset(as.data.frame(study), n == 5 & mu == 0)
  x <- own$estimate[own$method == "mean"]
  first <- summary(study)[1, ]
  expect_named(first[-(1:3)], c("variable", "mean", "sd", "mcse", "lower", "upper", "failed"))
  expect_equal(as.double(first[5:9]), c(mean(x), sd(x), sd(x) / sqrt(500), t.test(x)$conf.int))
  label <- "n = 5, mu = 0, method = mean: estimate"
  expect_equal(mean(study)[[label]], mean(x))
  limits <- confint(study, "estimate", 0.8)[label, ]
  expect_equal(unname(limits), c(t.test(x, conf.level = 0.8)$conf.int))
  expect_equal(quantile(study)[label, ], quantile(x))
  expect_equal(unname(diag(vcov(study))), summary(study)$mcse^2)
  expect_equal(unname(vcov(study)[1, 6:7]), c(cov(x, own$p[own$method == "shifted"]) / 500, 0))
  expect_identical(broom::tidy(study)$std.error, summary(study)$mcse)
  never <- summary(mc_study(function() c(hit = FALSE), replicates = 50))
  expect_equal(c(never$lower, never$upper), c(prop.test(0, 50, correct = FALSE)$conf.int))
})

test_that("a pilot gives the replicates that a precision needs", {
  pilot <- withr::with_seed(1, mc_study(function(p) c(hit = runif(1) < p), list(p = c(0, 0.5))))
  expect_equal(mc_sample_size(pilot, 0.01), qnorm(0.975)^2 * 0.25 / 1e-4, tolerance = 0.03)
  bias <- subset(mc_performance(study, "estimate", "mu"), measure == "bias")
  needed <- max(qnorm(0.975) * bias$mcse / 0.01)^2 * 500
  expect_identical(mc_sample_size(bias, 0.01), ceiling(needed))
})

test_that("plots leave the device's settings alone", {
  withr::local_pdf(NULL)
  before <- graphics::par(c("mfrow", "mar", "oma"))
  expect_invisible(plot(study, "p", against = "mu"))
  expect_invisible(hist(study, "estimate", cells = 1:2))
  expect_invisible(plot(mc_performance(study, "estimate", "mu", "se"), "coverage", log = "x"))
  expect_invisible(plot(mc_study(function() runif(1), replicates = 5)))
  expect_identical(graphics::par(c("mfrow", "mar", "oma")), before)
  expect_error(plot(study, "power"), "`variable`", class = "carlo_error")
})
