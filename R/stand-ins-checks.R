# What the stand-ins for R's statistics ask of their arguments. Anything else goes to R.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_argument <- list(
  .is_plain = function(x) !is.object(x) && is.null(dim(x)),
  .is_flag = function(x) isTRUE(x) || isFALSE(x),
  .is_number = function(x) .is_plain(x) && is.numeric(x) && length(x) == 1 && is.finite(x),
  .is_count = function(x) .is_number(x) && x >= 0 && x < 2^31 && x == floor(x + 0),
  .is_level = function(x) .is_number(x) && x > 0 && x < 1,
  .is_interval = function(lower, upper) .is_number(lower) && .is_number(upper) && lower < upper,

  # A vector of at least `least` numbers, and one in which they are all finite.
  .is_numbers = function(x, least) .is_plain(x) && is.numeric(x) && length(x) >= least,
  .is_sample = function(x, least) .is_numbers(x, least) && all(is.finite(x)),
  .is_atomic = function(x) is.numeric(x) || is.character(x) || is.logical(x),

  # The `levels` that occur in `x`, in the order of factor(), and each element's `codes`.
  .grouping = function(x) {
    if (!is.factor(x) && !(.is_plain(x) && .is_atomic(x))) return(NULL)
    groups <- if (!is.factor(x) && is.character(x)) factor(x) else x
    values <- if (is.factor(groups)) as.integer(unclass(groups)) else unname(groups)
    if (anyNA(values)) return(NULL)
    used <- sort(unique(values))
    labels <- if (is.factor(groups)) levels(groups)[used] else used
    list(codes = match(values, used), levels = labels)
  },

  # Whether a spread is known and positive, and its powers neither overflow nor underflow.
  .is_moderate = function(x) !is.na(x) && x > 1e-60 && x < 1e60
)
# nolint end

# Evaluates `code`, and reports its warnings and errors as coming from the user's `call`.
signalling_as <- function(call, code) {
  withCallingHandlers(
    code,
    warning = function(condition) {
      condition$call <- call
      warning(condition)
      invokeRestart("muffleWarning")
    },
    error = function(condition) {
      condition$call <- call
      stop(condition)
    }
  )
}

builtins$.numbered <- function(prefix, count) paste0(prefix, seq_len(count))

# The position among `choices` that match.arg() would find, or 0.
builtins$.choice <- function(x, choices) {
  if (is.character(x) && length(x) == 1) pmatch(x, choices, 0L) else 0L
}

builtins$.with_level <- function(ends, level) structure(ends, conf.level = level)
