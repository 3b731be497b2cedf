#' Markov chains in other packages
#'
#' These functions of other packages accept a fit from [mc_metropolis()], [mc_gibbs()] or
#' [mc_nuts()].
#'
#' * posterior: `as_draws()`, its relatives, and `summarise_draws()`.
#' * coda: `as.mcmc.list()`, and `as.mcmc()` for one chain.
#' * bayesplot: the `mcmc_*()` plots, `rhat()`, `neff_ratio()`, `log_posterior()`, and for NUTS
#'   `nuts_params()`. carlo keeps only each chain's mean acceptance, so `accept_stat__` is the same
#'   for all of a chain's draws.
#' * loo: `loo()` and `waic()`, once [mc_derive()] has added a variable `log_lik` with the log
#'   likelihood of each observation.
#' * broom: `tidy()` has a row for each variable. `estimate` and `std.error` are the mean and
#'   standard deviation of its draws, `conf.low` and `conf.high` are as in `confint()` at
#'   `conf.level`, and `mcse`, `rhat`, `ess_bulk` and `ess_tail` as in `summary()`.
#' * ggplot2: `ggplot(fit)` takes `as.data.frame(fit)` as its data.
#'
#' @examplesIf requireNamespace("loo", quietly = TRUE)
#' set.seed(1)
#' y <- as.vector(precip)
#' log_lik <- function(mu, sigma) dnorm(y, mu, sigma, log = TRUE)
#' fit <- mc_nuts(
#'   500,
#'   log_density = function(mu, sigma) sum(log_lik(mu, sigma)) - log(sigma),
#'   init = list(mu = 30, sigma = 10), lower = c(sigma = 0)
#' )
#' loo::loo(mc_derive(fit, function(mu, sigma) list(log_lik = log_lik(mu, sigma))))
#' @name mc_chains_packages
NULL

# nolint start: object_name_linter.

#' @exportS3Method posterior::as_draws
as_draws.mc_chains <- function(x, ...) {
  posterior::as_draws_array(as.array(x))
}

#' @exportS3Method coda::as.mcmc.list
as.mcmc.list.mc_chains <- function(x, ...) {
  draws <- as.array(x)
  coda::mcmc.list(lapply(seq_len(dim(draws)[[2]]), function(chain) {
    values <- matrix(draws[, chain, ], nrow(draws), dimnames = list(NULL, dimnames(draws)[[3]]))
    coda::mcmc(values, start = first_iteration(x), thin = x$thin)
  }))
}

#' @exportS3Method coda::as.mcmc
as.mcmc.mc_chains <- function(x, ...) {
  if (x$chains > 1) {
    carlo_stop("`x` has ", x$chains, " chains, and an mcmc object one. Use coda::as.mcmc.list().")
  }
  as.mcmc.list.mc_chains(x)[[1]]
}

#' @exportS3Method generics::tidy
tidy.mc_chains <- function(x, conf.level = 0.95, ...) {
  table <- summary(x, (1 + c(-1, 1) * check_level(conf.level, "conf.level")) / 2)
  data.frame(
    term = table$variable, estimate = table$mean, std.error = table$sd, conf.low = table[[5]],
    conf.high = table[[6]], table[c("mcse", "rhat", "ess_bulk", "ess_tail")]
  )
}

#' @exportS3Method generics::tidy
tidy.mc_sbc <- function(x, ...) {
  table <- summary(x)
  data.frame(
    term = table$variable, statistic = table$chi_squared,
    table[c("p.value", "mean_rank", "finding")]
  )
}

#' @exportS3Method bayesplot::rhat
rhat.mc_chains <- function(object, pars = NULL, ...) {
  chosen_values(mc_rhat(object), pars)
}

#' @exportS3Method bayesplot::neff_ratio
neff_ratio.mc_chains <- function(object, pars = NULL, ...) {
  chosen_values(mc_ess(object) / (object$n * object$chains), pars)
}

#' @exportS3Method bayesplot::log_posterior
log_posterior.mc_chains <- function(object, ...) {
  values <- mc_log_density(object)
  data.frame(Chain = c(col(values)), Iteration = c(row(values)), Value = c(values))
}

#' @exportS3Method bayesplot::nuts_params
nuts_params.mc_chains <- function(object, pars = NULL, ...) {
  if (check_format(object)$method != "nuts") {
    carlo_stop("`object` must be a result of mc_nuts(), not of mc_", object$method, "().")
  }
  each_draw <- function(x) rep(x, each = object$n)
  recorded <- function(name) c(object$sampler[, , name])
  values <- list(
    accept_stat__ = each_draw(object$acceptance), stepsize__ = each_draw(object$step_size),
    treedepth__ = recorded("depth"), n_leapfrog__ = recorded("steps"),
    divergent__ = recorded("divergent"), energy__ = recorded("energy")
  )
  values <- chosen_values(values, pars)
  data.frame(
    Chain = each_draw(seq_len(object$chains)), Iteration = seq_len(object$n),
    Parameter = factor(rep(names(values), lengths(values)), names(values)),
    Value = unlist(values, use.names = FALSE)
  )
}

#' @exportS3Method loo::loo
loo.mc_chains <- function(x, ..., r_eff = NULL) {
  log_lik <- log_lik_draws(x)
  if (is.null(r_eff)) {
    # Each likelihood is scaled to a largest value of one, so that none underflows.
    largest <- rep(apply(log_lik, 3, max), each = x$n * x$chains)
    r_eff <- unname(mc_ess(exp(log_lik - largest), "mean")) / (x$n * x$chains)
    r_eff[is.na(r_eff)] <- 1
  }
  loo::loo(log_lik, ..., r_eff = r_eff)
}

#' @exportS3Method loo::waic
waic.mc_chains <- function(x, ...) {
  loo::waic(log_lik_draws(x), ...)
}

# nolint end

chosen_values <- function(values, pars) {
  if (is.null(pars)) values else values[find_variables(pars, names(values), "pars")]
}

log_lik_draws <- function(fit) {
  draws <- as.array(fit)
  is_log_lik <- variable_stems(dimnames(draws)[[3]]) == "log_lik"
  if (!any(is_log_lik)) {
    carlo_stop(
      "The fit has no variable `log_lik`. Add the log likelihood of each observation, as in ",
      "`mc_derive(fit, function(mu) list(log_lik = dnorm(y, mu, log = TRUE)))`."
    )
  }
  draws[, , is_log_lik, drop = FALSE]
}
