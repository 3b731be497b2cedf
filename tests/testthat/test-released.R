# What users rely on from one release to the next. A failure here is mended in the code, with a
# migration if need be, and never by saving new values.

# One result of each kind, as `saved-format-1.rds` holds them.
make_results <- function() {
  withr::local_seed(1)
  plain <- function(f) `environment<-`(utils::removeSource(f), globalenv())
  bell <- plain(function(x) exp(-x^2 / 2))
  normal <- mc_dist("norm")
  list(
    family = mc_dist("gamma", 2, lower = 1), own = mc_dist(density = bell),
    mixture = mc_mixture(normal, mc_dist("t", 3), weights = 1:2),
    rejection = mc_rejection(20, bell, mc_dist("cauchy")), ars = mc_ars(20, bell),
    expectation = mc_expect(bell, normal, 2000),
    importance = mc_importance(bell, normal, mc_dist("t", 5), 500),
    metropolis = mc_metropolis(50, bell, 0), nuts = mc_nuts(50, bell, 0),
    gibbs = mc_gibbs(50, list(a = plain(function(state) rnorm(1, state$a / 2))), list(a = 0)),
    test = mc_test(c(0.5, 1, 2), mean, normal, 99),
    permutation = mc_permutation_test(c(1, 5, 7, 9, 4), c(2, 3, 6, 0, 8), n = 99),
    bootstrap = mc_bootstrap(rivers[1:20], mean, 999),
    blocks = mc_bootstrap(1:20, mean, 99, block = 4),
    strata = mc_bootstrap(1:20, mean, 99, strata = rep(1:2, 10)),
    replicates = mc_replicate(100, c(rnorm(1), sum(rexp(5)), sum(rpois(50, 3)), sample(9, 1))),
    compiled = mc_compile(plain(function(n) sum(runif(n))))(3)
  )
}

saved <- readRDS(test_path("saved-format-1.rds"))

test_that("a seed gives the draws that it gave", {
  numbers <- function(x) {
    fields <- intersect(c("draws", "estimate", "replicates", "t"), names(x))
    if (is.list(x)) unclass(x)[fields] else x
  }
  expect_equal(lapply(make_results(), numbers), lapply(saved, numbers), tolerance = 1e-6)
})

test_that("saved results still print, plot and go on", {
  withr::local_pdf(NULL)
  for (result in Filter(is.object, saved)) {
    expect_identical(result$format_version, 1L)
    expect_output(print(result))
    expect_error(plot(result), NA)
  }
  expect_equal(quantile(saved$own, 0.9), qnorm(0.9), ignore_attr = TRUE)
  expect_true(all(mc_draw(5, saved$family) > 1))
  for (fit in saved[c("metropolis", "nuts", "gibbs")]) {
    expect_identical(mc_continue(fit, 5)$draws[1:50, , , drop = FALSE], fit$draws)
  }
  expect_equal(as_boot(saved$bootstrap)$L, rivers[1:20] - mean(rivers[1:20]))
})

test_that("an object from a later format is refused", {
  later <- saved$bootstrap
  later$format_version <- 2L
  expect_error(print(later), "newer carlo", class = "carlo_error")
})
