# Distributions from the user's own functions.

# All that is needed to build the distribution again between other bounds.
new_recipe <- function(functions, extra, modes) {
  masses <- intersect(names(functions), c("density", "log_density", "pmf"))
  if (length(masses) > 1) {
    carlo_stop("Give only one of `", paste(masses, collapse = "` and `"), "`.")
  }
  list(functions = lapply(functions, with_own_variables), extra = extra, modes = modes)
}

own_dist <- function(recipe, lower, upper) {
  roles <- names(recipe$functions)
  dist <- surveying(
    if ("sampler" %in% roles) {
      sampler_dist(recipe, lower, upper)
    } else if (length(lower) > 1 || length(upper) > 1) {
      carlo_stop(
        "Only a univariate distribution can be inverted, but `lower` or `upper` has several ",
        "values. Give a `sampler`, or draw with mc_rejection()."
      )
    } else {
      check_accuracy(inverted_dist(recipe, lower, upper))
    }
  )
  dist$label <- paste0("the given `", paste(roles, collapse = "` and `"), "`")
  dist$recipe <- recipe
  dist
}

# A vector of masses is for its `values`, for its names if they are numbers, or else for the whole
# numbers from `lower` or from 1.
masses_dist <- function(masses, extra, lower, upper) {
  labels <- suppressWarnings(as.double(names(masses)))
  masses <- unname(check_weights(masses, "pmf"))
  if (length(extra) > 0 && !identical(names(extra), "values")) {
    carlo_stop("A vector as `pmf` can be given its `values`, not ", describe_arguments(extra), ".")
  }
  bounds <- check_bounds(lower, upper, 1)
  is_labelled <- length(labels) > 0 && !anyNA(labels)
  values <- if (length(extra) > 0) extra$values else if (is_labelled) labels
  if (is.null(values)) {
    values <- seq(if (lower > -Inf) ceiling(bounds$lower) else 1, length.out = length(masses))
    if (upper < Inf && floor(upper) != max(values)) {
      carlo_stop(
        "`pmf` has ", length(masses), " masses, for ", min(values), " to ", max(values), ", but ",
        "`upper` is ", upper, ". Give the `values` that they are for."
      )
    }
  }
  if (length(values) != length(masses)) {
    stop_argument("values", paste(length(masses), "numbers, one for each mass in `pmf`"), values)
  }
  truncate_dist(discrete_family(values, masses), lower, upper)
}

# Draws come from the quantile function if there is one, and densities from the density.
inverted_dist <- function(recipe, lower, upper, whole = FALSE) {
  check_bounds(lower, upper, 1)
  functions <- recipe$functions
  role <- intersect(names(functions), c("density", "log_density", "pmf"))
  exact <- if (!is.null(functions[["quantile"]])) quantile_dist(recipe, lower, upper)
  if (length(role) == 0) {
    return(if (is.null(exact)) cdf_dist(recipe, lower, upper) else exact)
  }
  target <- list(f = functions[[role]], log = role == "log_density", label = role)
  whole <- whole || role == "pmf" || isTRUE(exact$whole)
  hints <- c(recipe$modes, numbers_mentioned(target$f, recipe$extra))
  if (!is.null(exact)) {
    hints <- c(hints, dist_function(exact, "quantile", stats::ppoints(100)))
  }
  table <- checked_density_dist(target, recipe$extra, lower, upper, whole, hints)
  if (!is.null(functions[["cdf"]])) {
    # A tail that `cdf` cannot resolve is left to the density.
    other <- tryCatch(cdf_dist(recipe, lower, upper), carlo_error = function(e) {
      if (lower == -Inf && upper == Inf) stop(e)
    })
    check_agreement(other, table, "cdf", role)
  }
  if (is.null(exact)) {
    return(table)
  }
  check_agreement(exact, table, "quantile", role)
  paired_dist(exact, table)
}

