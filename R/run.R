#' Run a script with its loops compiled
#'
#' Wrap simulation code in `mc_run({ ... })` and change nothing else. It runs in the caller's
#' environment and leaves the same variables behind, also after an error or an interrupt.
#'
#' Each statement that holds a loop, or calls one of your functions, is compiled if it can be (see
#' [mc_compilable]). All others, such as `plot()` and function definitions, run in R.
#' If an outer loop does not compile, the loops inside it are still tried.
#'
#' Compiled calls of `rnorm()`, `sample()` and so on draw from the Rust engine, so their numbers are
#' not base R's. [set.seed()] fixes them all the same. As in any braces, only the last value prints.
#'
#' @param code R code.
#' @return The value of the last statement.
#' @seealso [mc_explain()], which takes `quote({ ... })` and tells what stands in the way.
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
  if (compile_mode() == "never") {
    return(code)
  }
  env <- parent.frame()
  # As a promise, the code sees `return()`, `on.exit()` and `sys.call()` as the caller's own would.
  do.call(delayedAssign, list("code", with_attempts(substitute(code), env), env, environment()))
  code
}

loop_names <- c("for", "while", "repeat", "replicate", "sapply", "vapply", "lapply", "apply")

has_loop <- function(code) {
  is.call(code) && !is_call_to(code, c("function", "quote")) &&
    (is_call_to(code, loop_names) || any(vapply(as.list(code), has_loop, NA)))
}

# `code`, with each statement that may be worth compiling turned into an attempt at that, followed
# by the statement itself for when the attempt fails.
with_attempts <- function(code, env, is_in_loop = FALSE) {
  if (is_call_to(code, "{")) {
    return(as.call(c(code[[1]], lapply(as.list(code)[-1], with_attempts, env, is_in_loop))))
  }
  if (!is.call(code) || (is_in_loop && !has_loop(code))) {
    return(code)
  }
  statement <- list2env(list(
    code = code, env = env, backoff = new_backoff(), is_visible = ends_visibly(code)
  ))
  attempt <- as.call(list(try_compiled_statement, statement))
  # R's byte compiler looks inside an `if` only when it is called by name.
  call("if", attempt, as.call(list(take_result, statement)), left_to_r(code, env, is_in_loop))
}

left_to_r <- function(code, env, is_in_loop) {
  is_loop <- is_call_to(code, c("for", "while", "repeat"))
  bodies <- if (is_loop) length(code) else if (is_call_to(code, "if")) seq_along(code)[-(1:2)]
  for (i in bodies) {
    code[i] <- list(with_attempts(code[[i]], env, is_in_loop || is_loop))
  }
  # R byte-compiles a loop at top level or in a function's body, but not one in a promise.
  if (is_loop && !is_in_loop && !identical(env, globalenv())) {
    return(as.call(list(run_byte_compiled, call("quote", code), env)))
  }
  code
}

# The loop is an argument that is forced only after eval() is over, which would catch a `return()`.
run_byte_compiled <- function(loop, env) {
  postponed <- as.call(list(function(loop) environment(), loop))
  invisible(eval(compiler::compile(postponed, env, list(suppressAll = TRUE)), env)$loop)
}

# Runs a statement compiled, or returns FALSE if R must run it.
try_compiled_statement <- function(statement) {
  is_worth_trying <- !is_backing_off(statement$backoff) &&
    (has_loop(statement$code) || calls_looping_code(statement))
  if (!is_worth_trying) {
    return(FALSE)
  }
  control <- job_control(1, spread = FALSE)
  done <- run_job("script", script_arguments(statement$code, statement$env), fixed_key(), control)
  note_attempt(statement$backoff, is.null(done$value) || done$is_wasteful)
  statement$result <- done$value
  !is.null(done$value)
}

script_arguments <- function(code, env) {
  list(call = code, frame = env, label = "code")
}

# Whether a statement calls a function of the user's that loops, itself or through another.
calls_looping_code <- function(statement) {
  seen <- list()
  reaches_loop <- function(code, env) {
    for (name in unique(all.names(code))) {
      f <- get0(name, env, "function")
      if (is_user_closure(f) && is.na(position_of_function(f, seen))) {
        seen[[length(seen) + 1]] <<- f
        if (any(loop_names %in% all.names(body(f))) || reaches_loop(body(f), environment(f))) {
          return(TRUE)
        }
      }
    }
    FALSE
  }
  !is_definition(statement$code) && reaches_loop(statement$code, statement$env)
}

is_definition <- function(code) {
  is_call_to(code, c("<-", "=")) && is_call_to(code[[3]], "function")
}
