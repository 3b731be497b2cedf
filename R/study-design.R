# A study's design: its cells, and the labels from which their random numbers follow.

# A plain data frame with a row for each cell. `further` are the names in `...`.
check_design <- function(design, simulate, further) {
  if (!is.null(design) && (!is.list(design) || (is.object(design) && !is.data.frame(design)))) {
    stop_argument("design", "a data frame or a named list, such as `list(n = c(10, 20))`", design)
  }
  if (length(design) == 0) {
    return(list2DF(nrow = 1))
  }
  check_design_names(names2(design), simulate, further)
  columns <- if (is.data.frame(design)) as.list(design) else crossed(design)
  for (name in names(columns)) {
    column <- columns[[name]]
    if (length(column) == 0) {
      carlo_stop("`design` has no cells, because its `", name, "` is empty.")
    }
    if (length(dim(column)) > 1) {
      carlo_stop("`design`'s column `", name, "` is a matrix. Make it a list of its rows.")
    }
  }
  list2DF(lapply(columns, plain_column))
}

check_design_names <- function(names, simulate, further) {
  if (!all(nzchar(names)) || anyDuplicated(names) || "replicate" %in% names) {
    carlo_stop("Each column of `design` needs a name of its own, other than `replicate`.")
  }
  parameters <- names(parameters_of(simulate))
  unknown <- if (!"..." %in% parameters) setdiff(names, parameters)
  if (length(unknown) > 0) {
    carlo_stop(
      "`design` has a column `", unknown[[1]], "`, but `simulate` has no argument of that name. ",
      "Add one, or add `...` if the column is only a label."
    )
  }
  if (any(names %in% further)) {
    carlo_stop("`", intersect(names, further)[[1]], "` is given both in `design` and in `...`.")
  }
}

# Every combination, with the first element varying fastest, as in expand.grid().
crossed <- function(factors) {
  is_one_value <- function(x) {
    !is.null(x) && (length(dim(x)) > 1 || !(is.atomic(x) || identical(oldClass(x), "AsIs") ||
      inherits(x, "POSIXlt") || (is.list(x) && !is.object(x))))
  }
  factors <- lapply(factors, function(x) if (is_one_value(x)) list(x) else x)
  sizes <- lengths(factors)
  if (any(sizes == 0)) {
    return(factors)
  }
  if (prod(sizes) > .Machine$integer.max) {
    carlo_stop("`design` would have ", show_count(prod(sizes)), " cells, which is too many.")
  }
  Map(function(x, size, run) x[rep_len(rep(seq_len(size), each = run), prod(sizes))],
    factors, sizes, cumprod(sizes) / sizes
  )
}

plain_column <- function(column) {
  oldClass(column) <- setdiff(oldClass(column), "AsIs")
  if (inherits(column, "POSIXlt")) {
    return(as.POSIXct(column))
  }
  if (is.atomic(column)) {
    dim(column) <- NULL
    return(unname(column))
  }
  column <- unclass(column)
  if (all(vapply(column, is.atomic, NA))) column else structure(column, class = "mc_levels")
}

# A list column of functions or other objects, which a data frame shows by their names.
#' @export
format.mc_levels <- function(x, ...) {
  show_levels(x)
}

#' @export
`[.mc_levels` <- function(x, ...) {
  structure(unclass(x)[...], class = "mc_levels")
}

# The values of a design's column, as short strings.
show_levels <- function(column) {
  if (!is.list(column)) {
    return(if (is.numeric(column)) as.character(signif(column, 7)) else as.character(column))
  }
  show_one <- function(x) {
    if (inherits(x, "mc_dist")) x$label else toString(gsub(" +", " ", deparse1(x)), 30)
  }
  labels <- names2(column)
  replace(labels, !nzchar(labels), vapply(unclass(column)[!nzchar(labels)], show_one, ""))
}

# Each row of `table` as in "n = 10, effect = 0.5".
show_cells <- function(table) {
  parts <- Map(paste, names(table), "=", lapply(table, show_levels))
  if (length(parts) == 0) character(nrow(table)) else do.call(paste, c(unname(parts), sep = ", "))
}

design_rows <- function(design, cells) {
  list2DF(lapply(design, function(column) column[cells]), length(cells))
}

# Numeric columns are passed to one compiled function. It is compiled afresh for any others.
is_input <- function(column) {
  is.numeric(column) && !is.object(column)
}

# A string for each cell that holds its values and nothing else: not the order of the columns, nor
# whether 10 is an integer, nor the rounding that makes 0.1 * 3 differ from 0.3.
cell_labels <- function(design) {
  spell <- function(column) {
    if (is.list(column)) {
      checksums_of_each(column)
    } else if (is.factor(column) || !is.numeric(unclass(column))) {
      ifelse(is.na(column), "NA", in_hex(as.character(column)))
    } else {
      sprintf("%.14g", as.double(column) + 0)
    }
  }
  parts <- Map(paste0, in_hex(names(design)), "=", lapply(design, spell))
  parts <- unname(parts[order(in_hex(names(design)), method = "radix")])
  do.call(paste, c(list(rep("cell", nrow(design))), parts))
}

# Strings that are the same in every locale.
in_hex <- function(strings) {
  distinct <- unique(as.character(strings))
  hex <- vapply(enc2utf8(distinct), function(x) paste(charToRaw(x), collapse = ""), "")
  unname(hex[match(strings, distinct)])
}

# A crossed design repeats a few values many times, and those are told at once to be identical.
checksums_of_each <- function(values) {
  values <- unclass(values)
  checksums <- character(length(values))
  recent <- integer()
  for (i in seq_along(values)) {
    known <- Find(function(j) identical(values[[i]], values[[j]]), recent)
    checksums[[i]] <- if (is.null(known)) checksum_of(values[[i]]) else checksums[[known]]
    recent <- if (is.null(known)) utils::head(c(i, recent), 20) else recent
  }
  checksums
}
