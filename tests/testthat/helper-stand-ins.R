# Holds the stand-ins for R's statistics to R itself.

# The value or error of `f(...)`, and its warnings.
value_and_warnings <- function(f, args) {
  warnings <- character()
  note <- function(warning) {
    warnings <<- c(warnings, conditionMessage(warning))
    invokeRestart("muffleWarning")
  }
  value <- tryCatch(
    withCallingHandlers(do.call(f, args, quote = TRUE), warning = note),
    error = function(error) paste("Error:", conditionMessage(error))
  )
  list(value = value, warnings = warnings)
}

# Insists that each of `cases` gives the same compiled as in R, with `variables` as its arguments:
# the same attributes, types and conditions, and numbers within `tolerance`. If it `is_native`, it
# must not need R either.
expect_as_in_r <- function(cases, variables, is_native = TRUE, tolerance = 1e-9) {
  types <- function(x) if (is.list(x)) lapply(unclass(x), types) else typeof(x)
  difference <- function(code) {
    args <- variables[intersect(names(variables), all.names(code))]
    # mc_explain() would otherwise work the answer out as it compiles.
    hide <- function(name) bquote(.(name) <- if (runif(1) < 2) .(name))
    body <- as.call(c(quote(`{`), lapply(lapply(names(args), as.name), hide), code))
    f <- as.function(c(lapply(args, function(arg) substitute()), list(body)), globalenv())
    expected <- value_and_warnings(f, args)
    found <- value_and_warnings(mc_compile(f), args)
    faults <- all.equal(expected, found, tolerance = tolerance, check.environment = FALSE)
    faults <- c(
      if (!isTRUE(faults)) c(utils::head(faults, 4), if (is.character(found$value)) found$value),
      if (isTRUE(faults) && !identical(types(expected), types(found))) "the types differ",
      if (is_native) sprintf("R makes %s", do.call(mc_explain, c(f, unname(args)))$in_r)
    )
    if (length(faults) > 0) paste(c(substr(deparse1(code), 1, 80), faults), collapse = "\n  ")
  }
  differences <- unlist(lapply(cases, difference))
  expect(length(differences) == 0, paste(differences, collapse = "\n"))
}

# Code that reads each of `fields` from the value of each of `calls`.
reading <- function(calls, fields) {
  reads <- as.call(c(quote(list), lapply(fields, function(field) call("$", quote(result), field))))
  lapply(calls, function(code) call("{", call("<-", quote(result), code), reads))
}

example_samples <- function(n = 24, seed = 1) {
  withr::local_seed(seed)
  d <- data.frame(
    x = rnorm(n), u = runif(n) + 1, g = factor(rep_len(c("b", "a", "c"), n), c("c", "a", "b", "z")),
    h = gl(2, n / 2, labels = c("p", "q")),
    flag = rep_len(c(TRUE, TRUE, FALSE, TRUE, FALSE), n)
  )
  d$y <- 0.5 * d$x + rnorm(n)
  d$k <- rpois(n, 3 * d$u)
  d$b <- rbinom(n, 1, plogis(d$x / 2))
  c(as.list(d), list(d = d, z = rnorm(n + 5, 0.4), i = sample(n, replace = TRUE)))
}
