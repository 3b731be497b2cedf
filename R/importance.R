#' Importance sampling
#'
#' Estimates the expectation of `h` under a target distribution from draws of another, the
#' proposal, weighting each by `w`, the target's density over the proposal's. Use it for rare
#' events, for a density known only up to a constant, and for that constant. Weights are handled as
#' logarithms, so they may be far too large or small for a double.
#'
#' @inheritParams mc_expect
#' @param h A function of one point or a list of them, as for [mc_expect()]. It is called only where
#'   the target is positive. If it is left out, the target's mean is estimated.
#' @param density,log_density The target: an [mc_dist()] or a function of one point as `density`,
#'   or a function that gives its logarithm as `log_density`. With a discrete proposal it is a mass
#'   function.
#' @param proposal The [mc_dist()] to draw from. It must cover every point that matters, with tails
#'   no lighter than the target's. If it is left out, carlo fits one.
#' @param estimator `"unbiased"` is `mean(w * h)`, and needs a target that integrates to one.
#'   `"self"` is the self-normalised `sum(w * h) / sum(w)`, and does not. The default for an
#'   [mc_dist()] is `"unbiased"`. For a function you must choose.
#' @param lower,upper Bounds on the support of a target that is a function: a number for each
#'   coordinate, one for all, or some by name. The function is not called outside them.
#' @param init With no `proposal`, a point where the target is positive. Its length and names are
#'   those of every point. It can be left out in one dimension, or when the bounds give the length.
#' @param smooth Whether to replace the largest weights by the quantiles of a fitted Pareto tail.
#'   This trades a little bias for less variance when `pareto_k` is between 0.5 and 0.7. It needs
#'   `method = "plain"`, and keeps the draws.
#' @param keep Whether to keep the draws and their weights, for [weights()] and [mc_resample()]. By
#'   default they are kept if they take up to 32 MB.
#' @param method How the draws are spread: `"plain"`, `"antithetic"`, `"stratified"` or `"sobol"`,
#'   as for [mc_expect()].
#'
#' @section When to trust the estimate:
#' An unbiased estimate is judged by weight times integrand. A good proposal for a rare event has
#' very uneven weights, a small `ess` and a large `pareto_k`, all where `h` is zero, and it draws no
#' warning. A self-normalised estimate, `log_z` and [mc_resample()] also need the weights
#' themselves to be even.
#'
#' @inheritSection mc_expect Warnings
#'
#' @section The fitted proposal:
#' carlo searches for the target's modes and puts a heavy-tailed distribution at each, with the
#' curvature and the rate of decay found there. It then adapts them on pilot draws that are not part
#' of the estimate. If few of those draws count towards `h`, as for a rare event, it fits the target
#' times `abs(h)` too and mixes the two. An [mc_dist()] that serves well is its own proposal.
#'
#' The search strays far, so it takes a point where your function fails or is not finite as zero.
#' It can miss a narrow mode far from the others, and the fit worsens beyond a few dozen
#' dimensions. A function counts as a mass function only if it is zero between whole numbers, as
#' [dpois()] is.
#'
#' @return A list of class `mc_importance` with the fields and methods of [mc_expect()]'s result,
#'   and:
#' * `ess`: the effective sample size, `sum(w)^2 / sum(w^2)`.
#' * `pareto_k`: the Pareto shape of the largest weights. Below 0.5 is good, and above 0.7 bad. It
#'   is `-Inf` if they are equal, and `NA` for 20 draws or fewer.
#' * `log_z`, `log_z_se`: the logarithm of the target's normalising constant, `mean(w)`, and its
#'   standard error.
#' * `estimator`, `proposal`, `smooth`: what was used.
#' * `draws`, `log_weights`: if they were kept, a vector or a matrix with a draw in each row, and
#'   the logarithms of their weights, smoothed if that was asked for.
#' @references Vehtari, Simpson, Gelman, Yao and Gabry (2024). Pareto smoothed importance sampling.
#'   *Journal of Machine Learning Research* 25(72).
#' @examples
#' set.seed(1)
#' mc_importance(function(x) x > 5, mc_dist("norm"), mc_dist("norm", 5, 1))
#'
#' # A posterior known up to a constant, with a fitted proposal
#' posterior <- function(p) p^7 * (1 - p)^3
#' fit <- mc_importance(identity, posterior, n = 1e4, estimator = "self", lower = 0, upper = 1)
#' fit
#' plot(fit)
#' @export
mc_importance <- function(h, density, proposal, n = 1e5, ..., log_density, estimator,
                          lower = -Inf, upper = Inf, init = NULL, smooth = FALSE, keep = NULL,
                          method = "plain", abs_tol = NULL, rel_tol = NULL, level = 0.95,
                          bound = "clt", max_n = NULL, replicates = NULL) {
  env <- parent.frame()
  exact <- call_with_exact_names()
  if (!is.null(exact)) {
    return(eval(exact, env))
  }
  check_further_arguments(c(h = 1, density = 1, log_density = 1))
  integrands <- check_integrands(if (missing(h) || is.null(h)) function(x) x else h, "h", env)
  target <- resolve_density(
    if (!missing(density)) density, if (!missing(log_density)) log_density, env
  )
  proposal <- if (!missing(proposal)) check_importance_proposal(proposal, target$dist)
  estimator <- check_estimator(if (!missing(estimator)) estimator, target)
  settings <- check_settings(
    if (!missing(n)) n, method, abs_tol, rel_tol, level, bound, max_n, replicates
  )
  settings <- check_keeping(settings, keep, smooth)
  limits <- target_limits(lower, upper, target$dist, proposal, init)
  estimand <- new_estimand(
    integrands, proposal, list(...),
    target = target, limits = limits, self = estimator == "self", names = limits$names
  )
  new_estimate(run_importance(estimand, settings, check_init(init, limits)), "mc_importance")
}

