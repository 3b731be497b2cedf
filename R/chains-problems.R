# The reasons not to trust a run of chains, and the lesser things that print() notes.

# What Vehtari and others (2021) advise for results that will be reported. A run that falls short of
# them gets a note. It has a problem only if it is worse than chance would make a sound run.
advised_rhat <- 1.01
advised_ess <- 400
# Betancourt (2016), "Diagnosing suboptimal cotangent disintegrations in Hamiltonian Monte Carlo".
smallest_energy_ratio <- 0.3
# How often R-hat may condemn a sound run, over all of its variables.
rhat_false_alarm <- 0.005

# `table` has the `mean`, `sd`, `rhat`, `ess_bulk` and `ess_tail` of each sampled variable.
chain_problems <- function(fit, table = quick_diagnostics(fit)) {
  causes <- c(fit$state$model$problems, fit$state$problems, whole_number_problem(fit, table))
  c(
    character(), causes,
    # Chains that cannot mix for a known cause need no other advice.
    if (!any(names(causes) %in% c("log_scale", "whole_numbers"))) mixing_problems(fit, table),
    rounding_problem(fit), divergence_problem(fit), energy_problem(fit)
  )
}

chain_notes <- function(fit, table, has_problems) {
  settled <- table$variable[is_settled(fit, table) & !is_fixed(fit$state$model)]
  c(
    if (!has_problems) precision_note(table),
    if (length(settled) > 0) paste0(list_some(settled), " took the same value in every draw."),
    undefined_note(fit), failure_note(fit), depth_note(fit)
  )
}

# Diagnosing every draw can take longer than making it. So each variable is judged by a few evenly
# spaced draws, and by all of them only if those do not clearly pass.
quick_diagnostics <- function(fit) {
  variables <- fit$state$model$variables
  diagnose_some <- function(rows, columns) {
    found <- diagnose(fit$draws[rows, , columns, drop = FALSE], c("rhat", "ess_bulk", "ess_tail"))
    found[c("mean", "sd", "rhat", "ess_bulk", "ess_tail")]
  }
  spacing <- max(1, fit$n %/% max(200, 800 / fit$chains))
  table <- diagnose_some(seq_len(fit$n %/% spacing) * spacing, seq_along(variables))
  is_clear <- table$rhat < 1.02 & pmin(table$ess_bulk, table$ess_tail) > 2.5 * smallest_ess(fit)
  unclear <- which(!is_clear %in% TRUE)
  if (spacing > 1 && length(unclear) > 0) {
    table <- Map(replace, table, list(unclear), diagnose_some(seq_len(fit$n), unclear))
  }
  c(list(variable = variables), table)
}

# With fewer effective draws than this, the standard errors themselves cannot be relied on.
smallest_ess <- function(fit) {
  16 * (fit$chains + 1)
}

# The smallest of many estimates falls short by chance, and a tail's is the noisier.
is_scarce <- function(fit, table) {
  limit <- smallest_ess(fit) / (1 + log10(length(table$variable)) / 2)
  (table$ess_bulk < limit) %in% TRUE | (table$ess_tail < limit / 2) %in% TRUE
}

# For `halves` half-chains that agree, R-hat^2 - 1 is about halves / ESS times a chi-squared
# variable over its halves - 1 degrees of freedom. R-hat is the larger of two such figures, and the
# one for the spread often has half of the effective draws.
largest_rhat <- function(fit, table) {
  halves <- 2 * fit$chains
  alarm <- rhat_false_alarm / length(table$variable)
  spread <- stats::qchisq(alarm, halves - 1, lower.tail = FALSE) / (halves - 1)
  ess <- pmin(table$ess_bulk, table$ess_tail, na.rm = TRUE)
  ess <- pmax(ess / 2, 1.5 * smallest_ess(fit), na.rm = TRUE)
  pmax(advised_rhat, sqrt(1 + spread * halves / ess))
}

# The diagonal of a correlation matrix.
is_fixed <- function(model) {
  fixed <- lapply(model$layout, function(block) {
    is_correlation <- identical(block$constraint, "correlation")
    if (is_correlation) diag(nrow(block$shape)) == 1 else logical(length(block$shape))
  })
  if (is.null(model$layout)) FALSE else unlist(fixed, use.names = FALSE)
}

