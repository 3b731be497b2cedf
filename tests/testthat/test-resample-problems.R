# Inputs on which a test or a bootstrap could give a wrong number without a word.

teeth <- split(ToothGrowth$len, ToothGrowth$supp)

test_that("a misspelt option does not vanish into the statistic", {
  weight <- ChickWeight$weight
  unused <- "carlo_unused_argument"
  expect_error(mc_bootstrap(weight, mean, cluster = ChickWeight$Diet), "`clusters`", class = unused)
  expect_error(mc_bootstrap(weight, median, blocks = 4), "`block`", class = unused)
  expect_error(mc_bootstrap(weight, max, stratum = ChickWeight$Diet), "`strata`", class = unused)
  expect_error(mc_test(weight, mean, mc_dist("norm"), mu = 3), "Subtract", class = unused)
  expect_error(mc_permutation_test(1:4, 5:9, side = "less"), "`alternative`", class = unused)
  expect_error(mc_bootstrap(weight, function(x, block) block, block = 9), "`block` is taken")
})

test_that("a null that makes data of another size is refused, unless the size is random", {
  withr::local_seed(1)
  expect_error(mc_test(sleep$extra, mean, function(x) rnorm(length(x), 0, 2)), "returns 1 obs")
  expect_error(mc_test(cars, nrow, function(size) cars[1:10, ]), "returns 10 obs")
  expect_error(mc_test(sleep$extra, function(x) x[1], function(x) sample(x)), "shuffle 1 to 20")
  expect_error(mc_test(c(11, 7, 14), max, function(n) rmultinom(1, n, 1:3)), "a total of 32")
  expect_warning(mc_test(1:3, sd, function(size) c(2, 9, 4), 99), "Every replicate is the same")
  expect_silent(mc_test(runif(20), sum, function(size) runif(rpois(1, 30)), 9))
  expect_silent(mc_test(c(3, 5, 2), max, function(size) t(rmultinom(1, 10, 1:3)), 9))
  expect_warning(mc_bootstrap(rivers, mean, 9, simulate = function(x) rexp(10)), "another size")
})

test_that("a two-sided test of a distance counts only its large values", {
  p_value <- function(f, ..., x = teeth$OJ, y = teeth$VC) {
    withr::with_seed(1, suppressWarnings(mc_permutation_test(x, y, f, 199, ...)$p.value))
  }
  ks <- function(x, y) ks.test(x, y)$statistic
  expect_identical(p_value(ks, x = 1:20, y = 1:20 + 0.5), 1)
  divergence <- function(x, y) log(sd(y) / sd(x)) + (var(x) + (mean(x) - mean(y))^2) / (2 * var(y))
  distances <- list(
    function(x, y) abs(mean(x) - mean(y)), function(x, y) (median(x) - median(y))^2, divergence,
    function(x, y) max(var(x) / var(y), var(y) / var(x)), function(x, y) log(abs(sd(x) - sd(y)))
  )
  with_sizes <- list(
    function(x, y) abs(sum(rank(c(x, y))[1:30]) - 900),
    function(x, y) abs(sum(x) / 30 - sum(y) / 29),
    function(x, y) 2 * mean(abs(outer(x, y, "-"))) - mean(dist(x)) - mean(dist(y))
  )
  for (f in c(distances, with_sizes)) {
    expect_identical(p_value(f, y = teeth$VC[-1]), p_value(f, "greater", y = teeth$VC[-1]))
  }
  studentised <- function(x, y) abs(mean(x - y) / sd(x - y))
  expect_identical(p_value(studentised, paired = TRUE), p_value(studentised, "greater", TRUE))
  similarity <- function(x, y) t.test(x, y)$p.value
  expect_identical(p_value(similarity), p_value(similarity, "less"))
  expect_output(print(mc_permutation_test(1:4, 3:7, distances[[1]])), "no direction")
})

