# Looks for modes of an estimand's score that its source all but never draws near.
#
# Candidates are the numbers that the user's functions mention, the peaks that the scan of mc_dist()
# finds along a few lines, and in several dimensions the ends of short climbs from far away.

most_missed_modes <- 24
# The search ends after this many candidates have led back to where the source does draw.
most_false_starts <- 4
# A mode with less than this share of the known mass is left out.
least_mode_share <- 1e-6
# So is one whose peak is lower than the known mass by more than this, on the log scale.
faintest_mode <- 50
# Axes are scanned only in so few dimensions.
most_scanned_axes <- 4
climb_starts <- 120
# Fitting one mode takes seconds in more dimensions than this, so the search is not made there.
most_searched_dimensions <- 60

# Parts, each with its `log_mass`, at the modes where the score over the source's density is above
# `log_limit`. `log_total` is the mass known so far.
missed_modes <- function(estimand, candidates, log_limit, log_total) {
  log_ratios <- function(points, scores = lenient_scores(estimand, points)) {
    log_source <- survey(source_only(estimand$source), points = points)$log_source
    ifelse(scores > log_total - faintest_mode, scores - log_source, -Inf)
  }
  scores <- if (ncol(candidates) > 0) lenient_scores(estimand, candidates)
  is_open <- if (ncol(candidates) > 0) log_ratios(candidates, scores) > log_limit
  parts <- list()
  false_starts <- 0
  while (any(is_open) && length(parts) < most_missed_modes && false_starts < most_false_starts) {
    best <- which.max(replace(scores, !is_open, -Inf))
    is_open[[best]] <- FALSE
    part <- tryCatch(part_at_mode(estimand, candidates[, best]), carlo_no_fit = function(e) NULL)
    # A step from the mode, since at a pole the ratio is large although there is no mass.
    is_missed <- !is.null(part) && !is_near_any(part, parts) &&
      part$log_mass > log_total + log(least_mode_share) &&
      max(log_ratios(part$location + t(rbind(part$factor, -part$factor)))) > log_limit
    if (is_missed) {
      parts <- c(parts, list(part))
      explained <- part$log_mass + parts_log_density(list(part), estimand, candidates)
      is_open <- is_open & scores > explained + unexplained_excess
    } else {
      false_starts <- false_starts + 1
    }
  }
  parts
}

# Points in columns at which there may be a mode. Without `main`, a part at a known mode, they are
# only those that the functions mention, which is quick.
mode_candidates <- function(estimand, main = NULL, is_thorough = FALSE) {
  dim <- length(estimand$limits$lower)
  if (dim > most_searched_dimensions) {
    return(matrix(0, dim, 0))
  }
  functions <- c(estimand$integrands, estimand$target$f)
  extra <- c(do.call(c, estimand$extras), estimand$target_extra)
  vectors <- vectors_mentioned(unname(functions), extra)
  numbers <- numbers_mentioned(vectors = vectors)
  points <- mentioned_points(vectors, numbers, dim)
  if (!is.null(main)) {
    peaks <- peaks_on_lines(estimand, search_lines(estimand, main$location, numbers), is_thorough)
    points <- cbind(points, peaks, if (dim > 1) climb_from_afar(estimand, main))
  }
  if (isTRUE(estimand$is_whole)) round(points) else points
}

# Each of `vectors` that is a point, and points whose coordinates are among `numbers`.
mentioned_points <- function(vectors, numbers, dim) {
  numbers <- c(0, numbers)
  if (dim == 1) {
    return(t(numbers))
  }
  holds_points <- lengths(vectors) %% dim == 0 & lengths(vectors) <= 50 * dim
  whole <- matrix(as.double(unlist(vectors[holds_points])), dim)
  count <- min(2 * length(numbers)^dim, 4000 %/% dim)
  mixed <- matrix(numbers[sample.int(length(numbers), dim * count, replace = TRUE)], dim)
  level <- matrix(utils::head(numbers, count), dim, min(length(numbers), count), byrow = TRUE)
  points <- cbind(whole, -whole, level, mixed)
  points[, is.finite(colSums(points)), drop = FALSE]
}

# The axes through `centre`, the diagonal, and the line from the origin through `centre`.
search_lines <- function(estimand, centre, hints) {
  dim <- length(centre)
  limits <- estimand$limits
  line <- function(origin, direction, lower = -Inf, upper = Inf, hints = numeric()) {
    list(origin = origin, direction = direction, lower = lower, upper = upper, hints = hints)
  }
  axis <- function(j) {
    unit <- replace(numeric(dim), j, 1)
    line(centre * (1 - unit), unit, limits$lower[[j]], limits$upper[[j]], hints)
  }
  lines <- c(
    lapply(seq_len(dim * (dim <= most_scanned_axes)), axis),
    if (dim > 1) list(line(0 * centre, rep(1, dim), max(limits$lower), min(limits$upper), hints)),
    if (dim > 1 && any(centre != 0)) list(line(0 * centre, centre))
  )
  Filter(function(line) line$lower < line$upper, lines)
}

# A function that fails somewhere on the lines gives no peaks.
peaks_on_lines <- function(estimand, lines, is_thorough) {
  dim <- length(estimand$limits$lower)
  estimand <- with_parts(estimand, list(new_part(numeric(dim), diag(dim))))
  estimand$controls <- list()
  args <- c(estimand_spec(estimand), list(lines = lines, thorough = is_thorough && dim == 1))
  peaks <- tryCatch(quietly(run_job("peaks", args, fixed_key()))$points, error = function(e) NULL)
  matrix(as.double(peaks), dim)
}

# A few steps uphill from far around the part `main`, and from its mirror images and relabellings.
# Each is a search along the gradient on the scale of `main`, so it reaches a mode of that shape at
# once.
climb_from_afar <- function(estimand, main) {
  dim <- length(main$location)
  axes <- t(main$factor)
  count <- min(climb_starts, 12000 %/% dim)
  radii <- rep(exp(seq(log(4), log(200), length.out = count)), each = dim)
  scattered <- main$location + axes %*% matrix(radii * stats::rnorm(dim * count), dim)
  relabelled <- replicate(count %/% 6, main$location[sample.int(dim)])
  mirrored <- main$location * matrix(sample(c(-1, 1), dim * (count %/% 6), replace = TRUE), dim)
  points <- cbind(scattered, relabelled, mirrored)
  newton <- (standard_spread(lightest_tail) / stats::qnorm(0.9))^2
  lengths <- c(0, newton * 2^(-7:3))
  nudge <- if (isTRUE(estimand$is_whole)) 1 else 1e-3
  # `offsets` has the same number of columns for each point.
  around <- function(offsets) {
    offsets + points[, rep(seq_len(ncol(points)), each = ncol(offsets) / ncol(points))]
  }
  for (step in 1:3) {
    nudges <- matrix(cbind(0, nudge * axes), dim, (dim + 1) * ncol(points))
    scores <- matrix(lenient_scores(estimand, around(nudges)), dim + 1)
    is_live <- scores[1, ] > -Inf
    if (!any(is_live)) {
      break
    }
    slopes <- (scores[-1, is_live, drop = FALSE] - rep(scores[1, is_live], each = dim)) / nudge
    points <- points[, is_live, drop = FALSE]
    trials <- around((axes %*% replace(slopes, !is.finite(slopes), 0)) %x% t(lengths))
    scores <- matrix(lenient_scores(estimand, trials), length(lengths))
    best <- max.col(t(scores), "first") + length(lengths) * (seq_len(ncol(points)) - 1)
    points <- trials[, best, drop = FALSE]
  }
  points
}
