#' Find out whether code compiles
#'
#' Compiles a function for the given arguments, without calling it, and says what stands in the way
#' if that fails. Code that does not compile is still right: it runs in R, at R's speed.
#'
#' @param f A function or the name of one; or quoted code, as for [mc_run()], whose loops are
#'   compiled with the variables that exist now.
#' @param ... Example arguments for `f`.
#' @return A list of class `"mc_explanation"`: `compiled`, `TRUE` or `FALSE`, and `reason`, which
#'   names the call that does not compile and a way round it, or is `NULL`.
#' @seealso [mc_compilable]
#' @examples
#' mc_explain(function(x) sum(dnorm(x, log = TRUE)), c(0.1, 0.2))
#' mc_explain(function(d) coef(lm(dist ~ speed, d)), cars)
#' @export
mc_explain <- function(f, ...) {
  if (is.call(f)) {
    jobs <- lapply(loops_in(f), script_arguments, parent.frame())
  } else {
    f <- check_function(f, "f", parent.frame())
    jobs <- list(call_arguments(f, list(...)))
  }
  explain <- function(job) {
    control <- job_control(1, "auto", spread = FALSE)
    run_job("explain", c(job, list(is_script = is.call(f))), fixed_key(), control)$reason
  }
  reasons <- unique(unlist(lapply(jobs, explain)))
  reason <- if (length(reasons) > 0) paste(reasons, collapse = " ")
  new_result(list(compiled = is.null(reason), reason = reason), "mc_explanation")
}

# The statements of a script that hold loops, or else the whole of it.
loops_in <- function(code) {
  statements <- if (is_call_to(code, "{")) as.list(code)[-1]
  loops <- Filter(has_loop, statements)
  if (length(loops) > 0) loops else list(code)
}

#' @export
print.mc_explanation <- function(x, ...) {
  writeLines(strwrap(if (check_format(x)$compiled) "It compiles." else x$reason))
  invisible(x)
}
