shifted <- function(n, shift) c(mean = mean(rnorm(n, shift)), big = runif(1) > 0.9)
seeded <- function(code) withr::with_seed(1, code)
grid <- list(n = c(2, 5), shift = c(0, 0.3))

test_that("a study has a row for each replicate of each cell", {
  study <- seeded(mc_study(shifted, grid, 2000))
  table <- as.data.frame(study)
  expect_named(table, c("n", "shift", "replicate", "mean", "big"))
  expect_equal(unique(table[1:2]), expand.grid(grid), ignore_attr = TRUE)
  expect_identical(table$replicate, rep(1:2000, 4))
  expect_fits_cdf((table$mean - table$shift) * sqrt(table$n), pnorm)
  expect_within_error(cor(table$mean[1:2000], table$mean[4001:6000]), 0, 1 / sqrt(2000))
  expect_true(study$compiled)
})

test_that("a replicate follows from the seed, its cell's values and its number", {
  means <- function(design, replicates = 20) {
    table <- as.data.frame(seeded(mc_study(shifted, design, replicates)))
    table$mean[table$n == 5 & table$shift > 0.29 & table$replicate <= 20]
  }
  expected <- means(grid)
  expect_identical(means(grid, 300), expected)
  expect_identical(means(data.frame(shift = c(0, 0.3), n = 5L)), expected)
  expect_equal(means(list(n = 3:7, shift = 0.1 * 3)), expected)
  expect_identical(withr::with_options(list(carlo.threads = 3), means(grid, 5000)), expected)
  expect_false(any(withr::with_seed(2, mc_study(shifted, grid, 20))$values$mean %in% expected))
})

test_that("designs hold strings, factors, dates, functions and other objects", {
  draw <- function(kind, weights, generator, day, scale) {
    c(x = switch(kind, b = 100, a = 0) + scale * sum(weights) * generator(1), day = day + 0 > 19000)
  }
  design <- list(
    kind = factor(c("b", "a")), weights = list(1:2, 5), day = as.Date("2020-01-01"),
    generator = list(flat = runif, one = function(n) 1)
  )
  study <- seeded(mc_study(draw, design, 3, scale = 2))
  table <- as.data.frame(study)
  expect_identical(table$x[table$replicate == 1][5:8], c(106, 6, 110, 10))
  expect_identical(list(levels(table$kind), table$weights[[1]]), list(c("a", "b"), 1:2))
  expect_output(print(summary(study)), "flat")
  design$kind <- "a"
  again <- seeded(mc_study(draw, rev(design), 3, scale = 2))
  expect_setequal(again$values$x, table$x[table$kind == "a"])
  by_name <- mc_study(function(f) match.fun(f)(1:3), list(f = c("median", "sum")), 1)
  expect_equal(by_name$values$value, c(2, 6))
  normal <- mc_study(function(dist) mc_draw(1, dist), list(dist = mc_dist("norm")), 2)
  expect_output(print(normal), "norm\\(mean")
  expect_identical(nrow(as.data.frame(mc_study(function() runif(1), replicates = 7))), 7L)
})

test_that("values may be vectors, lists, matrices or data frames", {
  values <- function(code) {
    tables <- list()
    f <- eval(call("function", formals(function(n) 0), substitute(code)))
    for (mode in c("auto", "never")) {
      withr::local_options(carlo.compile = mode)
      tables[[mode]] <- as.list(as.data.frame(mc_study(f, list(n = 3), 1))[-(1:2)])
    }
    expect_identical(tables$never, tables$auto)
    tables$auto
  }
  expect_identical(values(n), list(value = 3))
  expect_identical(values(c(a = 1, 2, a = 3)), list(a = 1, value2 = 2, a.1 = 3))
  expect_identical(
    values(list(ok = TRUE, pick = "x", ci = 1:2, q = c(lo = 1, hi = 2))),
    list(ok = TRUE, pick = "x", ci1 = 1L, ci2 = 2L, q.lo = 1, q.hi = 2)
  )
  expect_identical(values(list(a = list(b = factor("z")), c = NULL)), list(a.b = "z"))
  expect_identical(values(table(c("b", "a", "b"))), list(a = 1L, b = 2L))
  expect_length(values(as.double(seq_len(5000))), 5000)
  expect_identical(values(c(n = n, cell = 1)), list(cell.1 = 1))
  expect_identical(values(c(n = 7)), list(n.1 = 7))
  by_method <- list(method = c("a", "b"), x = c(1, 2))
  expect_identical(values(data.frame(method = factor(c("a", "b")), x = c(1, 2))), by_method)
  expect_identical(values(data.frame(x = c(a = 1, b = 2))), by_method)
  expect_identical(values(rbind(a = c(x = 1), b = 2)), by_method)
  expect_error(values(t.test(1:3)), "`\\$p.value`", class = "carlo_error")
  expect_error(values(NULL), "gave nothing", class = "carlo_error")
})

