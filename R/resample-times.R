# Statistics that are dates, times or lengths of time. Their replicates are held as numbers.

is_time <- function(x) {
  inherits(x, c("Date", "POSIXt", "difftime"))
}

# The attributes that make a number a time like `value`, or NULL if that is no time.
time_unit <- function(value) {
  if (is_time(value)) {
    all <- attributes(if (inherits(value, "POSIXlt")) as.POSIXct(value) else value)
    all[intersect(c("class", "units", "tzone"), names(all))]
  }
}

# R chooses a difftime's units by its size, so those of a replicate may not be the estimate's.
time_as_numbers <- function(value, unit) {
  stats::setNames(as.double(value, units = unit$units), names(value))
}

giving_numbers <- function(f, unit) {
  force(f)
  if (is.null(unit)) f else function(...) time_as_numbers(f(...), unit)
}

as_time <- function(x, unit) {
  attributes(x) <- c(attributes(x), unit)
  x
}

# The unit in which a difference of two such times is counted, in words.
time_step <- function(unit) {
  if (!is.null(unit)) c(unit$units, if ("Date" %in% unit$class) "days", "secs")[[1]]
}

is_point_in_time <- function(unit) {
  any(c("Date", "POSIXct") %in% unit$class)
}

# A matrix of times. R would print one of dates without its rows and columns.
as_time_matrix <- function(x, unit) {
  if (is_point_in_time(unit)) {
    unit$class <- c("mc_dates", unit$class)
  }
  as_time(x, unit)
}

#' @export
print.mc_dates <- function(x, ...) {
  if (!is.matrix(x)) {
    return(NextMethod())
  }
  print(matrix(format(x), nrow(x), dimnames = dimnames(x)), quote = FALSE)
  invisible(x)
}