check_agreement <- function(dist, table, role, table_role) {
  if (is.null(dist)) {
    return()
  }
  at <- dist_function(dist, "quantile", stats::ppoints(99))
  gaps <- abs(dist_function(dist, "cdf", at) - dist_function(table, "cdf", at))
  if (max(gaps) > 1e-5 + 2 * table$u_error) {
    stop_disagreement(role, table_role, at, gaps)
  }
}

stop_disagreement <- function(role, table_role, at, gaps) {
  carlo_stop(
    "`", role, "` and `", table_role, "` describe different distributions: at ",
    show_numbers(at[[which.max(gaps)]]), " their cumulative probabilities differ by ",
    signif(max(gaps), 2), ". Check their parameters, and `lower` and `upper`."
  )
}

paired_dist <- function(drawn, described) {
  new_dist(
    "paired", drawn$label, described$lower, described$upper,
    components = list(drawn, described), discrete = described$discrete, whole = described$whole,
    has_density = described$has_density, log_total = described$log_total
  )
}

density_dist <- function(target, extra, lower, upper, whole, hints, effort = "thorough") {
  if (if (whole) ceiling(lower) > floor(upper) else lower == upper) {
    carlo_stop("There is nothing to draw on ", show_range(lower, upper), ". Widen the bounds.")
  }
  args <- list(
    target = target_spec(target, 0, extra), lower = lower, upper = upper, whole = whole,
    hints = as.double(hints), effort = effort
  )
  table <- run_job("tabulate_density", args, fixed_key())
  problems <- if (!is.null(table$unexplained_nan)) {
    c(nan = paste0(
      "`", target$label, "` is NaN or NA on one side of ", show_numbers(table$unexplained_nan),
      ", and was taken to be zero there. If that is right, say so with `lower` and `upper` or by ",
      "returning 0. If it overflows, work with logarithms."
    ))
  }
  table_dist(
    table,
    target = target, extra = extra, discrete = whole, whole = whole, problems = problems
  )
}

table_dist <- function(table, ...) {
  new_dist(
    "table", "", table$support[[1]], table$support[[2]],
    pieces = table$pieces, u_error = table$u_error, log_total = table$log_total,
    compiled = table$compiled, reason = table$reason, ...
  )
}

check_accuracy <- function(dist) {
  problem <- paste0(
    "The function is too rough, noisy or narrow to be inverted accurately: the error in u is ",
    "about ", signif(dist$u_error, 2), "."
  )
  if (!isTRUE(dist$u_error < 1e-4)) {
    carlo_stop(problem, " Name its peaks in `modes`, narrow its bounds, or use mc_rejection().")
  }
  if (dist$u_error > 1e-8) {
    dist$problems <- c(dist$problems, inaccurate = paste(problem, "mc_rejection() would be exact."))
  }
  dist
}

has_upper_tail <- function(f) {
  "lower.tail" %in% names(formals(args(f)))
}

cdf_dist <- function(recipe, lower, upper) {
  cdf <- recipe$functions$cdf
  is_far_right <- lower > -Inf && has_upper_tail(cdf) &&
    isTRUE(evaluate_at(cdf, "cdf", lower, recipe$extra) > 0.99)
  f <- if (is_far_right) function(x, ...) -cdf(x, ..., lower.tail = FALSE) else cdf
  args <- list(
    f = user_function(f, "cdf", list(0), recipe$extra), floor = -is_far_right, lower = lower,
    upper = upper
  )
  table <- run_job("tabulate_cdf", args, fixed_key())
  # The rows of `pieces` begin with a piece's first u, one over its probability, and its ends.
  masses <- diff(c(table$pieces[1, ], 1))
  is_atom <- table$pieces[3, ] == table$pieces[4, ]
  if (sum(masses[!is_atom]) > 1e-9) {
    return(table_dist(table, has_density = sum(masses[is_atom]) < 1e-6))
  }
  dist <- finite_dist(
    table$pieces[3, is_atom], masses[is_atom], "",
    u_error = sum(masses[!is_atom]), log_total = table$log_total, compiled = table$compiled,
    reason = table$reason
  )
  # A tail that rounding cut off does not end the support.
  if (dist$prob[[length(dist$prob)]] < 1e-12) {
    dist$upper <- upper
  }
  if (dist$prob[[1]] < 1e-12) {
    dist$lower <- lower
  }
  dist
}

