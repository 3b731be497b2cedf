# The values of an estimand's integrands at given points.

# What each integrand returns at one point, in R.
call_integrands <- function(estimand, point) {
  point <- stats::setNames(as.double(point), estimand$names)
  at <- function(f, extra) do.call(f, c(list(point), extra), quote = TRUE)
  Map(at, estimand$integrands, estimand$extras[seq_along(estimand$integrands)])
}

# The integrands' `values` at each of `rows`, with the `widths`, `names` and `is_logical` of what
# they return, and `compiled` and `reason`. With `check`, a value that is not finite is an error.
integrand_values <- function(estimand, rows, check = TRUE) {
  functions <- estimand$integrands
  example <- stats::setNames(numeric(ncol(rows)), estimand$names)
  join_values(Map(
    values_at_rows, functions, names(functions), estimand$extras[seq_along(functions)],
    MoreArgs = list(rows = rows, example = example, check = check)
  ))
}

# The same for one function, of a point like `example`.
values_at_rows <- function(f, label, extra, rows, example, check = TRUE) {
  point <- example
  point[] <- as.vector(rows[1, ], typeof(example))
  first <- with_own_seed(quietly(do.call(f, c(list(point), extra), quote = TRUE)))
  if (!is_numbers(first) || length(first) == 0) {
    carlo_stop("`", label, "` must return numbers, but it returned ", describe(first), ".")
  }
  run <- run_job("evaluate", list(
    f = user_function(f, label, list(example), extra), points = as.double(t(rows)),
    count = nrow(rows), width = length(first)
  ))
  bad <- if (check) match(FALSE, is.finite(run$values)) else NA
  if (!is.na(bad)) {
    carlo_stop(
      "`", label, "` returned ", run$values[[bad]], " at ",
      show_numbers(rows[(bad - 1) %/% length(first) + 1, ]), ". It must be finite at every draw."
    )
  }
  list(
    values = matrix(run$values, ncol = length(first), byrow = TRUE), widths = length(first),
    names = names2(first), is_logical = rep(is.logical(first), length(first)), reason = run$reason
  )
}

join_values <- function(runs) {
  each <- function(field) unname(lapply(runs, `[[`, field))
  reasons <- unique(unlist(each("reason")))
  list(
    values = do.call(cbind, each("values")), widths = unlist(each("widths")),
    names = unlist(each("names")), is_logical = unlist(each("is_logical")),
    compiled = is.null(reasons), reason = if (!is.null(reasons)) paste(reasons, collapse = " ")
  )
}

# A row of `width` values for each column of `points`, which are NaN where an integrand fails.
lenient_values <- function(estimand, points, width) {
  attempt <- function(code, count) {
    values <- tryCatch(quietly(code), error = function(error) NULL)
    if (is_numbers(values) && length(values) == count) values
  }
  values <- attempt(integrand_values(estimand, t(points), FALSE)$values, width * ncol(points))
  if (!is.null(values)) {
    return(values)
  }
  at <- function(x) {
    c(attempt(unlist(call_integrands(estimand, x)), width), rep(NaN, width))[seq_len(width)]
  }
  matrix(apply(points, 2, at), ncol = width, byrow = TRUE)
}
