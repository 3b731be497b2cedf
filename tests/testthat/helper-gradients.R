# Holds compiled gradients to finite differences of the function as R runs it.

# Richardson's extrapolation of central differences, whose error is far below the tolerance.
differenced_gradient <- function(f, x) {
  central <- function(i, h) {
    step <- replace(numeric(length(x)), i, h)
    c(f(x + step) - f(x - step)) / (2 * h)
  }
  vapply(seq_along(x), function(i) (4 * central(i, 5e-5) - central(i, 1e-4)) / 3, numeric(1))
}

# Takes gradients at each of the points in turn, and gives the last: its `value`, `gradient` and
# `route`, which is "plan", "tape" or "differences". Plans are made around the first.
compiled_gradient <- function(f, ..., is_prepared = TRUE) {
  withr::local_options(carlo.compile = "require")
  job <- list(
    f = user_function(f, "f", list(..1)), points = c(...), count = ...length(),
    is_prepared = is_prepared
  )
  run_job("gradient", job, fixed_key())
}

# NULL, or else how the tape or a plan differs from R at `x`, for `code` reduced to one number with
# unequal weights. With plans, which are made around `earlier`, one of `routes` must be taken.
gradient_difference <- function(code, x, earlier = x * 1.01, routes = c("plan", "tape"),
                                tolerance = 1e-7) {
  f <- eval(bquote(function(x) {
    value <- .(code)
    sum(value * sqrt(seq_along(value)))
  }), list2env(example_variables, parent = globalenv()))
  expected <- suppressWarnings(list(value = f(x), gradient = differenced_gradient(f, x)))
  for (is_prepared in c(TRUE, FALSE)) {
    found <- tryCatch(
      suppressWarnings(compiled_gradient(f, earlier, x, is_prepared = is_prepared)),
      error = conditionMessage
    )
    is_right <- is.list(found) && (!is_prepared || found$route %in% routes) &&
      isTRUE(all.equal(found[names(expected)], expected, tolerance = tolerance))
    if (!is_right) {
      return(paste(deparse1(code), "\n  R:", deparse1(expected), "\n  carlo:", deparse1(found)))
    }
  }
}

example_point <- c(a = 0.3, b = 1.7, c = 0.87, d = 2.4)

expect_gradients <- function(cases, x = example_point, ...) {
  differences <- unlist(lapply(cases, gradient_difference, x, ...))
  expect(length(differences) == 0, paste(differences, collapse = "\n"))
}
