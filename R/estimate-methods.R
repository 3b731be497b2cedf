#' Look at an estimate
#'
#' Methods for the results of [mc_expect()], [mc_integrate()] and [mc_importance()]. They describe
#' the estimate and its Monte Carlo error, which shrinks as `n` grows. They do not describe the
#' distribution that was sampled: for that, see [quantile.mc_importance()] or [mc_draw()].
#'
#' `print()` rounds each estimate to the second digit of its standard error. `plot()` shows how the
#' estimate and its interval changed as the draws were made. For importance sampling it also shows
#' a histogram of the weights, leaving out any that are zero and the smallest 1% of the rest.
#'
#' @param x,object The result.
#' @param parm The names or numbers of the estimates wanted. `plot()` can show any of the first 12,
#'   and by default shows up to four, starting with any that have a problem.
#' @param level,bound As for [mc_expect()]. By default those of the result.
#' @param which What to plot: `"estimate"`, `"weights"` or both. If the draws were not kept, the
#'   largest weights are shown in place of a histogram.
#' @param row.names,optional As for [as.data.frame()].
#' @param ... For `plot()`, graphical parameters such as `main`, `xlab`, `ylim` and `col`.
#' @return
#' * `coef()` and `mean()` give the estimates, and `confint()` a matrix with a row for each.
#' * `vcov()` gives the covariance matrix of the errors of up to 20 estimates. Those made from the
#'   same draws are correlated, which matters for the error of their difference or ratio.
#' * `as.data.frame()` gives the columns `term`, `estimate`, `se`, `lower`, `upper` and `n`.
#'   `summary()` adds the kind of `interval`, `gain` and `tail_k`. broom's `tidy()` gives `term`,
#'   `estimate`, `std.error`, `conf.low` and `conf.high`.
#' * `print()` and `plot()` return `x` invisibly.
#' @examples
#' set.seed(1)
#' fit <- mc_expect(function(x) c(mean = x, tail = x > 2), mc_dist("exp"), n = 1e4)
#' summary(fit)
#' confint(fit, "tail", level = 0.99)
#' plot(fit)
#' @name mc_estimate
NULL

#' @rdname mc_estimate
#' @export
print.mc_estimate <- function(x, ...) {
  check_format(x)
  writeLines(strwrap(estimate_heading(x), exdent = 2))
  print_estimates(x)
  notes <- c(
    gain_note(x), if (!is.null(x$proposal)) paste("Proposal:", format(x$proposal)),
    if (inherits(x, "mc_importance")) weight_notes(x), range_note(x), exact_note(x)
  )
  writeLines(strwrap(notes, exdent = 2))
  print_problems(x$doubts)
  print_compiled(x)
  invisible(x)
}

estimate_heading <- function(x) {
  spread <- switch(x$method,
    antithetic = paste(show_count(x$groups), "antithetic pairs"),
    stratified = paste(show_count(x$groups), "stratified replicates"),
    sobol = paste(show_count(x$groups), "scramblings of Sobol points"),
    chains = "Markov chains"
  )
  details <- c(
    if (!is.null(x$estimator)) c(unbiased = "unbiased", self = "self-normalised")[[x$estimator]],
    if (isTRUE(x$smooth)) "Pareto smoothed", spread,
    if (x$controls > 0) paste0(x$controls, " control variate", if (x$controls > 1) "s"),
    if (isTRUE(x$converged)) "tolerance met"
  )
  paste0(
    x$title, " from ", show_count(x$n), " draws",
    if (length(details) > 0) paste0(" (", toString(details), ")")
  )
}

print_estimates <- function(x, most = 20) {
  ends <- estimate_interval(x)
  kinds <- interval_kind(x)
  rows <- seq_len(min(length(kinds), most))
  cells <- vapply(rows, function(j) {
    error <- if (x$se[[j]] > 0) x$se[[j]] else diff(ends[j, ])
    shown <- round_to_error(c(x$estimate[[j]], ends[j, ], x$se[[j]]), error)
    if (x$se[[j]] == 0 && isTRUE(error > 0)) {
      # With no standard error to line up with, padding zeros would only suggest a precision.
      shown <- vapply(as.double(shown), format, "", digits = 15)
    }
    se <- if (x$se[[j]] > 0 || error == 0) shown[[4]] else "-"
    c(shown[[1]], se, paste0("[", shown[[2]], ", ", shown[[3]], "]"), kinds[[j]])
  }, character(4))
  labels <- if (length(kinds) == 1 && is.null(names(x$estimate))) "" else estimate_labels(x)[rows]
  columns <- c("estimate", "se", paste0(100 * x$level, "% interval"), "type")
  table <- matrix(t(cells), ncol = 4, dimnames = list(labels, columns))
  print(table, quote = FALSE, right = TRUE, print.gap = 2)
  if (length(kinds) > most) {
    cat("... and", length(kinds) - most, "more: see summary().\n")
  }
}

# `x` as text, to the place of the second digit of `error`.
round_to_error <- function(x, error) {
  if (!is.finite(error) || error == 0) {
    return(vapply(x, format, "", digits = 7, USE.NAMES = FALSE))
  }
  place <- floor(log10(signif(error, 2))) - 1
  size <- floor(log10(max(abs(x[is.finite(x)]), error)))
  place <- max(place, size - 15)
  rounded <- round(x, -place) + 0
  if (size >= -5 && size < 15 && place < 5) {
    return(sprintf("%.*f", as.integer(max(-place, 0)), rounded))
  }
  decimals <- pmin(pmax(floor(log10(abs(rounded))) - place, 0), 15)
  ifelse(rounded == 0, "0", sprintf("%.*e", as.integer(decimals), rounded))
}

