# The driver that every MCMC method shares.
#
# Chains advance in short rounds, each one job of the engine, so that an interrupt loses only the
# round in hand. A chain's whole state comes back after each, and where rounds end changes nothing.

# A model is plain data: `method`, `starts` (a vector for each chain), `variables`, `warmup`,
# `thin`, and whatever these functions of its method need.
chain_method <- function(model) {
  switch(model$method,
    metropolis = list(args = metropolis_args, fields = metropolis_fields),
    gibbs = list(args = gibbs_args, fields = gibbs_fields, first_round = restart_if_logical),
    nuts = list(
      args = nuts_args, fields = nuts_fields, first_round = announce_differences,
      records = nuts_records
    )
  )
}

run_chains <- function(model, n, key = new_key()) {
  chains <- length(model$starts)
  force(key)
  model$problems <- start_problems(model)
  run <- list(
    model = model, key = key, captured = capture_variables(model), origins = model$starts,
    iterations = numeric(chains), pieces = rep(list(list()), chains)
  )
  advance_chains(run, model, n)
}

# Takes `run` on until each chain has `n` draws. `model` is the run's own, ready to be called.
advance_chains <- function(run, model, n) {
  run$n <- n
  run$end <- model$warmup + n * model$thin
  check_run_size(run)
  args <- chain_method(model)$args(model)
  earlier <- run$earlier
  # Left set only if an interrupt or an error ends the run early.
  on.exit(if (!is.null(run$reports)) loaded$unfinished <- run)
  held <- new.env()
  began <- elapsed_seconds()
  owner <- environment()
  has_bar <- shows_progress() && is.null(loaded$progress_owner)
  withCallingHandlers(
    with_one_bar(while (is.null(run$reports) || fraction_done(run) < 1) {
      run <- next_round(run, args, elapsed_seconds() - began)
      if (has_bar) show_progress(owner, fraction_done(run))
    }),
    warning = function(warning) filter_warning(warning, held),
    error = function(error) release_whole_number_warning(held),
    interrupt = function(condition) announce_unfinished(run)
  )
  run$wants_whole_numbers <- isTRUE(run$wants_whole_numbers) || !is.null(held$whole_number)
  fit <- new_chain_fit(run, model)
  run <- NULL
  warn_of_chain_problems(fit, earlier, held)
  fit
}

fraction_done <- function(run) {
  mean(pmin(run$iterations / run$end, 1))
}

elapsed_seconds <- function() {
  proc.time()[["elapsed"]]
}

check_run_size <- function(run) {
  if (run$n > .Machine$integer.max || run$end > 2^52) {
    carlo_stop(
      "A chain cannot keep ", format(run$n), " draws from ", format(run$end), " iterations. ",
      "Lower `n`, and use `thin` to make a long run small."
    )
  }
  # The rounds' draws are held until they have been copied into one array.
  count <- 2 * run$n * length(run$origins) * draw_width(run$model)
  run_job("reserve_draws", list(count = count), fixed_key())
}

draw_width <- function(model) {
  length(model$variables) + length(chain_method(model)$records)
}

next_round <- function(run, args, elapsed) {
  plan <- list(
    origins = run$origins, warmup = run$model$warmup, thin = run$model$thin, end = run$end,
    seconds = seconds_for_each_chain(run, elapsed)
  )
  control <- job_control(progress = FALSE)
  began <- elapsed_seconds()
  round <- with_recoverable_failures(run_job(run$model$method, c(args, plan), run$key, control))
  from_each <- function(field) lapply(round$legs, `[[`, field)
  status <- round[setdiff(names(round), "legs")]
  if (isFALSE(run$compiled) && status$compiled) {
    # Some of the run was made in R, and the fit goes on saying why.
    status[c("compiled", "reason")] <- NULL
  }
  run[names(status)] <- status
  run$reports <- from_each("report")
  first_round <- chain_method(run$model)$first_round
  if (!is.null(first_round) && all(run$iterations == 0)) {
    first_round(run)
  }
  run$origins <- from_each("state")
  run$iterations <- unlist(from_each("iteration"))
  run$failed <- sum_by_chain(run$failed, unlist(from_each("failed")))
  draws <- lapply(from_each("draws"), constrain_draws, run$model)
  run$pieces <- Map(function(pieces, new) c(pieces, list(new)), run$pieces, draws)
  run$overhead <- elapsed_seconds() - began - sum(unlist(from_each("seconds")))
  run
}

