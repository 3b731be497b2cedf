# The arithmetic of R's tests on measurements. Each function takes the arguments of the default
# method and returns the leading fields of its result, in R's order, or NULL to leave the call to R.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_test <- list(
  # -1, 0 or 1 for "less", "two.sided" or "greater", and otherwise NA.
  .side = function(alternative) {
    c(NA, 0, -1, 1)[[.choice(alternative, c("two.sided", "less", "greater")) + 1L]]
  },

  # The p-value from the two tails, of which only those that are needed are evaluated.
  .p_value = function(side, is_low, lower, upper) {
    p <- if (side < 0 || (side == 0 && is_low)) lower else upper
    if (side == 0) min(2 * p, 1) else p
  },

  # The chance that a confidence interval leaves beyond each end that it has.
  .tail_area = function(side, level) if (side == 0) (1 - level) / 2 else 1 - level,

  # A one-sided interval runs to the `lowest` or the `highest` possible value.
  .interval = function(side, level, lower, upper, lowest = -Inf, highest = Inf) {
    ends <- c(if (side < 0) lowest else lower, if (side > 0) highest else upper)
    .with_level(ends, level)
  },
  .t_test = function(x, y = NULL, alternative = "two.sided", mu = 0, paired = FALSE,
                     var.equal = FALSE, conf.level = 0.95, ...) {
    side <- .side(alternative)
    is_covered <- !is.na(side) && .is_number(mu) && .is_flag(paired) && .is_flag(var.equal) &&
      .is_level(conf.level)
    if (is_covered) .t_fields(x, y, side, mu, paired, var.equal, conf.level)
  },
  .var_test = function(x, y, ratio = 1, alternative = "two.sided", conf.level = 0.95, ...) {
    side <- .side(alternative)
    is_covered <- !missing(y) && !is.na(side) && .is_number(ratio) && ratio > 0 &&
      .is_level(conf.level) && .is_numbers(x, 2) && .is_numbers(y, 2)
    estimate <- if (is_covered) var(x) / var(y) else NA
    if (!.is_moderate(estimate)) return(NULL)
    df1 <- length(x) - 1L
    df2 <- length(y) - 1L
    statistic <- estimate / ratio[[1]]
    below <- pf(statistic, df1, df2)
    area <- .tail_area(side, conf.level[[1]])
    list(
      statistic = c(F = statistic), parameter = c("num df" = df1, "denom df" = df2),
      p.value = .p_value(side, below < 0.5, below, 1 - below),
      conf.int = .interval(
        side, conf.level, estimate / qf(1 - area, df1, df2), estimate / qf(area, df1, df2), 0
      ),
      estimate = c("ratio of variances" = estimate)
    )
  },

  # `samples` is a list with each group's values. Unequal variances are Welch's (1951) test.
  .oneway_test = function(samples, var.equal = FALSE) {
    k <- length(samples)
    sizes <- means <- variances <- numeric(k)
    for (i in seq_len(k)) {
      sizes[[i]] <- length(samples[[i]])
      means[[i]] <- mean(samples[[i]])
      variances[[i]] <- if (sizes[[i]] > 1) var(samples[[i]]) else NA
    }
    if (k < 2 || !.is_flag(var.equal) || !.is_moderate(min(variances))) return(NULL)
    if (var.equal) {
      df <- sum(sizes) - k
      between <- sum(sizes * (means - sum(sizes * means) / sum(sizes))^2) / (k - 1)
      statistic <- between / (sum((sizes - 1) * variances) / df)
    } else {
      weights <- sizes / variances
      spread <- sum((1 - weights / sum(weights))^2 / (sizes - 1)) / (k^2 - 1)
      df <- 1 / (3 * spread)
      between <- sum(weights * (means - sum(weights * means) / sum(weights))^2) / (k - 1)
      statistic <- between / (1 + 2 * (k - 2) * spread)
    }
    list(
      statistic = c(F = statistic), parameter = c("num df" = k - 1, "denom df" = df),
      p.value = pf(statistic, k - 1, df, lower.tail = FALSE)
    )
  },
  .cor_test = function(x, y, alternative = "two.sided", method = "pearson", exact = NULL,
                       conf.level = 0.95, continuity = FALSE, ...) {
    side <- .side(alternative)
    kind <- .choice(method, c("pearson", "kendall", "spearman"))
    is_covered <- !missing(y) && !is.na(side) && kind > 0 && (is.null(exact) || .is_flag(exact)) &&
      .is_level(conf.level) && isFALSE(continuity) && .is_numbers(x, 4) && .is_numbers(y, 4) &&
      length(x) == length(y) && .is_moderate(var(x)) && .is_moderate(var(y))
    if (!is_covered) return(NULL)
    if (kind == 1) return(.pearson_test(x, y, side, conf.level))
    if (.has_ties(x) || .has_ties(y)) return(NULL)
    if (kind == 2) .kendall_test(x, y, side, exact) else .spearman_test(x, y, side, exact)
  },
  .pearson_test = function(x, y, side, level) {
    r <- cor(x, y)
    if (abs(r) > 1 - 1e-6) return(NULL)
    df <- length(x) - 2L
    statistic <- sqrt(df) * r / sqrt(1 - r^2)
    p <- pt(if (side == 0) -abs(statistic) else -side * statistic, df)
    margin <- qnorm(1 - .tail_area(side, level[[1]])) / sqrt(df - 1)
    list(
      statistic = c(t = statistic), parameter = c(df = df), p.value = if (side == 0) 2 * p else p,
      estimate = c(cor = r), null.value = NULL, alternative = NULL, method = NULL, data.name = NULL,
      conf.int = .interval(side, level, tanh(atanh(r) - margin), tanh(atanh(r) + margin), -1, 1)
    )
  },
  .kendall_test = function(x, y, side, exact) {
    n <- length(x) + 0
    ordered <- y[order(x)]
    concordant <- 0
    for (i in 2:n) concordant <- concordant + sum(ordered[seq_len(i - 1)] < ordered[[i]])
    pairs <- n * (n - 1) / 2
    if (if (is.null(exact)) n < 50 else exact) {
      is_low <- side < 0 || (side == 0 && concordant <= pairs / 2)
      below <- .kendall_cdf(if (is_low) concordant else concordant - 1, n)
      if (is.null(below)) return(NULL)
      statistic <- c(T = concordant)
      p <- .p_value(side, is_low, below, 1 - below)
    } else {
      z <- (2 * concordant - pairs) / sqrt(pairs * (2 * n + 5) / 9)
      statistic <- c(z = z)
      p <- .p_value(side, z < 0, pnorm(z), pnorm(-z))
    }
    list(
      statistic = statistic, parameter = NULL, p.value = p,
      estimate = c(tau = (2 * concordant - pairs) / pairs)
    )
  },

  # R's "exact" p-value is an Edgeworth series from 10 to 1290 pairs (Best and Roberts 1975,
  # "Algorithm AS 89: the upper tail probabilities of Spearman's rho").
  .spearman_test = function(x, y, side, exact) {
    n <- length(x) + 0
    squares <- sum((rank(x) - rank(y))^2)
    middle <- (n^3 - n) / 6
    rho <- 1 - squares / middle
    if (abs(rho) == 1 || (n < 10 && !isFALSE(exact))) return(NULL)
    direction <- if (side != 0) side else if (rho < 0) -1 else 1
    if (isFALSE(exact) || n > 1290) {
      p <- pt(-direction * rho * sqrt((n - 2) / (1 - rho^2)), n - 2)
    } else {
      z <- ((squares + direction) / middle - 1) * sqrt(n - 1)
      s <- z^2
      far <- 0.0879 + 0.0151 / n - s * (0.0072 - 0.0831 / n + s / n * (0.0131 - 0.00046 * s))
      series <- 0.2274 + (0.2531 + 0.1745 / n) / n +
        s * ((0.1033 + 0.3932 / n) / n - 0.0758 - s / n * far)
      p <- min(1, max(0, pnorm(direction * z) - direction * z / n * series / exp(s / 2)))
    }
    list(
      statistic = c(S = squares), parameter = NULL, p.value = if (side == 0) min(2 * p, 1) else p,
      estimate = c(rho = rho)
    )
  },
  .wilcox_test = function(x, y = NULL, alternative = "two.sided", mu = 0, paired = FALSE,
                          exact = NULL, correct = TRUE, conf.int = FALSE, conf.level = 0.95,
                          tol.root = 1e-4, digits.rank = Inf, ...) {
    side <- .side(alternative)
    is_covered <- !is.na(side) && .is_number(mu) && .is_flag(paired) && .is_flag(correct) &&
      (is.null(exact) || .is_flag(exact)) && isFALSE(conf.int) && missing(digits.rank) &&
      .is_sample(x, 1) &&
      if (is.null(y)) !paired else .is_sample(y, 1) && (!paired || length(x) == length(y))
    if (!is_covered) return(NULL)
    is_signed <- paired || is.null(y)
    m <- length(x) + 0
    n <- if (is_signed) 0 else length(y) + 0
    is_exact <- if (is.null(exact)) m < 50 && n < 50 else exact
    if (is_signed) {
      values <- (if (paired) x - as.double(y) else as.double(x)) - mu[[1]]
      if (any(values == 0)) {
        values <- values[values != 0]
        m <- length(values) + 0
        if (is_exact || m == 0) return(NULL)
      }
    }
    ranks <- rank(if (is_signed) abs(values) else c(as.double(x) - mu[[1]], y))
    total <- m + n
    # Ties take this much from the ranks' sum of squares.
    shortfall <- total * (total + 1) * (2 * total + 1) / 6 - sum(ranks^2)
    if ((is_exact && shortfall > 0) || total > 1e5) return(NULL)
    q <- if (is_signed) sum(ranks[values > 0]) else sum(ranks[seq_len(m)]) - m * (m + 1) / 2
    excess <- q - if (is_signed) m * (m + 1) / 4 else m * n / 2
    if (is_exact) {
      is_low <- side < 0 || (side == 0 && excess <= 0)
      at <- if (is_low) q else q - 1
      below <- above <- if (is_signed) psignrank(at, m, is_low) else pwilcox(at, m, n, is_low)
    } else {
      variance <- if (is_signed) {
        sum(ranks^2) / 4
      } else {
        m * n * ((total + 1) / 12 - shortfall / (total * (total - 1)))
      }
      if (variance < 1e-3) return(NULL)
      z <- (excess - correct * 0.5 * if (side == 0) sign(excess) else side) / sqrt(variance)
      is_low <- z < 0
      below <- above <- pnorm(if (side == 0) -abs(z) else -side * z)
    }
    list(
      statistic = if (is_signed) c(V = q) else c(W = q), parameter = NULL,
      p.value = .p_value(side, is_low, below, above)
    )
  },
  .shapiro_test = function(x) {
    found <- if (.is_sample(x, 3)) .shapiro_wilk(sort(as.double(x)))
    if (!is.null(found)) list(statistic = c(W = found[[1]]), p.value = found[[2]])
  },

  # `cdf` holds the hypothesised distribution function at the sorted sample.
  .ks_one_sample = function(cdf, side, exact) {
    n <- length(cdf)
    gaps <- cdf - (seq_len(n) - 1) / n
    d <- max(if (side <= 0) gaps, if (side >= 0) 1 / n - gaps)
    below <- if (!(if (is.null(exact)) n < 100 else exact)) {
      .ks_limit(d, n, side)
    } else if (side == 0) {
      .kolmogorov_cdf(d, n)
    } else if (d <= 0 || d >= 1) {
      as.double(d >= 1)
    } else {
      # Birnbaum and Tingey (1951, "One-sided confidence contours for probability distribution
      # functions").
      j <- 0:floor(n * (1 - d))
      1 - d * sum(exp(lchoose(n, j) + (n - j) * log(1 - d - j / n) + (j - 1) * log(d + j / n)))
    }
    .ks_fields(d, side, below)
  },
  .ks_two_samples = function(x, y, side, exact) {
    m <- length(x) + 0
    n <- length(y) + 0
    pooled <- c(x, y)
    places <- order(pooled)
    is_exact <- if (is.null(exact)) m * n < 10000 else exact
    gaps <- cumsum(c(-1 / n, 1 / m)[1L + (places <= m)])
    is_step <- c(diff(as.double(pooled[places])) != 0, TRUE)
    if (!all(is_step)) {
      if (is_exact) return(NULL)
      warning("p-value will be approximate in the presence of ties")
      gaps <- gaps[is_step]
    }
    d <- max(if (side == 0) abs(gaps) else side * gaps)
    below <- if (is_exact) .smirnov_cdf(d, m, n, side == 0) else .ks_limit(d, m * n / (m + n), side)
    .ks_fields(d, side, below)
  },
  .ks_limit = function(d, n, side) {
    if (side == 0) .kolmogorov_limit(sqrt(n) * d) else 1 - exp(-2 * n * d^2)
  },
  .ks_fields = function(d, side, below) {
    if (is.null(below)) return(NULL)
    list(
      statistic = if (side == 0) c(D = d) else if (side > 0) c("D^+" = d) else c("D^-" = d),
      p.value = min(1, max(0, 1 - below))
    )
  },
  .has_ties = function(x) any(diff(sort(as.double(x))) == 0)
)
# nolint end
