#' Draw by inversion
#'
#' If `U` is uniform on (0, 1) and `Q` is a quantile function, then `Q(U)` is a draw from that
#' distribution. Give `Q`, or give a distribution function, a mass function or an unnormalised
#' density from which carlo can work it out. [mc_dist()] says how, and what the limits are.
#'
#' @param n The number of draws.
#' @param ... The distribution, as for [mc_dist()]: `quantile =`, `cdf =`, `density =`,
#'   `log_density =` or `pmf =`, with any `lower` and `upper`, or a family and its parameters. To
#'   draw again without building a new table, pass the result's `$dist`.
#' @return A list of class `mc_inversion` with the `draws`; the distribution `dist`; `u_error`, the
#'   most by which a draw's cumulative probability may differ from its uniform, which is 0 unless
#'   carlo built a table; any `problems`; and `compiled`. See [mc_exact] for its methods.
#' @examples
#' # The exponential distribution in three ways
#' mc_inversion(1e4, quantile = function(u) -log(1 - u))
#' mc_inversion(1e4, cdf = function(x) 1 - exp(-x), lower = 0)
#' mc_inversion(1e4, density = function(x) exp(-x), lower = 0)
#'
#' # Masses for 0, 1 and 2, and then a mass function
#' mc_inversion(1e4, pmf = c(0.2, 0.5, 0.3), lower = 0)
#' plot(mc_inversion(1e4, pmf = function(k) 4^k / factorial(k), lower = 0))
#' @export
mc_inversion <- function(n, ...) {
  check_further_arguments(function_roles, except = ...names())
  n <- check_count(n, "n", min = 0)
  # Called from the user's frame, where functions given by name are to be found.
  dist <- do.call(mc_dist, list(...), quote = TRUE, envir = parent.frame())
  run <- run_draws(n, check_has_quantile(dist), invert = TRUE)
  if (isFALSE(dist[["compiled"]])) {
    run[c("compiled", "reason")] <- dist[c("compiled", "reason")]
  }
  new_exact("inversion", run, dist = dist, u_error = dist$u_error, problems = dist[["problems"]])
}
