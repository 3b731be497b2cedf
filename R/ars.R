#' Draw by adaptive rejection
#'
#' Draws exactly from a univariate density whose logarithm is concave. It needs no derivative, no
#' starting points and no normalising constant.
#'
#' carlo surveys the density for its mode and support, and checks that it is log-concave over the
#' whole range; if not, the error says where. It then tightens an envelope and a squeeze of
#' straight lines on the log scale until they differ by a thousandth of their area. The density is
#' evaluated only for proposals that fall between them, and concavity is checked again each time.
#'
#' @param n The number of draws.
#' @param density,log_density Exactly one of them: a function of one number, or its name.
#'   `density` may be a continuous [mc_dist()].
#' @param ... Further arguments to the function.
#' @param lower,upper The bounds of the support.
#' @return A list of class `mc_ars` with the `draws`; `acceptance`, a lower bound on the chance that
#'   a proposal is accepted; `envelope`, a data frame of the points `x` and `log_density` on which
#'   the envelope rests; `log_total`, the logarithm of the density's integral to within 0.001; and
#'   `compiled`. See [mc_exact] for its methods.
#' @references Gilks (1992). Derivative-free adaptive rejection sampling for Gibbs sampling.
#'   *Bayesian Statistics* 4.
#' @examples
#' fit <- mc_ars(1e4, log_density = function(x) 2 * log(x) - x, lower = 0)
#' fit
#' plot(fit)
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
  run <- surveying(run_job("ars", args))
  envelope <- run$envelope
  new_exact(
    "ars", run,
    acceptance = envelope$squeezed, envelope = list2DF(envelope[c("x", "log_density")]),
    log_total = envelope$log_area + log((1 + 2 * envelope$squeezed) / 3)
  )
}

print_ars <- function(x) {
  cat(
    "The envelope rests on ", nrow(x$envelope), " points and accepts ",
    floor(1e4 * x$acceptance) / 100, "% of proposals or more.\n",
    sep = ""
  )
}

# Points near which a target may have mass.
target_hints <- function(target, extra) {
  if (is.null(target$dist)) numbers_mentioned(target$f, extra) else dist_hints(target$dist)
}

dist_hints <- function(dist) {
  if (dist$dim > 1) {
    return(numeric())
  }
  if (dist$kind == "mixture") {
    return(unlist(lapply(dist$components, dist_hints)))
  }
  inner <- if (dist$has_quantile) dist_function(dist, "quantile", stats::ppoints(9))
  hints <- c(inner, dist[["values"]], dist$lower, dist$upper)
  hints[is.finite(hints)]
}
