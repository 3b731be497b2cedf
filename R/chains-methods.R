#' The result of an MCMC run
#'
#' [mc_metropolis()], [mc_gibbs()] and [mc_nuts()] return a list of class `mc_chains`. `print()`
#' summarises it. To work with the draws, see also [mc_derive()], [mc_expect()],
#' [window.mc_chains()], and [mc_chains_packages] for posterior, coda, bayesplot, loo, broom and
#' ggplot2.
#'
#' @section When a run should not be trusted:
#' The run gives one warning, with the cause and what to try, and `print()` repeats it, if:
#' * The chains disagree: a variable's R-hat (see [mc_rhat()]) is above 1.01 by more than chance
#'   explains. The limit allows for the length of the run and the number of variables.
#' * A variable has too few effective draws for its standard error to be reliable: under 80 from
#'   four chains, or 32 from one. The limit is lower when there are many variables, since one of
#'   them will then be unlucky.
#' * A variable never moves. This is allowed if it may be discrete and other variables do move.
#' * NUTS had divergences (see [mc_nuts()]), or moved too slowly between regions of high and low
#'   density.
#' * The density seems to be on the wrong scale or to underflow, or much of its mass is within
#'   rounding of a bound.
#' * An [mc_dist()] used as the proposal cannot reach all of the target, or has lighter tails.
#' * An [mc_proposal()] does not match its density, or has none and is not symmetric, or moves all
#'   variables by the same step.
#' * The density has a mode that no chain came near, or a mass function that sums to one has values
#'   that the proposal never reaches.
#'
#' A trial run, of up to 100 iterations a chain, gets no warning merely for being short. For results
#' that you will report, aim for R-hat below 1.01 and effective sample sizes above 400; `print()`
#' has a note if the run falls short of that.
#'
#' A mode that every chain missed can still go unseen, so start the chains far apart. carlo looks
#' for one only along a few lines, with up to four variables, and only for [mc_nuts()] or a random
#' walk on a density that does not repeat as an angle's does.
#'
#' @section Fields:
#' * `draws`: an iteration x chain x variable array, without the warm-up.
#' * `acceptance`: for each chain, the share of proposals accepted after warm-up. For NUTS it is
#'   the mean acceptance statistic.
#' * `undefined`: for each chain, how many proposals were rejected because the log density was
#'   `NaN` or `+Inf`, or failed. `undefined_at` is the first such point. For NUTS, warm-up is not
#'   counted.
#' * `failed`: for each chain, how many proposals were rejected because [chol()], [solve()] or the
#'   like failed in the density, warm-up included.
#' * `problems`: the reasons not to trust the run, as sentences. It is empty if none was found.
#' * `method`, `n`, `chains`, `warmup` and `thin`: how the run was made.
#' * `compiled`: whether all of your functions ran compiled, and if not, the `reason`.
#' * `state`: what [mc_continue()] needs.
#'
#' @param x,object A fit.
#' @param probs The probabilities of the quantiles to report.
#' @param digits The number of significant digits to print of the smallest standard deviation.
#'   Means and quantiles get as many decimals.
#' @param max_variables The most variables to print. All are checked.
#' @param parm The names or positions of the variables to report. The default is all.
#' @param level The probability of the interval.
#' @param na.rm Ignored.
#' @param row.names,optional As for [as.data.frame()].
#' @param ... Ignored.
#' @return `summary()` returns a data frame with the columns `variable`, `mean`, `sd`, `mcse`, the
#'   quantiles (`q2.5`, `q50`, `q97.5`), `rhat`, `ess_bulk` and `ess_tail`: see [mc_rhat()].
#'
#'   `mean()` and `coef()` return the mean of each variable, `median()` the medians and `vcov()`
#'   the covariance matrix. `quantile()` has a row for each variable, or is a vector if there is
#'   only one. `confint()` gives the interval that holds the central `level` of each variable's
#'   draws. For a posterior, that is a credible interval.
#'
#'   `as.array()` returns the draws. `as.matrix()` has a column for each variable, with the chains
#'   one after another. `as.data.frame()` adds the columns `.chain`, `.iteration` and `.draw`.
#' @seealso [plot.mc_chains()], and [mc_results] for `sd(fit)`, `fit > 0` and the like.
#' @examples
#' set.seed(1)
#' fit <- mc_metropolis(5000, log_density = function(p) -sum(p^2) / 2, init = c(a = 0, b = 0))
#' summary(fit, probs = c(0.1, 0.9))
#' confint(fit)
#' head(as.data.frame(fit))
#' mean(as.matrix(fit)[, "a"] > 1)
#' @name mc_chains
NULL

