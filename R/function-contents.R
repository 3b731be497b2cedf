# What can be learnt from the text of a user's function and the variables it refers to.

# Whether `env` holds the user's own variables rather than a package's.
is_users <- function(env) {
  is.environment(env) && (identical(env, globalenv()) || !nzchar(environmentName(env)))
}

is_users_function <- function(f) {
  typeof(f) == "closure" && is_users(environment(f))
}

# `code` with each very long sum or product as a list of its terms. Each term nests one level
# deeper, and reading hundreds of levels would overflow R's stack.
flattened <- function(code) {
  if (!is.call(code) || length(all.names(code)) < 100) {
    return(code)
  }
  first <- code
  terms <- list()
  while (is_call_to(first, c("+", "-", "*", "/")) && length(first) == 3) {
    terms <- c(as.list(first)[3], terms)
    first <- first[[2]]
  }
  as.call(lapply(if (length(terms) > 40) c(quote(list), first, terms) else code, flattened))
}

# The variables from outside that `f` reads and does not itself assign to, where they are the
# user's own.
captured_variables <- function(f) {
  names <- free_names(call("function", formals(f), body(f)))
  env <- environment(f)
  values <- list()
  while (is_users(env) && length(names) > 0) {
    here <- names[vapply(names, exists, NA, envir = env, inherits = FALSE)]
    for (name in here) {
      # An argument that was never given has no value to copy.
      values <- tryCatch(c(values, mget(name, env)), error = function(e) values)
    }
    names <- setdiff(names, here)
    env <- parent.env(env)
  }
  Filter(function(value) !is.symbol(value) || nzchar(value), values)
}

# The names that `code` may read before it sets them, less any that it sets with `<<-`. Several
# checks ask about one function in turn, so the last answer is kept.
free_names <- function(code) {
  if (!identical(list(code), loaded$last_read$code)) {
    loaded$last_read <- list(code = list(code), names = read_free_names(code))
  }
  loaded$last_read$names
}

read_free_names <- function(code) {
  free <- shared <- character()
  visit <- function(node, bound) {
    if (is.symbol(node) && !as.character(node) %in% bound) {
      free <<- c(free, as.character(node))
    }
    if (!is.call(node)) {
      return(bound)
    }
    parts <- as.list(node)
    head <- if (is.symbol(node[[1]])) as.character(node[[1]]) else ""
    if (head == "function") {
      lapply(c(as.list(node[[2]]), parts[3]), visit, c(bound, names(node[[2]])))
      return(bound)
    }
    if (head %in% c("<-", "=", "for") && is.symbol(node[[2]])) {
      bound <- c(visit(node[[3]], bound), as.character(node[[2]]))
      parts <- parts[-(1:3)]
    }
    shared <<- c(shared, if (head == "<<-") all.names(node[[2]]))
    inner <- Reduce(function(bound, i) visit(parts[[i]], bound), seq_along(parts), bound)
    # What is set in a branch or a loop may not have been set after it.
    if (head == "{") inner else bound
  }
  visit(flattened(code), "")
  setdiff(free, c(shared, "..."))
}

# `f` with its own copy of the variables it reads, and so for the user's functions among them. It
# then means the same after they change, and in another R process. Each copy sees `stand_ins` in
# place of R's own functions of those names.
with_own_variables <- function(f, stand_ins = list()) {
  originals <- copies <- list()
  copy <- function(value) {
    if (!is_users_function(value)) {
      return(value)
    }
    known <- Position(function(original) identical(original, value), originals)
    if (!is.na(known)) {
      return(copies[[known]])
    }
    variables <- captured_variables(value)
    originals <<- c(originals, value)
    environment(value) <- list2env(stand_ins, parent = environment(value))
    if (length(stand_ins) > 0) {
      # Byte code has R's arithmetic built in.
      body(value) <- body(value)
    }
    copies <<- c(copies, value)
    list2env(lapply(variables, copy), environment(value))
    value
  }
  copy(f)
}

# The numbers in `f`, its data and `extra`, of either sign. A narrow mode is nearly always at one.
numbers_mentioned <- function(f, extra = list(), vectors = vectors_mentioned(f, extra)) {
  with_mean <- function(x) c(x, if (length(x) > 1) attr(x, "mean")^c(1, -1))
  numbers <- unique(as.double(unlist(lapply(vectors, with_mean))))
  numbers <- utils::head(numbers[is.finite(numbers)], 4000)
  c(numbers, -numbers)
}

