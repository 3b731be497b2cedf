#' Quantities derived from the draws
#'
#' `mc_derive()` computes a function of the parameters at every draw, and adds its values to the
#' fit as new variables. They are then summarised and plotted like the parameters. The function may
#' draw random numbers, which gives draws from the predictive distribution.
#'
#' `mc_log_density()` computes the log density at every draw, exactly as you wrote it. It leaves out
#' the correction (the Jacobian) that carlo adds for bounds and constraints.
#'
#' A derived variable called `log_lik`, holding the log likelihood of each observation, is what
#' `loo::loo(fit)` needs. [mc_continue()] derives the variables for its new draws too.
#'
#' @param fit A result of [mc_metropolis()], [mc_gibbs()] or [mc_nuts()]. A Gibbs sampler has no
#'   density for `mc_log_density()` to compute.
#' @param f A function that takes the parameters as a density does (see [mc_parameters]), though it
#'   need not take them all, and may take variables that were derived earlier. It returns a named
#'   list of numbers, vectors and matrices, of the same sizes each time.
#' @param ... Further arguments for `f`.
#' @return `mc_derive()` returns `fit` with more variables. `mc_log_density()` returns an
#'   iteration x chain matrix.
#' @examples
#' set.seed(1)
#' y <- as.vector(precip)
#' fit <- mc_nuts(
#'   500,
#'   log_density = function(mu, sigma) sum(dnorm(y, mu, sigma, log = TRUE)) - log(sigma),
#'   init = list(mu = 30, sigma = 10), lower = c(sigma = 0)
#' )
#' mc_derive(fit, function(mu, sigma) list(ratio = sigma / mu, next_city = rnorm(1, mu, sigma)))
#' head(mc_log_density(fit))
#' @export
mc_derive <- function(fit, f, ...) {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  check_further_arguments(c(f = 1), filled = names(sampled_shapes(check_fit(fit))))
  if (fit$n == 0) {
    carlo_stop("`fit` has no draws yet. mc_continue() takes it further.")
  }
  derivation <- list(f = check_function(if (!missing(f)) f, "f", parent.frame()), extra = list(...))
  prepared <- function_of_draws(fit, derivation$f, derivation$extra, "f")
  first <- replace(prepared$example, TRUE, fit$draws[1, 1, prepared$columns])
  value <- trial_call(prepared$f, first, derivation$extra)
  derivation$shapes <- check_derived(value, fit)
  add_derived(fit, c(derivation, list(captured = capture_variables(derivation), key = new_key())))
}

check_derived <- function(value, fit) {
  shapes <- if (is.data.frame(value)) as.list(value) else as_blocks(value)
  if (is.null(shapes) || !all(vapply(shapes, is_numbers, NA)) || any(lengths(shapes) == 0)) {
    carlo_stop(
      "`f` must return a list of numbers with a different name for each part, as in ",
      "`list(ratio = a / b)`, not ", describe(value), "."
    )
  }
  taken <- c(names(sampled_shapes(fit)), variable_stems(dimnames(fit$draws)[[3]]))
  for (name in intersect(names(shapes), taken)) {
    carlo_stop("`f` returns `", name, "`, but the fit has a variable of that name already.")
  }
  lapply(shapes, function(shape) if (is.array(shape)) shape else c(shape))
}

# Draws are taken iteration by iteration, so that a longer run derives the same values at first.
add_derived <- function(fit, derivation) {
  ready <- with_captured(derivation[c("f", "extra")], derivation$captured)
  layout <- parameter_layout(derivation$shapes)
  prepared <- function_of_draws(fit, ready$f, ready$extra, "f", in_layout_order(layout))
  added <- layout_variables(layout)
  values <- at_each_draw(fit, prepared, ready$extra, "f", length(added), derivation$key)
  names <- dimnames(fit$draws)
  names[[3]] <- c(names[[3]], added)
  fit$draws <- array(c(fit$draws, values), c(fit$n, fit$chains, length(names[[3]])), names)
  fit$state$derived <- c(fit$state$derived, list(derivation))
  fit
}

