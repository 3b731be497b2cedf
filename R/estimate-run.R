# Runs an estimand to a given size or precision, and makes the result.

# How many draws come first when a tolerance is given and `n` is not.
first_stage <- 1e4
# With no `max_n`, a run ends here, or at `hopeless_n` if it would need several times more.
default_max_n <- 1e9
hopeless_n <- 1e7
# With no `keep`, draws and weights are kept while they hold no more numbers than this.
numbers_kept <- 4e6

# Checks the options that all estimates share. `n` is NULL if the user did not give it.
check_settings <- function(n, method, abs_tol, rel_tol, level, bound, max_n, replicates) {
  settings <- list(
    method = check_choice(method, "method", c("plain", "antithetic", "stratified", "sobol")),
    tolerance = check_tolerance(abs_tol, rel_tol), level = check_level(level),
    bound = check_bound(bound),
    max_n = if (!is.null(max_n)) check_count(max_n, "max_n", min = 4),
    replicates = if (!is.null(replicates)) check_count(replicates, "replicates", 2, 1e6),
    keep = FALSE, smooth = FALSE
  )
  if (is.null(n)) {
    n <- if (is.null(settings$tolerance)) 1e5 else first_stage
  }
  settings$n <- check_count(n, "n", min = 2)
  if (!is.null(settings$tolerance)) {
    settings$n <- min(settings$n, settings$max_n)
  }
  settings
}

check_bound <- function(bound) {
  check_choice(if (is.character(bound)) tolower(bound) else bound, "bound", c("clt", "chebyshev"))
}

# NULL if neither is given.
check_tolerance <- function(abs_tol, rel_tol) {
  if (is.null(abs_tol) && is.null(rel_tol)) {
    return(NULL)
  }
  c(
    absolute = if (is.null(abs_tol)) 0 else check_positive(abs_tol, "abs_tol"),
    relative = if (is.null(rel_tol)) 0 else check_positive(rel_tol, "rel_tol")
  )
}

# The error allowed in each estimate: meeting either tolerance is enough.
allowed_error <- function(tolerance, estimate) {
  pmax(tolerance[["absolute"]], tolerance[["relative"]] * abs(estimate))
}

# Fewer and longer scramblings gain most where Sobol points work best, in a box of several
# dimensions. Elsewhere the outermost strata skew the replicates, and the interval needs more.
default_replicates <- function(estimand, method, n) {
  source <- estimand$source
  is_box <- source$dim > 1 && all(is.finite(c(source$lower, source$upper)))
  fewest <- 16 + 2 * length(estimand$control_mean)
  if (method == "sobol" && is_box) fewest else max(fewest, min(64, n %/% 16))
}

# `volume` multiplies the estimates, and `finish` adds to the result's fields.
run_estimate <- function(estimand, settings, volume = new_volume(),
                         finish = function(fit, run) fit) {
  args <- c(estimand_spec(estimand), list(
    method = settings$method, resumable = !is.null(settings$tolerance),
    keep_values = settings$smooth, n = settings$n
  ))
  probes <- take_probes(estimand, settings$n)
  run <- NULL
  needed <- NaN
  owner <- environment()
  repeat {
    replicates <- c(settings$replicates, default_replicates(estimand, args$method, args$n))
    args$replicates <- replicates[[1]]
    args$keep <- c(settings$keep, args$n * (estimand$source$dim + 1) <= numbers_kept)[[1]]
    expected <- min(needed, c(settings$max_n, default_max_n)[[1]])
    stage <- explaining_fractions(run_stage(args, owner, c(run$tally$n, 0)[[1]], expected))
    run <- join_runs(stage, run)
    run$tally$is_no_indicator <- is_no_indicator(probes, run$tally)
    fit <- finish(estimate_fields(run, estimand, settings, volume), run)
    fit$conf.int <- simplify_interval(estimate_interval(fit))
    needed <- if (args$resumable) draws_needed(fit, settings$tolerance) else 0
    args$n <- next_size(fit, needed, settings$max_n)
    if (is.null(args$n)) {
      break
    }
    args$state <- run$state
  }
  fit <- with_problems(fit, run$tally, estimand, second_look(probes, estimand, fit))
  fit$doubts <- c(fit$doubts, tolerance_problem(fit, needed))
  if (args$resumable) {
    fit$converged <- needed == 0 && !"rare_values" %in% names(fit$doubts)
  }
  fit
}

