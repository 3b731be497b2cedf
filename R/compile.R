#' Compile a function
#'
#' `mc_compile()` gives a function that does what `f` does, at native speed. It needs no type
#' declarations and no toolchain. [mc_explain()] tells whether `f` compiles, and [mc_compilable]
#' lists what does.
#'
#' The function is compiled at its first call, and again when the types of its arguments change or
#' a variable or function that it uses does. Whatever cannot be compiled runs in R, as `f` would.
#' A call costs up to 0.1 ms more than a plain one, so compile the function that holds the loop,
#' not one that the loop calls. carlo's own methods compile their functions unasked.
#'
#' Two things differ from `f`. Calls such as `rnorm()` and `sample()` draw from the Rust engine.
#' Each argument that the body mentions is evaluated at the start of the call, not at its first use.
#'
#' @param f A function, or the name of one.
#' @return A function with the formals of `f`, of class `"mc_compiled"`.
#' @seealso [mc_run()] for a script, and [mc_replicate()].
#' @examples
#' longest_run <- function(n) {
#'   best <- 0
#'   current <- 0
#'   for (i in 1:n) {
#'     current <- if (runif(1) < 0.5) current + 1 else 0
#'     best <- max(best, current)
#'   }
#'   best
#' }
#' fast <- mc_compile(longest_run)
#' set.seed(1)
#' fast(1e6)
#' @export
mc_compile <- function(f) {
  f <- check_function(f, "f", parent.frame())
  if (inherits(f, "mc_compiled") || is.primitive(f)) {
    return(f)
  }
  cache <- new_call_cache(f)
  absent <- lapply(cache$used, function(name) as.call(list(missing, as.name(name))))
  attempt <- as.call(list(try_compiled_call, cache, as.call(c(c, absent))))
  result <- as.call(list(take_result, cache))
  # R's own attempt is the original body, in a frame that is just what `f` would have made. R's
  # byte compiler looks inside an `if` only when it is called by name.
  wrapper <- f
  body(wrapper) <- call("if", attempt, result, body(f))
  # Nor would R see that a loop in there is worth compiling on the first call.
  if (any(c("for", "while", "repeat") %in% all.names(body(f)))) {
    options <- list(suppressAll = TRUE)
    wrapper <- tryCatch(compiler::cmpfun(wrapper, options), error = function(error) wrapper)
  }
  structure(wrapper, class = c("mc_compiled", "function"), source = f, srcref = NULL)
}

#' @export
print.mc_compiled <- function(x, ...) {
  cat("<compiled by carlo>\n")
  print(attr(x, "source"), ...)
  invisible(x)
}

new_call_cache <- function(f) {
  mentioned <- c(all.names(body(f)), unlist(lapply(formals(f), all.names)))
  formal_names <- as.character(names(formals(f)))
  used <- setdiff(formal_names[formal_names %in% mentioned], "...")
  inspecting <- c("substitute", "match.call", "sys.call", "eval", "UseMethod", "nargs")
  list2env(list(
    f = f, used = used, has_dots = "..." %in% formal_names, backoff = new_backoff(),
    # Positions in `...` are right only if every formal before it is given.
    ignored = setdiff(formal_names, c(used, "...")),
    # Such a function may not want its arguments evaluated at all.
    inspects_call = any(inspecting %in% mentioned), is_visible = ends_visibly(body(f))
  ))
}

# Makes the call that is in progress in the caller's frame, or returns FALSE if R must.
try_compiled_call <- function(cache, is_absent) {
  # This much is paid by every call that runs in R, so it is spelt out rather than called.
  backoff <- cache$backoff
  if ((backoff$skips <- backoff$skips - 1) >= 0 && is.null(getOption("carlo.compile"))) {
    return(FALSE)
  }
  mode <- compile_mode()
  if (mode == "never" || (mode == "auto" && is_left_to_r(cache, sys.call(-1)))) {
    return(FALSE)
  }
  frame <- parent.frame()
  args <- mget(cache$used[!as.logical(is_absent)], frame)
  if (cache$has_dots) {
    args[cache$ignored] <- list(NULL)
    args <- c(args, eval(as.call(list(list, quote(...))), frame))
  }
  job <- call_arguments(cache$f, args, if (identical(cache$mode, mode)) cache$job)
  done <- run_job("call", job, fixed_key(), job_control(1, mode, spread = FALSE))
  job$inputs <- NULL
  job$versions <- done$versions
  cache$job <- job
  cache$mode <- mode
  cache$has_compiled <- isTRUE(cache$has_compiled) || !is.null(done$value)
  note_attempt(cache$backoff, if (is.null(done$value)) !cache$has_compiled else done$is_wasteful)
  cache$result <- done$value
  !is.null(done$value)
}

is_left_to_r <- function(cache, call) {
  cache$inspects_call || cache$backoff$skips >= 0 || "stop" %in% all.names(call[-1])
}

take_result <- function(cache) {
  value <- cache$result[[1]]
  cache$result <- NULL
  if (cache$is_visible) value else invisible(value)
}

# A call of `f` for the engine. Functions and strings are compiled in, and the rest are inputs.
# What `earlier` had compiled is kept if those are the same.
call_arguments <- function(f, args, earlier = NULL) {
  is_fixed <- logical(length(args))
  for (i in seq_along(args)) {
    is_fixed[[i]] <- is.function(args[[i]]) || is.character(args[[i]])
  }
  # An argument without a name must keep its place among the others.
  if (any(is_fixed) && !all(nzchar(names2(args)[is_fixed]))) {
    is_fixed <- is_fixed | !nzchar(names2(args))
  }
  fixed <- args[is_fixed]
  if (is.null(earlier) || !identical(fixed, earlier$fixed)) {
    earlier <- c(user_function(f, "f", list(), fixed), list(fixed = fixed))
  }
  c(earlier, list(inputs = args[!is_fixed]))
}

names2 <- function(x) {
  if (is.null(names(x))) character(length(x)) else names(x)
}

ends_visibly <- function(code) {
  if (is_call_to(code, c("{", "return")) && length(code) > 1) {
    return(ends_visibly(code[[length(code)]]))
  }
  !is_call_to(code, c("<-", "=", "for", "while", "repeat", "invisible", "set.seed"))
}

# Compiling that keeps failing, or keeps costing more than it saves, is tried ever more rarely.
new_backoff <- function() {
  list2env(list(strikes = 0, skips = 0))
}

is_backing_off <- function(backoff) {
  backoff$skips <- backoff$skips - 1
  backoff$skips >= 0
}

note_attempt <- function(backoff, is_wasted) {
  backoff$strikes <- if (is_wasted) backoff$strikes + 1 else 0
  backoff$skips <- if (backoff$strikes > 2) 4^(backoff$strikes - 2) else 0
}

hook_warn_of_restart <- function(state, reason) {
  carlo_warn(
    "Compiled code could not go on (", reason, "), so it ran again in R with new random numbers. ",
    "If that happens for only some draws, the result is biased. ",
    "Set `options(carlo.compile = \"never\")` to run it in R from the start."
  )
}

is_call_to <- function(code, names) {
  is.call(code) && is.name(code[[1]]) && as.character(code[[1]]) %in% names
}
