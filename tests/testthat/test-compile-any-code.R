# Code that the compiler knows only part of. R makes the other calls in place, once.

# The compiler does not look inside a function of one of R's own packages.
in_r <- `environment<-`(function(value) value, asNamespace("tools"))

in_each_mode <- function(code) {
  code <- substitute(code)
  env <- parent.frame()
  lapply(c(auto = "auto", never = "never"), function(mode) {
    withr::with_options(
      list(carlo.compile = mode), withr::with_seed(1, eval(code, new.env(parent = env)))
    )
  })
}

expect_same_in_each_mode <- function(code) {
  results <- eval.parent(substitute(in_each_mode(code)))
  expect_equal(results$auto, results$never, tolerance = 1e-12)
  invisible(results$auto)
}

test_that("a rare case that needs R is as common as it should be", {
  withr::local_seed(1)
  sim <- function() {
    k <- rpois(1, 4)
    x <- runif(k)
    d <- if (k == 0) array(x, c(0, 0)) %x% 1 else outer(x, x, "-")
    k == 0
  }
  chance <- dpois(0, 4)
  expect_within_error(mean(replicate(300, mc_replicate(100, sim()))), chance, sqrt(chance / 3e4))
})

test_that("a seed gives one answer, whatever R evaluates", {
  plain <- expect_same_in_each_mode(mc_replicate(3, mean(rnorm(5))))
  expect_equal(expect_same_in_each_mode(mc_replicate(3, mean(in_r(rnorm(5))))), plain)
  with_call <- expect_same_in_each_mode(mc_replicate(3, {
    x <- rnorm(5)
    fligner.test(list(x, x^2))
    mean(x)
  }))
  expect_equal(with_call, plain)
  generators <- list(rnorm, stats::rexp)
  draw <- function(generator, n = 2) in_r(generator(n))
  expect_same_in_each_mode(
    mc_replicate(3, c(draw(generators[[1]]), in_r(generators[[2]](1)), draw(runif)))
  )
  expect_same_in_each_mode(
    mc_run(sapply(1:3, function(i) in_r(base::sample(9, 2)) + do.call("rpois", list(1, 3))))
  )
  expect_same_in_each_mode(mc_compile(function(n) MASS::mvrnorm(n, 1:2, diag(2)) + mc_rexp(1))(2))
  expect_same_in_each_mode(mc_replicate(70, jitter(1) + rnorm(1)))
  expect_same_in_each_mode(
    mc_gibbs(9, list(a = function(s) in_r(rnorm(1, s$a / 2))), list(a = 0), chains = 1)$draws
  )
  expect_false(any(c("carlo:stream", "rnorm") %in% c(search(), ls(), ls(globalenv()))))
  expect_identical(generators, list(stats::rnorm, stats::rexp))
})

test_that("a function of the user's draws alike in a loop and alone", {
  withr::local_preserve_seed()
  one <- function(s) {
    set.seed(s)
    runif(1)
  }
  mc_run({
    a <- sapply(1:3, one)
    b <- one(2)
    set.seed(2)
    outside <- runif(1)
  })
  expect_identical(a[[2]], b)
  expect_identical(outside, withr::with_seed(2, runif(1)))
})

test_that("an argument that draws belongs to the caller", {
  add_noise <- mc_compile(function(x) c(rnorm(1), x))
  expect_identical(
    expect_same_in_each_mode(add_noise(rnorm(1)))[[2]], withr::with_seed(1, rnorm(1))
  )
})

test_that("effects happen once, in R's order", {
  output <- capture.output(mc_run(for (i in 1:3) {
    cat(i, "")
    r <- in_r(apply(array(i, c(2, 2, 2)), 3, mean))
  }))
  expect_identical(output, "1 2 3 ")
  check <- mc_compile(function(x) {
    y <- log(x)
    stopifnot(y > 0)
  })
  expect_identical(
    tryCatch(check(-1), condition = identity), simpleWarning("NaNs produced", quote(log(x)))
  )
  unequal <- function() stopifnot(all.equal(2, 1))
  expect_identical(seen_by_caller(mc_compile(unequal)), seen_by_caller(unequal))
  seen <- NULL
  note <- function(warning) {
    seen <<- c(seen, i)
    invokeRestart("muffleWarning")
  }
  withCallingHandlers(mc_run(for (i in 1:3) if (length(seen) < 2) warning("odd")), warning = note)
  expect_identical(seen, 1:2)
})

