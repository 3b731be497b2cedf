# Whether a density is on the wrong scale, or on one that a double cannot hold.

# So many axes are followed out from a point.
most_axes <- 12

# A problem if `log_density`, or a term of it, looks like a density. `point` is any point of the
# support.
log_scale_problem <- function(target, extra, point, lower = -Inf, upper = Inf) {
  if (is.null(target$f) || !target$log) {
    return(NULL)
  }
  term <- Find(is_plain_density, summed_terms(target$f))
  if (is.null(term)) {
    return(density_shape_problem(target, extra, point, lower, upper))
  }
  c(log_scale = paste0(
    "`log_density` has a term, `", short_deparse(term), "`, that looks like a density rather than ",
    "its logarithm. Add `log = TRUE` to it."
  ))
}

# A density is never negative, and dies away to zero. A true log density that did so would be flat
# in its tails.
density_shape_problem <- function(target, extra, point, lower, upper) {
  located <- located_target(target, extra, length(point), lower, upper, names(point))
  point <- as.double(point)
  if (!isTRUE(with_own_seed(value_at(located, point)) >= 0)) {
    return(NULL)
  }
  axes <- rep(seq_len(min(length(point), most_axes)), each = 2)
  ends <- c(rbind(located$limits$lower, located$limits$upper))[seq_along(axes)]
  outward <- function(j, end) {
    distances <- max(abs(point[[j]]), 1) * 2^(-12:14)
    stops <- if (is.finite(end)) {
      end + (point[[j]] - end) * 2^-c(1:4 / 5, 1:30)
    } else {
      point[[j]] + sign(end) * distances
    }
    stops_within(located, j, stops)
  }
  rays <- values_along(located, point, axes, Map(outward, axes, ends))
  values <- Filter(is.finite, unlist(rays))
  if (any(values < 0)) {
    return(NULL)
  }
  lasts <- vapply(rays, function(ray) utils::tail(c(Inf, ray[!is.na(ray)]), 1), 0)
  is_faded <- abs(lasts) <= 1e-3 * max(values, 0)
  # A wave, such as 1 + cos(t), comes back to zero at its bounds on either scale.
  dies_away <- any(is_faded & is.infinite(ends)) ||
    (any(colSums(matrix(is_faded, 2)) == 2) && !may_repeat(target$f))
  if ((dies_away && length(unique(values)) > 5) || calls_plain_density(target$f)) {
    c(log_scale = paste0(
      "`log_density` is never negative, and looks like a density rather than its logarithm. If it ",
      "is one, give it as `density`, or take its logarithm, as `log = TRUE` does in dnorm()."
    ))
  }
}

# Whether `call` is to one of R's densities, and leaves `log` out.
is_plain_density <- function(call) {
  name <- sub("^stats::", "", deparse1(call[[1]]))
  name %in% paste0("d", names(base_families)) && !"..." %in% all.names(call) &&
    is.null(tryCatch(match.call(getExportedValue("stats", name), call)$log, error = identity))
}

# Whether `f` calls one of R's densities, and nothing in it takes a logarithm.
calls_plain_density <- function(f) {
  called <- intersect(all.names(body(f)), paste0("d", names(base_families)))
  words <- unlist(strsplit(deparse(body(f)), "[^[:alnum:]._]+"))
  takes_log <- grepl("log", words) & !grepl("logis$", words) | words %in% c("TRUE", "T", "lgamma")
  length(called) > 0 && !any(takes_log)
}

# A part of a formula whose logarithm is beyond this, at a draw, may leave the range of a double
# nearby. Beyond the second it is about to.
large_exponent <- log(1e150)
extreme_exponent <- log(1e290)
# Where the density has fallen by more than this on the log scale, little mass is left to lose.
negligible_fall <- 9

