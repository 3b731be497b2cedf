#' Plot Markov chains
#'
#' @description `plot()` draws the pictures by which to judge a run.
#'
#' @param x A fit from [mc_metropolis()], [mc_gibbs()] or [mc_nuts()].
#' @param type One or more of the following, which are drawn side by side for each variable, or
#'   `"pairs"` alone.
#'   * `"trace"`: the draws in order. Well-mixed chains overlap in one flat, fuzzy band. For a long
#'     chain it shows evenly spaced draws, over a grey band that covers all of the draws.
#'   * `"density"`: a histogram of all the draws, with an outline for each chain.
#'   * `"acf"`: the autocorrelation of each chain, which should soon fall to zero.
#'   * `"rank"`: how each chain's draws rank among all. The lines should be level. Tied draws
#'     share their ranks evenly.
#'   * `"pairs"`: each variable against each other, with the divergences of NUTS in red.
#' @param variables The names or positions of the variables to show. `"beta"` stands for all of
#'   `beta[1]`, `beta[2]` and so on. The default is as many as fit on a page, beginning with any
#'   that mixed poorly. The plot and a message say if some were left out.
#' @param col Colours for the chains.
#' @param ... Further arguments for each panel, such as `main`, `xlab`, `xlim` or `lwd`.
#' @return `x`, invisibly. A plot with one panel leaves its coordinates in place, so [curve()] or
#'   [abline()] can add to it.
#' @examples
#' set.seed(1)
#' f <- function(y) dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3
#' fit <- mc_metropolis(5000, f, init = 25)
#' plot(fit)
#' plot(fit, c("acf", "rank"))
#' plot(fit, "density")
#' curve(f, add = TRUE, lwd = 2)
#' @export
plot.mc_chains <- function(x, type = c("trace", "density"), variables = NULL, col = NULL, ...) {
  panels <- list(trace = trace_panel, density = density_panel, acf = acf_panel, rank = rank_panel)
  type <- check_plot_types(type, names(panels), dimnames(x$draws)[[3]])
  if (check_format(x)$n < 2) {
    carlo_stop("`x` has too few draws to plot. Lengthen it with mc_continue().")
  }
  most <- if (identical(type, "pairs")) 5 else if (length(type) == 1) 9 else 4
  variables <- choose_variables(variables, dimnames(x$draws)[[3]], most, plot_priority(x))
  if (identical(type, "pairs")) {
    pairs_plot(x, variables, col, ...)
    return(invisible(x))
  }
  if (is.null(col)) {
    col <- if (x$chains == 1) "steelblue4" else grDevices::hcl.colors(x$chains, "Dark 3")
  }
  shown <- min(length(variables), most)
  if (shown * length(type) > 1) {
    grid <- if (length(type) == 1) grDevices::n2mfrow(shown) else c(shown, length(type))
    old <- start_panels(grid, ...names(), variables)
    on.exit(graphics::par(old))
  }
  for (variable in variables) {
    for (panel in panels[type]) {
      panel(matrix(x$draws[, , variable], x$n), variable, col, list(...))
    }
  }
  caption_panels(variables)
  invisible(x)
}

#' @rdname plot.mc_chains
#' @description `hist()` draws an ordinary histogram of each variable, and returns what
#'   [graphics::hist()] does, in a list if there are several.
#' @importFrom graphics hist
#' @export
hist.mc_chains <- function(x, variables = NULL, ...) {
  draws <- as.matrix(x)
  variables <- choose_variables(variables, colnames(draws), 9, plot_priority(x))
  is_drawn <- !isFALSE(list(...)[["plot"]])
  if (length(variables) > 1 && is_drawn) {
    old <- start_panels(grDevices::n2mfrow(min(length(variables), 9)), ...names(), variables)
    on.exit(graphics::par(old))
  }
  one <- function(name) {
    defaults <- if (is_drawn) list(main = NULL, xlab = name)
    options <- c(list(...), defaults[!names(defaults) %in% ...names()])
    do.call(function(...) graphics::hist(draws[, name], ...), options, quote = TRUE)
  }
  histograms <- sapply(variables, one, simplify = FALSE)
  if (is_drawn) caption_panels(variables)
  result <- if (length(histograms) == 1) histograms[[1]] else histograms
  if (is_drawn) invisible(result) else result
}

# The variables' positions: first those that mixed poorly, worst first, and last those that are
# meant to be constant.
plot_priority <- function(fit) {
  table <- quick_diagnostics(fit)
  is_dull <- is_settled(fit, table)
  is_poor <- (table$rhat > largest_rhat(fit, table)) %in% TRUE | is_scarce(fit, table)
  badness <- ifelse(is_dull, -1, ifelse(table$sd %in% 0, Inf, ifelse(is_poor, table$rhat, 0)))
  order(-c(badness, numeric(dim(fit$draws)[[3]] - length(badness))))
}

