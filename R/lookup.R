# Answers the compiler's questions about what names mean. Names resolve as R resolves them, so the
# user's own `dnorm` is compiled as what it is.

# The compiler's table: each function's `name`, and whether it `is_native`.
known_functions <- function() {
  if (is.null(loaded$known)) {
    control <- job_control(1, "auto", progress = FALSE, spread = FALSE)
    loaded$known <- run_job("known_functions", list(), fixed_key(), control)
  }
  loaded$known
}

# Every name that the compiler treats specially, as a set.
special_names <- function() {
  if (is.null(loaded$special)) {
    names <- c(known_functions()$name, names(stand_ins))
    loaded$special <- list2env(as.list(stats::setNames(names, names)))
  }
  loaded$special
}

hook_find <- function(state, env, name, wants_function) {
  if (!wants_function && name %in% names_changed_in_job(state)) {
    return(list(opaque = "changed with `<<-` while the job runs"))
  }
  found <- keeping_draws(
    state, if (wants_function) find_function(env, name) else find_value(env, name)
  )
  if (is.character(found)) {
    return(list(opaque = found))
  }
  if (!is.null(found)) c(describe_object(found[[1]], name, env), list(original = found))
}

# Compiled code takes what it captures as constant, which another function of the job could undo.
names_changed_in_job <- function(state) {
  if (is.null(state$changed)) {
    functions <- list()
    note <- function(spec) functions[[length(functions) + 1]] <<- spec$user_f
    map_user_functions(state$args[names(state$args) != "inputs"], note)
    reached <- if (length(functions) > 1) capture_variables(functions)$functions
    state$changed <- as.character(unlist(lapply(reached, function(f) superassigned_names(body(f)))))
  }
  state$changed
}

find_function <- function(env, name) {
  found <- get0(name, env, "function")
  if (!is.null(found)) list(found)
}

# The value in a list, NULL if there is none, or words for a value that cannot be relied on.
find_value <- function(env, name) {
  home <- binding_home(env, name)
  if (is.null(home)) {
    return(NULL)
  }
  if (bindingIsActive(name, home)) {
    return("an active binding")
  }
  if (identical(home, globalenv()) || !eval(as.call(list(missing, as.name(name))), home)) {
    return(list(get(name, home)))
  }
  tryCatch(list(get(name, home)), error = function(error) "an argument that was not given")
}

binding_home <- function(env, name, mode = "any", last = emptyenv()) {
  while (!identical(env, last) && !exists(name, env, mode = mode, inherits = FALSE)) {
    if (identical(env, emptyenv())) {
      return(NULL)
    }
    env <- parent.env(env)
  }
  if (!identical(env, emptyenv())) env
}

hook_reaches <- function(state, from, name, wants_function, target) {
  identical(binding_home(from, name, if (wants_function) "function" else "any", target), target)
}

hook_is_local <- function(state, env, name) {
  exists(name, env, inherits = FALSE)
}

hook_find_exported <- function(state, package, name) {
  if (!nzchar(package)) {
    return(describe_closure(stand_ins[[name]]))
  }
  found <- tryCatch(list(getExportedValue(package, name)), error = function(error) NULL)
  if (!is.null(found)) describe_object(found[[1]], name, globalenv())
}

hook_find_dots <- function(state, env) {
  home <- binding_home(env, "...")
  if (is.null(home)) {
    return(NULL)
  }
  dots <- keeping_draws(state, eval(as.call(list(list, quote(...))), home))
  lapply(seq_along(dots), function(i) {
    name <- names(dots)[i]
    c(describe_object(dots[[i]], "...", env), list(name = if (isTRUE(nzchar(name))) name))
  })
}

# What the compiler needs to know of `x`, which was found under `name` from `env`.
describe_object <- function(x, name, env) {
  if (!is.function(x)) {
    return(list(value = x))
  }
  if (inherits(x, "mc_compiled")) {
    x <- `environment<-`(attr(x, "source"), environment(x))
  }
  if (is.object(x)) {
    return(list(builtin = ""))
  }
  if (!is_standard_function(x)) {
    return(describe_closure(x))
  }
  name <- special_name(x, name)
  if (!nzchar(name) || has_user_method(name, env)) {
    list(builtin = "")
  } else if (is.null(stand_ins[[name]])) {
    list(builtin = name)
  } else {
    describe_closure(stand_ins[[name]])
  }
}

# Whether `f` belongs to R or to carlo. The compiler never looks inside such a function.
is_standard_function <- function(f) {
  packages <- c("base", "stats", "utils", "graphics", "grDevices", "methods", "tools", "carlo")
  package <- if (!is.primitive(f)) environmentName(environment(f))
  is.primitive(f) || (package %in% packages && identical(environment(f), asNamespace(package)))
}

describe_closure <- function(f) {
  list(source = call("function", formals(f), body(f)), environment = environment(f))
}

# The name by which the compiler knows one of R's or carlo's functions, or "". `name` is a guess.
special_name <- function(f, name) {
  is_it <- function(name) {
    identical(f, get0(name, builtins, "function")) ||
      (name %in% switched_names && identical(f, topenv()[[paste0("mc_", name)]]))
  }
  guess <- special_names()[[name]]
  if (!is.null(guess) && is_it(guess)) {
    return(guess)
  }
  # Finding it under another name loads every function in the table, so R's own names stop here.
  if (identical(f, get0(name, builtins, "function"))) {
    return("")
  }
  # Those that have been found this way before are likely to be wanted again.
  found <- Find(is_it, c(loaded$aliased, sort(names(special_names()), method = "radix")))
  loaded$aliased <- union(loaded$aliased, found)
  c(found, "")[[1]]
}

# R dispatches these on plain vectors too, so a user's `mean.numeric()` would change them.
dispatching <- c(
  "mean", "median", "quantile", "sort", "rev", "t", "diff", "solve", "chol", "seq", "as.matrix",
  "head", "tail", "unique", "print", "format", "weighted.mean", "with"
)

has_user_method <- function(name, env) {
  if (!name %in% dispatching) {
    return(FALSE)
  }
  classes <- c("matrix", "array", "double", "integer", "numeric", "logical", "default")
  for (method in paste0(name, ".", classes)) {
    found <- get0(method, env, "function")
    if (!is.null(found) && !is_standard_function(found)) {
      return(TRUE)
    }
  }
  FALSE
}
