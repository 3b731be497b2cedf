members <- list(
  list("beta", 2, 6), list("beta", 2, 3, ncp = 4), list("binom", 20, 0.3), list("cauchy", 1, 2),
  list("chisq", 3), list("chisq", 3, ncp = 2), list("exp", 2), list("f", 4, 9),
  list("gamma", 0.5, 3), list("gamma", 2, scale = 3), list("geom", 0.2), list("hyper", 30, 20, 10),
  list("lnorm", 1, 0.5), list("logis", 1, 2), list("nbinom", 3, 0.4), list("nbinom", 3, mu = 7),
  list("norm", sd = 3), list("pois", 4), list("signrank", 10), list("t", 3), list("unif", -1, 4),
  list("weibull", 2, 3), list("wilcox", 4, 6)
)

test_that("each of base R's families has base R's draws, density and quantiles", {
  set.seed(1)
  for (member in members) {
    base <- function(prefix) {
      function(x) do.call(paste0(prefix, member[[1]]), c(list(x), member[-1]))
    }
    dist <- do.call(mc_dist, member)
    probs <- c(0, 0.001, 0.3, 0.5, 0.99, 1)
    at <- base("q")(probs[2:5])
    expect_fits_cdf(mc_draw(5e4, dist), base("p"))
    expect_equal(quantile(dist, probs), base("q")(probs), tolerance = 1e-12)
    expect_equal(density(dist, at), base("d")(at), tolerance = 1e-12)
  }
})

test_that("vector parameters and lists give independent coordinates", {
  set.seed(2)
  dist <- mc_dist("norm", c(a = 0, b = 10), 2, lower = c(0, -Inf))
  x <- mc_draw(5e4, dist)
  expect_identical(colnames(x), c("a", "b"))
  expect_fits_cdf(x[, "a"], function(q) 2 * pnorm(q, 0, 2) - 1)
  expect_fits_cdf(x[, "b"], pnorm, 10, 2)
  expect_within_error(cor(x)[1, 2], 0, 1 / sqrt(5e4))
  expect_equal(density(dist, c(1, 9)), 2 * dnorm(1, 0, 2) * dnorm(9, 10, 2))
  pair <- mc_dist(list(k = mc_dist("pois", 3), t = mc_dist("exp")))
  expect_equal(density(pair, data.frame(2:3, 1:2)), dpois(2:3, 3) * dexp(1:2))
})

test_that("the multivariate normal and t have the right margins and densities", {
  set.seed(3)
  sigma <- matrix(c(4, 1, 1, 2), 2)
  square <- mahalanobis(c(0, 4), 1:2, sigma)
  normal <- mc_dist("mvnorm", mean = 1:2, sigma = sigma)
  expect_fits_cdf(mahalanobis(mc_draw(5e4, normal), 1:2, sigma), pchisq, 2)
  expect_equal(density(normal, c(0, 4)), exp(-square / 2) / (2 * pi * sqrt(7)))
  t <- mc_dist("mvt", 1:2, sigma, df = 5)
  expect_fits_cdf(mahalanobis(mc_draw(5e4, t), 1:2, sigma) / 2, pf, 2, 5)
  expect_equal(density(t, c(0, 4)), (1 + square / 5)^-3.5 / (2 * pi * sqrt(7)))
  expect_inverts(mc_dist("mvt", 3, 4, df = 5), function(x) pt((x - 3) / 2, 5))
  singular <- mc_dist("mvnorm", sigma = matrix(1, 2, 2))
  expect_equal(mc_draw(5, singular) %*% c(1, -1), matrix(0, 5))
  expect_refused(density(singular, c(0, 0)), "no density")
  expect_refused(mc_dist("mvnorm", sigma = matrix(c(1, 2, 2, 1), 2)), "positive semi-definite")
  expect_refused(mc_dist("mvnorm", 1:3, sigma), "3 x 3")
})

