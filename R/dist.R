#' Describe a distribution
#'
#' `mc_dist()` makes a distribution from a family and its parameters, or from whatever you can
#' write down: a density, a mass function, a distribution function, a quantile function or a
#' sampler. Draw from it with [mc_draw()], or use it as a target or proposal in any method.
#'
#' @section Families:
#' | `family` | parameters |
#' |---|---|
#' | `"beta"`, `"binom"`, `"cauchy"`, `"chisq"`, `"exp"`, `"f"`, `"gamma"` | as in base R |
#' | `"geom"`, `"hyper"`, `"lnorm"`, `"logis"`, `"nbinom"`, `"norm"`, `"pois"` | as in base R |
#' | `"signrank"`, `"t"`, `"unif"`, `"weibull"`, `"wilcox"` | as in base R |
#' | `"discrete"` | `values`, and weights `prob`; either may be left out |
#' | `"mvnorm"` | `mean` and the covariance matrix `sigma`; either may be left out |
#' | `"mvt"` | `mean`, the scale matrix `sigma`, and `df` |
#' | `"dirichlet"` | `alpha` |
#' | `"multinom"` | `size`, and weights `prob` |
#'
#' For base R's families, vector parameters or bounds give independent coordinates. So does a list
#' of univariate distributions as `family`.
#'
#' @section Your own distribution:
#' Each function takes one number, need not be vectorised, and gets `...` as further arguments.
#' The variables it uses are copied when the distribution is made, but an environment is shared.
#'
#' * `density`, `log_density` and `pmf` need not be normalised. carlo finds the support and the
#'   modes, integrates, and builds an interpolated inverse whose error in u, the largest
#'   `abs(F(inverse(u)) - u)`, is below 1e-10 unless the function is too rough or noisy, and is
#'   reported as `$u_error`. `NaN` counts as zero, with a warning unless it plainly marks the end of
#'   the support. A `pmf` is a function on whole numbers, which may be unbounded.
#' * `cdf` may have flat parts and jumps. Its generalised inverse is tabulated to the same accuracy.
#' * `quantile` is called for each draw.
#' * `sampler(n)` returns `n` draws, as a vector or as the rows of a matrix. A function with no
#'   arguments returns one draw. Add a density to use it as a proposal. In one dimension that is
#'   normalised for you and checked against the sampler; in more it must be normalised already.
#'
#' The search for modes tries every three-digit decimal from 0.001 to 1e9 of either sign, coarser
#' points beyond, and each number that the function or its data mention. A spike that is much
#' narrower than those gaps, at a place computed in some other way, can be missed: name it in
#' `modes`. If your density is normalised, a `$log_total` of 0 confirms that nothing was.
#'
#' @section Truncation:
#' `lower` and `upper` condition a univariate distribution, or each independent coordinate, on
#' `lower <= x <= upper`. Families, other than the noncentral t, and `log_density` stay exact far
#' into a tail. A `cdf` or `quantile` function does so in the upper tail only if it has a
#' `lower.tail` argument. A truncation that cannot be resolved is an error. A `cdf` that is above 0
#' at `lower` has a point mass there only if it jumps there, or is constant or undefined below.
#'
#' @param family A family's name; a distribution, to truncate it; or a list of univariate ones.
#' @param ... The family's parameters, or further arguments to your functions.
#' @param density,log_density,cdf,quantile,pmf,sampler Functions, or their names.
#' @param lower,upper The bounds: one number, one for each coordinate, or some by name.
#' @param modes Points near which a `density`, `log_density` or `pmf` has mass that is hard to find.
#' @return A list of class `mc_dist` with `dim`, the number of coordinates; `discrete`; `lower` and
#'   `upper`, which bound the support; `u_error`, which is 0 unless an inverse was interpolated and
#'   leaves out the rounding of a draw to a double; and `log_total`, the logarithm of what your
#'   function integrated to, or of the probability kept by truncation. It has `print()`, `plot()`,
#'   [density()][density.mc_dist()] and [quantile()][quantile.mc_dist()] methods.
#' @references Derflinger, Hoermann and Leydold (2010). Random variate generation by numerical
#'   inversion when only the density is known. *ACM Transactions on Modeling and Computer
#'   Simulation* 20(4).
#' @seealso [mc_mixture()], [mc_inversion()]
#' @examples
#' mc_dist("beta", 2, 6)
#' mc_draw(3, mc_dist("norm", lower = 10))
#' mc_draw(3, mc_dist("unif", c(x = 0, y = 0), c(1, 2)))
#' mc_dist("discrete", values = c(1, 2, 5), prob = c(0.5, 0.3, 0.2))
#'
#' d <- mc_dist(density = function(x) exp(-x) * (1 + sin(3 * x)), lower = 0)
#' d
#' plot(d)
#' @export
mc_dist <- function(family, ..., density, log_density, cdf, quantile, pmf, sampler, lower = -Inf,
                    upper = Inf, modes = NULL) {
  is_missing <- c(
    density = missing(density), log_density = missing(log_density), cdf = missing(cdf),
    quantile = missing(quantile), pmf = missing(pmf), sampler = missing(sampler)
  )
  functions <- Filter(Negate(is.null), mget(names(which(!is_missing)), environment()))
  lower <- check_numbers(lower, "lower", finite = FALSE)
  upper <- check_numbers(upper, "upper", finite = FALSE)
  if (length(functions) == 0) {
    return(named_dist(if (!missing(family)) family, list(...), lower, upper))
  }
  extra <- list(...)
  if (length(functions) == 1 && inherits(functions$density, "mc_dist") && missing(family)) {
    return(named_dist(functions$density, extra, lower, upper))
  }
  if (!missing(family)) {
    if (is.character(family) || inherits(family, "mc_dist")) {
      carlo_stop("Give `family` or `", names(functions)[[1]], "`, not both.")
    }
    # R took the first further argument, unnamed or with a name such as `f`, for `family`.
    given <- names(match.call(function(...) NULL))[-1]
    name <- given[nzchar(given) & startsWith("family", given)]
    extra <- c(stats::setNames(list(family), if (length(name) > 0) name), extra)
  }
  functions <- Map(check_function, functions, names(functions), list(parent.frame()))
  modes <- if (!is.null(modes)) check_numbers(modes, "modes")
  own_dist(new_recipe(functions, extra, modes), lower, upper)
}

