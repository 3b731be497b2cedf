# A real cluster of two workers on this machine, driven from a fresh R so that the functions' data
# and helpers are true globals, which workers do not have.

on_cluster <- function(code) {
  skip_on_cran()
  skip_if_not_installed("future")
  callr::r(function(code) {
    library(carlo)
    future::plan(future::cluster, workers = c("localhost", "localhost"))
    on.exit(try(future::plan(future::sequential), silent = TRUE))
    eval(code, globalenv())
  }, list(substitute(code)))
}

test_that("workers give exactly what threads give", {
  results <- on_cluster({
    heights <- c(1.2, 0.4, 2.2, 1.9)
    squares <- function(mu) sum((heights - mu)^2)
    log_density <- function(mu) -squares(mu) / 2
    in_r <- function(x) squares(get("x")[[1]]) + runif(1)
    everything <- function() {
      set.seed(1, kind = "L'Ecuyer-CMRG")
      wide <- mc_dist("t", 3)
      list(
        mc_replicate(300, squares(rnorm(1))), mc_replicate(30, in_r(1)),
        mc_expect(squares, wide, 1e5, method = "antithetic")$estimate,
        mc_expect(in_r, wide, 2e4)$se,
        mc_importance(abs, log_density = log_density, proposal = wide, estimator = "self")$log_z,
        confint(mc_bootstrap(heights, function(x) squares(mean(x)), 500), type = "normal"),
        mc_bootstrap(heights, in_r, 100)$t, mc_test(1, squares, wide, 99)$replicates,
        mc_metropolis(200, log_density = log_density, init = 0)$draws,
        mc_nuts(50, log_density = log_density, init = 0)$draws,
        mc_gibbs(50, list(a = function(state) in_r(state$a) / 100), list(a = 0))$draws,
        runif(1)
      )
    }
    threads <- suppressWarnings(everything())
    options(carlo.backend = "future")
    processes <- c(mc_replicate(8, Sys.getpid()), mc_bootstrap(1:3, function(x) Sys.getpid(), 8)$t)
    list(threads, suppressWarnings(everything()), setdiff(processes, Sys.getpid()))
  })
  expect_identical(results[[2]], results[[1]])
  expect_length(results[[3]], 2)
})

test_that("a worker's conditions reach the user, and its death is a clear error", {
  results <- on_cluster({
    options(carlo.backend = "future")
    home <- Sys.getpid()
    away <- function(action) function(x) if (Sys.getpid() == home) 1 else action()
    caught <- function(action) tryCatch(mc_bootstrap(1:3, away(action), 4), condition = identity)
    list(
      caught(function() stop(errorCondition("mine", class = "my_error"))),
      caught(function() warning("careful")), caught(function() tools::pskill(Sys.getpid(), 9))
    )
  })
  expect_s3_class(results[[1]], "my_error")
  expect_identical(conditionMessage(results[[2]]), "careful")
  expect_s3_class(results[[3]], "carlo_error")
  expect_match(conditionMessage(results[[3]]), "A worker failed, so there is no result")
})

test_that("a study gives the same on workers, and picks up after one of them dies", {
  results <- on_cluster({
    limit <- 0.05
    fuse <- tempfile()
    trial <- function(n, draw) {
      if (n == 3 && file.exists(paste0(fuse, Sys.getpid()))) {
        tools::pskill(Sys.getpid(), 9)
      }
      if (runif(1) < limit) stop("unlucky")
      c(x = mean(draw(n)))
    }
    run <- function(...) {
      set.seed(1)
      design <- list(n = 1:3, draw = list(rnorm, function(n) rexp(n) - limit))
      suppressWarnings(mc_study(trial, design, 100, ...))[c("values", "conditions")]
    }
    threads <- run()
    options(carlo.backend = "future")
    workers <- run()
    processes <- unique(mc_study(function() Sys.getpid(), replicates = 8)$values$value)
    file.create(paste0(fuse, processes))
    file <- tempfile()
    death <- tryCatch(run(file = file), error = identity)
    options(carlo.backend = "threads")
    list(threads, workers, processes, death, file.exists(file), run(file = file))
  })
  expect_identical(results[[2]], results[[1]])
  expect_length(results[[3]], 2)
  expect_s3_class(results[[4]], "carlo_error")
  expect_true(results[[5]])
  expect_identical(results[[6]], results[[1]])
})

test_that("Ctrl-C stops the workers too", {
  skip_on_os("windows")
  answer <- on_cluster({
    options(carlo.backend = "future")
    user <- Sys.getpid()
    signalled <- tempfile()
    endless <- function(x) {
      if (Sys.getpid() != user && dir.create(signalled, showWarnings = FALSE)) {
        Sys.sleep(0.5)
        tools::pskill(user, tools::SIGINT)
      }
      Sys.sleep(0.01)
      1
    }
    # Left alone, the workers would be busy for a minute.
    tryCatch(mc_bootstrap(1:3, endless, 12000), interrupt = function(condition) NULL)
    began <- Sys.time()
    list(mc_replicate(2, 1), as.numeric(Sys.time() - began, units = "secs"))
  })
  expect_identical(answer[[1]], c(1, 1))
  expect_lt(answer[[2]], 30)
})