quantile_dist <- function(recipe, lower, upper) {
  q <- recipe$functions$quantile
  dist <- whole_quantile_dist(q, recipe$extra)
  if (lower <= dist$lower && upper >= dist$upper) {
    return(dist)
  }
  before <- if (lower == -Inf) lower else lower - max(abs(lower) * 2^-52, 1e-300)
  range <- dist_function(dist, "cdf", c(before, upper))
  if (range[[1]] > 0.99 && has_upper_tail(q)) {
    # Minus the upper tail keeps the precision that a probability near one has lost.
    dist$f <- function(u, ...) q(-u, ..., lower.tail = FALSE)
    dist[c("from", "to")] <- list(-1, 0)
    # The same function mirrored has those tails as its distribution function.
    mirrored <- function(u, ...) -q(u, ..., lower.tail = FALSE)
    mirror <- replace(dist, c("f", "from", "to"), list(mirrored, 0, 1))
    after <- if (upper == Inf) upper else upper + max(abs(upper) * 2^-52, 1e-300)
    range <- -dist_function(mirror, "cdf", -c(lower, after))
  }
  if (diff(range) <= 1e-6 * max(abs(range))) {
    carlo_stop(
      "`quantile` puts too little probability on ", show_range(lower, upper),
      " to draw from. For a far tail, give `log_density` alone."
    )
  }
  dist[c("from", "to", "log_total")] <- list(range[[1]], range[[2]], log(diff(range)))
  dist[c("lower", "upper")] <- list(max(lower, dist$lower), min(upper, dist$upper))
  dist
}

stop_not_monotone <- function(is_decreasing, at) {
  carlo_stop(
    "`quantile` is not monotone increasing: it ",
    if (is_decreasing) "decreases" else paste("falls after", signif(at, 4)),
    ", and a quantile function never does. To apply any function `f` to uniform draws, use ",
    "mc_transform(n, f).", if (is_decreasing) " Or put 1 - u in place of u, as in -log(1 - u)."
  )
}

# Tries the function at many probabilities, to check it and to see whether it is discrete.
whole_quantile_dist <- function(q, extra) {
  at <- function(u) evaluate_at(q, "quantile", u, extra)
  middle <- (1:1000 - 1 / pi) / 1000
  u <- c(10^(-10:-4), rbind(middle, middle + 1e-6), 1 - 10^(-4:-10))
  x <- at(u)
  if (anyNA(x)) {
    carlo_stop("`quantile` must give a number for every u, not NA at ", u[is.na(x)][[1]], ".")
  }
  falls <- which(diff(x) < -1e-6 * (abs(x[-1]) + abs(diff(stats::quantile(x, c(0.1, 0.9))))))
  if (length(falls) > 0) {
    stop_not_monotone(is_decreasing = !is.unsorted(rev(x)), u[[falls[[1]]]])
  }
  flat <- mean(x[match(middle, u)] == x[match(middle, u) + 1])
  whole <- all(x == round(x)) && stats::median(abs(x)) < 1e14
  discrete <- whole || flat > 0.99
  ends <- tryCatch(at(0:1), error = function(e) c(NA, NA))
  new_dist(
    "quantile", "", if (isTRUE(ends[[1]] <= min(x))) ends[[1]] + 0 else -Inf,
    if (isTRUE(ends[[2]] >= max(x))) ends[[2]] else Inf,
    f = q, extra = extra, from = 0, to = 1, discrete = discrete, whole = whole,
    has_density = discrete || flat == 0
  )
}
