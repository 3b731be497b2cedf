# Each rule of differentiation against finite differences of the function as R runs it.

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

test_that("matrix functions have rules of their own, small or large", {
  groups <- factor(c("b", "a", "b"))
  cases <- expression(
    determinant(s)$modulus, determinant(-s, FALSE)$modulus, chol2inv(chol(s)), solve(s),
    mahalanobis(rbind(z, z^2), rev(z), s), mahalanobis(z, 0 * z, s, inverted = TRUE),
    kronecker(s, matrix(x, 2)), x %x% s, backsolve(chol(s), s), t(chol(s)) %*% s,
    mc_dmvnorm(rbind(z, -z), z / 2, s, log = TRUE), mc_dmvt(z, 0, s, x[[4]], log = TRUE),
    mc_dWishart(s, x[[4]] + 20, s + diag(nrow(s)), log = TRUE), mc_log_sum_exp(z),
    mc_ddirichlet(exp(z) / sum(exp(z)), x[[2]], log = TRUE),
    mc_dlkj(s / sqrt(outer(diag(s), diag(s))), x[[2]], log = TRUE),
    s[lower.tri(s)], cov2cor(s) * row(s),
    {
      diag(s) <- diag(s) + x[1]^2
      s
    }
  )
  cases <- c(cases, bquote(z[.(groups)]))
  if (requireNamespace("mvtnorm", quietly = TRUE)) {
    cases <- c(cases, expression(mvtnorm::dmvnorm(rbind(z, -z), z / 2, s, log = TRUE)))
  }
  if (requireNamespace("matrixStats", quietly = TRUE)) {
    cases <- c(cases, expression(matrixStats::logSumExp(c(z, -Inf))))
  }
  for (order in c(3, 18)) {
    with_matrix <- function(code) {
      bquote({
        z <- sin(x[[1]] * seq_len(.(order))) + x[[3]]
        s <- x[[2]] * exp(-abs(outer(seq_along(z), seq_along(z), "-")) / x[[4]])
        .(code)
      })
    }
    expect_gradients(lapply(cases, with_matrix), routes = "plan", tolerance = 1e-6)
  }
})

test_that("a plan is not used where the run would take another path", {
  cases <- expression(
    if (x[1] < x[2]) x[3] * x[4] else x[1], if (x[1] > 0 && x[2] > 1) x^2 else x, x[x > 1],
    x[which.max(x)], x[order(x)], sort(x), w[ceiling(x[2])] * x, rep(x[1], ceiling(x[4])),
    ifelse(x > 1, x^2, -x), ifelse(x[2] > 1, x[3], x[4]), ifelse(x > 0.25, x^3, 1), max(x),
    abs(x - 1),
    pmin(x, 1), sum(x > 1) * x, if (any(x > 2.2)) x else x^2, switch(ceiling(x[2]), x, x^2, x^3),
    dunif(1.9, 0, x[4]), dexp(x - 0.5), replace(x, x < 1, 0), median(x), length(which(x > 1)) * x,
    {
      total <- 0
      for (j in seq_len(ceiling(x[4]))) total <- total + x[j]^2
      while (total < 6 * x[2]) total <- total * 2
      total
    }
  )
  other <- c(a = 2.1, b = 0.6, c = 1.2, d = 0.2)
  expect_gradients(cases, earlier = other)
  expect_gradients(cases, other, earlier = example_point)
})

test_that("gradients pass through tests and fitted models, whoever computes the field", {
  cases <- expression(
    t.test(x * 1:4)$p.value, t.test(x * 1:4)$stderr, t.test(x^2)$conf.int[1], unlist(t.test(x)[1:3])
  )
  expect_gradients(cases, routes = c("plan", "tape", "differences"), tolerance = 1e-6)
})

test_that("an index may be the very number that is stored", {
  expect_gradients(routes = c("plan", "tape", "differences"), expression({
    at <- c(1, 3) + 0 * length(x)
    x[at] <- at
    x^2
  }))
})

