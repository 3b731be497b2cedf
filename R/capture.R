# saveRDS() keeps a function but not the globals that it uses, and a variable may change after a
# result is made. These record what functions refer to, as plain data, and put it back.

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
  names <- unique(outer_names(call("function", formals(f), body(f)), character()))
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

# The names that `code` may look up outside itself, given those that are `bound` already. Strings
# count, for get() and do.call(). So does any function called, as a local number does not hide it.
outer_names <- function(code, bound) {
  if (!is.call(code) && !is.pairlist(code)) {
    name <- if (is.name(code) || is.character(code)) as.character(code)
    return(name[!name %in% c(bound, "", "...", NA) & nchar(name, "bytes") < 256])
  }
  within <- function(parts, bound) unlist(lapply(parts, outer_names, bound), use.names = FALSE)
  parts <- as.list(code)
  if (!is.call(code) || !is.name(code[[1]])) {
    return(within(parts, bound))
  }
  switch(as.character(code[[1]]),
    "function" = within(parts[2:3], c(bound, names(code[[2]]))),
    "for" = c(within(parts[3], bound), within(parts[4], c(bound, as.character(code[[2]])))),
    "$" = ,
    "@" = within(parts[2], bound),
    "::" = ,
    ":::" = NULL,
    "{" = outer_names_in_turn(parts[-1], bound),
    c(as.character(code[[1]]), within(parts[-1], bound))
  )
}

outer_names_in_turn <- function(statements, bound) {
  found <- character()
  for (statement in statements) {
    is_assignment <- is_call_to(statement, c("<-", "=")) && is.name(statement[[2]])
    found <- c(found, outer_names(if (is_assignment) statement[[3]] else statement, bound))
    bound <- c(bound, if (is_assignment) as.character(statement[[2]]))
  }
  found
}

superassigned_names <- function(code) {
  if (!is.call(code)) {
    return(NULL)
  }
  own <- if (is_call_to(code, "<<-")) all.vars(code[[2]])[1]
  c(own, unlist(lapply(as.list(code), superassigned_names)))
}

is_call_to <- function(code, names) {
  is.call(code) && is.name(code[[1]]) && as.character(code[[1]]) %in% names
}
