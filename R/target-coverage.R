# Whether a proposal can reach all of its target.

# Points of the target at which a proposal's support is checked.
support_points <- 2000
# These distributions lie in a plane, so nothing is learnt by moving one coordinate.
flat_kinds <- c("dirichlet", "multinomial")
# A ray that crosses zero also stops at this fraction of its start, to see if the function vanishes.
nearly_zero <- 1e-9

# Losing this share of the target moves a probability by a fraction of its standard error.
negligible_share <- function(n) {
  0.1 / sqrt(n)
}

# Stops if `proposal` misses part of the distribution `dist` between the bounds.
check_proposal_covers <- function(dist, proposal, lower = -Inf, upper = Inf) {
  is_wider <- function(low, high) {
    any(pmax(low, lower) < proposal$lower | pmin(high, upper) > proposal$upper)
  }
  # The bounds of a support that was found by search can be wider than the support.
  is_surely_wider <- function() {
    ends <- stats::quantile(dist, c(2^-53, 1 - 2^-53))
    is_wider(ends[[1]], ends[[2]])
  }
  if (is_wider(dist$lower, dist$upper) && (!dist$has_quantile || is_surely_wider())) {
    carlo_stop(
      "`proposal` covers only ", show_range(proposal$lower, proposal$upper), " of the target's ",
      show_range(dist$lower, dist$upper), ". Choose a wider proposal, or truncate the target with ",
      "`lower` and `upper`."
    )
  }
  if (has_gaps(proposal)) {
    points <- with_own_seed(survey(source_only(dist), support_points)$points)
    is_skipped <- is_unreachable(proposal, points) & colSums(points < lower | points > upper) == 0
    if (any(is_skipped)) {
      carlo_stop(
        "`proposal` covers only part of the target: it can never draw ",
        show_numbers(points[, which.max(is_skipped)], 4), ". Choose a proposal with no such gap."
      )
    }
  }
}

# Whether the support may have holes between its bounds.
has_gaps <- function(dist) {
  is_bounded <- function(part) any(is.finite(c(part$lower, part$upper)))
  switch(dist$kind,
    mixture = all(vapply(dist$components, is_bounded, NA)),
    independent = any(vapply(dist$components, has_gaps, NA)),
    finite = TRUE,
    FALSE
  )
}

skips_whole_numbers <- function(dist) {
  dist$whole && dist$dim == 1 && any(diff(sort(as.double(dist[["values"]]))) > 1)
}

is_unreachable <- function(proposal, points) {
  survey(source_only(proposal), points = points, key = fixed_key())$log_source %in% -Inf
}

# A problem if `proposal` cuts off enough of a target that is a function to show in `n` draws.
cut_off_problem <- function(target, extra, proposal, n, lower = -Inf, upper = Inf,
                            names = proposal$names) {
  located <- located_target(target, extra, proposal$dim, lower, upper, names, proposal$whole)
  share <- if (!is.null(target$f)) find_cut_off(located, proposal)$share
  if (isTRUE(share > min(1e-3, negligible_share(n)))) {
    c(support = paste0(
      "`proposal` covers only ", if (has_gaps(proposal)) "parts of ",
      show_range(proposal$lower, proposal$upper), ", and ",
      if (proposal$dim > 1) paste("about", signif(100 * share, 2)) else signif(100 * share, 3),
      "% of the target lies outside. The draws are from the target cut to that range. Choose a ",
      "wider proposal, or if the cut is meant, make the function return ",
      if (target$log) "-Inf" else "0", " outside it."
    ))
  }
}

# If `proposal` cuts off a target that is a function: the `share` that is lost, a distribution
# `whole` that covers all of it, and `is_proper`, whether the function is a density as it stands.
# Otherwise NULL.
#
# A function that is positive where the proposal cannot go is often a formula meant only for the
# proposal's range. It plainly is one if it integrates to 1 there, or grows without end beyond it.
find_cut_off <- function(located, proposal) {
  limits <- located$limits
  is_narrower <- any(proposal$lower > limits$lower | proposal$upper < limits$upper)
  is_holed <- has_gaps(proposal) && (!proposal$discrete || skips_whole_numbers(proposal))
  if (proposal$kind %in% flat_kinds || !(is_narrower || is_holed)) {
    return(NULL)
  }
  with_own_seed({
    beyond <- look_beyond(located, proposal)
    if (beyond$is_positive || is_holed) {
      measure <- if (proposal$dim == 1) tabulate_cut_off else sample_cut_off
      measure(located, proposal, beyond, is_holed)
    }
  })
}

