#' carlo: Monte Carlo methods for plain R functions at native speed
#'
#' Write a density, an integrand, a statistic or a simulation loop as ordinary R. carlo compiles
#' it, runs it on its Rust engine and says how far to trust the answer.
#'
#' @section Randomness:
#' [set.seed()] is the only seed. Each call takes one key from R's generator and keeps no state of
#' its own. Results are the same for any number of threads or workers.
#'
#' @section Options:
#' * `carlo.threads`: how many threads to use. The default is every core that R is allowed, at most
#'   two under `R CMD check`, and one in a forked child.
#' * `carlo.compile`: `"auto"` (the default) compiles what it can and runs the rest in R, `"never"`
#'   runs everything in R, and `"require"` makes code that does not compile an error.
#' * `carlo.backend`: `"threads"` (the default), or `"future"` to spread replicates, estimates,
#'   bootstraps and chains over the workers of [future::plan()], with identical results.
#' * `carlo.progress`: whether long calls show a progress bar. By default they do in an interactive
#'   console, except under knitr.
#'
#' @section Conditions:
#' carlo's errors have class `carlo_error` and its warnings `carlo_warning`. Conditions raised by
#' your own functions reach your handlers unchanged.
#'
#' @useDynLib carlo, .registration = TRUE, .fixes = "c_"
#' @keywords internal
"_PACKAGE"
