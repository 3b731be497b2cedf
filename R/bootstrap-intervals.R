#' Bootstrap confidence intervals
#'
#' The intervals of Davison and Hinkley (1997, *Bootstrap Methods and Their Application*, chapter
#' 5), which agree with [boot::boot.ci()] on the same replicates.
#'
#' `"bca"` takes its acceleration from the jackknife, so it works with fewer replicates than
#' observations. It calls the statistic once for each observation or cluster, and is not defined
#' for a block or parametric bootstrap. `"student"` needs a variance for each replicate. Unless the
#' statistic returns one, that comes from a jackknife of every resample, which calls the statistic
#' `R` times as often, and suits smooth statistics rather than the median.
#'
#' An interval that is not defined, as BCa is not for a minimum or for constant data, is `NA`, with
#' a warning that says why.
#'
#' @param object A result of [mc_bootstrap()].
#' @param parm Positions or names of the statistic's values. The default is all of them.
#' @param level The confidence level, between 0 and 1.
#' @param type `"bca"`, `"percentile"`, `"basic"`, `"normal"` or `"student"`. The default is
#'   `"bca"` where it is defined, and `"percentile"` for a block or parametric bootstrap.
#' @param variance For `"student"`, the positions or names of the values that are the variances of
#'   those in `parm`, which then defaults to the others.
#' @param ... For `summary()`, arguments for `confint()`.
#' @return `confint()` gives a matrix with a row for each value and its two limits. `summary()`
#'   gives a data frame with `statistic`, `estimate`, `bias`, `se`, `lower` and `upper`.
#' @examples
#' set.seed(1)
#' fit <- mc_bootstrap(rivers, function(x) c(mean = mean(x), var = var(x) / length(x)))
#' confint(fit, "mean")
#' confint(fit, type = "student", variance = "var")
#' @export
confint.mc_bootstrap <- function(object, parm, level = 0.95, type = NULL, variance = NULL, ...) {
  fit <- check_format(object)
  if (...length() > 0) {
    carlo_stop("There is no argument `", c(...names(), "...")[[1]], "`. Use `level` or `type`.")
  }
  labels <- value_labels(fit$t0)
  tails <- (1 + c(-1, 1) * check_level(level)) / 2
  if (is.null(type)) {
    type <- if (is.null(fit$rerun)) "percentile" else "bca"
  }
  type <- check_choice(type, "type", c("bca", "percentile", "basic", "normal", "student"))
  variance <- if (!is.null(variance)) check_values(variance, "variance", labels)
  parm <- check_values(
    if (missing(parm)) setdiff(seq_along(labels), variance) else parm, "parm", labels
  )
  if (!is.null(variance) && (type != "student" || length(variance) != length(parm))) {
    carlo_stop("`variance` is for `type = \"student\"`, and needs one entry for each of `parm`.")
  }
  extras <- switch(type,
    bca = if (!is.null(fit$rerun)) influence_values(fit)[, parm, drop = FALSE],
    student = replicate_variances(fit, parm, variance)
  )
  interval <- function(k) {
    found <- one_interval(type, fit$t0[[parm[[k]]]], fit$t[, parm[[k]]], tails, extras[, k])
    if (!is.null(found$trouble)) {
      carlo_warn(
        "The ", type, " interval for ", labels[[parm[[k]]]], " ", found$trouble,
        class = "carlo_interval"
      )
    }
    found$limits
  }
  limits <- t(vapply(seq_along(parm), interval, numeric(2)))
  percents <- paste(format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3), "%")
  dimnames(limits) <- list(labels[parm], percents)
  limits
}

undefined_interval <- function(...) {
  list(limits = c(NA_real_, NA_real_), trouble = paste0("is not defined: ", ...))
}

# The `limits`, and any `trouble` in words. `extra` is what the type needs besides the replicates.
one_interval <- function(type, observed, replicates, tails, extra) {
  finite <- replicates[is.finite(replicates)]
  if (length(finite) < 2 || !is.finite(observed)) {
    return(
      undefined_interval("the statistic is not finite for the data or nearly every replicate.")
    )
  }
  if (type %in% c("bca", "student") && max(abs(finite - finite[[1]])) <= 1e-14 * abs(finite[[1]])) {
    return(undefined_interval("every replicate is the same."))
  }
  switch(type,
    normal = list(limits = 2 * observed - mean(finite) + stats::qnorm(tails) * stats::sd(finite)),
    percentile = order_statistics(finite, tails),
    basic = reflected(order_statistics(finite - observed, tails), observed, 1),
    bca = bca_interval(observed, finite, tails, extra),
    student = student_interval(observed, replicates, tails, extra)
  )
}

reflected <- function(pivot, observed, scale) {
  pivot$limits <- observed - scale * rev(pivot$limits)
  pivot
}

# The (R + 1) p-th of R values, interpolated on the normal scale (Davison and Hinkley, 5.2.1).
order_statistics <- function(values, probs) {
  count <- length(values)
  ranks <- (count + 1) * probs
  inside <- pmin(pmax(ranks, 1), count)
  below <- floor(inside)
  above <- pmin(below + 1, count)
  sorted <- sort(values, partial = unique(c(below, above)))
  z <- function(rank) stats::qnorm(rank / (count + 1))
  weights <- ifelse(inside == below, 0, (z(inside) - z(below)) / (z(above) - z(below)))
  is_extreme <- any(ranks < 1 - 1e-9 | ranks > count + 1e-9)
  list(
    limits = sorted[below] + weights * (sorted[above] - sorted[below]),
    trouble = if (is_extreme) "ends at the most extreme replicate, so it is too short. Raise `R`."
  )
}

