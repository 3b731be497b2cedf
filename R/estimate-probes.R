# Checks a run against probes: a few points far into the source's tails, each standing for a known
# probability. They show what a sample cannot, that it has not yet met the values that matter.

# Probes take this share of a run's evaluations, and hold at most this many numbers.
probe_share <- 0.04
most_probed_numbers <- 8192
# A run that saw no variation at all is looked into with this many.
numbers_in_second_look <- 2e5
# An error below this share of an estimate is taken for rounding.
least_relative_error <- 1e-9

# How many pairs of probes a run of `n` draws gets. One dimension needs few.
probe_pairs <- function(n, dim) {
  most <- if (dim == 1) 128 else max(most_probed_numbers %/% (2 * dim), 18)
  min(n %/% 8, max(round(n * probe_share / 2), 32), most)
}

# NULL if the run is too short to be worth it, or if the user's functions fail that far out.
take_probes <- function(estimand, n, pairs = probe_pairs(n, estimand$source$dim)) {
  dim <- estimand$source$dim
  if (pairs < 8) {
    return(NULL)
  }
  # Probes stop short in a heavy tail, but a rare value or component is there to be drawn.
  is_listed <- estimand$source$kind %in% c("finite", "mixture")
  args <- c(estimand_spec(estimand), list(pairs = pairs, n = if (is_listed) Inf else n))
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

# Whether each estimate's terms, or what pairs and controls leave of them, were all the same.
has_no_variation <- function(fit) {
  (fit$se == 0 | fit$gain > 1e12) %in% TRUE
}

# More probes in place of `probes`, for a run that looks exact and may only have missed something.
second_look <- function(probes, estimand, fit) {
  # With no hits there is a warning already, and TRUE or FALSE has its binomial interval.
  is_suspect <- has_no_variation(fit) & !fit$hits %in% 0 & !fit$is_logical
  if (is.null(probes) || !any(is_suspect)) {
    return(probes)
  }
  pairs <- numbers_in_second_look %/% (2 * (estimand$source$dim + ncol(probes$values) + 3))
  pairs <- if (fit$compiled) min(pairs, 2 * fit$n) else min(pairs, fit$n %/% 8)
  more <- if (2 * pairs > length(probes$probabilities)) take_probes(estimand, fit$n, pairs)
  if (is.null(more)) probes else more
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
  excesses <- residuals - if (is_replicated(fit)) {
    pmin(pmax(residuals, -each(tally$reach_below)), each(tally$reach_above))
  } else {
    0
  }
  excesses <- excesses * (abs(excesses) > limit)
  values <- probes$values[, seq_len(outputs), drop = FALSE]
  scale <- abs(tally$estimate) + colSums(p * abs(values), na.rm = TRUE) * is.null(tally$weights)
  is_unmet <- abs(colSums(p * excesses)) > pmax(tally$se, least_relative_error * scale)
  # In many dimensions a probe stands for far less than the event that it shows to exist.
  is_inexact <- nrow(probes$points) > 1 & has_no_variation(fit) &
    colSums(abs(excesses) > each(1e-3 * scale)) > 0
  list(
    is_unmet = (is_unmet | is_inexact) %in% TRUE,
    where = probes$points[, max.col(t(abs(p * excesses)), "first"), drop = FALSE],
    count = if (is.null(tally$weights)) carrying_count(residuals, probes, tally, fit) else Inf
  )
}

# Whether each integrand is seen to have a variance, most of which a run of this size meets. A tail
# such as the lognormal's looks too heavy in many samples, and in one dimension probes can tell.
has_settled_variance <- function(probes, tally) {
  p <- probes$probabilities
  outputs <- seq_along(tally$estimate)
  is_grid <- NROW(probes$points) == 1 && !is.unsorted(rev(p)) && p[[1]] > p[[length(p)]]
  if (!is_grid || !is.null(tally$weights) || ncol(probes$values) < length(outputs)) {
    return(logical(length(outputs)))
  }
  # How many of the run's draws are expected in the tails beyond each probe.
  beyond <- tally$n * rev(cumsum(rev(p)))
  vapply(outputs, function(j) {
    deviations <- abs(probes$values[, j] - tally$estimate[[j]])
    squares <- p * deviations^2
    # Otherwise the largest values come from somewhere else, such as a pole.
    is_from_tails <- max(deviations[beyond < 1 & beyond > 0.001], 0) >=
      max(tally$reach_above[[j]], tally$reach_below[[j]])
    dies_away <- sum(utils::tail(squares, 2)) < 0.2 * max(squares[beyond < 1], 0)
    isTRUE(is_from_tails & dies_away & sum(squares[beyond < 1]) < sum(squares) / 3)
  }, NA)
}

# How many equal residuals, among zeros, would be as uneven as the run's. The probes can miss an
# event that many draws hit, so the run must bear them out.
carrying_count <- function(residuals, probes, tally, fit) {
  p <- probes$probabilities
  size <- if (is_replicated(fit)) tally$n else tally$groups
  variance <- size * tally$se^2 * if (is_replicated(fit)) tally$gain else 1
  # The count is of no use unless it is small, and then most residuals equal their median.
  central <- residuals[utils::head(which(p >= min(mean(p), max(p))), 51), , drop = FALSE]
  sorted <- matrix(central[order(col(central), central)], nrow(central))
  medians <- sorted[(nrow(sorted) + 1) %/% 2, ]
  deviations <- abs(residuals - rep(medians, each = length(p)))
  squares <- colSums(p * deviations^2)
  count <- if (fit$controls == 0 && !is_replicated(fit)) {
    pmax(size * colSums(p * deviations)^2 / variance, size / tally$skewness^2)
  } else {
    is_borne_out <- nrow(probes$points) == 1 & squares > variance / 10
    ifelse(is_borne_out, size * colSums(p * deviations)^2 / squares, Inf)
  }
  ifelse((count < size / 25 & !has_no_variation(fit)) %in% TRUE, count, Inf)
}

# The check for underflow, on the target and on each integrand that is lost at some of the probes.
probed_underflow_problem <- function(probes, tally, estimand) {
  if (is.null(probes)) {
    return(NULL)
  }
  log_masses <- log(probes$probabilities) + if (is.null(tally$weights)) 0 else probes$log_weights
  limits <- if (is.null(estimand$limits)) estimand$source else estimand$limits
  # Underflow shows as a zero or NaN at some probe. The heaviest of the rest stand in for draws.
  check <- function(target, extra, logs, is_lost = !is.finite(logs)) {
    rows <- which(is.finite(logs))
    if (!any(is_lost) || length(rows) == 0) {
      return(NULL)
    }
    rows <- utils::head(rows[order(logs[rows], decreasing = TRUE)], 16)
    draws <- t(probes$points[, rows, drop = FALSE])
    colnames(draws) <- estimand$names
    whole <- estimand$source$discrete
    underflow_problem(target, as.list(extra), draws, limits$lower, limits$upper, whole)
  }
  problem <- check(estimand$target, estimand$target_extra, log_masses)
  functions <- estimand$integrands
  columns <- cumsum(tally$widths[seq_along(functions)])
  for (i in which(diff(c(0, columns)) == 1 & is.na(tally$hits[columns]))) {
    logs <- log_masses + log(abs(probes$values[, columns[[i]]]))
    integrand <- list(f = functions[[i]], log = FALSE, label = names(functions)[[i]])
    is_lost <- !is.finite(logs) & is.finite(log_masses)
    problem <- c(problem, check(integrand, estimand$extras[[i]], logs, is_lost))
  }
  utils::head(problem, 1)
}

# A narrow peak is nearly always at a number that the function mentions. With no hits, any value but
# 0 or 1 there shows that the function is no indicator.
look_for_peaks <- function(fit, estimand) {
  is_constant <- (fit$se == 0 & fit$gain == 1 & !fit$is_logical & !fit$is_blank) %in% TRUE
  is_varying <- (fit$se > 0 & !fit$is_logical & length(fit$doubts) == 0) %in% TRUE
  is_cheap <- fit$compiled && all(vapply(estimand$integrands, can_probe, NA))
  is_worth_it <- any(is_constant) || (any(is_varying) && is_cheap)
  found <- if (is_worth_it && estimand$source$has_density) mentioned_values(estimand, fit)
  if (is.null(found$values)) {
    return(fit)
  }
  each <- function(x) rep(x, each = nrow(found$values))
  gaps <- abs(found$values - each(fit$estimate))
  gaps[!is.finite(gaps) | (each(!is.na(fit$hit_value)) & found$values %in% 0:1)] <- 0
  largest <- apply(gaps, 2, max)
  differs <- is_constant & largest > 1e-3 * abs(fit$estimate)
  fit <- without_bound(fit, differs & fit$hits %in% 0)
  if (!any(differs) && any(is_varying & largest > largest_term(fit))) {
    # No draw had such a value, but the peak may be too narrow to matter.
    is_missed <- has_missed_mass(estimand, fit, found$points)
    differs <- is_varying & largest > largest_term(fit) & is_missed
  }
  if (any(differs) && length(fit$doubts) == 0) {
    where <- found$points[, max.col(t(gaps), "first"), drop = FALSE]
    fit$doubts <- c(rare_values = rare_values_problem(fit, differs, where, FALSE))
  }
  fit
}

# The `points` that the functions mention, where the source's density is not tiny, and the `values`.
mentioned_values <- function(estimand, fit) {
  source <- estimand$source
  with_own_seed({
    points <- mode_candidates(replace(estimand, "limits", list(source)))
    # A single point has no probability, so each is moved a little further from zero.
    points <- points + if (source$discrete) 0 else 1e-12 * points + 1e-15
    typical <- stats::median(survey(source_only(source), 11)$log_source)
    log_densities <- survey(source_only(source), points = points)$log_source
    kept <- which(log_densities > typical - 15)
    # A function that varies is given a few calls only, beside those of its run.
    points <- points[, spaced_out(kept, if (all(fit$se > 0)) fit$n / 25 else Inf), drop = FALSE]
    values <- if (ncol(points) > 0) lenient_values(estimand, points, length(fit$se))
    list(points = points, values = values)
  })
}

# The search of importance sampling, with the source as its own target.
has_missed_mass <- function(estimand, fit, candidates) {
  source <- estimand$source
  estimand$target <- resolve_density(source, NULL, emptyenv())
  estimand$limits <- source[c("lower", "upper")]
  !is.null(missed_mass_problem(estimand, fit, is_thorough = FALSE, candidates))
}