named_dist <- function(family, given, lower, upper) {
  if (is.list(family)) {
    if (length(given) > 0) {
      carlo_stop("`family` is a distribution, and takes no ", describe_arguments(given), ".")
    }
    dist <- if (inherits(family, "mc_dist")) check_format(family) else product_dist(family)
    return(truncate_dist(dist, lower, upper))
  }
  family <- check_family(family)
  bounds <- c(lower, upper)
  if (family == "unif" && length(given) == 0 && any(is.finite(bounds) & abs(bounds - 0.5) > 0.5)) {
    carlo_stop(
      "`lower` and `upper` only truncate, and this uniform is on [0, 1]. Give `min` and `max`."
    )
  }
  if (family %in% names(base_families)) {
    return(family_dist(family, given, lower, upper))
  }
  make <- other_families()[[family]]
  parameters <- match_parameters(family, as.list(formals(make)), given)
  truncate_dist(do.call(make, parameters, quote = TRUE), lower, upper)
}

check_family <- function(family) {
  if (is.null(family) || is.function(family)) {
    carlo_stop(
      "Give a family's name, such as \"norm\", or a function by the name of its role: ",
      "`density =`, `log_density =`, `cdf =`, `quantile =`, `pmf =` or `sampler =`."
    )
  }
  known <- c(names(base_families), names(other_families()))
  long <- c(
    normal = "norm", uniform = "unif", exponential = "exp", poisson = "pois", binomial = "binom",
    geometric = "geom", lognormal = "lnorm", logistic = "logis", multinomial = "multinom"
  )
  names <- c(stats::setNames(known, known), long)
  found <- if (is.character(family) && length(family) == 1) names[tolower(family)] else NA
  if (is.na(found)) {
    stop_argument("family", paste("one of", toString(dQuote(known, FALSE))), family)
  }
  unname(found)
}

product_dist <- function(components) {
  is_univariate <- function(x) inherits(x, "mc_dist") && check_format(x)$dim == 1
  if (length(components) == 0 || !all(vapply(components, is_univariate, NA))) {
    stop_argument("family", "a name, a distribution or a list of univariate ones", components)
  }
  if (length(components) == 1) {
    return(components[[1]])
  }
  label <- paste("independent", show_labels(components, ", "))
  independent_dist(components, label, names(components))
}
