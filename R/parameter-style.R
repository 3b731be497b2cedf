# Works out from a function's arguments and code how it expects to be given named parameters.

# "arguments" for function(mu, sigma), "list" for a function(p) that reads p$mu, and otherwise
# "flat", for a function of one vector. It stops if the function asks for a parameter that does not
# exist.
#
# `blocks` is the named list of parameters, `extra` the user's `list(...)` and `label` the name of
# `f`. A density must take every parameter; with `takes_all = FALSE` a function may take a few.
parameter_style <- function(f, blocks, extra, label, takes_all = TRUE) {
  open <- open_arguments(f, extra)
  if (length(blocks) == 0 || length(open) == 0) {
    takes_none <- length(blocks) > 0 && !takes_all && !"..." %in% names(parameters_of(f))
    return(if (takes_none && is_user_closure(f)) "arguments" else "flat")
  }
  uses <- uses_of(f, names(open)[[1]])
  # Those that would have no value if the first took all the parameters.
  unfilled <- required_arguments(open[-seq_len(1 + sum(names2(extra) == ""))])
  is_by_name <- takes_first_by_name(open, unfilled, uses, blocks, takes_all) ||
    omits_argument(f, names(open)[[1]], blocks)
  if (is_by_name || any(unfilled %in% names(blocks))) {
    check_parameter_arguments(open, blocks, extra, label, takes_all)
    return("arguments")
  }
  if (is_read_as_list(uses, blocks)) "list" else "flat"
}

is_read_as_list <- function(uses, blocks) {
  items <- uses[names(uses) == "[["]
  any(names(uses) %in% c("$", "list")) || has_constraints(blocks) ||
    any(lengths(blocks)[items] > 1, na.rm = TRUE)
}

# The formal arguments that further arguments do not fill by name.
open_arguments <- function(f, extra) {
  formals <- parameters_of(f)
  formals[!names(formals) %in% c("...", names(extra))]
}

required_arguments <- function(formals) {
  Filter(function(name) !has_default(formals, name), as.character(names(formals)))
}

has_constraints <- function(blocks) {
  any(vapply(blocks, inherits, NA, "mc_constrained"))
}

# In function(x) x["y"], `x` is the whole vector even if a parameter is called x too.
takes_first_by_name <- function(open, unfilled, uses, blocks, takes_all) {
  first <- names(open)[[1]]
  if (!first %in% names(blocks)) {
    return(FALSE)
  }
  picked <- setdiff(uses[names(uses) %in% c("[", "[[")], names(blocks[[first]]))
  is_whole <- any(names(uses) %in% c("$", "list")) ||
    any(picked %in% c(names(blocks), names(unlist(blocks))))
  is_alone <- length(blocks) == 1 && length(blocks[[1]]) > 1
  has_others <- length(unfilled) > 0 || any(names(open)[-1] %in% names(blocks))
  !is_whole && (!takes_all || is_alone || has_others || has_constraints(blocks))
}

# As function(mu) dnorm(y, mu, sigma) does, which would get all the parameters in `mu`, and take
# `sigma` from somewhere else.
omits_argument <- function(f, first, blocks) {
  if (!first %in% names(blocks) || !is_user_closure(f)) {
    return(FALSE)
  }
  is_taken_apart <- any(c("[", "[[", "$", "with", "as.list") %in% all.names(body(f)))
  others <- setdiff(names(blocks), names(formals(f)))
  !is_taken_apart && any(others %in% intersect(all.vars(body(f)), free_names(body(f))))
}

check_parameter_arguments <- function(open, blocks, extra, label, takes_all) {
  others <- open[!names(open) %in% names(blocks)]
  absent <- required_arguments(others[seq_along(others) > sum(names2(extra) == "")])
  unused <- if (takes_all) setdiff(names(blocks), names(open))
  for (name in intersect(names(blocks), names(extra))) {
    carlo_stop("`", name, "` is both a parameter and a further argument. Leave out one of them.")
  }
  if (length(absent) > 0) {
    stop_unknown_parameter(
      paste0("`", label, "` has an argument `", absent[[1]], "`"), absent[[1]], names(blocks),
      " If it is data, pass it as a further argument."
    )
  }
  if (length(unused) > 0) {
    carlo_stop(
      "`init` has a parameter `", unused[[1]], "`, but `", label, "` has no argument of that ",
      "name. Its arguments are ", toString(names(open), 60), "."
    )
  }
}

stop_unknown_parameter <- function(subject, name, known, advice = NULL) {
  similar <- similar_name(name, known)
  if (all(paste0(name, 1:2) %in% known)) {
    similar <- NULL
    advice <- paste0(" To keep `", name, "` as one vector, make `init` with list(), not c().")
  }
  carlo_stop(
    subject, ", but there is no such parameter: they are ", toString(known, 60), ".",
    if (is.null(similar)) advice else paste0(" Did you mean `", similar, "`?")
  )
}

