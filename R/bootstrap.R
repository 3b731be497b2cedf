#' Bootstrap
#'
#' Estimates how much a statistic would vary from one sample to the next. It draws `R` new samples
#' from your data, with replacement, and computes the statistic on each. These *replicates* give the
#' statistic's bias and standard error, and [confint()][confint.mc_bootstrap] turns them into
#' confidence intervals.
#'
#' Observations with missing values are resampled like any other, and counted. A replicate that is
#' not finite is kept in `t`, counted, reported in a warning and left out of the summaries.
#'
#' # Resample as the data arose
#'
#' The plain bootstrap treats all observations as independent draws from one population.
#'
#' * **Separate samples.** Use `strata`, or give a list such as `list(treated, control)`. Each
#'   sample is then resampled within itself. There are two exceptions. If the statistic pairs up the
#'   vectors' elements, as `cor()` does, the vectors are resampled together, like the columns of a
#'   data frame. If the list has three or more elements and the statistic treats them all alike,
#'   each element is one observation. Printing the result says which was done.
#' * **Groups of related observations**, such as pupils in schools. Use `clusters`. A cluster that
#'   is drawn twice must count as two, so if your statistic groups the rows by the clusters' column,
#'   each copy gets a new label there. If the statistic uses the label to look something up, the
#'   labels are kept. carlo warns if a statistic seems to do both. In that case, add the values that
#'   it looks up to the data as a column.
#' * **A time series.** Use `block`.
#' * **A model that you trust.** Use `simulate`.
#'
#' @param data A vector, time series, matrix or data frame, whose rows are the observations; or a
#'   list of samples.
#' @param statistic A function that returns one or more numbers, dates or lengths of time, or the
#'   name of such a function. It is either `function(x)` of a resample, such as `mean`, or
#'   `function(data, indices)` as for [boot::boot()]. carlo assumes the second form if the function
#'   needs two arguments besides those in `...`.
#' @param R The number of replicates, a whole number.
#' @param ... Further arguments for `statistic`. An argument that it does not take is an error.
#' @param strata A vector with a group for each observation, or the name of such a column. Each
#'   observation is replaced by one from its own group.
#' @param clusters A vector with a cluster for each observation, or the name of such a column. Whole
#'   clusters are resampled, within their strata if there are any.
#' @param block For a time series, the length of the blocks of consecutive observations to resample.
#'   Blocks wrap round the end.
#' @param simulate For a parametric bootstrap, an [mc_dist()] to draw the observations from, or a
#'   `function(data)` that returns a simulated data set.
#' @param on_error `"stop"` lets an error in a replicate end the run. `"count"` makes that
#'   replicate `NA`, which is slower.
#' @return A list of class `"mc_bootstrap"`. See [mc_bootstrap_methods] for what you can do with it.
#'   * `t0`: the statistic's `k` values for the data, and `t`, an `R` x `k` matrix of replicates.
#'     Dates and times are held as numbers;
#'   * `bias` and `se`: the bootstrap's estimates, one for each value;
#'   * `R`, and `scheme`: `"ordinary"`, `"blocks"` or `"parametric"`;
#'   * `failed`, the number of replicates of each value that are not finite, and `missing`, the
#'     number of observations with an `NA`;
#'   * `problems`: the text of any warning, and `interval_problems`: the text of the warnings that
#'     `confint()` will give;
#'   * `compiled` and `reason`: whether the statistic ran compiled, and if not why.
#' @references Davison and Hinkley (1997), *Bootstrap Methods and Their Application*.
#' @seealso [confint.mc_bootstrap()], [as_boot()]
#' @examples
#' set.seed(1)
#' fit <- mc_bootstrap(cars, function(d) cor(d$speed, d$dist))
#' fit
#' confint(fit)
#'
#' by_dose <- function(d) c(gain = mean(d$len[d$dose == 2]) - mean(d$len[d$dose == 1]))
#' summary(mc_bootstrap(ToothGrowth, by_dose, strata = "dose"))
#' mc_bootstrap(Nile, mean, block = 10)
#' @export
mc_bootstrap <- function(data, statistic, R = 9999, ..., strata = NULL, clusters = NULL, # nolint
                         block = NULL, simulate = NULL, on_error = "stop") {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  counts <- c("B", "n", "nboot")
  check_further_arguments(c(statistic = 1), except = counts)
  data <- check_observations(if (!missing(data)) data, "data")
  statistic <- check_function(if (!missing(statistic)) statistic, "statistic", parent.frame())
  count <- check_count(R, "R", min = 2, max = .Machine$integer.max)
  on_error <- check_choice(on_error, "on_error", c("stop", "count"))
  if (sum(!is.null(c(strata, clusters)), !is.null(block), !is.null(simulate)) > 1) {
    carlo_stop("`block` and `simulate` cannot be used together, or with `strata` or `clusters`.")
  }

  mistaken <- setdiff(intersect(...names(), counts), names(formals(statistic)))
  if (length(mistaken) > 0) {
    carlo_warn("`", mistaken[[1]], "` is passed to `statistic`. The number of replicates is `R`.")
  }

  forms <- statistic_forms(.statistic = statistic, ...)
  value <- forms$of_data(data)
  observed <- check_observed(value, data)
  unit <- time_unit(value)
  forms$of_data <- giving_numbers(forms$of_data, unit)
  plain <- without_labels(data, forms$of_data, observed)
  plan <- if (!is.null(simulate)) {
    parametric_plan(check_source(simulate, "simulate", parent.frame()), data, plain, forms)
  } else if (!is.null(block)) {
    indexed_plan(block_scheme(data, block), forms$of_indices(plain))
  } else {
    ordinary_plan(plain, forms, strata, clusters)
  }
  plan$f <- giving_numbers(plan$f, unit)
  plan$names <- if (length(observed) > 1) names(observed)
  key <- new_key()
  done <- run_replicates(plan, count, length(observed), key, on_error)
  limits <- value_limits(done$values, observed, data)
  if (is.null(simulate)) {
    limits <- with_outlier_limits(limits, done$values, observed, plain, forms$of_data)
  }
  about <- list(
    scheme = if (is.null(simulate)) plan$scheme$kind else "parametric",
    missing = count_incomplete(data), unit = unit,
    # The jackknife and the studentised interval run the statistic again, when they are asked for.
    rerun = if (plan$scheme$kind == "ordinary") {
      list(plan = plan, captured = capture_variables(plan), key = key, on_error = on_error)
    },
    value_limits = limits
  )
  about$interval_problems <- scheme_problems(plan$scheme, data)
  new_bootstrap(done, observed, about, c(plan$problems, indices_problem(forms)))
}

