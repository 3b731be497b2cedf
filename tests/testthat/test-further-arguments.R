entry <- function(n, f, proposal = NULL, ..., lower = -Inf, strata = NULL) {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  check_further_arguments(c(f = 1), hints = c(mu = "Subtract it."))
  "fine"
}

test_that("a name that carlo and the user's function share is reported", {
  needs_n <- function(k, n, p) dbinom(k, n, p)
  expect_error(entry(1e4, f = needs_n, n = 10, p = 0.3), "`n` is taken", class = "carlo_name_clash")
  expect_error(entry(1e4, needs_n, n = 10, p = 0.3), "`n` is taken", class = "carlo_name_clash")
  expect_error(entry(1, dhyper, m = 1, n = 2, k = 1), class = "carlo_name_clash")
  expect_error(entry(1, function(x, prop) x * prop, prop = 1), "carlo's own `proposal`")
  expect_error(entry(1, list(sin, function(x, lower) lower), lower = 1), class = "carlo_name_clash")
  expect_warning(entry(1, function(x, lower = 1) x, lower = 2), "keeps its default, 1")
  through_dots <- function(...) entry(...)
  expect_error(through_dots(1e4, needs_n, n = 10), class = "carlo_name_clash")
  in_dots <- function(n, ...) check_further_arguments(c(pmf = 1), except = ...names())
  expect_error(in_dots(1e4, pmf = needs_n, n = 10, p = 0.3), class = "carlo_name_clash")
})

test_that("a shared name is no clash if it cannot have gone astray", {
  expect_silent(entry(10, function(x, n = 5, p) x, p = 1))
  expect_silent(entry(n = 10, function(n) n))
  expect_silent(entry(10, function(x, lower = -1) x, lower = -1))
  expect_silent(entry(10, function(x, lower) x, lower = -1))
  expect_silent(entry(10, qexp, lower = 0))
})

test_that("an argument that no function takes is refused, with the name that it resembles", {
  for (f in list(mean, median, sd, sum, max, sqrt, quantile, function(x, ...) base::mean(x, ...))) {
    expect_error(entry(1, f, stratum = 1), "mean `strata`", class = "carlo_unused_argument")
    expect_error(entry(1, f, colour = 1), "no use for `colour`", class = "carlo_unused_argument")
  }
  expect_error(entry(1, mean, mu = 1), "Subtract it")
  expect_error(entry(1, function(x, ...) x, Lower = 1), "mean `lower`")
  expect_warning(entry(1, function(x, ...) x, colour = 1), class = "carlo_unused_argument")
  expect_warning(entry(1, function(x, ...) list(...), stratum = 1), "may have no use")
})

test_that("an argument that some function may take is passed on in silence", {
  for (f in list(mean, median, sd, sum, quantile, function(x, ...) c(mean(x, ...), 1))) {
    expect_silent(entry(1, f, na.rm = TRUE))
  }
  expect_silent(entry(1, mean, tr = 0.1))
  expect_silent(entry(1, list(function(x, a, ...) a, function(x, b, ...) b), a = 1, b = 2))
  expect_silent(entry(1, function(x, ...) sapply(x, dnorm, ...), sd = 2))
  expect_silent(entry(1, function(x, ...) list(...)$stratum, stratum = 2))
  expect_silent(entry(1, function(x, ...) t.test(x, ...)$statistic, mu = 2))
  expect_silent(entry(1, function(x, g, ...) g(x, ...), g = mean, trim = 0.1))
  expect_silent(entry(1, mc_compile(function(x, ...) mean(x, ...)), trim = 0.1))
})

test_that("the check leaves further arguments unevaluated", {
  expect_equal(entry(1, mean, trim = stop("evaluated")), "fine")
})
