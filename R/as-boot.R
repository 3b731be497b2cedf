#' Hand a bootstrap to the boot package
#'
#' Makes an object that [boot::boot.ci()] takes, with the same replicates.
#'
#' The boot package cannot recreate carlo's resamples. So the object does not hold your data and
#' statistic, but only what `boot.ci()` needs from them for a BCa interval: the influence of each
#' observation, as measured by the jackknife. Functions that need the resamples themselves, such as
#' `boot.array()` and `jack.after.boot()`, do not apply. Where many replicates equal the estimate,
#' boot's BCa interval differs from carlo's: see [confint.mc_bootstrap()].
#'
#' @param fit A result of [mc_bootstrap()].
#' @return A list of class `"boot"`.
#' @examples
#' set.seed(1)
#' fit <- mc_bootstrap(rivers, mean)
#' if (requireNamespace("boot", quietly = TRUE)) {
#'   boot::boot.ci(as_boot(fit), type = c("perc", "bca"))
#' }
#' @export
as_boot <- function(fit) {
  if (!inherits(fit, "mc_bootstrap")) {
    stop_argument("fit", "a result of mc_bootstrap()", fit)
  }
  fields <- list(t0 = check_format(fit)$t0, t = unname(fit$t), R = fit$R, call = quote(boot()))
  if (is.null(fit$rerun)) {
    # boot takes this to mean that there are no influence values.
    return(structure(c(fields, sim = "parametric"), class = "boot", boot_type = "boot"))
  }
  influence <- influence_values(fit)[, , drop = FALSE]
  units <- nrow(influence)
  jackknife <- list(
    sim = "ordinary", stype = "w", data = influence, statistic = linear_statistic,
    strata = rep(1, units), weights = rep(1 / units, units),
    L = if (ncol(influence) == 1) c(influence)
  )
  structure(c(fields, jackknife), class = "boot", boot_type = "boot")
}

linear_statistic <- function(influence, weights) {
  colSums(influence * c(weights))
}
