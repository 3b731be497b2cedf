# Expectations, integrals and importance sampling. The helpers are in bench/topics/coverage.R.

normal <- mc_dist("norm")
uniform <- mc_dist("unif")
event <- function(x) sin(pi * x) > 0.5
arc <- function(x) sqrt(x * (1 - x^2) * (2 - x))
bell <- function(x) exp(-sum(x^2))
bell_integral <- sqrt(pi) * (pnorm(sqrt(2)) - 0.5)
square <- function(x) x^2
kernel <- function(x) exp(-x^2 / 2)

covers("CLT, mean", mc_expect(square, normal, 1e4), 1)
covers("CLT, integral", mc_integrate(arc, 0, 1, 1e4), 0.5807496143)
covers("Chebyshev", mc_expect(square, normal, 1e3, bound = "chebyshev"), 1, TRUE)
covers("binomial", mc_expect(event, normal, 1e4), 0.3333333326)
covers("binomial, 3 hits expected", mc_expect(function(x) x > 3, normal, 2500), pnorm(-3), TRUE)
covers("abs_tol", mc_expect(square, normal, abs_tol = 0.015), 1)
covers("rel_tol, indicator", mc_expect(function(x) x > 2, normal, rel_tol = 0.07), pnorm(-2))
covers(
  "control variate", mc_expect(exp, uniform, 1e4, control = identity, control_mean = 0.5),
  exp(1) - 1
)
for (method in c("antithetic", "stratified", "sobol")) {
  named <- function(work) paste0(method, ", ", work)
  covers(named("smooth"), mc_expect(exp, uniform, 4096, method = method), exp(1) - 1)
  covers(named("unbounded"), mc_expect(square, normal, 4096, method = method), 1)
  covers(named("indicator"), mc_expect(event, normal, 2^14, method = method), 0.3333333326)
  covers(
    named("5 dimensions"), mc_integrate(bell, rep(0, 5), 1, 4096, method = method), bell_integral^5
  )
}
covers(
  "importance, rare event", mc_importance(function(x) x > 5, normal, mc_dist("norm", 5), 1e4),
  pnorm(-5)
)
covers(
  "importance, self-normalised",
  mc_importance(square, kernel, mc_dist("t", 3), 1e4, estimator = "self"), 1
)
covers(
  "importance, smoothed",
  mc_importance(cos, normal, mc_dist("norm", 0, 0.85), 1e4, smooth = TRUE), exp(-0.5)
)
covers(
  "normalising constant", mc_importance(square, kernel, mc_dist("t", 3), 1e4, estimator = "self"),
  log(2 * pi) / 2,
  ends = function(fit) fit$log_z + qnorm(c(0.025, 0.975)) * fit$log_z_se
)
covers("fitted proposal", mc_integrate(function(x) x^2 * exp(-x), 0, Inf, 1e4), 2)

warns("x^-0.5 on (0, 1)", mc_integrate(function(x) x^-0.5, 0, 1))
warns("mean of t(2)", mc_expect(identity, mc_dist("t", 2)))
warns("mean of Cauchy", mc_expect(identity, mc_dist("cauchy")))
warns("narrow proposal", mc_importance(square, normal, mc_dist("norm", 0, 0.5)))
warns("normal proposal for Cauchy", mc_importance(abs, mc_dist("cauchy"), normal))
stays_quiet("x^-1/3 on (0, 1)", mc_integrate(function(x) x^(-1 / 3), 0, 1))
stays_quiet("mean of t(3)", mc_expect(identity, mc_dist("t", 3)))
stays_quiet("mean of lognormal", mc_expect(exp, normal))
stays_quiet("fourth moment of normal", mc_expect(function(x) x^4, normal))
stays_quiet("narrow peak", mc_integrate(function(x) dnorm(x, 0, 0.002), -1, 1))
stays_quiet("option payoff", mc_expect(function(x) max(x - 2, 0), mc_dist("lnorm", 0, 0.3)))
stays_quiet("rare event", mc_importance(function(x) x > 5, normal, mc_dist("norm", 5)))
