# What every mc_dist holds, and how it is handed to the engine.

# `kind` tells the bridge how to read `...`. `lower` and `upper` bound the support. `whole` says
# that every draw is a whole number.
new_dist <- function(kind, label, lower, upper, ..., discrete = FALSE, whole = FALSE,
                     has_density = TRUE, has_quantile = length(lower) == 1, names = NULL,
                     u_error = 0, log_total = 0) {
  fields <- list(
    kind = kind, label = label, dim = length(lower), discrete = discrete, lower = unname(lower),
    upper = unname(upper), names = names, has_density = has_density, has_quantile = has_quantile,
    whole = whole, u_error = u_error, log_total = log_total, ...
  )
  problems <- c(fields[["problems"]], unlist(lapply(fields[["components"]], `[[`, "problems")))
  fields$problems <- c(character(), problems[!duplicated(problems)])
  new_result(fields, "mc_dist")
}

check_dist <- function(x, arg) {
  if (!inherits(x, "mc_dist") || !is.list(x)) {
    stop_argument(arg, "a distribution made by mc_dist(), such as mc_dist(\"norm\", 0, 1)", x)
  }
  check_format(x)
}

check_has_density <- function(dist, arg) {
  if (!dist$has_density) {
    carlo_stop(
      "`", arg, "` has no density: it has only a `sampler`, a singular `sigma`, or both point ",
      "masses and a continuous part. Give mc_dist() a `density` or `pmf` too, or choose another ",
      "distribution."
    )
  }
  dist
}

# A point with the shape and names of a draw.
dist_example <- function(dist) {
  stats::setNames(numeric(dist$dim), dist$names)
}

dist_spec <- function(dist) {
  spec <- unclass(dist)
  spec$components <- lapply(dist[["components"]], dist_spec)
  if (!is.null(dist[["target"]])) {
    spec$target <- target_spec(dist$target, dist_example(dist), dist$extra)
  }
  if (dist$kind %in% c("quantile", "sampler")) {
    spec$f <- user_function(dist$f, dist$kind, list(0), dist$extra)
  }
  spec
}

# "log_density", "cdf" or "quantile" at points laid end to end.
dist_function <- function(dist, which, at) {
  args <- list(dist = dist_spec(dist), which = which, at = as.double(at))
  run_job("dist_function", args, fixed_key())$values
}

field_of_each <- function(dists, field, type = numeric(1)) {
  vapply(dists, `[[`, type, field, USE.NAMES = FALSE)
}

independent_dist <- function(components, label, names = NULL) {
  new_dist(
    "independent", label, field_of_each(components, "lower"), field_of_each(components, "upper"),
    components = unname(components), names = names,
    discrete = all(field_of_each(components, "discrete", NA)),
    whole = all(field_of_each(components, "whole", NA)),
    has_density = all(field_of_each(components, "has_density", NA)),
    u_error = max(field_of_each(components, "u_error"))
  )
}

show_labels <- function(dists, separator, prefixes = "") {
  labels <- field_of_each(dists, "label", "")
  is_sum <- field_of_each(dists, "kind", "") == "mixture"
  labels <- paste0(prefixes, ifelse(is_sum, paste0("(", labels, ")"), labels))
  paste(c(utils::head(labels, 4), if (length(labels) > 4) "..."), collapse = separator)
}
