#' Quantiles and histograms of an importance sample
#'
#' These describe the target, by giving each kept draw its weight. They do not use `h`. They warn if
#' the weights are too uneven to stand for the target.
#'
#' @param x A result of [mc_importance()] that kept its draws.
#' @param probs Probabilities from 0 to 1.
#' @param parm The name or number of a coordinate. `hist()` needs it if there are several.
#' @param breaks The edges of the bars, or roughly how many there are to be between the target's
#'   0.1% and 99.9% quantiles.
#' @param plot Whether to draw the histogram.
#' @param na.rm Not used.
#' @param ... For `hist()`, graphical parameters such as `main` and `col`.
#' @return `quantile()` gives a vector, or a matrix with a row for each of several coordinates.
#'   `median()` gives a number for each coordinate. `hist()` gives, invisibly, a `"histogram"` whose
#'   `counts` are weighted.
#' @examples
#' set.seed(1)
#' fit <- mc_importance(identity, mc_dist("beta", 8, 4), mc_dist("unif"), n = 1e4)
#' quantile(fit, c(0.025, 0.5, 0.975))
#' hist(fit)
#' curve(dbeta(x, 8, 4), add = TRUE)
#' @export
quantile.mc_importance <- function(x, probs = seq(0, 1, 0.25), ...) {
  probs <- check_probs(probs)
  sample <- weighted_sample(x)
  rows <- lapply(as.data.frame(sample$draws), weighted_quantile, sample$shares, probs)
  rows <- lapply(rows, stats::setNames, paste0(signif(100 * probs, 7), "%"))
  if (is.matrix(x$draws)) do.call(rbind, rows) else rows[[1]]
}

#' @rdname quantile.mc_importance
#' @export
median.mc_importance <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  middle <- stats::quantile(x, 0.5)
  if (is.matrix(middle)) middle[, 1] else unname(middle)
}

#' @rdname quantile.mc_importance
#' @export
hist.mc_importance <- function(x, breaks = 30, ..., parm = NULL, plot = TRUE) {
  sample <- weighted_sample(x)
  labels <- colnames(sample$draws)
  known <- if (is.character(parm)) labels else seq_along(labels)
  j <- if (is.null(parm)) known else match(parm, known)
  if (length(j) != 1 || is.na(j)) {
    stop_argument("parm", paste("the name or number of one of", toString(labels, 60)), parm)
  }
  draws <- sample$draws[, j]
  breaks <- sort(check_numbers(breaks, "breaks"))
  if (length(breaks) == 1) {
    ends <- weighted_quantile(draws, sample$shares, c(0.001, 0.999))
    is_counts <- x$proposal$discrete && all(draws == round(draws)) && diff(ends) < 3 * breaks
    breaks <- if (is_counts) ends[[1]]:(ends[[2]] + 1) - 0.5 else pretty(ends, breaks, min.n = 1)
  }
  shares <- vapply(split(sample$shares, cut(draws, breaks, include.lowest = TRUE)), sum, 0)
  bars <- structure(class = "histogram", list(
    breaks = breaks, counts = unname(shares) * x$n, density = unname(shares) / diff(breaks),
    mids = breaks[-1] - diff(breaks) / 2, xname = labels[[j]], equidist = FALSE
  ))
  if (check_flag(plot, "plot")) {
    draw_with(graphics::plot, list(...), list(
      x = bars, freq = FALSE, col = "grey85", border = "white", xlab = labels[[j]],
      main = paste0("Weighted draws (ESS ", show_count(round(x$ess)), ")")
    ))
  }
  invisible(bars)
}

# The `draws` that have any weight, in named columns, and their `shares` of it.
weighted_sample <- function(fit) {
  shares <- normalise_weights(kept_log_weights(fit, "x"))
  warn_if_uneven(fit)
  draws <- as.matrix(fit$draws)
  colnames(draws) <- coordinate_names(draws)
  list(draws = draws[shares > 0, , drop = FALSE], shares = shares[shares > 0])
}
