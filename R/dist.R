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
#' | `"laplace"`, `"gumbel"` | `location = 0`, `scale = 1` |
#' | `"rayleigh"` | `scale = 1` |
#' | `"pareto"`, `"invgamma"` | `shape`, `scale = 1` |
#' | `"frechet"` | `shape`, `scale = 1`, `location = 0` |
#' | `"triangular"` | `min = 0`, `max = 1`, and `mode`, which is half way if left out |
#' | `"invgauss"` | `mean = 1`, `shape = 1` |
#' | `"skewnorm"` | `location = 0`, `scale = 1`, `shape = 0` |
#' | `"zipf"` | `size = Inf`, `shape = 1`; give one or both |
#' | `"discrete"` | `values`, and weights `prob`; either may be left out |
#' | `"mvnorm"` | `mean` and the covariance matrix `sigma`; either may be left out |
#' | `"mvt"` | `mean`, the scale matrix `sigma`, and `df` |
#' | `"dirichlet"` | `alpha` |
#' | `"multinom"` | `size`, and weights `prob` |
#'
#' The families listed before `"discrete"` are univariate. Give them vectors as parameters or
#' bounds, and you get a distribution of several independent variables, or *coordinates*. You can
#' also give a list of univariate distributions as `family`.
#'
#' Books differ on the families that base R lacks. Here `z` is `(x - location) / scale`, or
#' `x / scale`, and each density is given up to a constant:
#'
#' | `family` | density | where |
#' |---|---|---|
#' | `"laplace"` | `exp(-abs(z))` | everywhere |
#' | `"gumbel"` | `exp(-z - exp(-z))` | everywhere |
#' | `"rayleigh"` | `z * exp(-z^2 / 2)` | `z > 0` |
#' | `"pareto"` | `z^-(shape + 1)` | `z >= 1` |
#' | `"invgamma"` | `z^-(shape + 1) * exp(-1 / z)` | `z > 0` |
#' | `"frechet"` | `z^-(shape + 1) * exp(-z^-shape)` | `z > 0` |
#' | `"invgauss"` | `x^-1.5 * exp(-shape * (x - mean)^2 / (2 * mean^2 * x))` | `x > 0` |
#' | `"skewnorm"` | `dnorm(z) * pnorm(shape * z)` | everywhere |
#' | `"zipf"` | `x^-shape` | `1:size`; with no end, `shape` must be 1.05 or more |
#'
#' @section Your own distribution:
#' Each function takes one number, need not be vectorised, and gets `...` as further arguments.
#' The variables that it uses are copied when the distribution is made, so changing them later has
#' no effect. (An environment is not copied.)
#'
#' * `density`, `log_density` and `pmf` need not be normalised. carlo finds where the mass is,
#'   integrates it, and builds a table of the quantile function. `NaN` counts as zero, with a
#'   warning unless it plainly marks the end of the support.
#' * A density given as `log_density` by mistake gets a warning if it dies away to zero or calls one
#'   of R's densities without `log = TRUE`. Otherwise, as for `p^7` on (0, 1), carlo cannot tell.
#'   A true log density of that shape, such as `5 * p * (1 - p)`, gets the warning too: subtract 1
#'   from it, which changes no draw's distribution.
#' * `pmf` is a function of a whole number, and may have no upper bound. Or it is a vector of masses
#'   for 1, 2, 3 and so on. To put the masses on other values, give `values`, or give the first
#'   value as `lower`, or name the masses by numbers, as `table()` does.
#' * `cdf` may have flat parts and jumps. It is turned into a table too.
#' * `quantile` is called for each draw, and must never decrease. For a function such as `-log(u)`,
#'   use [mc_transform()].
#' * `sampler(n)` returns `n` draws, as a vector or as the rows of a matrix. A function with no
#'   arguments returns one draw. Add a density to use it as a proposal. In one dimension carlo
#'   normalises that density and checks it against the sampler. In more dimensions it must already
#'   integrate to one.
#'
#' @section How accurate a table is:
#' A table turns a uniform `u` into a draw `x`, whose cumulative probability should be exactly `u`.
#' The largest difference that carlo measured is the *error in u*, kept as `$u_error`. It is below
#' 1e-10 unless the function is rough or noisy, and you are warned if it is above 1e-8.
#'
#' To find the peaks, carlo tries every three-digit decimal from 0.001 to 1e9 of either sign, fewer
#' points beyond, and each number that the function or its data mention. It then tests the table at
#' thousands of random points, and at places where a pattern of peaks might continue. One very
#' narrow peak, at a place that the function computes in some other way, can still be missed: name
#' it in `modes`. If your density is normalised, a `$log_total` of 0 confirms that nothing was
#' missed.
#'
#' @section Truncation:
#' `lower` and `upper` condition a univariate distribution, or each independent coordinate, on
#' `lower <= x <= upper`. You can go as far into a tail as you like with a `log_density`, or with
#' any family but the noncentral t. A `cdf` or `quantile` function can go far into the upper tail
#' only if it has a `lower.tail` argument, as base R's do. Going too far is an error.
#'
#' If a `cdf` is above 0 at `lower`, the probability below `lower` is dropped. The exception is a
#' function that jumps at `lower`, or is constant or undefined below it. Then that probability goes
#' to the value `lower` itself.
#'
#' @param family A family's name; a distribution, to truncate it; or a list of univariate ones.
#' @param ... The family's parameters, or further arguments to your functions.
#' @param density,log_density,cdf,quantile,pmf,sampler Functions, or their names. `pmf` may be a
#'   vector.
#' @param lower,upper The bounds: one number, one for each coordinate, or some by name.
#' @param modes Points near which a `density`, `log_density` or `pmf` has mass that is hard to find.
#' @return A list of class `mc_dist` with `dim`, the number of coordinates; `discrete`; `lower` and
#'   `upper`, which bound the support; `u_error`, which is 0 unless carlo built a table, and does
#'   not count the rounding of the draws; and `log_total`, the logarithm of what your function
#'   integrated to, or of the probability kept by truncation. Any warnings are kept in `problems`.
#'   Try [plot()][plot.mc_dist()], [density()][density.mc_dist()], [quantile()][quantile.mc_dist()],
#'   [mean()][mean.mc_dist()] and `summary()` on it.
#' @references Derflinger, Hoermann and Leydold (2010). Random variate generation by numerical
#'   inversion when only the density is known. *ACM Transactions on Modeling and Computer
#'   Simulation* 20(4).
#' @seealso [mc_mixture()], [mc_inversion()]
#' @examples
#' mc_dist("beta", 2, 6)
#' mc_draw(3, mc_dist("norm", lower = 10))
#' mc_draw(3, mc_dist("unif", c(x = 0, y = 0), c(1, 2)))
#' mc_dist("discrete", values = c(1, 2, 5), prob = c(0.5, 0.3, 0.2))
#' mean(mc_dist("pareto", shape = 3, scale = 2))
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
  extra <- list(...)
  dist <- if (length(functions) == 0) {
    named_dist(if (!missing(family)) family, extra, lower, upper)
  } else if (length(functions) == 1 && inherits(functions$density, "mc_dist") && missing(family)) {
    named_dist(functions$density, extra, lower, upper)
  } else {
    # R takes the first further argument, unnamed or with a name such as `f`, for `family`.
    given <- as.character(names(match.call(function(...) NULL)))
    taken <- given[nzchar(given) & startsWith("family", given)]
    if (!missing(family)) {
      if (is.character(family) || inherits(family, "mc_dist")) {
        carlo_stop("Give `family` or `", names(functions)[[1]], "`, not both.")
      }
      extra <- c(stats::setNames(list(family), if (length(taken) > 0) taken), extra)
    }
    if (length(functions) == 1 && is_numbers(functions$pmf)) {
      return(masses_dist(functions$pmf, extra, lower, upper))
    }
    functions <- Map(check_function, functions, names(functions), list(parent.frame()))
    if (length(taken) == 0) {
      check_further_arguments(function_roles, hints = dist_argument_hints)
    }
    modes <- if (!is.null(modes)) check_numbers(modes, "modes")
    own_dist(new_recipe(functions, extra, modes), lower, upper)
  }
  warn_of_problems(dist[["problems"]])
  dist
}

