resample_with <- function(scheme, ...) {
  args <- list(
    scheme = scheme, statistic = user_function(sum, "statistic", list(1:3)), count = 2, width = 1
  )
  run_job("resample", utils::modifyList(args, list(...)))$values
}

test_that("a malformed setting is an error, and is never taken for an absent one", {
  scheme <- list(kind = "ordinary", rows = 3)
  expect_length(resample_with(scheme), 2)
  for (count in list(NULL, -1, 1.5, NA, Inf, "2", 1:2)) {
    expect_error(resample_with(scheme, count = count), "`count` is missing or damaged")
  }
  expect_error(resample_with(c(scheme, strata = "a")), "`strata`", class = "carlo_error")
  expect_error(resample_with(c(scheme, variances = 2)), "`variances`", class = "carlo_error")
  expect_error(resample_with(scheme, names = 1), "`names`", class = "carlo_error")
  expect_error(resample_with("ordinary"), "`scheme`", class = "carlo_error")
})

test_that("an unknown choice is an error that lists the known ones", {
  expect_error(resample_with(list(kind = "wild")), "\"wild\", not one of .*\"blocks\"")
  scheme <- list(kind = "permutations", arrangements = "mixed", sizes = 1:2, exact = TRUE)
  expect_error(resample_with(scheme), "\"mixed\", not one of .*\"paired\"")
})
