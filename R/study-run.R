# Runs a study in rounds, between which it shows and saves its progress.
#
# *Tasks* are a list of three vectors: each task is `count` replicates of a `cell`, from its
# `first`. A *piece* is what a round gave: the `tasks` that it finished, their `columns` and
# `conditions`, and the `heights` of replicates that have several rows.

# This many failures, with one in every cell and no success, show that `simulate` is broken.
trial_replicates <- 50

# `model` holds `simulate`, the `design` and the `extra` arguments.
new_study_run <- function(model, key, labels = cell_labels(model$design)) {
  is_constant <- !vapply(model$design, is_input, NA)
  constants <- if (any(is_constant)) cell_labels(model$design[is_constant]) else 0
  list2env(list(
    model = model, original = model, key = key, labels = labels, pieces = list(),
    # Cells that share their constants share a compiled function, named for the first of them.
    function_of = rep_len(match(constants, constants), length(labels))
  ))
}

complete_study <- function(run, replicates) {
  # cli ends the bar when this frame does.
  run$bar <- if (shows_progress() && is.null(loaded$progress_owner)) environment()
  run$began <- proc.time()[["elapsed"]]
  run$total <- replicates * length(run$labels)
  run$left <- sum(missing_tasks(run, replicates)$count)
  on.exit(save_progress(run, now = TRUE))
  with_one_bar({
    run_tasks(run, slice_tasks(missing_tasks(run, replicates), 0, trial_replicates))
    if (!has_success(run)) {
      in_each <- min(replicates, ceiling(trial_replicates / length(run$labels)))
      run_tasks(run, missing_tasks(run, in_each), until = has_success)
    }
    if (!has_success(run)) {
      stop_for_failed_study(run)
    }
    run_tasks(run, missing_tasks(run, replicates))
  })
  save_progress(run, now = TRUE)
  new_study(run, replicates)
}

has_success <- function(run) {
  is_mixed <- function(piece) sum(piece$conditions$type == "error") < sum(piece$tasks$count)
  !is.null(Find(is_mixed, run$pieces))
}

stop_for_failed_study <- function(run) {
  first <- run$pieces[[1]]
  cell <- show_cells(design_rows(run$model$design, 1))
  carlo_stop(
    "`simulate` failed in all of the first ", show_count(run$total - run$left), " replicates, so ",
    "the study was stopped. The first error", if (nzchar(cell)) paste0(", with ", cell, ","),
    " was: ", first$conditions$message[[match("error", first$conditions$type)]],
    class = setdiff(first$error_class, c("simpleError", "carlo_error", "error", "condition"))
  )
}

# The tasks that would bring each cell up to `replicates`.
missing_tasks <- function(run, replicates) {
  cells <- seq_along(run$labels)
  # An empty task after each cell's last replicate makes what is left of it a gap like any other.
  ends <- list(cell = cells, first = rep(replicates + 1, length(cells)), count = 0 * cells)
  done <- bind_parts(c(lapply(run$pieces, `[[`, "tasks"), list(ends)))
  done <- lapply(done, `[`, order(done$cell, done$first, done$count))
  from <- ifelse(duplicated(done$cell), c(0, utils::head(done$first + done$count, -1)), 1)
  count <- pmin(done$first, replicates + 1) - from
  lapply(list(cell = done$cell, first = from, count = count), `[`, count > 0)
}

# Joins lists of vectors that have the same names.
bind_parts <- function(parts) {
  do.call(Map, c(c, unname(parts)))
}

# The replicates of `tasks` after the first `from`, up to the `to`-th.
slice_tasks <- function(tasks, from, to) {
  ends <- cumsum(tasks$count)
  skipped <- pmax(from - (ends - tasks$count), 0)
  count <- tasks$count - skipped - pmax(ends - to, 0)
  lapply(list(cell = tasks$cell, first = tasks$first + skipped, count = count), `[`, count > 0)
}

run_tasks <- function(run, tasks, until = function(run) FALSE) {
  while (length(tasks$cell) > 0 && !until(run)) {
    workers <- if (uses_future()) worker_count() else 1
    pace <- round_pace(run)
    size <- min(pace$count * workers, before_too_many_functions(run, tasks, 100 * workers))
    cuts <- if (uses_future()) share_boundaries(0, size) else c(0, size)
    shares <- Map(slice_tasks, list(tasks), utils::head(cuts, -1), cuts[-1])
    pieces <- run_shares(shares, run, pace)
    done <- vapply(pieces, function(piece) sum(piece$tasks$count), 0)
    unfinished <- Map(slice_tasks, shares, done, Inf)
    tasks <- bind_parts(c(unfinished, list(slice_tasks(tasks, size, Inf))))
    run$pieces <- c(run$pieces, pieces)
    run$latest <- pieces[[1]]
    run$left <- run$left - sum(done)
    save_progress(run)
    if (!is.null(run$bar)) {
      show_progress(run$bar, 1 - run$left / run$total)
    }
  }
}

# How long a round may last, how many replicates to give it, and how many make a unit of work. None
# of these changes any result.
round_pace <- function(run) {
  # Workers may have to wait in a queue for each round.
  seconds <- if (uses_future()) min(max((proc.time()[["elapsed"]] - run$began) / 10, 2), 60) else 1
  latest <- run$latest
  if (is.null(latest)) {
    return(list(seconds = seconds, count = trial_replicates, unit_size = 1))
  }
  done <- sum(latest$tasks$count)
  rate <- done / max(latest$seconds, 1e-6)
  # A round's values are held twice for a moment, so they are kept to a few megabytes.
  fitting <- 2^18 * done / max(sum(lengths(latest$columns)), done)
  list(
    seconds = seconds, count = ceiling(max(min(2 * seconds * rate, fitting), 4 * thread_count())),
    unit_size = min(ceiling(rate / 2000), 1024)
  )
}