test_that("loops are compiled wherever they stand", {
  withr::local_options(carlo.compile = "require")
  withr::local_pdf(NULL)
  timed <- function(n) {
    library(stats)
    own <- match.call()
    start <- coef(glm(dist ~ speed, data = cars))[[2]]
    old <- par(mfrow = 1:2)
    on.exit(par(old))
    system.time(for (i in 1:n) start <- start + 1)
    plot(start)
    list(own, start - local({
      for (i in 1:n) start <- start + 1
      start
    }))
  }
  expect_equal(mc_compile(timed)(n = 10)[[2]], -10)
  expect_identical(mc_run(timed(10))[[1]], quote(timed(n = 10)))
  expect_length(mc_explain(timed, 10)$in_r, 0)
  expect_error(
    mc_run(system.time(for (i in 1:2) jitter(i))), "jitter(i)", fixed = TRUE, class = "carlo_error"
  )
  expect_error(
    mc_run(hist(replicate(2, jitter(1)))), "jitter(1)", fixed = TRUE, class = "carlo_error"
  )
  expect_identical(
    mc_run(hist(replicate(9, runif(1)), plot = FALSE))$xname, "replicate(9, runif(1))"
  )
})

test_that("calls that read their arguments' code see the variables, and may assign to them", {
  expect_all_as_in_r(mode = "auto", expression(
    {
      form <- y ~ x
      for (j in 1:2) {
        x <- v * j
        y <- v^2
        fit <- nls(y ~ slope * x, start = c(slope = 1))
      }
      c(coef(fit), nrow(model.frame(form)))
    },
    (function(limit) nrow(subset(d, x > limit)))(a),
    (function(x) c(identity(in_r(x <- x + 1)), x))(a),
    (function(k, by = k * 2) in_r(by + k))(a + 1), (function(x) deparse(substitute(x)))(a + b),
    sapply(w, function(e) get("e") + in_r(e)), (function(...) nrow(subset(d, ...)))(x > a)
  ), variables = c(example_variables, in_r = in_r))
})

test_that("recursion, closures, `<<-`, handlers and pipes compile", {
  `%>%` <- magrittr::`%>%`
  expect_all_as_in_r(variables = c(example_variables, `%>%` = `%>%`), expression(
    {
      fib <- function(n) if (n < 2) n else fib(n - 1) + fib(n - 2)
      fib(10 + i)
    },
    {
      made <- 0
      sorted <- function(x) {
        made <<- made + 1
        if (length(x) < 2) x else c(sorted(x[-1][x[-1] < x[1]]), x[1], sorted(x[-1][x[-1] >= x[1]]))
      }
      c(sorted(v), made)
    },
    {
      counter <- function(n = 0) function() n <<- n + 1
      first <- counter()
      second <- counter(a)
      c(first(), second(), first(), second())
    },
    {
      fs <- list(sin, function(x) x + a, function(x, k = 2) x^k)
      sapply(1:3, function(j) fs[[j]](b))
    },
    {
      fs <- list()
      for (j in 1:3) fs[[j]] <- function() j
      fs[[1]]()
    },
    sapply(v, function(x) tryCatch(if (x < 0) stop("no") else log(x), error = conditionMessage)),
    tryCatch(log(b), warning = function(w) deparse(conditionCall(w))), suppressWarnings(sqrt(v)),
    class(try(v[[9]], silent = TRUE)),
    tryCatch(tryCatch(stop("in"), warning = identity), error = class),
    for (j in 1:3) tryCatch(if (j < 3) next else stop("third"), warning = identity),
    v %>% rev() %>% head(i), v %>% (function(x) x[i]), a %>% c(1, .), local(a <- a + 1) + a
  ))
  endless <- function(n) endless(n + 1)
  expect_s3_class(tryCatch(mc_compile(endless)(1), error = identity), "stackOverflowError")
})

test_that("visibility is R's", {
  functions <- list(
    function() repeat return(1), function() cat(""), function() print(1), function() x <- 1,
    function() if (FALSE) 1, function() (invisible(1)), function() in_r(1),
    function() library(stats),
    function() (function() invisible(2))(), function() suppressWarnings(invisible(1)),
    function() for (i in 1) i
  )
  shown <- function(f) capture.output(withVisible(f())$visible)
  expect_identical(lapply(lapply(functions, mc_compile), shown), lapply(functions, shown))
})

