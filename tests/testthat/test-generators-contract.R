parameters_of <- list(
  runif = c("min", "max"), rnorm = c("mean", "sd"), rexp = "rate", rgamma = c("shape", "rate"),
  rgamma = c("shape", "scale"), rbeta = c("shape1", "shape2"), rchisq = "df", rt = "df",
  rf = c("df1", "df2"), rbeta = c("shape1", "shape2", "ncp"), rchisq = c("df", "ncp"),
  rt = c("df", "ncp"), rf = c("df1", "df2", "ncp"), rcauchy = c("location", "scale"),
  rlogis = c("location", "scale"), rlnorm = c("meanlog", "sdlog"), rweibull = c("shape", "scale"),
  rbinom = c("size", "prob"), rpois = "lambda", rgeom = "prob", rnbinom = c("size", "prob"),
  rnbinom = c("size", "mu"), rhyper = c("m", "n", "k"), rsignrank = "n", rwilcox = c("m", "n")
)

choices_for <- function(index, counts, values) {
  name <- names(parameters_of)[[index]]
  parameters <- parameters_of[[index]]
  choices <- c(list(counts), rep(list(values), length(parameters)))
  stats::setNames(choices, c(names(formals(name))[[1]], parameters))
}

test_that("formals are base R's", {
  for (name in setdiff(switched_names, "sample.int")) {
    expect_identical(formals(paste0("mc_", name)), formals(name), label = name)
  }
  # The default of useHash, which carlo ignores, differs between versions of R.
  expect_identical(names(formals(mc_sample.int)), names(formals(sample.int)))
  expect_identical(formals(mc_sample.int)[1:4], formals(sample.int)[1:4])
})

test_that("odd parameters end as in base R", {
  withr::local_seed(1)
  for (index in seq_along(parameters_of)) {
    name <- names(parameters_of)[[index]]
    values <- list(-1, 0, 0.4, 1, 3L, NA, numeric(), c(a = 1, b = -1))
    if (length(parameters_of[[index]]) < 3) {
      values <- c(values, list(NaN, TRUE, NULL, "1", list(1), matrix(1:4, 2)))
    }
    # Base R's answer for an infinite number of ranks depends on the processor.
    if (!name %in% c("rsignrank", "rwilcox")) {
      values <- c(values, list(Inf), if (length(parameters_of[[index]]) < 3) list(-Inf, 1e12))
    }
    choices <- choices_for(index, list(3), values)
    if (name == "rf" && "ncp" %in% names(choices)) {
      # With df1 = 0, chance decides between 0 / 0 and Inf.
      choices$df1 <- choices$df1[-2]
    }
    expect_contract(name, choices)
  }
})

test_that("odd numbers of draws end as in base R", {
  withr::local_seed(1)
  counts <- list(
    0, 1L, 2.9, 0.5, -0.5, -1, NA, Inf, 1e16, TRUE, FALSE, "2", "two", NULL, numeric(), c(9, 9),
    letters, list(2), list(1, "a"), diag(2), factor(7:9), data.frame(a = 1:3, b = 1:3), sum
  )
  for (index in seq_along(parameters_of)) {
    expect_contract(names(parameters_of)[[index]], choices_for(index, counts, list(1)))
  }
  expect_contract("rnorm", list(n = list(0, 1e5), mean = list(numeric(), NA, "a", 1:7)))
})

test_that("boundary parameters give base R's constants", {
  constants <- alist(
    runif(3, 10, 10), rnorm(3, 1:3, 0), rnorm(3, -Inf), rexp(3, Inf), rgamma(3, 0), rgamma(3, Inf),
    rgamma(3, 2, 0), rgamma(3, 2, Inf), rbeta(3, 0, 1), rbeta(3, 1, 0), rbeta(3, Inf, Inf),
    rbeta(3, Inf, 2), rbeta(3, 2, Inf), rbeta(3, 0, Inf), rbeta(3, 2, 0, 1), rchisq(3, 0),
    rchisq(3, 0, 0), rf(3, Inf, Inf), rcauchy(3, 2, 0), rlogis(3, 2, 0), rlnorm(3, 0, 0),
    rlnorm(3, -Inf), rweibull(3, 2, 0), rbinom(3, 0:2, 1), rbinom(3, 7, 0), rbinom(3, 2^31, 1),
    rbinom(3, 2^31 - 1, 1), rpois(3, 0), rgeom(3, 1), rnbinom(3, 2, 1), rnbinom(3, 2, mu = 0),
    rhyper(3, 5, 0, 2), rhyper(3, 0, 5, 2), rhyper(3, 4, 5, 9), rhyper(3, 4.6, 5, 10),
    rsignrank(3, 0), rwilcox(3, 0, 4)
  )
  for (call in constants) {
    expect_identical(eval(on_rust(call)), eval(call), label = deparse1(call))
  }
  withr::local_seed(1)
  expect_frequencies(mc_rbeta(1e4, 0, 0) + 1, c(1, 1))
  expect_setequal(mc_rbeta(1e4, 0, 0), 0:1)
})

test_that("parameters are recycled across every unit", {
  n <- 1e5 + 3
  expect_identical(mc_rnorm(n, 1:7, 0), as.double(rep_len(1:7, n)))
  expect_identical(mc_rbinom(n, 1:20001, 1), rep_len(1:20001, n))
  expect_identical(mc_rbinom(n, 1:2e5, c(1, 0, 1)), 1:n * rep_len(c(1L, 0L, 1L), n))
  expect_identical(mc_rbinom(n, c(rep(1, n - 1), 3e9), 1), c(rep(1, n - 1), 3e9))
})

