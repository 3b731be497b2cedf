#' Base R's random number generators on the Rust engine
#'
#' Each function is the generator in \pkg{stats} with the same name after `mc_`. It takes the same
#' arguments and draws from the same distribution, only faster. [use_engine()] makes the plain
#' names, such as `rexp()`, call these functions.
#'
#' Unusual arguments are treated as in base R. Parameters are recycled to the number of draws. Where
#' they are invalid or missing the draw is `NaN` or `NA`, with the warning "NAs produced". One thing
#' differs: a factor given as the number of draws is an error, whereas base R would use its integer
#' code. A factor of several values still stands for its length.
#'
#' @section Seeds:
#' [set.seed()] makes the draws repeatable, on any machine and with any number of threads, and a
#' short call gives the first values of a longer one. They are not the draws that base R gives for
#' that seed. Unlike in base R, two calls for five draws do not give the same values as one call
#' for ten, because each call seeds the engine afresh from R's generator. [RNGkind()] affects only
#' how that seed is made.
#'
#' @section Limits:
#' Uniform draws have 52 random bits, and those on (0, 1) are never 0 or 1. Counts above `2^53` are
#' rounded to the nearest double. `mc_rsignrank()` and `mc_rwilcox()` take time in proportion to
#' the number of observations, and give `NA` for more than `2^31 - 1` of them.
#'
#' @param n The number of draws or, for a vector that is not of length one, its length. In
#'   `mc_rhyper()` it is the number of black balls, and in `mc_rsignrank()` and `mc_rwilcox()` a
#'   number of observations.
#' @param nn The number of draws, where `n` is a parameter.
#' @param min,max The ends of the interval.
#' @param mean,sd The mean and the standard deviation.
#' @param meanlog,sdlog The mean and the standard deviation of the logarithm.
#' @param rate The reciprocal of the scale.
#' @param location,scale The location and the scale.
#' @param shape,shape1,shape2 Shapes, which are not negative.
#' @param df,df1,df2 Degrees of freedom, which need not be whole.
#' @param ncp The non-centrality. Leave it out for the central distribution.
#' @param size The number of trials or, for `mc_rnbinom()`, of successes to wait for.
#' @param prob The probability of success in each trial.
#' @param lambda,mu The mean.
#' @param m The number of white balls or, for `mc_rwilcox()`, of observations in the first sample.
#' @param k The number of balls drawn.
#' @return A numeric vector of draws. Counts are integers, or doubles if any is too large for an
#'   integer. As in base R, `mc_rnbinom()` with `mu` always gives doubles.
#' @seealso [stats::Distributions] for the distributions; [mc_sample()], [mc_rmultinom()],
#'   [mc_rmvnorm()] and [mc_rtruncnorm()] for more generators.
#' @examples
#' set.seed(1)
#' x <- mc_rbeta(1e5, 2.7, 6.3)
#' c(mean(x), 2.7 / (2.7 + 6.3))
#'
#' # A different mean for each draw
#' mc_rpois(5, lambda = 10^(0:4))
#' @name generators
NULL

#' @rdname generators
#' @export
mc_runif <- function(n, min = 0, max = 1) {
  .Call(c_draw2, "unif(min, max)", n, min, max)
}

#' @rdname generators
#' @export
mc_rnorm <- function(n, mean = 0, sd = 1) {
  .Call(c_draw2, "norm(mean, sd)", n, mean, sd)
}

#' @rdname generators
#' @export
mc_rexp <- function(n, rate = 1) {
  .Call(c_draw1, "exp(rate)", n, if (is.null(rate)) numeric() else rate)
}

#' @rdname generators
#' @export
mc_rgamma <- function(n, shape, rate = 1, scale = 1 / rate) {
  if (!missing(rate) && (!is.double(rate) || !missing(scale))) {
    if (!is.numeric(rate)) {
      check_operands(rate = rate)
    }
    if (!missing(scale)) {
      check_operands(scale = scale)
      complaint <- "specify 'rate' or 'scale' but not both"
      if (length(rate * scale) != 1 || !isTRUE(abs(rate * scale - 1) < 1e-15)) {
        carlo_stop(complaint)
      }
      warn_as_base(complaint, sys.call())
    }
  }
  .Call(c_draw2, "gamma(shape, scale)", n, shape, scale)
}

