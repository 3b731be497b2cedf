# Fits a proposal to an estimand's score: heavy-tailed parts at its modes, adapted on pilot draws as
# in population Monte Carlo (Cappe, Douc, Guillin, Marin and Robert 2008, "Adaptive importance
# sampling in general mixture classes").
#
# A part has a `weight`, a `location`, an upper triangular `factor` and a tail for each coordinate,
# which is one over the degrees of freedom of a t that falls off as fast.

lightest_tail <- 0.2
adaptation_rounds <- 12
# Each part gives this share of its weight to a copy this many times as wide.
defensive_share <- 0.1
defensive_width <- 3
# No part is left with less than this share of the weight.
least_share <- 0.02
# A mode needs a part of its own if a draw there would have this many times the mean weight.
heaviest_weight <- 300
# A proposal serves the integrands if they leave this share of its effective sample size.
least_efficiency <- 0.03

fitted_dist <- function(parts, estimand) {
  total <- sum(field_of_each(parts, "weight"))
  limits <- estimand$limits
  new_dist(
    "fitted", "a heavy-tailed mixture fitted by carlo", limits$lower, limits$upper,
    parts = reweight(parts, 1 / total), discrete = isTRUE(estimand$is_whole), has_quantile = FALSE,
    names = estimand$names
  )
}

reweight <- function(parts, factor) {
  lapply(parts, function(part) replace(part, "weight", part$weight * factor))
}

# A part at a mode, with a weight in place of its mass.
with_weight <- function(part, weight) {
  replace(part[names(part) != "log_mass"], "weight", weight)
}

widen <- function(part, factor) {
  part$factor <- part$factor * factor
  part
}

defend <- function(parts) {
  wide <- lapply(parts, widen, defensive_width)
  c(reweight(parts, 1 - defensive_share), reweight(wide, defensive_share))
}

with_parts <- function(estimand, parts) {
  estimand$source <- fitted_dist(parts, estimand)
  estimand
}

parts_log_density <- function(parts, estimand, points) {
  survey(source_only(fitted_dist(parts, estimand)), points = points)$log_source
}

check_init <- function(init, limits) {
  if (is.null(init)) {
    return(NULL)
  }
  init <- by_name(check_numbers(init, "init"), limits$names)
  if (length(init) != length(limits$lower) || any(init < limits$lower | init > limits$upper)) {
    wanted <- paste("a point of length", length(limits$lower), "between `lower` and `upper`")
    stop_argument("init", wanted, init)
  }
  unname(init)
}

# The estimand, with a proposal for its target that also serves its integrands.
with_fitted_proposal <- function(estimand, init) {
  target <- estimand$target$dist
  if (!is.null(target)) {
    estimand$source <- check_has_density(target, "density")
    # Where there is nothing to fit, as on a simplex, the target is still a valid proposal.
    return(tryCatch(improve_on_target(estimand), carlo_no_fit = function(error) estimand))
  }
  if (is_on_whole_numbers(target_only(estimand), init)) {
    estimand$is_whole <- TRUE
    estimand$limits$lower <- ceiling(estimand$limits$lower)
    estimand$limits$upper <- floor(estimand$limits$upper)
  }
  parts <- fit_parts(target_only(estimand), init)
  estimand <- with_parts(estimand, parts)
  if (serves_integrands(estimand)) {
    return(estimand)
  }
  tryCatch(add_integrand_parts(estimand, parts), carlo_no_fit = function(error) estimand)
}

improve_on_target <- function(estimand) {
  target <- estimand$source
  if (serves_integrands(estimand)) {
    return(estimand)
  }
  draws <- survey(source_only(target), pilot_size(target$dim))$points
  is_whole <- apply(draws == round(draws), 1, all)
  if (any(is_whole != target$discrete)) {
    return(estimand)
  }
  estimand$is_whole <- target$discrete
  estimand$limits[c("lower", "upper")] <- target[c("lower", "upper")]
  centre <- draws[, which.max(survey(source_only(target), points = draws)$log_source)]
  add_integrand_parts(estimand, fit_parts(target_only(estimand), centre))
}

