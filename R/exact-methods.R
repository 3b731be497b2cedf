# What the results of inversion, transformation, rejection and adaptive rejection share.

new_exact <- function(method, run, ...) {
  fields <- list(draws = run$draws, n = NROW(run$draws), ...)
  new_result(c(fields, run[c("compiled", "reason")]), c(paste0("mc_", method), "mc_exact"))
}

#' Summarise and plot exact draws
#'
#' Methods for the results of [mc_inversion()], [mc_transform()], [mc_rejection()] and [mc_ars()].
#'
#' @param x,object The result.
#' @param ... For `plot()`, graphical parameters such as `main`, `xlim` and `col`.
#' @return `summary()` gives a data frame with a row for each coordinate: `variable`, `mean`, `sd`,
#'   the standard error `se` of the mean, and the quantiles `q2.5`, `q50` and `q97.5`.
#'   `as.data.frame()` gives a column for each coordinate. `plot()` draws a histogram, with the
#'   density where that is known, or a scatter plot.
#' @examples
#' fit <- mc_inversion(1e4, density = function(x) x^2, lower = 0, upper = 1)
#' summary(fit)
#' plot(fit)
#' @name mc_exact
NULL

#' @rdname mc_exact
#' @export
as.data.frame.mc_exact <- function(x, ...) {
  draws <- as.matrix(check_format(x)$draws)
  colnames(draws) <- coordinate_names(draws)
  as.data.frame(draws)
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
  invisible(x)
}

#' @rdname mc_exact
#' @export
plot.mc_exact <- function(x, ...) {
  dist <- check_format(x)[["dist"]]
  discrete <- if (is.null(dist)) all(x$draws == round(x$draws), na.rm = TRUE) else dist$discrete
  range <- plot_draws(x$draws, discrete, paste(show_count(x$n), "draws"), ...)
  if (isTRUE(dist$has_density)) {
    at <- plot_points(dist, range)
    graphics::lines(at, stats::density(dist, at), type = if (discrete) "p" else "l", lwd = 2)
  }
  if (inherits(x, "mc_ars")) {
    graphics::lines(x$envelope$x, exp(x$envelope$log_density - x$log_total), lwd = 2)
  }
  invisible(x)
}

# Returns the range shown on the first axis.
plot_draws <- function(draws, discrete, title, ...) {
  given <- list(...)
  if (!any(is.finite(draws))) {
    carlo_stop("There are no finite draws to plot.")
  }
  if (NCOL(draws) > 1) {
    shown <- draws[seq_len(min(nrow(draws), 5000)), seq_len(min(ncol(draws), 6)), drop = FALSE]
    colnames(shown) <- coordinate_names(draws)[seq_len(ncol(shown))]
    defaults <- list(x = shown, main = title, pch = 16, cex = 0.4, col = "#1F5FA866")
    return(draw_with(if (ncol(shown) > 2) graphics::pairs else graphics::plot, given, defaults))
  }
  count <- length(draws)
  draws <- draws[is.finite(draws)]
  range <- if (is.null(given[["xlim"]])) central_range(draws) else range(given$xlim)
  draws <- draws[draws >= range[[1]] & draws <= range[[2]]]
  if (discrete || diff(range) == 0) {
    values <- sort(unique(draws))
    shares <- tabulate(match(draws, values)) / count
    draw_with(graphics::plot, given, list(
      x = values, y = shares, type = "h", lwd = 4, lend = 1, col = "grey60", main = title,
      xlab = "x", ylab = "proportion", ylim = c(0, 1.05 * max(shares))
    ))
    return(range)
  }
  bins <- min(80, ceiling(2 * count^(1 / 3)))
  bars <- graphics::hist(draws, seq(range[[1]], range[[2]], length.out = bins + 1), plot = FALSE)
  # The bars are shares of all the draws, shown or not, so that a density fits them.
  bars$density <- bars$density * length(draws) / count
  draw_with(graphics::plot, given, list(
    x = bars, freq = FALSE, col = "grey85", border = "white", main = title, xlab = "x",
    ylab = "density", ylim = c(0, 1.1 * max(bars$density))
  ))
  range
}
