test_that("a density that is written as hundreds of terms is read without overflowing the stack", {
  withr::local_seed(1)
  centres <- seq_len(400) / 400
  terms <- paste(sprintf("dnorm(x, %g, 20, log = TRUE)", centres), collapse = " + ")
  f <- eval(str2lang(paste("function(x)", terms)))
  expect_equal(mean(mc_dist(log_density = f)), mean(centres), tolerance = 1e-6)
  expect_s3_class(mc_metropolis(20, log_density = f, init = 0, warmup = 20), "mc_chains")
  expect_equal(mc_bootstrap(1:20, function(d) f(mean(d)), 50)$t0, f(10.5), ignore_attr = TRUE)
})
