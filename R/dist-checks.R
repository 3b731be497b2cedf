# Checks that the user's density is what it was given as, for distributions and exact samplers.

# As `density_dist()`, with every check that the user's function is what it was given as.
checked_density_dist <- function(target, extra, lower, upper, whole, hints) {
  effort <- if (may_repeat(target$f)) "exhaustive" else "thorough"
  table <- withCallingHandlers(
    density_dist(target, extra, lower, upper, whole, hints, effort),
    carlo_error = function(error) stop_if_not_log(target, extra, lower, upper, whole)
  )
  table$problems <- without_explained_nan(c(
    table$problems, scale_problems(target, extra, spread_over(table), lower, upper, whole),
    if (whole) fraction_problem(target, extra, hints[hints >= lower & hints <= upper])
  ))
  table
}

# Overflow can make a NaN, and is then the better explanation.
without_explained_nan <- function(problems) {
  if ("underflow" %in% names(problems)) problems[names(problems) != "nan"] else problems
}

# Points from far into one tail of a table to far into the other. Its `pieces` have their first u in
# row 1 and their ends in rows 3 and 4.
spread_over <- function(table) {
  chosen <- pmax(findInterval(stats::pnorm(-10:10 / 2), table$pieces[1, ]), 1)
  points <- colMeans(table$pieces[3:4, chosen])
  if (table$whole) round(points) else points
}

# The problems of a function that is on the wrong scale, or leaves the range of doubles. `points`
# are spread over its mass: a vector, or a matrix with a point in each row.
scale_problems <- function(target, extra, points, lower, upper, whole = FALSE) {
  if (NROW(points) == 0) {
    return(NULL)
  }
  row <- ceiling(NROW(points) / 2)
  middle <- if (is.matrix(points)) points[row, ] else points[[row]]
  c(
    log_scale_problem(target, extra, middle, lower, upper),
    underflow_problem(target, extra, points, lower, upper, whole)
  )
}

# A density given as `log_density` often fails in some other way first. This gives the true cause.
stop_if_not_log <- function(target, extra, lower, upper, whole = FALSE) {
  inside <- ifelse(
    is.finite(lower + upper), lower / 2 + upper / 2, pmin(pmax(0, lower + 1), upper - 1)
  )
  problem <- log_scale_problem(target, extra, if (whole) round(inside) else inside, lower, upper)
  if (!is.null(problem)) {
    carlo_stop(problem, class = "carlo_log_scale")
  }
}

# A problem if a mass function picks out one of the `hints` that is not a whole number.
fraction_problem <- function(target, extra, hints) {
  at <- utils::head(hints[abs(hints - round(hints)) > 1e-3], 100)
  masses <- function() {
    matrix(evaluate_at(target$f, target$label, c(at, at - 1e-6, at + 1e-6), extra), ncol = 3)
  }
  # A function of whole numbers need not work at any other.
  masses <- if (length(at) > 0) tryCatch(suppressWarnings(masses()), error = function(error) NULL)
  is_positive <- !is.na(masses) & masses > if (target$log) -Inf else 0
  lost <- if (!is.null(masses)) at[is_positive[, 1] & !is_positive[, 2] & !is_positive[, 3]]
  if (length(lost) > 0) {
    c(fraction = paste0(
      "`", target$label, "` has mass at ", show_numbers(lost), ", which was left out because only ",
      "whole numbers are drawn. Use mc_dist(\"discrete\", values, prob)."
    ))
  }
}
