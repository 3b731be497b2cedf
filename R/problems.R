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
