#' Plot a simulation study
#'
#' `plot()` draws a mean, or a measure from [mc_performance()], against a column of the design. The
#' error bars are 95% intervals for what endless replicates would give. Each method gets a line. If
#' there is only one method, each value of another column does. Any further columns get a panel for
#' each of their values. A dashed line shows what a good method would reach: no bias, or the nominal
#' coverage or level.
#'
#' `hist()` draws the replicates of one value, with a panel for each cell and method.
#'
#' @param x A result of [mc_study()] or [mc_performance()].
#' @param variable The names of the values to plot. The default is the first, or for `plot()` all
#'   the logical ones if there are any.
#' @param measure The names of the measures to plot. The default is the first.
#' @param against The name of the column for the horizontal axis. The default is the one with the
#'   most values.
#' @param cells The rows of the design to plot.
#' @param ... Graphical parameters, such as `ylim` or `log = "x"`.
#' @return `x`, invisibly.
#' @examples
#' one_trial <- function(n, effect) c(power = abs(mean(rnorm(n, effect))) * sqrt(n) > 1.96)
#' set.seed(1)
#' plot(mc_study(one_trial, list(n = c(10, 20, 40, 80), effect = c(0.2, 0.5))))
#' @export
plot.mc_study <- function(x, variable = NULL, against = NULL, ...) {
  variables <- study_variables(check_format(x))
  if (is.null(variable)) {
    is_rate <- vapply(x$values[variables], is.logical, NA)
    variable <- if (any(is_rate)) variables[is_rate] else variables[[1]]
    note_default_choice(variable, variables, "variable")
  }
  variable <- variables[check_values(variable, "variable", variables)]
  table <- summary(x)
  table <- table[table$variable %in% variable, ]
  label <- if (length(variable) == 1) paste("mean of", variable) else "mean"
  settings <- table[seq_len(match("variable", names(table)))]
  plot_by_design(settings, table[c("mean", "lower", "upper")], against, label, NULL, list(...))
  invisible(x)
}

#' @rdname plot.mc_study
#' @export
plot.mc_performance <- function(x, measure = NULL, against = NULL, ...) {
  measures <- unique(check_performance(x, "x")$measure)
  if (is.null(measure)) {
    measure <- measures[[1]]
    note_default_choice(measure, measures, "measure")
  }
  measure <- measures[check_values(measure, "measure", measures)]
  table <- x[x$measure %in% measure, ]
  reach <- stats::qnorm(0.975) * table$mcse
  heights <- list(table$value, table$value - reach, table$value + reach)
  rates <- which(table$measure %in% c("coverage", "rejection_rate"))
  limits <- wilson_limits(table$value[rates], table$replicates[rates], 0.95)
  heights[2:3] <- Map(replace, heights[2:3], list(rates), limits)
  level <- c(attr(x, "level"), NA)[[1]]
  ideal <- c(bias = 0, coverage = level, rejection_rate = 1 - level)[measure]
  label <- if (length(measure) == 1) sub("_", " ", measure) else "value"
  settings <- table[seq_len(match("measure", names(table)))]
  plot_by_design(settings, heights, against, label, ideal, list(...))
  invisible(x)
}

note_default_choice <- function(shown, available, arg) {
  others <- setdiff(available, shown)
  if (length(others) > 0) {
    chain_message(
      "Showing ", toString(shown, 60), ". Choose others with `", arg, "`: ",
      toString(dQuote(others, FALSE), 80), "."
    )
  }
}

most_panels <- 12
most_lines <- 8

# `settings` has a row for each point, and `heights` holds their values and lower and upper limits.
plot_by_design <- function(settings, heights, against, label, ideal, given) {
  if (!any(is.finite(heights[[1]]))) {
    carlo_stop("No value is finite, so there is nothing to plot.")
  }
  settings <- lapply(settings, function(x) if (is_input(x)) x else as_shown_factor(x))
  parts <- plot_parts(settings, against)
  panels <- rows_by(settings[parts$panels], length(heights[[1]]))
  old <- begin_panels(length(panels), has_legend = length(parts$lines) > 0)
  on.exit(graphics::par(old))
  lines <- if (length(parts$lines) > 0) as_shown_factor(settings[[parts$lines]])
  along <- settings[[parts$against]]
  defaults <- list(
    xlab = parts$against, ylab = label, ylim = range(unlist(heights), ideal, finite = TRUE),
    xlim = if (is.factor(along)) c(0.5, nlevels(along) + 0.5) else range(along, finite = TRUE),
    xaxt = if (is.factor(along)) "n", type = "n", x = 1, y = 1, font.main = 1, cex.main = 1
  )
  colours <- rep_len(if (is.null(given$col)) line_colours() else given$col, max(nlevels(lines), 1))
  for (k in seq_len(min(length(panels), most_panels))) {
    draw_with(graphics::plot, given, c(defaults, main = names(panels)[[k]]))
    if (is.factor(along)) {
      graphics::axis(1, seq_len(nlevels(along)), levels(along))
    }
    graphics::abline(h = ideal, lty = 2, col = "grey50")
    for (j in seq_along(colours)) {
      rows <- if (is.null(lines)) panels[[k]] else panels[[k]][as.integer(lines[panels[[k]]]) == j]
      shift <- (j - (length(colours) + 1) / 2) * if (is.factor(along)) 0.03 else 0.006
      plot_with_bars(along[rows], lapply(heights, `[`, rows), shift, colours[[j]], j)
    }
  }
  if (!is.null(lines)) {
    legend_below(parts$lines, levels(lines), colours)
  }
  note_left_out(length(panels), "Plot a part of the table to see the rest.")
}

