test_that("a compiled function has the same formals, and prints its source", {
  f <- function(x, scale = 2, ...) x * scale + sum(...)
  fast <- mc_compile(f)
  expect_identical(formals(fast), formals(f))
  expect_identical(mc_compile(fast), fast)
  expect_output(print(fast), "x * scale", fixed = TRUE)
  withr::local_options(carlo.compile = "require")
  expect_identical(c(fast(1), fast(1, 3), fast(1, 3, 4, 5), fast(sc = 5, 1:2)), c(2, 3, 12, 5, 10))
  expect_identical(mc_compile(function(unused, ...) c(...))(1, a = 2, 3), c(a = 2, 3))
  expect_identical(mc_compile("f")(1), 2)
  expect_invisible(mc_compile(function(x) invisible(x))(1))
  expect_error(mc_compile(3), "`f` must be a function", class = "carlo_error")
})

test_that("names are resolved afresh at each call", {
  withr::local_options(carlo.compile = "require")
  data <- c(1, 2)
  fast <- mc_compile(function(x) sum(dnorm(x, data)))
  expect_equal(fast(0), sum(dnorm(0, 1:2)))
  data[2] <- 5
  expect_equal(fast(0), sum(dnorm(0, c(1, 5))))
  dnorm <- function(x, mean) x - mean
  expect_identical(fast(0), -6)
  `-` <- function(a, b) a + b
  expect_identical(fast(0), 6)
})

test_that("functions and strings may be arguments", {
  withr::local_options(carlo.compile = "require")
  fast <- mc_compile(function(x, f, how = "once") switch(how, once = f(x), twice = f(f(x))))
  expect_identical(
    c(fast(16, sqrt), fast(16, sqrt, "twice"), fast(16, function(x) -x)), c(4, 2, -16)
  )
  expect_identical(mc_compile(function(x) fast(x, abs) + 1)(-1), 2)
})

test_that("a user's method or an active binding is respected", {
  mean.numeric <- function(x, ...) 42 # nolint: object_name_linter.
  expect_identical(mc_compile(function(x) mean(x))(c(1, 2)), 42)
  count <- 0
  makeActiveBinding("ticket", function() count <<- count + 1, environment())
  expect_identical(mc_compile(function() ticket + ticket)(), 3)
})

test_that("what does not compile runs in R, with each argument evaluated once", {
  count <- 0
  counted <- function(value) {
    count <<- count + 1
    value
  }
  fast <- mc_compile(function(d) coef(line(d)))
  expect_identical(fast(counted(cars)), coef(line(cars)))
  expect_identical(count, 1)
  expect_identical(mc_compile(function(x) substitute(x))(a + b), quote(a + b))
  expect_identical(mc_compile(function(x, y) if (x) y else 0)(FALSE, stop("lazy")), 0)
  expect_identical(mc_compile(function(x) x + 1)(as.Date("2020-01-01")), as.Date("2020-01-02"))
  withr::local_options(carlo.compile = "require")
  expect_error(fast(cars), "line(d)", fixed = TRUE, class = "carlo_error")
})

test_that("recursion and deep nesting do no harm", {
  depth <- function(n) if (n == 0) 0 else 1 + depth(n - 1)
  expect_identical(mc_compile(depth)(200), 200)
  expect_true(mc_explain(depth, 200)$compiled)
  long_sum <- Reduce(function(code, i) call("+", code, 1), 1:1000, quote(n))
  nested <- as.function(c(formals(depth), long_sum))
  expect_identical(mc_compile(nested)(1), 1001)
  circular <- function(a = b, b = a) a
  expect_error(mc_compile(circular)(), "promise already under evaluation")
  deep_list <- Reduce(function(inner, i) list(inner), 1:5000, 1)
  expect_identical(mc_compile(function(x) length(x))(deep_list), 1L)
  wraps <- function(n) {
    x <- list()
    for (i in 1:n) x <- list(x)
    length(x)
  }
  expect_identical(mc_compile(wraps)(1e5), 1L)
})

test_that("errors and warnings are R's own, from the right call", {
  withr::local_options(carlo.compile = "require")
  check <- function(x) if (x < 0) stop("100%s negative: ", x) else x
  error <- tryCatch(mc_compile(function(y) check(y - 2))(1), error = identity)
  expect_identical(error, simpleError("100%s negative: -1", quote(check(y - 2))))
  expect_identical(
    tryCatch(mc_compile(function(x) log(x))(-1), warning = conditionMessage), "NaNs produced"
  )
  expect_warning(expect_identical(mc_compile(function(s) rnorm(1, 0, s))(-1), NaN), "NAs produced")
  expect_error(mc_compile(function(n) numeric(n))(1e14), "allocate")
})

test_that("only code that draws moves R's generator, and a seed fixes its draws", {
  withr::local_seed(1)
  before <- .Random.seed
  mc_compile(function(x) x + 1)(1)
  expect_identical(.Random.seed, before)
  draw <- mc_compile(function() c(runif(1), rnorm(2), sample(10, 1)))
  first <- draw()
  expect_false(identical(draw(), first))
  expect_identical(withr::with_seed(1, draw()), first)
})

test_that("a call that is taken again keeps its draws and prints once", {
  withr::local_options(carlo.compile = "require")
  values <- c(10, 20)
  fast <- mc_compile(function() {
    cat("once\n")
    k <- rbinom(1, 2, 0.5)
    c(k, sum(values[k]))
  })
  withr::local_seed(1)
  output <- capture.output(draws <- replicate(2000, fast()))
  expect_identical(output, rep("once", 2000))
  expect_identical(draws[2, ], 10 * draws[1, ])
  expect_fits_cdf(draws[1, ], pbinom, 2, 0.5)
})

