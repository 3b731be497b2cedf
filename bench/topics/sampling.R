# Exact sampling: a million draws on one thread. Needs UNU.RAN (Debian's libunuran-dev).

n <- 1e6
beta_density <- function(x) dbeta(x, 2.7, 6.3)

load_pinv <- function() {
  folder <- tempfile()
  dir.create(folder)
  file.copy("bench/peers/pinv.c", folder)
  library <- file.path(folder, paste0("pinv", .Platform$dynlib.ext))
  command <- c("CMD", "SHLIB", "-o", library, file.path(folder, "pinv.c"), "-lunuran")
  if (system2(file.path(R.home("bin"), "R"), command, stdout = FALSE) == 0) dyn.load(library)
}

# It is told M, and draws just enough proposals at a time.
rejection_in_r <- function(n, bound = 1.671807772) {
  draws <- numeric()
  while (length(draws) < n) {
    x <- rbeta(ceiling(1.005 * bound * (n - length(draws))), 2, 6)
    draws <- c(draws, x[runif(length(x)) * bound * dbeta(x, 2, 6) <= beta_density(x)])
  }
  draws[seq_len(n)]
}

heading("Exact sampling")

times <- time_each(
  carlo = function() mc_rejection(n, beta_density, mc_dist("beta", 2, 6)),
  R = function() rejection_in_r(n),
  rounds = 5
)
report_speedup("rejection, Beta(2.7, 6.3) from Beta(2, 6), finding M too", times, "R", n, 10)

invert <- function(n) mc_inversion(n, density = beta_density, lower = 0, upper = 1)
times <- time_each(
  carlo = function() invert(n),
  qbeta = function() qbeta(runif(n), 2.7, 6.3),
  rounds = 3
)
report_speedup("inversion from the Beta(2.7, 6.3) density, with set-up", times, "qbeta", n, 20)

times <- time_each(
  bounded = function() mc_dist(density = beta_density, lower = 0, upper = 1),
  unbounded = function() mc_dist(density = beta_density)
)
report("its set-up", 1000 * times[["bounded"]], " ms", at_most = 20)
report("its set-up with no bounds given", 1000 * times[["unbounded"]], " ms", at_most = 20)

dist <- invert(0)$dist
u <- ppoints(n)
error <- max(abs(pbeta(quantile(dist, u), 2.7, 6.3) - u))
reported <- paste("reported", signif(dist$u_error, 3))
report("its error in u", error, "", at_most = 1e-10, detail = reported)

if (is.null(load_pinv())) {
  report("UNU.RAN could not be built", NA, "")
} else {
  setup <- time_each(PINV = function() .Call("pinv_setup"))
  times <- time_each(carlo = function() mc_draw(n, dist), PINV = function() .Call("pinv_draw", n))
  report_speedup("its draws, against UNU.RAN's PINV", times, "PINV", n, 1)
  report("PINV's set-up, given the density in C and its centre", 1000 * setup, " ms")
}

times <- time_each(
  carlo = function() mc_ars(n, log_density = function(x) 2 * log(x) - x, lower = 0),
  rgamma = function() rgamma(n, 3)
)
report_speedup("adaptive rejection from the Gamma(3) log density", times, "rgamma", n)

times <- time_each(
  carlo = function() mc_transform(n, function(u) -sum(log(u)), k = 3),
  R = function() -colSums(log(matrix(runif(3 * n), 3)))
)
report_speedup("transformation, a sum of three exponentials", times, "R", n)

result <- 8 * 2e7 / 2^20
used <- peak_megabytes(mc_rejection(2e7, function(x) dbeta(x, 2.7, 6.3), mc_dist("beta", 2, 6)))
report("memory beyond the result, 2e7 draws by rejection", used - result, " MB", at_most = 30)
used <- peak_megabytes(mc_inversion(2e7, density = function(x) dbeta(x, 2.7, 6.3)))
report("memory beyond the result, 2e7 draws by inversion", used - result, " MB", at_most = 30)
