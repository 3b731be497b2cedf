# The jackknife, for the BCa and studentised intervals.

# Leaving out each unit takes quadratic time, so beyond this many, groups of them are left out.
most_single_units <- 5000

# This many random groups give BCa's acceleration with a standard error of 0.0004.
jackknife_group_count <- 1000

# The sets of units that are left out in turn: each set's stratum, and the set of each unit unless
# each is its own. A stratum's sets are equally large, and any unit left over is in none (0).
jackknife_groups <- function(scheme) {
  strata <- strata_of_units(scheme)
  if (length(strata) <= most_single_units) {
    return(list(strata = strata))
  }
  sizes <- tabulate(strata)
  # A small stratum may matter as much as a large one, so it keeps several sets.
  fewest <- min(max(most_single_units %/% length(sizes), 2), 100)
  per_group <- pmax(sizes %/% pmax(jackknife_group_count * sizes / length(strata), fewest), 1)
  counts <- sizes %/% per_group
  shuffle <- run_draws(length(strata), mc_dist("unif"), key = fixed_key())$draws
  within <- (sequence(sizes) - 1) %/% rep(per_group, sizes) + 1
  of_unit <- integer(length(strata))
  of_unit[order(strata, shuffle)] <- ifelse(
    within <= rep(counts, sizes), within + rep(cumsum(counts) - counts, sizes), 0
  )
  list(strata = rep(seq_along(sizes), counts), of_unit = of_unit)
}

# Runs the fit's statistic again, on a scheme with these `changes`.
rerun_bootstrap <- function(fit, changes, count) {
  plan <- with_captured(fit$rerun$plan, fit$rerun$captured)
  plan$scheme[names(changes)] <- changes
  run_replicates(plan, count, length(fit$t0), fit$rerun$key, fit$rerun$on_error)$values
}

# NaN for a statistic that needs every position filled, as one that resamples residuals does. R
# would recycle for it, with a warning.
jackknife_values <- function(fit, groups, count) {
  english <- "longer object length is not a multiple of shorter object length"
  recycling <- gettext(english, domain = "R")
  give_up <- function(warning) {
    if (identical(conditionMessage(warning), recycling)) invokeRestart("carlo_no_jackknife")
  }
  withRestarts(
    withCallingHandlers(
      rerun_bootstrap(fit, list(kind = "jackknife", groups = groups$of_unit), count),
      warning = give_up
    ),
    carlo_no_jackknife = function() matrix(NaN, count, length(fit$t0))
  )
}

# The jackknife's empirical influence values, a row for each group, with the number of groups in its
# stratum as an attribute. They are scaled so that the formulas for one sample hold for strata too.
influence_values <- function(fit) {
  groups <- jackknife_groups(fit$rerun$plan$scheme)
  strata <- groups$strata
  sizes <- tabulate(strata)[strata]
  left_out <- if (length(strata) > 1) {
    jackknife_values(fit, groups, length(strata))
  } else {
    matrix(0, 1, length(fit$t0))
  }
  left_out[sizes == 1, ] <- 0
  # Measuring from the stratum's first value makes equal values give exactly zero.
  left_out <- left_out - left_out[match(strata, strata), , drop = FALSE]
  centres <- rowsum(left_out, strata)[strata, , drop = FALSE] / sizes
  influence <- (centres - left_out) * (sizes - 1) * length(strata) / sizes
  structure(unname(influence), sizes = sizes)
}

# A column for each of `parm`: the variance of the estimate, and then of each replicate.
replicate_variances <- function(fit, parm, variance) {
  if (!is.null(variance)) {
    return(rbind(fit$t0, fit$t)[, variance, drop = FALSE])
  }
  if (is.null(fit$rerun)) {
    carlo_stop(
      "A block or parametric bootstrap has no jackknife. Have the statistic return its own ",
      "variance too, and name that in `variance`."
    )
  }
  influence <- influence_values(fit)
  sizes <- attr(influence, "sizes")
  own <- colSums((influence / length(sizes))^2 * sizes / pmax(sizes - 1, 1))
  changes <- list(variances = TRUE, groups = jackknife_groups(fit$rerun$plan$scheme)$of_unit)
  each <- rerun_bootstrap(fit, changes, fit$R)[, -seq_along(fit$t0), drop = FALSE]
  rbind(own, each)[, parm, drop = FALSE]
}
