# The one rule for results that should not be trusted.
#
# A problem is a sentence or two that gives the cause and a way out. A result keeps its problems as
# a character vector, with each named for its kind. They are raised together as one warning, when
# the result is made, and print() shows them again. summary(), coef() and the like stay quiet.

# The warning has the class "carlo_<kind>" for each kind, and any other `class`. `heading` goes
# before the problems.
warn_of_problems <- function(problems, heading = NULL, class = NULL) {
  if (length(problems) > 0) {
    kinds <- setdiff(names(problems), "")
    lines <- if (length(problems) > 1) paste("*", problems) else problems
    carlo_warn(
      paste(c(heading, lines), collapse = "\n"),
      class = c(sprintf("carlo_%s", kinds), class, "carlo_problem")
    )
  }
  invisible(problems)
}

print_problems <- function(problems, heading = NULL) {
  if (length(problems) == 0) {
    return(invisible())
  }
  lines <- if (is.null(heading)) {
    paste("Warning:", problems)
  } else {
    c(paste("Warning:", heading), paste("*", problems))
  }
  writeLines(strwrap(lines, exdent = 2))
}

# Evaluates `code`, a pilot or one of many runs, whose problems the caller reports in its own way.
without_problem_warnings <- function(code) {
  suppressWarnings(code, classes = "carlo_problem")
}

# Whether this is R's warning that a mass function was called between whole numbers.
is_fraction_warning <- function(warning) {
  around <- strsplit(gettext("non-integer x = %f", domain = "R"), "%f", fixed = TRUE)[[1]]
  text <- conditionMessage(warning)
  isTRUE(startsWith(text, around[[1]]) && endsWith(text, c(around, "")[[2]]))
}

# Evaluates `code`, with one warning that gives the cause in place of thousands of those.
explaining_fractions <- function(code) {
  has_warned <- FALSE
  withCallingHandlers(code, warning = function(warning) {
    if (is_fraction_warning(warning)) {
      if (!has_warned) {
        has_warned <<- TRUE
        warn_of_problems(c(whole_numbers = paste0(
          "A mass function such as dpois() was called between whole numbers (",
          conditionMessage(warning), "), where it is zero. For a discrete variable, give it as ",
          "`pmf`, or draw from a discrete distribution."
        )))
      }
      tryInvokeRestart("muffleWarning")
    }
  })
}
