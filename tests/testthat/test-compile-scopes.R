# Code that reaches variables and functions by other ways than their names, against R.

# `make()` gives a function of no arguments with fresh state, which runs three ways.
expect_runs_as_in_r <- function(make) {
  expected <- make()()
  expect_identical(mc_compile(make())(), expected)
  f <- make()
  expect_identical(mc_replicate(1, f(), simplify = FALSE)[[1]], expected)
}

expect_draws_as_in_r <- function(code) {
  draws <- function(mode, env) {
    withr::with_options(list(carlo.compile = mode), withr::with_seed(1, eval(code, env)))
  }
  expect_identical(draws("auto", parent.frame()), draws("never", parent.frame()))
}

test_that("with() finds a list's function under the name of a builtin", {
  expect_runs_as_in_r(function() function() with(list(gamma = function(t) t / 10), gamma(3)))
  expect_runs_as_in_r(function() {
    function() {
      for (i in 1:2) rates <- list(beta = function(t) t * i, size = i)
      with(rates, beta(3) + size)
    }
  })
})

test_that("with() shows R the columns that the code does not name", {
  d <- data.frame(x = c(1, 2, 4), y = c(2, 1, 7))
  expect_runs_as_in_r(function() function() with(d, coef(lm(as.formula("y ~ x")))))
})

test_that("a function may change the variables of its caller", {
  `%+=%` <- function(a, b) eval.parent(substitute(a <- a + b))
  total <- function(n) {
    s <- 0
    for (i in 1:n) s %+=% i
    s
  }
  expect_runs_as_in_r(function() function() total(4))
  calling <- function(setters) {
    x <- 1
    for (setter in setters) setter()
    x + 1
  }
  setters <- list(function() assign("x", 5, parent.frame()))
  expect_runs_as_in_r(function() function() calling(setters))
})

test_that("a closure evaluates its maker's argument when it is first called", {
  makers <- list(
    function(i) function() i,
    function(i) {
      get <- function() i
      list(get)[[1]]
    },
    function(i) {
      object <- list()
      object$get <- function() i
      return(object$get)
    }
  )
  for (maker in makers) {
    expect_runs_as_in_r(function() {
      function() {
        made <- list()
        for (i in 1:3) made[[i]] <- maker(i)
        made[[1]]()
      }
    })
  }
  later <- function(m) function() m
  expect_draws_as_in_r(quote(mc_replicate(2, lapply(1:2, function(i) later(rnorm(1)))[[2]]())))
})

test_that("a variable may be changed through an environment", {
  changes <- expression(
    object$add(), own$count <- count + 1, own[["count"]] <- count + 1,
    environment(read)$count <- count + 1
  )
  for (change in changes) {
    expect_runs_as_in_r(function() {
      count <- 0
      own <- environment()
      read <- function() count
      object <- list2env(list(add = function() count <<- count + 1))
      eval(bquote(function() {
        total <- 0
        for (i in 1:3) {
          .(change)
          total <- total + read()
        }
        total
      }))
    })
  }
})

test_that("draws are found in environments, long lists and replacement functions", {
  object <- list2env(list(step = function() rnorm(1)))
  agents <- lapply(1:300, function(i) list(step = function() rexp(1)))
  `jittered<-` <- function(x, value) x + rnorm(1)
  expect_draws_as_in_r(quote(mc_replicate(2, object$step())))
  expect_draws_as_in_r(quote(mc_replicate(2, match.fun(paste0("r", "exp"))(2))))
  expect_draws_as_in_r(quote(mc_replicate(2, agents[[250]]$step())))
  expect_draws_as_in_r(quote(mc_replicate(2, {
    x <- 1
    jittered(x) <- 0
    x
  })))
  expect_draws_as_in_r(quote(mc_replicate(20, {
    cells <- list(1:2, 3:4)
    cells[[sample(2, 1)]][sample(2, 1)] <- 0
    unlist(cells)
  })))
})

test_that("a method that is defined locally is dispatched to", {
  `$.answering` <- function(x, name) 99
  x <- structure(list(a = 1), class = "answering")
  expect_identical(mc_replicate(1, x$a), 99)
})

test_that("cbind() labels its columns however it is reached", {
  expect_runs_as_in_r(function() {
    function() {
      for (bind in list(rbind, cbind)) {
        u <- c(1, length(bind))
        bound <- bind(u)
      }
      bound
    }
  })
})

test_that("a data.table evaluates its own subscripts", {
  skip_if_not_installed("data.table")
  script <- new.env(parent = globalenv())
  script$a <- 100
  script$d <- data.table::data.table(a = 1:4)
  found <- evalq(mc_run({
    means <- numeric(2)
    for (k in 1:2) {
      d[, a := a + 1L]
      d[a == 2, "a"] <- 1L
      means[k] <- d[a > 3, mean(a)] + means[1] + sum(d$a)
    }
    means
  }), script)
  expect_identical(found, c(17.5, 38.5))
})

test_that("lapply() evaluates each element at once, and gives it no name", {
  expect_runs_as_in_r(function() function() lapply(1:3, function(i) function() i)[[1]]())
})

test_that("a field of a fitted model is a constant, and one of an environment is not", {
  fit <- lm(dist ~ speed, cars)
  expect_identical(mc_explain(function(i) fit$residuals[i], 1)$in_r, character())
  expect_runs_as_in_r(function() {
    store <- list2env(list(values = numeric(500)))
    function() {
      for (i in 2:4) {
        own <- store$values
        own[1] <- -1
        store$values[i] <- store$values[i - 1] + i
      }
      c(store$values[1:4], own[1:4])
    }
  })
})
