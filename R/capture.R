# saveRDS() keeps a function but not the globals that it uses, and a variable may change after a
# result is made. These record what functions refer to, as plain data, and put it back.
# Unlike `with_own_variables()`, they reach into lists and attached packages, and a result that
# holds the record is identical to another made in the same way.

# For each closure anywhere in `x`, and each that those use, the values of its free variables.
capture_variables <- function(x) {
  functions <- list()
  variables <- list()
  visit <- function(f) {
    if (is_user_closure(f) && is.na(position_of_function(f, functions))) {
      index <- length(functions) + 1
      functions[[index]] <<- f
      variables[[index]] <<- free_variables(f)
      map_functions(variables[[index]], visit)
    }
    f
  }
  map_functions(x, visit)
  list(functions = functions, variables = variables)
}

# `x`, with each closure replaced by one that sees the captured values first.
with_captured <- function(x, captured) {
  originals <- captured$functions
  copies <- lapply(originals, function(f) {
    environment(f) <- new.env(parent = environment(f))
    f
  })
  replace <- function(f) {
    index <- position_of_function(f, originals)
    if (is.na(index)) f else copies[[index]]
  }
  # What `<<-` changes is shared between functions, so it stays where it is.
  changed <- unlist(lapply(originals, function(f) superassigned_names(body(f))))
  for (i in seq_along(copies)) {
    values <- captured$variables[[i]]
    is_live <- function(name) name %in% changed && exists(name, environment(originals[[i]]))
    values <- values[!vapply(names(values), is_live, NA)]
    list2env(map_functions(values, replace), environment(copies[[i]]))
  }
  map_functions(x, replace)
}

map_functions <- function(x, f) {
  rapply(list(x), f, classes = "function", how = "replace")[[1]]
}

is_user_closure <- function(f) {
  typeof(f) == "closure" && !isNamespace(environment(f))
}

position_of_function <- function(f, functions) {
  Position(function(known) identical(known, f), functions)
}

free_variables <- function(f) {
  names <- union(free_names(call("function", formals(f), body(f))), superassigned_names(body(f)))
  values <- lapply(names, function(name) look_up(name, environment(f)))
  stats::setNames(lapply(Filter(length, values), `[[`, 1), names[lengths(values) > 0])
}

# The value of `name` in a list, or NULL if every R process would find it anyway or none would.
look_up <- function(name, env) {
  while (!identical(env, emptyenv())) {
    if (exists(name, env, inherits = FALSE)) {
      is_standard <- isNamespace(env) || environmentName(env) %in% c("base", "package:stats") ||
        startsWith(environmentName(env), "imports:")
      # An argument that was never given has no value to keep.
      return(if (!is_standard) tryCatch(list(get(name, env)), error = function(e) NULL))
    }
    env <- parent.env(env)
  }
  NULL
}

superassigned_names <- function(code) {
  assignments <- calls_where(code, function(call) is_call_to(call, "<<-"))
  unlist(lapply(assignments, function(call) all.vars(call[[2]])[1]))
}
