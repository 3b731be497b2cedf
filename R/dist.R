#' Describe a distribution
#'
#' @param family The name of one of base R's families, such as `"norm"`.
#' @param ... Its parameters, by base R's names. Vectors give independent coordinates.
#' @return An object of class `mc_dist`.
#' @examples
#' mc_dist("beta", 2, 6)
#' @export
mc_dist <- function(family, ...) {
  family_dist(check_choice(family, "family", names(base_families)), list(...), -Inf, Inf)
}

truncate_dist <- function(dist, lower, upper) {
  dist
}

#' @export
format.mc_dist <- function(x, ...) {
  x$label
}

#' @export
print.mc_dist <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}
