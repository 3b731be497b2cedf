# Functionals, strings, factors, tables and data frames, against R.

library_variables <- c(example_variables, list(
  s = c("b", "a", "c", "a", "b", "b"), mixed = c("b", "A", "a", "B", "_x", "a"), word = "banana",
  g = c(2, 1, 2, 3, 1, 2), f = factor(c("lo", "hi", "lo", "lo", "hi", "lo"), c("lo", "mid", "hi")),
  o = ordered(c(2, 1, 2)), nf = factor(c(x = "u", y = NA, z = "w")),
  tab = table(g = c(2, 1, 2, 3, 1, 2)), two = table(c(1, 1, 2, 2), c("a", "b", "b", "b")),
  means = tapply(1:4, c("a", "b", "a", "b"), mean), series = ts(c(4, 2, 7, 1), start = 1990),
  sm = matrix(c("a", "b", "c", "a"), 2), empty = integer(),
  box = array(1:12, c(2, 3, 2), list(c("a", "b"), NULL, c("u", "v"))),
  e = data.frame(id = 1:3, who = c("p", "q", "r"), arm = factor(c("t", "c", "t"))),
  rows = list(c(a = 1, b = 2), c(a = 3, b = 4)), add = function(x, y = 10, z = 0) x + 2 * y + z,
  pick = Vectorize(function(x, y = 1, z = 0) if (x > y) x else y + sum(z), c("x", "y"))
))

# Also holds each case to leaving no call to R.
expect_native <- function(cases) {
  expect_all_as_in_r(cases, library_variables)
  left_to_r <- function(code) {
    used <- library_variables[intersect(names(library_variables), all.names(code))]
    args <- Filter(Negate(is.function), used)
    formals <- lapply(args, function(arg) formals(identity)$x)
    f <- as.function(c(formals, list(code)), list2env(used, parent = globalenv()))
    if (NROW(do.call(mc_explain, c(list(f), unname(args)))$in_r) > 0) deparse1(code)
  }
  expect_null(unlist(lapply(cases, left_to_r)))
}

expect_as_in_r <- function(cases) expect_all_as_in_r(cases, library_variables, "auto")

# Each of some templates, with each variable in place of `u`.
for_each_of <- function(variables, templates) {
  fill <- function(code, name) do.call(substitute, list(code, list(u = as.name(name))))
  unlist(lapply(variables, function(name) lapply(templates, fill, name)))
}

test_that("functions of functions agree with R", {
  expect_native(alist(
    do.call(rbind, rows), do.call("cbind", l[1:2]), do.call(c, rows), do.call(sum, ul),
    do.call(cbind, list(w, iv)), do.call(add, list(a, z = i)),
    do.call(paste, list(s, iv, sep = "-")), do.call(rbind, list(d, d)), do.call(pmax, rows),
    Reduce(`+`, v), Reduce("-", v, 3, right = TRUE), Reduce(add, v, accumulate = TRUE),
    Reduce(function(x, y) x - y, v, accumulate = TRUE, right = TRUE),
    Reduce(`+`, rows, accumulate = TRUE), Reduce(cbind, list(w, iv)), Filter(function(x) x > 1, nv),
    Filter(is.numeric, l), Map(add, nv, w), Map(function(x, y) c(x, y), s, 1:2), Map(add, y = v, a),
    mapply(add, v, w, MoreArgs = list(z = a)), mapply(function(x, y) c(lo = x, hi = y), nv, w),
    mapply(add, nv, w, SIMPLIFY = FALSE, USE.NAMES = FALSE), pick(v, w), pick(nv, 2, z = w),
    apply(cube, 3, sum), apply(cube, c(1, 3), mean), apply(cube, c(3, 1), range),
    apply(cube, 2, dim), apply(m, 1:2, sqrt), apply(box, 1, colSums), apply(box, c(1, 3), sum),
    outer(none, w), outer(w, empty, "-"), outer(m, w), outer(iv, cube, "+"),
    sapply(iv, function(j) s[j])
  ))
  expect_as_in_r(alist(
    do.call(quote, list(a)), Reduce(function(x, y) NULL, v, accumulate = TRUE),
    do.call(rbind, list()), do.call(rbind, v), do.call(rbind, l), do.call(cbind, list(d, z = 1)),
    do.call(rbind, list(p = d, q = d)), do.call(c, list(f, f)), do.call(data.frame, list(w, iv)),
    (function(sum) do.call(sum, rows))(function(...) 1), do.call(max, list(v, na.rm = TRUE)),
    Reduce(`+`, none), Reduce(`+`, none, 1, accumulate = TRUE), Reduce(`+`, a, accumulate = TRUE),
    Reduce(`+`, iv, 0.5, accumulate = TRUE), Reduce(paste, s, accumulate = TRUE), Reduce(`+`, d),
    Reduce(function(g, h) function(x) h(g(x)), list(sqrt, exp, abs))(a), Reduce(`+`, f),
    lapply(Map(function(x, y) function() x + y, w, iv), function(h) h()), Filter(isTRUE, none),
    mapply(add, v, 1:4), mapply(add, v, none), mapply(add, ns, w), Map(paste, f, s),
    mapply(rep, iv, 3:1), mapply(function(x, y) m * x, w, 1, SIMPLIFY = "array"), Map(cbind, w, iv),
    pick(y = w, x = 1), apply(box, 3, identity), apply(box, 2, dimnames),
    apply(box, c(1, 3), range), apply(box, 1:2, names), apply(cube, 1:2, function(x) x[x > 9]),
    apply(cube, -1, sum), apply(cube, 4, sum), apply(two, 1, sum),
    apply(sm, 1, paste, collapse = ""), apply(nm, 2:1, names), apply(unclass(two), 1, identity),
    outer(nm, w), outer(nv, none), outer(s, s, paste), outer(line, w), outer(null, w)
  ))
})

