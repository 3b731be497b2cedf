# Checks the samplers against reference posteriors from posteriordb (Magnusson, Bürkner, Vehtari and
# others), and times NUTS against rstan and nutpie. Every sampler has its default settings.
#
# CARLO_POSTERIORS  a folder with models.R, <model>.data.json and <model>.means.json. The last has
#                   the fields `names`, `mean_value` and `mcse_mean`
# CARLO_PYTHON      a Python that has PyMC and nutpie
# CARLO_SEEDS       how many seeds to take the median of: 5 unless set
# CARLO_CHAINS      how many chains the peers run: 4 unless set
# CARLO_ALL_PEERS   "true" times each peer on every model, and not only where there is a bar
# CARLO_PEER_CACHE  where the peers' compiled models are kept: R's cache for carlo unless set

folder <- Sys.getenv("CARLO_POSTERIORS")
seeds <- seq_len(as.integer(Sys.getenv("CARLO_SEEDS", "5")))
peer_chains <- as.integer(Sys.getenv("CARLO_CHAINS", "4"))
cache <- Sys.getenv("CARLO_PEER_CACHE", tools::R_user_dir("carlo", "cache"))

json_file <- function(name, part) file.path(folder, paste0(name, ".", part, ".json"))
read_json <- function(name, part) jsonlite::fromJSON(json_file(name, part))

