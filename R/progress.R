# Progress bars. The engine calls the hook every 50 ms, and cli shows nothing for a short job.

hook_progress <- function(state, done) {
  if (is.null(loaded$progress_owner) || !is.null(loaded$stop_file)) {
    show_progress(state, done)
  }
}

# Updates the bar that lasts as long as the function whose frame is `owner`. `done` may be NaN.
show_progress <- function(owner, done) {
  if (!is.null(loaded$stop_file)) {
    return(stop_if_asked())
  }
  if (is.null(owner$.progress_bar)) {
    owner$.progress_bar <- cli::cli_progress_bar("carlo", total = NA, .envir = owner)
  }
  steps <- 1000
  cli::cli_progress_update(
    set = if (!is.nan(done)) min(floor(done * steps), steps - 1),
    total = if (is.nan(done)) NA else steps,
    id = owner$.progress_bar, .envir = owner
  )
}

# Evaluates `code`, which runs several jobs and shows one bar for them all.
with_one_bar <- function(code) {
  outer <- loaded$progress_owner
  loaded$progress_owner <- TRUE
  on.exit(loaded$progress_owner <- outer)
  code
}
