# Runs the configure script, which only a checkout has, as if on `system`. Stand-ins for cargo and
# rustc report `version`, and say that a target's standard library is there if it `has_target`.
configure_with <- function(version, system = "Linux", has_target = FALSE) {
  checkout <- test_path("..", "..")
  skip_if_not(file.exists(file.path(checkout, "tools", "configure.R")))
  skip_on_os("windows")
  root <- withr::local_tempdir()
  dir.create(file.path(root, "src"))
  file.copy(file.path(checkout, c("tools/configure.R", "DESCRIPTION")), root)
  file.copy(file.path(checkout, "src", "Makevars.in"), file.path(root, "src"))
  for (tool in file.path(root, if (!is.null(version)) c("cargo", "rustc"))) {
    script <- sprintf('if [ "$1" = --version ]; then echo %s; else echo %s; fi', version, root)
    writeLines(c("#!/bin/sh", script), tool)
    Sys.chmod(tool)
  }
  file.create(file.path(root, if (has_target) "libstd-1.rlib"))
  code <- sprintf(
    "Sys.setenv(PATH = '%s'); Sys.info <- function() c(sysname = '%s'); source('configure.R')",
    root, system
  )
  withr::local_envvar(HOME = root, CARGO_HOME = root, CARLO_PREBUILT = NA)
  withr::local_dir(root)
  rscript <- file.path(R.home("bin"), "Rscript")
  said <- suppressWarnings(system2(rscript, c("-e", shQuote(code)), stdout = TRUE, stderr = TRUE))
  written <- list.files("src", "^Makevars([.]win)?$", full.names = TRUE)
  list(said = said, status = attr(said, "status"), makevars = unlist(lapply(written, readLines)))
}

test_that("configure says when cargo is missing or too old", {
  expect_match(configure_with(NULL)$said, "1.85 or later, and `cargo` is not", all = FALSE)
  old <- configure_with("1.63.0")
  expect_match(old$said, "needs Rust 1.85 or later, but `cargo` is version 1.63.0", all = FALSE)
  expect_identical(old$status, 1L)
})

test_that("on Windows it says how to add the target that R needs", {
  lacking <- configure_with("1.85.0", "Windows")
  expect_match(lacking$said, "rustup target add .*-pc-windows-gnu", all = FALSE)
  expect_identical(lacking$status, 1L)
  ready <- configure_with("1.85.0", "Windows", has_target = TRUE)
  expect_match(ready$makevars, "--target=.*-pc-windows-gnu", all = FALSE)
})

test_that("unused code is dropped, and Rust's archive is not left for R CMD check", {
  expect_match(configure_with("1.85.0", "Darwin")$makevars, "-dead_strip", all = FALSE)
  linux <- configure_with("1.85.0")$makevars
  expect_match(linux, "--gc-sections", all = FALSE)
  expect_match(linux, "rm -f .*libcarlo.a", all = FALSE)
})
