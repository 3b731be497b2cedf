# Expectations over draws that have been made already.

is_draws <- function(x) {
  is_plain <- (is_numbers(x) && length(dim(x)) <= 2) || is.data.frame(x)
  inherits(x, c("mc_exact", "mc_importance")) || (is_plain && NROW(x) > 1)
}

# `given` names the arguments of mc_expect() that the user gave.
check_no_sampling_options <- function(given) {
  unused <- setdiff(given, c("h", "dist", "level", "bound"))
  if (length(unused) > 0) {
    carlo_stop(
      "`", unused[[1]], "` has no use when `dist` holds draws that have been made already. Leave ",
      "it out, or give a distribution."
    )
  }
}

expect_over_draws <- function(integrands, x, extra, settings) {
  log_weights <- if (inherits(x, "mc_importance")) kept_log_weights(x, "dist")
  is_result <- is.list(x) && !is.data.frame(x)
  draws <- as.matrix(if (is_result) check_format(x)$draws else x)
  if (!is_numbers(draws) || anyNA(draws) || nrow(draws) < 2) {
    stop_argument("dist", "a distribution, or two or more draws that are numbers with no NA", x)
  }
  if (!is.null(log_weights) && x$method != "plain") {
    carlo_stop("These draws are not independent. Give `h` to mc_importance() itself.")
  }
  source <- list(dim = ncol(draws), names = colnames(draws))
  self <- !is.null(log_weights) && x$estimator == "self"
  estimand <- new_estimand(integrands, source, extra, self = self)
  is_live <- if (is.null(log_weights)) rep(TRUE, nrow(draws)) else log_weights > -Inf
  run <- integrand_values(estimand, draws[is_live, , drop = FALSE])
  values <- matrix(0, nrow(draws), ncol(run$values))
  values[is_live, ] <- run$values
  run$tally <- average_values(values, log_weights, estimand$self)
  run$tally[c("widths", "names", "is_logical")] <- run[c("widths", "names", "is_logical")]
  fit <- estimate_fields(run, estimand, settings, new_volume())
  fit$conf.int <- simplify_interval(estimate_interval(fit))
  inherited <- if (is_result) c(x[["doubts"]], x[["problems"]])
  fit$doubts <- c(
    inherited[names(inherited) %in% c("support", "underflow", "normalisation", "log_scale")],
    find_problems(fit, run$tally, estimand), if (!is_result) correlated_draws_problem(values)
  )
  fit
}

# A problem if plain draws look like a chain, whose standard error is larger than it seems.
correlated_draws_problem <- function(values) {
  count <- nrow(values)
  deviations <- values - rep(colMeans(values), each = count)
  lagged <- deviations[-1, , drop = FALSE] * deviations[-count, , drop = FALSE]
  correlation <- colSums(lagged) / colSums(deviations^2)
  is_dependent <- correlation > 0.05 & colSums(lagged) > 4 * sqrt(colSums(lagged^2))
  if (any(is_dependent, na.rm = TRUE)) {
    c(dependence = paste0(
      "Each draw is like the one before (correlation ", signif(max(correlation, na.rm = TRUE), 2),
      "), but the standard error takes them as independent. If they are a chain, give the whole ",
      "result of the sampler, or use mc_mcse()."
    ))
  }
}

# What each integrand returns at one point, in R.
call_integrands <- function(estimand, point) {
  point <- stats::setNames(as.double(point), estimand$names)
  at <- function(f, extra) do.call(f, c(list(point), extra), quote = TRUE)
  Map(at, estimand$integrands, estimand$extras[seq_along(estimand$integrands)])
}

# The integrands' `values` at each row of `points`, with the `widths`, `names` and `is_logical` of
# what they return, and `compiled` and `reason`.
integrand_values <- function(estimand, points, check = TRUE) {
  firsts <- with_own_seed(quietly(call_integrands(estimand, points[1, ])))
  example <- stats::setNames(numeric(ncol(points)), estimand$names)
  runs <- Map(function(f, label, extra, first) {
    if (!is_numbers(first) || length(first) == 0) {
      carlo_stop("`", label, "` must return numbers, but it returned ", describe(first), ".")
    }
    run <- run_job("evaluate", list(
      f = user_function(f, label, list(example), extra), points = as.double(t(points)),
      count = nrow(points), width = length(first)
    ))
    bad <- if (check) match(FALSE, is.finite(run$values)) else NA
    if (!is.na(bad)) {
      carlo_stop(
        "`", label, "` returned ", run$values[[bad]], " at ",
        show_numbers(points[(bad - 1) %/% length(first) + 1, ]), ". It must be finite at every draw."
      )
    }
    run$values <- matrix(run$values, ncol = length(first), byrow = TRUE)
    run
  }, estimand$integrands, names(firsts), estimand$extras[seq_along(firsts)], firsts)
  labels <- function(x) if (is.null(names(x))) character(length(x)) else names(x)
  reason <- unique(unlist(lapply(runs, `[[`, "reason")))
  list(
    values = do.call(cbind, unname(lapply(runs, `[[`, "values"))), widths = unname(lengths(firsts)),
    names = unlist(lapply(firsts, labels), use.names = FALSE),
    is_logical = rep(vapply(firsts, is.logical, NA, USE.NAMES = FALSE), lengths(firsts)),
    compiled = is.null(reason), reason = if (!is.null(reason)) paste(reason, collapse = " ")
  )
}
