# What is to be estimated, in the form that mc_expect(), mc_integrate() and mc_importance() share.

# Points come from `source`. If there are `limits`, each is weighted by `target` (as
# `resolve_density()` gives it, or NULL for the density one) over the density of `source`.
# `integrands` and `controls` come from `check_integrands()`, and `extra` is the user's `list(...)`.
# `layout` is that of parameters that the user gave as a named list.
new_estimand <- function(integrands, source, extra, controls = list(), control_mean = NULL,
                         target = NULL, limits = NULL, self = FALSE, names = source$names,
                         layout = NULL) {
  density <- if (!is.null(target$f)) stats::setNames(list(target$f), target$label)
  extras <- share_arguments(extra, c(integrands, controls, density))
  space <- list(dim = c(source$dim, length(limits$lower))[[1]], names = names, layout = layout)
  of_points <- function(functions, earlier, jacobian = NULL) {
    own <- extras[earlier + seq_along(functions)]
    Map(function_of_point, functions, names(functions), own, list(space), list(jacobian))
  }
  if (!is.null(density)) {
    target$f <- of_points(density, length(extras) - 1, if (target$log) "log" else "factor")[[1]]
  }
  integrands[] <- of_points(integrands, 0)
  controls[] <- of_points(controls, length(integrands))
  list(
    integrands = integrands, source = source, controls = controls, target = target,
    control_mean = as.double(control_mean), limits = limits, self = self, names = names,
    extras = extras, target_extra = if (!is.null(density)) extras[[length(extras)]],
    layout = layout
  )
}

# `f` as a function of one point of `space`, however it takes its coordinates. A density has a
# `jacobian`, as for `flat_function()`.
function_of_point <- function(f, label, extra, space, jacobian = NULL) {
  layout <- space$layout
  named <- stats::setNames(numeric(space$dim), space$names)
  blocks <- if (is.null(layout)) as_blocks(named) else layout_shapes(layout)
  style <- "flat"
  if (!is.null(blocks)) {
    style <- parameter_style(f, blocks, extra, label, takes_all = !is.null(jacobian))
  }
  wanted <- if (style == "arguments") coordinate_parameters(f, extra, space$names, space$dim)
  # A function of one argument takes the whole point if the coordinates merely have names, or if it
  # indexes what would be a single number.
  is_whole <- if (is.null(layout)) {
    length(wanted) < 2
  } else {
    length(wanted) == 1 && length(blocks[[wanted]]) == 1 && is_indexed(f, wanted)
  }
  if (style == "arguments" && is_whole) {
    style <- "flat"
  }
  if (style == "flat" && !any(is_constrained(layout))) {
    return(by_coordinates(f, label, space$dim, space$names, extra))
  }
  if (style == "list") {
    check_names_read(f, blocks, extra, label)
  }
  layout <- if (is.null(layout)) parameter_layout(blocks) else layout
  flat_function(f, style, layout, label, c(jacobian, "none")[[1]])
}

# A function or a list of them, as a list named by what messages call each. The names that the user
# gave are kept in the attribute "given".
check_integrands <- function(f, arg, env) {
  if (!is.list(f) || is.object(f) || length(f) == 0) {
    return(stats::setNames(list(check_function(f, arg, env)), arg))
  }
  labels <- paste0(arg, "[[", seq_along(f), "]]")
  given <- if (is.null(names(f))) character(length(f)) else names(f)
  functions <- Map(check_function, f, labels, list(env))
  structure(functions, names = labels, given = ifelse(is.na(given), "", given))
}

check_controls <- function(control, control_mean, env) {
  if (is.null(control) != is.null(control_mean)) {
    carlo_stop(
      "Give both `control`, a function or a list of them, and `control_mean`, their exact means."
    )
  }
  if (is.null(control)) {
    return(list(functions = list(), means = numeric()))
  }
  if (is.list(control_mean) && !is.object(control_mean)) {
    control_mean <- unlist(control_mean)
  }
  means <- check_numbers(control_mean, "control_mean")
  means <- by_name(means, names(control))
  list(functions = check_integrands(control, "control", env), means = means)
}

# The corners of a box, recycled to `dim` coordinates, with `names` or any that they had.
check_limits <- function(lower, upper, dim = NULL, names = NULL) {
  limits <- list(
    lower = check_numbers(lower, "lower", finite = FALSE),
    upper = check_numbers(upper, "upper", finite = FALSE)
  )
  dim <- if (is.null(dim)) max(lengths(limits)) else dim
  names <- Find(function(x) length(x) == dim, list(names, names(limits$lower), names(limits$upper)))
  limits <- Map(by_name, limits, list(names), c(-Inf, Inf))
  for (arg in names(limits)[!lengths(limits) %in% c(1, dim)]) {
    stop_argument(arg, paste("one number, or one for each of", dim, "coordinates"), limits[[arg]])
  }
  c(lapply(limits, rep_len, dim), list(names = names))
}

# The part of `extra` that each function takes: what it has a parameter for, by name or position.
share_arguments <- function(extra, functions) {
  if (length(extra) == 0) {
    return(rep(list(list()), length(functions)))
  }
  labels <- if (is.null(names(extra))) character(length(extra)) else names(extra)
  is_named <- nzchar(labels)
  takes <- lapply(functions, function(f) {
    signature <- args(f)
    parameters <- if (is.null(signature)) "..." else names(formals(signature))
    if ("..." %in% parameters) {
      return(rep(TRUE, length(extra)))
    }
    spare <- setdiff(parameters[-1], labels)
    ifelse(is_named, labels %in% parameters[-1], cumsum(!is_named) <= length(spare))
  })
  is_unused <- !Reduce(`|`, takes)
  if (any(is_unused)) {
    carlo_stop(
      "None of your functions has a parameter for ", describe_arguments(extra[is_unused]),
      " in `...`. Check the spelling, or add the parameter."
    )
  }
  lapply(unname(takes), function(is_taken) extra[is_taken])
}

# The estimand as the bridge reads it.
estimand_spec <- function(estimand) {
  example <- stats::setNames(numeric(estimand$source$dim), estimand$names)
  functions <- c(estimand$integrands, estimand$controls)
  specs <- lapply(seq_along(functions), function(i) {
    user_function(functions[[i]], names(functions)[[i]], list(example), estimand$extras[[i]])
  })
  is_control <- seq_along(specs) > length(estimand$integrands)
  measure <- estimand$limits
  if (!is.null(estimand$target)) {
    measure$density <- target_spec(estimand$target, example, as.list(estimand$target_extra))
  }
  list(
    source = dist_spec(estimand$source), measure = measure, integrands = specs[!is_control],
    controls = specs[is_control], control_mean = estimand$control_mean, self = estimand$self
  )
}

# At `n` draws from the source, or at the columns of `points`: the log of the source's density, and
# the score, which is the log of the target's density times the integrands' absolute values.
survey <- function(estimand, n = ncol(points), points = NULL, key = new_key()) {
  estimand$controls <- list()
  args <- c(estimand_spec(estimand), list(n = n, points = if (!is.null(points)) as.double(points)))
  found <- suppressWarnings(run_job("survey", args, key))
  found$points <- matrix(found$points, estimand$source$dim)
  found
}

# The estimand without its integrands, so that a score is the target's log density.
target_only <- function(estimand) {
  estimand$integrands <- list()
  estimand
}

# The estimand without any of the user's functions.
source_only <- function(source) {
  list(source = source, self = FALSE)
}
