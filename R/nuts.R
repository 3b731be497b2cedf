#' The no-U-turn sampler
#'
#' Hamiltonian Monte Carlo that tunes itself, for smooth densities of continuous parameters. carlo
#' differentiates the compiled density, so there is no gradient to write.
#'
#' Bounded parameters are sampled on a log or logit scale, and carlo corrects the density for that
#' change of variables. Give `lower` and `upper` rather than returning `-Inf` outside the support.
#' The density must not be random.
#'
#' Warm-up tunes the step size and the *metric*, which is the sampler's estimate of the parameters'
#' scales and correlations. On the way it tries extreme values. A point at which [chol()] or
#' [solve()] fails is rejected and counted, and the run goes on.
#'
#' If carlo cannot differentiate your density, it uses `gradient` if you gave one. Otherwise it
#' approximates the gradient by finite differences, and says so. That costs two more calls for each
#' parameter, but the draws follow the same distribution.
#'
#' @section Divergences and the depth limit:
#' Each iteration follows a path of small steps. The path *diverges*, or goes far off course, where
#' the density curves too sharply for the step size. That often happens in a hierarchical model when
#' the spread `tau` between groups is near zero. The chain may then miss that region, so any
#' divergence after warm-up is a warning. Raise `target_accept`, or better, reparameterise: write
#' `theta = mu + tau * z` with `z` standard normal. A path that reaches `max_depth` is only
#' inefficient, and `print()` reports it.
#'
#' @inheritParams mc_metropolis
#' @param ... Further arguments for the density, and for `gradient` if it takes them.
#' @param gradient `NULL`, or a function of one point that returns the gradient of the *log*
#'   density, in the order of `init`. If the density takes parameters by name, this function may do
#'   so too, and may return a named list. It is checked against finite differences at each start.
#' @param warmup The number of iterations at the start of each chain that tune the sampler and are
#'   discarded. The default does not depend on `n`: it is `400 + 10 * d` for `d` parameters, and at
#'   most 500.
#' @param target_accept The mean acceptance statistic that the step size aims for. Higher values
#'   give shorter steps. The default starts at 0.8 and rises as far as 0.97 if warm-up finds
#'   the density hard to follow.
#' @param max_depth A path takes at most `2^max_depth - 1` steps.
#' @param metric `"diagonal"` learns only each parameter's scale, and `"dense"` every correlation
#'   too. `"auto"` learns as many correlations as are worth their cost: none, those along a few
#'   directions, or, for up to 150 parameters, all. If the density is far from normal and the paths
#'   are short, `"auto"` follows up to four paths in each iteration.
#' @return An object of class `mc_chains`. Besides the fields described in [mc_chains] it has, for
#'   each chain:
#'   * `divergences` and `depth_hits`: how many iterations after warm-up diverged or reached
#'     `max_depth`.
#'   * `step_size`, and `scale`: the inverse metric, on the log or logit scale for bounded
#'     variables. It is a covariance matrix if the metric has correlations, and otherwise a scale
#'     for each parameter. With `"auto"` and more than 150 parameters, it is always the scales.
#'   * `gradients`: the number of gradients computed, warm-up included.
#'
#'   `sampler` is an array like `draws` with each draw's `divergent`, `depth`, `steps` and `energy`.
#'   `gradient` is `"automatic"`, `"given"` or `"finite differences"`. If an automatic one is
#'   slow because R makes a call each time, `gradient_in_r` shows that call.
#' @references Hoffman and Gelman (2014), "The No-U-Turn Sampler". Betancourt (2017), "A conceptual
#'   introduction to Hamiltonian Monte Carlo".
#' @examples
#' set.seed(1)
#' log_posterior <- function(a, b, sigma) {
#'   sum(dnorm(cars$dist, a + b * cars$speed, sigma, log = TRUE)) - log(sigma)
#' }
#' fit <- mc_nuts(
#'   500,
#'   log_density = log_posterior, init = list(a = 0, b = 0, sigma = 1), lower = c(sigma = 0)
#' )
#' fit
#' plot(fit, "pairs")
#' @export
mc_nuts <- function(n, density, init, ..., log_density, gradient = NULL, lower = -Inf, upper = Inf,
                    chains = 4, warmup = NULL, thin = 1, target_accept = NULL, max_depth = 10,
                    metric = "auto") {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  check_further_arguments(
    c(density = 1, log_density = 1, gradient = 1),
    hints = chain_hints, filled = if (!missing(init)) names_in_start(init)
  )
  n <- check_count(if (!missing(n)) n, "n")
  model <- density_model(
    if (!missing(density)) density, if (!missing(log_density)) log_density,
    if (!missing(init)) init, list(...), lower, upper, chains, parent.frame()
  )
  if (isTRUE(model$target$dist$discrete)) {
    carlo_stop("`density` is discrete, so it has no gradient. Use mc_metropolis().")
  }
  check_no_logicals(model$layout)
  if (!is.null(gradient)) {
    check_no_constraints(model$layout, "`gradient`", "Leave it out, and carlo will find it.")
  }
  dim <- length(model$example)
  model$example <- model$example + 0
  settings <- list(
    method = "nuts", thin = check_count(thin, "thin"),
    gradient = if (!is.null(gradient)) check_function(gradient, "gradient", parent.frame()),
    warmup = if (is.null(warmup)) min(400 + 10 * dim, 500) else check_count(warmup, "warmup", 0),
    target_accept = if (!is.null(target_accept)) check_level(target_accept, "target_accept"),
    max_depth = check_count(max_depth, "max_depth", max = 30),
    metric = check_choice(metric, "metric", c("auto", "diagonal", "dense"))
  )
  if (settings$metric == "dense" && dim > 1000) {
    carlo_stop("`metric` can be \"dense\" for at most 1000 parameters, not ", dim, ".")
  }
  run_chains(c(model, settings), n)
}

