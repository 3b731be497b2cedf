# Edge cases of the language. Each runs with its variables as arguments and as constants.

test_that("arithmetic and logic mean what they do in R", {
  expect_all_as_in_r(expression(
    a + b * i, i + k, i / k, i * k, -i, -yes, +yes, yes + yes, big + i, big * k, -big - i,
    1 / (k * 0L), 1 / -(i - i), iv * big, i^i, k^0.5, b^inf, (-inf)^a, (-zero)^-1, nar^zero,
    one^nar,
    a %% b, b %% a, k %% i, i %% k, k %/% i, a %/% b, i %% 0L, i %/% 0L, a %% zero, one %% 0.1,
    one %/% 0.1, inf %% a, a %% inf, b %% inf, -1e-20 %% one, v %% 2, iv %/% 2L, 1e18 %% a,
    na & no, na & yes, na | yes, na | no, !nan, !v, xor(lv, yes), a < nan, nai == i, v >= w,
    na && no, na && yes, na || yes, yes && na, no && stop("lazy"), yes || stop("lazy"), a && b,
    v && yes, none && yes, nan || no, v + w, v + c(1, 2, 3, 4), v + none, null + 1, nv * 2,
    nv + ns, ns + nv, 1 + ns, m + v, m * w, m + im, nm + t(nm), unit * v, m > 1, scaled * 2,
    scaled > 0, -scaled, d + 1, d * d, l + 1, is.nan(nan + 1), is.nan(nar + 1), is.nan(nai / 2)
  ))
})

test_that("conditions and loops mean what they do in R", { # nolint: cyclocomp_linter.
  expect_all_as_in_r(expression(
    if (na) 1, if (nar) 1, if (nan > 1) 1, if (v > 0) 1, if (none) 1, if (null) 1, if (no) 1,
    if (a) 1L else 2, if (zero) 1L else 2, if (unit) 1 else 2, if (ns > 0) ns else 0,
    if (!(a > b)) 1 else v, if (a != b) yes else i, while (na) 1, 1:zero, i:k, a:7, zero:-a, none:3,
    nar:1, v:3, seq_len(zero), seq_len(k),
    {
      s <- 0L
      for (j in 1:zero) s <- s * 10L + j + 1L
      c(s, j)
    },
    {
      j <- 5
      for (j in none) j <- 6
      j
    },
    {
      for (j in seq_len(i)) j <- j * 10
      j
    },
    {
      s <- 0L
      for (x in v) if (x > 3) s <- s + x else if (x < 0) next else if (x < 1) break
      list(s, x)
    },
    {
      s <- 0L
      for (x in w) if (x > 10) s <- s + x
      s + big + 1L
    },
    {
      for (x in v) v[2] <- v[2] + x
      v
    },
    {
      n <- i
      for (j in 1:n) n <- n + 1L
      for (j in a:7) n <- n + j
      for (j in 1:a) n <- n + j
      n
    },
    {
      x <- 1L
      repeat {
        x <- c(x, x / 2)
        if (length(x) > 4 * i) break
      }
      x
    },
    {
      y <- NULL
      for (e in ul) y <- c(y, e)
      for (e in nv) y <- c(y, e, ns)
      for (e in d) y <- c(y, e)
      y
    },
    {
      for (j in 1:3) if (j > i) late <- j
      late
    },
    {
      for (j in 1:3) if (j > 2 * i) pi <- j
      pi
    },
    {
      best <- NULL
      for (x in v) if (is.null(best) || x < best) best <- x
      best
    },
    {
      x <- a
      y <- b
      for (j in 1:5) {
        old <- x
        x <- y
        y <- old
      }
      c(x, y)
    },
    {
      x <- a
      c(x, x <- b, x, x + (x <- 1) + x)
    },
    {
      x <- v
      y <- x
      y[1] <- 0
      z <- x[2] <- a
      list(x, y, z, v)
    },
    switch(i, "a", b, v), switch(a + 9, 1, 2), switch("y", x = 1, y = , z = a, 4) # nolint
  ))
})

