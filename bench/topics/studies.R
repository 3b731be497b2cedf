# Simulation studies against a loop over the design with replicate().

heading("Simulation studies")
set.seed(1)
design <- expand.grid(n = c(10, 20, 40), shift = c(0, 0.25, 0.5, 1))

by_replicate <- function(simulate, replicates) {
  Map(function(n, shift) replicate(replicates, simulate(n, shift)), design$n, design$shift)
}

two_tests <- function(n, shift) {
  x <- rnorm(n)
  y <- rnorm(n, shift)
  c(t = t.test(x, y)$p.value, wilcoxon = wilcox.test(x, y)$p.value)
}
# replicate()'s time is linear in the replicates, so it gets a tenth of them.
times <- time_each(
  carlo = function() mc_study(two_tests, design, 5000),
  two = function() on_threads(2, mc_study(two_tests, design, 5000)),
  replicate = function() by_replicate(two_tests, 500), rounds = 3
)
times[["replicate"]] <- 10 * times[["replicate"]]
report_speedup("12 cells of t.test() and wilcox.test()", times, "replicate", 6e4, 30)
report_speedup("the same, two threads against one", times, "carlo", 6e4, 1.7, ours = "two")

in_r <- function(n, shift) {
  fit <- loess(y ~ x, data.frame(x = seq_len(n), y = rnorm(n, shift)), span = 1)
  c(sigma = fit$s)
}
times <- time_each(
  carlo = function() mc_study(in_r, design, 100), replicate = function() by_replicate(in_r, 100),
  rounds = 5
)
report("a study that runs in R", times[["carlo"]] / times[["replicate"]], at_most = 1.1)

sample_mean <- function(n, shift) c(mean = mean(rnorm(n, shift)))
with_cells <- function(cells) {
  function() summary(mc_study(sample_mean, list(n = 5, shift = seq_len(cells)), 200))
}
times <- time_each(small = with_cells(1000), large = with_cells(10000), rounds = 3)
report(
  "10,000 cells against 1,000", times[["large"]] / times[["small"]], "x the time",
  at_most = 12, detail = paste(signif(times[["large"]], 2), "s")
)

megabytes <- peak_megabytes(mc_study(function(shift) rnorm(4, shift), list(shift = 1:10), 1e6))
# Four doubles, a cell and a replicate's number.
results <- 1e7 * (4 * 8 + 2 * 4) / 2^20
report(
  "memory, 1e7 replicates of four values", megabytes / results, "x the results",
  at_most = 2, detail = paste(round(megabytes), "MB")
)
