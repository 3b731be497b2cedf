# Checks of arguments. Each returns the value in the plain form that the engine takes.

is_numbers <- function(x) {
  is.numeric(x) || is.logical(x)
}

# Numbers of any ordinary kind, as doubles that keep only their names.
check_numbers <- function(x, arg, finite = TRUE, allow_empty = FALSE) {
  if (is.data.frame(x) && ncol(x) == 1) {
    x <- x[[1]]
  }
  if (!is_numbers(x) || (length(x) == 0 && !allow_empty)) {
    stop_argument(arg, "a numeric vector", x)
  }
  if (anyNA(x) || (finite && any(is.infinite(x)))) {
    stop_argument(arg, if (finite) "finite, with no NA" else "free of NA", x)
  }
  stats::setNames(as.double(x), if (NCOL(x) == 1) names(drop(x)))
}

check_number <- function(x, arg, finite = TRUE) {
  if (!is_numbers(x) || length(x) != 1) {
    stop_argument(arg, "one number", x)
  }
  unname(check_numbers(x, arg, finite))
}

check_positive <- function(x, arg) {
  x <- check_number(x, arg)
  if (x <= 0) {
    stop_argument(arg, "a positive number", x)
  }
  x
}

check_level <- function(x, arg = "level") {
  x <- check_number(x, arg)
  if (x <= 0 || x >= 1) {
    stop_argument(arg, "a number between 0 and 1", x)
  }
  x
}

check_count <- function(x, arg, min = 1, max = 2^52) {
  x <- check_number(x, arg)
  # Forgives rounding, as in 0.07 * 100.
  if (abs(x - round(x)) > 1e-9 || round(x) < min || x > max) {
    stop_argument(arg, paste("a whole number from", min, "to", format(max, digits = 10)), x)
  }
  round(x)
}

check_flag <- function(x, arg) {
  if (!is_numbers(x) || length(x) != 1 || !x %in% 0:1) {
    stop_argument(arg, "TRUE or FALSE", x)
  }
  as.logical(x)[[1]]
}

# One of `choices`, which may be abbreviated.
check_choice <- function(x, arg, choices) {
  index <- if (is.character(x) && length(x) == 1) pmatch(x, choices) else NA
  if (is.na(index)) {
    stop_argument(arg, paste("one of", toString(dQuote(choices, FALSE))), x)
  }
  choices[[index]]
}

# A function, or the name of one that `env` can see.
check_function <- function(f, arg, env) {
  found <- if (is.character(f) && length(f) == 1 && nzchar(f)) get0(f, env, "function") else f
  if (!is.function(found)) {
    stop_argument(arg, "a function or the name of one", f)
  }
  found
}
