# Applies the checks that every method makes of its density to a model of chains.

# The problems that show before the run.
start_problems <- function(model) {
  if (model$method != "gibbs") {
    if (!can_probe(model$target$f)) {
      return(NULL)
    }
    target <- flat_target(model, with_jacobian = FALSE)
    return(target_problems(target, model$extra, model$example, model$bounds, model$proposal))
  }
  steps <- which(vapply(model$updates, `[[`, NA, "is_step"))
  do.call(c, lapply(unname(steps), function(i) step_problems(model, i)))
}

target_problems <- function(target, extra, start, bounds, proposal) {
  is_independent <- inherits(proposal, "mc_dist") && identical(proposal$dim, length(start))
  c(
    log_scale_problem(target, extra, start, bounds$lower, bounds$upper),
    # A chain can be continued, so the loss is judged against a long run.
    if (is_independent) {
      cut_off_problem(target, extra, proposal, 1e4, bounds$lower, bounds$upper, names(start))
    }
  )
}

# Those of the `i`-th update's conditional density, with the other blocks at their starts.
step_problems <- function(model, i) {
  update <- model$updates[[i]]
  name <- names(model$updates)[[i]]
  if (!can_probe(update$f) || name %in% names(model$constrained)) {
    return(NULL)
  }
  step <- step_target(model, i, model$example)
  start <- c(model$example[[name]]) + 0
  in_step(name, target_problems(step$target, step$extra, start, update$bounds, update$proposal))
}

# The `i`-th update's density as a `target` of its block alone, given the rest of `state`, and the
# `extra` arguments that it takes.
step_target <- function(model, i, state) {
  update <- model$updates[[i]]
  name <- names(model$updates)[[i]]
  target <- list(
    f = function_of_block(state_function(update, name, model), state, name), log = update$log,
    label = if (update$log) "log_density" else "density"
  )
  list(target = target, extra = model$extra[takes_further(update, names(state), model$extra)])
}

in_step <- function(name, problems) {
  stats::setNames(sprintf("In the step for `%s`: %s", name, problems), names(problems))
}

function_of_block <- function(f, state, name) {
  force(f)
  force(state)
  force(name)
  function(x, ...) {
    state[[name]][] <- x
    f(state, ...)
  }
}

# The problem that shows once the draws say where the mass is. `model` is ready to be called.
chain_underflow_problem <- function(fit, model) {
  if (fit$n == 0 || any(is_constrained(model$layout))) {
    return(NULL)
  }
  if (model$method == "gibbs") {
    return(do.call(c, lapply(seq_along(model$updates), step_underflow_problem, fit, model)))
  }
  if (can_probe(model$target$f)) {
    draws <- structure(spaced_draws(fit), dimnames = list(NULL, names(model$example)))
    underflow_in(flat_target(model), model$extra, draws, model$bounds, model$proposal)
  }
}

# The other blocks are held at their last draws, so all of them must have been kept.
step_underflow_problem <- function(i, fit, model) {
  update <- model$updates[[i]]
  name <- names(model$updates)[[i]]
  if (!update$is_step || !can_probe(update$f) || !identical(model$keep, names(model$example))) {
    return(NULL)
  }
  step <- step_target(model, i, shape_like(model$example, unname(fit$draws[fit$n, 1, ])))
  draws <- spaced_draws(fit, which(rep(model$keep, lengths(model$example)) == name))
  in_step(name, underflow_in(step$target, step$extra, draws, update$bounds, update$proposal))
}

underflow_in <- function(target, extra, draws, bounds, proposal) {
  is_whole <- inherits(proposal, c("mc_proposal", "mc_dist")) && all(draws == round(draws))
  underflow_problem(target, extra, draws, bounds$lower, bounds$upper, is_whole)
}

# A matrix of a few hundred of the draws, with a column for each of the variables at `columns`.
spaced_draws <- function(fit, columns = seq_along(fit$state$model$variables)) {
  matrix(fit$draws[spaced_out(seq_len(fit$n), 100), , columns], ncol = length(columns))
}