test_that("nothing that has been compiled goes stale", {
  k <- 2
  f <- mc_compile(function(x, y = 1) if (x > 5) k else paste(format(pi), x + y))
  first <- c(f(1), f(1), f(1))
  rm(k)
  expect_identical(f(1), first[[1]])
  withr::with_options(list(digits = 3), expect_identical(f(1), "3.14 2"))
  formals(f)$y <- 5
  expect_identical(f(1), "3.141593 6")
  environment(f) <- list2env(list(k = 9))
  expect_identical(f(6), 9)
  average <- mc_compile(function(x) for (i in 1:1e4) if (i == 1e4) return(mean(x)))
  expect_identical(c(average(1), average(2), average(3)), c(1, 2, 3))
  mean.numeric <- function(x, ...) 42 # nolint: object_name_linter.
  expect_identical(average(1), 42)
})

test_that("arguments are matched and evaluated as in R", {
  a <- 1:2
  expect_identical(mc_compile(function(...) cbind(...))(a, b = a, a + 1), cbind(a, b = a, a + 1))
  expect_identical(mc_compile(function(a = 1, b = 2, ...) c(a, b, ...))(, 5, 6), c(1, 5, 6))
  late <- function(n, m = n * 2, unused = stop("forced")) {
    mc_run({
      for (i in 1:2) {
        n <- n + 1
        y <- if (n > 9) unused else m
      }
      y
    })
  }
  expect_identical(late(1), 4)
  expect_silent(mc_compile(function(x, y) if (x) y else 0)(FALSE, message("forced")))
  expect_identical(mc_compile(function(x) is.element(el = x, 1:2))(2), TRUE)
})

test_that("size is no obstacle", {
  mc_run(for (i in 1:1e10) if (i > 100) break)
  expect_identical(i, 101)
  long_sum <- Reduce(function(code, i) call("+", code, quote(i)), 1:300, 0)
  eval(bquote(mc_run(for (i in 1:2) total <- .(long_sum))))
  expect_identical(total, 600)
})

test_that("strings in any encoding come back unchanged", {
  invalid <- rawToChar(as.raw(c(0x63, 0xe9)))
  strings <- list(
    invalid, `Encoding<-`(invalid, "latin1"), `Encoding<-`(invalid, "bytes"), "\u00e9"
  )
  for (text in strings) {
    found <- mc_compile(function(x) c(x, x)[2])(text)
    expect_identical(list(charToRaw(found), Encoding(found)), list(charToRaw(text), Encoding(text)))
  }
})

test_that("long values are shared, and cross to R only when it reads them", {
  copies <- mc_compile(function(x) {
    r <- vector("list", 2000)
    for (i in 1:2000) r[[i]] <- list(id = i, data = x)
    r
  })
  expect_identical(copies(numeric(5e6))[[2000]], list(id = 2000L, data = numeric(5e6)))
  x <- numeric(1e6)
  peek <- `environment<-`(function(i) get("x", parent.frame())[[i]], asNamespace("tools"))
  mc_run(for (i in 1:20000) {
    x[i] <- in_r(i)
    if (i %% 5000 == 0) x[i] <- peek(i) + peek(i - 1)
  })
  expect_identical(x[c(4999, 5000, 20000)], c(4999, 9999, 39999))
})

test_that("a loop that R takes over goes on from where it was", {
  total <- expect_same_in_each_mode(mc_run({
    total <- 0
    for (k in c(5:1, seq(0.5, 2000))) total <- in_r(total) + k
    for (k in 3000:1) total <- in_r(total) + if (k %% 1000 == 0) runif(1) else 1
    while (k < 3000) k <- in_r(k) + 1
    c(floor(total), k)
  }))
  expect_true((total[[1]] - (15 + 2e6 + 2997)) %in% 0:2 && total[[2]] == 3000)
})

test_that("running out of memory is an error", {
  skip_on_os(c("windows", "mac"))
  rscript <- shQuote(file.path(R.home("bin"), "Rscript"))
  greedy <- c(
    "mc_run({r <- list(); repeat r[[length(r) + 1]] <- list(runif(3), 'a')})",
    "mc_run({x <- 'a'; repeat x <- c(x, x)})", "x <- mc_replicate(1e6, list(runif(1e3)))"
  )
  for (code in greedy) {
    script <- withr::local_tempfile(lines = c("library(carlo)", "cat('started\\n')", code))
    command <- paste("ulimit -v 1200000 &&", rscript, shQuote(script), "2>&1")
    output <- suppressWarnings(system(command, intern = TRUE))
    # R ends with 1 after an error, and with more after an abort.
    expect_identical(list(output[[1]], attr(output, "status")), list("started", 1L), label = code)
  }
})

