# Holds compiled code to R itself.

# All that the caller of `f(...)` could see: its value or error, and whether it warned.
seen_by_caller <- function(f, args = list()) {
  warned <- FALSE
  note <- function(warning) {
    warned <<- TRUE
    invokeRestart("muffleWarning")
  }
  tryCatch(
    list(
      value = withCallingHandlers(do.call(f, args, quote = TRUE), warning = note), warned = warned
    ),
    error = function(error) list(error = conditionMessage(error))
  )
}

# Equal in type, attributes and missingness, and to 1e-12 in value, cancellation aside.
is_same_value <- function(a, b) {
  sorted <- function(x) attributes(x)[sort(names(attributes(x)))]
  if (typeof(a) != typeof(b) || length(a) != length(b) || !identical(sorted(a), sorted(b))) {
    return(FALSE)
  }
  if (is.list(a)) {
    return(all(as.logical(Map(is_same_value, a, b))))
  }
  if (!is.double(a)) {
    return(identical(a, b))
  }
  a <- unclass(a)
  b <- unclass(b)
  close <- a == b | (is.finite(a) & abs(a - b) <= 1e-12 * abs(a) + 1e-14)
  identical(is.na(a), is.na(b)) && all(close, na.rm = TRUE)
}

# NULL if `code` gives the same compiled as in R, and otherwise a description of the difference.
# `variables` are its arguments, or constants that it captures. With `mode = "require"`, it must
# compile too.
difference_from_r <- function(code, variables, are_constant = FALSE, mode = "require") {
  variables <- variables[intersect(names(variables), all.names(code))]
  args <- if (are_constant) list() else variables
  formals <- lapply(args, function(arg) alist(missing = )$missing) # nolint: spaces_inside_linter.
  f <- as.function(c(formals, list(code)), list2env(variables, parent = globalenv()))
  withr::local_options(carlo.compile = mode)
  expected <- seen_by_caller(f, args)
  found <- seen_by_caller(mc_compile(f), args)
  if (!is_same_value(expected, found)) {
    paste(deparse1(code), "\n  R:", deparse1(expected), "\n  carlo:", deparse1(found))
  }
}

expect_all_as_in_r <- function(cases, variables = example_variables, mode = "require") {
  check <- function(code) {
    c(
      difference_from_r(code, variables, FALSE, mode),
      difference_from_r(code, variables, TRUE, mode)
    )
  }
  differences <- unique(unlist(lapply(cases, check)))
  expect(length(differences) == 0, paste(utils::head(differences, 40), collapse = "\n"))
}

example_variables <- list(
  a = 2.5, b = -1.25, zero = 0, one = 1, i = 2L, k = -3L, big = .Machine$integer.max, yes = TRUE,
  no = FALSE, na = NA, nai = NA_integer_, nar = NA_real_, nan = NaN, inf = Inf, p = 0.3,
  v = c(3.5, -1, 2, 2, 0.25, 7), w = c(0.5, 4, 1.5), iv = c(4L, 1L, 3L), lv = c(TRUE, NA, FALSE),
  gap = c(1, NA, 3), none = numeric(), null = NULL, nv = c(x = 1, y = 2.5, z = -3), ns = c(s = 4),
  m = matrix(c(4, 1, 0.5, 2, -3, 7), 2), im = matrix(1:6, 3),
  spd = matrix(c(4, 1, 0.5, 1, 3, -1, 0.5, -1, 2), 3),
  nm = matrix(c(2, 1, 0.5, 3), 2, dimnames = list(c("r", "s"), c("x", "y"))),
  cm = matrix(c(1, 5, 2, 8, 4, 3), 3, dimnames = list(NULL, c("x", "y"))),
  line = array(c(2, 5, 3)), unit = matrix(2), cube = array(as.double(1:24), 2:4),
  scaled = scale(matrix(c(1, 5, 2, 8, 4, 3), 3)),
  l = list(alpha = 1.5, beta = c(1, 2), deep = list(z = 3L)), ul = list(1, 2:3, TRUE),
  d = data.frame(x = c(1, 4, 2, 8), y = c(2L, 1L, 7L, 5L)), words = c("p", NA, "q"),
  labelled = mtcars[1:4, 1:2], grouped = iris[c(1, 51, 101, 2), 4:5]
)