# Follows the function outwards from each side of the proposal's range. Gives the `limits` within
# which it looks like one density, whether those are wider than the range, a high point `centre`,
# and whether it `is_positive` anywhere out there.
look_beyond <- function(located, proposal) {
  # These have an element for each side: the lower ones, and then the upper.
  ends <- c(located$limits$lower, located$limits$upper)
  signs <- rep(c(-1, 1), each = proposal$dim)
  axes <- rep(seq_len(proposal$dim), 2)
  bounds <- signs * pmin(signs * c(proposal$lower, proposal$upper), signs * ends)
  draws <- survey(source_only(proposal), 100)$points
  is_outside <- draws < located$limits$lower | draws > located$limits$upper
  draws <- draws[, colSums(is_outside) == 0, drop = FALSE]
  if (ncol(draws) == 0) {
    return(list(is_positive = FALSE))
  }
  # In one dimension the rays do not depend on their centre, and mostly they settle the matter.
  highest <- if (proposal$dim > 1) highest_draw(located, draws)
  centre <- if (proposal$dim > 1) highest$point else draws[, 1]
  spreads <- pmax(apply(draws, 1, function(x) diff(range(x))), located$is_whole)
  hints <- if (proposal$dim == 1) target_hints(located$target, located$target_extra)
  # A mass function may take time in proportion to its argument.
  distances <- 2^seq(-16, if (located$is_whole) 12 else 24, by = 0.5)
  outward <- function(j, bound, sign) {
    stops <- c(bound + sign * spreads[[j]] * distances, hints, nearly_zero * bound)
    stops <- stops_within(located, j, stops)
    sign * sort(sign * stops[sign * stops > sign * bound])
  }
  open <- which(bounds != ends)
  stops <- Map(outward, axes[open], bounds[open], signs[open])
  rays <- values_along(located, centre, axes[open], stops)
  reach <- bounds
  is_positive <- any(as_log_density(as.double(unlist(rays)), located) > -Inf)
  top <- if (is_positive && is.null(highest)) highest_draw(located, draws)$log else highest$log
  tails <- Map(tail_end, rays, stops, bounds[open], ends[open], list(top), list(located))
  reach[open] <- as.double(unlist(tails))
  # Many a formula is meant for positive numbers, but one on [0, 1] may be meant for no others.
  reach[is.na(reach) & signs < 0 & bounds == 0 & rep(proposal$upper != 1, 2)] <- 0
  # If it never dies away on one side, the proposal's range must be meant as that coordinate's.
  is_meant <- axes %in% axes[is.na(reach)]
  reach[is_meant] <- bounds[is_meant]
  list(
    limits = list(lower = reach[signs < 0], upper = reach[signs > 0]), centre = centre,
    is_wider = any(reach != bounds), hints = hints, is_positive = is_positive
  )
}

# The `point` among the columns of `draws` with the highest finite `log` density.
highest_draw <- function(located, draws) {
  logs <- as_log_density(values_at(located, draws), located)
  best <- which.max(replace(logs, logs == Inf, -Inf))
  list(point = draws[, best], log = logs[[best]])
}

# How far a density goes on from `bound` towards the limit `end`, given its `values` at `stops`.
# It is NA if the function never dies away. `top` is the highest log density within the bounds.
tail_end <- function(values, stops, bound, end, top, located) {
  logs <- as_log_density(values, located)
  is_negative <- (values < 0 & !located$target$log) %in% TRUE
  # Several coordinates of an indicator that are cut at zero make a region such as a quarter disc.
  is_region <- length(located$limits$lower) > 1 & bound == 0 & identical(logs[1], top)
  if (!isTRUE(logs[1] > -Inf) || is_region) {
    return(bound)
  }
  if (is.finite(end) && !any(is_negative)) {
    return(end)
  }
  # A function that rises like a power of the distance, so close to the bound, is zero on it.
  if (!located$is_whole && isTRUE(logs[9] - logs[1] > 0.5)) {
    return(bound)
  }
  last <- match(-Inf, logs, length(logs) + 1) - 1
  masses <- (logs + log(abs(stops - bound)))[seq_len(last)]
  if (last < length(logs) && all(masses < Inf)) {
    stops[[last + !is_negative[[last + 1]]]]
  } else if (isTRUE(masses[[last]] < max(masses) - 5)) {
    end
  } else if (isTRUE(logs[match(nearly_zero * bound, stops)] < top - negligible_fall)) {
    0
  } else {
    NA
  }
}

