# The one door to the engine for everything that runs the user's functions.

# Four 32-bit words from R's generator, from which all of a job's randomness follows.
new_key <- function() {
  .Call(c_new_key)
}

# For jobs that should not move R's generator, such as evaluating a density.
fixed_key <- function() {
  c(0, 0, 0, 0)
}

# Runs a job that only reports something, and so has no use for the user's options.
ask_engine <- function(job, args = list()) {
  run_job(job, args, fixed_key(), job_control(1, "auto", FALSE, FALSE))
}

# Describes a user's function to the engine, which compiles it or calls it back.
#
# `examples` holds a value for each argument that the engine will pass, with its type, length and
# names. `extra` is the user's `list(...)`. `label` names the function in messages.
user_function <- function(f, label, examples, extra = list()) {
  frame <- do.call(dots_frame, extra, quote = TRUE)
  # As under `lapply()`, a function that looks a name up from its caller finds the search path.
  parent.env(frame) <- .BaseNamespaceEnv
  assign(label, f, frame)
  call <- as.call(c(as.name(label), if (length(extra) > 0) quote(...)))
  list(frame = frame, call = call, label = label, examples = examples, user_f = f, extra = extra)
}

dots_frame <- function(...) {
  list(...)
  environment()
}

# Runs the job that the bridge knows as `name`, and returns its list with two more fields:
# `compiled`, whether every user function in it compiled, and `reason`, why not.
run_job <- function(name, args, key = new_key(), control = job_control()) {
  force(args)
  control$key <- key
  outcome <- call_engine(name, args, control)
  if (is.null(outcome$value)) {
    carlo_stop(outcome$error)
  }
  obstacles <- outcome$report$obstacles
  reason <- if (length(obstacles) > 0) paste(unique(obstacles), collapse = " ")
  c(outcome$value, list(compiled = is.null(reason), reason = reason))
}

job_control <- function(threads = thread_count(), compile = compile_mode(),
                        progress = shows_progress(), spread = uses_future()) {
  list(
    threads = threads, compile = compile, progress = progress, spread = spread,
    builtins = builtins, namespace = topenv()
  )
}

# Its frame is the `state` that the engine passes to the hooks.
call_engine <- function(name, args, control) {
  undo <- NULL
  on.exit(for (step in undo) step())
  nan_produced <- FALSE
  control$state <- environment()
  outcome <- withCallingHandlers(
    .Call(c_job, name, args, control),
    error = signal_as_users, warning = signal_as_users
  )
  if (!is.null(outcome$jump)) {
    .Call(c_resume_jump, outcome$jump)
  }
  if (!is.null(outcome$value) && (nan_produced || isTRUE(outcome$report$nan_produced))) {
    warning(simpleWarning(gettext("NaNs produced", domain = "R")))
  }
  outcome
}

# Has `step` called when the job ends, however it does, before any that were asked for earlier.
at_end_of_job <- function(state, step) {
  state$undo <- c(step, state$undo)
}

# What follows the job must not depend on whether R's generator was used in it.
hook_seed <- function(state, seed) {
  if (is.null(state$has_seeded)) {
    state$has_seeded <- TRUE
    before <- globalenv()$.Random.seed
    at_end_of_job(state, function() restore_seed(before))
  }
  set.seed(seed)
}

hook_key <- function(state) {
  list(key = new_key())
}

# Whether the compiler, which recurses, has room to.
hook_has_stack <- function(state) {
  stack <- Cstack_info()
  !isTRUE(stack[["size"]] - stack[["current"]] < 3e6)
}

# The user's functions among a job's arguments, if there are several.
hook_function_specs <- function(state, args) {
  specs <- list()
  map_user_functions(args, function(spec) specs[[length(specs) + 1]] <<- spec)
  if (length(specs) > 1) specs
}

# A call of a function that R must run, which still has its loops compiled.
hook_compile_loops <- function(state, spec) {
  compiled <- mc_compile(spec$user_f)
  at_end_of_job(state, shadow(spec$label, compiled, spec$frame))
  spec$call
}

restore_seed <- function(seed) {
  global <- globalenv()
  if (!is.null(seed)) {
    global[[".Random.seed"]] <- seed
  } else if (!is.null(global$.Random.seed)) {
    rm(".Random.seed", envir = global)
  }
}

# `f` at each element of a vector or each row of a matrix: a vector, or `width` values a row.
evaluate_at <- function(f, label, points, extra = list(), width = 1) {
  points <- as.matrix(points)
  example <- stats::setNames(numeric(ncol(points)), colnames(points))
  args <- list(
    f = user_function(f, label, list(example), extra),
    points = as.double(t(points)), count = nrow(points), width = width
  )
  values <- run_job("evaluate", args, fixed_key())$values
  if (width == 1) values else matrix(values, ncol = width, byrow = TRUE)
}
