# The packages that a file of R code loads by name.
packages_named_in <- function(file) {
  tokens <- utils::getParseData(parse(file, keep.source = TRUE))
  tokens <- tokens[tokens$terminal, ]
  loaders <- c("library", "require", "requireNamespace", "loadNamespace", "skip_if_not_installed")
  calls <- which(tokens$token == "SYMBOL_FUNCTION_CALL" & tokens$text %in% loaders)
  arguments <- tokens[calls + 2, ]
  is_literal <- arguments$token == "STR_CONST"
  c(tokens$text[tokens$token == "SYMBOL_PACKAGE"], gsub("[\"']", "", arguments$text[is_literal]))
}

test_that("tools/setup installs every package that a test loads", {
  # Only a checkout has the script.
  script <- test_path("..", "..", "tools", "setup")
  skip_if_not(file.exists(script))
  skip_on_os("windows")
  installed <- system2(script, c("test", "--list"), stdout = TRUE)
  with_r <- rownames(utils::installed.packages(.Library, priority = "base"))
  files <- list.files(test_path(), "\\.R$", full.names = TRUE)
  named <- unique(unlist(lapply(files, packages_named_in)))
  # testthat itself loads knitr when a test sets `knitr.in.progress`.
  needed <- c(named, "knitr")
  expect_true(all(c("boot", "future", "withr") %in% needed))
  expect_identical(setdiff(needed, c(installed, with_r, "carlo")), character())
})
