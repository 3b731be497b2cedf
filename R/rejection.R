#' Draw by rejection
#'
#' Draws exactly from a density `f`, in any number of dimensions and with no need for its
#' normalising constant. A draw `x` from a proposal with density `g` is kept when a uniform is at
#' most `f(x) / (M * g(x))`.
#'
#' @section The bound:
#' Left out, `M` is the supremum of `f / g`, rounded up. It may lie at a peak, at a bound or at
#' infinity. The envelope is checked again at every proposal: if a found `M` proves too small it is
#' raised and sampling starts afresh. An `M` of your own that is too small anywhere carlo looks is
#' an error, as are an unbounded ratio and a hopeless acceptance rate. The search is thorough in one
#' dimension. In more it climbs from the best of several thousand points, so a narrow or distant
#' peak is found only once a proposal falls on it. A rate is hopeless below about 1e-6, or below
#' 1e-3 if the draws would need over 2e9 proposals (2e-5 and 5e7 for a target that runs in R).
#'
#' Draws can fall only where the proposal does. So `f` may be a formula that holds only there, but
#' in one dimension you are warned if it looks as though part of a density was cut off by mistake.
#'
#' @param n The number of draws.
#' @param density,log_density Exactly one of them: a function of one point, or its name. `density`
#'   may be an [mc_dist()]. With a discrete proposal it is a mass function. `NaN` counts as zero,
#'   with a warning.
#' @param proposal An [mc_dist()] that has a density.
#' @param ... Further arguments to the function.
#' @param M A bound on `f / g`, which is not a logarithm even with `log_density`, or `NULL`.
#' @param squeeze A cheaper function that is never above `density`, or never above `log_density` if
#'   that was given. Proposals under it are kept without evaluating the target. It gets `...` if it
#'   has more than one argument.
#' @return A list of class `mc_rejection` with the `draws`, a vector or a matrix with `n` rows; `M`
#'   and its logarithm `log_M`; `at`, where the ratio was highest; the share `acceptance` of the
#'   `proposals` that was kept; the number of `restarts`; and `compiled`. `plot()` shows the
#'   target, the envelope and the first proposals, accepted and rejected. See [mc_exact] for its
#'   other methods.
#' @examples
#' fit <- mc_rejection(1e4, function(x) dbeta(x, 2.7, 6.3), mc_dist("beta", 2, 6))
#' fit
#' plot(fit)
#'
#' # Uniform points in a disc
#' square <- mc_dist("unif", c(-1, -1), c(1, 1))
#' plot(mc_rejection(1000, function(p) sum(p^2) <= 1, square))
#' @export
mc_rejection <- function(n, density, proposal, ..., log_density,
                         M = NULL, squeeze = NULL) { # nolint: object_name_linter.
  exact <- call_with_exact_names()
  if (!is.null(exact)) {
    return(eval.parent(exact))
  }
  bounds <- "The range is the proposal's: give `lower` and `upper` to its mc_dist()."
  check_further_arguments(
    c(density = 1, log_density = 1, squeeze = 1),
    hints = c(lower = bounds, upper = bounds)
  )
  n <- check_count(n, "n", min = 0)
  density <- if (!missing(density)) density
  log_density <- if (!missing(log_density)) log_density
  if (missing(proposal)) {
    # With `log_density` named, a proposal given by position lands in `density`.
    proposal <- if (!is.null(log_density)) density
    density <- if (is.null(log_density)) density
  }
  target <- resolve_density(density, log_density, parent.frame())
  proposal <- check_has_density(check_dist(proposal, "proposal"), "proposal")
  squeeze <- if (!is.null(squeeze)) check_function(squeeze, "squeeze", parent.frame())
  bound <- if (!is.null(M)) check_positive(M, "M")
  run_rejection(n, target, proposal, list(...), bound, squeeze)
}

