# R matches `d = data` to an argument `density` that comes before `...`, although the user meant it
# for their own function.

# The caller's call, rewritten so that names of one or two letters reach `...`, or NULL if they do
# already. Evaluate it in the caller's parent frame before touching any argument.
call_without_swallowing <- function() {
  formal_names <- names(formals(sys.function(-1)))
  leading <- formal_names[seq_len(match("...", formal_names) - 1)]
  call <- match.call(function(...) NULL, sys.call(-1), envir = parent.frame(2))
  given <- as.character(names(call)[-1])
  open <- setdiff(leading, given)
  is_short <- nchar(given) %in% 1:2 & !given %in% leading
  if (!any(outer(open, given[is_short], startsWith))) {
    return(NULL)
  }
  abbreviated <- pmatch(replace(given, is_short, ""), open)
  given[!is.na(abbreviated)] <- open[abbreviated[!is.na(abbreviated)]]
  open <- setdiff(leading, given)
  positional <- utils::head(which(given == ""), length(open))
  given[positional] <- open[seq_along(positional)]
  absent <- setdiff(leading, given)
  arguments <- stats::setNames(as.list(call)[-1], given)
  # An empty argument takes its formal out of the matching, and leaves it missing.
  empty <- stats::setNames(rep(list(substitute()), length(absent)), absent)
  as.call(c(sys.function(-1), arguments, empty))
}
