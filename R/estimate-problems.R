# Reasons to distrust an estimate, in plain words. Each is named for the class of its warning.

# An interval from the central limit theorem needs about this many draws to carry the estimate.
fewest_effective <- 20

# `fit` with its problems, as `doubts`, and `is_flagged` for each estimate that they concern.
with_problems <- function(fit, tally, estimand, probes = NULL) {
  is_counted <- !is.na(fit$hit_value)
  is_unseen <- fit$is_blank | (is_counted & fit$hits %in% 0)
  is_heavy <- tally$is_heavy == 1
  if (any(is_heavy)) {
    is_heavy <- is_heavy & !has_settled_variance(probes, tally)
  }
  k <- fit$tail_k
  count <- pmin(tally$effective_count, fit$hits, na.rm = TRUE)
  if (estimand$self) {
    # A ratio is no better than its denominator, and a constant has no terms to count.
    is_heavy <- is_heavy | tally$weights$is_heavy
    k <- pmax(k, tally$weights$pareto_k, na.rm = TRUE)
    count <- pmin(ifelse(count == 0, Inf, count), tally$weights$ess)
  }
  # Smoothing makes up for tails that are only a little too heavy.
  is_heavy <- is_heavy & (!isTRUE(fit$smooth) | k > 0.7) & !is_unseen
  probed <- read_probes(probes, tally, estimand, fit)
  count <- pmin(ifelse(count < fit$n / 10, count, Inf), probed$count)
  is_few <- count < fewest_effective & !is_counted & !is_unseen & !is_heavy
  is_unmet <- probed$is_unmet & (!is_counted | is_no_indicator(probes, tally)) &
    !is_unseen & !is_heavy & !is_few
  is_weighted <- !is.null(tally$weights)
  fit$is_flagged <- unname(is_unseen | is_heavy | is_few | is_unmet)
  fit$doubts <- c(
    probed_underflow_problem(probes, tally, estimand),
    no_hits = if (any(is_unseen)) no_hits_problem(fit, is_unseen),
    heavy_tail = if (any(is_heavy)) heavy_tail_problem(fit, is_heavy, k, is_weighted),
    few_draws = if (any(is_few)) few_draws_problem(fit, is_few, count, is_weighted),
    rare_values = if (any(is_unmet)) rare_values_problem(fit, is_unmet, probed$where, is_weighted),
    small_sample = if (!any(is_few)) small_sample_problem(fit, is_counted | is_unseen),
    control_mean = control_problem(tally, estimand$control_mean)
  )
  fit
}

# "the estimate", or which of several estimates.
name_estimates <- function(fit, is_meant) {
  if (length(is_meant) == 1) {
    return("the estimate")
  }
  labels <- estimate_labels(fit)[is_meant]
  shown <- c(utils::head(labels, 4), if (length(labels) > 4) paste(length(labels) - 4, "more"))
  paste("the estimate of", toString(shown))
}

no_hits_problem <- function(fit, is_unseen) {
  start <- paste0(
    "None of the ", show_count(fit$n), " draws was a hit, so ", name_estimates(fit, is_unseen),
    " is 0"
  )
  if (any(fit$is_blank)) {
    return(paste0(
      start, ", with no bound on its error. Use importance sampling, with a `proposal` that often ",
      "lands where the integrand is not zero."
    ))
  }
  bound <- max(abs(estimate_interval(fit)[is_unseen, ]))
  paste0(
    start, " and only its ", 100 * fit$level, "% upper bound, ", format(bound, digits = 2),
    ", means anything",
    if (!all(fit$is_logical[is_unseen])) ", provided that the function is only ever 0 or 1",
    ". For a rare event use importance sampling, with a `proposal` that often ",
    "lands in it: see ?mc_importance."
  )
}

# Takes the bound from estimates with no hits whose functions may not be indicators.
without_bound <- function(fit, is_meant) {
  if (any(is_meant)) {
    fit$hit_value[is_meant] <- NA
    fit$is_blank[is_meant] <- TRUE
    fit$conf.int <- simplify_interval(estimate_interval(fit))
    fit$doubts[["no_hits"]] <- no_hits_problem(fit, fit$hits %in% 0)
  }
  fit
}

heavy_tail_problem <- function(fit, is_heavy, k, is_weighted) {
  k <- max(k[is_heavy])
  paste0(
    if (is_weighted) "Weight times integrand" else "The integrand",
    " appears to have infinite variance", if (k > 0.95) ", and perhaps no mean",
    " (Pareto k = ", sprintf("%.2f", k), "), or else a peak that too few draws have hit, so ",
    name_estimates(fit, is_heavy),
    " and its standard error cannot be trusted. ",
    if (is_weighted) {
      "Use a `proposal` with heavier tails, or one that is closer to the target."
    } else {
      "If the mean exists, use importance sampling with a `proposal` that favours large values."
    }
  )
}

few_draws_problem <- function(fit, is_few, count, is_weighted) {
  paste0(
    "In effect only ", max(round(min(count[is_few])), 1), " of the ", show_count(fit$n),
    " draws carry ", name_estimates(fit, is_few), ", so it and its standard error cannot be ",
    "trusted. Raise `n`, or use ",
    if (is_weighted) "a `proposal` that is closer to the target." else "importance sampling."
  )
}

rare_values_problem <- function(fit, is_unmet, where, is_weighted) {
  paste0(
    "None of the ", show_count(fit$n), " draws came near points such as ",
    show_numbers(where[, which.max(is_unmet)], 3), ". They are rare, but may move ",
    name_estimates(fit, is_unmet), " by more than its standard error. Raise `n`, or use ",
    if (is_weighted) "a `proposal` with heavier tails." else "importance sampling."
  )
}

# The usual interval takes the standard error as known, and a regression on controls needs more
# draws again before its own is right.
small_sample_problem <- function(fit, is_exempt) {
  fewest <- fewest_effective + if (fit$controls > 0) fewest_effective + 5 * fit$controls else 0
  is_judged <- !is_exempt & !has_no_variation(fit)
  if (fit$groups < fewest && !is_replicated(fit) && fit$bound == "clt" && any(is_judged)) {
    paste0(
      "With only ", fit$groups, if (fit$method == "antithetic") " pairs" else " draws",
      " the standard error is itself uncertain, so the interval is too narrow. Use at least ",
      fewest, ", or `bound = \"chebyshev\"`."
    )
  }
}

# A wrong `control_mean` would bias the estimate without widening its interval.
control_problem <- function(tally, known) {
  gap <- abs(tally$control_estimate - known)
  # Small samples of a skewed control stray further than a normal would.
  limit <- 6 + 200 / sqrt(tally$n)
  wrong <- which(tally$control_se > 0 & gap > limit * tally$control_se & gap > 1e-12 * abs(known))
  if (length(wrong) > 0) {
    paste0(
      "`control_mean` looks wrong: control ", wrong[[1]], " averaged ",
      format(round(gap / tally$control_se)[[wrong[[1]]]]), " standard errors away from it. ",
      "The estimate is biased unless `control_mean` is exact."
    )
  }
}

tolerance_problem <- function(fit, needed) {
  if (needed > 0) {
    c(tolerance = paste0(
      "The tolerance was not met within the cap on draws: the run stopped at ", show_count(fit$n),
      if (is.finite(needed)) paste(" and would need about", show_count(signif(needed, 2))),
      ". Raise `max_n`, loosen the tolerance, or reduce the variance.",
      if (any(fit$log_se > 1 / 3, na.rm = TRUE)) " An estimate near zero needs `abs_tol`."
    ))
  }
}
