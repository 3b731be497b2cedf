#' Compile a function
#'
#' `mc_compile()` gives a function that does what `f` does, at native speed. It needs no type
#' declarations and no other software, and takes any R code. Calls that the compiler does not know
#' are handed back to R, and the rest stays compiled. [mc_explain()] lists those calls.
#'
#' The function is compiled when it is first called, and again when a function that it uses changes.
#' A call costs tens of microseconds more than a plain one, so compile the function that holds the
#' loop, not one that the loop calls. carlo's own methods compile the functions that you give them,
#' so you need not.
#'
#' Calls such as `rnorm()` and `sample()` draw from the Rust engine: see [mc_compilable]. An
#' argument that draws random numbers, as in `f(rnorm(10))`, is not part of the compiled function.
#' It is evaluated as usual when the call starts.
#'
#' @param f A function, or the name of one.
#' @return A function with the same arguments as `f`, of class `"mc_compiled"`.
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
  mentioned <- c(all.names(body(f)), unlist(lapply(formals(f), all.names)))
  wrapper <- f
  # A generic must dispatch from its own body.
  if (!any(c("UseMethod", "NextMethod", "standardGeneric") %in% mentioned)) {
    inspects_call <- any(c("substitute", "match.call", "sys.call") %in% mentioned)
    arguments <- if (!inspects_call) intersect(names(formals(f)), mentioned)
    body(wrapper) <- attempt(body(f), "body", lapply(arguments, as.name))
  }
  # If R is left to run a loop in there, it would not see that it is worth byte-compiling.
  if (is_worth_byte_compiling(body(f))) {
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

# A function that carlo 0.1.0 compiled and saved holds code that calls these two, before it does
# anything else. They run it as a region, and return from that code.
is_left_to_r <- function(cache, call) {
  resume_saved_function(cache, parent.frame(), parent.frame(2))
}

call_arguments <- function(f, args, earlier) {
  resume_saved_function(parent.frame()$cache, parent.frame(), parent.frame(2))
}

resume_saved_function <- function(cache, caller, frame) {
  if (is.null(cache$region)) {
    cache$region <- new_region(body(cache$f), "body", lapply(cache$used, as.name))
  }
  is_done <- try_region(cache$region, frame)
  cache$is_visible <- cache$region$result$visible
  cache$result <- list(cache$region$result$value)
  do.call("return", list(is_done), envir = caller)
}
