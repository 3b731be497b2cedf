# What the results of inversion, transformation, rejection and adaptive rejection share.

# The caller raises the `problems`.
new_exact <- function(method, run, ..., problems = NULL) {
  fields <- list(draws = run$draws, n = NROW(run$draws), ..., problems = c(character(), problems))
  new_result(c(fields, run[c("compiled", "reason")]), c(paste0("mc_", method), "mc_exact"))
}

#' Summarise exact draws
#'
#' The results of [mc_inversion()], [mc_transform()], [mc_rejection()] and [mc_ars()] hold their
#' draws in `$draws`, and answer the usual questions about them.
#'
#' `confint()` and `vcov()` describe the spread of the draws, as they do for Markov chains. They do
#' not shrink as you make more draws. For the error in the *mean* of the draws, see the column `se`
#' of `summary()`, or use [mc_expect()].
#'
#' @param x,object The result.
#' @param probs Probabilities from 0 to 1.
#' @param parm The names or numbers of coordinates. The default is all of them.
#' @param level The share of the draws that each interval holds.
#' @param na.rm Whether to leave out draws that are `NA`.
#' @param ... Further arguments to base R's function of the same name.
#' @return
#' * `mean()`, `median()` and `coef()`, which is the mean, give a number for each coordinate.
#' * `quantile()` gives a vector, or a matrix with a row for each of several coordinates.
#' * `confint()` gives the central interval of each coordinate, and `vcov()` their covariance.
#' * `summary()` gives a data frame with a row for each coordinate: `variable`, `mean`, `sd`, the
#'   standard error `se` of the mean, and the quantiles `q2.5`, `q50` and `q97.5`. broom's `tidy()`
#'   gives `term`, the mean as `estimate`, the `sd` as `std.error`, and `conf.low` and `conf.high`.
#' * `as.data.frame()` and `as.matrix()` give a column for each coordinate.
#' * `hist()` and `density()` give what they give for a vector, for the one coordinate `parm`.
#' @seealso [plot()][plot.mc_exact()], and [mc_results] for `sd(fit)`, `fit > 0` and the like.
#' @examples
#' fit <- mc_inversion(1e4, density = function(x) x^2, lower = 0, upper = 1)
#' mean(fit)
#' quantile(fit, c(0.1, 0.9))
#' summary(fit)
#' hist(fit)
#' @name mc_exact
NULL

#' @rdname mc_exact
#' @export
as.matrix.mc_exact <- function(x, ...) {
  draws <- as.matrix(check_format(x)$draws)
  colnames(draws) <- coordinate_names(draws)
  draws
}

#' @rdname mc_exact
#' @export
as.data.frame.mc_exact <- function(x, ...) {
  as.data.frame(as.matrix(x))
}

coordinate_names <- function(draws) {
  numbered <- if (NCOL(draws) == 1) "x" else paste0("x", seq_len(ncol(draws)))
  given <- colnames(draws)
  if (is.null(given)) numbered else ifelse(nzchar(given), given, numbered)
}

#' @rdname mc_exact
#' @export
summary.mc_exact <- function(object, ...) {
  columns <- as.data.frame(object)
  describe_column <- function(x) {
    q <- stats::quantile(x, c(0.025, 0.5, 0.975), names = FALSE, na.rm = TRUE)
    sd <- stats::sd(x)
    c(mean = mean(x), sd = sd, se = sd / sqrt(length(x)), q2.5 = q[1], q50 = q[2], q97.5 = q[3])
  }
  rows <- t(vapply(columns, describe_column, numeric(6)))
  data.frame(variable = names(columns), rows, row.names = NULL)
}

# `f` of the draws, or of each of their coordinates.
of_each_coordinate <- function(x, f, ...) {
  if (is.matrix(check_format(x)$draws)) apply(as.matrix(x), 2, f, ...) else f(x$draws, ...)
}

#' @rdname mc_exact
#' @export
mean.mc_exact <- function(x, ...) {
  of_each_coordinate(x, mean, ...)
}

#' @rdname mc_exact
#' @export
median.mc_exact <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  of_each_coordinate(x, stats::median, na.rm = na.rm)
}

