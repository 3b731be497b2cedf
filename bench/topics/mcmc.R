# Metropolis against mcmc::metrop and Rcpp, NUTS against other samplers of one posterior, the
# diagnostics against posterior, and chains on two threads.

set.seed(1)
heading("Markov chains")

# A Metropolis step on a mixture of two normals
mixture <- function(y) dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3
log_mixture <- function(y) log(dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3)
by_hand <- Rcpp::cppFunction("
  NumericVector by_hand(int n, double x, double scale) {
    auto f = [](double y) { return R::dnorm(y, -3, 2, 0) / 3 + 2 * R::dnorm(y, 5, 2, 0) / 3; };
    NumericVector draws(n);
    double here = f(x);
    for (int i = 0; i < n; i++) {
      double y = x + scale * R::norm_rand(), there = f(y);
      if (R::unif_rand() * here < there) {
        x = y;
        here = there;
      }
      draws[i] = x;
    }
    return draws;
  }
")
steps <- 1e6
walk <- mc_walk(8)
times <- time_each(
  carlo = function() mc_metropolis(steps, mixture, 25, proposal = walk, chains = 1, warmup = 0),
  tuned = function() mc_metropolis(steps / 4, mixture, 25),
  Rcpp = function() by_hand(steps, 25, 8),
  metrop = function() mcmc::metrop(log_mixture, 25, steps / 20, scale = 8)
)
times[["metrop"]] <- 20 * times[["metrop"]]
report_speedup("Metropolis step, against mcmc::metrop", times, "metrop", steps, at_least = 40)
report_speedup("Metropolis step, against Rcpp", times, "Rcpp", steps, at_least = 1)
report_speedup("The default tuned walk, against Rcpp", times, "Rcpp", steps, 1, ours = "tuned")

# Logistic regression on the Pima data. Every time includes warm-up, but not a peer's compiling.
x <- cbind(1, scale(as.matrix(MASS::Pima.tr[, 1:7])))
y <- as.numeric(MASS::Pima.tr$type == "Yes")
log_posterior <- function(beta) {
  eta <- x %*% beta
  sum(y * eta - log1p(exp(eta))) + sum(dnorm(beta, 0, 10, log = TRUE))
}
as_binomial <- function(beta) {
  sum(dbinom(y, 1, plogis(x %*% beta), log = TRUE)) + sum(dnorm(beta, 0, 10, log = TRUE))
}
nuts <- function(n, f = log_posterior) mc_nuts(n, log_density = f, init = numeric(8))

# The median of each run's smallest bulk effective sample size a second. The runs take turns.
ess_per_second <- function(runs, rounds = 7) {
  once <- function(run) {
    gc()
    start <- Sys.time()
    draws <- run()
    seconds <- as.numeric(Sys.time() - start, units = "secs")
    min(mc_ess(draws)) / seconds
  }
  apply(replicate(rounds, vapply(runs, once, numeric(1))), 1, stats::median)
}

# Started at the mode, with the best scaling of the covariance there.
run_metrop <- function() {
  mode <- stats::glm(y ~ x - 1, family = stats::binomial)
  scale <- 2.38 / sqrt(8) * t(chol(stats::vcov(mode)))
  coda::mcmc(mcmc::metrop(log_posterior, stats::coef(mode), 5e4, scale = scale)$batch[-(1:500), ])
}
run_mcmcpack <- function() {
  MCMCpack::MCMClogit(
    y ~ x - 1,
    burnin = 500, mcmc = 5e4, tune = 2.38 / sqrt(8), B0 = 0.01, seed = sample.int(1e6, 1)
  )
}
run_jags <- function() {
  code <- textConnection("model {
    for (i in 1:length(y)) { y[i] ~ dbern(ilogit(inprod(x[i, ], beta))) }
    for (j in 1:8) { beta[j] ~ dnorm(0, 0.01) }
  }")
  on.exit(close(code))
  model <- rjags::jags.model(code, list(x = x, y = y), n.adapt = 100, quiet = TRUE)
  stats::update(model, 200, progress.bar = "none")
  rjags::coda.samples(model, "beta", 2500, progress.bar = "none")
}
suppressMessages({
  loadNamespace("MCMCpack")
  rjags::load.module("glm", quiet = TRUE)
})

# rstan is optional: it is large, and needs a C++ toolchain that can build its models.
compile_stan <- function() {
  code <- "
    data { matrix[200, 8] x; int y[200]; }
    parameters { vector[8] beta; }
    model { beta ~ normal(0, 10); y ~ bernoulli_logit_glm(x, 0, beta); }
  "
  # Debian's BH package is empty, and leaves Boost to the system.
  boost <- if (!nzchar(system.file("include", package = "BH"))) "/usr/include"
  tryCatch(rstan::stan_model(model_code = code, boost_lib = boost), error = function(e) NULL)
}
compiling <- system.time(stan <- compile_stan())[["elapsed"]]
run_stan <- function() as.array(rstan::sampling(stan, list(x = x, y = y), refresh = 0), "beta")

rates <- ess_per_second(c(
  metrop = run_metrop, MCMClogit = run_mcmcpack, JAGS = run_jags,
  short = function() nuts(1000), long = function() nuts(5000),
  binomial = function() nuts(1000, as_binomial),
  walk = function() mc_metropolis(5e4, log_density = log_posterior, init = numeric(8)),
  stan = if (!is.null(stan)) run_stan
))
peers <- rates[c("metrop", "MCMClogit", "JAGS")]
report_ess <- function(work, run, at_least = NULL, detail = "") {
  detail <- paste0(signif(rates[[run]], 3), " a second", detail)
  report(work, rates[[run]] / max(peers), at_least = at_least, detail = detail)
}
report_ess(
  "Pima: smallest ESS a second of NUTS, 4 x 1000, against the best peer", "short",
  at_least = 15, detail = paste0("; ", toString(paste(names(peers), signif(peers, 3))))
)
report("Pima: the same, against MCMClogit", rates[["short"]] / rates[["MCMClogit"]], at_least = 25)
report_ess("Pima: NUTS, 4 x 5000", "long", at_least = 15)
report_ess("Pima: NUTS, 4 x 1000, with dbinom() and plogis()", "binomial")
report_ess("Pima: the tuned walk, 4 x 50,000", "walk")
if (is.null(stan)) {
  cat("| Pima: rstan | skipped | | | not installed, or it could not compile the model |\n")
} else {
  detail <- paste(", after", round(compiling), "s of compiling that is not counted")
  report_ess("Pima: rstan, 4 x 1000, against the same peer", "stan", detail = detail)
}

# Diagnostics on chains that mix well and on chains that do not
theirs <- list(posterior::rhat, posterior::ess_bulk, posterior::ess_tail, posterior::mcse_mean)
for (rho in c(0.9, 0.999)) {
  draws <- matrix(stats::filter(matrix(rnorm(4e5), 1e5), rho, "recursive"), 1e5)
  times <- time_each(
    carlo = function() c(mc_rhat(draws), mc_ess(draws), mc_ess(draws, "tail"), mc_mcse(draws)),
    posterior = function() lapply(theirs, function(diagnostic) diagnostic(draws)),
    rounds = 3
  )
  work <- paste("R-hat, bulk and tail ESS and MCSE of 4 x 1e5 draws, autocorrelation", rho)
  report_speedup(work, times, "posterior", 4e5, at_least = 5)
}

runs <- list(
  NUTS = function() nuts(5000),
  Metropolis = function() mc_metropolis(1e6, mixture, 25)
)
for (name in names(runs)) {
  times <- time_each(one = runs[[name]], two = function() on_threads(2, runs[[name]]()), rounds = 9)
  report(
    paste("Four", name, "chains on two threads"), times[["one"]] / times[["two"]],
    at_least = 1.7, detail = toString(paste(names(times), signif(times, 2), "s"))
  )
}
