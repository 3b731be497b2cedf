#' Repeat a simulation
#'
#' Evaluates `expr` `n` times, as [replicate()] does, compiled and on several threads. Calls such as
#' `rnorm()` and `sample()` draw from the Rust engine, and the result is the same for any number of
#' threads or workers. Any call that does not compile is handed back to R (see [mc_compilable]). An
#' error says which replicate it came from.
#'
#' @param n The number of replicates, a whole number.
#' @param expr An expression. Its assignments last only for one replicate.
#' @param simplify `"array"`, `TRUE` or `FALSE`, as for [sapply()].
#' @return A vector, matrix, array or list, as from [replicate()].
#' @seealso [mc_explain()], which tells whether `function() expr` compiles.
#' @examples
#' # Do at least 35 of 100 lifetimes, exponential with mean 50, reach 45?
#' set.seed(1)
#' mean(mc_replicate(1e4, sum(rexp(100, 1 / 50) >= 45) >= 35))
#' @export
mc_replicate <- function(n, expr, simplify = "array") {
  n <- check_count(if (!missing(n)) n, "n", min = 0, max = .Machine$integer.max)
  if (missing(expr)) {
    carlo_stop("`expr` is missing. Give the code to repeat.")
  }
  if (!identical(simplify, "array")) {
    simplify <- check_flag(simplify, "simplify")
  }
  each <- eval(call("function", NULL, substitute(expr)), parent.frame())
  each <- user_function(each, "expr", list())
  args <- list(each = each, count = n, simplifies = !isFALSE(simplify))
  key <- new_key()
  results <- if (n == 0) {
    list()
  } else {
    withCallingHandlers(run_job("replicate", args, key)$results, error = name_replicate)
  }
  if (isFALSE(simplify)) {
    builtins$.as_list(results, NULL)
  } else if (is.list(results)) {
    simplify2array(results, higher = identical(simplify, "array"))
  } else if (is.matrix(results) && nrow(results) == 1) {
    stats::setNames(as.vector(results), rep(rownames(results), n))
  } else {
    results
  }
}

# An error of a class of its own keeps its message, which a handler may rely on.
name_replicate <- function(error) {
  number <- ask_engine("current_replicate")$number
  if (number > 0 && is.null(error$replicate) && !inherits(error, "stackOverflowError")) {
    if (inherits(error, "simpleError")) {
      error$message <- paste0(conditionMessage(error), " (in replicate ", show_count(number), ")")
    }
    error$replicate <- number
    stop(error)
  }
}
