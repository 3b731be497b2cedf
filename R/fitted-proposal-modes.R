# Finds where an estimand's score is large, and how it falls away from there.

scan_size <- 6000
most_modes <- 6
heaviest_tail <- 3
# A point may belong to another mode if its score is this far above what the parts make of it.
unexplained_excess <- 3
# The distances at which a score is read along each axis.
ladder <- 2^(-70:70)

# The scores at the columns of `points`. A search strays to points that the user never had in mind,
# so one at which their function fails counts as zero. If they all fail, the attribute "error" has
# the first failure.
lenient_scores <- function(estimand, points) {
  if (isTRUE(estimand$is_whole)) {
    points <- round(points)
  }
  estimand <- with_parts(estimand, list(new_part(numeric(nrow(points)), diag(nrow(points)))))
  tryCatch(survey(estimand, points = points)$scores, error = function(error) {
    structure(apply(points, 2, score_function(estimand)), error = error)
  })
}

# The score at one point, in R, which is quicker than a job when points come one at a time.
score_function <- function(estimand) {
  target <- estimand$target
  score <- function(x) {
    names(x) <- estimand$names
    at <- function(f, extra) do.call(f, c(list(x), extra), quote = TRUE)
    total <- if (!is.null(target$dist)) {
      stats::density(target$dist, x, log = TRUE)
    } else if (!is.null(target)) {
      (if (target$log) identity else log)(at(target$f, estimand$target_extra))
    }
    if (length(estimand$integrands) == 0 || isTRUE(total == -Inf)) {
      return(total)
    }
    sum(total, log(sum(abs(unlist(call_integrands(estimand, x))))))
  }
  function(x) {
    is_inside <- isTRUE(all(x > estimand$limits$lower & x < estimand$limits$upper))
    value <- if (is_inside) tryCatch(suppressWarnings(score(x)), error = function(error) NULL)
    if (is.numeric(value) && length(value) == 1 && is.finite(value)) as.vector(value) else -Inf
  }
}

new_part <- function(location, factor, tails = lightest_tail, weight = 1) {
  list(weight = weight, location = location, factor = factor, tails = rep_len(tails, nrow(factor)))
}

# Points in columns on many scales around `centre`, which comes first, and close to each limit.
scatter_points <- function(estimand, centre, factor, size) {
  limits <- estimand$limits
  if (is.null(centre)) {
    widths <- limits$upper - limits$lower
    centre <- ifelse(is.finite(widths), limits$lower + widths / 2, 0)
    centre <- pmin(pmax(centre, limits$lower), limits$upper)
    factor <- factor * ifelse(is.finite(widths), widths / 4, 1)
  }
  factors <- lapply(c(1, 3, 1, 10), `*`, factor)
  parts <- Map(new_part, list(centre), factors, tails = c(0.2, 0.2, 1, 1))
  points <- survey(source_only(fitted_dist(parts, estimand)), size)$points
  ends <- c(limits$lower, limits$upper)
  near_ends <- lapply(which(is.finite(ends)), function(i) {
    j <- (i - 1) %% length(centre) + 1
    near <- points[, 1:14, drop = FALSE]
    near[j, ] <- ends[[i]] + (near[j, ] - ends[[i]]) * 10^-(2:15)
    near
  })
  unname(do.call(cbind, c(list(centre, points), unname(near_ends))))
}

# Points around `centre` with their scores, looking on other scales until some are positive.
scan_scores <- function(estimand, centre, factor) {
  for (scale in c(1, 1e2, 1e-3, 1e4, 1e6, 1e-6, 1e9)) {
    points <- scatter_points(estimand, centre, scale * factor, scan_size)
    scores <- lenient_scores(estimand, points)
    if (any(scores > -Inf)) {
      return(list(points = points, scores = as.vector(scores)))
    }
    if (!is.null(attr(scores, "error"))) {
      stop(attr(scores, "error"))
    }
  }
  points <- with_own_seed(mode_candidates(estimand, new_part(points[, 1], factor), TRUE))
  scores <- if (ncol(points) > 0) with_own_seed(lenient_scores(estimand, points))
  if (any(scores > -Inf)) {
    return(list(points = points, scores = as.vector(scores)))
  }
  stop_no_fit(
    estimand, "is zero or undefined at every point tried. Give `init`, a point where it is not, ",
    "with a number for each coordinate, or give a `proposal`."
  )
}

# Whether the target is a mass function: positive at whole numbers, and zero just beside them.
is_on_whole_numbers <- function(estimand, centre) {
  dim <- length(estimand$limits$lower)
  points <- round(scatter_points(estimand, centre, diag(dim), 500))
  # Whole numbers may lie on the limits, where a continuous target is never asked.
  estimand$limits$lower <- estimand$limits$lower - 1e-9
  estimand$limits$upper <- estimand$limits$upper + 1e-9
  scores <- lenient_scores(estimand, points)
  if (all(scores == -Inf)) {
    return(FALSE)
  }
  is_positive <- function(step) {
    around <- points[, which.max(scores)] + cbind(diag(step, dim), diag(-step, dim))
    rowSums(matrix(lenient_scores(estimand, around) > -Inf, dim)) > 0
  }
  is_whole <- !is_positive(0.01) & is_positive(1)
  if (any(is_whole) && !all(is_whole)) {
    stop_no_fit(estimand, "mixes discrete and continuous coordinates. Give a `proposal`.")
  }
  all(is_whole)
}

stop_no_fit <- function(estimand, ...) {
  label <- c(estimand$target$label, "f")[[1]]
  carlo_stop("No proposal could be fitted: `", label, "` ", ..., class = "carlo_no_fit")
}

