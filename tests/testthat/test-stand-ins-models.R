samples <- example_samples(60)
samples$new <- data.frame(
  x = c(0, 1), u = 1.5, g = c("b", "c"), h = "q", flag = TRUE,
  row.names = c("r", "s"), stringsAsFactors = TRUE
)
samples$m <- cbind(one = samples$x, two = samples$u)

# Code that applies `readers`, which call the model `fit`, to each of `fits`.
read_fits <- function(fits, readers) {
  lapply(fits, function(code) call("{", call("<-", quote(fit), code), readers))
}

test_that("linear models have R's design, whatever the formula", {
  fits <- alist(
    lm(y ~ x), lm(y ~ 1), lm(y ~ x - 1), lm(log(u) ~ x + I(x^2), d), lm(y ~ g * x, d),
    lm(y ~ 0 + g + h),
    lm(y ~ g:h - 1), lm(y ~ g / x + flag), lm(y ~ m), lm(y ~ m[, 1, drop = FALSE]), lm(k ~ h:x),
    lm(y ~ ., d), lm(y ~ . - k, data = d), lm(d$y ~ d$x), lm(m %*% 1:2 + y ~ x), lm(flag ~ x),
    lm(y ~ x, d, weights = u), lm(y ~ x + flag, d, subset = x > -1), lm(y ~ x, d[i, ]),
    aov(y ~ g * h, d)
  )
  readers <- quote(list(
    coef(fit), fit$coef, vcov(fit), confint(fit), fit$rank, fit$df.residual, deviance(fit),
    AIC(fit),
    BIC(fit), nobs(fit), sigma(fit), anova(fit)$F, anova(fit)[1, 2]
  ))
  expect_as_in_r(read_fits(fits, readers), samples)
})

test_that("summaries, residuals and tables of linear models agree with R", {
  fits <- alist(lm(y ~ x + g), lm(y ~ x - 1, d, weights = u), lm(y ~ x, mtcars_like))
  samples$mtcars_like <- data.frame(x = mtcars$wt, y = mtcars$mpg, row.names = rownames(mtcars))
  readers <- quote({
    s <- summary(fit)
    list(
      coef(s), s$coef[1, 4], s$sigma, s$df, s$r.squared, s$adj.r.squared, s$fstatistic,
      s$cov.unscaled, fitted(fit), resid(fit), residuals(fit, "pearson"), fit$residuals,
      predict(fit), confint(fit, "x", 0.9), confint(fit, 1), anova(fit)[["Pr(>F)"]], anova(fit)$Df,
      anova(fit)["x", "Mean Sq"]
    )
  })
  expect_as_in_r(read_fits(fits, readers), samples)
  expect_as_in_r(alist(
    summary(lm(y ~ x))[[4]], summary(lm(y ~ 1))$r.squared, anova(lm(y ~ x), lm(y ~ x * g))[2, 6],
    summary(aov(y ~ g + h))[[1]][["Pr(>F)"]], summary(aov(y ~ g))[[1]][1, 5],
    lm.fit(m, y)$coefficients, lm.fit(cbind(1, x), y)$residuals
  ), samples)
})

test_that("rows that are chosen or repeated have R's names", {
  fits <- alist(
    lm(y ~ x, d[i, ]), lm(y ~ x, d, subset = i), lm(y ~ x, d[-3, ]), lm(y ~ x, subset = u > 1.5),
    lm(setNames(y, h) ~ x), glm(b ~ x, binomial, d[i, ])
  )
  readers <- quote(list(residuals(fit), fit$fitted.values, predict(fit)))
  expect_as_in_r(read_fits(fits, readers), samples, is_native = FALSE)
})

test_that("predictions agree with R", {
  fits <- alist(lm(y ~ x), lm(y ~ g * x + log(u) + I(x^2 / 2) + flag, d), aov(y ~ h))
  readers <- quote(list(
    predict(fit, new), predict(fit, newdata = new, interval = "prediction", level = 0.9),
    predict(fit, new, interval = "conf", se.fit = TRUE), predict(fit, interval = "confidence"),
    predict(fit, d)
  ))
  expect_as_in_r(read_fits(fits, readers), samples)
})

test_that("generalised linear models agree with R", {
  fits <- alist(
    glm(b ~ x, binomial), glm(flag ~ x + g, binomial("probit"), d), glm(h ~ x - 1, "binomial"),
    glm(cbind(k, 3) ~ x, family = binomial(link = cloglog)),
    glm(k / (k + 2) ~ u, binomial, weights = k + 2),
    glm(k ~ x * g, poisson(), d), glm(k ~ x + offset(log(u)), poisson), glm(k ~ x, quasipoisson),
    glm(y ~ x + h)
  )
  readers <- quote({
    s <- summary(fit)
    list(
      coef(fit), vcov(fit), coef(s), s$dispersion, s$cov.scaled, fit$deviance, fit$null.deviance,
      fit$aic, AIC(fit), BIC(fit), fit$iter, fit$df.null, fit$converged, fitted(fit), fit$weights,
      fit$linear.predictors, residuals(fit), residuals(fit, type = "pearson"), fit$residuals,
      confint.default(fit), predict(fit, new), predict(fit, new, type = "response", se.fit = TRUE)
    )
  })
  expect_as_in_r(read_fits(fits, readers), samples)
  expect_as_in_r(alist(
    anova(glm(b ~ x, binomial), glm(b ~ x + g, binomial), test = "Chisq")[2, "Pr(>Chi)"],
    anova(glm(k ~ x + g, poisson), test = "LRT")[, 5]
  ), samples)
})

