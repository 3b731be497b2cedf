#' carlo: Monte Carlo methods for plain R functions at native speed
#'
#' Write a density, an integrand, a statistic or a simulation loop as ordinary R. carlo compiles
#' it, runs it on its Rust engine and says how far to trust the answer.
#'
#' @section Where to start:
#' `vignette("carlo")` is a short introduction.
#'
#' * To speed up code that you have: [use_engine()], [mc_source()], [mc_run()], [mc_replicate()].
#' * To draw from a distribution: [generators], [mc_dist()], [mc_inversion()], [mc_rejection()].
#' * To estimate a mean or an integral: [mc_expect()], [mc_integrate()], [mc_importance()].
#' * To sample a posterior: [mc_metropolis()], [mc_gibbs()], [mc_nuts()].
#' * To test or bootstrap: [mc_test()], [mc_permutation_test()], [mc_bootstrap()].
#' * To study power, bias or coverage: [mc_study()].
#'
#' @section Randomness:
#' [set.seed()] makes every result repeatable. Each call to carlo seeds the Rust engine from R's own
#' generator, so there is no second seed to set. Results are the same for any number of threads or
#' workers.
#'
#' @section Options:
#' * `carlo.threads`: how many threads to use. The default is every core that R is allowed, at most
#'   two under `R CMD check`, and one in a process started by [parallel::mclapply()] or the like.
#' * `carlo.compile`: `"auto"` (the default) compiles what it can and runs the rest in R, `"never"`
#'   runs everything in R, and `"require"` gives an error if R would have to evaluate part of a
#'   loop.
#' * `carlo.backend`: `"threads"` (the default), or `"future"` to spread replicates, estimates,
#'   bootstraps and chains over the workers of [future::plan()], with identical results.
#' * `carlo.progress`: whether long calls show a progress bar. By default they do in an interactive
#'   console, except under knitr.
#'
#' @section Conditions:
#' carlo's errors have the class `carlo_error` and its warnings `carlo_warning`. A warning that a
#' result should not be trusted also has the class `carlo_problem`. Conditions raised by your own
#' functions reach your handlers unchanged.
#'
#' @useDynLib carlo, .registration = TRUE, .fixes = "c_"
#' @keywords internal
"_PACKAGE"
