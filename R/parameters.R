#' Parameters by name
#'
#' Give `init` as a named list of numbers, vectors and matrices, and write the density in whichever
#' of these ways you like. carlo tells which from the function's code.
#'
#' | the function | what it gets |
#' |---|---|
#' | `function(beta, sigma)` | each parameter as the argument of that name |
#' | `function(p)`, using `p$beta` or `with(p, ...)` | a list of the parameters |
#' | any other `function(p)` | one vector, `unlist(init)` |
#'
#' Each parameter keeps the names and dimensions that it has in `init`. Other arguments of the
#' function are for data, which you pass by name through `...`. Asking for a parameter that is not
#' in `init` is an error.
#'
#' Bounds go by name too. `lower = c(sigma = 0)` bounds every element of `sigma`, and
#' `lower = c("beta[2]" = 0)` one element of `beta`. For weights that sum to one, ordered values,
#' and correlation or covariance matrices, see [mc_simplex()].
#'
#' In the results, the elements of a vector or matrix are called `beta[2]` and `S[1,2]`.
#'
#' @examples
#' set.seed(1)
#' x <- cbind(1, cars$speed)
#' log_posterior <- function(beta, sigma, y) {
#'   sum(dnorm(y, x %*% beta, sigma, log = TRUE)) - log(sigma)
#' }
#' init <- list(beta = c(0, 0), sigma = 1)
#' mc_nuts(500, log_density = log_posterior, init = init, y = cars$dist, lower = c(sigma = 0))
#'
#' # The same model, from a list
#' from_list <- function(p) sum(dnorm(cars$dist, x %*% p$beta, p$sigma, log = TRUE)) - log(p$sigma)
#' coef(mc_nuts(500, log_density = from_list, init = init, lower = c(sigma = 0)))
#' @name mc_parameters
NULL

# The engine knows only flat vectors. A *layout* says how one stands for named parameters, or
# blocks, and `flat_function()` wraps the user's function in one of the flat vector, which the
# compiler inlines. *Variables* are the blocks' elements, as results show them. *Coordinates* are
# the elements of the flat vector, which differ only for a block with a constraint.

# A start as a named list of blocks, or NULL if its parts have no names. In a vector, the elements
# called z[1], z[2] and so on make one block.
as_blocks <- function(start) {
  if (!has_all_names(start) || is.environment(start)) {
    return(NULL)
  }
  if (is.list(start)) {
    return(if (!anyDuplicated(names(start)) && all(vapply(start, is_numbers, NA))) as.list(start))
  }
  stems <- variable_stems(names(start))
  if (is_numbers(start) && !anyDuplicated(rle(stems)$values)) {
    split(unname(start), factor(stems, unique(stems)))
  }
}

variable_stems <- function(variables) {
  sub("\\[.*", "", variables)
}

# Finite numbers or logicals that keep their names, dimensions and constraint.
check_block <- function(block, arg) {
  constraint <- constraint_of(block)
  if (!is.null(constraint)) {
    # It may have been changed since it was marked.
    return(match.fun(paste0("mc_", constraint))(without_constraint(block)))
  }
  values <- check_numbers(block, arg)
  if (length(dim(block)) > 1 && !is.data.frame(block)) {
    values <- array(values, dim(block), dimnames(block))
  }
  if (is.logical(block)) values == 1 else values
}

element_names <- function(block, name) {
  if (length(block) == 1) {
    return(name)
  }
  extents <- if (NROW(block) == length(block)) length(block) else dim(block)
  indices <- as.data.frame(arrayInd(seq_along(block), extents))
  paste0(name, "[", do.call(paste, c(indices, sep = ",")), "]")
}

# `parameters`, holding `values` instead of its own.
shape_like <- function(parameters, values) {
  fill <- function(block, values) {
    replace(block, seq_along(block), if (is.logical(block)) values == 1 else values)
  }
  if (!is.list(parameters)) {
    return(fill(parameters, values))
  }
  Map(fill, parameters, split(values, rep(seq_along(parameters), lengths(parameters))))
}

