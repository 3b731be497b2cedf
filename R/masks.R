# One seed, one answer. While R evaluates the user's code for a job, each name under which that code
# can find a generator is bound to a *mask*, which takes the draws that compiled code would take.

# A package's function is looked into only if it and its helpers are no more than this many.
max_package_functions <- 30

# The name of one of R's or carlo's generators, or NULL for any other function.
generator_name <- function(f) {
  if (is.null(loaded$generators)) {
    own <- c("mc_rmvnorm", "mc_rmvt", "mc_rdirichlet", "mc_rtruncnorm")
    loaded$generators <- c(
      mget(c(switched_names, own, "set.seed"), builtins, inherits = TRUE),
      stats::setNames(mget(paste0("mc_", switched_names), topenv()), switched_names)
    )
  }
  position <- position_of_function(f, loaded$generators)
  if (!is.na(position)) names(loaded$generators)[[position]]
}

unmasked <- function(f) {
  if (is.null(attr(f, "masked"))) f else attr(f, "masked")
}

# `x` with masks for the functions in it that draw.
masked <- function(x) {
  map_functions(x, function(f) {
    if (!is.null(attr(f, "masked"))) {
      return(f)
    }
    known <- position_of_function(f, loaded$masked)
    if (!is.na(known)) {
      return(loaded$masks[[known]])
    }
    name <- generator_name(f)
    mask <- if (!is.null(name)) {
      generator_mask(name, f)
    } else if (is_drawing_package_function(f)) {
      package_mask(f)
    }
    if (is.null(mask)) {
      return(f)
    }
    loaded$masked <- c(loaded$masked, f)
    loaded$masks <- c(loaded$masks, structure(mask, masked = f))
    loaded$masks[[length(loaded$masks)]]
  })
}

is_drawing_package_function <- function(f) {
  !is_standard_function(f) && isNamespace(environment(f)) && package_function(f)$draws
}

generator_mask <- function(name, original) {
  force(original)
  if (name == "set.seed") {
    return(builtins$.reseed)
  }
  function(...) {
    drawn <- .Call(c_stream_draw, name, environment())
    if (is.list(drawn)) {
      return(finish_draw(drawn, name, sys.call(), ...))
    }
    if (is.null(drawn)) original(...) else drawn
  }
}

finish_draw <- function(.drawn, .name, .call, ...) {
  if (!is.null(.drawn$seed)) {
    return(builtins$.draw_in_r(..., .seed = .drawn$seed, .name = .name))
  }
  if (!is.null(.drawn$warning)) {
    warning(simpleWarning(gettext(.drawn$warning, domain = "R"), .call))
  }
  value_or_failure(.drawn)
}

# The value that a call of the bridge gave, unless R jumped or it failed.
value_or_failure <- function(outcome) {
  if (!is.null(outcome$jump)) {
    .Call(c_resume_jump, outcome$jump)
  }
  if (!is.null(outcome$error)) {
    carlo_stop(outcome$error)
  }
  outcome$value
}

# R's own generator, for arguments that the engine does not take, on a seed from the stream.
builtins$.draw_in_r <- function(..., .seed, .name) {
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  set.seed(.seed)
  get(.name, builtins)(...)
}

builtins$.reseed <- function(...) {
  set.seed(...)
  if (.Call(c_rekey, NULL)) {
    .Call(c_rekey, new_key())
  }
  invisible()
}

masked_colons <- function(pkg, name) {
  value <- getExportedValue(as.character(substitute(pkg)), as.character(substitute(name)))
  if (is.function(value)) masked(value) else value
}

# Whether a package's function is small enough to be looked into, whether it then draws, and the
# functions that it reaches by name.
package_function <- function(f) {
  known <- position_of_function(f, loaded$package_functions)
  if (!is.na(known)) {
    return(loaded$package_findings[[known]])
  }
  # A cycle between packages ends here.
  place <- length(loaded$package_functions) + 1
  loaded$package_functions[[place]] <- f
  loaded$package_findings[[place]] <- list(is_small = FALSE, draws = FALSE)
  reached <- functions_reached(f)
  is_own <- vapply(reached, function(g) identical(environment(g), environment(f)), NA)
  is_drawing <- function(g) !is.null(generator_name(g)) || is_drawing_package_function(g)
  is_small <- sum(is_own) <= max_package_functions
  draws <- is_small && any(vapply(reached[!is_own], is_drawing, NA))
  found <- list(is_small = is_small, draws = draws, reached = reached)
  loaded$package_findings[[place]] <- found
  found
}

is_package_closure <- function(f) {
  typeof(f) == "closure" && isNamespace(environment(unmasked(f)))
}