#' @rdname generators
#' @export
mc_rbeta <- function(n, shape1, shape2, ncp = 0) {
  if (missing(ncp)) {
    return(.Call(c_draw2, "beta(shape1, shape2)", n, shape1, shape2))
  }
  if (are_degrees(shape1) && are_degrees(shape2)) {
    return(.Call(c_draw3, "beta(shape1, shape2, ncp)", n, shape1, shape2, ncp))
  }
  check_operands(shape1 = shape1, shape2 = shape2)
  first <- mc_rchisq(n, 2 * shape1, ncp)
  first / (first + mc_rchisq(n, 2 * shape2))
}

#' @rdname generators
#' @export
mc_rchisq <- function(n, df, ncp = 0) {
  if (missing(ncp)) {
    return(.Call(c_draw1, "chisq(df)", n, df))
  }
  .Call(c_draw2, "chisq(df, ncp)", n, df, ncp)
}

#' @rdname generators
#' @export
mc_rt <- function(n, df, ncp) {
  if (missing(ncp)) {
    return(.Call(c_draw1, "t(df)", n, df))
  }
  if (is_one_degree(df)) {
    return(.Call(c_draw2, "t(df, ncp)", n, df, ncp))
  }
  check_operands(ncp = ncp)
  mc_rnorm(n, mean = ncp) / sqrt(mean_square(n, df))
}

#' @rdname generators
#' @export
mc_rf <- function(n, df1, df2, ncp) {
  if (missing(ncp)) {
    return(.Call(c_draw2, "f(df1, df2)", n, df1, df2))
  }
  if (is_one_degree(df1) && is_one_degree(df2)) {
    return(.Call(c_draw3, "f(df1, df2, ncp)", n, df1, df2, ncp))
  }
  check_operands(df1 = df1, df2 = df2)
  mean_square(n, df1, ncp) / mean_square(n, df2)
}

# Base R's noncentral beta, t and F are arithmetic on other draws, and that decides their length,
# names and warnings. So all but ordinary degrees of freedom go through the same arithmetic here.
are_degrees <- function(df) {
  is.numeric(df) && all(is.finite(2 * df) & df > 0)
}

is_one_degree <- function(df) {
  length(df) == 1 && is.null(attributes(df)) && are_degrees(df)
}

mean_square <- function(n, df, ...) {
  mc_rchisq(n, df, ...) / df
}

#' @rdname generators
#' @export
mc_rcauchy <- function(n, location = 0, scale = 1) {
  .Call(c_draw2, "cauchy(location, scale)", n, location, scale)
}

#' @rdname generators
#' @export
mc_rlogis <- function(n, location = 0, scale = 1) {
  .Call(c_draw2, "logis(location, scale)", n, location, scale)
}

#' @rdname generators
#' @export
mc_rlnorm <- function(n, meanlog = 0, sdlog = 1) {
  .Call(c_draw2, "lnorm(meanlog, sdlog)", n, meanlog, sdlog)
}

#' @rdname generators
#' @export
mc_rweibull <- function(n, shape, scale = 1) {
  .Call(c_draw2, "weibull(shape, scale)", n, shape, scale)
}

#' @rdname generators
#' @export
mc_rbinom <- function(n, size, prob) {
  .Call(c_draw2, "binom(size, prob)", n, size, prob)
}

#' @rdname generators
#' @export
mc_rpois <- function(n, lambda) {
  .Call(c_draw1, "pois(lambda)", n, lambda)
}

#' @rdname generators
#' @export
mc_rgeom <- function(n, prob) {
  .Call(c_draw1, "geom(prob)", n, prob)
}

#' @rdname generators
#' @export
mc_rnbinom <- function(n, size, prob, mu) {
  if (missing(mu)) {
    return(.Call(c_draw2, "nbinom(size, prob)", n, size, prob))
  }
  if (!missing(prob)) {
    carlo_stop("'prob' and 'mu' both specified: give only one.")
  }
  .Call(c_draw2, "nbinom(size, mu)", n, size, mu)
}

#' @rdname generators
#' @export
mc_rhyper <- function(nn, m, n, k) {
  .Call(c_draw3, "hyper(m, n, k)", nn, m, n, k)
}

#' @rdname generators
#' @export
mc_rsignrank <- function(nn, n) {
  .Call(c_draw1, "signrank(n)", nn, n)
}

