# A *region* is a piece of the user's code that enters the machine when R reaches it: the body of a
# compiled function, a statement of `mc_run()`, or a loop inside code that R runs.

# `kind` is "body", "statement" or "part". `arguments` are the symbols of a body's formals.
new_region <- function(code, kind, arguments = list()) {
  fields <- list(code = code, kind = kind, arguments = arguments)
  list2env(c(fields, list(strikes = 0, skips = 0, draws = FALSE)))
}

# Code that runs `code` as a region, or else as it stands. R's byte compiler looks inside an `if`
# only when it is called by name. The two functions are saved with a compiled function, so what they
# call must stay.
attempt <- function(code, kind, arguments = list()) {
  region <- new_region(code, kind, arguments)
  call("if", as.call(list(enter_region, region)), as.call(list(leave_region, region)), code)
}

enter_region <- function(region) try_region(region, parent.frame())

leave_region <- function(region) take_region_result(region)

# Runs a region in `frame`, or returns FALSE if R is to run it as it stands.
try_region <- function(region, frame) {
  is_skipped <- region$skips > 0 && is.null(getOption("carlo.compile"))
  if (is_skipped) {
    region$skips <- region$skips - 1
    # Code that draws needs its stream all the same, and only the engine can start one.
    if (!region$draws || .Call(c_rekey, NULL)) {
      return(FALSE)
    }
  }
  args <- list(
    region = region, code = region$code, frame = frame, versions = region$versions,
    is_statement = region$kind != "body", is_skipped = is_skipped
  )
  control <- list(
    threads = 1, compile = compile_mode(), progress = shows_progress(), spread = FALSE,
    builtins = builtins, namespace = loaded$namespace
  )
  paid_before <- loaded$paid
  done <- value_or_failure(call_engine("region", args, control))
  run <- done$run
  region$versions <- done$versions
  region$draws <- done$draws
  # Compiling that keeps costing more than it saves is tried ever more rarely. A region that R runs
  # saves only what the regions inside it do.
  if (!is_skipped) {
    has_paid <- !identical(loaded$paid, paid_before) || is.null(run$is_in_r) && !run$is_wasteful
    if (has_paid) loaded$paid <- sum(loaded$paid, 1)
    region$strikes <- if (has_paid) 0 else min(region$strikes + 1, 8)
    region$skips <- if (region$strikes > 2) 4^(region$strikes - 2) else 0
  }
  if (is.null(run$is_in_r)) {
    region$result <- run
  }
  if (isTRUE(run$has_returned) && region$kind != "body") {
    evaluate_in(call("return", as.call(list(leave_region, region))), frame)
  }
  run$is_done
}

take_region_result <- function(region) {
  result <- region$result
  region$result <- NULL
  if (result$visible) result$value else invisible(result$value)
}

# Evaluates `code` like an argument, so `return()` and `sys.call()` mean what they do in `env`.
evaluate_in <- function(code, env) {
  result <- do.call(withVisible, list(code), envir = env)
  if (result$visible) result$value else invisible(result$value)
}

# Code that gives what `withVisible(code)` does. R byte-compiles a loop at top level or in a
# function's body, but not one in an argument.
ready_for_r <- function(code, env) {
  visible <- as.call(list(withVisible, code))
  if (identical(env, globalenv()) || !is_worth_byte_compiling(code)) {
    return(visible)
  }
  options <- list(suppressAll = TRUE)
  tryCatch(compiler::compile(visible, env, options), error = function(error) visible)
}

is_worth_byte_compiling <- function(code) {
  any(loop_keywords %in% all.names(code)) && compiler::enableJIT(-1) > 0
}

# R runs a region that the machine cannot, on the region's stream.
builtins$.run_region <- function(region, env, compiles_loops) {
  form <- if (compiles_loops) "with_regions" else "plain"
  if (is.null(region[[form]])) {
    code <- if (compiles_loops) with_regions(region$code, env) else region$code
    region[[form]] <- ready_for_r(code, env)
  }
  region$result <- do.call(identity, list(region[[form]]), envir = env)
  NULL
}

# R runs the rest of a loop that the machine has found not to pay. A `for` loop has been through its
# positions up to `position`, which index its `elements` if there are several.
builtins$.resume_loop <- function(code, env, position, step, last, elements) {
  if (!missing(position)) {
    rest <- (position + step):last
    code[[3]] <- call("quote", if (length(elements) == 1) rest else unclass(elements)[rest])
  }
  # A region would only add to the cost of each pass, unless there is an inner loop to compile.
  if (survey_of(as.call(c(quote(`{`), as.list(code)[-1])), env)$has_loop) {
    code <- with_regions(code, env)
  }
  do.call(identity, list(ready_for_r(code, env)), envir = env)
  NULL
}