# Takes a run from `earlier` draws to `args$n`. All stages of a run to a tolerance move the bar of
# `owner`, towards the `expected` number of draws, which is NaN until the first has ended.
run_stage <- function(args, owner, earlier, expected) {
  if (!args$resumable || !is.null(loaded$progress_owner)) {
    return(run_job("estimate", args))
  }
  # The last stage is most of the run, so the bar must also move within a stage.
  hooks <- list(hook_progress = function(state, done) {
    show_progress(owner, (earlier + done * (args$n - earlier)) / max(expected, args$n))
  })
  control <- job_control()
  control$namespace <- list2env(hooks, parent = control$namespace)
  with_one_bar(run_job("estimate", args, control = control))
}

# The tally of a matrix of `values`, which has a row for each draw.
average_values <- function(values, log_weights = NULL, self = FALSE) {
  args <- list(values = values, outputs = ncol(values), log_weights = log_weights, self = self)
  run_job("average", args, fixed_key())$tally
}

# The volume of a box, which keeps its logarithm because it may be too large or small to hold.
new_volume <- function(value = 1, log = base::log(value), sign = 1) {
  list(value = value, log = log, sign = sign)
}

times_volume <- function(x, volume) {
  if (is.finite(volume$value) && volume$value > 0) {
    return(x * volume$value)
  }
  sign(x) * exp(log(abs(x)) + volume$log)
}

# Puts what earlier stages kept in front of what `run` kept, unless `run` started afresh.
join_runs <- function(run, earlier) {
  rows <- length(run$log_weights)
  if (rows == 0) {
    run[c("draws", "log_weights", "values")] <- NULL
    return(run)
  }
  dim(run$draws) <- c(rows, length(run$draws) / rows)
  dim(run$values) <- c(rows, length(run$values) / rows)
  if (rows < run$tally$n) {
    run$draws <- rbind(earlier$draws, run$draws)
    run$values <- rbind(earlier$values, run$values)
    run$log_weights <- c(earlier$log_weights, run$log_weights)
  }
  run
}

estimate_fields <- function(run, estimand, settings, volume) {
  tally <- run$tally
  df <- tally$groups - 1 - length(estimand$control_mean)
  if (df < 1) {
    carlo_stop(
      "There are too few independent draws, pairs or replicates (", tally$groups, ") for a ",
      "standard error. Raise `n`", if (!is.null(settings$replicates)) " or `replicates`", "."
    )
  }
  labels <- output_names(tally, estimand$integrands)
  named <- function(x) stats::setNames(x, labels)
  by_step <- function(x) matrix(x, nrow = length(tally$trace$n), byrow = TRUE)
  # Equal weights leave an indicator what it was, but for their common factor.
  is_even <- is.null(tally$weights) || tally$weights$ess >= tally$n * (1 - 1e-14)
  factor <- if (is.null(tally$weights) || estimand$self) 1 else exp(tally$weights$log_mean)
  is_counted <- !is.na(tally$hits) & is_even & is.finite(factor) & factor > 0
  # The count says nothing of a function that is not an indicator after all.
  is_counted[which(as.logical(tally$is_no_indicator) & tally$hits == 0)] <- FALSE
  is_negative <- volume$sign * tally$estimate < 0
  list(
    estimate = named(volume$sign * times_volume(tally$estimate, volume)),
    se = named(times_volume(tally$se, volume)), conf.int = NULL, n = tally$n,
    level = settings$level, bound = settings$bound, method = settings$method,
    gain = named(tally$gain), hits = named(tally$hits), tail_k = named(tally$tail_k),
    log_estimate = named(ifelse(is_negative, NaN, tally$log_estimate + volume$log)),
    log_se = named(tally$relative_se),
    groups = tally$groups, controls = length(estimand$control_mean),
    skewness = volume$sign * tally$skewness,
    hit_value = ifelse(is_counted, volume$sign * times_volume(factor, volume), NA),
    is_blank = tally$effective_count == 0 & tally$hits %in% 0 & !is_counted,
    correlation = matrix(tally$correlation, sqrt(length(tally$correlation))),
    is_logical = tally$is_logical[seq_along(tally$estimate)] == 1,
    trace = list(
      n = tally$trace$n, groups = tally$trace$groups,
      estimate = by_step(volume$sign * times_volume(tally$trace$estimate, volume)),
      se = by_step(times_volume(tally$trace$se, volume))
    ),
    compiled = run$compiled, reason = run$reason
  )
}

