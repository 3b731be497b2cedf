# Tests and the bootstrap: intervals that cover or warn, and ordinary cases that stay quiet.

resampled <- function(...) mc_bootstrap(..., R = 999)
percentile <- function(fit) confint(fit, type = "percentile")
studentised <- function(fit) confint(fit, type = "student")
in_clusters <- function(count, size) {
  id <- rep(seq_len(count), each = size)
  data.frame(id, y = rnorm(count)[id] + rnorm(count * size))
}
mean_of_clusters <- function(d) mean(tapply(d$y, d$id, mean))
mean_gap <- function(s) mean(s[[1]]) - mean(s[[2]])

covers_or_warns("bootstrap of a maximum", resampled(runif(50), max), 1)
covers_or_warns("the same, by percentiles", resampled(runif(50), max), 1, percentile)
covers_or_warns("strata of two", resampled(rnorm(40), mean, strata = rep(1:20, 2)), 0)
covers_or_warns(
  "four clusters", resampled(in_clusters(4, 10), function(d) mean(d$y), clusters = "id"), 0
)
covers_or_warns("two blocks", resampled(rnorm(100), mean, block = 50), 0)
covers_or_warns("a correlated series", resampled(arima.sim(list(ar = 0.7), 200), mean), 0)
covers_or_warns("short blocks", resampled(arima.sim(list(ar = 0.9), 500), mean, block = 3), 0)
covers_or_warns("mean of 300 Cauchy values", resampled(rcauchy(300), mean), 0)
covers_or_warns("six observations, studentised", resampled(rnorm(6), mean), 0, studentised, 1000)
covers("a list of two samples", resampled(list(rnorm(80), rnorm(99, 1)), mean_gap), -1)
covers_or_warns("BCa of a tied median", resampled(rpois(40, 3), median), 3)

stays_quiet("bootstrap of a mean of 15", confint(resampled(rnorm(15), mean)))
stays_quiet("bootstrap of a skewed mean", confint(mc_bootstrap(rexp(50), mean)))
stays_quiet("bootstrap of a lognormal mean", confint(mc_bootstrap(rlnorm(50), mean)))
stays_quiet("bootstrap of a median", confint(mc_bootstrap(rnorm(31), median)))
stays_quiet("bootstrap of a proportion", confint(mc_bootstrap(rbinom(60, 1, 0.3), mean)))
stays_quiet("bootstrap of a standard deviation", confint(mc_bootstrap(rnorm(60), sd)))
stays_quiet(
  "bootstrap of a correlation",
  confint(mc_bootstrap(cbind(rnorm(40), rnorm(40)), function(m) cor(m[, 1], m[, 2])))
)
stays_quiet("three strata", confint(resampled(rnorm(45), mean, strata = rep(1:3, 15))))
stays_quiet(
  "grouping by 30 clusters",
  percentile(mc_bootstrap(in_clusters(30, 4), mean_of_clusters, 99, clusters = "id"))
)
stays_quiet("twenty blocks", confint(resampled(arima.sim(list(ar = 0.4), 200), mean, block = 10)))
stays_quiet("an uncorrelated series", confint(resampled(ts(rnorm(100)), mean)))
stays_quiet("two samples in a list", confint(resampled(list(rnorm(20), rnorm(25)), mean_gap)))
stays_quiet("parametric bootstrap", confint(resampled(rexp(20), mean, simulate = mc_dist("exp"))))
stays_quiet("Monte Carlo test", mc_test(rnorm(10), sd, function(size) rnorm(size), 999))
stays_quiet("permutation test", mc_permutation_test(rnorm(12), rnorm(15), n = 999))
stays_quiet(
  "permutation test of a distance",
  mc_permutation_test(rnorm(12), rnorm(15), function(x, y) abs(median(x) - median(y)), 999)
)
