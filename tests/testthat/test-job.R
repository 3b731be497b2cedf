# The bridge between R and the engine, driven through its simplest job.

evaluate <- function(f, points = 1, ...) {
  evaluate_at(f, "f", points, list(...))
}

test_that("a callback's own condition reaches the caller", {
  mine <- errorCondition("mine", class = "my_error", detail = 42)
  expect_identical(tryCatch(evaluate(function(x) stop(mine)), error = identity), mine)
  expect_identical(evaluate(function(x) x + 1), 2)
})

test_that("messages are never used as format strings", {
  text <- "100%s %n %d {braces}"
  on_both_paths(expect_error(evaluate(function(x) stop(text)), text, fixed = TRUE))
  expect_error(evaluate_at(function(x) NULL, text, 1), text, fixed = TRUE, class = "carlo_error")
})

test_that("a callback's warnings and messages behave as in R", {
  f <- function(x) {
    warning("careful")
    x
  }
  expect_identical(tryCatch(evaluate(f), warning = conditionMessage), "careful")
  expect_identical(suppressWarnings(evaluate(f, 1:3)), c(1, 2, 3))
  expect_length(capture_warnings(evaluate(f, 1:3)), 3)
  expect_message(evaluate(function(x) length(message("hello"))), "hello")
  strict <- callr::r(function(f) {
    options(warn = 2)
    tryCatch(carlo:::evaluate_at(f, "f", 1), error = conditionMessage)
  }, list(f))
  expect_match(strict, "converted from warning")
})

test_that("restarts, nested jobs and runaway recursion leave R usable", {
  expect_identical(withRestarts(evaluate(function(x) invokeRestart("out", 7)), out = identity), 7)
  expect_identical(evaluate(function(x) evaluate(function(y) x * y, 3), 2), 6)
  endless <- function(x) evaluate(endless)
  expect_s3_class(tryCatch(evaluate(endless), error = identity), "stackOverflowError")
  expect_identical(evaluate(function(x) x), 1)
})

test_that("jumps out of callbacks leak nothing", {
  fail_holding_memory <- function() {
    data <- numeric(1e6)
    try(evaluate(function(x) stop(simpleError("no")), data), silent = TRUE)
  }
  before <- gc()[["Vcells", "used"]]
  for (i in 1:20) fail_holding_memory()
  expect_lt(gc()[["Vcells", "used"]] - before, 1e6)
})

test_that("a result that is not one number is an error naming the point", {
  for (result in list(NULL, "a", 1:2, list(1), factor(1), 1i, sum, quote(x), globalenv())) {
    expect_error(evaluate(function(x) result, 2.5), "`f` must return one number, but at 2.5")
  }
})

test_that("a number with a class or dimensions is still a number", {
  for (result in list(ts(3), matrix(3), array(3), structure(3L, class = "logLik"), c(a = 3))) {
    expect_identical(evaluate(function(x) result), 3)
  }
})

test_that("further arguments arrive unevaluated and by name", {
  f <- function(x, label, expression) x + label + length(expression)
  expect_identical(evaluate_at(f, "f", 1, list(expression = quote(stop(1, 2)), label = 10)), 14)
})

test_that("callbacks that draw leave R's generator where it was", {
  withr::local_seed(1)
  before <- .Random.seed
  draws <- on_both_paths(evaluate(function(x) runif(1), 1:100))
  expect_identical(lengths(lapply(draws, unique)), c(compiled = 100L, callback = 100L))
  evaluate(function(x) length(list(runif(1), Sys.time())))
  expect_identical(.Random.seed, before)
})

test_that("loading carlo neither seeds R's generator nor masks anything", {
  state <- callr::r(function() {
    library(carlo)
    list(exists(".Random.seed", globalenv()), conflicts(detail = TRUE)[["package:carlo"]])
  })
  expect_identical(state, list(FALSE, NULL))
})
