#' Metropolis-Hastings sampling
#'
#' Runs Markov chains whose draws follow a density that need only be known up to a constant. Each
#' iteration proposes a point and moves there with the Metropolis-Hastings probability.
#'
#' @section Proposals:
#' * `NULL` is a normal random walk whose size and covariance are learnt during warm-up and fixed
#'   afterwards. It copes with parameters on very different scales and with strong correlations,
#'   which it learns for up to 100 parameters. Bounded parameters walk on a log or logit scale, and
#'   carlo corrects the density for that change of variables.
#' * [mc_walk()] is a random walk that stays exactly as given.
#' * An [mc_dist()] makes an independence sampler. It must cover all of the target, and should
#'   have heavier tails.
#' * [mc_proposal()] is any other way of proposing a move, on continuous or discrete states.
#'
#' With the last three, a proposal outside `lower` and `upper` is rejected without calling the
#' density. A proposal at which the log density is `NaN` or `+Inf`, or at which [chol()] or
#' [solve()] fails, is rejected and counted. One warning reports the count in place of R's many
#' "NaNs produced". Any other warning from your function is shown the first time only.
#'
#' For more than a handful of continuous parameters, [mc_nuts()] is usually much faster.
#'
#' @param n The number of draws to keep from each chain.
#' @param density,log_density Exactly one of these: a function that returns the density up to a
#'   constant, or its logarithm. It takes one numeric vector with the names of `init`, or the
#'   parameters by name, as in `function(beta, sigma)`: see [mc_parameters]. `density` may be an
#'   [mc_dist()]. Use `log_density` for a likelihood, because a product of many densities soon
#'   rounds to zero.
#' @param init Where the chains start: a numeric vector, whose names name the variables, or a named
#'   list of numbers, vectors and matrices. For a different start in each chain, give an unnamed
#'   list of starts, a matrix with a row for each chain, or a function that returns a start and may
#'   take the chain's number. Starts that are far apart let R-hat reveal chains that are stuck in
#'   different modes. A start in an unnamed list or from a function may itself be a matrix, and the
#'   density then receives one.
#' @param ... Further arguments for the density.
#' @param proposal `NULL`, or a result of [mc_walk()], [mc_dist()] or [mc_proposal()].
#' @param lower,upper Bounds on the variables: one number for all, one for each, or some by name,
#'   as in `lower = c(sigma = 0)`.
#' @param chains The number of chains. They run on separate threads if the density compiles.
#' @param warmup The number of iterations to discard from the start of each chain. With 0 the first
#'   draw is the state after the first step. The default does not depend on `n`: it is 1,000 for a
#'   given proposal, and `1000 * d + 100 * d^2` for the tuned walk in `d` dimensions, but at least
#'   2,000 and at most 300,000.
#' @param thin Keep every `thin`-th iteration. The others are never stored.
#' @return An object of class `mc_chains`, whose fields and methods are described in [mc_chains].
#'   For the tuned walk, `$scale` lists each chain's final steps, as standard deviations or a
#'   covariance matrix, on the log or logit scale for bounded variables.
#' @references Hastings (1970), "Monte Carlo sampling methods using Markov chains and their
#'   applications". Haario, Saksman and Tamminen (2001), "An adaptive Metropolis algorithm".
#' @seealso [mc_continue()] to lengthen a run or recover an interrupted one.
#' @examples
#' set.seed(1)
#' f <- function(y) dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3
#' fit <- mc_metropolis(1e4, f, init = 25)
#' fit
#' plot(fit)
#'
#' # The textbook chain, with steps that are too short, gives a warning
#' mc_metropolis(500, f, init = 25, proposal = mc_walk(0.5, "uniform"), warmup = 0)
#'
#' # Named parameters, a bound and data
#' log_posterior <- function(mu, sigma, y) sum(dnorm(y, mu, sigma, log = TRUE))
#' mc_metropolis(
#'   5000,
#'   log_density = log_posterior, init = list(mu = 0, sigma = 1), y = precip,
#'   lower = c(sigma = 0)
#' )
#' @export
mc_metropolis <- function(n, density, init, ..., log_density, proposal = NULL, lower = -Inf,
                          upper = Inf, chains = 4, warmup = NULL, thin = 1) {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  check_further_arguments(
    c(density = 1, log_density = 1),
    hints = chain_hints, filled = if (!missing(init)) names_in_start(init)
  )
  n <- check_count(if (!missing(n)) n, "n")
  model <- density_model(
    if (!missing(density)) density, if (!missing(log_density)) log_density,
    if (!missing(init)) init, list(...), lower, upper, chains, parent.frame()
  )
  proposal <- check_proposal(proposal)
  check_proposal_suits(proposal, model$target$dist)
  check_proposal_is_free(proposal, model$layout)
  if (!inherits(proposal, "mc_proposal")) {
    check_no_logicals(model$layout)
  }
  if (inherits(proposal, "mc_dist") && identical(proposal$dim, model$target$dist$dim)) {
    check_proposal_covers(model$target$dist, proposal, model$bounds$lower, model$bounds$upper)
  }
  if (is.null(warmup)) {
    warmup <- default_walk_warmup(proposal, length(model$example))
  }
  model$example <- example_for_proposal(model$example, proposal)
  settings <- list(
    method = "metropolis", proposal = proposal, warmup = check_count(warmup, "warmup", min = 0),
    thin = check_count(thin, "thin")
  )
  run_chains(c(model, settings), n)
}

check_proposal_suits <- function(proposal, target) {
  if (is.null(target) || inherits(proposal, "mc_proposal")) {
    return(invisible())
  }
  if (target$discrete != isTRUE(proposal[["discrete"]])) {
    kind <- if (target$discrete) "discrete" else "continuous"
    carlo_stop(
      "`density` is ", kind, " but `proposal` is not. Give a ", kind, " mc_dist() or an ",
      "mc_proposal() as `proposal`."
    )
  }
}

metropolis_args <- function(model) {
  list(
    target = target_spec(flat_target(model), model$example, model$extra), bounds = model$bounds,
    proposal = proposal_spec(flat_proposal(model), model$example, model_coordinates(model))
  )
}

# The user's own proposal, with functions of the engine's vector.
flat_proposal <- function(model) {
  proposal <- model$proposal
  if (is.null(model$layout) || !inherits(proposal, "mc_proposal")) {
    return(proposal)
  }
  proposal$sampler <- flat_companion(proposal$sampler, model, "sampler")
  density <- proposal$density
  if (!is.null(density)) {
    style <- parameter_style(density, layout_shapes(model$layout), list(), "density", FALSE)
    point <- flat_function(function(x) x, if (style == "list") style else "flat", model$layout, "f")
    proposal$density <- on_both_points(density, point)
  }
  proposal
}

on_both_points <- function(density, point) {
  force(density)
  force(point)
  function(to, from) density(point(to), point(from))
}

metropolis_fields <- function(run, iterations) {
  c(
    list(acceptance = reported(run$reports, "accepted") / iterations),
    list(scale = if (is.null(run$model$proposal)) reported_scales(run)),
    undefined_fields(run$reports, run$model$layout)
  )
}

reported_scales <- function(run) {
  lapply(lapply(run$reports, `[[`, "scale"), label_scale, model_coordinates(run$model))
}

label_scale <- function(scale, variables) {
  if (is.matrix(scale)) {
    return(structure(scale, dimnames = list(variables, variables)))
  }
  if (!is.null(scale)) stats::setNames(scale, variables)
}