test_that("the Dirichlet, multinomial and finite families are right", {
  set.seed(4)
  dirichlet <- mc_dist("dirichlet", c(2, 3, 5))
  expect_fits_cdf(mc_draw(5e4, dirichlet)[, 2], pbeta, 3, 7)
  expect_equal(density(mc_dist("dirichlet", 2:3), c(0.2, 0.8)), dbeta(0.2, 2, 3))
  expect_equal(rowSums(mc_draw(1000, mc_dist("dirichlet", rep(0.001, 3)))), rep(1, 1000))
  multinomial <- mc_dist("multinom", 10, 1:3)
  expect_fits_cdf(mc_draw(5e4, multinomial)[, 3], pbinom, 10, 0.5)
  expect_equal(density(multinomial, c(2, 3, 5)), dmultinom(c(2, 3, 5), prob = 1:3))
  finite <- mc_dist("discrete", values = c(5, 0.3, 5, -1, 9), prob = c(3, 2, 4, 1, 0))
  expect_fits_cdf(mc_draw(5e4, finite), stepfun(c(-1, 0.3, 5), c(0, 0.1, 0.3, 1)))
  expect_equal(density(finite, c(0.1 * 3, 5, 9, NA)), c(0.2, 0.7, 0, NA))
  expect_identical(quantile(finite, c(0, 0.1, 0.3, 0.31, 1)), c(-1, -1, 0.3, 5, 5))
  expect_identical(mc_draw(3, mc_dist("unif", 10, 10)), c(10, 10, 10))
})

test_that("truncation stays exact far into either tail", {
  set.seed(5)
  expect_mean(mc_draw(1e5, mc_dist("norm", lower = 10)), dnorm(10) / pnorm(-10))
  above <- function(p, from, ...) {
    log_tail <- function(x) p(x, ..., lower.tail = FALSE, log.p = TRUE)
    function(x) pmax(0, -expm1(log_tail(x) - log_tail(from)))
  }
  cases <- list(
    list(mc_dist("norm", lower = 50), above(pnorm, 50)),
    list(mc_dist("gamma", 2, lower = 1), above(pgamma, 1, 2)),
    list(mc_dist("gamma", 2, lower = 1000), above(pgamma, 1000, 2)),
    list(mc_dist("t", 3, lower = 1e10), above(pt, 1e10, 3)),
    list(mc_dist("pois", 2, lower = 1), above(ppois, 0, 2)),
    list(mc_dist("pois", 2, lower = 499.5), above(ppois, 499, 2)),
    list(mc_dist("beta", 200, 3, upper = 0.1), function(x) pbeta(x, 200, 3) / pbeta(0.1, 200, 3)),
    list(mc_dist("norm", upper = -20), function(x) pnorm(x) / pnorm(-20)),
    list(mc_dist(cdf = pnorm, lower = 10), above(pnorm, 10)),
    list(mc_dist(quantile = qnorm, lower = 10), above(pnorm, 10)),
    list(mc_dist(mc_dist(log_density = function(x) -x^2 / 2), lower = 50), above(pnorm, 50))
  )
  for (case in cases) {
    expect_inverts(case[[1]], case[[2]])
    expect_fits_cdf(mc_draw(2e4, case[[1]]), case[[2]])
  }
  expect_equal(density(mc_dist("exp", lower = 2000), c(1999, 2001)), c(0, exp(-1)))
  narrow <- mc_dist("norm", lower = 1, upper = 1 + 2^-35)
  expect_fits_cdf(mc_draw(2e4, narrow), punif, 1, 1 + 2^-35)
  expect_equal(density(narrow, 1), 2^35)
  expect_refused(mc_dist(cdf = function(x) pnorm(x), lower = 10), "log_density")
  expect_refused(mc_dist("t", 3, ncp = 1, lower = 1e4), "noncentral")
  expect_refused(mc_dist("beta", 2, 2, lower = 3), "no probability")
  expect_refused(mc_dist("pois", 2, lower = 1.2, upper = 1.8), "no probability")
})

