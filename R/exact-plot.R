#' Plot exact draws
#'
#' `plot()` shows a histogram of the draws, under the density where that is known, or a scatter
#' plot if they have several coordinates. For rejection sampling it can draw the pictures that
#' explain the method.
#'
#' @section Rejection:
#' * `"proposals"` shows the target `f`, the envelope `M * g` and any squeeze. Each of the first
#'   2,000 proposals is a point at a uniform height under the envelope, and was accepted if it is
#'   also under the target. In several dimensions it shows the proposals' first two coordinates.
#' * `"ratio"` shows `f / g`, whose highest value is `M`. The flatter it is, the better the
#'   proposal. It needs one dimension.
#'
#' @section Adaptive rejection:
#' `"hull"` shows the log density with the envelope above it and the squeeze below. The real ones
#' rest on so many points that they cannot be told from the density, so the picture uses only a few.
#'
#' @param x The result of [mc_inversion()], [mc_transform()], [mc_rejection()] or [mc_ars()].
#' @param ... Graphical parameters, such as `main`, `xlim` and `col`.
#' @param which The picture to draw. `"draws"` is the histogram or scatter plot.
#' @param points How many points the hull rests on: 3 or more.
#' @return `x`, invisibly.
#' @examples
#' plot(mc_inversion(1e4, density = function(x) x^2, lower = 0, upper = 1))
#'
#' fit <- mc_rejection(
#'   500, function(x) exp(-x^2 / 2), mc_dist("laplace"),
#'   squeeze = function(x) 1 - x^2 / 2
#' )
#' plot(fit)
#' plot(fit, which = "ratio")
#'
#' plot(mc_ars(1000, log_density = function(x) 2 * log(x) - x, lower = 0), which = "hull")
#' @export
plot.mc_exact <- function(x, ...) {
  dist <- check_format(x)[["dist"]]
  discrete <- if (is.null(dist)) all(x$draws == round(x$draws), na.rm = TRUE) else dist$discrete
  curve <- if (isTRUE(dist$has_density)) {
    function(range) {
      at <- plot_points(dist, range)
      list(x = at, y = stats::density(dist, at))
    }
  } else if (inherits(x, "mc_ars")) {
    function(range) list(x = x$envelope$x, y = exp(x$envelope$log_density - x$log_total))
  }
  span <- if (!is.null(curve)) central_range(if (is.null(dist)) ars_outline(x) else dist)
  plot_draws(x$draws, discrete, paste(show_count(x$n), "draws"), list(...), curve, span)
  invisible(x)
}

method_colours <- c(accepted = "#1F5FA8", rejected = "#E69F00", squeeze = "#009E73")

# `given` are the user's graphical parameters. `curve(range)` gives the `x` and `y` of a density to
# draw on top, and `span` is the range to show if it should not be the draws' own.
plot_draws <- function(draws, discrete, title, given, curve = NULL, span = NULL) {
  if (!any(is.finite(draws))) {
    carlo_stop("There are no finite draws to plot.")
  }
  if (NCOL(draws) > 1) {
    return(plot_scatter(draws, title, given))
  }
  count <- length(draws)
  draws <- draws[is.finite(draws)]
  range <- if (is.null(given[["xlim"]])) range(span, shown_range(draws)) else range(given$xlim)
  draws <- draws[draws >= range[[1]] & draws <= range[[2]]]
  line <- if (!is.null(curve)) curve(range)
  top <- if (is.null(line)) 0 else if (discrete) max(line$y, 0) else plot_top(line$x, line$y)
  if (discrete || diff(range) == 0) {
    values <- sort(unique(draws))
    shares <- tabulate(match(draws, values)) / count
    draw_with(graphics::plot, given, list(
      x = values, y = shares, type = "h", lwd = 4, lend = 1, col = "grey60", main = title,
      xlab = "x", ylab = "proportion", xlim = range, ylim = c(0, 1.05 * max(shares, top))
    ))
  } else {
    bins <- min(80, max(10, ceiling(2 * count^(1 / 3))))
    bars <- graphics::hist(draws, seq(range[[1]], range[[2]], length.out = bins + 1), plot = FALSE)
    # The bars are shares of all the draws, shown or not, so that a density fits them.
    bars$density <- bars$counts / count / diff(bars$breaks)
    height <- max(bars$density, min(top, 2 * max(bars$density)))
    draw_with(graphics::plot, given, list(
      x = bars, freq = FALSE, col = "grey85", border = "white", main = title, xlab = "x",
      ylab = "density", ylim = c(0, 1.05 * height)
    ))
  }
  if (!is.null(line)) {
    graphics::lines(line, type = if (discrete) "p" else "l", lwd = 2)
  }
}

# Every one of a few points, and the bulk of many.
shown_range <- function(points) {
  if (length(points) <= 30) range(points) else central_range(points)
}

