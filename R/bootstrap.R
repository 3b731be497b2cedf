#' Bootstrap
#'
#' Recomputes a statistic on `R` resamples of the data, to estimate its bias, its standard error
#' and, with [confint()][confint.mc_bootstrap], confidence intervals. The statistic is compiled if
#' it can be, and replicates run on threads. One that fits `lm()` or uses factors runs in R.
#'
#' Memory is the data and the replicates' values: each resample is made when it is needed.
#' Observations with missing values are resampled like any other, and counted. A replicate that is
#' not finite is kept in `t`, counted, reported in a warning and left out of the summaries.
#'
#' @param data A vector, time series, matrix, data frame or tibble. Rows are observations.
#' @param statistic A function that returns one or more numbers, or the name of one. It is either
#'   `function(x)` of a resample, such as `mean`, or `function(data, indices)` as for
#'   [boot::boot()]. It is taken to be the second if it needs two arguments besides `...`.
#' @param R The number of replicates, a whole number.
#' @param ... Further arguments for `statistic`.
#' @param strata A vector with a group for each observation, or the name of such a column. Each
#'   observation is replaced by one from its own group.
#' @param clusters Likewise. Whole clusters are resampled, within their strata if there are any.
#' @param block For a time series, the length of the blocks of consecutive observations to resample.
#'   Blocks wrap round the end.
#' @param simulate For a parametric bootstrap, an [mc_dist()] to draw the observations from, or a
#'   `function(data)` that returns a simulated data set.
#' @param on_error `"stop"` lets an error in a replicate end the run. `"count"` makes that
#'   replicate `NA`, and runs the statistic in R.
#' @return A list of class `"mc_bootstrap"`:
#'   * `t0`: the statistic's `k` values for the data, and `t`, an `R` x `k` matrix of replicates;
#'   * `bias` and `se`: the bootstrap's estimates, one for each value;
#'   * `R`, and `scheme`: `"ordinary"`, `"blocks"` or `"parametric"`;
#'   * `failed`, the number of replicates of each value that are not finite, and `missing`, the
#'     number of observations with an `NA`;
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
  incomplete <- count_incomplete(data)
  observed <- check_observed(forms$of_data(data), data)
  plain <- without_labels(data, forms$of_data, observed)
  plan <- if (is.null(simulate)) {
    scheme <- if (is.null(block)) unit_scheme(data, strata, clusters) else block_scheme(data, block)
    list(scheme = scheme, f = forms$of_indices(plain), examples = list(seq_len(NROW(data))))
  } else {
    source <- check_source(simulate, "simulate", parent.frame())
    simulation_plan(source, "simulate", plain, if (is.function(source)) data, forms$of_data)
  }
  plan$names <- if (length(observed) > 1) names(observed)
  key <- new_key()
  done <- run_replicates(plan, count, length(observed), key, on_error)
  # The jackknife and the studentised interval run the statistic again, when they are asked for.
  rerun <- if (plan$scheme$kind == "ordinary") {
    list(plan = plan, captured = capture_variables(plan), key = key, on_error = on_error)
  }
  scheme <- if (is.null(simulate)) plan$scheme$kind else "parametric"
  new_bootstrap(done, observed, list(scheme = scheme, missing = incomplete, rerun = rerun))
}

# The statistic as a function of a data set, and a maker of it as a function of indices into one.
statistic_forms <- function(.statistic, ...) {
  statistic <- .statistic
  if (takes_indices(statistic, list(...))) {
    return(list(
      of_data = function(x) statistic(x, seq_len(NROW(x)), ...),
      of_indices = function(data) {
        force(data)
        function(indices) statistic(data, indices, ...)
      }
    ))
  }
  list(of_data = function(x) statistic(x, ...), of_indices = function(data) {
    take <- observations_at(data)
    function(indices) statistic(take(indices), ...)
  })
}

takes_indices <- function(statistic, extra) {
  formals <- if (!is_standard_function(statistic)) formals(statistic)
  leading <- formals[seq_len(match("...", names(formals), length(formals) + 1) - 1)]
  open <- leading[!seq_along(leading) %in% pmatch(names2(extra), names(leading))]
  sum(!nzchar(vapply(open, deparse1, ""))) > 1 + sum(!nzchar(names2(extra)))
}

unit_scheme <- function(data, strata, clusters) {
  strata <- group_numbers(strata, "strata", data)
  clusters <- group_numbers(clusters, "clusters", data)
  if (!is.null(strata) && !is.null(clusters)) {
    own <- strata[!duplicated(clusters)]
    if (any(own[clusters] != strata)) {
      carlo_stop(
        "Each of `clusters` must lie within one of `strata`, but that of observation ",
        which(own[clusters] != strata)[[1]], " does not. Give clusters distinct labels."
      )
    }
    strata <- own
  }
  alone <- sum(tabulate(strata_of_units(strata, clusters, NROW(data))) == 1)
  if (alone > 0) {
    carlo_warn(
      if (is.null(strata)) "There is" else paste(alone, "of the strata have"), " only one ",
      if (is.null(clusters)) "observation" else "cluster",
      ", which is in every resample. Its variation is missing from the result."
    )
  }
  list(kind = "ordinary", rows = NROW(data), strata = strata, clusters = clusters)
}

