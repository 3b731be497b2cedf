test_that("the exponential comes from its quantile function, its CDF or its density", {
  draw <- function(...) withr::with_seed(1, mc_inversion(2e4, ...))
  runs <- on_both_paths(list(
    draw(quantile = function(u) -log(1 - u)), draw(cdf = function(x) 1 - exp(-x), lower = 0),
    draw(density = function(x) exp(-x), lower = 0)
  ))
  for (path in names(runs)) {
    for (fit in runs[[path]]) {
      expect_fits_cdf(fit$draws, pexp)
      expect_equal(fit$draws, runs$callback[[1]]$draws, tolerance = 1e-7)
      expect_equal(density(fit$dist, c(-1, 0.5, 3)), dexp(c(-1, 0.5, 3)), tolerance = 1e-6)
      expect_lt(fit$u_error, 1e-10)
      expect_identical(fit$compiled, path == "compiled")
    }
  }
})

test_that("the support and the modes of a density are found unaided", {
  from <- function(f, ...) mc_dist(density = f, ...)
  expect_inverts(from(function(x) x^1.7 * (1 - x)^5.3), pbeta, 2.7, 6.3)
  expect_inverts(from(function(x) dnorm(x, 1e6, 1e-3)), pnorm, 1e6, 1e-3)
  expect_inverts(from(dnorm, mean = -12345.678, sd = 1e-5), pnorm, -12345.678, 1e-5)
  expect_inverts(from(dnorm, sd = 1e-50), pnorm, 0, 1e-50)
  expect_inverts(from(dnorm, sd = 1e50), pnorm, 0, 1e50)
  expect_inverts(from(dlnorm, sdlog = 10), plnorm, 0, 10)
  expect_inverts(from(function(x) exp(x) / (1 + exp(x))^2), plogis)
  expect_inverts(mc_dist(log_density = function(x) -(x - 1e12)^2 / 2 - 5000), pnorm, 1e12)
  expect_identical(quantile(from(function(x) dunif(x, 2, 5)), 0:1), c(2, 5))
  expect_identical(quantile(mc_dist(cdf = punif, min = 2, max = 5), 0:1), c(2, 5))
  expect_identical(quantile(mc_dist(cdf = pnorm, sd = 1e-9), 0:1), c(-Inf, Inf))
})

test_that("separated and narrow modes are all kept", {
  centres <- c(0, 5037.21, -1e5, 1 / 3)
  sds <- c(1, 1e-4, 3, 1e-8)
  weights <- c(0.6, 0.2, 0.199, 0.001)
  dist <- mc_dist(density = function(x) sum(weights * dnorm(x, centres, sds)))
  expect_inverts(dist, Vectorize(function(x) sum(weights * pnorm(x, centres, sds))))
  expect_equal(dist$log_total, 0, tolerance = 1e-10)
  islands <- mc_dist(density = function(x) dunif(x) + dunif(x, pi, pi + 1e-4))
  expect_inverts(islands, function(x) (punif(x) + punif(x, pi, pi + 1e-4)) / 2)
  hidden <- function(x) dnorm(x) + dnorm(x, tan(1.57), 1e-6)
  expect_equal(mc_dist(density = hidden, modes = tan(1.57))$log_total, log(2))
})

test_that("heavy tails and poles are integrated", {
  expect_inverts(mc_dist(density = function(x) 1 / (1 + x^2)), pcauchy)
  expect_inverts(mc_dist(density = dt, df = 0.2), pt, 0.2)
  expect_inverts(mc_dist(density = function(x) x^-1.1, lower = 1), function(x) 1 - x^-0.1)
  expect_inverts(mc_dist(density = function(x) 1 / sqrt(x * (1 - x))), pbeta, 0.5, 0.5)
  expect_inverts(mc_dist(density = function(x) dbeta(x, 0.1, 0.1)), pbeta, 0.1, 0.1)
  expect_inverts(mc_dist(density = dgamma, shape = 0.01), pgamma, 0.01)
  expect_inverts(mc_dist(density = function(x) -log(x), lower = 0, upper = 1), function(x) {
    x - x * log(pmax(x, 1e-300))
  })
  inner <- mc_dist(density = function(x) abs(x - 0.3)^-0.5, lower = 0, upper = 1)
  expect_inverts(inner, function(x) {
    (sqrt(0.3) + sign(x - 0.3) * sqrt(abs(x - 0.3))) / (sqrt(0.3) + sqrt(0.7))
  })
  expect_equal(quantile(mc_dist(density = dcauchy), 1e-10), qcauchy(1e-10), tolerance = 1e-4)
})

