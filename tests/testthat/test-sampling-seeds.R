# A seed must keep giving these draws in every release. The other files show that they are right.

test_that("seeded draws do not change", {
  expect_draws <- function(draws, first, hundredth) {
    set.seed(1)
    expect_equal(draws[c(1, 100)], c(first, hundredth), tolerance = 1e-7)
  }
  expect_draws(mc_draw(100, mc_dist("norm", lower = 2)), 2.57125659, 2.45771095)
  expect_draws(mc_draw(100, mc_dist("discrete", 1:100, 1:100)), 71, 60)
  expect_draws(mc_draw(100, mc_mixture(mc_dist("unif"), mc_dist("exp"))), 0.243627958, 0.48884427)
  expect_draws(mc_draw(100, mc_dist("unif", c(0, 1), 2)), 1.39575682, 1.95663322)
  expect_draws(
    mc_inversion(100, density = function(x) exp(-x^4))$draws, -0.00704532128, -0.261871828
  )
  expect_draws(mc_transform(100, sum, k = 3)$draws, 1.1660488, 1.44862746)
  expect_draws(mc_rejection(100, function(x) x^2, mc_dist("unif"))$draws, 0.995185209, 0.42561086)
  expect_draws(mc_ars(100, log_density = function(x) -x^4)$draws, 0.36329805, 0.156443044)
})

test_that("the backend does not change the draws", {
  skip_if_not_installed("future")
  draw <- function(backend) {
    withr::local_options(carlo.backend = backend)
    set.seed(2)
    fits <- list(
      mc_inversion(1e4, density = dnorm), mc_transform(1e4, max, k = 2), mc_ars(1e4, dnorm),
      mc_rejection(1e4, dnorm, mc_dist("cauchy"))
    )
    lapply(fits, `[[`, "draws")
  }
  expect_identical(draw("future"), draw("threads"))
})
