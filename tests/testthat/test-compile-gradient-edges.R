# Every differentiable builtin, with zeros, infinities and constants among its arguments.

# Code for `size` numbers, each of which moves with `x`, is a constant, or is a zero made from `x`.
mixed_argument <- function(size, oddities = c(0, 0, 1, Inf, -Inf)) {
  number <- function(i) {
    moving <- call("*", call("[[", quote(x), sample(4, 1)), round(runif(1, 0.15, 0.4), 3))
    kinds <- list(moving, round(runif(1, 0.1, 0.9), 3), sample(oddities, 1), call("*", moving, 0))
    kinds[[sample(4, 1, prob = c(6, 1, 2, 1))]]
  }
  as.call(c(quote(c), lapply(seq_len(size), number)))
}

# `code` without the elements that are not finite or have a kink. NULL if R refuses it.
smooth_part <- function(code, x = example_point) {
  at <- function(step) suppressWarnings(c(eval(code, list(x = x + step * c(1, 1.3, -0.7, 0.4)))))
  values <- tryCatch(lapply(c(-1e-3, 0, 1e-3), at), error = function(error) NULL)
  if (length(unique(lengths(values))) != 1) {
    return(NULL)
  }
  bend <- abs(values[[1]] - 2 * values[[2]] + values[[3]])
  call("[", code, which(bend < 1e-4 * pmin(1 + abs(values[[2]]), 100)))
}

expect_edge_gradients <- function(cases) {
  cases <- Filter(Negate(is.null), lapply(cases, smooth_part))
  expect_gt(length(cases), 0)
  routes <- c("plan", "tape", "differences")
  expect_gradients(cases, earlier = example_point, routes = routes, tolerance = 1e-6)
}

test_that("elementwise functions have the right slopes among zeros and infinities", {
  withr::local_seed(1)
  of_one <- c(
    "-", "abs", "acos", "acosh", "asin", "asinh", "atan", "atanh", "ceiling", "cos", "cosh",
    "digamma", "exp", "expm1", "factorial", "floor", "gamma", "lfactorial", "lgamma", "log",
    "log10", "log1p", "log2", "round", "sign", "sin", "sinh", "sqrt", "tan", "tanh", "trunc"
  )
  of_two <- c("+", "-", "*", "/", "^", "%%", "%/%", "atan2", "beta", "lbeta", "log", "pmax", "pmin")
  expect_edge_gradients(lapply(of_one, function(f) call(f, mixed_argument(24))))
  expect_edge_gradients(lapply(of_two, function(f) call(f, mixed_argument(80), mixed_argument(80))))
})

test_that("distributions have the right slopes among zeros and infinities", {
  withr::local_seed(2)
  counts <- rep_len(0:2, 48)
  parameters <- list(
    beta = 2, cauchy = 2, chisq = 1, exp = 1, f = 2, gamma = 2, lnorm = 2, logis = 2, norm = 2,
    t = 1, unif = 2, weibull = 2, binom = list(2, NULL), geom = 1, nbinom = 2, pois = 1
  )
  case <- function(role, family, ...) {
    is_discrete <- family %in% c("binom", "geom", "nbinom", "pois")
    given <- parameters[[family]]
    given <- c(list(if (is_discrete) counts), if (is.list(given)) given else vector("list", given))
    args <- lapply(given, function(arg) if (is.null(arg)) mixed_argument(48) else arg)
    if (!is_discrete || role != "q") as.call(c(as.name(paste0(role, family)), args, ...))
  }
  for (family in names(parameters)) {
    expect_edge_gradients(Filter(Negate(is.null), list(
      case("d", family), case("d", family, log = TRUE), case("p", family), case("q", family),
      case("p", family, lower.tail = FALSE, log.p = TRUE)
    )))
  }
})

test_that("summaries and matrices have the right slopes among zeros and infinities", {
  withr::local_seed(3)
  summaries <- c(
    "cummax", "cummin", "cumprod", "cumsum", "diff", "max", "mean", "median", "min", "prod",
    "quantile", "range", "sd", "sort", "sum", "var", "mc_log_sum_exp"
  )
  for (oddities in list(c(0, 1), c(0, Inf), c(0, -Inf))) {
    expect_edge_gradients(lapply(summaries, function(f) call(f, mixed_argument(7, oddities))))
  }
  of_matrices <- expression(
    a %*% b, crossprod(a, b), tcrossprod(a), rowSums(a), colSums(a), rowMeans(a), colMeans(a),
    kronecker(a, b), cov(a), cor(a, b), det(a + diag(3)), determinant(a + diag(3))$modulus,
    solve(a + diag(3), b), chol(crossprod(a) + diag(3)), chol2inv(a + diag(3)),
    backsolve(a + diag(3), b), mahalanobis(a, b[1, ], crossprod(b) + diag(3)), sqrt(a %*% b)
  )
  square <- function() call("matrix", mixed_argument(9, c(0, 0, 1)), 3)
  fill <- function(code) do.call(substitute, list(code, list(a = square(), b = square())))
  expect_edge_gradients(lapply(rep(of_matrices, 2), fill))
})

test_that("a zero slope cancels an infinite one", {
  expect_gradients(routes = "plan", expression(
    (c(0, 1, 2) / x[2])^x[1], sqrt(x[1] * 0:3), diff(pnorm(c(-Inf, 0, 1, Inf), x[1], x[2])),
    diff(plogis((c(-Inf, x[1], x[2], Inf) - x[3]) / x[4])), 1 / (1 + (x[1] / c(0, 2))^x[2]),
    sum(dnorm(c(1, NA, 2), x[1], x[2], log = TRUE), na.rm = TRUE), exp(x[1] * log(0:2))
  ))
  zero_row <- rbind(0, matrix(1:800, 100))
  expect_gradients(list(bquote(sqrt(.(zero_row) %*% c(x, x)))), routes = "differences")
})

test_that("a range moves with its start, and a quantile has a slope near its end", {
  expect_equal(compiled_gradient(function(p) sum((p:3)^2), 0.3)$gradient, 7.8)
  slope <- -1e-6 / dt(qt(1 - 3e-7, 3), 3)
  expect_equal(compiled_gradient(function(p) qt(1 - 1e-6 * p, 3), 0.3)$gradient, slope)
})

test_that("a long vector that is given back unchanged keeps its slopes", {
  weights <- seq_len(2000) / 2000
  f <- function(x) sum(drop(unname(as.vector(as.numeric(x * weights))))^2)
  for (is_prepared in c(TRUE, FALSE)) {
    expect_equal(compiled_gradient(f, 3, is_prepared = is_prepared)$gradient, 6 * sum(weights^2))
  }
})
