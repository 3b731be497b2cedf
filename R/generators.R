#' Base R's random number generators on the Rust engine
#'
#' Each function is the generator in \pkg{stats} with the same name after `mc_`. It takes the same
#' arguments and draws from the same distribution, only faster. [use_engine()] makes the plain
#' names, such as `rexp()`, call these functions.
#'
#' Odd arguments mean what they mean in base R. Parameters are recycled to the number of draws.
#' Where they are invalid or missing the draw is `NaN` or `NA`, with the warning "NAs produced".
#'
#' @section Seeds:
#' [set.seed()] makes the draws repeatable, on any machine and with any number of threads, and a
#' short call gives the first values of a longer one. They are not the draws that base R gives for
#' that seed. Unlike in base R, two calls for five draws do not give the same values as one call
#' for ten, because each call takes a new key from R's generator. [RNGkind()] affects only how that
#' key is made.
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
  .External(c_draw, "unif", n, min = min, max = max)
}

#' @rdname generators
#' @export
mc_rnorm <- function(n, mean = 0, sd = 1) {
  .External(c_draw, "norm", n, mean = mean, sd = sd)
}

#' @rdname generators
#' @export
mc_rexp <- function(n, rate = 1) {
  .External(c_draw, "exp", n, rate = if (is.null(rate)) numeric() else rate)
}

#' @rdname generators
#' @export
mc_rgamma <- function(n, shape, rate = 1, scale = 1 / rate) {
  if (!missing(rate) && !missing(scale)) {
    complaint <- "specify 'rate' or 'scale' but not both"
    if (length(rate * scale) != 1 || !isTRUE(abs(rate * scale - 1) < 1e-15)) {
      carlo_stop(complaint)
    }
    warn_as_base(complaint, sys.call())
  }
  .External(c_draw, "gamma", n, shape = shape, scale = scale)
}

#' @rdname generators
#' @export
mc_rbeta <- function(n, shape1, shape2, ncp = 0) {
  if (missing(ncp)) {
    return(.External(c_draw, "beta", n, shape1 = shape1, shape2 = shape2))
  }
  if (are_degrees(shape1) && are_degrees(shape2)) {
    return(.External(c_draw, "beta", n, shape1 = shape1, shape2 = shape2, ncp = ncp))
  }
  first <- mc_rchisq(n, 2 * shape1, ncp)
  first / (first + mc_rchisq(n, 2 * shape2))
}

#' @rdname generators
#' @export
mc_rchisq <- function(n, df, ncp = 0) {
  if (missing(ncp)) {
    return(.External(c_draw, "chisq", n, df = df))
  }
  .External(c_draw, "chisq", n, df = df, ncp = ncp)
}

#' @rdname generators
#' @export
mc_rt <- function(n, df, ncp) {
  if (missing(ncp)) {
    return(.External(c_draw, "t", n, df = df))
  }
  if (is_one_degree(df)) {
    return(.External(c_draw, "t", n, df = df, ncp = ncp))
  }
  mc_rnorm(n, mean = ncp) / sqrt(mean_square(n, df))
}

#' @rdname generators
#' @export
mc_rf <- function(n, df1, df2, ncp) {
  if (missing(ncp)) {
    return(.External(c_draw, "f", n, df1 = df1, df2 = df2))
  }
  if (is_one_degree(df1) && is_one_degree(df2)) {
    return(.External(c_draw, "f", n, df1 = df1, df2 = df2, ncp = ncp))
  }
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
  .External(c_draw, "cauchy", n, location = location, scale = scale)
}

#' @rdname generators
#' @export
mc_rlogis <- function(n, location = 0, scale = 1) {
  .External(c_draw, "logis", n, location = location, scale = scale)
}

#' @rdname generators
#' @export
mc_rlnorm <- function(n, meanlog = 0, sdlog = 1) {
  .External(c_draw, "lnorm", n, meanlog = meanlog, sdlog = sdlog)
}

#' @rdname generators
#' @export
mc_rweibull <- function(n, shape, scale = 1) {
  .External(c_draw, "weibull", n, shape = shape, scale = scale)
}

#' @rdname generators
#' @export
mc_rbinom <- function(n, size, prob) {
  .External(c_draw, "binom", n, size = size, prob = prob)
}

#' @rdname generators
#' @export
mc_rpois <- function(n, lambda) {
  .External(c_draw, "pois", n, lambda = lambda)
}

#' @rdname generators
#' @export
mc_rgeom <- function(n, prob) {
  .External(c_draw, "geom", n, prob = prob)
}

#' @rdname generators
#' @export
mc_rnbinom <- function(n, size, prob, mu) {
  if (missing(mu)) {
    return(.External(c_draw, "nbinom", n, size = size, prob = prob))
  }
  if (!missing(prob)) {
    carlo_stop("'prob' and 'mu' both specified: give only one.")
  }
  .External(c_draw, "nbinom", n, size = size, mu = mu)
}

#' @rdname generators
#' @export
mc_rhyper <- function(nn, m, n, k) {
  .External(c_draw, "hyper", nn, m = m, n = n, k = k)
}

#' @rdname generators
#' @export
mc_rsignrank <- function(nn, n) {
  .External(c_draw, "signrank", nn, n = n)
}

#' @rdname generators
#' @export
mc_rwilcox <- function(nn, m, n) {
  .External(c_draw, "wilcox", nn, m = m, n = n)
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
#'   `NaN`, with a warning, where `lower > upper`, `sd` is negative, or `mean` or `sd` is not finite.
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
  .External(c_draw, "truncnorm", n, mean = mean, sd = sd, lower = lower, upper = upper)
}

# Where generators.c sends a call that is large or unusual. `args` holds the family, the number of
# draws and the parameters.
draw_in_full <- function(args, key) {
  parameters <- args[-(1:2)]
  n <- count_of_draws(args[[2]], if ("n" %in% names(parameters)) "nn" else "n")
  for (name in names(parameters)) {
    value <- parameters[[name]]
    if (!typeof(value) %in% c("logical", "integer", "double") || is.factor(value)) {
      stop_as_base("invalid arguments", name, "numeric", value)
    }
    if (!is.double(value)) {
      parameters[[name]] <- as.double(unclass(value))
    }
  }
  args <- list(family = args[[1]], n = n, parameters = parameters)
  result <- run_generator("generate", args, key)
  if (result$has_missing) {
    warn_as_base("NAs produced", sys.call(-1))
  }
  take_draws(result)
}

# As in base R, a call for no draws leaves R's generator alone.
run_generator <- function(job, args, key = NULL) {
  if (is.null(key)) {
    key <- if (args$n == 0) fixed_key() else new_key()
  }
  run_job(job, args, key)
}

take_draws <- function(result) {
  result$draws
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

# The number that base R's compiled code sees in `x`, or NA.
first_number <- function(x) {
  if (is.atomic(x) && !is.raw(x) && length(x) > 0) as.double(unclass(x)[[1]]) else NA_real_
}

# Conditions that begin with base R's words, so that code which looks for those still works.
stop_as_base <- function(words, arg, wanted, value) {
  carlo_stop(words, ": `", arg, "` must be ", wanted, ", not ", describe(value), ".")
}

warn_as_base <- function(words, call) {
  message <- gettext(words, domain = "stats")
  warning(warningCondition(message, class = c("carlo_warning", "simpleWarning"), call = call))
}
