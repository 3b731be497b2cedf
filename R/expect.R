#' Estimate an expectation or a probability
#'
#' Averages `h` over draws from `dist` and says how accurate the average is. Sums are streamed, so
#' memory does not grow with `n`.
#'
#' @param h A function of one point: a number, or a vector for a multivariate distribution. It may
#'   return one number, `TRUE` or `FALSE`, or a vector of a fixed length. A list of such functions
#'   is evaluated on the same draws. It need not be vectorised, and it must be finite: `NaN`, `NA`
#'   or `Inf` is an error that names the point.
#' @param dist The distribution, from [mc_dist()].
#' @param n The number of draws. It is rounded up to whole pairs or replicates. With a tolerance it
#'   is the size of the first stage, and defaults to 10,000.
#' @param ... Further arguments. Each goes to those of your functions that have a parameter for it.
#' @param method How the draws are spread: `"plain"`, `"antithetic"`, `"stratified"` or `"sobol"`.
#'   See Variance reduction.
#' @param control,control_mean Control variates: a function like `h`, or a list of them, and the
#'   exact expectation of each number that they return.
#' @param abs_tol,rel_tol Draw until each interval reaches no further than `abs_tol` from its
#'   estimate, or no further than `rel_tol` times the estimate. Given both, either is enough.
#' @param level The confidence level, between 0 and 1.
#' @param bound `"clt"` for the usual interval, or `"chebyshev"` for the wider
#'   `estimate +/- se / sqrt(1 - level)`, which does not assume that the error is normal.
#' @param max_n The number of draws at which to give up on a tolerance, with a warning. By default
#'   it is 1e9, or 1e7 when the tolerance would clearly need more than 1e9.
#' @param replicates The least number of independent replicates for `"stratified"` and `"sobol"`.
#'   Fewer give a smaller error and a less reliable interval. The default is 64, falling to 16
#'   for a small `n`, and 16 for `"sobol"` in a bounded region of two or more dimensions.
#'
#' @section Intervals:
#' The usual interval is `estimate +/- z * se`. `"stratified"` and `"sobol"` use Student's t over
#' their replicates, widened on the side to which those are skewed.
#'
#' A function that only ever returns 0 and 1, or `FALSE` and `TRUE`, gets the Clopper-Pearson
#' binomial interval, which holds however few the hits. With no hits it runs from 0 to the
#' one-sided bound `1 - (1 - level)^(1 / n)`, and likewise with no misses.
#'
#' @section Variance reduction:
#' * `"antithetic"` pairs the draw made from uniforms `u` with that from `1 - u`. It helps a
#'   monotone `h` and harms a symmetric one.
#' * `"stratified"` cuts the distribution into a grid of equally likely cells with a draw in each,
#'   which is also a Latin hypercube.
#' * `"sobol"` uses Sobol points under Owen's nested scrambling, and gains most on a smooth `h`.
#'   Coordinates after the 256th are a Latin hypercube.
#' * `control` takes off the part of the error that a linear regression on the controls explains.
#'   It works with any `method`.
#'
#' The three methods need a distribution that can be drawn by inversion. A replicate holds at most
#' 65,536 points, so beyond `65536 * replicates` draws the error falls only as `1 / sqrt(n)`.
#'
#' @section Warnings:
#' Each has class `carlo_warning` and one of these, and is kept in `$doubts`.
#' * `carlo_no_hits`: every value was zero.
#' * `carlo_heavy_tail`: the largest terms look like those of a distribution with no variance. A
#'   finite variance that `n` draws are too few to show looks the same.
#' * `carlo_few_draws`: in effect fewer than 20 draws carry the estimate.
#' * `carlo_control_mean`: a control's average is far from `control_mean`.
#' * `carlo_tolerance`: the tolerance was not met.
#' * `carlo_support`: a `proposal` cannot reach points that matter.
#'
#' No check can see a region that no draw has come near.
#'
#' @return A list of class `mc_estimate`, with [methods][mc_estimate]:
#' * `estimate`, `se`: the estimates and their standard errors.
#' * `conf.int`: the interval's two ends, or a matrix with a row for each of several estimates.
#' * `n`, `level`, `bound`, `method`: the number of draws made, and the settings.
#' * `gain`: how many times more draws plain sampling would need for the same standard error.
#' * `hits`: how often an indicator was 1, and `NA` for any other function.
#' * `tail_k`: the Pareto shape of the terms' heavier tail. From 0.5 up the variance is infinite.
#'   It is `-Inf` where the extreme terms are all alike.
#' * `log_estimate`, `log_se`: the logarithm of a positive estimate and the standard error of that,
#'   even if the estimate is too small for a double.
#' * `converged`: whether the tolerance was met, if there was one.
#' * `doubts`: the text of any warnings.
#' * `compiled`, `reason`: whether your functions ran compiled, and if not, why.
#' @seealso [mc_integrate()], [mc_importance()] for rare events, [mc_sample_size()].
#' @examples
#' set.seed(1)
#' mc_expect(function(x) sin(pi * x) > 0.5, mc_dist("norm"))
#' mc_expect(list(mean = identity, square = function(x) x^2), mc_dist("exp", 2), rel_tol = 0.02)
#'
#' u <- mc_dist("unif")
#' mc_expect(exp, u, n = 1e4, method = "antithetic")
#' mc_expect(exp, u, n = 1e4, control = identity, control_mean = 0.5)
#' @export
mc_expect <- function(h, dist, n = 1e5, ..., method = "plain", control = NULL, control_mean = NULL,
                      abs_tol = NULL, rel_tol = NULL, level = 0.95, bound = "clt", max_n = NULL,
                      replicates = NULL) {
  env <- parent.frame()
  exact <- call_with_exact_names()
  if (!is.null(exact)) {
    return(eval(exact, env))
  }
  check_further_arguments(c(h = 1, control = 1))
  integrands <- check_integrands(if (!missing(h)) h, "h", env)
  settings <- check_settings(
    if (!missing(n)) n, method, abs_tol, rel_tol, level, bound, max_n, replicates
  )
  dist <- if (!missing(dist)) dist
  fit <- if (is_draws(dist)) {
    check_no_sampling_options(intersect(names(match.call()), names(formals())))
    expect_over_draws(integrands, dist, list(...), settings)
  } else {
    controls <- check_controls(control, control_mean, env)
    dist <- check_dist(dist, "dist")
    estimand <- new_estimand(integrands, dist, list(...), controls$functions, controls$means)
    check_bounds_hold(run_estimate(estimand, settings), estimand)
  }
  new_estimate(c(fit, title = "Monte Carlo estimate"))
}

# The bound for a function with no hits is for an indicator. So this looks for any other value, at
# the numbers that the function mentions.
check_bounds_hold <- function(fit, estimand) {
  is_unsure <- fit$hits %in% 0 & !fit$is_logical & !fit$is_blank
  if (!any(is_unsure) || !estimand$source$has_density) {
    return(fit)
  }
  with_own_seed({
    points <- mode_candidates(replace(estimand, "limits", list(estimand$source)))
    points <- points[, !is_unreachable(estimand$source, points), drop = FALSE]
    values <- if (ncol(points) > 0) lenient_values(estimand, points, length(is_unsure))
  })
  without_bound(fit, is_unsure & is_no_indicator(if (!is.null(values)) list(values = values), fit))
}
