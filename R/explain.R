#' Find out which calls R will make
#'
#' carlo takes any R code, and hands the calls that its compiler does not know back to R. Outside a
#' loop this costs almost nothing. Inside a loop, such a call limits the loop's speed and keeps it
#' on one thread. `mc_explain()` lists those calls, each with its cause and what can be done.
#'
#' Some calls go to R only for certain values, such as a factor. To find them, the start of the code
#' is tried on the example arguments, up to the first call that could print or change anything.
#'
#' @param f A function or the name of one; or code, as for [mc_run()]. Code needs `quote()`
#'   unless it is a loop or has one inside braces. Its assignments outside loops are run, in a
#'   scratch environment.
#' @param ... Example arguments for `f`.
#' @return A list of class `"mc_explanation"`:
#' * `in_r`: the calls that R will make inside loops, as strings, innermost first. If the code has
#'   no loop, all of its calls in R are listed.
#' * `advice`: a sentence or two for each of those.
#' * `compiled`: `FALSE` if R must evaluate any of those calls together with its arguments, and
#'   `reason`, which then says why.
#' * `program`: the compiled instructions, as text.
#' @seealso [mc_compilable]
#' @examples
#' mc_explain(function(x) sum(dnorm(x, log = TRUE)), c(0.1, 0.2))
#' mc_explain(function(d) coef(nls(dist ~ a * speed^b, d, c(a = 1, b = 1))), cars)
#' cat(mc_explain(for (i in 1:10) total <- total + i^2)$program)
#' @export
mc_explain <- function(f, ...) {
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  if (is_written_loop(substitute(f))) {
    f <- substitute(f)
  }
  found <- if (is.call(f)) {
    explain_script(f, new.env(parent = parent.frame()))
  } else {
    explain_function(check_function(f, "f", parent.frame()), list(...))
  }
  calls <- Filter(function(call) call$loop_depth > 0 || !found$has_loop, found$calls)
  calls <- do.call(c, c(list(list()), lapply(calls, with_inner_calls, found$env)))
  calls <- calls[order(-vapply(calls, `[[`, 0, "loop_depth"))]
  calls <- calls[!duplicated(lapply(calls, `[[`, "call"))]
  reason <- reason_for(if (is.call(f)) "code" else "f", calls)
  fields <- list(
    compiled = is.null(reason), reason = reason,
    in_r = vapply(calls, function(call) brief(call$call), ""),
    advice = vapply(calls, advice_for, ""), program = paste(found$program, collapse = "\n")
  )
  new_result(fields, "mc_explanation")
}

is_written_loop <- function(code) {
  if (is_call_to(code, "{")) {
    return(any(vapply(as.list(code)[-1], is_written_loop, NA)))
  }
  is_assigned <- is_call_to(code, c("<-", "=")) && is_written_loop(code[[3]])
  is_assigned || is_call_to(code, c(loop_keywords, "replicate", "sapply", "vapply", "lapply"))
}

explain_function <- function(f, args) {
  if (inherits(f, "mc_compiled")) {
    f <- attr(f, "source")
  }
  if (!is_user_closure(f)) {
    names <- sprintf("x%d", seq_along(args))
    code <- as.call(c(quote(f), stats::setNames(lapply(names, as.name), names(args))))
    env <- list2env(c(list(f = f), stats::setNames(args, names)), parent = baseenv())
    return(explain_code(code, env))
  }
  # A frame like that of a call, in which the given arguments have been evaluated.
  given <- intersect(names(match.call(f, as.call(c(quote(f), args)))), names(formals(f)))
  frame_of <- f
  forcing <- c(lapply(given, as.name), if ("..." %in% names(formals(f))) quote(list(...)))
  body(frame_of) <- as.call(c(quote(`{`), forcing, as.call(list(environment))))
  frame <- do.call(frame_of, args, quote = TRUE)
  is_data <- function(name) {
    name != "..." && !is.function(frame[[name]]) && !is.character(frame[[name]])
  }
  explain_code(body(f), structure(frame, examples = Filter(is_data, given)))
}

# What has not been run is compiled along with the rest.
explain_script <- function(code, env) {
  statements <- if (is_call_to(code, "{")) as.list(code)[-1] else list(code)
  is_set_up <- function(statement) {
    is_call_to(statement, c("<-", "=")) &&
      (is_definition(statement) || !survey_of(statement, env)$has_loop) &&
      !inherits(try(suppressWarnings(eval(statement, env)), silent = TRUE), "try-error")
  }
  rest <- if (survey_of(code, env)$has_loop) Filter(Negate(is_set_up), statements) else statements
  explain_code(as.call(c(quote(`{`), rest)), env)
}

survey_of <- function(code, env, compiles = FALSE) {
  args <- list(code = code, frame = env, compiles = compiles, examples = attr(env, "examples"))
  ask_engine("explain", args)
}

# The calls that R will make for `code`, with those in the regions that it will reach.
explain_code <- function(code, env, depth = 0,
                         later = intersect(all.vars(code), assigned_names(code))) {
  found <- c(survey_of(code, env, TRUE), list(env = env))
  # What will have been assigned by then is neither undefined nor a package's object of that name.
  is_premature <- function(call) {
    switch(call$cause,
      undefined = all.names(call$call)[[1]] %in% later,
      values = depth > 0 && any(all.vars(call$call) %in% setdiff(later, ls(env, all.names = TRUE))),
      FALSE
    )
  }
  found$calls <- Filter(Negate(is_premature), found$calls)
  if (is.null(found$program) && length(found$calls) == 0 && is.call(code)) {
    loop_depth <- as.numeric(is_call_to(code, loop_keywords))
    found$calls <- list(list(call = code, cause = "whole", loop_depth = loop_depth))
  }
  # R evaluates these, and enters the machine again for the loops in them.
  whole <- list(list(call = code, loop_depth = 0))
  outer <- if (is.null(found$program)) whole else Filter(is_obstacle, found$calls)
  for (call in if (found$has_loop && depth < 8) outer) {
    for (part in looping_parts(call$call, env)) {
      inner <- explain_code(part$code, part$env, depth + 1, c(later, part$later))
      loops_around <- call$loop_depth + is_call_to(call$call, loop_keywords)
      deeper <- function(own) `[[<-`(own, "loop_depth", own$loop_depth + loops_around)
      found$calls <- c(found$calls, lapply(inner$calls, deeper))
      found$program <- c(found$program, inner$program)
    }
  }
  found
}

