#' Weights of an importance sample, and draws from it
#'
#' `weights()` gives the weight of each draw in `fit$draws`. `mc_resample()` picks from those draws
#' in proportion to their weights, which gives an approximate sample from the target. It is good
#' while `n` is well below `fit$ess`, and it warns if the weights are too uneven to stand for the
#' target.
#'
#' However large `n` is, these draws are worth no more than `fit$ess` independent ones, and a
#' standard error that is computed from them does not know that. For an expectation, give `fit`
#' itself to [mc_expect()].
#'
#' @param n The number of draws: a whole number from 0 to `2^31 - 1`.
#' @param fit,object A result of [mc_importance()] that kept its draws.
#' @param log Whether to give logarithms.
#' @param normalize Whether to scale the weights so that they sum to one. Otherwise they are the
#'   target's density over the proposal's.
#' @param ... Not used.
#' @return `weights()` gives a vector of length `fit$n`. `mc_resample()` gives a vector of length
#'   `n`, or a matrix with `n` rows for a multivariate target. Draws may repeat.
#' @examples
#' set.seed(1)
#' fit <- mc_importance(identity, mc_dist("beta", 8, 4), mc_dist("unif"), n = 1e4)
#' sum(weights(fit) * fit$draws)
#' quantile(mc_resample(1000, fit), c(0.025, 0.975))
#' @export
mc_resample <- function(n, fit) {
  n <- check_count(n, "n", min = 0, max = .Machine$integer.max)
  shares <- normalise_weights(kept_log_weights(fit, "fit"))
  warn_if_uneven(fit)
  rows <- sample.int(length(shares), n, replace = TRUE, prob = shares)
  if (is.matrix(fit$draws)) fit$draws[rows, , drop = FALSE] else fit$draws[rows]
}

warn_if_uneven <- function(fit) {
  if (fit$has_uneven_weights) {
    carlo_warn(
      "The weights are too uneven for these draws to stand for the target (effective sample size ",
      show_count(round(fit$ess)), ", Pareto k = ", sprintf("%.2f", fit$pareto_k), "). Use a ",
      "`proposal` with heavier tails, or one that is closer to the target.",
      class = "carlo_heavy_tail"
    )
  }
}

#' @rdname mc_resample
#' @importFrom stats weights
#' @export
weights.mc_importance <- function(object, log = FALSE, normalize = TRUE, ...) {
  if (...length() > 0) {
    carlo_stop("weights() takes `log` and `normalize`, not ", describe_arguments(list(...)), ".")
  }
  log_weights <- kept_log_weights(object, "object")
  if (check_flag(normalize, "normalize")) {
    log_weights <- log_weights - max(log_weights)
    log_weights <- log_weights - base::log(sum(exp(log_weights)))
  }
  if (check_flag(log, "log")) log_weights else exp(log_weights)
}

kept_log_weights <- function(fit, arg) {
  if (!inherits(fit, "mc_importance")) {
    stop_argument(arg, "a result of mc_importance()", fit)
  }
  if (is.null(check_format(fit)$log_weights)) {
    carlo_stop("The draws were not kept. Run mc_importance() again with `keep = TRUE`.")
  }
  if (fit$ess == 0) {
    carlo_stop("Every weight is zero. Give a `proposal` that covers the target.")
  }
  fit$log_weights
}
