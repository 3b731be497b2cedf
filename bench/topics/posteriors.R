# Checks the samplers, with their default settings, against three reference posteriors from
# posteriordb (Magnusson, Bürkner, Vehtari and others). CARLO_POSTERIORS names a folder that holds
# <model>.data.json and <model>.means.json for eight_schools, kidiq and arK. The second has the
# fields `names`, `mean_value` and `mcse_mean`.

# Each takes the data and gives the arguments of a sampler. `derive` turns a matrix of draws into
# the reference's variables.
models <- list(
  eight_schools = function(data) {
    list(
      log_density = function(p) {
        z <- p[1:8]
        theta <- p["mu"] + p["tau"] * z
        sum(dnorm(z, log = TRUE)) + sum(dnorm(data$y, theta, data$sigma, log = TRUE)) +
          dnorm(p["mu"], 0, 5, log = TRUE) + dcauchy(p["tau"], 0, 5, log = TRUE)
      },
      init = c(z = numeric(8), mu = 0, tau = 1), lower = c(tau = 0),
      derive = function(p) cbind(p[, "mu"] + p[, "tau"] * p[, 1:8], p[, c("mu", "tau")])
    )
  },
  kidiq = function(data) {
    list(
      log_density = function(p) {
        mean <- p["beta1"] + p["beta2"] * data$mom_iq
        sum(dnorm(data$kid_score, mean, p["sigma"], log = TRUE)) +
          dcauchy(p["sigma"], 0, 2.5, log = TRUE)
      },
      init = c(beta1 = 0, beta2 = 0, sigma = 1), lower = c(sigma = 0), derive = identity
    )
  },
  arK = function(data) {
    y <- data$y
    lags <- data$K
    list(
      log_density = function(p) {
        beta <- p[1 + 1:lags]
        sigma <- p[["sigma"]]
        total <- sum(dnorm(p[1:(lags + 1)], 0, 10, log = TRUE)) + dcauchy(sigma, 0, 2.5, log = TRUE)
        for (t in (lags + 1):length(y)) {
          mean <- p[["alpha"]]
          for (k in 1:lags) mean <- mean + beta[k] * y[t - k]
          total <- total + dnorm(y[t], mean, sigma, log = TRUE)
        }
        total
      },
      init = c(alpha = 0, beta = numeric(lags), sigma = 1), lower = c(sigma = 0), derive = identity
    )
  }
)

check_sampler <- function(work, sampler, n, model, reference) {
  arguments <- c(n = n, model[c("log_density", "init", "lower")])
  seconds <- system.time(fit <- do.call(sampler, arguments))[["elapsed"]]
  draws <- array(model$derive(as.matrix(fit)), c(n, fit$chains, length(reference$names)))
  error <- sqrt(mc_mcse(draws)^2 + reference$mcse_mean^2)
  detail <- paste0(
    "4 x ", format(n, scientific = FALSE), " draws, compiled, in ", signif(seconds, 2), " s; ",
    "smallest ESS ", round(min(mc_ess(draws))),
    if (fit$method == "nuts") {
      paste0("; ", fit$gradient, " gradient; ", sum(fit$divergences), " divergent")
    }
  )
  worst <- max(abs(colMeans(draws, dims = 2) - reference$mean_value) / error)
  report(paste0(work, ": worst mean"), worst, " MCSE", at_most = 4, detail = detail)
  rhat <- max(mc_rhat(draws), mc_rhat(fit))
  report(paste0(work, ": R-hat above one"), rhat - 1, "", at_most = 0.01)
}

folder <- Sys.getenv("CARLO_POSTERIORS")
if (nzchar(folder)) {
  heading("Reference posteriors")
  options(carlo.compile = "require")
  set.seed(1)
  for (name in names(models)) {
    read <- function(part) jsonlite::fromJSON(file.path(folder, paste0(name, ".", part, ".json")))
    model <- models[[name]](read("data"))
    check_sampler(paste0(name, ", NUTS"), mc_nuts, 1000, model, read("means"))
    check_sampler(paste0(name, ", Metropolis"), mc_metropolis, 5e4, model, read("means"))
  }
} else {
  writeLines(c("", "Skipped the reference posteriors: set CARLO_POSTERIORS to their folder."))
}