test_that("values are matched by name, whatever their order", {
  either <- function() if (runif(1) < 0.5) c(a = 1, b = 2) else list(c = "x", b = 2, a = 1)
  table <- as.data.frame(seeded(mc_study(either, replicates = 200)))
  expect_true(all(table$a == 1 & table$b == 2))
  expect_setequal(table$c, c("x", NA))
})

fragile <- function(limit) {
  u <- runif(1)
  if (u < limit) stop("too small: ", limit)
  if (u > 0.9) warning("large")
  c(u = u)
}

test_that("failures and warnings are kept with their messages, and nothing is drawn again", {
  design <- list(limit = c(1, 0.2, 0))
  u <- seeded(mc_study(function(limit) c(u = runif(1)), design, 300))$values$u
  fails <- u < rep(c(1, 0.2, 0), each = 300)
  for (threads in 1:2) {
    withr::local_options(carlo.threads = threads)
    warnings <- capture_warnings(study <- seeded(mc_study(fragile, design, 300)))
    expect_length(warnings, 1)
    expect_match(warnings, "300 of them with limit = 1.*too small: 1.*gave warnings")
    expect_identical(study$values$u, replace(u, fails, NA))
    rows <- with(study$conditions, split((cell - 1L) * 300L + replicate, message))
    expect_identical(c(rows$`too small: 1`, rows$`too small: 0.2`), which(fails))
    expect_identical(rows$large, which(u > 0.9 & !fails))
  }
  expect_equal(summary(study)$failed, colSums(matrix(fails, 300)))
  expect_equal(summary(study)$mean, c(NA, mean(u[301:600][!fails[301:600]]), mean(u[601:900])))
  expect_output(print(study), "left out.*Warning: .* replicates failed")
})

test_that("running out of stack or of memory fails only that replicate", {
  unlucky <- seeded(mc_study(function() runif(1) < 0.2, replicates = 20))$values$value
  deep <- function(k) deep(k + 1)
  for (mishap in list(function() deep(1), function() numeric(1e15))) {
    risky <- function() if (runif(1) < 0.2) mishap() else 1
    expect_warning(study <- seeded(mc_study(risky, replicates = 20)), "replicates failed")
    expect_identical(study$conditions$replicate, which(unlucky))
  }
})

test_that("a study in which everything fails stops early, with the error", {
  calls <- 0
  broken <- function(n) {
    calls <<- calls + 1
    stop(errorCondition("no good", class = "my_error"))
  }
  expect_error(mc_study(broken, list(n = 1:3), 1e6), "n = 1, was: no good", class = "my_error")
  expect_lt(calls, 100)
  expect_error(mc_study(function(n, m) n + m, list(n = 1)), "\"m\" is missing")
})

