# Reasons not to trust a bootstrap, or its intervals.

lone_unit_problem <- function(scheme) {
  alone <- sum(tabulate(strata_of_units(scheme)) == 1)
  if (alone > 0) {
    c(lone_unit = paste0(
      if (is.null(scheme$strata)) "There is" else paste(alone, "of the strata have"), " only one ",
      unit_noun(scheme), ", which is in every resample. Its variation is missing from the result."
    ))
  }
}

unit_noun <- function(scheme) {
  if (is.null(scheme$clusters)) "observation" else "cluster"
}

# A second argument is given indices, although it may have been meant for weights or more data.
indices_problem <- function(forms) {
  second <- if (forms$takes_indices) names(formals(forms$statistic))[[2]]
  if (is.null(second) || grepl("^(i|j|k|r)$|^i[dinx]|ind|idx|row|samp|sub|sel|boot", second)) {
    return(NULL)
  }
  code <- body(forms$statistic)
  uses <- calls_where(code, function(call) second %in% unlist(lapply(as.list(call), all.names)))
  is_arithmetic <- function(call) {
    f <- find_callee(call[[1]], forms$statistic)
    !is.null(f) && is_standard_function(f) && !"subset" %in% names(call) &&
      !deparse1(call[[1]]) %in% c("[", "[[", "tabulate", "table", "%in%", "match")
  }
  if (length(uses) > 0 && all(vapply(uses, is_arithmetic, NA))) {
    c(indices = paste0(
      "`statistic` needs two arguments, so `", second, "` was given the indices of each resample, ",
      "but it does not seem to be used as indices. Write a function of one resample, and put any ",
      "further data in columns of `data`."
    ))
  }
}

# For each value, what keeps its replicates from spreading as the estimate would:
# * "extreme" if they cannot pass the estimate, as for a maximum;
# * "edge" if they pile up on the largest or smallest observation, as for a far quantile;
# * "constant" if they are all the same although the data are not; and otherwise "".
value_limits <- function(replicates, observed, data = NULL) {
  columns <- Filter(is.numeric, if (is.list(data)) data else list(data))
  ends <- lapply(columns, function(x) suppressWarnings(range(x, finite = TRUE)))
  in_data <- function(value) max(0, vapply(columns, function(x) sum(x == value, na.rm = TRUE), 0))
  vapply(seq_along(observed), function(j) {
    own <- replicates[, j]
    span <- c(min(own), max(own))
    span <- if (all(is.finite(span))) span else suppressWarnings(range(own, finite = TRUE))
    reach <- span - observed[[j]]
    if (nrow(replicates) < 30 || !all(is.finite(reach))) {
      return("")
    }
    slack <- tie_slack(observed[[j]], reach)
    # A median among many ties seldom moves one way, although it can.
    is_tied_inside <- function() !observed[[j]] %in% unlist(ends) && in_data(observed[[j]]) > 1
    is_edge <- function(end) {
      end %in% unlist(ends) && in_data(end) == 1 && mean(own %in% end) > 0.05
    }
    if (diff(span) <= slack) {
      if (any(vapply(ends, diff, 0) > 0)) "constant" else ""
    } else if (xor(reach[[1]] < -slack, reach[[2]] > slack) && !is_tied_inside()) {
      "extreme"
    } else {
      if (is_edge(span[[1]]) || is_edge(span[[2]])) "edge" else ""
    }
  }, "")
}

# `limits` with "outlier" for each value that rests on the most extreme observation of a sample with
# very heavy tails, as a Cauchy mean does. The bootstrap then fails (Athreya 1987, "Bootstrap of the
# mean in the infinite variance case").
with_outlier_limits <- function(limits, replicates, observed, data, value_of) {
  if (!is.numeric(data) || is.object(data) || !is.null(dim(data)) || !all(is.finite(data))) {
    return(limits)
  }
  distinct <- unique(spaced_out(data, 1000))
  centre <- stats::median(distinct)
  # Lognormal samples pass this about once in a hundred.
  is_heavy <- length(distinct) >= 15 &&
    stats::sd(data) > 4 * stats::quantile(abs(distinct - centre), 0.8, names = FALSE)
  without <- if (is_heavy) probe(value_of(data[-which.max(abs(data - centre))]))
  if (!is_numbers(without) || length(without) != length(observed)) {
    return(limits)
  }
  is_moved <- abs(without - observed) > apply(replicates, 2, stats::sd, na.rm = TRUE) / 2
  replace(limits, which(is_moved & limits == ""), "outlier")
}

# How far a replicate may be from the estimate by rounding alone. `reach` is how far they go.
tie_slack <- function(observed, reach) {
  max(1e-14 * abs(observed), 1e-13 * max(abs(reach)))
}

value_problem <- function(limit, labels, is_parametric) {
  start <- paste0("The replicates of ", toString(labels, 60), " ")
  way_out <- "Use a less extreme statistic, or a model: `simulate` with `type = \"basic\"`."
  switch(limit,
    extreme = paste0(
      start, "all lie on one side of the estimate, as for a maximum or a minimum, so an interval ",
      "made of them is likely to miss the truth. ",
      if (is_parametric) "Fit `simulate` to the data, and use `type = \"basic\"`." else way_out
    ),
    edge = paste0(
      start, "pile up on the largest or smallest observation, which they cannot pass although the ",
      "truth can. ", way_out
    ),
    outlier = paste0(
      start, "depend mostly on a few extreme observations. With tails so heavy, the interval ",
      "often misses the truth. Check those values, or use a median, a trimmed mean or logarithms."
    ),
    constant = paste0(
      start, "are all the same, so they say nothing of its error. Check that `statistic` uses its ",
      "argument, and not the original data."
    )
  )
}

