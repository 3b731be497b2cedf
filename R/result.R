# What all results share.

# The layout of saved objects. Raise it, and migrate older ones in `check_format()`, whenever a
# field changes its meaning.
format_version <- 1L

new_result <- function(fields, class) {
  structure(c(fields, list(format_version = format_version)), class = class)
}

# Refuses an object saved by a later carlo, whose fields this one could misread.
check_format <- function(x) {
  if (isTRUE(x$format_version > format_version)) {
    carlo_stop(
      "This object was saved by a newer carlo (format ", x$format_version, "). Update carlo."
    )
  }
  x
}

# The line of print() that says where the user's functions ran.
print_compiled <- function(x) {
  if (isTRUE(x$compiled)) {
    cat("Ran compiled.\n")
  } else {
    writeLines(strwrap(paste("Ran in R, in whole or in part.", x$reason), exdent = 2))
  }
}
