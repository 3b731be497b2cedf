# What is worked out from a formula before compiled code fits its model: the code for its variables,
# and the layout of its design matrix. stand-ins-models.R is the part that runs.

# The expander for lm(), aov() or glm(): code that fits the model natively, or FALSE. `env` is the
# nearest of R's environments, and `enclosing` the code of any compiled functions in between.
builtins$.expand_model <- function(name, call, env, enclosing) {
  matched <- match_literal_call(getExportedValue("stats", name), call)
  if (!is_covered_model(name, matched, enclosing)) {
    return(FALSE)
  }
  source <- list(name = name, call = matched, written = call, env = env)
  source <- list2env(c(source, is_nested = !is.null(enclosing)), parent = emptyenv())
  extras <- as.list(matched)[intersect(c("subset", "weights", "offset"), names(matched))]
  family <- family_code(matched$family, env)
  if (!is_formula_code(matched$formula)) {
    fit <- stand_in_call(".fit_formula", source, name, matched$formula, matched$data, family)
    return(if (!is.null(matched$data) && length(extras) == 0) fit else FALSE)
  }

  formula <- eval(matched$formula, baseenv())
  has_dot <- "." %in% all.vars(formula)
  variables <- written_variables(formula)
  layout <- if (!has_dot) builtins$.model_layout(formula, NULL, TRUE)
  if (is.null(variables) || (if (has_dot) is.null(matched$data) else is.null(layout))) {
    return(FALSE)
  }
  if (has_dot) {
    layout <- stand_in_call(
      ".remembered", builtins$.model_layout, bquote(base::quote(.(formula))),
      quote(base::names(.data)), TRUE
    )
  }
  codes <- c(lapply(variables, unwrapped), extras)
  symbols <- if (source$is_nested) read_symbols(codes)
  kept <- lapply(symbols, function(symbol) stand_in_call(".unless_large", as.name(symbol)))
  fit <- stand_in_call(
    ".fit_model", source, name, layout, if (!is.null(matched$data)) quote(.data),
    list_call(codes[seq_along(variables)]), list_call(extras), family,
    list_call(stats::setNames(kept, symbols))
  )
  in_data(fit, matched$data, unique(unlist(lapply(codes, all.vars))), call)
}

is_covered_model <- function(name, matched, enclosing) {
  covered <- c("formula", "data", "subset", "weights", if (name == "glm") c("family", "offset"))
  "formula" %in% names(matched) && all(names(matched)[-1] %in% covered) &&
    !any(setdiff(all.names(enclosing), all.vars(enclosing)) %in% refitting_functions)
}

# These refit a model from any variables that its formula can see, so R must make that model.
refitting_functions <- c(
  "update", "step", "add1", "stepAIC", "addterm", "expand.model.frame", "boxcox", "cv.glm"
)

# `call` with its arguments named, unless it passes on `...` or does not fit `f`.
match_literal_call <- function(f, call) {
  if (!any(startsWith(all.names(call), ".."))) {
    tryCatch(match.call(f, call), error = function(error) NULL)
  }
}

without_dots <- function(call) {
  call[!vapply(as.list(call), identical, NA, quote(...))]
}

is_formula_code <- function(code) {
  is_call_to(code, "~")
}

stand_in_call <- function(name, ...) {
  as.call(list(builtins[[name]], ...))
}

list_call <- function(codes) {
  as.call(c(quote(base::list), codes))
}

# Code that evaluates `code` with `.data` set to `data`, whose columns hide other variables.
in_data <- function(code, data, symbols, call) {
  if (is.null(data)) {
    return(code)
  }
  with_arguments <- function(body, args) as.call(c(function_code(names(args), body), args))
  column <- function(name) stand_in_call(".column", quote(.data), name, as.name(name))
  data <- stand_in_call(".model_data", data, as.character(symbols), list2env(list(call = call)))
  columns <- sapply(symbols, column, simplify = FALSE)
  with_arguments(with_arguments(code, columns), list(.data = data))
}