nuts_records <- c("divergent", "depth", "steps", "energy")

nuts_args <- function(model) {
  args <- model[c("bounds", "target_accept", "max_depth", "metric")]
  args$target <- target_spec(flat_target(model), model$example, model$extra)
  if (!is.null(model$gradient)) {
    extra <- model$extra[takes_arguments(model$gradient, model$extra)]
    gradient <- flat_companion(model$gradient, model, "gradient", extra)
    args$gradient <- user_function(gradient, "gradient", list(model$example), extra)
  }
  args
}

gradient_source <- function(run) {
  if (!is.null(run$model$gradient)) {
    return("given")
  }
  if (run$has_gradient) "automatic" else "finite differences"
}

# Said after the first round, which is when it is known.
announce_differences <- function(run) {
  if (gradient_source(run) == "finite differences" && is.null(run$model$target$dist)) {
    chain_message(
      "mc_nuts() is using finite differences, which are slow, because `", run$model$target$label,
      "` could not be ", if (run$compiled) "differentiated. " else "compiled. ", run$reason,
      if (!run$compiled) " ", "Give `gradient` to speed it up."
    )
  } else if (!is.null(run$slow_call)) {
    chain_message(
      "mc_nuts() is slow because R must compute `", slow_call_label(run), "` for each gradient. ",
      "?mc_compilable lists the functions that need no help from R."
    )
  }
}

slow_call_label <- function(run) {
  if (!is.null(run$slow_call)) brief(run$slow_call)
}

nuts_fields <- function(run, iterations) {
  counts <- c("divergences", "walls", "depth_hits", "step_size", "gradients")
  c(
    list(acceptance = reported(run$reports, "accepted") / iterations),
    sapply(counts, reported, reports = run$reports, simplify = FALSE),
    list(scale = reported_scales(run), gradient = gradient_source(run)),
    list(gradient_in_r = slow_call_label(run)),
    undefined_fields(run$reports, run$model$layout)
  )
}

slow_gradient_note <- function(fit) {
  if (!is.null(fit$gradient_in_r)) paste0(", slowed by `", fit$gradient_in_r, "` in R")
}