gain_note <- function(x) {
  gain <- x$gain[x$se > 0 & !is.na(x$gain)]
  if (x$method == "chains" && length(gain) > 0) {
    shown <- unique(vapply(round(range(gain) * x$n), show_count, ""))
    paste0(
      "The error allows for autocorrelation: the effective sample size is ",
      paste(shown, collapse = " to "), "."
    )
  } else if ((x$method != "plain" || x$controls > 0) && length(gain) > 0) {
    shown <- unique(vapply(signif(range(gain), 2), show_count, ""))
    paste0(
      "Gain: plain sampling would need ", paste(shown, collapse = " to "), " times as many draws."
    )
  }
}

# Such an estimate may well be exact, so this is no warning.
exact_note <- function(x) {
  is_exact <- has_no_variation(x) & x$estimate != 0 & is.na(x$hit_value)
  if (any(is_exact) && length(x$doubts) == 0 && x$method != "chains") {
    paste0(
      "No variation is left in ", name_estimates(x, is_exact), ". It is exact unless something ",
      "changes on a set too rare to be drawn, with a chance below about ",
      format(3 / x$n, digits = 1), "."
    )
  }
}

weight_notes <- function(x) {
  k <- if (identical(x$pareto_k, -Inf)) "-Inf (no tail)" else sprintf("%.2f", x$pareto_k)
  log_z <- round_to_error(c(x$log_z, x$log_z_se), x$log_z_se)
  c(
    paste0(
      "Weights: effective sample size (ESS) ", show_count(round(x$ess)), ", Pareto k ", k, "."
    ),
    if (!x$has_uneven_weights) {
      label <- if (x$estimator == "self") "Log normalising constant" else "Log of the mean weight"
      paste0(label, ": ", log_z[[1]], " (se ", log_z[[2]], ").")
    } else if (length(x$doubts) == 0) {
      paste(
        "The weights are too uneven for `log_z` or mc_resample(). That does not harm the estimate,",
        "which depends only on weight times integrand, where there is no sign of trouble."
      )
    }
  )
}

range_note <- function(x) {
  vapply(utils::head(which(is_out_of_range(x)), 4), function(j) {
    shown <- round_to_error(c(x$log_estimate[[j]], x$log_se[[j]]), x$log_se[[j]])
    paste0(
      "A double cannot hold ", name_estimates(x, seq_along(x$estimate) == j), ". Its logarithm, ",
      "`log_estimate`, is ", shown[[1]], " (se ", shown[[2]], ")."
    )
  }, "")
}

estimate_labels <- function(fit) {
  labels <- names(fit$estimate)
  if (is.null(labels)) paste0("[", seq_along(fit$estimate), "]") else labels
}

# The positions of the estimates that `parm` names or numbers.
choose_estimates <- function(fit, parm, count = length(fit$estimate)) {
  rows <- match(parm, if (is.character(parm)) estimate_labels(fit) else seq_along(fit$estimate))
  if (length(rows) == 0 || anyNA(rows) || any(rows > count)) {
    stop_argument("parm", paste("the names or numbers of estimates from 1 to", count), parm)
  }
  rows
}

#' @rdname mc_estimate
#' @export
summary.mc_estimate <- function(object, ...) {
  cbind(
    as.data.frame(object),
    interval = interval_kind(object), gain = unname(object$gain), tail_k = unname(object$tail_k)
  )
}

#' @rdname mc_estimate
#' @export
as.data.frame.mc_estimate <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint
  ends <- unname(estimate_interval(check_format(x)))
  data.frame(
    term = estimate_labels(x), estimate = unname(x$estimate), se = unname(x$se),
    lower = ends[, 1], upper = ends[, 2], n = x$n, row.names = row.names
  )
}

#' @rdname mc_estimate
#' @importFrom stats coef
#' @export
coef.mc_estimate <- function(object, ...) {
  check_format(object)$estimate
}

#' @rdname mc_estimate
#' @importFrom stats confint
#' @export
confint.mc_estimate <- function(object, parm, level = object$level, bound = object$bound, ...) {
  ends <- estimate_interval(check_format(object), check_level(level), check_bound(bound))
  if (missing(parm)) ends else ends[choose_estimates(object, parm), , drop = FALSE]
}

#' @rdname mc_estimate
#' @export
mean.mc_estimate <- function(x, ...) {
  check_format(x)$estimate
}

#' @rdname mc_estimate
#' @importFrom stats vcov
#' @export
vcov.mc_estimate <- function(object, ...) {
  se <- check_format(object)$se
  correlation <- if (length(se) == 1) 1 else object[["correlation"]]
  if (length(correlation) != length(se)^2) {
    carlo_stop(
      "The correlations of these ", length(se), " estimates were not kept. Run it again, with at ",
      "most 20 of them. Their variances are `$se^2`."
    )
  }
  correlation * outer(se, se)
}

#' @exportS3Method generics::tidy
tidy.mc_estimate <- function(x, conf.level = x$level, ...) { # nolint: object_name_linter.
  ends <- unname(stats::confint(x, level = check_level(conf.level, "conf.level")))
  data.frame(
    term = estimate_labels(x), estimate = unname(x$estimate), std.error = unname(x$se),
    conf.low = ends[, 1], conf.high = ends[, 2]
  )
}

#' @export
quantile.mc_estimate <- function(x, ...) {
  carlo_stop(
    "An estimate keeps no draws, so it has no quantiles or histogram. Use confint() for its ",
    "interval, or mc_draw() for draws from a distribution."
  )
}

#' @export
hist.mc_estimate <- quantile.mc_estimate

#' @export
median.mc_estimate <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  stats::quantile(x)
}
