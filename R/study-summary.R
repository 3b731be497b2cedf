# Means within the groups of a study. A group is a cell, or one method in a cell.

# `id` is each row's group, which is NA for a failed replicate among methods. `table` has the
# design's columns and the method for each group, and `cell` its cell.
study_groups <- function(study) {
  values <- study$values
  cells <- seq_len(nrow(study$design))
  if (length(study$methods) == 0) {
    return(list(id = values$cell, table = study$design, cell = cells))
  }
  methods <- as.list(values)[study$methods]
  is_labelled <- !Reduce(`&`, lapply(methods, is.na))
  id <- combined_codes(c(list(values$cell), methods))
  # A cell in which everything failed keeps a row.
  is_kept <- is_labelled | !values$cell %in% values$cell[is_labelled]
  first <- which(is_kept & !duplicated(id))
  first <- first[order(values$cell[first], combined_codes(methods)[first])]
  table <- c(design_rows(study$design, values$cell[first]), lapply(methods, `[`, first))
  list(id = match(id, id[first]), table = list2DF(table), cell = values$cell[first])
}

# The names of the columns that have a mean.
study_variables <- function(study) {
  names <- setdiff(names(Filter(is_numbers, study$values[-(1:2)])), study$methods)
  if (length(names) == 0) {
    carlo_stop("`simulate` returned no numbers or logicals to summarise. See as.data.frame().")
  }
  names
}

# For each group, the number `n` of values that are not NA, their `mean`, `sd` and `kurtosis`.
group_moments <- function(x, groups) {
  is_used <- !is.na(x) & !is.na(groups$id)
  x <- as.double(x[is_used])
  id <- groups$id[is_used]
  n <- tabulate(id, nrow(groups$table))
  total <- function(terms) replace(rep(NA_real_, length(n)), n > 0, rowsum(terms, id))
  rough <- total(x) / n
  # A second pass takes out the rounding of the first.
  mean <- ifelse(is.finite(rough), rough + total(x - rough[id]) / n, rough)
  squares <- (x - mean[id])^2
  sum_of_squares <- total(squares)
  list(
    n = n, mean = mean, sd = ifelse(n > 1, sqrt(sum_of_squares / (n - 1)), NA_real_),
    kurtosis = n * total((squares / sum_of_squares[id])^2)
  )
}

# A data frame with a row for each group and each of `parts`, a named list of lists of columns.
# Their names go in the column `name`. A column of the design gives way to one of these, such as
# `sd`.
stacked_by_group <- function(groups, parts, name) {
  count <- nrow(groups$table)
  own <- c(list(rep(names(parts), each = count)), bind_parts(parts))
  names(own)[[1]] <- name
  rows <- order(rep(seq_len(count), length(parts)))
  table <- design_rows(groups$table, rep(seq_len(count), each = length(parts)))
  is_taken <- names(table) %in% names(own)
  names(table)[is_taken] <- paste0("design_", names(table)[is_taken])
  list2DF(c(table, lapply(own, `[`, rows)))
}

mean_with_error <- function(x, groups, replicates, level) {
  moments <- group_moments(x, groups)
  n <- moments$n
  mcse <- moments$sd / sqrt(n)
  limits <- if (is.logical(x)) {
    wilson_limits(moments$mean, n, level)
  } else {
    reach <- stats::qt((1 + level) / 2, pmax(n - 1, 1)) * mcse
    list(lower = moments$mean - reach, upper = moments$mean + reach)
  }
  c(moments[c("mean", "sd")], list(mcse = mcse), limits, list(failed = as.integer(replicates - n)))
}

# Wilson's (1927) interval for a proportion, which has a width even if `p` is 0 or 1.
wilson_limits <- function(p, n, level) {
  z <- stats::qnorm((1 + level) / 2)
  centre <- (n * p + z^2 / 2) / (n + z^2)
  reach <- z * sqrt(n * p * (1 - p) + z^2 / 4) / (n + z^2)
  list(lower = ifelse(p == 0, 0, centre - reach), upper = ifelse(p == 1, 1, centre + reach))
}

# For mc_sample_size(): the estimates of a study or of mc_performance(), and the standard deviation
# that one replicate contributes to each. Replicates that fail contribute nothing.
spread_of_study <- function(pilot, alpha) {
  if (inherits(pilot, "mc_study")) {
    table <- summary(pilot)
    is_rate <- vapply(pilot$values[table$variable], is.logical, NA)
    estimate <- table$mean
    used <- pilot$replicates - table$failed
  } else {
    table <- check_performance(pilot, "pilot")
    is_rate <- table$measure %in% c("coverage", "rejection_rate")
    estimate <- table$value
    used <- table$replicates
  }
  is_known <- is.finite(table$mcse)
  if (!any(is_known)) {
    carlo_stop("`pilot` has no Monte Carlo errors to plan from. Give it more replicates.")
  }
  sd <- table$mcse * sqrt(used)
  rates <- which(is_rate & is_known)
  sd[rates] <- as.double(Map(binomial_sd, round(estimate * used)[rates], used[rates], alpha))
  n <- used + table$failed
  lapply(list(mean = estimate, sd = sd * sqrt(n / used), n = n), `[`, is_known)
}
