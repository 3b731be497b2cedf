test_that("tests on measurements are native, and agree with R", {
  small <- c(example_samples(12), alt = "less")
  large <- c(example_samples(120, 2), alt = "greater")
  for (samples in list(small, large)) {
    with_interval <- alist(
      t.test(x), t.test(x, z), t.test(k, z, alt, mu = 1, var.equal = TRUE, conf.level = 0.9),
      t.test(x, y, paired = TRUE, alternative = alt), t.test(y ~ h), t.test(y ~ flag, d, u > 1.1),
      var.test(x, z), var.test(x, z, 2, alt), var.test(y ~ b, data = d), cor.test(x, y),
      cor.test(x, k, alt, conf.level = 0.8), cor.test(~ x + log(u), d)
    )
    fields <- c("statistic", "parameter", "p.value", "conf", "estimate")
    expect_as_in_r(reading(with_interval, fields), samples)
    others <- alist(
      wilcox.test(x), wilcox.test(x, z), wilcox.test(x, z, alt, mu = 0.2), wilcox.test(y ~ h, d),
      wilcox.test(x, y, alt, paired = TRUE), wilcox.test(k, b, exact = FALSE),
      wilcox.test(k, mu = 4, exact = FALSE, correct = FALSE), cor.test(x, y, method = "kendall"),
      cor.test(x, y, alt, "spearman"), cor.test(x, y, method = "spearman", exact = FALSE),
      shapiro.test(x), ks.test(x, "pnorm"), ks.test(u, punif, 1, 2, alternative = alt),
      ks.test(x, function(q) pnorm(q, 0.2), exact = FALSE), ks.test(x, z),
      ks.test(x, z, alternative = alt), ks.test(y ~ h, d), oneway.test(y ~ g, d),
      oneway.test(y ~ g, var.equal = TRUE)
    )
    expect_as_in_r(reading(others, c("statistic", "p.value")), samples)
  }
})

test_that("tests on counts are native, and agree with R", {
  counts <- c(example_samples(120), list(m = matrix(c(12, 7, 9, 20), 2), s = 14L, n = 40))
  with_interval <- alist(
    prop.test(s, n), prop.test(s, n, 0.3, "less", correct = FALSE), prop.test(0, n), prop.test(m),
    prop.test(c(s, 20), c(n, 50), alternative = "greater"), binom.test(s, n), binom.test(n, n, 0.9),
    binom.test(c(s, 3L), p = 0.6, alternative = "greater"), binom.test(s, n, 0.21, conf.level = 0.9)
  )
  fields <- c("statistic", "parameter", "p.value", "conf.int", "estimate")
  expect_as_in_r(reading(with_interval, fields), counts)
  others <- alist(
    chisq.test(m), chisq.test(m, correct = FALSE), chisq.test(c(s, n, 20)), chisq.test(g, b),
    chisq.test(c(s, n), p = 1:2, rescale.p = TRUE),
    prop.test(c(s, 20, 9), c(n, n, n)), prop.test(c(s, 20), c(n, n), c(0.3, 0.4))
  )
  expect_as_in_r(reading(others, c("statistic", "parameter", "p.value")), counts)
})

test_that("an exact p-value of one in twenty rounds as R's does", {
  p_value <- function(x) wilcox.test(x, x + 10, alternative = "less")$p.value
  expect_identical(mc_compile(p_value)(1:3), p_value(1:3))
})

test_that("what is not covered has R's values, warnings and errors", {
  cases <- alist(
    t.test(c(x, NA))$p.value, t.test(rep(1, 5))$p.value, t.test(x[1])$p.value,
    t.test(x, alternative = "both")$p.value, t.test(x, z, paired = TRUE)$p.value,
    t.test(y ~ g)$p.value, t.test(y ~ 1, d)$p.value, wilcox.test(k, b)$p.value,
    wilcox.test(x, conf.int = TRUE)$conf.int, cor.test(k, b, method = "spearman")$p.value,
    chisq.test(c(1, 2, 3))$p.value, chisq.test(c(-1, 2))$p.value, chisq.test(k, b)$expected,
    ks.test(k, "pnorm")$p.value, ks.test(k, b, exact = FALSE)$p.value, shapiro.test(x[1:2])$p.value,
    chisq.test(table(b, h))$p.value, chisq.test(table(b))$p.value,
    t.test(y ~ as.character(h))$estimate,
    binom.test(3.5, 10)$p.value, prop.test(1, 4)$p.value, t.test(x)$method, t.test(x)[[3]],
    t.test(x)[c("p.value", "stderr")], wilcox.test(x)$parameter, names(t.test(x)),
    sapply(list(x, y), function(v, ...) t.test(v, ...)$p.value, mu = 1)
  )
  expect_as_in_r(cases, example_samples(), is_native = FALSE)
})

test_that("a test that escapes is R's own object", {
  samples <- example_samples()
  cases <- alist(
    t.test(x[-1], y + 1), t.test(log(u) ~ h, d, subset = x > -1), wilcox.test(x, mu = 1),
    cor.test(~ x + y, d), chisq.test(g, b), ks.test(d$x, "pnorm", sd = 2), binom.test(sum(b), 24),
    shapiro.test(stats::qlogis(u - 1)), var.test(y = z, x), oneway.test(y ~ g)
  )
  expect_as_in_r(cases, samples, is_native = FALSE, tolerance = 0)
})

test_that("a test that escapes has the data that were drawn for it", {
  both <- mc_compile(function() {
    test <- t.test(rnorm(5), rnorm(5))
    list(test$p.value, test)
  })()
  expect_equal(both[[2]]$p.value, both[[1]])
  expect_identical(both[[2]]$data.name, "rnorm(5) and rnorm(5)")
})
