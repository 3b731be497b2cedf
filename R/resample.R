# What the tests and the bootstrap share: the data, the statistic and its replicates.

# Observations are the elements of a vector, or the rows of a matrix or data frame.
check_observations <- function(data, arg) {
  if (inherits(data, "POSIXlt")) {
    data <- as.POSIXct(data)
  }
  fields <- if (is.list(data) && is.object(data) && !is.data.frame(data)) names(data)
  if (any(c("call", "format_version") %in% fields)) {
    carlo_stop(
      "`", arg, "` is a fitted model or another result, not observations. Give the data or the ",
      "draws themselves, and fit any model inside `statistic`."
    )
  }
  is_usable <- (is.atomic(data) || is.list(data)) && length(dim(data)) <= 2
  if (!is_usable || NROW(data) == 0) {
    stop_argument(arg, "a vector, matrix or data frame with at least one observation", data)
  }
  data
}

has_rows <- function(data) {
  length(dim(data)) == 2
}

count_incomplete <- function(data) {
  if (!anyNA(data)) 0 else sum(if (has_rows(data)) rowSums(is.na(data)) > 0 else is.na(data))
}

# The statistic's `value` for the data themselves, as named numbers.
check_observed <- function(value, data, is_single = FALSE) {
  incomplete <- count_incomplete(data)
  if (is_time(value)) {
    value <- time_as_numbers(value, time_unit(value))
  }
  if (!is_numbers(value) || length(value) == 0 || (is_single && length(value) != 1)) {
    carlo_stop(
      "`statistic` must return ", if (is_single) "one number" else "numbers", ", but for the data ",
      "it returned ", describe(value), ".",
      if (inherits(value, "htest")) " Take the `$statistic` of a test."
    )
  }
  if (all(is.na(value))) {
    carlo_stop(
      "`statistic` is ", format(value[[1]]), " for the data, which are ", describe(data), ".",
      if (incomplete > 0) {
        paste0(
          " Missing values are in ", show_count(incomplete), " of the observations. Remove those, ",
          "or have the statistic do so, as with `na.rm = TRUE`."
        )
      }
    )
  }
  stats::setNames(as.double(value), names(value))
}

# The value of `code`, a call of the user's function that only carlo's checks need, or NULL if it
# fails. It always gets the same random numbers, and leaves the user's as they were.
probe <- function(code, seed = 1) {
  with_own_seed(
    tryCatch(suppressMessages(suppressWarnings(code)), error = function(error) NULL), seed
  )
}

# Whether two probes gave the same numbers, but for rounding.
probes_agree <- function(a, b, tolerance = 1e-8) {
  if (!is_numbers(a) || !is_numbers(b) || length(a) != length(b)) {
    return(FALSE)
  }
  isTRUE(all(a == b | abs(a - b) <= tolerance * pmin(abs(a), abs(b)) | (is.na(a) & is.na(b))))
}

# The `k`-th of some fixed orders of 1 to `n` that look random.
scrambled <- function(n, k = 1) {
  order(sin(k * seq_len(n)^2))
}

# `data` without its names and time-series class, which would slow or stop compiled code, if
# `value_of()` gives the same for both.
without_labels <- function(data, value_of, observed) {
  bare <- data
  if (stats::is.ts(bare)) {
    bare <- unclass(bare)
    attr(bare, "tsp") <- NULL
  }
  if (is.matrix(bare)) {
    rownames(bare) <- NULL
  } else if (is.atomic(bare)) {
    names(bare) <- NULL
  }
  if (identical(bare, data)) {
    return(data)
  }
  value <- tryCatch(suppressWarnings(value_of(bare)), error = function(error) NULL)
  if (is_numbers(value) && identical(as.double(value), unname(observed))) bare else data
}

# A function that takes the observations at `indices` from `data`.
observations_at <- function(data) {
  if (stats::is.ts(data)) {
    times <- stats::tsp(data)
    function(indices) {
      chosen <- if (has_rows(data)) data[indices, , drop = FALSE] else data[indices]
      stats::ts(chosen, start = times[[1]], frequency = times[[3]])
    }
  } else if (has_rows(data)) {
    function(indices) data[indices, , drop = FALSE]
  } else {
    function(indices) data[indices]
  }
}