test_that("a statistic with a direction keeps both tails", {
  directed <- list(
    function(x, y) mean(x) - mean(y), function(x, y) var(x) / var(y), function(x, y) sum(x),
    function(x, y) sum(x > y), function(x, y) max(0, mean(x) - mean(y)), cor,
    function(x, y) sum(outer(x, y, ">")), function(x, y) max(x), function(x, y) sum(x > max(y))
  )
  withr::local_seed(1)
  for (f in directed) {
    for (paired in c(FALSE, TRUE)) {
      test <- without_problem_warnings(
        mc_permutation_test(teeth$OJ, teeth$VC, f, 99, paired = paired)
      )
      expect_identical(test$tail, "two.sided", label = deparse1(f))
    }
  }
  x <- rnorm(40)
  for (f in directed[c(2, 3, 5, 7:9)]) {
    expect_identical(mc_permutation_test(x[1:35], x[36:40], f, 99)$tail, "two.sided")
    expect_identical(mc_permutation_test(x[1:5], x[6:40], f, 99)$tail, "two.sided")
  }
})

test_that("group labels in place of a second sample are noticed", {
  expect_warning(mc_permutation_test(mtcars$mpg, mtcars$am, n = 9), "x ~ y")
})

test_that("a list's samples are resampled within themselves", {
  withr::local_seed(1)
  samples <- list(a = rnorm(10), b = rnorm(14, 1), c = rexp(10))
  stacked <- function(f) {
    withr::with_seed(2, mc_bootstrap(stack(samples[1:2]), f, 999, strata = "ind"))
  }
  expected <- stacked(function(d) mean(d$values[d$ind == "a"]) - mean(d$values[d$ind == "b"]))
  listed <- function(f, data = samples[1:2]) withr::with_seed(2, mc_bootstrap(data, f, 999))
  fit <- listed(function(s) mean(s[[1]]) - mean(s[[2]]))
  expect_equal(confint(fit), confint(expected))
  expect_equal(listed(function(s) abs(mean(s$a) - mean(s$b)))$t, abs(expected$t))
  expect_output(print(listed(function(s) mean(s$a) / mean(s$c), samples)), "within each sample")
  frames <- lapply(samples[1:2], function(x) data.frame(x))
  expect_equal(listed(function(s) mean(s$a$x) - mean(s$b$x), frames)$t, expected$t)
})

test_that("a list's matched vectors stay matched, and its like elements are drawn whole", {
  replicates <- function(data, f) withr::with_seed(1, mc_bootstrap(data, f, 99)$t)
  correlation <- function(d) cor(d$speed, d$dist)
  expect_equal(replicates(as.list(cars), correlation), replicates(cars, correlation))
  chicks <- split(ChickWeight$weight, ChickWeight$Chick)
  means <- function(s) mean(sapply(s, mean))
  expect_equal(replicates(chicks, means), replicates(sapply(chicks, mean), mean))
  expect_warning(replicates(chicks[1:3], means), "drawn whole")
})

test_that("a cluster that is drawn twice counts twice", {
  chick <- as.character(ChickWeight$Chick)
  replicates <- function(data, f, ...) withr::with_seed(1, mc_bootstrap(data, f, 40, ...)$t)
  each <- tapply(ChickWeight$weight, factor(chick, unique(chick)), mean)
  expected <- replicates(as.vector(each), mean)
  grouped <- function(d) mean(tapply(d$weight, d$id, mean))
  for (id in list(chick, ChickWeight$Chick, as.integer(chick), as.integer(chick) / 7)) {
    data <- data.frame(weight = ChickWeight$weight, id)
    expect_equal(replicates(data, grouped, clusters = "id"), expected)
  }
  expect_equal(replicates(data, function(d, i) grouped(d[i, ]), clusters = chick), expected)
  by_matrix <- function(m) mean(tapply(m[, "weight"], m[, "id"], mean))
  expect_equal(replicates(as.matrix(data), by_matrix, clusters = "id"), expected)
  data$half <- paste(chick, ChickWeight$Time > 1)
  expect_true(all(replicates(data, function(d) length(unique(d$half)), clusters = "id") == 100))
})