test_that("a mixture has the draws, density and quantiles of its parts", {
  set.seed(6)
  mixture <- mc_mixture(mc_dist("norm", -3, 2), mc_dist("norm", 5, 2), weights = c(1, 2))
  cdf <- function(x) pnorm(x, -3, 2) / 3 + 2 * pnorm(x, 5, 2) / 3
  x <- mc_draw(1e5, mixture)
  expect_mean(cbind(x, (x - 7 / 3)^2), c(7 / 3, 164 / 9))
  expect_fits_cdf(x, cdf)
  expect_inverts(mixture, cdf)
  expect_equal(density(mixture, 500, log = TRUE), log(2 / 3) + dnorm(500, 5, 2, log = TRUE))
  cut <- mc_dist(mixture, lower = -2, upper = 4)
  expect_inverts(cut, function(x) (cdf(x) - cdf(-2)) / (cdf(4) - cdf(-2)))
  expect_equal(cut$log_total, log(cdf(4) - cdf(-2)))
  gap <- mc_mixture(mc_dist("unif"), mc_dist("unif", 2, 3))
  expect_equal(quantile(gap, c(0.25, 0.5, 0.75)), c(0.5, 1, 2.5))
  counts <- mc_mixture(list(mc_dist("pois", 2), mc_dist("pois", 300)))
  expect_inverts(counts, function(k) (ppois(k, 2) + ppois(k, 300)) / 2)
  inflated <- mc_mixture(mc_dist("discrete", 0), mc_dist("exp"))
  expect_equal(quantile(inflated, c(0.3, 0.75)), c(0, log(2)))
  expect_refused(density(inflated, 1), "no density")
  expect_refused(mc_mixture(gap, gap, weights = 1:3), "`weights`")
  expect_refused(mc_mixture(gap, mc_dist("norm", 1:2)), "one dimension")
})

test_that("a sampler is drawn from, truncated and held against its density", {
  draws <- on_both_paths({
    dist <- mc_dist(sampler = function(n) rnorm(n), density = function(x) exp(-x^2 / 2), lower = 0)
    expect_equal(density(dist, c(-1, 1)), c(0, 2 * dnorm(1)))
    mc_draw(2e4, dist)
  })
  lapply(draws, expect_fits_cdf, function(x) 2 * pnorm(x) - 1)
  set.seed(7)
  expect_fits_cdf(mc_draw(1e4, mc_dist(sampler = function() max(runif(2)))), pbeta, 2, 1)
  counts <- mc_dist(sampler = "rpois", density = "dpois", lambda = 3)
  expect_equal(density(counts, c(2, 2.5)), c(dpois(2, 3), 0))
  plane <- mc_dist(
    sampler = function(n) cbind(a = rexp(n), b = runif(n)), density = function(p) dexp(p[["a"]])
  )
  expect_fits_cdf(mc_draw(1e4, plane)[, "a"], pexp)
  expect_equal(density(plane, c(2, 0.5)), dexp(2))
  expect_refused(mc_dist(sampler = function(n) rexp(n, 2), density = dexp), "different")
  expect_refused(mc_dist(sampler = function(n) 1), "n numbers")
  expect_refused(mc_draw(1, mc_dist(sampler = runif, lower = 2)), "outside")
})

test_that("multivariate distributions can be made from uniforms", {
  set.seed(10)
  expect_sobol <- function(h, dist, truth) {
    fit <- mc_expect(h, dist, n = 2^14, method = "sobol")
    # The standard error comes from a few replicates, so it is held to plain sampling's instead.
    expect_within_error(fit$estimate, truth, sqrt(truth * (1 - truth) / 2^14))
  }
  sigma <- matrix(c(1, 0.5, 0.5, 1), 2)
  expect_sobol(function(x) all(x < 1), mc_dist("mvnorm", sigma = sigma), 0.7452035868)
  expect_sobol(function(x) sum(x) < 4, mc_dist("mvt", 1:2, sigma, 3), pt(1 / sqrt(3), 3))
  expect_sobol(function(x) x[2] < 0.2, mc_dist("dirichlet", c(2, 3, 5)), pbeta(0.2, 3, 7))
  mixture <- mc_mixture(mc_dist("exp", 1:2), mc_dist("mvt", 1:2, df = 3), weights = c(3, 1))
  expect_sobol(function(x) x[2] < 1, mixture, 0.75 * pexp(1, 2) + 0.25 * pt(-1, 3))
})

