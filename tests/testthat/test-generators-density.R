test_that("each family's density agrees with base R's", {
  withr::local_seed(1)
  # Beyond this, base R's own rounding passes 1e-12. The engine's tests go on from there.
  is_moderate <- function(case) all(vapply(as.list(case)[-1], eval, 1) <= 1000)
  is_native <- function(case) !grepl("ncp|signrank|wilcox", deparse1(case))
  for (case in Filter(is_native, Filter(is_moderate, fit_cases))) {
    parameters <- as.list(case)[-1]
    at <- c(draws_of(case, 1, 200), -1, 0, 1, 2, 300)
    dist <- do.call(mc_dist, c(as.character(case[[1]]), parameters))
    for (log in c(TRUE, FALSE)) {
      truth <- do.call(paste0("d", case[[1]]), c(list(at), parameters, log = log))
      ours <- density(dist, at, log = log)
      errors <- abs(ours - truth) / pmax(abs(truth), if (log) 1 else 1e-300)
      expect_lte(max(0, errors[ours != truth]), 1e-12, label = deparse1(case))
    }
  }
})
