#' Gibbs sampling
#'
#' Draws each parameter in turn from its full conditional distribution, which is its distribution
#' given the latest values of all the others. A parameter may be a number, a vector or a matrix, and
#' is called a *block*. Together the blocks make up the *state*. If you cannot draw from a block's
#' conditional distribution, `mc_step()` moves it by Metropolis-Hastings instead.
#'
#' Each iteration is one sweep through `updates`, in their order. An update takes the blocks that it
#' needs as arguments of the same names, as in `function(mu, tau)`. Or it takes the whole state as
#' one named list, as in `function(state)`. It returns the new value of its own block, which keeps
#' the length, names and dimensions that it has in `init`. A block is numeric, unless its starting
#' value or its first update is `TRUE` or `FALSE`.
#'
#' @inheritParams mc_metropolis
#' @param updates A named list with an element for each block: a function that returns a
#'   draw of the block, or a result of `mc_step()`.
#' @param init The start: a named list of numbers, vectors and matrices, one for each block. For a
#'   different start in each chain, an unnamed list of such lists, or a function that returns one
#'   and may take the chain's number.
#' @param ... Further arguments. Each goes to those updates that take it.
#' @param warmup The number of sweeps to discard from the start of each chain. The default does not
#'   depend on `n`: it is 1,000, unless an `mc_step()` tunes its proposal. Then it is the default of
#'   [mc_metropolis()] for the largest such block.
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
#'   mu = function(variance) rnorm(1, mean(y), sqrt(variance / n)),
#'   variance = function(mu) 1 / rgamma(1, n / 2, sum((y - mu)^2) / 2)
#' )
#' mc_gibbs(2000, updates, init = list(mu = 0, variance = 1))
#'
#' # The same model, as if the variance had no known conditional
#' updates$variance <- mc_step(
#'   log_density = function(mu, variance) {
#'     sum(dnorm(y, mu, sqrt(variance), log = TRUE)) - log(variance)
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
  steps <- if (!missing(updates) && is.list(updates)) Filter(is_step, updates)
  check_further_arguments(
    c(updates = 1),
    also = stats::setNames(lapply(steps, `[[`, "f"), rep("updates", length(steps))),
    hints = chain_hints, filled = if (!missing(updates)) names(updates)
  )
  n <- check_count(if (!missing(n)) n, "n")
  updates <- check_updates(if (!missing(updates)) updates, parent.frame())
  states <- check_states(if (!missing(init)) init, check_chains(chains), names(updates))
  model <- gibbs_model(updates, states, list(...), check_kept_blocks(keep, names(states[[1]])))
  if (is.null(warmup)) {
    warmup <- max(1000, unlist(lapply(model$updates, `[[`, "warmup")))
  }
  settings <- list(
    method = "gibbs", warmup = check_count(warmup, "warmup", min = 0),
    thin = check_count(thin, "thin")
  )
  run_gibbs(c(model, settings), n)
}

#' @rdname mc_gibbs
#' @param log_density,density Exactly one of these: a function of the blocks that returns the
#'   logarithm of this block's conditional density up to a constant, or that density itself. The
#'   joint density will do.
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

is_step <- function(update) {
  inherits(update, "mc_step")
}

check_updates <- function(updates, env) {
  if (is.object(updates) || is.environment(updates) || !has_all_names(updates)) {
    wanted <- "a list that names a function(state) or an mc_step() for each block"
    wanted <- paste0(wanted, ", as in `list(mu = function(sigma) ...)`")
    stop_argument("updates", wanted, updates)
  }
  check_update <- function(update, name) {
    if (is_step(update)) {
      return(unclass(check_format(update)))
    }
    f <- check_function(update, paste0("updates$", name), env)
    if (length(formals(args(f))) == 0) {
      carlo_stop("`updates$", name, "` must be a function(state), or a function of blocks by name.")
    }
    list(f = f, is_step = FALSE)
  }
  Map(check_update, as.list(updates), names(updates))
}