sum_by_chain <- function(earlier, new) {
  if (is.null(earlier)) new else earlier + new
}

# Turns a chain's draws, laid end to end with their records, from coordinates into variables.
constrain_draws <- function(draws, model) {
  if (!any(is_constrained(model$layout)) || length(draws) == 0) {
    return(draws)
  }
  coordinates <- seq_len(sum(coordinate_counts(model$layout)))
  draws <- matrix(draws, length(coordinates) + length(chain_method(model)$records))
  variables <- constrain_points(model$layout, draws[coordinates, , drop = FALSE])
  c(rbind(variables, draws[-coordinates, , drop = FALSE]))
}

# Short at first, so that little is lost to an early interrupt, but long next to a round's set-up.
seconds_for_each_chain <- function(run, elapsed) {
  # Tests set this, to pause chains at every iteration.
  if (!is.null(loaded$round_seconds)) {
    return(loaded$round_seconds)
  }
  if (uses_future()) {
    return(max(10, min(60, elapsed / 10)))
  }
  chains <- length(run$origins)
  max(0.4, min(4, elapsed / 10), min(60, 10 * sum(run$overhead))) / chains
}

draws_made <- function(run) {
  pmax(0, (run$iterations - run$model$warmup) %/% run$model$thin)
}

announce_unfinished <- function(run) {
  if (!is.null(run$reports)) {
    message(
      "Interrupted. mc_recover() returns the run so far, with ",
      show_count(min(draws_made(run), run$n)), " draws in each chain."
    )
  }
}

# `model` is the run's own, ready to be called.
new_chain_fit <- function(run, model) {
  method <- chain_method(model)
  made <- draws_made(run)
  n <- min(made, run$n)
  width <- draw_width(model)
  join <- function(names, offset, earlier) {
    args <- list(
      pieces = run$pieces, earlier = earlier, width = width, offset = offset,
      dim = as.integer(c(n, length(made), length(names))),
      dimnames = list(iteration = NULL, chain = NULL, variable = names)
    )
    run_job("join_draws", args, fixed_key())$array
  }
  fields <- list(draws = join(model$variables, 0, run$earlier$draws))
  fields <- c(fields, method$fields(run, pmax(0, run$iterations - model$warmup)))
  if (!is.null(method$records)) {
    fields$sampler <- join(method$records, length(model$variables), run$earlier$sampler)
  }
  # After an interrupt some chains are ahead. Their extra draws wait for mc_continue().
  ahead <- function(pieces, count) if (count > 0) list(utils::tail(unlist(pieces), count * width))
  run$pieces <- lapply(Map(ahead, run$pieces, made - n), as.list)
  kept <- c("model", "key", "captured", "origins", "iterations", "pieces", "wants_whole_numbers")
  common <- list(
    failed = run$failed, method = model$method, n = n, chains = length(made),
    warmup = model$warmup, thin = model$thin, compiled = run$compiled, reason = run$reason,
    problems = character(), state = run[intersect(kept, names(run))]
  )
  fit <- new_result(c(fields, common), c(paste0("mc_", model$method), "mc_chains"))
  fit$state$problems <- c(
    chain_underflow_problem(fit, model), proposal_problems(fit, model),
    unvisited_problem(fit, model)
  )
  fit$problems <- chain_problems(fit)
  fit
}

# One number from each chain's report.
reported <- function(reports, field) {
  vapply(reports, function(report) sum(report[[field]]), numeric(1))
}

