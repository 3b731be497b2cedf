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

# What `init` gives each chain of mc_metropolis() or mc_nuts(), not yet checked.
given_starts <- function(init, chains) {
  if (is.data.frame(init)) {
    init <- as.matrix(init)
  }
  if (is_matrix_of_starts(init, chains)) {
    init <- lapply(seq_len(nrow(init)), function(i) stats::setNames(init[i, ], colnames(init)))
  }
  init_for_each_chain(init, chains, is.list(init) && is.null(names(init)))
}

# The parameters' names, as far as they can be seen without calling an `init` that is a function.
names_in_start <- function(init) {
  c(names(init), colnames(init), if (is.list(init) && length(init) > 0) names(init[[1]]))
}

is_matrix_of_starts <- function(init, chains) {
  if (!is.matrix(init) || nrow(init) == 1 || inherits(init, "mc_constrained")) {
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

# Named lists of blocks, checked, and all in the order and with the sizes of the first.
match_first_blocks <- function(starts) {
  first <- starts[[1]]
  lapply(starts, function(blocks) {
    if (!setequal(names(blocks), names(first))) {
      carlo_stop("Each start in `init` needs the same parameters: ", toString(names(first)), ".")
    }
    blocks <- Map(check_block, blocks[names(first)], paste0("init$", names(first)))
    for (name in names(first)[lengths(blocks) != lengths(first)]) {
      carlo_stop("`init$", name, "` must have the same length in every chain.")
    }
    blocks
  })
}

show_start <- function(start) {
  if (length(start) > 8) describe(start) else deparse1(signif(start + 0, 7))
}

# Names for the coordinates: those of `start`, or else the name of `f`'s argument with an index.
variable_names <- function(start, f) {
  stem <- first_argument(f)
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

first_argument <- function(f) {
  c(setdiff(utils::head(names(if (is.function(f)) formals(f)), 1), "..."), "x")[[1]]
}

# A number for each variable, from one for all, one for each, or some by name. The name `beta`
# stands for `beta[1]`, `beta[2]` and so on. Those not named get `default`.
per_variable <- function(x, arg, variables, default = NULL) {
  x <- check_numbers(if (is.list(x)) unlist_like(x, variables) else x, arg, finite = FALSE)
  dim <- length(variables)
  given <- names(x)
  if (is.null(given) || !all(nzchar(given))) {
    if (!length(x) %in% c(1, dim) || any(nzchar(given) & given != variable_stems(variables))) {
      carlo_stop(
        "`", arg, "` must be one number, one for each of the ", dim, " variable(s) in order, or ",
        "numbers that all have names, not ", show_start(x), "."
      )
    }
    return(rep_len(unname(x), dim))
  }
  given <- variable_names(x, NULL)
  stems <- variable_stems(variables)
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

# A vector in a list names its elements beta[1] or beta1, whichever the `variables` do.
unlist_like <- function(x, variables) {
  indexed <- if (has_all_names(x)) unlist(Map(element_names, x, names(x)), use.names = FALSE)
  is_indexed <- length(indexed) > 0 && all(indexed %in% c(variables, variable_stems(variables)))
  if (is_indexed) stats::setNames(unlist(x), indexed) else unlist(x)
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

# Whether `f` has room for each further argument, once carlo fills its first or those in `filled`.
takes_arguments <- function(f, extra, filled = NULL) {
  formal_names <- setdiff(names(parameters_of(f)), filled)
  given <- names2(extra)
  is_known <- !is.na(pmatch(given, formal_names, duplicates.ok = TRUE))
  has_room <- length(formal_names) > if (is.null(filled)) 1 else 0
  "..." %in% formal_names | ifelse(nzchar(given), is_known, has_room)
}

# What other MCMC software calls carlo's arguments.
chain_hints <- local({
  warmup <- "The iterations to discard are `warmup`."
  start <- "The starting point is `init`."
  n <- "The number of draws is `n`."
  c(
    burnin = warmup, burn_in = warmup, burn.in = warmup, iter = n, n.iter = n, start = start,
    inits = start, seed = "Call set.seed() first.", cores = "See `options(carlo.threads)`.",
    adapt_delta = "That is `target_accept`.", max_treedepth = "That is `max_depth`.",
    scale = "For a step size, give `proposal = mc_walk(scale)`."
  )
})

check_no_stray_proposal <- function(extra, is_taken) {
  if (any(vapply(extra[!is_taken], is_proposal, NA))) {
    carlo_stop("Give the proposal by name, as in `proposal = mc_walk(1)`.")
  }
}