# Names such as "f.x" from the list's and the values', with gaps numbered. NULL if there are none.
output_names <- function(tally, integrands) {
  widths <- tally$widths[seq_along(integrands)]
  inner <- tally$names[seq_len(sum(widths))]
  given <- attr(integrands, "given")
  if (is.null(given) && (length(inner) == 1 || !any(nzchar(inner)))) {
    return(NULL)
  }
  stem <- sub("[[].*", "", names(integrands))
  outer <- if (is.null(given)) "" else ifelse(nzchar(given), given, paste0(stem, seq_along(given)))
  outer <- rep(outer, widths)
  suffix <- paste0(ifelse(nzchar(outer), ".", ""), ifelse(nzchar(inner), inner, sequence(widths)))
  make.unique(paste0(outer, ifelse(rep(widths, widths) == 1, "", suffix)))
}

# The draws that would meet `tolerance` if errors fell as their square root, or zero if it is met.
draws_needed <- function(fit, tolerance) {
  interval <- estimate_interval(fit)
  error <- pmax(fit$estimate - interval[, 1], interval[, 2] - fit$estimate)
  allowed <- allowed_error(tolerance, fit$estimate)
  needed <- fit$n * (error / allowed)^2
  # With no hits the bound falls as 1 / n, and it caps the probability that a relative error is of.
  is_unseen <- fit$hits %in% 0 & !is.na(fit$hit_value)
  needed[is_unseen] <- fit$n * pmin(error / tolerance[[1]], 1 / tolerance[[2]]^2)[is_unseen]
  needed <- ifelse(error <= allowed, 0, pmax(needed, fit$n + 1))
  if (tolerance[["relative"]] > 0) {
    excess <- stats::qnorm((1 + fit$level) / 2) * fit$log_se / tolerance[["relative"]]
    needed <- ifelse(is_out_of_range(fit), (excess > 1) * fit$n * excess^2, needed)
  }
  max(ifelse(is.na(needed), Inf, needed))
}

# Whether a double is too small or too large for each estimate, so that only its log is of use.
is_out_of_range <- function(fit) {
  is.finite(fit$log_estimate) & abs(fit$log_estimate) > log(.Machine$double.xmax)
}

# The size of the next stage, or NULL if the run ends.
next_size <- function(fit, needed, max_n) {
  cap <- c(max_n, default_max_n)[[1]]
  is_hopeless <- is.null(max_n) && needed > 4 * cap
  if (needed == 0 || fit$n >= cap || (is_hopeless && fit$n >= hopeless_n)) {
    return(NULL)
  }
  # Replicates start afresh at each size, and their error falls faster than `needed` assumes.
  growth <- if (is_replicated(fit) && fit$n < 2^22) c(2, 4) else c(1.1, 100)
  size <- min(max(1.05 * needed, growth[[1]] * fit$n), growth[[2]] * fit$n, cap)
  ceiling(if (is_hopeless) min(size, hopeless_n) else size)
}

# Gives the fields their class, and warns of their problems.
new_estimate <- function(fit, class = NULL) {
  fit$problems <- c(character(), fit$doubts)
  fit <- new_result(fit, c(class, "mc_estimate"))
  warn_of_problems(fit$doubts)
  fit
}
