# Mass that no chain came near. The diagnostics cannot show it, since they see only the draws.

# A mode or a set of values is reported if it holds more than this share of the density.
least_unvisited_share <- 0.02
# The distances from the centre of the draws, in standard deviations, at which a ray is read.
ray_distances <- 2^seq(0, 10, by = 0.25)

# `model` is ready to be called.
unvisited_problem <- function(fit, model) {
  draws <- if (is_worth_searching(fit, model)) spaced_draws(fit)
  if (is.null(draws) || !all(is.finite(draws))) {
    return(NULL)
  }
  is_whole <- all(draws == round(draws))
  located <- located_target(
    flat_target(model), model$extra, ncol(draws), model$bounds$lower, model$bounds$upper,
    names(model$example), is_whole
  )
  if (inherits(model$proposal, c("mc_proposal", "mc_dist"))) {
    # Such a proposal may keep to a part of the space on purpose.
    if (is_whole && ncol(draws) == 1) skipped_values_problem(located, fit$draws)
  } else if (ncol(draws) <= most_scanned_axes && !may_repeat(model$target$f)) {
    # The density of an angle has the same mode over and over.
    missed_mode_problem(located, draws, fit)
  }
}

# A short run is not searched, as that would take as long again.
is_worth_searching <- function(fit, model) {
  is_plain <- !any(is_constrained(model$layout)) && is.null(dim(model$example))
  fit$method != "gibbs" && fit$n > 100 && length(model$problems) == 0 && is_plain &&
    (can_probe(model$target$f) || !is.null(model$target$dist))
}

# A mass function that sums to one was not written for only some of the whole numbers.
skipped_values_problem <- function(located, draws) {
  visited <- unique(c(draws))
  if (length(visited) > length(draws) / 100 || is.null(located$target$f)) {
    return(NULL)
  }
  share <- 1 - sum(exp(as_log_density(values_at(located, t(visited)), located)))
  is_short <- share > 5 * least_unvisited_share
  if (is_short && is_normalised(with_own_seed(tabulate_target(located, located$limits)))) {
    c(unvisited = paste0(
      "The values that were drawn hold only ", signif(100 * (1 - share), 2), "% of the ",
      "probability. Check that the proposal can reach all the others."
    ))
  }
}

missed_mode_problem <- function(located, draws, fit) {
  centre <- colMeans(draws)
  spreads <- sqrt(diag(stats::cov(draws)))
  is_missed <- function(part) {
    visited <- matrix(fit$draws, ncol = ncol(draws))
    distances <- backsolve(part$factor, t(visited) - part$location, transpose = TRUE)
    # No distribution with the covariance of the draws has more entropy than the normal.
    log_known <- mean(lenient_scores(located, t(draws))) +
      c(determinant(2 * pi * exp(1) * stats::cov(draws))$modulus) / 2
    # A formula that is meant for (0, 1) may grow outside it until it overflows.
    is_comparable <- part$log_mass > log_known + log(least_unvisited_share) &&
      part$log_mass < log_known + faintest_mode
    is_comparable && all(colSums(abs(distances) > 3) > 0) &&
      !is_relabelling(part$location, centre, spreads)
  }
  search <- function() {
    parts <- lapply(peaks_on_rays(located, centre, spreads), function(start) {
      tryCatch(part_at_mode(located, start), carlo_no_fit = function(error) NULL)
    })
    Find(is_missed, Filter(Negate(is.null), parts))
  }
  part <- if (all(spreads > 0)) tryCatch(with_own_seed(quietly(search())), error = function(e) NULL)
  if (!is.null(part)) {
    c(unvisited = paste0(
      "The density has another mode, near ", show_numbers(zapsmall(part$location), 3), ", which ",
      "no draw came near. Start some chains there and use a proposal that can jump between the ",
      "modes, or rule it out with `lower` and `upper`."
    ))
  }
}

# The two highest peaks beyond a deep valley, on rays from `centre` along the axes, the diagonal and
# the line through the origin.
peaks_on_rays <- function(located, centre, spreads) {
  lines <- diag(spreads, length(centre))
  if (length(centre) > 1) {
    lines <- cbind(lines, spreads, centre / max(abs(centre) / spreads))
  }
  points <- unname(centre + cbind(lines, -lines) %x% t(ray_distances))
  scores <- matrix(lenient_scores(located, points), length(ray_distances))
  before <- apply(scores, 2, cummin)
  after <- apply(scores, 2, function(ray) rev(cummin(rev(ray))))
  top <- max(scores[1, ])
  is_peak <- scores > pmax(before, after) + 2 & before < top - 5 & abs(scores - top) < 100
  heights <- replace(scores, !is_peak, -Inf)
  peaks <- max.col(t(heights), "first") + nrow(scores) * (seq_len(ncol(scores)) - 1)
  peaks <- peaks[is_peak[peaks]]
  lapply(utils::head(peaks[order(-scores[peaks])], 2), function(j) points[, j])
}

# Whether two coordinates have changed places, as the labels of a mixture's components may.
is_relabelling <- function(mode, centre, spreads) {
  is_at <- abs(outer(centre, mode, `-`)) < 3 * spreads
  any(is_at & t(is_at) & !diag(is_at))
}
