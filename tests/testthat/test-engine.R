test_that("loading carlo switches nothing, and a script switches both ways", {
  skip_if_not_installed("callr")
  script <- withr::local_tempfile(lines = c(
    "library(carlo)",
    "stopifnot(current_engine() == 'base', !exists('.Random.seed'))",
    "path <- search()",
    "draw <- compiler::cmpfun(function() { set.seed(1001); c(rexp(3, 1 / 50), sample(1e6, 1)) })",
    "in_package <- function() { set.seed(1); c(jitter(1:3), kmeans(cars, 3)$cluster) }",
    "before <- list(draw(), in_package())",
    "stopifnot(use_engine('rust') == 'base', use_engine('rust') == 'rust')",
    "set.seed(1001); expected <- c(mc_rexp(3, 1 / 50), mc_sample(1e6, 1))",
    "stopifnot(identical(draw(), expected), identical(in_package(), before[[2]]))",
    "rm(expected); stopifnot(identical(rnorm, mc_rnorm), !'rnorm' %in% ls())",
    "use_engine('base')",
    "stopifnot(identical(draw(), before[[1]]), identical(search(), path))",
    "use_engine('rust'); unloadNamespace('carlo'); stopifnot(identical(rnorm, stats::rnorm))",
    "cat(signif(draw()[1:3], 7))"
  ))
  output <- callr::rscript(script, show = FALSE, libpath = .libPaths())$stdout
  expect_identical(output, "14.30061 34.86863 118.9447")
})

test_that("every name is carlo's own function inside a test, and base R's afterwards", {
  withr::defer(use_engine("base"))
  switch_on <- function() use_engine("rust")
  switch_on()
  expect_identical(current_engine(), "rust")
  for (name in switched_names) {
    expect_identical(get(name), getExportedValue("carlo", paste0("mc_", name)))
  }
  use_engine("base")
  for (name in switched_names) {
    expect_identical(get(name), get(name, asNamespace("stats")))
  }
})

test_that("with_engine() nests, and restores the engine after an error", {
  expect_identical(with_engine("rust", sample), mc_sample)
  nested <- with_engine("rust", list(with_engine("base", sample), sample))
  expect_identical(nested, list(base::sample, mc_sample))
  expect_error(with_engine("rust", stop("mine")), "mine")
  expect_invisible(with_engine("rust", invisible(1)))
  expect_identical(current_engine(), "base")
  expect_identical(sample, base::sample)
  expect_error(use_engine("fortran"), "`engine` must be one of", class = "carlo_error")
})

test_that("the user's own functions and data keep their names", {
  rexp <- function(n) "mine"
  sample <- 1:3
  expect_identical(with_engine("rust", list(rexp(1), sample)), list("mine", 1:3))
  expect_identical(with_engine("rust", get("sample", mode = "function")), mc_sample)
})

test_that("the engine holds from one knitr chunk to the next", {
  skip_if_not_installed("knitr")
  withr::defer(use_engine("base"))
  chunk <- function(code) c("```{r}", code, "```")
  text <- c(chunk("use_engine('rust')"), chunk("found <- list(rnorm, sample)"))
  for (parent in list(globalenv(), environment())) {
    env <- new.env(parent = parent)
    knitr::knit(text = text, envir = env, quiet = TRUE)
    expect_identical(env$found, list(mc_rnorm, mc_sample))
    use_engine("base")
  }
})