test_that("indexing means what it does in R", {
  expect_all_as_in_r(expression(
    v[zero], v[i], v[a], v[k], v[-i], v[b], v[9], v[i + 9], v[nai], v[na], v[yes], v[no], v[lv],
    v[-iv], v[c(i, k)], v[c(0, i, NA)], v[null], v[none], v[], v[-9], v[-p], v[p], v[inf],
    iv[i * 9],
    w[c(lv, yes, yes)], v[[i]], v[[zero]], v[[9]], v[[k]], c(1, 2)[[-one]], v[[iv]], v[[nai]],
    v[[yes]], nv[i], nv[[i]], nv["y"], nv[["y"]], nv[["no"]], nv[c("z", "x")],
    nv[-1], nv[nv > 0], v["x"], null[i], null[[i]], a[i], a[one], m[i], m[i, i], m[i, ], m[, i],
    m[, ], m[i, , drop = FALSE], m[-1, ], m[, -i], m[k, ], m[i + 1, 1], m[1, zero], m[nai, 1],
    m[yes, c(yes, no, yes)], m[m > 1], m[cbind(i, i)], m[[i, i]], v[i, i], nm[i, i], nm[i, ],
    nm["r", "y"], nm[, "x"], nm["no", ], nm[i, i, drop = FALSE], cm[i, i], cm[i, ], cm[, i],
    cm[zero, ], cube[i, i, i], cube[i, , ], cube[, , i], cube[i, i, ], scaled[i, ], scaled[, ],
    line[i], line[-1], line[w > 1], line[], line[[i]], scaled[i], l$alpha, l$al, l$nothing,
    l$deep$z, l[["beta"]][i], l[["al"]], l[[i]], l[[9]], l[i],
    l[-1], l["beta"], ul[[i]], ul[iv], v$x, null$x, d$x, d[["y"]], d[[i]], d[i, "x"], d[, i],
    d[iv, 1], d[d$x > 1, "y"], d[iv, ]$y, nrow(d[-1, ]), d[, c("y", "x")], d["x"], d[9, 1],
    with(d, sum(x * y) + a), with(l, c(alpha <- alpha + 1, l$alpha, beta(beta, 2))),
    c(nv[1], nv[2])["y"], names(nv[i] * 2), c(q = nv[i]), (nv[i] + 1)[["y"]]
  ))
})

test_that("assignment to parts means what it does in R", {
  assignments <- expression(
    v[i] <- a, v[9] <- a, v[i + 7] <- yes, v[zero] <- a, v[k] <- a, v[-i] <- 1:5, v[iv] <- w,
    v[iv] <- 1:2, v[i] <- w, v[i] <- none, v[i] <- null, v[nai] <- a, v[c(i, nai)] <- 1:2,
    v[lv] <- a, v[v > 2] <- NA, v[] <- a, v[yes] <- a, v[v] <- v, v[[i]] <- a, v[[9]] <- a,
    v[[i]] <- w, v["new"] <- a, iv[i] <- a, iv[i] <- na, lv[i] <- k, iv[none] <- a, a[i] <- b,
    null[i] <- a, null[[i]] <- a, null$x <- a, null["x"] <- a, nv[i] <- a, nv[9] <- a,
    nv["y"] <- ns, nv[["new"]] <- a, v[i] <- ns, m[i, i] <- a, m[i, ] <- w, m[, i] <- a,
    m[, i] <- w, m[i + 1, 1] <- a, m[9] <- a, m[m > 1] <- 0, im[i, i] <- a, m[i, zero] <- a,
    nm["r", ] <- a, m[cbind(i, i)] <- a, cube[i, , i] <- w, m[i, ][i] <- a, scaled[i, i] <- a,
    l$alpha <- v, l$new <- a, l$alpha <- null, l[["beta"]][i] <- a, l$beta[9] <- a, l[[9]] <- a,
    l$deep$z[i] <- a, l$new[i] <- a, l$new$x <- a, l[i] <- a, ul[[4]] <- v, ul$x <- a,
    ul[[i]][1] <- a,
    d$x <- d$x * 2, d$z <- d$y, d$z <- a, d$x[i] <- a, d$x[9] <- a, d[i, "x"] <- a, d[["y"]] <- w,
    names(w) <- c("p", "q", "r"), names(nv) <- null, names(nv)[i] <- "new", dim(v) <- c(i, 3),
    line[i] <- a, line[9] <- a, line[-1] <- 0, dim(m) <- null, colnames(m) <- c("p", "q", "r"),
    diag(spd) <- a, length(v) <- i
  )
  # The loop takes the same statement through both a first pass and a later one.
  then_read <- function(assignment) {
    object <- as.name(all.vars(assignment)[[1]])
    list(call("{", assignment, object), call("{", bquote(for (j in 1:3) .(assignment)), object))
  }
  expect_all_as_in_r(unlist(lapply(assignments, then_read)))
})

