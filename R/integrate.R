#' Estimate an integral
#'
#' Integrates `f` over an interval or a box of any dimension, with finite or infinite limits. For
#' another region, make `f` zero outside it.
#'
#' With finite limits, carlo averages `f` at uniform points and multiplies by the volume of the box.
#' With infinite limits it first fits a proposal to `abs(f)`, as [mc_importance()] describes, and
#' averages `f` divided by the proposal's density. It does the same, and `print()` says so, if
#' uniform points turn out to miss a narrow peak in up to 20 dimensions.
#'
#' @inheritParams mc_expect
#' @inheritSection mc_expect Intervals
#' @inheritSection mc_expect Variance reduction
#' @inheritSection mc_expect Warnings
#' @param f A function of one point, such as `function(x)` or `function(x, y)`, or a list of them.
#'   It returns one number or a vector of a fixed length, and need not be vectorised. It is called
#'   only between the limits, and must be finite there.
#' @param lower,upper The limits: a number for each coordinate, or one for all. They may be
#'   infinite. Their names become those of the point. Reversed limits change the sign.
#' @param proposal A continuous [mc_dist()] to draw from. The best is shaped like `abs(f)`, with
#'   tails no lighter. Draws outside the limits count as zero.
#' @param control,control_mean Control variates: a function like `f`, or a list of them, and the
#'   exact *integral* over the same limits of each number that they return.
#' @param init A point where `f` is not zero, from which to fit a proposal. Give it if carlo cannot
#'   find one.
#' @return A list of class `mc_estimate`, as for [mc_expect()]. It also has the `proposal`, unless
#'   the draws were uniform.
#' @examples
#' set.seed(1)
#' f <- function(x) sqrt(x * (1 - x^2) * (2 - x))
#' mc_integrate(f, 0, 1)
#' mc_integrate(f, 0, 1, proposal = mc_dist("beta", 1.5, 1.5))
#'
#' mc_integrate(function(x) exp(-x^2), -Inf, Inf, n = 1e4)
#' mc_integrate(function(x, y) x * exp(-x * y), c(0, 0), c(1, 2))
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
  check_further_arguments(c(f = 1, control = 1))
  integrands <- check_integrands(if (!missing(f)) f, "f", env)
  dim <- if (!is.null(proposal)) check_integration_proposal(proposal)$dim
  lower <- if (!missing(lower)) lower
  upper <- if (!missing(upper)) upper
  if (is.null(dim) && length(c(lower, upper)) == 2) {
    dim <- implied_dimension(integrands[[1]], list(...))
  }
  limits <- check_limits(lower, upper, dim)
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
  init <- check_init(init, limits)
  fit <- if (any(limits$lower == limits$upper)) {
    integrate_over_nothing(estimand, settings)
  } else if (is.null(proposal) && all(is.finite(limits$upper - limits$lower))) {
    integrate_in_box(estimand, settings, orientation, init)
  } else {
    parts <- if (is.null(proposal)) fit_parts(estimand, init)
    integrate_by_proposal(estimand, settings, orientation, parts)
  }
  new_estimate(c(fit, title = "Monte Carlo integral"))
}

integrate_in_box <- function(estimand, settings, orientation, init) {
  limits <- estimand$limits
  estimand$source <- mc_dist("unif", limits$lower, limits$upper)
  fit <- integrate_uniformly(estimand, settings, orientation)
  # An indicator's binomial interval holds whatever was missed.
  if (all(fit$is_logical)) {
    return(fit)
  }
  is_poor <- any(c("no_hits", "few_draws", "heavy_tail", "rare_values") %in% names(fit$doubts))
  missed <- if (!is_poor) missed_mass_problem(estimand, fit, is_thorough = FALSE)
  better <- if (is_poor || !is.null(missed)) integrate_peaks(estimand, settings, orientation, init)
  if (!is.null(better)) {
    return(better)
  }
  add_problems(without_bound(fit, fit$hits %in% 0 & !fit$is_logical), missed)
}

integrate_uniformly <- function(estimand, settings, orientation) {
  widths <- estimand$limits$upper - estimand$limits$lower
  volume <- new_volume(prod(widths), sum(log(widths)), orientation)
  estimand["limits"] <- list(NULL)
  inverse <- new_volume(1 / volume$value, -volume$log)
  estimand$control_mean <- times_volume(estimand$control_mean, inverse)
  run_estimate(estimand, settings, volume)
}

# In more dimensions than this, a fit takes far longer than the run that it would replace.
most_peak_dimensions <- 20

# For peaks that uniform draws seldom hit: the integral from a fitted proposal, if that has no
# problems. A pole is left to its warning, since the integral may not exist.
integrate_peaks <- function(estimand, settings, orientation, init) {
  attempt <- function() {
    parts <- fit_parts(estimand, init)
    if (length(pole_parts(estimand, heaviest_part(parts))) == 0) {
      integrate_by_proposal(estimand, settings, orientation, parts)
    }
  }
  if (estimand$source$dim > most_peak_dimensions) {
    return(NULL)
  }
  # The key is taken from R's generator and given back, which leaves it where uniform draws do.
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  set.seed(new_key()[[1]] %/% 2)
  fit <- tryCatch(attempt(), carlo_error = function(error) NULL)
  if (all(names(fit$doubts) == "tolerance")) fit
}

# With `parts`, the proposal is the one that they make.
integrate_by_proposal <- function(estimand, settings, orientation, parts = NULL) {
  if (!is.null(parts)) {
    estimand <- with_parts(estimand, parts)
  }
  fit <- run_estimate(estimand, settings, new_volume(sign = orientation))
  fit$proposal <- estimand$source
  if (!is.null(parts)) {
    return(add_problems(fit, many_modes_problem(estimand, fit)))
  }
  problem <- support_problem(estimand, points_in_box(estimand$limits, estimand$source), fit)
  is_unbounded <- !all(is.finite(estimand$limits$upper - estimand$limits$lower))
  if (is.null(problem)) {
    problem <- missed_mass_problem(estimand, fit, is_thorough = is_unbounded)
  }
  add_problems(fit, problem)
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
