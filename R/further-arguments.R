# The one check that each argument reaches the function that it was meant for: carlo's, or through
# `...` the user's.

# Call this from an entry point, before its other checks.
#
# `passed` names the entry point's arguments that may hold the user's functions, or their names or a
# list of them, and gives the number of leading arguments that carlo itself passes to each. `also`
# is a named list of any other functions that get `...` after one such argument. `hints` is advice
# by name, for arguments that people expect and carlo does not have. Names in `except` may be in
# `...` although none of the functions takes them. `filled` names arguments that carlo passes too.
check_further_arguments <- function(passed, also = list(), hints = NULL, except = NULL,
                                    filled = NULL) {
  frame <- parent.frame()
  caller <- parent.frame(2)
  call <- sys.call(sys.parent())
  if (is.null(names(call)) && !"..." %in% all.names(call)) {
    return(invisible())
  }
  given <- names(match.call(function(...) NULL, call, envir = caller))
  given <- given[nzchar(given)]
  options <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  dots <- dots_names(frame)
  receivers <- c(
    do.call(c, Map(receivers_in, names(passed), passed, list(dots), list(frame), list(caller))),
    if (length(also) > 0) Map(new_receiver, also, names(also), 1)
  )
  own <- setdiff(given, c(dots, filled))
  for (receiver in receivers) {
    check_clashes(receiver, own, options, frame)
  }
  if (length(receivers) > 0) {
    for (name in setdiff(dots, c("", except, names(passed)))) {
      check_is_taken(name, receivers, options, hints)
    }
  }
}

# A name for each of the `...` in `frame`, which are left unevaluated.
dots_names <- function(frame) {
  names <- as.character(eval(quote(...names()), frame))
  if (length(names) == 0) {
    return(character(eval(quote(...length()), frame)))
  }
  replace(names, is.na(names), "")
}

# The user's functions in the argument called `label`, which may itself be among the `dots`.
receivers_in <- function(label, passed, dots, frame, caller) {
  position <- match(label, dots)
  value <- if (!is.na(position)) {
    eval(call("...elt", position), frame)
  } else if (exists(label, frame, inherits = FALSE) && !eval(call("missing", label), frame)) {
    frame[[label]]
  }
  if (is.null(value)) {
    return(list())
  }
  if (is_numbers(value)) {
    # A name that carlo took has moved the rest along, so the function is somewhere further on.
    values <- c(as.list(frame), eval(quote(list(...)), frame))
    return(lapply(Filter(is.function, values), new_receiver, label, passed))
  }
  values <- if (is.list(value) && !is.object(value)) value else list(value)
  functions <- lapply(values, function(f) {
    if (is.character(f) && length(f) == 1 && nzchar(f)) get0(f, caller, "function") else f
  })
  lapply(Filter(is.function, functions), new_receiver, label, passed)
}

parameters_of <- function(f) {
  signature <- args(f)
  if (!is.null(signature)) as.list(formals(signature))
}

# `open` holds the parameters of `f` that are left for the user to fill.
new_receiver <- function(f, label, passed) {
  parameters <- parameters_of(f)
  leading <- min(passed, match("...", names(parameters), length(parameters) + 1) - 1)
  list(f = f, label = label, open = parameters[seq_along(parameters) > leading])
}

# `own` are the names in the call that went to carlo's `options`.
check_clashes <- function(receiver, own, options, frame) {
  for (name in intersect(own, names(receiver$open))) {
    option <- options[[pmatch(name, options)]]
    if (eval(call("missing", option), frame)) {
      next
    }
    clash <- paste0(
      "`", name, "` is taken as carlo's own ",
      if (option == name) "argument" else paste0("`", option, "`"), ", so it does not reach `",
      receiver$label, "`, which has an argument of that name too"
    )
    way_out <- "Rename that argument, or set it inside the function."
    if (!has_default(receiver$open, name)) {
      if (may_read(receiver$f, name)) carlo_stop(clash, ". ", way_out, class = "carlo_name_clash")
    } else if (!is_default(frame[[option]], receiver$open[[name]])) {
      carlo_warn(
        clash, " and keeps its default, ", deparse1(receiver$open[[name]]), ". ", way_out,
        class = "carlo_name_clash"
      )
    }
  }
}

has_default <- function(parameters, name) {
  !is.name(parameters[[name]]) || nzchar(parameters[[name]])
}

may_read <- function(f, name) {
  name %in% c(all.names(body(f)), unlist(lapply(formals(f), all.names)))
}

# Whether it makes no difference which of the two arguments got `value`.
is_default <- function(value, default) {
  is_constant <- all(all.names(default) %in% c("-", "c", "(", "/", "pi"))
  is_constant && isTRUE(all.equal(value, eval(default, baseenv()), tolerance = 0))
}

