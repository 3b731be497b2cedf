# The arithmetic of R's tests on counts, on the terms of stand-ins-tests.R.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_count_test <- list(
  # The numbers in a vector, matrix or table, if none is negative or missing.
  .counts = function(x) {
    counts <- if (!is.object(x) || inherits(x, "table")) unclass(x)
    if (is.numeric(counts) && all(is.finite(counts)) && all(counts >= 0)) as.double(counts)
  },
  .chisq_test = function(x, y, correct, p, rescale.p) {
    if (!(.is_flag(correct) && .is_flag(rescale.p))) return(NULL)
    if (!is.null(y)) {
      x <- .cross_counts(.grouping(x), .grouping(y))
    }
    observed <- .counts(x)
    shape <- dim(x)
    if (length(observed) < 2 || sum(observed) == 0 || length(shape) > 2) return(NULL)
    correction <- 0
    if (length(shape) == 2 && min(shape) > 1) {
      cells <- matrix(observed, shape[[1]])
      expected <- rowSums(cells) * rep(colSums(cells), each = shape[[1]]) / sum(observed)
      df <- (shape[[1]] - 1L) * (shape[[2]] - 1L)
      if (correct && df == 1) correction <- min(0.5, abs(observed - expected))
    } else {
      chances <- if (missing(p)) rep(1 / length(observed), length(observed)) else .counts(p)
      if (length(chances) != length(observed)) return(NULL)
      if (abs(sum(chances) - 1) > sqrt(2^-52)) {
        if (!rescale.p || sum(chances) == 0) return(NULL)
        chances <- chances / sum(chances)
      }
      expected <- sum(observed) * chances
      df <- length(observed) - 1
    }
    statistic <- .pearson_statistic(observed, expected, correction)
    if (is.null(statistic)) return(NULL)
    list(
      statistic = c("X-squared" = statistic), parameter = c(df = df),
      p.value = pchisq(statistic, df, lower.tail = FALSE)
    )
  },
  .cross_counts = function(rows, columns) {
    height <- length(rows$levels)
    width <- length(columns$levels)
    if (min(height, width) < 2 || length(rows$codes) != length(columns$codes)) return(NULL)
    cells <- rows$codes + height * (columns$codes - 1L)
    matrix(tabulate(cells, height * width), height, width)
  },
  .pearson_statistic = function(observed, expected, correction) {
    if (any(expected == 0)) return(NULL)
    if (any(expected < 5)) warning("Chi-squared approximation may be incorrect")
    sum((abs(observed - expected) - correction)^2 / expected)
  },
  .prop_test = function(x, n, p, side, conf.level, correct) {
    hits <- .counts(x)
    if (length(dim(x)) == 2 && dim(x)[[2]] == 2 && length(hits) > 0) {
      trials <- rowSums(matrix(hits, ncol = 2))
      hits <- hits[seq_along(trials)]
    } else {
      trials <- if (is.null(dim(x)) && !missing(n) && is.null(dim(n))) .counts(n)
    }
    k <- length(hits)
    is_covered <- !is.na(side) && .is_level(conf.level) && .is_flag(correct) && k > 0 &&
      length(trials) == k && all(trials > 0 & hits <= trials) &&
      (is.null(p) || (.is_sample(p, k) && length(p) == k && all(p > 0 & p < 1)))
    if (!is_covered) return(NULL)
    is_pooled <- is.null(p) && k > 1
    has_interval <- k == 1 || (k == 2 && is_pooled)
    chances <- if (is_pooled) sum(hits) / sum(trials) else if (is.null(p)) 0.5 else as.double(p)
    shares <- hits / trials
    z <- qnorm(1 - .tail_area(side, conf.level[[1]]))
    correction <- if (correct && k <= 2) 0.5 else 0
    interval <- NULL
    if (k == 1) {
      difference <- shares - chances
      correction <- min(correction, abs(hits - trials * chances))
      # Wilson's (1927) interval, with the continuity correction.
      end <- function(direction) {
        share <- shares + direction * correction / trials
        if (direction * (share - 0.5) >= 0.5) return(0.5 + direction / 2)
        margin <- z * sqrt(share * (1 - share) / trials + z^2 / (2 * trials)^2)
        min(1, max(0, (share + z^2 / (2 * trials) + direction * margin) / (1 + z^2 / trials)))
      }
      interval <- .interval(side, conf.level, end(-1), end(1), 0, 1)
    } else if (has_interval) {
      difference <- shares[[1]] - shares[[2]]
      correction <- min(correction, abs(difference) / sum(1 / trials))
      margin <- z * sqrt(sum(shares * (1 - shares) / trials)) + correction * sum(1 / trials)
      interval <- .interval(
        side, conf.level, max(difference - margin, -1), min(difference + margin, 1), -1, 1
      )
    }
    expected <- c(trials * chances, trials * (1 - chances))
    statistic <- .pearson_statistic(c(hits, trials - hits), expected, correction)
    if (is.null(statistic)) return(NULL)
    df <- if (is_pooled) k - 1 else k
    list(
      statistic = c("X-squared" = statistic), parameter = c(df = df),
      p.value = if (side == 0 || !has_interval) {
        pchisq(statistic, df, lower.tail = FALSE)
      } else {
        pnorm(-side * sign(difference) * sqrt(statistic))
      },
      estimate = setNames(shares, if (k == 1) "p" else .remembered(.numbered, "prop ", k)),
      null.value = NULL, conf.int = interval
    )
  },

  # The interval is Clopper and Pearson's (1934).
  .binom_test = function(x, n, p, side, conf.level) {
    is_covered <- !is.na(side) && .is_level(p) && .is_level(conf.level) && .is_numbers(x, 1) &&
      .is_count(x[[1]]) &&
      if (length(x) == 2) .is_count(x[[2]]) else length(x) == 1 && !missing(n) && .is_count(n)
    if (!is_covered) return(NULL)
    hits <- x[[1]] + 0
    trials <- if (length(x) == 2) hits + x[[2]] else n[[1]] + 0
    chance <- p[[1]]
    if (trials == 0 || hits > trials || (side == 0 && hits == trials * chance)) return(NULL)
    at_most <- if (side < 0 || (side == 0 && hits < trials * chance)) hits else -1
    at_least <- if (at_most < 0) hits else trials + 1
    if (side == 0) {
      # The other tail holds the counts that are no likelier than this one.
      others <- if (at_most < 0) 0:floor(trials * chance) else ceiling(trials * chance):trials
      rare <- sum(dbinom(others, trials, chance) <= dbinom(hits, trials, chance) * (1 + 1e-7))
      if (at_most < 0) at_most <- rare - 1 else at_least <- trials + 1 - rare
    }
    area <- .tail_area(side, conf.level[[1]])
    list(
      statistic = c("number of successes" = hits), parameter = c("number of trials" = trials),
      p.value = pbinom(at_most, trials, chance) +
        pbinom(at_least - 1, trials, chance, lower.tail = FALSE),
      conf.int = .interval(
        side, conf.level, if (hits == 0) 0 else qbeta(area, hits, trials - hits + 1),
        if (hits == trials) 1 else qbeta(1 - area, hits + 1, trials - hits), 0, 1
      ),
      estimate = c("probability of success" = hits / trials)
    )
  }
)
# nolint end
