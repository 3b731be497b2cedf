# Time and memory at the benchmarks' sizes and at ten times those.

heading("Ten times the work")

# `code` is an expression in `n`.
compare_sizes <- function(work, code, n) {
  at <- function(n) do.call(substitute, list(code, list(n = n)))
  times <- time_each(
    small = function() eval(at(n), globalenv()), large = function() eval(at(10 * n), globalenv()),
    rounds = 3
  )
  megabytes <- vapply(c(n, 10 * n), function(n) eval(call("peak_megabytes", at(n))), numeric(1))
  detail <- sprintf("n = %g: %.0f MB; n = %g: %.0f MB", n, megabytes[[1]], 10 * n, megabytes[[2]])
  report(work, times[["large"]] / times[["small"]], "x the time", detail = detail)
}

compare_sizes("mc_rnorm()", quote(mc_rnorm(n)), 1e7)
compare_sizes("mc_run(), a growing vector", quote({
  y <- NULL
  mc_run(for (i in 1:n) y <- c(y, runif(1)))
}), 1e6)
compare_sizes("mc_run(), calling R on a vector that it changes", quote({
  y <- numeric(n)
  mc_run(for (i in 1:n) y[i] <- object.size(y))
}), 2e4)
compare_sizes("mc_replicate()", quote(mc_replicate(n, mean(rnorm(6)))), 1e6)
compare_sizes(
  "mc_rejection()", quote(mc_rejection(n, mc_dist("beta", 2.7, 6.3), mc_dist("beta", 2, 6))), 1e6
)
compare_sizes(
  "mc_expect()", quote(mc_expect(function(x) sin(pi * x) > 0.5, mc_dist("norm"), n)), 1e7
)
compare_sizes("mc_metropolis(), four chains", quote(mc_metropolis(n, dnorm, 0)), 1e5)
compare_sizes("mc_bootstrap()", quote(mc_bootstrap(rivers, mean, n)), 1e5)
