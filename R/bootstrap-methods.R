#' Work with a bootstrap
#'
#' Methods for the result of [mc_bootstrap()]. See also [confint()][confint.mc_bootstrap] and
#' `summary()`.
#'
#' * `coef()` gives the statistic for the data, and `vcov()` the bootstrap's estimate of its
#'   variance, or of its covariance matrix if it has several values.
#' * `mean()`, `median()` and `quantile()` describe the replicates. `as.data.frame()` and
#'   `as.matrix()` list them, and [mc_results] has more that you can do with them.
#' * `plot()` and `hist()` draw the replicates of each value, and shade its confidence interval.
#' * broom's `tidy()` gives a row for each value, with `term`, `estimate`, `bias` and `std.error`,
#'   and with `conf.int = TRUE` also `conf.low` and `conf.high`.
#'
#' Replicates that are not finite are left out.
#'
#' @param x,object A result of [mc_bootstrap()].
#' @param which Positions or names of the values to plot. The default is the first nine.
#' @param probs Probabilities, between 0 and 1.
#' @inheritParams confint.mc_bootstrap
#' @param ... For `plot()` and `hist()`, graphical parameters such as `main` or `breaks`. For
#'   `mean()` and `quantile()`, their usual arguments.
#' @return A vector with an element for each of the statistic's values, a matrix or a data frame.
#'   For several values, `quantile()` gives a row for each. The plots return `x` invisibly.
#' @examples
#' set.seed(1)
#' fit <- mc_bootstrap(rivers, function(x) c(mean = mean(x), sd = sd(x)))
#' vcov(fit)
#' quantile(fit, c(0.05, 0.95))
#' plot(fit)
#' @name mc_bootstrap_methods
NULL

#' @export
print.mc_bootstrap <- function(x, ...) {
  writeLines(c(bootstrap_heading(check_format(x)), ""))
  rows <- lapply(seq_along(x$t0), function(j) {
    round_to_error(c(x$t0[[j]], x$bias[[j]], x$se[[j]]), x$se[[j]] / 10)
  })
  table <- do.call(rbind, rows)
  if (!is.null(x$unit)) {
    table[] <- paste(table, time_step(x$unit))
  }
  if (is_point_in_time(x$unit)) {
    table[, 1] <- format(stats::coef(x))
  }
  dimnames(table) <- list(value_labels(x$t0), c("estimate", "bias", "std. error"))
  print(table, quote = FALSE, right = TRUE)
  cat("\n")
  constant <- value_labels(x$t0)[which(x$se == 0)]
  if (length(constant) > 0) {
    cat("Every replicate is the same for: ", toString(constant), "\n", sep = "")
  }
  print_counts(x)
  print_problems(c(x$problems, interval_problems(x, seq_along(x$t0), "percentile")))
  print_compiled(x)
  invisible(x)
}

bootstrap_heading <- function(fit) {
  scheme <- fit$rerun$plan$scheme
  kind <- c(ordinary = "Bootstrap", blocks = "Block bootstrap", parametric = "Parametric bootstrap")
  how <- if (is.null(scheme$list_of)) {
    c(if (!is.null(scheme$clusters)) "of clusters", if (!is.null(scheme$strata)) "within strata")
  } else {
    c(samples = "within each sample", columns = "of matched vectors")[[scheme$list_of]]
  }
  paste0(paste(c(kind[[fit$scheme]], how), collapse = " "), ", ", show_count(fit$R), " replicates")
}

#' @rdname confint.mc_bootstrap
#' @export
summary.mc_bootstrap <- function(object, level = 0.95, type = NULL, ...) {
  limits <- unclass(stats::confint(object, level = level, type = type, ...))
  rows <- match(rownames(limits), value_labels(object$t0))
  timed <- function(x) as_time(unname(x), object$unit)
  data.frame(
    statistic = rownames(limits), estimate = timed(object$t0[rows]), bias = object$bias[rows],
    se = object$se[rows], lower = timed(limits[, 1]), upper = timed(limits[, 2]), row.names = NULL
  )
}

#' @exportS3Method generics::tidy
tidy.mc_bootstrap <- function(x, conf.int = FALSE, conf.level = 0.95, ...) { # nolint
  table <- data.frame(
    term = value_labels(check_format(x)$t0), estimate = unname(stats::coef(x)), bias = x$bias,
    std.error = x$se, row.names = NULL
  )
  if (check_flag(conf.int, "conf.int")) {
    limits <- summary(x, level = conf.level, ...)
    table[c("conf.low", "conf.high")] <- limits[match(table$term, limits$statistic), 5:6]
  }
  table
}

