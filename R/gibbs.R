#' Gibbs sampling
#'
#' Updates the blocks of a state in turn, each by a draw from its full conditional distribution
#' given the latest values of all the others. A block with no such distribution to draw from can
#' take a Metropolis-Hastings move instead, by `mc_step()`.
#'
#' Each iteration is one sweep through `updates`, in their order. An update receives the state as
#' a named list and returns the new value of its own block, which keeps the length, names and
#' dimensions that it has in `init`. Blocks are numeric, or logical if they start so or their
#' first update returns `TRUE` or `FALSE`.
#'
#' @inheritParams mc_metropolis
#' @param updates A named list with an element for each block: a `function(state)` that returns a
#'   draw of the block, or a result of `mc_step()`.
#' @param init The start: a named list of numbers, vectors and matrices, one for each block. For a
#'   different start in each chain, an unnamed list of such lists, or a function that returns one
#'   and may take the chain's number.
#' @param ... Further arguments. Each goes to those updates that take it.
#' @param warmup The number of sweeps to discard from the start of each chain. The default does not
#'   depend on `n`: it is 1,000, or what [mc_metropolis()] would take for the largest block whose
#'   walk is tuned.
#' @param keep The names of the blocks to store. The default is all. Leave out large latent blocks
#'   to save memory.
#' @return `mc_gibbs()` returns an object of class `mc_chains`, described in [mc_chains]. The
#'   elements of a block are named as in `beta[2]` and `S[1,2]`. `$step_acceptance` is a matrix of
#'   acceptance rates, with a row for each chain and a column for each `mc_step()`. `$acceptance`
#'   is each row's mean, or 1 if there is no such step.
#' @examples
#' set.seed(1)
#' y <- as.vector(precip)
#' n <- length(y)
#' updates <- list(
#'   mu = function(state) rnorm(1, mean(y), sqrt(state$variance / n)),
#'   variance = function(state) 1 / rgamma(1, n / 2, sum((y - state$mu)^2) / 2)
#' )
#' mc_gibbs(2000, updates, init = list(mu = 0, variance = 1))
#'
#' # The same model, as if the variance had no known conditional
#' updates$variance <- mc_step(
#'   log_density = function(state) {
#'     sum(dnorm(y, state$mu, sqrt(state$variance), log = TRUE)) - log(state$variance)
#'   },
#'   lower = 0
#' )
#' mc_gibbs(2000, updates, init = list(mu = 0, variance = 1))
#' @export
mc_gibbs <- function(n, updates, init, ..., chains = 4, warmup = NULL, thin = 1, keep = NULL) {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  n <- check_count(if (!missing(n)) n, "n")
  updates <- check_updates(if (!missing(updates)) updates, parent.frame())
  states <- check_states(if (!missing(init)) init, check_chains(chains), names(updates))
  example <- states[[1]]
  extra <- list(...)
  is_taken <- lapply(updates, function(update) takes_arguments(update$f, extra))
  check_all_taken(extra, Reduce(`|`, is_taken), "`updates`")
  updates <- Map(prepare_update, updates, names(updates), list(states))
  if (is.null(warmup)) {
    warmup <- max(1000, unlist(lapply(updates, `[[`, "warmup")))
  }
  keep <- check_kept_blocks(keep, names(example))
  model <- list(
    method = "gibbs", updates = updates, extra = extra, example = example, keep = keep,
    starts = lapply(states, function(state) as.double(unlist(state, use.names = FALSE))),
    variables = unlist(Map(element_names, example[keep], keep), use.names = FALSE),
    warmup = check_count(warmup, "warmup", min = 0), thin = check_count(thin, "thin")
  )
  run_gibbs(model, n)
}

#' @rdname mc_gibbs
#' @param log_density,density Exactly one of these: a `function(state)` that returns the logarithm
#'   of the block's conditional density up to a constant, or that density itself. The joint density
#'   will do.
#' @param proposal As for [mc_metropolis()]. Its functions receive the block, not the whole state.
#' @param lower,upper Bounds on the block: one number for all its elements, or one for each.
#' @export
mc_step <- function(log_density, density, proposal = NULL, lower = -Inf, upper = Inf) {
  target <- resolve_density(
    if (!missing(density)) density, if (!missing(log_density)) log_density, parent.frame()
  )
  if (is.null(target$f)) {
    carlo_stop("`density` must be a function of the state here, not an mc_dist().")
  }
  fields <- list(
    f = target$f, log = target$log, proposal = check_proposal(proposal), lower = lower,
    upper = upper, is_step = TRUE
  )
  new_result(fields, "mc_step")
}

#' @export
print.mc_step <- function(x, ...) {
  writeLines(paste("A Metropolis-Hastings step for mc_gibbs(), by", describe_proposal(x$proposal)))
  invisible(x)
}

check_updates <- function(updates, env) {
  if (is.object(updates) || is.environment(updates) || !has_all_names(updates)) {
    wanted <- "a list that names a function(state) or an mc_step() for each block"
    stop_argument("updates", wanted, updates)
  }
  check_update <- function(update, name) {
    if (inherits(update, "mc_step")) {
      return(unclass(check_format(update)))
    }
    f <- check_function(update, paste0("updates$", name), env)
    if (length(formals(args(f))) == 0) {
      carlo_stop("`updates$", name, "` must take the state as its argument, as function(state).")
    }
    list(f = f, is_step = FALSE)
  }
  Map(check_update, as.list(updates), names(updates))
}