# A state for each chain, all with the shape of the first.
check_states <- function(init, chains, blocks) {
  is_several <- is.list(init) && length(init) > 0 && all(vapply(init, is.list, NA))
  states <- lapply(init_for_each_chain(init, chains, is_several), check_state, unique(blocks))
  match_first_blocks(states)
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
  as.list(state)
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

# The engine's state is like `example`, which holds a constrained block by its free coordinates.
# `constrained` is the layout of such blocks, and `layout` that of the kept ones.
gibbs_model <- function(updates, states, extra, keep) {
  is_drawn <- !vapply(updates, `[[`, NA, "is_step")
  drawn <- unique(names(updates)[is_drawn])
  states <- lapply(states, function(state) {
    replace(state, drawn, lapply(state[drawn], without_constraint))
  })
  updates <- Map(prepare_update, updates, names(updates), list(states), list(extra))
  is_taken <- Reduce(`|`, lapply(updates, takes_further, names(states[[1]]), extra))
  check_no_stray_proposal(extra, is_taken)
  if (!all(is_taken)) {
    carlo_stop("`updates` has no use for ", describe_arguments(extra[!is_taken]), ".")
  }
  layout <- parameter_layout(states[[1]])
  for (update in updates) {
    layout[names(update$layout)] <- update$layout
  }
  constrained <- layout[is_constrained(layout)]
  states <- lapply(states, function(state) {
    free <- Map(free_block, constrained, state[names(constrained)], names(constrained))
    replace(state, names(constrained), free)
  })
  list(
    updates = updates, extra = extra, example = states[[1]], keep = keep,
    starts = lapply(states, function(state) as.double(unlist(state, use.names = FALSE))),
    variables = layout_variables(layout[keep]), layout = layout[keep], constrained = constrained
  )
}

prepare_update <- function(update, name, states, extra) {
  blocks <- lapply(states[[1]], without_constraint)
  update$style <- update_style(update$f, blocks, extra, paste0("updates$", name))
  if (!update$is_step) {
    return(update)
  }
  block <- states[[1]][[name]]
  if (is.logical(block) && !inherits(update$proposal, "mc_proposal")) {
    carlo_stop("`init$", name, "` is logical, so its mc_step() needs an mc_proposal().")
  }
  if (inherits(block, "mc_constrained")) {
    free <- bounded_layout(lapply(states, `[`, name), update$lower, update$upper)
    check_proposal_is_free(update$proposal, free$layout)
    update[c("layout", "bounds")] <- free[c("layout", "bounds")]
    update$variables <- layout_coordinates(free$layout)
  } else {
    update$variables <- if (has_all_names(block)) names(block) else element_names(block, name)
    starts <- lapply(states, function(state) c(state[[name]]))
    update$bounds <- check_chain_bounds(update$lower, update$upper, update$variables, starts)
  }
  update$warmup <- default_walk_warmup(update$proposal, length(update$variables))
  update
}

# "arguments" if `f` takes blocks by name, and "list" if it takes the whole state.
update_style <- function(f, blocks, extra, label) {
  extra <- extra[takes_arguments(f, extra)]
  if (parameter_style(f, blocks, extra, label, takes_all = FALSE) == "arguments") {
    return("arguments")
  }
  first <- as.character(names(open_arguments(f, extra)))[1]
  uses <- if (!is.na(first)) names(uses_of(f, first))
  if ("number" %in% uses && !any(uses %in% c("$", "[", "[[", "list"))) {
    # The state is a list, so arithmetic on it could only fail.
    subject <- paste0("`", label, "` has an argument `", first, "`")
    stop_unknown_parameter(subject, first, names(blocks))
  }
  check_names_read(f, blocks, extra, label)
  "list"
}

takes_further <- function(update, blocks, extra) {
  takes_arguments(update$f, extra, if (identical(update$style, "arguments")) blocks)
}

# An update's function as one of the engine's state. A step's gains its own block's Jacobian.
state_function <- function(update, name, model) {
  by_arguments <- identical(update$style, "arguments")
  if (!by_arguments && length(model$constrained) == 0) {
    return(update$f)
  }
  layout <- replace(parameter_layout(model$example), names(model$constrained), model$constrained)
  slices <- sapply(names(layout), function(block) call("[[", quote(.x), block), simplify = FALSE)
  code <- block_code(layout, slices)
  code$log_jacobians <- code$log_jacobians[names(code$log_jacobians) == name]
  inputs <- by_name_inputs(update$f, if (by_arguments) "arguments" else "list", code$values)
  jacobian <- if (isTRUE(update[["log"]])) "log" else "factor"
  generated_function(update$f, "update", inputs, code, jacobian)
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
    extra <- model$extra[takes_further(update, names(example), model$extra)]
    f <- state_function(update, name, model)
    list(
      f = user_function(f, paste0("updates$", name), list(example), extra),
      block = match(name, names(example)) - 1,
      step = if (update$is_step) {
        proposal <- proposal_spec(update$proposal, example[[name]], update$variables)
        list(proposal = proposal, bounds = update$bounds, log = update$log)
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
