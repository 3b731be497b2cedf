# What version 0.1.0 gave and saved. A failure here is mended in the code, never by saving anew.

pinned <- readRDS(test_path("pinned-0.1.0.rds"))

expect_pinned <- function(calls) {
  for (name in names(calls)) {
    expect_equal(run_pinned(calls[[name]]), pinned$numbers[[name]], tolerance = 1e-12, label = name)
  }
}

test_that("a seed gives each method's released numbers, to 1e-12", {
  expect_pinned(pinned_methods)
})

test_that("a seed gives the released draws in compiled code", {
  expect_pinned(pinned_code)
  withr::with_options(list(carlo.compile = "never"), expect_pinned(pinned_code))
})

test_that("a saved function from mc_compile() still runs, with the same draws", {
  saved <- pinned$objects
  expect_equal(withr::with_seed(1, saved$compiled(5)), pinned$later$compiled, tolerance = 1e-12)
  expect_identical(expect_invisible(saved$compiled_loop(1, 2, 3)), 16)
  expect_output(print(saved$compiled), "rexp")
})

test_that("a saved fit prints and plots, and its fitted proposal gives the same draws", {
  withr::local_pdf(NULL)
  for (fit in pinned$objects[c("fitted", "fitted_integral")]) {
    expect_output(print(fit))
    expect_error(plot(fit), NA)
    expect_equal(c(confint(fit)), c(fit$conf.int))
  }
  draws <- withr::with_seed(1, mc_draw(20, pinned$objects$fitted$proposal))
  expect_equal(draws, pinned$later$fitted, tolerance = 1e-12)
})

test_that("saved chains that were interrupted can be continued", {
  continued <- function(fit) suppressWarnings(mc_continue(fit, 3), classes = "carlo_warning")$draws
  expect_equal(continued(pinned$objects$interrupted), pinned$later$interrupted, tolerance = 1e-12)
  for (fit in pinned$objects[c("interrupted_tuned", "interrupted_nuts")]) {
    draws <- continued(fit)
    expect_identical(draws[seq_len(fit$n), , , drop = FALSE], fit$draws)
    expect_within_error(mean(draws[fit$n + 1:3, , ]), 0, 1 / sqrt(24))
  }
})
