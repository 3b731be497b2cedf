# Faults of a proposal that bias a chain while its diagnostics look sound.

# The problems of the proposals in `model`, which is ready to be called. The checks take a number of
# calls that is small beside the run's own.
proposal_problems <- function(fit, model) {
  iterations <- fit$chains * (fit$warmup + fit$n * fit$thin)
  if (fit$n * fit$thin <= 100) {
    return(NULL)
  }
  if (fit$method == "metropolis") {
    is_possible <- function(points) is.finite(log_target_at(flat_target(model), model, t(points)))
    draws <- spaced_draws(fit)
    return(c(
      if (can_probe(model$target$f) || !is.null(model$target$dist)) {
        asymmetry_problem(flat_proposal(model), model$example, draws, iterations, is_possible)
      },
      lockstep_problem(model$proposal, fit), light_tail_problem(model, iterations)
    ))
  }
  owner <- rep(model$keep, lengths(sampled_shapes(fit)))
  check_step <- function(update, name) {
    if (name %in% owner && !is.null(update$proposal)) {
      draws <- spaced_draws(fit, which(owner == name))
      problem <- asymmetry_problem(update$proposal, model$example[[name]], draws, iterations)
      in_step(name, problem)
    }
  }
  do.call(c, unname(Map(check_step, model$updates, names(model$updates))))
}

# A sampler such as x + rnorm(1) keeps a chain of several variables on one line.
lockstep_problem <- function(proposal, fit) {
  if (!inherits(proposal, "mc_proposal") || dim(fit$draws)[[3]] < 2) {
    return(NULL)
  }
  steps <- diff(fit$draws[spaced_out(seq_len(fit$n)), 1, ])
  if (isTRUE(max(abs(steps - steps[, 1])) < 1e-9 * max(abs(steps)))) {
    c(lockstep = paste(
      "The proposal moves every variable by the same amount, so a chain stays on one line. Draw a",
      "step for each, as in `x + rnorm(length(x))`."
    ))
  }
}

# A proposal that comes without a density is taken to be symmetric. If it is, then from starts that
# are spread evenly over a region, each move within the region is as likely as its reverse. With the
# right density, that holds of the moves that a flat target would accept.
#
# `draws` has a row for each point. `is_possible()` says which columns of a matrix are in the
# support. Without it, only discrete or one-dimensional draws are tested.
asymmetry_problem <- function(proposal, example, draws, iterations, is_possible = NULL) {
  is_testable <- inherits(proposal, "mc_proposal") && can_probe(proposal$sampler) &&
    length(example) <= 20 && (is.null(proposal$density) || can_probe(proposal$density))
  if (!is_testable) {
    return(NULL)
  }
  test <- function() {
    region <- visited_region(draws, is_possible)
    if (is.null(region)) {
      return(1)
    }
    from <- region$draw(min(max(iterations %/% 2, 4000), 2e4))
    size <- length(example)
    to <- apply_to_columns(proposal$sampler, "sampler", example, from, list(), size, new_key())
    is_kept <- region$holds(to) %in% TRUE
    if (!is.null(proposal$density)) {
      ratios <- log_hastings_ratios(proposal, example, rbind(from, to)[, is_kept, drop = FALSE])
      is_kept[is_kept] <- (log(stats::runif(length(ratios))) < ratios) %in% TRUE
    }
    reversal_p_value(from[, is_kept, drop = FALSE], to[, is_kept, drop = FALSE])
  }
  # The region may hold points that the sampler was never meant for.
  p_value <- tryCatch(with_own_seed(quietly(test())), error = function(error) 1)
  if (!isTRUE(p_value < 1e-4)) {
    return(NULL)
  }
  c(asymmetry = if (is.null(proposal$density)) {
    paste(
      "The proposal has no density, so it was taken to be symmetric, but it makes some moves more",
      "often than their reverse. The draws are then not from the density that you gave. Give",
      "mc_proposal() the `density` of a move as well."
    )
  } else {
    paste(
      "The proposal's density is not that of its sampler, so the draws are not from the density",
      "that you gave. Check that it is a `function(to, from)`, with the sampler's parameters, and",
      "that it is given as `log_density` only if it is a logarithm."
    )
  })
}

# Each column of `moves` has a point and then the one that was proposed from it.
log_hastings_ratios <- function(proposal, example, moves) {
  density <- proposal$density
  first <- seq_along(example)
  both_ways <- function(move) {
    from <- to <- example
    from[] <- move[first]
    to[] <- move[-first]
    c(density(from, to), density(to, from))
  }
  values <- apply_to_columns(both_ways, "density", numeric(nrow(moves)), moves, list(), 2)
  logs <- if (proposal$log) values else log(values)
  logs[1, ] - logs[2, ]
}

