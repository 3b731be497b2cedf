# R matches `p = 0.3` to a parameter `proposal` that comes before `...`, although the user means it
# for their own function.

# If that happened in the call of the calling function, gives the call again with those parameters
# named in full, for it to evaluate in its own caller. Otherwise NULL. A name of three letters or
# more stays an abbreviation, as it is anywhere else in R.
call_with_exact_names <- function() {
  parameters <- names(formals(sys.function(sys.parent())))
  call <- match.call(function(...) NULL, sys.call(sys.parent()), envir = parent.frame(2))
  given <- as.character(names(call))
  open <- setdiff(parameters[seq_len(match("...", parameters) - 1)], given)
  unnamed <- which(!nzchar(given))[-1]
  others <- setdiff(given, c("", parameters))
  open <- open[!seq_along(open) %in% pmatch(others[nchar(others) > 2], open)]
  is_swallowed <- rowSums(outer(open, others[nchar(others) <= 2], startsWith)) > 0
  if (!any(is_swallowed)) {
    return(NULL)
  }
  filled <- intersect(seq_along(unnamed), which(is_swallowed))
  names(call)[unnamed[filled]] <- open[filled]
  omitted <- setdiff(open[is_swallowed], open[filled])
  empty <- rep(unname(as.list(formals(function(x) NULL))), length(omitted))
  as.call(c(sys.function(sys.parent()), as.list(call)[-1], stats::setNames(empty, omitted)))
}