# The variables that a formula spells out, or NULL if R must see to them.
written_variables <- function(formula) {
  terms <- tryCatch(stats::terms(formula, allowDotAsName = TRUE), condition = function(c) NULL)
  variables <- as.list(attr(terms, "variables"))[-1]
  variables <- Filter(function(code) !identical(code, quote(.)), variables)
  if (length(variables) > 0 && !any(c(".", "Error") %in% unlist(lapply(variables, all.names)))) {
    variables
  }
}

# `I()` and `offset()` only mark a variable.
unwrapped <- function(code) {
  if (is_call_to(code, c("I", "offset")) && length(code) == 2) code[[2]] else code
}

# The variables that evaluating `codes` is sure to read.
read_symbols <- function(codes) {
  eager <- c(step_operations, "[", "[[", "cbind", "poly", "scale", "<", ">", "<=", ">=", "==", "!=")
  walk <- function(code) {
    if (is.name(code)) {
      as.character(code)
    } else if (is_call_to(code, "$")) {
      walk(code[[2]])
    } else if (is_call_to(code, eager)) {
      read_symbols(as.list(code)[-1])
    }
  }
  setdiff(unlist(lapply(codes, walk)), "")
}

# How a formula's variables make a design matrix, for data with these `columns`; NULL if R must do
# it. Each variable is `given` at some position among those that compiled code evaluates, or else is
# computed from the data by its `steps`.
builtins$.model_layout <- function(formula, columns, is_written) {
  is_usable <- inherits(formula, "formula") && !inherits(formula, "terms") && length(formula) == 3
  data <- if (!is.null(columns)) list2DF(sapply(columns, function(name) 0, simplify = FALSE))
  terms <- if (is_usable) tryCatch(stats::terms(formula, data = data), condition = function(c) NULL)
  variables <- as.list(attr(terms, "variables"))[-1]
  coding <- matrix(as.double(attr(terms, "factors")), length(variables))
  labels <- vapply(variables, deparse1, "", backtick = TRUE)
  is_covered <- !is.null(terms) && all(coding[1, ] == 0) && all(nchar(labels) < 60) &&
    !is_call_to(variables[[1]], "I") && anyDuplicated(columns) == 0
  if (is_covered) {
    written <- if (is_written) vapply(written_variables(formula), deparse1, "", backtick = TRUE)
    list(
      response = labels[[1]], labels = labels[-1], coding = c(coding[-1, ]),
      has_intercept = attr(terms, "intercept") == 1,
      terms = attr(terms, "term.labels"), offsets = as.integer(attr(terms, "offset")),
      given = match(labels, written, 0L), is_all_given = identical(labels, written),
      steps = lapply(variables, function(code) postfix_steps(unwrapped(code)))
    )
  }
}

# What `.run_steps()` can do. The first five take two operands.
step_operations <- c("+", "-", "*", "/", "^", "log", "sqrt", "exp", "factor", "as.factor", "(")

# A variable's code in postfix order, so that predict() can compute it from new data: a string is a
# column, a double is itself, and an integer is one of `step_operations`. NA is anything else.
postfix_steps <- function(code) {
  if (is.name(code) || (is.numeric(code) && length(code) == 1)) {
    return(list(if (is.name(code)) as.character(code) else as.double(code)))
  }
  operation <- if (is_call_to(code, step_operations)) {
    match(as.character(code[[1]]), step_operations)
  }
  if (is.null(operation) || length(code) != 2 + (operation <= 5) || !is.null(names(code))) {
    return(list(NA))
  }
  c(unlist(lapply(as.list(code)[-1], postfix_steps), recursive = FALSE), operation)
}

# A family that is spelt out, as in `binomial(link = "probit")`, is made once.
family_code <- function(code, env) {
  is_link <- function(arg) is.character(arg) || (is.name(arg) && as.character(arg) %in% glm_links)
  is_spelt_out <- is_call_to(code, glm_families) && all(vapply(as.list(code)[-1], is_link, NA))
  if (is_spelt_out) tryCatch(eval(code, env), condition = function(c) code) else code
}

