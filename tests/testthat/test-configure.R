# Only a checkout has the script.
configure_with <- function(cargo) {
  script <- test_path("..", "..", "tools", "configure.R")
  skip_if_not(file.exists(script))
  skip_on_os("windows")
  root <- withr::local_tempdir()
  file.copy(c(script, test_path("..", "..", "DESCRIPTION")), root)
  if (!is.null(cargo)) {
    writeLines(c("#!/bin/sh", paste("echo", cargo)), file.path(root, "cargo"))
    Sys.chmod(file.path(root, "cargo"))
  }
  code <- sprintf("Sys.setenv(PATH = '%s'); source('configure.R')", root)
  withr::local_envvar(HOME = root, CARGO_HOME = root)
  withr::local_dir(root)
  rscript <- file.path(R.home("bin"), "Rscript")
  suppressWarnings(system2(rscript, c("-e", shQuote(code)), stdout = TRUE, stderr = TRUE))
}

test_that("configure says when cargo is missing or too old", {
  expect_match(configure_with(NULL), "needs Rust 1.85 or later, and `cargo` is not", all = FALSE)
  old <- configure_with("cargo 1.63.0")
  expect_match(old, "needs Rust 1.85 or later, but `cargo` is version 1.63.0", all = FALSE)
  expect_identical(attr(old, "status"), 1L)
})