test_that("jumps, kinks, ripples and formulas that break down are integrated", {
  log_total <- function(f, ...) mc_dist(density = f, ...)$log_total
  expect_equal(log_total(ceiling, lower = 0, upper = 10), log(55), tolerance = 1e-11)
  expect_equal(log_total(function(x) dnorm(x) * sin(50 * x)^2), log(0.5), tolerance = 1e-11)
  expect_equal(log_total(function(x) x / (exp(x) - 1), lower = 0), log(pi^2 / 6), tolerance = 1e-11)
  expect_equal(log_total(function(x) 0.3 - 0.1 * x, lower = 0, upper = 3), log(0.45))
  x <- seq(0, pi, length.out = 60)
  area <- sum(diff(x) * (head(sin(x), -1) + tail(sin(x), -1) + 2) / 2)
  expect_equal(log_total(approxfun(x, 1 + sin(x))), log(area), tolerance = 1e-11)
})

test_that("a density that cannot be inverted is refused with the reason", {
  from <- function(f, ...) mc_dist(density = f, ...)
  expect_refused(from(function(x) 1 / x, lower = 0, upper = 1), "not integrate.*next to 0")
  expect_refused(from(function(x) 1 / (1 - x), lower = 0, upper = 1), "not integrate.*next to 1")
  expect_refused(from(function(x) x^-2, lower = 0), "not integrate")
  expect_refused(from(function(x) 1 / x, lower = 1), "not integrate.*towards Inf")
  expect_refused(from(function(x) 1 / sqrt(1 + x^2)), "not integrate")
  expect_refused(from(function(x) exp(-x)), "`lower`")
  expect_refused(from(function(x) -x^2 / 2), "log_density")
  expect_refused(from(dnorm, lower = 38), "underflows")
  expect_refused(from(dnorm, lower = 50), "log_density")
  expect_refused(from(function(x) x^150 * exp(-x), lower = 0), "overflows")
  expect_refused(from(function(x) x == 1 || x == 2), "`pmf`")
  expect_refused(from(function(x) runif(1), lower = 0, upper = 1), "random")
  expect_refused(from(function(x) c(x, x)), "one number")
  expect_warning(from(function(x) if (x > 0.5) NaN else 1, lower = 0, upper = 1), "NaN.*0.5")
})

test_that("the user's own conditions get through a search", {
  expect_error(mc_dist(density = function(x) stop("mine")), "mine")
  expect_warning(mc_dist(density = function(x) {
    if (x == 2) warning("at two")
    dnorm(x)
  }), "at two")
})

test_that("mass functions are inverted on finite and unbounded supports", {
  binomial <- function(k) choose(4, k) * (5 / 8)^k * (3 / 8)^(4 - k)
  for (fit in on_both_paths(mc_inversion(5e4, pmf = binomial, lower = 0, upper = 4))) {
    expect_mean(cbind(fit$draws, (fit$draws - 2.5)^2), c(2.5, 0.9375))
    expect_fits_cdf(fit$draws, pbinom, 4, 5 / 8)
  }
  poisson <- mc_dist(pmf = function(k) 4^k / factorial(k))
  expect_inverts(poisson, ppois, 4)
  expect_equal(density(poisson, c(-1, 2, 2.5, 60)), c(0, dpois(2, 4), 0, dpois(60, 4)))
  expect_inverts(mc_dist(pmf = dpois, lambda = 1e6), ppois, 1e6)
  expect_inverts(mc_dist(pmf = dgeom, prob = 1e-6), pgeom, 1e-6)
  zeta <- mc_dist(pmf = function(k) k^-2, lower = 1)
  expect_inverts(zeta, function(k) 1 - trigamma(k + 1) / trigamma(1))
  two <- mc_dist(pmf = function(k) dpois(k, 3) + dpois(k, 1234567))
  expect_inverts(two, function(k) (ppois(k, 3) + ppois(k, 1234567)) / 2)
  even <- mc_dist(pmf = function(k) (k %% 2 == 0) * 0.9^abs(k))
  expect_equal(even$log_total, log(2 / (1 - 0.81) - 1))
  expect_refused(mc_dist(pmf = function(k) 1 / k, lower = 1), "finite sum")
  expect_refused(mc_dist(pmf = function(k) 0.3 * 0.7^k), "`lower`")
})