#' @rdname generators
#' @export
mc_rwilcox <- function(nn, m, n) {
  .Call(c_draw2, "wilcox(m, n)", nn, m, n)
}

#' Draw from a truncated normal distribution
#'
#' Draws from a normal distribution confined to an interval. The draws are exact and take about
#' the same time wherever the interval lies, even thousands of standard deviations from the mean.
#'
#' @inheritSection generators Seeds
#' @param n The number of draws or, for a vector that is not of length one, its length.
#' @param mean,sd The mean and the standard deviation before truncation.
#' @param lower,upper The ends of the interval, which may be infinite or equal.
#' @return A numeric vector of draws. The four parameters are recycled to its length. A draw is
#'   `NaN`, with a warning, where `lower > upper`, `sd` is negative, or `mean` or `sd` is not
#'   finite.
#' @references Robert, C. P. (1995). Simulation of truncated normal variables. *Statistics and
#'   Computing*, 5, 121-125.
#' @examples
#' mean(mc_rtruncnorm(1e4, lower = 10))
#'
#' # The latent variables of a probit model
#' y <- c(1, 0, 0, 1)
#' mc_rtruncnorm(4, mean = 0.3, lower = ifelse(y == 1, 0, -Inf), upper = ifelse(y == 1, Inf, 0))
#' @export
mc_rtruncnorm <- function(n, mean = 0, sd = 1, lower = -Inf, upper = Inf) {
  .Call(c_draw4, "truncnorm(mean, sd, lower, upper)", n, mean, sd, lower, upper)
}

# Where generators.c sends a call that is large or unusual. `args` holds the signature, the number
# of draws and the parameters.
draw_in_full <- function(args, key) {
  words <- strsplit(args[[1]], "[(), ]+")[[1]]
  parameters <- stats::setNames(args[-(1:2)], words[-1])
  n <- count_of_draws(args[[2]], if ("n" %in% names(parameters)) "nn" else "n")
  for (name in names(parameters)) {
    value <- parameters[[name]]
    check_parameter(value, name)
    if (!is.double(value)) {
      parameters[[name]] <- as.double(unclass(value))
    }
  }
  args <- list(family = words[[1]], n = n, parameters = parameters)
  result <- run_generator("generate", args, key)
  if (result$has_missing) {
    warn_as_base("NAs produced", sys.call(-1))
  }
  result$draws
}

check_parameter <- function(value, arg) {
  if (!typeof(value) %in% c("logical", "integer", "double") || is.factor(value)) {
    stop_as_base("invalid arguments", arg, "numeric", value)
  }
}

# Checks parameters under their own names, before arithmetic turns them into others.
check_operands <- function(...) {
  operands <- Filter(Negate(is.null), list(...))
  for (arg in names(operands)) {
    check_parameter(operands[[arg]], arg)
  }
}

# As in base R, a call for no draws leaves R's generator alone.
run_generator <- function(job, args, key = NULL) {
  if (is.null(key)) {
    key <- if (args$n == 0) fixed_key() else new_key()
  }
  run_job(job, args, key)
}

count_of_draws <- function(n, arg = "n") {
  is_vector <- !is.null(n) && (is.atomic(n) || typeof(n) %in% c("list", "expression"))
  if (is_vector && length(unclass(n)) != 1) {
    return(length(unclass(n)))
  }
  count <- first_number(n)
  if (is.na(count) || count < 0 || count > 2^52) {
    stop_as_base("invalid arguments", arg, "a number of draws from 0 to 2^52", n)
  }
  floor(count)
}

# The number that base R's compiled code sees in `x`, or NA. A factor's code does not count.
first_number <- function(x) {
  has_number <- is.atomic(x) && !is.raw(x) && !is.factor(x) && length(x) > 0
  if (has_number) as.double(unclass(x)[[1]]) else NA_real_
}

# Conditions that begin with base R's words, so that code which looks for those still works.
stop_as_base <- function(words, arg, wanted, value) {
  carlo_stop(words, ": `", arg, "` must be ", wanted, ", not ", describe(value), ".")
}

warn_as_base <- function(words, call) {
  message <- gettext(words, domain = "stats")
  warning(warningCondition(message, class = c("carlo_warning", "simpleWarning"), call = call))
}
