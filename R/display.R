# Pieces that several print() and plot() methods share.

# Wraps each line so that a call in it, such as "norm(mean = 0, sd = 6)", stays whole if it can.
wrap_heading <- function(lines) {
  unlist(lapply(lines, function(line) {
    wrapped <- strwrap(line, exdent = 2)
    start <- regexpr(" [[:alnum:]._]+[(]", line)
    if (length(wrapped) == 1 || start < 0) {
      return(wrapped)
    }
    c(
      strwrap(substring(line, 1, start), exdent = 2),
      strwrap(substring(line, start), indent = 2, exdent = 2)
    )
  }))
}

# A legend in one row between the plot and its title, where it hides nothing.
legend_above <- function(labels, ...) {
  graphics::legend(
    graphics::grconvertX(1, "npc"), graphics::grconvertY(1, "npc"), labels, ...,
    xjust = 1, yjust = 0.15, horiz = TRUE, bty = "n", xpd = NA, cex = 0.8
  )
}
