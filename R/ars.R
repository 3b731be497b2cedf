#' Draw by adaptive rejection
#'
#' Draws exactly from a univariate density whose logarithm is concave. It needs no derivative, no
#' starting points and no normalising constant.
#'
#' Such a density has one peak, and tails that fall at least as fast as an exponential's. The normal
#' and logistic are examples, as are the gamma and beta with shapes of 1 or more. carlo checks this
#' over the whole range, and if it fails the error says where.
#'
#' On the log scale, straight lines between points of the density lie below it, and make a
#' *squeeze*. The same lines, extended, lie above it, and make an *envelope* that is easy to draw
#' from. carlo adds points until the areas under the two differ by less than 0.1%. It then draws by
#' rejection, and evaluates the density only for the few proposals that fall between them.
#' `plot(fit, which = "hull")` shows the idea.
#'
#' @param n The number of draws.
#' @param density,log_density Exactly one of them: a function of one number, or its name.
#'   `density` may be a continuous [mc_dist()].
#' @param ... Further arguments to the function.
#' @param lower,upper The bounds of the support.
#' @return A list of class `mc_ars` with the `draws`; `acceptance`, a lower bound on the chance that
#'   a proposal is accepted; `envelope`, a data frame of the points `x` and `log_density` on which
#'   the envelope rests; `log_total`, the logarithm of the density's integral to within 0.001; any
#'   `problems`; and `compiled`. See [mc_exact] for its methods.
#' @references Gilks (1992). Derivative-free adaptive rejection sampling for Gibbs sampling.
#'   *Bayesian Statistics* 4.
#' @examples
#' fit <- mc_ars(1e4, log_density = function(x) 2 * log(x) - x, lower = 0)
#' fit
#' plot(fit)
#' plot(fit, which = "hull")
#' @export
mc_ars <- function(n, density, ..., log_density, lower = -Inf, upper = Inf) {
  exact <- call_with_exact_names()
  if (!is.null(exact)) {
    return(eval.parent(exact))
  }
  check_further_arguments(c(density = 1, log_density = 1), hints = dist_argument_hints)
  n <- check_count(n, "n", min = 0)
  target <- resolve_density(
    if (!missing(density)) density, if (!missing(log_density)) log_density, parent.frame()
  )
  lower <- check_number(lower, "lower", finite = FALSE)
  upper <- check_number(upper, "upper", finite = FALSE)
  spec <- target_spec(target, 0, list(...))
  if (isTRUE(target$dist$discrete)) {
    carlo_stop("`density` is discrete, and adaptive rejection is for densities. Use mc_draw().")
  }
  if (lower >= upper) {
    stop_argument("lower", paste("below `upper`, which is", upper), lower)
  }
  args <- list(
    n = n, target = spec, lower = lower, upper = upper, whole = FALSE,
    hints = target_hints(target, list(...))
  )
  run <- withCallingHandlers(
    surveying(run_job("ars", args)),
    carlo_error = function(error) stop_if_misscaled(target, list(...), lower, upper)
  )
  envelope <- run$envelope
  problems <- scale_problems(target, list(...), envelope$x, lower, upper)
  new_exact(
    "ars", run,
    acceptance = envelope$squeezed, envelope = list2DF(envelope[c("x", "log_density")]),
    log_total = envelope$log_area + log((1 + 2 * envelope$squeezed) / 3),
    problems = warn_of_problems(problems)
  )
}

# A density that underflows does not look log-concave, and then that is the cause to report.
stop_if_misscaled <- function(target, extra, lower, upper) {
  stop_if_not_log(target, extra, lower, upper)
  table <- function() {
    density_dist(target, extra, lower, upper, FALSE, target_hints(target, extra), "glance")
  }
  points <- tryCatch(spread_over(quietly(table())), carlo_error = function(error) numeric())
  problem <- underflow_problem(target, extra, points, lower, upper)
  if (!is.null(problem)) {
    carlo_stop(problem, class = "carlo_underflow")
  }
}

print_ars <- function(x) {
  cat(
    "The envelope rests on ", nrow(x$envelope), " points and accepts ",
    floor(1e4 * x$acceptance) / 100, "% of proposals or more.\n",
    sep = ""
  )
}