test_that("a continued study is the longer one, with the variables as they were", {
  limit <- 0.1
  methods <- function(n) {
    x <- runif(n)
    if (x[[1]] < limit) stop("low")
    data.frame(n = n + 1, x = c(mean(x), max(x)))
  }
  run <- function(replicates) suppressWarnings(seeded(mc_study(methods, list(n = 2:3), replicates)))
  long <- run(60)
  short <- unserialize(serialize(run(20), NULL))
  limit <- 0.9
  fields <- c("values", "conditions", "failed", "replicates", "methods", "problems")
  expect_warning(expect_identical(mc_continue(short, 40)[fields], long[fields]), "failed")
  short$values <- short$values[-(1:2), ]
  expect_error(mc_continue(short, 1), "have been changed", class = "carlo_error")
})

test_that("mistakes that would repeat numbers are reported", {
  expect_warning(mc_study(shifted, list(n = c(2, 2), shift = 0), 2), class = "carlo_repeated_cells")
  reseeding <- function() {
    set.seed(1)
    runif(1)
  }
  expect_warning(mc_study(reseeding, replicates = 3), class = "carlo_identical_replicates")
})

test_that("bad arguments are named", {
  refuses <- function(code, pattern) expect_error(code, pattern, class = "carlo_error")
  refuses(mc_study(1, grid), "`simulate`")
  refuses(mc_study(shifted, 1:3), "`design`")
  refuses(mc_study(shifted, list(1:3)), "needs a name")
  refuses(mc_study(shifted, list(n = NULL, shift = 1)), "no cells")
  refuses(mc_study(shifted, c(grid, size = 1)), "column `size`")
  refuses(mc_study(shifted, grid, shift = 1), "both in `design`")
  refuses(mc_study(shifted, grid, 0), "`replicates`")
  refuses(mc_study(shifted, grid, 1e9), "`replicates`")
  refuses(mc_study(shifted, grid, nsim = 10), "is `replicates`")
  refuses(mc_study(shifted, grid, file = file.path(tempfile(), "a")), "`file`")
  study <- mc_study(function(size, s, d) size + s + d, list(size = 1), 1, s = 2, d = 3)
  expect_identical(study$values$value, 6)
})

test_that("a NaN is a warning of the replicate that made it", {
  withr::local_options(carlo.threads = 2)
  root <- function() c(root = sqrt(rnorm(1, 2)))
  expect_warning(study <- seeded(mc_study(root, replicates = 2e4)), "NaNs produced")
  expect_identical(study$conditions$replicate, which(is.nan(study$values$root)))
})

test_that("any replicate can be run again, in R", {
  study <- suppressWarnings(seeded(mc_study(fragile, list(limit = c(0.5, 0)), 50)))
  withr::local_seed(5)
  before <- .Random.seed
  quiet <- which(study$values$cell == 2 & study$values$u < 0.9)[[3]]
  expect_identical(mc_rerun(study, 2, quiet - 50), c(u = study$values$u[[quiet]]))
  first <- study$conditions[study$conditions$type == "error", ][1, ]
  expect_error(mc_rerun(study, first$cell, first$replicate), "^too small: 0.5$")
  expect_lt(mc_rerun(study, first$cell, first$replicate, function(limit) runif(1)), 0.5)
  expect_identical(.Random.seed, before)
  mixed <- function(n) {
    list(p = t.test(rnorm(n))$p.value, z = MASS::mvrnorm(1, 0, 1), s = sample(9, 1))
  }
  study <- mc_study(mixed, list(n = 4), 5)
  expect_equal(mc_rerun(study, 1, 5), as.list(study$values[5, 3:5]))
  expect_error(mc_rerun(study, 2, 1), "`cell`", class = "carlo_error")
  expect_error(mc_rerun(study, 1, 6), "`replicate`", class = "carlo_error")
})

test_that("a study shows one progress bar when it is asked to", {
  skip_on_cran()
  # cli reads how often to draw when it loads.
  shown <- callr::r(env = c(callr::rcmd_safe_env(), CLI_TICK_TIME = "20"), function() {
    options(cli.progress_show_after = 0, carlo.progress = TRUE)
    slow <- function() length(Sys.sleep(0.01))
    testthat::capture_messages(carlo::mc_study(slow, replicates = 100))
  })
  expect_match(shown, "carlo.*50%", all = FALSE)
})
