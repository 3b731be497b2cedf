mixture <- function(y) dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3

test_that("a lecture's Metropolis loop compiles and finds its target", {
  withr::local_options(carlo.compile = "require")
  withr::local_preserve_seed()
  mc_run({
    set.seed(1)
    n <- 2e5
    x <- rep(NA, n)
    x[1] <- 2
    accepted <- 0L
    for (t in 2:n) {
      y <- x[t - 1] + runif(1, -10, 10)
      if (runif(1) < min(1, mixture(y) / mixture(x[t - 1]))) {
        x[t] <- y
        accepted <- accepted + 1L
      } else {
        x[t] <- x[t - 1]
      }
    }
  })
  expect_identical(list(t, typeof(accepted), length(y)), list(200000L, "integer", 1L))
  batches <- matrix(x, ncol = 200)
  for (check in list(list(colMeans(batches), 7 / 3), list(colMeans(diff(batches) != 0), 0.5003))) {
    expect_within_error(mean(check[[1]]), check[[2]], sd(check[[1]]) / sqrt(200))
  }
})

test_that("an accept/reject loop with a growing vector draws from its target", {
  withr::local_options(carlo.compile = "require")
  withr::local_seed(1)
  draws <- NULL
  mc_run(while (length(draws) < 3e5) {
    y <- rbeta(1, 2, 6)
    if (runif(1) <= dbeta(y, 2.7, 6.3) / (1.672 * dbeta(y, 2, 6))) draws <- c(draws, y)
  })
  expect_fits_cdf(draws, pbeta, 2.7, 6.3)
})

test_that("functions made in R see the variables as the loop changes them", {
  withr::local_options(carlo.compile = "require")
  level <- 0
  read_level <- function() level
  shadowed <- local({
    level <- -1
    function() level
  })
  seen <- NULL
  mc_run(for (i in 1:3) {
    level <- i^2
    seen <- c(seen, read_level(), shadowed())
  })
  expect_identical(seen, c(1, -1, 4, -1, 9, -1))
})

test_that("only what is assigned is left behind, functions included", {
  withr::local_options(carlo.compile = "require")
  outer_value <- 1
  env <- new.env()
  local(envir = env, mc_run(for (i in 1:3) {
    if (i > 5) outer_value <- never <- 2
    total <- outer_value + i
    doubled <- function() 2 * total
  }))
  expect_setequal(names(env), c("i", "total", "doubled"))
  expect_identical(env$doubled(), 8)
})

test_that("the value, its visibility and return() are R's", {
  expect_identical(mc_run(sapply(1:3, function(i) i * 2)), c(2, 4, 6))
  expect_invisible(mc_run(for (i in 1:2) i))
  expect_invisible(mc_run(x <- 1))
  expect_visible(mc_run({
    for (i in 1:2) i
    i
  }))
  leaves <- function() {
    mc_run(for (i in 1:5) if (i == 3) return(i))
    0
  }
  expect_identical(leaves(), 3L)
  expect_error(mc_run(), "`code` is missing", class = "carlo_error")
})

test_that("an error leaves the variables as they were then", {
  withr::local_options(carlo.compile = "require")
  x <- numeric(4)
  expect_error(mc_run(for (i in 1:4) if (i == 3) stop("at ", i) else x[i] <- i), "at 3")
  expect_identical(list(i, x), list(3L, c(1, 2, 0, 0)))
})

test_that("progress lines print from a compiled loop", {
  withr::local_options(carlo.compile = "require")
  output <- capture.output(mc_run(for (i in 1:30) if (i %% 10 == 0) cat("at", i, "\n")))
  expect_identical(output, c("at 10 ", "at 20 ", "at 30 "))
})

test_that("inner loops and the user's looping functions compile when the rest does not", {
  draws_in_r <- withr::with_seed(1, runif(1))
  first_draw <- function() for (i in 1) return(runif(1))
  withr::local_seed(1)
  mc_run(by_function <- first_draw())
  expect_false(by_function == draws_in_r)
  mc_run(for (outer in 1:2) {
    set.seed(1)
    for (inner in 1) by_loop <- runif(1)
    label <- factor(outer)
  })
  expect_identical(list(by_loop, label), list(by_function, factor(2L)))
})

test_that("a long vector inside a list is changed in place", {
  withr::local_options(carlo.compile = "require")
  state <- list(path = numeric(1e6))
  mc_run(for (i in 2:1e6) state$path[i] <- state$path[i - 1] + 1)
  expect_identical(state$path, 0:999999 + 0)
})

test_that("a draw that leads to an unusual value is not made again", {
  withr::local_seed(1)
  once <- function() {
    made <- list(tosses = c(NA, NA))
    mc_run(for (i in 1) {
      u <- runif(1)
      if (u < 0.3) made$rows <- iris[sample(150, 3), ] else if (u < 0.6) made$tosses[1] <- "H"
    })
    u
  }
  expect_fits_cdf(replicate(400, once()), punif)
  printed <- capture.output(mc_run(for (i in 1:2) row <- cars[print(i), ]))
  expect_identical(list(printed, row), list(c("[1] 1", "[1] 2"), cars[2, ]))
})

test_that("a function that loops must compile if that is required", {
  withr::local_options(carlo.compile = "require")
  f <- function(n) for (i in 1:n) jitter(i)
  expect_error(mc_run(z <- f(3)), "jitter", class = "carlo_error")
})

test_that("a loop that is left to R still belongs to its function", {
  left <- FALSE
  f <- function(n) {
    mc_run(for (i in 1:n) {
      on.exit(left <<- TRUE)
      if (nlevels(factor(1:i)) == 3) {
        return(list(i, left, sys.call(), parent.frame()))
      }
    })
    "fell through"
  }
  expect_identical(f(5), list(3L, FALSE, quote(f(5)), environment()))
  expect_true(left)
  expect_identical(f(2), "fell through")
})

test_that("the path of a script is pointed to mc_source()", {
  path <- withr::local_tempfile(fileext = ".R", lines = "1")
  expect_warning(eval(call("mc_run", path)), "mc_source", class = "carlo_warning")
})

test_that("an argument is evaluated without masks unless it draws", {
  f <- mc_compile(function(x, noise = rnorm(1)) c(x, noise, runif(1)))
  is_masked <- function() "carlo:stream" %in% search()
  expect_identical(f(is_masked())[[1]], 0)
  draws <- function(mode) withr::with_options(list(carlo.compile = mode), withr::with_seed(1, f(2)))
  expect_identical(draws("auto"), draws("never"))
})