test_that("a density with very many paths stays right", {
  y <- qnorm(ppoints(300))
  huber <- function(p) {
    total <- 0
    for (r in y - p) total <- total + if (abs(r) < 1) r^2 / 2 else abs(r) - 0.5
    total
  }
  found <- do.call(compiled_gradient, c(huber, as.list(seq(-1, 1, length.out = 300))))
  expect_equal(found$gradient, -sum(pmax(-1, pmin(1, y - 1))))
  expect_identical(found$route, "tape")
})

test_that("a gradient does not depend on the points that came before", {
  f <- function(p) if (p[1] > 3) sum(sin(p * 1:50)) else sum(dnorm(1:50 / 7, p, 3, log = TRUE))
  for (x in c(0.123, 3.21)) {
    expect_identical(compiled_gradient(f, 1, 5, 4, -1, x), compiled_gradient(f, 1, x))
  }
})

test_that("the points at which plans are made leave no trace", {
  f <- function(p) {
    if (p[2] > 1) stop("too large")
    sqrt(1 - p[1]) + chol(matrix(c(1, p[3], p[3], 1), 2))[2, 2] + p[2]
  }
  expect_silent(found <- compiled_gradient(f, rep(0.9999, 3), c(0, 0, 0)))
  expect_equal(found[c("gradient", "route")], list(gradient = c(-0.5, 1, 0), route = "plan"))
})

test_that("a density's effects happen once for each gradient", {
  f <- function(p) {
    cat("*")
    p^2
  }
  expect_output(compiled_gradient(f, 1, 2, 3), "^\\*{3}$")
})

test_that("a plan leaves to R what is not finite", {
  f <- function(p) dnorm(1, 0, p, log = TRUE) + log(p)
  expect_warning(found <- compiled_gradient(f, 1, -1), "NaN")
  expect_identical(found$value, NaN)
  expect_identical(compiled_gradient(function(p) dexp(p, log = TRUE), 1, -1)$value, -Inf)
  expect_warning(found <- compiled_gradient(function(p) dbinom(1, 1, p), 0.5, 2), "NaN")
  expect_identical(found$value, NaN)
  singular <- function(p) chol(matrix(c(1, p, p, 1), 2))[1, 2]
  expect_error(compiled_gradient(singular, 0.5, 2), "leading minor")
})

test_that("a fit says when R makes a call for each gradient", {
  nuts <- function(...) without_problem_warnings(mc_nuts(50, ..., init = 1, chains = 1))
  withr::local_seed(1)
  von_mises <- function(k) 3 * k - 5 * log(besselI(k, 0))
  expect_message(fit <- nuts(log_density = von_mises, lower = 0), "besselI")
  expect_identical(fit$gradient_in_r, "besselI(k, 0)")
  expect_output(print(fit), "slowed by `besselI")
  expect_null(nuts(log_density = function(x) -x^2)$gradient_in_r)
})

test_that("a walk takes the steps that it takes in R, even where rounding would matter", {
  withr::local_seed(1)
  y <- rnorm(300)
  smooth <- function(p) sum(dnorm(y, p[1] + p[2] * rev(y), 1, log = TRUE))
  # Unlike 49 / 49, 49 * (1 / 49) is below one.
  stepped <- function(p) -sum((y - floor(p[1] / 49))^2) / 300 - (p[2] - 49)^2
  jump <- mc_proposal(function(p) p + sample(c(-1, 0, 1), 2, replace = TRUE))
  draws <- function(f, mode) {
    withr::local_options(carlo.compile = mode)
    withr::local_seed(2)
    as.matrix(poor_metropolis(200, log_density = f, init = c(49, 49), proposal = jump, chains = 1))
  }
  for (f in c(smooth, stepped)) expect_identical(draws(f, "require"), draws(f, "never"))
})