# The fields that tell of points where the log density was NaN or infinitely large.
undefined_fields <- function(reports, layout = NULL) {
  counts <- reported(reports, "undefined")
  first <- if (any(counts > 0)) reports[counts > 0][[1]]$undefined_at
  list(undefined = counts, undefined_at = c(constrain_points(layout, first)))
}

chain_message <- function(...) {
  text <- paste0(..., "\n")
  message(structure(simpleMessage(text), class = c("carlo_message", "message", "condition")))
}

check_fit <- function(fit, arg = "fit") {
  if (!inherits(fit, "mc_chains") || !is.list(fit) || is.null(fit[["state"]])) {
    stop_argument(arg, "a result of mc_metropolis(), mc_gibbs() or mc_nuts()", fit)
  }
  check_format(fit)
}

#' Continue or recover a run of Markov chains
#'
#' `mc_continue()` lengthens a run. The result is exactly what one longer run under the same seed
#' would have given, also after [saveRDS()] and a restart of R. If an interrupt (Ctrl-C) or an error
#' stopped the last run, `mc_recover()` returns the draws that it had made so far.
#'
#' A fit holds each chain's position, tuning and random numbers, so `mc_continue()` neither uses
#' nor moves R's generator. It also holds the values that your functions' global variables and
#' helper functions had when the run began, and goes on with those even if they have since changed
#' or no longer exist. It cannot hold what R cannot save, such as a connection or a pointer to
#' compiled code, nor a global that is reached through a string, as by [get()]. An environment is
#' shared, so later changes in it are seen.
#'
#' Chains are saved a few times a second at first and every few seconds later on, so an interrupt
#' loses at most that much. A run that was stopped in warm-up has no draws yet, and
#' `mc_continue()` finishes the warm-up first.
#'
#' @param fit A result of [mc_metropolis()], [mc_gibbs()], [mc_nuts()] or one of these functions.
#' @param n The number of draws to add to each chain. If `fit` is a result of [mc_study()], it is
#'   the number of replicates to add to each cell, and the study's `file` is not changed.
#' @return A fit of the same kind, with the earlier draws followed by the new. See [mc_chains].
#' @examples
#' f <- function(x) exp(-abs(x))
#' set.seed(1)
#' short <- mc_metropolis(500, f, init = 0)
#' set.seed(1)
#' long <- mc_metropolis(2000, f, init = 0)
#' identical(mc_continue(short, 1500)$draws, long$draws)
#' @export
mc_continue <- function(fit, n) {
  if (inherits(fit, "mc_study")) {
    return(continue_study(fit, if (!missing(n)) n))
  }
  run <- check_fit(fit)$state
  n <- check_count(if (!missing(n)) n, "n")
  if (!is.null(run$first_iteration)) {
    carlo_stop("`fit` has been cut by window(). Continue the whole fit, and cut it afterwards.")
  }
  width <- length(run$model$variables) + sum(lengths(derived_shapes(fit)))
  if (!identical(dim(fit$draws), as.integer(c(fit$n, fit$chains, width)))) {
    carlo_stop("The draws of `fit` have been changed. Continue the fit as it was returned.")
  }
  run$earlier <- replace(unclass(fit), "draws", list(sampled_draws(fit)))
  run[c("compiled", "reason", "failed")] <- list(fit$compiled, fit$reason, fit[["failed"]])
  longer <- advance_chains(run, with_captured(run$model, run$captured), fit$n + n)
  Reduce(add_derived, run$derived, longer)
}

#' @rdname mc_continue
#' @export
mc_recover <- function() {
  if (is.null(loaded$unfinished)) {
    carlo_stop("There is nothing to recover: no run of chains has been stopped part of the way.")
  }
  run <- loaded$unfinished
  Reduce(add_derived, run$derived, new_chain_fit(run, with_captured(run$model, run$captured)))
}
