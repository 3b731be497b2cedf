# Each rule of differentiation against finite differences of the function as R runs it.

# Richardson's extrapolation of central differences, whose error is far below the tolerance.
differenced_gradient <- function(f, x) {
  central <- function(i, h) {
    step <- replace(numeric(length(x)), i, h)
    c(f(x + step) - f(x - step)) / (2 * h)
  }
  vapply(seq_along(x), function(i) (4 * central(i, 5e-5) - central(i, 1e-4)) / 3, numeric(1))
}

# Each expression is of `x`, and is reduced to one number with unequal weights.
expect_gradients <- function(cases, x = c(a = 0.3, b = 1.7, c = 0.87, d = 2.4)) {
  withr::local_options(carlo.compile = "require")
  difference <- function(code) {
    f <- eval(bquote(function(x) {
      value <- .(code)
      sum(value * sqrt(seq_along(value)))
    }), list2env(example_variables, parent = globalenv()))
    job <- list(f = user_function(f, "f", list(x)), point = x)
    found <- tryCatch(run_job("gradient", job, fixed_key()), error = conditionMessage)
    expected <- list(value = f(x), gradient = differenced_gradient(f, x))
    if (!is.list(found) || !isTRUE(all.equal(found[names(expected)], expected, tolerance = 1e-7))) {
      paste(deparse1(code), "\n  R:", deparse1(expected), "\n  carlo:", deparse1(found))
    }
  }
  differences <- unlist(lapply(cases, difference))
  expect(length(differences) == 0, paste(differences, collapse = "\n"))
}

test_that("elementwise functions have the right slopes, on numbers and on vectors", {
  of_one <- c(
    "exp", "log", "log1p", "expm1", "log2", "log10", "sqrt", "abs", "floor", "sin", "cos", "tan",
    "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh", "gamma", "lgamma", "digamma",
    "trigamma", "factorial", "lfactorial", "-", "pnorm", "plogis", "qnorm", "qlogis", "pexp"
  )
  expect_gradients(lapply(of_one, function(f) call(f, quote(x[1] * x[3]))))
  expect_gradients(lapply(of_one, function(f) call(f, quote(x / 3))))
  of_two <- c("+", "-", "*", "/", "^", "%%", "atan2", "beta", "lbeta", "log", "pmin", "pmax", "max")
  pairs <- expression(c(x[2], x[3]), c(x, x[3] + 1), c(x[2], rev(x) * 1.1), c(x, 1 / x))
  for (pair in c(pairs, quote(c(x[1:2], v[c(1, 3, 5, 6)] * x[4] * 1.1)))) {
    expect_gradients(lapply(of_two, function(f) call(f, pair[[2]], pair[[3]])))
  }
  expect_gradients(
    expression(x[1] * x[1], x[2] / x[2], x^2, x[2]^2, acosh(x + 1), choose(x + 5, 2))
  )
})

test_that("densities and distribution functions have the right slopes", {
  cases <- expression(
    dnorm(x[1], x[2], x[3]), dnorm(v, x[1] + x[2] * v, x[3]), dlnorm(x, x[1], x[2]), dexp(x, x[2]),
    dgamma(x, x[2], x[3]), dgamma(w, x[2], scale = x[3]), dbeta(x / 3, x[2], x[4]), dt(x, x[4]),
    dchisq(x, x[4]), df(x, x[2], x[4]), dcauchy(x, x[1], x[2]), dlogis(x, x[3], x[2]),
    dweibull(x, x[2], x[3]), dunif(0.5, x[1], x[2]), dbinom(0:3, 5, x / 3), dpois(0:3, x),
    dbinom(c(0, 1, 1, 0), 1, plogis(x)), dgeom(0:3, x[1]), dnbinom(0:3, x[2], x[3]),
    dnbinom(0:3, x[2], mu = x), dt(x, 3, x[1]), dnorm(x, 1, 2), dgamma(x[1], 2, 3)
  )
  expect_gradients(cases)
  expect_gradients(lapply(cases, function(code) as.call(c(as.list(code), log = TRUE))))
  expect_gradients(expression(
    pnorm(x, x[1], x[2]), pnorm(-10 * x, log.p = TRUE), pnorm(x[1], x[2], x[3], FALSE, TRUE),
    plogis(x, x[1], x[2], FALSE), plogis(x, log.p = TRUE), pgamma(x, x[2]), pt(x[1], x[4]),
    qbeta(0.4, x[1], x[2]), pweibull(w, x[2], x[3], lower.tail = FALSE, log.p = TRUE)
  ))
})