#' @rdname mc_exact
#' @export
coef.mc_exact <- function(object, ...) {
  colMeans(as.matrix(object))
}

#' @rdname mc_exact
#' @export
quantile.mc_exact <- function(x, probs = seq(0, 1, 0.25), ...) {
  rows <- lapply(as.data.frame(x), stats::quantile, check_probs(probs), ...)
  if (is.matrix(x$draws)) do.call(rbind, rows) else rows[[1]]
}

#' @rdname mc_exact
#' @export
vcov.mc_exact <- function(object, ...) {
  stats::cov(as.matrix(object), ...)
}

#' @rdname mc_exact
#' @export
confint.mc_exact <- function(object, parm, level = 0.95, ...) {
  tails <- (1 + c(-1, 1) * check_level(level)) / 2
  columns <- chosen_coordinates(object, if (!missing(parm)) parm)
  ends <- t(apply(columns, 2, stats::quantile, tails, na.rm = TRUE, ...))
  colnames(ends) <- paste(format(100 * tails, trim = TRUE, digits = 3), "%")
  ends
}

#' @rdname mc_exact
#' @importFrom graphics hist
#' @export
hist.mc_exact <- function(x, ..., parm = NULL) {
  column <- one_coordinate(x, parm)
  labels <- list(main = paste(show_count(x$n), "draws"), xlab = colnames(column))
  given <- list(...)
  if (!isFALSE(given[["plot"]])) {
    given <- c(given, labels[setdiff(names(labels), names(given))])
  }
  draws <- column[, 1]
  do.call(function(...) graphics::hist(draws, ...), given, quote = TRUE)
}

#' @rdname mc_exact
#' @export
density.mc_exact <- function(x, ..., parm = NULL) {
  draws <- one_coordinate(x, parm)[, 1]
  stats::density(draws, ...)
}

#' @exportS3Method generics::tidy
tidy.mc_exact <- function(x, conf.level = 0.95, ...) { # nolint: object_name_linter.
  rows <- summary(x)
  ends <- unname(stats::confint(x, level = check_level(conf.level, "conf.level")))
  data.frame(
    term = rows$variable, estimate = rows$mean, std.error = rows$sd, conf.low = ends[, 1],
    conf.high = ends[, 2]
  )
}

# The columns of the draws that `parm` names or numbers, or all for NULL.
chosen_coordinates <- function(x, parm) {
  draws <- as.matrix(x)
  known <- if (is.numeric(parm)) seq_len(ncol(draws)) else colnames(draws)
  if (!is.null(parm) && (length(parm) == 0 || !all(parm %in% known))) {
    stop_argument("parm", paste("among", toString(utils::head(colnames(draws), 10))), parm)
  }
  if (is.null(parm)) draws else draws[, match(parm, known), drop = FALSE]
}

one_coordinate <- function(x, parm) {
  column <- chosen_coordinates(x, parm)
  if (ncol(column) > 1) {
    carlo_stop(
      "This needs one coordinate, and the draws have ", ncol(column), ". Choose one with `parm`, ",
      "or take a column of `$draws`."
    )
  }
  column
}

#' @export
print.mc_exact <- function(x, ...) {
  check_format(x)
  method <- switch(class(x)[[1]],
    mc_inversion = paste("inversion from", format(x$dist)),
    mc_transform = "transformation",
    mc_rejection = paste("rejection from", format(x$proposal)),
    mc_ars = "adaptive rejection"
  )
  writeLines(wrap_heading(paste(show_count(x$n), "draws by", method)))
  switch(class(x)[[1]],
    mc_inversion = print_u_error(x$dist),
    mc_rejection = print_rejection(x),
    mc_ars = print_ars(x)
  )
  if (x$n > 0) {
    rows <- summary(x)
    print(utils::head(rows, 10), digits = 4, row.names = FALSE)
    if (nrow(rows) > 10) {
      cat("and", nrow(rows) - 10, "more: see summary().\n")
    }
  }
  print_compiled(x)
  print_problems(x[["problems"]])
  invisible(x)
}