test_that("labels that are looked up are kept, with a warning if they are also grouped by", {
  data <- data.frame(id = rep(12:1, each = 2), y = (1:24)^2)
  bonus <- sqrt(1:12)
  replicates <- function(f, d = data, clusters = "id") {
    withr::with_seed(1, mc_bootstrap(d, f, 40, clusters = clusters)$t)
  }
  expected <- replicates(function(d) mean(d$extra), cbind(data, extra = bonus[data$id]))
  expect_equal(expect_silent(replicates(function(d) mean(bonus[d$id]))), expected)
  both <- function(d) sum(tapply(d$y * bonus[d$id], d$id, sum)^2)
  expect_warning(replicates(both), class = "carlo_cluster_labels")
  outside <- function(y, i) mean(tapply(y[i], data$id[i], mean))
  expect_warning(replicates(outside, data$y, data$id), class = "carlo_cluster_labels")
})

test_that("BCa counts half of the ties", {
  limits <- function(x, f) withr::with_seed(1, c(confint(mc_bootstrap(x, f))))
  carburettors <- limits(mtcars$carb, median)
  expect_true(carburettors[[1]] <= 2 && carburettors[[2]] >= 2)
  rare <- rep(1:0, c(2, 18))
  expect_equal(limits(rare, mean), 1 - rev(limits(1 - rare, mean)))
  expect_equal(limits(rivers, median), -rev(limits(-rivers, median)))
})

test_that("an interval that cannot cover comes with a warning", {
  withr::local_seed(1)
  x <- rnorm(40)
  interval <- function(..., type = "percentile") confint(mc_bootstrap(..., R = 999), type = type)
  for (type in c("bca", "percentile", "basic", "normal")) {
    for (f in list(max, min, function(x) diff(range(x)))) {
      expect_warning(interval(x, f, type = type), class = "carlo_extreme")
    }
  }
  expect_warning(interval(c(0, 1, 2, 5, 5, 3, 4, 1, 2, 3), max), class = "carlo_extreme")
  expect_warning(interval(x, quantile, probs = 0.99), class = "carlo_edge")
  expect_warning(interval(x, function(resample) mean(x)), class = "carlo_constant")
  expect_warning(interval(x, mean, strata = rep(1:20, 2)), "as few as 2 obs.*about 82%")
  expect_warning(interval(x, mean, strata = rep(1:2, c(2, 38))), class = "carlo_few_units")
  expect_warning(interval(x, mean, clusters = rep(1:4, 10)), "4 clusters.*about 81%")
  expect_warning(interval(x, mean, clusters = c(1:15, rep(16, 25))), "uneven sizes")
  expect_warning(interval(x[1:5], mean), class = "carlo_few_units")
  expect_warning(interval(x, mean, block = 20), class = "carlo_few_blocks")
  expect_warning(interval(Nile, mean), class = "carlo_dependence")
  expect_output(print(mc_bootstrap(x, max, 99)), "Warning: The replicates of t1")
})

test_that("ordinary intervals are quiet", {
  withr::local_seed(1)
  x <- rexp(40)
  expect_silent(confint(mc_bootstrap(x[1:10], mean)))
  expect_silent(confint(mc_bootstrap(x[1:8], mean, 999), type = "student"))
  expect_silent(confint(mc_bootstrap(x, function(x) quantile(x, c(0.25, 0.5, 0.9)))))
  expect_silent(confint(mc_bootstrap(mtcars, function(d) mean(d$mpg), strata = "gear")))
  expect_silent(confint(mc_bootstrap(x, mean, clusters = rep(1:20, 2))))
  expect_silent(confint(mc_bootstrap(Nile, mean, block = 10)))
  expect_silent(confint(mc_bootstrap(ts(x), mean)))
})