test_that("a function that reads its argument's code sees what it sees in R", {
  expect_as_in_r(alist(
    lapply(d, table), lapply(d, data.frame), lapply(d, t.test), tapply(g, s, table),
    sapply(d, function(x) deparse(substitute(x))), do.call(sum, list(quote(a), a)),
    mapply(add, a, MoreArgs = list(y = quote(pi))), (function(h) lapply(d, h))(list(table)[[i - 1]])
  ))
})

test_that("stand-ins leave objects and odd arguments as R does", {
  expect_as_in_r(alist(
    weighted.mean(.Date(w), iv), weighted.mean(d, 1:2), vapply(iv, function(j) f[j], 1L),
    outer(nv, w, function(x, y) factor(x)), outer(w, w, "*", 3), sweep(m, -1, 1:3)
  ))
})

test_that("purrr's maps agree with purrr", {
  skip_if_not_installed("purrr", "1.0.0")
  expect_native(alist(
    purrr::map(nv, ~ .x + a), purrr::map_dbl(iv, ~ . * 2L), purrr::map_dbl(d, mean, trim = 0.25),
    purrr::map_int(rows, length), purrr::map_lgl(v, function(x) x > 1), purrr::walk(v, sqrt),
    purrr::map2_dbl(nv, a, ~ .x * .y), purrr::map2(w, iv, add, z = 1)
  ))
  expect_as_in_r(alist(
    purrr::map(rows, "a"), purrr::map_dbl(none, sqrt), purrr::map_int(g, ~ .x),
    purrr::map_chr(s, toupper), purrr::map(f, ~ .x), purrr::map2(a, nv, ~ ..1 + ..2),
    purrr::map2_chr(s, g, paste), purrr::map(s, nchar),
    inherits(try(purrr::map_dbl(rows, ~ .x), silent = TRUE), "try-error"),
    purrr::map_dbl(nv, ~ c(k = .x))
  ))
})

