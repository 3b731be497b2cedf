# Expectations, integrals and importance sampling. The helpers are in bench/topics/coverage.R.

normal <- mc_dist("norm")
uniform <- mc_dist("unif")
event <- function(x) sin(pi * x) > 0.5
arc <- function(x) sqrt(x * (1 - x^2) * (2 - x))
bell <- function(x) exp(-sum(x^2))
bell_integral <- sqrt(pi) * (pnorm(sqrt(2)) - 0.5)
square <- function(x) x^2
kernel <- function(x) exp(-x^2 / 2)
gamma_kernel <- function(x) x^2 * exp(-x)
payoff <- function(z) max(100 * exp(0.2 * z) - 110, 0)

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
covers("fitted proposal", mc_integrate(gamma_kernel, 0, Inf, 1e4), 2)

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
stays_quiet("30 draws of a normal", mc_expect(identity, normal, 30))
stays_quiet("100 draws of an exponential", mc_expect(identity, mc_dist("exp"), 100))
stays_quiet("1,000 draws of a lognormal", mc_expect(exp, normal, 1000))
stays_quiet("Poisson moments", mc_expect(function(k) c(k, k^2), mc_dist("pois", 2), 1000))
stays_quiet("antithetic, exact", mc_expect(identity, normal, 1000, method = "antithetic"))
stays_quiet("antithetic call option", mc_expect(payoff, normal, 1e4, method = "antithetic"))
stays_quiet("control", mc_expect(payoff, normal, 1e4, control = identity, control_mean = 0))
stays_quiet("Sobol, unbounded", mc_expect(exp, normal, 4096, method = "sobol"))
stays_quiet("maximum of 10 normals", mc_expect(max, mc_dist("norm", numeric(10)), 1e4))
stays_quiet("bell in 5 dimensions", mc_integrate(bell, rep(-2, 5), 2, 1e4))
stays_quiet("fitted proposal", mc_integrate(gamma_kernel, 0, Inf, 1e4))
stays_quiet(
  "given proposal", mc_integrate(gamma_kernel, 0, Inf, 1e4, proposal = mc_dist("exp", 1 / 3))
)
stays_quiet(
  "self-normalised", mc_importance(square, kernel, mc_dist("t", 3), 1e4, estimator = "self")
)
stays_quiet(
  "rare event of a function",
  mc_importance(function(x) x > 5, dnorm, mc_dist("exp", 5, lower = 5), 1e4, estimator = "unbiased")
)
stays_quiet(
  "formula for the proposal's range",
  mc_importance(identity, function(p) p^6 * (1 - p)^2, uniform, 1e4, estimator = "self")
)
stays_quiet("mean over chains", mc_expect(square, mc_metropolis(2000, kernel, 0)))

excess <- dnorm(3) - 3 * pnorm(-3)
capped <- function(x) min(x, 3)
likelihood <- function(l) l^740 * exp(-500 * l)
self_normalised <- function(...) mc_importance(identity, ..., estimator = "self")

covers_or_warns(
  "10 draws with a control", mc_expect(exp, uniform, 10, control = identity, control_mean = 0.5),
  exp(1) - 1
)
covers_or_warns(
  "min(x, 3), antithetic", mc_expect(capped, normal, 1000, method = "antithetic"), -excess
)
covers_or_warns(
  "min(x, 3), control", mc_expect(capped, normal, 1000, control = identity, control_mean = 0),
  -excess
)
covers_or_warns("max(x, 3)", mc_expect(function(x) max(x, 3), normal, 1000), 3 + excess)
covers_or_warns(
  "a rare, huge loss, to a tolerance",
  mc_expect(function(x) 100 - 1e7 * (x > 4), normal, rel_tol = 0.01, max_n = 1e6),
  100 - 1e7 * pnorm(-4)
)
covers_or_warns("proposal cuts off a tail", self_normalised(gamma_kernel, mc_dist("unif", 0, 5)), 3)
covers_or_warns(
  "proposal cuts off three quadrants", self_normalised(bell, mc_dist("exp", c(1, 1))), 0
)
covers_or_warns(
  "target is not normalised",
  mc_importance(square, kernel, mc_dist("t", 3), estimator = "unbiased"), 1
)
covers_or_warns(
  "proposal misses a mode",
  mc_importance(identity, mc_mixture(normal, mc_dist("norm", 20)), mc_dist("norm", 0, 2)), 10
)
covers_or_warns(
  "proposal on the wrong side", mc_importance(function(x) x > 3, mc_dist("norm", 3), normal), 0.5
)
covers_or_warns("a factor underflows", self_normalised(likelihood, lower = 0), 1.482)
covers_or_warns(
  "modes 1,000 apart", mc_integrate(function(x) (dnorm(x) + dnorm(x, 1000)) / 2, -Inf, Inf), 1
)
covers_or_warns(
  "two modes in 10 dimensions",
  mc_integrate(function(x) prod(dnorm(x, 3)) + prod(dnorm(x, -3)), rep(-Inf, 10), Inf, 1e4), 2
)
covers_or_warns("a mode at a million", mc_integrate(function(x) dnorm(x, 1e6), -Inf, Inf), 1)
covers_or_warns(
  "a peak in a wide box", mc_integrate(function(v) sum(v^2) * bell(v) / pi^1.5, rep(-100, 3), 100),
  1.5
)
covers_or_warns("a peak on a slope", mc_expect(function(x) x + dnorm(x, 0.3, 1e-7), uniform), 1.5)
covers_or_warns(
  "a rare corner on a slope",
  mc_expect(function(x) x[1] + 1000 * all(x < -2), mc_dist("norm", c(0, 0)), 1000),
  1000 * pnorm(-2)^2
)
covers_or_warns("a peak of width 1e-8", mc_integrate(function(x) dnorm(x, 0.3, 1e-8), 0, 1), 1)
