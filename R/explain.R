#' Find out whether code compiles
#'
#' Compiles a function for the given arguments, without calling it, and says what stands in the way
#' if that fails. Code that does not compile is still right: it runs in R, at R's speed.
#'
#' @param f A function or the name of one; or quoted code, as for [mc_run()]. Its loops are not run,
#'   but the assignments outside them are, in a scratch environment.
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
    jobs <- loop_jobs(f, parent.frame())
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

# A job for each statement of a script that holds a loop, or else one for the whole of it.
loop_jobs <- function(code, env) {
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  env <- new.env(parent = env)
  jobs <- list()
  # What has not been run is compiled along with each later loop.
  pending <- list()
  for (statement in if (is_call_to(code, "{")) as.list(code)[-1]) {
    if (has_loop(statement) || calls_looping_code(list(code = statement, env = env))) {
      pending <- c(pending, statement)
      jobs <- c(jobs, list(script_arguments(as.call(c(quote(`{`), pending)), env)))
    } else if (is_call_to(statement, c("<-", "="))) {
      # One that needs a loop's results cannot be run.
      failed <- inherits(try(suppressWarnings(eval(statement, env)), silent = TRUE), "try-error")
      pending <- c(pending, if (failed) statement)
    }
  }
  if (length(jobs) > 0) jobs else list(script_arguments(code, env))
}

#' @export
print.mc_explanation <- function(x, ...) {
  writeLines(strwrap(if (check_format(x)$compiled) "It compiles." else x$reason))
  invisible(x)
}