check_is_taken <- function(name, receivers, options, hints) {
  fates <- vapply(receivers, function(receiver) fate_of(name, receiver$f), "")
  if ("taken" %in% fates) {
    return()
  }
  similar <- similar_name(name, options)
  if ("unknown" %in% fates && is.null(similar)) {
    return()
  }
  labels <- unique(vapply(receivers, `[[`, "", "label"))
  message <- paste0(
    paste0("`", labels, "`", collapse = " or "),
    if ("unknown" %in% fates) " may have" else " has", " no use for `", name,
    "`, and carlo has no argument of that name here.",
    if (name %in% names(hints)) {
      paste0(" ", hints[[name]])
    } else if (!is.null(similar)) {
      paste0(" Did you mean `", similar, "`?")
    }
  )
  # A function of the user's may have `...` on purpose, so as to ignore what it is given.
  is_tolerated <- "ignored" %in% fates && is.null(similar) && !name %in% names(hints)
  raise <- if (is_tolerated || "unknown" %in% fates) carlo_warn else carlo_stop
  raise(message, class = "carlo_unused_argument")
}

# The option of which `name` looks like a misspelling, or NULL.
similar_name <- function(name, options) {
  name <- tolower(name)
  distances <- drop(utils::adist(name, tolower(options)))
  is_similar <- distances <= (pmin(nchar(name), nchar(options)) - 1) %/% 2 & distances <= 2 |
    nchar(name) > 3 & startsWith(options, name)
  if (any(is_similar)) options[is_similar][[which.min(distances[is_similar])]]
}

# What becomes of an argument called `name` that is passed to `f`. It is "taken" by a parameter
# there or further on; "ignored" by the `...` of a function of the user's; "lost", in an error or in
# the `...` of a function such as mean(); or that is "unknown".
fate_of <- function(name, f, depth = 0) {
  if (inherits(f, "mc_compiled")) {
    f <- attr(f, "source")
  }
  parameters <- names(parameters_of(f))
  leading <- parameters[seq_len(match("...", parameters, length(parameters) + 1) - 1)]
  if (name %in% parameters || any(startsWith(as.character(leading), name))) {
    return("taken")
  }
  if (is.primitive(f)) {
    # These would take it for more data.
    is_summary <- any(vapply(c(sum, prod, min, max, range), identical, NA, f))
    has_dots <- is.null(parameters) || "..." %in% parameters
    return(if (has_dots && !is_summary) "unknown" else "lost")
  }
  if (!"..." %in% parameters) {
    return("lost")
  }
  fate_in_dots(name, f, depth)
}

fate_in_dots <- function(name, f, depth) {
  mentioned <- all.names(body(f))
  readers <- c(
    "standardGeneric", "NextMethod", "match.call", "sys.call", "environment", "..1", "...elt",
    "...names", "...length",
    # lapply() and its kin pass `...` on from C.
    if (any(c("FUN", "f") %in% names(formals(f)))) ".Internal"
  )
  if (depth > 5 || any(readers %in% mentioned)) {
    return("unknown")
  }
  fates <- vapply(calls_where(body(f), passes_dots), function(call) {
    if (identical(call[[1]], quote(UseMethod))) {
      return(fate_in_methods(name, as.list(call)[2][[1]], f, depth))
    }
    callee <- find_callee(call[[1]], f)
    if (is.null(callee)) "unknown" else fate_of(name, callee, depth + 1)
  }, "")
  if ("unknown" %in% fates && any(grepl(name, deparse(body(f)), fixed = TRUE))) {
    return("taken")
  }
  if (length(fates) == 0) {
    return(if (isNamespace(environment(f))) "lost" else "ignored")
  }
  intersect(c("taken", "unknown", "ignored", "lost"), fates)[[1]]
}

passes_dots <- function(call) {
  identical(call[[1]], quote(UseMethod)) || any(vapply(as.list(call), identical, NA, quote(...)))
}

# The calls anywhere in `code` for which `test` holds.
calls_where <- function(code, test) {
  search <- function(node) {
    if (is.call(node)) {
      c(if (test(node)) list(node), do.call(c, lapply(unname(as.list(node)), search)))
    }
  }
  as.list(search(flattened(code)))
}

# The function that `head` stands for inside `f`, or NULL if only running `f` would tell.
find_callee <- function(head, f) {
  if (is.call(head) && identical(head[[1]], quote(`::`))) {
    return(tryCatch(eval(head), error = function(error) NULL))
  }
  if (is.name(head) && !as.character(head) %in% c(names(formals(f)), all.vars(body(f)))) {
    get0(as.character(head), environment(f), "function")
  }
}

fate_in_methods <- function(name, generic, f, depth) {
  if (!is.character(generic)) {
    return("unknown")
  }
  method <- function(class) utils::getS3method(generic, class, TRUE, environment(f))
  default <- get0(paste0(generic, ".default"), environment(f), "function")
  fate <- if (is.null(default)) "unknown" else fate_of(name, default, depth + 1)
  if (fate %in% c("taken", "unknown")) {
    return(fate)
  }
  methods <- as.character(suppressWarnings(utils::.S3methods(generic, envir = environment(f))))
  classes <- substring(methods, nchar(generic) + 2)
  is_taken <- function(class) name %in% names(formals(c(method(class), identity)[[1]]))
  if (any(vapply(classes, is_taken, NA))) "taken" else fate
}
