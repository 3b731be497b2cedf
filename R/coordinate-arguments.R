# Functions that take one argument for each coordinate, such as function(x, y).

# `f` as a function of one point of `dim` coordinates, which may have `names`. If it is one already
# it comes back as it is. `extra` is what it gets from `...`, and `label` names it in messages.
by_coordinates <- function(f, label, dim, names = NULL, extra = list()) {
  wanted <- coordinate_parameters(f, extra, names, dim)
  if (length(wanted) < 2) {
    return(f)
  }
  if (length(wanted) != dim) {
    carlo_stop(
      "`", label, "` needs the arguments ", toString(paste0("`", wanted, "`")), ", but a point ",
      "here has ", dim, " coordinate(s). Give it one argument for each coordinate, or one for the ",
      "whole point, and give any other by name."
    )
  }
  places <- coordinate_places(wanted, names, label)
  coordinates <- lapply(places, function(j) call("[[", quote(.point), j))
  body <- as.call(c(quote(.f), stats::setNames(coordinates, wanted), quote(...)))
  wrapper <- function(.point, ...) NULL
  body(wrapper, list2env(list(.f = f), parent = baseenv())) <- body
  wrapper
}

# The parameters of `f` that have no default and that `extra` does not fill. There is only one if
# the function takes the whole point, and leaves the rest unused or optional.
coordinate_parameters <- function(f, extra = list(), names = NULL, dim = NULL) {
  f <- if (inherits(f, "mc_compiled")) attr(f, "source") else f
  parameters <- if (!is.primitive(f) && is_users(environment(f))) formals(f)
  leading <- names(parameters)[cumsum(names(parameters) == "...") == 0]
  given <- if (is.null(names(extra))) character(length(extra)) else names(extra)
  open <- leading[!seq_along(leading) %in% pmatch(given, leading)]
  wanted <- open[!vapply(open, has_default, NA, parameters = parameters)]
  wanted <- utils::head(wanted, max(length(wanted) - sum(!nzchar(given)), 0))
  if (length(wanted) < 2) {
    return(wanted)
  }
  mentioned <- all.names(body(f))
  is_named <- all(wanted %in% names) || are_coordinate_names(wanted)
  may_reduce <- any(c("sum", "prod", "mean", "max", "min", "all", "any", "%*%") %in% mentioned)
  is_vector <- is_indexed(f, wanted[[1]]) || (!is_named && (may_reduce || !length(wanted) %in% dim))
  is_whole_point <- "missing" %in% mentioned || (is_vector && !any(wanted[-1] %in% mentioned))
  if (is_whole_point) wanted[[1]] else wanted
}

is_indexed <- function(f, name) {
  grepl(paste0("(^|[^[:alnum:]._])\\Q", name, "\\E[[$]"), deparse1(body(f)), perl = TRUE)
}

# The number of coordinates of a function such as function(x, y), or NULL for any other. A second
# argument with another name is more likely one that the user forgot to give.
implied_dimension <- function(f, extra) {
  wanted <- if (is.function(f)) coordinate_parameters(f, extra)
  if (length(wanted) > 1 && are_coordinate_names(wanted)) length(wanted)
}

# Whether these are names that people give to coordinates, such as x, y, z or x1, x2.
are_coordinate_names <- function(names) {
  is_numbered <- identical(names, paste0(sub("1$", "", names[[1]]), seq_along(names)))
  is_numbered || all(names %in% c("x", "y", "z", "w")) || all(names %in% c("u", "v", "w"))
}

# Which coordinate each parameter takes: by name if they are the coordinates' names, else in order.
coordinate_places <- function(wanted, names, label) {
  places <- match(wanted, names)
  if (!anyNA(places)) {
    return(places)
  }
  if (any(places != seq_along(places), na.rm = TRUE)) {
    carlo_stop(
      "`", label, "` has an argument `", wanted[is.na(places)][[1]], "`, but the coordinates are ",
      "called ", toString(names, 60), ". Check the spelling."
    )
  }
  seq_along(wanted)
}
