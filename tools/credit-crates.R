# Writes the credits of the crates in a vendor directory, from their own manifests.

# The strings given for `key` in the manifest's [package] table.
field <- function(manifest, key) {
  package <- sub(
    "(?s)\n\\[.*", "", sub("(?s).*?\\[package\\]", "", manifest, perl = TRUE), perl = TRUE
  )
  pattern <- paste0("\n", key, " = (\\[[^]]*\\]|\"[^\"]*\")")
  entry <- regmatches(package, regexpr(pattern, package))
  trimws(gsub("\"|<[^>]*>", "", unlist(regmatches(entry, gregexpr("\"[^\"]*\"", entry)))))
}

credit <- function(crate) {
  manifest <- paste(readLines(file.path(crate, "Cargo.toml"), warn = FALSE), collapse = "\n")
  authors <- field(manifest, "authors")
  c(
    "", paste(field(manifest, "name"), field(manifest, "version")),
    paste("  Authors:", if (length(authors) > 0) toString(authors) else "see its licence files"),
    paste("  Licence:", field(manifest, "license"))
  )
}

crates <- list.dirs(commandArgs(trailingOnly = TRUE), recursive = FALSE)
writeLines(c(
  "carlo is copyright The carlo authors. Its source package also holds these Rust crates, in",
  "src/rust/vendor.tar.xz, each with its own copyright notices and licence.",
  unlist(lapply(crates, credit))
), useBytes = TRUE)
