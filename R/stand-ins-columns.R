# Stand-ins for functions that remake a matrix column by column.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_columns <- list(
  scale = function(x, center = TRUE, scale = TRUE) {
    are_flags <- (isTRUE(center) || isFALSE(center)) && (isTRUE(scale) || isFALSE(scale))
    if (!are_flags || is.object(x) || !is.numeric(x) || NROW(x) < 2) return(.in_r())
    if (!all(is.finite(x))) return(.in_r())
    columns <- as.matrix(x)
    rows <- nrow(columns)
    if (center) {
      means <- colMeans(columns)
      columns <- columns - rep(unname(means), each = rows)
    }
    if (scale) {
      spreads <- sqrt(colSums(columns^2) / (rows - 1))
      columns <- columns / rep(unname(spreads), each = rows)
    }
    if (center) attr(columns, "scaled:center") <- means
    if (scale) attr(columns, "scaled:scale") <- spreads
    columns
  },
  as.data.frame = function(x, ...) {
    if (length(list(...)) > 0) return(.in_r())
    if (is.matrix(x) || is.list(x)) .as_frame(x) else .call_r(.as_named_frame, x, substitute(x))
  }
)
# nolint end

builtins$.as_frame <- function(x) as.data.frame(x)

# A lone vector's column is named by its code.
builtins$.as_named_frame <- function(x, code) {
  frame <- as.data.frame(x)
  is_lone <- is.atomic(x) && length(frame) == 1 && !stats::is.ts(x)
  if (is_lone) stats::setNames(frame, deparse1(code)) else frame
}
