#' Estimate an integral
#'
#' Integrates `f` over an interval or a box of any dimension, with finite or infinite limits. For
#' another region, make `f` zero outside it.
#'
#' A finite box is sampled uniformly. For infinite limits carlo fits a proposal to `abs(f)`, as
#' [mc_importance()] describes, on draws that are not part of the estimate.
#'
#' @inheritParams mc_expect
#' @inheritSection mc_expect Intervals
#' @inheritSection mc_expect Variance reduction
#' @inheritSection mc_expect Warnings
#' @param f A function of one point, which returns one number or a vector of a fixed length, or a
#'   list of such functions. It is called only between the limits, and must be finite there.
#' @param lower,upper The limits: a number for each coordinate, or one for all. They may be
#'   infinite. Their names become those of the point. Reversed limits change the sign.
#' @param proposal A continuous [mc_dist()] to draw from. The best is shaped like `abs(f)`, with
#'   tails no lighter. Draws outside the limits count as zero.
#' @param control,control_mean Control variates: a function like `f`, or a list of them, and the
#'   exact *integral* over the same limits of each number that they return.
#' @param init For infinite limits and no `proposal`, a point where `f` is not zero. Give it if
#'   carlo cannot find one.
#' @return A list of class `mc_estimate`, as for [mc_expect()]. It also has the `proposal`, unless
#'   the draws were uniform.
#' @examples
#' set.seed(1)
#' f <- function(x) sqrt(x * (1 - x^2) * (2 - x))
#' mc_integrate(f, 0, 1)
#' mc_integrate(f, 0, 1, proposal = mc_dist("beta", 1.5, 1.5))
#'
#' mc_integrate(function(x) exp(-x^2), -Inf, Inf, n = 1e4)
#' mc_integrate(function(x) exp(mean(x)), rep(0, 5), rep(1, 5), n = 2^14, method = "sobol")
#' @export
mc_integrate <- function(f, lower, upper, n = 1e5, ..., proposal = NULL, method = "plain",
                         control = NULL, control_mean = NULL, abs_tol = NULL, rel_tol = NULL,
                         level = 0.95, bound = "clt", max_n = NULL, replicates = NULL,
                         init = NULL) {
  env <- parent.frame()
  exact <- call_with_exact_names()
  if (!is.null(exact)) {
    return(eval(exact, env))
  }
  integrands <- check_integrands(if (!missing(f)) f, "f", env)
  dim <- if (!is.null(proposal)) check_integration_proposal(proposal)$dim
  limits <- check_limits(if (!missing(lower)) lower, if (!missing(upper)) upper, dim)
  settings <- check_settings(
    if (!missing(n)) n, method, abs_tol, rel_tol, level, bound, max_n, replicates
  )
  controls <- check_controls(control, control_mean, env)
  orientation <- prod(ifelse(limits$upper < limits$lower, -1, 1))
  limits[c("lower", "upper")] <- list(do.call(pmin, limits[1:2]), do.call(pmax, limits[1:2]))
  check_same_order(list(lower = limits$names, proposal = proposal$names))
  estimand <- new_estimand(
    integrands, proposal, list(...), controls$functions, orientation * controls$means,
    limits = limits, names = if (is.null(limits$names)) proposal$names else limits$names
  )
  fit <- if (any(limits$lower == limits$upper)) {
    integrate_over_nothing(estimand, settings)
  } else if (is.null(proposal) && all(is.finite(limits$upper - limits$lower))) {
    integrate_uniformly(estimand, settings, orientation)
  } else {
    integrate_by_proposal(estimand, settings, orientation, check_init(init, limits))
  }
  new_estimate(c(fit, title = "Monte Carlo integral"))
}

integrate_uniformly <- function(estimand, settings, orientation) {
  widths <- estimand$limits$upper - estimand$limits$lower
  volume <- new_volume(prod(widths), sum(log(widths)), orientation)
  estimand$source <- mc_dist("unif", estimand$limits$lower, estimand$limits$upper)
  estimand$limits <- NULL
  inverse <- new_volume(1 / volume$value, -volume$log)
  estimand$control_mean <- times_volume(estimand$control_mean, inverse)
  run_estimate(estimand, settings, volume)
}

integrate_by_proposal <- function(estimand, settings, orientation, init) {
  is_given <- !is.null(estimand$source)
  if (!is_given) {
    estimand$source <- fitted_dist(fit_parts(estimand, init), estimand)
  }
  fit <- run_estimate(estimand, settings, new_volume(sign = orientation))
  if (is_given) {
    probes <- probe_box(estimand$limits, estimand$source)
    fit$doubts <- c(support_problem(estimand, probes, fit), fit$doubts)
  }
  c(fit, list(proposal = estimand$source))
}

# Equal limits give exact zeros, even at a pole. The integrands only say how many, and their names.
integrate_over_nothing <- function(estimand, settings) {
  point <- stats::setNames(estimand$limits$lower, estimand$names)
  constant_like <- function(f, extra) {
    value <- suppressWarnings(do.call(f, c(list(point), extra), quote = TRUE))
    constant <- stats::setNames(rep(pi, length(value)), names(value))
    function(x) constant
  }
  integrands <- estimand$integrands
  integrands[] <- Map(constant_like, integrands, estimand$extras[seq_along(integrands)])
  run_estimate(new_estimand(integrands, mc_dist("unif"), list()), settings, new_volume(0))
}

check_integration_proposal <- function(proposal) {
  check_has_density(check_dist(proposal, "proposal"), "proposal")
  if (proposal$discrete) {
    carlo_stop(
      "`proposal` must be continuous, and ", format(proposal), " is discrete. For a sum, use ",
      "mc_importance()."
    )
  }
  proposal
}

# Points for `support_problem()` in a box. An unbounded one is cut at a few of the proposal's spreads.
probe_box <- function(limits, proposal) {
  draws <- survey(source_only(proposal), 50)$points
  spread <- 4 * apply(draws, 1, stats::mad)
  centre <- pmin(pmax(apply(draws, 1, stats::median), limits$lower), limits$upper)
  lower <- ifelse(is.finite(limits$lower), limits$lower, centre - spread)
  upper <- ifelse(is.finite(limits$upper), limits$upper, centre + spread)
  uniforms <- matrix(stats::runif(support_points * proposal$dim), proposal$dim)
  log_volume <- sum(log(upper - lower)) - log(support_points)
  list(points = lower + (upper - lower) * uniforms, log_volumes = rep(log_volume, support_points))
}