# Whether the source's draws count evenly enough towards the integrands.
serves_integrands <- function(estimand) {
  size <- pilot_size(estimand$source$dim)
  pilot <- survey(estimand, size)
  plain <- survey(target_only(estimand), points = pilot$points)
  efficiency <- function(found) effective_size(found$scores - found$log_source)
  efficiency(pilot) >= least_efficiency * efficiency(plain)
}

add_integrand_parts <- function(estimand, parts) {
  main <- heaviest_part(parts)
  focused <- fit_parts(estimand, main$location, main$factor)
  # The denominator of a self-normalised estimate is as hard as its numerator.
  with_parts(estimand, c(parts, reweight(focused, if (estimand$self) 1 else 3)))
}

# Parts whose weights sum to one. The search starts at `centre`, on the scale of `factor`.
fit_parts <- function(estimand, centre, factor = diag(length(estimand$limits$lower))) {
  best <- adapt_in_rounds(find_modes(estimand, scan_scores(estimand, centre, factor)), estimand)
  best <- with_own_seed(add_missed_modes(best, estimand))
  parts <- c(defend(best$parts), pole_parts(estimand, heaviest_part(best$parts)))
  fitted_dist(unname(parts), estimand)$parts
}

# Searches further afield than the first scan went, and adapts again if that finds more.
add_missed_modes <- function(best, estimand) {
  estimand <- with_parts(estimand, defend(best$parts))
  candidates <- mode_candidates(estimand, heaviest_part(best$parts), best$compiled)
  log_limit <- best$log_total + log(heaviest_weight)
  missed <- missed_modes(estimand, candidates, log_limit, best$log_total)
  if (length(missed) == 0) {
    return(best)
  }
  shares <- normalise_weights(c(best$log_total, field_of_each(missed, "log_mass")))
  shares <- pmax(shares, least_share)
  missed <- Map(with_weight, missed, shares[-1])
  adapt_in_rounds(c(reweight(best$parts, shares[[1]]), missed), estimand)
}

# The `parts` whose pilot had the largest effective `size`, with the `log_total` that it estimated
# and whether it ran `compiled`.
adapt_in_rounds <- function(parts, estimand) {
  dim <- length(estimand$limits$lower)
  best <- list(size = -1)
  stalls <- 0
  for (round in seq_len(adaptation_rounds)) {
    pilot <- survey(with_parts(estimand, defend(parts)), pilot_size(dim))
    log_weights <- pilot$scores - pilot$log_source
    size <- effective_size(log_weights)
    # While a few draws hold all the weight, the parts are still on their way.
    stalls <- stalls + (size < 1.1 * best$size && best$size > 0.05 * length(log_weights))
    if (size > best$size) {
      log_total <- log_mean_weight(log_weights)
      best <- list(size = size, parts = parts, log_total = log_total, compiled = pilot$compiled)
    }
    if (stalls == 2 || size == 0) {
      break
    }
    parts <- adapt_parts(parts, estimand, pilot$points, log_weights)
  }
  best
}

pilot_size <- function(dim) {
  min(max(3000, 40 * dim^2), 5e4)
}

effective_size <- function(log_weights) {
  args <- list(log_weights = log_weights[is.finite(log_weights)])
  run_job("effective_size", args, fixed_key())$size
}

log_mean_weight <- function(log_weights) {
  known <- log_weights[is.finite(log_weights)]
  largest <- max(known, -Inf)
  largest + log(sum(exp(known - largest)) / length(log_weights))
}

adapt_parts <- function(parts, estimand, points, log_weights) {
  points <- points[, is.finite(log_weights), drop = FALSE]
  log_weights <- log_weights[is.finite(log_weights)]
  fewest <- 5 * nrow(points) + 20
  if (effective_size(log_weights) < fewest) {
    # Levelling the largest weights moves the parts towards them without collapsing onto one.
    level <- sort(log_weights, decreasing = TRUE)[[min(fewest, length(log_weights))]]
    log_weights <- pmin(log_weights, level)
  }
  weights <- normalise_weights(log_weights)
  log_mixture <- parts_log_density(parts, estimand, points)
  total <- sum(field_of_each(parts, "weight"))
  lapply(parts, function(part) {
    log_part <- parts_log_density(list(part), estimand, points)
    own <- weights * part$weight / total * exp(log_part - log_mixture)
    part$weight <- max(sum(own), least_share)
    if (effective_size(log(own)) < fewest / 2) part else refit_part(part, points, own, estimand)
  })
}

