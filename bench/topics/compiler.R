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

gillespie <- function(model, end) {
  x <- model$start
  time <- 0
  events <- 0
  while (time < end) {
    h <- model$hazards(x, model$rates)
    time <- time + rexp(1, sum(h))
    x <- x + model$changes[, sample(length(h), 1, prob = h)]
    events <- events + 1
  }
  events
}
dimers <- list(
  start = c(300, 0), rates = c(1.66e-3, 0.2), changes = cbind(c(-2, 1), c(2, -1)),
  hazards = function(x, rates) c(rates[1] * x[1] * (x[1] - 1) / 2, rates[2] * x[2])
)
times <- time_each(
  carlo = function() mc_run(gillespie(dimers, 2e4)), R = function() gillespie(dimers, 2e3)
)
times[["R"]] <- 10 * times[["R"]]
work <- "Gillespie's algorithm, with its hazards in a list"
report_speedup(work, times, "R", mc_run(gillespie(dimers, 2e4)), 30)

sampler <- quote({
  x <- numeric(1e6)
  for (i in 2:1e6) {
    y <- x[i - 1] + runif(1, -10, 10)
    x[i] <- if (runif(1) < mixture(y) / mixture(x[i - 1])) y else x[i - 1]
  }
})
before <- quote(fit <- glm(type ~ glu, binomial, MASS::Pima.tr))
after <- quote({
  par(mfrow = c(1, 2))
  plot(x[1:1000], main = format(AIC(fit)))
})
as_function <- function(...) as.function(list(as.call(c(quote(`{`), ...))), globalenv())
bare <- mc_compile(as_function(sampler, quote(x)))
surroundings <- as_function(before, quote(x <- bare()), after)
whole <- mc_compile(as_function(before, sampler, after))
grDevices::pdf(NULL)
times <- time_each(whole = whole, parts = surroundings)
invisible(grDevices::dev.off())
report(
  "a loop between glm(), par() and plot()", times[["whole"]] / times[["parts"]],
  at_most = 1.2, detail = "over the time of the bare loop and those calls"
)

# The 5 ms are for compiling.
report_fallback <- function(work, ours, theirs) {
  times <- time_each(carlo = ours, R = theirs, rounds = 11)
  report(
    work, times[["carlo"]] / times[["R"]],
    at_most = round(1.2 + 0.005 / times[["R"]], 2), detail = "carlo's time over R's"
  )
}
report_loop <- function(work, loop) {
  report_fallback(
    work, function() eval(call("mc_run", loop), globalenv()), function() eval(loop, globalenv())
  )
}
not_compiled <- function(x) length(smooth(x))
report_loop("mc_run() calling R", quote(for (i in 1:3000) total <- not_compiled(rnorm(5))))
report_fallback(
  "mc_replicate() calling R", function() mc_replicate(3000, not_compiled(rnorm(5))),
  function() replicate(3000, not_compiled(rnorm(5)))
)
wrapped <- mc_compile(not_compiled)
report_fallback(
  "mc_compile() calling R", function() for (i in 1:3000) wrapped(beta),
  function() for (i in 1:3000) not_compiled(beta)
)
looping <- function(n) {
  total <- not_compiled(beta) + 0
  for (i in seq_len(n)) total <- total + i
  total
}
wrapped_loop <- mc_compile(looping)
report_fallback(
  "mc_compile() calling R, with a long loop", function() wrapped_loop(3e6),
  function() looping(3e6)
)
filled <- matrix(0, 5000, 10)
report_loop("mc_run() calling R, with a short inner loop", quote(for (i in 1:5000) {
  for (j in 1:10) filled[i, j] <- rnorm(1)
  p_value <- fligner.test(filled[i, ], rep(1:2, 5))$p.value
}))
long <- runif(1e6)
report_loop(
  "mc_run() only calling R, on 1e6 numbers", quote(for (i in 1:5e4) size <- object.size(long))
)
report_loop("the same, changing one of them each time", quote(for (i in 1:5e4) {
  long[i] <- i
  size <- object.size(long)
}))

milliseconds <- 1000 * time_each(function() mc_explain(mixture, 1), rounds = 21)
report("compiling the mixture density", milliseconds, " ms", at_most = 5)
square <- mc_compile(function(x) x * x)
report(
  "a call of a compiled function", time_each(function() for (i in 1:1e4) square(2)) * 100, " us"
)