test_that("calls match their arguments and evaluate them lazily, as in R", {
  helpers <- quote({
    scale_by <- function(x, factor = 2, offset = factor / 2) x * factor + offset
    first <- function(x, y) x
    late_default <- function(x, n = length(x)) {
      x <- x[-1]
      n
    }
    sometimes <- function(test, x) {
      if (test) x <- x + 1
      for (j in 1:2) if (test) test <- x > 0
      x
    }
    passes_on <- function(x, ...) scale_by(x, ...)
    gathers <- function(...) list(sum(...), c(...), ..1)
    changes <- function(x) {
      x[1] <- 0
      x
    }
    finds <- function(x) {
      for (j in seq_along(x)) if (x[j] < 0) return(j)
      NA
    }
    asks <- function(x, y) if (missing(y)) x else y
    relays <- function(y) asks(1, y)
    twice <- function(f, x) f(f(x))
    sees_outer <- function() a
    `second<-` <- function(x, value) {
      x[2] <- value
      x
    }
    `%+%` <- function(x, y) x + 2 * y
  })
  calls <- expression(
    scale_by(a), scale_by(a, off = b), scale_by(factor = a, v), first(a, stop("lazy")), first(a),
    first(), late_default(v), sometimes(yes, a + b), sometimes(no, v * 2), passes_on(a, offset = b),
    gathers(a, q = b, w), list(changes(v), v), finds(v), finds(w), asks(a), asks(a, b), relays(),
    twice(sqrt, a), twice(function(x) x * b, v), twice(scale_by, ns),
    c(sees_outer(), a <- 1, sees_outer()),
    c(second(v) <- a, v), a %+% b, (function(x) x + 1)(a), base::sum(v), stats::dnorm(a),
    c(c <- a, c(c, c)), stop("a is ", a, call. = FALSE),
    stopifnot(a > 0, v > 0), stopifnot(a < 0), stopifnot("a must be small" = a < 1), stopifnot(a),
    if (a > 0) warning("careful") == "careful", log(b), sqrt(v), invisible(a), identity(v)
  )
  expect_all_as_in_r(lapply(calls, function(code) as.call(c(as.list(helpers), code))))
})

