test_that("expectations match their closed forms on both paths", {
  cases <- list(
    list(function(x) sin(pi * x) > 0.5, standard_normal(), 0.3333333326),
    list(function(x) x >= 45, mc_dist("exp", 1 / 50), exp(-0.9)),
    list(function(x) all(x < 1), mc_dist("mvnorm", c(0, 0), (diag(2) + 1) / 2), 0.7452035868),
    list(function(x) max(x, 0), standard_normal(), dnorm(0)),
    list(function(x) if (x > 2) x else 0, mc_dist("pois", 3), 3 * ppois(1, 3, FALSE)),
    list(function(x) sum(x >= 45) >= 35, mc_dist("exp", rep(1 / 50, 100)), 0.8957780635)
  )
  for (case in cases) {
    fits <- on_both_paths(mc_expect(case[[1]], case[[2]], 2e4))
    expect_estimates(fits$compiled, case[[3]])
    expect_equal(fits$compiled[c("estimate", "se")], fits$callback[c("estimate", "se")])
  }
})

test_that("the estimate and both intervals follow the textbook formulas", {
  set.seed(1)
  seen <- recorded(exp)
  fit <- mc_expect(seen$h, standard_normal(), 5001, level = 0.9)
  values <- exp(seen$last(5001))
  se <- sd(values) / sqrt(5001)
  expect_equal(c(fit$estimate, fit$se, fit$n), c(mean(values), se, 5001), tolerance = 1e-13)
  expect_equal(fit$conf.int, mean(values) + c(-1, 1) * qnorm(0.95) * se)
  expect_equal(c(confint(fit, bound = "chebyshev")), mean(values) + c(-1, 1) * se / sqrt(0.1))
})

test_that("an indicator of any type gets the exact binomial interval", {
  indicators <- list(function(x) x > 3, function(x) as.integer(x > 3), function(x) (x > 3) * 1)
  for (h in indicators) {
    fit <- withr::with_seed(1, mc_expect(h, standard_normal(), 5000))
    expect_identical(fit$estimate, fit$hits / 5000)
    expect_equal(fit$conf.int, c(binom.test(fit$hits, 5000)$conf.int))
  }
})

test_that("no hits give an upper bound and point to importance sampling", {
  set.seed(1)
  lifetimes <- mc_dist("binom", 100, exp(-0.9))
  expect_warning(
    fit <- mc_expect(function(s) s >= 90, lifetimes, 1e4), "importance",
    class = "carlo_no_hits"
  )
  expect_equal(fit$conf.int, c(0, 1 - 0.05^(1 / 1e4)))
  expect_equal(confint(fit, bound = "chebyshev")[[2]], fit$conf.int[[2]])
  expect_output(print(fit), "importance")
  expect_equal(mc_expect(function(s) s < 90, lifetimes, 1e4)$conf.int, c(0.05^(1 / 1e4), 1))
  for (method in c("antithetic", "stratified", "sobol")) {
    rare <- suppressWarnings(mc_expect(function(s) s >= 90, lifetimes, 1024, method = method))
    expect_gte(rare$conf.int[[2]], 1 - 0.05^(1 / 1024) - 1e-15)
  }
})

test_that("offsets and scales cost no accuracy, and a constant is exact", {
  fit_of <- function(h) withr::with_seed(1, mc_expect(h, standard_normal(), 1e4))
  plain <- fit_of(identity)
  for (scale in c(1e-200, 1e200, 1e-305)) {
    scaled <- fit_of(function(x) scale * x)
    expect_equal(c(scaled$estimate, scaled$se) / scale, c(plain$estimate, plain$se))
  }
  shifted <- fit_of(function(x) 1e12 + x)
  expect_lt(abs(shifted$estimate - 1e12 - plain$estimate), 2^-12)
  expect_equal(shifted$se, plain$se, tolerance = 1e-5)
  constant <- fit_of(function(x) 0.1)
  expect_identical(c(constant$estimate, constant$se, constant$conf.int), c(0.1, 0, 0.1, 0.1))
  expect_null(constant$doubts)
})

test_that("vectors and lists of functions share their draws and keep their names", {
  set.seed(1)
  powers <- function(x) x^(2:3)
  h <- list(mean = "identity", function(x) c(two = 2 * x, above = x > 1), powers = powers)
  fit <- mc_expect(h, mc_dist("unif", 0, 2), 1e4)
  expect_named(coef(fit), c("mean", "h2.two", "h2.above", "powers.1", "powers.2"))
  expect_estimates(fit, c(1, 2, 0.5, 4 / 3, 2))
  expect_equal(fit$estimate[[2]], 2 * fit$estimate[[1]])
  expect_equal(summary(fit)$interval, c("CLT", "CLT", "binomial", "CLT", "CLT"))
  expect_identical(fit$conf.int, confint(fit))
})