kinds <- function() {
  list(
    mc_dist("gamma", 2), mc_dist("norm", 1:3), mc_dist("t", 3, lower = 0), mc_dist("pois", 4),
    mc_dist("discrete", 1:6), mc_dist("mvnorm", 1:2), mc_dist("dirichlet", 1:3),
    mc_mixture(mc_dist("exp"), mc_dist("beta", 2, 2)), mc_dist(quantile = function(u) u^2),
    mc_dist(cdf = function(x) x^3, lower = 0, upper = 1),
    mc_dist(pmf = function(k) 1, lower = 1, upper = 6),
    mc_mixture(mc_dist("norm", 1:2), mc_dist("mvt", 1:2, df = 3))
  )
}

test_that("draws depend on the seed alone, and a short sample begins a long one", {
  for (dist in kinds()) {
    draw <- function(n, threads) {
      withr::local_options(carlo.threads = threads)
      withr::with_seed(8, as.matrix(mc_draw(n, dist)))
    }
    long <- draw(3e4, 1)
    expect_identical(draw(3e4, 3), long)
    expect_identical(draw(50, 1), long[1:50, , drop = FALSE])
    expect_identical(dim(draw(0, 1)), c(0L, dist$dim))
  }
})

test_that("every kind prints and plots without moving R's generator", {
  set.seed(9)
  seed <- .Random.seed
  for (dist in c(kinds(), list(mc_dist(sampler = rexp)))) {
    expect_output(print(dist), "istribution")
    expect_plots(dist, main = "Title", col = "red")
  }
  expect_identical(.Random.seed, seed)
})

test_that("a distribution keeps its meaning when variables change, and in another process", {
  dists <- list()
  kernel <- function(x) x^(shape - 1) * exp(-x)
  for (shape in 2:3) {
    dists[[shape]] <- mc_dist(density = function(x) kernel(x), lower = 0)
  }
  expect_equal(density(dists[[2]], 1.5), dgamma(1.5, 2))
  skip_if_not_installed("callr")
  file <- withr::local_tempfile()
  callr::r(function(file) {
    evalq(rate <- 3, globalenv())
    saveRDS(evalq(carlo::mc_dist(quantile = function(u) qexp(u, rate)), globalenv()), file)
  }, list(file))
  expect_equal(quantile(readRDS(file), 0.5), qexp(0.5, 3))
})

test_that("bad input is refused with the argument's name", {
  partial <- mc_dist(density = function(x, f) dnorm(x, f), f = 3)
  expect_equal(quantile(partial, 0.5), 3)
  expect_refused(mc_dist("nrom"), "`family`")
  expect_refused(mc_dist(dnorm), "`density =`")
  expect_refused(mc_dist("norm", rate = 2), "`mean`, `sd`")
  expect_refused(mc_dist("beta", 2), "needs `shape2`")
  expect_refused(mc_dist("norm", 0, -1), "sd = -1")
  expect_refused(mc_dist("binom", 2.5, 0.5), "size = 2.5")
  expect_refused(mc_dist("exp", 0), "rate = 0")
  expect_refused(mc_dist("norm", "0"), "`mean`")
  expect_refused(mc_dist("norm", 1:3, 1:2), "`sd`")
  expect_refused(mc_dist("norm", lower = 2, upper = 1), "`lower`")
  expect_refused(mc_dist("norm", density = dnorm), "not both")
  expect_refused(mc_dist(density = dnorm, log_density = dnorm), "only one")
  expect_refused(mc_dist("discrete", 1:2, c(1, -1)), "`prob`")
  expect_refused(mc_dist("unif", lower = 0, upper = 5), "`min` and `max`")
  expect_refused(mc_draw(-1, mc_dist("norm")), "`n`")
  expect_refused(mc_draw(1, "norm"), "`dist`")
  expect_refused(quantile(mc_dist("norm"), 2), "`probs`")
  expect_refused(quantile(mc_dist("norm", 1:2), 0.5), "univariate")
  expect_refused(density(mc_dist("norm", 1:2), 1:3), "`at`")
  expect_error(mc_draw(1e15, mc_dist("norm")), "allocate")
})