test_that("summaries and linear algebra have the right slopes", {
  expect_gradients(expression(
    sum(x, x[1], 2), prod(x), prod(x - x[1]), mean(x), mean(x, trim = 0.3), var(x), sd(x), max(x),
    min(x, 1), range(x), median(x), quantile(x, 0.4), cumsum(x), cumprod(x), diff(x), diff(x, 2),
    sort(x), sort(x, TRUE), cor(x, x^2), cov(cbind(x, x^2)), var(x, 1:4), weighted.mean(x, x),
    rowSums(matrix(x, 2)), colMeans(matrix(x, 2)), m %*% x[1:3], x[1:2] %*% m, x %*% x, x %*% t(x),
    matrix(x, 2) %*% matrix(rev(x), 2), t(x[1:3]) %*% spd %*% x[1:3], crossprod(x),
    crossprod(matrix(x, 2)),
    crossprod(m, x[1:2]), tcrossprod(x), outer(x, x), solve(matrix(x, 2)), solve(spd, x[1:3]),
    solve(spd + diag(x[1:3]), x[2:4]), det(matrix(x, 2)), chol(spd + outer(x[1:3], x[1:3])),
    backsolve(m[, 1:2] + x, x[2:3]), backsolve(spd + x[1:3], spd * x[4], transpose = TRUE),
    forwardsolve(spd + x[1:3], x[2:4]), forwardsolve(spd + x[1:3], x[2:4], transpose = TRUE),
    with(as.list(x), a * exp(b) / d), matrix(x, 2)[cbind(c(1, 2, 1), c(2, 2, 2))],
    backsolve(chol(spd * x[1]), x[2:4]), diag(matrix(x, 2)), sweep(m, 2, x[1:3], "*")
  ))
})

test_that("gradients follow indexing, lists, branches and loops", {
  expect_gradients(expression(
    x[["b"]] * x["c"], x[-1], x[c(2, 2, 4)], x[x > 1], rev(x), rep(x, 2), rep(x[1], 3),
    c(x[2], 1, x, x),
    cbind(1, x), rbind(x, x^2)[, 2], t(matrix(x, 2)), matrix(x, 2)[2, 1], head(x, 2), x[order(x)],
    ifelse(x > 1, sqrt(x - 1 + 2 * (x < 1)), x^2), ifelse(x[1] > 1, x[2], x[3]), as.numeric(x),
    w[x[2]] * x[1],
    sapply(1:4, function(j) x[j]^j), sapply(x, function(e) c(e, e^2)), apply(matrix(x, 2), 1, prod),
    unlist(lapply(1:3, function(j) x[1:j])), list(p = x[1], q = x^2)$q,
    seq(x[1], x[2], length.out = 3),
    x[i - 2] * x[1], x[k] * x[1], if (x[1] < x[2]) x[3] * x[4] else 0, 5,
    {
      y <- numeric(5)
      for (j in 2:5) y[j] <- x[1] * y[j - 1] + x[j - 1]^2
      y
    },
    {
      x[2] <- x[1] * x[2]
      x[3:4] <- x[4:3]^2
      x[1] <- 1
      x
    },
    {
      g <- matrix(0, 2, 2)
      g[1, 2] <- g[2, 1] <- x[1]
      g[, 1] <- g[, 1] + x[2:3]
      g %*% g
    },
    {
      s <- list(level = x[1], path = c(0, 0))
      for (j in 1:2) {
        s$level <- s$level * x[j + 1]
        s$path[j] <- s$level
      }
      s$path
    },
    {
      y <- NULL
      while (length(y) < 3) y <- c(y, sum(y) + x[1] * x[2])
      y
    }
  ))
})
