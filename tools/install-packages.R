# Installs those of the R packages named on the command line that are missing.

is_missing <- function(packages) {
  !vapply(packages, function(package) nzchar(system.file(package = package)), logical(1))
}

wanted <- commandArgs(trailingOnly = TRUE)
absent <- wanted[is_missing(wanted)]
if (length(absent) > 0) {
  if ("@CRAN@" %in% getOption("repos")) {
    utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  }
  try(utils::install.packages(absent))
}
if (any(is_missing(wanted))) {
  message("Missing R packages that could not be installed: ", toString(wanted[is_missing(wanted)]))
  quit(status = 1)
}