# The scheme, and the function of its arguments, for data that come from `source`: an mc_dist, or
# a function of `input`. Draws are given the shape of `data`.
simulation_plan <- function(source, arg, data, input, statistic) {
  force(statistic)
  if (is.function(source)) {
    force(input)
    f <- function() {
      simulated <- source(input)
      statistic(simulated)
    }
    return(list(scheme = list(kind = "unaided"), f = f, examples = list()))
  }
  # A vector may also be one draw, as the counts of a multinomial are.
  is_one_draw <- is.null(dim(data)) && length(data) == source$dim
  rows <- if (is_one_draw) 1 else NROW(data)
  columns <- if (is_one_draw) length(data) else NCOL(data)
  named <- list(source$names, if (is_one_draw) names(data) else colnames(data))
  check_same_order(stats::setNames(named, c(arg, "data")))
  if (!is_numbers(as.matrix(data)) || !source$dim %in% c(1, columns)) {
    carlo_stop(
      "`", arg, "` draws numbers in ", source$dim, " dimension(s), which do not fit `data`. ",
      "Give a function that simulates a whole data set."
    )
  }
  size <- rows * columns / source$dim
  shape <- draws_shaped_as(data)
  list(
    scheme = list(kind = "draws", dist = dist_spec(source), size = size),
    f = function(draws) statistic(shape(draws)), examples = list(numeric(rows * columns))
  )
}

draws_shaped_as <- function(data) {
  rows <- NROW(data)
  labels <- list(NULL, colnames(data))
  if (is.data.frame(data)) {
    function(draws) {
      for (j in seq_along(data)) data[[j]] <- draws[j + length(data) * (seq_len(rows) - 1)]
      data
    }
  } else if (stats::is.ts(data)) {
    function(draws) replace(data, TRUE, matrix(draws, rows, byrow = TRUE))
  } else if (!has_rows(data)) {
    if (is.null(names(data))) identity else function(draws) stats::setNames(draws, names(data))
  } else if (is.null(colnames(data))) {
    function(draws) matrix(draws, rows, byrow = TRUE)
  } else {
    function(draws) matrix(draws, rows, byrow = TRUE, dimnames = labels)
  }
}

check_source <- function(source, arg, env) {
  if (inherits(source, "mc_dist")) {
    return(check_dist(source, arg))
  }
  if (!is.function(source) && !is.character(source)) {
    stop_argument(arg, "a distribution made by mc_dist(), or a function", source)
  }
  source <- check_function(source, arg, env)
  if (length(formals(args(source))) == 0) function(input) source() else source
}

# The size of the data sets that `source(input)` makes, if it is fixed and is not that of `data`.
wrong_size <- function(source, input, data) {
  size <- NULL
  for (seed in 1:10) {
    simulated <- probe(source(input), seed)
    is_reshaped <- has_rows(simulated) != has_rows(data) && length(simulated) == length(data)
    if (is.null(simulated) || is_reshaped || isTRUE(NROW(simulated) != size)) {
      return(NULL)
    }
    size <- NROW(simulated)
    if (size == NROW(data)) {
      return(NULL)
    }
  }
  size
}

# `statistic` with the user's further arguments in place.
with_arguments <- function(.statistic, ...) {
  statistic <- .statistic
  if (length(list(...)) == 0) statistic else function(x) statistic(x, ...)
}

# Runs a plan. The result's `values` has a row for each replicate.
run_replicates <- function(plan, count, width, key, on_error = "stop") {
  errors <- new.env()
  f <- if (on_error == "count") surviving_errors(plan$f, errors) else plan$f
  args <- list(
    scheme = plan$scheme, statistic = user_function(f, "statistic", plan$examples),
    count = count, width = width, names = plan$names
  )
  done <- run_job("resample", args, key)
  dim(done$values) <- c(count, length(done$values) / count)
  c(done, list(first_error = errors$first))
}

surviving_errors <- function(f, errors) {
  force(f)
  function(...) {
    tryCatch(f(...), error = function(error) {
      errors$first <- c(errors$first, conditionMessage(error))[[1]]
      NA
    })
  }
}

# `failed` is a logical matrix like the replicates' values.
failed_replicates_problem <- function(failed, labels, what, first_error) {
  if (!any(failed)) {
    return(NULL)
  }
  rows <- which(rowSums(failed) > 0)
  counts <- colSums(failed)
  c(failed_replicates = paste0(
    "`statistic` was ", what, " in ", show_count(length(rows)), " of ", show_count(nrow(failed)),
    " replicates (", toString(utils::head(rows, 5)), if (length(rows) > 5) ", ...", ")",
    if (ncol(failed) > 1) paste0(", for ", toString(labels[counts > 0])),
    ". They are kept in the result, and left out of what is computed from it.",
    if (!is.null(first_error)) paste0(" The first error was: ", first_error)
  ))
}

print_counts <- function(x) {
  if (x$missing > 0) {
    cat("Observations with missing values: ", show_count(x$missing), "\n", sep = "")
  }
  if (any(x$failed > 0)) {
    cat("Failed replicates, left out: ", show_count(max(x$failed)), "\n", sep = "")
  }
}
