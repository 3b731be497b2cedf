# Runs lintr on the files named on the command line, or on all of the project's R code.

files <- commandArgs(trailingOnly = TRUE)
if (length(files) == 0) {
  folders <- c("R", "tests", "bench", "tools", "vignettes")
  files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
}
# Tests and benchmarks call their helpers, which lintr must be able to see.
library(testthat)
for (helper in c("bench/harness.R", list.files("tests/testthat", "^helper", full.names = TRUE))) {
  source(helper)
}
lint_file <- function(file) utils::capture.output(print(lintr::lint(file)))
cores <- if (.Platform$OS.type == "unix") 2 else 1
findings <- unlist(parallel::mclapply(files, lint_file, mc.cores = cores))
writeLines(as.character(findings))
quit(status = as.integer(length(findings) > 0))
