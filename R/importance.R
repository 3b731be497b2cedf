#' Importance sampling
#'
#' Estimates the expectation of `h` under one distribution, the *target*, from draws of another, the
#' *proposal*. Each draw gets the weight `w`, the target's density over the proposal's. Use it for
#' rare events, for a density known only up to a constant, and to estimate that constant.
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
#' @param init A point where the target is positive, from which to fit a proposal. Its length and
#'   names are those of every point. It can be left out in one dimension, or when the bounds or the
#'   `proposal` give the length. With a named list, the target and `h` can take
#'   [parameters by name][mc_parameters].
#' @param smooth Whether to replace the largest weights by the quantiles of a fitted Pareto tail.
#'   This trades a little bias for less variance when `pareto_k` is between 0.5 and 0.7. It needs
#'   `method = "plain"`, and keeps the draws.
#' @param keep Whether to keep the draws and their weights, for [weights()] and [mc_resample()]. By
#'   default they are kept if they take up to 32 MB.
#' @param method How the draws are spread: `"plain"`, `"antithetic"`, `"stratified"` or `"sobol"`,
#'   as for [mc_expect()].
#'
#' @section When to trust the estimate:
#' An unbiased estimate is the mean of the terms `w * h`, so it is reliable unless a few of those
#' terms are far larger than the rest. The weights alone may be very uneven. A good proposal for a
#' rare event has a small `ess` and a large `pareto_k`, but its huge weights are all where `h` is
#' zero, so there is no warning. A self-normalised estimate, `log_z` and [mc_resample()] also need
#' even weights.
#'
#' carlo also checks that the proposal reaches all of the target that matters, and for an unbiased
#' estimate that the target integrates to one. For this it may call the target where the proposal
#' cannot go, though never outside `lower` and `upper`.
#'
#' @inheritSection mc_expect Warnings
#'
#' @section The fitted proposal:
#' carlo searches for the target's peaks, and puts a heavy-tailed distribution of the right width at
#' each. It improves them on trial draws that are not part of the estimate. If `h` is near zero at
#' most of those, as for a rare event, it adds more distributions where the target times `abs(h)` is
#' large. If the target is an [mc_dist()] and drawing from it is good enough, it is used as the
#' proposal.
#'
#' To find the peaks, carlo tries the points described in [mc_dist()], including the numbers in your
#' function, and climbs uphill from distant points. Where your function fails or is not finite, the
#' search treats it as zero. It can still miss a narrow peak far from the others, and the fit
#' worsens beyond a few dozen dimensions. A function counts as a mass function only if it is zero
#' between whole numbers, as [dpois()] is.
#'
#' @return A list of class `mc_importance` with the fields and methods of [mc_expect()]'s result,
#'   and:
#' * `ess`: the effective sample size, `sum(w)^2 / sum(w^2)`: roughly how many draws from the
#'   target itself these are worth.
#' * `pareto_k`: how heavy the tail of the weights is. Below 0.5 is good, and above 0.7 bad. It is
#'   `-Inf` if they are equal, and `NA` for 20 draws or fewer.
#' * `log_z`, `log_z_se`: the logarithm of the target's normalising constant, `mean(w)`, and its
#'   standard error.
#' * `estimator`, `proposal`, `smooth`: what was used.
#' * `draws`, `log_weights`: if they were kept, a vector or a matrix with a draw in each row, and
#'   the logarithms of their weights, smoothed if that was asked for.
#' @seealso [quantile()][quantile.mc_importance()] and [mc_resample()] for the target itself.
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
#'
#' # Parameters by name
#' log_posterior <- function(mu, sigma) sum(dnorm(sleep$extra, mu, sigma, log = TRUE)) - log(sigma)
#' mc_importance(
#'   function(mu, sigma) mu / sigma,
#'   log_density = log_posterior, n = 1e4, estimator = "self",
#'   init = list(mu = 0, sigma = 1), lower = c(sigma = 0)
#' )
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
  # No parameter is called `.point`, so this takes all of them.
  h <- if (missing(h) || is.null(h)) function(.point) .point else h
  integrands <- check_integrands(h, "h", env)
  target <- resolve_density(
    if (!missing(density)) density, if (!missing(log_density)) log_density, env
  )
  proposal <- if (!missing(proposal)) check_importance_proposal(proposal, target$dist)
  estimator <- check_estimator(if (!missing(estimator)) estimator, target)
  settings <- check_settings(
    if (!missing(n)) n, method, abs_tol, rel_tol, level, bound, max_n, replicates
  )
  settings <- check_keeping(settings, keep, smooth)
  space <- importance_space(init, lower, upper, target, proposal, list(...))
  estimand <- new_estimand(
    integrands, proposal, list(...),
    target = target, limits = space$limits, self = estimator == "self", names = space$limits$names,
    layout = space$layout
  )
  new_estimate(run_importance(estimand, settings, space$init), "mc_importance")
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
  find_problem <- if (is_given) given_proposal_problem else many_modes_problem
  support <- find_problem(estimand, fit)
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
  if (is.null(problem)) missed_mass_problem(estimand, fit) else problem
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

add_weights <- function(fit, run, estimand, smooth) {
  weights <- run$tally$weights
  fit <- c(fit, list(
    ess = weights$ess, pareto_k = if (is.na(weights$pareto_k)) NA_real_ else weights$pareto_k,
    log_z = weights$log_mean, log_z_se = weights$relative_se,
    estimator = if (estimand$self) "self" else "unbiased", proposal = estimand$source,
    smooth = smooth, draws = shown_draws(run$draws, estimand),
    log_weights = run$log_weights, largest_weights = rev(utils::tail(weights$largest, 1000)),
    has_uneven_weights = weights$is_heavy || weights$ess < min(fewest_effective, fit$n / 10),
    title = "Importance sampling estimate"
  ))
  fit$shapes <- if (!is.null(estimand$layout)) layout_shapes(estimand$layout)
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
  fit$correlation[] <- tally$correlation
  fit
}

normalise_weights <- function(log_weights) {
  weights <- exp(log_weights - max(log_weights))
  weights / sum(weights)
}
