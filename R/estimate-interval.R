# Confidence intervals for estimates.

replicated_methods <- c("stratified", "sobol")

is_replicated <- function(fit) {
  fit$method %in% replicated_methods
}

# What kind of interval each estimate gets.
interval_kind <- function(fit, bound = fit$bound) {
  kind <- if (bound == "chebyshev") "Chebyshev" else if (is_replicated(fit)) "t" else "CLT"
  is_counted <- !is.na(fit$hit_value)
  kind <- ifelse(is_counted & bound == "clt", "binomial", kind)
  kind[is_counted & fit$hits %in% c(0, fit$n)] <- "one-sided binomial"
  kind[fit$is_blank] <- "none"
  kind
}

# A matrix with a row for each estimate.
estimate_interval <- function(fit, level = fit$level, bound = fit$bound) {
  alpha <- 1 - level
  df <- if (is_replicated(fit)) pmax(fit$groups - 1 - fit$controls, 1) else Inf
  reach <- if (bound == "clt") stats::qt(alpha / 2, df, lower.tail = FALSE) else 1 / sqrt(alpha)
  # Few replicates may be skewed. The interval grows on that side, by the first term of the
  # Cornish-Fisher expansion of a studentised mean (Hall 1992).
  lean <- if (is_replicated(fit)) fit$skewness * (2 * reach^2 + 1) / (6 * sqrt(fit$groups)) else 0
  lean[!is.finite(lean) | bound != "clt"] <- 0
  ends <- fit$estimate + cbind(fit$se * (pmin(lean, 0) - reach), fit$se * (pmax(lean, 0) + reach))
  is_counted <- !is.na(fit$hit_value)
  if (any(is_counted)) {
    shares <- indicator_interval(fit, ends / fit$hit_value, alpha, df, bound) * fit$hit_value
    ends[is_counted, ] <- cbind(
      pmin(shares[, 1], shares[, 2]), pmax(shares[, 1], shares[, 2])
    )[is_counted, ]
  }
  is_nonnegative <- !is.na(fit$hits) & fit$estimate > 0
  ends[is_nonnegative, 1] <- pmax(ends[is_nonnegative, 1], 0)
  # Uneven weights and no hits give no bound on what was missed.
  ends[fit$is_blank, 2] <- Inf
  percent <- format(100 * c(alpha / 2, 1 - alpha / 2), trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(ends) <- list(names(fit$estimate), paste(percent, "%"))
  ends
}

# Intervals for probabilities, given the `usual` ones. They are Clopper and Pearson's (1934). When
# the draws are not plain, they use the size of the binomial sample that would be as precise (Korn
# and Graubard 1998).
indicator_interval <- function(fit, usual, alpha, df, bound) {
  n <- rep_len(fit$n, length(fit$estimate))
  p <- pmin(pmax(fit$estimate / fit$hit_value, 0), 1)
  is_plain <- fit$method == "plain" && fit$controls == 0
  ends <- cbind(pmin(usual[, 1], usual[, 2]), pmax(usual[, 1], usual[, 2]))
  if (bound == "clt") {
    widening <- stats::qt(alpha / 2, df) / stats::qnorm(alpha / 2)
    size <- if (is_plain) n else p * (1 - p) / (widening * fit$se / fit$hit_value)^2
    # With this many hits and misses the usual interval is the same, and qbeta() struggles.
    rows <- which(p > 0 & p < 1 & size * pmin(p, 1 - p) < 1e10)
    hits <- (p * size)[rows]
    misses <- size[rows] - hits
    ends[rows, 1] <- stats::qbeta(alpha / 2, hits, misses + 1)
    ends[rows, 2] <- stats::qbeta(alpha / 2, hits + 1, misses, lower.tail = FALSE)
  }
  if (!is_plain) {
    # Groups that all agree still leave room for this many hits either way.
    margin <- -log(alpha / 2) / n
    ends <- cbind(pmin(ends[, 1], p - margin), pmax(ends[, 2], p + margin))
  }
  unseen <- -expm1(log(alpha) / if (fit$method == "antithetic") n / 2 else n)
  ends[fit$hits %in% 0, ] <- cbind(0, unseen)[fit$hits %in% 0, ]
  ends[which(fit$hits == n), ] <- cbind(1 - unseen, 1)[which(fit$hits == n), ]
  pmin(pmax(ends, 0), 1)
}

# `$conf.int` is a pair of numbers for one estimate.
simplify_interval <- function(interval) {
  if (nrow(interval) == 1) as.vector(interval) else interval
}
