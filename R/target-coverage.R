# Whether a proposal can reach all of its target.

# Stops if `proposal` misses part of the distribution `dist` between the bounds.
check_proposal_covers <- function(dist, proposal, lower = -Inf, upper = Inf) {
  is_wider <- function(low, high) {
    any(pmax(low, lower) < proposal$lower | pmin(high, upper) > proposal$upper)
  }
  # The bounds of a support that was found by search can be wider than the support.
  is_surely_wider <- function() {
    ends <- stats::quantile(dist, c(2^-53, 1 - 2^-53))
    is_wider(ends[[1]], ends[[2]])
  }
  if (is_wider(dist$lower, dist$upper) && (!dist$has_quantile || is_surely_wider())) {
    carlo_stop(
      "`proposal` covers only ", show_range(proposal$lower, proposal$upper), " of the target's ",
      show_range(dist$lower, dist$upper), ". Choose a wider proposal, or truncate the target with ",
      "`lower` and `upper`."
    )
  }
}

# For a function of one variable that `proposal` cuts off, the `whole` of it as a distribution and
# the `share` that is lost. Otherwise NULL.
#
# A function that is positive where the proposal cannot go is often a formula meant only for the
# proposal's range. It plainly is one if it integrates to 1 there, or is no density beyond it.
find_cut_off <- function(target, extra, proposal, lower = -Inf, upper = Inf) {
  if (proposal$dim > 1 || (proposal$lower <= lower && proposal$upper >= upper)) {
    return(NULL)
  }
  hints <- target_hints(target, extra)
  part <- function(from, to) {
    table <- function() density_dist(target, extra, from, to, proposal$whole, hints, "glance")
    nothing <- list(log_total = -Inf)
    if (from >= to) nothing else tryCatch(suppressWarnings(table()), error = function(e) nothing)
  }
  step <- as.double(proposal$whole)
  beyond <- list(part(lower, proposal$lower - step), part(proposal$upper + step, upper))
  if (max(field_of_each(beyond, "log_total")) == -Inf) {
    return(NULL)
  }
  inside <- part(max(lower, proposal$lower), min(upper, proposal$upper))$log_total
  whole <- part(lower, upper)
  share <- -expm1(inside - whole$log_total)
  if (abs(inside) > 1e-6 && isTRUE(share > 1e-9)) list(whole = whole, share = share)
}

warn_if_cut_off <- function(target, extra, proposal, lower = -Inf, upper = Inf) {
  cut_off <- find_cut_off(target, extra, proposal, lower, upper)
  if (!is.null(cut_off)) {
    carlo_warn(
      "`proposal` covers only ", show_range(proposal$lower, proposal$upper), ", and ",
      signif(100 * cut_off$share, 3), "% of the target lies outside. The draws are from the ",
      "target cut to that range. If that is meant, make the function return ",
      if (target$log) "-Inf" else "0", " outside it."
    )
  }
}
