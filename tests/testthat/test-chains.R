# What the three MCMC methods share: arguments, continuation, interrupts and the result.

bowl <- function(p) -sum(p^2) / 2

# Short runs of every kind of chain, some of whose user code draws random numbers.
samplers <- list(
  tuned = function(n, ...) {
    mc_metropolis(n, log_density = bowl, init = c(1, 2), lower = c(0, -Inf), warmup = 150, ...)
  },
  independent = function(n, ...) {
    mc_metropolis(n, two_normals, 0, proposal = mc_dist("t", 3), warmup = 10, ...)
  },
  hastings = function(n, ...) {
    jump <- mc_proposal(function(x) x + rnorm(1))
    mc_metropolis(n, two_normals, 0, proposal = jump, warmup = 10, ...)
  },
  gibbs = function(n, ...) {
    updates <- list(
      a = function(s) rnorm(2, s$b / 2),
      b = mc_step(function(s) -s$b^2 - sum((s$a - s$b / 2)^2) / 2)
    )
    mc_gibbs(n, updates, list(a = c(0, 0), b = 0), warmup = 20, ...)
  },
  nuts = function(n, ...) {
    mc_nuts(n, log_density = bowl, init = c(1, 2), gradient = function(p) -p, warmup = 60, ...)
  }
)

without_state <- function(fit) {
  fit[names(fit) != "state"]
}

test_that("a seed keeps giving the same draws", {
  last_draw <- function(sampler) withr::with_seed(1, sampler(5)$draws[[5, 4, 1]])
  expected <- c(
    tuned = 0.934492339, independent = 1.696642627, hastings = 0.808740267, gibbs = -0.6677149295,
    nuts = -1.52191075
  )
  expect_equal(vapply(samplers, last_draw, 0), expected, tolerance = 1e-7)
})

test_that("draws do not depend on threads or on where chains pause", {
  for (sampler in samplers) {
    run <- function(threads) {
      withr::local_options(carlo.threads = threads)
      on_both_paths(without_state(sampler(15, chains = 3, thin = 2)))
    }
    expect_identical(run(3), run(1))
    expect_identical(with_many_rounds(run(2)), run(1))
  }
})

test_that("the future backend gives the same chains", {
  skip_if_not_installed("future")
  plan <- future::plan("sequential")
  withr::defer(future::plan(plan))
  for (sampler in samplers) {
    run <- function() on_both_paths(without_state(mc_continue(sampler(5, chains = 2), 5)))
    expect_identical(withr::with_options(list(carlo.backend = "future"), run()), run())
  }
})

test_that("an unusual value part of the way changes nothing about the chain", {
  updates <- list(
    sweep = function(s) s$sweep + 1,
    x = function(s) {
      # Deeply nested, from the fourth sweep on.
      nest <- list()
      for (i in seq_len(if (s$sweep > 3) 300 else 1)) nest <- list(nest)
      rnorm(1) + length(nest)
    }
  )
  run <- function(n) {
    withr::with_seed(1, mc_gibbs(n, updates, list(sweep = 0, x = 0), warmup = 0))
  }
  expect_identical(withr::with_options(list(carlo.compile = "never"), run(6))$draws, run(6)$draws)
  expect_identical(without_state(with_many_rounds(run(6))), without_state(run(6)))
  expect_identical(without_state(mc_continue(run(4), 2)), without_state(run(6)))
})

test_that("continuing gives what one longer run would have, and leaves R's generator alone", {
  for (sampler in samplers) {
    continued <- on_both_paths({
      fit <- sampler(7, thin = 3)
      before <- .Random.seed
      fit <- mc_continue(mc_continue(fit, 1), 22)
      expect_identical(.Random.seed, before)
      without_state(fit)
    })
    expect_identical(continued, on_both_paths(without_state(sampler(30, thin = 3))))
  }
  by_default <- function(n) withr::with_seed(1, mc_metropolis(n, two_normals, 0))
  expect_identical(mc_continue(by_default(10), 5000)$draws, by_default(5010)$draws)
})

