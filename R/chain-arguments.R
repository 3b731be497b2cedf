# Checks of the arguments that the MCMC methods share.

check_chains <- function(chains) {
  check_count(chains, "chains", max = 1e5)
}

# What `init` gives for each chain, not yet checked. `is_several` tells a list of starts from one.
init_for_each_chain <- function(init, chains, is_several) {
  if (is.function(init)) {
    takes_chain <- length(formals(init)) > 0
    return(lapply(seq_len(chains), function(chain) if (takes_chain) init(chain) else init()))
  }
  if (!is_several) {
    return(rep(list(init), chains))
  }
  if (length(init) != chains) {
    carlo_stop(
      "`init` holds ", length(init), " starts but there are ", chains, " chains. Give one start ",
      "for each, or set `chains = ", length(init), "`. To use one list or matrix as every chain's ",
      "start, return it from a function."
    )
  }
  unname(init)
}

# A start for each chain, all with the same names. Logical ones and matrices stay so.
check_starts <- function(init, chains) {
  if (is.data.frame(init)) {
    init <- as.matrix(init)
  }
  if (is_matrix_of_starts(init, chains)) {
    init <- lapply(seq_len(nrow(init)), function(i) stats::setNames(init[i, ], colnames(init)))
  }
  starts <- init_for_each_chain(init, chains, is.list(init) && is.null(names(init)))
  starts <- lapply(starts, check_start)
  lapply(starts, match_first_start, starts[[1]])
}

is_matrix_of_starts <- function(init, chains) {
  if (!is.matrix(init) || nrow(init) == 1) {
    return(FALSE)
  }
  # One column is a vector, such as solve() returns, unless it has a row for each chain.
  ncol(init) > 1 || (nrow(init) == chains && chains > 1 && is.null(rownames(init)))
}

check_start <- function(start) {
  if (is.list(start) && all(vapply(start, is_numbers, NA))) {
    start <- unlist(start)
  }
  if (is.matrix(start) && 1 %in% dim(start)) {
    start <- stats::setNames(c(start), if (nrow(start) == 1) colnames(start) else rownames(start))
  }
  check_block(start, "init")
}

match_first_start <- function(start, first) {
  if (is_reordering(names(start), names(first))) {
    start <- start[names(first)]
  }
  has_other_names <- !is.null(names(start)) && !identical(names(start), names(first))
  if (length(start) != length(first) || has_other_names) {
    carlo_stop(
      "Every start in `init` must have the same length and names, but one is ",
      show_start(first), " and another ", show_start(start), "."
    )
  }
  stats::setNames(start, names(first))
}

show_start <- function(start) {
  if (length(start) > 8) describe(start) else deparse1(signif(start + 0, 7))
}

# Names for the coordinates: those of `start`, or else the name of `f`'s argument with an index.
variable_names <- function(start, f) {
  stem <- c(setdiff(utils::head(names(if (is.function(f)) formals(f)), 1), "..."), "x")[[1]]
  if (is.array(start)) {
    return(element_names(start, stem))
  }
  names <- if (is.null(names(start))) character(length(start)) else names(start)
  is_blank <- is.na(names) | names == ""
  is_repeated <- !is_blank & names %in% names[duplicated(names)]
  rank <- stats::ave(seq_along(names), names, FUN = seq_along)
  names[is_repeated] <- paste0(names, "[", rank, "]")[is_repeated]
  names[is_blank] <- if (length(start) == 1) stem else paste0(stem, "[", which(is_blank), "]")
  make.unique(names)
}

