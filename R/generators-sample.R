#' Random samples and permutations on the Rust engine
#'
#' `mc_sample()` and `mc_sample.int()` are [sample()] and [sample.int()], only faster.
#' [use_engine()] makes the plain names call them.
#'
#' As in base R, `mc_sample(x)` for one number `x >= 1` samples from `1:x`, and weighted sampling
#' without replacement picks each item in proportion to its weight among those that are left.
#' Every index is exactly as likely as it should be, whatever `RNGkind()` says of `sample.kind`.
#' [set.seed()] makes a sample repeatable, but it is not the one that base R gives for that seed.
#' A factor can be sampled, but as `size` or `prob` it is an error, whereas base R would use its
#' integer codes.
#'
#' @param x A vector or list of items, or one number.
#' @param n The number of items, up to `4.5e15`.
#' @param size How many to draw. The default is as many as there are.
#' @param replace Whether an item can be drawn more than once.
#' @param prob `NULL`, or a weight for each item. Weights need not sum to one.
#' @param useHash Checked as in base R and otherwise ignored: a small sample from a huge range
#'   always takes little time and memory.
#' @return `mc_sample()` returns `size` elements of `x`. `mc_sample.int()` returns integers, or
#'   doubles if `n` is too large for an integer.
#' @examples
#' mc_sample(letters, 5)
#' table(mc_sample(c("heads", "tails"), 1000, replace = TRUE, prob = c(2, 1)))
#' mc_sample.int(1e12, 3)
#' @export
mc_sample <- function(x, size, replace = FALSE, prob = NULL) {
  is_count <- length(x) == 1L && is.numeric(x) && is.finite(x) && x >= 1
  n <- if (is_count) x else length(x)
  indices <- .Call(c_indices, n, if (missing(size)) n else size, replace, prob)
  if (is_count) indices else x[indices]
}

# nolint start: object_name_linter.
#' @rdname mc_sample
#' @export
mc_sample.int <- function(n, size = n, replace = FALSE, prob = NULL,
                          useHash = (n > 1e7 && !replace && is.null(prob) && size <= n / 2)) {
  if (!missing(useHash) && check_flag(useHash, "useHash")) {
    if (!is.null(prob) || !isTRUE(!replace && size <= n / 2)) {
      carlo_stop("`useHash = TRUE` needs `size <= n / 2`, `replace = FALSE` and no `prob`.")
    }
  }
  .Call(c_indices, n, size, replace, prob)
}
# nolint end

# Where generators.c sends a call that is large or unusual. `args` holds sample.int()'s first four
# arguments.
sample_in_full <- function(args, key) {
  items <- args[[1]]
  if (!is_numbers(items) || length(items) != 1 || !isTRUE(items >= 0 && items <= 4.5e15)) {
    stop_as_base("invalid first argument", "n", "one number from 0 to 4.5e15", items)
  }
  replace <- sample_replace(args[[3]])
  prob <- args[[4]]
  job <- list(
    n = sample_size(args[[2]], is_weighted = !is.null(prob)),
    # Base R takes a fraction of an item as one, for a sample with replacement.
    items = if (items > 0 && items < 1 && replace) 1 else floor(as.double(items)),
    replace = replace, integers = items <= .Machine$integer.max,
    prob = if (!is.null(prob)) as_weights(prob)
  )
  run_generator("generate_indices", job, key)$draws
}

sample_replace <- function(replace) {
  if (!is.atomic(replace) || length(replace) != 1 || is.na(as.logical(replace))) {
    stop_as_base("invalid 'replace' argument", "replace", "TRUE or FALSE", replace)
  }
  as.logical(replace)
}

# Base R takes a logical size only with weights.
sample_size <- function(size, is_weighted) {
  count <- if (length(size) == 1 && (is_weighted || !is.logical(size))) trunc(first_number(size))
  if (!isTRUE(count >= 0 && count <= 2^52)) {
    stop_as_base("invalid 'size' argument", "size", "one number from 0 to 2^52", size)
  }
  abs(count)
}

as_weights <- function(prob) {
  if (is.double(prob)) {
    return(prob)
  }
  is_number_list <- is.list(prob) && all(lengths(prob) == 1) && !any(vapply(prob, is.factor, NA))
  if (is.factor(prob) || !(is.atomic(prob) || is_number_list)) {
    stop_argument("prob", "a numeric vector", prob)
  }
  as.double(unclass(prob))
}