test_that("assignments of every kind agree with R", {
  assigning <- function(codes) {
    lapply(codes, function(code) call("{", code, as.name(all.vars(code)[[1]])))
  }
  expect_native(assigning(alist(
    ul[i] <- list(w), ul[5:6] <- list(a, s), ul[2:3] <- iv[1:2], v[empty] <- v[empty] + 1,
    iv[empty] <- a, m[cbind(1:2, 2:3)] <- i, s[c(i, i + 1)] <- "I", s[9] <- i, iv[2] <- word,
    ul[[i]] <- NULL, l$beta <- NULL, l[["other"]] <- NULL, ul[[6]] <- a, m[[i, 3]] <- a,
    nv[c("y", "p", "q", "p")] <- 1:4, nv[6] <- a, nv[["new"]] <- a, l["new"] <- list(w),
    null[word] <- a, null[3] <- word, null[2] <- list(a), sm[i, ] <- "z", sm[[1, i]] <- word,
    im[1, 1] <- word, f[i] <- "mid", tab[2] <- 0, series[i] <- a, v[f] <- 0, length(v) <- i,
    length(ul) <- 5, colnames(m) <- s[1:3], rownames(m) <- 1:2, dimnames(m) <- list(NULL, s[1:3]),
    dimnames(nm) <- NULL, names(w) <- iv, diag(m) <- 0, attr(v, "note") <- w, class(v) <- word,
    names(d) <- s[1:2], d[i, ] <- c(a, b), d[5, ] <- list(a, i), d[d$x > 1, "y"] <- a,
    d[1:2, ] <- d[3:4, ], d$z <- word, d$z <- f[1:4], d[["x"]] <- w[1:2],
    e[i, 1:2] <- list(9L, word), e$who[i] <- word, e$arm[i] <- "t", nv[1] <- tab[2]
  )))
  targets <- c(
    "null", "none", "iv", "nv", "s", "ul", "l", "m", "sm", "f", "tab", "scaled", "line"
  )
  expect_as_in_r(assigning(for_each_of(targets, alist(
    u[empty] <- none, u[empty] <- word, u[empty] <- null, u[8] <- a, u[8] <- yes, u["k"] <- word,
    u[c(1, NA)] <- list(1), u[[2]] <- word, u[["k"]] <- i, u[[1]] <- NULL, u[[9]] <- NULL,
    u[2] <- f[1], u[] <- i, u[-1] <- na, names(u) <- NULL, length(u) <- 2, colnames(u) <- NULL,
    dim(u) <- c(2, 2)
  ))))
  expect_as_in_r(assigning(alist(
    series[8] <- a, series[-1] <- na, tab["2"] <- 0, d[7, ] <- 1, d[5, 1] <- 1, d[i, ] <- 1:3,
    d[i, ] <- word, d[i, ] <- c(word, 1), d[, "x"] <- 1:4, d$z <- w, d$z <- nv[c(1, 2, 3, 1)],
    d$x <- NULL, e[4, ] <- list(1L, "p", "t"), labelled[5, ] <- 1:2, d$x[5] <- 1, d$x["k"] <- 1,
    f[i] <- "other", f[9] <- "lo", rownames(nm) <- NULL, rownames(cm) <- gap,
    dimnames(m) <- list(p = s[1:2], q = NULL), class(v) <- "numeric", class(v) <- "factor",
    class(f) <- NULL, attr(m, "dim") <- NULL, attr(f, "levels") <- s[1:3], names(tab) <- s[1:3],
    colnames(two) <- s[1:2]
  )))
})

test_that("strings agree with R", {
  expect_native(alist(
    paste(s, iv), paste0("x", g, collapse = "+"), paste(words, null, lv, sep = "_"), paste(none),
    paste(f, collapse = ""), as.character(c(k, 99999, 123456, nai)), nchar(s), nchar(g),
    substr(word, i, 4), substr(words, 0, 9), strsplit(word, ""), s %in% c("a", NA),
    match(words, c(NA, "q")), unique(s), duplicated(words), setdiff(s, "a"), union(s, words),
    ifelse(v > 1, "hi", "lo"), ifelse(lv, word, NA), s == rev(s), words != "p", "1" == g,
    is.na(words), rep(s, i), rep(words, each = 2), rep(ul, 2), c(s, iv, yes), c(ul, a, word),
    unlist(list(s, list(iv, list(word)))), matrix(s, 2), sm[1, ], sm[, i, drop = FALSE], sm == "a",
    t(sm), rbind(s, g), as.numeric(names(tab)), sm[[2, 1]]
  ))
  expect_as_in_r(alist(
    paste(v), paste(1e5, 100000L, 1e15, -0), paste(nan, inf), paste(ul), paste(s, sep = NA),
    nchar(words), as.character(nm), substr(iv, 1, 1), substr(word, nai, 2), ifelse(lv, word, p),
    ifelse(lv, word, yes), ifelse(na, word, word), s < "b", sort(mixed), c(word, p),
    intersect(s, g), yes == "TRUE", unique(sm), rbind(s, lv), cbind(sm, 1), array(s, 6),
    as.integer(c("1.5", " 2", "x")), as.numeric("-0"), rev(sm), rowSums(sm), diag(sm), sm %*% sm,
    sm[sm == "a"], sm[cbind(1, 2)], as.vector(sm), sample(sm, 0), cor(sm), unlist(l),
    unlist(l, use.names = FALSE), unlist(list(ul, ul), recursive = FALSE), unlist(list()),
    unlist(list(f, f)), unlist(d), c(l, nv), c(d, 1), as.matrix(sm), head(sm, 1), is.na(sm),
    nchar(sm)
  ))
})

