# The stand-ins for R's tests. Each gives a virtual "htest", which R makes in earnest if it is
# wanted. The arithmetic is in stand-ins-tests.R and stand-ins-count-tests.R.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_htest <- list(
  t.test = function(x, ...) {
    .expand_or(.deferred(.t_test(x, ...), .invocation()), .expand_test, "t.test")
  },
  wilcox.test = function(x, ...) {
    .expand_or(.deferred(.wilcox_test(x, ...), .invocation()), .expand_test, "wilcox.test")
  },
  var.test = function(x, ...) {
    .expand_or(.deferred(.var_test(x, ...), .invocation()), .expand_test, "var.test")
  },
  cor.test = function(x, ...) {
    .expand_or(.deferred(.cor_test(x, ...), .invocation()), .expand_test, "cor.test")
  },
  shapiro.test = function(x) .deferred(.shapiro_test(x), .invocation()),
  chisq.test = function(x, y = NULL, correct = TRUE, p = rep(1 / length(x), length(x)),
                        rescale.p = FALSE, simulate.p.value = FALSE, B = 2000) {
    fields <- if (isFALSE(simulate.p.value)) .chisq_test(x, y, correct, p, rescale.p)
    .deferred(fields, .invocation())
  },
  prop.test = function(x, n, p = NULL, alternative = c("two.sided", "less", "greater"),
                       conf.level = 0.95, correct = TRUE) {
    side <- if (missing(alternative)) 0 else .side(alternative)
    .deferred(.prop_test(x, n, p, side, conf.level, correct), .invocation())
  },
  binom.test = function(x, n, p = 0.5, alternative = c("two.sided", "less", "greater"),
                        conf.level = 0.95) {
    side <- if (missing(alternative)) 0 else .side(alternative)
    .deferred(.binom_test(x, n, p, side, conf.level), .invocation())
  },
  ks.test = function(x, y, ...) {
    .expand_or(
      .ks_test(x, y, ..., .cdf = match.fun(y), .invoked = .invocation()),
      .expand_test, "ks.test"
    )
  },
  oneway.test = function(...) .expand_or(.in_r(), .expand_test, "oneway.test"),
  .ks_test = function(x, y, ..., alternative = "two.sided", exact = NULL, simulate.p.value = FALSE,
                      B = 2000, .cdf, .invoked) {
    side <- .side(alternative)
    is_covered <- !missing(y) && !is.na(side) && (is.null(exact) || .is_flag(exact)) &&
      isFALSE(simulate.p.value) && .is_sample(x, 1)
    has_cdf <- !missing(y) && .is_fixed(y) && (is.function(y) || is.character(y))
    if (!has_cdf || !is_covered || .has_ties(x)) {
      is_covered <- is_covered && .is_sample(y, 1) && ...length() == 0
      return(.deferred(if (is_covered) .ks_two_samples(x, y, side, exact), .invoked))
    }
    cdf <- .cdf(sort(x), ...)
    is_covered <- .is_sample(cdf, 1) && length(cdf) == length(x)
    fields <- if (is_covered) .ks_one_sample(cdf, side, exact)
    if (!is.function(y) && !is.null(fields)) return(.deferred(fields, .invoked))
    # R is given the function's values, so that it is not called twice.
    args <- list(.call(), x, cdf, alternative, exact)
    if (is.null(fields)) return(.call_r(.remake_ks_test, args))
    .virtual(fields, .remake_ks_test, list(args))
  },

  # A test's formula method, as .expand_test() calls it.
  .formula_test = function(source, name, frame, ...) {
    variables <- frame[1:2]
    rows <- length(frame[[1]])
    if (!is.null(frame[[3]])) {
      variables <- .take_rows(variables, .chosen_rows(frame[[3]], rows), rows)
    }
    fields <- if (is.null(variables)) {
      NULL
    } else if (name == "cor.test") {
      .cor_test(variables[[1]], variables[[2]], ...)
    } else {
      .grouped_test(name, variables[[1]], variables[[2]], ...)
    }
    args <- list(source, frame, list(...))
    if (is.null(fields)) return(.call_r(.remake_test, args, FALSE))
    .virtual(fields, .remake_test, list(args, TRUE))
  },
  .grouped_test = function(.name, .values, .groups, ...) {
    groups <- if (.is_sample(.values, 2)) .grouping(.groups)
    if (is.null(groups) || length(groups$codes) != length(.values)) return(NULL)
    samples <- vector("list", length(groups$levels))
    for (k in seq_along(samples)) samples[[k]] <- .values[groups$codes == k]
    if (.name == "oneway.test") return(.oneway_test(samples, ...))
    if (length(samples) != 2) return(NULL)
    fields <- switch(.name,
      t.test = .t_test(samples[[1]], samples[[2]], ...),
      var.test = .var_test(samples[[1]], samples[[2]], ...),
      wilcox.test = .wilcox_test(samples[[1]], samples[[2]], ...),
      ks.test = .ks_of_groups(samples[[1]], samples[[2]], ...)
    )
    if (.name == "t.test" && !is.null(fields)) {
      labels <- .remembered(paste, "mean in group", groups$levels)
      fields$estimate <- setNames(fields$estimate, labels)
    }
    fields
  },
  .ks_of_groups = function(x, y, ..., alternative = "two.sided", exact = NULL) {
    side <- .side(alternative)
    is_covered <- ...length() == 0 && !is.na(side) && (is.null(exact) || .is_flag(exact))
    if (is_covered) .ks_two_samples(x, y, side, exact)
  }
)
# nolint end

