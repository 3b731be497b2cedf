sigma <- matrix(c(4, 1.8, -1, 1.8, 1, 0, -1, 0, 9), 3)

test_that("multivariate normal and t draws have the right projections and distances", {
  withr::local_seed(1)
  centre <- c(a = 1, b = -2, c = 30)
  for (df in c(Inf, 4, 0.8)) {
    x <- if (df == Inf) mc_rmvnorm(2e5, centre, sigma) else mc_rmvt(2e5, centre, sigma, df)
    expect_identical(dimnames(x), list(NULL, names(centre)))
    expect_fits_cdf(mahalanobis(x, centre, sigma) / 3, pf, 3, df)
    for (w in list(c(1, 0, 0), c(0, 0, 1), c(1, -2, 0.3))) {
      expect_fits_cdf((x %*% w - sum(centre * w)) / sqrt(sum(w * sigma %*% w)), pt, df)
    }
  }
})

test_that("singular and badly scaled covariances are drawn exactly", {
  withr::local_seed(1)
  loadings <- cbind(c(1, 1, 0, 2, 0), c(0, 0, 1, -1, 0))
  x <- mc_rmvnorm(1e5, sigma = tcrossprod(loadings))
  expect_equal(x, tcrossprod(x[, c(1, 3)], loadings), tolerance = 1e-12)
  expect_fits_cdf(x[, 4], pnorm, sd = sqrt(5))
  x <- mc_rmvnorm(1e5, sigma = diag(c(1e-30, 1e30)))
  expect_fits_cdf(x[, 1] * 1e15, pnorm)
  low_rank <- cov(matrix(rnorm(400), 10))
  expect_identical(qr(mc_rmvnorm(100, sigma = low_rank), tol = 1e-5)$rank, 9L)
})

test_that("means and covariances come in their usual forms, and bad ones are refused", {
  expect_identical(dim(mc_rmvnorm(0, 1:2)), c(0L, 2L))
  expect_identical(dim(mc_rmvnorm(1, 3, 4)), c(1L, 1L))
  expect_identical(colnames(mc_rmvnorm(2, sigma = cov(cars))), names(cars))
  expect_identical(colnames(mc_rmvnorm(2, cars[1, ], as.data.frame(diag(2)))), names(cars))
  refuses <- function(code, pattern) expect_error(code, pattern, class = "carlo_error")
  refuses(mc_rmvnorm(1, 1:2, sigma), "`mean` has 2 values")
  refuses(mc_rmvnorm(1, 1:2, 1:2), "square")
  refuses(mc_rmvnorm(1, sigma), "`mean` must be a vector")
  refuses(mc_rmvnorm(1, 0, chol(sigma)), "symmetric")
  refuses(mc_rmvnorm(1, 0, matrix(c(1, 2, 2, 1), 2)), "semi-definite")
  refuses(mc_rmvnorm(1, 0, matrix(c(0, 1, 1, 0), 2)), "semi-definite")
  refuses(mc_rmvnorm(1, 0, -1), "semi-definite")
  refuses(mc_rmvnorm(1, c(0, NA)), "`mean`")
  refuses(mc_rmvt(1, 0, sigma), "`df`")
  refuses(mc_rmvt(1, 0, sigma, 0), "`df`")
  refuses(mc_rdirichlet(1, c(1, -1)), "`alpha`")
  refuses(mc_rdirichlet(1, c(0, 0)), "`alpha`")
})

test_that("Dirichlet parts are beta, and sum to one for any shapes", {
  withr::local_seed(1)
  for (alpha in list(c(2, 1, 7), c(0.2, 3, 0.5))) {
    x <- mc_rdirichlet(2e5, alpha)
    for (j in 1:3) expect_fits_cdf(x[, j], pbeta, alpha[[j]], sum(alpha[-j]))
  }
  for (shape in c(1e-3, 1e-310)) {
    x <- mc_rdirichlet(1e5, shape * c(1, 0, 1, 2))
    expect_equal(rowSums(x), rep(1, 1e5), tolerance = 1e-15)
    expect_within_error(colMeans(x)[-2], c(1, 1, 2) / 4, 0.5 / sqrt(1e5))
    expect_identical(max(x[, 2]), 0)
  }
})

test_that("multinomial counts are binomial, singly and in sums", {
  withr::local_seed(1)
  prob <- c(3, 0, 1, 4, 2, 0)
  for (size in c(10, 500, 2e9)) {
    x <- mc_rmultinom(1e5, size, prob)
    expect_true(all(colSums(x) == size))
    for (rows in list(1, 2, 5, c(1, 4))) {
      expect_fits_cdf(colSums(x[rows, , drop = FALSE]), pbinom, size, sum(prob[rows]) / 10)
    }
  }
})

test_that("Wishart draws are symmetric, with chi-squared forms and inverse forms", {
  withr::local_seed(1)
  x <- mc_rWishart(5e4, 3.5, sigma)
  expect_identical(x, aperm(x, c(2, 1, 3)))
  for (w in list(c(1, 0, 0), c(0, 0, 1), c(1, -2, 0.3))) {
    expect_fits_cdf(colSums(x * c(w %o% w), dims = 2) / sum(w * sigma %*% w), pchisq, 3.5)
  }
  inverse_corner <- apply(x[, , 1:1e4], 3, function(draw) solve(draw)[1, 1])
  expect_fits_cdf(solve(sigma)[1, 1] / inverse_corner, pchisq, 1.5)
})

test_that("a covariance that only rounding has spoilt is mended", {
  withr::local_seed(1)
  x <- mc_rmvnorm(1e4, sigma = diag(c(1, -1e-17)))
  expect_fits_cdf(x[, 1], pnorm)
  expect_identical(range(x[, 2]), c(0, 0))
  # A Gaussian process, given its values at three of the same points.
  at <- seq(0, 5, by = 0.25)
  prior <- exp(-outer(at, at, "-")^2 / 2)
  seen <- c(1, 9, 17)
  posterior <- prior - prior[, seen] %*% solve(prior[seen, seen]) %*% prior[seen, ]
  posterior[1, 2] <- posterior[1, 2] + 1e-17
  dist <- mc_dist("mvnorm", sigma = posterior)
  sd <- sqrt(posterior[5, 5] - 2 * posterior[5, 13] + posterior[13, 13])
  for (x in list(mc_rmvnorm(1e4, sigma = posterior), mc_draw(1e4, dist))) {
    expect_lt(max(abs(x[, seen])), 1e-6)
    expect_fits_cdf(x[, 5] - x[, 13], pnorm, 0, sd)
  }
  expect_warning(mc_rmvnorm(1, sigma = diag(c(1, -1e-7))), "put down to rounding")
  expect_refused(mc_rmvnorm(1, sigma = diag(c(1, -1e-5))), "negative eigenvalue")
})
