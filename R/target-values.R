# Looks at the user's density away from any run, as the checks of a target do. They stray to points
# that its author never had in mind, so whatever goes wrong there is kept quiet.

# A target, as `resolve_density()` gives it, with all that is needed to call it.
located_target <- function(target, extra, dim, lower, upper, names = NULL, whole = FALSE) {
  list(
    target = target, target_extra = extra, names = names, is_whole = whole, self = FALSE,
    limits = list(lower = rep_len(unname(lower), dim), upper = rep_len(unname(upper), dim))
  )
}

# A function that changes variables outside itself would be disturbed by extra calls.
can_probe <- function(f) {
  is.function(f) && !"<<-" %in% all.names(body(f))
}

quietly <- function(code) {
  suppressMessages(suppressWarnings(code))
}

# What the function returns at one point, or NaN if that is not one number.
value_at <- function(located, point, f = located$target$f) {
  arguments <- c(list(stats::setNames(point, located$names)), located$target_extra)
  value <- tryCatch(quietly(do.call(f, arguments, quote = TRUE)), error = function(error) NULL)
  if (is_numbers(value) && length(value) == 1) as.double(value) else NaN
}

# The same at each column of `points`.
values_at <- function(located, points) {
  rows <- structure(t(points), dimnames = list(NULL, located$names))
  target <- located$target
  tryCatch(
    quietly(evaluate_at(target$f, target$label, rows, as.list(located$target_extra))),
    error = function(error) with_own_seed(apply(points, 2, value_at, located = located))
  )
}

# The log density, given what the function returned. Anything that is no density counts as zero.
as_log_density <- function(values, located) {
  logs <- if (located$target$log) values else log(pmax(values, 0))
  replace(logs, is.na(logs), -Inf)
}

# The function's values along rays from `centre`. Ray `i` sets coordinate `axes[[i]]` to each of
# `stops[[i]]`.
values_along <- function(located, centre, axes, stops) {
  points <- matrix(centre, length(centre), sum(lengths(stops)))
  points[cbind(rep(axes, lengths(stops)), seq_len(ncol(points)))] <- unlist(stops)
  ray <- factor(rep(seq_along(stops), lengths(stops)), seq_along(stops))
  unname(split(if (length(ray) > 0) values_at(located, points) else numeric(), ray))
}

# Those of `stops` that coordinate `j` can take.
stops_within <- function(located, j, stops) {
  lower <- located$limits$lower[[j]]
  upper <- located$limits$upper[[j]]
  if (!isTRUE(located$is_whole)) {
    return(stops[stops > lower & stops < upper])
  }
  stops <- unique(round(stops))
  stops[stops >= lower & stops <= upper]
}

# Evaluates `code` on random numbers of its own, so that a check changes none of the user's draws.
with_own_seed <- function(code, own = 20240229) {
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  set.seed(own)
  code
}
