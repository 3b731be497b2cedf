test_that("a result's problems are one warning, with a class for each kind", {
  problems <- c(few = "Too few.", "Try again.", stuck = "Stuck.")
  expect_length(capture_warnings(warn_of_problems(problems)), 1)
  warning <- tryCatch(warn_of_problems(problems, "Take care."), warning = identity)
  expect_s3_class(warning, exact = TRUE, c(
    "carlo_few", "carlo_stuck", "carlo_problem", "carlo_warning", "warning", "condition"
  ))
  expect_equal(conditionMessage(warning), "Take care.\n* Too few.\n* Try again.\n* Stuck.")
  expect_silent(warn_of_problems(NULL))
  expect_output(print_problems(problems[1]), "^Warning: Too few.$")
})

test_that("an inner run's problems can be kept quiet, while other warnings pass", {
  expect_silent(without_problem_warnings(warn_of_problems("Too few.")))
  expect_warning(without_problem_warnings(carlo_warn("other")), "other")
})
