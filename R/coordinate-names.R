# Where coordinates have names, what is given for them goes by name and never silently by position.

has_all_names <- function(x) {
  length(x) > 0 && !is.null(names(x)) && !anyNA(names(x)) && all(nzchar(names(x)))
}

# Whether `given` holds `names` in another order.
is_reordering <- function(given, names) {
  length(given) == length(names) && !anyDuplicated(names) && setequal(given, names) &&
    !identical(given, names)
}

# `x` in the order of `names`, if those are its names. With a `default` for the rest, it may have
# only some of them. Other names, such as quantile() leaves, say nothing.
by_name <- function(x, names, default = NULL) {
  places <- match(names(x), names)
  is_matched <- has_all_names(x) && !anyNA(places) && !anyDuplicated(places) &&
    !anyDuplicated(names) && (length(x) == length(names) || !is.null(default))
  if (!is_matched) {
    return(x)
  }
  stats::setNames(replace(rep(c(default, NA)[[1]], length(names)), places, x), names)
}

# `named` is a list of the coordinates' names in several arguments, which cannot be rearranged.
check_same_order <- function(named) {
  named <- Filter(length, named)
  for (i in seq_along(named)) {
    for (j in which(vapply(named, is_reordering, NA, named[[i]]))) {
      carlo_stop(
        "`", names(named)[[i]], "` has its coordinates in the order ", toString(named[[i]], 60),
        " but `", names(named)[[j]], "` in the order ", toString(named[[j]], 60),
        ". Make them the same."
      )
    }
  }
}