test_that("an error names its replicate", {
  made <- 0
  fails <- function() if ((made <<- made + 1) == 70) stop("no luck") else 1
  error <- tryCatch(mc_replicate(100, fails()), error = identity)
  expect_identical(
    list(conditionMessage(error), error$replicate), list("no luck (in replicate 70)", 70)
  )
})

test_that("a function inside with() sees the list's elements", {
  scale <- 100
  f <- function(p) with(p, sum(sapply(1:3, function(v, by = scale) sum(weights_of * v * by))))
  p <- list(weights_of = c(0.5, 0.5), scale = 2)
  expect_identical(mc_compile(f)(p), 12)
  expect_identical(mc_explain(f, p)$in_r, character())
})

test_that("the user's own method for a time series is called", {
  assign("mean.ts", function(x, ...) -1)
  series <- ts(1:5)
  expect_identical(mc_replicate(2, mean(series * runif(1))), c(-1, -1))
})

test_that("a count's distribution function is level between its steps", {
  q <- c(-1e-9, 0, 2 - 2e-7, 1.5, 2 - 1e-8, 2, 2.5)
  found <- mc_compile(function(q) sapply(q, ppois, 4))(q)
  expect_equal(found, ppois(q, 4), tolerance = 1e-12)
  expect_length(unique(found), 4)
})

test_that("a call of constants that draws, or reaches a method of the user's, is made each time", {
  counts <- matrix(c(6, 3, 2, 5), 2)
  simulated <- function() chisq.test(counts, simulate.p.value = TRUE, B = 500)$p.value
  expect_gt(sd(withr::with_seed(1, mc_replicate(20, simulated()))), 0)
  expect_same_in_each_mode(mc_run(sapply(1:3, function(i) simulated() + runif(1))))

  rv <- structure(1, class = "rv")
  mean.rv <- function(x, ...) -1 # nolint: object_name_linter.
  expect_equal(mc_run(sapply(1:2, function(i) mean(rv))), c(-1, -1))
  expect_equal(mc_replicate(2, mean(rv)), c(-1, -1))
  own_sum <- function() {
    `+.money` <- function(a, b) 7
    structure(1, class = "money") + 1
  }
  expect_equal(mc_compile(own_sum)(), 7)
})

test_that("a generator whose name is computed draws alike in each mode", {
  draw <- function(family) get(paste0("r", family))(2) + runif(1)
  expect_same_in_each_mode(mc_run(sapply(c("norm", "exp"), draw)))
  holder <- list2env(list(draw = function() rexp(1)))
  expect_same_in_each_mode(mc_replicate(3, holder$draw() + rnorm(1)))
})

test_that("a function that lapply() returns keeps its own element, though R made it", {
  constant <- function(value) {
    on.exit(NULL)
    function() value
  }
  call_each <- function(functions) sapply(functions, function(f) f())
  expect_equal(mc_compile(function() call_each(lapply(1:3, constant)))(), 1:3)
  expect_equal(mc_compile(function() call_each(apply(diag(2), 1, constant)))(), diag(2))
})

test_that("a function that compiles with other arguments is not called unknown", {
  advice <- mc_explain(function(x) tryCatch(log(x), finally = 1), 2)$advice
  expect_match(advice, "The compiled `tryCatch()` does not take these arguments", fixed = TRUE)
})

test_that("a region that R runs is given up when the regions inside it do not pay", {
  tiny <- function(x) {
    on.exit(NULL)
    for (j in 1:2) x <- x + 1
    x
  }
  withr::local_options(carlo.compile = NULL)
  region <- new_region(quote(tiny(1)), "part")
  for (i in 1:8) try_region(region, environment())
  expect_gt(region$strikes, 2)
})

test_that("an error in a replacement names the assignment, as in R", {
  failing <- quote(for (i in 1:2) values[i] <- numeric())
  values <- c(1, 2)
  error <- tryCatch(eval(call("mc_run", failing)), error = identity)
  expect_identical(conditionCall(error), failing[[4]])
})
