test_that("exactly one of `density` and `log_density` is taken, in any of its forms", {
  own <- function(x) -x^2
  expect_identical(resolve_density(NULL, "own", environment())$f, own)
  expect_true(resolve_density(NULL, own, environment())$log)
  expect_s3_class(resolve_density(mc_dist("norm"), NULL, environment())$dist, "mc_dist")
  expect_refused(mc_ars(1), "neither")
  expect_refused(mc_ars(1, dnorm, log_density = own), "both")
  expect_refused(mc_ars(1, log_density = mc_dist("norm")), "as `density`")
  expect_refused(mc_ars(1, mc_dist("norm", 1:2)), "2 dimension")
  expect_refused(mc_ars(1, mc_dist("norm"), sd = 2), "`sd`")
  expect_refused(mc_ars(1, mc_dist(sampler = rnorm)), "no density")
})
