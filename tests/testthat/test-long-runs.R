# Memory safety, interrupts, progress, forks and the number of threads.

test_that("the bridge gives the same under gctorture()", {
  skip_on_cran()
  results <- callr::r(function(helper) {
    library(carlo)
    source(helper)
    compiler::enableJIT(0)
    expected <- suppressWarnings(cross_the_bridge())
    # A collection at every allocation would take an hour, so they come at an odd interval.
    gctorture2(as.integer(Sys.getenv("CARLO_TORTURE_STEP", "101")))
    found <- suppressWarnings(cross_the_bridge())
    gctorture(FALSE)
    list(found, expected)
  }, list(normalizePath(test_path("helper-bridge.R"))))
  expect_identical(results[[1]], results[[2]])
})

test_that("every long call answers Ctrl-C within a second and leaves R usable", {
  skip_on_cran()
  skip_on_os("windows")
  session <- callr::r_session$new()
  withr::defer(session$close())
  session$run(function() library(carlo))
  endless <- expression(
    mc_run(while (TRUE) count <- count + 1), mc_compile(function() repeat {})(), # nolint
    mc_replicate(4, while (TRUE) x <- rnorm(1e4)), mc_replicate(1e7, factor(1)),
    mc_bootstrap(runif(1e5), median, 1e7), mc_test(runif(1e4), median, mc_dist("norm"), 1e7),
    mc_permutation_test(runif(1e4), runif(1e4), n = 1e7), mc_expect(sin, mc_dist("norm"), 1e12),
    mc_importance(function(x) get("x"), mc_dist("norm"), mc_dist("t", 3), 1e12)
  )
  session$run(function() assign("count", 0, globalenv()))
  for (code in endless) {
    session$call(function(code) {
      tryCatch(eval(code, globalenv()), interrupt = function(condition) Sys.time())
    }, list(code))
    Sys.sleep(0.7)
    sent <- Sys.time()
    session$interrupt()
    expect_identical(session$poll_process(5000), "ready", label = deparse1(code))
    expect_lt(as.numeric(session$read()$result - sent, units = "secs"), 1, label = deparse1(code))
  }
  expect_gt(session$run(function() get("count", globalenv())), 1000)
  expect_identical(session$run(function() mc_replicate(2, 1)), c(1, 1))
})

test_that("a progress bar shows when it is asked for, and never under knitr", {
  skip_on_cran()
  # cli reads how often to draw when it loads.
  shown <- callr::r(env = c(callr::rcmd_safe_env(), CLI_TICK_TIME = "20"), function() {
    options(cli.progress_show_after = 0)
    slow <- function(...) length(Sys.sleep(0.01))
    bars <- function(progress, code) {
      options(carlo.progress = progress)
      any(grepl("carlo.*%", testthat::capture_messages(code)))
    }
    c(
      bars(TRUE, carlo::mc_bootstrap(1:5, slow, 50)), bars(TRUE, carlo::mc_replicate(50, slow())),
      bars(FALSE, carlo::mc_bootstrap(1:5, slow, 30))
    )
  })
  expect_identical(shown, c(TRUE, TRUE, FALSE))
  withr::local_options(carlo.progress = NULL, knitr.in.progress = TRUE)
  expect_false(shows_progress())
})

test_that("threads work before a fork, and in the child", {
  skip_on_os("windows")
  # In a process of its own, since forks and callr's children confuse each other.
  seen <- callr::r(timeout = 60, function() {
    simulate <- function(...) {
      set.seed(1)
      c(sum(carlo::mc_replicate(1e4, rnorm(2))), sum(carlo::mc_rnorm(1e6)))
    }
    options(carlo.threads = 2)
    seen <- list(parent = simulate(), children = parallel::mclapply(1:2, simulate, mc.cores = 2))
    options(carlo.threads = NULL)
    c(seen, threads = parallel::mclapply(1:2, function(i) carlo:::thread_count(), mc.cores = 2))
  })
  expect_identical(seen$children, list(seen$parent, seen$parent))
  expect_identical(c(seen$threads1, seen$threads2), c(1, 1))
})

test_that("the default number of threads keeps to what R is allowed", {
  withr::local_options(carlo.threads = NULL, mc.cores = NULL)
  cores <- loaded$cores
  withr::defer(assign("cores", cores, loaded))
  loaded$cores <- 16
  unset <- c("_R_CHECK_LIMIT_CORES_", "_R_CHECK_PACKAGE_NAME_", core_limit_variables)
  withr::local_envvar(stats::setNames(rep(NA, length(unset)), unset))
  expect_equal(thread_count(), 16)
  expect_equal(withr::with_envvar(c(SLURM_CPUS_PER_TASK = 4), thread_count()), 4)
  expect_equal(withr::with_envvar(c("_R_CHECK_LIMIT_CORES_" = "TRUE"), thread_count()), 2)
  expect_equal(withr::with_options(list(mc.cores = 3), thread_count()), 3)
  for (option in c("carlo.threads", "carlo.compile", "carlo.backend", "carlo.progress")) {
    withr::with_options(stats::setNames(list("many"), option), {
      expect_error(mc_replicate(2, 1), option, class = "carlo_error")
    })
  }
})

test_that("a request too large for memory is an ordinary error", {
  normal <- mc_dist("norm")
  requests <- expression(
    mc_rnorm(1e14), mc_draw(1e14, normal), mc_run(for (i in 1) x <- matrix(0, 1e7, 1e7)),
    mc_bootstrap(1:5, function(x) rep(x, 1e4), 2e9), mc_metropolis(2e9, dnorm, 0, chains = 1000),
    mc_transform(1e14, log), mc_rejection(1e14, dnorm, normal), mc_ars(1e14, dnorm)
  )
  for (code in requests) {
    expect_error(eval(code), "allocate|memory|longer", label = deparse1(code))
  }
})