# Stops if `f` looks in `start`, a list or a vector, for a name that it lacks. R would give it NULL
# or NA, and sum(NULL) is a silent zero.
check_names_read <- function(f, start, extra, label) {
  first <- as.character(names(open_arguments(f, extra)))[1]
  uses <- if (!is.na(first) && !is.null(names(start))) uses_of(f, first)
  read <- uses[names(uses) %in% c("$", "[", "[[")]
  known <- c(names(start), uses[names(uses) == "set"])
  is_abbreviation <- names(read) == "$" & !is.na(pmatch(read, known, duplicates.ok = TRUE))
  unknown <- setdiff(read[!is_abbreviation], known)
  if (length(unknown) > 0 && !"tested" %in% names(uses)) {
    # The name may be only in a branch that this model never takes.
    for (name in unknown_name_reached(f, start, unknown, extra)) {
      subject <- paste0("`", label, "` looks in `", first, "` for `", name, "`")
      stop_unknown_parameter(subject, name, names(start))
    }
  }
}

unknown_name_reached <- function(f, start, unknown, extra) {
  if (!is.list(start)) {
    value <- tryCatch(trial_call(f, start, extra), error = function(error) NA)
    return(if (anyNA(value)) unknown[[1]])
  }
  reached <- NULL
  watched <- list2env(start, parent = environment(f))
  watch <- function(name) makeActiveBinding(name, function() (reached <<- name)[0], watched)
  lapply(unknown, watch)
  try(trial_call(f, watched, extra), silent = TRUE)
  reached
}

# Calls `f` in R to see what it does, leaving R's generator where it was.
trial_call <- function(f, x, extra) {
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  suppressWarnings(do.call(function(...) f(x, ...), extra, quote = TRUE))
}

# What `f` and the user's functions that it calls do with its argument `name`, up to where they give
# that name a new value. The result's names say what:
# * "$", "[" and "[[": an element is read, whose name is the value. "set": one is assigned.
# * "list": it goes to a function that needs a list. "number": to one that needs numbers.
# * "tested": the code looks to see which elements there are.
uses_of <- function(f, name, depth = 0) {
  if (inherits(f, "mc_compiled")) {
    f <- attr(f, "source")
  }
  uses <- if (is_user_closure(f) && depth < 5) {
    uses_in(flattened(body(f)), as.name(name), f, depth)
  }
  utils::head(c(character(), uses), match("replaced", names(uses), length(uses) + 1) - 1)
}

uses_in <- function(code, symbol, f, depth) {
  if (!is.call(code) || !as.character(symbol) %in% all.names(code)) {
    return(NULL)
  }
  if (is_call_to(code, "function") && as.character(symbol) %in% names(code[[2]])) {
    return(NULL)
  }
  if (is_call_to(code, c("<-", "="))) {
    return(c(uses_in(code[[3]], symbol, f, depth), uses_in_target(code[[2]], symbol)))
  }
  parts <- unname(as.list(code))
  is_symbol <- vapply(parts, identical, NA, symbol)
  inner <- unlist(lapply(parts, uses_in, symbol, f, depth))
  if (is_call_to(code, c("is.null", "is.na")) && length(element_read(code[[2]], symbol)) > 0) {
    inner <- c(tested = "")
  }
  c(if (any(is_symbol[-1])) direct_uses(code, symbol, f, depth), inner)
}

uses_in_target <- function(target, symbol) {
  if (identical(target, symbol) || identical(target, call("names", symbol))) {
    return(c(replaced = ""))
  }
  set <- element_read(target, symbol)
  stats::setNames(set, rep("set", length(set)))
}

# The names in p$a, p["a"], p[["a"]] or p[c("a", "b")], each named for the operator.
element_read <- function(code, symbol) {
  if (!is_call_to(code, c("$", "[", "[[")) || length(code) != 3 || !identical(code[[2]], symbol)) {
    return(character())
  }
  indices <- if (is_call_to(code[[3]], "c")) as.list(code[[3]])[-1] else as.list(code)[3]
  read <- as.character(if (is_call_to(code, "$")) indices else Filter(is.character, indices))
  stats::setNames(read, rep(as.character(code[[1]]), length(read)))
}

# The uses in a call that has `symbol` as one of its arguments.
direct_uses <- function(code, symbol, f, depth) {
  if (is_call_to(code, c("$", "[", "[["))) {
    return(element_read(code, symbol))
  }
  if (is_call_to(code, c("with", "within", "list2env", "attach", "do.call"))) {
    holder <- if (is_call_to(code, "do.call")) 3 else 2
    return(if (identical(as.list(code)[holder][[1]], symbol)) c(list = ""))
  }
  if (is_call_to(code, c("names", "hasName"))) {
    return(c(tested = ""))
  }
  if (is_call_to(code, c("+", "-", "*", "/", "^", "%*%", "sqrt", "exp", "log", "sum"))) {
    return(c(number = ""))
  }
  callee <- if (is.name(code[[1]])) get0(as.character(code[[1]]), environment(f), "function")
  if (is_call_to(code, outer(c("d", "r"), names(base_families), paste0))) {
    # A random function takes the length of whatever comes first.
    return(if (!identical(code[[2]], symbol)) c(number = ""))
  }
  if (is_user_closure(callee)) {
    code <- code[!vapply(as.list(code), identical, NA, quote(...))]
    matched <- tryCatch(as.list(match.call(callee, code)), error = function(error) list())
    receivers <- names(matched)[vapply(matched, identical, NA, symbol)]
    receivers <- intersect(receivers, names(formals(callee)))
    unlist(lapply(receivers, uses_of, f = callee, depth = depth + 1))
  }
}