test_that("counts and second arguments that are not indices are noticed", {
  expect_warning(mc_bootstrap(table(mtcars$carb), max, 9), class = "carlo_table")
  expect_warning(mc_bootstrap(rivers, function(x, y) cor(x, y), 9), class = "carlo_indices")
  expect_warning(mc_bootstrap(rivers, function(d, w) sum(d * w), 9), class = "carlo_indices")
  expect_silent(mc_bootstrap(rivers, function(d, w) mean(d[w]), 9))
})

test_that("large data get a grouped jackknife, which gives nearly the same interval", {
  withr::local_seed(1)
  x <- sort(rlnorm(20011))
  fit <- mc_bootstrap(x, mean, 999)
  acceleration <- function(influence) sum(influence^3) / (6 * sum(influence^2)^1.5)
  grouped <- as_boot(fit)$L
  expect_lt(length(grouped), 1100)
  expect_within_error(acceleration(grouped), acceleration(x - mean(x)), 0.001)

  groups <- jackknife_groups(unit_scheme(6003, rep(1:3, c(3, 1999, 4001))))
  kept <- groups$of_unit > 0
  expect_identical(groups$strata[groups$of_unit[kept]], rep(1:3, c(3, 1999, 4001))[kept])
  expect_true(all(tapply(tabulate(groups$of_unit), groups$strata, sd) == 0))
  expect_gt(mean(kept), 0.99)
})

test_that("a mean that rests on a few extreme observations is a warning, and a median is not", {
  withr::local_seed(1)
  cauchy <- qcauchy(ppoints(400)) * ifelse(seq_len(400) == 1, 3, 1)
  expect_warning(confint(mc_bootstrap(cauchy, mean)), class = "carlo_outlier")
  expect_silent(confint(mc_bootstrap(cauchy, median)))
  expect_silent(confint(mc_bootstrap(qlnorm(ppoints(400)), mean)))
})

test_that("blocks that are too short for the series are a warning", {
  withr::local_seed(1)
  series <- c(arima.sim(list(ar = 0.9), 1000))
  interval <- function(data, ...) confint(mc_bootstrap(data, mean, 999, ...))
  expect_warning(interval(series, block = 3), "Raise `block`", class = "carlo_dependence")
  expect_silent(interval(series, block = 80))
  expect_warning(interval(EuStockMarkets), "Give `block`", class = "carlo_dependence")
})

test_that("a list's vectors stay matched for a mean of their differences", {
  replicates <- function(data) {
    withr::with_seed(1, mc_bootstrap(data, function(s) mean(s$a - s$b), 99)$t)
  }
  pairs <- list(a = sleep$extra[1:10], b = sleep$extra[11:20])
  expect_equal(replicates(pairs), replicates(as.data.frame(pairs)))
})

test_that("a test of the wrong tail or of the wrong hypothesis is noticed", {
  withr::local_seed(1)
  p_value <- function(x) t.test(x)$p.value
  normal <- mc_dist("norm")
  expect_warning(mc_test(precip, p_value, normal, 99), class = "carlo_direction")
  expect_equal(expect_silent(mc_test(precip, p_value, normal, 99, "less"))$p.value, 0.01)
  for (statistic in c(cor, function(a, b) abs(cor(b, a)))) {
    expect_warning(
      mc_permutation_test(cars$speed, cars$dist, statistic, 99, paired = TRUE),
      class = "carlo_pairing"
    )
  }
})

test_that("a result is not taken for data, and a null need take no argument", {
  expect_error(mc_bootstrap(lm(dist ~ speed, cars), coef), "fitted model")
  expect_error(mc_bootstrap(mc_inversion(10, "exp"), mean), "another result")
  replicates <- function(null) withr::with_seed(1, mc_test(1:5, mean, null, 99)$replicates)
  expect_identical(replicates(function() rnorm(5)), replicates(function(size) rnorm(size)))
})
