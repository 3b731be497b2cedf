standard_normal <- function() mc_dist("norm")

# A fit is within sampling error of `truth`, and drew no warning. Few replicates have a t error.
expect_estimates <- function(fit, truth) {
  expect_null(fit$doubts)
  df <- if (fit$method %in% c("stratified", "sobol")) fit$groups - 1 - fit$controls else Inf
  alpha <- false_alarm / length(fit$estimate)
  expect_lte(max(abs(fit$estimate - truth) / fit$se), stats::qt(alpha / 2, df, lower.tail = FALSE))
}

# `h`, and a means to read the points at which it was called, less the trial calls.
recorded <- function(h) {
  points <- list()
  list(
    h = function(x) {
      points[[length(points) + 1]] <<- x
      h(x)
    },
    last = function(n) drop(do.call(rbind, utils::tail(points, n)))
  )
}