# Plain data, with an entry for each block: its `shape`, which is an example of it, and its
# `constraint` if it has one. `lower` and `upper` have a number for each variable.
parameter_layout <- function(blocks, lower = -Inf, upper = Inf) {
  owner <- factor(rep(names(blocks), lengths(blocks)), names(blocks))
  each <- function(bound) split(rep_len(bound, length(owner)), owner)
  Map(layout_block, blocks, names(blocks), each(lower), each(upper))
}

layout_block <- function(block, name, lower, upper) {
  constraint <- constraint_of(block)
  if (is.null(constraint)) {
    return(list(shape = block))
  }
  is_allowed <- switch(constraint,
    simplex = all(lower <= 0 & upper >= 1),
    correlation = all(lower <= -1 & upper >= 1),
    covariance = all(lower <= ifelse(diag(nrow(block)) == 1, 0, -Inf) & upper == Inf),
    ordered = all(lower[-1] %in% c(-Inf, lower[[1]])) &&
      all(utils::head(upper, -1) %in% c(Inf, upper[[length(upper)]]))
  )
  if (!is_allowed) {
    carlo_stop(
      "`", name, "` is an mc_", constraint, "(), which takes ",
      if (constraint == "ordered") "one `lower` and one `upper` for all" else "no bounds on",
      " its elements. Give the bounds of other parameters by name, as in `lower = c(sigma = 0)`."
    )
  }
  list(
    shape = without_constraint(block), constraint = constraint, lower = max(lower),
    upper = min(upper)
  )
}

is_constrained <- function(layout) {
  vapply(layout, function(block) !is.null(block$constraint), NA)
}

layout_shapes <- function(layout) {
  lapply(layout, `[[`, "shape")
}

layout_variables <- function(layout) {
  unlist(Map(element_names, layout_shapes(layout), names(layout)), use.names = FALSE)
}

coordinate_counts <- function(layout) {
  count <- function(block) {
    if (is.null(block$constraint)) length(block$shape) else constraint_map(block)$size
  }
  vapply(layout, count, 0)
}

layout_coordinates <- function(layout) {
  name_each <- function(block, name, count) {
    if (is.null(block$constraint)) {
      return(element_names(block$shape, name))
    }
    element_names(seq_len(count), paste0("free_", name))
  }
  unlist(Map(name_each, layout, names(layout), coordinate_counts(layout)), use.names = FALSE)
}

# The flat vector that stands for `blocks`.
flat_point <- function(layout, blocks) {
  unlist(Map(free_block, layout, blocks[names(layout)], names(layout)), use.names = FALSE)
}

free_block <- function(block, value, name) {
  if (is.null(block$constraint)) {
    return(as.double(value))
  }
  value <- check_block(with_constraint(without_constraint(value), block$constraint), name)
  free <- suppressWarnings(constraint_map(block)$free(unname(without_constraint(value))))
  if (!all(is.finite(free))) {
    carlo_stop("`init$", name, "` must lie strictly inside its bounds and its constraint.")
  }
  free
}

# A bound for each coordinate, from one for each variable. A constraint sees to its own block's.
flat_bound <- function(layout, bound, none) {
  owner <- rep(seq_along(layout), lengths(layout_shapes(layout)))
  bounds <- split(rep_len(bound, length(owner)), owner)
  is_free <- is_constrained(layout)
  bounds[is_free] <- lapply(coordinate_counts(layout)[is_free], rep, x = none)
  unlist(bounds, use.names = FALSE)
}

# `f`, which takes parameters in the given `style`, as a function of the flat vector and any further
# arguments. `jacobian` is "log" or "factor" if `f` is a log density or a density, whose value must
# change with the coordinates. `finish` may wrap the call of `f` in more code.
flat_function <- function(f, style, layout, label, jacobian = "none", finish = identity) {
  code <- block_code(layout, flat_slices(layout))
  inputs <- if (style == "flat") {
    list(call("names<-", joined(code$values), layout_variables(layout)))
  } else {
    by_name_inputs(f, style, code$values)
  }
  generated_function(f, label, inputs, code, jacobian, finish)
}

