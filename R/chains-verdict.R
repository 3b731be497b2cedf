# What print() says about whether a run of chains can be trusted.

# The thresholds of Vehtari and others (2021), and Betancourt's (2016) for the energy.
largest_rhat <- 1.01
smallest_ess <- 400
smallest_energy_ratio <- 0.3

print_verdict <- function(problems, notes) {
  if (length(problems) > 0) {
    cat("\nWarning: do not trust this run yet.\n")
    writeLines(strwrap(paste("*", problems), exdent = 2))
  } else {
    cat("The diagnostics show no sign of trouble.\n")
  }
  if (length(notes) > 0) {
    writeLines(strwrap(paste("Note:", notes), exdent = 2))
  }
}

chain_problems <- function(fit, table) {
  mixing <- mixing_problems(fit, table)
  advice <- if (length(mixing) > 0) mixing_advice(fit)
  c(mixing, advice, rounding_problem(fit), divergence_problem(fit), energy_problem(fit))
}

chain_notes <- function(fit, table) {
  settled <- table$variable[is_settled(fit, table)]
  c(
    if (length(settled) > 0) paste0(list_some(settled), " took the same value in every draw."),
    undefined_note(fit), depth_note(fit)
  )
}

# A discrete variable, such as the group of a clear-cut case, may rightly stay put as others move.
is_settled <- function(fit, table) {
  model <- fit$state$model
  may_be_discrete <- inherits(model$proposal, "mc_proposal")
  if (fit$method == "gibbs") {
    drawn <- Filter(function(update) !update$is_step, model$updates)
    may_be_discrete <- rep(model$keep %in% names(drawn), lengths(model$example[model$keep]))
  }
  is_constant <- table$sd %in% 0 & table$mean == round(table$mean)
  is_constant & may_be_discrete & !all(is_constant)
}

# R's mass functions take anything within 1e-7 of a whole number for it, and a tuned walk learns to
# take steps that short.
is_pinned <- function(fit, table) {
  whole <- round(table$mean)
  slack <- 1.001e-7 * pmax(abs(whole), 1)
  is_close <- table$sd > 0 & table$sd < pmin(slack, 1e-3) & abs(table$mean - whole) < slack
  for (j in which(is_close)) {
    reach <- max(abs(fit$draws[, , j] - whole[[j]]))
    # Near zero, a parameter may simply be small.
    is_close[[j]] <- reach < slack[[j]] && (whole[[j]] != 0 || reach > 0.99 * slack[[j]])
  }
  is_close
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
  if (fit$n < 6) {
    return(paste(the_chains(fit, "is", "are"), "too short to judge."))
  }
  if (anyNA(table$sd)) {
    return(paste0("Some draws of ", list_some(table$variable[is.na(table$sd)]), " are not finite."))
  }
  stuck <- table$variable[(table$sd == 0 & !is_settled(fit, table)) | is_pinned(fit, table)]
  disagrees <- which(table$rhat > largest_rhat)
  ess <- pmin(table$ess_bulk, table$ess_tail, na.rm = TRUE)
  is_scarce <- which(ess < smallest_ess)
  c(
    if (length(stuck) > 0) {
      paste0(
        the_chains(fit), " never moved in ", list_some(stuck), ". If that is discrete, it needs a ",
        "proposal that lands on its values: see mc_proposal()."
      )
    },
    if (length(disagrees) > 0) {
      paste0(
        the_chains(fit, "is poorly mixed and has", "are poorly mixed and have"),
        " not converged: R-hat is above ", largest_rhat,
        " for ", list_some(table$variable[disagrees]), " (at worst ",
        sprintf("%.3f", max(table$rhat[disagrees])), ")."
      )
    },
    if (length(is_scarce) > 0) {
      paste0(
        "The effective sample size is below ", smallest_ess, " for ",
        list_some(table$variable[is_scarce]), " (at worst ", floor(min(ess[is_scarce])),
        "), too few for reliable estimates."
      )
    }
  )
}

mixing_advice <- function(fit) {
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
    if (fit$warmup < default_walk_warmup(NULL, dim(fit$draws)[[3]])) {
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
  bounds <- fit$state$model$bounds
  is_crowded <- function(j) {
    near <- function(bound) {
      gaps <- if (is.finite(bound)) abs(fit$draws[, , j] - bound) else Inf
      mean(gaps > 0 & gaps < max(1e-14 * abs(bound), 1e-300))
    }
    near(bounds$lower[[j]]) + near(bounds$upper[[j]]) > 1e-3
  }
  crowded <- Filter(is_crowded, which(is.finite(bounds$lower) | is.finite(bounds$upper)))
  if (length(crowded) > 0) {
    paste0(
      "Draws of ", list_some(fit$state$model$variables[crowded]), " come within rounding of a ",
      "bound, and mass that is closer still is lost. Sample a logarithm or a logit instead."
    )
  }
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
  paste0(
    count_of(count, "divergent transition"), " in ",
    count_of(iterations_after_warmup(fit), "iteration"), " after warm-up: ",
    tolower(the_chains(fit)), " may have missed part of the distribution. ", advice
  )
}

energy_problem <- function(fit) {
  if (fit$method != "nuts" || fit$n < 100) {
    return(NULL)
  }
  energy <- matrix(fit$sampler[, , "energy"], fit$n)
  ratio <- min(colMeans(diff(energy)^2) / apply(energy, 2, stats::var))
  if (isTRUE(ratio < smallest_energy_ratio)) {
    paste0(
      "The energy changes slowly (E-BFMI is ", format(ratio, digits = 2), ", below ",
      smallest_energy_ratio, "), a sign of heavy tails or a funnel. Reparameterise."
    )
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
    paste0(
      "The density was NaN, NA or +Inf at ", count_of(count, "proposal"), ", first at ",
      show_numbers(fit$undefined_at), ". Each was rejected, as if the density were zero. If such ",
      "points are outside the support, give `lower` and `upper`."
    )
  }
}