builtins$.with_regions <- function(code, env) with_regions(code, env)

loop_keywords <- c("for", "while", "repeat")

# Functions that evaluate their arguments without looking at the code, which may then be changed.
evaluators <- c(
  "{", "(", "if", "switch", "<-", "=", "<<-", "return", loop_keywords, "system.time", "local",
  "with", "within", "tryCatch", "try", "withCallingHandlers", "suppressWarnings",
  "suppressMessages", "capture.output", "invisible", "print", "identity", "force", "with_engine",
  "with_seed"
)

# `code`, which R is to evaluate, set to have the loops inside it compiled.
with_regions <- function(code, env) {
  if (!may_loop(code)) {
    return(code)
  }
  if (!is_evaluator(code)) {
    return(with_redirects(code, env))
  }
  skipped <- if (is_call_to(code, c("<-", "=", "<<-", "for"))) 2 else 1
  for (i in seq_along(code)[-seq_len(skipped)]) {
    if (may_loop(code[[i]])) {
      code[[i]] <- attempt(code[[i]], "part")
    }
  }
  code
}

is_evaluator <- function(code) {
  head <- if (is_call_to(code[[1]], "::")) code[[1]][[3]] else code[[1]]
  is.name(head) && as.character(head) %in% evaluators
}

# Whether it mentions a loop, or a function that is not R's own and so may hold one.
may_loop <- function(code) {
  if (!is.call(code) || is_definition(code)) {
    return(FALSE)
  }
  called <- called_names(code)
  is_in <- function(env, ...) vapply(called, exists, NA, env, ..., inherits = FALSE)
  is_standard <- is_in(asNamespace("stats"), mode = "function") | is_in(baseenv())
  any(called %in% c(loop_keywords, looping_names)) || !all(is_standard)
}

called_names <- function(code) {
  names <- all.names(code)
  variables <- all.names(code, functions = FALSE)
  unique <- unique(names)
  count <- function(found) tabulate(match(found, unique), length(unique))
  unique[count(names) > count(variables)]
}

# Any other function may print or keep the code of its arguments, so that is left as it is. Instead,
# the looping functions that it calls are bound to compiled versions while it runs.
with_redirects <- function(code, env) {
  names <- setdiff(called_names(code), all.names(code, functions = FALSE))
  # A call of `sapply()` itself is here because it did not compile.
  names <- setdiff(names, intersect(looping_names, all.names(code[[1]])))
  names <- Filter(function(name) is_worth_redirecting(name, env), names)
  if (length(names) == 0) code else as.call(list(redirecting, names, new.env(), code))
}

is_worth_redirecting <- function(name, env) {
  f <- get0(name, env, "function")
  name %in% looping_names || is.null(f) || is_user_closure(f) && may_loop(body(f))
}

# `made` keeps the compiled versions from one evaluation to the next.
redirecting <- function(names, made, code) {
  env <- parent.frame()
  undo <- NULL
  on.exit(for (step in undo) step())
  for (name in names) {
    f <- get0(name, env, "function")
    is_looper <- name %in% looping_names && identical(f, baseenv()[[name]])
    if (is_looper || is_user_closure(f) && !is.object(f) && is.null(attr(f, "masked"))) {
      if (!identical(attr(made[[name]], "masked"), f)) {
        compiled <- if (is_looper) compiling_looper(name) else mc_compile(f)
        made[[name]] <- structure(compiled, masked = f)
      }
      undo <- c(shadow(name, made[[name]], env), undo)
    }
  }
  code
}

# A stand-in for `sapply()` or the like that runs each call of it as a region.
compiling_looper <- function(name) {
  force(name)
  calls <- attempts <- list()
  function(...) {
    call <- sys.call()
    call[[1]] <- call("::", quote(base), as.name(name))
    known <- Position(function(own) identical(own, call), calls)
    if (is.na(known)) {
      known <- length(calls) %% 16 + 1
      calls[[known]] <<- call
      attempts[[known]] <<- attempt(call, "part")
    }
    evaluate_in(attempts[[known]], parent.frame())
  }
}

is_call_to <- function(code, names) {
  is.call(code) && is.name(code[[1]]) && as.character(code[[1]]) %in% names
}

# The value that the machine has lent to a variable.
borrowed <- function(loan) {
  value_or_failure(.Call(c_borrow_value, loan))
}
