#' Proposals for Metropolis-Hastings
#'
#' `mc_walk()` is a random walk that is used exactly as given, with no tuning. `mc_proposal()` is
#' any other way of proposing a move, including moves between discrete states.
#'
#' @param scale The size of a step. One number, or one for each variable by position or by name,
#'   is the standard deviation of a normal step or the half-width of a uniform one. A matrix is the
#'   covariance of a normal step. A uniform step is stretched by the same Cholesky factor, so
#'   `diag(s^2)` always means the same as `s`. A parameter with a constraint, such as an
#'   [mc_simplex()], walks on its unconstrained scale.
#' @param shape `"normal"` or `"uniform"`.
#' @param sampler A function of the current point that returns a proposed one, of the same length.
#'   If the target takes parameters by name, this function may do so too, and may return a named
#'   list.
#' @param density,log_density At most one of these: a `function(to, from)` that gives the density
#'   or probability of proposing `to` from `from`, or its logarithm. If its arguments are named
#'   `from` and `to` they may come in either order. Leave both out only if the proposal is
#'   symmetric. With up to 20 variables, carlo tries to check the density or the symmetry after the
#'   run.
#' @return An object for the `proposal` of [mc_metropolis()] or [mc_step()].
#' @examples
#' mc_walk(0.5, "uniform")
#'
#' # A step up or down on the counts
#' step <- mc_proposal(function(k) k + sample(c(-1, 1), 1))
#' fit <- mc_metropolis(2000, function(k) dpois(k, 3), init = 0, proposal = step, lower = 0)
#' table(fit$draws) / length(fit$draws)
#'
#' # A multiplicative step is not symmetric, so it needs its density
#' stretch <- mc_proposal(
#'   function(x) rlnorm(1, log(x), 1),
#'   function(to, from) dlnorm(to, log(from), 1)
#' )
#' mc_metropolis(2000, function(x) dgamma(x, 3), init = 1, proposal = stretch)
#' @export
mc_walk <- function(scale, shape = "normal") {
  if (missing(scale)) {
    carlo_stop("`scale` is missing. Give a step size, or leave `proposal` out to have it tuned.")
  }
  shape <- check_choice(shape, "shape", c("normal", "uniform"))
  if (is.matrix(scale) && nrow(scale) == ncol(scale)) {
    scale <- check_step_covariance(scale)
  } else {
    if (is.matrix(scale) && min(dim(scale)) > 1) {
      carlo_stop("A matrix `scale` must be square, not ", nrow(scale), " x ", ncol(scale), ".")
    }
    scale <- check_numbers(scale, "scale")
    if (any(scale <= 0)) {
      stop_argument("scale", "positive", scale)
    }
  }
  new_result(list(scale = scale, shape = shape), "mc_walk")
}

check_step_covariance <- function(scale) {
  values <- matrix(check_numbers(scale, "scale"), nrow(scale))
  # Loose, since a covariance often comes from inverting a numerical Hessian.
  sds <- sqrt(abs(diag(values)))
  is_symmetric <- all(abs(values - t(values)) <= 1e-6 * outer(sds, sds))
  if (!is_symmetric || is.null(tryCatch(chol(values), error = function(e) NULL))) {
    carlo_stop(
      "`scale` must be a covariance matrix, but it is not ",
      if (is_symmetric) "positive definite." else "symmetric. For a factor L, give L %*% t(L)."
    )
  }
  structure((values + t(values)) / 2, dimnames = rep(list(colnames(scale)), 2))
}

#' @rdname mc_walk
#' @export
mc_proposal <- function(sampler, density = NULL, log_density = NULL) {
  env <- parent.frame()
  sampler <- check_function(if (!missing(sampler)) sampler, "sampler", env)
  if (!is.null(density) && !is.null(log_density)) {
    carlo_stop("Give at most one of `density` and `log_density`, not both.")
  }
  log <- !is.null(log_density)
  label <- if (log) "log_density" else "density"
  f <- if (log || !is.null(density)) check_function(if (log) log_density else density, label, env)
  formal_names <- names(if (!is.null(f)) formals(args(f)))
  if (!is.null(f) && length(formal_names) < 2 && !"..." %in% formal_names) {
    carlo_stop(
      "`", label, "` must be a function(to, from), of two points. For a proposal that ignores ",
      "the current point, give an mc_dist() as `proposal`."
    )
  }
  if (identical(formal_names[1], "from") || identical(formal_names[2], "to")) {
    f <- with_arguments_swapped(f)
  }
  new_result(list(sampler = sampler, density = f, log = log), "mc_proposal")
}