by_name_inputs <- function(f, style, values) {
  if (style == "list") {
    return(list(as.call(c(quote(list), values))))
  }
  values[names(values) %in% names(parameters_of(f))]
}

# Code that picks each block's coordinates out of the flat vector, `.x`.
flat_slices <- function(layout) {
  ends <- cumsum(coordinate_counts(layout))
  slice <- function(block, from, to) {
    code <- if (from == to) call("[[", quote(.x), to) else call("[", quote(.x), call(":", from, to))
    if (is.null(block$constraint)) shaped(code, block$shape) else code
  }
  Map(slice, layout, c(0, utils::head(unname(ends), -1)) + 1, unname(ends))
}

# Code that gives the bare numbers from `code` the type, names and dimensions of `shape`.
shaped <- function(code, shape) {
  if (is.logical(shape)) {
    code <- call("==", code, 1)
  }
  labels <- if (!is.null(dimnames(shape))) list(dimnames = as.call(c(quote(list), dimnames(shape))))
  if (is.matrix(shape)) {
    as.call(c(quote(matrix), code, nrow(shape), ncol(shape), labels))
  } else if (is.array(shape)) {
    as.call(c(quote(array), code, list(dim(shape)), labels))
  } else if (!is.null(names(shape))) {
    call("names<-", code, names(shape))
  } else {
    code
  }
}

# From code for each block's coordinates: code for the blocks' `values` and for their
# `log_jacobians`, and the `functions` that it calls.
block_code <- function(layout, slices) {
  code <- list(values = slices, log_jacobians = list(), functions = list())
  for (i in which(is_constrained(layout))) {
    called <- paste0(c(".constrain", ".log_jacobian"), i)
    code$functions[called] <- constraint_map(layout[[i]])[c("constrain", "log_jacobian")]
    code$values[[i]] <- shaped(call(called[[1]], slices[[i]]), layout[[i]]$shape)
    code$log_jacobians[[names(layout)[[i]]]] <- call(called[[2]], slices[[i]])
  }
  code
}

joined <- function(parts) {
  call("as.double", as.call(c(quote(c), unname(parts))))
}

generated_function <- function(f, label, inputs, code, jacobian = "none", finish = identity) {
  body <- finish(as.call(c(as.name(label), inputs, quote(...))))
  if (jacobian != "none" && length(code$log_jacobians) > 0) {
    total <- Reduce(function(a, b) call("+", a, b), code$log_jacobians)
    body <- if (jacobian == "log") call("+", body, total) else call("*", body, call("exp", total))
  }
  functions <- c(stats::setNames(list(f), label), code$functions)
  generated <- function(.x, ...) NULL
  body(generated, list2env(functions, parent = baseenv())) <- body
  generated
}

# A `finish` for a function that returns a value for each parameter, as a vector or in a list.
in_layout_order <- function(layout) {
  picks <- lapply(names(layout), function(name) call("[[", quote(.result), name))
  function(call) {
    bquote({
      .result <- .(call)
      is_by_name <- !is.null(names(.result)) && all(.(names(layout)) %in% names(.result))
      if (is_by_name) .(joined(picks)) else as.double(unlist(.result))
    })
  }
}

# The variables at points whose coordinates are the columns of `points`, likewise in columns.
constrain_points <- function(layout, points) {
  if (!any(is_constrained(layout)) || length(points) == 0) {
    return(points)
  }
  variables <- flat_function(function(x) x, "flat", layout, "variables")
  width <- sum(lengths(layout_shapes(layout)))
  apply_to_columns(variables, "variables", numeric(NROW(points)), points, width = width)
}

# `f` at each column of `points`, compiled if it can be. Each gives a column of `width` numbers.
apply_to_columns <- function(f, label, example, points, extra = list(), width = 1,
                             key = fixed_key()) {
  args <- list(
    f = user_function(f, label, list(example), extra), points = as.double(points),
    count = NCOL(points), width = width
  )
  matrix(run_job("evaluate", args, key)$values, width)
}
