# A study's progress on disk.
#
# The file is an RDS list of class "mc_study_file", with a `format_version`, the `contents` as
# serialised bytes, and their `checksum`. The contents are the study's `key`, the `pieces` that are
# finished, and a `fingerprint` of what was run. It is written under another name and then renamed,
# so it is whole whenever R is stopped.

check_study_file <- function(file) {
  if (is.null(file)) {
    return(NULL)
  }
  if (!is.character(file) || length(file) != 1 || is.na(file) || !nzchar(file)) {
    stop_argument("file", "the name of a file", file)
  }
  if (dir.exists(file) || !dir.exists(dirname(file))) {
    stop_argument("file", "the name of a file in a folder that exists", file)
  }
  # `simulate` might change the working directory.
  file.path(normalizePath(dirname(file)), basename(file))
}

# Checksums of all that decides a study's results but its seed, named as a message should name them.
study_fingerprint <- function(run) {
  variables <- settled_variables(run$captured)
  parts <- c(
    list("the design" = run$labels, "`simulate`" = run$model$simulate),
    list("the further arguments" = run$model$extra[order(names2(run$model$extra))]),
    stats::setNames(variables, sprintf("the variable `%s`", names(variables)))
  )
  names(parts) <- make.unique(names(parts), " ")
  vapply(parts, function(part) checksum_of_bytes(bytes_of(part)), "")
}

resume_from_file <- function(run, file) {
  fingerprint <- study_fingerprint(run)
  if (file.exists(file)) {
    saved <- read_study_file(file)
    # A variable that only one of the sessions has is one that `simulate` does not really read.
    shared <- intersect(names(fingerprint), names(saved$fingerprint))
    changed <- shared[fingerprint[shared] != saved$fingerprint[shared]]
    if (length(changed) > 0) {
      stop_for_file(file, "is from another study, which differs in ", changed[[1]])
    }
    if (!identical(saved$key, run$key)) {
      message("Going on from \"", basename(file), "\", with the seed that it began with.")
    }
    run$key <- saved$key
    run$pieces <- saved$pieces
  } else if (file.access(dirname(file), 2) != 0) {
    stop_argument("file", "in a folder that you can write to", file)
  }
  run$file <- file
  run$fingerprint <- fingerprint
  run$saved_pieces <- length(run$pieces)
  run$next_save <- -Inf
}

read_study_file <- function(file) {
  saved <- tryCatch(suppressWarnings(readRDS(file)), error = function(error) NULL)
  if (!inherits(saved, "mc_study_file") || !is.list(saved)) {
    stop_for_file(file, "is damaged, or was not made by mc_study()")
  }
  if (isTRUE(saved$format_version > format_version)) {
    stop_for_file(file, "was saved by a newer carlo")
  }
  is_whole <- identical(saved$format_version, format_version) && is.raw(saved$contents) &&
    identical(checksum_of_bytes(saved$contents), saved$checksum)
  if (!is_whole) {
    stop_for_file(file, "is damaged")
  }
  unserialize(saved$contents)
}

stop_for_file <- function(file, ...) {
  carlo_stop(
    "The file \"", file, "\" ", ..., ". It has been left as it is. Give another `file`, or delete ",
    "this one to start afresh.",
    class = "carlo_study_file"
  )
}

# Saving takes at most a twentieth of the time, unless it must be done `now`.
save_progress <- function(run, now = FALSE) {
  began <- proc.time()[["elapsed"]]
  is_due <- !is.null(run$file) && length(run$pieces) > run$saved_pieces &&
    (now || began >= run$next_save) && has_success(run)
  if (!is_due) {
    return(invisible())
  }
  contents <- serialize(mget(c("key", "fingerprint", "pieces"), run), NULL)
  fields <- list(contents = contents, checksum = checksum_of_bytes(contents))
  failure <- suspendInterrupts(write_atomically(new_result(fields, "mc_study_file"), run$file))
  # The results are still in memory, so the study goes on.
  run$problems <- if (!is.null(failure)) {
    c(file = paste0("Progress could not be saved in \"", run$file, "\": ", failure))
  }
  run$saved_pieces <- if (is.null(failure)) length(run$pieces) else run$saved_pieces
  run$next_save <- began + 20 * (proc.time()[["elapsed"]] - began)
}

# NULL, or the reason why `object` could not be written.
write_atomically <- function(object, file) {
  draft <- paste0(file, ".part")
  on.exit(unlink(draft))
  tryCatch(
    {
      saveRDS(object, draft, compress = FALSE)
      if (!file.rename(draft, file)) "it could not be replaced."
    },
    warning = conditionMessage, error = conditionMessage
  )
}