run_importance <- function(estimand, settings, init) {
  is_given <- !is.null(estimand$source)
  scale_problem <- log_scale_problem(
    estimand$target, as.list(estimand$target_extra), inner_point(estimand, init),
    estimand$limits$lower, estimand$limits$upper
  )
  if (!is_given) {
    estimand <- withCallingHandlers(
      with_fitted_proposal(estimand, init),
      carlo_no_fit = function(error) if (!is.null(scale_problem)) carlo_stop(scale_problem)
    )
  }
  finish <- function(fit, run) add_weights(fit, run, estimand, settings$smooth)
  fit <- run_estimate(estimand, settings, finish = finish)
  support <- if (is_given) given_proposal_problem(estimand, fit) else many_modes_problem(estimand, fit)
  normalisation <- if (is.null(support)) normalisation_problem(estimand, fit)
  add_problems(fit, c(scale_problem, support, normalisation))
}

# A point between the limits at which the target is likely to be positive.
inner_point <- function(estimand, init) {
  limits <- estimand$limits
  inside <- ifelse(
    is.finite(limits$lower), pmin(limits$lower + 1, (limits$lower + limits$upper) / 2),
    pmin(limits$upper - 1, 0)
  )
  if (isTRUE(estimand$target$log) && !is.null(estimand$source)) {
    draw <- survey(source_only(estimand$source), 1, key = fixed_key())$points[, 1]
    inside <- ifelse(draw > limits$lower & draw < limits$upper, draw, inside)
  }
  stats::setNames(if (is.null(init)) inside else init, estimand$names)
}

given_proposal_problem <- function(estimand, fit) {
  check <- function(target) support_problem(estimand, points_covering(target), fit)
  if (!is.null(estimand$target$dist)) {
    return(check(estimand$target$dist))
  }
  estimand$is_whole <- estimand$source$whole
  cut_off <- find_cut_off(target_only(estimand), estimand$source)
  # A seed's later draws rest on R's generator moving here only for a proper density.
  on_seed <- if (isTRUE(cut_off$is_proper)) identity else with_own_seed
  problem <- if (!is.null(cut_off)) on_seed(check(cut_off$whole))
  if (is.null(problem)) missed_mode_problem(estimand, fit) else problem
}

check_importance_proposal <- function(proposal, target) {
  if (is.null(proposal)) {
    return(NULL)
  }
  check_has_density(check_dist(proposal, "proposal"), "proposal")
  if (!is.null(target) && (target$discrete != proposal$discrete || target$dim != proposal$dim)) {
    kind <- function(dist) {
      paste0(if (dist$discrete) "discrete" else "continuous", " in ", dist$dim, " dimension(s)")
    }
    carlo_stop(
      "`density` is ", kind(target), " but `proposal` is ", kind(proposal), ". They must be alike."
    )
  }
  proposal
}

check_estimator <- function(estimator, target) {
  if (!is.null(estimator)) {
    spelled_out <- c("self-normalised", "self-normalized", "self_normalised", "self_normalized")
    is_self <- isTRUE(estimator %in% spelled_out)
    return(if (is_self) "self" else check_choice(estimator, "estimator", c("unbiased", "self")))
  }
  if (is.null(target$dist)) {
    carlo_stop(
      "Give `estimator`, since carlo cannot tell whether `", target$label, "` is normalised: ",
      "\"unbiased\" if the density integrates to one, or \"self\" if it is known only up to a ",
      "constant."
    )
  }
  "unbiased"
}

check_keeping <- function(settings, keep, smooth) {
  settings$smooth <- check_flag(smooth, "smooth")
  keep <- if (!is.null(keep)) check_flag(keep, "keep")
  if (settings$smooth && (isFALSE(keep) || settings$method != "plain")) {
    carlo_stop("`smooth = TRUE` needs `method = \"plain\"`, and cannot have `keep = FALSE`.")
  }
  settings["keep"] <- list(if (settings$smooth) TRUE else keep)
  settings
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

add_weights <- function(fit, run, estimand, smooth) {
  weights <- run$tally$weights
  draws <- run$draws
  if (!is.null(draws)) {
    colnames(draws) <- estimand$names
  }
  fit <- c(fit, list(
    ess = weights$ess, pareto_k = if (is.na(weights$pareto_k)) NA_real_ else weights$pareto_k,
    log_z = weights$log_mean, log_z_se = weights$relative_se,
    estimator = if (estimand$self) "self" else "unbiased", proposal = estimand$source,
    smooth = smooth, draws = if (NCOL(draws) == 1) as.vector(draws) else draws,
    log_weights = run$log_weights, largest_weights = rev(utils::tail(weights$largest, 1000)),
    has_uneven_weights = weights$is_heavy || weights$ess < min(fewest_effective, fit$n / 10),
    title = "Importance sampling estimate"
  ))
  if (smooth) smooth_estimates(fit, run$values) else fit
}

# Replaces the estimates by those from Pareto-smoothed weights.
smooth_estimates <- function(fit, values) {
  log_weights <- run_job("pareto_smooth", fit["log_weights"], fixed_key())$log_weights
  if (identical(log_weights, fit$log_weights)) {
    return(fit)
  }
  tally <- average_values(values, log_weights, fit$estimator == "self")
  fit[c("log_weights", "ess")] <- list(log_weights, tally$weights$ess)
  fit$estimate[] <- tally$estimate
  fit$se[] <- tally$se
  fit$log_estimate[] <- tally$log_estimate
  fit$log_se[] <- tally$relative_se
  fit
}

normalise_weights <- function(log_weights) {
  weights <- exp(log_weights - max(log_weights))
  weights / sum(weights)
}
