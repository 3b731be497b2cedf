test_that("what passes for a whole number is what this R lets pass", {
  near <- 3 + c(1e-6, 1e-8, 1e-10)
  expect_equal(density(mc_dist("pois", 3), near), suppressWarnings(dpois(near, 3)))
})

test_that("the engine keeps to R's limit on memory", {
  skip_if_not_installed("callr")
  outcome <- callr::r(function() {
    mem.maxVSize(200)
    # Every vector that R holds is small, but each draw takes 400 MB of the engine's.
    wide <- carlo::mc_compile(function(n) sum(sort(stats::runif(n))))
    tryCatch(wide(5e7), error = conditionMessage)
  })
  expect_match(outcome, "Cannot allocate|memory")
})

test_that("powers are this R's to the last bit", {
  x <- seq(-12, 12, by = 0.07)
  powers <- function(x) cbind(x^3, x^4, x^5, x[[9]]^3)
  expect_identical(mc_compile(powers)(x), powers(x))
})