# Functions that `draw()` points uniformly, as columns, and say which columns the region `holds()`.
# It is the set of the draws if they are discrete, the box around them if they fill it, or NULL.
visited_region <- function(draws, is_possible) {
  is_discrete <- apply(draws, 2, function(x) all(x == round(x)) || length(unique(x)) < 20)
  if (all(is_discrete)) {
    states <- t(unique(draws))
    weights <- stats::runif(ncol(draws))
    return(list(
      draw = function(count) states[, sample.int(ncol(states), count, TRUE), drop = FALSE],
      holds = function(points) colSums(weights * points) %in% colSums(weights * states)
    ))
  }
  # Draws on a plane or a sphere do not fill their box.
  is_filled <- function(x) qr(cbind(1, x, x^2))$rank == 1 + 2 * ncol(x)
  if (any(is_discrete) || !is_filled(scale(draws)) || (ncol(draws) > 1 && is.null(is_possible))) {
    return(NULL)
  }
  lowest <- apply(draws, 2, min)
  highest <- apply(draws, 2, max)
  holds <- function(points) {
    is_inside <- colSums(points < lowest | points > highest) %in% 0
    if (!is.null(is_possible)) {
      is_inside[is_inside] <- is_possible(points[, is_inside, drop = FALSE])
    }
    is_inside
  }
  draw <- function(count) {
    points <- matrix(stats::runif(count * ncol(draws), lowest, highest), ncol(draws))
    points[, holds(points), drop = FALSE]
  }
  list(draw = draw, holds = holds)
}

# If each move is as likely as its reverse, then the change in any function of the point is as
# likely to have one sign as the other. This tries a few functions of each coordinate.
reversal_p_value <- function(from, to) {
  scores <- lapply(seq_len(nrow(from)), function(j) {
    both <- c(from[j, ], to[j, ])
    cuts <- unique(stats::quantile(both, 1:9 / 10, names = FALSE))
    features <- function(x) cbind(x, abs(x - mean(both)), outer(x, cuts, `<=`))
    changes <- features(to[j, ]) - features(from[j, ])
    colSums(changes) / sqrt(colSums(changes^2))
  })
  scores <- unlist(scores)
  2 * length(scores) * stats::pnorm(-max(abs(scores), 0, na.rm = TRUE))
}

# An independence sampler visits the target's tails too seldom if the ratio of target to proposal
# grows without limit there (Mengersen and Tweedie 1996, "Rates of convergence of the Hastings and
# Metropolis algorithms"). Its means have a finite variance only if the ratio has, which is when its
# Pareto shape is below a half.
light_tail_problem <- function(model, iterations) {
  proposal <- model$proposal
  target <- flat_target(model)
  if (!inherits(proposal, "mc_dist") || (is.null(target$dist) && !can_probe(model$target$f))) {
    return(NULL)
  }
  count <- min(max(iterations %/% 4, 2000), 1e4)
  weigh <- function() {
    draws <- as.matrix(mc_draw(count, proposal))
    bounds <- model$bounds
    is_inside <- colSums(t(draws) < bounds$lower | t(draws) > bounds$upper) == 0
    draws <- draws[is_inside, , drop = FALSE]
    log_proposal <- density(proposal, drop(draws), log = TRUE)
    log_ratios <- log_target_at(target, model, draws) - log_proposal
    list(
      k = pareto_shape(log_ratios),
      rank = mean(log_proposal < log_proposal[[which.max(log_ratios)]])
    )
  }
  found <- tryCatch(with_own_seed(quietly(weigh())), error = function(error) NULL)
  # A narrow target makes the ratio uneven too, but largest where the proposal is not rare.
  if (isTRUE(found$k > 0.55 && found$rank < 0.02)) {
    c(light_tails = paste0(
      "The independence proposal seems to have lighter tails than the target (Pareto k = ",
      sprintf("%.2f", found$k), "), so the chain visits them too seldom and `mcse` is too small. ",
      "Choose a proposal that is wider, or has heavier tails, such as a t distribution."
    ))
  }
}

log_target_at <- function(target, model, draws) {
  if (!is.null(target$dist)) {
    return(density(target$dist, drop(draws), log = TRUE))
  }
  values <- c(apply_to_columns(target$f, target$label, model$example, t(draws), model$extra))
  if (target$log) values else log(values)
}

# Hill's (1975) estimate, from the largest of the values whose logarithms are given.
pareto_shape <- function(logs) {
  largest <- utils::head(sort(logs[is.finite(logs)], decreasing = TRUE), sqrt(length(logs)) + 1)
  mean(utils::head(largest, -1)) - min(largest)
}
