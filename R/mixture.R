#' Mix distributions
#'
#' Makes the distribution of a draw from one of several distributions, chosen at random.
#'
#' @param ... Distributions from [mc_dist()] or `mc_mixture()`, all of one dimension, or one list
#'   of them.
#' @param weights One for each distribution, in order or by name. They need not sum to one, and are
#'   equal if left out.
#' @return An [mc_dist()], with the fields `components` and `weights` too. A mixture of discrete
#'   and continuous parts can be drawn from and has quantiles, but no density.
#' @examples
#' d <- mc_mixture(mc_dist("norm", -3, 2), mc_dist("norm", 5, 2), weights = c(1, 2))
#' mean(mc_draw(1e4, d))
#' quantile(d, 0.5)
#' plot(d)
#' @export
mc_mixture <- function(..., weights) {
  components <- list(...)
  if (length(components) == 1 && is.list(components[[1]]) && !is.object(components[[1]])) {
    components <- components[[1]]
  }
  if (length(components) == 0 || !all(vapply(components, inherits, NA, "mc_dist"))) {
    carlo_stop("Give mc_mixture() distributions from mc_dist(), and name the `weights`.")
  }
  dims <- field_of_each(lapply(components, check_format), "dim")
  if (any(dims != dims[[1]])) {
    carlo_stop("The parts of a mixture must have one dimension, not ", show_numbers(dims), ".")
  }
  if (missing(weights) || is.null(weights)) {
    weights <- rep(1, length(components))
  }
  parts <- paste0("..", seq_along(components))
  check_same_order(stats::setNames(lapply(components, `[[`, "names"), parts))
  weights <- check_weights(weights, "weights", length(components))
  mixture_dist(components, by_name(weights, names(components)))
}

mixture_dist <- function(components, weights) {
  components <- unname(components[weights > 0])
  weights <- unname(weights[weights > 0])
  each <- function(field) field_of_each(components, field, NA)
  extreme <- function(field, pick) do.call(pick, lapply(components, `[[`, field))
  new_dist(
    "mixture", show_labels(components, " + ", paste0(signif(weights, 3), " ")),
    extreme("lower", pmin), extreme("upper", pmax),
    components = components, weights = weights, names = components[[1]]$names,
    discrete = all(each("discrete")), whole = all(each("whole")),
    has_density = all(each("has_density")) && length(unique(each("discrete"))) == 1,
    has_quantile = all(each("has_quantile")), u_error = max(field_of_each(components, "u_error"))
  )
}
