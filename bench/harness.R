# Timing and reporting for the benchmarks. Every figure is a ratio to a peer timed in the same run.

library(carlo)
options(carlo.threads = 1, carlo.progress = FALSE)

# Median seconds for each function. They take turns, so that drift touches all alike.
time_each <- function(..., rounds = 7) {
  contenders <- list(...)
  once <- function(f) {
    gc()
    start <- Sys.time()
    f()
    as.numeric(Sys.time() - start, units = "secs")
  }
  times <- replicate(rounds, vapply(contenders, once, numeric(1)))
  stats::setNames(apply(matrix(times, length(contenders)), 1, stats::median), names(contenders))
}

on_threads <- function(threads, code) {
  old <- options(carlo.threads = threads)
  on.exit(options(old))
  code
}

# Megabytes by which `code` raises the peak memory of a fresh R that has run `setup`. Linux only.
peak_megabytes <- function(code, setup = NULL) {
  measure <- function(code, setup) {
    library(carlo)
    options(carlo.threads = 1)
    status <- function(field) {
      as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    eval(setup, globalenv())
    before <- status("VmRSS")
    eval(code, globalenv())
    status("VmHWM") - before
  }
  callr::r(measure, list(substitute(code), substitute(setup)))
}

heading <- function(title) {
  writeLines(c("", paste("##", title), ""))
  writeLines(c("| work | measured | bar | met | detail |", "|---|---:|---:|---|---|"))
}

# One row of the table. The bar is `at_least` or `at_most`; a row with neither is for information.
report <- function(work, figure, unit = "x", at_least = NULL, at_most = NULL, detail = "") {
  bar <- c(
    if (!is.null(at_least)) paste0(">= ", at_least, unit),
    if (!is.null(at_most)) paste0("<= ", at_most, unit)
  )
  is_met <- all(figure >= at_least, figure <= at_most)
  verdict <- if (is.null(bar)) "" else if (is_met) "yes" else "NO"
  cells <- c(work, paste0(signif(figure, 3), unit), toString(bar), verdict, detail)
  cat("|", paste(cells, collapse = " | "), "|\n")
}

# Reports how many times faster `times[[ours]]` is than `times[[peer]]`, with each in ns an item.
report_speedup <- function(work, times, peer, items, at_least = NULL, ours = "carlo") {
  shown <- times[c(ours, peer)]
  detail <- paste(names(shown), signif(shown / items * 1e9, 3), "ns", collapse = ", ")
  report(work, times[[peer]] / times[[ours]], at_least = at_least, detail = detail)
}
