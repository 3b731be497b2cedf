# Stand-ins and expanders for functions that take a function: R's own, and purrr's.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_functionals <- list(
  Reduce = function(f, x, init, right = FALSE, accumulate = FALSE) {
    f <- match.fun(f)
    elements <- .as_elements(x)
    if (length(elements) == 0) return(.in_r())
    if (right) elements <- rev(elements)
    total <- if (missing(init)) elements[[1]] else init
    if (missing(init)) elements <- elements[-1]
    totals <- if (accumulate) .collect(NULL, total)
    for (element in elements) {
      total <- .reduce_once(f, total, element, right)
      if (accumulate) totals <- .collect(totals, total)
    }
    if (!accumulate) return(total)
    is_numbers <- is.matrix(totals) && nrow(totals) == 1 && is.null(rownames(totals))
    totals <- if (is_numbers) as.vector(totals) else .as_list(totals, NULL)
    if (right) totals <- rev(totals)
    is_final <- is_numbers || all(lengths(totals) > 0) && any(lengths(totals) > 1)
    if (is_final) totals else .call_r(.as_accumulated, totals, right)
  },
  # The arguments are evaluated first, since a function that is returned may hold them. As in R,
  # cbind() sees a name for one of them only.
  .reduce_once = function(f, init, element, right) {
    force(init)
    force(element)
    if (right) f((element), init) else f(init, (element))
  },
  Filter = function(f, x) {
    f <- match.fun(f)
    x[which(as.logical(unlist(lapply(x, f))))]
  },
  .do_call_of = function(f, name, known, args) {
    f <- match.fun(f)
    if (identical(f, known)) .do_call(name, args) else .effect(do.call, f, args)
  },

  # `.at(f, args, more, i)` calls `f` on element `i` of each of `args`, and on all of `more`.
  .in_step = function(f, .at, args, more, count) {
    results <- NULL
    for (i in seq_len(count)) results <- .collect(results, .at(f, args, more, i))
    results
  },
  .map_in_step = function(f, .at, args, more, simplify, uses_names) {
    f <- match.fun(f)
    sizes <- lengths(args)
    if (min(sizes) == 0 || any(max(sizes) %% sizes != 0)) {
      return(.effect(.mapply_in_r, f, args, more, simplify, uses_names))
    }
    results <- .in_step(f, .at, args, more, max(sizes))
    first <- args[[1]]
    is_own_label <- is.character(first) && is.null(names(first))
    labels <- if (!uses_names) NULL else if (is_own_label) first else names(first)
    if (!is.null(labels) && length(labels) < max(sizes)) labels <- labels[seq_len(max(sizes))]
    if (isFALSE(simplify)) return(.as_list(results, labels))
    .simplify(results, labels, simplify == "array")
  },

  # One of purrr's maps. The `original` has the last word on anything but a list or plain numbers.
  .purrr_map = function(original, type, f, .at, args, more) {
    sizes <- lengths(args)
    is_plain <- is.function(f) && sizes[[1]] > 0 && all(sizes == sizes[[1]] | sizes == 1)
    for (arg in args) is_plain <- is_plain && (!is.object(arg) || is.data.frame(arg))
    if (!is_plain) return(.effect(.purrr_in_r, original, f, args, more))
    results <- .in_step(f, .at, args, more, sizes[[1]])
    labels <- names(args[[1]])
    if (type == "list") return(.as_list(results, labels))
    if (type == "none") return(invisible(args[[1]]))
    fits <- is.matrix(results) && nrow(results) == 1 &&
      (typeof(results) == type || type == "double" && is.integer(results))
    if (!fits) return(.effect(.purrr_result, original, .as_list(results, labels), length(args)))
    setNames(if (type == "double") as.double(results) else as.vector(results), labels)
  }
)
# nolint end

# What Reduce() makes of these running totals.
builtins$.as_accumulated <- function(totals, right) {
  Reduce(function(a, b) if (right) a else b, totals, right = right, accumulate = TRUE)
}

builtins$.do_call <- function(name, args) do.call(name, args, envir = baseenv())

builtins$.pick <- function(args, which, position) {
  args[[which]][[(position - 1) %% length(args[[which]]) + 1]]
}

builtins$.mapply_in_r <- function(f, args, more, simplify, uses_names) {
  options <- list(MoreArgs = more, SIMPLIFY = simplify, USE.NAMES = uses_names)
  do.call(function(...) mapply(f, ...), c(args, options), quote = TRUE)
}

builtins$.purrr_in_r <- function(original, f, args, more) {
  do.call(function(...) original(...), c(args, list(f), more), quote = TRUE)
}

builtins$.purrr_result <- function(original, results, arity) {
  if (arity == 1) original(results, identity) else original(results, list(NULL), function(x, y) x)
}

# The arguments of a call `list(...)` as written, or NULL for any other code.
listed_arguments <- function(code, env) {
  is_list <- is_call_to(code, "list") && identical(get0("list", env, "function"), list)
  if (is_list && !has_dots(code)) as.list(code)[-1]
}

# Code that calls `f` on `values`, which are evaluated first, in order, and have no names of their
# own for cbind() to take.
call_on_values <- function(f, values) {
  variables <- lapply(sprintf(".value%d", seq_along(values)), as.name)
  assignments <- Map(function(to, value) call("<-", to, value), variables, unname(values))
  bracketed <- lapply(variables, function(variable) call("(", variable))
  names(bracketed) <- names(values)
  as.call(c(as.name("{"), assignments, as.call(c(f, bracketed))))
}

