# The space that mc_importance() samples: its `limits`, its start `init`, and for parameters that
# are given by name, their `layout`.

importance_space <- function(init, lower, upper, target, proposal, extra) {
  if (is.null(c(init, proposal, names(lower))) && length(c(lower, upper)) == 2) {
    lower <- rep(lower, c(implied_dimension(target$f, extra), 1)[[1]])
  }
  if (inherits(init, "mc_constrained")) {
    init <- stats::setNames(list(init), first_argument(target$f))
  }
  if (!is.list(init) || is.data.frame(init)) {
    limits <- target_limits(lower, upper, target$dist, proposal, init)
    return(list(limits = limits, init = check_init(init, limits)))
  }
  named_space(init, lower, upper, target, proposal)
}

named_space <- function(init, lower, upper, target, proposal) {
  blocks <- as_blocks(init)
  if (is.null(blocks)) {
    stop_argument("init", "a point, or a list of numbers with a name for each parameter", init)
  }
  blocks <- Map(check_block, blocks, paste0("init$", names(blocks)))
  if (has_constraints(blocks) && !(is.null(proposal) && is.null(target$dist))) {
    carlo_stop(
      "A parameter with a constraint, such as mc_simplex(), needs a `density` that is a function ",
      "and no `proposal`. With an mc_dist(), give `init` as plain numbers."
    )
  }
  model <- bounded_layout(list(blocks), lower, upper)
  start <- stats::setNames(model$bounds$typical, layout_coordinates(model$layout))
  limits <- target_limits(model$bounds$lower, model$bounds$upper, target$dist, proposal, start)
  list(limits = limits, init = check_init(start, limits), layout = model$layout)
}

# The target's bounds, with the names that points carry.
target_limits <- function(lower, upper, dist, proposal, init) {
  dim <- c(dist$dim, proposal$dim, if (!is.null(init)) length(init))
  named <- list(init = names(init), density = dist$names, proposal = proposal$names)
  check_same_order(named)
  limits <- check_limits(lower, upper, if (length(dim) > 0) dim[[1]], Find(length, named))
  if (any(limits$lower >= limits$upper)) {
    stop_argument("lower", "below `upper`", lower)
  }
  if (!is.null(dist) && any(is.finite(c(limits$lower, limits$upper)))) {
    carlo_stop(
      "`lower` and `upper` are for a `density` that is a function. To truncate a distribution, ",
      "give them to mc_dist()."
    )
  }
  limits
}

# The kept draws as the result shows them: the variables, which for a parameter with a constraint
# are not the coordinates that were drawn.
shown_draws <- function(draws, estimand) {
  layout <- estimand$layout
  if (is.null(draws)) {
    return(NULL)
  }
  if (any(is_constrained(layout))) {
    draws <- t(constrain_points(layout, t(draws)))
  }
  colnames(draws) <- if (is.null(layout)) estimand$names else layout_variables(layout)
  if (ncol(draws) == 1) as.vector(draws) else draws
}
