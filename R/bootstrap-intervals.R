#' Bootstrap confidence intervals
#'
#' Turns a bootstrap's replicates into a confidence interval, in one of five ways (Davison and
#' Hinkley 1997, *Bootstrap Methods and Their Application*, chapter 5).
#'
#' | `type` | the interval |
#' |---|---|
#' | `"percentile"` | The middle 95% of the replicates. |
#' | `"basic"` | The percentile interval, reflected about the estimate. |
#' | `"normal"` | The estimate less its bias, plus or minus 1.96 standard errors. |
#' | `"bca"` | Percentiles that are moved to correct for bias and skew. |
#' | `"student"` | Like a t interval, with the replicates in place of the t table. |
#'
#' `"bca"` measures skew by the *jackknife*, which computes the statistic with each observation or
#' cluster left out in turn. With more than 5,000 it leaves out about 1,000 random groups instead,
#' which is much faster. A block or parametric bootstrap has no jackknife.
#'
#' `"student"` is the best for small samples. It needs a variance for each replicate. Unless the
#' statistic returns one, that comes from a jackknife of every resample, which is slow, and suits
#' smooth statistics rather than the median.
#'
#' The intervals agree with [boot::boot.ci()] on the same replicates, with one exception. BCa
#' measures bias by the share of replicates below the estimate. If more than 1 in 500 equal it, as
#' for a median or a proportion, carlo counts half of those as below and boot counts none. boot's
#' interval is then shifted down, and counting failures would not give the mirror image of counting
#' successes.
#'
#' # Warnings
#'
#' Some intervals are not defined, such as BCa for a minimum or for constant data. They are `NA`,
#' with a warning that says why. There is also a warning if the interval is known to miss the truth
#' too often: with fewer than ten observations or clusters, very small strata, fewer than about
#' eight blocks, a statistic such as a maximum or a far quantile, one that rests on a few extreme
#' observations, or a correlated time series with no `block` or too short a one. Each has the class
#' `carlo_interval`.
#'
#' An interval can be poor even when there is no warning. A sample of 20 from a very skewed
#' population often lacks the large values that would show the skew, and its intervals are then too
#' short. Tails as heavy as the Cauchy's often go unnoticed with under 200 observations, and a
#' series is checked for correlation only if it is a [ts()] or you give `block`.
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
  variance <- if (!is.null(variance)) check_values(variance, "variance", labels)
  parm <- check_values(
    if (missing(parm)) setdiff(seq_along(labels), variance) else parm, "parm", labels
  )
  found <- find_intervals(fit, parm, level, type, variance)
  warn_of_problems(found$problems, class = "carlo_interval")
  as_time_matrix(found$limits, fit$unit)
}

# The `limits` for the values at `parm`, their `type`, and their `problems`.
find_intervals <- function(fit, parm, level, type, variance = NULL) {
  labels <- value_labels(fit$t0)[parm]
  tails <- tail_probabilities(level)
  if (is.null(type)) {
    type <- if (is.null(fit$rerun)) "percentile" else "bca"
  }
  type <- check_choice(type, "type", c("bca", "percentile", "basic", "normal", "student"))
  if (!is.null(variance) && (type != "student" || length(variance) != length(parm))) {
    carlo_stop("`variance` is for `type = \"student\"`, and needs one entry for each of `parm`.")
  }
  extras <- switch(type,
    bca = if (!is.null(fit$rerun)) influence_values(fit)[, parm, drop = FALSE],
    student = replicate_variances(fit, parm, variance)
  )
  is_extreme <- limits_of_values(fit)[parm] == "extreme"
  found <- lapply(seq_along(parm), function(k) {
    if (type == "bca" && is_extreme[[k]]) {
      return(undefined_interval("its correction for bias cannot be estimated."))
    }
    one_interval(type, fit$t0[[parm[[k]]]], fit$t[, parm[[k]]], unname(tails), extras[, k])
  })
  limits <- t(vapply(found, `[[`, numeric(2), "limits"))
  dimnames(limits) <- list(labels, names(tails))
  own <- unlist(Map(function(one, label) {
    if (!is.null(one$problem)) paste("The", type, "interval for", label, one$problem)
  }, found, labels))
  list(limits = limits, type = type, problems = c(own, interval_problems(fit, parm, type)))
}

# The probabilities below the two limits of an interval, named as confint() names them.
tail_probabilities <- function(level) {
  tails <- (1 + c(-1, 1) * check_level(level)) / 2
  percents <- format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3)
  stats::setNames(tails, paste(percents, "%"))
}

undefined_interval <- function(...) {
  list(limits = c(NA_real_, NA_real_), problem = paste0("is not defined: ", ...))
}

# The `limits`, and any `problem` in words. `extra` is what the type needs besides the replicates.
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
    problem = if (is_extreme) "ends at the most extreme replicate, so it is too short. Raise `R`."
  )
}

# Efron (1987, "Better bootstrap confidence intervals").
bca_interval <- function(observed, replicates, tails, influence) {
  way_out <- " Use `type = \"percentile\"`."
  if (is.null(influence)) {
    return(undefined_interval("a block or parametric bootstrap has no jackknife.", way_out))
  }
  bias <- stats::qnorm(share_below(replicates, observed))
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

# Ties count half, unless they are so few that they arose by chance.
share_below <- function(replicates, observed) {
  gaps <- replicates - observed
  slack <- tie_slack(observed, range(gaps))
  tied <- mean(abs(gaps) <= slack)
  if (tied > 1 / 500) mean(gaps < -slack) + tied / 2 else mean(gaps < 0)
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
    interval$problem <- paste("leaves out", show_count(dropped), "replicates with no variance.")
  }
  interval
}
