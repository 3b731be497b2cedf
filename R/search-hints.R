# What a search for a density's peaks can be told beforehand.

# Points near which a target may have mass.
target_hints <- function(target, extra) {
  if (is.null(target$dist)) numbers_mentioned(target$f, extra) else dist_hints(target$dist)
}

dist_hints <- function(dist) {
  if (dist$dim > 1) {
    return(numeric())
  }
  if (dist$kind == "mixture") {
    return(unlist(lapply(dist$components, dist_hints)))
  }
  inner <- if (dist$has_quantile) dist_function(dist, "quantile", stats::ppoints(9))
  hints <- c(inner, dist[["values"]], dist$lower, dist$upper)
  hints[is.finite(hints)]
}

# The functions from which people build a pattern that repeats.
repeating_functions <- c(
  "%%", "%/%", "floor", "ceiling", "round", "trunc", "as.integer", "sin", "cos", "tan", "sinpi",
  "cospi", "tanpi"
)

# Whether `f`, or a function of the user's that it calls, may repeat itself.
may_repeat <- function(f, depth = 3) {
  if (inherits(f, "mc_compiled")) {
    f <- attr(f, "source")
  }
  if (!is_users_function(f) || depth == 0) {
    return(FALSE)
  }
  any(all.names(body(f)) %in% repeating_functions) ||
    any(vapply(captured_variables(f), may_repeat, NA, depth - 1))
}