# The function `.at` of `.in_step()`, for these arguments.
step_code <- function(args, more) {
  pick <- function(k) as.call(list(builtins$.pick, quote(.args), k, quote(.i)))
  picked <- lapply(seq_along(args), pick)
  whole <- lapply(seq_along(more), function(k) call("[[", quote(.more), k))
  values <- stats::setNames(c(picked, whole), c(names2(args), names2(more)))
  function_code(c(".f", ".args", ".more", ".i"), call_on_values(quote(.f), values))
}

mapply_code <- function(f, args, more, simplify, uses_names) {
  lists <- lapply(list(args, more), function(parts) as.call(c(list, parts)))
  if (length(args) > 0) {
    as.call(c(builtins$.map_in_step, f, step_code(args, more), lists, simplify, uses_names))
  }
}

expand_mapply <- function(call, env) {
  args <- arguments_of(call, mapply)
  more <- if (is.null(args[["MoreArgs"]])) list() else listed_arguments(args[["MoreArgs"]], env)
  option <- function(name) if (is.null(args[[name]])) TRUE else args[[name]]
  if (!is.null(args[["FUN"]]) && !is.null(more) && !is_reflective(args[["MoreArgs"]])) {
    vectors <- args[!names2(args) %in% names(formals(mapply))]
    mapply_code(args[["FUN"]], vectors, more, option("SIMPLIFY"), option("USE.NAMES"))
  }
}

# Builtins that are commonly called on a list that is made as the code runs.
list_takers <- c(
  "rbind", "cbind", "c", "sum", "prod", "min", "max", "range", "pmin", "pmax", "paste", "paste0",
  "order"
)

# Whether some code may look at the code of its arguments, or make code.
is_reflective <- function(code) {
  reflective <- c(
    "substitute", "match.call", "sys.call", "parent.frame", "quote", "bquote", "call", "as.name",
    "as.symbol"
  )
  any(reflective %in% all.names(code))
}

# Whether a function surely cannot tell values from code, as do.call() passes the one for the other.
takes_only_values <- function(name, env) {
  f <- get0(name, env, "function")
  if (is.null(f) || is.primitive(f) || isNamespace(environment(f))) {
    reading_code <- c("data.frame", "with", "match.arg", "stopifnot")
    typeof(f) %in% c("closure", "builtin") && name %in% setdiff(native_names(), reading_code)
  } else {
    !is_reflective(body(f))
  }
}

expand_do_call <- function(call, env) {
  args <- arguments_of(call, do.call)
  what <- args$what
  is_named <- is.name(what) || is.character(what) && length(what) == 1 && nzchar(what)
  if (!identical(names(args), c("what", "args")) || !is_named || is_reflective(args$args)) {
    return(NULL)
  }
  name <- as.character(what)
  if (name %in% list_takers) {
    return(as.call(list(builtins$.do_call_of, what, name, get(name, baseenv()), args$args)))
  }
  values <- listed_arguments(args$args, env)
  if (!is.null(values) && takes_only_values(name, env)) {
    given <- sprintf(".given%d", seq_along(values))
    inner <- call_on_values(quote(.f), stats::setNames(lapply(given, as.name), names(values)))
    as.call(c(function_code(c(".f", given), inner), as.call(list(match.fun, what)), unname(values)))
  }
}

# The expander for a function that Vectorize() has made, or NULL for any other function.
vectorized_expander <- function(f) {
  made <- environment(f)
  has_settings <- exists("vectorize.args", made, inherits = FALSE)
  if (!has_settings || !identical(body(f), body(Vectorize(function(x) x)))) {
    return(NULL)
  }
  function(call, env) {
    args <- arguments_of(call, f)
    is_vector <- names2(args) %in% made$vectorize.args
    if (!is.unsorted(!is_vector)) {
      mapply_code(made$FUN, args[is_vector], args[!is_vector], made$SIMPLIFY, made$USE.NAMES)
    }
  }
}

# The function that purrr makes of a formula, as code. Other code is left as it is.
lambda_code <- function(code) {
  if (!is_call_to(code, "~")) {
    return(code)
  }
  if (length(code) == 2 && !any(startsWith(all.names(code), ".."))) {
    call("function", formals(function(.x, .y, ..., . = .x) NULL), code[[2]])
  }
}

purrr_expander <- function(name, type) {
  force(type)
  function(call, env) {
    original <- getExportedValue("purrr", name)
    args <- arguments_of(call, original)
    own <- intersect(c(".x", ".y"), names(formals(original)))
    f <- lambda_code(args[[".f"]])
    more <- args[!names2(args) %in% c(own, ".f")]
    has_options <- any(names2(more) %in% names(formals(original)))
    if (!is.null(f) && all(own %in% names(args)) && !has_options) {
      lists <- lapply(list(unname(args[own]), more), function(parts) as.call(c(list, parts)))
      as.call(c(builtins$.purrr_map, original, type, f, step_code(unname(args[own]), more), lists))
    }
  }
}

# The type of each map's result. "other" is made by purrr from the list of results.
purrr_types <- c(
  map = "list", map_dbl = "double", map_int = "integer", map_lgl = "logical", map_chr = "other",
  map_df = "other", map_dfr = "other", map_dfc = "other", map2 = "list", map2_dbl = "double",
  map2_int = "integer", map2_lgl = "logical", map2_chr = "other", map2_dfr = "other", walk = "none"
)

expanders_functionals <- c(
  list(
    do.call = expand_do_call,
    mapply = expand_mapply,
    Map = function(call, env) {
      args <- arguments_of(call, Map)
      vectors <- args[names2(args) != "f"]
      if (!is.null(args[["f"]])) {
        expand_mapply(as.call(c(mapply, FUN = args[["f"]], vectors, SIMPLIFY = FALSE)), env)
      }
    }
  ),
  stats::setNames(
    Map(purrr_expander, names(purrr_types), purrr_types), paste0("purrr::", names(purrr_types))
  )
)
