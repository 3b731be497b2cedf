# How often intervals cover the truth, and how often warnings fire, over seeded repeats.
# Over 1,000 repeats the coverage of an exact 95% interval has a standard error of 0.7%.

repeat_fit <- function(code, repeats) {
  env <- parent.frame()
  lapply(seq_len(repeats), function(seed) {
    set.seed(seed)
    fit <- suppressWarnings(eval(code, env), classes = "carlo_warning")
    fit[c("conf.int", "doubts", "log_z", "log_z_se")]
  })
}

percent_warned <- function(fits) {
  100 * mean(vapply(fits, function(fit) length(fit$doubts) > 0, NA))
}

coverage <- function(work, code, truth, is_conservative = FALSE,
                     ends = function(fit) fit$conf.int) {
  fits <- repeat_fit(substitute(code), 1000)
  covers <- vapply(fits, function(fit) ends(fit)[[1]] <= truth && truth <= ends(fit)[[2]], NA)
  report(
    work, 100 * mean(covers), "%",
    at_least = 93, at_most = if (!is_conservative) 97,
    detail = paste0(if (is_conservative) "conservative; ", percent_warned(fits), "% warned")
  )
}

normal <- mc_dist("norm")
uniform <- mc_dist("unif")
event <- function(x) sin(pi * x) > 0.5
arc <- function(x) sqrt(x * (1 - x^2) * (2 - x))
bell <- function(x) exp(-sum(x^2))
bell_integral <- sqrt(pi) * (pnorm(sqrt(2)) - 0.5)
square <- function(x) x^2
kernel <- function(x) exp(-x^2 / 2)

heading("Coverage of 95% intervals, 1,000 repeats")

coverage("CLT, mean", mc_expect(square, normal, 1e4), 1)
coverage("CLT, integral", mc_integrate(arc, 0, 1, 1e4), 0.5807496143)
coverage("Chebyshev", mc_expect(square, normal, 1e3, bound = "chebyshev"), 1, TRUE)
coverage("binomial", mc_expect(event, normal, 1e4), 0.3333333326)
coverage("binomial, 3 hits expected", mc_expect(function(x) x > 3, normal, 2500), pnorm(-3), TRUE)
coverage("abs_tol", mc_expect(square, normal, abs_tol = 0.015), 1)
coverage("rel_tol, indicator", mc_expect(function(x) x > 2, normal, rel_tol = 0.07), pnorm(-2))
coverage(
  "control variate", mc_expect(exp, uniform, 1e4, control = identity, control_mean = 0.5),
  exp(1) - 1
)
for (method in c("antithetic", "stratified", "sobol")) {
  named <- function(work) paste0(method, ", ", work)
  coverage(named("smooth"), mc_expect(exp, uniform, 4096, method = method), exp(1) - 1)
  coverage(named("unbounded"), mc_expect(square, normal, 4096, method = method), 1)
  coverage(named("indicator"), mc_expect(event, normal, 2^14, method = method), 0.3333333326)
  coverage(
    named("5 dimensions"), mc_integrate(bell, rep(0, 5), 1, 4096, method = method), bell_integral^5
  )
}
coverage(
  "importance, rare event", mc_importance(function(x) x > 5, normal, mc_dist("norm", 5), 1e4),
  pnorm(-5)
)
coverage(
  "importance, self-normalised",
  mc_importance(square, kernel, mc_dist("t", 3), 1e4, estimator = "self"), 1
)
coverage(
  "importance, smoothed",
  mc_importance(cos, normal, mc_dist("norm", 0, 0.85), 1e4, smooth = TRUE), exp(-0.5)
)
coverage(
  "normalising constant", mc_importance(square, kernel, mc_dist("t", 3), 1e4, estimator = "self"),
  log(2 * pi) / 2,
  ends = function(fit) fit$log_z + qnorm(c(0.025, 0.975)) * fit$log_z_se
)
coverage("fitted proposal", mc_integrate(function(x) x^2 * exp(-x), 0, Inf, 1e4), 2)

heading("Warnings, 200 repeats at the default n")

warned <- function(work, code, is_due) {
  percent <- percent_warned(repeat_fit(substitute(code), 200))
  work <- paste0(if (is_due) "due: " else "false alarm: ", work)
  report(work, percent, "%", at_least = if (is_due) 90, at_most = if (!is_due) 5)
}

warned("x^-0.5 on (0, 1)", mc_integrate(function(x) x^-0.5, 0, 1), TRUE)
warned("mean of t(2)", mc_expect(identity, mc_dist("t", 2)), TRUE)
warned("mean of Cauchy", mc_expect(identity, mc_dist("cauchy")), TRUE)
warned("narrow proposal", mc_importance(square, normal, mc_dist("norm", 0, 0.5)), TRUE)
warned("normal proposal for Cauchy", mc_importance(abs, mc_dist("cauchy"), normal), TRUE)
warned("x^-1/3 on (0, 1)", mc_integrate(function(x) x^(-1 / 3), 0, 1), FALSE)
warned("mean of t(3)", mc_expect(identity, mc_dist("t", 3)), FALSE)
warned("mean of lognormal", mc_expect(exp, normal), FALSE)
warned("fourth moment of normal", mc_expect(function(x) x^4, normal), FALSE)
warned("narrow peak", mc_integrate(function(x) dnorm(x, 0, 0.002), -1, 1), FALSE)
warned("option payoff", mc_expect(function(x) max(x - 2, 0), mc_dist("lnorm", 0, 0.3)), FALSE)
warned("rare event", mc_importance(function(x) x > 5, normal, mc_dist("norm", 5)), FALSE)