test_that("factors, tables and time series agree with R", {
  expect_native(alist(
    factor(g), factor(s), factor(f), factor(lv), factor(s, levels = c("c", "b")), as.factor(iv),
    factor(g, 1:3, c("x", "y", "z")), factor(g, labels = c("x", "y", "z")), gl(i, 3), nlevels(f),
    f[i], f[-1], v[f], f == "lo", f != f[1], f %in% "hi", as.integer(f), as.character(f), length(f),
    rep(f, 2), table(g), table(f), table(s, by = g), table(v > 1), table(g)[["2"]], table(s) / 6,
    max(table(g)), names(which.max(tab)), sort(tab, decreasing = TRUE), tab[tab > 1], two[1, 2],
    rowSums(two), prop.table(tab), sum((tab - 2)^2 / 2), tapply(v, g, mean), tapply(v, f, sum),
    tapply(v, list(p = f, q = s), length), means[1] - means[2], split(v, f), split(nv, iv),
    split(d, g[1:4]), cut(v, c(-1, 2, 7)),
    cut(v, c(7, 2, -1), include.lowest = TRUE, right = FALSE), cut(v, w, FALSE),
    table(cut(v, c(0, 1, 5), c("lo", "hi"))), max(rle(g)$lengths), rle(s)$values, series[i],
    mean(series), log(series) - series, series > 2
  ))
  expect_as_in_r(for_each_of(c("f", "o", "nf", "tab", "two", "means", "series"), alist(
    u[1], u[2:1], u[0], u[9], u["a"], u[], u[[2]], u[1, ], u[, 2], u[1:2, 1:2], u[1, drop = TRUE],
    v[u], ul[[u[1]]], u + 1, 2 / u, u * u, u + 1:8, -u, !u, u == 2, u == "u", u != u, u > 1,
    u & TRUE, sqrt(u), round(u, 1), is.na(u), is.finite(u), dnorm(u), dnorm(1, u), pmin(u, 2),
    u + tab, u - series, rev(u), sort(u), order(u), unique(u), duplicated(u), head(u, 2), rep(u, 2),
    c(u), c(u, 1), sum(u), range(u), mean(u), median(u), var(u), sd(u), quantile(u), cumsum(u),
    diff(u), which(u == 2), which.min(u), tabulate(u), names(u), dim(u), dimnames(u), nrow(u),
    NCOL(u), length(u), as.numeric(u), as.vector(u), as.character(u), paste(u), u %in% 2,
    match(u, c("2", "lo")), unclass(u), names(unclass(u)), class(u), typeof(u), is.numeric(u),
    is.atomic(u), is.object(u), is.matrix(u), is.array(u), is.vector(u), isTRUE(u), anyNA(u),
    sapply(u, identity), colMeans(u), factor(u), as.factor(u), table(u), lengths(list(u)),
    identical(u, u[]), ifelse(u == 2, 1, 0), cbind(u, 1), split(u, 1), scale(u), outer(u, 1:2),
    data.frame(y = u), row(u), attr(u, "lev"), unname(u), seq(u)
  )))
  expect_as_in_r(alist(
    factor(mixed), factor(v), factor(c(nan, 1)), factor(words), factor(none), factor(null),
    factor(nv), factor(m), factor(s, c("a", "a")), factor(g, 1:3, "L"), factor(g, 1:3, c(1, 1, 2)),
    factor(v, v[1:2]), factor(lv, 0:1), factor(words, c("p", NA)), factor(g, ordered = TRUE),
    gl(2, 1, 5, c("p", "q")), gl(0, 1), table(none), table(c(nan, 1)), table(gap), table(g, w),
    table(d), table(l = d), table(m), table(gap, useNA = "ifany"), table(mixed),
    table(c("NaN", word)), tapply(v, f, range), tapply(v, g, function(x) c(k = x[1])),
    tapply(s, g, paste, collapse = ""), tapply(v, list(f, g), list), tapply(v, w, sum),
    tapply(v, g), tapply(gap, c(NA, 1, 1), sum), tapply(d$x, d["y"], mean),
    tapply(w, factor(lv[c(2, 2, 2)], 1), sum), split(v, 1:2), split(v, list(f, g)), split(ul, iv),
    split(v, f, drop = TRUE), split(e, e$arm), split(m, 1:6), cut(v, 3), cut(v, c(1, 1, 2)),
    cut(gap, 1:3, include.lowest = TRUE), cut(m, c(-Inf, 0, Inf)), cut(nv, w, "p"), rle(g),
    rle(gap), rle(nv), rle(none), inverse.rle(rle(s)), prop.table(two, 1), with(rle(g), values)
  ))
})

