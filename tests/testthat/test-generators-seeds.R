seeded <- function(call, n, threads = 1) {
  withr::local_options(carlo.threads = threads)
  withr::with_seed(1, eval(call, list(n = n, u = (1:997 - 0.5) / 997)))
}

# One call for each way of filling a result, besides those in `fit_cases`.
layouts <- alist(
  mc_rnorm(n), mc_rnorm(n, 1:3, u), mc_rgamma(n, 3 * u), mc_rpois(n, 4), mc_rpois(n, 1e6),
  mc_rpois(n, 60 * u), mc_rpois(n, 1e10), mc_rbinom(n, c(1, 30, 900), u), mc_rwilcox(n, 1:2, 3),
  mc_rtruncnorm(n, u, 1, 0.5), mc_sample(1e6, n, TRUE), t(mc_rmvnorm(n, 1:3, diag(3) + 1)),
  t(mc_rmvt(n, 1:2, df = 3)), t(mc_rdirichlet(n, c(0.5, 2))), mc_rmultinom(n, 5, 1:3),
  mc_rmultinom(n, 500, 1:3), mc_rWishart(n, 3, diag(2))
)

samples <- alist(
  mc_sample(n), mc_sample(1e5, n), mc_sample(1e6, n), mc_sample(1e12, n),
  mc_sample(997, n, TRUE, u), mc_sample(n, prob = 1:n), mc_sample(997, 8, TRUE, u)
)

test_that("a short call gives the start of a long one, on any number of threads", {
  for (call in layouts) {
    long <- seeded(call, 2e5)
    expect_identical(seeded(call, 2e5, threads = 3), long, label = deparse1(call))
    for (n in c(1, 5, 33, 1000, 16385)) {
      short <- c(seeded(call, n))
      expect_identical(short, long[seq_along(short)], label = paste(deparse1(call), "for", n))
    }
  }
})

test_that("unusual arguments, which take the longer route, give the same draws", {
  same <- function(plain, unusual) {
    expect_identical(withr::with_seed(1, unusual), withr::with_seed(1, plain))
  }
  same(mc_rnorm(3, 2), mc_rnorm(letters[1:3], ts(2)))
  same(mc_rpois(1, 30), mc_rpois(TRUE, 30))
  same(mc_sample(50, 20), mc_sample(50, "20"))
  same(mc_sample(3, 2, prob = 1:3), mc_sample(3, 2, prob = as.table(1:3)))
  same(mc_sample(3, 99, TRUE, 1:3), mc_sample(3, 99, 1, 1:3))
  same(mc_rmultinom(2, 9, c(a = 1, b = 2)), mc_rmultinom(2:3, 9, c(a = 1, b = 2)))
  same(mc_rWishart(1, 3, diag(2)), mc_rWishart(0, 3, diag(2)))
  same(1:500 + 2 * mc_rnorm(500), mc_rnorm(500, 1:500, 2))
})

test_that("each call takes one key from R's generator, and an empty call none", {
  after <- function(code) {
    withr::with_seed(1, {
      suppressWarnings(code)
      runif(1)
    })
  }
  calls <- alist(mc_runif(1), mc_runif(1e5), mc_runif(2, NA), mc_rpois(1, 1e10), mc_sample(9))
  for (call in calls) {
    expect_identical(after(eval(call)), after(runif(4)))
  }
  expect_identical(after(c(mc_runif(0), mc_runif(numeric()), mc_sample(3, 0))), after(NULL))
})

# A draw from each of the stages that a long call goes through: singly, in blocks, in a later unit.
pinned_draws <- function() {
  at <- c(1, 40, 7e4)
  cases <- lapply(fit_cases, function(case) {
    vapply(1:2, function(repeats) withr::with_seed(1, draws_of(case, repeats, 7e4))[at], at)
  })
  others <- lapply(c(layouts, samples), function(call) {
    draws <- seeded(call, 7e4)
    draws[pmin(at, length(draws))]
  })
  labels <- vapply(c(fit_cases, layouts, samples), deparse1, "")
  digits <- vapply(c(cases, others), function(x) paste(sprintf("%.15g", x), collapse = " "), "")
  paste0(labels, ": ", digits)
}

test_that("a seed gives the draws that it always has", {
  expect_identical(pinned_draws(), readLines(test_path("generators-pinned.txt")))
})

test_that("the portable kernels give the same bits as the vector ones", {
  skip_if_not_installed("callr")
  draw_all <- function(calls) {
    library(carlo)
    set.seed(1)
    lapply(calls, eval, list(n = 2e4, u = (1:997 - 0.5) / 997))
  }
  as_call <- function(case) as.call(c(as.name(paste0("mc_r", case[[1]])), 2e4, as.list(case)[-1]))
  calls <- c(layouts, lapply(fit_cases, as_call))
  portable <- callr::r(draw_all, list(calls), env = c(CARLO_PORTABLE = "1"))
  expect_identical(portable, withr::with_preserve_seed(draw_all(calls)))
})

test_that("a threaded call works again in a forked child", {
  skip_on_os("windows")
  total <- function(i) sum(seeded(quote(mc_rnorm(n)), 1e6, threads = 2))
  expected <- total()
  expect_identical(parallel::mclapply(1:2, total, mc.cores = 2), list(expected, expected))
})

test_that("the future backend changes no draw", {
  skip_if_not_installed("future")
  expected <- seeded(quote(mc_rnorm(n)), 2e5)
  withr::local_options(carlo.backend = "future")
  expect_identical(seeded(quote(mc_rnorm(n)), 2e5), expected)
})

test_that("slow draws can be interrupted", {
  for (threads in 1:2) {
    withr::local_options(carlo.threads = threads)
    # R raises a time limit from the same check as an interrupt. Uninterrupted, this takes minutes.
    limited <- function() {
      on.exit(setTimeLimit())
      setTimeLimit(elapsed = 0.3)
      mc_rsignrank(5e4, 1e8)
    }
    expect_error(limited(), "time limit")
  }
})
