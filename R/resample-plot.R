# The picture of a statistic's replicates, for tests and the bootstrap.

# A histogram, or spikes if there are few distinct values, with a line at the observed one.
# `shaded` is a list of ranges to pick out in `colour`. `given` holds the user's graphical
# parameters, and `defaults` the method's.
plot_replicates <- function(replicates, observed, given, defaults, shaded = list(), unit = NULL,
                            colour = "#E08A7D") {
  replicates <- replicates[is.finite(replicates)]
  if (length(replicates) == 0) {
    carlo_stop("No replicate is finite, so there is nothing to plot.")
  }
  bulk <- central_range(replicates)
  defaults$xlim <- range(bulk, observed, unlist(shaded), finite = TRUE)
  if (is_point_in_time(unit)) {
    defaults$xaxt <- "n"
  } else if (!is.null(unit)) {
    defaults$xlab <- paste0(defaults$xlab, " (", time_step(unit), ")")
  }
  if (length(unique(signif(replicates, 10))) <= 40) {
    plot_spikes(signif(replicates, 10), given, defaults, lapply(shaded, signif, 10), colour)
  } else {
    plot_bars(replicates, bulk, given, defaults, shaded, colour)
  }
  if (is_point_in_time(unit)) {
    ticks <- pretty(as_time(defaults$xlim, unit))
    graphics::axis(1, as.double(ticks), attr(ticks, "labels"))
  }
  if (!is.null(observed)) {
    graphics::abline(v = observed, col = "firebrick", lwd = 2)
    graphics::mtext("observed", at = observed, col = "firebrick", cex = 0.8 * graphics::par("cex"))
  }
}

plot_spikes <- function(replicates, given, defaults, shaded, colour) {
  values <- sort(unique(replicates))
  shares <- tabulate(match(replicates, values)) / length(replicates)
  width <- if (length(values) <= 15) 8 else 3
  look <- list(
    type = "h", lwd = width, lend = 1, col = "grey70", ylab = "Probability",
    ylim = c(0, max(shares))
  )
  draw_with(graphics::plot, given, c(list(x = values, y = shares), look, defaults))
  for (range in shaded) {
    is_in <- values >= range[[1]] & values <= range[[2]]
    graphics::lines(values[is_in], shares[is_in], type = "h", lwd = width, lend = 1, col = colour)
  }
}

plot_bars <- function(replicates, bulk, given, defaults, shaded, colour) {
  is_shown <- replicates >= bulk[[1]] & replicates <= bulk[[2]]
  breaks <- if (is.null(given$breaks)) even_breaks(replicates[is_shown]) else given$breaks
  bars <- graphics::hist(replicates[is_shown], breaks = breaks, plot = FALSE)
  bars$density <- bars$density * mean(is_shown)
  look <- list(x = bars, freq = FALSE, col = "grey80", border = "white")
  draw_with(graphics::plot, given[names(given) != "breaks"], c(look, defaults))
  for (range in shaded) {
    left <- pmax(utils::head(bars$breaks, -1), range[[1]])
    right <- pmin(bars$breaks[-1], range[[2]])
    is_in <- left < right
    if (any(is_in)) {
      graphics::rect(
        left[is_in], 0, right[is_in], bars$density[is_in], col = colour, border = "white"
      )
    }
  }
}

# Breaks for about 40 bars. Values on a grid get the same number of its points in each bar, or the
# histogram would be a comb.
even_breaks <- function(x) {
  values <- sort(unique(signif(x, 10)))
  step <- min(diff(values), Inf)
  points <- round((values[[length(values)]] - values[[1]]) / step)
  if (points < 20 || points > 2000) {
    return(40)
  }
  width <- ceiling(points / 40)
  values[[1]] + step * (seq(0, points + width + 1, by = width) - 0.5)
}