# The arguments that take the user's functions, each of which is passed one number.
function_roles <- c(density = 1, log_density = 1, cdf = 1, quantile = 1, pmf = 1, sampler = 1)

dist_argument_hints <- local({
  bounds <- "The bounds are `lower` and `upper`."
  c(from = bounds, to = bounds, min = bounds, max = bounds, support = bounds, range = bounds)
})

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
  is_on_unit <- family %in% c("unif", "triangular") && length(given) == 0
  if (is_on_unit && any(is.finite(bounds) & abs(bounds - 0.5) > 0.5)) {
    carlo_stop(
      "`lower` and `upper` only truncate, and this distribution is on [0, 1]. Give `min` and `max`."
    )
  }
  if (family %in% names(c(base_families, extra_families))) {
    return(family_dist(family, given, lower, upper))
  }
  make <- other_families()[[family]]
  parameters <- match_parameters(family, as.list(formals(make)), given)
  dist <- truncate_dist(do.call(make, parameters, quote = TRUE), lower, upper)
  if (family == "discrete" && length(given) == 1 && is.null(names(given))) {
    dist$problems <- c(dist$problems, probabilities_problem(given[[1]]))
  }
  dist
}

probabilities_problem <- function(values) {
  if (all(values > 0 & values < 1) && abs(sum(values) - 1) < 1e-8) {
    c(values = paste0(
      "These numbers look like probabilities, but were taken as equally likely values. Name them ",
      "as `prob` or as `values`."
    ))
  }
}

check_family <- function(family) {
  if (is.null(family) || is.function(family)) {
    carlo_stop(
      "Give a family's name, such as \"norm\", or a function by the name of its role: ",
      "`density =`, `log_density =`, `cdf =`, `quantile =`, `pmf =` or `sampler =`.",
      if (is.function(family)) " To apply one such as -log(u) to uniforms, use mc_transform()."
    )
  }
  known <- names(c(base_families, extra_families, other_families()))
  long <- c(
    normal = "norm", uniform = "unif", exponential = "exp", poisson = "pois", binomial = "binom",
    geometric = "geom", lognormal = "lnorm", logistic = "logis", multinomial = "multinom",
    triangle = "triangular", wald = "invgauss"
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
