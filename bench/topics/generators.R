# The generators beside dqrng and base R.

local({
  n <- 1e6
  set.seed(1)
  dqrng::dqset.seed(1)
  # In a small heap, a large result sets off a full collection for whoever's turn it is.
  ballast <- numeric(5e7)

  heading("Uniform, normal and exponential draws against dqrng")
  for (size in c(1e6, 1e7)) {
    for (family in c("unif", "norm", "exp")) {
      ours <- getExportedValue("carlo", paste0("mc_r", family))
      peer <- getExportedValue("dqrng", paste0("dqr", family))
      times <- time_each(
        carlo = function() ours(size),
        threaded = function() on_threads(2, ours(size)),
        dqrng = function() peer(size),
        # A point mass is allocated as any result is, and then only filled.
        limit = function() mc_runif(size, 1, 1),
        rounds = if (size == n) 21 else 7
      )
      work <- paste0("r", family, ", n = ", size)
      report_speedup(paste0(work, ", one thread"), times, "dqrng", size, 1.5)
      report_speedup(paste0(work, ", two threads"), times, "dqrng", size, 2.5, "threaded")
      report(
        paste0(work, ", time over that to allocate and fill"), times[["carlo"]] / times[["limit"]],
        detail = paste("limit", signif(times[["limit"]] / size * 1e9, 3), "ns")
      )
    }
  }

  # `call` as a function of no arguments, with `f` in place of its own function.
  calling <- function(f, call) {
    call[[1]] <- f
    function() eval(call)
  }

  against_base <- function(call, items, at_least = NULL) {
    times <- time_each(
      carlo = calling(as.name(paste0("mc_", call[[1]])), call), base = calling(call[[1]], call),
      rounds = 3
    )
    report_speedup(paste0("`", deparse1(call), "`"), times, "base", items, at_least)
    invisible(times[["base"]] / times[["carlo"]])
  }

  heading("The other families against base R, n = 1e6")
  families <- alist(
    rgamma(n, 2.5), rgamma(n, 0.5), rbeta(n, 2.7, 6.3), rbeta(n, 0.5, 0.5), rchisq(n, 5),
    rt(n, 5), rf(n, 5, 10), rcauchy(n), rlogis(n), rlnorm(n), rweibull(n, 1.7), rbinom(n, 1, 0.3),
    rbinom(n, 100, 0.4), rpois(n, 4), rpois(n, 1000), rgeom(n, 0.2), rnbinom(n, 3, 0.4),
    rhyper(n, 50, 70, 30), rsignrank(n, 10), rwilcox(n, 4, 6)
  )
  speedups <- vapply(families, against_base, numeric(1), items = n, at_least = 3)
  by_family <- tapply(log(speedups), vapply(families, function(call) deparse(call[[1]]), ""), mean)
  report("geometric mean over families", exp(mean(by_family)), at_least = 6)

  heading("Noncentral and extreme parameters against base R, n = 1e6")
  extremes <- alist(
    rchisq(n, 3, 2), rchisq(n, 0.5, 2), rt(n, 5, 1), rf(n, 5, 10, 2), rbeta(n, 2, 3, 1),
    rpois(n, 1e8), rbinom(n, 1e9, 0.3), rnbinom(n, 2, mu = 1e4), rhyper(n, 1e8, 2e8, 1e8)
  )
  for (call in extremes) against_base(call, n, 3)

  heading("A different parameter for every draw against base R, n = 1e6")
  u <- runif(n)
  small <- 0.2 + 10 * u
  large <- 10 + 200 * u
  varying <- alist(
    rnorm(n, large, small), rgamma(n, small), rpois(n, small), rpois(n, large), rbinom(n, 1, u),
    rbinom(n, 20, u), rbinom(n, 1000, u)
  )
  for (call in varying) against_base(call, n, 2)

  heading("sample()")
  unweighted <- alist(
    sample.int(n, n), sample.int(n, n, TRUE), sample.int(6, n, TRUE), sample.int(1e7, n),
    sample.int(1e12, n)
  )
  for (call in unweighted) {
    against_base(call, n, 1)
    times <- time_each(
      carlo = calling(mc_sample.int, call), dqrng = calling(dqrng::dqsample.int, call), rounds = 11
    )
    report_speedup(paste0("`", deparse1(call), "`, against dqrng"), times, "dqrng", n, 1)
  }
  few <- u[1:10]
  many <- u[1:1e4]
  against_base(quote(sample.int(10, n, TRUE, few)), n, 1)
  against_base(quote(sample.int(n, n, TRUE, u)), n, 1)
  against_base(quote(sample.int(1e4, 5e3, FALSE, many)), 5e3, 1)

  heading("Matrices against base R")
  against_base(quote(rmultinom(1e5, 20, few)), 1e5)
  against_base(quote(rmultinom(1e5, 1000, few)), 1e5)
  against_base(quote(rWishart(1e5, 5, diag(4))), 1e5)

  heading("One draw at a time in an R loop: carlo's time over base R's")
  loop_of <- function(call) compiler::cmpfun(eval(bquote(function() for (i in 1:5e4) .(call))))
  for (call in alist(runif(1), rnorm(1), rgamma(1, 2.5), rpois(1, 4), sample(6, 1))) {
    loop <- loop_of(call)
    times <- time_each(carlo = function() with_engine("rust", loop()), base = loop)
    detail <- paste(names(times), signif(times / 5e4 * 1e9, 3), "ns", collapse = ", ")
    work <- paste0("`", deparse1(call), "`")
    report(work, times[["carlo"]] / times[["base"]], at_most = 1.25, detail = detail)
  }

  heading("Peak memory over the size of the result")
  results <- alist(mc_rnorm(2e7), mc_rpois(4e7, 3), mc_sample(4e7), mc_rmvnorm(1e7, c(0, 0)))
  for (call in results) {
    peak <- do.call(peak_megabytes, list(call))
    report(paste0("`", deparse1(call), "`"), peak / (16e7 / 2^20), at_most = 1.1)
  }
})