plot_scatter <- function(draws, title, given) {
  shown <- draws[seq_len(min(nrow(draws), 5000)), seq_len(min(ncol(draws), 6)), drop = FALSE]
  colnames(shown) <- coordinate_names(draws)[seq_len(ncol(shown))]
  defaults <- list(
    x = shown, main = paste0(title, coordinates_note(ncol(shown), ncol(draws))), pch = 16,
    cex = point_size(nrow(shown)), col = paste0(method_colours[["accepted"]], "88")
  )
  draw_with(if (ncol(shown) > 2) graphics::pairs else graphics::plot, given, defaults)
}

coordinates_note <- function(shown, all) {
  if (shown < all) paste0(" (first ", shown, " of ", all, " coordinates)")
}

point_size <- function(count) {
  min(1.1, max(0.45, 3 / count^0.25))
}

#' @rdname plot.mc_exact
#' @export
plot.mc_rejection <- function(x, which = "proposals", ...) {
  which <- check_choice(which, "which", c("proposals", "ratio", "draws"))
  if (which == "draws") {
    plot.mc_exact(x, ...)
  } else if (which == "ratio") {
    plot_ratio(check_format(x), list(...))
  } else {
    plot_proposals(check_format(x), list(...))
  }
  invisible(x)
}

plot_proposals <- function(x, given) {
  if (x$n == 0) {
    carlo_stop("There are no draws to plot.")
  }
  first <- x$first
  colours <- rep_len(if (is.null(given[["col"]])) method_colours else given$col, 2)
  given[["col"]] <- NULL
  look <- list(
    pch = ifelse(first$accepted, 16, 4), cex = point_size(length(first$accepted)),
    col = colours[2 - first$accepted],
    main = paste0("Rejection: ", signif(100 * x$acceptance, 3), "% accepted")
  )
  if (x$proposal$dim == 1) {
    return(plot_envelope(x, given, look, colours))
  }
  labels <- coordinate_names(x$draws)
  look$main <- paste0(look$main, coordinates_note(2, x$proposal$dim))
  axes <- list(x = first$points[, 1], y = first$points[, 2], xlab = labels[1], ylab = labels[2])
  draw_with(graphics::plot, given, c(axes, look))
  legend_above(c("accepted", "rejected"), col = colours, pch = c(16, 4))
}

plot_envelope <- function(x, given, look, colours) {
  points <- x$first$points[, 1]
  range <- if (is.null(given[["xlim"]])) rejection_range(x, shown_range(points)) else given$xlim
  at <- plot_points(x$proposal, range)
  shift <- height_shift(x)
  envelope <- function(at) exp(x$log_M - shift + stats::density(x$proposal, at, log = TRUE))
  draw_with(graphics::plot, given, c(look, list(
    x = points, y = exp(x$first$log_uniforms) * envelope(points), xlim = range, xlab = "x",
    ylim = c(0, plot_top(at, envelope(at))), ylab = if (shift == 0) "density" else "density / M"
  )))
  type <- if (x$proposal$discrete) "b" else "l"
  graphics::lines(at, exp(log_f_at(x, at) - shift), type = type, lwd = 2)
  graphics::lines(at, envelope(at), type = type, lwd = 2, lty = 2)
  squeeze <- x[["squeeze"]]
  if (!is.null(squeeze)) {
    logs <- log_heights(squeeze$f, "squeeze", x$target$log, at, squeeze$extra)
    graphics::lines(at, exp(logs - shift), type = type, lwd = 2, col = method_colours[["squeeze"]])
  }
  keys <- seq_len(4 + !is.null(squeeze))
  line_legend(
    c("accepted", "rejected", "target f", "M g", "squeeze")[keys],
    col = c(colours, "black", "black", method_colours[["squeeze"]])[keys],
    pch = c(16, 4, NA, NA, NA)[keys], lty = c(NA, NA, 1, 2, 1)[keys]
  )
}

# Each entry takes only its own width, so that five fit.
line_legend <- function(labels, ...) {
  legend_above(paste0(labels, "  "), ..., lwd = 2, text.width = NA, seg.len = 2.4, x.intersp = 0.5)
}

plot_ratio <- function(x, given) {
  if (x$proposal$dim > 1) {
    carlo_stop("The ratio can be plotted only in one dimension, not in ", x$proposal$dim, ".")
  }
  range <- given[["xlim"]]
  if (is.null(range)) {
    range <- rejection_range(x)
    # A ratio that climbs for ever was highest too far out to show.
    is_near <- abs(x$at - mean(range)) < 1.5 * diff(range)
    margin <- if (is_near) x$at + c(-0.1, 0.1) * diff(range)
    range <- pmin(pmax(range(range, margin), x$proposal$lower), x$proposal$upper)
  }
  at <- plot_points(x$proposal, range)
  shift <- height_shift(x)
  bound <- exp(x$log_M - shift)
  ratio <- exp(log_f_at(x, at) - shift - stats::density(x$proposal, at, log = TRUE))
  draw_with(graphics::plot, given, list(
    x = at, y = ratio, type = if (x$proposal$discrete) "b" else "l", lwd = 2, xlab = "x",
    ylim = c(0, bound), ylab = if (shift == 0) "f / g" else "f / (M g)",
    main = "The ratio of target to proposal"
  ))
  graphics::abline(h = bound, lty = 2, lwd = 2, col = method_colours[["rejected"]])
  line_legend(
    c("f / g", paste("M =", show_exp(x$log_M, 4))),
    col = c("black", method_colours[["rejected"]]), lty = 1:2
  )
}

