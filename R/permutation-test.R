#' Permutation test
#'
#' Tests whether two samples come from one distribution. If they do, it makes no difference which
#' observation is in which sample, so the test rearranges them and computes your statistic each
#' time. If there are no more than `n` arrangements, every one is used and the p-value is exact.
#' Otherwise `n` are drawn at random, and the p-value is as for [mc_test()].
#'
#' A two-sided test looks for a difference in either direction. For a statistic with a sign, such as
#' `mean(x) - mean(y)`, the p-value is twice that of the smaller tail. A distance, such as
#' `abs(mean(x) - mean(y))` or the Kolmogorov-Smirnov statistic, covers both directions already, so
#' only its large values count. carlo tells the two apart by trying the statistic on a few
#' arrangements, and the result says so if it found a distance.
#'
#' If the order within a sample changes the statistic, arrangements are always drawn at random, and
#' that order is shuffled too.
#'
#' `paired = TRUE` asks whether the two members of a pair are alike. To ask whether they are
#' independent, shuffle one of them: `mc_test(y, function(y) cor(x, y), function(size) sample(y))`.
#'
#' @param x,y The samples: two vectors, or two matrices or data frames with the same columns. Or `x`
#'   is a formula, `response ~ group`, followed by `data =` a data frame. The group must take two
#'   values, and the first in sorted order, or the first level, gives the first sample. Paired rows
#'   must come in the same order in both groups.
#' @param statistic A `function(x, y)` that returns one number or length of time, or the name of
#'   such a function. If it is left out, it is the difference of the means.
#' @param n The largest number of arrangements to use, a whole number.
#' @param paired `TRUE` if the observations of `x` and `y` are pairs. Each pair is then either
#'   swapped or left as it is.
#' @inheritParams mc_test
#' @inherit mc_test return
#' @seealso [mc_test()], [mc_bootstrap()]
#' @examples
#' drug <- split(sleep$extra, sleep$group)
#' mc_permutation_test(drug[[1]], drug[[2]], function(x, y) mean(x - y), paired = TRUE)
#'
#' set.seed(1)
#' medians <- function(x, y) median(x) - median(y)
#' mc_permutation_test(len ~ supp, data = ToothGrowth, statistic = medians)
#' @export
mc_permutation_test <- function(x, y, statistic, n = 9999, alternative = "two.sided",
                                paired = FALSE, ...) {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  data_name <- paste(short_deparse(substitute(x)), "and", short_deparse(substitute(y)))
  if (!missing(x) && inherits(x, "formula")) {
    given <- Filter(function(arg) !is.name(arg) || nzchar(arg), as.list(sys.call())[-1])
    return(eval(as.call(c(test_by_formula, given)), parent.frame()))
  }
  # The default statistic passes `...` to mean().
  also <- if (missing(statistic)) list(statistic = mean)
  check_further_arguments(c(statistic = 2), also, test_hints)
  x <- check_observations(if (!missing(x)) x, "x")
  y <- check_observations(if (!missing(y)) y, "y")
  is_default <- missing(statistic)
  statistic <- if (is_default) mean_difference(x, y) else statistic
  statistic <- check_of_two_samples(check_function(statistic, "statistic", parent.frame()))
  n <- check_count(n, "n", max = .Machine$integer.max)
  alternative <- check_alternative(alternative)
  paired <- check_flag(paired, "paired")
  rearranged <- rearranged_statistic(.statistic = statistic, ...)
  problems <- if (is_default) group_labels_problem(x, y) else if (paired) pairing_problem(statistic)
  test_rearrangements(x, y, rearranged, n, alternative, paired, is_default, data_name, problems)
}

