#' Switch base R's generators to the Rust engine
#'
#' After `use_engine("rust")`, the names `runif()`, `rnorm()`, `sample()` and the rest mean
#' carlo's [generators] in your code, so a script runs unchanged and faster. `use_engine("base")`
#' switches back, to base R's draws bit for bit. `with_engine()` switches for one piece of code.
#' Loading carlo switches nothing.
#'
#' The names are `runif`, `rnorm`, `rexp`, `rgamma`, `rbeta`, `rchisq`, `rt`, `rf`, `rcauchy`,
#' `rlogis`, `rlnorm`, `rweibull`, `rbinom`, `rpois`, `rgeom`, `rnbinom`, `rhyper`, `rsignrank`,
#' `rwilcox`, `rmultinom`, `rWishart`, `sample` and `sample.int`. [set.seed()] works with either
#' engine, but the two give different draws for the same seed.
#'
#' @section What is switched:
#' The Rust engine puts `carlo:engine` on the [search()] path, just ahead of \pkg{stats}. So:
#' * Your own function called `rexp`, or another attached package's, still comes first.
#' * `stats::rexp()` and `base::sample()` are always base R's.
#' * Functions in other packages go on using base R's generators, unless the package calls one
#'   without importing it.
#' * A new R process, such as a parallel worker, starts on the base engine.
#'
#' Code that runs inside a package, as \pkg{testthat} blocks do, finds base R's functions before
#' the search path. So when such code calls `use_engine()`, carlo also defines the generators' names
#' in the environment where that code runs, until you switch back. It never changes a package's own
#' functions.
#'
#' @param engine `"rust"` or `"base"`.
#' @param compile `TRUE` or `FALSE`. In an R Markdown or Quarto document, whether later chunks run
#'   with their loops compiled, as in [mc_source()]. Do not cache the chunk that makes this call.
#' @param code Code to run with that engine.
#' @return `use_engine()` returns the name of the previous engine, invisibly. `with_engine()`
#'   returns the value of `code`, and `current_engine()` returns `"rust"` or `"base"`.
#' @examples
#' previous <- use_engine("rust")
#' current_engine()
#' mean(rexp(1e5, rate = 1 / 50))
#'
#' set.seed(1001)
#' with_engine("base", rexp(3, rate = 1 / 50))
#' use_engine(previous)
#' @export
use_engine <- function(engine, compile = FALSE) {
  if (missing(engine)) {
    carlo_stop("`engine` is missing. Call `use_engine(\"rust\")` or `use_engine(\"base\")`.")
  }
  previous <- current_engine()
  compile <- check_flag(compile, "compile")
  if (compile && identical(engine, "base")) {
    carlo_stop("Compiled loops draw from the Rust engine. Use `compile = TRUE` with `\"rust\"`.")
  }
  switch_engine(engine, c(engine_state$homes, home_of(parent.frame())))
  compile_chunks(compile)
  invisible(previous)
}

#' @rdname use_engine
#' @export
with_engine <- function(engine, code) {
  previous <- current_engine()
  homes <- engine_state$homes
  on.exit(switch_engine(previous, homes))
  switch_engine(engine, c(homes, home_of(parent.frame())))
  code
}

#' @rdname use_engine
#' @export
current_engine <- function() {
  if (engine_on_path %in% search()) "rust" else "base"
}

engine_on_path <- "carlo:engine"

# `homes` holds the environments, apart from the search path, in which the names are defined.
engine_state <- new.env()

switched_names <- c(
  "runif", "rnorm", "rexp", "rgamma", "rbeta", "rchisq", "rt", "rf", "rcauchy", "rlogis", "rlnorm",
  "rweibull", "rbinom", "rpois", "rgeom", "rnbinom", "rhyper", "rsignrank", "rwilcox", "rmultinom",
  "rWishart", "sample", "sample.int"
)

switch_engine <- function(engine, homes) {
  engine <- check_choice(engine, "engine", c("rust", "base"))
  generators <- mget(paste0("mc_", switched_names), topenv())
  names(generators) <- switched_names
  lapply(engine_state$homes, remove_generators, generators)
  engine_state$homes <- NULL
  if (engine == "base") {
    if (current_engine() == "rust") {
      detach(engine_on_path, character.only = TRUE)
    }
    return(invisible())
  }
  if (current_engine() == "base") {
    # Changing the search path is what the user asked for, which R CMD check cannot know.
    add_to_path <- match.fun("attach")
    position <- match("package:stats", search(), nomatch = length(search()))
    add_to_path(generators, position, engine_on_path, warn.conflicts = FALSE)
  }
  engine_state$homes <- unique(homes)
  lapply(engine_state$homes, define_generators, generators)
  invisible()
}

# For code that meets a namespace before the search path, a list of its outermost environment.
home_of <- function(env) {
  top <- topenv(env, NULL)
  home <- NULL
  while (!identical(env, top) && !identical(env, emptyenv())) {
    if (!environmentIsLocked(env)) {
      home <- env
    }
    env <- parent.env(env)
  }
  if (!identical(top, globalenv()) && !is.null(home)) list(home)
}

define_generators <- function(home, generators) {
  for (name in names(generators)) {
    is_free <- !exists(name, home, inherits = FALSE) && !environmentIsLocked(home)
    if (is_free && identical(get0(name, home, "function"), get(name, asNamespace("stats")))) {
      assign(name, generators[[name]], home)
    }
  }
}

remove_generators <- function(home, generators) {
  for (name in intersect(names(generators), names(home))) {
    if (identical(home[[name]], generators[[name]]) && !environmentIsLocked(home)) {
      rm(list = name, envir = home)
    }
  }
}

.onUnload <- function(libpath) {
  switch_engine("base", NULL)
}
