script <- c(
  "set.seed(1)",
  "x <- numeric(100) # a path",
  "for (i in 2:100) x[i] <- x[i - 1] + rnorm(1)",
  "length(x)",
  "sapply(1:2, function(k) k^2)",
  "invisible(replicate(2, 1))",
  "for (i in 1) warning('careful')"
)

test_that("a script prints and warns as at the console, with its loops compiled", {
  withr::local_preserve_seed()
  file <- withr::local_tempfile(lines = script)
  for (echo in c(FALSE, TRUE)) {
    expected <- capture.output(
      suppressWarnings(source(file, new.env(), echo = echo, print.eval = TRUE))
    )
    expect_warning(found <- capture.output(mc_source(file, local = TRUE, echo = echo)), "careful")
    expect_identical(found, expected)
  }
  set.seed(1)
  expect_identical(x[[2]], mc_compile(function() rnorm(1))())
  expect_silent(suppressWarnings(mc_source(file, local = TRUE, print.eval = FALSE)))
})

test_that("it reads what source() reads, and fails as it does", {
  file <- withr::local_tempfile()
  writeBin(
    c(charToRaw("word <- 'caf"), as.raw(0xe9), charToRaw("'\r\nfor (i in 1:2) n <- nchar(word)")),
    file
  )
  skip_if_not(l10n_info()[["UTF-8"]])
  mc_source(file, local = TRUE, encoding = "latin1")
  expect_identical(list(word, n), list("caf\u00e9", 4L))
  expect_error(
    mc_source(textConnection("for (i in 1:3) if (i == 2) stop('at ', i)"), local = TRUE), "at 2"
  )
  expect_identical(i, 2L)
  expect_error(mc_source(textConnection("x <- (")), "unexpected end")
  expect_error(mc_source(), "`file` is missing", class = "carlo_error")
})

knitted <- function(set_up, options = "") {
  document <- c(
    paste0("```{r", options, "}"), "library(carlo)", set_up, "```", "```{r}", script, "x[2]", "```"
  )
  callr::r(function(text) {
    setwd(tempdir())
    knitr::knit(text = text, quiet = TRUE, envir = globalenv())
  }, list(document))
}

test_that("one line compiles a document's later chunks, which look as they did", {
  skip_if_not_installed("knitr")
  later <- function(text) sub("[-0-9. ]*\n```\n*$", "", sub("^.*set.seed", "", text))
  compiled <- knitted('use_engine("rust", compile = TRUE)')
  expect_identical(later(compiled), later(knitted('use_engine("rust")')))
  step <- withr::with_seed(1, mc_compile(function() rnorm(1))())
  expect_match(compiled, format(step), fixed = TRUE)
})

test_that("switching in a cached chunk warns, and outside a document points elsewhere", {
  skip_if_not_installed("knitr")
  expect_match(knitted('use_engine("rust")', ", cache = TRUE"), "cached chunk")
  withr::defer(use_engine("base"))
  expect_message(use_engine("rust", compile = TRUE), "mc_source")
  expect_error(use_engine("base", compile = TRUE), "Rust engine", class = "carlo_error")
})