test_that("further arguments reach the functions that take them, whatever their names", {
  fit_of <- function(...) withr::with_seed(1, mc_expect(...))$estimate
  square <- fit_of(function(x) x^2, standard_normal(), 100)
  expect_identical(fit_of(function(x, d) x^d, standard_normal(), 100, d = 2), square)
  expect_identical(fit_of(function(x, k) x^k, standard_normal(), 100, 2), square)
  both <- fit_of(list(function(x, k) x^k, function(x) x^2), standard_normal(), 100, k = 2)
  expect_identical(unname(both), c(square, square))
  expect_error(fit_of(sin, standard_normal(), methd = "sobol"), "`methd`", class = "carlo_error")
})

test_that("an argument that carlo would take for its own, or that is misspelt, is refused", {
  normal <- standard_normal()
  clashes <- function(code) expect_error(code, class = "carlo_name_clash")
  clashes(mc_expect(function(x, n) x^n, normal, n = 4))
  clashes(mc_integrate(function(x, level) x > level, 0, 1, level = 0.5))
  clashes(mc_importance(function(x, lower) x > lower, dnorm, normal, lower = 2, estimator = "self"))
  expect_refused(mc_expect(mean, normal, reltol = 0.1), "Did you mean `rel_tol`")
})

test_that("each method is right and reports the gain that theory gives", {
  set.seed(1)
  fit_of <- function(...) mc_expect(exp, mc_dist("unif"), 2^15, ...)
  variance <- (exp(2) - 1) / 2 - (exp(1) - 1)^2
  fits <- list(
    fit_of(method = "antithetic"), fit_of(control = identity, control_mean = 0.5),
    fit_of(method = "stratified"), fit_of(method = "sobol"),
    fit_of(method = "antithetic", control = function(x) c(x, x^2), control_mean = 1 / 2:3)
  )
  for (fit in fits) {
    expect_estimates(fit, exp(1) - 1)
  }
  # Each variance is estimated to about 1%.
  expect_equal(fits[[1]]$gain, variance / (variance + exp(1) - (exp(1) - 1)^2), tolerance = 0.06)
  expect_equal(fits[[2]]$gain, variance / (variance - 3 * (3 - exp(1))^2), tolerance = 0.06)
  expect_gt(min(fits[[3]]$gain, fits[[4]]$gain, fits[[5]]$gain), 1e4)
})

test_that("control variates agree with lm(), and redundant ones do no harm", {
  set.seed(1)
  seen <- recorded(plogis)
  controls <- list(identity, function(x) c(x^2, 2 * x + 1, 7))
  fit <- mc_expect(seen$h, standard_normal(), 500, control = controls, control_mean = c(0, 1, 1, 7))
  x <- seen$last(500)
  expected <- coef(summary(lm(plogis(x) ~ x + I(x^2 - 1))))[1, 1:2]
  expect_equal(c(fit$estimate, fit$se), unname(expected))
})

test_that("a wrong control mean is noticed", {
  set.seed(1)
  fit_of <- function(...) mc_expect(exp, mc_dist("unif"), 1e4, control = identity, ...)
  expect_warning(fit_of(control_mean = 0.6), class = "carlo_control_mean")
  expect_error(fit_of(control_mean = c(0.5, 1)), "control_mean", class = "carlo_error")
  expect_error(fit_of(), "control_mean", class = "carlo_error")
})

test_that("a tolerance is met without much waste, or warned of at the cap", {
  set.seed(1)
  fit <- mc_expect(identity, mc_dist("norm", 2), abs_tol = 0.01)
  expect_true(fit$converged)
  expect_lte(diff(fit$conf.int) / 2, 0.01)
  expect_lt(fit$n, 1.3 * (qnorm(0.975) / 0.01)^2)
  for (method in c("plain", "antithetic", "stratified", "sobol")) {
    fit <- mc_expect(function(x) x > 1, standard_normal(), 100, rel_tol = 0.03, method = method)
    expect_lte(max(abs(fit$conf.int / fit$estimate - 1)), 0.03)
    expect_estimates(fit, pnorm(-1))
  }
  expect_warning(
    fit <- mc_expect(identity, standard_normal(), rel_tol = 1e-3, max_n = 3e4), "max_n",
    class = "carlo_tolerance"
  )
  expect_identical(fit[c("n", "converged")], list(n = 3e4, converged = FALSE))
})