test_that("a CDF with flat parts and jumps gets its generalised inverse", {
  cdf <- function(x) {
    if (x < 2) max(0, min(x, 1)) / 4 else min(x, 3) / 4 + (x >= 3) / 4
  }
  for (fit in on_both_paths(mc_inversion(5e4, cdf = cdf))) {
    expect_fits_cdf(fit$draws, Vectorize(cdf))
    expect_equal(quantile(fit$dist, c(0.1, 0.25, 0.6)), c(0.4, 1, 2.4))
    expect_identical(quantile(fit$dist, c(0.26, 0.5, 0.8)), c(2, 2, 3))
  }
  expect_inverts(mc_dist(cdf = pgamma, shape = 0.05), pgamma, 0.05)
  expect_inverts(mc_dist(cdf = function(x) 0.5 + atan(x) / pi), pcauchy)
  expect_inverts(mc_dist(cdf = pnorm, mean = 1e8, sd = 0.01), pnorm, 1e8, 0.01)
  by_integration <- function(x) integrate(dnorm, -Inf, x)$value
  expect_warning(noisy <- mc_dist(cdf = by_integration), "error in u")
  expect_lt(u_error_of(noisy, pnorm), 2 * noisy$u_error)
  counts <- mc_dist(cdf = ppois, lambda = 4, lower = 2)
  expect_true(counts$whole)
  expect_equal(density(counts, 1:3), c(0, dpois(2:3, 4)) / ppois(1, 4, lower.tail = FALSE))
  summed <- function(x) sum(dbinom(0:floor(x), 4, 5 / 8))
  expect_equal(mc_dist(cdf = summed, lower = 0, upper = 4)$prob, dbinom(0:4, 4, 5 / 8))
  expect_equal(mc_dist(cdf = stepfun(c(1, 5), 0:2 / 2), lower = 3)$values, 5)
  product <- function(x) x * (1 - log(x))
  expect_inverts(mc_dist(cdf = product, lower = 0, upper = 1), product)
  expect_equal(mc_dist(cdf = ecdf(precip))$values, sort(unique(unname(precip))))
})

test_that("what is not a CDF or a quantile function is refused", {
  expect_refused(mc_dist(cdf = function(x) pnorm(x) + sin(8 * x) * dnorm(x) / 5), "not monotone")
  expect_refused(mc_dist(cdf = sin, lower = 0, upper = pi), "not monotone")
  expect_refused(mc_dist(cdf = dnorm), "not monotone")
  expect_refused(mc_dist(cdf = dexp), "not monotone")
  expect_refused(mc_dist(cdf = function(x) pnorm(x) / 2), "tend to 1")
  expect_refused(mc_dist(cdf = function(x) 2 * pnorm(x)), "probabilities")
  expect_refused(mc_dist(quantile = function(u) -log(u)), "not monotone")
  expect_refused(mc_dist(quantile = function(u) sqrt(u - 0.5)), "NA")
  expect_refused(mc_dist(quantile = qexp, density = function(x) dexp(x, 2)), "different")
  expect_refused(mc_dist(cdf = pnorm, density = dlogis), "different")
})

test_that("a discrete quantile function has masses, and can be truncated", {
  geometric <- function(u, p) ceiling(log(1 - u) / log(1 - p))
  for (fit in on_both_paths(mc_inversion(2e4, quantile = geometric, p = 0.3))) {
    expect_fits_cdf(fit$draws - 1, pgeom, 0.3)
    expect_equal(density(fit$dist, c(1, 2.5, 4)), c(0.3, 0, dgeom(3, 0.3)))
  }
  expect_inverts(mc_dist(quantile = geometric, p = 0.3, lower = 3), function(k) pgeom(k - 3, 0.3))
})