# The expander for a test that is given a formula: code that makes the test natively, or FALSE.
builtins$.expand_test <- function(name, call, env, enclosing) {
  # R names the data by their code, which must be at hand.
  if (identical(as.list(call)[2], list(quote(...)))) {
    return(FALSE)
  }
  has_formula <- any(vapply(as.list(call), is_formula_code, NA))
  if (!has_formula && !any(c("formula", "data", "subset") %in% names(call))) {
    return(NULL)
  }
  matched <- match_literal_call(function(formula, data, subset, na.action, ...) NULL, call) # nolint
  formula <- matched$formula
  others <- as.list(matched)[-1][!names(matched)[-1] %in% c("formula", "data", "subset")]
  uncovered <- c("paired", "na.action", "x", "y")
  is_allowed <- nzchar(names(others)) & is.na(pmatch(names(others), uncovered))
  if (!is_formula_code(formula) || !all(is_allowed)) {
    return(FALSE)
  }
  variables <- written_variables(eval(formula, baseenv()))
  if (length(variables) != 2 || !identical(formula, test_formula(name, variables))) {
    return(FALSE)
  }
  source <- list2env(list(name = name, call = call, variables = variables), parent = emptyenv())
  codes <- c(variables, list(matched$subset))
  frame <- in_data(list_call(codes), matched$data, unique(unlist(lapply(codes, all.vars))), call)
  as.call(c(as.list(stand_in_call(".formula_test", source, name, frame)), others))
}

# The formula that a test takes for two variables: `x ~ y`, or for a correlation `~ x + y`.
test_formula <- function(name, variables) {
  sides <- if (name == "cor.test") list(as.call(c(quote(`+`), variables))) else variables
  as.call(c(quote(`~`), sides))
}

# R's own result for a formula whose variables, and subset, have been evaluated.
builtins$.remake_test <- function(args, is_quiet) {
  source <- args[[1]]
  labels <- vapply(source$variables, deparse1, "")
  formula <- stats::as.formula(test_formula(source$name, lapply(labels, as.name)))
  given <- list(formula, data = stats::setNames(args[[2]][1:2], labels))
  given$subset <- args[[2]][[3]]
  test <- function() do.call(getExportedValue("stats", source$name), c(given, args[[3]]))
  signalling_as(source$call, if (is_quiet) suppressWarnings(test()) else test())
}

builtins$.remake_ks_test <- function(args) {
  cdf <- function(x) args[[3]]
  result <- stats::ks.test(args[[2]], cdf, alternative = args[[4]], exact = args[[5]])
  call <- match_literal_call(function(x, ...) NULL, without_dots(args[[1]]))
  result$data.name <- deparse1(call$x)
  result
}
