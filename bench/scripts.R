# Times each simulation in some folders of scripts. A simulation is a top-level statement that holds
# or calls a loop, draws random numbers, and takes R at least 20 ms of CPU time.

source("bench/harness.R")

# Runs in a fresh R, and so uses nothing from outside itself.
time_file <- function(path) {
  options(carlo.threads = 1, device = function(...) grDevices::pdf(NULL))
  script <- if (grepl("md$", path)) knitr::purl(path, output = tempfile(), quiet = TRUE) else path
  setwd(dirname(path))
  seconds <- function(code) {
    setTimeLimit(cpu = 10, transient = TRUE)
    on.exit(setTimeLimit())
    tryCatch(sum(system.time(eval(code, globalenv()), FALSE)[1:2]), error = function(error) NA)
  }
  reset_to <- function(variables) {
    rm(list = names(globalenv()), envir = globalenv())
    list2env(variables, globalenv())
  }
  set.seed(1)
  statements <- parse(script, keep.source = TRUE)
  rows <- Map(statements, attr(statements, "srcref"), f = function(code, place) {
    before <- as.list(globalenv(), all.names = TRUE)
    in_r <- seconds(code)
    after <- as.list(globalenv(), all.names = TRUE)
    is_random <- !identical(before$.Random.seed, after$.Random.seed)
    if (is_random && isTRUE(in_r >= 0.02) && carlo:::survey_of(code, globalenv())$has_loop) {
      reset_to(before)
      on.exit(reset_to(after))
      ours <- seconds(bquote(carlo::mc_run(.(code))))
      data.frame(work = paste0(basename(path), ":", place[[1]]), R = in_r, carlo = max(ours, 1e-3))
    }
  })
  do.call(rbind, rows)
}

paths <- list.files(commandArgs(TRUE), "[.]([Rr]|Rmd|qmd)$", full.names = TRUE, recursive = TRUE)
times <- do.call(rbind, lapply(paths, function(path) {
  tryCatch(callr::r(time_file, list(path), timeout = 600), error = function(error) {
    message("Could not run ", path)
  })
}))
if (is.null(times)) {
  stop("No simulation was found in ", length(paths), " files.", call. = FALSE)
}

heading("Simulations in scripts, against R")
speed <- times$R / times$carlo
for (i in order(speed, na.last = FALSE)) {
  outcome <- if (is.na(speed[[i]])) "mc_run() failed" else sprintf("R %.2f s", times$R[[i]])
  report(times$work[[i]], speed[[i]], detail = outcome)
}
speed <- speed[!is.na(speed)]
report("geometric mean", exp(mean(log(speed))), at_least = 12, detail = paste("of", length(speed)))
report("at 5x or more", 100 * mean(speed >= 5), "%", at_least = 80)
report("a fifth slower", 100 * mean(speed < 1 / 1.2), "%", at_most = 0)
