# Each statistical check below fails a right answer once in a million seeds, so a suite of a
# thousand has a false-alarm rate of 0.1%.
false_alarm <- 1e-6

# `estimate` is within sampling error of `truth`, given its standard error.
expect_within_error <- function(estimate, truth, se) {
  alpha <- false_alarm / length(estimate)
  expect_lte(max(abs(estimate - truth) / se), stats::qnorm(alpha / 2, lower.tail = FALSE))
}

# Independent draws fit `cdf`, continuous or not, by the Dvoretzky-Kiefer-Wolfowitz bound.
expect_fits_cdf <- function(draws, cdf, ...) {
  n <- length(draws)
  sorted <- sort(draws, na.last = TRUE)
  at <- unique(sorted[round(seq(1, n, length.out = 2000))])
  distance <- max(abs(findInterval(at, sorted) / n - cdf(at, ...)))
  expect_lte(distance, sqrt(log(2 / false_alarm) / (2 * n)))
}

# Runs `code` twice under one seed: with compiling required, and with everything left in R.
on_both_paths <- function(code, seed = 1) {
  code <- substitute(code)
  env <- parent.frame()
  lapply(c(compiled = "require", callback = "never"), function(mode) {
    withr::local_options(carlo.compile = mode)
    withr::with_seed(seed, eval(code, env))
  })
}
