#' Measure how well methods did in a study
#'
#' Computes the usual measures of a method's performance for each cell of a study, and for each
#' method if `simulate` returned a row for each. Every measure comes with its Monte Carlo standard
#' error, which says how much it would change with another seed. Name the columns that you have, and
#' you get the measures that they allow.
#'
#' * `"bias"`: the mean of the estimates, less the truth. It needs `estimate` and `truth`.
#' * `"empirical_se"`: the standard deviation of the estimates. It needs `estimate`.
#' * `"model_se"`: the root mean square of the standard errors that the method reported, which
#'   should be close to `"empirical_se"`. It needs `se`.
#' * `"rmse"`: the root mean square of the estimates' errors. It needs `estimate` and `truth`.
#' * `"coverage"`: the share of intervals that hold the truth. It needs `truth`, and `lower` and
#'   `upper`. Without those two it uses the normal interval from `estimate` and `se`.
#' * `"rejection_rate"`: the share of p-values that are at most `1 - level`. That is the power, or
#'   the type I error rate if the null hypothesis is true. It needs `p_value`.
#'
#' The formulas are those of Morris, White and Crowther (2019, table 6). Their formula for the error
#' of `"empirical_se"` assumes that the estimates are normal. If they clearly are not, carlo allows
#' for how heavy their tails are. A rate of exactly 0 or 1 has an error of 0 by its formula,
#' although the true rate may be up to `3 / replicates` away.
#'
#' A replicate that failed, or whose value is `NA`, is left out of the measure and counted.
#'
#' @param study A result of [mc_study()].
#' @param estimate,se,lower,upper,p_value The names of the study's columns that hold each of these,
#'   as strings. If your methods are side by side in one row, give a name for each, as in
#'   `p_value = c("t", "wilcoxon")`. If you give none, columns with these very names are used.
#' @param truth The true value: a number, or the name of a column of the design or of the values.
#' @param level The confidence level, between 0 and 1.
#' @return A data frame of class `"mc_performance"`, with the design's columns, the method if there
#'   are several, `measure`, `value`, its standard error `mcse`, the number of `replicates` that it
#'   rests on, and the number that `failed`. It has a [plot()][plot.mc_study] method.
#' @inherit mc_study references
#' @examples
#' one_sample <- function(n) {
#'   x <- rexp(n)
#'   c(mean = mean(x), se = sd(x) / sqrt(n))
#' }
#' set.seed(1)
#' study <- mc_study(one_sample, list(n = c(5, 20, 80)))
#' performance <- mc_performance(study, estimate = "mean", truth = 1, se = "se")
#' performance
#' plot(performance, "coverage")
#' @export
mc_performance <- function(study, estimate = NULL, truth = NULL, se = NULL, lower = NULL,
                           upper = NULL, p_value = NULL, level = 0.95) {
  study <- check_study(if (!missing(study)) study)
  level <- check_level(level)
  roles <- check_roles(study, environment())
  truth <- check_truth(study, truth, roles)
  groups <- study_groups(study)
  tables <- lapply(seq_len(max(lengths(roles))), function(k) {
    columns <- lapply(roles, function(names) study$values[[names[[min(k, length(names))]]]])
    measures <- performance_measures(columns, truth[[min(k, length(truth))]], groups, level)
    lapply(measures, function(measure) {
      c(measure, list(failed = as.integer(study$replicates - measure$replicates)))
    })
  })
  if (length(tables[[1]]) == 0) {
    carlo_stop("`lower` and `upper` need `truth`, to say how often they hold it.")
  }
  if (length(tables) > 1) {
    joined <- side_by_side(groups, tables, roles[[which.max(lengths(roles))]])
    groups <- joined$groups
    tables <- joined$tables
  }
  table <- stacked_by_group(groups, tables[[1]], "measure")
  structure(table, class = c("mc_performance", "data.frame"), level = level)
}

# Makes a group of each of the `methods` that had columns of their own.
side_by_side <- function(groups, tables, methods) {
  count <- nrow(groups$table)
  rows <- order(rep(seq_len(count), length(tables)))
  table <- design_rows(groups$table, rep(seq_len(count), each = length(tables)))
  labels <- ifelse(nzchar(names2(methods)), names2(methods), methods)
  table[[utils::tail(make.unique(c(names(table), "method")), 1)]] <- rep(labels, count)
  measures <- lapply(stats::setNames(nm = names(tables[[1]])), function(measure) {
    lapply(bind_parts(lapply(tables, `[[`, measure)), `[`, rows)
  })
  list(groups = list(table = table), tables = list(measures))
}

