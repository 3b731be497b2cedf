# Expectations over draws that have been made already.

is_draws <- function(x) {
  is_plain <- (is_numbers(x) && length(dim(x)) <= 2) || is.data.frame(x)
  inherits(x, c("mc_chains", "mc_exact", "mc_importance")) || (is_plain && NROW(x) > 1)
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
  fit <- if (inherits(x, "mc_chains")) {
    expect_over_chains(integrands, check_format(x), extra, settings)
  } else if (inherits(x, "mc_importance")) {
    expect_over_weighted(integrands, x, extra, settings)
  } else if (inherits(x, "mc_exact")) {
    fit <- expect_over_rows(integrands, check_format(x)$draws, extra, settings)
    add_problems(fit, x[["problems"]])
  } else {
    expect_over_rows(integrands, x, extra, settings, is_independent = FALSE)
  }
  fit$conf.int <- simplify_interval(estimate_interval(fit))
  fit
}

# Unless the draws are known to be independent, that is checked.
expect_over_rows <- function(integrands, draws, extra, settings, is_independent = TRUE) {
  rows <- as.matrix(draws)
  if (!is_numbers(rows) || anyNA(rows) || nrow(rows) < 2) {
    stop_argument("dist", "a distribution, or two or more draws that are numbers with no NA", draws)
  }
  blocks <- as_blocks(stats::setNames(numeric(ncol(rows)), colnames(rows)))
  estimand <- new_estimand(
    integrands, list(dim = ncol(rows), names = colnames(rows)), extra,
    layout = if (!is.null(blocks)) parameter_layout(blocks)
  )
  run <- integrand_values(estimand, rows)
  fit <- estimate_from_values(run, estimand, settings)
  add_problems(fit, if (!is_independent) correlated_draws_problem(run$values))
}

expect_over_weighted <- function(integrands, x, extra, settings) {
  log_weights <- kept_log_weights(x, "dist")
  if (x$method != "plain") {
    carlo_stop(
      "The draws of `method = \"", x$method, "\"` are not independent, and their groups were not ",
      "kept. Give `h` to mc_importance() itself."
    )
  }
  rows <- as.matrix(x$draws)
  estimand <- new_estimand(
    integrands, list(dim = ncol(rows), names = colnames(rows)), extra,
    self = x$estimator == "self", layout = if (!is.null(x$shapes)) parameter_layout(x$shapes)
  )
  is_live <- log_weights > -Inf
  run <- integrand_values(estimand, rows[is_live, , drop = FALSE])
  values <- matrix(0, nrow(rows), ncol(run$values))
  values[is_live, ] <- run$values
  run$values <- values
  fit <- estimate_from_values(run, estimand, settings, log_weights)
  of_the_target <- c("support", "underflow", "normalisation", "log_scale")
  add_problems(fit, x$doubts[names(x$doubts) %in% of_the_target])
}

expect_over_chains <- function(integrands, chains, extra, settings) {
  draws <- as.matrix(chains)
  if (chains$n < 10) {
    carlo_stop("The chains have ", chains$n, " draws each, too few for a standard error.")
  }
  run <- join_values(Map(function(f, label, extra) {
    wanted <- coordinate_parameters(f, extra, colnames(draws), ncol(draws))
    if (length(wanted) == ncol(draws) && are_positional(wanted, colnames(draws))) {
      flat <- by_coordinates(f, label, ncol(draws), extra = extra)
      return(values_at_rows(flat, label, extra, draws, numeric(ncol(draws))))
    }
    prepared <- function_of_draws(chains, f, extra, label)
    rows <- draws[, prepared$columns, drop = FALSE]
    values_at_rows(prepared$f, label, extra, rows, prepared$example)
  }, integrands, names(integrands), share_arguments(extra, integrands)))
  estimand <- list(integrands = integrands, control_mean = numeric(), self = FALSE)
  fit <- estimate_from_values(run, estimand, settings)
  fit$doubts <- c(chains[["problems"]], fit$doubts[names(fit$doubts) != "no_hits"])
  allow_for_autocorrelation(fit, array(run$values, c(chains$n, chains$chains, ncol(run$values))))
}

# Whether several arguments, as in function(x, y), take the `variables` in order and not by name.
are_positional <- function(arguments, variables) {
  length(arguments) > 1 && are_coordinate_names(arguments) && !any(arguments %in% variables) &&
    !all(arguments %in% variable_stems(variables))
}

# `fit` took the `values`, by iteration, chain and output, to be independent.
allow_for_autocorrelation <- function(fit, values) {
  se <- unname(mc_mcse(values))
  widening <- ifelse(is.finite(se) & fit$se > 0, se / fit$se, 1)
  fit[c("se", "log_se")] <- lapply(fit[c("se", "log_se")], `*`, widening)
  fit$gain[] <- 1 / widening^2
  fit$method <- "chains"
  traced <- seq_len(ncol(fit$trace$se))
  fit$trace$se <- fit$trace$se * rep(widening[traced], each = nrow(fit$trace$se))
  if (length(fit$correlation) > 1) {
    fit$correlation <- batch_correlation(values)
  }
  # A chain may stay out of a region for long, so no hits, or no misses, bound nothing.
  fit$hit_value[fit$hits %in% c(0, fit$n)] <- NA
  fit$is_blank <- unname(fit$hits %in% 0)
  fit$doubts <- c(fit$doubts, no_hits = if (any(fit$is_blank)) no_hits_problem(fit, fit$is_blank))
  if (length(fit$doubts) == 0) {
    fit$doubts <- NULL
  }
  fit
}

# The correlations of the means of batches, which are nearly independent of each other.
batch_correlation <- function(values) {
  size <- floor(sqrt(nrow(values)))
  kept <- values[seq_len(nrow(values) %/% size * size), , , drop = FALSE]
  means <- matrix(colMeans(matrix(kept, size)), ncol = dim(values)[[3]])
  correlation <- suppressWarnings(stats::cor(means))
  replace(correlation, is.na(correlation), 0)
}

# The fields of an estimate from what `integrand_values()` gives.
estimate_from_values <- function(run, estimand, settings, log_weights = NULL) {
  run$tally <- average_values(run$values, log_weights, estimand$self)
  run$tally[c("widths", "names", "is_logical")] <- run[c("widths", "names", "is_logical")]
  with_problems(estimate_fields(run, estimand, settings, new_volume()), run$tally, estimand)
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
