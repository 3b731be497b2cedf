#' Monte Carlo test
#'
#' Compares a statistic of the data with its values on `n` data sets simulated under the null
#' hypothesis. The statistic is compiled if it can be, and replicates run on threads.
#'
#' The p-value is `(1 + count) / (n + 1)`, where `count` replicates are at least as extreme as the
#' observed value, so it is never 0 and the test never exceeds its level (Davison and Hinkley 1997,
#' *Bootstrap Methods and Their Application*, section 4.2). Values that differ only by rounding are
#' ties, and count. A two-sided p-value is twice the smaller one-sided one, and at most 1.
#'
#' A replicate whose statistic is `NA` is counted, reported in a warning and left out. An error in
#' the statistic stops the test.
#'
#' @param data A vector, matrix or data frame.
#' @param statistic A function of a data set that returns one number, or the name of one.
#' @param null An [mc_dist()], whose draws are given the shape of `data`; or a `function(size)` that
#'   returns a data set with `size` observations.
#' @param n The number of replicates, a whole number.
#' @param alternative `"greater"`, `"less"` or `"two.sided"`: which values of the statistic count
#'   against the null hypothesis.
#' @param ... Further arguments for `statistic`.
#' @return A list of class `c("mc_test", "htest")`, which prints like [t.test()]. Besides
#'   `statistic`, `p.value`, `alternative`, `method` and `data.name`, it has
#'   * `replicates`: the simulated statistics, and `parameter`, their number;
#'   * `se`: the Monte Carlo standard error of the p-value, which is 0 if the test is `exact`;
#'   * `failed`, the number of `NA` replicates, and `missing`, of observations with an `NA`;
#'   * `compiled` and `reason`: whether the statistic ran compiled, and if not why.
#' @seealso [mc_permutation_test()], [mc_bootstrap()]
#' @examples
#' lifetimes <- c(8.1, 8.7, 9.2, 7.8, 8.4, 9.4)
#' set.seed(1)
#' test <- mc_test(lifetimes, function(x) abs(mean(x) - 9.2), mc_dist("norm", 9.2, sqrt(0.4)))
#' test
#' plot(test)
#' @export
mc_test <- function(data, statistic, null, n = 9999, alternative = "greater", ...) {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  check_further_arguments(c(statistic = 1), hints = test_hints)
  data_name <- short_deparse(substitute(data))
  data <- check_observations(if (!missing(data)) data, "data")
  statistic <- check_function(if (!missing(statistic)) statistic, "statistic", parent.frame())
  null <- check_source(if (!missing(null)) null, "null", parent.frame())
  n <- check_count(n, "n", max = .Machine$integer.max)
  alternative <- check_alternative(alternative)

  statistic <- with_arguments(.statistic = statistic, ...)
  incomplete <- count_incomplete(data)
  observed <- check_observed(statistic(data), data, is_single = TRUE)
  if (incomplete > 0 && !is.function(null)) {
    carlo_warn(
      "Missing values are in ", show_count(incomplete), " of the observations, but in none of ",
      "those drawn from `null`, so the samples differ in size. Remove them from `data`."
    )
  }
  data <- without_labels(data, statistic, observed)
  plan <- simulation_plan(null, "null", data, NROW(data), statistic)
  about <- list(method = "Monte Carlo test", data.name = data_name, missing = incomplete)
  done <- run_replicates(plan, n, 1, new_key())
  slack <- tie_tolerance(done$values, observed, data, statistic)
  new_test(done, observed, slack, alternative, FALSE, about)
}

test_hints <- c(
  mu = "Subtract it from the data, or inside `statistic`.",
  stats::setNames(rep("Use `alternative`.", 4), c("side", "sides", "tail", "tails")),
  stats::setNames(rep("The number of replicates is `n`.", 4), c("B", "R", "nsim", "nperm"))
)

check_alternative <- function(alternative) {
  check_choice(alternative, "alternative", c("greater", "less", "two.sided"))
}

short_deparse <- function(code) {
  lines <- deparse(code, width.cutoff = 60, nlines = 2)
  paste0(lines[[1]], if (length(lines) > 1) "...")
}