glm_families <- c("binomial", "quasibinomial", "poisson", "quasipoisson", "gaussian")
glm_links <- c("logit", "probit", "cloglog", "log", "identity")

# The link of a family that the engine can fit, and whether it is a quasi family. Otherwise NULL.
builtins$.describe_family <- function(family) {
  if (is.character(family) && length(family) == 1 && family %in% glm_families) {
    family <- getExportedValue("stats", family)
  }
  is_standard <- function(name) identical(family, getExportedValue("stats", name))
  if (is.null(family) || any(vapply(glm_families, is_standard, NA))) {
    family <- if (is.null(family)) stats::gaussian() else family()
  }
  if (!inherits(family, "family") || !isTRUE(family$family %in% glm_families)) {
    return(NULL)
  }
  links <- switch(sub("quasi", "", family$family), binomial = 1:3, poisson = 4, gaussian = 5)
  standard <- if (isTRUE(family$link %in% glm_links[links])) {
    do.call(getExportedValue("stats", family$family), list(family$link))
  }
  if (identical(family, standard, ignore.environment = TRUE)) {
    list(link = family$link, is_quasi = startsWith(family$family, "quasi"))
  }
}

# `data` that is not a list, as model.frame() would search it for `symbols`.
builtins$.data_as_list <- function(data, symbols, source) {
  if (is.environment(data)) {
    return(Filter(Negate(is.null), mget(symbols, data, ifnotfound = list(NULL), inherits = TRUE)))
  }
  if (is.object(data)) {
    return(as.data.frame(data))
  }
  signalling_as(source$call, stats::model.frame(~1, data))
}

# Has R fit the model that compiled code declined, or whose object is now wanted. The variables
# have been evaluated, and may have been random, so the terms carry their `values`.
builtins$.remake_model <- function(source, formula, data, values, extras, family, symbols) {
  call <- source$call
  if (is.null(formula)) {
    symbols <- Filter(Negate(is.null), symbols[!names(symbols) %in% names(data)])
    env <- if (source$is_nested) list2env(symbols, parent = source$env) else source$env
    formula <- eval(call$formula, env)
  }
  terms <- if (is.null(values)) formula else terms_with_values(formula, data, values, source)
  args <- c(Filter(Negate(is.null), list(formula = terms, data = data, family = family)), extras)
  fitter <- getExportedValue("stats", source$name)
  fit <- signalling_as(source$written, do.call(fitter, args, quote = TRUE, envir = source$env))
  fit$call <- call
  if (!is.null(values)) {
    attr(fit$terms, "predvars") <- attr(terms, "for_prediction")
    attr(fit$terms, "for_prediction") <- NULL
    attr(fit$model, "terms") <- fit$terms
    if (source$name == "glm") fit$formula <- formula
  }
  fit
}

terms_with_values <- function(formula, data, values, source) {
  specials <- if (source$name == "aov") "Error"
  terms <- signalling_as(source$written, stats::terms(formula, specials, data = data))
  codes <- attr(terms, "variables")
  if (is.null(source$variables)) {
    source$variables <- written_variables(formula)
  }
  given <- match(as.list(codes)[-1], source$variables)
  evaluated <- for_prediction <- codes
  for (k in which(given <= length(values))) {
    value <- values[[given[[k]]]]
    if (is_call_to(codes[[k + 1]], "I") && !is.null(value)) value <- I(value)
    evaluated[[k + 1]] <- call("quote", value)
    if (!is.null(attributes(value))) {
      for_prediction[[k + 1]] <- stats::makepredictcall(value, codes[[k + 1]])
    }
  }
  structure(terms, predvars = evaluated, for_prediction = for_prediction)
}

builtins$.remembered <- function(.pure, ...) .pure(...)
