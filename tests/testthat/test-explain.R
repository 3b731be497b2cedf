test_that("it says so when code compiles, without running it", {
  explanation <- mc_explain(function(x, k) if (x > 0) stop("ran") else k, 1, k = 2)
  expect_true(explanation$compiled)
  expect_null(explanation$reason)
  expect_output(print(explanation), "It compiles")
  expect_true(mc_explain(mean, 1:3)$compiled)
  expect_true(mc_explain(quote(for (i in 1:3) x <- i))$compiled)
  expect_false(exists("i", inherits = FALSE))
})

test_that("it names the calls that R will make, and why", {
  reason <- function(...) mc_explain(...)$reason
  helper <- function(d) line(d)
  expect_match(reason(function(d) helper(d), cars), "line\\(d\\).*helper\\(d\\).*no compiled `line")
  expect_match(reason(function(x) total <<- x, 1), "total <<- x.*exists already")
  expect_match(reason(function(x) x + nowhere, 1), "`nowhere` is not defined")
  expect_match(reason(quote(for (i in 1:3) plot(i))), "plot(i)", fixed = TRUE)
  expect_identical(
    mc_explain(function(d) toString(line(d)), cars)$in_r, c("line(d)", "toString(line(d))")
  )
})

test_that("only calls inside loops are listed, innermost first", {
  explanation <- mc_explain(n = 5, function(n) {
    old <- par(mfrow = 1:2)
    for (i in 1:n) {
      a <- jitter(i)
      for (j in 1:n) b <- nlevels(ppoints(j)) + besselJ(j, 1)
    }
    plot(a)
  })
  expect_identical(explanation$in_r[[length(explanation$in_r)]], "jitter(i)")
  expect_match(explanation$in_r, "ppoints(j)", fixed = TRUE, all = FALSE)
  expect_true("besselJ(j, 1)" %in% explanation$in_r)
  expect_false(any(grepl("par|plot", explanation$in_r)))
  expect_output(print(explanation), "* jitter(i)", fixed = TRUE)
})

test_that("loops are found inside the calls that R evaluates", {
  timed <- function(n) {
    library(stats)
    call <- match.call()
    system.time(for (i in 1:n) total <- i + 1)
    system.time(for (i in 1:n) total <- jitter(i))
  }
  expect_identical(mc_explain(timed, 5)$in_r, "jitter(i)")
})

test_that("a call that goes to R only for these values is listed, and nothing has an effect", {
  day <- as.Date("2020-01-01")
  expect_identical(mc_explain(function(x) x + 1, day)$in_r, "x + 1")
  expect_length(mc_explain(function(x) x + 1, 1)$in_r, 0)
  count <- 0
  expect_silent(mc_explain(x = -1, function(x) {
    count <<- count + 1
    warning(log(x))
    cat("ran")
  }))
  expect_identical(count, 0)
})

test_that("a program can be printed", {
  program <- mc_explain(function(total) for (i in 1:10) total <- total + i^2, 0)$program
  expect_match(program, "%[0-9]+ = i \\^ 2\n.* total = .* \\+ %")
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

test_that("a loop is explained without quote(), and is not run", {
  said <- mc_explain({
    total <- 0
    for (i in 1:3) total <- total + length(lowess(rnorm(5)))
  })
  expect_identical(said$in_r, "lowess(rnorm(5))")
  expect_false(exists("total", inherits = FALSE))
  expect_true(mc_explain(for (i in 1:3) stop("never"))$compiled)
})

test_that("a column that a formula names is not called undefined", {
  expect_identical(mc_explain(function(d) coef(lm(mpg ~ wt, d)), mtcars)$in_r, character())
  expect_true(mc_explain(function(d) t.test(len ~ supp, d)$p.value, ToothGrowth)$compiled)
  expect_match(mc_explain(function(n) n + misspelt, 1)$advice, "not defined")
})
