draw <- function(n, scale = 1) c(x = scale * sum(rnorm(n)))
values_of <- function(...) withr::with_seed(1, mc_study(...)$values)

test_that("a file gives back its study, with fewer replicates or more", {
  file <- withr::local_tempfile()
  expected <- function(replicates) values_of(draw, list(n = 1:3), replicates)
  for (replicates in c(40, 40, 10, 90)) {
    expect_identical(values_of(draw, list(n = 1:3), replicates, file = file), expected(replicates))
  }
  expect_identical(readRDS(file)$format_version, 1L)
  expect_message(later <- mc_study(draw, list(n = 1:3), 90, file = file), "seed that it began")
  expect_identical(later$values, expected(90))
  expect_identical(list.files(dirname(file), basename(file)), basename(file))
})

test_that("a file from another study, or a damaged one, is refused and left alone", {
  file <- withr::local_tempfile()
  centre <- 0
  shift <- function(x) x + centre
  f <- function(n, scale) shift(draw(n, scale))
  values_of(f, list(n = 1:2), 100, scale = 1, file = file)
  refuses <- function(pattern, simulate = f, design = list(n = 1:2), scale = 1) {
    before <- tools::md5sum(file)
    expect_error(
      mc_study(simulate, design, 100, scale = scale, file = file), pattern,
      class = "carlo_study_file"
    )
    expect_identical(tools::md5sum(file), before)
  }
  refuses("differs in `simulate`", simulate = draw)
  refuses("differs in the design", design = list(n = 1:3))
  refuses("differs in the further arguments", scale = 2)
  centre <- 1
  refuses("differs in the variable `centre`")
  centre <- 0

  saved <- readRDS(file)
  bytes <- readBin(file, raw(), 1e6)
  middle <- length(bytes) %/% 2
  for (damaged in list(bytes[1:middle], replace(bytes, middle, !bytes[[middle]]), raw())) {
    writeBin(damaged, file)
    refuses("is damaged")
  }
  saveRDS(cars, file)
  refuses("not made by mc_study")
  saved$format_version <- 2L
  saveRDS(saved, file)
  refuses("newer carlo")
})

test_that("the same call picks up after an interrupt or a kill", {
  skip_on_cran()
  skip_on_os("windows")
  run <- function(file, pause) {
    Sys.setenv(PAUSE = pause)
    slow <- function(n) {
      Sys.sleep(as.numeric(Sys.getenv("PAUSE")))
      cat(".", file = Sys.getenv("CALLS"), append = TRUE)
      c(x = if (runif(1) < 0.1) stop("unlucky") else mean(rnorm(n)))
    }
    set.seed(1)
    study <- suppressWarnings(carlo::mc_study(slow, list(n = 1:4), 300, file = file))
    study[c("values", "conditions")]
  }
  calls <- withr::local_tempfile()
  withr::local_envvar(CALLS = calls)
  expected <- callr::r(run, list(NULL, 0))
  for (stop in c("interrupt", "kill")) {
    file <- withr::local_tempfile()
    process <- callr::r_bg(run, list(file, 0.01))
    while (!file.exists(file) && process$is_alive()) Sys.sleep(0.05)
    process[[stop]]()
    process$wait(5000)
    expect_false(process$is_alive())
    unlink(calls)
    expect_identical(callr::r(run, list(file, 0)), expected)
    expect_true(file.size(calls) %in% 1:1150)
  }
})

test_that("a file that cannot be saved does not lose the study", {
  folder <- withr::local_tempdir()
  vandal <- function() unlink(folder, recursive = TRUE)
  expect_warning(
    study <- mc_study(vandal, replicates = 3, file = file.path(folder, "a")), "could not be saved"
  )
  expect_identical(nrow(study$values), 3L)
})
