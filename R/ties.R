# How far a replicate may be from the observed value by rounding alone.
#
# A value that is a difference of large numbers is noisier than its size suggests. Such noise shows
# as a cluster of gaps far below both the next gap and the scale of the replicates or of the data.
# `value_of` gives the statistic for a data set.
tie_tolerance <- function(replicates, observed, data, value_of) {
  gaps <- abs(replicates - observed)
  gaps <- if (is.finite(max(gaps))) gaps else gaps[is.finite(gaps)]
  if (length(gaps) == 0) {
    return(0)
  }
  # Only its order of magnitude matters, so a spread of the gaps will do.
  typical <- stats::median(gaps[seq(1, length(gaps), by = ceiling(length(gaps) / 2000))])
  numbers <- unlist(Filter(is.numeric, if (is.list(data)) data else list(data)))
  size <- max(0, abs(as.double(numbers[is.finite(numbers)])))
  by_data <- cluster_below(gaps, 1e-13 * size)
  if (by_data > 0 && any(gaps > 1e-13 * size & gaps < 1e-7 * size)) {
    by_data <- 0
  }
  # The margin covers the rounding of `observed` plus the tolerance.
  noise <- 2 * max(cluster_below(gaps, 1e-7 * typical), by_data)
  least <- 1e-12 * abs(observed)
  # An outlier can also make a cluster, of values that truly differ.
  if (noise > least) max(least, min(noise, rounding_reach(observed, data, value_of))) else least
}

# The largest of the gaps up to `limit`, if they stand well apart from the rest.
cluster_below <- function(gaps, limit) {
  noise <- if (min(gaps) <= limit) max(gaps[gaps <= limit]) else 0
  beyond <- if (noise > 0) gaps[gaps > limit]
  if (length(beyond) == 0 || min(beyond) < 1e4 * noise) {
    return(0)
  }
  # A statistic that spans many orders of magnitude, as a likelihood does, has such gaps anyway.
  bulk <- stats::quantile(beyond, c(0.1, 0.9))
  if (bulk[[2]] < 1e4 * bulk[[1]]) noise else 0
}

# A generous bound on the statistic's rounding, from how it moves when the data change in their
# last digits. Inf if that shows nothing.
rounding_reach <- function(observed, data, value_of) {
  moves <- vapply(1:4, function(k) {
    jostle <- function(x) if (is.numeric(x)) x * (1 + 1e-13 * sin(k * seq_along(x)^2)) else x
    jostled <- if (is.list(data)) replace(data, TRUE, lapply(data, jostle)) else jostle(data)
    value <- tryCatch(suppressWarnings(value_of(jostled)), error = function(error) NA)
    if (is_numbers(value) && length(value) == 1) abs(value - observed) else NA
  }, numeric(1))
  if (isTRUE(max(moves) > 0)) 100 * max(moves) else Inf
}