# Replicates within `slack` of the observed value are ties.
new_test <- function(done, observed, slack, alternative, is_exact, about) {
  replicates <- as.vector(done$values)
  warn_of_failures(is.na(done$values), NULL, "NA", NULL)
  usable <- if (anyNA(replicates)) replicates[!is.na(replicates)] else replicates
  if (length(usable) == 0) {
    carlo_stop("`statistic` was NA in every replicate, so there is no p-value.")
  }
  counts <- c(greater = sum(usable >= observed - slack), less = sum(usable <= observed + slack))
  if (all(counts == length(usable))) {
    carlo_warn("Every replicate equals the observed statistic, so the test can show nothing.")
  }
  # An enumeration holds the observed arrangement already.
  tails <- (counts + !is_exact) / (length(usable) + !is_exact)
  sides <- if (alternative == "two.sided") 2 else 1
  tail <- if (sides == 2) min(tails) else tails[[alternative]]
  fields <- list(
    statistic = stats::setNames(observed, first_nonempty(names(observed), "statistic")),
    parameter = c(replicates = length(usable)), p.value = min(1, sides * tail),
    alternative = alternative, replicates = replicates, exact = is_exact,
    se = if (is_exact) 0 else sides * sqrt(tail * (1 - tail) / length(usable)),
    failed = length(replicates) - length(usable), compiled = done$compiled, reason = done$reason
  )
  new_result(c(fields, about), c("mc_test", "htest"))
}

first_nonempty <- function(name, otherwise) {
  if (isTRUE(nzchar(name))) name else otherwise
}

#' @export
print.mc_test <- function(x, ...) {
  check_format(x)
  NextMethod()
  if (!x$exact) {
    cat("Monte Carlo standard error of the p-value: ", format(x$se, digits = 2), "\n", sep = "")
  }
  print_counts(x)
  print_compiled(x)
  invisible(x)
}

print_counts <- function(x) {
  if (x$missing > 0) {
    cat("Observations with missing values: ", show_count(x$missing), "\n", sep = "")
  }
  if (any(x$failed > 0)) {
    cat("Failed replicates, left out: ", show_count(max(x$failed)), "\n", sep = "")
  }
}

#' @export
summary.mc_test <- function(object, ...) {
  as.data.frame(object)
}

#' @export
as.data.frame.mc_test <- function(x, ...) {
  check_format(x)
  data.frame(
    statistic = unname(x$statistic), p.value = x$p.value, se = x$se,
    replicates = unname(x$parameter), alternative = x$alternative
  )
}

#' @export
plot.mc_test <- function(x, ...) {
  check_format(x)
  title <- paste0("Null distribution, p = ", format(x$p.value, digits = 3))
  plot_replicates(
    x$replicates, x$statistic, list(...), list(main = title, xlab = names(x$statistic))
  )
  invisible(x)
}

# A histogram, or spikes if there are few distinct values, with a line at the observed one.
plot_replicates <- function(replicates, observed, given, defaults) {
  replicates <- replicates[is.finite(replicates)]
  if (length(replicates) == 0) {
    carlo_stop("No replicate is finite, so there is nothing to plot.")
  }
  bulk <- central_range(replicates)
  defaults$xlim <- range(bulk, observed[is.finite(observed)])
  levels <- signif(replicates, 10)
  values <- sort(unique(levels))
  if (length(values) <= 40) {
    shares <- tabulate(match(levels, values)) / length(levels)
    look <- list(
      type = "h", lwd = 4, col = "grey60", ylab = "Probability", ylim = c(0, max(shares))
    )
    draw_with(graphics::plot, given, c(list(x = values, y = shares), look, defaults))
  } else {
    is_shown <- replicates >= bulk[[1]] & replicates <= bulk[[2]]
    breaks <- if (is.null(given$breaks)) 40 else given$breaks
    bars <- graphics::hist(replicates[is_shown], breaks = breaks, plot = FALSE)
    bars$density <- bars$density * mean(is_shown)
    look <- list(x = bars, freq = FALSE, col = "grey80", border = "white")
    draw_with(graphics::plot, given[names(given) != "breaks"], c(look, defaults))
  }
  graphics::abline(v = observed, col = "firebrick", lwd = 2)
  graphics::mtext("observed", at = observed, col = "firebrick", cex = 0.8)
}
