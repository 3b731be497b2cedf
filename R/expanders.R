# An *expander* turns a call, as it is compiled, into code that means the same and that the compiler
# knows. It takes the call and its environment, and gives NULL if R must evaluate the call.

has_dots <- function(call) any(vapply(as.list(call), identical, NA, quote(...)))

# The call's arguments by their full names, or NULL if that cannot be known yet.
arguments_of <- function(call, f) {
  if (!has_dots(call)) {
    tryCatch(as.list(match.call(f, call))[-1], error = function(error) NULL)
  }
}

# `function(<names>) body`, as code.
function_code <- function(names, body) {
  empty <- alist(empty = ) # nolint: spaces_inside_linter.
  formals <- stats::setNames(rep(empty, length(names)), names)
  call("function", as.pairlist(formals), body)
}

# `lhs %>% rhs`, in which `.` stands for the left side.
expand_pipe <- function(call, env) {
  rhs <- call[[3]]
  if (is.name(rhs) || is_call_to(rhs, "(")) {
    rhs <- as.call(list(rhs))
  }
  starts_with_dot <- function(code) {
    identical(code, quote(.)) || is_call_to(code, "%>%") && starts_with_dot(code[[2]])
  }
  is_special <- is_call_to(rhs, c("function", "::", "return"))
  if (!is.call(rhs) || is_special || starts_with_dot(call[[2]])) {
    return(NULL)
  }
  if (!is_call_to(rhs, "{") && !any(vapply(as.list(rhs)[-1], identical, NA, quote(.)))) {
    rhs <- as.call(append(as.list(rhs), quote(.), 1))
  }
  if (!any(c("<-", "=", "<<-") %in% all.names(rhs))) {
    as.call(list(function_code(".", rhs), call[[2]]))
  }
}

expanders_base <- list(
  # As in R, this is `sapply()` over a function whose body is the expression.
  replicate = function(call, env) {
    args <- arguments_of(call, replicate)
    if (all(c("n", "expr") %in% names(args))) {
      simplify <- if (is.null(args$simplify)) "array" else args$simplify
      as.call(list(builtins$.replicate, args$n, function_code("...", args$expr), simplify))
    }
  },
  local = function(call, env) {
    args <- arguments_of(call, local)
    if (identical(names(args), "expr")) as.call(list(function_code(character(), args$expr)))
  },
  try = function(call, env) {
    args <- arguments_of(call, try)
    if (!is.null(args$expr) && is.null(args$outFile)) {
      silent <- if (is.null(args$silent)) FALSE else args$silent
      report <- as.call(list(builtins$.effect, as_try_error, quote(`*error*`), silent))
      as.call(list(tryCatch, args$expr, error = function_code("*error*", report)))
    }
  },
  "magrittr::%>%" = expand_pipe
)

as_try_error <- function(error, silent) {
  try(stop(error), silent = silent)
}
