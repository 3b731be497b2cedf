#' Simulation-based calibration
#'
#' Checks a Bayesian analysis from end to end. Each replicate draws parameters from the prior,
#' simulates data from them, fits the data, and ranks the true values among the posterior draws.
#' If the model is coded correctly and the sampler works, those ranks are uniform.
#'
#' Each fit is thinned to nearly independent draws: half its smallest effective sample size, and
#' at most `draws`. Ties are broken at random, so discrete parameters work too.
#'
#' Uniformity is tested for each variable by Neyman's smooth test with four components, which is
#' sensitive to a posterior that is shifted, too narrow or too wide. A fit that ignores the data
#' and returns the prior has uniform ranks as well. To catch that, give the log likelihood as
#' `statistic`.
#'
#' An error in any replicate stops the check, since leaving replicates out would bias it.
#' Fits that warn of a problem, such as divergences, are counted, and their warnings are not shown.
#'
#' @param n The number of replicates, at least 10. A few hundred are enough to find any but a small
#'   fault.
#' @param prior A function with no arguments that draws the parameters, as a vector or as a named
#'   list of numbers, vectors and matrices. It may be an [mc_dist()].
#' @param simulate A function of those parameters that returns data. It may take them together, as
#'   `prior` returns them, or by name, as in `function(mu, sigma)`: see [mc_parameters].
#' @param fit A function of the data that returns posterior draws: a fit from [mc_metropolis()],
#'   [mc_gibbs()] or [mc_nuts()], a matrix or data frame with a column for each variable, a vector
#'   for a single one, or a format of the posterior or coda package. Variables are matched to the
#'   parameters by name, or by position if they share no name.
#' @param statistic `NULL`, or a `function(parameters, data)` that returns one number, whose ranks
#'   are checked too. It too may take parameters by name, with one more argument for the data.
#' @param draws The largest number of posterior draws among which to rank a true value.
#' @param level The check fails if any p-value is below `1 - level` divided by the number of
#'   p-values, so a correct analysis passes with at least this probability.
#' @return A list of class `mc_sbc`:
#'   * `passed`: whether the ranks are consistent with being uniform.
#'   * `p.value`: the test's p-value for each variable.
#'   * `ranks`: a replicate x variable matrix, each from 0 to that replicate's entry in `draws`.
#'   * `u`: the ranks spread over (0, 1), where they should be uniform.
#'   * `flagged`: how many fits warned of a problem, and `divergent`: how many had divergences.
#'
#'   `summary()` gives the tests as a data frame and `as.data.frame()` the ranks. `plot()` draws
#'   a histogram of each variable's ranks, or with `type = "ecdf"` their distribution function less
#'   the uniform one, with a band that holds each bar or point with probability `level`.
#' @references Talts, Betancourt, Simpson, Vehtari and Gelman (2018), "Validating Bayesian
#'   inference algorithms with simulation-based calibration". Neyman (1937), "'Smooth' test for
#'   goodness of fit".
#' @examples
#' set.seed(1)
#' prior <- function() c(mu = rnorm(1))
#' simulate <- function(mu) rnorm(5, mu, 2)
#' fit_assuming <- function(sd) {
#'   function(y) {
#'     log_posterior <- function(mu) dnorm(mu, log = TRUE) + sum(dnorm(y, mu, sd, log = TRUE))
#'     mc_metropolis(500, log_density = log_posterior, init = c(mu = 0), chains = 1, warmup = 200)
#'   }
#' }
#' mc_sbc(50, prior, simulate, fit_assuming(sd = 2))
#' wrong <- mc_sbc(50, prior, simulate, fit_assuming(sd = 0.5))
#' wrong
#' plot(wrong)
#' @export
mc_sbc <- function(n, prior, simulate, fit, statistic = NULL, draws = 99, level = 0.99) {
  env <- parent.frame()
  n <- check_count(if (!missing(n)) n, "n", min = 10, max = 1e7)
  prior <- check_prior(if (!missing(prior)) prior, env)
  simulate <- check_function(if (!missing(simulate)) simulate, "simulate", env)
  fit <- check_function(if (!missing(fit)) fit, "fit", env)
  statistic <- if (!is.null(statistic)) check_function(statistic, "statistic", env)
  draws <- check_count(draws, "draws")
  level <- check_level(level)
  divergent <- flagged <- 0
  said <- character()
  owner <- environment()
  has_bar <- shows_progress() && is.null(loaded$progress_owner)
  run_one <- function(i) {
    if (has_bar) show_progress(owner, (i - 1) / n)
    rank_truth(prior, simulate, fit, statistic, draws)
  }
  replicates <- withCallingHandlers(
    with_one_bar(lapply(seq_len(n), run_one)),
    carlo_problem = function(warning) {
      divergent <<- divergent + inherits(warning, "carlo_divergence")
      flagged <<- flagged + 1
      tryInvokeRestart("muffleWarning")
    },
    carlo_message = function(message) {
      is_repeat <- conditionMessage(message) %in% said
      said <<- union(said, conditionMessage(message))
      if (is_repeat) tryInvokeRestart("muffleMessage")
    }
  )
  ranks <- lapply(replicates, `[[`, "ranks")
  if (length(unique(lapply(ranks, names))) > 1) {
    carlo_stop("`prior` must return the same parameters every time.")
  }
  ranks <- do.call(rbind, ranks)
  draws <- vapply(replicates, `[[`, 0, "draws")
  u <- (ranks + stats::runif(length(ranks))) / (draws + 1)
  p <- stats::pchisq(colSums(smooth_components(u)^2), 4, lower.tail = FALSE)
  fields <- list(
    passed = min(p) >= (1 - level) / length(p), p.value = p, ranks = ranks, draws = draws, u = u,
    divergent = divergent, flagged = flagged, n = n, level = level
  )
  new_result(fields, "mc_sbc")
}

