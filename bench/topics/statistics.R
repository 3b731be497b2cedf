# Simulations that repeat one of R's tests, models or solvers, against replicate() and boot.

heading("R's statistics")
set.seed(1)

# R's time is linear in the replicates, so it gets a fiftieth of them.
compare_replicate <- function(work, code, count, at_least = NULL) {
  code <- substitute(code)
  times <- time_each(
    carlo = function() eval(bquote(mc_replicate(count, .(code)))),
    replicate = function() eval(bquote(replicate(count / 50, .(code)))), rounds = 5
  )
  times[["replicate"]] <- 50 * times[["replicate"]]
  report_speedup(work, times, "replicate", count, at_least)
}

compare_replicate("t.test()'s p-value", t.test(rnorm(30), rnorm(30, 0.5))$p.value, 2e5, 50)
power <- function() mc_replicate(4e5, t.test(rnorm(30), rnorm(30, 0.5))$p.value)
times <- time_each(carlo = function() on_threads(2, power()), "one thread" = power, rounds = 5)
report_speedup("the same on two threads", times, "one thread", 4e5, 1.7)

compare_replicate("the slope's p-value from summary(lm()), n = 50", count = 5e4, at_least = 50, {
  x <- rnorm(50)
  y <- 1 + 0.3 * x + rnorm(50)
  summary(lm(y ~ x))$coefficients[2, 4]
})
compare_replicate("coef(glm(y ~ x, binomial)), n = 100", count = 2e4, at_least = 20, {
  x <- rnorm(100)
  y <- rbinom(100, 1, plogis(0.5 * x))
  coef(glm(y ~ x, binomial))
})

coefficients_of <- function(d, i) coef(lm(dist ~ speed, data = d[i, ]))
times <- time_each(
  carlo = function() mc_bootstrap(cars, coefficients_of, 5e4),
  boot = function() boot::boot(cars, coefficients_of, 1e3), rounds = 5
)
times[["boot"]] <- 50 * times[["boot"]]
report_speedup("bootstrap of coef(lm())", times, "boot", 5e4, 30)

groups <- gl(3, 10)
sigma <- diag(3) + 0.5
compare_replicate("anova(lm()) of three groups", anova(lm(rnorm(30) ~ groups))[1, 5], 5e4)
compare_replicate("wilcox.test()", wilcox.test(rnorm(20), rnorm(20, 0.5))$p.value, 5e4)
compare_replicate("ks.test()", ks.test(rnorm(50), "pnorm")$p.value, 5e4)
compare_replicate("chisq.test()", chisq.test(matrix(rpois(6, 40), 2))$p.value, 1e5)
compare_replicate("MASS::mvrnorm()", MASS::mvrnorm(20, 1:3, sigma)[[1]], 1e5)
compare_replicate("optimize() of a Cauchy likelihood", count = 5e4, {
  x <- rcauchy(20)
  optimize(function(centre) sum(log1p((x - centre)^2)), c(-3, 3))$minimum
})
compare_replicate("integrate() over a half line", count = 5e4, {
  shape <- runif(1, 1, 3)
  integrate(function(x) x^shape * exp(-x), 0, Inf)$value
})
compare_replicate("optim() of a normal likelihood", count = 1e4, {
  x <- rnorm(20)
  optim(c(0, 0), function(p) -sum(dnorm(x, p[1], exp(p[2]), log = TRUE)))$par
})
