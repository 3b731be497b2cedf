# Exact sampling. The interval is the usual one for the mean of independent draws.

normal <- mc_dist("norm")
uniform <- mc_dist("unif")
quadrant <- mc_dist("exp", c(1, 1))
square <- mc_dist("unif", c(-1, -1), 1)

mean_interval <- function(draws) {
  draws <- as.matrix(draws)[, 1]
  mean(draws) + stats::qt(c(0.025, 0.975), length(draws) - 1) * sd(draws) / sqrt(length(draws))
}
hard <- function(work, code, truth) {
  eval.parent(substitute(covers_or_warns(work, code, truth, mean_interval)))
}

kernel <- function(l) l^740 * exp(-500 * l)
beta_8_4 <- function(p) dbeta(p, 8, 4)
hard("rejection, cut off", mc_rejection(1000, function(x) x^2 * exp(-x), mc_dist("unif", 0, 5)), 3)
hard("rejection, one quadrant", mc_rejection(1000, function(x) exp(-sum(x^2) / 2), quadrant), 0)
hard("rejection, underflow", mc_rejection(1000, kernel, mc_dist("unif", 0, 2)), 1.482)
hard("inversion, underflow", mc_inversion(1000, density = kernel, lower = 0, upper = 2), 1.482)
hard("adaptive rejection, underflow", mc_ars(1000, kernel, lower = 0), 1.482)
hard("rejection, wrong scale", mc_rejection(1000, log_density = beta_8_4, uniform), 2 / 3)
hard(
  "inversion, the user's `n`",
  mc_inversion(1e4, pmf = function(k, n, p) dbinom(k, n, p), n = 10, p = 0.3), 3
)
hard(
  "transformation, the user's `k`",
  mc_transform(1000, function(u, k = 1) (-log(u))^(1 / k), k = 2), gamma(1.5)
)

# These are simply right, so they are held to the level itself.
exactly <- function(work, code, truth) {
  eval.parent(substitute(covers(work, code, truth, ends = mean_interval)))
}
busy <- function(day) if (day %% 1 < 5 / 1440) 100 else 1
is_busy <- function(day) day %% 1 < 5 / 1440
year <- mc_dist(density = busy, lower = 0, upper = 365)
exactly("inversion, five minutes of each day", is_busy(mc_draw(2000, year)), 500 / 1935)
# The search for M takes most of the time, so one run is cut into a batch for each repeat.
set.seed(1)
batches <- matrix(mc_rejection(500 * 1000, busy, mc_dist("unif", 0, 365))$draws, 500)
taken <- 0
next_batch <- function() {
  taken <<- taken + 1
  batches[, taken]
}
exactly("rejection, five minutes of each day", is_busy(next_batch()), 500 / 1935)

quiet <- alist(
  "inversion, quantile" = mc_inversion(1000, quantile = function(u) -log(1 - u)),
  "inversion, cdf" = mc_inversion(1000, cdf = function(x) 1 - exp(-x^2), lower = 0),
  "inversion, density" = mc_inversion(1000, density = function(x) x^2, lower = 0, upper = 1),
  "inversion, two modes" = mc_inversion(1000, density = function(x) dnorm(x) + dnorm(x, 6)),
  "inversion, log density" = mc_inversion(1000, log_density = function(x) 2 * log(x) - x),
  "inversion, flat log density" = mc_inversion(1000, log_density = sqrt, lower = 0, upper = 1),
  "inversion, pmf" = mc_inversion(1000, pmf = function(k, m) m^k / factorial(k), m = 2.5),
  "transformation, gamma" = mc_transform(1000, function(u) -sum(log(u)), k = 3),
  "transformation, two arguments" = mc_transform(1000, function(u, v) u / v, normal, 2),
  "rejection, beta" = mc_rejection(1000, function(x) dbeta(x, 2.7, 6.3), uniform),
  "rejection, a formula on (0, 1)" = mc_rejection(1000, function(x) x^2, uniform),
  "rejection, normal" = mc_rejection(1000, function(x) exp(-x^2 / 2), mc_dist("cauchy")),
  "rejection, half normal" = mc_rejection(1000, function(x) 2 * dnorm(x), mc_dist("exp")),
  "rejection, posterior" = mc_rejection(1000, function(p) p^13 * (1 - p)^7, uniform),
  "rejection, counts" = mc_rejection(1000, function(k) dpois(k, 3), mc_dist("geom", 0.25)),
  "rejection, disc" = mc_rejection(1000, function(x, y) x^2 + y^2 <= 1, square),
  "adaptive rejection, normal" = mc_ars(1000, dnorm, mean = 100),
  "adaptive rejection, gamma" = mc_ars(1000, log_density = function(x) 2 * log(x) - x, lower = 0),
  "a sampler" = mc_draw(1000, mc_dist(sampler = function(n) rnorm(n, 5 * rbinom(n, 1, 0.3)))),
  "a singular covariance" = mc_rmvnorm(100, sigma = cov(matrix(rnorm(50), 5)))
)
for (work in names(quiet)) {
  eval(bquote(stays_quiet(work, .(quiet[[work]]))))
}
