# Markov chains: the error of a mean, the warnings that are due, and false alarms on sound runs.

# The 95% interval for the mean of the first variable.
mean_interval <- function(fit) coef(fit)[[1]] + qnorm(c(0.025, 0.975)) * mc_mcse(fit)[[1]]

bowl <- function(x) -sum(x^2) / 2
humps <- function(x) dnorm(x, -3, 2) / 3 + 2 * dnorm(x, 5, 2) / 3
gamma_kernel <- function(x) x^2 * exp(-x)
count_step <- mc_proposal(function(k) k + sample(c(-1, 1), 1))
stretch <- function(density) mc_proposal(function(x) rlnorm(1, log(x)), density)
correlated_pair <- function(rho) {
  list(
    x = function(y) rnorm(1, rho * y, sqrt(1 - rho^2)),
    y = function(x) rnorm(1, rho * x, sqrt(1 - rho^2))
  )
}

covers("the tuned walk", mc_metropolis(2000, humps, 25), 7 / 3, ends = mean_interval)
covers_or_warns(
  "steps too short", mc_metropolis(5000, humps, 25, proposal = mc_walk(0.5)), 7 / 3, mean_interval
)
covers_or_warns(
  "steps too long", mc_metropolis(1000, humps, 0, proposal = mc_walk(100)), 7 / 3, mean_interval
)
covers_or_warns(
  "Gibbs, correlation 0.999", mc_gibbs(1000, correlated_pair(0.999), c(x = 3, y = 3)), 0,
  mean_interval
)
covers_or_warns(
  "mass against a bound",
  mc_metropolis(2e4, function(p) dbeta(p, 0.05, 0.05), 0.5, lower = 0, upper = 1), 0.5,
  mean_interval
)
covers_or_warns(
  "a factor underflows", mc_metropolis(2000, function(l) l^740 * exp(-500 * l), 1.4, lower = 0),
  741 / 500, mean_interval
)
covers_or_warns(
  "an independence proposal that cuts the target off",
  mc_metropolis(1000, gamma_kernel, 1, proposal = mc_dist("unif", 0, 5)), 3, mean_interval
)
covers_or_warns(
  "an independence proposal with light tails",
  mc_metropolis(2000, function(x) dnorm(x, 2, 2), 0, proposal = mc_dist("norm")), 2, mean_interval
)
covers_or_warns(
  "a lopsided proposal with no density",
  mc_metropolis(2000, gamma_kernel, 1, proposal = mc_proposal(function(x) rlnorm(1, log(x)))), 3,
  mean_interval
)
covers_or_warns(
  "a proposal's density the wrong way round",
  mc_metropolis(2000, gamma_kernel, 1, proposal = stretch(function(a, b) dlnorm(b, log(a)))), 3,
  mean_interval
)
covers_or_warns(
  "a mode that every chain misses", mc_metropolis(1000, function(x) dnorm(x) + dnorm(x, 20), 0), 10,
  mean_interval
)

warns(
  "a density given as log_density",
  mc_metropolis(1000, log_density = function(p) dbeta(p, 8, 4), init = 0.5, lower = 0, upper = 1)
)
warns("a mass function with a walk", mc_metropolis(200, function(k) dpois(k, 4), 2), seeds = 5)
warns(
  "chains in different modes",
  mc_metropolis(500, function(x) dnorm(abs(x), 50), list(-50, 50, 50, 50), proposal = mc_walk(2))
)
warns("an improper density", mc_metropolis(1000, log_density = function(x) -x[1]^2, c(0, 0)))

for (dim in c(1, 2, 10, 30, 200)) {
  stays_quiet(
    paste("NUTS, 4 x 300 draws of", dim, "variables"),
    mc_nuts(300, log_density = bowl, init = numeric(dim))
  )
  stays_quiet(
    paste("Gibbs, 4 x 200 draws of", dim, "variables"),
    mc_gibbs(200, list(x = function(x) rnorm(dim, 0.3 * x)), list(x = numeric(dim)), warmup = 50)
  )
}
for (dim in c(1, 30)) {
  stays_quiet(
    paste("NUTS, one chain of 300 draws of", dim, "variables"),
    mc_nuts(300, log_density = bowl, init = numeric(dim), chains = 1)
  )
}
stays_quiet("the tuned walk, 4 x 300 draws", mc_metropolis(300, dnorm, 0))
stays_quiet("the tuned walk, two humps", mc_metropolis(500, humps, 25))
stays_quiet("the tuned walk, 3 variables", mc_metropolis(600, log_density = bowl, numeric(3)))
stays_quiet("the tuned walk, a bound", mc_metropolis(500, gamma_kernel, 1, lower = 0))
stays_quiet(
  "the tuned walk, a log density that is often positive",
  mc_metropolis(500, log_density = function(p) log(dbeta(p, 8, 4)), 0.5, lower = 0, upper = 1)
)
stays_quiet("independence", mc_metropolis(300, humps, 0, proposal = mc_dist("norm", 2, 6)))
stays_quiet(
  "counts", mc_metropolis(2000, function(k) dpois(k, 3), 0, proposal = count_step, lower = 0)
)
stays_quiet(
  "a proposal with its density",
  mc_metropolis(1000, gamma_kernel, 1, proposal = stretch(function(a, b) dlnorm(a, log(b))))
)
stays_quiet(
  "the tuned walk, a small second mode",
  mc_metropolis(2000, function(x) 9 * dnorm(x) + dnorm(x, 6), 0)
)
stays_quiet("Gibbs, correlation 0.7", mc_gibbs(300, correlated_pair(0.7), c(x = 0, y = 0)))
stays_quiet(
  "Gibbs, rare indicators",
  mc_gibbs(300, list(z = function(z) runif(50) < 0.005), list(z = logical(50)), warmup = 10)
)
stays_quiet(
  "NUTS, a regression",
  mc_nuts(
    300,
    log_density = function(a, b, s) sum(dnorm(cars$dist, a + b * cars$speed, s, log = TRUE)),
    init = list(a = 0, b = 0, s = 1), lower = c(s = 0)
  )
)
stays_quiet(
  "NUTS, a simplex",
  mc_nuts(300, log_density = function(w) sum(1:5 * log(w)), init = mc_simplex(rep(0.2, 5)))
)