# The function between two limits as a distribution, or NULL if it is no density there.
tabulate_target <- function(located, limits, hints = NULL) {
  extra <- as.list(located$target_extra)
  hints <- if (is.null(hints)) target_hints(located$target, extra) else hints
  table <- function() {
    whole <- isTRUE(located$is_whole)
    density_dist(located$target, extra, limits$lower, limits$upper, whole, hints, "glance")
  }
  tryCatch(quietly(table()), error = function(error) NULL)
}

# Whether this `share` of a table's total is one.
is_normalised <- function(table, share = 1) {
  !is.null(table) && abs(table$log_total + log(share)) < 1e-6
}

tabulate_cut_off <- function(located, proposal, beyond, is_holed) {
  whole <- tabulate_target(located, located$limits, beyond$hints)
  is_proper <- !is.null(whole)
  if (!is_proper && (isTRUE(beyond$is_wider) || is_holed)) {
    whole <- tabulate_target(located, beyond$limits, beyond$hints)
  }
  if (is.null(whole)) {
    return(NULL)
  }
  limits <- list(
    lower = max(located$limits$lower, proposal$lower),
    upper = min(located$limits$upper, proposal$upper)
  )
  inside <- c(tabulate_target(located, limits, beyond$hints)$log_total, -Inf)[[1]]
  share <- -expm1(inside - whole$log_total)
  # A formula is often meant for just the values that a discrete proposal lists.
  if (is_holed && (!proposal$discrete || is_normalised(whole))) {
    points <- t(dist_function(whole, "quantile", stats::ppoints(support_points)))
    share <- max(share, mean(is_unreachable(proposal, points)))
  }
  if (!is_normalised(whole, 1 - share) && isTRUE(share > 1e-9)) {
    list(whole = whole, share = share, is_proper = is_proper)
  }
}

# In several dimensions the share comes from importance sampling, with a proposal fitted to it all.
sample_cut_off <- function(located, proposal, beyond, is_holed) {
  if (!isTRUE(beyond$is_wider) && !is_holed) {
    return(NULL)
  }
  pilot <- sample_target(located, beyond$limits, beyond$centre)
  if (is.null(pilot)) {
    return(NULL)
  }
  is_outside <- is_unreachable(proposal, pilot$points)
  masses <- average_values(cbind(is_outside, !is_outside, TRUE) + 0, pilot$log_weights)
  is_one <- abs(masses$log_estimate) < 4 * masses$relative_se
  if (any(is_outside) && !isTRUE(is_one[[2]] && !is_one[[3]])) {
    list(whole = pilot$proposal, share = exp(diff(masses$log_estimate[c(3, 1)])), is_proper = FALSE)
  }
}

# Weighted `points` of the function between `limits`, from a `proposal` at the modes around
# `centre`. NULL if none can be fitted.
sample_target <- function(located, limits, centre) {
  located$limits <- limits
  pilot <- function() {
    parts <- find_modes(located, scan_scores(located, centre, diag(length(centre))))
    proposal <- fitted_dist(defend(parts), located)
    found <- survey(source_only(proposal), 5 * support_points)
    log_weights <- lenient_scores(located, found$points) - found$log_source
    log_weights[!is.finite(log_weights)] <- -Inf
    if (any(log_weights > -Inf)) {
      list(proposal = proposal, points = found$points, log_weights = log_weights)
    }
  }
  if (length(centre) <= most_searched_dimensions) {
    tryCatch(quietly(pilot()), error = function(error) NULL)
  }
}

# The `log` of the function's integral between `limits`, with its `se`. NULL if it is not found.
integrate_target <- function(located, limits, centre) {
  if (length(centre) == 1) {
    table <- tabulate_target(located, limits)
    return(if (!is.null(table)) list(log = table$log_total, se = 0))
  }
  log_weights <- sample_target(located, limits, centre)$log_weights
  if (is.null(log_weights)) {
    return(NULL)
  }
  weights <- average_values(matrix(1, length(log_weights)), log_weights)$weights
  if (!weights$is_heavy && weights$ess > 100) {
    list(log = weights$log_mean, se = weights$relative_se)
  }
}