# The pieces of a call that R evaluates which will be regions of their own.
looping_parts <- function(code, env) {
  if (!is.call(code) || is_definition(code)) {
    if (is_definition(code)) eval(code, env)
    return(list())
  }
  f <- if (is.name(code[[1]])) get0(as.character(code[[1]]), env, "function")
  inside <- if (is_user_closure(f)) {
    later <- c(names(formals(f)), assigned_names(body(f)))
    list(list(code = body(f), env = new.env(parent = environment(f)), later = later))
  }
  is_region <- function(part) {
    is_evaluator(code) && !is_definition(part) || is_call_to(part, looping_names)
  }
  each <- lapply(Filter(is.call, as.list(code)[-1]), function(part) {
    if (is_region(part)) list(list(code = part, env = env)) else looping_parts(part, env)
  })
  loops <- function(part) is_call_to(code, loop_keywords) || survey_of(part$code, part$env)$has_loop
  Filter(loops, c(inside, do.call(c, each)))
}

# A call that R evaluates, after the calls in its arguments that the compiler does not know either.
with_inner_calls <- function(call, env) {
  is_unknown <- function(code) {
    f <- if (is.name(code[[1]])) get0(as.character(code[[1]]), env, "function")
    !is.null(f) && !is.primitive(f) &&
      hook_classify(NULL, f, as.character(code[[1]]))$kind == "unknown"
  }
  inner <- function(code) {
    is_quoted <- is_definition(code) || is_call_to(code, c("~", "quote"))
    parts <- if (!is_quoted) Filter(is.call, as.list(code)[-1])
    do.call(c, lapply(parts, function(part) c(inner(part), if (is_unknown(part)) list(part))))
  }
  found <- if (call$cause == "unknown" && length(all.names(call$call)) < 200) inner(call$call)
  c(lapply(found, function(code) `[[<-`(call, "call", code)), list(call))
}

# Roughly, the variables that some code assigns to.
assigned_names <- function(code) {
  names <- all.names(code)
  names[which(names %in% c("<-", "=", "for")) + 1]
}

is_obstacle <- function(call) {
  !call$cause %in% c("strict", "values")
}

brief <- function(code) {
  text <- gsub("\\s+", " ", paste(deparse(code, 200, nlines = 3), collapse = " "))
  if (nchar(text) > 70) paste0(substr(text, 1, 70), "...") else text
}

advice_for <- function(call) {
  name <- if (is.call(call$call)) paste0(brief(call$call[[1]]), "()") else brief(call$call)
  name <- paste0("`", name, "`")
  is_known <- call$cause == "unknown" && is_call_to(call$call, special_names())
  switch(if (is_known) "uncovered" else call$cause,
    unknown = paste0("carlo has no compiled ", name, ". ?mc_compilable lists what it has."),
    uncovered = paste0("The compiled ", name, " does not take these arguments."),
    strict = paste0("R applies ", name, " to the values that compiled code gives it."),
    values = paste(
      "Compiled code leaves values like these to R.",
      "Plain numbers, vectors and matrices are quickest."
    ),
    undefined = paste(name, "is not defined. Define it first, or check its spelling."),
    arguments = "Its arguments do not match the function, or one of them was not given.",
    outer = "`<<-` compiles only for a variable that exists already. Give it a value first.",
    rebinds = paste(
      "After", name, "any name may mean another function. Call it once, before the loop."
    ),
    active = "It assigns to an active binding.",
    size = "It is too large or too deeply nested to compile. Split it into functions.",
    whole = "It is too deeply nested to compile, or is one call that has no compiled form.",
    "It depends on the call in progress, or is written in an unusual way."
  )
}

# Why R has a part in running `label`, or NULL if it only applies functions to values.
reason_for <- function(label, calls) {
  calls <- Filter(is_obstacle, calls)
  sentence <- function(call) {
    through <- if (!is.null(call$through)) paste0(", reached through `", brief(call$through), "`")
    what <- paste0("R evaluates `", brief(call$call), "`", through)
    paste0("In `", label, "`, ", what, ". ", advice_for(call))
  }
  if (length(calls) > 0) paste(unique(vapply(utils::head(calls, 3), sentence, "")), collapse = " ")
}

hook_reason <- function(state, label, calls) {
  if (state$control$compile == "never") {
    return("`options(carlo.compile = \"never\")` is set.")
  }
  cause <- "carlo has no compiled form of it, or it is too deeply nested."
  c(reason_for(label, calls), paste0("R runs `", label, "`: ", cause))[[1]]
}

#' @export
print.mc_explanation <- function(x, ...) {
  x <- check_format(x)
  if (length(x$in_r) == 0) {
    writeLines(strwrap(if (x$compiled) "It compiles." else x$reason))
    return(invisible(x))
  }
  writeLines("It compiles, but for these calls, which R makes each time:")
  for (i in seq_along(x$in_r)) {
    writeLines(c(paste0("* ", x$in_r[[i]]), strwrap(x$advice[[i]], indent = 2, exdent = 2)))
  }
  invisible(x)
}
