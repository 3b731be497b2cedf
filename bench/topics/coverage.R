# How often intervals cover the truth, and how often warnings are raised, over seeded repeats.
#
# The rows are in bench/coverage/, a file for each area. CARLO_SEEDS=20 runs at most 20 seeds a row,
# and CARLO_AREAS="chains exact" runs only those files.

seeds_at_most <- as.numeric(Sys.getenv("CARLO_SEEDS", Inf))
well_posed_count <- 0

# For each seed, whether `code` raised an alarm, which is any warning or error of carlo's, and what
# `read` makes of its value. After an error that is NA.
over_seeds <- function(code, env, seeds, read = function(value) NA) {
  rows <- lapply(seq_len(min(seeds, seeds_at_most)), function(seed) {
    set.seed(seed)
    alarmed <- FALSE
    note <- function(condition) {
      alarmed <<- TRUE
      tryInvokeRestart("muffleWarning")
    }
    run <- function() {
      value <- eval(code, new.env(parent = env))
      read(value)
    }
    reading <- tryCatch(
      withCallingHandlers(run(), carlo_warning = note),
      carlo_error = function(error) {
        alarmed <<- TRUE
        NA
      }
    )
    data.frame(alarmed, reading)
  })
  do.call(rbind, rows)
}

# A function that says whether the interval that `ends` takes from a result holds `truth`.
holds <- function(truth, ends) {
  function(fit) {
    interval <- matrix(unlist(ends(fit)), ncol = 2)
    isTRUE(all(interval[, 1] <= truth & truth <= interval[, 2]))
  }
}

percent <- function(is_so) {
  100 * mean(is_so %in% TRUE)
}

# An interval covers about as often as its level says. Over 1,000 seeds the coverage of an exact 95%
# interval has a standard error of 0.7%.
covers <- function(work, code, truth, is_conservative = FALSE, ends = stats::confint) {
  runs <- over_seeds(substitute(code), parent.frame(), 1000, holds(truth, ends))
  report(
    paste("covers:", work), percent(runs$reading), "%",
    at_least = 93, at_most = if (!is_conservative) 97,
    detail = sprintf(
      "%s%.3g%% warned", if (is_conservative) "conservative; " else "", percent(runs$alarmed)
    )
  )
}

# In a hard case, the interval covers or carlo says not to trust it.
covers_or_warns <- function(work, code, truth, ends = stats::confint, seeds = 200) {
  runs <- over_seeds(substitute(code), parent.frame(), seeds, holds(truth, ends))
  report(
    paste("covers or warns:", work), percent(runs$reading | runs$alarmed), "%",
    at_least = 93,
    detail = sprintf("%.3g%% covered, %.3g%% warned", percent(runs$reading), percent(runs$alarmed))
  )
}

# A case in which a warning is due.
warns <- function(work, code, seeds = 200) {
  runs <- over_seeds(substitute(code), parent.frame(), seeds)
  report(paste("warns:", work), percent(runs$alarmed), "%", at_least = 90)
}

# An ordinary, well-posed case, in which any alarm is false.
stays_quiet <- function(work, code, seeds = 200) {
  runs <- over_seeds(substitute(code), parent.frame(), seeds)
  well_posed_count <<- well_posed_count + 1
  report(paste("false alarms:", work), percent(runs$alarmed), "%", at_most = 4.9)
}

areas <- scan(text = Sys.getenv("CARLO_AREAS"), what = "", quiet = TRUE)
all_areas <- sub("[.]R$", "", list.files("bench/coverage", "[.]R$"))
for (area in if (length(areas) > 0) areas else all_areas) {
  heading(paste("Coverage and warnings:", area))
  source(file.path("bench/coverage", paste0(area, ".R")), local = new.env())
}
if (length(areas) == 0) {
  heading("Coverage and warnings: all areas")
  report("well-posed cases tried for false alarms", well_posed_count, "", at_least = 60)
}
