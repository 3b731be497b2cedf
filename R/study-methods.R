#' Work with a simulation study
#'
#' Methods for the result of [mc_study()]. See also [mc_performance()] and
#' [plot()][plot.mc_study].
#'
#' `summary()` has a row for each value that `simulate` returned, in each cell and for each method.
#' After the design's columns come:
#'
#' * `variable`: the value's name;
#' * `mean` and `sd`: its mean and standard deviation over the replicates. The mean of a logical
#'   value is the share of replicates in which it was `TRUE`;
#' * `mcse`: the Monte Carlo standard error of that mean, which says how much it would change with
#'   another seed;
#' * `lower` and `upper`: an interval for the mean that endless replicates would give. It is a t
#'   interval, or Wilson's for a logical value;
#' * `failed`: the number of replicates that are left out, because they failed or gave `NA`.
#'
#' A column of the design that has one of these names gets a prefix, as in `design_sd`.
#'
#' broom's `tidy()` gives the same table under broom's names. `mean()`, `median()`, `quantile()` and
#' `confint()` give numbers for the same rows, and `vcov()` the Monte Carlo covariances of the
#' means. Methods that see the same data are correlated, so use `vcov()` for the error of a
#' difference.
#'
#' `as.data.frame()` gives every replicate: the design's columns, `replicate`, and then the values.
#'
#' @param x,object A result of [mc_study()].
#' @param level The confidence level, between 0 and 1.
#' @param parm The names of the values that are wanted. The default is all of them.
#' @param probs Probabilities, between 0 and 1.
#' @param ... For `quantile()`, its usual arguments. Otherwise not used.
#' @return A data frame, a matrix or a vector, as above.
#' @examples
#' set.seed(1)
#' study <- mc_study(function(n) c(mean = mean(rnorm(n)), top = max(rnorm(n))), list(n = c(5, 50)))
#' summary(study)
#' head(as.data.frame(study))
#' quantile(study, c(0.05, 0.95))
#' @name mc_study_methods
NULL

#' @export
print.mc_study <- function(x, ...) {
  cells <- nrow(check_format(x)$design)
  cat("Simulation study: ", count_of(cells, "cell"), ", ", count_of(x$replicates, "replicate"),
    if (cells > 1) " each", "\n\n",
    sep = ""
  )
  if (any(vapply(x$values[setdiff(names(x$values)[-(1:2)], x$methods)], is_numbers, NA))) {
    print_study_means(x)
  }
  writeLines(strwrap(missing_design_note(x), exdent = 2))
  print_problems(x$problems)
  print_compiled(x)
  invisible(x)
}

# `mc_study(f, n = c(10, 20))` is a study of one cell, which may not be what was meant.
missing_design_note <- function(study) {
  is_short_vector <- function(x) is.vector(x) && is.atomic(x) && length(x) %in% 2:10
  name <- setdiff(names(Filter(is_short_vector, study$state$model$extra)), "")
  if (ncol(study$design) == 0 && length(name) > 0) {
    paste0(
      "Note: each replicate was given the whole of `", name[[1]], "`. To try its values one at a ",
      "time, give it as `design = list(", name[[1]], " = ...)`."
    )
  }
}

# A row for each of the first groups, and a column for each of the first variables.
print_study_means <- function(study, most_rows = 20, most_columns = 6) {
  groups <- study_groups(study)
  variables <- study_variables(study)
  rows <- seq_len(min(nrow(groups$table), most_rows))
  columns <- study$values[utils::head(variables, most_columns)]
  means <- lapply(columns, mean_with_error, groups, study$replicates, 0.95)
  show <- function(one) {
    vapply(rows, function(i) {
      shown <- round_to_error(c(one$mean[[i]], one$mcse[[i]]), one$mcse[[i]])
      if (is.na(one$mean[[i]])) "NA" else paste0(shown[[1]], " (", shown[[2]], ")")
    }, "")
  }
  failed <- do.call(pmax, unname(lapply(means, `[[`, "failed")))
  table <- c(
    lapply(design_rows(groups$table, rows), show_levels), lapply(means, show),
    if (any(failed > 0)) list(`left out` = failed[rows])
  )
  print(list2DF(table), row.names = FALSE)
  more <- c(
    if (nrow(groups$table) > most_rows) count_of(nrow(groups$table) - most_rows, "more row"),
    if (length(variables) > most_columns) count_of(length(variables) - most_columns, "more value")
  )
  cat(
    "\nMeans, with their Monte Carlo standard errors in brackets.\n",
    if (length(more) > 0) paste0("summary() has ", paste(more, collapse = " and "), ".\n"),
    sep = ""
  )
}