#' @rdname mc_chains
#' @export
summary.mc_chains <- function(object, probs = c(0.025, 0.5, 0.975), ...) {
  draws <- check_draws(object, "object")
  probs <- check_probs(probs)
  found <- diagnose(draws, probs = probs)
  quantiles <- matrix(found$quantiles, dim(draws)[[3]], byrow = TRUE)
  colnames(quantiles) <- sprintf("q%g", 100 * probs)
  data.frame(
    variable = dimnames(draws)[[3]], found[c("mean", "sd", "mcse")], quantiles,
    found[c("rhat", "ess_bulk", "ess_tail")],
    check.names = FALSE
  )
}

#' @rdname mc_chains
#' @export
print.mc_chains <- function(x, digits = 3, max_variables = 20, ...) {
  table <- summary(x)
  max_variables <- check_positive(min(max_variables, nrow(table)), "max_variables")
  writeLines(wrap_heading(chain_heading(x)))
  if (x$n == 0) {
    cat("It has no draws yet. mc_continue() takes it further.\n")
    return(invisible(x))
  }
  cat("\n")
  print(format_chain_table(utils::head(table, max_variables), digits), row.names = FALSE)
  if (nrow(table) > max_variables) {
    cat(" and", nrow(table) - max_variables, "more variables: see summary().\n")
  }
  cat("\n")
  writeLines(strwrap(acceptance_line(x), exdent = 2))
  print_compiled(x)
  sampled <- table[seq_along(x$state$model$variables), ]
  problems <- chain_problems(x, sampled)
  cat(if (length(problems) > 0) "\n" else "The diagnostics show no sign of trouble.\n")
  print_problems(problems, "do not trust this run yet.")
  notes <- chain_notes(x, sampled, length(problems) > 0)
  writeLines(strwrap(sprintf("Note: %s", notes), exdent = 2))
  invisible(x)
}

count_of <- function(count, noun) {
  paste0(show_count(count), " ", noun, if (count != 1) "s")
}

chain_heading <- function(x) {
  method <- switch(x$method,
    metropolis = paste("Metropolis-Hastings with", describe_proposal(x$state$model$proposal)),
    gibbs = paste("Gibbs sampler with", count_of(length(x$state$model$example), "block")),
    nuts = paste0("No-U-turn sampler (gradient: ", x$gradient, slow_gradient_note(x), ")")
  )
  size <- paste0(
    count_of(x$chains, "chain"), " of ", count_of(x$n, "draw"),
    if (x$thin > 1) paste(", thinned by", show_count(x$thin)), ", after ",
    if (x$warmup == 0) "no warm-up" else count_of(x$warmup, "warm-up iteration")
  )
  c(method, size)
}

format_chain_table <- function(table, digits) {
  # Enough digits to show the spread, however far from zero the variable lies.
  extra <- floor(log10(abs(table$mean))) - floor(log10(table$sd))
  extra <- ifelse(is.finite(extra), pmin(pmax(extra - 1, 0), 12), 0)
  spread <- ifelse(table$sd %in% 0 & table$mean != round(table$mean), abs(table$mean), table$sd)
  located <- names(table) == "mean" | startsWith(names(table), "q")
  table[located] <- lapply(table[located], format_column, digits, spread, extra)
  table$sd <- format_column(table$sd, digits)
  table$mcse <- format_column(table$mcse, 2)
  table$rhat <- sprintf("%.3f", table$rhat)
  table$ess_bulk <- sprintf("%.0f", table$ess_bulk)
  table$ess_tail <- sprintf("%.0f", table$ess_tail)
  table
}

# Gives all of `x` the decimals that show `digits` digits of the smallest `scale`. Where that would
# take too many, each value gets `digits + extra` significant digits instead.
format_column <- function(x, digits, scale = x, extra = 0) {
  sizes <- floor(log10(scale[is.finite(scale) & scale > 0]))
  decimals <- max(digits - 1 - sizes, 0)
  if (all(sizes >= -5 & sizes <= min(sizes, 3) + 4) && !any(abs(x) >= 1e12, na.rm = TRUE)) {
    return(sprintf("%.*f", as.integer(decimals), round(x, decimals) + 0))
  }
  mapply(function(x, d) format(signif(x, d), digits = d), x, pmin(digits + extra, 15))
}

