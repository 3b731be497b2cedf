# How each kind of bootstrap resamples.
#
# A plan has the engine's `scheme`, the function `f` that the engine calls, `examples` of its
# arguments, and any `problems`. `forms` is from `statistic_forms()`.

indexed_plan <- function(scheme, f, problems = NULL) {
  list(scheme = scheme, f = f, examples = list(seq_len(scheme$rows)), problems = problems)
}

# `plain` is `data` without its labels.
parametric_plan <- function(source, data, plain, forms) {
  plan <- simulation_plan(source, "simulate", plain, if (is.function(source)) data, forms$of_data)
  size <- if (is.function(source)) wrong_size(source, data, data)
  plan$problems <- c(size = if (!is.null(size)) {
    paste0(
      "`simulate(data)` returns ", size, " observation(s), but `data` has ", NROW(data), ", so ",
      "the standard error is that of a sample of another size. `simulate` is given the data, not ",
      "their number."
    )
  })
  plan
}

ordinary_plan <- function(data, forms, strata, clusters) {
  if (is.null(strata) && is.null(clusters) && is_list_of_samples(data)) {
    return(list_plan(data, forms))
  }
  scheme <- unit_scheme(
    NROW(data), group_numbers(strata, "strata", data), group_numbers(clusters, "clusters", data)
  )
  problems <- c(lone_unit_problem(scheme), table = if (is.table(data)) {
    paste(
      "`data` is a table, whose counts were resampled rather than the cases that they count. Give",
      "the cases, and make the table inside `statistic`."
    )
  })
  plan <- indexed_plan(scheme, forms$of_indices(data), problems)
  if (is.null(clusters)) plan else with_distinct_copies(plan, data, forms)
}

unit_scheme <- function(rows, strata = NULL, clusters = NULL) {
  if (!is.null(strata) && !is.null(clusters)) {
    own <- strata[!duplicated(clusters)]
    if (any(own[clusters] != strata)) {
      carlo_stop(
        "Each of `clusters` must lie within one of `strata`, but that of observation ",
        which(own[clusters] != strata)[[1]], " does not. Give clusters distinct labels."
      )
    }
    strata <- own
  }
  list(kind = "ordinary", rows = rows, strata = strata, clusters = clusters)
}

# A unit is what is resampled: a cluster if there are any, and otherwise an observation.
strata_of_units <- function(scheme) {
  units <- if (is.null(scheme$clusters)) scheme$rows else max(scheme$clusters)
  if (is.null(scheme$strata)) rep(1L, units) else scheme$strata
}

# Groups numbered from one, in order of appearance.
group_numbers <- function(groups, arg, data) {
  if (is.null(groups)) {
    return(NULL)
  }
  if (is.character(groups) && length(groups) == 1 && groups %in% colnames(data)) {
    groups <- if (is.data.frame(data)) data[[groups]] else data[, groups]
  }
  if (!is.atomic(groups) || length(groups) != NROW(data) || anyNA(groups)) {
    wanted <- paste("a column's name, or a group for each of the", NROW(data), "observations")
    stop_argument(arg, paste(wanted, "with no NA"), groups)
  }
  match(groups, unique(groups))
}

block_scheme <- function(data, block) {
  length <- check_count(block, "block", max = max(1, NROW(data) - 1))
  list(kind = "blocks", rows = NROW(data), length = length)
}

is_list_of_samples <- function(data) {
  is_sample <- function(x) (is.atomic(x) || is.data.frame(x)) && NROW(x) > 0 && length(dim(x)) <= 2
  is.list(data) && is.null(dim(data)) && all(vapply(data, is_sample, NA)) &&
    any(vapply(data, NROW, 0) > 1)
}

# What the statistic does with a list shows whether its elements are observations, matched columns
# or separate samples.
list_plan <- function(data, forms) {
  own <- probe(forms$of_data(data))
  is_unmoved_by <- function(changed) probes_agree(own, probe(forms$of_data(changed)))
  turned <- stats::setNames(c(data[-1], data[1]), names(data))
  if (forms$takes_indices || (length(data) > 2 && is_unmoved_by(turned))) {
    problems <- c(list = if (length(data) < 10) {
      paste0(
        "The ", length(data), " elements of `data` were drawn whole, as its observations. If they ",
        "are samples to resample within, put them in one data frame and use `strata`."
      )
    })
    return(indexed_plan(unit_scheme(length(data)), forms$of_indices(data), problems))
  }
  sizes <- vapply(data, NROW, 0, USE.NAMES = FALSE)
  columns <- which(sizes > 1)
  rows <- sizes[[columns[[1]]]]
  if (length(columns) > 1 && all(sizes[columns] == rows)) {
    shuffled <- function(which) of_matched_columns(identity, data, which)(rev(scrambled(rows)))
    breaks_matching <- !all(vapply(columns, function(j) is_unmoved_by(shuffled(j)), NA))
    is_matched <- breaks_matching || needs_equal_sizes(forms$of_data, data, columns[[1]])
    if (is_matched && is_unmoved_by(shuffled(columns))) {
      scheme <- c(unit_scheme(rows), list(list_of = "columns"))
      return(indexed_plan(scheme, of_matched_columns(forms$of_data, data, columns)))
    }
  }
  scheme <- c(unit_scheme(sum(sizes), rep(seq_along(sizes), sizes)), list(list_of = "samples"))
  indexed_plan(scheme, of_separate_samples(forms$of_data, data, sizes), lone_unit_problem(scheme))
}

# A mean of differences is the same however its vectors are matched, but R objects if one is short.
needs_equal_sizes <- function(statistic, data, column) {
  is_refused <- function(data) is.null(probe(tryCatch(statistic(data), warning = function(w) NULL)))
  !is_refused(data) && is_refused(of_matched_columns(identity, data, column)(-1))
}

of_matched_columns <- function(statistic, data, columns) {
  list(statistic, data, columns)
  function(indices) {
    for (j in columns) {
      x <- data[[j]]
      data[[j]] <- if (length(dim(x)) == 2) x[indices, , drop = FALSE] else x[indices]
    }
    statistic(data)
  }
}

# The indices count through the samples as if they lay end to end.
of_separate_samples <- function(statistic, data, sizes) {
  list(statistic, data)
  ends <- cumsum(sizes)
  starts <- ends - sizes
  function(indices) {
    samples <- data
    for (j in seq_along(samples)) {
      own <- indices[indices > starts[[j]] & indices <= ends[[j]]] - starts[[j]]
      x <- data[[j]]
      samples[[j]] <- if (length(dim(x)) == 2) x[own, , drop = FALSE] else x[own]
    }
    statistic(samples)
  }
}
