# Results that compiled code computes in part, and that R makes whole if they are wanted.

# nolint start: object_usage_linter.
stand_ins_deferring <- list(
  # The result of a stand-in's own call, of which `fields` are known. With none, R makes it now.
  .deferred = function(fields, invocation) {
    if (is.null(fields)) {
      .call_r(.call_as_written, invocation)
    } else {
      .virtual(fields, .call_again, invocation)
    }
  }
)
# nolint end

# Makes a call whose arguments have been evaluated, so that the function still sees their code: a
# test names its data by it. `invocation` holds a description of the call, and then the values.
builtins$.call_as_written <- function(invocation) {
  source <- invocation[[1]]
  values <- invocation[-1]
  gather <- function(...) {
    k <- ...length() + 1
    if (k > length(values)) {
      return(source$f(...))
    }
    # Each argument has an environment of its own, since equal code may have had unequal values.
    argument <- stats::setNames(source$codes[k], names(values)[k])
    env <- answering(source$codes[[k]], values[[k]], environment())
    eval(as.call(c(list(gather, quote(...)), argument)), env)
  }
  signalling_as(source$call, gather())
}

# Any warnings were given the first time.
builtins$.call_again <- function(...) {
  suppressWarnings(builtins$.call_as_written(list(...)))
}

# An environment in which `code` evaluates to `value`, and does nothing else.
answering <- function(code, value, parent) {
  if (is.call(code)) {
    return(answering(code[[1]], function(...) value, parent))
  }
  env <- new.env(parent = parent)
  if (is.name(code)) env[[as.character(code)]] <- value
  env
}

# Evaluates the call of a generic in `env`. The `code` of its object has already given `value`.
builtins$.call_with_object <- function(call, code, value, env) {
  head <- code
  while (is.call(head)) head <- head[[1]]
  if (!is.name(head) || identical(head, call[[1]]) || identical(head, quote(`::`))) {
    call[[match(list(code), as.list(call))]] <- call("quote", value)
    return(evaluate_in(call, env))
  }
  # Dispatch asks for the object first, and after that the name has its own meaning again.
  inner <- answering(code, value, env)
  answer <- inner[[as.character(head)]]
  inner[[as.character(head)]] <- function(...) {
    inner[[as.character(head)]] <- get(as.character(head), env)
    answer()
  }
  evaluate_in(call, inner)
}

# The engine's kernels for the stand-ins. Where one declines, its R version gives NULL.
kernel_names <- c(
  ".coefficient_table", ".design_matrix", ".has_treatment_contrasts", ".inverse_link", ".irls",
  ".kendall_cdf", ".kolmogorov_cdf", ".kolmogorov_limit", ".least_squares", ".name_rows",
  ".shapiro_wilk", ".smirnov_cdf", ".symmetric_root", ".t_fields", ".unit_deviances"
)
# Functions are told apart by their code, so each has its name in it.
declining <- function(name) eval(bquote(function(...) if (FALSE) .(name)), builtins)
list2env(sapply(kernel_names, declining), builtins)