test_that("thinning keeps every thin-th draw of the same chain", {
  # A walk in one dimension has a loop of its own when it keeps every draw.
  walks <- list(
    function(n, ...) mc_metropolis(n, two_normals, 0, warmup = 50, ...),
    function(n, ...) {
      walk <- mc_walk(3, "uniform")
      mc_metropolis(n, log_density = bowl, 0, proposal = walk, lower = -1, warmup = 0, ...)
    }
  )
  for (sampler in c(samplers, walks)) {
    all <- withr::with_seed(1, sampler(40))
    thinned <- withr::with_seed(1, sampler(10, thin = 4))
    expect_identical(thinned$draws, all$draws[4 * (1:10), , , drop = FALSE])
    expect_identical(thinned$acceptance, all$acceptance)
  }
})

test_that("a saved fit continues in a new process that lacks its globals", {
  for (mode in c("auto", "never")) {
    fits <- callr::r(function(mode) {
      options(carlo.compile = mode)
      evalq(envir = globalenv(), {
        y <- c(1, 4, 2)
        spread <- 2
        centre <- function() mean(y)
        updates <- list(mu = function(s) rnorm(1, centre() + s$mu / 2, spread))
        log_density <- function(mu) sum(dnorm(y, mu - centre(), spread, log = TRUE))
        lapply(c(20, 50), function(n) {
          set.seed(1)
          list(
            carlo::mc_gibbs(n, updates, list(mu = 0)),
            carlo::mc_metropolis(n, log_density = log_density, init = 0)
          )
        })
      })
    }, list(mode))
    continued <- callr::r(function(fits) {
      assign("spread", 100, globalenv())
      lapply(fits, carlo::mc_continue, 30)
    }, list(fits[[1]]))
    expect_identical(lapply(continued, without_state), lapply(fits[[2]], without_state))
  }
})

test_that("continuing uses the variables as they were, but lets counters count", {
  centre <- 0
  calls <- 0
  f <- function(x) {
    calls <<- calls + 1
    dnorm(x, centre)
  }
  run <- function(n) withr::with_seed(1, mc_metropolis(n, f, 0, chains = 1, warmup = 0))
  long <- run(20)
  short <- run(10)
  centre <- 50
  expect_identical(mc_continue(short, 10)$draws, long$draws)
  expect_identical(calls, 42)
})

test_that("a run that an error stops can be recovered and continued", {
  budget <- new.env()
  f <- function(x) {
    budget$left <- budget$left - 1
    if (budget$left < 0) stop("out of budget")
    dnorm(x)
  }
  run <- function() withr::with_seed(1, mc_metropolis(30, f, 0, warmup = 10))
  budget$left <- Inf
  whole <- run()
  for (case in list(c(left = 20, draws = 0), c(left = 102, draws = 14))) {
    budget$left <- case[["left"]]
    expect_error(with_many_rounds(run()), "out of budget")
    part <- mc_recover()
    expect_identical(part$n, case[["draws"]])
    expect_output(print(part), "4 chains of")
    budget$left <- Inf
    expect_identical(without_state(mc_continue(part, 30 - part$n)), without_state(whole))
  }
})

test_that("an interrupt answers at once and keeps the draws made so far", {
  skip_on_cran()
  skip_on_os("windows")
  session <- callr::r_session$new()
  withr::defer(session$close())
  session$run(function() loadNamespace("carlo"))
  session$call(function() {
    run <- function(n) withr::with_seed(1, carlo::mc_metropolis(n, dnorm, 0, thin = 500))
    stopped <- tryCatch(run(1e6), interrupt = function(condition) Sys.time())
    part <- carlo::mc_recover()
    list(stopped, part$n, identical(carlo::mc_continue(part, 5)$draws, run(part$n + 5)$draws))
  })
  Sys.sleep(1.5)
  sent <- Sys.time()
  session$interrupt()
  session$poll_process(60000)
  outcome <- session$read()
  expect_lt(as.numeric(outcome$result[[1]] - sent, units = "secs"), 1)
  expect_gt(outcome$result[[2]], 0)
  expect_true(outcome$result[[3]])
  expect_match(outcome$stderr, "mc_recover")
})

