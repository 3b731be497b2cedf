#' Estimate an expectation or a probability
#'
#' Averages `h` over draws from `dist`, and says how accurate the average is. If `h` returns `TRUE`
#' or `FALSE`, the average is a probability. The draws are not kept, so `n` can be as large as you
#' have time for.
#'
#' @param h A function of one draw, which need not be vectorised. With several coordinates, write
#'   `function(x, y)`, or `function(p)` to get them as one vector. It may return one number, `TRUE`
#'   or `FALSE`, or a vector of a fixed length. `NaN`, `NA` or `Inf` is an error that names the
#'   point. A list of functions is evaluated on the same draws.
#' @param dist A distribution from [mc_dist()], or draws that you have already: see below.
#' @param n The number of draws. It is rounded up to whole pairs or replicates. If you give
#'   `abs_tol` or `rel_tol`, it is the number of draws to start with, and defaults to 10,000.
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
#' @section Draws that you have already:
#' `dist` may be the result of a sampler. Of the options, only `level` and `bound` then apply.
#' * For [mc_metropolis()], [mc_gibbs()] or [mc_nuts()], `h` takes [parameters][mc_parameters] as
#'   the density does, and the standard error allows for autocorrelation.
#' * For [mc_importance()], each draw keeps its weight.
#' * Draws from [mc_inversion()], [mc_transform()], [mc_rejection()] or [mc_ars()] are independent.
#'   You can also give a vector of independent draws, or a matrix or data frame with one in each
#'   row.
#'
#' @section Intervals:
#' The usual interval is `estimate +/- z * se`. `"stratified"` and `"sobol"` use a t interval based
#' on their replicates (see Variance reduction). If the replicates are skewed, it is made wider on
#' that side.
#'
#' A function that only ever returns 0 and 1, or `FALSE` and `TRUE`, gets the Clopper-Pearson
#' binomial interval, which is valid even if the event is rare. If the event never happened, the
#' interval runs from 0 to the one-sided bound `1 - (1 - level)^(1 / n)`, and likewise if it always
#' happened.
#'
#' @section Variance reduction:
#' * `"antithetic"` pairs the draw made from uniforms `u` with that from `1 - u`. It helps an
#'   `h` that only rises or only falls, and harms a symmetric one.
#' * `"stratified"` cuts the distribution into a grid of equally likely cells, and puts one draw in
#'   each. The draws are also evenly spread along each coordinate (a Latin hypercube).
#' * `"sobol"` uses Sobol points, which fill space more evenly than random ones, shuffled by
#'   Owen's method. It gains most on a smooth `h`. Coordinates after the 256th are a Latin
#'   hypercube.
#' * `control` is a function like `h` whose mean you know. carlo sees how far its average is from
#'   that mean, and corrects the estimate by linear regression. It works with any `method`.
#'
#' The first three need a distribution that can be drawn by inversion. `"stratified"` and `"sobol"`
#' split the draws into independent repeats, or *replicates*, whose spread gives the standard error.
#' A replicate holds at most 65,536 points, so beyond `65536 * replicates` draws the error falls
#' only as `1 / sqrt(n)`.
#'
#' @section Warnings:
#' If there is reason not to trust the result, carlo gives one warning, and `print()` repeats it.
#' The warning has a class for each kind of problem:
#'
#' | class | what it means |
#' |---|---|
#' | `carlo_no_hits` | Every value was zero. |
#' | `carlo_heavy_tail` | A few values are huge, as when the variance is infinite. |
#' | `carlo_few_draws` | Fewer than 20 draws account for nearly all of the variation. |
#' | `carlo_rare_values` | Values too rare to have been drawn would change the estimate. |
#' | `carlo_small_sample` | There are too few draws for the usual interval. |
#' | `carlo_underflow` | Part of a formula is too small or too large for a double. |
#' | `carlo_control_mean` | A control's average is far from `control_mean`. |
#' | `carlo_tolerance` | The tolerance was not met. |
#' | `carlo_support` | The proposal does not reach points that matter. |
#' | `carlo_normalisation` | An unbiased estimate's target does not integrate to one. |
#' | `carlo_log_scale` | `log_density` looks like a density, not its logarithm. |
#' | `carlo_dependence` | Draws that should be independent look like a chain. |
#'
#' For these checks carlo also calls your functions at some points that are not draws, such as far
#' into the tails. Errors and warnings there are ignored.
#'
#' Some things give no warning. A narrow peak can be missed unless it is at a number that your
#' function mentions, and so can a rare event in many dimensions. With fewer than about 100 draws of
#' very skewed values, a 95% interval may cover only 80% to 90% of the time.
#'
#' @return A list of class `mc_estimate`, with [methods][mc_estimate]:
#' * `estimate`, `se`: the estimates and their standard errors.
#' * `conf.int`: the interval's two ends, or a matrix with a row for each of several estimates.
#' * `n`, `level`, `bound`, `method`: the number of draws made, and the settings.
#' * `gain`: how many times more draws plain sampling would need for the same standard error.
#' * `hits`: how often a function that is only ever 0 or 1 was 1, and `NA` for any other.
#' * `tail_k`: how heavy the tail of the values is, as the shape of a Pareto distribution fitted to
#'   the most extreme. From 0.5 up the variance is infinite. It is `-Inf` if they are all alike.
#' * `log_estimate`, `log_se`: the logarithm of a positive estimate and the standard error of that,
#'   even if the estimate is too small for a double.
#' * `converged`: whether the tolerance was met, if there was one.
#' * `problems`: the text of any warning, named by its kind. `doubts` is the same, or `NULL` if
#'   there is none.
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
#'
#' # Two coordinates, and an expectation over a chain
#' mc_expect(function(x, y) x^2 + y^2 < 1, mc_dist("unif", c(0, 0), 1))
#' chain <- mc_metropolis(5000, function(x) exp(-x^4), init = 0)
#' mc_expect(function(x) x^2, chain)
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
    look_for_peaks(run_estimate(estimand, settings), estimand)
  }
  new_estimate(c(fit, title = "Monte Carlo estimate"))
}