# A part at the best point's mode, and then at each mode that the parts so far do not cover.
find_modes <- function(estimand, scan) {
  parts <- list()
  log_masses <- numeric()
  is_open <- scan$scores > -Inf
  while (any(is_open) && length(parts) < most_modes) {
    part <- part_at_mode(estimand, scan$points[, which.max(replace(scan$scores, !is_open, -Inf))])
    if (is_near_any(part, parts) || part$log_mass < max(log_masses, -Inf) + log(least_mode_share)) {
      break
    }
    log_masses <- c(log_masses, part$log_mass)
    shares <- normalise_weights(log_masses)
    parts <- Map(with_weight, c(parts, list(part)), shares)
    log_total <- max(log_masses) - log(max(shares))
    explained <- log_total + parts_log_density(parts, estimand, scan$points)
    is_open <- is_open & scan$scores > explained + unexplained_excess
  }
  lapply(parts, function(part) replace(part, "weight", max(part$weight, least_share)))
}

is_near_any <- function(part, parts) {
  distance <- function(known) {
    max(abs(backsolve(known$factor, part$location - known$location, transpose = TRUE)))
  }
  any(vapply(parts, distance, 0) < 3)
}

# Laplace's approximation at the mode uphill of `start`, with tails as heavy as the score's.
part_at_mode <- function(estimand, start) {
  mode <- start
  axes <- read_axes(estimand, mode)
  score <- score_function(estimand)
  # The score is zero on a limit, so the climb stops just short of it.
  room <- function(limit) 0.9999 * (limit - mode) / axes$widths
  for (attempt in seq_len(if (isTRUE(estimand$is_whole)) 0 else 4)) {
    height <- score(mode)
    steps <- suppressWarnings(stats::nlminb(
      numeric(length(mode)), function(z) height - score(mode + z * axes$widths),
      lower = room(estimand$limits$lower), upper = room(estimand$limits$upper),
      control = list(rel.tol = 1e-6)
    ))$par
    climb <- score(mode + steps * axes$widths) - height
    if (isTRUE(climb > 0)) {
      mode <- mode + steps * axes$widths
      axes <- read_axes(estimand, mode)
    }
    if (!isTRUE(climb > 1)) {
      break
    }
  }
  for (j in which(axes$is_endless)) {
    stop_no_fit(
      estimand, "does not fall off", if (length(mode) > 1) paste(" along coordinate", j),
      ", so its integral appears to be infinite. Check it, or give finite `lower` and `upper`."
    )
  }
  factor <- curvature_factor(estimand, mode, axes$widths)
  log_mass <- axes$height + sum(log(diag(factor) * sqrt(2 * pi)))
  factor <- factor * stats::qnorm(0.9) / standard_spread(axes$tails)
  c(new_part(mode, factor, axes$tails), log_mass = log_mass)
}

# The score's width and tail along each axis through `centre`.
read_axes <- function(estimand, centre) {
  dim <- length(centre)
  steps <- c(-ladder, ladder)
  readings <- vapply(seq_len(dim), function(j) {
    points <- matrix(centre, dim, length(steps))
    points[j, ] <- points[j, ] + steps
    sides <- apply(matrix(lenient_scores(estimand, points), ncol = 2), 2, read_ray)
    c(apply(sides[1:3, ], 1, max), sides[4, which.max(sides[1, ])])
  }, numeric(4))
  list(
    widths = readings[1, ], tails = readings[2, ], is_endless = readings[3, ] == 1,
    height = min(readings[4, ]) + 0.5
  )
}

# From the scores up the ladder: the width, the tail, whether there is no end, and the score at the
# width. The width is where distance times density first peaks. For a normal that is its standard
# deviation, and unlike curvature it also means something at a pole, a corner or an edge.
read_ray <- function(scores) {
  masses <- scores + log(ladder)
  end <- match(TRUE, masses < cummax(masses) - 1, nomatch = length(ladder))
  peak <- which.max(masses[seq_len(end)])
  beyond <- rev(cummax(rev(c(scores[peak:min(peak + 14, length(scores))], rep(-Inf, 14)))))
  slopes <- c(beyond[[3]] - beyond[[5]], (beyond[[6]] - beyond[[12]]) / 3) / log(4)
  tail <- 1 / max(min(slopes, Inf, na.rm = TRUE) - 1, 1 / heaviest_tail)
  is_endless <- end == length(ladder) && scores[[end]] > -Inf
  c(ladder[[peak]], max(tail, lightest_tail), is_endless, scores[[peak]])
}

# The Cholesky factor of the inverse of the curvature at `mode`. Where that is undefined or says
# something other than `widths` do, they stand in for it.
curvature_factor <- function(estimand, mode, widths) {
  dim <- length(mode)
  steps <- diag(widths / 2, dim)
  pairs <- which(upper.tri(steps, diag = TRUE), arr.ind = TRUE)
  at <- function(first, second) {
    offsets <- first * steps[, pairs[, 1]] + second * steps[, pairs[, 2]]
    lenient_scores(estimand, mode + matrix(offsets, dim))
  }
  curvature <- matrix(0, dim, dim)
  curvature[pairs] <- curvature[pairs[, 2:1, drop = FALSE]] <-
    at(1, -1) + at(-1, 1) - at(1, 1) - at(-1, -1)
  root <- cholesky(curvature)
  factor <- if (!is.null(root) && all(abs(log(diag(curvature))) < 2)) cholesky(chol2inv(root))
  if (is.null(factor)) diag(widths, dim) else factor %*% diag(widths, dim)
}
