# Distributions from the user's own sampler.

# Draws by which a sampler's shape is learnt and it is held against its density.
trial_size <- 2000

sampler_dist <- function(recipe, lower, upper) {
  f <- as_sampler_of_many(recipe$functions$sampler)
  trial <- try_sampler(f, recipe$extra)
  bounds <- check_bounds(lower, upper, ncol(trial), colnames(trial))
  is_inside <- colSums(t(trial) < bounds$lower | t(trial) > bounds$upper) == 0
  roles <- setdiff(names(recipe$functions), "sampler")
  whole <- all(trial == round(trial)) && stats::median(abs(trial)) < 1e14
  drawn <- new_dist(
    "sampler", "", bounds$lower, bounds$upper,
    f = f, extra = recipe$extra, names = if (ncol(trial) > 1) colnames(trial), whole = whole,
    discrete = whole || "pmf" %in% roles, has_density = FALSE, has_quantile = FALSE,
    problems = dependence_problem(f, recipe$extra, trial)
  )
  if (length(roles) == 0) {
    return(drawn)
  }
  if (drawn$dim > 1 || drawn$discrete != whole) {
    return(with_trusted_density(drawn, recipe, roles, trial, is_inside))
  }
  described <- inverted_dist(recipe, lower, upper, whole)
  if (mean(is_inside) < least_kept) {
    return(check_accuracy(described))
  }
  check_sampler_fits(trial[is_inside], described, roles[[1]])
  paired_dist(drawn, described)
}

as_sampler_of_many <- function(f) {
  if (length(formals(args(f))) > 0) {
    return(f)
  }
  function(n) {
    first <- f()
    draws <- matrix(first, n, length(first), byrow = TRUE, dimnames = list(NULL, names(first)))
    for (i in seq_len(n - 1)) {
      draws[i + 1, ] <- f()
    }
    draws
  }
}

# Calls the user's function in R without moving the user's generator.
call_on_trial <- function(f, argument, extra, trial_seed = 1) {
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  set.seed(trial_seed)
  do.call(function(...) f(argument, ...), extra, quote = TRUE)
}

# A matrix of draws.
try_sampler <- function(f, extra) {
  trial <- call_on_trial(f, trial_size, extra)
  if (!is_numbers(trial) || NROW(trial) != trial_size || NCOL(trial) == 0 || anyNA(trial)) {
    carlo_stop(
      "`sampler(n)` must return n numbers or a matrix with n rows, and no NA, but `sampler(",
      trial_size, ")` returned ", describe(trial), "."
    )
  }
  as.matrix(trial)
}

# A problem unless further calls give new draws from the distribution of the `trial`. The usual slip
# is to pick one part of a mixture for all n draws. The sum of the coordinates stands for a draw.
dependence_problem <- function(f, extra, trial) {
  size <- 200
  others <- lapply(2:11, function(seed) rowSums(as.matrix(call_on_trial(f, size, extra, seed))))
  sums <- rowSums(trial)
  at <- stats::quantile(sums, stats::ppoints(20), names = FALSE, type = 1, na.rm = TRUE)
  shares <- function(x) colMeans(outer(x, at, "<="), na.rm = TRUE)
  gaps <- vapply(others, shares, at) - shares(sums)
  # By Hoeffding's inequality, independent draws pass this but for once in 1e8 times.
  most <- sqrt(log(2e8 * length(gaps)) / 2 * (1 / size + 1 / trial_size))
  if (isTRUE(max(abs(gaps)) > most)) {
    c(dependent = paste0(
      "The draws from one call of `sampler` are not independent: they differ as a group from the ",
      "next call's. Does it make one random choice for all `n` of them?"
    ))
  } else if (length(unique(others)) == 1 && length(unique(others[[1]])) > 1) {
    c(dependent = "`sampler` gives the same draws at every call. Does it call set.seed()?")
  }
}

with_trusted_density <- function(drawn, recipe, roles, trial, is_inside) {
  if (any(roles %in% c("cdf", "quantile"))) {
    carlo_stop("`cdf` and `quantile` are for one dimension, but `sampler` gives ", drawn$dim, ".")
  }
  if (!all(is_inside)) {
    carlo_stop(
      "`sampler` draws outside `lower` and `upper`, and its density cannot be normalised again ",
      "in several dimensions. Use mc_rejection()."
    )
  }
  drawn$target <- list(f = recipe$functions[[roles]], log = roles == "log_density", label = roles)
  drawn$has_density <- TRUE
  log_densities <- dist_function(drawn, "log_density", t(trial))
  impossible <- which(is.na(log_densities) | log_densities == -Inf)
  if (length(impossible) > 0) {
    carlo_stop(
      "`sampler` and `", roles, "` describe different distributions: the density is zero or NA at ",
      "the draw ", show_numbers(trial[impossible[[1]], ]), "."
    )
  }
  drawn
}

# By the Dvoretzky-Kiefer-Wolfowitz bound, a right sampler fails this once in 1e12 times.
check_sampler_fits <- function(draws, described, role) {
  at <- unique(stats::quantile(draws, stats::ppoints(50), type = 1, names = FALSE))
  # Rounding can pile draws on one double next to a pole, so either side of a tie will do.
  expected <- dist_function(described, "cdf", at)
  below <- vapply(at, function(x) mean(draws < x | (described$discrete & draws == x)), 0)
  gaps <- pmax(below - expected, expected - stats::ecdf(draws)(at))
  if (max(gaps) > sqrt(log(2e12) / (2 * length(draws))) + described$u_error) {
    stop_disagreement("sampler", role, at, gaps)
  }
}
