# Expectations and integrals against the vectorised R that a course would write.

heading("Estimates")

n <- 1e7
mean_and_error <- function(values) c(mean(values), sd(values) / sqrt(length(values)))

event <- function(x) sin(pi * x) > 0.5
times <- time_each(
  carlo = function() mc_expect(event, mc_dist("norm"), n),
  R = function() mean_and_error(event(rnorm(n))),
  rounds = 5
)
report_speedup("P(sin(pi X) > 0.5), n = 1e7", times, "R", n, at_least = 8)

f <- function(x) sqrt(x * (1 - x^2) * (2 - x))
times <- time_each(
  carlo = function() mc_integrate(f, 0, 1, n, proposal = mc_dist("beta", 1.5, 1.5)),
  R = function() {
    x <- rbeta(n, 1.5, 1.5)
    mean_and_error(f(x) / dbeta(x, 1.5, 1.5))
  },
  rounds = 5
)
report_speedup("integral with a beta proposal, n = 1e7", times, "R", n, at_least = 5)

times <- time_each(
  carlo = function() mc_importance(function(x) x > 5, mc_dist("norm"), mc_dist("norm", 5), n),
  R = function() {
    x <- rnorm(n, 5)
    mean_and_error((x > 5) * dnorm(x) / dnorm(x, 5))
  },
  rounds = 3
)
report_speedup("P(X > 5) by importance sampling, n = 1e7", times, "R", n)

probability <- peak_megabytes(mc_expect(function(x) sin(pi * x) > 0.5, mc_dist("norm"), 1e7))
report("memory for the probability, n = 1e7", probability, " MB", at_most = 50)
integral <- peak_megabytes(mc_integrate(
  function(x) sqrt(x * (1 - x^2) * (2 - x)), 0, 1, 1e7,
  proposal = mc_dist("beta", 1.5, 1.5)
))
report("memory for the integral, n = 1e7", integral, " MB", at_most = 50)
longest <- peak_megabytes(mc_expect(function(x) x^2, mc_dist("norm"), 1e9))
report("memory for a mean, n = 1e9", longest, " MB", at_most = 50)

set.seed(1)
lifetimes <- mc_dist("binom", 100, exp(-0.9))
rare <- mc_importance(function(s) s >= 90, lifetimes, mc_dist("binom", 100, 0.9), 1e6)
report(
  "error in a probability of 6.7e-25, n = 1e6", 100 * abs(rare$estimate / 6.727180e-25 - 1), "%",
  at_most = 1, detail = sprintf("standard error %.2f%%", 100 * rare$se / rare$estimate)
)

smooth <- list(
  "exp(-sum(x^2))" = list(function(x) exp(-sum(x^2)), (sqrt(pi) * (pnorm(sqrt(2)) - 0.5))^5),
  "exp(sum(x))" = list(function(x) exp(sum(x)), (exp(1) - 1)^5),
  "cos(sum(x))" = list(function(x) cos(sum(x)), cos(2.5) * (2 * sin(0.5))^5)
)
for (label in names(smooth)) {
  error_of <- function(method) {
    estimate <- function() mc_integrate(smooth[[label]][[1]], rep(0, 5), 1, 2^16, method = method)
    sqrt(mean((replicate(100, estimate()$estimate) - smooth[[label]][[2]])^2))
  }
  errors <- vapply(c("plain", "sobol"), error_of, 0)
  report(
    paste("less error with Sobol points,", label, "in 5 dimensions, n = 2^16"),
    errors[[1]] / errors[[2]],
    at_least = 30, detail = paste("RMS over 100 runs:", toString(signif(errors, 2)))
  )
}
