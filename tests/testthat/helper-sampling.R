# The largest |F(inverse(u)) - u| over the bulk and both tails. A draw is a double, so it is right
# if the true quantile lies within two doubles of it.
u_error_of <- function(dist, cdf, ...) {
  u <- c(10^(-14:-4), stats::ppoints(5001), 1 - 10^(-4:-14))
  x <- stats::quantile(dist, u)
  slack <- pmax(abs(x) * 2^-51, 1e-323)
  before <- if (dist$whole) x - 1 - slack * (x > 2^52) else x - slack
  max(cdf(before, ...) - u, u - cdf(x + slack * !dist$whole, ...), 0)
}

# The inverse is as accurate as promised and as reported, and never decreases.
expect_inverts <- function(dist, cdf, ...) {
  error <- u_error_of(dist, cdf, ...)
  expect_lt(error, 1e-10)
  expect_lt(dist$u_error, 1e-10)
  expect_lte(error, 2 * dist$u_error + 1e-12)
  expect_false(is.unsorted(stats::quantile(dist, stats::ppoints(5000))))
}

expect_refused <- function(code, pattern) {
  expect_error(code, pattern, class = "carlo_error")
}

expect_mean <- function(x, truth) {
  x <- as.matrix(x)
  expect_within_error(colMeans(x), truth, apply(x, 2, stats::sd) / sqrt(nrow(x)))
}

expect_plots <- function(x, ...) {
  withr::local_pdf(NULL)
  margins <- graphics::par("mar", "mfrow")
  expect_silent(plot(x, ...))
  expect_identical(graphics::par("mar", "mfrow"), margins)
}
