# Stand-ins for optimize(), uniroot() and approx(). Their loops are written in R so that the user's
# function is compiled into them, and they take R's own steps. Once that function has been called
# the call is never handed to R, since it may have drawn or printed.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_solver <- list(
  optimize = function(f, interval, ..., lower = min(interval), upper = max(interval),
                      maximum = FALSE, tol = .Machine$double.eps^0.25) {
    is_covered <- is.function(f) && .is_flag(maximum) && .is_interval(lower, upper) &&
      .is_number(tol) && tol > 0
    if (!is_covered) return(.in_r())
    call <- .call()
    height <- function(arg) {
      value <- if (maximum) -f(arg, ...) else f(arg, ...)
      if (.is_number(value)) value[[1]] + 0 else .call_r(.replace_value, "optimize", value, call)
    }
    val <- .minimise(height, lower[[1]] + 0, upper[[1]] + 0, tol[[1]])
    objective <- f(val, ...)
    if (maximum) {
      list(maximum = val, objective = objective)
    } else {
      list(minimum = val, objective = objective)
    }
  },

  # Brent (1973, "Algorithms for minimization without derivatives"), chapter 5, in his symbols: x is
  # the best point so far, w the second best, v the last w, and d and e the last two steps.
  .minimise = function(f, a, b, tol) {
    golden <- (3 - sqrt(5)) / 2
    x <- w <- v <- a + golden * (b - a)
    fx <- fw <- fv <- f(x)
    d <- e <- 0
    repeat {
      middle <- (a + b) / 2
      least <- sqrt(2^-52) * abs(x) + tol / 3
      if (abs(x - middle) <= 2 * least - (b - a) / 2) break
      p <- q <- r <- 0
      if (abs(e) > least) {
        r <- (x - w) * (fx - fv)
        q <- (x - v) * (fx - fw)
        p <- (x - v) * q - (x - w) * r
        q <- 2 * (q - r)
        if (!is.na(q) && q > 0) p <- -p else q <- -q
        r <- e
        e <- d
      }
      # After an overflow these are all unknown, and the parabola's step is the least one.
      is_golden <- abs(p) >= abs(q * 0.5 * r) || p <= q * (a - x) || p >= q * (b - x)
      if (!is.na(is_golden) && is_golden) {
        e <- if (x < middle) b - x else a - x
        d <- golden * e
      } else {
        d <- p / q
        if (is.na(d)) {
          d <- 0
        } else if (x + d - a < 2 * least || b - (x + d) < 2 * least) {
          d <- if (x < middle) least else -least
        }
      }
      u <- x + if (abs(d) >= least) d else if (d > 0) least else -least
      fu <- f(u)
      if (fu <= fx) {
        if (u < x) b <- x else a <- x
        v <- w
        fv <- fw
        w <- x
        fw <- fx
        x <- u
        fx <- fu
      } else {
        if (u < x) a <- u else b <- u
        if (fu <= fw || w == x) {
          v <- w
          fv <- fw
          w <- u
          fw <- fu
        } else if (fu <= fv || v == x || v == w) {
          v <- u
          fv <- fu
        }
      }
    }
    x
  },
  uniroot = function(f, interval, ..., lower = min(interval), upper = max(interval),
                     f.lower = f(lower, ...), f.upper = f(upper, ...),
                     extendInt = c("no", "yes", "downX", "upX"), check.conv = FALSE,
                     tol = .Machine$double.eps^0.25, maxiter = 1000, trace = 0) {
    is_covered <- is.function(f) && (missing(interval) || length(interval) == 2) &&
      .is_interval(lower, upper) && missing(check.conv) && missing(trace) &&
      .is_number(tol) && tol > 0 && .is_count(maxiter) && maxiter > 0
    extend <- if (missing(extendInt)) 1L else .choice(extendInt, c("no", "yes", "downX", "upX"))
    if (!is_covered || extend == 0) return(.in_r())
    call <- .call()
    if (is.na(f.lower)) stop("f.lower = f(lower) is NA")
    if (is.na(f.upper)) stop("f.upper = f(upper) is NA")
    ends <- c(lower[[1]], upper[[1]], f.lower[[1]], f.upper[[1]], 0)
    is_extended <- switch(extend,
      FALSE,
      ends[[3]] * ends[[4]] > 0,
      ends[[3]] < 0 || ends[[4]] > 0,
      ends[[3]] > 0 || ends[[4]] < 0
    )
    if (is_extended) {
      ends <- .extend_bracket(function(x) f(x, ...), ends, c(0, 0, -1, 1)[[extend]], maxiter)
      if (ends[[5]] > maxiter) stop("no sign change found in ", ends[[5]] - 1, " iterations")
    }
    if (!isTRUE(sign(ends[[3]]) * sign(ends[[4]]) <= 0)) {
      stop(if (is_extended) {
        "did not succeed extending the interval endpoints for f(lower) * f(upper) <= 0"
      } else {
        "f() values at end points not of opposite sign"
      })
    }
    height <- function(arg) {
      value <- f(arg, ...)
      if (.is_number(value)) value[[1]] + 0 else .call_r(.replace_value, "uniroot", value, call)
    }
    found <- .find_root(height, ends[[1]], ends[[2]], ends[[3]], ends[[4]], tol[[1]], maxiter)
    iter <- as.integer(found[[2]])
    if (iter < 0) {
      warning("_NOT_ converged in ", maxiter, if (maxiter == 1) " iteration" else " iterations")
      iter <- maxiter
    }
    list(
      root = found[[1]], f.root = f(found[[1]], ...), iter = iter + as.integer(ends[[5]]),
      init.it = if (is_extended) as.integer(ends[[5]]) else NA_integer_, estim.prec = found[[3]]
    )
  },

  # Moves the ends outwards by doubling steps until the signs of `f` there differ, or are those that
  # a slope of sign `direction` needs. `ends` holds the two ends, `f` at each, and the steps taken.
  .extend_bracket = function(f, ends, direction, maxiter) {
    step <- 0.01 * c(-max(1e-4, abs(ends[[1]])), max(1e-4, abs(ends[[2]])))
    repeat {
      is_moved <- if (direction == 0) {
        isTRUE(ends[[3]] * ends[[4]] > 0) & is.finite(ends[1:2])
      } else if (isTRUE(direction * ends[[3]] > 0)) {
        c(TRUE, FALSE)
      } else {
        c(FALSE, isTRUE(direction * ends[[4]] < 0))
      }
      if (!any(is_moved)) break
      ends[[5]] <- ends[[5]] + 1
      if (ends[[5]] > maxiter) break
      for (side in which(is_moved)) {
        value <- f(ends[[side]] + step[[side]])
        if (is.na(value) && direction == 0) {
          step[[side]] <- step[[side]] / 4
        } else {
          ends[c(side, side + 2)] <- c(ends[[side]] + step[[side]], value)
        }
        step[[side]] <- 2 * step[[side]]
      }
    }
    ends
  },

  # Brent (1973), chapter 4: b is the best point so far, a the last one, and the root lies between b
  # and c. Returns the root, the evaluations (-1 if they ran out) and the width of the last bracket.
  .find_root = function(f, a, b, fa, fb, tol, maxiter) {
    if (fa == 0 || fb == 0) return(c(if (fa == 0) a else b, 0, 0))
    other <- a
    f_other <- fa
    for (iter in 0:maxiter) {
      last_step <- b - a
      if (abs(f_other) < abs(fb)) {
        a <- b
        fa <- fb
        b <- other
        fb <- f_other
        other <- a
        f_other <- fa
      }
      least <- 2 * 2^-52 * abs(b) + tol / 2
      span <- other - b
      step <- span / 2
      if (abs(step) <= least || fb == 0) return(c(b, iter, abs(span)))
      if (abs(last_step) >= least && abs(fa) > abs(fb)) {
        s <- fb / fa
        if (a == other) {
          p <- span * s
          q <- 1 - s
        } else {
          q <- fa / f_other
          r <- fb / f_other
          p <- s * (span * q * (q - r) - (b - a) * (r - 1))
          q <- (q - 1) * (r - 1) * (s - 1)
        }
        if (!is.na(p) && p > 0) q <- -q else p <- -p
        is_inside <- p < 0.75 * span * q - abs(least * q) / 2 && p < abs(last_step * q / 2)
        if (!is.na(is_inside) && is_inside) step <- p / q
      }
      a <- b
      fa <- fb
      b <- b + if (abs(step) >= least) step else if (step > 0) least else -least
      fb <- f(b)
      if (sign(fb) == sign(f_other) && fb != 0) {
        other <- a
        f_other <- fa
      }
    }
    c(b, -1, abs(other - b))
  },
  approx = function(x, y = NULL, xout, method = "linear", n = 50, yleft, yright, rule = 1, f = 0,
                    ties = mean, na.rm = TRUE) {
    kind <- .choice(method, c("linear", "constant"))
    is_covered <- kind > 0 && (missing(ties) || identical(ties, "ordered")) &&
      .is_sample(x, 2) && .is_sample(y, 2) &&
      length(x) == length(y) && length(rule) <= 2 && .is_sample(rule, 1) && .is_number(f) &&
      f >= 0 && f <= 1 && (missing(yleft) || .is_number(yleft)) &&
      (missing(yright) || .is_number(yright)) && .is_flag(na.rm) &&
      if (missing(xout)) .is_count(n) && n > 0 else is.numeric(xout) && .is_plain(xout)
    if (!is_covered) return(.in_r())
    knots <- as.double(x)
    heights <- as.double(y)
    if (any(diff(knots) <= 0)) {
      if (!missing(ties)) return(.in_r())
      heights <- heights[order(knots)]
      knots <- sort(knots)
      if (any(diff(knots) <= 0)) return(.in_r())
    }
    last <- length(knots)
    at <- if (missing(xout)) seq.int(knots[[1]], knots[[last]], length.out = n) else xout
    left <- if (!missing(yleft)) yleft else if (rule[[1]] == 1) NA else heights[[1]]
    right <- if (!missing(yright)) yright else if (rev(rule)[[1]] == 1) NA else heights[[last]]
    list(x = at, y = .interpolate(knots, heights, at, kind, left, right, f))
  },

  # What the functions that approxfun() makes call.
  .approxfun = function(x, y, v, method, yleft, yright, f, na.rm) {
    if (!(isTRUE(na.rm) && is.numeric(v) && .is_plain(v))) return(.in_r())
    .interpolate(x, y, v, method, yleft, yright, f)
  },
  .interpolate = function(x, y, at, kind, left, right, f) {
    values <- as.double(at)
    for (k in seq_along(values)) {
      v <- values[[k]]
      if (is.na(v)) next
      i <- 1L
      j <- length(x)
      while (i < j - 1L) {
        middle <- (i + j) %/% 2L
        if (v < x[[middle]]) j <- middle else i <- middle
      }
      values[[k]] <- if (v < x[[i]]) {
        left
      } else if (v > x[[j]]) {
        right
      } else if (v == x[[j]]) {
        y[[j]]
      } else if (v == x[[i]]) {
        y[[i]]
      } else if (kind == 1) {
        y[[i]] + (y[[j]] - y[[i]]) * ((v - x[[i]]) / (x[[j]] - x[[i]]))
      } else {
        (if (f < 1) y[[i]] * (1 - f) else 0) + (if (f > 0) y[[j]] * f else 0)
      }
    }
    values
  }
)
# nolint end
stand_ins_solver$optimise <- stand_ins_solver$optimize

# What optimize() or uniroot() goes on with when the user's function returns something that is not
# a finite number. Versions of R differ here, so the real solver is shown the value, and complains.
builtins$.replace_value <- function(solver, value, call) {
  largest <- .Machine$double.xmax
  if (solver == "uniroot") {
    calls <- 0
    once <- function(x) {
      calls <<- calls + 1
      if (calls == 1) value else 0
    }
    signalling_as(call, stats::uniroot(once, c(0, 1), f.lower = -1, f.upper = 1))
    return(if (isTRUE(value < 0)) -largest else largest)
  }
  signalling_as(call, stats::optimize(function(x) value, c(0, 1), tol = 100))
  lowest <- suppressWarnings(stats::optimize(function(x) if (x < 0.5) value else 0, c(0, 1)))
  if (lowest$minimum < 0.5) -largest else largest
}