# A discrete variable, such as the group of a clear-cut case, may rightly stay put as others move.
is_settled <- function(fit, table) {
  model <- fit$state$model
  may_be_discrete <- inherits(model$proposal, "mc_proposal")
  if (fit$method == "gibbs") {
    drawn <- Filter(function(update) !update$is_step, model$updates)
    may_be_discrete <- rep(model$keep %in% names(drawn), lengths(sampled_shapes(fit)))
  }
  is_constant <- table$sd %in% 0 & table$mean == round(table$mean)
  is_constant & (may_be_discrete | is_fixed(model)) & !all(is_constant)
}

# R's mass functions take anything close enough to a whole number for it, and a tuned walk learns to
# take steps that short. How close depends on the version of R, so R is asked.
is_pinned <- function(fit, table) {
  counts_as_whole <- function(x) suppressWarnings(stats::dpois(x, round(x) + 1)) > 0
  whole <- round(table$mean)
  is_close <- table$sd > 0 & pmax(table$sd, abs(table$mean - whole)) < 1e-6 * pmax(abs(whole), 1)
  is_close <- is_close %in% TRUE & table$sd < 1e-3
  for (j in which(is_close & !isTRUE(fit$state$wants_whole_numbers))) {
    reach <- max(abs(fit$draws[, , j] - whole[[j]]))
    # Near zero a parameter may simply be small, so there it must fill the tolerance.
    is_close[[j]] <- counts_as_whole(abs(whole[[j]]) + 0.999 * reach) &&
      (whole[[j]] != 0 || !counts_as_whole(1.02 * reach))
  }
  is_close
}

whole_number_problem <- function(fit, table) {
  stuck <- is_pinned(fit, table)
  has_warned <- isTRUE(fit$state$wants_whole_numbers)
  if (has_warned) {
    stuck <- stuck | (table$sd %in% 0 & !is_settled(fit, table))
  }
  # Draws that pile up against a bound are close to a whole number too.
  if (any(stuck) && (has_warned || is.null(rounding_problem(fit)))) {
    c(whole_numbers = paste0(
      the_chains(fit), " never moved from a whole number in ", list_some(table$variable[stuck]),
      if (has_warned) ", because the density is zero at non-integer values", ". A discrete ",
      "parameter needs a proposal that lands on its values, as in mc_metropolis() with ",
      "`proposal = mc_proposal(function(k) k + sample(c(-1, 1), 1))`."
    ))
  }
}

list_some <- function(names) {
  more <- if (length(names) > 4) paste(" and", length(names) - 3, "more")
  paste0(toString(if (is.null(more)) names else names[1:3]), more)
}

# The subject of a sentence, and the words that agree with it.
the_chains <- function(fit, singular = NULL, plural = NULL) {
  words <- if (fit$chains == 1) c("The chain", singular) else c("The chains", plural)
  paste(words, collapse = " ")
}

mixing_problems <- function(fit, table) {
  problems <- if (fit$n < 6) {
    c(few_draws = paste(the_chains(fit, "is", "are"), "too short to judge."))
  } else if (anyNA(table$sd)) {
    infinite <- list_some(table$variable[is.na(table$sd)])
    c(not_finite = paste0("Some draws of ", infinite, " are not finite."))
  } else {
    c(stuck_problem(fit, table), rhat_problem(fit, table), ess_problem(fit, table))
  }
  last <- length(problems)
  if (last > 0) replace(problems, last, paste(problems[[last]], mixing_advice(fit, table)))
}

stuck_problem <- function(fit, table) {
  stuck <- table$variable[table$sd == 0 & !is_settled(fit, table)]
  if (length(stuck) > 0) {
    c(stuck = paste0(
      the_chains(fit), " never moved in ", list_some(stuck), ". If that is discrete, it needs a ",
      "proposal that lands on its values: see mc_proposal()."
    ))
  }
}

