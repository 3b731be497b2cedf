# The stand-in for integrate(): QUADPACK's QAGS and QAGI, which bisect the interval with the largest
# error and extrapolate the sums (Piessens, de Doncker-Kapenga, Ueberhuber and Kahaner 1983,
# "QUADPACK: a subroutine package for automatic integration").

# A Gauss-Kronrod rule on (-1, 1), with its nodes in the order in which R passes them.
symmetric_rule <- function(nodes, kronrod, gauss) {
  both <- function(weights) c(weights[[1]], rep(weights[-1], each = 2))
  list(nodes = c(0, rbind(-nodes, nodes)), kronrod = both(kronrod), gauss = both(gauss))
}

builtins$.kronrod_21 <- symmetric_rule(
  nodes = c(
    0.97390652851717172, 0.86506336668898451, 0.67940956829902441, 0.43339539412924719,
    0.14887433898163121, 0.99565716302580808, 0.93015749135570823, 0.78081772658641690,
    0.56275713466860468, 0.29439286270146020
  ),
  kronrod = c(
    0.14944555400291691, 0.032558162307964727, 0.075039674810919953, 0.10938715880229764,
    0.13470921731147333, 0.14773910490133849, 0.011694638867371874, 0.054755896574351996,
    0.093125454583697606, 0.12349197626206585, 0.14277593857706008
  ),
  gauss = c(
    0, 0.066671344308688138, 0.14945134915058059, 0.21908636251598204, 0.26926671930999636,
    0.29552422471475287, numeric(5)
  )
)

builtins$.kronrod_15 <- symmetric_rule(
  nodes = c(
    0.99145537112081264, 0.94910791234275852, 0.86486442335976907, 0.74153118559939444,
    0.58608723546769113, 0.40584515137739717, 0.20778495500789847
  ),
  kronrod = c(
    0.20948214108472783, 0.022935322010529225, 0.063092092629978553, 0.10479001032225018,
    0.14065325971552592, 0.16900472663926790, 0.19035057806478541, 0.20443294007529889
  ),
  gauss = c(
    0.41795918367346939, 0, 0.12948496616886969, 0, 0.27970539148927667, 0, 0.38183005050511894, 0
  )
)

builtins$.quadrature_messages <- c(
  ok = "OK",
  limit = "maximum number of subdivisions reached",
  roundoff = "roundoff error was detected",
  behaviour = "extremely bad integrand behaviour",
  extrapolation = "roundoff error is detected in the extrapolation table",
  divergent = "the integral is probably divergent"
)