check_plot_types <- function(type, known, variables) {
  if (!is.character(type) || length(type) == 0) {
    check_choice(type, "type", c(known, "pairs"))
  }
  type <- replace(type, type == "autocorrelation", "acf")
  type <- replace(type, type %in% c("hist", "histogram"), "density")
  if (all(type %in% setdiff(c(variables, variable_stems(variables)), c(known, "pairs")))) {
    carlo_stop("`type` is the kind of plot. To choose what it shows, use `variables =`.")
  }
  type <- vapply(type, check_choice, "", "type", c(known, "pairs"), USE.NAMES = FALSE)
  if ("pairs" %in% type && length(type) > 1) {
    stop_argument("type", "\"pairs\" alone, or some of the other kinds", type)
  }
  type
}

# The user's choice, or the `most` that come first in `priority`, with a caption if that is not all.
choose_variables <- function(chosen, variables, most, priority = seq_along(variables)) {
  if (!is.null(chosen)) {
    return(find_variables(chosen, variables))
  }
  if (length(variables) <= most) {
    return(variables)
  }
  caption <- paste0("Showing ", most, " of ", show_count(length(variables)), " variables.")
  chain_message(caption, " Choose others with `variables`.")
  structure(variables[sort(priority[seq_len(most)])], caption = caption)
}

caption_panels <- function(variables) {
  caption <- attr(variables, "caption")
  if (!is.null(caption)) {
    graphics::mtext(caption, 1, adj = 0.98, outer = TRUE, cex = 0.7, col = "grey30")
  }
}

# Draws a column of `y` for each chain. The user's `options` override the defaults in `...`.
chain_lines <- function(x, y, col, options, ..., background = NULL) {
  defaults <- list(type = "l", lty = 1, col = col, ...)
  draw <- function(...) graphics::matplot(x, y, ..., panel.first = eval(background))
  do.call(draw, c(options, defaults[!names(defaults) %in% names(options)]), quote = TRUE)
}

# Lines through more draws than a panel has room for would merge into a block, in which the last
# chain hides the others.
trace_panel <- function(draws, name, col, options) {
  at <- seq_len(nrow(draws))
  if (!is.null(options$xlim)) {
    visible <- at[at >= min(options$xlim) - 1 & at <= max(options$xlim) + 1]
    at <- if (length(visible) > 1) visible else at
  }
  room <- max(200, 800 / ncol(draws))
  spacing <- if (length(at) > 2.5 * room) ceiling(length(at) / room) else 1
  shown <- at[seq(1, length(at), spacing)]
  faded <- grDevices::adjustcolor(col, if (ncol(draws) > 1) 0.75 else 1)
  chain_lines(
    shown, draws[shown, , drop = FALSE], faded, options,
    xlab = paste0("Iteration", if (spacing > 1) paste0(" (1 in ", show_count(spacing), " drawn)")),
    ylab = name, xlim = range(at), ylim = range(draws[at, ], finite = TRUE),
    xaxt = "n", background = if (spacing > 1) range_band(draws, at)
  )
  # R would write 100,000 as 1e+05.
  if (is.null(options$xaxt) && !isFALSE(options$axes) && !isTRUE(options$add)) {
    ticks <- graphics::axTicks(1)
    labels <- format(ticks, big.mark = ",", scientific = FALSE, trim = TRUE)
    style <- options[names(options) %in% c("las", "cex.axis", "col.axis", "font.axis")]
    do.call(graphics::axis, c(list(1, ticks, labels), style))
  }
}

# A call that shades the range of each chain over each short stretch of `rows`.
range_band <- function(draws, rows) {
  stretches <- split(rows, ceiling(seq_along(rows) * 100 / length(rows)))
  x <- vapply(stretches, range, numeric(2))
  ranges <- function(chain) vapply(stretches, function(rows) range(chain[rows]), numeric(2))
  y <- matrix(apply(draws, 2, ranges), 2)
  corners <- list(x[1, ] - 0.5, y[1, ], x[2, ] + 0.5, y[2, ])
  as.call(c(graphics::rect, corners, col = "grey90", border = NA))
}

density_panel <- function(draws, name, col, options) {
  breaks <- histogram_breaks(draws)
  heights <- bin_shares(draws, breaks) / diff(breaks)
  pooled <- list(utils::head(breaks, -1), 0, breaks[-1], rowMeans(heights))
  bars <- as.call(c(graphics::rect, pooled, col = "grey88", border = NA))
  chain_lines(
    c(breaks[[1]], breaks), rbind(0, heights, 0), col, c(options, type = "s"),
    xlab = name, ylab = "Density", ylim = c(0, max(heights)), background = bars
  )
}