# A problem if the density, or one factor of it, underflows or overflows where there is still mass.
# `draws` come from the density as it was computed: a vector, or a matrix with a draw in each row.
underflow_problem <- function(target, extra, draws, lower = -Inf, upper = Inf, whole = FALSE) {
  draws <- if (is.null(dim(draws))) matrix(spaced_out(draws)) else draws
  if (is.null(target$f) || nrow(draws) == 0) {
    return(NULL)
  }
  located <- located_target(target, extra, ncol(draws), lower, upper, colnames(draws), whole)
  points <- unname(t(draws[spaced_out(seq_len(nrow(draws))), , drop = FALSE])) + 0
  edge <- with_own_seed(find_underflow(located, points))
  if (is.null(edge)) {
    return(NULL)
  }
  way_out <- if (target$label == "density") {
    "Give `log_density` instead, written as a sum of logarithms."
  } else if (target$log) {
    "Write it as a sum of logarithms, not as the logarithm of a product."
  } else {
    "Write it as exp() of a sum of logarithms, less a constant if need be."
  }
  c(underflow = paste0(
    "`", target$label, "`, or a factor of it, underflows or overflows at ", show_numbers(edge, 4),
    ", so the mass beyond that point is lost. ", way_out
  ))
}

spaced_out <- function(x, most = 200) {
  if (length(x) <= most) x else x[round(seq.int(1, length(x), length.out = most))]
}

# The last point before the function is lost to the range of doubles, or NULL.
find_underflow <- function(located, points) {
  exponent_at <- exponent_watcher(located)
  outermost <- unique(c(which.min(colSums(points)), which.max(colSums(points))))
  if (all(vapply(outermost, function(j) exponent_at(points[, j]), 0) < large_exponent)) {
    return(NULL)
  }
  # An integrand may be negative.
  log_size <- function(x) as_log_density(if (located$target$log) x else abs(x), located)
  logs <- log_size(values_at(located, points))
  centre <- points[, which.max(replace(logs, logs == Inf, -Inf))]
  top <- log_size(value_at(located, centre))
  spreads <- apply(points, 1, function(x) diff(range(x)))
  spreads <- pmax(spreads, 1e-3 * abs(centre), located$is_whole)
  axes <- rep(seq_len(min(length(centre), most_axes)), each = 2)
  outward <- function(j, sign) {
    stops_within(located, j, centre[[j]] + sign * spreads[[j]] * 2^(-6:6))
  }
  stops <- Map(outward, axes, c(-1, 1))
  rays <- lapply(values_along(located, centre, axes, stops), log_size)
  # Beyond a deep valley, a formula may well describe something else.
  is_lost <- function(ray) any(!is.finite(ray) & cumsum(is.finite(ray) & ray < top - 30) == 0)
  for (i in which(is.finite(top) & vapply(rays, is_lost, NA))) {
    at <- function(x) replace(centre, axes[[i]], x)
    is_inside <- function(x) is.finite(log_size(value_at(located, at(x))))
    outside <- stops[[i]][[match(FALSE, is.finite(rays[[i]]))]]
    edge <- at(last_inside(centre[[axes[[i]]]], outside, is_inside, located$is_whole))
    has_mass <- log_size(value_at(located, edge)) > top - negligible_fall
    if (has_mass && exponent_at(edge) > extreme_exponent) {
      return(edge)
    }
  }
}

# Bisection, to the last point at which `is_inside` holds.
last_inside <- function(inside, outside, is_inside, whole) {
  for (step in 1:30) {
    middle <- if (whole) round((inside + outside) / 2) else (inside + outside) / 2
    if (is_inside(middle)) inside <- middle else outside <- middle
  }
  inside
}

# A function of a point. It runs the user's function there in R, and gives the largest absolute
# logarithm of anything that it multiplied, divided, took the logarithm of or returned.
exponent_watcher <- function(located) {
  largest <- 0
  note <- function(x) {
    if (is.double(x) && !is.object(x)) {
      largest <<- max(largest, abs(log(abs(x[is.finite(x) & x != 0]))))
    }
    x
  }
  watchers <- list(
    `*` = function(e1, e2) note(e1) * note(e2), `/` = function(e1, e2) note(e1) / note(e2),
    log = function(x, ...) log(note(x), ...), prod = function(...) note(prod(note(c(...))))
  )
  f <- located$target$f
  f <- with_own_variables(if (inherits(f, "mc_compiled")) attr(f, "source") else f, watchers)
  function(point) {
    largest <<- 0
    value <- value_at(located, point, f)
    if (!located$target$log) note(value)
    largest
  }
}