rhat_problem <- function(fit, table) {
  disagrees <- which(table$rhat > largest_rhat(fit, table))
  if (length(disagrees) > 0) {
    c(not_converged = paste0(
      the_chains(fit, "is poorly mixed and has", "are poorly mixed and have"),
      " not converged: R-hat is above ", advised_rhat, ", by more than chance explains, for ",
      list_some(table$variable[disagrees]), " (at worst ",
      sprintf("%.3f", max(table$rhat[disagrees])), ")."
    ))
  }
}

ess_problem <- function(fit, table) {
  scarce <- which(is_scarce(fit, table))
  if (length(scarce) > 0) {
    smallest <- min(table$ess_bulk[scarce], table$ess_tail[scarce], na.rm = TRUE)
    c(few_draws = paste0(
      "The effective sample size is too small to rely on for ", list_some(table$variable[scarce]),
      " (at worst ", floor(smallest), ")."
    ))
  }
}

precision_note <- function(table) {
  rhat <- max(table$rhat, 1, na.rm = TRUE)
  ess <- min(table$ess_bulk, table$ess_tail, Inf, na.rm = TRUE)
  short <- c(
    if (rhat > advised_rhat) paste("R-hat below", advised_rhat),
    if (ess < advised_ess) paste("effective sample sizes above", advised_ess)
  )
  if (length(short) > 0) {
    paste0(
      "For results that you will report, aim for ", paste(short, collapse = " and "),
      ". mc_continue() adds draws."
    )
  }
}

mixing_advice <- function(fit, table) {
  if (any(table$sd > 1e8 * max(abs(fit$state$model$starts[[1]]), 1), na.rm = TRUE)) {
    return(paste(
      "The draws have run very far from the start, so the density may not have a finite integral.",
      "Check its sign (it is not a loss to minimise), and give every parameter a proper prior."
    ))
  }
  advice <- switch(fit$method,
    metropolis = proposal_advice(fit$state$model$proposal, mean(fit$acceptance), fit),
    gibbs = "Blocks that are strongly correlated mix faster if they are updated together.",
    nuts = "If that does not help, look for several modes or a parameter that nothing pins down."
  )
  paste("Try a longer run, with mc_continue(fit, n), and look at plot(fit).", advice)
}

proposal_advice <- function(proposal, acceptance, fit) {
  share <- paste0(format(100 * acceptance, digits = 2), "% of proposals were accepted")
  if (is.null(proposal)) {
    if (fit$warmup < default_walk_warmup(NULL, length(fit$state$model$example))) {
      return("The walk is tuned only in warm-up, so raise `warmup` or leave it out.")
    }
    return(paste(
      "If", tolower(the_chains(fit, "is", "are")),
      "still drifting, raise `warmup`. For a smooth density try mc_nuts()."
    ))
  }
  is_walk <- inherits(proposal, "mc_walk")
  if (is_walk && acceptance > 0.6) {
    paste0(share, ", so the steps are too short: raise `scale`, or leave `proposal` out.")
  } else if (is_walk && acceptance < 0.15) {
    paste0("Only ", share, ", so the steps are too long: lower `scale`, or leave `proposal` out.")
  } else if (inherits(proposal, "mc_dist")) {
    paste0(share, ". An independence proposal should resemble the target, with heavier tails.")
  } else {
    paste0(share, ".")
  }
}

# Doubles end a little short of a bound, and whatever mass lies beyond the last is lost.
rounding_problem <- function(fit) {
  bounds <- variable_bounds(fit$state$model)
  is_crowded <- function(j) {
    draws <- fit$draws[, , j]
    share_near <- function(bound, nearest) {
      reach <- max(1e-14 * abs(bound), 1e-300)
      if (!is.finite(bound) || !isTRUE(abs(nearest - bound) < reach)) {
        return(0)
      }
      mean(draws != bound & abs(draws - bound) < reach)
    }
    share_near(bounds$lower[[j]], min(draws)) + share_near(bounds$upper[[j]], max(draws)) > 1e-3
  }
  bounded <- if (fit$n > 0) which(is.finite(bounds$lower) | is.finite(bounds$upper))
  crowded <- Filter(is_crowded, bounded)
  if (length(crowded) > 0) {
    c(rounding = paste0(
      "Draws of ", list_some(fit$state$model$variables[crowded]), " come within rounding of a ",
      "bound, and mass that is closer still is lost. Sample a logarithm or a logit instead."
    ))
  }
}

