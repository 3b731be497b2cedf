# One case for each branch of each family's algorithm.
fit_cases <- alist(
  unif(-2, 5), norm(3, 2), exp(0.02), cauchy(1, 3), logis(1, 3), lnorm(1, 2), weibull(0.4, 2),
  gamma(0.05, 2), gamma(1), gamma(7.5, scale = 3), gamma(1e12), chisq(3),
  beta(2.7, 6.3), beta(0.3, 0.6), beta(0.5, 40), beta(1e6, 1e6),
  t(0.3), t(1.5), t(5), t(Inf), f(5, 10), f(1, 3), f(7, 0.8), f(Inf, 4), f(3, Inf),
  chisq(3, ncp = 2), chisq(1, ncp = 9), chisq(0.4, ncp = 3), beta(2, 3, ncp = 4),
  beta(0.3, 2, ncp = 1), t(6, ncp = 1.5), f(4, 9, ncp = 3), f(0.7, 9, ncp = 3),
  binom(1, 0.3), binom(7, 0.8), binom(40, 0.1), binom(60, 0.5), binom(200, 0.7), binom(3000, 0.02),
  binom(1e12, 0.3), binom(5e15, 1.6e-16), pois(0.02), pois(9), pois(25), pois(400),
  pois(1e7), pois(1e10), binom(1e10, 0.9),
  pois(1e15), geom(0.6), geom(1e-11), nbinom(0.3, 0.05), nbinom(40, 0.5), nbinom(2, mu = 1e5),
  nbinom(1e9, mu = 4), hyper(10, 7, 8), hyper(50, 70, 90), hyper(90, 40, 50),
  hyper(900, 400, 1000), hyper(3e8, 5e8, 2e8), signrank(10), signrank(150), wilcox(4, 6),
  wilcox(70, 12), wilcox(1, 900), wilcox(2, 600)
)

# `repeats` above one makes each parameter a vector, and so takes the draw-by-draw algorithms.
draws_of <- function(case, repeats, n = 1e6) {
  parameters <- lapply(as.list(case)[-1], function(value) rep(eval(value), repeats))
  do.call(paste0("mc_r", case[[1]]), c(n, parameters))
}

# The call with "mc_" before its function's name.
on_rust <- function(call) {
  call[[1]] <- as.name(paste0("mc_", call[[1]]))
  call
}

# The p-value of Pearson's test of `draws` against `cdf`, in cells that end at `breaks`.
fit_p_value <- function(draws, cdf, breaks) {
  breaks <- sort(unique(breaks[is.finite(breaks)]))
  below <- cdf(breaks) * length(draws)
  # Merges cells until each expects enough draws for the test's approximation.
  is_kept <- logical(length(breaks))
  last <- 0
  for (i in seq_along(breaks)) {
    is_kept[[i]] <- below[[i]] - last >= 19 && length(draws) - below[[i]] >= 19
    last <- if (is_kept[[i]]) below[[i]] else last
  }
  expected <- diff(c(0, below[is_kept], length(draws)))
  cells <- findInterval(draws, breaks[is_kept], left.open = TRUE) + 1
  errors <- tabulate(cells, length(expected)) - expected
  overall <- stats::pchisq(sum(errors^2 / expected), length(expected) - 1, lower.tail = FALSE)
  # A fault in one thin tail would be lost among the other cells, so each is also tested alone.
  single <- pmin(
    stats::pbinom(errors + expected + 0.5, length(draws), expected / length(draws)),
    stats::pbinom(errors + expected - 0.5, length(draws), expected / length(draws), FALSE)
  )
  stopifnot(length(expected) > 1, !anyNA(draws))
  2 * min(overall, 2 * length(expected) * single)
}

# Chances at which cells end: a hundred in the body, and ever thinner ones in each tail.
fit_chances <- c(10^-c(4.5, 4, 3.5, 3, 2.5), 1:99 / 100, 1 - 10^-c(2.5, 3, 3.5, 4, 4.5))

# Counts in equally likely or weighted classes are as they should be.
expect_frequencies <- function(classes, chances) {
  cdf <- function(class) cumsum(chances / sum(chances))[class]
  expect_gt(fit_p_value(classes, cdf, seq_along(chances)), false_alarm)
}

# What base R's contract fixes about the outcome of a call.
outcome_of <- function(f, args) {
  warned <- character()
  note <- function(warning) {
    warned <<- c(warned, conditionMessage(warning))
    invokeRestart("muffleWarning")
  }
  value <- tryCatch(withCallingHandlers(do.call(f, args), warning = note), error = identity)
  if (inherits(value, "error")) {
    return("error")
  }
  list(
    type = typeof(value), attributes = attributes(value), missing = as.vector(is.na(value)),
    warned = unique(warned)
  )
}

# For every combination of `choices`, carlo's function ends as base R's does.
expect_contract <- function(name, choices) {
  base <- get(name, asNamespace("stats"))
  ours <- get(paste0("mc_", name))
  grid <- expand.grid(lapply(choices, seq_along))
  differing <- character()
  for (row in seq_len(nrow(grid))) {
    args <- Map(function(values, column) values[[column[[row]]]], choices, grid)
    if (!identical(outcome_of(ours, args), outcome_of(base, args))) {
      differing <- c(differing, deparse1(as.call(c(as.name(name), args))))
    }
  }
  expect_identical(utils::head(differing, 20), character())
}