# A unit is what is resampled: a cluster if there are any, and otherwise an observation.
strata_of_units <- function(strata, clusters, rows) {
  if (is.null(strata)) rep(1L, if (is.null(clusters)) rows else max(clusters)) else strata
}

# Groups numbered from one, in order of appearance.
group_numbers <- function(groups, arg, data) {
  if (is.null(groups)) {
    return(NULL)
  }
  if (is.character(groups) && length(groups) == 1 && groups %in% colnames(data)) {
    groups <- if (is.data.frame(data)) data[[groups]] else data[, groups]
  }
  if (!is.atomic(groups) || length(groups) != NROW(data) || anyNA(groups)) {
    wanted <- paste("a column's name, or a group for each of the", NROW(data), "observations")
    stop_argument(arg, paste(wanted, "with no NA"), groups)
  }
  match(groups, unique(groups))
}

block_scheme <- function(data, block) {
  length <- check_count(block, "block", max = max(1, NROW(data) - 1))
  list(kind = "blocks", rows = NROW(data), length = length)
}

new_bootstrap <- function(done, observed, about) {
  replicates <- done$values
  colnames(replicates) <- names(observed)
  labels <- value_labels(observed)
  failed <- !is.finite(replicates)
  warn_of_failures(failed, labels, "not finite", done$first_error)
  finite <- if (any(failed)) replace(replicates, failed, NA) else replicates
  se <- vapply(seq_along(observed), function(j) stats::sd(finite[, j], na.rm = any(failed)), 0)
  fields <- list(
    t0 = observed, t = replicates, R = nrow(replicates),
    bias = colMeans(finite, na.rm = TRUE) - observed, se = stats::setNames(se, names(observed)),
    failed = colSums(failed), compiled = done$compiled, reason = done$reason
  )
  new_result(c(fields, about), "mc_bootstrap")
}

value_labels <- function(values) {
  make.unique(ifelse(nzchar(names2(values)), names2(values), paste0("t", seq_along(values))))
}

#' @export
print.mc_bootstrap <- function(x, ...) {
  scheme <- check_format(x)$rerun$plan$scheme
  kind <- c(ordinary = "Bootstrap", blocks = "Block bootstrap", parametric = "Parametric bootstrap")
  cat(
    kind[[x$scheme]], if (!is.null(scheme$clusters)) " of clusters",
    if (!is.null(scheme$strata)) " within strata", ", ", show_count(x$R), " replicates\n\n",
    sep = ""
  )
  rows <- lapply(seq_along(x$t0), function(j) {
    round_to_error(c(x$t0[[j]], x$bias[[j]], x$se[[j]]), x$se[[j]] / 10)
  })
  table <- do.call(rbind, rows)
  dimnames(table) <- list(value_labels(x$t0), c("estimate", "bias", "std. error"))
  print(table, quote = FALSE, right = TRUE)
  cat("\n")
  constant <- value_labels(x$t0)[which(x$se == 0)]
  if (length(constant) > 0) {
    cat("Every replicate is the same for: ", toString(constant), "\n", sep = "")
  }
  print_counts(x)
  print_compiled(x)
  invisible(x)
}

#' @rdname confint.mc_bootstrap
#' @export
summary.mc_bootstrap <- function(object, level = 0.95, type = NULL, ...) {
  limits <- stats::confint(object, level = level, type = type, ...)
  data.frame(
    statistic = rownames(limits), estimate = object$t0, bias = object$bias, se = object$se,
    lower = limits[, 1], upper = limits[, 2], row.names = NULL
  )
}

#' @export
coef.mc_bootstrap <- function(object, ...) {
  check_format(object)$t0
}

#' @export
as.data.frame.mc_bootstrap <- function(x, ...) {
  stats::setNames(as.data.frame(check_format(x)$t), value_labels(x$t0))
}

#' @export
plot.mc_bootstrap <- function(x, which = utils::head(seq_along(x$t0), 9), ...) {
  labels <- value_labels(check_format(x)$t0)
  which <- check_values(which, "which", labels)
  if (length(which) > 1) {
    old <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(which))), mar = c(4, 4, 3, 1))
    on.exit(graphics::par(old))
  }
  for (j in which) {
    defaults <- list(main = "Bootstrap distribution", xlab = labels[[j]])
    plot_replicates(x$t[, j], x$t0[[j]], list(...), defaults)
  }
  invisible(x)
}

# Positions among a statistic's values, from positions or labels.
check_values <- function(which, arg, labels) {
  positions <- match(which, if (is.character(which)) labels else seq_along(labels))
  if (length(positions) == 0 || anyNA(positions)) {
    stop_argument(arg, paste("positions or names among", toString(labels)), which)
  }
  positions
}
