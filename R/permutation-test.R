#' Permutation test
#'
#' Tests whether two samples come from one distribution by rearranging the observations between
#' them. If there are no more than `n` arrangements, every one is used and the p-value is exact.
#' Otherwise `n` are drawn at random, and the p-value is as for [mc_test()].
#'
#' A statistic that is seen to depend on the order within a sample always gets random arrangements,
#' which shuffle that order too.
#'
#' `paired = TRUE` asks whether the two members of a pair are alike. To ask whether they are
#' independent, shuffle one of them: `mc_test(y, function(y) cor(x, y), function(size) sample(y))`.
#'
#' @param x,y The samples: two vectors, or two matrices or data frames with the same columns.
#' @param statistic A `function(x, y)` that returns one number, or the name of one. If it is left
#'   out, it is the difference of the means.
#' @param n The most replicates, a whole number.
#' @param paired `TRUE` if the observations of `x` and `y` are pairs, which are swapped or left.
#' @inheritParams mc_test
#' @inherit mc_test return
#' @seealso [mc_test()], [mc_bootstrap()]
#' @examples
#' drug <- split(sleep$extra, sleep$group)
#' mc_permutation_test(drug[[1]], drug[[2]], function(x, y) mean(x - y), paired = TRUE)
#'
#' set.seed(1)
#' teeth <- split(ToothGrowth$len, ToothGrowth$supp)
#' mc_permutation_test(teeth$OJ, teeth$VC, function(x, y) median(x) - median(y))
#' @export
mc_permutation_test <- function(x, y, statistic, n = 9999, alternative = "two.sided",
                                paired = FALSE, ...) {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  check_further_arguments(c(statistic = 2), hints = test_hints)
  data_name <- paste(short_deparse(substitute(x)), "and", short_deparse(substitute(y)))
  x <- check_observations(if (!missing(x)) x, "x")
  y <- check_observations(if (!missing(y)) y, "y")
  statistic <- if (missing(statistic)) mean_difference(x, y) else statistic
  statistic <- check_of_two_samples(check_function(statistic, "statistic", parent.frame()))
  n <- check_count(n, "n", max = .Machine$integer.max)
  alternative <- check_alternative(alternative)
  paired <- check_flag(paired, "paired")
  sizes <- c(NROW(x), NROW(y))
  if (paired && sizes[[1]] != sizes[[2]]) {
    carlo_stop(
      "Paired samples must be equally long, but `x` has ", sizes[[1]], " and `y` ", sizes[[2]], "."
    )
  }

  pooled <- pool_samples(x, y)
  halves <- list(seq_len(sizes[[1]]), sizes[[1]] + seq_len(sizes[[2]]))
  rearranged <- rearranged_statistic(.statistic = statistic, ...)
  value_of <- function(data) rearranged(data)(halves[[1]], halves[[2]])
  incomplete <- count_incomplete(pooled)
  observed <- check_observed(value_of(pooled), pooled, is_single = TRUE)
  pooled <- without_labels(pooled, value_of, observed)

  arrangements <- if (paired) 2^sizes[[1]] else choose(sum(sizes), sizes[[1]])
  is_exact <- arrangements <= n &&
    (paired || !suppressWarnings(depends_on_order(rearranged(pooled), halves, observed)))
  scheme <- list(
    kind = "permutations", sizes = sizes, arrangements = if (paired) "paired" else "pooled",
    exact = is_exact
  )
  plan <- list(scheme = scheme, f = rearranged(pooled), examples = halves)
  done <- run_replicates(plan, if (is_exact) arrangements else n, 1, new_key())
  method <- paste(
    if (is_exact) "Exact" else "Monte Carlo", if (paired) "paired" else "two-sample",
    "permutation test"
  )
  about <- list(method = method, data.name = data_name, missing = incomplete)
  slack <- tie_tolerance(done$values, observed, pooled, value_of)
  new_test(done, observed, slack, alternative, is_exact, about)
}

# An enumeration keeps the order within each sample, so it is no test for such a statistic.
depends_on_order <- function(statistic, halves, observed) {
  turned <- function(indices) c(indices[-1], indices[[1]])
  values <- c(
    statistic(turned(halves[[1]]), halves[[2]]), statistic(halves[[1]], turned(halves[[2]])),
    statistic(rev(halves[[1]]), halves[[2]]), statistic(halves[[1]], rev(halves[[2]]))
  )
  !isTRUE(all(values == observed | abs(values - observed) <= 1e-6 * max(abs(observed), 1e-3)))
}

check_of_two_samples <- function(statistic) {
  takes <- names(formals(args(statistic)))
  is_of_one <- is_standard_function(statistic) && takes[2] %in% c("...", "na.rm")
  if (!is.primitive(statistic) && (is_of_one || (length(takes) < 2 && !"..." %in% takes))) {
    carlo_stop("`statistic` must take both samples, as `function(x, y) mean(x) - mean(y)` does.")
  }
  statistic
}

mean_difference <- function(x, y) {
  if (!is_numbers(x) || !is_numbers(y) || NCOL(x) > 1) {
    carlo_stop(
      "With no `statistic`, `x` and `y` must be the two samples as numeric vectors, not ",
      describe(x), " and ", describe(y), ". `split()` makes samples from groups."
    )
  }
  function(x, y, ...) c("difference of means" = mean(x, ...) - mean(y, ...))
}

pool_samples <- function(x, y) {
  kind <- function(data) {
    list(NCOL(data), is_numbers(data), is.factor(data), if (is.data.frame(data)) sort(names(data)))
  }
  if (!identical(kind(x), kind(y))) {
    carlo_stop(
      "`x` and `y` must be of one kind, with the same columns, but they are ", describe(x), " and ",
      describe(y), "."
    )
  }
  if (!is.null(colnames(x)) && setequal(colnames(x), colnames(y)) && !anyDuplicated(colnames(x))) {
    y <- y[, colnames(x), drop = FALSE]
  }
  if (has_rows(x) && has_rows(y)) rbind(x, y) else c(x, y)
}

# A function of the pooled data, which gives the statistic as a function of two sets of indices.
rearranged_statistic <- function(.statistic, ...) {
  statistic <- .statistic
  list(...)
  function(data) {
    take <- observations_at(data)
    function(first, second) statistic(take(first), take(second), ...)
  }
}