test_that("starts may be one vector, one for each chain, or a function", {
  stay <- mc_proposal(function(x) x)
  starts <- function(init, chains = 2) {
    fit <- mc_metropolis(1, function(p) 1, init, proposal = stay, chains = chains, warmup = 0)
    as.matrix(fit)
  }
  expected <- cbind(a = c(1, 2), b = c(10, 20))
  inits <- list(
    list(c(a = 1, b = 10), c(b = 20, a = 2)), list(list(a = 1, b = 10), list(a = 2L, b = 20)),
    expected, as.data.frame(expected), function(chain) c(a = chain, b = 10 * chain)
  )
  for (init in inits) expect_identical(starts(init), expected)
  one_row <- expected[1, , drop = FALSE]
  for (init in list(c(a = 1L, b = 10L), list(a = 1, b = 10), t(one_row), one_row)) {
    expect_identical(starts(init), expected[c(1, 1), ])
  }
  expect_identical(colnames(starts(1:2)), c("p[1]", "p[2]"))
  expect_identical(colnames(starts(c(b = 1, b = 2, 3, s = 4))), c("b[1]", "b[2]", "p[3]", "s"))
  for (init in list("1", factor(1), NA, Inf, numeric(), list(1, 2, 3), list(1, 1:2), toString)) {
    expect_error(starts(init), "`init`", class = "carlo_error")
  }
})

test_that("further arguments reach the density, even with short names", {
  f <- function(x, d, i = 0) dnorm(x, d + i)
  run <- function(...) withr::with_seed(1, mc_metropolis(...)$draws)
  expected <- run(20, function(x) dnorm(x, 3), 0)
  expect_identical(run(20, f, 0, d = 3), expected)
  expect_identical(run(20, "dnorm", 0, 3), expected)
  expect_identical(run(20, dens = f, i = 1, 0, 2), expected)
  log_f <- function(x, d) log(dnorm(x, d))
  expect_equal(mc_metropolis(5, log_density = log_f, 0, d = 3)$n, 5)
})

test_that("bad arguments are errors that name them", {
  fails <- function(code, pattern) expect_error(code, pattern, class = "carlo_error")
  for (n in list(0, -1, 1.5, NA, "9", 1:2, Inf)) fails(mc_metropolis(n, dnorm, 0), "`n`")
  fails(mc_metropolis(1e12, dnorm, 0), "`n`")
  fails(mc_metropolis(2e9, log_density = bowl, init = numeric(1e4)), "allocate|memory")
  fails(mc_metropolis(9, dnorm), "`init` is missing")
  fails(mc_metropolis(9, init = 0), "exactly one")
  fails(mc_metropolis(9, dnorm, 0, chains = 0), "`chains`")
  fails(mc_metropolis(9, dnorm, 0, thin = 0), "`thin`")
  fails(mc_metropolis(9, dnorm, 0, warmup = -1), "`warmup`")
  fails(mc_metropolis(9, dnorm, 0, burnin = 5), "no use for `burnin`")
  fails(mc_metropolis(9, two_normals, 0, mc_walk(1)), "proposal = ")
  fails(mc_metropolis(9, dnorm, 0, proposal = 1), "`proposal`")
  fails(mc_metropolis(9, dnorm, 0, proposal = mc_walk(1:2)), "`scale`")
  fails(mc_metropolis(9, dnorm, c(a = 0), lower = c(b = 0)), "names of `lower`")
  fails(mc_metropolis(9, dnorm, 0, lower = 1, upper = 0), "below `upper`")
  fails(mc_continue(list(), 9), "`fit`")
  fit <- samplers$tuned(5)
  fails(mc_continue(fit, 0), "`n`")
  fails(mc_continue(replace(fit, "draws", list(fit$draws[1:2, , ])), 1), "changed")
  fails(mc_continue(replace(fit, "format_version", 99), 1), "newer")
  fit$state$origins[[2]] <- fit$state$origins[[2]][1:20]
  fails(mc_continue(fit, 1), "damaged")
})