check_prior <- function(prior, env) {
  if (!inherits(prior, "mc_dist")) {
    return(check_function(prior, "prior", env))
  }
  function() drop(mc_draw(1, prior))
}

# One replicate: the rank of each true value, and the number of draws that it is among.
rank_truth <- function(prior, simulate, fit, statistic, most) {
  parameters <- prior()
  if (is.list(parameters)) {
    parameters[] <- lapply(parameters, without_constraint)
  }
  truth <- flatten_parameters(parameters)
  data <- caller_with(simulate, parameters, "simulate")(parameters)
  kept <- nearly_independent(posterior_draws(fit(data), truth), most)
  if (!is.null(statistic)) {
    statistic <- caller_with(statistic, parameters, "statistic", list(data))
    at <- function(values) {
      value <- statistic(shape_like(parameters, values), data)
      check_number(value, "statistic(parameters, data)", finite = FALSE)
    }
    kept <- cbind(kept, apply(kept, 1, at))
    truth <- c(truth, statistic = at(truth))
  }
  # A constant, such as the diagonal of a correlation matrix, may differ by rounding.
  is_tie <- t(kept) == truth | abs(t(kept) - truth) < 4 * .Machine$double.eps * abs(truth)
  below <- rowSums(t(kept) < truth & !is_tie)
  ties <- rowSums(is_tie)
  ranks <- below + floor(stats::runif(length(truth)) * (ties + 1))
  list(ranks = stats::setNames(ranks, names(truth)), draws = as.double(nrow(kept)))
}

# A function that hands parameters like these to `f` as it expects them, and `extra` after them.
caller_with <- function(f, parameters, label, extra = list()) {
  style <- parameter_style(f, as_blocks(parameters), extra, label, takes_all = FALSE)
  if (style != "arguments") {
    check_names_read(f, if (style == "list") as_blocks(parameters) else parameters, extra, label)
  }
  function(parameters, ...) {
    blocks <- as_blocks(parameters)
    switch(style,
      flat = f(parameters, ...),
      list = f(blocks, ...),
      arguments = do.call(f, c(by_name_inputs(f, style, blocks), list(...)), quote = TRUE)
    )
  }
}

flatten_parameters <- function(parameters) {
  if (!is.list(parameters)) {
    values <- check_numbers(parameters, "prior()")
    return(stats::setNames(values, variable_names(values, NULL)))
  }
  if (!has_all_names(parameters)) {
    stop_argument("prior()", "numbers, or a list of them with a name for each", parameters)
  }
  values <- unlist(lapply(parameters, check_numbers, "prior()"))
  stats::setNames(values, unlist(Map(element_names, parameters, names(parameters))))
}

# An iteration x chain x variable array with the variables of `truth`, in their order.
posterior_draws <- function(fitted, truth) {
  draws <- check_draws(fitted, "fit(data)")
  if (length(dim(draws)) < 3) {
    draws <- as.matrix(draws)
    draws <- array(draws, c(nrow(draws), 1, ncol(draws)), list(NULL, NULL, colnames(draws)))
  }
  variables <- dimnames(draws)[[3]]
  index <- match(names(truth), variables)
  if (all(is.na(index)) && dim(draws)[[3]] == length(truth)) {
    index <- seq_along(truth)
  }
  if (anyNA(index)) {
    carlo_stop(
      "`fit` must return draws of every parameter, but has none of ",
      list_some(names(truth)[is.na(index)]), " among its ", count_of(dim(draws)[[3]], "variable"),
      if (!is.null(variables)) paste0(" (", list_some(variables), ")"), ". Name them alike."
    )
  }
  if (length(draws) == 0 || anyNA(draws[, , index])) {
    carlo_stop("`fit` must return at least one draw, and no NA.")
  }
  draws[, , index, drop = FALSE]
}