test_that("a result prints, summarises and plots", {
  set.seed(1)
  fit <- mc_inversion(1000, "gamma", 3)
  expect_fits_cdf(fit$draws, pgamma, 3)
  expect_output(print(fit), "1,000 draws by inversion from gamma")
  expect_equal(summary(fit)$mean, mean(fit$draws))
  expect_identical(as.data.frame(fit), data.frame(x = fit$draws))
  expect_plots(fit, xlim = c(0, 5))
  expect_plots(mc_inversion(1000, "pois", 3))
  expect_refused(mc_inversion(5, "norm", 1:2), "univariate")
})

test_that("narrow peaks that repeat are all found", {
  log_total <- function(f, upper, ...) mc_dist(density = f, lower = 0, upper = upper, ...)$log_total
  set.seed(2)
  busy <- function(day) if (day %% 1 < 5 / 1440) 100 else 1
  fit <- mc_inversion(2e4, density = busy, lower = 0, upper = 365)
  expect_mean(fit$draws %% 1 < 5 / 1440, 500 / 1935)
  expect_equal(fit$dist$log_total, log(365 * 1935 / 1440), tolerance = 1e-9)
  # No random point would meet one second a day, and nothing lies between the peaks.
  noon <- function(second) abs(second %% 86400 - 43200) < 0.5
  expect_equal(log_total(noon, 7 * 86400), log(7), tolerance = 1e-7)
  smooth <- function(x) 1 + 1000 * exp(-1e6 * sin(x)^2)
  area <- 200 * pi * (1 + sqrt(1 / pi) * (1 + 2.5e-7))
  expect_equal(log_total(smooth, 200 * pi), log(area), tolerance = 1e-9)
  # These come ever closer together.
  chirp <- function(x) if (x^2 %% 1 < 0.003) 100 else 1
  area <- 15 + 99 * sum(sqrt(0:224 + 0.003) - sqrt(0:224))
  expect_equal(log_total(chirp, 15), log(area), tolerance = 1e-9)
  # Neither the week nor any one of these moments is a number that the function mentions.
  weekly <- function(hour) if (hour %/% 24 %% 7 == 5 && abs(hour %% 24 - 20) < 0.005) 1e4 else 1
  expect_equal(log_total(weekly, 52 * 168), log(52 * (168 + 99.99)), tolerance = 1e-8)
  expect_equal(mc_rejection(1, weekly, mc_dist("unif", 0, 52 * 168))$M, 8.736e7, tolerance = 1e-4)
  masses <- mc_dist(pmf = function(k) if (k %% 9973 == 0) 1e4 else 1, lower = 1, upper = 2e6)
  expect_equal(masses$log_total, log(2e6 + 200 * 9999), tolerance = 1e-9)
})

test_that("a vector of masses is for its values, its names or the numbers from `lower`", {
  masses <- c(2, 5, 3)
  expect_equal(density(mc_dist(pmf = masses), 0:3), c(0, masses) / 10)
  expect_equal(density(mc_dist(pmf = masses, lower = 0, upper = 2), 0:3), c(masses, 0) / 10)
  expect_equal(density(mc_dist(pmf = masses, values = c(9, 0.5, 4), upper = 5), 4), 3 / 8)
  expect_equal(mean(mc_dist(pmf = table(mtcars$cyl))), mean(mtcars$cyl))
  set.seed(3)
  expect_fits_cdf(mc_inversion(1e4, pmf = dbinom(0:4, 4, 0.6), lower = 0)$draws, pbinom, 4, 0.6)
  expect_refused(mc_dist(pmf = masses, upper = 2), "`values`")
  expect_refused(mc_dist(pmf = masses, values = 1:2), "`values`")
  expect_refused(mc_dist(pmf = c(1, -1)), "`pmf`")
})

test_that("a decreasing map of a uniform is pointed to mc_transform()", {
  expect_refused(mc_inversion(10, quantile = function(u) -log(u)), "decreases.*mc_transform")
  expect_refused(mc_inversion(10, function(u) -log(u)), "mc_transform")
})