test_that("conflicting arguments are refused as in base R", {
  expect_warning(mc_rgamma(1, 2, rate = 2, scale = 0.5), "but not both", class = "carlo_warning")
  expect_error(mc_rgamma(1, 2, rate = 2, scale = 2), "but not both", class = "carlo_error")
  expect_error(mc_rnbinom(1, 2, 0.5, 3), "both specified", class = "carlo_error")
  expect_error(mc_rgamma(1), "\"shape\" is missing")
})

test_that("conditions name the argument, the value and the call", {
  expect_error(mc_rnorm(-1), "`n` must be .* not -1", class = "carlo_error")
  expect_error(mc_rhyper(-1, 1, 1, 1), "`nn`", class = "carlo_error")
  expect_error(mc_rnorm(1, sd = "%s%n"), "`sd` must be numeric, not \"%s%n\"", fixed = TRUE)
  expect_error(mc_rpois(1, factor(3)), "`lambda`", class = "carlo_error")
  warning <- tryCatch(mc_rnorm(2, 0, -1), warning = identity)
  expect_identical(conditionCall(warning), quote(mc_rnorm(2, 0, -1)))
  expect_error(mc_runif(2^50), "cannot allocate")
  expect_error(mc_rnorm(1, 1:2^50), "cannot allocate")
})

test_that("sample() and sample.int() end as in base R", {
  withr::local_seed(1)
  sizes <- list(0, 1, 2.9, 3L, 20, -0.5, -1, NA, Inf, "2", TRUE, NULL, 1:2)
  weights <- list(NULL, 1:3, c(1, 0, 0), c(0, 0, 0), c(1, -1, 1), c(1, NA, 1), c(1, Inf, 1), 1:2)
  items <- list(3, 3.5, 0, 1, c(a = 1, a = 2, a = 3), list(1, "a", NULL), factor(3:1), NULL, NA)
  flags <- list(TRUE, FALSE)
  expect_contract("sample", list(x = items, size = sizes, replace = flags, prob = weights))
  expect_contract("sample", list(x = c(items, list(Inf, TRUE, "a", diag(2), cars, Sys.Date()))))
  odd_flags <- list(NA, 1, "T", NULL, 1:2)
  expect_contract("sample", list(x = list(5), size = list(2), replace = odd_flags))
  ranges <- list(0, 0.5, -1, NA, 2^31 - 1, 2^31, 4.5e15, 4.6e15, Inf, 1:2, NULL)
  expect_contract("sample.int", list(n = ranges, size = list(0, 1, 20), replace = flags))
  expect_contract(
    "sample.int", list(n = list(9), size = list(2, 5), replace = flags, useHash = flags)
  )
  expect_error(mc_sample(3, 4), "larger than the population", class = "carlo_error")
})

test_that("rmultinom() and rWishart() end as in base R", {
  withr::local_seed(1)
  counts <- list(0, 2, 2.9, -1, NA, 2:3, NULL, 3e9)
  weights <- list(1, c(a = 1, b = 0), table(c(1, 2, 2)), c(0, 0), c(1, -1), c(1, NA), numeric())
  expect_contract("rmultinom", list(n = counts, size = counts, prob = weights))
  scales <- list(
    diag(2), matrix(2), 1, matrix(1, 2, 2), matrix(0.5, 1, 2), -diag(2),
    matrix(NA_real_), matrix(c(1, 9, 0, 1), 2, dimnames = list(1:2, 1:2))
  )
  degrees <- list(0, 1.5, 2, 7.5, Inf, NA, 2:3)
  expect_contract("rWishart", list(n = counts[1:7], df = degrees, Sigma = scales))
})

test_that("a factor or a string where a number belongs is an error that names the argument", {
  for (index in seq_along(parameters_of)) {
    name <- paste0("mc_", names(parameters_of)[[index]])
    for (good in list(1, c(1, 1))) {
      args <- lapply(choices_for(index, 2, good), unlist)
      for (arg in names(args)) {
        for (bad in list(factor("7"), "seven")) {
          call <- as.call(c(as.name(name), replace(args, arg, list(bad))))
          expect_error(suppressWarnings(eval(call)), paste0("`", arg, "`"), class = "carlo_error")
        }
      }
    }
  }
  f <- factor("7")
  calls <- alist(
    n = mc_rtruncnorm(f), n = mc_rmultinom(f, 1, 1), size = mc_rmultinom(1, f, c(0.5, 0.5)),
    prob = mc_rmultinom(1, 100, factor(c(0.9, 0.1))), size = mc_sample(1:10, f),
    prob = mc_sample(2, 1, prob = factor(1:2)), prob = mc_sample(2, 1, prob = list(f, 1)),
    n = mc_sample.int(f), n = mc_rWishart(f, 2, diag(2)), df = mc_rWishart(1, f, diag(1)),
    n = mc_rmvnorm(f), alpha = mc_rdirichlet(1, f), rate = mc_rgamma(1, 2, f, 1)
  )
  for (i in seq_along(calls)) {
    expect_error(eval(calls[[i]]), paste0("`", names(calls)[[i]], "`"), class = "carlo_error")
  }
  expect_length(mc_rnorm(factor(c("a", "b", "a"))), 3)
  expect_identical(mc_sample(f), f)
})

test_that("rWishart() takes a matrix of integers", {
  draw <- function(sigma) withr::with_seed(1, mc_rWishart(2, 3, sigma))
  expect_identical(draw(matrix(c(2L, 1L, 1L, 2L), 2)), draw(matrix(c(2, 1, 1, 2), 2)))
})
