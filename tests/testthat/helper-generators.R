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
