#' Convergence diagnostics
#'
#' `mc_rhat()` measures how much the chains, and the two halves of each, disagree. It is near 1 if
#' they agree, and should be below 1.01. It uses the ranks of the draws, so heavy tails do not
#' mislead it. `mc_ess()` is the number of independent draws that would be as informative, and
#' should be above 400. `mc_mcse()` is the Monte Carlo standard error of the mean. All agree with
#' the posterior package.
#'
#' A result is `NA` if the draws are constant or hold an `NA`, or if the chains have fewer than four
#' draws for R-hat, or six for the others. Results that depend on more than the ranks, such as
#' `mc_mcse()`, are also `NA` if a draw is infinite. The effective size for the tail is `NA` if 5%
#' or more of the draws equal the largest, as often happens with a discrete variable. Rescaling the
#' draws changes neither R-hat nor an effective size.
#'
#' @param x A fit from [mc_metropolis()], [mc_gibbs()] or [mc_nuts()]; a vector holding one chain;
#'   an iteration x chain matrix; an iteration x chain x variable array; or draws in a format of
#'   the posterior or coda package.
#' @param type `"bulk"` for the centre of the distribution, `"tail"` for the worse of its 5% and
#'   95% quantiles, or `"mean"` for the mean itself.
#' @return One number for a vector or matrix, and otherwise a named number for each variable.
#' @references Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021), "Rank-normalization,
#'   folding, and localization: an improved R-hat for assessing convergence of MCMC".
#' @examples
#' set.seed(1)
#' chains <- replicate(4, arima.sim(list(ar = 0.9), 2000))
#' mc_rhat(chains)
#' mc_ess(chains)
#' mc_ess(chains, "tail")
#' mc_mcse(chains)
#' @export
mc_rhat <- function(x) {
  diagnostic(x, "rhat")
}

#' @rdname mc_rhat
#' @export
mc_ess <- function(x, type = "bulk") {
  diagnostic(x, paste0("ess_", check_choice(type, "type", c("bulk", "tail", "mean"))))
}

#' @rdname mc_rhat
#' @export
mc_mcse <- function(x) {
  diagnostic(x, "mcse")
}

diagnostic <- function(x, name) {
  draws <- check_draws(x, "x")
  values <- diagnose(draws, if (name == "mcse") "ess_mean" else name)[[name]]
  stats::setNames(values, if (length(dim(draws)) == 3) dimnames(draws)[[3]])
}

diagnostic_names <- c("rhat", "ess_bulk", "ess_tail", "ess_mean")

# Vectors with an element for each variable of `draws`, as `check_draws()` returns them.
diagnose <- function(draws, wanted = diagnostic_names, probs = numeric()) {
  extents <- c(dim(draws), 1, 1, 1)
  args <- list(draws = draws, chains = extents[[2]], variables = extents[[3]], probs = probs)
  args[diagnostic_names] <- as.list(diagnostic_names %in% wanted)
  run_job("diagnose", args, fixed_key())
}

# Doubles laid out by iteration, then chain, then variable, with as many of those dimensions as
# they came with.
check_draws <- function(x, arg) {
  draws <- if (inherits(x, "mc_chains")) check_format(x)$draws else foreign_draws(x)
  if (!is_numbers(draws) || length(dim(draws)) > 3) {
    stop_argument(arg, "a fit, or numbers by iteration, chain and perhaps variable", x)
  }
  if (!is.double(draws)) {
    storage.mode(draws) <- "double"
  }
  draws
}

foreign_draws <- function(x) {
  if (inherits(x, "draws") && requireNamespace("posterior", quietly = TRUE)) {
    return(unclass(posterior::as_draws_array(x)))
  }
  if (inherits(x, c("mcmc", "mcmc.list"))) {
    chains <- lapply(if (is.list(x)) x else list(x), function(chain) as.matrix(unclass(chain)))
    draws <- array(unlist(chains), c(dim(chains[[1]]), length(chains)))
    return(structure(aperm(draws, c(1, 3, 2)), dimnames = list(NULL, NULL, colnames(chains[[1]]))))
  }
  if (is.data.frame(x) && ".chain" %in% names(x)) {
    variables <- x[!names(x) %in% c(".chain", ".iteration", ".draw")]
    chains <- lapply(split(variables, x$.chain), as.matrix)
    is_regular <- length(unique(lapply(chains, dim))) == 1
    return(if (is_regular) foreign_draws(structure(chains, class = "mcmc.list")))
  }
  if (is.data.frame(x)) as.matrix(x) else x
}
