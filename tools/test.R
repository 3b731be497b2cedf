# Runs testthat against the installed package, on the files that match the optional pattern.

pattern <- commandArgs(trailingOnly = TRUE)
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  filter = if (length(pattern) > 0) pattern[[1]],
  package = "carlo", load_package = "installed", reporter = "summary", stop_on_failure = FALSE
))
# A warning that no test expected is a failure too.
failed <- sum(results$failed, results$error, results$warning)
cat(sum(results$passed), "passed,", failed, "failed,", sum(results$skipped), "skipped\n")
quit(status = as.integer(failed > 0))
