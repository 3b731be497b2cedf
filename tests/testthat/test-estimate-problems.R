# Cases that look fine from the draws alone. Each must be right, or say what is wrong.

test_that("a proposal that cuts off a function, or never nears a mode, is warned of", {
  withr::local_seed(1)
  misses <- function(...) {
    expect_warning(mc_importance(identity, ..., n = 2e4), class = "carlo_support")
  }
  misses(function(x) 1e-9 * x^2 * exp(-x), mc_dist("unif", 0, 5), estimator = "self")
  misses(function(x) exp(-sum(x^2) / 2), mc_dist("exp", c(1, 1)), estimator = "self")
  wide <- mc_dist("norm", 0, 2)
  misses(mc_mixture(standard_normal(), mc_dist("norm", 20)), wide)
  misses(function(x) dnorm(x) + dnorm(x, 20), wide, estimator = "self")
  two <- function(x) prod(dnorm(x)) + prod(dnorm(x, c(15, -12)))
  misses(two, mc_dist("norm", c(0, 0), 2), estimator = "self")
  expect_warning(
    mc_importance(function(x) abs(x) > 5, standard_normal(), mc_dist("norm", 5), 2e4),
    class = "carlo_support"
  )
  for (proposal in list(wide, mc_dist("unif", -6, 6))) {
    expect_warning(
      mc_integrate(function(x) dnorm(x) + dnorm(x, 30), -Inf, Inf, 2e4, proposal = proposal),
      class = "carlo_support"
    )
  }
  expect_warning(
    mc_integrate(dcauchy, -Inf, Inf, proposal = mc_dist("norm", 0, 10)),
    class = "carlo_problem"
  )
})

test_that("the unbiased estimator checks that its target integrates to one", {
  withr::local_seed(1)
  run <- function(...) mc_importance(..., n = 2e4, estimator = "unbiased")
  kernel <- function(x) exp(-sum(x^2) / 2)
  expect_warning(run(abs, kernel, mc_dist("t", 3)), "about 2.5", class = "carlo_normalisation")
  expect_warning(run(abs, function(x) x^7 * (1 - x)^3, mc_dist("unif")), "about 0.00075")
  expect_warning(run(function(x) x > 5, kernel, mc_dist("norm", 5)), "about 2.507")
  expect_warning(run(function(x) sum(x) > 8, kernel, mc_dist("norm", c(4, 4))), "about 6")
  expect_estimates(run(function(x) 1, kernel, mc_dist("t", 3)), sqrt(2 * pi))
  expect_estimates(run(function(x) x > 9, dnorm, mc_dist("norm", 9)), pnorm(-9))
  beyond <- mc_dist("exp", 0.9, lower = 5)
  expect_estimates(run(function(x) x > 5, function(x) exp(-x), beyond), exp(-5))
})

test_that("a factor that underflows, and a density given as its logarithm, are named", {
  withr::local_seed(1)
  likelihood <- function(l) l^740 * exp(-500 * l)
  underflows <- function(code) expect_warning(code, "at 1.49", class = "carlo_underflow")
  near <- mc_dist("norm", 1.5, 0.1)
  underflows(mc_importance(identity, likelihood, n = 1e4, estimator = "self", lower = 0))
  underflows(mc_importance(identity, likelihood, near, 1e4, estimator = "self"))
  underflows(mc_integrate(likelihood, 1, 2, 1e4))
  underflows(mc_expect(likelihood, mc_dist("unif", 1, 2), 1e4))
  run <- function(...) mc_importance(identity, ..., n = 1e4, estimator = "self")
  expect_estimates(run(log_density = function(l) 740 * log(l) - 500 * l, lower = 0), 1.482)
  expect_warning(
    run(log_density = function(p) dbeta(p, 8, 4), lower = 0, upper = 1),
    class = "carlo_log_scale"
  )
  expect_refused(run(log_density = function(x) dnorm(x)), "looks like a density")
})

test_that("a fitted proposal finds modes that are far apart, or far away", {
  withr::local_seed(1)
  over_all <- function(f, dim = 1) mc_integrate(f, rep(-Inf, dim), Inf, 1e4)
  expect_estimates(over_all(function(x) (dnorm(x) + dnorm(x, 1000)) / 2), 1)
  expect_estimates(over_all(function(x) dnorm(x, 1e6)), 1)
  expect_estimates(over_all(function(x) sum(dnorm(x, 100 * 1:9))), 9)
  expect_estimates(over_all(function(x) prod(dnorm(x, c(1e6, -500))), 2), 1)
  expect_estimates(over_all(function(x) prod(dnorm(x, 3)) + prod(dnorm(x, -3)), 10), 2)
  expect_estimates(over_all(function(x) prod(dnorm(x)) + prod(dnorm(x, 9 * cos(1:6))), 6), 2)
})

test_that("a peak that uniform draws miss is found", {
  withr::local_seed(1)
  shell <- function(v) sum(v^2) * exp(-sum(v^2)) / pi^1.5
  fit <- mc_integrate(shell, rep(-100, 3), 100, 2e4)
  expect_estimates(fit, 1.5)
  expect_output(print(fit), "fitted")
  expect_estimates(mc_integrate(function(x) dnorm(x, 0.3, 1e-8), 0, 1, 2e4), 1)
  expect_estimates(mc_integrate(function(x) x + dnorm(x, 0.3, 1e-8), 0, 1, 2e4), 1.5)
})

