# The univariate families that courses use and base R lacks.

# Parameters and defaults, written as in `base_families` and in the order that the engine reads.
extra_families <- list(
  frechet = list(shape = NA, scale = 1, location = 0),
  gumbel = list(location = 0, scale = 1),
  invgamma = list(shape = NA, scale = 1),
  invgauss = list(mean = 1, shape = 1),
  laplace = list(location = 0, scale = 1),
  pareto = list(shape = NA, scale = 1),
  rayleigh = list(scale = 1),
  skewnorm = list(location = 0, scale = 1, shape = 0),
  triangular = list(min = 0, max = 1, mode = NULL),
  zipf = list(size = Inf, shape = 1)
)

extra_member <- function(family, parameters) {
  if (family == "triangular" && is.null(parameters$mode)) {
    parameters$mode <- parameters$min / 2 + parameters$max / 2
  }
  label <- call_label(family, parameters)
  needed <- unmet_condition(family, parameters)
  if (!is.null(needed)) {
    carlo_stop("There is no distribution ", label, ": ", needed, ".")
  }
  support <- switch(family,
    frechet = c(parameters$location, Inf),
    gumbel = ,
    laplace = ,
    skewnorm = c(-Inf, Inf),
    pareto = c(parameters$scale, Inf),
    triangular = c(parameters$min, parameters$max),
    zipf = c(1, parameters$size),
    c(0, Inf)
  )
  if (support[[1]] == support[[2]]) {
    return(finite_dist(support[[1]], 1, label))
  }
  new_dist(
    "extra", label, support[[1]], support[[2]],
    family = family, parameters = unlist(parameters), discrete = family == "zipf",
    whole = family == "zipf"
  )
}

# The first condition that the parameters `p` fail, or NULL.
unmet_condition <- function(family, p) {
  positive <- setdiff(names(p), c("location", if (family == "skewnorm") "shape"))
  is_met <- switch(family,
    triangular = c(
      "it needs `min <= mode <= max`" = p$min <= p$mode && p$mode <= p$max,
      "`max - min` must be finite" = is.finite(p$max - p$min)
    ),
    zipf = c(
      "`size` must be a whole number from 1 to 1e15, or Inf" =
        p$size == Inf || (p$size >= 1 && p$size <= 1e15 && p$size == round(p$size)),
      "`shape` must not be negative" = p$shape >= 0,
      # Closer to 1, a share of the draws would be too large for a double.
      "give a finite `size`, or a `shape` of 1.05 or more" = p$size < Inf || p$shape >= 1.05
    ),
    c(
      stats::setNames(unlist(p[positive]) > 0, sprintf("`%s` must be positive", positive)),
      "`shape / mean` must be from 1e-300 to 1e300" =
        family != "invgauss" || isTRUE(abs(log10(abs(p$shape / p$mean))) <= 300)
    )
  )
  if (!all(is_met)) names(is_met)[!is_met][[1]]
}
