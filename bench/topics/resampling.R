# The bootstrap against boot, and a Monte Carlo test against replicate().

heading("Tests and the bootstrap")
set.seed(1)
x <- rexp(100)
frame <- data.frame(a = x, b = x + rnorm(100))

# boot's time is linear in the replicates, so it gets a fifth of them.
compare_bootstrap <- function(work, data, statistic, for_boot, count = 1e5, at_least = 30) {
  times <- time_each(
    carlo = function() mc_bootstrap(data, statistic, count),
    boot = function() boot::boot(data, for_boot, count / 5), rounds = 5
  )
  times[["boot"]] <- 5 * times[["boot"]]
  report_speedup(work, times, "boot", count, at_least)
}

compare_bootstrap("bootstrap of a mean", x, mean, function(x, i) mean(x[i]))
compare_bootstrap("bootstrap of a median", x, median, function(x, i) median(x[i]))
correlation <- function(d, i) cor(d$a[i], d$b[i])
compare_bootstrap("bootstrap of a correlation, by indices", frame, correlation, correlation)
compare_bootstrap(
  "bootstrap of a correlation, by rows", frame, function(d) cor(d$a, d$b),
  function(d, i) with(d[i, ], cor(a, b))
)

slope <- function(d, i) .lm.fit(cbind(1, d$a[i]), d$b[i])$coefficients[[2]]
times <- time_each(
  carlo = function() mc_bootstrap(frame, slope, 2e4),
  boot = function() boot::boot(frame, slope, 2e4)
)
report_speedup("bootstrap of a statistic that runs in R", times, "boot", 2e4, 1)

lifetimes <- c(8.1, 8.7, 9.2, 7.8, 8.4, 9.4)
gap <- function(x) abs(mean(x) - 9.2)
times <- time_each(
  carlo = function() mc_test(lifetimes, gap, mc_dist("norm", 9.2, sqrt(0.4)), 1e5),
  replicate = function() mean(replicate(1e5, gap(rnorm(6, 9.2, sqrt(0.4)))) >= gap(lifetimes))
)
report_speedup("Monte Carlo test of six lifetimes", times, "replicate", 1e5, 50)

megabytes <- peak_megabytes(mc_bootstrap(x, mean, 1e4), x <- rexp(1e5))
report(
  "memory, 1e5 observations and 1e4 replicates", megabytes, " MB",
  detail = "a matrix of indices would take 4000 MB"
)

fits <- lapply(c(small = 1e4, large = 1e5), function(n) mc_bootstrap(rexp(n), mean, 999))
times <- time_each(small = function() confint(fits$small), large = function() confint(fits$large))
report(
  "BCa interval, 1e5 observations against 1e4", times[["large"]] / times[["small"]], "x the time",
  at_most = 15, detail = paste(signif(times[["large"]], 2), "s")
)