acceptance_line <- function(x) {
  show <- function(rates) {
    shown <- sprintf("%.3f", if (length(rates) > 8) range(rates) else rates)
    paste(shown, collapse = if (length(rates) > 8) " to " else " ")
  }
  if (x$method != "gibbs") {
    return(paste("Acceptance:", show(x$acceptance)))
  }
  rates <- x$step_acceptance
  vapply(seq_len(ncol(rates)), function(j) {
    paste0("Acceptance of ", colnames(rates)[[j]], ": ", show(rates[, j]))
  }, "")
}

#' @rdname mc_chains
#' @export
coef.mc_chains <- function(object, ...) {
  colMeans(check_format(object)$draws, dims = 2)
}

#' @rdname mc_chains
#' @export
mean.mc_chains <- function(x, ...) {
  coef(x)
}

#' @rdname mc_chains
#' @importFrom stats median
#' @export
median.mc_chains <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  stats::setNames(c(draw_quantiles(x, 0.5)), dimnames(x$draws)[[3]])
}

#' @rdname mc_chains
#' @export
quantile.mc_chains <- function(x, probs = seq(0, 1, 0.25), ...) {
  quantiles <- draw_quantiles(x, check_probs(probs))
  colnames(quantiles) <- names(stats::quantile(0, probs))
  if (nrow(quantiles) == 1) stats::setNames(c(quantiles), colnames(quantiles)) else quantiles
}

#' @rdname mc_chains
#' @export
confint.mc_chains <- function(object, parm, level = 0.95, ...) {
  probs <- (1 + c(-1, 1) * check_level(level)) / 2
  limits <- draw_quantiles(object, probs)
  colnames(limits) <- paste(format(100 * probs, trim = TRUE, scientific = FALSE, digits = 3), "%")
  rows <- if (missing(parm)) TRUE else find_variables(parm, rownames(limits), "parm")
  limits[rows, , drop = FALSE]
}

#' @rdname mc_chains
#' @importFrom stats vcov
#' @export
vcov.mc_chains <- function(object, ...) {
  stats::cov(as.matrix(object))
}

check_probs <- function(probs) {
  probs <- unname(check_numbers(probs, "probs", allow_empty = TRUE))
  if (any(probs < 0 | probs > 1)) {
    stop_argument("probs", "between 0 and 1", probs)
  }
  probs
}

# A row for each variable.
draw_quantiles <- function(fit, probs) {
  variables <- dimnames(as.array(fit))[[3]]
  found <- diagnose(fit$draws, NULL, probs)$quantiles
  matrix(found, length(variables), byrow = TRUE, dimnames = list(variables, NULL))
}

# The `variables` that `chosen` names or numbers. "beta" stands for beta[1], beta[2] and so on.
find_variables <- function(chosen, variables, arg = "variables") {
  stems <- variable_stems(variables)
  find <- function(one) {
    which(if (is.character(one)) variables == one | stems == one else seq_along(variables) == one)
  }
  found <- if (is.character(chosen) || is.numeric(chosen)) lapply(chosen, find)
  if (length(found) == 0 || any(lengths(found) == 0)) {
    stop_argument(arg, paste0("names or positions among ", toString(variables, 60)), chosen)
  }
  variables[unique(unlist(found))]
}

#' @rdname mc_chains
#' @export
as.array.mc_chains <- function(x, ...) {
  check_format(x)$draws
}

#' @rdname mc_chains
#' @export
as.matrix.mc_chains <- function(x, ...) {
  draws <- as.array(x)
  matrix(draws, ncol = dim(draws)[[3]], dimnames = list(NULL, dimnames(draws)[[3]]))
}

#' @rdname mc_chains
#' @export
as.data.frame.mc_chains <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint
  extents <- dim(x$draws)
  data.frame(
    as.matrix(x),
    .chain = rep(seq_len(extents[[2]]), each = extents[[1]]),
    .iteration = rep(seq_len(extents[[1]]), extents[[2]]), .draw = seq_len(prod(extents[1:2])),
    row.names = row.names, check.names = FALSE
  )
}
