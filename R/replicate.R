#' Repeat a simulation
#'
#' Evaluates `expr` `n` times, as [replicate()] does, compiled and on several threads. Calls such as
#' `rnorm()` and `sample()` draw from the Rust engine, and the result is the same for any number of
#' threads or workers. An expression that does not compile (see [mc_compilable]) runs in R.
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
  args <- c(user_function(each, "expr", list()), list(count = n, simplifies = !isFALSE(simplify)))
  key <- new_key()
  results <- if (n > 0) run_job("replicate", args, key)$results
  if (is.null(results)) {
    results <- replicate_in_r(each, n, key)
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

# The values of `each()` may be any R objects, so they never pass through the engine.
replicate_in_r <- function(each, n, key) {
  if (n == 0) {
    return(list())
  }
  plan <- run_job("plan_replicates", list(count = n), key)
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  batches <- Map(list, seed = plan$seeds, size = plan$sizes)
  if (uses_future()) {
    return(do.call(c, spread_batches(batches, each)))
  }
  owner <- environment()
  has_bar <- shows_progress()
  run_one <- function(i) {
    if (has_bar) show_progress(owner, (i - 1) / length(batches))
    run_batch(batches[[i]], each)
  }
  do.call(c, lapply(seq_along(batches), run_one))
}

run_batch <- function(batch, each) {
  set.seed(batch$seed)
  lapply(integer(batch$size), function(i) each())
}