# Efron (1987, "Better bootstrap confidence intervals").
bca_interval <- function(observed, replicates, tails, influence) {
  way_out <- " Use `type = \"percentile\"`."
  if (is.null(influence)) {
    return(undefined_interval("a block or parametric bootstrap has no jackknife.", way_out))
  }
  bias <- stats::qnorm(mean(replicates < observed))
  if (!is.finite(bias)) {
    return(undefined_interval("the replicates all lie on one side of the estimate.", way_out))
  }
  if (!all(is.finite(influence))) {
    return(undefined_interval("the statistic has no value with an observation left out.", way_out))
  }
  # A median of tied data does not move, and there is then no skewness to correct for.
  scaled <- influence / max(abs(influence))
  acceleration <- if (all(influence == 0)) 0 else sum(scaled^3) / (6 * sum(scaled^2)^1.5)
  z <- bias + stats::qnorm(tails)
  if (any(acceleration * z >= 1)) {
    return(undefined_interval("the statistic is too skewed for this level.", way_out))
  }
  order_statistics(replicates, stats::pnorm(bias + z / (1 - acceleration * z)))
}

# `variances` holds the estimate's, and then each replicate's.
student_interval <- function(observed, replicates, tails, variances) {
  pivots <- (replicates - observed) / sqrt(pmax(variances[-1], 0))
  is_usable <- is.finite(pivots)
  if (!isTRUE(variances[[1]] > 0) || sum(is_usable) < 2) {
    return(undefined_interval("the statistic's variance is not positive."))
  }
  interval <- reflected(order_statistics(pivots[is_usable], tails), observed, sqrt(variances[[1]]))
  dropped <- sum(!is_usable & is.finite(replicates))
  if (dropped > 0) {
    interval$trouble <- paste("leaves out", show_count(dropped), "replicates with no variance.")
  }
  interval
}

# Runs the fit's statistic again, on a scheme with these `changes`.
rerun_bootstrap <- function(fit, changes, count) {
  plan <- with_captured(fit$rerun$plan, fit$rerun$captured)
  plan$scheme[names(changes)] <- changes
  run_replicates(plan, count, length(fit$t0), fit$rerun$key, fit$rerun$on_error)$values
}

# NaN for a statistic that needs every position filled, as one that resamples residuals does. R
# would recycle for it, with a warning.
jackknife_values <- function(fit, units) {
  english <- "longer object length is not a multiple of shorter object length"
  recycling <- gettext(english, domain = "R")
  give_up <- function(warning) {
    if (identical(conditionMessage(warning), recycling)) invokeRestart("carlo_no_jackknife")
  }
  withRestarts(
    withCallingHandlers(rerun_bootstrap(fit, list(kind = "jackknife"), units), warning = give_up),
    carlo_no_jackknife = function() matrix(NaN, units, length(fit$t0))
  )
}

# The jackknife's empirical influence values, a row for each unit, with each unit's stratum size as
# an attribute. They are scaled so that the formulas for one sample hold for strata too.
influence_values <- function(fit) {
  scheme <- fit$rerun$plan$scheme
  strata <- strata_of_units(scheme$strata, scheme$clusters, scheme$rows)
  sizes <- tabulate(strata)[strata]
  left_out <- if (length(strata) > 1) {
    jackknife_values(fit, length(strata))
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
  each <- rerun_bootstrap(fit, list(variances = TRUE), fit$R)[, -seq_along(fit$t0), drop = FALSE]
  rbind(own, each)[, parm, drop = FALSE]
}

#' Hand a bootstrap to the boot package
#'
#' Makes an object that [boot::boot.ci()] takes, with the same replicates.
#'
#' boot cannot recreate carlo's resamples, so the object carries the jackknife's influence values in
#' place of the data, and their linear approximation in place of the statistic. That makes
#' `boot.ci()`'s BCa interval right for every `index`. Functions that need the resamples themselves,
#' such as `boot.array()` and `jack.after.boot()`, do not apply.
#'
#' @param fit A result of [mc_bootstrap()].
#' @return A list of class `"boot"`.
#' @examples
#' set.seed(1)
#' fit <- mc_bootstrap(rivers, mean)
#' if (requireNamespace("boot", quietly = TRUE)) {
#'   boot::boot.ci(as_boot(fit), type = c("perc", "bca"))
#' }
#' @export
as_boot <- function(fit) {
  if (!inherits(fit, "mc_bootstrap")) {
    stop_argument("fit", "a result of mc_bootstrap()", fit)
  }
  fields <- list(t0 = check_format(fit)$t0, t = unname(fit$t), R = fit$R, call = quote(boot()))
  if (is.null(fit$rerun)) {
    # boot takes this to mean that there are no influence values.
    return(structure(c(fields, sim = "parametric"), class = "boot", boot_type = "boot"))
  }
  influence <- influence_values(fit)[, , drop = FALSE]
  units <- nrow(influence)
  jackknife <- list(
    sim = "ordinary", stype = "w", data = influence, statistic = linear_statistic,
    strata = rep(1, units), weights = rep(1 / units, units),
    L = if (ncol(influence) == 1) c(influence)
  )
  structure(c(fields, jackknife), class = "boot", boot_type = "boot")
}

linear_statistic <- function(influence, weights) {
  colSums(influence * c(weights))
}
