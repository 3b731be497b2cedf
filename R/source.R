#' Run a script with its loops compiled
#'
#' `mc_source()` is [source()] with each statement run as in [mc_run()]. The script needs no change.
#' It prints, plots, warns and fails as it does at the console, so unlike `source()` this prints the
#' value of each statement unless you say `print.eval = FALSE`.
#'
#' For R Markdown or Quarto, put `use_engine("rust", compile = TRUE)` in the first chunk.
#'
#' @param file The script: a path, a URL or a connection, as for [source()].
#' @param ... Further arguments of [source()], such as `echo`, `local` and `encoding`.
#' @return What `source()` returns, invisibly: the last statement's `value` and `visible`.
#' @seealso [use_engine()], to speed up the draws outside loops too.
#' @examples
#' script <- tempfile(fileext = ".R")
#' lines <- c("x <- numeric(1e5)", "for (i in 2:1e5) x[i] <- x[i - 1] / 2 + rnorm(1)", "var(x)")
#' writeLines(lines, script)
#' mc_source(script, local = TRUE)
#' @export
mc_source <- function(file, ...) {
  compile_mode()
  args <- list(...)
  if (missing(file) && is.null(args[["exprs"]])) {
    carlo_stop("`file` is missing. Give the path of a script.")
  }
  # R's own function does all the reading and printing, and only evaluates in another way.
  compiling_source <- source
  environment(compiling_source) <-
    list2env(list(eval = eval_compiled), parent = environment(source))
  call <- match.call(source, as.call(c(quote(source), if (!missing(file)) list(file = file), args)))
  call$print.eval <- if (is.null(call$print.eval)) TRUE else call$print.eval
  invisible(do.call(compiling_source, as.list(call)[-1], quote = TRUE, envir = parent.frame()))
}

eval_compiled <- function(ei, envir = parent.frame(), ...) {
  force(envir)
  ei <- if (is.expression(ei)) as.expression(lapply(ei, as_statements)) else as_statements(ei)
  eval(ei, envir)
}

# Has knitr run the later chunks of its document as `mc_source()` would, or as usual again.
compile_chunks <- function(compiles) {
  if (!isTRUE(getOption("knitr.in.progress"))) {
    if (compiles) {
      message(
        "`compile = TRUE` acts while a document is knitted. ",
        "At the console, use `mc_run()` or `mc_source()`."
      )
    }
    return(invisible())
  }
  if (!isFALSE(as.logical(c(knitr::opts_current$get("cache"), FALSE)[[1]]))) {
    carlo_warn(
      "`use_engine()` is in a cached chunk, which knitr skips from the second knit on, so later ",
      "chunks would then draw from another engine. Give this chunk `cache = FALSE`."
    )
  }
  evaluate <- knitr::knit_hooks$get("evaluate")
  usual <- unmasked(evaluate)
  compiling <- function(code, ...) {
    usual(structure(code, class = c("carlo_chunk", "character")), ...)
  }
  knitr::knit_hooks$set(evaluate = if (compiles) structure(compiling, masked = usual) else usual)
}

# The statements of a chunk, each with its text as it was written.
#' @exportS3Method evaluate::parse_all
parse_all.carlo_chunk <- function(x, ...) { # nolint: object_name_linter.
  parsed <- evaluate::parse_all(unclass(x), ...)
  compiled <- function(code) {
    if (is.expression(code)) as.expression(lapply(code, as_statements)) else code
  }
  parsed$expr[] <- lapply(parsed$expr, compiled)
  parsed
}
