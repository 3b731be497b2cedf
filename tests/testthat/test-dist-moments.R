moments_of <- function(dist) c(mean(dist), vcov(dist))

test_that("each family's formulas agree with integrating its quantile function", {
  members <- list(
    list("beta", 2, 6), list("binom", 20, 0.3), list("chisq", 3), list("exp", 2), list("f", 4, 19),
    list("gamma", 0.5, 3), list("geom", 0.2), list("hyper", 30, 20, 10), list("lnorm", 1, 0.5),
    list("logis", 1, 2), list("nbinom", 3, 0.4), list("nbinom", 3, mu = 7), list("norm", 1, 3),
    list("pois", 4), list("signrank", 10), list("t", 5), list("unif", -1, 4), list("weibull", 2, 3),
    list("wilcox", 4, 6), list("laplace", 1, 2), list("gumbel", 1, 2), list("rayleigh", 2),
    list("pareto", 3, 2), list("invgamma", 4, 2), list("frechet", 4, 2, 1), list("invgauss", 2, 3),
    list("triangular", 1, 5, 2), list("skewnorm", 1, 2, -3)
  )
  for (member in members) {
    dist <- do.call(mc_dist, member)
    integrated <- unname(unlist(integrated_moments(dist)))
    expect_equal(moments_of(dist), integrated, tolerance = 1e-5, label = format(dist))
  }
})

test_that("noncentral and multivariate families and mixtures agree with their draws", {
  set.seed(1)
  sigma <- matrix(c(4, 1, 1, 2), 2)
  dists <- list(
    mc_dist("chisq", 3, ncp = 2), mc_dist("t", 12, ncp = 2), mc_dist("f", 4, 30, ncp = 3),
    mc_dist("mvt", 1:2, sigma, 12), mc_dist("dirichlet", 1:2), mc_dist("multinom", 9, 1:3),
    mc_mixture(mc_dist("mvnorm", 1:2, sigma), mc_dist("exp", 1:2), weights = 1:2)
  )
  for (dist in dists) {
    draws <- as.matrix(mc_draw(1e5, dist))
    centred <- sweep(draws, 2, mean(dist))
    expect_mean(cbind(centred, centred * centred[, 1]), c(0 * mean(dist), vcov(dist)[, 1]))
  }
})

test_that("truncated distributions and the user's own are integrated", {
  expect_equal(mean(mc_dist("norm", lower = 10)), dnorm(10) / pnorm(-10), tolerance = 1e-8)
  square <- mc_dist(density = function(x) x^2, lower = 0, upper = 1)
  expect_equal(moments_of(square), c(3 / 4, 3 / 80))
  expect_equal(moments_of(mc_dist(density = dt, df = 3)), c(0, 3), tolerance = 1e-4)
  expect_equal(moments_of(mc_dist(pmf = function(k) 4^k / factorial(k))), c(4, 4))
  expect_equal(moments_of(mc_dist(quantile = qexp)), c(1, 1), tolerance = 1e-6)
  expect_equal(mean(mc_dist("zipf", 10)), 10 / sum(1 / 1:10))
  expect_equal(
    summary(mc_dist("exp", 2)),
    data.frame(
      variable = "x", mean = 0.5, sd = 0.5, q2.5 = qexp(0.025, 2), q50 = qexp(0.5, 2),
      q97.5 = qexp(0.975, 2)
    )
  )
  expect_identical(median(mc_dist("pois", 4)), 4)
})

test_that("a moment that does not exist is never given as a number", {
  expect_identical(moments_of(mc_dist("cauchy")), c(NaN, NaN))
  expect_identical(moments_of(mc_dist("t", 2)), c(0, Inf))
  expect_identical(moments_of(mc_dist("pareto", 1)), c(Inf, Inf))
  expect_identical(mean(mc_dist(density = dcauchy)), NaN)
  expect_identical(mean(mc_dist("cauchy", lower = 0)), Inf)
  expect_identical(mean(mc_dist("zipf", shape = 2)), Inf)
  expect_equal(moments_of(mc_dist(density = function(x) x^-3, lower = 1)), c(2, Inf))
  expect_warning(unknown <- mean(mc_dist(density = dlnorm, sdlog = 8)), "too heavy")
  expect_identical(unknown, NA_real_)
  expect_refused(mean(mc_dist(sampler = rexp)), "mc_expect")
})
