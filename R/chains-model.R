# The model that mc_metropolis() and mc_nuts() share: a density, with its starts and bounds.
#
# The engine moves a flat vector like `example`. If the density takes parameters by name, the model
# also has a `layout` and a `style`, as parameters.R describes.

# NULL stands for a missing argument.
density_model <- function(density, log_density, init, extra, lower, upper, chains, env) {
  if (is.null(init) && !is.null(log_density) && is_start(density)) {
    # With `log_density` named, a start given by position lands in `density`.
    init <- density
    density <- NULL
  }
  target <- resolve_density(density, log_density, env)
  if (is.null(init)) {
    carlo_stop("`init` is missing. Give a starting point, at which the density is positive.")
  }
  starts <- lapply(given_starts(init, check_chains(chains)), function(start) {
    is_lone <- inherits(start, "mc_constrained")
    if (is_lone) stats::setNames(list(start), first_argument(target$f)) else start
  })
  starts <- lapply(starts, named_by_position, target$f, extra)
  blocks <- as_blocks(starts[[1]])
  style <- "flat"
  if (!is.null(target$f)) {
    check_no_stray_proposal(extra, takes_arguments(target$f, extra))
    style <- parameter_style(target$f, blocks, extra, target$label)
  } else if (has_constraints(blocks)) {
    carlo_stop("`density` is an mc_dist(), with its own support. Give `init` as plain numbers.")
  }
  model <- if (style == "flat") {
    flat_model(target, starts, lower, upper)
  } else {
    named_model(starts, style, lower, upper)
  }
  if (!is.null(target$f) && style != "arguments") {
    start <- if (style == "flat") model$example else layout_shapes(model$layout)
    check_names_read(target$f, start, extra, target$label)
  }
  c(list(target = target, extra = extra), model)
}

# A start with no names gives its numbers to function(mu, sigma) in order.
named_by_position <- function(start, f, extra) {
  is_bare <- is.numeric(start) && is.null(attributes(start)) && length(start) > 1 && !is.null(f)
  wanted <- if (is_bare) coordinate_parameters(f, extra, dim = length(start))
  if (is_bare && length(wanted) == length(start)) stats::setNames(start, wanted) else start
}

is_start <- function(x) {
  if (is.function(x)) all(names(parameters_of(x)) == "chain") else !is.null(x)
}

flat_model <- function(target, starts, lower, upper) {
  shapes <- if (is.list(starts[[1]])) as_blocks(starts[[1]])
  starts <- lapply(starts, check_start)
  starts <- lapply(starts, match_first_start, starts[[1]])
  named <- starts[[1]]
  check_same_order(list(init = names(named), density = target$dist$names))
  if (is.null(names(named)) && identical(target$dist$dim, length(named))) {
    names(named) <- target$dist$names
  }
  variables <- variable_names(named, target$f)
  list(
    example = starts[[1]], starts = lapply(starts, as.double), variables = variables,
    bounds = check_chain_bounds(lower, upper, variables, starts, target$dist), shapes = shapes
  )
}

named_model <- function(starts, style, lower, upper) {
  starts <- match_first_blocks(lapply(starts, as_blocks))
  model <- bounded_layout(starts, lower, upper)
  points <- lapply(starts, flat_point, layout = model$layout)
  c(model, list(style = style, example = points[[1]], starts = points))
}

# The `layout` of the named lists in `starts`, its `variables`, and the `bounds` on its coordinates.
bounded_layout <- function(starts, lower, upper) {
  variables <- layout_variables(parameter_layout(starts[[1]]))
  values <- lapply(starts, function(blocks) stats::setNames(unlist(blocks), variables))
  bounds <- check_chain_bounds(lower, upper, variables, values)
  layout <- parameter_layout(starts[[1]], bounds$lower, bounds$upper)
  bounds <- list(
    lower = flat_bound(layout, bounds$lower, -Inf), upper = flat_bound(layout, bounds$upper, Inf),
    typical = flat_point(layout, starts[[1]])
  )
  list(layout = layout, variables = variables, bounds = bounds)
}

# Names for the elements of the engine's vector.
model_coordinates <- function(model) {
  if (is.null(model$layout)) model$variables else layout_coordinates(model$layout)
}

# The target as a function of the engine's vector.
flat_target <- function(model, with_jacobian = TRUE) {
  target <- model$target
  if (!is.null(model$layout)) {
    jacobian <- if (!with_jacobian) "none" else if (target$log) "log" else "factor"
    target$f <- flat_function(target$f, model$style, model$layout, target$label, jacobian)
  }
  target
}

# A function of the point that returns a number for each coordinate, such as a gradient or a
# proposal. If the density takes parameters by name then so may this.
flat_companion <- function(f, model, label, extra = list()) {
  if (is.null(model$layout)) {
    return(f)
  }
  style <- parameter_style(f, layout_shapes(model$layout), extra, label, takes_all = FALSE)
  flat_function(f, style, model$layout, label, finish = in_layout_order(model$layout))
}

# `subject` would have to work on the unconstrained scale, which the user never sees.
check_no_constraints <- function(layout, subject, way_out) {
  for (name in names(layout)[is_constrained(layout)]) {
    carlo_stop(
      subject, " cannot be used with `", name, "`, which is an mc_", layout[[name]]$constraint,
      "(). ", way_out
    )
  }
}

check_proposal_is_free <- function(proposal, layout) {
  if (inherits(proposal, c("mc_dist", "mc_proposal"))) {
    way_out <- "Leave `proposal` out, or give a plain start and keep to the constraint yourself."
    check_no_constraints(layout, "This `proposal`", way_out)
  }
}

check_no_logicals <- function(layout) {
  for (name in names(Filter(is.logical, layout_shapes(layout)))) {
    carlo_stop("`init$", name, "` is logical, so it needs mc_metropolis() with an mc_proposal().")
  }
}
