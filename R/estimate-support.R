# Whether the proposal of an estimate reaches every point that counts towards it.

# A region is out of reach if fewer than this many of the run's draws are expected there.
fewest_in_reach <- 10
# The checks that call a function some thousands of times are made in a shorter run than this only
# if it is compiled.
shortest_checked_run <- 1e4

can_afford_checks <- function(fit) {
  isTRUE(fit$compiled) || fit$n >= shortest_checked_run
}

# Draws from `dist`, and for a rare event's sake quantiles far into its tails, as `points` in
# columns with the log of the volume that each stands for.
points_covering <- function(dist) {
  found <- survey(source_only(dist), support_points)
  masses <- rep(1 / support_points, support_points)
  if (dist$has_quantile) {
    tails <- 10^-(4:12)
    far <- suppressWarnings(stats::quantile(dist, c(tails, 1 - tails)))
    found <- survey(source_only(dist), points = t(c(found$points, far)))
    masses <- c(masses, tails, tails)
  }
  list(points = found$points, log_volumes = log(masses) - found$log_source)
}

# The same for a box. An unbounded one is cut at a few of the proposal's spreads.
points_in_box <- function(limits, proposal) {
  draws <- survey(source_only(proposal), 50)$points
  spread <- 4 * apply(draws, 1, stats::mad)
  centre <- pmin(pmax(apply(draws, 1, stats::median), limits$lower), limits$upper)
  lower <- ifelse(is.finite(limits$lower), limits$lower, centre - spread)
  upper <- ifelse(is.finite(limits$upper), limits$upper, centre + spread)
  uniforms <- matrix(stats::runif(support_points * proposal$dim), proposal$dim)
  log_volume <- sum(log(upper - lower)) - log(support_points)
  list(points = lower + (upper - lower) * uniforms, log_volumes = rep(log_volume, support_points))
}

# A problem if some of the points of `cover` count towards the estimate but are out of reach.
support_problem <- function(estimand, cover, fit) {
  lost <- points_out_of_reach(estimand, cover, fit)
  if (length(lost$log_masses) == 0) {
    return(NULL)
  }
  values <- with_own_seed(lenient_values(estimand, lost$points, length(fit$se)))
  each <- function(x) rep(x, each = nrow(values))
  log_sizes <- log(abs(values - each(if (estimand$self) fit$estimate else 0 * fit$se)))
  is_unmet <- lost$is_cut | log_sizes + lost$log_weights > each(log(largest_term(fit)))
  allowed <- fit$se / if (any(lost$is_cut)) 2 else 1
  allowed <- pmax(allowed, least_relative_error * abs(fit$estimate), .Machine$double.xmin)
  # What each point takes from each estimate, as a share of the bias that is allowed.
  shares <- exp(log_sizes + lost$log_masses) * is_unmet / each(allowed)
  if (estimand$self) {
    # Whatever the integrand, `log_z` and resampling need all of the target.
    shares <- cbind(shares, lost$is_cut * exp(lost$log_masses) / negligible_share(fit$n))
  }
  shares[is.na(shares)] <- 0
  if (any(colSums(shares) > 1)) {
    worst <- which.max(rowSums(shares))
    c(support = paste0(
      if (lost$is_cut[[worst]]) "`proposal` can never draw" else "The draws all but never reach",
      " points such as ", show_numbers(lost$points[, worst], 4), ", which count towards the ",
      "answer, so the estimate is biased. Use a `proposal` that covers them."
    ))
  }
}

# Those `points` of `cover` at which the target is positive and the source cannot draw (`is_cut`)
# or hardly ever does. With them come their `log_weights`, and the `log_masses` of the target that
# they stand for. For a self-normalised estimate both are relative to the target's total.
points_out_of_reach <- function(estimand, cover, fit) {
  log_source <- survey(source_only(estimand$source), points = cover$points)$log_source
  is_cut <- log_source %in% -Inf
  log_expected <- log(fit$n * support_points) + log_source + cover$log_volumes
  rows <- which(is_cut | (log_expected < log(fewest_in_reach) & can_afford_checks(fit)))
  if (length(rows) == 0) {
    return(NULL)
  }
  # A seed's later draws rest on R's generator moving here only if some points are cut off.
  on_seed <- if (any(is_cut)) identity else with_own_seed
  log_target <- on_seed(lenient_scores(target_only(estimand), cover$points[, rows, drop = FALSE]))
  rows <- rows[log_target > -Inf]
  log_target <- log_target[log_target > -Inf] - if (estimand$self) fit$log_z else 0
  list(
    points = cover$points[, rows, drop = FALSE], is_cut = is_cut[rows],
    log_weights = log_target - log_source[rows], log_masses = log_target + cover$log_volumes[rows]
  )
}

