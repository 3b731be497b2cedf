#' Keep some of the draws of a run
#'
#' Drops draws from the start or the end of every chain, or thins them. Use it to discard more
#' warm-up after looking at a trace plot. The diagnostics are then those of the draws that are left.
#'
#' @param x A fit from [mc_metropolis()], [mc_gibbs()] or [mc_nuts()].
#' @param start,end The first and last draw to keep. Draws are numbered from 1 to `x$n`, as in a
#'   trace plot.
#' @param thin Keep every `thin`-th draw, beginning with `start`.
#' @param ... Not used.
#' @return A fit with fewer draws. Its acceptance rates are still those of the whole run, and
#'   [mc_continue()] needs the whole fit.
#' @examples
#' set.seed(1)
#' fit <- mc_metropolis(5000, dnorm, init = 30, proposal = mc_walk(1), warmup = 0)
#' rbind(all = coef(fit), later = coef(window(fit, start = 501)))
#' @importFrom stats window
#' @export
window.mc_chains <- function(x, start = 1, end = x$n, thin = 1, ...) {
  if (...length() > 0) {
    carlo_stop("window() of a fit has no use for ", describe_arguments(list(...)), ".")
  }
  start <- check_count(if (is.null(start)) 1 else start, "start", max = check_fit(x, "x")$n)
  end <- check_count(if (is.null(end)) x$n else end, "end", min = start, max = x$n)
  rows <- seq(start, end, check_count(thin, "thin"))
  if (length(rows) == x$n) {
    return(x)
  }
  if (x$method == "nuts") {
    x <- window_sampler(x, start:end, rows)
  }
  x$draws <- x$draws[rows, , , drop = FALSE]
  x$state$first_iteration <- first_iteration(x) + (start - 1) * x$thin
  x$warmup <- x$state$first_iteration - x$thin
  x$state$iterations <- rep(x$warmup + (end - start + 1) * x$thin, x$chains)
  x$thin <- x$thin * round(thin)
  x$n <- as.double(length(rows))
  x$problems <- chain_problems(x)
  x
}

# Divergences are counted over the whole `span`, so that thinning hides none. If the run was thinned
# already, not all are on record, and the counts stand.
window_sampler <- function(fit, span, rows) {
  if (fit$thin == 1) {
    count <- function(is_counted) colSums(matrix(is_counted, length(span)))
    fit$divergences <- count(fit$sampler[span, , "divergent"])
    fit$walls <- pmin(fit$walls, fit$divergences)
    at_limit <- count(fit$sampler[span, , "depth"] == fit$state$model$max_depth)
    fit$depth_hits <- pmin(fit$depth_hits, at_limit)
  }
  fit$sampler <- fit$sampler[rows, , , drop = FALSE]
  fit
}

# The iteration that made the first draw, with warm-up counted.
first_iteration <- function(fit) {
  c(fit$state$first_iteration, fit$warmup + fit$thin)[[1]]
}
