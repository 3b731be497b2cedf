test_that("results are shaped as replicate() shapes them", {
  x <- c(a = 1, b = 2)
  for (code in expression(1L, x, x[1], diag(2), list(x, 1), NULL, numeric(), x > 1, "a")) {
    for (n in c(0, 1, 3, 200)) {
      for (simplify in list("array", TRUE, FALSE)) {
        expected <- eval(call("replicate", n, code, simplify))
        found <- on_both_paths(eval(call("mc_replicate", n, code, simplify)))
        expect_identical(found, list(compiled = expected, callback = expected))
      }
    }
  }
  ragged <- on_both_paths(mc_replicate(500, seq_len(rbinom(1, 1, 0.02) + 1)))
  expect_identical(
    lapply(ragged, function(x) sort(unique(lengths(x)))), list(compiled = 1:2, callback = 1:2)
  )
  mixed <- on_both_paths(mc_replicate(500, if (runif(1) < 0.02) 0.5 else 1L))
  expect_identical(
    lapply(mixed, function(x) sort(unique(x))), list(compiled = c(0.5, 1), callback = c(0.5, 1))
  )
})

test_that("two exercises with known answers come out right", {
  n <- 2e4
  for (hits in on_both_paths(mc_replicate(n, sum(rexp(100, 1 / 50) >= 45) >= 35))) {
    expect_within_error(mean(hits), 0.8957780635, sqrt(0.8958 * 0.1042 / n))
  }
  for (gaps in on_both_paths(mc_replicate(n, abs(mean(rnorm(6, 9.2, sqrt(0.4))) - 9.2)))) {
    expect_within_error(mean(gaps >= 0.6), 0.02013675, sqrt(0.0201 * 0.9799 / n))
  }
})

test_that("compiled draws follow their distributions, singly and in vectors", {
  withr::local_options(carlo.compile = "require")
  withr::local_seed(1)
  families <- expression(
    unif(1, 3), norm(1, 2), exp(3), gamma(2, 3), gamma(0.5, scale = 3), beta(2, 3), chisq(3, 1),
    t(4), f(3, 5), cauchy(1, 2), logis(1, 2), lnorm(1, 2), weibull(2, 3), binom(20, 0.3), pois(4),
    geom(0.3), nbinom(3, 0.4), nbinom(3, mu = 2), hyper(9, 5, 6), signrank(7), wilcox(3, 4)
  )
  for (family in as.list(families)) {
    with_first <- function(role, x) {
      as.call(c(as.name(paste0(role, family[[1]])), x, as.list(family)[-1]))
    }
    for (size in c(1, 5, 100)) {
      draws <- eval(call("mc_replicate", 2e4 / size, with_first("r", size)))
      expect_identical(typeof(draws), typeof(eval(with_first("r", 1))))
      expect_fits_cdf(c(draws), function(q) eval(with_first("p", quote(q))))
    }
  }
  means <- mc_replicate(1e4, rnorm(40, c(0, 10), 1:4))
  expect_within_error(rowMeans(means), rep(c(0, 10), 20), rep(1:4, 10) / 100)
})

test_that("compiled sample() and the multivariate generators are right", {
  withr::local_options(carlo.compile = "require")
  withr::local_seed(1)
  n <- 2e4
  expect_fits_cdf(mc_replicate(n, sample(6, 1)), function(q) q / 6)
  expect_fits_cdf(mc_replicate(n, sample(c(0, 1), 1, prob = c(1, 3))), pbinom, 1, 0.75)
  expect_fits_cdf(mc_replicate(n, sum(sample(rep(0:1, c(5, 9)), 6))), phyper, 9, 5, 6)
  expect_fits_cdf(mc_replicate(n, sum(sample(c("H", "T"), 8, TRUE) == "H")[1]), pbinom, 8, 0.5)
  expect_identical(unique(c(mc_replicate(50, sort(sample.int(4))) - 1:4)), 0L)
  expect_fits_cdf(mc_replicate(n, rmultinom(1, 9, c(1, 2, 1))[2]), pbinom, 9, 0.5)
  expect_fits_cdf(mc_replicate(n, rWishart(1, 4, diag(2))[2, 2, 1]), pchisq, 4)
  expect_fits_cdf(mc_replicate(n, mc_rdirichlet(2, 1:3)[2, 2]), pbeta, 2, 4)
  expect_fits_cdf(mc_replicate(n, sum(mc_rmvnorm(1, 1:2, diag(2) + 1))), pnorm, 3, sqrt(6))
  expect_fits_cdf(mc_replicate(n, mc_rmvt(1, c(0, 0), diag(2), 3)[2]), pt, 3)
  expect_fits_cdf(mc_replicate(n, mc_rtruncnorm(1, lower = 0)), function(q) 2 * pnorm(q) - 1)
  expect_error(mc_replicate(2, sample(3, 5)), "larger than the population")
})

test_that("threads change nothing, even where some replicates need R or the careful program", {
  x <- c(5, 7)
  on_threads <- function(threads) {
    withr::local_options(carlo.threads = threads, carlo.compile = "require")
    withr::with_seed(1, mc_replicate(5000, {
      k <- rbinom(1, 2, 0.97)
      c(k, sum(x[k]), if (runif(1) < 0.002) qbeta(runif(1), 2, 3) else 0)
    }))
  }
  expect_identical(on_threads(3), on_threads(1))
  expect_fits_cdf(on_threads(2)[1, ], pbinom, 2, 0.97)
})

test_that("what follows does not depend on where the replicates ran", {
  after <- on_both_paths({
    mc_replicate(10, rnorm(3))
    runif(1)
  })
  expect_identical(after$compiled, after$callback)
})

test_that("objects with a class come back whole, and assignments stay inside", {
  z <- 0
  fits <- mc_replicate(2, lm(rnorm(5) ~ 1), simplify = FALSE)
  expect_s3_class(fits[[2]], "lm")
  on_both_paths(mc_replicate(3, z <- z + 1))
  expect_identical(z, 0)
})

test_that("bad arguments are named", {
  expect_error(mc_replicate(-1, 1), "`n`", class = "carlo_error")
  expect_error(mc_replicate(2), "`expr`", class = "carlo_error")
  expect_error(mc_replicate(2, 1, "no"), "`simplify`", class = "carlo_error")
  expect_error(mc_replicate(2e9, numeric(1e5)), "allocate", class = "carlo_error")
})
