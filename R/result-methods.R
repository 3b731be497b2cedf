#' Use a result as its draws
#'
#' carlo's results are lists, but one that holds the draws of a single variable can be used like the
#' vector of those draws. That goes for [exact draws][mc_exact], [Markov chains][mc_chains], whose
#' chains are put one after another, and the finite replicates of a
#' [bootstrap][mc_bootstrap_methods].
#'
#' You can use arithmetic, comparisons, functions such as [log()] and [round()], and [sd()],
#' [range()], [sort()], [ecdf()], [density()], [qqnorm()], [boxplot()], [acf()], [t.test()] and
#' [ks.test()]. The two tests assume independent draws, which a chain's are not. For any other
#' function, such as [var()] or [table()], take the draws out first with [as.numeric()].
#'
#' With several variables, choose one first, as in `as.matrix(fit)[, "mu"]`. For any other kind of
#' result, these functions give an error that says where its numbers are.
#'
#' `ggplot2::ggplot(fit)` takes `as.data.frame(fit)` as its data, for every result but a
#' distribution.
#'
#' @examples
#' set.seed(1)
#' fit <- mc_inversion(1e4, density = function(x) x^2, lower = 0, upper = 1)
#' mean(fit > 0.5)
#' sd(fit)
#' var(as.numeric(fit))
#' plot(ecdf(fit))
#' @name mc_results
#' @importFrom graphics boxplot
#' @importFrom stats as.ts density ks.test qqnorm t.test
#' @evalNamespace result_method_directives()
NULL

# The results have no class in common, so each of these methods is registered for every one.
result_method_directives <- function() {
  classes <- paste0(
    "mc_", c("exact", "chains", "bootstrap", "estimate", "test", "study", "sbc", "dist")
  )
  register <- function(generic, except = NULL, method = paste0(tolower(generic), "_of_draws")) {
    sprintf("S3method(%s,%s,%s)", generic, setdiff(classes, except), method)
  }
  c(
    unlist(lapply(c("Ops", "Math", "Summary", "sort", "qqnorm", "boxplot"), register)),
    register("t.test", method = "t_test_of_draws"),
    register("ks.test", method = "ks_test_of_draws"),
    register("window", except = "mc_chains", method = "refuse_window"),
    register("as.double", method = "draws_as_double"),
    register("as.ts", method = "draws_as_series"),
    register("density", except = c("mc_exact", "mc_dist")),
    register("ggplot2::fortify", except = "mc_dist", method = "result_as_plot_data")
  )
}

# The draws of a result's one variable. Anything that is not a result is returned as it is.
plain_draws <- function(x) {
  if (!inherits(x, c("mc_exact", "mc_chains", "mc_bootstrap"))) {
    advice <- where_numbers_are[intersect(class(x), names(where_numbers_are))]
    if (length(advice) > 0) {
      carlo_stop("This needs numbers, but was given ", advice[[1]])
    }
    return(x)
  }
  draws <- as.matrix(x)
  if (ncol(draws) > 1) {
    carlo_stop(
      "This needs the draws of one variable, but the result has ", ncol(draws), ". Choose one, as ",
      "in `as.matrix(fit)[, \"", colnames(draws)[[1]], "\"]`, or see summary() for them all."
    )
  }
  if (inherits(x, "mc_bootstrap")) as_time(finite_replicates(x)[[1]], x$unit) else c(draws)
}

where_numbers_are <- c(
  mc_importance = paste(
    "an importance sampling estimate. Its value is `$estimate` and its standard error is `$se`.",
    "For draws from the target, use mc_resample()."
  ),
  mc_estimate = "an estimate. Its value is `$estimate` and its standard error is `$se`.",
  mc_test = "a test. Its p-value is `$p.value` and its simulated statistics are `$replicates`.",
  mc_study = "a study. as.data.frame() gives its replicates, and summary() their means and spread.",
  mc_sbc = "a calibration check. Its p-values are `$p.value` and its ranks are `$ranks`.",
  mc_dist = "a distribution. summary() gives its mean and spread, and mc_draw() draws from it."
)

# nolint start: object_name_linter, object_usage_linter.

ops_of_draws <- function(e1, e2) {
  operator <- get(.Generic, baseenv())
  if (missing(e2)) operator(plain_draws(e1)) else operator(plain_draws(e1), plain_draws(e2))
}

math_of_draws <- function(x, ...) {
  get(.Generic, baseenv())(plain_draws(x), ...)
}

summary_of_draws <- function(..., na.rm = FALSE) {
  do.call(get(.Generic, baseenv()), c(lapply(list(...), plain_draws), na.rm = na.rm))
}

# nolint end

sort_of_draws <- function(x, decreasing = FALSE, ...) {
  sort(plain_draws(x), decreasing, ...)
}

density_of_draws <- function(x, ...) {
  draws <- as.double(x)
  stats::density(draws, ...)
}

qqnorm_of_draws <- function(y, ...) {
  stats::qqnorm(as.double(y), ...)
}

boxplot_of_draws <- function(x, ...) {
  # Several results give a box each, as several vectors do.
  draw <- function(...) graphics::boxplot(...)
  do.call(draw, lapply(list(x, ...), plain_draws), quote = TRUE)
}

t_test_of_draws <- function(x, ...) {
  test_draws(stats::t.test, x, ...)
}

ks_test_of_draws <- function(x, ...) {
  test_draws(stats::ks.test, x, ...)
}

# The second sample may be a result too.
test_draws <- function(test, x, y, ...) {
  draws <- as.double(x)
  if (missing(y)) {
    return(test(draws, ...))
  }
  other <- plain_draws(y)
  test(draws, other, ...)
}

refuse_window <- function(x, ...) {
  carlo_stop("window() drops draws from Markov chains, but `x` is ", describe(x), ".")
}

#' @export
mean.mc_sbc <- function(x, ...) {
  plain_draws(x)
}

#' @export
quantile.mc_sbc <- mean.mc_sbc

#' @export
hist.mc_sbc <- function(x, ...) {
  plot(x, "histogram", ...)
}

# sd() calls this.
draws_as_double <- function(x, ...) {
  as.double(plain_draws(x))
}

# acf() calls this.
draws_as_series <- function(x, ...) {
  stats::as.ts(as.double(x))
}

result_as_plot_data <- function(model, data, ...) {
  as.data.frame(model)
}
