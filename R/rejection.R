#' Draw by rejection
#'
#' Draws exactly from a density `f`, in any number of dimensions and with no need for its
#' normalising constant. A draw `x` from a proposal with density `g` is kept when a uniform is at
#' most `f(x) / (M * g(x))`.
#'
#' @section The bound:
#' `M` must be at least the highest value of `f / g`, and the smaller it is, the more proposals are
#' kept. If you leave it out, carlo searches for that highest value and rounds it up.
#'
#' carlo also checks that `f <= M * g` at every proposal. If an `M` that it found proves too small,
#' it raises `M` and starts again. If your own `M` is too small, that is an error. So is a ratio
#' with no highest value, which means that the proposal's tails are lighter than the target's.
#'
#' In one dimension the search is thorough. In more, it climbs from the best of several thousand
#' points, so a narrow or distant peak may be found only once a proposal falls on it.
#'
#' carlo stops with an error if the draws would take minutes or more: when fewer than one proposal
#' in a million is kept, or fewer than one in a thousand and over 2e9 proposals would be needed. For
#' a function that does not compile, the limits are one in 50,000 and 5e7 proposals.
#'
#' @section The proposal's range:
#' Draws can fall only where the proposal does. So `f` may be a formula that holds only there, such
#' as `x^2` with a uniform on (0, 1). You are warned if it looks as though the proposal cuts off
#' part of a density by mistake.
#'
#' @param n The number of draws.
#' @param density,log_density Give exactly one: a function, or its name. It takes one point as a
#'   vector, or one argument for each coordinate, as in `function(x, y)`. `density` may be an
#'   [mc_dist()]. With a discrete proposal it is a mass function. `NaN` counts as zero, with a
#'   warning.
#' @param proposal An [mc_dist()] that has a density.
#' @param ... Further arguments to the function.
#' @param M A bound on `f / g`, or `NULL` to have it found. It is not a logarithm, even with
#'   `log_density`.
#' @param squeeze A cheaper function that is never above `density`, or never above `log_density` if
#'   you gave that. Proposals under it are kept without evaluating the target. It gets `...` if it
#'   has arguments besides the point.
#' @return A list of class `mc_rejection` with:
#' * `draws`, a vector or a matrix with `n` rows;
#' * `M`, its logarithm `log_M`, and `at`, where the ratio was highest;
#' * `proposals`, how many were made, and `acceptance`, the share that was kept;
#' * `restarts`, how often `M` had to be raised;
#' * `problems`, the text of any warning, and `compiled`.
#'
#' [plot()][plot.mc_exact()] shows the method at work, and [mc_exact] lists the summaries.
#' @examples
#' fit <- mc_rejection(1e4, function(x) dbeta(x, 2.7, 6.3), mc_dist("beta", 2, 6))
#' fit
#' plot(fit)
#' plot(fit, which = "ratio")
#'
#' # Uniform points in a disc
#' square <- mc_dist("unif", c(-1, -1), c(1, 1))
#' plot(mc_rejection(1000, function(x, y) x^2 + y^2 <= 1, square))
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
  bound <- if (!is.null(M)) check_positive(M, "M")
  if (!is.null(squeeze)) {
    squeeze <- check_function(squeeze, "squeeze", parent.frame())
    squeeze <- squeeze_of_point(squeeze, proposal, list(...))
  }
  run_rejection(n, target, proposal, list(...), bound, squeeze)
}

# The squeeze as a function `f` of a point, and the `extra` arguments that it gets.
squeeze_of_point <- function(f, proposal, extra) {
  parameters <- names(formals(args(f)))
  if (length(parameters) <= 1) {
    extra <- list()
  } else if (length(parameters) == proposal$dim && length(extra) > 0) {
    # These may be the coordinates alone.
    is_named <- !is.null(names(extra)) && all(nzchar(names(extra)))
    extra <- if (is_named && !any(c(names(extra), "...") %in% parameters)) list() else extra
  }
  list(f = by_coordinates(f, "squeeze", proposal$dim, proposal$names, extra), extra = extra)
}

run_rejection <- function(n, target, proposal, extra, bound, squeeze) {
  if (is.null(target$dist)) {
    target$f <- by_coordinates(target$f, target$label, proposal$dim, proposal$names, extra)
  }
  args <- rejection_args(target, proposal, extra, squeeze)
  args$n <- n
  args$log_bound <- if (!is.null(bound)) log(bound) + 1e-4 * is_derived(proposal)
  run <- withCallingHandlers(surveying(run_job("rejection", args)), carlo_error = function(error) {
    lower <- stats::setNames(proposal$lower, proposal$names)
    stop_if_not_log(target, extra, lower, proposal$upper, proposal$whole)
  })
  tally <- run$tally
  problems <- without_explained_nan(c(
    if (tally$nans > 0) nan_problem(target),
    cut_off_problem(target, extra, proposal, n),
    scale_problems(target, extra, run$draws, proposal$lower, proposal$upper, proposal$whole)
  ))
  first <- list(
    points = matrix(tally$points, ncol = proposal$dim, byrow = TRUE),
    log_uniforms = tally$log_uniforms, accepted = tally$accepted
  )
  target$f <- with_own_variables(target[["f"]])
  squeeze$f <- with_own_variables(squeeze$f)
  new_exact(
    "rejection", run,
    M = if (is.null(bound)) exp(tally$log_bound) else bound, log_M = tally$log_bound,
    found = is.null(bound), at = stats::setNames(tally$highest_at, proposal$names),
    acceptance = n / tally$proposals, proposals = tally$proposals, restarts = tally$restarts,
    squeezed = if (length(squeeze) > 0) 1 - tally$evaluations / tally$proposals,
    proposal = proposal, target = target, extra = extra, first = first,
    squeeze = if (length(squeeze) > 0) squeeze, problems = warn_of_problems(problems)
  )
}

rejection_args <- function(target, proposal, extra, squeeze) {
  example <- dist_example(proposal)
  spec <- target_spec(target, example, extra)
  if (!is.null(target$dist)) {
    if (target$dist$discrete != proposal$discrete) {
      carlo_stop("`density` and `proposal` must be both discrete or both continuous.")
    }
    check_same_order(list(density = target$dist$names, proposal = proposal$names))
    check_proposal_covers(target$dist, proposal)
  }
  range <- reliable_range(proposal)
  list(
    target = spec, proposal = dist_spec(proposal), example = example, whole = proposal$whole,
    lower = range$lower, upper = range$upper, may_repeat = may_repeat(target$f),
    hints = as.double(if (proposal$dim == 1) c(target_hints(target, extra), dist_hints(proposal))),
    squeeze = if (!is.null(squeeze)) {
      user_function(squeeze$f, "squeeze", list(example), squeeze$extra)
    }
  )
}

nan_problem <- function(target) {
  c(nan = paste0(
    "`", target$label, "` was NaN or NA at some proposals, which were rejected. If they lie ",
    "outside its support, make it return ", if (target$log) "-Inf" else "0", " there."
  ))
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
