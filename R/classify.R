# Tells the compiler what it can do with a function. Functions are known by what they are and not
# by their names, so the user's own `dnorm` is compiled as what it is.

# R's functions that need only the values of their arguments, and have no effect.
pure_functions <- c(
  "all.equal", "aperm", "Arg", "as.complex", "attributes", "besselI", "besselJ", "besselK",
  "besselY", "bitwAnd", "bitwOr", "bitwXor", "complex", "conditionCall", "conditionMessage", "Conj",
  "cospi", "deparse", "dmultinom", "droplevels", "eigen", "fft", "fivenum", "format", "Im",
  "levels<-", "Mod", "norm", "nzchar", "psigamma", "ptukey", "qr.solve", "qtukey", "Re", "setequal",
  "signif", "sinpi", "sprintf", "svd", "tanpi", "toeplitz", "tolower", "toupper", "trigamma", "ts"
)

# Those that need only the values, and show something or give another answer each time.
effect_functions <- c(
  "cat", "flush.console", "message", "print", "proc.time", "setTxtProgressBar", "Sys.time",
  "writeLines"
)

# R dispatches these on plain vectors too, so a user's `mean.numeric()` would change them.
dispatching <- c(
  "mean", "median", "quantile", "sort", "rev", "t", "diff", "solve", "chol", "seq", "as.matrix",
  "head", "tail", "unique", "with", "split", "cut", "scale", "summary"
)
known_classes <- c(
  "matrix", "array", "double", "integer", "numeric", "logical", "factor", "ordered", "table", "ts",
  "default"
)

# The names of the functions that the engine has code for.
native_names <- function() {
  if (is.null(loaded$native)) {
    loaded$native <- ask_engine("known_functions")$names
  }
  loaded$native
}

# Every name that the compiler treats specially. Another package's is written `package::name`.
special_names <- function() {
  compiled <- c(names(loaded$stand_ins), names(loaded$expanders), native_names())
  unique(c(compiled, pure_functions, effect_functions))
}

hook_classify <- function(state, f, name) {
  f <- unmasked(f)
  # The methods package masks this with a generic, which does the same for plain matrices.
  if (isS4(f) && identical(c(attr(f, "generic")), "kronecker")) {
    f <- base::kronecker
  }
  if (inherits(f, "mc_compiled")) {
    f <- `environment<-`(attr(f, "source"), environment(f))
  }
  is_packages <- is.primitive(f) || isNamespace(environment(f)) ||
    identical(environment(f), builtins)
  name <- if (is_packages) special_name(f, name) else ""
  methods <- if (name %in% dispatching) paste0(name, ".", known_classes)
  c(class_of_function(f, name, is_packages), list(methods = methods, is_lasting = is_packages))
}

class_of_function <- function(f, name, is_packages) {
  if (name %in% names(loaded$expanders)) {
    list(kind = "expander", expander = loaded$expanders[[name]])
  } else if (name %in% names(loaded$stand_ins)) {
    describe_closure(loaded$stand_ins[[name]], "stand-in")
  } else if (name %in% native_names()) {
    list(kind = "builtin", name = name)
  } else if (nzchar(name) || is_carlos(f, c("carlo_stop", "stop_argument"))) {
    list(kind = "strict", is_pure = name %in% pure_functions)
  } else if (!is_packages && !is.null(vectorized_expander(f))) {
    list(kind = "expander", expander = vectorized_expander(f))
  } else if (!is_packages && !isS4(f)) {
    describe_closure(f, "user")
  } else if (is_inlined_from_package(f)) {
    describe_closure(f, "package")
  } else {
    list(kind = "unknown")
  }
}

is_inlined_from_package <- function(f) {
  is_carlos(f, inlined_functions) || !is_standard_function(f) && package_function(f)$is_small
}

describe_closure <- function(f, author) {
  source <- call("function", formals(f), body(f))
  list(kind = "closure", source = source, environment = environment(f), author = author)
}

# Whether `f` belongs to R or to carlo. The compiler never looks inside such a function.
is_standard_function <- function(f) {
  packages <- c("base", "stats", "utils", "graphics", "grDevices", "methods", "tools", "carlo")
  is.primitive(f) || isS4(f) ||
    isNamespace(environment(f)) && environmentName(environment(f)) %in% packages
}

is_carlos <- function(f, names) {
  identical(environment(f), topenv()) && any(vapply(mget(names, topenv()), identical, NA, f))
}

# The name by which the compiler knows a function of R's or of a package's, or "". `name` is
# a guess.
special_name <- function(f, name) {
  known <- special_names()
  if (!is_standard_function(f) && !identical(environment(f), builtins)) {
    prefix <- paste0(environmentName(environment(f)), "::")
    is_it <- function(own) identical(f, get0(substring(own, nchar(prefix) + 1), environment(f)))
    return(c(Find(is_it, known[startsWith(known, prefix)]), "")[[1]])
  }
  is_it <- function(own) identical(f, get0(own, builtins, "function"))
  # Finding it under another name loads every function in the table, so R's own names stop here.
  if (nzchar(name) && is_it(name)) {
    return(if (name %in% known) name else "")
  }
  c(generator_name(f), Find(is_it, sort(known, method = "radix")), "")[[1]]
}

looping_names <- c(
  "replicate", "sapply", "vapply", "lapply", "apply", "mapply", "Map", "Reduce", "Filter"
)

# What a function of R's or of a package's means for code that mentions it. The bridge's survey
# asks once for each.
role_of <- function(f) {
  is_among <- function(names) any(vapply(mget(names, builtins, inherits = TRUE), identical, NA, f))
  is_method <- function() {
    exported <- grep("^mc_", getNamespaceExports("carlo"), value = TRUE)
    is_carlos(f, setdiff(exported, c("mc_run", "mc_compile", inlined_functions)))
  }
  is_map <- function() {
    identical(environmentName(environment(f)), "purrr") && nzchar(special_name(f, ""))
  }
  assigning <- c("assign", "eval", "evalq", "list2env", "load", "delayedAssign")
  if (identical(environmentName(environment(f)), "data.table")) {
    "makes tables"
  } else if (!is.null(generator_name(f)) || !is_standard_function(f) && package_function(f)$draws) {
    "draws"
  } else if (is_among("replicate") || is_map()) {
    "loops"
  } else if (is_among(looping_names)) {
    "loops by name"
  } else if (is_among(c("do.call", "match.fun", "get", "outer"))) {
    "calls by name"
  } else if (is_among(assigning) || identical(f, utils::data)) {
    "assigns"
  } else if (is_among(c("environment", "parent.frame", "parent.env", "topenv"))) {
    "gives environment"
  } else if (is_method()) {
    "method"
  } else {
    "plain"
  }
}

# The value of `package::name`, or NULL.
qualified_value <- function(code) {
  tryCatch(eval(code, baseenv()), error = function(error) NULL)
}
