# Checks a run against probes: a few points far into the source's tails, each standing for a known
# probability. They show what a sample cannot, that it has not yet met the values that matter.

# NULL if the run is too short to be worth it, or if the user's functions fail that far out.
take_probes <- function(estimand, n) {
  dim <- estimand$source$dim
  pairs <- min(n %/% 8, max(n %/% 100, 32), max(512 %/% dim, 18), 128)
  if (pairs < 8) {
    return(NULL)
  }
  args <- c(estimand_spec(estimand), list(pairs = pairs, n = n))
  probes <- tryCatch(
    quietly(run_job("probe", args, fixed_key(), job_control(progress = FALSE))),
    error = function(error) NULL
  )
  if (length(probes$values) > 0) {
    probes$points <- matrix(probes$points, dim)
    probes$values <- matrix(probes$values, ncol(probes$points))
    probes
  }
}

# Whether each integrand is seen to take a value other than 0 and 1.
is_no_indicator <- function(probes, tally) {
  outputs <- seq_along(tally$estimate)
  if (is.null(probes) || ncol(probes$values) < length(outputs)) {
    return(logical(length(outputs)))
  }
  values <- probes$values[, outputs, drop = FALSE]
  colSums(values != 0 & values != 1, na.rm = TRUE) > 0
}

# What each probe would add to the error of each estimate, times the number of independent draws,
# pairs or points of replicates.
probe_residuals <- function(probes, tally, estimand, method) {
  outputs <- seq_along(tally$estimate)
  count <- nrow(probes$values)
  log_mean <- if (estimand$self) tally$weights$log_mean else 0
  weights <- if (is.null(tally$weights)) 1 else exp(probes$log_weights - log_mean)
  values <- probes$values[, outputs, drop = FALSE]
  estimates <- rep(tally$estimate, each = count)
  residuals <- if (estimand$self) weights * (values - estimates) else weights * values - estimates
  if (length(estimand$control_mean) > 0 && !method %in% replicated_methods) {
    controls <- weights * probes$values[, -outputs, drop = FALSE]
    slopes <- matrix(tally$control_slopes, ncol(controls))
    residuals <- residuals - (controls - rep(estimand$control_mean, each = count)) %*% slopes
  }
  if (method == "antithetic") {
    residuals <- (residuals + residuals[seq_len(count) + c(1, -1), , drop = FALSE]) / 2
  }
  replace(residuals, !is.finite(residuals), 0)
}

# For each estimate: `is_unmet`, whether values that no draw met would move it by more than its
# standard error; `where`, the probe that shows this best; and `count`, how many draws in effect
# carry its error.
read_probes <- function(probes, tally, estimand, fit) {
  outputs <- length(tally$estimate)
  if (is.null(probes) || ncol(probes$values) != outputs + fit$controls) {
    return(list(is_unmet = logical(outputs), count = rep(Inf, outputs)))
  }
  residuals <- probe_residuals(probes, tally, estimand, fit$method)
  p <- probes$probabilities
  each <- function(x) rep(x, each = length(p))
  # One residual beyond `limit` would alone have given a larger standard error, so none was met.
  size <- if (is_replicated(fit)) tally$n else tally$groups
  limit <- each(tally$se * size)
  # Replicates are as precise as they are because they share out the values within this range.
  met <- if (is_replicated(fit)) {
    pmin(pmax(residuals, -each(tally$reach_below)), each(tally$reach_above))
  }
  excesses <- if (is.null(met)) residuals else residuals - met
  shifts <- p * excesses * (abs(excesses) > limit)
  rounding <- 1e-9 * (abs(tally$estimate) + colSums(p * abs(probes$values[, seq_len(outputs), drop = FALSE]), na.rm = TRUE) * is.null(tally$weights))
  list(
    is_unmet = (abs(colSums(shifts)) > pmax(tally$se, rounding)) %in% TRUE,
    where = probes$points[, max.col(t(abs(shifts)), "first"), drop = FALSE],
    count = if (is.null(tally$weights)) carrying_count(residuals, p, tally, fit, nrow(probes$points)) else Inf
  )
}

# How many equal residuals, among zeros, would be as uneven as the run's. The probes can miss an
# event that many draws hit, so the run must bear them out.
carrying_count <- function(residuals, p, tally, fit, dim) {
  size <- if (is_replicated(fit)) tally$n else tally$groups
  variance <- size * tally$se^2 * if (is_replicated(fit)) tally$gain else 1
  # The count is of no use unless it is small, and then most residuals equal their median.
  is_central <- p >= stats::median(p)
  medians <- apply(residuals[is_central, , drop = FALSE], 2, stats::median)
  deviations <- abs(residuals - rep(medians, each = length(p)))
  squares <- colSums(p * deviations^2)
  count <- if (fit$controls == 0 && !is_replicated(fit)) {
    pmax(size * colSums(p * deviations)^2 / variance, size / tally$skewness^2)
  } else {
    ifelse(dim == 1 & squares > variance / 10, size * colSums(p * deviations)^2 / squares, Inf)
  }
  ifelse((count < size / 25 & tally$se > 0 & tally$gain < 1e12) %in% TRUE, count, Inf)
}

# The check for underflow, on the target and on each integrand that is lost at some of the probes.
probed_underflow_problem <- function(probes, tally, estimand) {
  if (is.null(probes)) {
    return(NULL)
  }
  log_masses <- log(probes$probabilities) + if (is.null(tally$weights)) 0 else probes$log_weights
  limits <- if (is.null(estimand$limits)) estimand$source else estimand$limits
  check <- function(target, extra, log_masses) {
    rows <- utils::head(order(log_masses, decreasing = TRUE), min(sum(log_masses > -Inf, na.rm = TRUE), 16))
    draws <- structure(t(probes$points[, rows, drop = FALSE]), dimnames = list(NULL, estimand$names))
    whole <- estimand$source$discrete
    underflow_problem(target, as.list(extra), draws, limits$lower, limits$upper, whole)
  }
  problem <- if (!all(is.finite(log_masses))) check(estimand$target, estimand$target_extra, log_masses)
  widths <- tally$widths[seq_along(estimand$integrands)]
  for (i in which(widths == 1 & is.na(tally$hits[cumsum(widths)]))) {
    logs <- log(abs(probes$values[, cumsum(widths)[[i]]]))
    if (is.null(problem) && !all(is.finite(logs) | log_masses == -Inf)) {
      integrand <- list(f = estimand$integrands[[i]], log = FALSE, label = names(estimand$integrands)[[i]])
      problem <- check(integrand, estimand$extras[[i]], replace(logs + log_masses, logs == Inf, -Inf))
    }
  }
  problem
}
