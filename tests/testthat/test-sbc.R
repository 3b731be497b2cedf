# A Poisson rate with a gamma prior.
rate_prior <- function() c(rate = rgamma(1, 3, 1))
counts_given <- function(p) rpois(4, p[["rate"]])
exact_fit <- function(y) rgamma(200, 3 + sum(y), 5)
rate_density <- function(y, weight = 1) {
  function(rate) dgamma(rate, 3, 1, log = TRUE) + weight * sum(dpois(y, rate, log = TRUE))
}

sbc <- function(fit, n = 100, prior = rate_prior, simulate = counts_given, ...) {
  withr::with_seed(1, mc_sbc(n, prior, simulate, fit, ..., level = 1 - false_alarm))
}

test_that("every sampler is calibrated on a conjugate model", {
  from_density <- function(sampler, n) {
    function(y) {
      sampler(n, log_density = rate_density(y), init = 1, lower = 0, chains = 1, warmup = 100)
    }
  }
  expect_true(sbc(from_density(mc_metropolis, 400))$passed)
  expect_true(suppressMessages(sbc(from_density(mc_nuts, 100)))$passed)
  gibbs <- function(y) {
    updates <- list(
      a = function(s) rnorm(2, (y - s$b) / 2, sqrt(1 / 2)),
      b = mc_step(function(s) -s$b^2 / 2 - sum((y - s$a - s$b)^2) / 2)
    )
    mc_gibbs(400, updates, list(b = 0, a = c(0, 0)), chains = 1, warmup = 100)
  }
  prior <- function() list(a = rnorm(2), b = rnorm(1))
  result <- sbc(gibbs, 100, prior, function(p) rnorm(2, p$a + p$b))
  expect_named(result$p.value, c("a[1]", "a[2]", "b"))
  expect_match(printed(result), "Passed")
})

test_that("a wrong likelihood is caught and described", {
  overconfident <- function(y) {
    mc_metropolis(400, log_density = rate_density(y, 9), 1, lower = 0, chains = 1, warmup = 100)
  }
  result <- sbc(overconfident)
  expect_false(result$passed)
  expect_match(printed(result), "too narrow.*Failed")
  finding <- function(fit) summary(sbc(fit, 200))$finding
  expect_identical(finding(function(y) exact_fit(y) + 0.7), "posterior too high")
  expect_identical(finding(function(y) exact_fit(y) - 0.7), "posterior too low")
  expect_identical(finding(function(y) rnorm(200, (3 + sum(y)) / 5, 3)), "posterior too wide")
})

test_that("a fit that ignores the data is caught by the log likelihood", {
  log_likelihood <- function(p, y) sum(dpois(y, p[["rate"]], log = TRUE))
  result <- sbc(function(y) rgamma(200, 3, 1), statistic = log_likelihood)
  expect_identical(summary(result)$finding[[1]], "uniform")
  expect_false(result$passed)
  expect_true(sbc(exact_fit, statistic = log_likelihood)$passed)
})

test_that("p-values are uniform for a right analysis, even of discrete parameters", {
  # Each coordinate is an analysis of its own.
  result <- sbc(
    function(y) matrix(runif(20 * 300) < rep(ifelse(y, 0.8, 0.2), each = 20), 20), 60,
    prior = function() runif(300) < 0.5, simulate = function(z) xor(z, runif(300) < 0.2)
  )
  expect_fits_cdf(result$p.value, punif)
  expect_fits_cdf(c(result$u), punif)
})

test_that("results plot and convert, and bad input is named", {
  withr::local_pdf(NULL)
  result <- sbc(exact_fit, 20, mc_dist("gamma", 3), function(rate) rpois(4, rate), draws = 9)
  expect_identical(as.data.frame(result)$.draws, rep(9, 20))
  expect_true(all(result$ranks %in% 0:9))
  expect_invisible(plot(result, main = "Ranks"))
  expect_invisible(plot(result, "ecdf"))
  fails <- function(code, pattern) expect_error(code, pattern, class = "carlo_error")
  fails(sbc(exact_fit, 2), "`n`")
  fails(sbc(3), "`fit`")
  fails(sbc(function(y) "draws"), "fit\\(data\\)")
  fails(sbc(function(y) c(1, NA)), "no NA")
  fails(sbc(function(y) cbind(a = 1:9, b = 1:9)), "none of rate")
  fails(sbc(exact_fit, prior = function() "a"), "prior\\(\\)")
})