# Matches a part to weighted points by their quantiles, since they may have no moments.
refit_part <- function(part, points, weights, estimand) {
  weights <- weights / sum(weights)
  standard <- backsolve(part$factor, points - part$location, transpose = TRUE)
  quantiles <- apply(standard, 1, weighted_quantile, weights, c(0.02, 0.5, 0.98))
  clipped <- pmin(pmax(standard, quantiles[1, ]), quantiles[3, ])
  correlation <- stats::cov.wt(t(clipped), weights, cor = TRUE, method = "ML")$cor
  # Tilting the axes for mere noise would misalign heavy tails.
  is_noise <- abs(correlation) < min(3.5 * sqrt(sum(weights^2)), 0.1)
  root <- cholesky(replace(correlation, which(is_noise), 0))
  ranges <- diag(quantiles[3, ] - quantiles[1, ], nrow(points))
  root <- if (is.null(root)) diag(nrow(points)) else root %*% ranges
  residuals <- backsolve(root, standard - quantiles[2, ], transpose = TRUE)
  spreads <- apply(abs(residuals), 1, weighted_quantile, weights, 0.8)
  factor <- (root * spreads / standard_spread(part$tails)) %*% part$factor
  if (isTRUE(estimand$is_whole)) {
    diag(factor) <- pmax(diag(factor), 0.25)
  }
  if (all(is.finite(factor)) && all(diag(factor) > 0)) {
    part$location <- part$location + drop(quantiles[2, ] %*% part$factor)
    part$factor <- factor
  }
  part
}

# Ever narrower parts at each limit where the score has a pole, which would otherwise give the
# weights an infinite variance.
pole_parts <- function(estimand, main) {
  widths <- sqrt(colSums(main$factor^2))
  limits <- c(estimand$limits$lower, estimand$limits$upper)
  axes <- rep(seq_along(widths), 2)
  inward <- c(widths, -widths)
  at_limit <- function(i) {
    points <- matrix(main$location, length(widths), 3)
    points[axes[[i]], ] <- limits[[i]] + inward[[i]] * c(1e-9, 1e-5, 0.3)
    scores <- lenient_scores(estimand, points)
    order <- (scores[[1]] - scores[[2]]) / log(1e4)
    if (!isTRUE(order > 0.15 && all(is.finite(scores)) && scores[[1]] > scores[[3]])) {
      return(NULL)
    }
    lapply(100^-(1:7), function(shrinkage) {
      part <- main
      j <- axes[[i]]
      part$factor[j, ] <- part$factor[, j] <- 0
      part$factor[j, j] <- widths[[j]] * shrinkage
      part$location[[j]] <- limits[[i]]
      part$tails[[j]] <- 1
      replace(part, "weight", max(shrinkage^max(1 - order, 0.2), 0.01) / 2)
    })
  }
  unlist(lapply(which(is.finite(limits) & !isTRUE(estimand$is_whole)), at_limit), recursive = FALSE)
}

heaviest_part <- function(parts) {
  parts[[which.max(field_of_each(parts, "weight"))]]
}

# Four fifths of a part's standard coordinate lies within this distance of zero.
standard_spread <- function(tails) {
  sinh(tails * stats::qlogis(0.9)) / tails
}

weighted_quantile <- function(x, weights, probs) {
  order <- order(x)
  x[order][pmin(findInterval(probs, cumsum(weights[order])) + 1, length(x))]
}

# NULL unless `x` is positive definite.
cholesky <- function(x) {
  if (all(is.finite(x))) tryCatch(unname(chol(x)), error = function(error) NULL)
}