builtins$.integral_object <- function(fields, call) {
  call <- match.call(stats::integrate, without_dots(call))
  structure(c(fields, list(call = call)), class = "integrate")
}

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_integrate <- list(
  integrate = function(f, lower, upper, ..., subdivisions = 100L,
                       rel.tol = .Machine$double.eps^0.25, abs.tol = rel.tol, stop.on.error = TRUE,
                       keep.xy = FALSE, aux = NULL) {
    is_limit <- function(x) is.numeric(x) && length(x) == 1 && .is_plain(x) && !is.na(x)
    is_covered <- is.function(f) && is_limit(lower) && is_limit(upper) &&
      (lower < upper || is.finite(lower + upper)) && .is_count(subdivisions) && subdivisions > 1 &&
      .is_number(rel.tol) && .is_number(abs.tol) && (abs.tol > 0 || rel.tol > 1e-13) &&
      .is_flag(stop.on.error)
    if (!is_covered) return(.in_r())
    call <- .call()
    heights <- function(x) {
      y <- f(x, ...)
      is_valid <- is.numeric(y) && length(y) == length(x) && all(is.finite(y))
      if (is_valid) as.double(y) else .call_r(.refuse_heights, y, length(x), call)
    }
    is_finite <- is.finite(lower) && is.finite(upper)
    # An infinite range is mapped to (0, 1), and the whole line is folded at zero.
    origin <- if (is.finite(lower)) lower[[1]] else if (is.finite(upper)) upper[[1]] else 0
    direction <- if (is.finite(upper)) -1 else 1
    integrand <- function(t) {
      x <- if (is_finite) t else origin + direction * (1 - t) / t
      y <- heights(x)
      if (!is.finite(lower) && !is.finite(upper)) y <- y + heights(-x)
      if (is_finite) y else y / t / t
    }
    found <- .adaptive_quadrature(
      integrand, if (is_finite) lower[[1]] + 0 else 0, if (is_finite) upper[[1]] + 0 else 1,
      if (is_finite) .kronrod_21 else .kronrod_15, abs.tol[[1]], rel.tol[[1]], subdivisions
    )
    if (stop.on.error && found$message != "OK") stop(found$message)
    .virtual(found, .integral_object, list(found, call))
  },

  # One interval's integral, its error, whether that is only the cap on the error, and the integral
  # of the absolute value.
  .kronrod_estimate = function(f, a, b, rule) {
    half <- (b - a) / 2
    y <- f((a + b) / 2 + half * rule$nodes)
    kronrod <- sum(rule$kronrod * y)
    size <- sum(rule$kronrod * abs(y)) * abs(half)
    cap <- sum(rule$kronrod * abs(y - kronrod / 2)) * abs(half)
    error <- abs((kronrod - sum(rule$gauss * y)) * half)
    if (cap != 0 && error != 0) error <- cap * min(1, (200 * error / cap)^1.5)
    if (size > 2^-1022 / (50 * 2^-52)) error <- max(50 * 2^-52 * size, error)
    c(kronrod * half, error, error == cap, size)
  },
  .adaptive_quadrature = function(f, a, b, rule, abs_tol, rel_tol, limit) {
    tolerance <- function(value) max(abs_tol, rel_tol * abs(value))
    outcome <- function(value, error, count, status) {
      list(
        value = value, abs.error = error, subdivisions = count,
        message = .quadrature_messages[[status]]
      )
    }
    whole <- .kronrod_estimate(f, a, b, rule)
    areas <- area <- whole[[1]]
    errors <- error <- whole[[2]]
    if (error <= 100 * 2^-52 * whole[[4]] && error > tolerance(area)) {
      return(outcome(area, error, 1L, "roundoff"))
    }
    if (error == 0 || (error <= tolerance(area) && !whole[[3]])) {
      return(outcome(area, error, 1L, "ok"))
    }

    starts <- a
    ends <- b
    worst <- 1L
    status <- "ok"
    # Bisections that did not help: in the usual course, while extrapolating, and that did harm.
    stalls <- late_stalls <- setbacks <- 0
    table <- list(sums = area, recent = NULL)
    best <- area
    best_error <- Inf
    correction <- failures <- 0
    is_extrapolating <- is_table_spent <- FALSE
    # Intervals wider than `small` are "large", and are bisected before each extrapolation.
    small <- 0.375 * abs(b - a)
    large_error <- large_tolerance <- 0
    for (count in 2:limit) {
      cuts <- c(starts[[worst]], (starts[[worst]] + ends[[worst]]) / 2, ends[[worst]])
      left <- right <- NULL
      for (side in 1:2) {
        left <- right
        right <- .kronrod_estimate(f, cuts[[side]], cuts[[side + 1L]], rule)
      }
      new_area <- left[[1]] + right[[1]]
      new_error <- left[[2]] + right[[2]]
      old_error <- errors[[worst]]
      error <- error + new_error - old_error
      area <- area + new_area - areas[[worst]]
      if (!left[[3]] && !right[[3]]) {
        is_unchanged <- abs(areas[[worst]] - new_area) <= 1e-5 * abs(new_area)
        if (is_unchanged && new_error >= 0.99 * old_error) {
          if (is_extrapolating) late_stalls <- late_stalls + 1 else stalls <- stalls + 1
        }
        if (count > 10 && new_error > old_error) setbacks <- setbacks + 1
      }
      if (stalls + late_stalls >= 10 || setbacks >= 20) status <- "roundoff"
      if (count == limit) status <- "limit"
      narrowest <- (1 + 100 * 2^-52) * (abs(cuts[[2]]) + 1e3 * 2^-1022)
      if (max(abs(cuts[[1]]), abs(cuts[[3]])) <= narrowest) status <- "behaviour"
      places <- if (right[[2]] > left[[2]]) c(count, worst) else c(worst, count)
      starts[places] <- cuts[1:2]
      ends[places] <- cuts[2:3]
      areas[places] <- c(left[[1]], right[[1]])
      errors[places] <- c(left[[2]], right[[2]])
      if (error <= tolerance(area)) return(outcome(sum(areas), error, count, status))
      if (status != "ok") break

      worst <- which.max(errors)
      if (count == 2) {
        large_error <- error
        large_tolerance <- tolerance(area)
        table$sums <- c(table$sums, area)
      }
      if (count == 2 || is_table_spent) next
      large_error <- large_error - old_error
      if (abs(cuts[[2]] - cuts[[1]]) > small) large_error <- large_error + new_error
      if (!is_extrapolating && abs(ends[[worst]] - starts[[worst]]) > small) next
      is_extrapolating <- TRUE
      if (late_stalls < 5 && large_error > large_tolerance) {
        is_large <- abs(ends - starts) > small
        candidate <- which.max(errors * is_large)
        # An interval is out of reach if more lie ahead of it than bisections remain.
        if (is_large[[candidate]] && sum(errors > errors[[candidate]]) < limit + 3 - count) {
          worst <- candidate
          next
        }
      }

      table <- .extrapolate(c(table$sums, area), table$recent)
      failures <- failures + 1
      if (failures > 5 && best_error < 1e-3 * error) status <- "extrapolation"
      if (table$error < best_error) {
        failures <- 0
        best <- table$limit
        best_error <- table$error
        correction <- large_error
        large_tolerance <- tolerance(best)
        if (best_error <= large_tolerance) break
      }
      if (status != "ok") break
      is_table_spent <- length(table$sums) == 1
      is_extrapolating <- FALSE
      small <- small / 2
      large_error <- error
    }

    # The extrapolated value is kept if there is one, and it looks better than the plain sum.
    if (best_error == Inf) return(outcome(sum(areas), error, count, status))
    if (late_stalls >= 5) {
      best_error <- best_error + correction
      if (status == "ok") status <- "roundoff"
    }
    if (status != "ok") {
      is_relative <- best != 0 && area != 0
      if (if (is_relative) best_error / abs(best) > error / abs(area) else best_error > error) {
        return(outcome(sum(areas), error, count, status))
      }
      if (area == 0) return(outcome(best, best_error, count, status))
    }
    is_cancelling <- abs(whole[[1]]) < (1 - 50 * 2^-52) * whole[[4]] &&
      max(abs(best), abs(area)) <= 0.01 * whole[[4]]
    if (!is_cancelling && (error > abs(area) || best / area < 0.01 || best / area > 100)) {
      status <- "divergent"
    }
    outcome(best, best_error, count, status)
  },

  # A step of Wynn's (1956) epsilon algorithm. `sums` holds the table's last two diagonals and then
  # the new sum. The error is judged from the `recent` three limits.
  .extrapolate = function(sums, recent) {
    is_same <- function(x, y) abs(x - y) <= 2^-52 * max(abs(x), abs(y))
    n <- length(sums)
    limit <- sums[[n]]
    cells <- c(sums, 0, limit)
    cells[[n]] <- .Machine$double.xmax
    kept <- min(n, 49L)
    error <- Inf
    for (i in seq_len((n - 1L) %/% 2L)) {
      k <- n - 2L * (i - 1L)
      e0 <- cells[[k - 2L]]
      e1 <- cells[[k - 1L]]
      e2 <- cells[[k + 2L]]
      e3 <- cells[[k]]
      if (is_same(e2, e1) && is_same(e1, e0)) {
        error <- max(abs(e2 - e1) + abs(e1 - e0), 5 * 2^-52 * abs(e2))
        return(list(sums = cells[seq_len(n)], recent = c(recent, 0), limit = e2, error = error))
      }
      cells[[k]] <- e1
      inverse <- 1 / (e1 - e3) + 1 / (e2 - e1) - 1 / (e1 - e0)
      if (is_same(e1, e3) || is_same(e2, e1) || is_same(e1, e0) || abs(inverse * e1) <= 1e-4) {
        kept <- 2L * i - 1L
        break
      }
      cells[[k]] <- e1 + 1 / inverse
      change <- abs(e2 - e1) + abs(cells[[k]] - e2) + abs(e1 - e0)
      if (change <= error) {
        error <- change
        limit <- cells[[k]]
      }
    }
    diagonal <- n - 2L * (0:((n - 1L) %/% 2L))
    cells[diagonal] <- cells[diagonal + 2L]
    error <- if (length(recent) < 3) Inf else sum(abs(limit - recent[length(recent) - 0:2]))
    list(
      sums = cells[(n - kept + 1L):n], recent = c(recent, limit), limit = limit,
      error = max(error, 5 * 2^-52 * abs(limit))
    )
  }
)
# nolint end

# Raises R's own error for what an integrand returned at `count` points.
builtins$.refuse_heights <- function(y, count, call) {
  upper <- if (count == length(builtins$.kronrod_21$nodes)) 1 else Inf
  signalling_as(call, stats::integrate(function(x) y, 0, upper))
  as.double(y)
}