test_that("no hits bound nothing unless the function is an indicator", {
  withr::local_seed(1)
  upper_end <- function(code) suppressWarnings(code, classes = "carlo_no_hits")$conf.int[[2]]
  normal <- standard_normal()
  expect_identical(upper_end(mc_expect(function(x) 1e9 * (x > 6), normal, 1e3)), Inf)
  expect_identical(upper_end(mc_expect(function(x) dnorm(x, 0.3, 1e-8), normal, 1e3)), Inf)
  expect_identical(upper_end(mc_integrate(function(x) 0, 0, 1, 1e3)), Inf)
  expect_equal(upper_end(mc_expect(function(x) as.numeric(x > 6), normal, 1e3)), 1 - 0.05^1e-3)
})

test_that("when a few draws carry the error, the interval covers or there is a warning", {
  expect_covers_or_warns <- function(code, truth, seeds = 40) {
    code <- substitute(code)
    env <- parent.frame()
    is_fair <- function(fit) length(fit$doubts) > 0 || prod(fit$conf.int - truth) <= 0
    fair <- without_problem_warnings(replicate(seeds, is_fair(eval(code, env))))
    expect_gte(sum(fair), qbinom(false_alarm, seeds, 0.95))
  }
  withr::local_seed(1)
  normal <- standard_normal()
  excess <- dnorm(3) - 3 * pnorm(-3)
  capped <- function(...) mc_expect(function(x) min(x, 3), normal, 1000, ...)
  expect_covers_or_warns(capped(method = "antithetic"), -excess)
  expect_covers_or_warns(capped(control = identity, control_mean = 0), -excess)
  expect_covers_or_warns(mc_expect(function(x) max(x, 3), normal, 1000), 3 + excess)
  loss <- function(x) 100 - 1e7 * (x > 4)
  mean_loss <- 100 - 1e7 * pnorm(-4)
  expect_covers_or_warns(mc_expect(loss, normal, rel_tol = 0.01, max_n = 2e4), mean_loss)
  expect_covers_or_warns(mc_expect(function(x) x + 1e7 * (x > 5), normal, 1000), 1e7 * pnorm(-5))
  expect_covers_or_warns(mc_importance(function(x) x > 3, mc_dist("norm", 3), normal, 1e4), 0.5)
  expect_warning(
    mc_expect(exp, mc_dist("unif"), 10, control = identity, control_mean = 0.5),
    class = "carlo_small_sample"
  )
})

test_that("a run that saw no variation is not taken for exact if there is any", {
  withr::local_seed(1)
  unmet <- function(h, dist) expect_warning(mc_expect(h, dist, 1000), class = "carlo_rare_values")
  unmet(function(x) 100 - 1e9 * all(x > 2.5), mc_dist("norm", numeric(3)))
  unmet(function(x) max(sum(x), 38), mc_dist("norm", numeric(50)))
  unmet(function(x) 1 + 1e9 * (abs(x - 1) < 1e-8), standard_normal())
  unmet(function(k) 2 - k, mc_dist("discrete", c(0, 1e9), c(1, 1e-8)))
  unmet(identity, mc_mixture(standard_normal(), mc_dist("norm", 1e8), weights = c(1, 1e-7)))
})

test_that("a long tail with a variance is seldom taken for one without", {
  withr::local_seed(1)
  normal <- standard_normal()
  alarms <- without_problem_warnings(replicate(100, length(mc_expect(exp, normal, 1000)$doubts)))
  expect_lte(sum(alarms > 0), qbinom(1 - false_alarm, 100, 0.02))
  expect_warning(mc_expect(function(x) exp(x) + 1 / (x - 0.3), normal), class = "carlo_heavy_tail")
})

test_that("an estimate that is really exact draws no warning", {
  withr::local_seed(1)
  normal <- standard_normal()
  expect_null(mc_expect(function(x) x + sin(x), normal, 1000, method = "antithetic")$doubts)
  expect_null(mc_expect(identity, normal, 1000, control = identity, control_mean = 0)$doubts)
  expect_null(mc_expect(function(x) sin(x)^2 + cos(x)^2, normal, 1000)$doubts)
})

test_that("a narrow peak on a varying background is a warning, unless it holds next to nothing", {
  withr::local_seed(1)
  run <- function(h) mc_expect(h, mc_dist("unif"), 1e4)
  expect_warning(fit <- run(function(x) x + dnorm(x, 0.3, 1e-8)), "such as 0.3")
  expect_named(fit$problems, "rare_values")
  corner <- function(x) x[1] + 1e5 * all(x < -3)
  expect_warning(mc_expect(corner, mc_dist("norm", c(0, 0)), 1000), class = "carlo_rare_values")
  expect_estimates(run(function(x) x + 1e6 * (abs(x - 0.3) < 1e-11)), 0.5)
  expect_identical(run(function(x) abs(x - 0.5)^-0.25)$problems, character())
})

test_that("a mass function that is called between whole numbers gives one warning", {
  withr::local_seed(1)
  mass <- function(k) dpois(k, 4)
  warnings <- capture_warnings(mc_expect(function(x) x + mass(x), mc_dist("exp"), 200))
  expect_length(warnings, 1)
  expect_match(warnings, "between whole numbers")
  warnings <- capture_warnings(expect_error(mc_ars(10, mass, lower = 0)))
  expect_length(warnings, 1)
})
