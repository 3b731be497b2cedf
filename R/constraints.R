#' Parameters with a constraint
#'
#' Wrap a parameter's starting value in one of these functions, and every draw of it will meet the
#' constraint. Write the density of the parameter in the usual way. carlo transforms it to a scale
#' that has no constraint, and corrects the density for that change of variables. See
#' [mc_parameters] for models whose parameters have names.
#'
#' | function | the parameter is | write its density as that of |
#' |---|---|---|
#' | `mc_simplex()` | positive numbers that sum to one | all but the last number |
#' | `mc_ordered()` | increasing numbers | all of them |
#' | `mc_correlation()` | a correlation matrix | the entries below the diagonal |
#' | `mc_covariance()` | a covariance matrix | the diagonal and the entries below it |
#'
#' [mc_ddirichlet()], [mc_dlkj()] and [mc_dWishart()] follow these conventions.
#'
#' An ordered parameter may also have one `lower` and one `upper` bound for all of its elements.
#' The other three take no bounds. In [mc_gibbs()] the constraint applies only to a block that is
#' moved by [mc_step()]. If you draw a block yourself, it is up to you to meet the constraint.
#'
#' @param x The start: a vector or matrix that meets the constraint and is not on its edge.
#' @return `x`, marked with its constraint, for use in `init`.
#' @references Lewandowski, Kurowicka and Joe (2009), "Generating random correlation matrices based
#'   on vines and extended onion method".
#' @examples
#' set.seed(1)
#' counts <- c(12, 5, 3)
#' fit <- mc_nuts(
#'   1000,
#'   log_density = function(w) sum(counts * log(w)), init = list(w = mc_simplex(rep(1 / 3, 3)))
#' )
#' rbind(draws = coef(fit), truth = (counts + 1) / sum(counts + 1))
#' @export
mc_simplex <- function(x) {
  x <- check_vector(x, "x")
  if (length(x) < 2 || any(x <= 0) || abs(sum(x) - 1) > 1e-6) {
    stop_argument("x", "two or more positive numbers that sum to 1", x)
  }
  with_constraint(x / sum(x), "simplex")
}

#' @rdname mc_simplex
#' @export
mc_ordered <- function(x) {
  x <- check_vector(x, "x")
  if (is.unsorted(x, strictly = TRUE)) {
    stop_argument("x", "strictly increasing", x)
  }
  with_constraint(x, "ordered")
}

#' @rdname mc_simplex
#' @export
mc_correlation <- function(x) {
  x <- check_positive_definite(x)
  if (nrow(x) < 2 || any(abs(diag(x) - 1) > 1e-6)) {
    carlo_stop("`x` must be a correlation matrix: at least 2 x 2, with ones on its diagonal.")
  }
  with_constraint(x, "correlation")
}

#' @rdname mc_simplex
#' @export
mc_covariance <- function(x) {
  with_constraint(check_positive_definite(x), "covariance")
}

check_positive_definite <- function(x) {
  x <- check_square(x, "x") + 0
  if (!isSymmetric(unname(x), tol = 1e-6)) {
    carlo_stop("`x` must be a symmetric matrix.")
  }
  if (is.null(tryCatch(chol(x), error = function(error) NULL))) {
    carlo_stop("`x` must be positive definite, as `diag(", nrow(x), ")` is.")
  }
  x
}

with_constraint <- function(x, constraint) {
  structure(x, constraint = constraint, class = "mc_constrained")
}

constraint_of <- function(x) {
  if (inherits(x, "mc_constrained")) attr(x, "constraint")
}

without_constraint <- function(x) {
  if (inherits(x, "mc_constrained")) structure(unclass(x), constraint = NULL) else x
}

#' @export
print.mc_constrained <- function(x, ...) {
  cat("A start with the constraint \"", constraint_of(x), "\":\n", sep = "")
  print(without_constraint(x), ...)
  invisible(x)
}

