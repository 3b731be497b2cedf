# Conditions a distribution on lower <= x <= upper.

# Below this probability a family is no longer drawn until it falls between the bounds.
least_kept <- 0.2

# Bounds with one value for each coordinate.
check_bounds <- function(lower, upper, dim, names = NULL) {
  lower <- by_name(lower, names, -Inf)
  upper <- by_name(upper, names, Inf)
  bounds <- list(lower = lower, upper = upper)
  for (name in names(bounds)[!lengths(bounds) %in% c(1, dim)]) {
    wanted <- if (dim == 1) "one number" else paste("one number, or", dim, "for the coordinates")
    stop_argument(name, wanted, bounds[[name]])
  }
  if (any(lower > upper | lower == Inf | upper == -Inf)) {
    carlo_stop(
      "`lower` must be below `upper`, but they are ", show_numbers(lower), " and ",
      show_numbers(upper), "."
    )
  }
  lapply(bounds, rep_len, dim)
}

truncate_dist <- function(dist, lower, upper) {
  bounds <- check_bounds(lower, upper, dist$dim, dist$names)
  if (all(bounds$lower <= dist$lower & bounds$upper >= dist$upper)) {
    return(dist)
  }
  label <- paste(dist$label, "on", show_range(bounds$lower, bounds$upper))
  if (dist$kind == "independent") {
    components <- Map(truncate_dist, dist$components, bounds$lower, bounds$upper)
    return(independent_dist(components, label, dist$names))
  }
  if (dist$dim > 1 || dist$kind == "fitted") {
    carlo_stop(
      "`lower` and `upper` cannot truncate a fitted proposal or dependent coordinates. Use ",
      "mc_rejection() with this distribution as the proposal."
    )
  }
  result <- truncate_univariate(dist, max(lower, dist$lower), min(upper, dist$upper))
  if (is.null(result)) {
    range <- show_range(lower, upper)
    carlo_stop(dist$label, " has no probability on ", range, ". Widen `lower` and `upper`.")
  }
  result$label <- label
  result
}

# NULL if nothing is left.
truncate_univariate <- function(dist, lower, upper) {
  if (dist$whole) {
    lower <- ceiling(lower)
    upper <- floor(upper)
  }
  if (lower > upper || (lower == upper && !dist$discrete)) {
    NULL
  } else if (lower <= dist$lower && upper >= dist$upper) {
    dist
  } else if (dist$kind == "finite") {
    truncate_finite(dist, lower, upper)
  } else if (dist$kind == "mixture") {
    truncate_mixture(dist, lower, upper)
  } else if (!is.null(dist[["recipe"]])) {
    own_dist(dist$recipe, lower, upper)
  } else {
    base <- if (is.null(dist[["base"]])) dist else dist$base
    (if (base$kind == "extra") tabulate_part else truncate_family)(base, lower, upper)
  }
}

truncate_finite <- function(dist, lower, upper) {
  kept <- dist$prob * (dist$values >= lower & dist$values <= upper)
  if (any(kept > 0)) {
    finite_dist(dist$values, kept, dist$label, log_total = dist$log_total + log(sum(kept)))
  }
}

truncate_mixture <- function(dist, lower, upper) {
  parts <- lapply(dist$components, function(part) {
    truncate_univariate(part, max(lower, part$lower), min(upper, part$upper))
  })
  is_left <- lengths(parts) > 0
  if (!any(is_left)) {
    return(NULL)
  }
  if (!dist$has_quantile) {
    carlo_stop("A mixture can be truncated only if each `sampler` in it comes with a density.")
  }
  log_weights <- log(dist$weights[is_left]) + field_of_each(parts[is_left], "log_total") -
    field_of_each(dist$components[is_left], "log_total")
  weights <- exp(log_weights - max(log_weights))
  result <- mixture_dist(parts[is_left], weights / sum(weights))
  result$log_total <- dist$log_total + max(log_weights) + log(sum(weights))
  result
}

truncate_family <- function(base, lower, upper) {
  ends <- c(lower - base$discrete, upper)
  log_tails <- function(lower_tail) {
    suppressWarnings(call_family(base, "p", ends, lower.tail = lower_tail, log.p = TRUE))
  }
  lower_tail <- log_tails(TRUE)[[1]] < log(0.5)
  tails <- log_tails(lower_tail)
  share <- -expm1(min(tails) - max(tails))
  log_total <- max(tails) + log(share)
  is_normal <- base$family == "norm" && isTRUE(share > 1e-4)
  # Base R's noncentral t has neither a density nor a distribution function that holds far out.
  is_rough <- base$family == "t" && length(base$parameters) == 2
  if (is_normal || isTRUE(log_total >= log(if (is_rough) 1e-4 else least_kept))) {
    return(new_dist(
      "truncated", base$label, lower, upper,
      base = base, family = base$family, parameters = base$parameters, lower_tail = lower_tail,
      log_before = tails[[1]], log_after = tails[[2]], log_total = log_total,
      discrete = base$discrete, whole = base$whole
    ))
  }
  if (is_rough) {
    carlo_stop("A noncentral t cannot be truncated to a probability below 1e-4. Widen the bounds.")
  }
  # Far out or over a narrow range, the log density is exact where the other functions are not.
  tabulate_part(base, lower, upper, suppressWarnings(call_family(base, "q", c(0.01, 0.5, 0.99))))
}

# The part of a family's member between the bounds, as a table made from its log density.
tabulate_part <- function(base, lower, upper, hints = dist_hints(base)) {
  target <- list(dist = base, log = FALSE, label = "density")
  table <- surveying(density_dist(target, list(), lower, upper, base$whole, hints, "light"))
  table$base <- base
  check_accuracy(table)
}
