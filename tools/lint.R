# Runs lintr on the files named on the command line, or on all of the project's R code.

files <- commandArgs(trailingOnly = TRUE)
if (length(files) == 0) {
  folders <- c("R", "tests", "bench", "tools", "vignettes")
  files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
}
# Tests and benchmarks call their helpers, which lintr must be able to see.
library(testthat)
helpers <- list.files("tests/testthat", "^helper", full.names = TRUE)
for (helper in c("bench/harness.R", helpers)) {
  source(helper)
}
lint_file <- function(file) utils::capture.output(print(lintr::lint(file)))
cores <- if (.Platform$OS.type == "unix") 2 else 1
findings <- unlist(parallel::mclapply(files, lint_file, mc.cores = cores))

# R lets a later definition replace an earlier one without a word.
defined_twice <- function(files) {
  is_definition <- function(code) identical(code[[1]], quote(`<-`)) && is.name(code[[2]])
  definitions <- Filter(
    function(code) is.call(code) && is_definition(code), unlist(lapply(files, parse))
  )
  names <- vapply(definitions, function(code) as.character(code[[2]]), "")
  sprintf("`%s` is defined twice.", unique(names[duplicated(names)]))
}
findings <- c(findings, defined_twice(c(list.files("R", full.names = TRUE), helpers)))
writeLines(as.character(findings))
quit(status = as.integer(length(findings) > 0))
