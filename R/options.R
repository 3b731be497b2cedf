loaded <- new.env()

.onLoad <- function(libname, pkgname) {
  loaded$pid <- Sys.getpid()
  loaded$namespace <- topenv()
  link_builtins()
  # Compiling once loads what all compiling needs, so that it is no part of the first loop's time.
  survey_of(quote(for (i in 1:2) x <- mean(runif(i))), new.env(parent = builtins), compiles = TRUE)
}

thread_count <- function() {
  chosen <- getOption("carlo.threads")
  if (!is.null(chosen)) {
    return(check_count(chosen, "options(carlo.threads)", max = 1024))
  }
  if (is_forked()) {
    return(1)
  }
  limit <- tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_", "false"))
  if (limit != "false" || nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_"))) {
    return(min(2, allowed_cores()))
  }
  allowed_cores()
}

is_forked <- function() {
  # parallel's own test also knows of a fork made before carlo was loaded.
  is_child <- if (isNamespaceLoaded("parallel")) get0("isChild", asNamespace("parallel"))
  Sys.getpid() != loaded$pid || (is.function(is_child) && isTRUE(is_child()))
}

core_limit_variables <- c("SLURM_CPUS_PER_TASK", "NSLOTS", "PBS_NUM_PPN", "OMP_THREAD_LIMIT")

# The cores left by CPU affinity and container quotas, by a scheduler and by the user's settings.
allowed_cores <- function() {
  if (is.null(loaded$cores)) {
    loaded$cores <- .Call(c_available_cores)
  }
  limits <- strtoi(c(Sys.getenv(core_limit_variables), getOption("mc.cores")), 10)
  max(1, min(loaded$cores, limits, na.rm = TRUE))
}

compile_mode <- function() {
  mode <- getOption("carlo.compile", "auto")
  if (identical(mode, "auto")) {
    return(mode)
  }
  check_choice(mode, "options(carlo.compile)", c("auto", "never", "require"))
}

uses_future <- function() {
  backend <- getOption("carlo.backend", "threads")
  check_choice(backend, "options(carlo.backend)", c("threads", "future")) == "future"
}

shows_progress <- function() {
  chosen <- getOption("carlo.progress")
  if (is.null(chosen)) {
    return(interactive() && !isTRUE(getOption("knitr.in.progress")) && !is_forked())
  }
  check_flag(chosen, "options(carlo.progress)")
}