#' @rdname mc_bootstrap_methods
#' @export
coef.mc_bootstrap <- function(object, ...) {
  as_time(check_format(object)$t0, object$unit)
}

#' @rdname mc_bootstrap_methods
#' @export
vcov.mc_bootstrap <- function(object, ...) {
  replicates <- as.matrix(object)
  stats::cov(replicates[rowSums(!is.finite(replicates)) == 0, , drop = FALSE])
}

#' @rdname mc_bootstrap_methods
#' @export
mean.mc_bootstrap <- function(x, ...) {
  means <- vapply(finite_replicates(x), mean, 0, ...)
  as_time(stats::setNames(means, names(x$t0)), x$unit)
}

#' @rdname mc_bootstrap_methods
#' @export
quantile.mc_bootstrap <- function(x, probs = seq(0, 1, 0.25), ...) {
  rows <- lapply(finite_replicates(x), stats::quantile, probs, ...)
  if (length(rows) == 1) {
    return(as_time(rows[[1]], x$unit))
  }
  as_time_matrix(do.call(rbind, rows), x$unit)
}

#' @export
median.mc_bootstrap <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  medians <- vapply(finite_replicates(x), stats::median, 0)
  as_time(stats::setNames(medians, names(x$t0)), x$unit)
}

finite_replicates <- function(fit) {
  columns <- lapply(seq_along(check_format(fit)$t0), function(j) fit$t[is.finite(fit$t[, j]), j])
  stats::setNames(columns, value_labels(fit$t0))
}

#' @export
as.matrix.mc_bootstrap <- function(x, ...) {
  `colnames<-`(check_format(x)$t, value_labels(x$t0))
}

#' @export
as.data.frame.mc_bootstrap <- function(x, ...) {
  table <- as.data.frame(as.matrix(x))
  table[] <- lapply(table, as_time, x$unit)
  table
}

#' @rdname mc_bootstrap_methods
#' @export
plot.mc_bootstrap <- function(x, which = utils::head(seq_along(x$t0), 9), ..., level = 0.95,
                              type = NULL) {
  labels <- value_labels(check_format(x)$t0)
  is_cut_short <- missing(which) && length(labels) > length(which)
  which <- check_values(which, "which", labels)
  found <- find_intervals(x, which, level, type)
  if (length(which) > 1) {
    old <- graphics::par(
      mfrow = rev(grDevices::n2mfrow(length(which))), mar = c(4, 4, 3, 1),
      oma = c(if (is_cut_short) 1.5 else 0, 0, 0, 0)
    )
    on.exit(graphics::par(old))
  }
  for (k in seq_along(which)) {
    j <- which[[k]]
    given <- list(...)
    for (title in intersect(c("main", "xlab"), names(given))) {
      given[[title]] <- rep_len(given[[title]], length(which))[k]
    }
    is_named <- nzchar(names2(x$t0)[[j]]) || length(labels) > 1
    defaults <- list(
      main = if (is_named) paste("Bootstrap of", labels[[j]]) else "Bootstrap distribution",
      xlab = interval_caption(x, j, found$limits[k, ], level, found$type)
    )
    shaded <- if (!anyNA(found$limits[k, ])) list(found$limits[k, ])
    plot_replicates(x$t[, j], x$t0[[j]], given, defaults, shaded, x$unit, "#8FB4D9")
  }
  if (is_cut_short) {
    note <- paste("The first", length(which), "of", length(labels), "values. Choose with `which`.")
    graphics::mtext(note, 1, outer = TRUE, cex = 0.8)
  }
  invisible(x)
}

interval_caption <- function(fit, j, limits, level, type) {
  name <- paste0(100 * level, "% ", if (type == "bca") "BCa" else type)
  if (anyNA(limits)) {
    return(paste("No", name, "interval: see confint()"))
  }
  shown <- if (is_point_in_time(fit$unit)) {
    format(as_time(limits, fit$unit))
  } else {
    round_to_error(limits, fit$se[[j]])
  }
  has_problems <- length(interval_problems(fit, j, type)) > 0
  paste0(name, ": ", shown[[1]], " to ", shown[[2]], if (has_problems) " (unreliable)")
}

#' @rdname mc_bootstrap_methods
#' @export
hist.mc_bootstrap <- function(x, ...) {
  plot(x, ...)
}
