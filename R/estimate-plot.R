#' @rdname mc_estimate
#' @export
plot.mc_estimate <- function(x, parm, which = c("estimate", "weights"), ...) {
  traced <- max(ncol(check_format(x)$trace$estimate), 1)
  rows <- if (missing(parm)) default_panels(x, traced) else choose_estimates(x, parm, traced)
  has_weights <- inherits(x, "mc_importance") && x$ess > 0
  choices <- c("estimate", if (has_weights) "weights")
  which <- if (missing(which)) choices else vapply(which, check_choice, "", "which", choices)
  rows <- if ("estimate" %in% which) rows
  panels <- length(rows) + "weights" %in% which
  if (panels > 1) {
    old <- graphics::par(c("mfrow", "cex", "mar"))
    on.exit(graphics::par(old))
    graphics::par(mfrow = rev(grDevices::n2mfrow(panels)), mar = c(4.1, 4.1, 3.1, 1.1))
  }
  for (j in rows) {
    plot_running(x, j, list(...), panel_title(x, j, length(rows) < length(x$estimate)))
  }
  if ("weights" %in% which) {
    # Limits and labels meant for the estimate do not suit the weights.
    plot_weights(x, if (panels == 1) list(...) else list(...)[names(list(...)) %in% "col"])
  }
  invisible(x)
}

# Up to four of the first `traced` estimates, with any that have a problem among them.
default_panels <- function(fit, traced) {
  is_flagged <- seq_len(traced) %in% which(as.logical(fit$is_flagged))
  sort(utils::head(order(!is_flagged), 4))
}

# With `is_among_more`, it says that there are estimates that are not shown.
panel_title <- function(fit, j, is_among_more) {
  count <- length(fit$estimate)
  if (count == 1) {
    "Running estimate"
  } else if (is.null(names(fit$estimate))) {
    paste("Estimate", j, "of", count)
  } else {
    paste0(names(fit$estimate)[[j]], if (is_among_more) paste0(" (", j, " of ", count, ")"))
  }
}

# Estimate `j` at each step of the run, in a form that `estimate_interval()` takes.
running_fit <- function(fit, j) {
  steps <- which(fit$trace$n < fit$n)
  with_last <- function(field, last) c(if (length(steps) > 0) fit$trace[[field]][steps, j], last)
  running <- fit[c("method", "controls", "level", "bound")]
  running$n <- c(fit$trace$n[steps], fit$n)
  running$groups <- c(fit$trace$groups[steps], fit$groups)
  running$estimate <- with_last("estimate", fit$estimate[[j]])
  running$se <- with_last("se", fit$se[[j]])
  for (field in c("skewness", "hit_value", "is_blank")) {
    running[[field]] <- rep(fit[[field]][[j]], length(running$n))
  }
  running$hits <- round(running$n * running$estimate / running$hit_value)
  running
}

plot_running <- function(fit, j, given, title) {
  running <- running_fit(fit, j)
  ends <- estimate_interval(running)
  # The first steps are wild, and would squash the rest.
  seen <- cbind(ends, running$estimate)[running$n >= fit$n / 50, ]
  settings <- utils::modifyList(list(
    x = running$n, y = running$estimate, type = if (length(running$n) > 1) "l" else "p",
    col = "#1F5C99", lwd = 2, xlab = "Draws",
    ylim = if (any(is.finite(seen))) range(seen, finite = TRUE) else c(0, 1),
    ylab = paste0("Estimate and ", 100 * fit$level, "% interval"),
    main = title
  ), given)
  shade <- grDevices::adjustcolor(settings$col[[1]], alpha.f = 0.2)
  has_count_axis <- is.null(settings[["xaxt"]]) && !isFALSE(settings[["axes"]])
  do.call(graphics::plot.default, c(settings, if (has_count_axis) list(xaxt = "n")), quote = TRUE)
  if (has_count_axis) {
    ticks <- graphics::axTicks(1)
    style <- settings[names(settings) %in% c("las", "cex.axis", "col.axis", "font.axis", "family")]
    do.call(graphics::axis, c(list(1, ticks, vapply(ticks, show_count, "")), style))
  }
  is_known <- is.finite(ends[, 1]) & is.finite(ends[, 2])
  n <- running$n[is_known]
  outline <- c(ends[is_known, 1], rev(ends[is_known, 2]))
  graphics::polygon(c(n, rev(n)), outline, col = shade, border = shade)
  graphics::abline(h = fit$estimate[[j]], lty = 2, col = "grey40")
  legend_above("final estimate", lty = 2, col = "grey40")
}

plot_weights <- function(fit, given) {
  main <- paste0("Weights (ESS ", show_count(round(fit$ess)), ")")
  if (is.null(fit$log_weights)) {
    largest <- fit$largest_weights
    settings <- list(
      x = seq_along(largest), y = largest, log = "x", pch = 20, col = "#1F5C99", main = main,
      ylim = c(0, largest[[1]]), xlab = "Rank among the largest", ylab = "Weight over mean weight"
    )
  } else {
    logs <- (fit$log_weights[fit$log_weights > -Inf] - fit$log_z) / log(10)
    # A few vanishing weights would squash the rest, so they are left out.
    logs <- round(logs, 9)
    lowest <- stats::quantile(logs, 0.01, names = FALSE, type = 1)
    left_out <- sum(logs < lowest) + sum(fit$log_weights == -Inf)
    logs <- logs[logs >= lowest]
    breaks <- if (diff(range(logs)) < 1e-8) logs[[1]] + (-10:11 - 0.5) / 10 else 40
    settings <- list(
      x = graphics::hist(logs, breaks, plot = FALSE), col = "#1F5C99", border = "#1F5C99",
      main = main, xlab = "log10(weight / mean)", ylab = "Draws"
    )
  }
  do.call(graphics::plot, utils::modifyList(settings, given), quote = TRUE)
  if (!is.null(fit$log_weights)) {
    # The largest weights matter most, and are too few to raise a bar.
    graphics::rug(log10(utils::head(fit$largest_weights, 20)), quiet = TRUE)
    if (left_out > 0) {
      legend_above(paste(show_count(left_out), "smallest not shown"))
    }
  }
}
