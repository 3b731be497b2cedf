# Every builtin on every kind of value, against R.

calls_of <- function(functions, ...) {
  grid <- expand.grid(c(list(functions), list(...)), stringsAsFactors = FALSE)
  lapply(seq_len(nrow(grid)), function(row) as.call(lapply(unname(grid[row, ]), as.name)))
}

# As arguments only: folding runs the same code.
expect_calls_as_in_r <- function(calls, mode = "require") {
  differences <- unlist(lapply(calls, difference_from_r, example_variables, mode = mode))
  expect(length(differences) == 0, paste(utils::head(differences, 60), collapse = "\n"))
}

test_that("functions of one argument agree with R", {
  math <- c(
    "exp", "log", "log1p", "expm1", "log2", "log10", "sqrt", "abs", "sign", "floor", "ceiling",
    "trunc", "round", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh",
    "acosh", "atanh", "gamma", "lgamma", "factorial", "lfactorial", "digamma", "is.na", "is.finite",
    "is.infinite", "is.nan", "!"
  )
  expect_calls_as_in_r(
    calls_of(math, c("a", "b", "p", "i", "nar", "inf", "v", "lv", "nm", "scaled"))
  )
  others <- c(
    "sum", "prod", "min", "max", "range", "mean", "var", "sd", "cov", "cor", "median", "quantile",
    "mad", "IQR", "all", "any", "which", "which.max", "which.min", "tabulate", "cumsum", "cumprod",
    "diff", "rowSums", "colSums", "rowMeans", "colMeans", "sort", "order", "rank", "rev", "head",
    "tail", "length", "nrow", "ncol", "NROW", "NCOL", "dim", "names", "colnames", "t", "drop",
    "diag", "solve", "det", "chol", "crossprod", "tcrossprod", "c", "list", "unlist", "cbind",
    "rbind", "matrix", "as.numeric", "as.integer", "as.logical", "as.vector", "as.matrix", "unname",
    "is.null", "is.numeric", "is.integer", "is.list", "is.matrix", "is.vector", "isTRUE", "anyNA",
    "seq_along", "numeric", "cummax", "cummin", "unique", "summary"
  )
  values <- c(
    "a", "i", "yes", "nan", "v", "iv", "lv", "gap", "none", "nv", "m", "im", "spd", "nm", "cm",
    "unit", "cube", "scaled", "line"
  )
  expect_calls_as_in_r(calls_of(others, values))
  expect_calls_as_in_r(calls_of(others, c("null", "ul", "d")), mode = "auto")
})

test_that("functions of two arguments agree with R", {
  functions <- c(
    "c", "cbind", "rbind", "%*%", "crossprod", "pmin", "max", "sum", "cor", "rep", "*", "<",
    "solve",
    "match"
  )
  values <- c("a", "i", "null", "w", "lv", "nv", "m", "nm", "cm", "spd", "line")
  expect_calls_as_in_r(calls_of(functions, values, values))
  functions <- c(
    "min", "pmax", "atan2", "beta", "lbeta", "choose", "lchoose", "log", "round", "^", "%%", "seq"
  )
  values <- c("a", "b", "i", "zero", "nar", "inf", "w")
  expect_calls_as_in_r(calls_of(functions, values, values))
})