test_that("functions that take functions mean what they do in R", {
  expect_all_as_in_r(expression(
    sapply(v, function(x) x^2), sapply(nv, function(x) x > 0), sapply(iv, seq_len),
    sapply(none, abs),
    sapply(w, function(x) c(lo = x, hi = 2 * x)), sapply(nv, function(x) c(q = x)), sapply(d, mean),
    sapply(w, function(x) c(q = x)), sapply(v, function(x) if (x > 1) 1L else 0.5),
    sapply(ul, "[", 1),
    sapply(w, function(x) if (x > 1) x), sapply(w, function(x) m * x), sapply(w, `+`, b),
    sapply(w, function(x) m * x, simplify = "array"), sapply(w, sqrt, simplify = FALSE),
    sapply(c("x", "z"), function(name) nv[[name]]), sapply(1:i, function(j) nv[j]),
    sapply(iv, function(j) sapply(w, function(x) x * j)),
    lapply(nv, function(x) x * a), lapply(none, abs), unlist(lapply(iv, seq_len)), unlist(l),
    vapply(v, function(x) x > 0, NA), vapply(iv, function(j) j, 0), vapply(nv, abs, numeric(1)),
    vapply(nv, function(x) c(lo = x, hi = 2), numeric(2)),
    vapply(w, function(x) c(x, 1), c(p = 0, q = 0)),
    vapply(none, abs, 0), vapply(v, abs, 0L), vapply(iv, seq_len, 1L), apply(m, 1, sum),
    apply(m, i, max), apply(nm, 1, range), apply(nm, 2, function(x) x / sum(x)), apply(d, 2, sd),
    apply(cm, 1, function(row) row["x"]), apply(im, 2, function(x) x[x > 2]),
    apply(cm, 2, quantile, p),
    apply(nm, 1, function(x) x %o% x), outer(v, w), outer(iv, iv), outer(nv, iv, "+"),
    outer(w, w, function(x, y, z) x^y + z, z = a), replicate(i, a), replicate(i, nv),
    replicate(i, m),
    replicate(zero, a), replicate(i, a, simplify = FALSE), sweep(m, 2, w),
    sweep(nm, 1, c(a, b), "/"),
    ifelse(v > 1, v, log(a)), ifelse(a > 0, 1L, stop("lazy")), ifelse(lv, iv, 0L), ifelse(na, 1, 2),
    ifelse(v > -9, 1L, log(b)), ifelse(m > 1, w, b), ifelse(ns > 0, a, b), ifelse(yes, ns, b),
    ifelse(a > 0, v, 0), ifelse(none, 1, 2), ifelse(v > 0, sqrt(v), 0)
  ))
})

test_that("strings, row names and objects with a class pass through compiled code whole", {
  expect_all_as_in_r(expression(
    d[iv, ], d[c(i, i, 1), ], d[c(i, i, 1), ][-1, ], d[zero, ], as.matrix(d[iv, ]), head(d, i),
    labelled[c(i, i), ], labelled[-i, ][i, ], labelled[, 2:1], labelled["Datsun 710", 1],
    dim(labelled[iv, ]), grouped[iv, ], grouped[i, 1], rbind(d, d), words == "p", words[i],
    is.na(words), c(words, "r"), character(i), append(v, a), append(nv, a, i), replace(v, i, a),
    anyDuplicated(v), anyDuplicated(w), is.element(i, iv), findInterval(v, sort(w)),
    switch(words[i + 1], p = 1, q = , r = v, 3), switch(words[i - 1], x = 1, 2), # nolint
    switch(words[i], p = 1), switch(zero, 1), switch(k, 1, 2)
  ))
  assignments <- expression(
    words[i] <- "x", words[5] <- "x", words[i] <- a, null[i] <- "x", lv[i] <- "x", v[i] <- "x",
    na[i] <- "x", words["new"] <- "x", nv["new"] <- i, d[i, 2] <- a, d[9, 1] <- a, d[i, "x"] <- "x",
    labelled[i, "cyl"] <- a, grouped[i, 1] <- a, labelled$new <- 1:4
  )
  expect_all_as_in_r(lapply(assignments, function(code) call("{", code, code[[2]][[2]])))
  expect_all_as_in_r(mode = "auto", expression(
    length(grouped[iv, i]), sapply(grouped[iv, i], as.integer), grouped[iv, i] == "setosa",
    {
      for (level in grouped[iv, i]) a <- c(a, level)
      a
    }
  ))
})

test_that("what compiled code cannot hold is still right", {
  expect_all_as_in_r(mode = "auto", expression(
    nv["no"], nv[i + 9], sapply(w, function(x) list(x, 2)),
    apply(cube, 3, sum), apply(m, c(1, 2), abs), table(iv),
    v + undefined,
    sqrt(as.complex(b)), factor(iv)[i],
    (function(n) if (n < 2) 1 else n * sys.function()(n - 1))(i + 3),
    (function(x) function(y) x + y)(a)(b), (if (a > 0) sin else cos)(a), do.call(sum, list(v)),
    (function(x) substitute(x))(a + b), (function(j) m[i, j])(), (function(x) a)(a <- 7),
    sum(v, foo = a, ),
    tryCatch(log(b), warning = function(w) 0), Reduce(`+`, v, accumulate = TRUE),
    c(a, NA_character_)
  ))
})
