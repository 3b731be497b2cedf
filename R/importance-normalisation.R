# Whether a target that must integrate to one does so.

# Normalising constants that agree to this relative error are taken as equal, as when one is typed
# to four digits.
constant_precision <- 1e-3

# A problem if the unbiased estimator was used on a target that does not integrate to one.
normalisation_problem <- function(estimand, fit) {
  # The estimate for a constant is the integral itself, which is a fair use.
  is_constant <- abs(fit$log_se / fit$log_z_se - 1) < 1e-8 | (fit$se == 0 & fit$log_z_se == 0)
  if (estimand$self || fit$ess == 0 || isTRUE(all(is_constant))) {
    return(NULL)
  }
  log_total <- log_total_if_not_one(estimand, fit)
  if (is.null(log_total)) {
    return(NULL)
  }
  c(normalisation = if (!is.null(estimand$target$f)) {
    paste0(
      "The target integrates to about ",
      show_total(log_total), ", not 1, so the unbiased estimate is off by that factor. Use ",
      "`estimator = \"self\"`, or mc_integrate() if the integral of `h` times it is what you want."
    )
  } else {
    paste0(
      "The mean weight is ", show_total(log_total), ", not 1, so the density of `proposal` or of ",
      "the target is not normalised, or is not that of its draws. Correct it, or if only its ",
      "constant is wrong, use `estimator = \"self\"`."
    )
  })
}

show_total <- function(log) {
  if (abs(log) < 700) show_numbers(exp(log), 4) else paste0("exp(", round(log), ")")
}

# A mean weight above one settles it. One below may only mean that the proposal, being for a rare
# event, sees little of the target, and uneven weights say nothing either way.
log_total_if_not_one <- function(estimand, fit) {
  is_off <- isTRUE(abs(expm1(-fit$log_z)) > max(5 * fit$log_z_se, constant_precision))
  is_function <- !is.null(estimand$target$f)
  if (is_off && (fit$log_z > 0 || (!is_function && estimand$source$kind == "sampler"))) {
    fit$log_z
  } else if (is_function && (is_off || fit$has_uneven_weights) && can_afford_checks(fit)) {
    with_own_seed(integral_if_not_one(estimand, fit, is_off))
  }
}

# The log of the integral of a target that is a function. NULL if that cannot be found, or if it is
# one between the limits, over the proposal's range or over the positive numbers.
integral_if_not_one <- function(estimand, fit, is_off) {
  located <- target_only(estimand)
  located$is_whole <- estimand$source$whole
  source <- estimand$source
  cut_to <- function(lower, upper) {
    list(lower = pmax(estimand$limits$lower, lower), upper = pmin(estimand$limits$upper, upper))
  }
  ranges <- list(cut_to(-Inf, Inf), cut_to(source$lower, source$upper), cut_to(0, Inf))
  centre <- typical_part(source)$location
  totals <- list()
  for (range in unique(ranges)) {
    total <- integrate_target(located, range, pmin(pmax(centre, range$lower), range$upper))
    if (!is.null(total) && abs(total$log) < max(5 * total$se, constant_precision)) {
      return(NULL)
    }
    totals <- c(totals, list(total))
  }
  if (!is.null(totals[[1]])) {
    return(totals[[1]]$log)
  }
  # The formula holds only on some range. That is the proposal's, unless it is for a rare event.
  is_whole_range <- identical(ranges[[1]], ranges[[2]]) ||
    all(source$lower == 0 & source$upper %in% c(1, Inf))
  if (is_off && is_whole_range && !fit$has_uneven_weights) fit$log_z
}
