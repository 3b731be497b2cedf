#' R's tests, models and solvers in compiled code
#'
#' Simulations repeat a few of R's statistics again and again, so the compiler has its own versions
#' of them. You write the usual call. It runs on threads, and its numbers agree with R's to about
#' nine digits, or to a solver's own tolerance.
#'
#' A test or a model is quick for as long as your code only reads numbers from it. If the object
#' itself is printed, stored or passed to another function, R has to compute the whole object, at
#' its usual speed. So return `t.test(x)$p.value` from a replicate, and not `t.test(x)`.
#'
#' Cases that are not covered are handed back to R, which gives its usual warnings and errors. They
#' are missing values, ties in an exact test, redundant terms in a model, a perfect fit, separated
#' data, or an argument that is not listed here. [mc_explain()] shows such calls.
#'
#' @section Tests:
#' `t.test` `wilcox.test` `var.test` `cor.test` `ks.test` `oneway.test`, with a formula too, and
#' `shapiro.test` `chisq.test` `prop.test` `binom.test`. You can read `statistic`, `parameter`,
#' `p.value`, `conf.int` and `estimate`. R computes simulated p-values, and the confidence interval
#' of `wilcox.test`.
#'
#' @section Models:
#' `lm` `aov` `lm.fit` and `glm`, with `data`, `subset` and `weights`. Terms may be numbers,
#' matrices or unordered factors with default contrasts, with `I()`, interactions and `.`. A `glm`
#' may have an offset, and may be binomial (logit, probit or cloglog), Poisson, a quasi form of
#' those, or Gaussian.
#'
#' Read a fit with `$` or `coef` `summary` `confint` `confint.default` `vcov` `anova` `predict`
#' `fitted` `residuals` `deviance` `df.residual` `nobs` `sigma` `AIC` `BIC`. From an analysis of
#' variance, take one column at a time, as in `anova(fit)[1, "Pr(>F)"]`. R computes the profile
#' intervals of `confint()` for a `glm`.
#'
#' @section Solvers:
#' `optimize` `uniroot` `integrate` `approx`, and `optim` with the methods `"Nelder-Mead"` and
#' `"BFGS"`. They take the same steps as R's, with your function compiled into them.
#'
#' @section Multivariate draws:
#' `MASS::mvrnorm` `mvtnorm::rmvnorm` `mvtnorm::rmvt`. For `mvrnorm`, R decomposes each new
#' covariance matrix, so if that changes from call to call, [mc_rmvnorm()] is quicker.
#'
#' @examples
#' # The power of a t-test
#' mean(mc_replicate(2000, t.test(rnorm(30), rnorm(30, 0.5))$p.value) < 0.05)
#'
#' # How often the interval for a slope covers it, with skewed errors
#' mean(mc_replicate(2000, {
#'   x <- runif(20)
#'   y <- 2 * x + rexp(20)
#'   ends <- confint(lm(y ~ x))[2, ]
#'   ends[1] < 2 && 2 < ends[2]
#' }))
#' @seealso [mc_compilable]
#' @name mc_statistics
NULL
