#' Monte Carlo test
#'
#' Asks whether your data are surprising if the null hypothesis is true. It simulates `n` data sets
#' under that hypothesis, computes your statistic for each, and counts how many of these
#' *replicates* are at least as extreme as the statistic of your own data.
#'
#' The p-value is `(1 + count) / (n + 1)`. Your data count as one more data set, so it is never 0,
#' and a true hypothesis is rejected no more often than the level says (Davison and Hinkley 1997,
#' *Bootstrap Methods and Their Application*, section 4.2). Values that differ only by rounding are
#' ties, and count. A two-sided p-value is twice the smaller one-sided one, and at most 1.
#'
#' By default large values of the statistic count against the hypothesis, as suits a distance such
#' as `abs(mean(x) - 9.2)`. For a statistic that can err either way, such as `mean`, choose
#' `alternative = "two.sided"`.
#'
#' A replicate whose statistic is `NA` is counted, reported in a warning and left out. An error in
#' the statistic stops the test.
#'
#' @param data A vector, matrix or data frame. The rows of a matrix or data frame are observations.
#' @param statistic A function of a data set that returns one number, date or length of time, or the
#'   name of such a function.
#' @param null How data arise under the null hypothesis. Either an [mc_dist()], whose draws are
#'   given the shape of `data`, or a `function(size)` that returns a data set. That function is
#'   given the number of observations, not the data. It may also take no argument.
#' @param n The number of replicates, a whole number.
#' @param alternative `"greater"`, `"less"` or `"two.sided"`: which values of the statistic count
#'   against the null hypothesis.
#' @param ... Further arguments for `statistic`. An argument that it does not take is an error.
#' @return A list of class `c("mc_test", "htest")`, which prints like [t.test()]. See
#'   [mc_test_methods] for what else you can do with it. Besides `statistic`, `p.value`,
#'   `alternative`, `method` and `data.name`, it has
#'   * `replicates`: the simulated statistics, and `parameter`, their number;
#'   * `tail`: `"greater"`, `"less"` or `"two.sided"`, the replicates that were counted;
#'   * `se`: the Monte Carlo standard error of the p-value, which says how much it would change with
#'     another seed. It is 0 if the test is `exact`;
#'   * `failed`, the number of `NA` replicates, and `missing`, the number of observations with an
#'     `NA`;
#'   * `problems`: the text of any warning;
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
  direction <- if (missing(alternative)) direction_problem(statistic)
  alternative <- check_alternative(alternative)

  statistic <- with_arguments(.statistic = statistic, ...)
  incomplete <- count_incomplete(data)
  value <- statistic(data)
  observed <- check_observed(value, data, is_single = TRUE)
  statistic <- giving_numbers(statistic, time_unit(value))
  if (is.function(null)) {
    check_null_function(null, data)
  }
  data <- without_labels(data, statistic, observed)
  plan <- simulation_plan(null, "null", data, NROW(data), statistic)
  done <- run_replicates(plan, n, 1, new_key())
  about <- list(
    method = "Monte Carlo test", data.name = data_name, missing = incomplete,
    alternative = alternative, tail = alternative, exact = FALSE, unit = time_unit(value)
  )
  problems <- c(direction, missing_values = if (incomplete > 0 && !is.function(null)) {
    paste0(
      "Missing values are in ", show_count(incomplete), " of the observations, but in none of ",
      "those drawn from `null`, so the samples differ in size. Remove them from `data`."
    )
  })
  new_test(done, observed, tie_tolerance(done$values, observed, data, statistic), about, problems)
}

# The default counts large values against the hypothesis, which is the wrong way for a p-value.
direction_problem <- function(statistic) {
  is_p_value <- function(term) is_call_to(term, "$") && identical(term[[3]], quote(p.value))
  if (any(vapply(summed_terms(statistic), is_p_value, NA))) {
    c(direction = paste(
      "`statistic` is a p-value, for which small values count against the hypothesis, but large",
      "ones were counted. Use `alternative = \"less\"`."
    ))
  }
}

# A function that was written for the data, and is given their size, often runs without an error.
check_null_function <- function(null, data) {
  way_out <- paste(
    "`null` is given the number of observations, not the data: write it as",
    "`function(size) rnorm(size)` or `function(size) sample(my_data)`."
  )
  size <- wrong_size(null, NROW(data), data)
  if (!is.null(size)) {
    carlo_stop(
      "`null(", NROW(data), ")` returns ", size, " observation(s), but `data` has ", NROW(data),
      ". ", way_out
    )
  }
  if (draws_one_for_each_category(null, data)) {
    carlo_stop(
      "`data` are counts with a total of ", sum(data), ", but those from `null` have a total of ",
      length(data), ". `null` is given the number of counts, so write their total into it, or use ",
      "`mc_dist(\"multinom\", ", sum(data), ", prob)`."
    )
  }
  argument <- names(formals(args(null)))[[1]]
  shuffles <- calls_where(body(null), function(call) {
    identical(call[[1]], quote(sample)) && identical(as.list(call)[2][[1]], as.name(argument))
  })
  is_like_ranks <- is.numeric(data) && all(data %in% seq_len(NROW(data)))
  if (argument %in% c("x", "y", "d", "dat", "data") && length(shuffles) > 0 && !is_like_ranks) {
    carlo_stop("`sample(", argument, ")` would shuffle 1 to ", NROW(data), ". ", way_out)
  }
}

draws_one_for_each_category <- function(null, data) {
  is_counts <- function(x) is.numeric(x) && isTRUE(all(x >= 0 & x == round(x)))
  if (!is_counts(data) || sum(data) == NROW(data)) {
    return(FALSE)
  }
  differs <- function(seed) {
    simulated <- probe(null(NROW(data)), seed)
    !is_counts(simulated) || sum(simulated) != NROW(data)
  }
  is.null(Find(differs, 1:30))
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
new_test <- function(done, observed, slack, about, problems = NULL) {
  replicates <- as.vector(done$values)
  usable <- if (anyNA(replicates)) replicates[!is.na(replicates)] else replicates
  if (length(usable) == 0) {
    carlo_stop("`statistic` was NA in every replicate, so there is no p-value.")
  }
  counts <- c(greater = sum(usable >= observed - slack), less = sum(usable <= observed + slack))
  problems <- c(
    problems,
    if (anyNA(replicates)) failed_replicates_problem(is.na(done$values), NULL, "NA", NULL),
    constant = if (all(counts == length(usable))) {
      "Every replicate equals the observed statistic, so the test can show nothing."
    } else if (length(usable) > 20 && usable[[2]] == usable[[1]] && all(usable == usable[[1]])) {
      paste(
        "Every replicate is the same, so the p-value means little. Check that the simulated data",
        "are random, and that set.seed() is not called for each."
      )
    }
  )
  # An enumeration holds the observed arrangement already.
  tails <- (counts + !about$exact) / (length(usable) + !about$exact)
  sides <- if (about$tail == "two.sided") 2 else 1
  tail <- if (sides == 2) min(tails) else tails[[about$tail]]
  fields <- list(
    statistic = stats::setNames(observed, first_nonempty(names(observed), "statistic")),
    parameter = c(replicates = length(usable)), p.value = min(1, sides * tail),
    replicates = replicates,
    se = if (about$exact) 0 else sides * sqrt(tail * (1 - tail) / length(usable)),
    failed = length(replicates) - length(usable), problems = warn_of_problems(problems),
    compiled = done$compiled, reason = done$reason
  )
  new_result(c(fields, about), c("mc_test", "htest"))
}

first_nonempty <- function(name, otherwise) {
  if (isTRUE(nzchar(name))) name else otherwise
}
