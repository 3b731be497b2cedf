#' Work with a Monte Carlo test
#'
#' Methods for the result of [mc_test()] or [mc_permutation_test()].
#'
#' * `plot()` and `hist()` draw the null distribution, which is that of the replicates. The share of
#'   it that is shaded is the p-value.
#' * `mean()`, `median()` and `quantile()` describe the null distribution. For a test with
#'   `alternative = "greater"`, `quantile(test, 0.95)` is the critical value at the 5% level.
#' * `confint()` and `vcov()` are about the p-value, not about a parameter of your model. They give
#'   an interval (Clopper and Pearson's) for the p-value that endless replicates would give, and the
#'   variance due to simulation. If the interval holds your significance level, raise `n`.
#' * `summary()`, `as.data.frame()` and broom's `tidy()` give a data frame of one row.
#'
#' @param x,object A result of [mc_test()] or [mc_permutation_test()].
#' @param parm Not used, since there is only the p-value.
#' @param level The confidence level, between 0 and 1.
#' @param ... For `plot()` and `hist()`, graphical parameters such as `main` or `breaks`. For
#'   `mean()` and `quantile()`, their usual arguments.
#' @return Numbers, a matrix or a data frame, as above. The plots return `x` invisibly.
#' @examples
#' set.seed(1)
#' test <- mc_permutation_test(len ~ supp, data = ToothGrowth)
#' plot(test)
#' quantile(test, c(0.025, 0.975))
#' confint(test)
#' @name mc_test_methods
NULL

#' @export
print.mc_test <- function(x, ...) {
  check_format(x)
  NextMethod()
  if (!is.null(x$unit)) {
    cat("The statistic is ", format(as_time(unname(x$statistic), x$unit)), ".\n", sep = "")
  }
  if (tail_of_test(x) != x$alternative) {
    cat(
      "The statistic has no direction, so only ", if (x$tail == "greater") "large" else "small",
      " values count, whichever sample is ahead.\n",
      sep = ""
    )
  }
  if (!x$exact) {
    cat("Monte Carlo standard error of the p-value: ", format(x$se, digits = 2), "\n", sep = "")
  }
  print_counts(x)
  print_problems(x$problems)
  print_compiled(x)
  invisible(x)
}

# Results saved by carlo 0.1.0 have no `tail`.
tail_of_test <- function(test) {
  c(test$tail, test$alternative)[[1]]
}

#' @rdname mc_test_methods
#' @export
summary.mc_test <- function(object, ...) {
  as.data.frame(object)
}

#' @export
as.data.frame.mc_test <- function(x, ...) {
  check_format(x)
  data.frame(
    statistic = unname(x$statistic), p.value = x$p.value, se = x$se,
    replicates = unname(x$parameter), alternative = x$alternative
  )
}

#' @rdname mc_test_methods
#' @export
mean.mc_test <- function(x, ...) {
  as_time(mean(null_replicates(x), ...), x$unit)
}

#' @rdname mc_test_methods
#' @importFrom stats quantile
#' @export
quantile.mc_test <- function(x, ...) {
  as_time(stats::quantile(null_replicates(x), ...), x$unit)
}

#' @export
median.mc_test <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  as_time(stats::median(null_replicates(x)), x$unit)
}

null_replicates <- function(test) {
  check_format(test)$replicates[!is.na(test$replicates)]
}

#' @rdname mc_test_methods
#' @export
confint.mc_test <- function(object, parm, level = 0.95, ...) {
  check_format(object)
  tails <- tail_probabilities(level)
  n <- object$parameter[[1]]
  sides <- if (tail_of_test(object) == "two.sided") 2 else 1
  count <- round(object$p.value / sides * (n + 1) - 1)
  limits <- if (object$exact) {
    rep(object$p.value, 2)
  } else {
    pmin(sides * stats::qbeta(tails, count + 0:1, n - count + 1:0), 1)
  }
  matrix(limits, 1, dimnames = list("p.value", names(tails)))
}

#' @rdname mc_test_methods
#' @importFrom stats vcov
#' @export
vcov.mc_test <- function(object, ...) {
  matrix(check_format(object)$se^2, dimnames = list("p.value", "p.value"))
}

#' @rdname mc_test_methods
#' @export
plot.mc_test <- function(x, ...) {
  defaults <- list(
    main = paste0("Null distribution, p = ", format(check_format(x)$p.value, digits = 3)),
    xlab = names(x$statistic)
  )
  plot_replicates(x$replicates, x$statistic, list(...), defaults, counted_ranges(x), x$unit)
  invisible(x)
}

#' @rdname mc_test_methods
#' @importFrom graphics hist
#' @export
hist.mc_test <- function(x, ...) {
  plot(x, ...)
}

# The ranges of the statistic that make up the p-value. A two-sided test doubles its smaller tail,
# so the other gets as nearly as many replicates as it can.
counted_ranges <- function(test) {
  observed <- test$statistic[[1]]
  if (tail_of_test(test) != "two.sided") {
    return(list(if (tail_of_test(test) == "greater") c(observed, Inf) else c(-Inf, observed)))
  }
  values <- signif(null_replicates(test), 10)
  observed <- signif(observed, 10)
  sign <- if (sum(values >= observed) < sum(values <= observed)) 1 else -1
  others <- rle(sort(sign * values))
  surplus <- cumsum(others$lengths) - sum(sign * values >= sign * observed)
  cut <- c(-Inf, others$values)[[which.min(abs(c(surplus[[1]] - others$lengths[[1]], surplus)))]]
  list(sort(c(observed, sign * Inf)), sort(sign * c(-Inf, cut)))
}