as_shown_factor <- function(x) {
  shown <- replace(show_levels(x), is.na(x), "NA")
  factor(shown, unique(if (is.factor(x) || is.numeric(x)) shown[order(x)] else shown))
}

# Which of `settings` goes on the axis, which gets a line for each value, and which get panels.
plot_parts <- function(settings, against) {
  counts <- vapply(settings, function(x) length(unique(x)), 0)
  is_numeric <- vapply(settings, is.numeric, NA)
  # The last column says which value or measure it is.
  preferred <- order(counts == 1, !is_numeric, seq_along(counts) == length(counts), -counts)
  against <- if (is.null(against)) {
    names(settings)[[preferred[[1]]]]
  } else {
    check_choice(against, "against", names(settings))
  }
  others <- setdiff(names(settings)[counts > 1], against)
  lines <- utils::tail(others[counts[others] <= most_lines], 1)
  list(against = against, lines = lines, panels = setdiff(others, lines))
}

# The rows that have each combination of the values of `settings`, named for it.
rows_by <- function(settings, count) {
  titles <- show_cells(list2DF(settings, count))
  rows <- split(seq_len(count), match(titles, titles))
  stats::setNames(rows, unique(titles))
}

# Returns the graphical parameters to put back.
begin_panels <- function(count, has_legend = FALSE) {
  if (count == 1) {
    return(graphics::par(mar = c(if (has_legend) 6 else 4.5, 4, 2, 1)))
  }
  graphics::par(
    mfrow = rev(grDevices::n2mfrow(min(count, most_panels))), mar = c(4, 4, 2, 1),
    oma = c(if (has_legend) 2 else 0, 0, if (count > most_panels) 1.5 else 0, 0)
  )
}

# Lines are shifted a little, as a share of the width, so that their bars do not hide each other.
plot_with_bars <- function(along, heights, shift, colour, style) {
  if (length(along) == 0) {
    return()
  }
  heights <- lapply(heights, `[`, order(along))
  at <- graphics::grconvertX(as.double(along[order(along)]), "user", "npc")
  at <- graphics::grconvertX(at + shift, "npc")
  graphics::segments(at, heights[[2]], at, heights[[3]], col = colour, lwd = 1.5)
  graphics::points(
    at, heights[[1]],
    type = if (is.factor(along)) "p" else "o", col = colour, pch = point_styles[[style]], cex = 0.8
  )
}

# Okabe and Ito's colours, which colour-blind readers can tell apart, with the darkest first.
line_colours <- function() {
  unname(grDevices::palette.colors()[c(6, 7, 4, 8, 2, 3, 1, 9)])
}

point_styles <- c(16, 17, 15, 18, 1, 2, 0, 5)

legend_below <- function(title, labels, colours) {
  is_alone <- all(graphics::par("oma") == 0)
  where <- if (is_alone) "nfc" else "ndc"
  if (!title %in% c("variable", "measure", "method")) {
    labels <- paste(title, "=", labels)
  }
  graphics::legend(
    graphics::grconvertX(0.5, where), graphics::grconvertY(0, where), labels,
    col = colours, pch = point_styles[seq_along(labels)], lty = 1, xjust = 0.5, yjust = 0,
    horiz = TRUE, bty = "n", xpd = NA, cex = if (length(labels) > 4) 0.75 else 0.95
  )
}

note_left_out <- function(panels, way_out) {
  if (panels > most_panels) {
    note <- paste0("The first ", most_panels, " of ", show_count(panels), " panels. ", way_out)
    graphics::mtext(note, outer = TRUE, cex = 0.8)
  }
}

#' @rdname plot.mc_study
#' @export
hist.mc_study <- function(x, variable = NULL, cells = seq_len(nrow(x$design)), ...) {
  variables <- study_variables(check_format(x))
  if (is.null(variable)) {
    variable <- variables[[1]]
    note_default_choice(variable, variables, "variable")
  }
  variable <- variables[[check_values(variable, "variable", variables)[[1]]]]
  if (!is.numeric(cells) || length(cells) == 0 || !all(cells %in% seq_len(nrow(x$design)))) {
    stop_argument("cells", "numbers of rows of the design", cells)
  }
  values <- as.double(x$values[[variable]])
  groups <- study_groups(x)
  shown <- intersect(which(groups$cell %in% cells), groups$id[is.finite(values)])
  if (length(shown) == 0) {
    carlo_stop("No value is finite, so there is nothing to plot.")
  }
  old <- begin_panels(length(shown))
  on.exit(graphics::par(old))
  for (id in utils::head(shown, most_panels)) {
    title <- show_cells(design_rows(groups$table, id))
    defaults <- list(main = title, xlab = variable, font.main = 1, cex.main = 1)
    plot_replicates(values[groups$id %in% id], NULL, list(...), defaults)
  }
  note_left_out(length(shown), "Choose others with `cells`.")
  invisible(x)
}