# The number of replicates at the start of `tasks` that need at most `limit` compiled functions.
before_too_many_functions <- function(run, tasks, limit) {
  sum(tasks$count[cumsum(!duplicated(run$function_of[tasks$cell])) <= limit])
}

run_shares <- function(shares, run, pace) {
  if (!uses_future()) {
    return(lapply(shares, run_round, run, pace))
  }
  portable <- mget(c("captured", "key", "labels", "function_of"), run)
  portable$model <- run$original
  on_workers(shares, run_round_on_worker, portable, pace)
}

run_round_on_worker <- function(tasks, run, pace) {
  run$model <- with_captured(run$model, run$captured)
  run_round(tasks, run, pace)
}

# Makes as many of `tasks` as there is time for, as a piece.
run_round <- function(tasks, run, pace) {
  # R shows endless recursion only to tryCatch(), which is too slow to put round every replicate.
  guarded <- function(f) {
    force(f)
    function(...) tryCatch(f(...), stackOverflowError = function(error) stop(message_of(error)))
  }
  tryCatch(
    record_round(tasks, run, pace, identity),
    stackOverflowError = function(error) record_round(tasks, run, pace, guarded)
  )
}

# The handlers leave each condition in `inbox`, where the engine looks after every replicate. An
# error also starts a jump, which the engine holds and then drops. So the restart is reached only by
# an error that was in no replicate.
record_round <- function(tasks, run, pace, wrap) {
  log <- list2env(list(entries = list()))
  inbox <- new.env(hash = FALSE, parent = log)
  args <- c(round_arguments(run, tasks, wrap), pace[c("seconds", "unit_size")], inbox = inbox)
  round <- withRestarts(
    withCallingHandlers(
      run_job("study_round", args, run$key, job_control(spread = FALSE)),
      warning = function(warning) {
        inbox$warnings <- utils::head(union(inbox$warnings, message_of(warning)), 10)
        tryInvokeRestart("muffleWarning")
      },
      error = function(error) {
        inbox$error <- error
        invokeRestart("carlo_failed_replicate", error)
      }
    ),
    carlo_failed_replicate = function(error) stop(error)
  )
  finished <- slice_tasks(tasks, 0, round$done)
  compiled <- list(
    position = round$failed, type = rep("error", length(round$failed)), message = round$messages
  )
  c(
    list(
      tasks = finished, columns = merged_columns(round$columns), error_class = log$error_class,
      conditions = placed_conditions(bind_parts(c(list(compiled), log$entries)), finished)
    ),
    round[c("heights", "seconds", "reason")]
  )
}

message_of <- function(condition) {
  paste(conditionMessage(condition), collapse = "\n")
}

# The job's description of `tasks`. `wrap` may change each function that the engine will call.
round_arguments <- function(run, tasks, wrap) {
  design <- run$model$design
  inputs <- Filter(is_input, as.list(design))
  constants <- design[setdiff(names(design), names(inputs))]
  f <- wrap(taking_inputs(run$model$simulate, names(inputs)))
  function_for <- function(cell) {
    own <- lapply(constants, function(x) if (is.factor(x)) as.character(x[[cell]]) else x[[cell]])
    user_function(f, "simulate", lapply(unname(inputs), `[[`, cell), c(own, run$model$extra))
  }
  needed <- unique(run$function_of[tasks$cell])
  list(
    functions = lapply(needed, function_for),
    function_of = match(run$function_of[tasks$cell], needed),
    label = run$labels[tasks$cell], first = tasks$first, count = tasks$count,
    inputs = lapply(inputs, `[`, tasks$cell)
  )
}

# `simulate` as a function that takes the arguments called `names` by position.
taking_inputs <- function(simulate, names) {
  force(simulate)
  # The dot keeps a further argument such as `d` from being taken for `delta`.
  places <- sprintf(".%s", names)
  parameters <- c(stats::setNames(rep(list(NULL), length(names)), places), formals(function(...) 0))
  call <- as.call(c(quote(simulate), stats::setNames(lapply(places, as.name), names), quote(...)))
  # match.fun() looks for a function in the caller of `simulate`, which should see what that sees.
  home <- if (is.primitive(simulate)) globalenv() else environment(simulate)
  as.function(c(parameters, call), list2env(list(simulate = simulate), parent = home))
}

hook_file_conditions <- function(state, inbox, position) {
  log <- parent.env(inbox)
  error <- inbox$error
  type <- c(rep("warning", length(inbox$warnings)), if (!is.null(error)) "error")
  message <- c(inbox$warnings, if (!is.null(error)) message_of(error))
  rm(list = names(inbox), envir = inbox)
  # Taken out first, so that R adds to the list in place.
  entries <- log$entries
  log$entries <- NULL
  entries[[length(entries) + 1]] <- list(rep(position, length(type)), type, message)
  log$entries <- entries
  if (is.null(log$error_class) && !is.null(error)) {
    log$error_class <- class(error)
  }
  !is.null(error)
}

# Turns the conditions' positions in a round into cells and replicates.
placed_conditions <- function(conditions, tasks) {
  starts <- cumsum(tasks$count) - tasks$count
  task <- findInterval(conditions$position - 1, starts)
  list(
    cell = as.integer(tasks$cell[task]),
    replicate = as.integer(tasks$first[task] + conditions$position - 1 - starts[task]),
    type = conditions$type, message = conditions$message
  )
}