# Had a larger term than this been drawn, the standard error of plain sampling would show it.
largest_term <- function(fit) {
  plain_se <- fit$se * ifelse(is.finite(fit$gain), sqrt(fit$gain), 1)
  2 * abs(fit$estimate) * (!identical(fit[["estimator"]], "self")) + plain_se * fit$n
}

# A problem if the search finds a mode, or a tail, that is out of reach. Without `is_thorough` it
# only tries the `candidates`, or else the points that the functions mention.
missed_mass_problem <- function(estimand, fit, is_thorough = TRUE, candidates = NULL) {
  source <- estimand$source
  is_in_range <- all(is.finite(fit$se) & !is_out_of_range(fit))
  if (!is_searchable(source) || !can_afford_checks(fit) || !is_in_range) {
    return(NULL)
  }
  searched <- if (estimand$self) target_only(estimand) else estimand
  searched$is_whole <- source$whole
  if (!is.null(estimand$target)) {
    # Beyond the proposal's range, a target may be a formula that is not meant there.
    searched <- within_limits(searched, source$lower, source$upper)
  }
  with_own_seed({
    main <- if (is_thorough) typical_part(source)
    nearby <- if (is_thorough) near_part(searched, main) else searched
    log_limit <- if (estimand$self) fit$log_z + log(fit$n) / 2 else log(sum(largest_term(fit)))
    candidates <- if (is.null(candidates)) mode_candidates(nearby, main) else candidates
    parts <- missed_modes(searched, candidates, log_limit, log_total = log_limit - log(fit$n))
    cover <- if (length(parts) > 0) {
      fitted_dist(parts, searched)
    } else if (is_thorough && all(nearby$limits$lower < nearby$limits$upper)) {
      fitted_dist(list(new_part(main$location, 4 * main$factor, tails = 1)), nearby)
    }
    if (!is.null(cover)) support_problem(estimand, points_covering(cover), fit)
  })
}

is_searchable <- function(dist) {
  (dist$whole || !dist$discrete) && dist$dim <= most_searched_dimensions &&
    !dist$kind %in% flat_kinds
}

within_limits <- function(estimand, lower, upper) {
  round_in <- function(limit, round) if (isTRUE(estimand$is_whole)) round(limit) else limit
  estimand$limits$lower <- round_in(pmax(estimand$limits$lower, lower), ceiling)
  estimand$limits$upper <- round_in(pmin(estimand$limits$upper, upper), floor)
  estimand
}

# A fitted proposal has been through that search, unless it ran out of parts.
many_modes_problem <- function(estimand, fit) {
  if (length(estimand$source[["parts"]]) > 2 * most_missed_modes) missed_mass_problem(estimand, fit)
}

# Puts `problems` of the target or the proposal before the run's own, which they may explain.
add_problems <- function(fit, problems) {
  all <- c(problems, fit$doubts)
  # Each of these would only be a second account of the same loss.
  explained <- c(underflow = "support", underflow = "normalisation", support = "rare_values")
  all <- all[!names(all) %in% explained[names(explained) %in% names(all)]]
  fit$doubts <- if (length(all) > 0) all
  fit
}

# A part with the place and the spread of a distribution's draws.
typical_part <- function(dist) {
  draws <- survey(source_only(dist), 100)$points
  centre <- apply(draws, 1, stats::median)
  spreads <- pmax(rowMeans(abs(draws - centre)), dist$discrete, 1e-8 * abs(centre), 1e-300)
  new_part(centre, diag(spreads / 2, length(centre)))
}

# The estimand within ten thousand spreads of `part`. Further out, a function that was written for
# the proposal's draws may take too long.
near_part <- function(estimand, part) {
  reach <- 2e4 * diag(part$factor)
  within_limits(estimand, part$location - reach, part$location + reach)
}
