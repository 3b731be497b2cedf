# The pair of arguments `density` and `log_density`, of which every method takes exactly one.

# Pass NULL for a missing argument. `env` is where a function's name is looked up.
resolve_density <- function(density, log_density, env) {
  if (is.null(density) == is.null(log_density)) {
    carlo_stop(
      "Give exactly one of `density` and `log_density`, not ",
      if (is.null(density)) "neither." else "both.",
      if (is_numbers(density)) {
        paste0(
          " `density` got ", describe(density), " by position. Does a further argument have the ",
          "name of one of carlo's own, such as `n`?"
        )
      }
    )
  }
  if (inherits(log_density, "mc_dist")) {
    carlo_stop("`log_density` must be a function. Pass an mc_dist() as `density`.")
  }
  if (inherits(density, "mc_dist")) {
    return(list(f = NULL, dist = check_dist(density, "density"), log = FALSE, label = "density"))
  }
  log <- is.null(density)
  label <- if (log) "log_density" else "density"
  f <- check_function(if (log) log_density else density, label, env)
  list(f = f, dist = NULL, log = log, label = label)
}

# What the bridge reads as a target. `example` is one point and `extra` the user's `list(...)`.
target_spec <- function(resolved, example, extra = list()) {
  spec <- list(log = resolved$log, label = resolved$label)
  dist <- resolved$dist
  if (is.null(dist)) {
    return(c(spec, list(f = user_function(resolved$f, resolved$label, list(example), extra))))
  }
  check_has_density(dist, "density")
  if (dist$dim != length(example)) {
    carlo_stop(
      "`density` is a distribution in ", dist$dim, " dimension(s), but the points here have ",
      length(example), "."
    )
  }
  if (length(extra) > 0) {
    carlo_stop(
      "`density` is an mc_dist(), which takes no further arguments, but `...` holds ",
      describe_arguments(extra), "."
    )
  }
  c(spec, list(dist = dist_spec(dist)))
}

describe_arguments <- function(arguments) {
  labels <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
  toString(ifelse(nzchar(labels), paste0("`", labels, "`"), vapply(arguments, describe, "")))
}