test_that("infinite variance is warned of in either tail, whatever the offset or scale", {
  set.seed(1)
  heavy <- list(function(u) 1 / u, function(u) 1e9 - u^-0.8, function(u) 1e-200 * qcauchy(u))
  for (h in heavy) {
    expect_warning(mc_expect(h, mc_dist("unif"), 3e4), "infinite var", class = "carlo_heavy_tail")
  }
  light <- list(log, qexp, function(u) max(u - 0.99, 0), function(u) qpois(u, 2))
  expect_null(mc_expect(light, mc_dist("unif"), 3e4)$doubts)
  expect_warning(
    mc_expect(function(x) if (x > 3.5) x else 0, standard_normal(), 2e4, method = "sobol"),
    class = "carlo_few_draws"
  )
})

test_that("a value that is not a finite number is an error naming the point", {
  fails <- function(h, pattern) {
    on_both_paths(expect_error(mc_expect(h, mc_dist("pois", 3)), pattern, class = "carlo_error"))
  }
  fails(function(x) (x - 4) / (x - 4), "`h` returned NaN at 4")
  fails(list(identity, function(x) c(1, 1 / x)), "`h\\[\\[2\\]\\]` returned Inf at 0")
  fails(function(x) if (x == 7) NA else TRUE, "returned NA at 7")
  for (h in list(function(x) "a", function(x) NULL, function(x) seq_len(x + 1), factor)) {
    expect_error(mc_expect(h, mc_dist("pois", 3)), "`h` must return", class = "carlo_error")
  }
  expect_error(mc_expect(function(x) stop("mine"), standard_normal()), "^mine$")
})

test_that("bad arguments are refused by name", {
  bad <- list(
    h = 3, dist = "norm", n = 1, n = 10.5, method = "latin", level = 95, abs_tol = 0, rel_tol = NA,
    bound = "exact", max_n = "many", replicates = 1
  )
  for (i in seq_along(bad)) {
    arguments <- list(h = sin, dist = standard_normal())
    arguments[names(bad)[[i]]] <- bad[i]
    expect_error(do.call(mc_expect, arguments), names(bad)[[i]], class = "carlo_error")
  }
  expect_error(mc_expect(sin, standard_normal(), 2, method = "anti"), "`n`", class = "carlo_error")
})

test_that("results do not depend on the number of threads", {
  for (method in c("plain", "antithetic", "stratified", "sobol")) {
    fits <- lapply(c(1, 3), function(threads) {
      withr::local_options(carlo.threads = threads)
      h <- function(x) x[1] * x[2] + runif(1)
      withr::with_seed(1, mc_expect(h, mc_dist("exp", 1:2), 1e4, method = method))
    })
    expect_identical(fits[[1]], fits[[2]])
  }
})

test_that("a run to a tolerance moves one progress bar through all its stages", {
  withr::local_seed(1)
  withr::local_options(carlo.progress = TRUE)
  owners <- list()
  shown <- numeric()
  original <- show_progress
  withr::defer(utils::assignInNamespace("show_progress", original, "carlo"))
  utils::assignInNamespace("show_progress", ns = "carlo", function(owner, done) {
    owners <<- c(owners, owner)
    shown <<- c(shown, done)
  })
  slow <- function(x) {
    Sys.sleep(0.002 * length(x))
    x
  }
  expect_gt(mc_expect(slow, mc_dist("norm"), n = 100, abs_tol = 0.1)$n, 100)
  expect_length(unique(owners), 1)
  expect_true(is.nan(shown[[1]]))
  expect_gt(sum(shown > 0 & shown <= 1, na.rm = TRUE), 1)
})

test_that("replicates that agree on a step function still have an error", {
  withr::local_seed(1)
  step <- function(x) ifelse(x > 0.674, 10, 0)
  for (method in c("sobol", "stratified")) {
    ends <- replicate(50, mc_expect(step, mc_dist("norm"), 1024, method = method)$conf.int)
    covers <- ends[1, ] <= 10 * pnorm(-0.674) & 10 * pnorm(-0.674) <= ends[2, ]
    expect_gte(sum(covers), qbinom(false_alarm, 50, 0.95))
  }
})

test_that("an estimate with no variation says what it cannot see", {
  withr::local_seed(1)
  fit <- mc_expect(function(x) if (x > 7) 0 else 10, mc_dist("norm"), 1e4)
  expect_output(print(fit), "No variation is left")
})
