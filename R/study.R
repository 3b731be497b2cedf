#' Run a simulation study
#'
#' Repeats a simulation for every combination of some settings, such as sample sizes and effects.
#' The table of combinations is the *design*, each of its rows is a *cell*, and each call of your
#' function is a *replicate*. [summary()][mc_study_methods] and [mc_performance()] then give power,
#' bias, coverage and the like for each cell, with their Monte Carlo errors.
#'
#' # Random numbers
#'
#' A replicate's random numbers follow from the seed, its cell's values and its own number. So you
#' can add cells or replicates, or use more threads or workers, and the others stay as they were.
#' Call [set.seed()] before `mc_study()`, not inside `simulate`.
#'
#' # Errors and warnings
#'
#' An error in a replicate does not stop the study. That replicate gets a row of `NA`, and is never
#' drawn again, since that would hide it. A replicate that warns keeps its values. Both are listed
#' in the result's `conditions`, there is one warning at the end, and summaries count what they
#' leave out. [mc_rerun()] repeats any one of them. If the first 50 replicates all fail, carlo tries
#' one from every cell. If those fail too, the study stops with the error.
#'
#' # Long studies
#'
#' With `file`, the results so far are saved about once a second, or less often if that takes long.
#' If R is interrupted or killed, make the same call again. It goes on from the file, with the seed
#' that the study began with, and gives what an unbroken run would have given. You may raise
#' `replicates`. If the function, a variable that it uses, the design or the further arguments have
#' changed, or the file is damaged, the call is an error and the file is left alone.
#'
#' @param simulate A function that makes one data set, analyses it, and returns named values: a
#'   vector, a list, or a data frame with a row for each method that is being compared. The values
#'   may be numbers, logicals or strings.
#' @param design A data frame with a row for each cell, or a named list of values, of which every
#'   combination is a cell. Its columns are arguments of `simulate`. A factor is passed as a string.
#'   Use a list for values such as vectors and functions, and name its elements to label them. Leave
#'   `design` out for a study of one cell.
#' @param replicates The number of replicates in each cell, a whole number. [mc_sample_size()] says
#'   how many you need.
#' @param ... Further arguments for `simulate`, which are the same in every cell. Put anything that
#'   should vary in `design`.
#' @param file The name of a file in which to save progress, or `NULL`.
#' @return A list of class `"mc_study"`. See [mc_study_methods] for what you can do with it.
#'   * `design`, a data frame, and `replicates`;
#'   * `values`: a data frame with `cell`, the design's row; `replicate`; and what `simulate` gave;
#'   * `methods`: the columns of `values` that tell a replicate's rows apart, if it has several;
#'   * `conditions`: a data frame with the `cell`, `replicate`, `type` (`"error"` or `"warning"`)
#'     and `message` of each;
#'   * `failed` and `warned`: how many replicates in each cell did so;
#'   * `problems`: the text of any warning;
#'   * `compiled` and `reason`: whether `simulate` ran compiled, and if not why.
#' @references Morris, White and Crowther (2019), Using simulation studies to evaluate statistical
#'   methods, *Statistics in Medicine* 38, 2074-2102.
#' @seealso `vignette("studies")`; [mc_continue()] adds replicates to a study.
#' @examples
#' one_trial <- function(n, effect) {
#'   c(rejects = t.test(rnorm(n, effect), rnorm(n))$p.value < 0.05)
#' }
#' set.seed(1)
#' study <- mc_study(one_trial, list(n = c(10, 20, 40), effect = c(0, 0.5)), replicates = 200)
#' summary(study)
#' plot(study)
#' @export
mc_study <- function(simulate, design, replicates = 1000, ..., file = NULL) {
  rematched <- call_with_exact_names()
  if (!is.null(rematched)) {
    return(eval(rematched, parent.frame()))
  }
  counts <- c("n", "R", "B", "reps", "nsim", "n_sim", "replications")
  hints <- stats::setNames(rep("The number of replicates is `replicates`.", length(counts)), counts)
  check_further_arguments(c(simulate = 0), hints = c(hints, seed = "Call set.seed() first."))
  simulate <- check_function(if (!missing(simulate)) simulate, "simulate", parent.frame())
  design <- check_design(if (!missing(design)) design, simulate, ...names())
  replicates <- check_replicates(replicates, "replicates", design)
  file <- check_study_file(file)
  model <- list(simulate = simulate, design = design, extra = list(...))
  run <- new_study_run(model, new_key())
  run$captured <- capture_variables(model)
  if (!is.null(file)) {
    resume_from_file(run, file)
  }
  complete_study(run, replicates)
}

check_replicates <- function(count, arg, design, earlier = 0) {
  check_count(count, arg, max = .Machine$integer.max %/% nrow(design) - earlier) + earlier
}

continue_study <- function(study, n) {
  check_study(study, "fit")
  replicates <- check_replicates(n, "n", study$design, study$replicates)
  run <- restored_study_run(study)
  run$pieces <- list(study_as_piece(study))
  complete_study(run, replicates)
}

check_study <- function(study, arg = "study") {
  if (!inherits(study, "mc_study") || !is.list(study)) {
    stop_argument(arg, "a result of mc_study()", study)
  }
  check_format(study)
}

# A run with the variables that the study's functions had when it began.
restored_study_run <- function(study) {
  state <- study$state
  run <- new_study_run(with_captured(state$model, state$captured), state$key, state$labels)
  run$original <- state$model
  run$captured <- state$captured
  run
}

#' Run one replicate of a study again
#'
#' Calls the study's function for one replicate, with the random numbers that it had. The call is
#' made in R, so its errors and warnings appear as usual and [browser()] works. R's generator is
#' neither used nor moved.
#'
#' @param study A result of [mc_study()].
#' @param cell The number of a row of the study's design.
#' @param replicate The number of a replicate.
#' @param simulate A function to call in place of the study's, such as a copy of it with
#'   `browser()` added, or one that returns the simulated data. It gets the same data so long as it
#'   makes the same draws in the same order.
#' @return Whatever the function returns.
#' @examples
#' set.seed(1)
#' study <- mc_study(function(n) c(mean = mean(rexp(n))), list(n = c(3, 10)), replicates = 100)
#' subset(as.data.frame(study), n == 3 & replicate == 7)
#' mc_rerun(study, cell = 1, replicate = 7)
#' mc_rerun(study, cell = 1, replicate = 7, simulate = function(n) rexp(n))
#' @export
mc_rerun <- function(study, cell, replicate, simulate = NULL) {
  study <- check_study(if (!missing(study)) study)
  cell <- check_count(if (!missing(cell)) cell, "cell", max = nrow(study$design))
  replicate <- check_count(if (!missing(replicate)) replicate, "replicate", max = study$replicates)
  run <- restored_study_run(study)
  if (!is.null(simulate)) {
    run$model$simulate <- check_function(simulate, "simulate", parent.frame())
  }
  kept <- new.env()
  keeping_value <- function(f) {
    force(f)
    function(...) {
      kept$value <- f(...)
      0
    }
  }
  args <- round_arguments(run, list(cell = cell, first = replicate, count = 1), keeping_value)
  control <- job_control(threads = 1, compile = "never", progress = FALSE, spread = FALSE)
  run_job("study_round", c(args, unit_size = 1, seconds = 0, inbox = new.env()), run$key, control)
  kept$value
}
