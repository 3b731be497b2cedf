#' Draw by transformation
#'
#' Applies a function to `k` independent draws from a distribution, `n` times over. By default
#' the draws are uniform on (0, 1). Unlike a quantile function, `f` need not be increasing.
#'
#' @param n How many times to apply `f`.
#' @param f A function, or its name, that maps a vector of `k` draws to one number or several. It
#'   may instead take the draws as `k` separate arguments. If `from` is multivariate it gets one
#'   point, or for `k` above 1 a matrix with a point in each row.
#' @param from An [mc_dist()].
#' @param k The number of draws that `f` takes.
#' @param ... Further arguments to `f`.
#' @return A list of class `mc_transform` with the `draws`, any `problems`, and `compiled`. The
#'   draws are a vector of length `n`, or a matrix with `n` rows if `f` gives several numbers. See
#'   [mc_exact] for its methods.
#' @examples
#' # A gamma variable as a sum of exponentials
#' mc_transform(1e4, function(u) -sum(log(u)), k = 3)
#'
#' # Box and Muller's pair of normal variables
#' pair <- function(u, v) sqrt(-2 * log(u)) * c(x = cos(2 * pi * v), y = sin(2 * pi * v))
#' plot(mc_transform(2000, pair, k = 2))
#' @export
mc_transform <- function(n, f, from = mc_dist("unif"), k = 1, ...) {
  check_further_arguments(c(f = 1))
  n <- check_count(n, "n", min = 0)
  f <- check_function(if (!missing(f)) f, "f", parent.frame())
  from <- check_dist(from, "from")
  k <- check_count(k, "k", max = 1e7 / from$dim)
  argument <- drop(run_draws(k, from, key = fixed_key())$draws)
  extra <- list(...)
  f <- if (is.matrix(argument)) f else taking_one_vector(f, length(argument), extra)
  args <- list(
    n = n, f = user_function(f, "f", list(argument), extra), from = dist_spec(from),
    argument = argument, example = trial_value(f, argument, extra)
  )
  run <- run_job("transform", args)
  problems <- if (anyNA(run$draws)) {
    c(nan = paste0("`f` gave NA or NaN ", show_count(sum(is.na(run$draws))), " time(s)."))
  }
  new_exact("transform", run, from = from, k = k, problems = warn_of_problems(problems))
}

# One value of `f`, for its length and names. The run itself gives any warnings.
trial_value <- function(f, argument, extra) {
  value <- suppressWarnings(call_on_trial(f, argument, extra))
  if (!is_numbers(value) || length(value) == 0) {
    carlo_stop("`f` must return one or more numbers, not ", describe(value), ".")
  }
  stats::setNames(as.double(value), names(value))
}

# `f` as a function of one vector, if it asks for that vector's elements as separate arguments.
taking_one_vector <- function(f, count, extra) {
  formals <- if (!is.primitive(f)) formals(f)
  is_needed <- vapply(formals, function(default) is.symbol(default) && !nzchar(default), NA)
  needed <- setdiff(names(formals)[is_needed], c("...", names(extra)))
  unnamed <- length(extra) - sum(nzchar(names(extra)))
  if (length(needed) - unnamed <= 1 || !is_users(environment(f))) {
    return(f)
  }
  if (length(needed) - unnamed != count) {
    carlo_stop(
      "`f` needs ", length(needed) - unnamed, " arguments but there are ", count, " draw(s) for ",
      "it. Set `k`, or pass its other arguments through `...`."
    )
  }
  elements <- lapply(seq_len(count), function(i) call("[[", quote(draws), i))
  spread <- function(draws, ...) NULL
  body(spread) <- as.call(c(quote(f), elements, if (length(extra) > 0) quote(...)))
  spread
}
