# Conditions that R signals in calls that it makes for compiled code.

# The frame of the innermost `call_engine()`, or NULL.
running_job <- function() {
  for (i in sys.nframe():1) {
    if (identical(sys.call(i)[[1]], quote(call_engine))) {
      return(sys.frame(i))
    }
  }
}

# The frame of the script that is running, or the global environment.
script_frame <- function() {
  frame <- running_job()$args[["frame"]]
  if (is.environment(frame)) frame else globalenv()
}

# `call`, or if that is NULL, the call in which the running script stands.
call_or_scripts <- function(call) {
  if (!is.null(call)) {
    return(call)
  }
  frame <- script_frame()
  for (i in sys.nframe():1) {
    if (identical(sys.frame(i), frame)) {
      return(sys.call(i))
    }
  }
}

# The condition with the call that the user wrote, in place of one that carlo made. NULL if it has
# none of carlo's.
as_users <- function(condition) {
  call <- if (is.list(condition)) condition[["call"]]
  # A primitive such as `[<-` has no frame, so its error names no call, or one of carlo's.
  if (!is.call(call)) {
    source <- if (inherits(condition, "simpleError")) .Call(c_users_call, NULL)[[1]]
    is_primitives <- is_call_to(source, c("<-", "=", "<<-")) &&
      !any(vapply(sys.calls(), is_call_to, NA, "stop"))
    return(if (is_primitives) `[[<-`(condition, "call", source))
  }
  is_frame <- identical(call[[1]], withVisible) || identical(call[[1]], redirecting) ||
    is_call_to(call, "withCallingHandlers") &&
      any(c("c_job", "handle_condition") %in% all.names(call))
  source <- .Call(c_users_call, if (!is_frame) call)
  if (is_frame || !is.null(source)) {
    condition["call"] <- list(call_or_scripts(source[[1]]))
    condition
  }
}

signal_as_users <- function(condition) {
  renamed <- as_users(condition)
  if (inherits(renamed, "error")) {
    stop(renamed)
  }
  if (!is.null(renamed) && !is.null(findRestart("muffleWarning"))) {
    warning(renamed)
    invokeRestart("muffleWarning")
  }
}

# Evaluates `code` under the handlers of compiled code. `how` has their classes, innermost first,
# and whether each only muffles. Gives 0 and the value, or a handler's position and its condition.
hook_handle <- function(state, how, code) {
  caught <- NULL
  delayedAssign("leave", return(caught))
  handle_condition <- function(condition) {
    for (i in which(inherits(condition, how[[1]], which = TRUE) > 0)) {
      if (how[[2]][[i]] == 0) {
        renamed <- as_users(condition)
        caught <<- list(i, if (is.null(renamed)) condition else renamed)
        leave
      }
      tryInvokeRestart(if (how[[1]][[i]] == "warning") "muffleWarning" else "muffleMessage")
    }
  }
  if (!any(how[[1]] %in% c("error", "condition") | endsWith(how[[1]], "OverflowError"))) {
    return(withCallingHandlers(list(0L, code), condition = handle_condition))
  }
  # Only an exiting handler is sure to be told that the stack has overflowed.
  tryCatch(
    withCallingHandlers(list(0L, code), condition = handle_condition),
    stackOverflowError = handle_condition
  )
}