# `is_default` says that the statistic is the difference of the means.
test_rearrangements <- function(x, y, rearranged, n, alternative, paired, is_default, data_name,
                                problems) {
  sizes <- c(NROW(x), NROW(y))
  if (paired && sizes[[1]] != sizes[[2]]) {
    carlo_stop(
      "Paired samples must be equally long, but `x` has ", sizes[[1]], " and `y` ", sizes[[2]], "."
    )
  }
  pooled <- pool_samples(x, y)
  halves <- list(seq_len(sizes[[1]]), sizes[[1]] + seq_len(sizes[[2]]))
  incomplete <- count_incomplete(pooled)
  value <- rearranged(pooled)(halves[[1]], halves[[2]])
  observed <- check_observed(value, pooled, is_single = TRUE)
  of_indices <- function(data) giving_numbers(rearranged(data), time_unit(value))
  value_of <- function(data) of_indices(data)(halves[[1]], halves[[2]])
  pooled <- without_labels(pooled, value_of, observed)
  f <- of_indices(pooled)

  arrangements <- if (paired) 2^sizes[[1]] else choose(sum(sizes), sizes[[1]])
  is_exact <- arrangements <= n &&
    (paired || !suppressWarnings(depends_on_order(f, halves, observed)))
  scheme <- list(
    kind = "permutations", sizes = sizes, arrangements = if (paired) "paired" else "pooled",
    exact = is_exact
  )
  plan <- list(scheme = scheme, f = f, examples = halves)
  done <- run_replicates(plan, if (is_exact) arrangements else n, 1, new_key())
  method <- paste(
    if (is_exact) "Exact" else "Monte Carlo", if (paired) "paired" else "two-sample",
    "permutation test"
  )
  is_open <- alternative == "two.sided" && !is_default
  tail <- if (is_open) two_sided_tail(f, pooled, halves, done$values, paired) else alternative
  about <- list(
    method = method, data.name = data_name, missing = incomplete, alternative = alternative,
    tail = tail, exact = is_exact, unit = time_unit(value)
  )
  new_test(done, observed, tie_tolerance(done$values, observed, pooled, value_of), about, problems)
}

test_by_formula <- function(x, ...) {
  others <- list(...)
  # The data are named, or else come next.
  position <- c(which(names2(others) == "data"), which(!nzchar(names2(others))))[1]
  has_data <- !is.na(position) && !is.function(others[[position]]) &&
    !is.character(others[[position]])
  frame <- tryCatch(
    stats::model.frame(x, if (has_data) others[[position]], na.action = stats::na.pass),
    error = function(error) {
      carlo_stop("The formula's variables could not be had from `data`: ", conditionMessage(error))
    }
  )
  if (length(x) != 3 || ncol(frame) != 2) {
    carlo_stop("The formula must be `response ~ group`, not `", deparse1(x), "`.")
  }
  group <- factor(frame[[2]])
  if (nlevels(group) != 2 || anyNA(group)) {
    carlo_stop(
      "`", names(frame)[[2]], "` must take two values and have no NA, but it takes ",
      toString(unique(frame[[2]]), 60), ". Choose the rows of two groups with subset()."
    )
  }
  samples <- lapply(unname(split(seq_along(group), group)), observations_at(frame[[1]]))
  args <- c(samples, if (has_data) others[-position] else others)
  test <- do.call(mc_permutation_test, args, quote = TRUE, envir = parent.frame())
  groups <- paste(levels(group), collapse = " and ")
  test$data.name <- paste0(names(frame)[[1]], " by ", names(frame)[[2]], " (", groups, ")")
  test
}

group_labels_problem <- function(x, y) {
  if (length(x) == length(y) && length(unique(y)) == 2 && length(unique(x)) > 10) {
    c(group_labels = paste(
      "`y` has only two values, so it looks like the groups of `x`, but it was tested as a second",
      "sample. To compare the groups, use `mc_permutation_test(x ~ y)`."
    ))
  }
}

# Swapping within pairs keeps them together, so it cannot show whether they are correlated.
pairing_problem <- function(statistic) {
  samples <- lapply(utils::head(names(formals(statistic)), 2), as.name)
  relates_samples <- function(call) {
    is_call_to(call, c("cor", "cov", "cor.test")) && setequal(as.list(call)[2:3], samples)
  }
  if (identical(statistic, stats::cor) || length(calls_where(body(statistic), relates_samples))) {
    c(pairing = paste(
      "`paired = TRUE` tests whether the members of a pair are alike, not whether they are",
      "correlated. For that, use `mc_test(y, function(y) cor(x, y), function(size) sample(y))`."
    ))
  }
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
  has_mean <- function(x) is_numbers(x) || is_time(x)
  if (!has_mean(x) || !has_mean(y) || NCOL(x) > 1) {
    carlo_stop(
      "With no `statistic`, `x` and `y` must be the two samples as numeric vectors, not ",
      describe(x), " and ", describe(y), ". For groups, give a formula, as in `len ~ supp`."
    )
  }
  function(x, y, ...) c("difference of means" = mean(x, ...) - mean(y, ...))
}

pool_samples <- function(x, y) {
  kind <- function(data) {
    list(
      NCOL(data), is_numbers(data), is.factor(data), time_unit(data)$class,
      if (is.data.frame(data)) sort(names(data))
    )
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