test_that("data frames are built as in R", {
  expect_native(alist(
    data.frame(v, who = s, arm = f, k = 1:2), data.frame(p = a, q = word, stringsAsFactors = FALSE),
    data.frame(est = nv, se = w), data.frame(x = none), rbind(d, d), rbind(e, NULL, e),
    e[e$id > 1, ], e[, 3], as.data.frame(m), as.data.frame(cm), as.data.frame(e), d["y"], e[-1],
    rbind(d, data.frame(x = i, y = a)),
    {
      out <- data.frame()
      for (j in iv) out <- rbind(out, data.frame(j, half = j / 2, who = s[j]))
      out
    },
    {
      out <- data.frame(x = none, y = character())
      for (j in 1:4) out[nrow(out) + 1, ] <- list(j, s[j])
      out
    }
  ))
  expect_as_in_r(alist(
    data.frame(v, 1), data.frame(v, v), data.frame(`a b` = w), data.frame(v, w = 1:4),
    data.frame(m), data.frame(ns, w), data.frame(s, stringsAsFactors = yes),
    data.frame(w, row.names = s[1:3]), data.frame(w, check.names = FALSE), as.data.frame(nm),
    as.data.frame(tab), as.data.frame(v + 1), as.data.frame(f), as.data.frame(series),
    as.data.frame(l[1:2]), as.data.frame(line), data.frame(tab), data.frame(a, none),
    data.frame(null), data.frame(ul), data.frame(nf), data.frame(), rbind(d, 1:2), rbind(d, e),
    rbind(d[2:1], d), rbind(d[2, ], d), rbind(d[0, ], d[0, ]), rbind(p = d, d),
    rbind(e, droplevels(e[1, ])), rbind(data.frame(x = none, y = character()), d), d[c(1, 1)], d[3],
    d[], d[d > 2], labelled[2], dim(data.frame()),
    {
      d[5, ] <- 1
      as.matrix(d)
    },
    {
      d[2, ] <- 1
      as.matrix(rbind(d, d))
    }
  ))
})

test_that("other common calls agree with R", {
  expect_native(alist(
    seq(i), seq(v), seq(length.out = i), seq(along.with = a), seq(a, by = p, length.out = 4),
    seq(1L, 9L, i), seq(zero, 10, length.out = 6), seq.int(zero, 1, p), order(g, v),
    order(gap, decreasing = TRUE), rank(v, ties.method = "first"), rank(g, ties.method = "min"),
    cor(v, g, method = "spearman"), quantile(v, p, type = 7), which(m > 1, arr.ind = TRUE),
    lengths(l), identical(l, l), identical(iv, w), upper.tri(m), lower.tri(spd, TRUE), scale(cm),
    scale(v, scale = FALSE), attr(scaled, "scaled:scale"), class(m), inherits(d, "data.frame"),
    inherits(a, "try-error"), structure(w, note = a, class = "own"), is.atomic(l), m[[i, 3]],
    nm[["s", "x"]], rev(none), rep(none, 3), diff(a), mean(none), null[1],
    findInterval(v, c(-1, 2, 7), TRUE, left.open = TRUE), match(g, 2, nomatch = 0)
  ))
  values <- c(
    "null", "none", "zero", "a", "i", "yes", "nv", "gap", "word", "m", "nm", "line", "scaled", "l",
    "d"
  )
  expect_as_in_r(for_each_of(values, alist(
    seq(u), seq.int(u), seq(to = u), seq(length.out = u), seq(u, 6L, 2L), seq(u, u, 1),
    seq(u, by = 1, length.out = 3), seq(u, 4, length.out = 3), seq.int(u, 6, 2),
    seq.int(u, 8, length.out = 3), class(u), typeof(u), is.atomic(u), inherits(u, "numeric"),
    inherits(u, "matrix"), identical(u, a), identical(u, u + 0), lengths(u), dimnames(u),
    attr(u, "dim"), attr(u, "scaled"), structure(u, k = 1), structure(u, dim = length(u)),
    structure(u, names = NULL), scale(u), scale(u, FALSE), upper.tri(u), rep(u, 0),
    rep(u, each = 2), unname(u), unlist(u), as.numeric(u), which(u > 1, TRUE),
    rank(u, ties.method = "max"), order(u, u), u[[1, 1]], c(u, word), c(u, ul), 1 %in% u
  )))
})

test_that("a factor is sampled as its positions are", {
  f <- library_variables$f
  by_position <- withr::with_seed(1, mc_compile(function(f) f[sample(6)])(f))
  for (mode in c("require", "never")) {
    withr::local_options(carlo.compile = mode)
    expect_identical(withr::with_seed(1, mc_compile(function(f) sample(f))(f)), by_position)
  }
})
