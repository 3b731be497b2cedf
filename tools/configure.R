# Finds a recent enough Rust and writes src/Makevars. Run by configure and configure.win.

fail <- function(..., remedy = "Install or update Rust with rustup or your package manager") {
  message("\ncarlo cannot be built: ", ...)
  message(remedy, ", then try again.\n")
  quit(status = 1)
}

find_tool <- function(name) {
  homes <- c(Sys.getenv("CARGO_HOME"), file.path(Sys.getenv(c("HOME", "USERPROFILE")), ".cargo"))
  paths <- Sys.which(c(name, file.path(homes[nzchar(homes)], "bin", name)))
  if (!any(nzchar(paths))) {
    fail("it needs Rust ", needed, " or later, and `", name, "` is not on the PATH.")
  }
  normalizePath(dirname(paths[nzchar(paths)][[1]]), "/")
}

check_version <- function(name, directory) {
  tool <- file.path(directory, name)
  report <- suppressWarnings(system2(tool, "--version", stdout = TRUE))[1]
  found <- regmatches(report, regexpr("[0-9]+\\.[0-9]+\\.[0-9]+", report))
  if (length(found) == 0) {
    fail("`", tool, " --version` did not report a version.")
  }
  if (numeric_version(found) < needed) {
    fail("it needs Rust ", needed, " or later, but `", name, "` is version ", found, ".")
  }
  message("Using ", report)
}

# R for Windows links with MinGW, but rustup installs only Microsoft's target by default.
check_target <- function(target, directory) {
  arguments <- c("--print=target-libdir", paste0("--target=", target))
  libraries <- suppressWarnings(system2(file.path(directory, "rustc"), arguments, stdout = TRUE))
  if (length(list.files(libraries, "^libstd-")) == 0) {
    fail(
      "Rust has no standard library for ", target, ", which R for Windows needs.",
      remedy = paste0("Run `rustup target add ", target, "` in a terminal")
    )
  }
}

needed <- sub(".*rustc \\(>= ([0-9.]+)\\).*", "\\1", read.dcf("DESCRIPTION", "SystemRequirements"))
cargo_directory <- find_tool("cargo")
check_version("cargo", cargo_directory)
rustc_directory <- find_tool("rustc")
check_version("rustc", rustc_directory)

profile <- Sys.getenv("CARLO_PROFILE", "release")
system_name <- Sys.info()[["sysname"]]
on_windows <- system_name == "Windows"
settings <- list(
  CARGO = file.path(cargo_directory, "cargo"),
  ENVIRONMENT = sprintf('RUSTC="%s"', file.path(rustc_directory, "rustc")),
  FLAGS = paste0("--profile=", profile),
  OUTPUT = profile,
  # Unused code and the standard library's debug sections would double the installed size.
  LIBS = switch(system_name,
    Linux = "-Wl,--gc-sections,--exclude-libs,ALL,-S",
    Darwin = "-Wl,-dead_strip,-S",
    ""
  ),
  BEFORE_BUILD = "",
  AFTER_BUILD = ""
)

if (on_windows) {
  on_arm <- R.version$arch == "aarch64"
  target <- if (on_arm) "aarch64-pc-windows-gnullvm" else "x86_64-pc-windows-gnu"
  check_target(target, rustc_directory)
  settings$FLAGS <- paste0(settings$FLAGS, " --target=", target)
  settings$OUTPUT <- file.path(target, profile)
  settings$LIBS <- "-lws2_32 -ladvapi32 -luserenv -lbcrypt -lntdll"
  # Rust's linker asks for libgcc_eh, which Rtools folds into libgcc.
  settings$BEFORE_BUILD <- "mkdir -p rust/target/stubs && touch rust/target/stubs/libgcc_eh.a"
  settings$ENVIRONMENT <- paste(
    settings$ENVIRONMENT, 'LIBRARY_PATH="$${LIBRARY_PATH};$(CURDIR)/rust/target/stubs"'
  )
}

# tools/tarball has a library built already when it installs carlo to knit the vignettes.
prebuilt <- Sys.getenv("CARLO_PREBUILT")
settings$LIBRARY <- file.path("rust/target", settings$OUTPUT, "libcarlo.a")
if (nzchar(prebuilt)) {
  settings[c("CARGO", "LIBRARY")] <- list("true", shQuote(prebuilt))
} else {
  # R CMD check takes an archive that is left here for the package's own code, and warns of the
  # `abort` in Rust's standard library. Cargo keeps its own copy, so no later build is slower.
  settings$AFTER_BUILD <- paste("rm -f", settings$LIBRARY)
}

# A release tarball carries its crates. It builds offline, on two cores, and leaves nothing behind.
if (file.exists("src/rust/vendor.tar.xz") && !nzchar(prebuilt)) {
  utils::untar("src/rust/vendor.tar.xz", exdir = "src/rust")
  settings$ENVIRONMENT <- paste(settings$ENVIRONMENT, 'CARGO_HOME="$(CURDIR)/rust/target/home"')
  settings$FLAGS <- paste(settings$FLAGS, "--offline --jobs=2 --config=rust/vendor/config.toml")
  settings$AFTER_BUILD <- "rm -rf rust/vendor rust/target"
  # Only a profiler wants the names of local functions. R CMD check reads the global ones.
  settings$LIBS <- paste(settings$LIBS, if (system_name == "Linux") "-Wl,-x")
}

makevars <- readLines("src/Makevars.in")
for (name in names(settings)) {
  makevars <- gsub(paste0("@", name, "@"), settings[[name]], makevars, fixed = TRUE)
}
connection <- file(if (on_windows) "src/Makevars.win" else "src/Makevars", "wb")
writeLines(makevars, connection)
close(connection)