# The numeric vectors in `f`, its data and `extra`. Long ones are thinned, and keep their "mean".
vectors_mentioned <- function(f, extra = list()) {
  seen <- found <- list()
  note <- function(value, depth = 0) {
    if (is.numeric(value) && length(value) > 0) {
      value <- as.double(unclass(value))
      picked <- value[seq.int(1, length(value), length.out = min(length(value), 1000))]
      found[[length(found) + 1]] <<- structure(picked, mean = mean(value))
    } else if (is.list(value) && depth < 3) {
      lapply(utils::head(unclass(value), 100), note, depth + 1)
    } else if (is_users_function(value)) {
      if (!any(vapply(seen, identical, NA, value))) {
        seen <<- c(seen, value)
        known <- c(if (length(seen) == 1) extra, captured_variables(value))
        lapply(c(known, constants_in(c(as.list(formals(value)), body(value)), known)), note)
      }
    }
  }
  lapply(c(f, extra), note)
  found
}

# The value of every part of `code` that is plain arithmetic on numbers and `known` variables.
constants_in <- function(code, known) {
  arithmetic <- c("+", "-", "*", "/", "^", "(", "c", "sqrt", "exp", "log", "mean", "sum")
  known <- c(known, list(pi = pi))
  found <- list()
  value_of <- function(node) {
    if (is.symbol(node)) {
      node <- if (nzchar(node)) known[[as.character(node)]]
    } else if (is.call(node)) {
      values <- lapply(as.list(node)[-1], value_of)
      head <- if (is.symbol(node[[1]])) as.character(node[[1]]) else ""
      if (head %in% c("<-", "=") && is.symbol(node[[2]])) {
        known[[as.character(node[[2]])]] <<- values[[2]]
      }
      is_constant <- head %in% arithmetic && all(lengths(values) > 0)
      node <- if (is_constant) {
        tryCatch(do.call(head, values, envir = baseenv()), condition = function(e) NULL)
      }
    }
    if (is.numeric(node) && !is.object(node)) {
      found[[length(found) + 1]] <<- node
    }
  }
  lapply(lapply(code, flattened), value_of)
  unique(found)
}

# The calls whose values `f` adds up and returns, as far as its text and that of the user's other
# functions show.
summed_terms <- function(f, depth = 3) {
  f <- if (inherits(f, "mc_compiled")) attr(f, "source") else f
  known <- list()
  terms_of <- function(node) {
    if (!is.call(node)) {
      return(if (is.symbol(node) && nzchar(node)) known[[as.character(node)]])
    }
    each <- function(nodes) lapply(nodes, terms_of)
    parts <- unname(as.list(node)[-1])
    switch(if (is.symbol(node[[1]])) as.character(node[[1]]) else "",
      `<-` = ,
      `=` = {
        terms <- terms_of(node[[3]])
        known[utils::head(all.vars(node[[2]]), 1)] <<- list(terms)
        terms
      },
      `{` = ,
      `for` = ,
      with = do.call(c, utils::tail(each(parts), 1)),
      `if` = do.call(c, each(parts[-1])),
      `-` = if (length(parts) == 2) terms_of(parts[[1]]),
      `+` = ,
      `(` = ,
      sum = ,
      return = do.call(c, each(parts)),
      {
        callee <- find_callee(node[[1]], f)
        if (is_users_function(callee)) summed_terms(callee, depth - 1) else list(node)
      }
    )
  }
  # What a function with an argument such as `log` returns depends on that.
  if (is_users_function(f) && depth >= 0 && !any(grepl("log", names(formals(f))))) {
    terms_of(flattened(body(f)))
  }
}

# Runs a search, which tries points where R's own mathematics warns. Those warnings are dropped.
# Any that the user's code raises with warning() go through.
surveying <- function(code) {
  not_a_number <- gettext("NaNs produced", domain = "R")
  withCallingHandlers(explaining_fractions(code), warning = function(w) {
    is_called <- function(frame) identical(sys.function(frame), warning)
    is_internal <- inherits(w, "simpleWarning") &&
      (conditionMessage(w) == not_a_number || !any(vapply(sys.nframe() - 1:5, is_called, NA)))
    if (is_internal) {
      tryInvokeRestart("muffleWarning")
    }
  })
}