test_that("a formula may be held in a variable", {
  samples$form <- y ~ x + log(u)
  expect_as_in_r(alist(coef(lm(form, d)), coef(glm(form, data = d[i, ]))), samples)
  expect_as_in_r(alist(lm(form, d), coef(lm(form, d[1:2]))), samples, is_native = FALSE)
})

test_that("what is not covered has R's values, warnings and errors", {
  expect_as_in_r(alist(
    coef(lm(y ~ x + I(2 * x))), coef(lm(c(NA, y[-1]) ~ x)), coef(lm(y ~ log(x))), coef(lm(y ~ z)),
    coef(summary(lm(I(2 * x) ~ x))), summary(lm(2 * x ~ x))$sigma, coef(lm(y ~ ordered(g))),
    coef(lm(y ~ as.character(g) * factor(b))), predict(lm(y ~ g), list(g = "b")),
    coef(lm(y ~ x + g, d, subset = g != "a")),
    coef(lm(m ~ y)), coef(lm(y ~ x, m)), coef(lm(y ~ nowhere)), coef(lm(y ~ x, weights = b)),
    coef(glm(x > 0 ~ x, binomial)), coef(glm(u - 1 ~ x, binomial)), coef(glm(k ~ x, binomial)),
    coef(glm(u ~ x, Gamma)), glm(u ~ x, poisson)$aic, predict(lm(y ~ poly(x, 2)), new),
    predict(lm(y ~ scale(x)), new), predict(lm(y ~ g), data.frame(g = "z")), hatvalues(lm(y ~ x)),
    predict(lm(y ~ x), data.frame(x = c(1, NA))), predict(lm(d$y ~ d$x), new), lm(y ~ x)$effects,
    unlist(summary(aov(y ~ g + Error(h)))), coef(update(lm(y ~ x), . ~ . + u)), summary(x),
    summary(x + 1, digits = 2), coef(nls(y ~ a * x, d, c(a = 1))),
    with(list(one = lm(y ~ x), two = lm(y ~ u)), AIC(one, two))
  ), samples, is_native = FALSE)
})

test_that("a change of contrasts is respected, even in the middle of a run", {
  withr::local_options(contrasts = getOption("contrasts"))
  found <- with(samples, mc_run({
    labels <- character()
    for (kind in c("contr.treatment", "contr.sum")) {
      options(contrasts = c(kind, "contr.poly"))
      labels[[kind]] <- names(coef(lm(y ~ h)))[[2]]
    }
    labels
  }))
  expect_identical(unname(found), c("hq", "h1"))
})

test_that("a model that escapes is R's own object", {
  fits <- alist(
    lm(y ~ x), lm(y ~ I(x^2) + poly(u, 2) + g, d, x > -1, u), aov(y ~ g * h, data = d),
    lm(y ~ ., d),
    glm(b ~ log(u), binomial, d), glm(k ~ x + offset(u), poisson("log")), summary(lm(y ~ x)),
    anova(lm(y ~ g)), summary(aov(y ~ g)), summary(glm(b ~ x, family = "binomial")), lm.fit(m, y)
  )
  expect_as_in_r(fits, samples, is_native = FALSE, tolerance = 0)
  env <- list2env(samples, parent = globalenv())
  evalq(mc_run(for (pass in 1:2) fit <- lm(y ~ log(u) + g, d)), env)
  expect_identical(env$fit, evalq(lm(y ~ log(u) + g, d), env))
})

test_that("a formula's draws are made once", {
  both <- mc_compile(function(x, y) {
    fit <- lm(sample(y) ~ x)
    list(coef(fit), fit)
  })(samples$x, samples$y)
  expect_equal(coef(both[[2]]), both[[1]])
})

test_that("simulations give the same on two threads, and without the compiler", {
  simulate <- function(...) {
    withr::local_options(...)
    withr::local_seed(1)
    mc_replicate(60, {
      d <- data.frame(x = rnorm(12), g = gl(2, 6))
      d$y <- rbinom(12, 1, plogis(d$x))
      fit <- suppressWarnings(glm(y ~ x, binomial, d))
      c(coef(fit)[[2]], anova(lm(x ~ ., d))$F[[1]], t.test(x ~ g, d)$p.value)
    })
  }
  expect_identical(simulate(carlo.threads = 2), simulate(carlo.threads = 1))
  expect_equal(simulate(carlo.compile = "never"), simulate(carlo.threads = 1), tolerance = 1e-8)
})
