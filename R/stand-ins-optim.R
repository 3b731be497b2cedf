# The stand-in for optim(), with the Nelder-Mead and BFGS methods as Nash gives them (1990, "Compact
# numerical methods for computers", algorithms 19 and 21). Both work on `par / parscale`.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_optim <- list(
  optim = function(par, fn, gr = NULL, ...,
                   method = c("Nelder-Mead", "BFGS", "CG", "L-BFGS-B", "SANN", "Brent"),
                   lower = -Inf, upper = Inf, control = list(), hessian = FALSE) {
    kind <- if (missing(method)) 1L else .choice(method, c("Nelder-Mead", "BFGS", "Brent"))
    is_simplex <- kind == 1
    is_covered <- (is_simplex || kind == 2) && missing(lower) && missing(upper) &&
      .is_sample(par, if (is_simplex) 2 else 1) && is.function(fn) &&
      (is.null(gr) || is.function(gr)) && .is_flag(hessian) && is.list(control)
    settings <- if (is_covered) .optim_settings(control, length(par), if (is_simplex) 500 else 100)
    if (is.null(settings)) return(.in_r())
    call <- .call()
    labels <- names(par)
    parscale <- settings$parscale
    fnscale <- settings$fnscale
    point <- function(scaled) {
      if (is.null(labels)) scaled * parscale else setNames(scaled * parscale, labels)
    }
    objective <- function(par) {
      value <- fn(par, ...)
      if (!(is.numeric(value) && length(value) == 1)) value <- .call_r(.optim_value, value, call)
      value[[1]] / fnscale
    }
    height <- function(scaled) objective(point(scaled))
    supplied_slopes <- function(par) {
      slopes <- gr(par, ...)
      if (length(slopes) != length(par)) .call_r(.refuse_slopes, slopes, length(par), call)
      as.double(slopes) * parscale / fnscale
    }
    slopes <- function(scaled) {
      if (!is.null(gr)) return(supplied_slopes(point(scaled)))
      .differences(height, scaled, settings$ndeps, call)
    }

    start <- as.double(par) / parscale
    first <- height(start)
    if (!is.finite(first)) {
      stop(if (is_simplex) {
        "function cannot be evaluated at initial parameters"
      } else {
        "initial value in 'vmmin' is not finite"
      })
    }
    found <- if (is_simplex) {
      .nelder_mead(height, start, first, settings)
    } else {
      .variable_metric(height, slopes, start, first, settings)
    }
    best <- point(found$par)
    result <- list(
      par = best, value = found$value * fnscale,
      counts = c("function" = found$heights, gradient = found$slopes),
      convergence = found$code, message = NULL
    )
    if (hessian) result$hessian <- .hessian(slopes, as.double(best) / parscale, settings, labels)
    result
  },

  # `control` with its defaults, or NULL if it holds anything else.
  .optim_settings = function(control, size, maxit) {
    settings <- list(
      fnscale = 1, parscale = rep(1, size), ndeps = rep(0.001, size), maxit = maxit, abstol = -Inf,
      reltol = sqrt(2^-52)
    )
    if (length(names(control)) != length(control)) return(NULL)
    for (i in seq_along(control)) {
      name <- names(control)[[i]]
      value <- control[[i]]
      if (!(.is_sample(value, 1) && length(value) == length(settings[[name]]))) return(NULL)
      settings[[name]] <- as.double(value)
    }
    is_valid <- .is_count(settings$maxit) && settings$maxit > 0 && settings$fnscale != 0
    if (is_valid && all(settings$parscale != 0)) settings
  },
  .nelder_mead = function(f, start, first, settings) {
    height <- function(x) {
      value <- f(x)
      if (is.finite(value)) value else 1e35
    }
    n <- length(start)
    step <- if (any(start != 0)) max(0.1 * abs(start)) else 0.1
    corners <- matrix(start, n, n + 1L)
    size <- 0
    for (j in seq_len(n)) {
      corners[j, j + 1L] <- start[[j]] + step
      size <- size + 10 * step
    }
    heights <- rep(first, n + 1L)
    tolerance <- settings$reltol * (abs(first) + settings$reltol)
    low <- count <- 1L
    code <- 0L
    is_new <- TRUE
    repeat {
      if (is_new) {
        for (j in seq_len(n + 1L)) if (j != low) heights[[j]] <- height(corners[, j])
        count <- count + n
        is_new <- FALSE
      }
      high <- low
      for (j in seq_len(n + 1L)) {
        if (heights[[j]] < heights[[low]]) low <- j
        if (heights[[j]] > heights[[high]]) high <- j
      }
      highest <- heights[[high]]
      if (highest <= heights[[low]] + tolerance || heights[[low]] <= settings$abstol) break

      centre <- -corners[, high]
      for (j in seq_len(n + 1L)) centre <- centre + corners[, j]
      centre <- centre / n
      reflection <- 2 * centre - corners[, high]
      reflected <- height(reflection)
      is_extended <- reflected < heights[[low]]
      if (reflected < highest) {
        corners[, high] <- reflection
        heights[[high]] <- reflected
      }
      trial <- if (is_extended) 2 * reflection - centre else 0.5 * corners[, high] + 0.5 * centre
      tried <- height(trial)
      count <- count + 2L
      if (tried < heights[[high]]) {
        corners[, high] <- trial
        heights[[high]] <- tried
      } else if (reflected >= highest) {
        lowest <- corners[, low]
        corners <- 0.5 * (corners - lowest) + lowest
        shrunk <- sum(abs(corners - lowest))
        if (shrunk >= size) {
          code <- 10L
          break
        }
        size <- shrunk
        is_new <- TRUE
      }
      if (count > settings$maxit) break
    }
    list(
      par = corners[, low], value = heights[[low]], heights = count, slopes = NA_integer_,
      code = if (count > settings$maxit) 1L else code
    )
  },

  # `inverse` is the approximation to the inverse Hessian. It starts again as the identity when a
  # step fails, and the search ends when a step fails from there too.
  .variable_metric = function(f, gradient, x, value, settings) {
    n <- length(x)
    least <- value
    slopes <- gradient(x)
    heights <- gradients <- restart <- 1L
    inverse <- NULL
    repeat {
      is_fresh <- restart == gradients
      if (is_fresh) inverse <- diag(1, n)
      direction <- -c(inverse %*% slopes)
      descent <- .dot(direction, slopes)
      has_moved <- FALSE
      if (!is.na(descent) && descent < 0) {
        from <- x
        step <- 1
        repeat {
          x <- from + step * direction
          has_moved <- !isTRUE(all(10 + from == 10 + x))
          if (!has_moved) break
          value <- f(x)
          heights <- heights + 1L
          if (is.finite(value) && value <= least + descent * step * 1e-4) break
          step <- 0.2 * step
        }
        gain <- abs(value - least)
        is_enough <- isTRUE(
          value > settings$abstol && gain > settings$reltol * (abs(least) + settings$reltol)
        )
        if (has_moved || !is_enough) least <- value
        has_moved <- has_moved && is_enough
      }
      if (has_moved) {
        change <- slopes
        slopes <- gradient(x)
        gradients <- gradients + 1L
        change <- slopes - change
        stride <- step * direction
        curvature <- .dot(stride, change)
        if (!is.na(curvature) && curvature > 0) {
          inverse <- .bfgs_update(inverse, stride, change, curvature)
        } else {
          restart <- gradients
        }
      } else {
        restart <- gradients
      }
      if (gradients >= settings$maxit || (is_fresh && !has_moved)) break
      if (gradients - restart > 2L * n) restart <- gradients
    }
    list(
      par = x, value = least, heights = heights, slopes = gradients,
      code = as.integer(gradients >= settings$maxit)
    )
  },
  .bfgs_update = function(inverse, stride, change, curvature) {
    image <- c(inverse %*% change)
    weight <- 1 + .dot(image, change) / curvature
    for (i in seq_along(stride)) {
      for (j in seq_len(i)) {
        update <- weight * stride[[i]] * stride[[j]] - stride[[j]] * image[[i]] -
          stride[[i]] * image[[j]]
        inverse[j, i] <- inverse[i, j] <- inverse[i, j] + update / curvature
      }
    }
    inverse
  },

  # Unlike sum(), this rounds at each step, as R's own search does.
  .dot = function(x, y) {
    total <- 0
    for (i in seq_along(x)) total <- total + x[[i]] * y[[i]]
    total
  },
  .differences = function(f, x, steps, call) {
    slopes <- x
    for (i in seq_along(x)) {
      moved <- x
      rise <- 0
      for (side in c(1, -1)) {
        moved[[i]] <- x[[i]] + side * steps[[i]]
        rise <- rise + side * f(moved)
      }
      slopes[[i]] <- rise / (2 * steps[[i]])
      if (!is.finite(slopes[[i]])) .call_r(.refuse_difference, i, call)
    }
    slopes
  },
  .hessian = function(gradient, x, settings, labels) {
    hessian <- matrix(0, length(x), length(x))
    for (i in seq_along(x)) {
      step <- settings$ndeps[[i]] / settings$parscale[[i]]
      rise <- 0
      for (move in c(1, -2)) {
        x[[i]] <- x[[i]] + move * step
        rise <- rise + sign(move) * gradient(x)
      }
      x[[i]] <- x[[i]] + step
      run <- 2 * step * settings$parscale[[i]] * settings$parscale
      hessian[, i] <- settings$fnscale * rise / run
    }
    hessian <- 0.5 * (hessian + t(hessian))
    if (is.null(labels)) hessian else matrix(hessian, length(x), dimnames = list(labels, labels))
  }
)
# nolint end

# What optim() makes of an objective's value that is not one number: its own error, or a number.
builtins$.optim_value <- function(value, call) {
  if (length(value) != 1) signalling_as(call, stats::optim(c(0, 0), function(par) value))
  signalling_as(call, as.double(value))
}

builtins$.refuse_slopes <- function(slopes, size, call) {
  signalling_as(call, stats::optim(numeric(size), sum, function(par) slopes, method = "BFGS"))
}

builtins$.refuse_difference <- function(position, call) {
  stop(simpleError(sprintf("non-finite finite-difference value [%d]", position), call))
}
