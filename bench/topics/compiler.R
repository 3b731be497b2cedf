# Course code, compiled, against the same code in R. Rcpp versions show what hand-tuning gives.

peers <- new.env()
Rcpp::sourceCpp("bench/peers/compiler.cpp", env = peers)

mixture <- function(y) dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3

# `script` runs inside a function, where R byte-compiles it, with `n` set.
compare_script <- function(work, script, rcpp, n, at_least) {
  in_r <- compiler::cmpfun(eval(bquote(function(n) .(script)), globalenv()))
  in_carlo <- eval(bquote(function(n) mc_run(.(script))), globalenv())
  # R is so much slower that it gets a tenth of the work.
  times <- time_each(
    carlo = function() in_carlo(n), R = function() in_r(n / 10), Rcpp = function() rcpp(n)
  )
  times[["R"]] <- 10 * times[["R"]]
  report_speedup(work, times, "R", n, at_least)
  report_speedup("the same, against Rcpp", times, "Rcpp", n)
}

heading("Compiled course code")

compare_script("Metropolis loop in mc_run()", quote({
  x <- numeric(n)
  x[1] <- 25
  for (i in 2:n) {
    y <- x[i - 1] + runif(1, -10, 10)
    if (runif(1) < min(1, mixture(y) / mixture(x[i - 1]))) {
      x[i] <- y
    } else {
      x[i] <- x[i - 1]
    }
  }
}), peers$metropolis_loop, 1e6, 60)

compare_script("accept/reject loop in mc_run()", quote({
  x <- numeric(n)
  kept <- 0
  while (kept < n) {
    y <- rbeta(1, 2, 6)
    if (runif(1) <= dbeta(y, 2.7, 6.3) / (1.672 * dbeta(y, 2, 6))) {
      kept <- kept + 1
      x[kept] <- y
    }
  }
}), peers$rejection_loop, 5e5, 30)

compare_script("bivariate normal Gibbs loop in mc_run()", quote({
  rho <- 0.5
  chain <- matrix(0, n, 2)
  for (i in 2:n) {
    chain[i, 1] <- rnorm(1, rho * chain[i - 1, 2], sqrt(1 - rho^2))
    chain[i, 2] <- rnorm(1, rho * chain[i, 1], sqrt(1 - rho^2))
  }
}), peers$gibbs_loop, 1e6, 30)

compare_replicates <- function(work, code, rcpp, n, at_least) {
  ours <- function() eval(call("mc_replicate", n, code))
  times <- time_each(
    carlo = ours, two = function() on_threads(2, ours()), Rcpp = function() rcpp(n),
    R = function() eval(call("replicate", n / 10, code))
  )
  times[["R"]] <- 10 * times[["R"]]
  report_speedup(work, times, "R", n, at_least)
  report_speedup("the same, against Rcpp", times, "Rcpp", n)
  report_speedup("the same, two threads against one", times, "carlo", n, 1.7, ours = "two")
}

compare_replicates(
  "mc_replicate(), a test statistic", quote(abs(mean(rnorm(6, 9.2, sqrt(0.4))) - 9.2)),
  peers$statistic_replicates, 1e6, 50
)
compare_replicates(
  "mc_replicate(), 100 lifetimes", quote(sum(rexp(100, 1 / 50) >= 45) >= 35),
  peers$lifetime_replicates, 2e5, 8
)

design <- cbind(1, scale(as.matrix(MASS::Pima.tr[1:7])))
outcome <- as.numeric(MASS::Pima.tr$type == "Yes")
log_posterior <- function(beta) {
  eta <- design %*% beta
  sum(outcome * eta - log1p(exp(eta))) + sum(dnorm(beta, 0, 10, log = TRUE))
}
steps <- 3e4
walk <- function() {
  mc_metropolis(
    steps,
    log_density = log_posterior, init = numeric(8), proposal = mc_walk(0.1), chains = 1, warmup = 0
  )
}
# R is charged for the density alone, and carlo for the whole sampler.
beta <- rep(0.1, 8)
times <- time_each(
  carlo = walk, R = function() for (i in seq_len(steps)) log_posterior(beta),
  Rcpp = function() peers$logistic_calls(steps, design, outcome, beta)
)
report_speedup("logistic log posterior in a sampler", times, "R", steps, 4)
report_speedup("the same, against Rcpp", times, "Rcpp", steps)

report_fallback <- function(work, ours, theirs) {
  times <- time_each(carlo = ours, R = theirs, rounds = 11)
  report(work, times[["carlo"]] / times[["R"]], at_most = 1.2, detail = "carlo's time over R's")
}
not_compiled <- function(x) nlevels(factor(x > 0))
loop <- quote(for (i in 1:3000) total <- not_compiled(rnorm(5)))
report_fallback(
  "mc_run() falling back", function() eval(call("mc_run", loop), globalenv()),
  function() eval(loop, globalenv())
)
report_fallback(
  "mc_replicate() falling back", function() mc_replicate(3000, not_compiled(rnorm(5))),
  function() replicate(3000, not_compiled(rnorm(5)))
)
wrapped <- mc_compile(not_compiled)
report_fallback(
  "mc_compile() falling back", function() for (i in 1:3000) wrapped(beta),
  function() for (i in 1:3000) not_compiled(beta)
)
looping <- function(n) {
  total <- not_compiled(1) + 0
  for (i in seq_len(n)) total <- total + i
  total
}
wrapped_loop <- mc_compile(looping)
report_fallback(
  "mc_compile() falling back, with a long loop", function() wrapped_loop(3e6),
  function() looping(3e6)
)
study <- quote(for (i in 1:5000) {
  for (j in 1:10) filled[i, j] <- rnorm(1)
  p_value <- t.test(filled[i, ])$p.value
})
filled <- matrix(0, 5000, 10)
report_fallback(
  "mc_run() falling back, with a short inner loop",
  function() eval(call("mc_run", study), globalenv()), function() eval(study, globalenv())
)

milliseconds <- 1000 * time_each(function() mc_explain(mixture, 1), rounds = 21)
report("compiling the mixture density", milliseconds, " ms", at_most = 5)
square <- mc_compile(function(x) x * x)
report(
  "a call of a compiled function", time_each(function() for (i in 1:1e4) square(2)) * 100, " us"
)
