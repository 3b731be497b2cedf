# Checksums that are the same for equal contents, in any R process.

checksum_of_bytes <- function(bytes) {
  run_job("checksum", list(bytes = bytes), fixed_key())$checksum
}

# The checksum of `x`, which counts the variables that any function in it uses.
checksum_of <- function(x) {
  checksum_of_bytes(bytes_of(list(x, settled_variables(capture_variables(x)))))
}

# The captured variables, but for those that the functions change, such as a count of calls.
settled_variables <- function(captured) {
  changed <- unlist(lapply(captured$functions, function(f) superassigned_names(body(f))))
  variables <- do.call(c, unname(captured$variables))
  variables[!names(variables) %in% changed]
}

# serialize() would also record source files, byte code and how a vector happens to be stored.
bytes_of <- function(x) {
  if (inherits(x, "mc_compiled")) {
    x <- attr(x, "source")
  }
  contents <- if (is.function(x) || is.language(x)) {
    charToRaw(enc2utf8(paste(deparse(x, control = "keepInteger"), collapse = "\n")))
  } else if (is.list(x)) {
    unlist(lapply(unclass(x), bytes_of), use.names = FALSE)
  } else if (is.numeric(x) || is_time(x)) {
    writeBin(signif(as.double(x), 14) + 0, raw(), endian = "little")
  } else if (is.atomic(x) && length(x) > 0) {
    charToRaw(paste(enc2utf8(as.character(x)), collapse = "\r"))
  } else if (isS4(x)) {
    bytes_of(attributes(x))
  }
  shape <- if (is.vector(x) || is.array(x) || is.data.frame(x)) c(dim(x), names(x))
  shape <- charToRaw(enc2utf8(paste(c(length(contents), shape, ":"), collapse = ",")))
  c(shape, contents)
}
