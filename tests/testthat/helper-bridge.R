# A small job of every kind that crosses between R and Rust, compiled and in R, for the tools that
# look for memory faults.
cross_the_bridge <- function() {
  data <- list(m = matrix(1:4, 2, dimnames = list(c("a", "b"), NULL)), d = cars[1:3, ], s = "x")
  data$scaled <- scale(data$m)
  density <- function(x) exp(-sum(x^2))
  in_r <- function(x) exp(-get("x")[[1]]^2)
  normal <- mc_dist("norm")
  set.seed(1)
  list(
    mc_rgamma(40, 1:2), mc_rpois(3, 4), mc_sample(c(a = 1, b = 2)),
    mc_rmultinom(1, 5, c(p = 1, q = 2)),
    mc_compile(function(x, i) list(x$m[i, ], x$scaled * 2, x$s, paste(i), qt(0.9, i)))(data, 2),
    eval(quote(mc_run(for (i in 1:2) f <- function() i)), new.env()),
    mc_replicate(3, c(a = runif(1))),
    tryCatch(mc_run(for (i in 1:2) stop("at ", i)), error = conditionMessage),
    tryCatch(
      mc_expect(function(x) stop(simpleError("mine")), normal, 10), error = conditionMessage
    ),
    mc_metropolis(3, in_r, c(a = 0), chains = 1, warmup = 0)$draws,
    mc_nuts(2, density, c(0, 0), chains = 1, warmup = 0)$draws,
    mc_expect(density, normal, 20)$estimate, mc_bootstrap(1:4, mean, 3)$t
  )
}