#' @rdname mc_study_methods
#' @export
summary.mc_study <- function(object, level = 0.95, ...) {
  groups <- study_groups(check_format(object))
  columns <- object$values[study_variables(object)]
  parts <- lapply(columns, mean_with_error, groups, object$replicates, check_level(level))
  stacked_by_group(groups, parts, "variable")
}

#' @rdname mc_study_methods
#' @export
as.data.frame.mc_study <- function(x, ...) {
  list2DF(c(design_rows(check_format(x)$design, x$values$cell), x$values[-1]))
}

#' @exportS3Method generics::tidy
tidy.mc_study <- function(x, conf.level = 0.95, ...) { # nolint: object_name_linter.
  table <- summary(x, conf.level)
  own <- match(c("variable", "mean", "mcse", "lower", "upper"), names(table))
  names(table)[own] <- c("term", "estimate", "std.error", "conf.low", "conf.high")
  table
}

#' @exportS3Method generics::tidy
tidy.mc_performance <- function(x, ...) { # nolint: object_name_linter.
  table <- as.data.frame(x)
  renamed <- c(measure = "term", value = "estimate", mcse = "std.error")[names(table)]
  stats::setNames(table, ifelse(is.na(renamed), names(table), renamed))
}

# A name for each row of a summary, as in "n = 10: power".
summary_labels <- function(table) {
  cells <- show_cells(table[seq_len(match("variable", names(table)) - 1)])
  paste0(cells, ifelse(nzchar(cells), ": ", ""), table$variable)
}

#' @rdname mc_study_methods
#' @export
mean.mc_study <- function(x, ...) {
  table <- summary(x)
  stats::setNames(table$mean, summary_labels(table))
}

#' @export
coef.mc_study <- function(object, ...) {
  mean(object)
}

#' @export
median.mc_study <- function(x, na.rm = FALSE, ...) { # nolint: object_name_linter.
  middle <- stats::quantile(x, 0.5)
  stats::setNames(c(middle), rownames(middle))
}

#' @rdname mc_study_methods
#' @export
confint.mc_study <- function(object, parm, level = 0.95, ...) {
  table <- summary(object, level)
  if (!missing(parm)) {
    variables <- study_variables(object)
    table <- table[table$variable %in% variables[check_values(parm, "parm", variables)], ]
  }
  labels <- list(summary_labels(table), names(tail_probabilities(level)))
  matrix(c(table$lower, table$upper), ncol = 2, dimnames = labels)
}

#' @rdname mc_study_methods
#' @export
quantile.mc_study <- function(x, probs = seq(0, 1, 0.25), ...) {
  table <- summary(x)
  groups <- study_groups(x)
  members <- split(seq_along(groups$id), factor(groups$id, seq_len(nrow(groups$table))))
  columns <- as.list(x$values[study_variables(x)])
  of_rows <- function(column, rows) {
    values <- as.double(column[rows])
    stats::quantile(values[!is.na(values)], probs, ...)
  }
  rows <- do.call(c, lapply(unname(members), function(rows) lapply(columns, of_rows, rows)))
  `rownames<-`(do.call(rbind, rows), summary_labels(table))
}

#' @rdname mc_study_methods
#' @export
vcov.mc_study <- function(object, ...) {
  table <- summary(object)
  if (nrow(table) > 5000) {
    carlo_stop("The study has ", show_count(nrow(table)), " means, too many for one matrix.")
  }
  groups <- study_groups(object)
  columns <- as.matrix(object$values[study_variables(object)])
  labels <- summary_labels(table)
  covariance <- matrix(0, nrow(table), nrow(table), dimnames = list(labels, labels))
  # Cells are independent. Within one, a matrix has a row for each replicate and a column a mean.
  for (rows in split(which(!is.na(groups$id)), groups$cell[stats::na.omit(groups$id)])) {
    first <- (min(groups$id[rows]) - 1) * ncol(columns)
    places <- outer((groups$id[rows] - 1) * ncol(columns) - first, seq_len(ncol(columns)), "+")
    wide <- matrix(NA_real_, object$replicates, max(places))
    wide[cbind(object$values$replicate[rows], c(places))] <- columns[rows, ]
    n <- colSums(!is.na(wide))
    terms <- t((t(wide) - colMeans(wide, na.rm = TRUE)) / sqrt(n * (n - 1)))
    own <- crossprod(replace(terms, is.na(wide), 0))
    own[outer(n < 2, n < 2, "|")] <- NA
    covariance[first + seq_along(n), first + seq_along(n)] <- own
  }
  covariance
}
