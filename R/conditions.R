# The pieces are pasted together as they are: no part of a message is ever a format string.
carlo_stop <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "carlo_error")))
}

carlo_warn <- function(..., class = NULL) {
  warning(warningCondition(paste0(...), class = c(class, "carlo_warning")))
}

# A value as an error message shows it.
describe <- function(x) {
  if (is.null(x)) {
    return("NULL")
  }
  if (is.function(x)) {
    return("a function")
  }
  if (is.object(x) || !is.atomic(x)) {
    return(paste0("an object of class \"", class(x)[[1]], "\""))
  }
  if (length(x) %in% 1:6) {
    return(deparse1(as.vector(x), control = NULL))
  }
  paste("a vector of type", typeof(x), "and length", length(x))
}

stop_argument <- function(arg, wanted, value) {
  carlo_stop("`", arg, "` must be ", wanted, ", not ", describe(value), ".")
}