# A state for each chain, all with the shape of the first.
check_states <- function(init, chains, blocks) {
  is_several <- is.list(init) && length(init) > 0 && all(vapply(init, is.list, NA))
  states <- lapply(init_for_each_chain(init, chains, is_several), check_state, unique(blocks))
  first <- states[[1]]
  lapply(states, function(state) {
    state <- state[names(first)]
    for (name in names(first)[lengths(state) != lengths(first)]) {
      carlo_stop("`init$", name, "` must have the same length in every chain.")
    }
    state
  })
}

check_state <- function(state, blocks) {
  if (is.environment(state) || !has_all_names(state) || anyDuplicated(names(state))) {
    stop_argument("init", "a list that names a start for each block", state)
  }
  for (name in setdiff(blocks, names(state))) {
    carlo_stop("`updates` has a block `", name, "`, but `init` gives it no start.")
  }
  for (name in setdiff(names(state), blocks)) {
    carlo_stop(
      "`init` has a block `", name, "`, but `updates` has nothing to change it. Add an update, ",
      "or pass it as a further argument if it is data."
    )
  }
  Map(check_block, as.list(state), paste0("init$", names(state)))
}

check_block <- function(block, arg) {
  values <- check_numbers(block, arg)
  if (length(dim(block)) > 1 && !is.data.frame(block)) {
    values <- array(values, dim(block), dimnames(block))
  }
  if (is.logical(block)) values == 1 else values
}

element_names <- function(block, name) {
  if (length(block) == 1) {
    return(name)
  }
  extents <- if (NROW(block) == length(block)) length(block) else dim(block)
  indices <- as.data.frame(arrayInd(seq_along(block), extents))
  paste0(name, "[", do.call(paste, c(indices, sep = ",")), "]")
}

check_kept_blocks <- function(keep, blocks) {
  if (is.null(keep)) {
    return(blocks)
  }
  if (!is.character(keep) || length(keep) == 0 || !all(keep %in% blocks)) {
    stop_argument("keep", paste0("names of blocks (", toString(blocks), ")"), keep)
  }
  unique(keep)
}

prepare_update <- function(update, name, states) {
  if (!update$is_step) {
    return(update)
  }
  starts <- lapply(states, `[[`, name)
  block <- starts[[1]]
  if (is.logical(block) && !inherits(update$proposal, "mc_proposal")) {
    carlo_stop("`init$", name, "` is logical, so its mc_step() needs an mc_proposal().")
  }
  update$variables <- if (has_all_names(block)) names(block) else element_names(block, name)
  starts <- lapply(starts, c)
  update$bounds <- check_chain_bounds(update$lower, update$upper, update$variables, starts)
  update$warmup <- default_walk_warmup(update$proposal, length(block))
  update
}

run_gibbs <- function(model, n) {
  key <- new_key()
  repeat {
    outcome <- withRestarts(run_chains(model, n, key), carlo_make_logical = identity)
    if (inherits(outcome, "mc_chains")) {
      return(outcome)
    }
    model$example[[outcome]] <- model$example[[outcome]] == 1
  }
}

# Starts again if a block turns out to be logical, since `y[z]` depends on that.
restart_if_logical <- function(run) {
  for (block in unlist(lapply(run$reports, `[[`, "logical_block"))) {
    if (!all(vapply(run$reports, function(report) identical(report$logical_block, block), NA))) {
      carlo_stop(
        "The update for `", names(run$model$example)[[block]], "` returns TRUE or FALSE in some ",
        "chains and numbers in others. Make it return one kind."
      )
    }
    invokeRestart("carlo_make_logical", block)
  }
}

gibbs_args <- function(model) {
  example <- model$example
  update_spec <- function(update, name) {
    extra <- model$extra[takes_arguments(update$f, model$extra)]
    list(
      f = user_function(update$f, paste0("updates$", name), list(example), extra),
      block = match(name, names(example)) - 1, log = update[["log"]], bounds = update$bounds,
      proposal = if (update$is_step) {
        proposal_spec(update$proposal, example[[name]], update$variables)
      }
    )
  }
  list(
    updates = Map(update_spec, model$updates, names(model$updates)), example = example,
    kept = match(model$keep, names(example)) - 1
  )
}

gibbs_fields <- function(run, iterations) {
  steps <- which(vapply(run$model$updates, `[[`, NA, "is_step"))
  reports <- lapply(run$reports, function(report) report$steps[steps])
  totals <- function(field) {
    counts <- unlist(lapply(reports, reported, field))
    matrix(counts, length(reports), byrow = TRUE, dimnames = list(NULL, names(steps)))
  }
  rates <- totals("accepted") / iterations
  list(
    acceptance = if (length(steps) > 0) rowMeans(rates) else rep(1, length(reports)),
    step_acceptance = rates, undefined = rowSums(totals("undefined")),
    undefined_at = undefined_fields(unlist(reports, recursive = FALSE))$undefined_at
  )
}