test_that("optional arguments and extremes agree with R", {
  expect_all_as_in_r(expression(
    sum(gap, a, na.rm = TRUE), max(gap, na.rm = yes), mean(gap, na.rm = TRUE),
    sd(gap, na.rm = TRUE),
    mean(v, trim = 0.2), median(gap, na.rm = TRUE), sum(big, i), sum(c(1e308, 1e308, -1e308) * one),
    sum(rep(0.1 * one, 10)) == 1, mean(rep(0.1 * one, 3)) == 0.1,
    1e100 * prod(c(1e-200, 1e-200, 1e300) * one), 2^60 * sum(c(1, 2^-60, -1) * one),
    2^60 * cumsum(c(1, 2^-60, -1) * one), 2^60 * colSums(cbind(c(1, 2^-60, -1) * one)),
    cumsum(c(big, i)), is.nan(max(nan, nar)), is.nan(min(nar, nan)), is.nan(sum(nar, one)),
    var(v + 1e9), cor(v, v * 0), cor(v, v^2, method = "spearman"), quantile(v, c(0.025, p)),
    quantile(iv, 0.5), quantile(v, 1 / 3), quantile(v, p, names = FALSE), quantile(v, p, type = 1),
    sort(v, decreasing = TRUE), sort(nv, TRUE), order(v, decreasing = TRUE), order(v, -v),
    rank(v, ties.method = "min"), diff(v, i), diff(v, differences = 2), head(v, k), tail(nv, i),
    rep(w, each = i), rep(w, times = iv), rep(nv, length.out = 7), rep(w, each = 2, times = i),
    rep(a, zero), rep_len(w, 7), rep.int(nv, i), seq(0, one, by = 0.1), seq(1, 10, by = i),
    seq(i, 10, by = 2), seq(a, b, length.out = 4), seq(0, 4 * one, length.out = 5),
    seq(a, b, by = 1),
    seq(i), seq(a, by = 2, length.out = i), seq(0, 1, length = 3 * i), matrix(v, i),
    matrix(v, ncol = i),
    matrix(v, i, byrow = TRUE), matrix(w, 3, i), matrix(w, i, 3, byrow = yes), matrix(v, 4),
    matrix(nrow = i, ncol = 2), matrix(a, zero, i),
    matrix(v, 3, dimnames = list(NULL, c("p", "q"))),
    array(v, c(1, i, 3)), array(a, i), vector("list", i), vector("numeric", i), integer(i),
    diag(a, i),
    cbind(p = w, a, 1), rbind(nv, w * 2), cbind(1, m), rbind(m, w), c(p = w, q = nv, r = a),
    list(p = a, v), setNames(w, c("p", "q", "r")), pmin(v, a, w), pmax(gap, a, na.rm = TRUE),
    round(v * pi, i), round(0.15 * one, 1), round(a), round(1234 * one, k), log(8 * one, 2) == 3,
    log(a, base = 3), choose(50 * one, 25), choose(100 * one, 40), factorial(20 * one),
    lbeta(1e9 * one, a), solve(spd * 0), solve(m), chol(-spd), solve(diag(c(1, 1e-12 * one))),
    weighted.mean(w, iv), weighted.mean(gap, w, na.rm = TRUE), as.integer(1e10 * one), iv %in% v,
    duplicated(c(v, gap, gap, nan)), unique(rep(v, 20)), paste0("x", i), cummax(v), tabulate(iv, i),
    which(m > 1, arr.ind = TRUE), signif(a, 1)
  ))
})

test_that("densities, distribution functions and quantiles agree with R", {
  families <- expression(
    unif(b, 5), norm(), norm(a, sd = w), exp(a), gamma(a, 2), gamma(a, scale = w), gamma(p),
    beta(a, p), beta(a, 2, ncp = 1), chisq(a), t(a), t(a, 1), f(a, 7), cauchy(a, 2), logis(),
    logis(a, w), lnorm(p, a), weibull(a, 2), binom(7, p), pois(w), geom(p), nbinom(a, p),
    nbinom(a, mu = 3), hyper(9, 5, 6), signrank(6), wilcox(3, 4), norm(a, b), norm(a, zero),
    exp(zero), unif(a, a), binom(7, a), pois(nar)
  )
  subjects <- list(
    d = expression(i, v, nm, nar), p = expression(a, v, inf), q = expression(p, c(0, p, 1), a)
  )
  flags <- list(
    d = list(NULL, list(log = TRUE)),
    p = list(
      NULL, list(lower.tail = FALSE), list(log.p = TRUE), list(lower.tail = FALSE, log.p = TRUE)
    ),
    q = list(NULL, list(lower.tail = FALSE))
  )
  calls <- list()
  for (family in as.list(families)) {
    for (role in names(subjects)) {
      name <- as.name(paste0(role, family[[1]]))
      with_flags <- function(x) {
        lapply(flags[[role]], function(flag) as.call(c(name, x, as.list(family)[-1], flag)))
      }
      calls <- c(calls, unlist(lapply(subjects[[role]], with_flags)))
    }
  }
  expect_calls_as_in_r(c(calls, as.list(expression(
    qnorm(b, log.p = TRUE), qlogis(b, log.p = yes), qexp(b, lower.tail = no, log.p = TRUE),
    qunif(b, log.p = TRUE), pnorm(-40 * one, log.p = TRUE), plogis(-800 * one, log.p = TRUE),
    pbinom(5e6 * one, 1e7, 0.5), qgamma(0.01 * one, 0.05), dpois(1e9 * one, 1e9), dnorm(none)
  ))))
})

