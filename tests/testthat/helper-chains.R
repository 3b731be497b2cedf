# Helpers live in a copy of the namespace, whose own functions the compiler leaves alone.
two_normals <- local(function(y) dnorm(y, -3, 2) / 3 + 2 * dnorm(y, 5, 2) / 3)

# The mean of `h` of each variable is `truth`, within a Monte Carlo error that is itself credible.
expect_chain_mean <- function(fit, truth, h = identity) {
  values <- array(h(fit$draws) + 0, dim(fit$draws))
  expect_gt(min(mc_ess(values, "mean")), 300)
  expect_within_error(colMeans(values, dims = 2), truth, mc_mcse(values))
}

# Runs `code` with every chain pausing after each iteration, so that its state goes through R.
with_many_rounds <- function(code) {
  loaded$round_seconds <- 0
  on.exit(loaded$round_seconds <- NULL)
  code
}

printed <- function(x) {
  gsub("\\s+", " ", paste(utils::capture.output(print(x)), collapse = " "))
}

# A normal log density whose standard deviations run from 0.01 to 100, all correlated at `rho`.
awkward_normal <- function(dim, rho) {
  sds <- 10^seq(-2, 2, length.out = dim)
  precision <- solve(rho + diag(1 - rho, dim)) / outer(sds, sds)
  means <- seq_len(dim)
  list(
    means = means, sds = sds,
    log_density = function(x) -sum((x - means) * (precision %*% (x - means))) / 2,
    gradient = function(x) -drop(precision %*% (x - means))
  )
}

# For runs that are meant to be poor.
poor_metropolis <- function(...) without_problem_warnings(mc_metropolis(...))
