# Warnings and errors during a run of chains, which calls the user's functions very many times.

# Lets each kind of warning through once. Two of R's own are kept in the environment `held`
# instead, since carlo may be able to name their cause when the run ends.
filter_warning <- function(warning, held) {
  kind <- gsub("-?[0-9][0-9.]*(e[-+]?[0-9]+)?", "", conditionMessage(warning))
  if (identical(kind, gettext("NaNs produced", domain = "R"))) {
    held$nan <- warning
  } else if (is_fraction_warning(warning)) {
    if (isTRUE(held$is_released)) {
      return()
    }
    held$whole_number <- warning
  } else if (!any(kind %in% held$seen)) {
    held$seen <- c(held$seen, kind)
    return()
  }
  tryInvokeRestart("muffleWarning")
}

# A start at which the density is zero is best explained by R's warning about the data.
release_whole_number_warning <- function(held) {
  if (!is.null(held$whole_number) && !isTRUE(held$is_released)) {
    held$is_released <- TRUE
    warning(held$whole_number)
  }
}

# However many rounds, chains and calls there were, the run gets one warning. `earlier` is the fit
# that it continued, whose counts have been reported already.
warn_of_chain_problems <- function(fit, earlier, held) {
  is_new <- function(field) sum(fit[[field]]) > sum(earlier[[field]])
  quiet <- c(if (!is_new("divergences")) "divergence", excused_in_a_trial(fit))
  problems <- fit$problems[!names(fit$problems) %in% quiet]
  if (is_new("undefined")) {
    problems <- c(problems, undefined_density = undefined_note(fit))
  } else if (!is.null(held$nan) && fit$method != "nuts") {
    # NUTS strays to absurd values in warm-up, where a sound density overflows.
    warning(held$nan)
  }
  if (!"whole_numbers" %in% names(problems)) {
    release_whole_number_warning(held)
  }
  warn_of_problems(problems)
}

# Whoever asks for a handful of iterations knows that they are few. The shorter a run, the larger
# the R-hat that its length alone explains.
excused_in_a_trial <- function(fit) {
  iterations <- fit$n * fit$thin
  if (iterations > 100 && fit$n >= 20) {
    return(NULL)
  }
  is_far_apart <- fit$n >= 20 && any(quick_diagnostics(fit)$rhat > 1 + 40 / fit$n, na.rm = TRUE)
  c("few_draws", "energy", if (fit$n < 20) "stuck", if (!is_far_apart) "not_converged")
}

# Runs a job in which the engine may reject a point where linear algebra fails, and carry on.
#
# The handler answers such an error with a jump. The engine holds that jump as it does any other,
# and drops it if the point was only a proposal. Otherwise the jump ends here, and the error is
# raised again as it was.
with_recoverable_failures <- function(code) {
  withRestarts(
    withCallingHandlers(code, error = function(error) {
      if (is_matrix_failure(error)) {
        loaded$has_matrix_failure <- TRUE
        invokeRestart("carlo_matrix_failure", error)
      }
    }),
    carlo_matrix_failure = function(error) {
      loaded$has_matrix_failure <- FALSE
      stop(error)
    }
  )
}

is_matrix_failure <- function(error) {
  routines <- c(
    "chol", "chol.default", "chol2inv", "solve", "solve.default", "qr.solve", "qr.default",
    "solve.qr", "backsolve", "forwardsolve", "eigen", "svd", "La.svd"
  )
  is_call_to(conditionCall(error), routines)
}

# Whether the jump that the engine holds is the one above.
hook_take_matrix_failure <- function(state) {
  on.exit(loaded$has_matrix_failure <- FALSE)
  isTRUE(loaded$has_matrix_failure)
}