# Heights beyond the range of doubles are shown relative to M.
height_shift <- function(x) {
  if (abs(x$log_M) > 300) x$log_M else 0
}

# A range that holds the bulk of the proposal and of the target, however few draws were made.
rejection_range <- function(x, also = NULL) {
  proposal <- x$proposal
  at <- if (proposal$has_quantile) {
    stats::quantile(proposal, stats::ppoints(4000))
  } else {
    sort(run_draws(4000, proposal, key = fixed_key())$draws)
  }
  chances <- exp(log_f_at(x, at) - x$log_M - stats::density(proposal, at, log = TRUE))
  chances[!is.finite(chances)] <- 0
  of_target <- if (any(chances > 0)) central_range(spread_by(at, chances))
  of_draws <- if (x$n > 0) shown_range(x$draws)
  range <- range(central_range(at), of_target, of_draws, also)
  ends <- c(proposal$lower, proposal$upper)
  ifelse(abs(ends - range) < diff(range) / 2, ends, range)
}

# Evenly spaced quantiles of the increasing points `at`, which have these weights.
spread_by <- function(at, weights) {
  at[findInterval(stats::ppoints(2000), cumsum(weights) / sum(weights)) + 1]
}

log_f_at <- function(x, at) {
  target <- x$target
  if (!is.null(target$dist)) {
    return(stats::density(target$dist, at, log = TRUE))
  }
  log_heights(target$f, target$label, target$log, at, x$extra)
}

log_heights <- function(f, label, is_log, at, extra) {
  values <- surveying(evaluate_at(f, label, at, extra))
  if (is_log) values else log(pmax(values, 0))
}

#' @rdname plot.mc_exact
#' @export
plot.mc_ars <- function(x, which = "draws", ..., points = 5) {
  if (check_choice(which, "which", c("draws", "hull")) == "draws") {
    return(plot.mc_exact(x, ...))
  }
  plot_hull(check_format(x), check_count(points, "points", min = 3, max = 100), list(...))
  invisible(x)
}

# Evenly spaced quantiles of the density on which the envelope rests.
ars_outline <- function(x) {
  at <- seq(min(x$envelope$x), max(x$envelope$x), length.out = 4000)
  spread_by(at, exp(stats::approx(x$envelope, xout = at)$y - x$log_total))
}

plot_hull <- function(x, count, given) {
  outline <- ars_outline(x)
  range <- if (is.null(given[["xlim"]])) range(outline) else given$xlim
  curve <- x$envelope
  wanted <- stats::quantile(outline, stats::pnorm(seq(-2, 2, length.out = count)))
  rests <- curve[sort(unique(vapply(wanted, function(at) which.min(abs(curve$x - at)), 0))), ]
  if (nrow(rests) < 3) {
    rests <- curve[round(seq(1, nrow(curve), length.out = 3)), ]
  }
  hull <- upper_hull(rests$x, rests$log_density, range)
  is_shown <- curve$x >= min(range) & curve$x <= max(range)
  draw_with(graphics::plot, given, list(
    x = curve$x, y = curve$log_density, type = "l", lwd = 2, xlim = range, xlab = "x",
    ylim = range(hull$y, curve$log_density[is_shown]), ylab = "log density",
    main = paste("A hull on", nrow(rests), "points")
  ))
  graphics::lines(hull, lwd = 2, lty = 2, col = method_colours[["rejected"]])
  graphics::lines(rests, type = "o", pch = 16, lwd = 2, col = method_colours[["squeeze"]])
  line_legend(
    c("log density", "envelope", "squeeze"),
    col = c("black", method_colours[c("rejected", "squeeze")]), lty = c(1, 2, 1)
  )
}

# Between two points, the envelope is the lower of the chords on either side, extended.
upper_hull <- function(xs, ys, range) {
  slopes <- diff(ys) / diff(xs)
  chord <- function(i, at) if (i %in% seq_along(slopes)) ys[i] + slopes[i] * (at - xs[i]) else Inf
  ends <- c(min(range, xs), xs, max(range, xs))
  at <- lapply(seq_along(ends[-1]), function(i) seq(ends[i], ends[i + 1], length.out = 200))
  heights <- Map(function(i, at) pmin(chord(i - 1, at), chord(i + 1, at)), seq_along(at) - 1, at)
  list(x = unlist(at), y = unlist(heights))
}