new_bootstrap <- function(done, observed, about, problems) {
  replicates <- done$values
  colnames(replicates) <- names(observed)
  means <- colMeans(replicates)
  has_failures <- !all(is.finite(means))
  failed <- !is.finite(if (has_failures) replicates else t(means))
  problems <- c(
    problems,
    failed_replicates_problem(failed, value_labels(observed), "not finite", done$first_error)
  )
  finite <- if (has_failures) replace(replicates, failed, NA) else replicates
  se <- vapply(seq_along(observed), function(j) stats::sd(finite[, j], na.rm = has_failures), 0)
  means <- if (has_failures) colMeans(finite, na.rm = TRUE) else means
  fields <- list(
    t0 = observed, t = replicates, R = nrow(replicates),
    bias = means - observed, se = stats::setNames(se, names(observed)),
    failed = colSums(failed), problems = warn_of_problems(problems), compiled = done$compiled,
    reason = done$reason
  )
  new_result(c(fields, about), "mc_bootstrap")
}

# The statistic as a function of a data set, and a maker of it as a function of indices into one.
statistic_forms <- function(.statistic, ...) {
  statistic <- .statistic
  if (takes_indices(statistic, list(...))) {
    return(list(
      statistic = statistic, takes_indices = TRUE,
      of_data = function(x) statistic(x, seq_len(NROW(x)), ...),
      of_indices = function(data) {
        force(data)
        function(indices) statistic(data, indices, ...)
      }
    ))
  }
  list(
    statistic = statistic, takes_indices = FALSE, of_data = function(x) statistic(x, ...),
    of_indices = function(data) {
      take <- observations_at(data)
      function(indices) statistic(take(indices), ...)
    }
  )
}

takes_indices <- function(statistic, extra) {
  formals <- if (!is_standard_function(statistic)) formals(statistic)
  leading <- formals[seq_len(match("...", names(formals), length(formals) + 1) - 1)]
  open <- leading[!seq_along(leading) %in% pmatch(names2(extra), names(leading))]
  sum(!nzchar(vapply(open, deparse1, ""))) > 1 + sum(!nzchar(names2(extra)))
}

value_labels <- function(values) {
  make.unique(ifelse(nzchar(names2(values)), names2(values), paste0("t", seq_along(values))))
}

# Positions among a statistic's values, from positions or labels.
check_values <- function(which, arg, labels) {
  positions <- match(which, if (is.character(which)) labels else seq_along(labels))
  if (length(positions) == 0 || anyNA(positions)) {
    stop_argument(arg, paste("positions or names among", toString(labels)), which)
  }
  positions
}