# A number for each variable, from one for all, one for each, or some by name. The name `beta`
# stands for `beta[1]`, `beta[2]` and so on. Those not named get `default`.
per_variable <- function(x, arg, variables, default = NULL) {
  x <- check_numbers(if (is.list(x)) unlist(x) else x, arg, finite = FALSE)
  dim <- length(variables)
  given <- names(x)
  if (is.null(given) || !all(nzchar(given))) {
    if (!length(x) %in% c(1, dim) || any(nzchar(given) & given != sub("\\[.*", "", variables))) {
      carlo_stop(
        "`", arg, "` must be one number, one for each of the ", dim, " variable(s) in order, or ",
        "numbers that all have names, not ", show_start(x), "."
      )
    }
    return(rep_len(unname(x), dim))
  }
  given <- variable_names(x, NULL)
  stems <- sub("\\[.*", "", variables)
  index <- ifelse(variables %in% given, match(variables, given), match(stems, given))
  unknown <- setdiff(given, c(variables, stems))
  if (length(unknown) > 0 || (anyNA(index) && is.null(default))) {
    carlo_stop(
      "The names of `", arg, "` (", toString(given, 60), ") must ",
      if (is.null(default)) "be those" else "be among those", " of the variables (",
      toString(variables, 60), "). Name the elements of `init` to match."
    )
  }
  replace(unname(x[index]), is.na(index), c(default, NA)[[1]])
}

# The bounds as the engine takes them. An mc_dist's support narrows them.
check_chain_bounds <- function(lower, upper, variables, starts, dist = NULL) {
  lower <- per_variable(if (is.null(lower)) -Inf else lower, "lower", variables, -Inf)
  upper <- per_variable(if (is.null(upper)) Inf else upper, "upper", variables, Inf)
  if (identical(dist$dim, length(variables))) {
    lower <- pmax(lower, dist$lower)
    upper <- pmin(upper, dist$upper)
  }
  if (any(lower >= upper)) {
    i <- which(lower >= upper)[[1]]
    carlo_stop(
      "`lower` must be below `upper`, but for ", variables[[i]], " they are ", lower[[i]], " and ",
      upper[[i]], "."
    )
  }
  for (start in starts) {
    for (i in which(start < lower | start > upper)) {
      carlo_stop(
        "The start ", show_start(start), " is outside the bounds, where the density is zero: ",
        variables[[i]], " must be between ", lower[[i]], " and ", upper[[i]], ". Change `init`."
      )
    }
  }
  list(lower = lower, upper = upper, typical = as.double(starts[[1]]))
}

# Whether `f` can take each of the further arguments, after its first.
takes_arguments <- function(f, extra) {
  formal_names <- names(formals(args(f)))
  given <- if (is.null(names(extra))) character(length(extra)) else names(extra)
  is_known <- !is.na(pmatch(given, formal_names, duplicates.ok = TRUE))
  "..." %in% formal_names | ifelse(nzchar(given), is_known, length(formal_names) > 1)
}

check_all_taken <- function(extra, is_taken, who) {
  if (any(vapply(extra[!is_taken], is_proposal, NA))) {
    carlo_stop("Give the proposal by name, as in `proposal = mc_walk(1)`.")
  }
  if (!all(is_taken)) {
    carlo_stop(
      "Further arguments go to ", who, ", which has no use for ",
      describe_arguments(extra[!is_taken]), ". Check the spelling: arguments after `...` must be ",
      "named in full."
    )
  }
}

# The parts of a model that mc_metropolis() and mc_nuts() share. NULL stands for a missing argument.
density_model <- function(density, log_density, init, extra, lower, upper, chains, env) {
  if (is.null(init) && !is.null(log_density) && !is.null(density) && !is.function(density)) {
    # With `log_density` named, a start given by position lands in `density`.
    init <- density
    density <- NULL
  }
  target <- resolve_density(density, log_density, env)
  if (is.null(init)) {
    carlo_stop("`init` is missing. Give a starting point, at which the density is positive.")
  }
  if (!is.null(target$f)) {
    check_all_taken(extra, takes_arguments(target$f, extra), paste0("`", target$label, "`"))
  }
  starts <- check_starts(init, check_chains(chains))
  named <- starts[[1]]
  check_same_order(list(init = names(named), density = target$dist$names))
  if (is.null(names(named)) && identical(target$dist$dim, length(named))) {
    names(named) <- target$dist$names
  }
  variables <- variable_names(named, target$f)
  list(
    target = target, extra = extra, example = starts[[1]], starts = lapply(starts, as.double),
    variables = variables,
    bounds = check_chain_bounds(lower, upper, variables, starts, target$dist)
  )
}