test_that("the summary is that of the draws, and prints whatever they are", {
  withr::local_seed(1)
  fit <- mc_metropolis(5000, log_density = bowl, init = c(a = 0, b = 0))
  b <- fit$draws[, , "b"]
  expected <- c(
    mean = mean(b), sd = sd(b), mcse = mc_mcse(b), q2.5 = quantile(b, 0.025, names = FALSE),
    q50 = median(b), q97.5 = quantile(b, 0.975, names = FALSE), rhat = mc_rhat(b),
    ess_bulk = mc_ess(b), ess_tail = mc_ess(b, "tail")
  )
  expect_identical(summary(fit)$variable, c("a", "b"))
  expect_equal(unlist(summary(fit)[2, -1]), expected)
  expect_equal(coef(fit)[["b"]], mean(b))
  expect_match(printed(fit), "no sign of trouble")
  stuck <- poor_metropolis(50, function(x) x == 1, 1)
  expect_identical(summary(stuck)$rhat, NA_real_)
  expect_match(printed(stuck), "never moved")
  expect_match(printed(samplers$nuts(1)), "too short")
  far_apart <- function(x) dnorm(abs(x), 50)
  modes <- poor_metropolis(2000, far_apart, list(-50, 50), chains = 2, proposal = mc_walk(2))
  expect_match(printed(modes), "R-hat is above")
  fit$draws[] <- NA_real_
  expect_match(printed(fit), "do not trust")
})

test_that("fits convert to other packages' formats", {
  skip_if_not_installed("posterior")
  skip_if_not_installed("coda")
  fit <- withr::with_seed(1, samplers$gibbs(10, thin = 2))
  frame <- as.data.frame(fit)
  expect_named(frame, c("a[1]", "a[2]", "b", ".chain", ".iteration", ".draw"))
  expect_identical(frame$b[frame$.chain == 3], fit$draws[, 3, "b"])
  expect_identical(c(as.matrix(fit)), c(fit$draws))
  expect_equal(posterior::as_draws_df(fit), posterior::as_draws_df(frame))
  expect_identical(posterior::variables(posterior::as_draws_rvars(fit)), c("a", "b"))
  chains <- coda::as.mcmc.list(fit)
  expect_identical(c(chains[[3]][, "b"]), fit$draws[, 3, "b"])
  expect_equal(coda::mcpar(chains[[1]]), c(22, 40, 2))
  skip_if_not_installed("bayesplot")
  expect_identical(bayesplot::mcmc_trace_data(fit, "b")$value, c(fit$draws[, , "b"]))
})

test_that("every plot draws, takes the user's options and restores par()", {
  withr::local_pdf(NULL)
  withr::local_seed(1)
  settings <- function() graphics::par(c("mfrow", "mar", "mgp", "cex"))
  graphics::par(mfrow = c(1, 2), cex = 0.7)
  before <- settings()
  stuck <- poor_metropolis(20, function(x) all(x == 1), c(1, 1), chains = 1)
  for (fit in list(samplers$tuned(6000), samplers$nuts(20), stuck)) {
    expect_invisible(plot(fit))
    expect_invisible(hist(fit))
    for (type in c("trace", "density", "acf", "rank", "pairs")) {
      plot(fit, type, main = "Title", col = "grey", lwd = 2)
      expect_identical(settings(), before)
    }
  }
  plot(fit, "trace", variables = 2, xlim = c(0, 100), xlab = "Time", xaxs = "i")
  expect_identical(graphics::par("usr")[1:2], c(0, 100))
  expect_error(plot(fit, variables = "z"), "`variables`", class = "carlo_error")
  expect_error(plot(fit, "violin"), "`type`", class = "carlo_error")
})

test_that("print() keeps a proposal on one line, and speaks of one chain as one", {
  withr::local_seed(1)
  fit <- mc_metropolis(5, dnorm, 0, proposal = mc_dist("norm", mean = 0, sd = 6), chains = 1)
  expect_output(print(fit), "norm(mean = 0, sd = 6)", fixed = TRUE)
  expect_output(print(fit), "The chain is too short")
})

test_that("a column of the table has one number of decimals, unless scales are far apart", {
  shown <- format_column(c(-1e-5, 9.97, 1.5), 3, c(1, 3, 0.1))
  expect_identical(shown, c("0.000", "9.970", "1.500"))
  expect_identical(format_column(c(1.234e-9, 1234), 3), c("1.23e-09", "1230"))
  expect_identical(format_column(c(NA, 0), 2), c("NA", "0"))
})