#' @rdname mc_derive
#' @export
mc_log_density <- function(fit) {
  model <- with_captured(check_fit(fit)$state$model, fit$state$captured)
  if (fit$method == "gibbs") {
    carlo_stop("A Gibbs sampler has no joint density. Compute one with mc_derive().")
  }
  target <- model$target
  if (!is.null(target$dist)) {
    points <- matrix(sampled_draws(fit), ncol = length(model$variables))
    return(matrix(density(target$dist, drop(points), log = TRUE), fit$n, fit$chains))
  }
  prepared <- list(f = target$f, example = model$example, columns = seq_along(model$variables))
  if (!is.null(model$layout)) {
    layout <- parameter_layout(sampled_shapes(fit))
    prepared$f <- flat_function(target$f, model$style, layout, target$label)
    prepared$example <- numeric(length(model$variables))
  }
  values <- matrix(at_each_draw(fit, prepared, model$extra, target$label), fit$n, fit$chains)
  if (target$log) values else log(values)
}

# The user's `f`, which takes parameters in any of the ways that a density may, as a function `f`
# of one vector like `example`, which holds the fit's variables at the positions `columns`.
function_of_draws <- function(fit, f, extra, label, finish = identity) {
  model <- fit$state$model
  shapes <- c(sampled_shapes(fit), derived_shapes(fit))
  is_flat_fit <- is.null(model$layout) && fit$method != "gibbs"
  style <- parameter_style(f, shapes, extra, label, takes_all = FALSE)
  is_like_density <- identical(names(open_arguments(f, extra)), first_argument(model$target$f))
  if (style == "arguments" && is_flat_fit && is_like_density) {
    style <- "flat"
  }
  if (style == "flat") {
    example <- if (is_flat_fit) model$example else numeric(length(model$variables))
    if (!is_flat_fit || is.null(names(example)) && !is.null(model$target$dist$names)) {
      names(example) <- model$variables
    }
    check_names_read(f, example, extra, label)
    flat <- generated_function(f, label, list(quote(.x)), list(), finish = finish)
    return(list(f = flat, example = example, columns = seq_along(example)))
  }
  if (style == "list") {
    check_names_read(f, shapes, extra, label)
  }
  is_used <- style == "list" | names(shapes) %in% names(parameters_of(f))
  # A function of no parameters still needs a point for each draw.
  is_used[[1]] <- is_used[[1]] || !any(is_used)
  columns <- which(rep(is_used, lengths(shapes)))
  flat <- flat_function(f, style, parameter_layout(shapes[is_used]), label, finish = finish)
  list(f = flat, example = numeric(length(columns)), columns = columns)
}

# An iteration x chain x `width` array of the values of a `function_of_draws()`.
at_each_draw <- function(fit, prepared, extra, label, width = 1, key = fixed_key()) {
  points <- aperm(fit$draws[, , prepared$columns, drop = FALSE])
  dim(points) <- c(length(prepared$columns), fit$chains * fit$n)
  values <- apply_to_columns(prepared$f, label, prepared$example, points, extra, width, key)
  aperm(array(values, c(width, fit$chains, fit$n)))
}

# A named list with an example of each parameter, in the order of the fit's variables.
sampled_shapes <- function(fit) {
  model <- fit$state$model
  if (fit$method == "gibbs") {
    constrained <- layout_shapes(model$constrained)
    return(replace(model$example, names(constrained), constrained)[model$keep])
  }
  if (!is.null(model$layout)) {
    return(layout_shapes(model$layout))
  }
  if (!is.null(model$shapes)) {
    return(model$shapes)
  }
  if (is.array(model$example)) {
    return(stats::setNames(list(model$example), first_argument(model$target$f)))
  }
  named <- stats::setNames(model$example, model$variables)
  blocks <- as_blocks(named)
  if (is.null(blocks)) as.list(named) else blocks
}

derived_shapes <- function(fit) {
  do.call(c, lapply(fit$state$derived, `[[`, "shapes"))
}

sampled_draws <- function(fit) {
  if (is.null(fit$state$derived)) {
    return(fit$draws)
  }
  fit$draws[, , seq_along(fit$state$model$variables), drop = FALSE]
}
