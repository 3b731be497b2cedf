# Which replicates count against the null hypothesis in a two-sided permutation test.

# Both tails count, unless the statistic has no direction: a distance is least for equal samples,
# and a p-value is then greatest. `statistic` takes two sets of indices, such as `halves`.
two_sided_tail <- function(statistic, halves, replicates) {
  at <- function(first, second) c(probe(statistic(first, second)), NA)[[1]]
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
    # A divergence is not symmetric, but if it is large one way then it is large the other way.
    # A count of the pairs in which x > y does the opposite.
    agreement <- probe(stats::cor(values[1, ], values[2, ], method = "spearman"))
    is_divergence <- shares[["below"]] == 0 && isTRUE(agreement > 0.7)
    return(if ((is_symmetric || is_divergence) && is_apart(1)) "greater" else "two.sided")
  }
  # A correlation is symmetric and greatest for equal samples, and yet it has a sign.
  ignores_order <- isFALSE(probe(depends_on_order(statistic, halves, values[[1]])))
  if (is_symmetric && is_apart(-1) && ignores_order) "less" else "two.sided"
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
