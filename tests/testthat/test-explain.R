test_that("it says so when code compiles, without running it", {
  explanation <- mc_explain(function(x, k) if (x > 0) stop("ran") else k, 1, k = 2)
  expect_true(explanation$compiled)
  expect_null(explanation$reason)
  expect_output(print(explanation), "It compiles")
  expect_true(mc_explain(mean, 1:3)$compiled)
  expect_true(mc_explain(quote(for (i in 1:3) x <- i))$compiled)
  expect_false(exists("i", inherits = FALSE))
})

test_that("it names the call that stands in the way, and a way round", {
  reason <- function(...) mc_explain(...)$reason
  helper <- function(d) lm(dist ~ speed, d)
  expect_match(
    reason(function(d) helper(d), cars), "lm\\(dist ~ speed, d\\).*helper\\(d\\).*beforehand"
  )
  expect_match(reason(function(x) total <<- x, 1), "total <<- x.*Return the value")
  group <- factor(1:2)
  expect_match(reason(function(x) x[group], 1), "`group` is an object of class \"factor\"")
  expect_match(reason(function(d) d$Species[1], iris), "d\\$Species.*factor")
  expect_match(reason(function(x) x + nowhere, 1), "`nowhere` is not defined")
  expect_match(reason(quote(for (i in 1:3) plot(i))), "plot(i)", fixed = TRUE)
})

test_that("a script that makes its own variables is explained before it has run", {
  withr::local_seed(1)
  before <- .Random.seed
  script <- quote({
    set.seed(2)
    step <- function() rnorm(1)
    path <- rep(runif(1), 10)
    for (i in 2:10) path[i] <- path[i - 1] + step()
    plot(path)
    last <- i
    while (last > 0) last <- last - 1
  })
  expect_true(mc_explain(script)$compiled)
  expect_false(exists("path", inherits = FALSE))
  expect_identical(.Random.seed, before)
})
