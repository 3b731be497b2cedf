# Saves what a release gives, for test-pinned.R to hold every later version to. Run it once, with
# that release installed: R_LIBS=<its library> Rscript tools/pin.R

library(carlo)
source("tests/testthat/helper-pinned.R")
file <- sprintf("tests/testthat/pinned-%s.rds", utils::packageVersion("carlo"))
if (file.exists(file)) {
  stop(file, " exists, and a release's values are never saved anew.")
}

numbers <- lapply(c(pinned_methods, pinned_code), run_pinned)
options(carlo.compile = "require")
stopifnot(identical(lapply(pinned_code, run_pinned), numbers[names(pinned_code)]))
options(carlo.compile = NULL)

# What mc_recover() gives when this process interrupts itself during `code`.
interrupted <- function(code) {
  system(sprintf("(sleep 3; kill -INT %d)", Sys.getpid()), wait = FALSE)
  tryCatch(code, interrupt = function(condition) NULL)
  mc_recover()
}

set.seed(1)
bell <- function(x) exp(-sum(x^2) / 2)
objects <- list(
  compiled = mc_compile(function(n, rate = 2) sum(rexp(n, rate))),
  compiled_loop = mc_compile(function(x, ...) {
    for (i in 1:3) x <- x + sum(...)
    invisible(x)
  }),
  fitted = mc_importance(function(x) x[1]^2, bell, n = 500, init = c(0, 0), estimator = "self"),
  fitted_integral = mc_integrate(function(x) x^2 * exp(-x), 0, Inf, 2000),
  interrupted = interrupted(mc_metropolis(1e5, bell, 0, proposal = mc_walk(2), thin = 1e5)),
  interrupted_tuned = interrupted(mc_metropolis(1e5, bell, c(0, 0), thin = 1e5)),
  interrupted_nuts = interrupted(mc_nuts(1e5, bell, c(0, 0), thin = 1e4))
)
later <- list(
  compiled = withr::with_seed(1, objects$compiled(5)),
  fitted = withr::with_seed(1, mc_draw(20, objects$fitted$proposal)),
  interrupted = mc_continue(objects$interrupted, 3)$draws
)
saveRDS(list(numbers = numbers, objects = objects, later = later), file, compress = "xz")
