# A family's parameters, as code in `a` and `b`, which are positive, and a probability `p`.
tail_families <- alist(
  t = list(a), chisq = list(a), f = list(a, b), beta = list(a, b), gamma = list(a, b),
  binom = list(ceiling(a), p), pois = list(a), geom = list(p), nbinom = list(a, p),
  nbinom = list(a, mu = b), cauchy = list(a, b), lnorm = list(a / 100, p), weibull = list(a, b)
)

test_that("distribution and quantile functions agree with R in every tail", {
  withr::local_seed(1)
  a <- exp(runif(300, 0, 7))
  b <- exp(runif(300, 0, 7))
  p <- runif(300, 0.02, 0.98)
  level <- c(runif(250), 10^-runif(50, 0, 8))
  for (k in seq_along(tail_families)) {
    at <- function(prefix, first) {
      call <- as.call(c(
        as.name(paste0(prefix, names(tail_families)[[k]])), first, as.list(tail_families[[k]])[-1],
        alist(lower.tail = lower, log.p = is_log)
      ))
      # One at a time, since R answers for the whole of a vector in which any value is declined.
      eval(bquote(function(x, a, b, p, lower, is_log) {
        one <- function(x, a, b, p) .(call)
        sapply(seq_along(x), function(i) one(x[[i]], a[[i]], b[[i]], p[[i]]))
      }))
    }
    cdf <- at("p", quote(x))
    quantile <- at("q", quote(x))
    for (tail in 0:3) {
      args <- list(a, b, p, tail %% 2 == 0, tail >= 2)
      levels <- if (tail >= 2) log(level) else level
      points <- do.call(quantile, c(list(levels), args))
      for (pair in list(list(quantile, levels), list(cdf, points))) {
        expected <- do.call(pair[[1]], c(pair[2], args))
        found <- do.call(mc_compile(pair[[1]]), c(pair[2], args))
        is_close <- found == expected | abs(found - expected) <= 1e-10 * abs(expected)
        expect_true(all(is_close), label = names(tail_families)[[k]])
      }
    }
  }
})

test_that("the hard cases and the ends are R's", {
  expect_as_in_r(alist(
    qgamma(0.01, 0.05 * one), pbeta(0.5, 1e6 * one, 1e6), pbinom(5e6, 1e7 * one, 0.5),
    qt(0.975, 1e6 * one),
    pt(c(-Inf, 0, Inf, NA, NaN), one), qchisq(c(0, 1, NA), one), pt(1, -one), qbeta(2, one, 1),
    pbinom(1, 2.5 * one, 0.5), qbinom(0.5, 5 * one, 0.5), ppois(3 - 1e-8, one), pf(2, one, Inf),
    qcauchy(c(0, 0.25, 0.5, 1), one), pweibull(c(-1, 0, Inf), one), plnorm(c(-1, 0, Inf), one),
    pgeom(0:2, one), qgeom(0.75, one / 2), phyper(one, 5, 7, 4), pt(one, 5, ncp = 1),
    pwilcox(-1:13, 3 * one, 4), psignrank(0:10, 4 * one, FALSE), qwilcox(0.3, 3 * one, 4)
  ), list(one = 1), is_native = FALSE, tolerance = 1e-12)
})