# What is wrong with the intervals of any statistic, from how `data` were resampled.
scheme_problems <- function(scheme, data) {
  switch(scheme$kind,
    ordinary = c(few_units_problem(scheme), correlated_series_problem(scheme, data)),
    blocks = c(few_blocks_problem(scheme), correlated_series_problem(scheme, data))
  )
}

# How often a 95% interval for a normal mean covers, if its variance is on average `shrinkage` times
# the true one and has `df` degrees of freedom.
normal_coverage <- function(shrinkage, df) {
  2 * stats::pt(stats::qnorm(0.975) * sqrt(shrinkage), df) - 1
}

coverage_in_words <- function(coverage) {
  paste0("a 95% interval holds the truth only about ", round(100 * coverage), "% of the time. ")
}

# Resampling n units gives (n - 1) / n of the variance. `shares` are the strata's parts in it, and
# the degrees of freedom are Satterthwaite's.
stratified_coverage <- function(sizes, shares) {
  shares <- shares / sum(shares)
  normal_coverage(sum(shares * (sizes - 1) / sizes), 1 / sum(shares^2 / (sizes - 1)))
}

few_units_problem <- function(scheme) {
  sizes <- tabulate(strata_of_units(scheme))
  sizes <- sizes[sizes > 1]
  if (length(sizes) == 0) {
    return(NULL)
  }
  # A statistic may instead compare strata, or weigh clusters by their rows. As those are guesses,
  # they count only if they are worse.
  rows <- if (!is.null(scheme$clusters)) tabulate(scheme$clusters)
  effective <- if (is.null(rows)) sum(sizes) else max(sum(rows)^2 / sum(rows^2), 2)
  guesses <- c(stratified_coverage(sizes, 1 / sizes), stratified_coverage(effective, 1))
  coverage <- min(stratified_coverage(sizes, sizes), guesses[guesses < 0.87])
  if (coverage < 0.9) {
    units <- paste0(unit_noun(scheme), "s")
    c(few_units = paste0(
      "With ", if (length(sizes) > 1) paste("strata of as few as", min(sizes)) else sizes, " ",
      units, if (effective < 0.7 * sum(sizes)) " of very uneven sizes",
      ", the bootstrap's standard error is too small, and ", coverage_in_words(coverage),
      "Use `type = \"student\"`, which allows for that, or get more ", units, "."
    ))
  }
}

# Overlapping blocks have one and a half times the degrees of freedom of separate ones.
few_blocks_problem <- function(scheme) {
  blocks <- scheme$rows / scheme$length
  coverage <- normal_coverage(1 - 1 / blocks, min(1.5 * (blocks - 1), scheme$rows - 1))
  if (coverage < 0.9) {
    c(few_blocks = paste0(
      "The series holds only ", format(blocks, digits = 2), " blocks, so the bootstrap's standard ",
      "error is too small, and ", coverage_in_words(coverage), "Lower `block` to ",
      max(scheme$rows %/% 8, 1), " or less."
    ))
  }
}

# Whether the means of neighbouring blocks, which are resampled as if independent, are correlated.
# Without `block` each value is a block, and only a time series is taken to be in order.
correlated_series_problem <- function(scheme, data) {
  size <- c(scheme[["length"]], 1)[[1]]
  count <- NROW(data) %/% size
  is_series <- (stats::is.ts(data) || scheme$kind == "blocks") && is.numeric(data) && count > 10
  if (!is_series || !is.null(c(scheme$strata, scheme$clusters))) {
    return(NULL)
  }
  used <- matrix(data, NROW(data))[seq_len(count * size), ]
  means <- matrix(colMeans(matrix(used, size), na.rm = TRUE), count)
  centred <- means - rep(colMeans(means, na.rm = TRUE), each = count)
  lagged <- centred[-1, , drop = FALSE] * centred[-count, , drop = FALSE]
  correlation <- min(colSums(lagged, na.rm = TRUE) / colSums(centred^2, na.rm = TRUE))
  # Independent values pass three standard errors once in 700 series. Blocks always share a little.
  if (isTRUE(correlation > max(3 / sqrt(count), if (size == 1) 0.1 else 0.3))) {
    c(dependence = paste0(
      "`data` is a time series in which neighbouring ", if (size == 1) "values" else "blocks",
      " are correlated (", round(correlation, 2), "), but they were resampled as if they were ",
      "independent. ", if (scheme$kind == "blocks") "Raise" else "Give", " `block`."
    ))
  }
}

# The problems that intervals of this `type` have for the values at `parm`.
interval_problems <- function(fit, parm, type) {
  is_parametric <- fit$scheme == "parametric"
  limits <- limits_of_values(fit)[parm]
  # A pivot from a model holds for an extreme too.
  kinds <- setdiff(limits, c("", if (is_parametric && type %in% c("basic", "student")) "extreme"))
  own <- vapply(kinds, function(kind) {
    value_problem(kind, value_labels(fit$t0)[parm][limits == kind], is_parametric)
  }, "")
  general <- fit$interval_problems
  is_moot <- names(general) == "few_units" & (type == "student" || all(fit$se[parm] %in% 0))
  c(general[!is_moot], own)
}

# Results saved by carlo 0.1.0 have no `value_limits`.
limits_of_values <- function(fit) {
  if (is.null(fit$value_limits)) value_limits(fit$t, fit$t0) else fit$value_limits
}
