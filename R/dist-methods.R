# Printing, plotting and describing distributions.

#' @export
format.mc_dist <- function(x, ...) {
  x$label
}

#' @export
print.mc_dist <- function(x, ...) {
  check_format(x)
  kind <- if (x$discrete) "Discrete distribution" else "Distribution"
  where <- if (x$dim > 1) paste(" in", x$dim, "dimensions")
  writeLines(strwrap(paste0(kind, where, ": ", format(x)), exdent = 2))
  if (x$dim == 1 && x$has_quantile) {
    quartiles <- vapply(stats::quantile(x, 1:3 / 4), show_point_of, "", x)
    support <- show_range(x$lower, x$upper)
    writeLines(paste0("Support ", support, ", quartiles ", toString(quartiles)))
  }
  if (x$kind == "table" && !is.null(x$target$f)) {
    cat("It", if (x$discrete) "sums" else "integrates", "to", paste0(show_exp(x$log_total), ".\n"))
  } else if (x$kind != "paired" && x$log_total < -1e-8) {
    cat("Truncated to a part that had probability ", show_exp(x$log_total), ".\n", sep = "")
  }
  print_u_error(x)
  print_problems(x[["problems"]])
  invisible(x)
}

# With enough digits to tell points of a narrow distribution apart.
show_point_of <- function(x, dist) {
  spread <- diff(stats::quantile(dist, c(0.25, 0.75)))
  extra <- if (spread > 0 && is.finite(x)) max(0, log10(abs(x) / spread)) else 3
  format(if (abs(x) < 1e-8 * spread) 0 else x, digits = min(15, 4 + floor(extra)))
}

show_exp <- function(log, digits = 7) {
  if (abs(log) < 700) show_numbers(exp(log), digits) else paste0("exp(", show_numbers(log), ")")
}

print_u_error <- function(dist) {
  if (dist$u_error > 0) {
    cat(sprintf("Interpolated inverse, with a measured error in u of %.2g.\n", dist$u_error))
  }
}

#' Plot a distribution
#'
#' Shows the density or mass function of a univariate [mc_dist()], or its distribution function if
#' it has neither. A multivariate one, or one that has only a sampler, is shown by 2000 draws that
#' leave R's generator as it was.
#'
#' @param x An [mc_dist()].
#' @param ... Graphical parameters, such as `main`, `xlim` and `col`.
#' @return `x`, invisibly.
#' @examples
#' plot(mc_dist("gamma", 3, lower = 1))
#' plot(mc_dist("pois", 4), col = "red")
#' @export
plot.mc_dist <- function(x, ...) {
  check_format(x)
  title <- if (nchar(format(x)) <= 45) format(x) else paste0(strtrim(format(x), 42), "...")
  if (!x$has_quantile) {
    plot_draws(run_draws(2000, x, key = fixed_key())$draws, x$discrete, title, list(...))
    return(invisible(x))
  }
  given <- list(...)
  at <- plot_points(x, if (is.null(given[["xlim"]])) central_range(x) else given$xlim)
  heights <- if (x$has_density) stats::density(x, at) else dist_function(x, "cdf", at)
  draw_with(graphics::plot, given, list(
    x = at, y = heights, type = if (x$discrete) "h" else "l", lwd = 2, main = title, xlab = "x",
    ylim = c(0, if (x$discrete) max(heights) else plot_top(at, heights)),
    ylab = if (!x$has_density) "P(X <= x)" else if (x$discrete) "probability" else "density"
  ))
  invisible(x)
}

#' @export
hist.mc_dist <- function(x, ...) {
  carlo_stop("A distribution holds no draws. Use plot() for its density, or mc_draw() for draws.")
}

#' @export
confint.mc_dist <- function(object, parm, level = 0.95, ...) {
  tails <- tail_probabilities(level)
  matrix(stats::quantile(object, unname(tails)), 1, dimnames = list("x", names(tails)))
}

# Calls a plotting function with the user's arguments in place of the defaults.
draw_with <- function(f, given, defaults) {
  do.call(f, c(defaults[setdiff(names(defaults), names(given))], given), quote = TRUE)
}

# The range that holds nearly everything, cut short where a tail is heavy.
central_range <- function(x) {
  q <- stats::quantile(x, c(0.0005, 0.1, 0.9, 0.9995), names = FALSE)
  reach <- if (q[[3]] > q[[2]]) 2 * (q[[3]] - q[[2]]) else Inf
  c(max(q[[1]], q[[2]] - reach), min(q[[4]], q[[3]] + reach))
}

# Points that are evenly spread, and more where the probability is, so that no narrow mode is lost.
plot_points <- function(dist, range) {
  even <- seq(range[[1]], range[[2]], length.out = 501)
  likely <- if (dist$has_quantile) stats::quantile(dist, stats::ppoints(1000))
  at <- c(likely, if (dist$whole) round(even) else if (!dist$discrete) even, dist[["values"]])
  sort(unique(at[at >= min(range) & at <= max(range)]))
}

# The height of a curve, cut short at a pole.
plot_top <- function(at, heights) {
  is_inner <- abs(at - mean(range(at))) < 0.49 * diff(range(at)) & is.finite(heights)
  top <- max(heights[is.finite(heights)], 0)
  inner <- max(heights[is_inner], 0)
  if (inner > 0 && top > 10 * inner) 1.5 * inner else top
}