# The change of variables for a block of a `parameter_layout()`. It has `size` free coordinates,
# which may take any value. `constrain()` maps them to the parameter, `free()` maps back, and
# `log_jacobian()` is a function of them. The first and last are compiled with the user's density,
# so they call none of carlo's own functions.
constraint_map <- function(block) {
  size <- NROW(block$shape)
  switch(block$constraint,
    simplex = simplex_map(size),
    ordered = ordered_map(size, block$lower, block$upper),
    correlation = correlation_map(size),
    covariance = covariance_map(size)
  )
}

# Stick breaking: each weight takes a share of what the earlier ones left. Under a Dirichlet
# distribution these shares are independent. Zeros give equal weights.
simplex_map <- function(size) {
  offset <- log(size - seq_len(size - 1))
  log_weights <- function(free) {
    taken <- stats::plogis(free - offset, log.p = TRUE)
    c(taken, 0) + c(0, cumsum(taken - (free - offset)))
  }
  list(
    size = size - 1,
    constrain = function(free) exp(log_weights(free)),
    log_jacobian = function(free) sum(log_weights(free)),
    free = function(x) log(x[-size]) - log(rev(cumsum(rev(x)))[-1]) + offset
  )
}

# The logarithms of the gaps. Between two bounds, the gaps are shares of the distance.
ordered_map <- function(size, lower, upper) {
  if (lower > -Inf && upper < Inf) {
    shares <- simplex_map(size + 1)
    weights <- shares$constrain
    log_jacobian <- shares$log_jacobian
    return(list(
      size = size,
      constrain = function(free) lower + (upper - lower) * cumsum(weights(free)[seq_len(size)]),
      log_jacobian = function(free) log_jacobian(free) + size * log(upper - lower),
      free = function(x) shares$free(diff(c(lower, x, upper)))
    ))
  }
  if (lower > -Inf) {
    constrain <- function(free) lower + cumsum(exp(free))
    to_free <- function(x) log(diff(c(lower, x)))
  } else if (upper < Inf) {
    constrain <- function(free) upper - rev(cumsum(exp(free)))
    to_free <- function(x) rev(log(diff(c(x, upper))))
  } else {
    constrain <- function(free) cumsum(c(free[1], exp(free[-1])))
    to_free <- function(x) c(x[[1]], log(diff(x)))
  }
  is_gap <- as.double(seq_len(size) > 1 | lower > -Inf | upper < Inf)
  list(
    size = size, constrain = constrain, log_jacobian = function(free) sum(is_gap * free),
    free = to_free
  )
}

# The inverse hyperbolic tangents of the partial correlations, which may each lie anywhere in
# (-1, 1) (Lewandowski, Kurowicka and Joe 2009, section 2.4). Entry (i, j) of the Cholesky factor
# is that partial correlation times the length that row i has left after its first j - 1 entries.
correlation_map <- function(size) {
  ones <- diag(size)
  is_below <- lower.tri(ones)
  places <- replace(rep(1, size^2), is_below, 1 + seq_len(sum(is_below)))
  before <- t(is_below) + 0
  powers <- size + 1 - col(ones)[is_below]
  list(
    size = sum(is_below),
    constrain = function(free) {
      cells <- matrix(c(0, free)[places], size, size)
      factor <- (tanh(cells) + ones) * exp(-log(cosh(cells)) %*% before)
      (factor %*% t(factor)) * (1 - ones) + ones
    },
    log_jacobian = function(free) -sum(powers * log(cosh(free))),
    free = function(x) {
      factor <- t(chol(x))
      atanh(factor[is_below] / sqrt((factor^2 %*% (is_below + ones))[is_below]))
    }
  )
}

# The logarithms of the standard deviations, and then the correlation matrix.
covariance_map <- function(size) {
  correlations <- correlation_map(size)
  correlation <- correlations$constrain
  log_jacobian <- correlations$log_jacobian
  first <- seq_len(size)
  list(
    size = size + correlations$size,
    constrain = function(free) {
      sds <- exp(free[first])
      correlation(free[-first]) * outer(sds, sds)
    },
    log_jacobian = function(free) {
      log_jacobian(free[-first]) + (size + 1) * sum(free[first]) + size * log(2)
    },
    free = function(x) c(log(diag(x)) / 2, correlations$free(stats::cov2cor(x)))
  )
}