# The functions that `f` and its helpers in its own package name, until there are too many helpers.
functions_reached <- function(f) {
  reached <- list()
  pending <- list(f)
  helpers <- 0
  while (length(pending) > 0 && helpers <= max_package_functions) {
    names <- unlist(lapply(c(as.list(formals(pending[[1]])), body(pending[[1]])), all.names))
    pending <- pending[-1]
    is_after_colons <- c("", "", names)[seq_along(names)] == "::"
    for (at in which(!names %in% names(reached) & (!duplicated(names) | is_after_colons))) {
      is_qualified <- is_after_colons[[at]] && isNamespaceLoaded(names[[at - 1]])
      home <- if (is_qualified) asNamespace(names[[at - 1]]) else environment(f)
      g <- get0(names[[at]], home, "function")
      if (is_package_closure(g)) {
        name <- paste(names[c(if (is_qualified) at - 1, at)], collapse = "::")
        reached[[name]] <- g <- unmasked(g)
        if (identical(environment(g), environment(f))) {
          pending <- c(pending, g)
          helpers <- helpers + 1
        }
      }
    }
  }
  reached
}

# A copy of a package's function that sees masks, and copies of its helpers that do.
package_mask <- function(f) {
  home <- list2env(list(`::` = masked_colons), parent = environment(f))
  reached <- package_function(f)$reached
  for (name in grep("::", names(reached), fixed = TRUE, invert = TRUE, value = TRUE)) {
    g <- reached[[name]]
    is_own <- identical(environment(g), environment(f))
    home[[name]] <- if (is_own) structure(`environment<-`(g, home), masked = g) else masked(g)
  }
  `environment<-`(f, home)
}

# Masks for all the generators on the search path. They serve code that the survey cannot see, such
# as a method, or a function whose name is computed.
masks_for_path <- function() {
  names <- c(switched_names, "set.seed")
  found <- mget(names, parent.env(globalenv()), "function", list(NULL), inherits = TRUE)
  if (!identical(found, loaded$on_path)) {
    loaded$path_masks <- masked(Filter(Negate(is.null), found))
    loaded$on_path <- found
  }
  loaded$path_masks
}

# Binds masks for the names that the survey has sighted, until the job ends. Returns the masks.
hook_mask <- function(state, sightings) {
  on_path <- if ("carlo:stream" %in% search()) list() else masks_for_path()
  for (sighting in sightings) {
    name <- as.character(sighting$symbol)
    place <- place_for_mask(sighting$from, sighting$home)
    if (is.null(place) && name %in% names(on_path)) {
      next
    }
    mask <- switch(name,
      "::" = masked_colons,
      "..." = {
        values <- masked(eval(quote(list(...)), sighting$home))
        get("...", do.call(dots_frame, values, quote = TRUE))
      },
      masked(get(name, sighting$home))
    )
    if (identical(mask, get(name, sighting$home))) {
      next
    } else if (is.null(place)) {
      on_path[[name]] <- mask
    } else {
      at_end_of_job(state, shadow(name, mask, place))
    }
  }
  if (length(on_path) > 0) {
    at_end_of_job(state, shadow_on_path(on_path))
  }
  loaded$masks
}

# Where to bind a mask so that code in `from` meets it before the original, which is in `home`.
# NULL means the search path.
place_for_mask <- function(from, home) {
  place <- from
  while (!identical(from, home) && !nzchar(environmentName(from))) {
    place <- if (environmentIsLocked(from)) place else from
    from <- parent.env(from)
  }
  if (identical(from, home) && is_users(home)) home else if (!identical(from, globalenv())) place
}

# Binds `name` in `env`, and returns a function that undoes that unless it has been bound anew.
shadow <- function(name, value, env) {
  was_bound <- exists(name, env, inherits = FALSE)
  if (if (was_bound) bindingIsLocked(name, env) else environmentIsLocked(env)) {
    return(function() NULL)
  }
  before <- if (was_bound) mget(name, env)
  assign(name, value, env)
  function() {
    if (identical(get0(name, env, inherits = FALSE), value)) {
      if (was_bound) list2env(before, env) else rm(list = name, envir = env)
    }
  }
}

# The same on the search path, where `ls()` does not show them.
shadow_on_path <- function(values) {
  # The change is undone when the job ends, which R CMD check cannot know.
  added <- match.fun("attach")(values, name = "carlo:stream", warn.conflicts = FALSE)
  function() {
    position <- Find(function(i) identical(pos.to.env(i), added), which(search() == "carlo:stream"))
    if (!is.null(position)) detach(pos = position)
  }
}