# The bounds that the sampler kept each variable within.
variable_bounds <- function(model) {
  count <- length(model$variables)
  bounds <- list(lower = rep(-Inf, count), upper = rep(Inf, count))
  # Only a part that is stored, and stored as the engine holds it, has variables to bound.
  add <- function(bounds, part, names) {
    at <- match(names, model$variables)
    put <- function(all, own) replace(all, at[!is.na(at)], own[!is.na(at)])
    Map(put, bounds, part[names(bounds)])
  }
  if (model$method != "gibbs") {
    bounds <- add(bounds, model$bounds, model_coordinates(model))
  }
  for (i in seq_along(model$updates)) {
    name <- names(model$updates)[[i]]
    if (model$updates[[i]]$is_step && !name %in% names(model$constrained)) {
      bounds <- add(bounds, model$updates[[i]]$bounds, element_names(model$example[[name]], name))
    }
  }
  simplexes <- Filter(function(block) identical(block$constraint, "simplex"), model$layout)
  bounds$lower[model$variables %in% layout_variables(simplexes)] <- 0
  bounds
}

iterations_after_warmup <- function(fit) {
  sum(pmax(0, fit$state$iterations - fit$warmup))
}

divergence_problem <- function(fit) {
  count <- sum(fit[["divergences"]])
  if (count == 0) {
    return(NULL)
  }
  advice <- if (2 * sum(fit$walls) > count) {
    "Most ran into a region where the density is zero: give its edges as `lower` and `upper`."
  } else {
    paste(
      "Raise `target_accept` to 0.99, or reparameterise: in a hierarchical model, write each",
      "effect as mean + sd * z with z standard normal. plot(fit, \"pairs\") shows where they were."
    )
  }
  c(divergence = paste0(
    count_of(count, "divergent transition"), " in ",
    count_of(iterations_after_warmup(fit), "iteration"), " after warm-up: ",
    tolower(the_chains(fit)), " may have missed part of the distribution. ", advice
  ))
}

energy_problem <- function(fit) {
  if (fit$method != "nuts" || fit$n < 100) {
    return(NULL)
  }
  energy <- matrix(fit$sampler[, , "energy"], fit$n)
  ratio <- min(colMeans(diff(energy)^2) / apply(energy, 2, stats::var))
  # A short run's figure falls short by chance.
  if (isTRUE(ratio < smallest_energy_ratio * (1 - 3 / sqrt(fit$n)))) {
    c(energy = paste0(
      "The energy changes slowly (E-BFMI is ", format(ratio, digits = 2), ", below ",
      smallest_energy_ratio, "), a sign of heavy tails or a funnel. Reparameterise."
    ))
  }
}

depth_note <- function(fit) {
  count <- sum(fit[["depth_hits"]])
  if (count > 0) {
    paste0(
      show_count(count), " of ", count_of(iterations_after_warmup(fit), "iteration"), " reached ",
      "the depth limit of ", fit$state$model$max_depth, ". That slows mixing but causes no bias. ",
      "Raise `max_depth`, or reparameterise."
    )
  }
}

undefined_note <- function(fit) {
  count <- sum(fit$undefined)
  if (count > 0) {
    has_failures <- sum(fit[["failed"]]) > 0
    paste0(
      "The density ", if (has_failures) "failed in chol() or solve(), or ", "was NaN, NA or +Inf",
      if (has_failures) ",", " at ", count_of(count, "proposal"), ", first at ",
      show_numbers(fit$undefined_at), ". Each was rejected, as if the density were zero. If such ",
      "points are outside the support, give `lower` and `upper`.",
      if (has_failures) " If they are not, add a little to the matrix's diagonal."
    )
  }
}

# Failures that are not in `undefined` were in the warm-up of NUTS, which tries extreme values.
failure_note <- function(fit) {
  count <- sum(fit[["failed"]])
  if (count > 0 && sum(fit$undefined) == 0) {
    paste0(
      "A matrix could not be factored or inverted at ", count_of(count, "point"), " tried in ",
      "warm-up. Each was rejected, which does no harm there."
    )
  }
}