run_rejection <- function(n, target, proposal, extra, bound, squeeze) {
  example <- dist_example(proposal)
  range <- reliable_range(proposal)
  args <- list(
    n = n, target = target_spec(target, example, extra), proposal = dist_spec(proposal),
    example = example, whole = proposal$whole, lower = range$lower, upper = range$upper,
    hints = numeric(), log_bound = if (!is.null(bound)) log(bound) + 1e-4 * is_derived(proposal)
  )
  if (!is.null(target$dist)) {
    if (target$dist$discrete != proposal$discrete) {
      carlo_stop("`density` and `proposal` must be both discrete or both continuous.")
    }
    check_same_order(list(density = target$dist$names, proposal = proposal$names))
    check_proposal_covers(target$dist, proposal)
  }
  if (proposal$dim == 1) {
    args$hints <- c(target_hints(target, extra), dist_hints(proposal))
  }
  if (!is.null(squeeze)) {
    own <- if (length(formals(args(squeeze))) > 1) extra else list()
    args$squeeze <- user_function(squeeze, "squeeze", list(example), own)
    squeeze <- list(f = with_own_variables(squeeze), extra = own)
  }
  run <- surveying(run_job("rejection", args))
  tally <- run$tally
  if (tally$nans > 0) {
    carlo_warn(
      "`", target$label, "` was NaN or NA at some proposals, which were rejected. If they lie ",
      "outside its support, make it return ", if (target$log) "-Inf" else "0", " there."
    )
  }
  if (is.null(target$dist)) {
    warn_of_problems(cut_off_problem(target, extra, proposal, n))
  }
  first <- list(
    points = matrix(tally$points, ncol = proposal$dim, byrow = TRUE),
    log_uniforms = tally$log_uniforms, accepted = tally$accepted
  )
  target$f <- with_own_variables(target[["f"]])
  new_exact(
    "rejection", run,
    M = if (is.null(bound)) exp(tally$log_bound) else bound, log_M = tally$log_bound,
    found = is.null(bound), at = stats::setNames(tally$highest_at, proposal$names),
    acceptance = n / tally$proposals, proposals = tally$proposals, restarts = tally$restarts,
    squeezed = if (!is.null(squeeze)) 1 - tally$evaluations / tally$proposals,
    proposal = proposal, target = target, extra = extra, first = first, squeeze = squeeze
  )
}

# Whether a density is derived from a `cdf` or a `quantile` function. It is then good to a few
# digits, for which a given M is allowed a margin, and too rough in the far tails to search.
is_derived <- function(dist) {
  switch(dist$kind,
    quantile = TRUE,
    finite = dist$u_error > 0,
    table = is.null(dist[["target"]]),
    mixture = ,
    independent = any(vapply(dist$components, is_derived, NA)),
    FALSE
  )
}

reliable_range <- function(dist) {
  if (dist$kind == "independent") {
    ranges <- lapply(dist$components, reliable_range)
    return(list(lower = field_of_each(ranges, "lower"), upper = field_of_each(ranges, "upper")))
  }
  if (!dist$has_quantile || !is_derived(dist)) {
    return(dist[c("lower", "upper")])
  }
  list(lower = stats::quantile(dist, 1e-8), upper = stats::quantile(dist, 1 - 1e-8))
}

print_rejection <- function(x) {
  spread <- apply(x$first$points, 2, stats::IQR)
  at <- ifelse(abs(x$at) < 1e-3 * spread & x$n > 0, 0, x$at)
  source <- if (x$found) paste("found at", show_numbers(at, 4)) else "as given"
  raised <- if (x$restarts > 0) paste(", after", x$restarts, "restart(s)")
  cat("M = ", show_exp(x$log_M), ", ", source, raised, ".\n", sep = "")
  if (x$n > 0) {
    squeezed <- sprintf("; the squeeze kept %.3g%%", 100 * x$squeezed)
    cat(
      "Accepted ", signif(100 * x$acceptance, 4), "% of ", show_count(x$proposals), " proposals",
      squeezed, ".\n",
      sep = ""
    )
  }
}