# Whole numbers get a bar each. The far tails are left out if they would squash the rest.
histogram_breaks <- function(draws) {
  limits <- range(draws)
  if (diff(limits) <= 100 && all(draws == round(draws))) {
    return(seq(limits[[1]] - 0.5, limits[[2]] + 0.5))
  }
  if (diff(limits) == 0) {
    return(limits + c(-1, 1) * abs(limits) / 100)
  }
  central <- stats::quantile(draws, c(0.005, 0.995), names = FALSE)
  if (diff(central) > 0) {
    reach <- central + c(-1, 1) * diff(central) / 2
    limits <- c(max(limits[[1]], reach[[1]]), min(limits[[2]], reach[[2]]))
  }
  seq(limits[[1]], limits[[2]], length.out = min(61, max(11, round(3 * nrow(draws)^(1 / 3)))))
}

# A column for each chain, with the share of its draws in each bin.
bin_shares <- function(draws, breaks) {
  bins <- length(breaks) - 1
  count <- function(chain) tabulate(findInterval(chain, breaks, rightmost.closed = TRUE), bins)
  matrix(apply(draws, 2, count), bins) / nrow(draws)
}

acf_panel <- function(draws, name, col, options) {
  # Far enough to see the correlation die away.
  time <- length(draws) / mc_ess(draws, "mean")
  lags <- max(options$xlim, min(500, max(20, 3 * time, na.rm = TRUE)))
  lags <- min(nrow(draws) - 1, ceiling(lags))
  correlate <- function(chain) stats::acf(chain, lags, plot = FALSE)$acf
  correlations <- matrix(apply(draws, 2, correlate), lags + 1)
  correlations[is.na(correlations)] <- 1
  chain_lines(
    0:lags, correlations, col, options,
    xlab = "Lag", ylab = paste("Autocorrelation of", name), ylim = c(min(0, correlations), 1)
  )
  graphics::abline(h = 0, lty = 2)
}

rank_panel <- function(draws, name, col, options) {
  breaks <- seq(0, length(draws), length.out = 21)
  counts <- rank_counts(draws, breaks)
  chain_lines(
    breaks, counts[c(1:20, 20), , drop = FALSE], col, c(options, type = "s"),
    xlab = paste("Rank of", name), ylab = "Draws", ylim = c(0, 1.1 * max(counts))
  )
  graphics::abline(h = nrow(draws) / 20, lty = 2)
}

# How many of each chain's draws rank between the `breaks`. Tied draws share their ranks evenly.
rank_counts <- function(draws, breaks) {
  values <- sort(unique(c(draws)))
  at_most <- function(x) c(0, cumsum(tabulate(match(x, values), length(values))))
  ranks <- at_most(draws)
  apply(draws, 2, function(chain) diff(stats::approx(ranks, at_most(chain), breaks)$y))
}

pairs_plot <- function(fit, variables, col, ...) {
  if (length(variables) < 2) {
    carlo_stop("A pairs plot needs two or more variables, and there is only ", variables, ".")
  }
  draws <- as.matrix(fit)[, variables]
  # More points would only hide each other. Divergences are all shown, and on top.
  rows <- unique(round(seq(1, nrow(draws), length.out = 3000)))
  divergent <- if (fit$method == "nuts") which(fit$sampler[, , "divergent"] == 1)
  col <- rep_len(if (is.null(col)) grDevices::adjustcolor("steelblue4", 0.25) else col, fit$chains)
  colours <- c(col[(rows - 1) %/% fit$n + 1], rep("red", length(divergent)))
  shown <- draws[c(rows, divergent), ]
  draw <- function(pch = 16, cex = 0.6, gap = 0.4, ...) {
    graphics::pairs(shown, col = colours, pch = pch, cex = cex, gap = gap, ...)
  }
  old <- layout_settings()
  on.exit(graphics::par(old))
  draw(...)
  graphics::title(sub = attr(variables, "caption"), adj = 1, cex.sub = 0.7, col.sub = "grey30")
}

# In the order in which they must be put back: setting `mfrow` resets `cex` and `mex`.
layout_settings <- function() {
  graphics::par(c("mfrow", "cex", "mex", "oma", "mar", "mgp"))
}

# Divides the page, and returns the settings to put back.
start_panels <- function(grid, option_names, variables = NULL) {
  old <- layout_settings()
  top <- if ("main" %in% option_names) 2.5 else 1
  graphics::par(mfrow = grid, mar = c(3.2, 3.2, top, 1), mgp = c(2, 0.7, 0))
  if (!is.null(attr(variables, "caption"))) {
    graphics::par(oma = c(1.2, 0, 0, 0))
  }
  old
}