test_that("sets, lists and triangular systems agree with R", {
  values <- c("a", "i", "v", "iv", "lv", "gap", "none", "nv", "im", "nan", "null")
  expect_calls_as_in_r(calls_of(c("union", "intersect", "setdiff"), values, values))
  expect_calls_as_in_r(calls_of("as.list", c(values, "ns", "l", "d", "words", "scaled")))
  sides <- c("w", "nv", "im", "cm", "v", "gap", "a")
  expect_calls_as_in_r(calls_of(c("backsolve", "forwardsolve"), c("spd", "im", "a", "nm"), sides))
  expect_all_as_in_r(alist(
    setdiff(1:200, v * 2), intersect(rep(1:100, 2), v), union(v, 1:200), setdiff(words, "p"),
    backsolve(spd, w, transpose = TRUE), forwardsolve(spd, im, transpose = TRUE),
    backsolve(spd, w, upper.tri = FALSE), backsolve(spd, w, i), backsolve(spd * 0, w),
    with(as.list(nv), x * y - z), spd[cbind(iv[-1], 2:3)], nm[cbind(2, i)], cube[cbind(1, i, iv)],
    spd[cbind(iv, 1)], spd[cbind(0:1, i)], spd[cbind(gap, 1)], spd[cbind(a, 1)],
    spd[im[, 1, drop = FALSE]]
  ))
})

test_that("the columns of a data frame are named by their source", {
  expect_all_as_in_r(alist(
    data.frame(w, iv), data.frame(w * 2, k = k, iv[1] + 0.5), data.frame(d$x, d$y),
    data.frame(d, d$x > 1), data.frame(w, w), data.frame(im, matrix(w), cm), data.frame(nv, words),
    data.frame(w + 1, check.names = FALSE), data.frame(l[1:2], a), cbind(d, d$x * 2, a),
    rbind(data.frame(a, b), data.frame(a, b)), rbind(d, iv[1:2]), {
      row <- iv[1:2]
      rbind(d, row)
    }
  ))
  expect_all_as_in_r(mode = "auto", alist(
    data.frame(sapply(w, function(x) x)), data.frame(w, fix.empty.names = FALSE), cbind(words, w),
    rbind(words, z = w)
  ))
})

test_that("long vectors, which take other ways, agree with R", {
  withr::local_seed(1)
  keys <- paste0("k", 1:300)
  variables <- list(
    counts = rpois(2000, 5) - 3L, spread = round(rnorm(2000), 1), wide = matrix(runif(2000), 40),
    named = stats::setNames(1:301, c(keys, "k1")), keys = rev(keys), size = 7, none = 0,
    moves = matrix(1:6, 2, dimnames = list(from = 1:2, to = c("a", "b", "c"))), tally = table(1:3)
  )
  expect_all_as_in_r(variables = variables, mode = "auto", expression(
    sort(counts), sort(counts, TRUE), sort(counts > 0),
    order(counts), order(counts, decreasing = TRUE), order(spread), rank(counts), rank(spread),
    unique(counts), counts %in% 1:3, match(spread, rev(spread)), named[keys],
    `[<-`(named, keys, 0L), as.numeric(spread), as.numeric(counts), as.vector(wide), unname(wide),
    as.matrix(wide), drop(wide), list(`[<-`(as.numeric(spread), 1, 0), spread),
    moves[2, size - 4], moves[[1, 2]], moves[TRUE, 1], moves[size, 1], `[<-`(moves, 2, 3, size),
    tally[size - 5], tally[[2]], `[<-`(tally, 2, size),
    sort(sample(1:size)), sort(sample(1:none)), sample(seq_len(none)), sort(sample(1:(size / 2)))
  ))
})
