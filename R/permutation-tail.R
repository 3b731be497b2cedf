# Which replicates count against the null hypothesis in a two-sided permutation test.

# Both tails count, unless the statistic has no direction. It takes two sets of indices into
# `pooled`, such as `halves`.
two_sided_tail <- function(statistic, pooled, halves, replicates, paired) {
  tail <- tail_from_equal_samples(statistic, halves, replicates)
  is_distance <- tail == "two.sided" && !paired &&
    is_large_either_way(statistic, pooled, halves, replicates)
  if (is_distance) "greater" else tail
}

probing <- function(statistic) {
  function(first, second) c(probe(statistic(first, second)), NA)[[1]]
}

# Whether the statistic is large both when `x` gets the least values and when it gets the greatest.
# This keeps the samples' sizes, which a statistic may have built in.
is_large_either_way <- function(statistic, pooled, halves, replicates) {
  columns <- Filter(is.numeric, if (is.data.frame(pooled)) pooled else list(pooled))
  if (length(columns) == 0 || sum(is.finite(replicates)) < 19) {
    return(FALSE)
  }
  values <- columns[[1]][seq_len(NROW(pooled))]
  at <- probing(statistic)
  ends <- function(order) {
    vapply(list(order, rev(order)), function(all) at(all[halves[[1]]], all[halves[[2]]]), 0)
  }
  is_above <- function(value, share) isTRUE(mean(replicates < value, na.rm = TRUE) > share)
  if (!is_above(min(ends(order(values))), 0.9)) {
    return(FALSE)
  }
  # So may a ratio of variances be, but that shows its direction when `x` gets the central values.
  by_spread <- ends(order(abs(values - stats::median(values, na.rm = TRUE))))
  has_direction <- !is_above(min(by_spread), 0.02) && is_above(max(by_spread), 0.9)
  observed <- at(halves[[1]], halves[[2]])
  swapped <- at(halves[[2]], halves[[1]])
  is_reversed <- !probes_agree(swapped, observed) &&
    (probes_agree(swapped, -observed) || probes_agree(swapped, 1 / observed))
  # Sorted samples would also be correlated.
  !has_direction && !is_reversed && isFALSE(probe(depends_on_order(statistic, halves, observed)))
}

# A distance is least for equal samples, and a p-value is then greatest.
tail_from_equal_samples <- function(statistic, halves, replicates) {
  at <- probing(statistic)
  if_equal <- at(unlist(halves), unlist(halves))
  # A studentised distance is 0 / 0 for equal pairs.
  if_equal <- if (is.na(if_equal)) 0 else if_equal
  slack <- 1e-9 * max(0, abs(replicates[is.finite(replicates)]))
  gaps <- replicates[!is.na(replicates)] - if_equal
  shares <- c(below = mean(gaps < -slack), above = mean(gaps > slack))
  if (!isTRUE(min(shares) < 0.05 && max(shares) > 0)) {
    return("two.sided")
  }
  values <- values_both_ways(at, halves)
  is_symmetric <- probes_agree(values[1, ], values[2, ], 1e-6)
  is_apart <- function(sign) isTRUE(any(colSums(sign * (values - if_equal) > slack) == 2))
  if (shares[["below"]] < shares[["above"]]) {
    is_distance <- is_symmetric || is_divergence(values, shares[["below"]])
    return(if (is_distance && is_apart(1)) "greater" else "two.sided")
  }
  # A correlation is symmetric and greatest for equal samples, and yet it has a sign.
  ignores_order <- isFALSE(probe(depends_on_order(statistic, halves, values[[1]])))
  if (all(is_symmetric, is_apart(-1), ignores_order)) "less" else "two.sided"
}

# A divergence is not symmetric, but if it is large one way then it is large the other way. A count
# of the pairs in which x > y does the opposite.
is_divergence <- function(values, share_below) {
  agreement <- probe(stats::cor(values[1, ], values[2, ], method = "spearman"))
  share_below == 0 && isTRUE(agreement > 0.7)
}

# A column for the observed arrangement and for each of some others: the statistic, and then the
# statistic with the samples swapped.
values_both_ways <- function(at, halves) {
  all <- unlist(halves)
  vapply(0:20, function(k) {
    mixed <- if (k == 0) all else scrambled(length(all), k)
    c(at(mixed[halves[[1]]], mixed[halves[[2]]]), at(mixed[halves[[2]]], mixed[halves[[1]]]))
  }, numeric(2))
}