nearly_independent <- function(draws, most) {
  total <- prod(dim(draws)[1:2])
  sizes <- unlist(diagnose(draws, c("ess_bulk", "ess_tail"))[c("ess_bulk", "ess_tail")])
  count <- max(1, floor(min(most, total, sizes / 2, na.rm = TRUE)))
  matrix(draws, total)[ceiling(seq_len(count) * total / count), , drop = FALSE]
}

# For each column, the standardised means of the first four Legendre polynomials. For uniform
# values they are nearly independent standard normals.
smooth_components <- function(u) {
  x <- 2 * u - 1
  polynomials <- list(x, (3 * x^2 - 1) / 2, (5 * x^3 - 3 * x) / 2, (35 * x^4 - 30 * x^2 + 3) / 8)
  do.call(rbind, lapply(polynomials, colSums)) * sqrt((2 * 1:4 + 1) / nrow(u))
}

#' @export
summary.mc_sbc <- function(object, ...) {
  components <- smooth_components(check_format(object)$u)
  explain <- function(z) {
    if (which.max(abs(z)) == 1) {
      return(if (z[[1]] > 0) "posterior too low" else "posterior too high")
    }
    if (abs(z[[2]]) < 2) {
      return("ranks not uniform")
    }
    if (z[[2]] > 0) "posterior too narrow" else "posterior too wide"
  }
  p <- object$p.value
  data.frame(
    variable = names(p), mean_rank = colMeans(object$u), chi_squared = colSums(components^2),
    p.value = p,
    finding = ifelse(p < (1 - object$level) / length(p), apply(components, 2, explain), "uniform"),
    row.names = NULL
  )
}

#' @export
print.mc_sbc <- function(x, digits = 3, ...) {
  cat("Simulation-based calibration with ", count_of(x$n, "replicate"), "\n\n", sep = "")
  print(summary(x), digits = digits, row.names = FALSE)
  outcome <- if (x$passed) {
    "Passed: the ranks are consistent with a calibrated posterior."
  } else {
    paste(
      "Failed: the posterior is not calibrated. Check that `fit` uses the same prior as `prior`",
      "and the same likelihood as `simulate`, and that its chains converge."
    )
  }
  notes <- c(
    if (x$divergent > 0) paste0("Note: ", count_of(x$divergent, "fit"), " had divergences."),
    if (isTRUE(x$flagged > x$divergent)) {
      paste0("Note: ", count_of(x$flagged - x$divergent, "fit"), " warned of other problems.")
    },
    if (stats::median(x$draws) < 10) {
      "Note: most fits gave under 10 independent draws, which weakens the test. Run them longer."
    }
  )
  writeLines(c("", strwrap(c(outcome, notes), exdent = 2)))
  invisible(x)
}

#' @export
as.data.frame.mc_sbc <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint
  data.frame(x$ranks, .draws = x$draws, row.names = row.names, check.names = FALSE)
}

#' @rdname mc_sbc
#' @param x A result of `mc_sbc()`.
#' @param type `"histogram"` or `"ecdf"`.
#' @param variables The names or positions of the variables to show. The default is the nine with
#'   the smallest p-values.
#' @param col The colour of the line.
#' @param ... Further arguments for each panel, such as `main` or `xlab`.
#' @export
plot.mc_sbc <- function(x, type = "histogram", variables = NULL, col = "steelblue4", ...) {
  type <- check_choice(type, "type", c("histogram", "ecdf"))
  variables <- choose_variables(variables, colnames(check_format(x)$u), 9, order(x$p.value))
  if (length(variables) > 1) {
    old <- start_panels(grDevices::n2mfrow(min(length(variables), 9)), ...names(), variables)
    on.exit(graphics::par(old))
  }
  tails <- c(1 - x$level, 1 + x$level) / 2
  for (variable in variables) {
    u <- x$u[, variable]
    if (type == "histogram") {
      bins <- max(4, min(20, x$n %/% 12))
      at <- seq(0, 1, length.out = bins + 1)
      line <- tabulate(ceiling(u * bins), bins)[c(seq_len(bins), bins)]
      band <- matrix(stats::qbinom(tails, x$n, 1 / bins), bins + 1, 2, byrow = TRUE)
    } else {
      at <- seq(0, 1, length.out = 201)
      line <- stats::ecdf(u)(at) - at
      band <- outer(at, tails, function(at, tail) stats::qbinom(tail, x$n, at) / x$n - at)
    }
    shade <- list(c(at, rev(at)), c(band[, 1], rev(band[, 2])), col = "grey88", border = NA)
    chain_lines(
      at, line, col, c(list(...), if (type == "histogram") list(type = "s")),
      xlab = paste("Rank of", variable), ylim = range(0, line, band), lwd = 2,
      ylab = if (type == "histogram") "Replicates" else "ECDF less uniform",
      background = as.call(c(graphics::polygon, shade))
    )
  }
  caption_panels(variables)
  invisible(x)
}
