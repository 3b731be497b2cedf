# Numbers as messages and printed results show them.

show_count <- function(n) {
  format(n, big.mark = ",", scientific = n >= 1e12, trim = TRUE)
}

show_numbers <- function(x, digits = 7) {
  if (is.matrix(x)) {
    return(paste0("<", nrow(x), " x ", ncol(x), ">"))
  }
  shown <- as.character(signif(x[seq_len(min(length(x), 6))], digits))
  if (length(x) == 1) shown else paste0("c(", toString(c(shown, if (length(x) > 6) "...")), ")")
}

show_range <- function(lower, upper) {
  paste0(
    if (all(lower == -Inf)) "(" else "[", show_numbers(lower), ", ", show_numbers(upper),
    if (all(upper == Inf)) ")" else "]"
  )
}

# As in "norm(mean = 0, sd = 1)".
call_label <- function(name, parameters) {
  shown <- vapply(parameters, show_numbers, "")
  paste0(name, "(", paste(names(parameters), "=", shown, collapse = ", "), ")")
}
