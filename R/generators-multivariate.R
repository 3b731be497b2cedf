#' Multinomial and Wishart draws on the Rust engine
#'
#' These are [stats::rmultinom()] and [stats::rWishart()], only faster. [use_engine()] makes the
#' plain names call them. Unlike in base R, a factor is an error in any argument, and `Sigma` may
#' hold integers.
#'
#' @inheritSection generators Seeds
#' @param n The number of draws. As in base R, `mc_rWishart()` makes at least one.
#' @param size The number of trials, up to `2^31 - 1`.
#' @param prob A weight for each class. Weights need not sum to one.
#' @param df The degrees of freedom, at least the number of rows of `Sigma`.
#' @param Sigma A positive-definite matrix. Only its upper triangle is read.
#' @return `mc_rmultinom()` returns an integer matrix with a column for each draw and a row for
#'   each class, named as `prob` is. `mc_rWishart()` returns an array whose `[, , i]` is draw `i`.
#' @examples
#' mc_rmultinom(3, size = 12, prob = c(red = 1, green = 2, blue = 3))
#' rowMeans(mc_rWishart(1000, df = 5, Sigma = diag(2)), dims = 2)
#' @export
mc_rmultinom <- function(n, size, prob) {
  .Call(c_multinom, n, size, prob)
}

#' @rdname mc_rmultinom
#' @export
mc_rWishart <- function(n, df, Sigma) { # nolint: object_name_linter.
  .Call(c_wishart, n, df, Sigma)
}

# Where generators.c sends a call that is large or unusual, with the call's arguments in `args`.
multinom_in_full <- function(args, key) {
  n <- args[[1]]
  size <- args[[2]]
  prob <- args[[3]]
  count <- first_integer(n)
  if (is.na(count) || count < 0) {
    stop_as_base("invalid first argument 'n'", "n", "a number from 0 to 2^31 - 1", n)
  }
  trials <- first_integer(size)
  if (is.na(trials) || trials < 0) {
    stop_as_base("invalid second argument 'size'", "size", "a number from 0 to 2^31 - 1", size)
  }
  weights <- as_weights(prob)
  args <- list(
    n = count, size = trials, prob = weights, dim = c(length(weights), count),
    dimnames = if (!is.null(names(prob))) list(names(prob), NULL)
  )
  run_generator("generate_multinom", args, key)$draws
}

wishart_in_full <- function(args, key) {
  sigma <- args[[3]]
  if (!is.matrix(sigma) || !is.numeric(sigma) || nrow(sigma) != ncol(sigma)) {
    stop_argument("Sigma", "a square, real matrix", sigma)
  }
  storage.mode(sigma) <- "double"
  do.call(check_operands, Filter(is.factor, list(n = args[[1]], df = args[[2]])))
  count <- max(1L, first_integer(args[[1]]), na.rm = TRUE)
  args <- list(n = count, df = first_number(args[[2]]), sigma = sigma, dim = c(dim(sigma), count))
  run_generator("generate_wishart", args, key)$draws
}

first_integer <- function(x) {
  as.integer(first_number(x))
}

#' Multivariate normal, multivariate t and Dirichlet draws
#'
#' Each function returns a matrix with one draw in each row.
#'
#' A multivariate t draw is `mean + z / sqrt(w / df)`, where `z` is normal with covariance `sigma`
#' and `w` is chi-squared, so its own covariance is `sigma * df / (df - 2)`. Dirichlet rows sum to
#' one even for shapes so small that every underlying gamma draw would round to zero.
#'
#' @inheritSection generators Seeds
#' @param n The number of draws.
#' @param mean The centre: a number for each coordinate, or one for all. The default is zero.
#' @param sigma A symmetric, positive semi-definite matrix, which may be singular: the covariance
#'   of the normal, or the scale matrix of the t. The default is the identity. If it fails these
#'   conditions only by rounding error, carlo corrects it.
#' @param df The degrees of freedom: one positive number. `Inf` gives the normal.
#' @param alpha A shape for each part. A shape of zero gives a part that is always zero.
#' @return A numeric matrix with `n` rows. Its columns take their names from `mean`, `sigma` or
#'   `alpha`.
#' @examples
#' sigma <- matrix(c(4, 1.8, 1.8, 1), 2)
#' x <- mc_rmvnorm(1e4, mean = c(height = 170, weight = 70), sigma = sigma)
#' cov(x)
#'
#' mc_rmvt(3, sigma = sigma, df = 4)
#' mc_rdirichlet(3, alpha = c(a = 1, b = 2, c = 5))
#' @export
mc_rmvnorm <- function(n, mean = 0, sigma = diag(length(mean))) {
  mc_rmvt(n, mean, sigma, df = Inf)
}

#' @rdname mc_rmvnorm
#' @export
mc_rmvt <- function(n, mean = 0, sigma = diag(length(mean)), df) {
  if (missing(df)) {
    carlo_stop("`df` is missing. Give the degrees of freedom, as in `df = 4`.")
  }
  df <- check_number(df, "df", finite = FALSE)
  if (df <= 0) {
    stop_argument("df", "a positive number", df)
  }
  mean <- check_vector(mean, "mean")
  sigma <- check_square(sigma, "sigma")
  if (!length(mean) %in% c(1, nrow(sigma))) {
    carlo_stop(
      "`mean` has ", length(mean), " values but `sigma` has ", nrow(sigma), " rows. ",
      "Give one mean for each row."
    )
  }
  if (!is.null(names(mean))) {
    check_same_order(list(mean = names(mean), sigma = colnames(sigma)))
  }
  labels <- if (length(names(mean)) == nrow(sigma)) names(mean) else colnames(sigma)
  n <- check_count(n, "n", min = 0, max = .Machine$integer.max)
  with_covariance(sigma, function(sigma) {
    args <- list(mean = rep_len(mean, nrow(sigma)), sigma = sigma, df = df)
    draw_rows("generate_mvt", args, n, nrow(sigma), labels)
  })
}

#' @rdname mc_rmvnorm
#' @export
mc_rdirichlet <- function(n, alpha) {
  alpha <- check_vector(alpha, "alpha")
  draw_rows("generate_dirichlet", list(alpha = alpha), n, length(alpha), names(alpha))
}

draw_rows <- function(job, args, n, columns, labels) {
  args$n <- check_count(n, "n", min = 0, max = .Machine$integer.max)
  args$dim <- as.integer(c(args$n, columns))
  args$dimnames <- if (!is.null(labels)) list(NULL, labels)
  run_generator(job, args)$draws
}

# Numbers in one row or one column.
check_vector <- function(x, arg) {
  if (is.data.frame(x)) {
    x <- as.matrix(x)
  }
  if (sum(dim(x) > 1) > 1) {
    carlo_stop("`", arg, "` must be a vector, not a ", paste(dim(x), collapse = " x "), " array.")
  }
  check_numbers(drop(x), arg)
}

check_square <- function(x, arg) {
  is_matrix_like <- length(dim(x)) == 2 || (is_numbers(x) && length(x) == 1)
  square <- if (is_matrix_like) as.matrix(x)
  if (!is_numbers(square) || nrow(square) != ncol(square)) {
    stop_argument(arg, "a square numeric matrix (`diag()` makes one from variances)", x)
  }
  check_numbers(square, arg)
  square
}