test_that("a compiled function survives saveRDS()", {
  fast <- mc_compile(local(function(x) sum(x^2), baseenv()))
  fast(1:3)
  file <- withr::local_tempfile()
  saveRDS(fast, file)
  expect_identical(callr::r(function(file) readRDS(file)(1:3), list(file)), 14)
})

test_that("columns of points give what single points give", {
  points <- c(seq(-3, 3, length.out = 700), 0, 1)
  table <- c(5, 7, 9, 11)
  functions <- list(
    function(x) sin(pi * x) > 0.5, function(x) max(x, 0), function(x) 2, function(x) x,
    function(x) if (x > 0) log(x) else if (x < -1 && x > -2) -1L else exp(x) * cos(x),
    function(x) ifelse(x > 0, dgamma(x, 2), plogis(x, log.p = TRUE)), function(x) table[abs(x) + 1],
    function(x) (x > 0) * 3L + (x > 1), function(x) sum(table[x > 0]), function(x) pt(x, 3) + x %% 1
  )
  for (f in functions) {
    expected <- vapply(points, function(x) as.double(f(x)), 0)
    on_both_paths(expect_equal(evaluate_at(f, "f", points), expected, tolerance = 1e-13))
  }
  pairs <- cbind(a = points, b = rev(points) + 1)
  f <- function(x) if (x["a"] < x[[2]]) x[1] * length(x) else x[1 + (x[1] > 2)]
  on_both_paths(expect_equal(evaluate_at(f, "f", pairs), apply(pairs, 1, f)))
  of_vectors <- list(
    function(x) exp(-sum(x^2) / 2), function(x) prod(x) + mean(x) * max(x, 0),
    function(x) all(x > 0),
    function(x) sum(dnorm(x, c(1, 2), log = TRUE)) + sum(x > 0), function(x) c(x * 2, 1, x[1] > 0),
    function(x) sum(if (x[1] > 0) x else c(x, 1)), function(x) if (any(x < 0)) 0 else sum(sqrt(x))
  )
  for (f in of_vectors) {
    expected <- unname(t(apply(pairs, 1, f)) * 1)
    width <- length(f(pairs[1, ]))
    on_both_paths(expect_equal(c(evaluate_at(f, "f", pairs, width = width)), c(expected)))
  }
  on_both_paths(
    expect_error(evaluate_at(function(x) if (x > 0) 1 else 0, "f", c(points, NA)), "missing value")
  )
})

test_that("the help page lists exactly what the compiler knows", {
  page <- tools::Rd_db("carlo")[["mc_compilable.Rd"]]
  skip_if(is.null(page), "the help is not installed")
  sections <- Filter(function(part) identical(attr(part, "Rd_tag"), "\\section"), page)
  code_in <- function(part) {
    if (identical(attr(part, "Rd_tag"), "\\code") || identical(attr(part, "Rd_tag"), "\\verb")) {
      paste(unlist(part), collapse = "")
    } else if (is.list(part)) {
      unlist(lapply(part, code_in))
    }
  }
  listed <- stats::setNames(
    lapply(sections, code_in), vapply(sections, function(s) unlist(s[[1]]), "")
  )
  public <- function(names) sub(".+::", "", names[!startsWith(names, ".")])
  families <- outer(c("d", "p", "q", "r"), listed$Families, paste0)
  compiled <- c(native_names(), names(loaded$stand_ins), names(loaded$expanders), "function")
  expect_setequal(c(listed$Syntax, listed$Functions, families), public(compiled))
  expect_setequal(listed[["Handed to R"]], setdiff(c(pure_functions, effect_functions), compiled))
})

test_that("a version that compiled earlier can still fall back", {
  fast <- mc_compile(function(x, y) outer(x, y))
  for (y in list(1:2, diag(2), diag(2), 1:3)) {
    expect_identical(fast(1:2, y), outer(1:2, y))
  }
})

test_that("a variable that one function changes is not a constant to another", {
  level <- 0
  updates <- list(a = function(state) level <<- level + 1, b = function(state) level)
  fit <- mc_gibbs(5, updates, list(a = 0, b = 0), chains = 1, warmup = 0)
  expect_identical(c(fit$draws[, 1, "b"]), c(1, 2, 3, 4, 5))
})

test_that("housekeeping lines do not keep a function in R", {
  withr::local_options(carlo.compile = "require")
  withr::local_preserve_seed()
  f <- function(n, type = c("total", "average"), seed = 1) {
    type <- match.arg(type)
    set.seed(seed)
    x <- runif(n)
    structure(list(n = n, value = switch(type, total = sum(x), average = mean(x))), class = "own")
  }
  fast <- mc_compile(f)
  first <- fast(10)
  after <- runif(1)
  expect_s3_class(first, "own")
  expect_identical(list(fast(10), runif(1)), list(first, after))
  expect_equal(fast(10, "av")$value, first$value / 10)
  expect_false(fast(10, seed = 2)$value == first$value)
  withr::with_options(list(carlo.compile = "auto"), expect_error(fast(10, "other"), "one of"))
  set.seed(1)
  expect_identical(mc_compile(function(n) sum(runif(n)))(10), first$value)
  reseeded <- mc_replicate(50, {
    set.seed(1)
    sum(runif(10))
  })
  expect_identical(reseeded, rep(first$value, 50))
})

test_that("the NaN that causes an error is warned of first", {
  fast <- mc_compile(function(x) if (log(x) > 0) 1 else 2)
  warned <- NULL
  try(withCallingHandlers(fast(-1), warning = function(warning) {
    warned <<- conditionMessage(warning)
    invokeRestart("muffleWarning")
  }), silent = TRUE)
  expect_identical(warned, "NaNs produced")
})