# The names of the columns that were given for each role, from the arguments in `frame`.
check_roles <- function(study, frame) {
  available <- study_variables(study)
  wanted <- paste0("the name of a column in quotes (", toString(dQuote(available, FALSE), 80), ")")
  all <- c("estimate", "se", "lower", "upper", "p_value")
  roles <- lapply(stats::setNames(nm = all), function(role) {
    names <- tryCatch(frame[[role]], error = function(error) {
      carlo_stop("`", role, "` must be ", wanted, ": ", conditionMessage(error))
    })
    if (!is.null(names) && (!is.character(names) || !all(names %in% available))) {
      stop_argument(role, wanted, names)
    }
    names
  })
  roles <- Filter(length, roles)
  if (length(roles) == 0) {
    roles <- as.list(stats::setNames(nm = intersect(all, available)))
  }
  if (length(roles) == 0) {
    carlo_stop(
      "Say which columns hold what. Give `estimate`, `se`, `lower` and `upper`, or `p_value`, as ",
      wanted, ". If you want only their means or rates, use summary()."
    )
  }
  if (xor(is.null(roles$lower), is.null(roles$upper))) {
    carlo_stop("Give both `lower` and `upper`, or neither.")
  }
  if (length(unique(lengths(roles))) > 1) {
    carlo_stop("Give the same number of columns for ", toString(sprintf("`%s`", names(roles))), ".")
  }
  check_role_values(study$values, roles)
  roles
}

check_role_values <- function(values, roles) {
  for (name in roles$p_value) {
    if (is.logical(values[[name]]) || any(values[[name]] < 0 | values[[name]] > 1, na.rm = TRUE)) {
      carlo_stop(
        "`p_value` names `", name, "`, which does not hold p-values. If it says whether the test ",
        "rejected, summary() gives the rate."
      )
    }
  }
  if (any(unlist(values[roles$lower]) > unlist(values[roles$upper]), na.rm = TRUE)) {
    carlo_stop("`lower` is above `upper` in some replicates. Are they the wrong way round?")
  }
}

# A list of the true values: one for all methods or one for each, each a number or a column.
check_truth <- function(study, truth, roles) {
  if (is.null(truth)) {
    return(list(NULL))
  }
  one <- function(given) {
    found <- if (!is.character(given)) {
      given
    } else if (given %in% names(study$design)) {
      study$design[[given]][study$values$cell]
    } else if (given %in% study_variables(study)) {
      study$values[[given]]
    }
    if (!is_numbers(found) || all(is.na(found)) || !length(truth) %in% c(1, lengths(roles))) {
      stop_argument("truth", "one number, or the name of a numeric column", truth)
    }
    found
  }
  if (is.atomic(truth) && length(truth) > 0) lapply(truth, one) else one(NULL)
}

# For each measure that `columns` allow: its `value`, `mcse` and `replicates` in each group.
performance_measures <- function(columns, truth, groups, level) {
  estimate <- columns$estimate
  error <- if (!is.null(estimate) && !is.null(truth)) estimate - truth
  covers <- if (!is.null(columns$lower) && !is.null(truth)) {
    # Unlike `&`, a product is NA if either limit is.
    (columns$lower <= truth) * (truth <= columns$upper)
  } else if (!is.null(error) && !is.null(columns$se)) {
    abs(error) <= stats::qnorm((1 + level) / 2) * columns$se
  }
  measure <- function(x, formula) {
    if (length(x) > 0) {
      moments <- group_moments(x, groups)
      c(formula(moments), list(replicates = moments$n))
    }
  }
  Filter(length, list(
    bias = measure(error, function(m) list(value = m$mean, mcse = m$sd / sqrt(m$n))),
    empirical_se = measure(if (is.null(error)) estimate else error, spread_measure),
    model_se = measure(columns$se^2, root_measure),
    rmse = measure(error^2, root_measure),
    coverage = measure(covers, rate_measure),
    rejection_rate = measure(columns$p_value <= signif(1 - level, 12), rate_measure)
  ))
}

# The square root of a mean, with its error by the delta method.
root_measure <- function(m) {
  list(value = sqrt(m$mean), mcse = ifelse(m$sd %in% 0, 0, m$sd / sqrt(m$n) / (2 * sqrt(m$mean))))
}

rate_measure <- function(m) {
  list(value = m$mean, mcse = sqrt(m$mean * (1 - m$mean) / m$n))
}

# The kurtosis of n normal values is 3, with a standard error of sqrt(24 / n).
spread_measure <- function(m) {
  is_normal <- is.na(m$kurtosis) | abs(m$kurtosis - 3) < 4 * sqrt(24 / m$n)
  kurtosis <- ifelse(is_normal, 3, m$kurtosis)
  list(value = m$sd, mcse = m$sd * sqrt(pmax(kurtosis - 1, 0) / (4 * pmax(m$n - 1, 1))))
}

check_performance <- function(x, arg) {
  if (!all(c("measure", "value", "mcse", "replicates", "failed") %in% names(x)) || nrow(x) == 0) {
    carlo_stop("`", arg, "` must have all the columns that mc_performance() gives, and some rows.")
  }
  x
}
