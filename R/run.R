#' Run a block of code with its loops compiled
#'
#' Wrap simulation code in `mc_run({ ... })` and change nothing else. It runs in the caller's
#' environment and leaves the same variables behind, also after an error or an interrupt.
#'
#' Each statement that loops, or uses one of your functions, is compiled. It may hold any R code:
#' calls that the compiler does not know are handed back to R (see [mc_compilable]). A loop is
#' compiled even inside `system.time()` or `tryCatch()`. Other statements run in R.
#'
#' In a compiled statement, `rnorm()`, `sample()` and so on draw from the Rust engine, so their
#' numbers are not base R's. [set.seed()] still makes them repeatable. As in any braces, only the
#' last value prints: [mc_source()] runs a whole script and prints as the console does.
#'
#' @param code R code.
#' @return The value of the last statement.
#' @seealso [mc_explain()], which takes the same code and lists the calls that are left to R.
#' @examples
#' mc_run({
#'   set.seed(1)
#'   target <- function(y) dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3
#'   x <- numeric(1e5)
#'   for (i in 2:length(x)) {
#'     y <- x[i - 1] + runif(1, -10, 10)
#'     x[i] <- if (runif(1) < target(y) / target(x[i - 1])) y else x[i - 1]
#'   }
#' })
#' mean(x) # 7 / 3
#' @export
mc_run <- function(code) {
  if (missing(code)) {
    carlo_stop("`code` is missing. Give it as in `mc_run({ ... })`.")
  }
  if (is_script_path(substitute(code))) {
    carlo_warn("`mc_run()` takes code, not a file. Use `mc_source(\"", code, "\")`.")
  }
  compile_mode()
  env <- parent.frame()
  # As a promise, the code sees `return()`, `on.exit()` and `sys.call()` as the caller's own would.
  do.call(delayedAssign, list("code", as_statements(substitute(code)), env, environment()))
  code
}

# `code`, with each of its statements set to try the compiler when it is reached.
as_statements <- function(code) {
  if (is_call_to(code, "{")) {
    return(as.call(c(code[[1]], lapply(as.list(code)[-1], as_statements))))
  }
  if (!is.call(code) || is_definition(code)) code else attempt(code, "statement")
}

is_script_path <- function(code) {
  is.character(code) && length(code) == 1 && grepl("[.][Rr]$", code) && file.exists(code)
}

is_definition <- function(code) {
  is_call_to(code, "function") ||
    is_call_to(code, c("<-", "=")) && is_call_to(code[[3]], "function")
}
