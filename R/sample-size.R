#' Plan the number of draws
#'
#' Works out from a small trial run, or *pilot*, how many draws you need for a given accuracy. That
#' is the number at which the confidence interval is the estimate plus or minus `abs_tol`, or plus
#' or minus `rel_tol` times the estimate.
#'
#' For a standard deviation `s` and an error `e` it is `(z * s / e)^2`, where `z` is 1.96 at the 95%
#' level, or `(s / e)^2 / (1 - level)` by Chebyshev's inequality.
#' For a probability `p`, `s^2` is `p * (1 - p)`. The plan is for the
#' pilot's own method, proposal and controls. It overstates what `"stratified"` and `"sobol"` need,
#' since their error falls faster than `1 / sqrt(n)`.
#'
#' @inheritParams mc_expect
#' @param pilot A result of [mc_expect()], [mc_integrate()] or [mc_importance()]; a numeric or
#'   logical vector of simulated values; or one number between 0 and 1, a guess at a probability.
#'   For a result of [mc_study()], or rows of [mc_performance()], the answer is the number of
#'   replicates in each cell.
#' @param abs_tol,rel_tol The absolute or the relative error allowed. Given both, either is enough.
#' @return A whole number: the draws needed in all, by the most demanding of several estimates. For
#'   a pilot with no hits it uses the upper bound on the probability, and needs `abs_tol`.
#'   There is a warning if the pilot has a problem that makes its spread unreliable.
#' @examples
#' set.seed(1)
#' pilot <- mc_expect(function(x) x >= 45, mc_dist("exp", 1 / 50), n = 1000)
#' mc_sample_size(pilot, abs_tol = 0.001)
#' mc_sample_size(pilot, abs_tol = 0.001, bound = "chebyshev")
#' mc_sample_size(1e-6, rel_tol = 0.1)
#' @export
mc_sample_size <- function(pilot, abs_tol = NULL, rel_tol = NULL, level = 0.95, bound = "clt") {
  tolerance <- check_tolerance(abs_tol, rel_tol)
  if (is.null(tolerance)) {
    carlo_stop("Give `abs_tol` or `rel_tol`, the error that you can accept.")
  }
  alpha <- 1 - check_level(level)
  reach <- if (check_bound(bound) == "clt") -stats::qnorm(alpha / 2) else 1 / sqrt(alpha)
  read_pilot <- if (inherits(pilot, "mc_estimate")) spread_of_fit else spread_of_values
  is_study <- inherits(pilot, c("mc_study", "mc_performance"))
  seen <- if (is_study) spread_of_study(pilot, alpha) else read_pilot(pilot, alpha)
  allowed <- allowed_error(tolerance, seen$mean)
  if (any(allowed == 0)) {
    carlo_stop(
      "The pilot's estimate is 0, so `rel_tol` cannot be planned for. Give `abs_tol`, or for a ",
      "rare event use importance sampling: see ?mc_importance."
    )
  }
  is_relative <- allowed > tolerance[["absolute"]]
  is_near_zero <- is_relative & abs(seen$mean) < 2 * seen$sd / sqrt(seen$n)
  near_zero <- if (any(is_near_zero)) {
    paste(
      "The pilot's estimate is within two standard errors of 0, so the error that `rel_tol` allows",
      "is hardly known. Use a longer pilot, or give `abs_tol`."
    )
  }
  warn_of_problems(c(seen$problems, near_zero = near_zero), "The plan may be far too small.")
  max(ceiling((reach * seen$sd / allowed)^2), 2)
}

# A pilot's estimates as `mean`, the `sd` that one draw contributes to each, its size `n`, and the
# `problems` that make those unreliable.
spread_of_fit <- function(fit, alpha) {
  check_format(fit)
  if (any(fit$is_blank)) {
    carlo_stop("`pilot` had no hits, so it says nothing of the spread. Use a better `proposal`.")
  }
  is_plain <- fit$method == "plain" && fit$controls == 0
  is_binomial <- !is.na(fit$hit_value) & (is_plain | fit$hits %in% c(0, fit$n))
  binomial <- abs(fit$hit_value) * binomial_sd(fit$hits, fit$n, alpha)
  list(
    mean = fit$estimate, sd = ifelse(is_binomial, binomial, fit$se * sqrt(fit$n)), n = fit$n,
    problems = problems_for_plan(fit)
  )
}

problems_for_plan <- function(fit) {
  fit$doubts[!names(fit$doubts) %in% c("no_hits", "small_sample", "tolerance")]
}

spread_of_values <- function(pilot, alpha) {
  if (NCOL(pilot) > 1 || !(is_numbers(pilot) || is.data.frame(pilot))) {
    stop_argument("pilot", "an estimate, a vector of simulated values or a probability", pilot)
  }
  values <- check_numbers(pilot, "pilot")
  if (length(values) == 1) {
    p <- check_level(values, "pilot")
    return(list(mean = p, sd = sqrt(p * (1 - p)), n = Inf))
  }
  fit <- without_problem_warnings(mc_expect(identity, unname(values)))
  spread <- spread_of_fit(fit, alpha)
  if (spread$sd == 0) {
    spread$problems <- c(no_variation = "The pilot's values are all the same. Use a longer pilot.")
  }
  spread
}

# With no hits or no misses, it is that of the probability's bound.
binomial_sd <- function(hits, n, alpha) {
  p <- ifelse(hits == 0 | hits == n, min(-expm1(log(alpha) / n), 0.5), hits / n)
  sqrt(p * (1 - p))
}
