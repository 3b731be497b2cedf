# The future backend. Each worker repeats a job up to a run of units, computes its share of those
# units from the same key, and sends their results back to be folded in order.

hook_spread <- function(state, stage, start, end) {
  if (is.null(state$portable)) {
    state$portable <- make_portable(state$args)
  }
  cuts <- share_boundaries(start, end)
  shares <- Map(list, stage = stage, start = cuts[-length(cuts)], end = cuts[-1])
  control <- state$control[intersect(names(state$control), c("key", "compile"))]
  outcomes <- on_workers(shares, run_share, state$name, state$portable, control)
  for (outcome in outcomes) {
    if (is.null(outcome$share)) {
      carlo_stop(c(outcome$error, "A worker did not reach its share of the work.")[[1]])
    }
    state$nan_produced <- state$nan_produced || isTRUE(outcome$report$nan_produced)
  }
  lapply(outcomes, `[[`, "share")
}

run_share <- function(share, name, portable, settings) {
  control <- c(settings, job_control(spread = FALSE), list(share = share))
  outcome <- with_recoverable_failures(call_engine(name, from_portable(portable), control))
  outcome[c("share", "error", "report")]
}

worker_count <- function() {
  if (!requireNamespace("future", quietly = TRUE)) {
    carlo_stop("`options(carlo.backend = \"future\")` needs the future package. Install it.")
  }
  # A scheduler has no fixed number of workers, and each share is one of its jobs.
  min(future::nbrOfWorkers(), 64)
}

share_boundaries <- function(start, end) {
  count <- min(end - start, worker_count())
  start + floor(seq(0, count) * (end - start) / count)
}

# `lapply(shares, f, ...)`, with each call on a worker. It gives all the results or an error.
on_workers <- function(shares, f, ...) {
  settings <- list(kind = RNGkind(), compile = compile_mode(), stop_file = tempfile("carlo-stop"))
  futures <- list()
  on.exit(stop_workers(futures, settings$stop_file))
  launch <- function(share) {
    task <- list(run = run_on_worker, f = f, args = list(share, ...), settings = settings)
    future::future(
      quote(task$run(task)), substitute = FALSE, globals = list(task = task), seed = NULL
    )
  }
  owner <- environment()
  has_bar <- shows_progress() && is.null(loaded$progress_owner)
  collect <- function(i) {
    while (has_bar && !future::resolved(futures[[i]])) {
      show_progress(owner, (i - 1) / length(futures))
      Sys.sleep(0.1)
    }
    future::value(futures[[i]])
  }
  tryCatch(
    {
      for (share in shares) {
        futures <- c(futures, list(launch(share)))
      }
      results <- lapply(seq_along(futures), collect)
      futures <- list()
      results
    },
    FutureError = function(error) {
      carlo_stop(
        "A worker failed, so there is no result. Restart the workers with `future::plan()` and ",
        "try again. future says: ", conditionMessage(error)
      )
    }
  )
}

# After Ctrl-C or an error, the next call would wait for work that nobody wants. Workers that share
# this file system see `stop_file`, and recent versions of future can reach the others.
stop_workers <- function(futures, stop_file) {
  if (length(futures) > 0) {
    file.create(stop_file, showWarnings = FALSE)
    cancel <- get0("cancel", asNamespace("future"), inherits = FALSE)
    if (!is.null(cancel)) {
      # Interrupting a worker can end its process, so they first get time to stop by themselves.
      Sys.sleep(0.2)
      try(suppressWarnings(cancel(futures[!future::resolved(futures)])), silent = TRUE)
    }
  }
}

# A worker does this in place of showing progress.
stop_if_asked <- function() {
  if (file.exists(loaded$stop_file)) {
    invokeRestart("carlo_stop_work")
  }
}

# Code that runs in R must draw as it would in the user's session, and must not spread its own
# work again.
run_on_worker <- function(task) {
  seed <- globalenv()$.Random.seed
  kind <- RNGkind()
  old <- options(
    carlo.backend = "threads", carlo.compile = task$settings$compile, carlo.progress = TRUE
  )
  outer_stop_file <- loaded$stop_file
  loaded$stop_file <- task$settings$stop_file
  set_kind <- function(kind) suppressWarnings(do.call(RNGkind, as.list(kind)))
  on.exit({
    options(old)
    loaded$stop_file <- outer_stop_file
    set_kind(kind)
    restore_seed(seed)
  })
  set_kind(task$settings$kind)
  withRestarts(do.call(task$f, task$args, quote = TRUE), carlo_stop_work = function() NULL)
}

# A job's arguments with the globals that their functions use, which a worker does not have.
make_portable <- function(args) {
  args <- map_user_functions(args, function(spec) spec[names(spec) != "frame"])
  list(args = args, captured = capture_variables(args))
}

from_portable <- function(portable) {
  map_user_functions(with_captured(portable$args, portable$captured), function(spec) {
    spec$frame <- user_function(spec$user_f, spec$label, list(), spec$extra)$frame
    spec
  })
}

map_user_functions <- function(x, change) {
  if (!is.list(x) || is.object(x)) {
    return(x)
  }
  if (is.function(x[["user_f"]])) change(x) else lapply(x, map_user_functions, change)
}