# Each takes the data and gives the arguments of a sampler. `derive` turns a matrix of draws into
# the reference's variables.
small_models <- list(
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

# The largest error in a mean, in standard errors.
worst_error <- function(draws, reference) {
  error <- sqrt(mc_mcse(draws)^2 + reference$mcse_mean^2)
  max(abs(colMeans(draws, dims = 2) - reference$mean_value) / error)
}

check_sampler <- function(work, sampler, n, model, reference) {
  arguments <- c(n = n, model[c("log_density", "init", "lower")])
  seconds <- system.time(fit <- do.call(sampler, arguments))[["elapsed"]]
  draws <- array(model$derive(as.matrix(fit)), c(n, fit$chains, length(reference$names)))
  detail <- paste0(
    "4 x ", format(n, scientific = FALSE), " draws, compiled, in ", signif(seconds, 2), " s; ",
    "smallest ESS ", round(min(mc_ess(draws))),
    if (fit$method == "nuts") {
      paste0("; ", fit$gradient, " gradient; ", sum(fit$divergences), " divergent")
    }
  )
  worst <- worst_error(draws, reference)
  report(paste0(work, ": worst mean"), worst, " MCSE", at_most = 4, detail = detail)
  rhat <- max(mc_rhat(draws), mc_rhat(fit))
  report(paste0(work, ": R-hat above one"), rhat - 1, "", at_most = 0.01)
}

cpu_seconds <- function(code) sum(system.time(code)[c("user.self", "sys.self")])

# Each of these gives the smallest bulk effective sample size a CPU second, with warm-up, for each
# seed, or NULL if the sampler is not installed.
carlo_rates <- function(name, model, data) {
  arguments <- c(n = 1000, log_density = model$make(data), model[c("init", "lower", "upper")])
  reference <- if (file.exists(json_file(name, "means"))) read_json(name, "means")
  runs <- vapply(seeds, FUN.VALUE = numeric(3), function(seed) {
    set.seed(seed)
    seconds <- cpu_seconds(fit <- do.call(mc_nuts, arguments))
    error <- if (is.null(reference)) NA else worst_error(model$report(as.array(fit)), reference)
    c(rate = min(mc_ess(fit)) / seconds, error = error, rhat = max(mc_rhat(fit)))
  })
  if (!is.null(reference)) {
    report(paste0(name, ": worst mean of any seed"), max(runs["error", ]), " MCSE", at_most = 4)
    report(paste0(name, ": worst R-hat above one"), max(runs["rhat", ]) - 1, "", at_most = 0.02)
  }
  runs["rate", ]
}

compile_stan <- function(code, saved) {
  # Debian's BH package is empty, and leaves Boost to the system.
  boost <- if (!nzchar(system.file("include", package = "BH"))) "/usr/include"
  saveRDS(rstan::stan_model(code, boost_lib = boost, auto_write = FALSE), saved)
}

stan_rates <- function(name, data) {
  if (!requireNamespace("rstan", quietly = TRUE)) {
    return(NULL)
  }
  code <- file.path("bench/peers/posteriors", paste0(name, ".stan"))
  saved <- file.path(cache, paste0(tools::md5sum(code), "-", packageVersion("rstan"), ".rds"))
  # In another process, since rstan can lose a library that it loads twice.
  if (!file.exists(saved)) callr::r(compile_stan, list(code, saved))
  model <- readRDS(saved)
  run <- function(...) suppressWarnings(rstan::sampling(model, data, refresh = 0, cores = 1, ...))
  # The first call loads the model's library.
  run(chains = 1, iter = 10)
  vapply(seeds, FUN.VALUE = numeric(1), function(seed) {
    seconds <- cpu_seconds(fit <- run(chains = peer_chains, seed = seed))
    draws <- as.array(fit)
    min(mc_ess(draws[, , dimnames(draws)[[3]] != "lp__", drop = FALSE])) / seconds
  })
}

nutpie_rates <- function(name, data) {
  python <- Sys.getenv("CARLO_PYTHON")
  if (!nzchar(python)) {
    return(NULL)
  }
  file <- tempfile(fileext = ".json")
  jsonlite::write_json(data, file, auto_unbox = TRUE, digits = NA)
  arguments <- c("bench/peers/posteriors/nutpie_rates.py", name, file, peer_chains, length(seeds))
  settings <- c(
    paste0("PYTENSOR_FLAGS=base_compiledir=", shQuote(cache)), "OMP_NUM_THREADS=1",
    "PYTHONWARNINGS=ignore"
  )
  as.numeric(system2(python, arguments, stdout = TRUE, env = settings))
}

peers <- list(
  rstan = list(rates = stan_rates, bars = c(radon_mn = 2, hmm = 2, gp_pois = 2, volatility = 2)),
  nutpie = list(rates = nutpie_rates, bars = c(radon_mn = 1, irt = 1))
)

# Reports carlo's rate as a multiple of a peer's, and returns it.
compare_with <- function(peer, name, data, ours) {
  bar <- as.list(peers[[peer]]$bars)[[name]]
  is_timed <- !is.null(bar) || Sys.getenv("CARLO_ALL_PEERS") == "true"
  theirs <- if (is_timed) stats::median(peers[[peer]]$rates(name, data))
  if (length(theirs) == 0) {
    if (is_timed) cat("|", paste0(name, ": ", peer), "| skipped | | | not installed |\n")
    return(NA_real_)
  }
  detail <- paste0("carlo ", signif(ours, 3), ", ", peer, " ", signif(theirs, 3), " a second")
  work <- paste0(name, ": smallest ESS a CPU second, against ", peer)
  report(work, ours / theirs, at_least = bar, detail = detail)
  ours / theirs
}

compare_samplers <- function(models) {
  ratios <- vapply(names(models), FUN.VALUE = numeric(length(peers)), function(name) {
    model <- models[[name]]
    data <- if (is.null(model$data)) read_json(name, "data") else model$data()
    ours <- stats::median(carlo_rates(name, model, data))
    vapply(names(peers), compare_with, numeric(1), name, data, ours)
  })
  overall <- exp(mean(log(ratios["rstan", names(peers$rstan$bars)])))
  if (!is.na(overall)) report("Against rstan, as a geometric mean", overall, at_least = 5)
}

# A gradient's memory, for a logistic regression with an intercept for each ten observations.
report_memory <- function() {
  megabytes <- function(n) {
    eval(bquote(peak_megabytes(
      suppressWarnings(mc_nuts(
        4,
        log_density = f, init = numeric(.(n) / 10 + 1), warmup = 4, chains = 1, max_depth = 2
      )),
      setup = {
        x <- rnorm(.(n))
        y <- rbinom(.(n), 1, 0.5)
        group <- sample(.(n) / 10, .(n), replace = TRUE) + 1
        f <- function(p) sum(dbinom(y, 1, plogis(p[group] + p[1] * x), log = TRUE)) - sum(p^2)
      }
    )))
  }
  sizes <- c(megabytes(1e4), megabytes(1e5))
  detail <- paste(round(sizes), "MB for", c("10,000", "100,000"), collapse = ", ")
  report("Memory at ten times the data", sizes[2] / sizes[1], at_most = 12, detail = detail)
}

if (nzchar(folder)) {
  heading("Reference posteriors")
  options(carlo.compile = "require")
  dir.create(cache, recursive = TRUE, showWarnings = FALSE)
  set.seed(1)
  for (name in names(small_models)) {
    model <- small_models[[name]](read_json(name, "data"))
    reference <- read_json(name, "means")
    check_sampler(paste0(name, ", NUTS"), mc_nuts, 1000, model, reference)
    check_sampler(paste0(name, ", Metropolis"), mc_metropolis, 5e4, model, reference)
  }
  larger <- new.env()
  sys.source(file.path(folder, "models.R"), larger)
  compare_samplers(larger$models)
  report_memory()
} else {
  writeLines(c("", "Skipped the reference posteriors: set CARLO_POSTERIORS to their folder."))
}