with_arguments_swapped <- function(f) {
  force(f)
  function(to, from) f(from, to)
}

#' @export
format.mc_walk <- function(x, ...) {
  size <- if (is.matrix(x$scale)) "matrix" else if (x$shape == "normal") "sd" else "half-width"
  paste("a", x$shape, "random walk with", size, show_numbers(x$scale, 4))
}

#' @export
format.mc_proposal <- function(x, ...) {
  if (is.null(x$density)) "a symmetric proposal of your own" else "a Hastings proposal of your own"
}

#' @export
print.mc_walk <- function(x, ...) {
  cat("Proposal: ", format(x), "\n", sep = "")
  invisible(x)
}

#' @export
print.mc_proposal <- print.mc_walk

is_proposal <- function(x) {
  inherits(x, c("mc_walk", "mc_proposal", "mc_dist"))
}

check_proposal <- function(proposal) {
  if (!is.null(proposal) && !is_proposal(proposal)) {
    stop_argument("proposal", "NULL, or made by mc_walk(), mc_dist() or mc_proposal()", proposal)
  }
  if (!is.null(proposal)) check_format(proposal)
}

# Only the user's own moves can keep a point logical.
example_for_proposal <- function(example, proposal) {
  if (inherits(proposal, "mc_proposal")) example else example + 0
}

# What the bridge reads as a proposal for points like `example`.
proposal_spec <- function(proposal, example, variables) {
  if (inherits(proposal, "mc_walk")) {
    scale <- walk_scale(proposal$scale, variables)
    return(list(kind = "walk", scale = scale, dim = length(variables), shape = proposal$shape))
  }
  if (inherits(proposal, "mc_dist")) {
    return(list(kind = "independent", dist = independence_spec(proposal, variables)))
  }
  if (is.null(proposal)) {
    return(list(kind = "adaptive"))
  }
  list(
    kind = "hastings", log = proposal$log, example = example,
    sampler = user_function(proposal$sampler, "sampler", list(example)),
    density = if (!is.null(proposal$density)) {
      user_function(proposal$density, "proposal_density", list(example, example))
    }
  )
}

walk_scale <- function(scale, variables) {
  if (!is.matrix(scale)) {
    # Names that are not the variables', as sd() or diag() may leave, say nothing.
    is_named <- any(names(scale) %in% c(variables, variable_stems(variables)))
    return(per_variable(if (is_named) scale else unname(scale), "scale", variables))
  }
  if (nrow(scale) != length(variables)) {
    carlo_stop(
      "`scale` is a ", nrow(scale), " x ", nrow(scale), " matrix, but there are ",
      length(variables), " variable(s)."
    )
  }
  if (setequal(colnames(scale), variables)) {
    scale <- scale[variables, variables]
  }
  if (length(scale) == 1) sqrt(scale) else scale
}

independence_spec <- function(proposal, variables) {
  check_has_density(proposal, "proposal")
  if (proposal$dim != length(variables)) {
    carlo_stop(
      "`proposal` is a distribution in ", proposal$dim, " dimension(s), but there are ",
      length(variables), " variable(s)."
    )
  }
  check_same_order(list(proposal = proposal$names, init = variables))
  dist_spec(proposal)
}

describe_proposal <- function(proposal) {
  if (is.null(proposal)) {
    return("a normal random walk tuned in warm-up")
  }
  paste0(if (inherits(proposal, "mc_dist")) "independent proposals from ", format(proposal))
}

# Never a function of `n`, so that a run can be continued into a longer one. Learning a covariance
# takes a walk a number of steps that grows as the square of the dimension.
default_walk_warmup <- function(proposal, dim) {
  if (!is.null(proposal)) 1000 else max(2000, min(1000 * dim + 100 * dim^2, 3e5))
}
