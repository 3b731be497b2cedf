# Base R's families as distributions.

# Each family's parameters in base R's order, with their defaults. NA marks one that must be given
# and NULL one that may be left out.
base_families <- list(
  beta = list(shape1 = NA, shape2 = NA, ncp = NULL),
  binom = list(size = NA, prob = NA),
  cauchy = list(location = 0, scale = 1),
  chisq = list(df = NA, ncp = NULL),
  exp = list(rate = 1),
  f = list(df1 = NA, df2 = NA, ncp = NULL),
  gamma = list(shape = NA, rate = NULL, scale = NULL),
  geom = list(prob = NA),
  hyper = list(m = NA, n = NA, k = NA),
  lnorm = list(meanlog = 0, sdlog = 1),
  logis = list(location = 0, scale = 1),
  nbinom = list(size = NA, prob = NULL, mu = NULL),
  norm = list(mean = 0, sd = 1),
  pois = list(lambda = NA),
  signrank = list(n = NA),
  t = list(df = NA, ncp = NULL),
  unif = list(min = 0, max = 1),
  weibull = list(shape = NA, scale = 1),
  wilcox = list(m = NA, n = NA)
)

counting_families <- c("binom", "geom", "hyper", "nbinom", "pois", "signrank", "wilcox")

# Matches `given` to `defaults` as R matches arguments, and drops those left out.
match_parameters <- function(family, defaults, given) {
  call <- as.call(c(as.name(family), stats::setNames(seq_along(given), names(given))))
  matched <- tryCatch(match.call(as.function(c(defaults, list(NULL))), call), error = function(e) {
    carlo_stop(
      "The family \"", family, "\" takes ", toString(paste0("`", names(defaults), "`")),
      ", but was given ", describe_arguments(given), "."
    )
  })
  positions <- unlist(as.list(matched)[-1])
  absent <- setdiff(names(Filter(function(x) identical(x, NA), defaults)), names(positions))
  if (length(absent) > 0) {
    carlo_stop("The family \"", family, "\" needs `", absent[[1]], "`.")
  }
  defaults[names(positions)] <- given[positions]
  defaults[names(defaults) %in% names(positions) | lengths(defaults) > 0]
}

# Vector parameters or bounds give independent coordinates.
family_dist <- function(family, given, lower, upper) {
  parameters <- match_parameters(family, c(base_families, extra_families)[[family]], given)
  for (name in names(parameters)) {
    may_be_infinite <- startsWith(name, "df") || (family == "zipf" && name == "size")
    parameters[[name]] <- check_numbers(parameters[[name]], name, finite = !may_be_infinite)
  }
  dim <- max(lengths(c(parameters, list(lower, upper))))
  names <- Find(function(x) length(x) == dim, lapply(c(parameters, list(lower, upper)), names))
  parameters <- lapply(parameters, by_name, names)
  lower <- by_name(lower, names, -Inf)
  upper <- by_name(upper, names, Inf)
  vectors <- c(parameters, list(lower = lower, upper = upper))
  for (name in names(vectors)[!lengths(vectors) %in% c(1, dim)]) {
    stop_argument(name, paste("of length 1 or", dim, "(one for each coordinate)"), vectors[[name]])
  }
  member <- if (family %in% names(extra_families)) extra_member else family_member
  coordinate <- function(j) {
    values <- lapply(vectors, function(x) x[[min(j, length(x))]])
    truncate_dist(member(family, values[names(parameters)]), values$lower, values$upper)
  }
  if (dim == 1) {
    return(coordinate(1))
  }
  label <- call_label(family, parameters)
  if (any(lower > -Inf | upper < Inf)) {
    label <- paste(label, "on", show_range(lower, upper))
  }
  independent_dist(lapply(seq_len(dim), coordinate), label, names)
}

family_member <- function(family, parameters) {
  label <- call_label(family, parameters)
  parameters <- engine_parameters(family, parameters)
  member <- list(family = family, parameters = unlist(parameters))
  point <- only_value(family, parameters)
  if (!is.null(point)) {
    return(finite_dist(point, 1, label))
  }
  is_count <- names(parameters) %in% c("m", "n", "k", if (family == "binom") "size")
  is_valid <- all(member$parameters[is_count] %% 1 == 0, is.finite(parameters$scale)) &&
    !is_limit(family, member$parameters) &&
    !is.nan(suppressWarnings(call_family(member, "d", -1)))
  if (!is_valid) {
    carlo_stop(
      "There is no distribution ", label, ". See ?stats::d", family, " for the parameters' ranges."
    )
  }
  support <- call_family(member, "q", c(0, 1))
  new_dist(
    "family", label, support[[1]], support[[2]],
    family = family, parameters = member$parameters, discrete = family %in% counting_families,
    whole = family %in% counting_families
  )
}

# Whether the parameters are at a limit for which base R has a density but no distribution.
is_limit <- function(family, parameters) {
  switch(family,
    beta = any(parameters[1:2] == 0),
    chisq = parameters[[1]] == Inf,
    f = all(parameters[1:2] == Inf),
    exp = ,
    nbinom = parameters[[1]] == 0,
    FALSE
  )
}

# The value that a continuous family's member always takes, if its spread is zero.
only_value <- function(family, parameters) {
  first <- parameters[[1]]
  switch(family,
    unif = if (first == parameters$max) first,
    norm = if (parameters$sd == 0) first,
    lnorm = if (parameters$sdlog == 0) exp(first),
    gamma = if (first == 0 && parameters$scale > 0) 0,
    chisq = if (first == 0 && is.null(parameters$ncp)) 0
  )
}

# Settles the parameters that base R lets one give in two ways.
engine_parameters <- function(family, parameters) {
  has <- function(...) sum(c(...) %in% names(parameters))
  if (family == "nbinom" && has("prob", "mu") != 1) {
    carlo_stop("The family \"nbinom\" needs exactly one of `prob` and `mu`.")
  }
  if (family == "gamma") {
    if (has("rate", "scale") == 2) {
      carlo_stop("Give the family \"gamma\" a `rate` or a `scale`, not both.")
    }
    scale <- c(parameters$scale, 1 / parameters$rate, 1)[[1]]
    return(list(shape = parameters$shape, scale = scale))
  }
  # Base R's central routines are the more accurate.
  if (identical(parameters$ncp, 0)) {
    parameters$ncp <- NULL
  }
  parameters
}

# Base R's d, p or q function for a member of a family.
call_family <- function(member, prefix, at, ...) {
  f <- getExportedValue("stats", paste0(prefix, member$family))
  do.call(f, c(list(at), as.list(member$parameters), list(...)))
}
