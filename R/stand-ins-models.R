# Fitting lm(), aov() and glm() in compiled code. The result is virtual: it has the leading fields
# of R's object in R's order, NULL for those that are left to R, and `.model` for the stand-ins that
# read a fit. model-formulas.R makes the calls of `.fit_model()`.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_model <- list(
  lm = function(...) .expand_or(NULL, .expand_model, "lm"),
  aov = function(...) .expand_or(NULL, .expand_model, "aov"),
  glm = function(...) .expand_or(NULL, .expand_model, "glm"),
  .model_data = function(data, symbols, source) {
    if (is.null(data) || is.list(data)) data else .call_r(.data_as_list, data, symbols, source)
  },
  .column = function(data, name, otherwise) {
    column <- data[[name]]
    if (is.null(column)) otherwise else column
  },

  # While a fit holds a variable, each change to that variable has to copy it.
  .unless_large = function(x) if (!is.numeric(x) || length(x) <= 1e4) x,
  .fit_model = function(source, name, layout, data, values, extras, family, symbols) {
    force(data)
    force(values)
    is_complete <- is.null(layout) || layout$is_all_given
    variables <- if (is_complete) values else .gather(layout, values, data)
    fields <- .model_fields(name, layout, data, variables, extras, family)
    if (is.null(fields)) {
      .call_r(.remake_model, source, NULL, data, values, extras, family, symbols)
    } else {
      .virtual(fields, .remake_model, list(source, NULL, data, values, extras, family, symbols))
    }
  },

  # For a formula that is a value, and not written in the call.
  .fit_formula = function(source, name, formula, data, family) {
    force(formula)
    layout <- if (is.data.frame(data)) .remembered(.model_layout, formula, names(data), FALSE)
    variables <- if (!is.null(layout)) .gather(layout, NULL, data)
    fields <- .model_fields(name, layout, data, variables, NULL, family)
    if (is.null(fields)) {
      .call_r(.remake_model, source, formula, data, NULL, NULL, family, NULL)
    } else {
      .virtual(fields, .remake_model, list(source, formula, data, NULL, NULL, family, NULL))
    }
  },

  # All of a layout's variables, or NULL if one is neither among `values` nor computed from `data`.
  .gather = function(layout, values, data, first = 1L) {
    variables <- vector("list", length(layout$steps))
    for (k in seq_along(variables)) {
      if (k < first) next
      is_given <- !is.null(values) && layout$given[[k]] > 0
      value <- if (is_given) values[[layout$given[[k]]]] else .run_steps(layout$steps[[k]], data)
      if (is.null(value)) return(NULL)
      variables[[k]] <- value
    }
    variables
  },

  # See postfix_steps(). The result is NULL wherever R might warn.
  .run_steps = function(steps, data) {
    stack <- vector("list", length(steps))
    top <- 0L
    for (i in seq_along(steps)) {
      step <- steps[[i]]
      if (is.integer(step)) {
        b <- stack[[top]]
        if (step <= 5L) top <- top - 1L
        a <- stack[[top]]
        is_safe <- step >= 9L || (is.numeric(a) && is.numeric(b) && .is_plain(a) && .is_plain(b) &&
          (length(a) == length(b) || length(a) == 1 || length(b) == 1) &&
          (!(step == 6L || step == 7L) || isTRUE(all(b >= 0))) &&
          (step > 3L || is.double(a) || is.double(b)))
        value <- if (is_safe) {
          switch(step,
            a + b, a - b, a * b, a / b, a^b, log(b), sqrt(b), exp(b), factor(b), as.factor(b), b
          )
        }
      } else {
        top <- top + 1L
        value <- if (is.character(step)) data[[step]] else if (is.double(step)) step
      }
      if (is.null(value)) return(NULL)
      stack[[top]] <- value
    }
    stack[[1]]
  },

  # The design matrix and the offset for `rows` rows of variables. The first is the response.
  .model_design = function(layout, variables, rows, levels, offset) {
    coded <- function(predictors) {
      .design_matrix(predictors, layout$labels, layout$coding, layout$has_intercept, rows, levels)
    }
    design <- coded(variables[-1])
    if (is.null(design)) design <- coded(.with_factors(variables[-1]))
    if (is.null(design)) return(NULL)
    if (!is.null(offset) && !(.is_sample(offset, rows) && length(offset) == rows)) return(NULL)
    for (k in layout$offsets) {
      if (!.is_numbers(variables[[k]], rows)) return(NULL)
      offset <- variables[[k]] + if (is.null(offset)) 0 else offset
    }
    if (!is.null(offset)) design$offset <- as.double(offset)
    design
  },
  .with_factors = function(variables) {
    for (k in seq_along(variables)) {
      x <- variables[[k]]
      if (.is_plain(x) && is.character(x)) variables[[k]] <- factor(x)
    }
    variables
  },
  .model_fields = function(name, layout, data, variables, extras, family) {
    if (is.null(layout) || is.null(variables)) return(NULL)
    response <- variables[[1]]
    rows <- NROW(if (name == "glm" && is.factor(response)) unclass(response) else response)
    if (is.data.frame(data) && nrow(data) != rows) return(NULL)
    # Whatever has the names of the rows.
    labelled <- if (is.data.frame(data)) data else response
    weights <- extras$weights
    offset <- extras$offset
    subset <- extras$subset
    if (!is.null(subset)) {
      subset <- .chosen_rows(subset, rows)
      variables <- .take_rows(c(variables, list(weights, offset)), subset, rows)
      if (is.null(variables)) return(NULL)
      weights <- variables[[length(variables) - 1L]]
      offset <- variables[[length(variables)]]
      variables <- variables[seq_len(length(variables) - 2L)]
      response <- variables[[1]]
      rows <- length(subset)
    }
    is_covered <- is.null(weights) ||
      (.is_sample(weights, rows) && length(weights) == rows && all(weights > 0))
    design <- if (is_covered) .model_design(layout, variables, rows, NULL, offset)
    if (is.null(design) || (design$has_factors && !.has_treatment_contrasts())) return(NULL)
    fit <- if (name != "glm" && is.null(design$offset)) .least_squares(design$x, response, weights)
    model <- list(
      name = name, fit = fit, layout = layout, design = design, labelled = labelled,
      subset = subset, weights = weights, has_offset_argument = !is.null(offset)
    )
    if (name == "glm") {
      .glm_fields(model, response, .remembered(.describe_family, family))
    } else if (!is.null(fit)) {
      .lm_fields(model, fit, labelled, is.null(subset), is.null(weights))
    }
  },

  # The positions that a `subset` argument chooses, or NULL.
  .chosen_rows = function(subset, rows) {
    is_covered <- if (is.logical(subset)) {
      .is_plain(subset) && length(subset) == rows && !anyNA(subset) && any(subset)
    } else {
      .is_sample(subset, 1) && (all(subset >= 1) || all(subset <= -1)) && all(abs(subset) <= rows)
    }
    if (is_covered) seq_len(rows)[subset]
  },
  .take_rows = function(variables, subset, rows) {
    if (length(subset) == 0) return(NULL)
    for (k in seq_along(variables)) {
      x <- variables[[k]]
      if (is.null(x)) next
      is_covered <- (is.factor(x) || (!is.object(x) && .is_atomic(x))) && length(dim(x)) <= 2
      if (!is_covered || NROW(x) != rows) return(NULL)
      variables[[k]] <- if (is.matrix(x)) x[subset, , drop = FALSE] else x[subset]
    }
    variables
  },
  .lm_fields = function(model, fit, labelled, is_whole, is_unweighted) {
    rank <- fit$rank
    residuals <- if (is_whole) .name_rows(fit$residuals, labelled)
    fitted <- if (is_whole) .name_rows(fit$fitted, labelled)
    if (is_unweighted) {
      list(
        coefficients = fit$coefficients, residuals = residuals, effects = NULL, rank = rank,
        fitted.values = fitted, assign = NULL, qr = NULL, df.residual = fit$df,
        .model = model
      )
    } else {
      list(
        coefficients = fit$coefficients, residuals = residuals, fitted.values = fitted,
        effects = NULL, weights = NULL, rank = rank, assign = NULL, qr = NULL,
        df.residual = fit$df, .model = model
      )
    }
  },

  # `x` with the names of the model's rows, unless those take work to make.
  .quickly_named = function(x, model) if (is.null(model$subset)) .name_rows(x, model$labelled),
  .glm_fields = function(model, response, family) {
    if (is.null(family)) return(NULL)
    design <- model$design
    is_binomial <- family$link != "log" && family$link != "identity"
    weights <- if (is.null(model$weights)) rep(1, nrow(design$x)) else as.double(model$weights)
    trials <- weights
    if (is_binomial && is.factor(response)) {
      y <- as.double(as.integer(unclass(response)) > 1L)
      if (anyNA(y) || all(y == 1)) return(NULL)
    } else if (is.object(response) || !(is.numeric(response) || is.logical(response))) {
      return(NULL)
    } else if (is_binomial && is.matrix(response) && ncol(response) == 2) {
      if (!is.null(model$weights) || !isTRUE(all(response >= 0))) return(NULL)
      weights <- trials <- as.double(response[, 1]) + as.double(response[, 2])
      y <- as.double(response[, 1]) / trials
    } else {
      y <- as.double(response)
    }
    is_whole <- function(x) all(abs(x - round(x)) < 1e-10)
    is_covered <- length(y) == length(weights) && all(is.finite(y)) &&
      (family$link == "identity" || all(y >= 0)) && (!is_binomial || all(y <= 1)) &&
      (family$is_quasi || family$link == "identity" ||
        if (is_binomial) is_whole(trials) && is_whole(trials * y) else all(y == round(y)))
    fit <- if (is_covered) .irls(design$x, y, weights, design$offset, family$link)
    if (is.null(fit)) return(NULL)

    n <- length(y)
    rank <- length(fit$coefficients)
    aic <- if (family$is_quasi) {
      NA_real_
    } else if (is_binomial) {
      -2 * sum(dbinom(round(trials * y), round(trials), fit$fitted, log = TRUE))
    } else if (family$link == "log") {
      -2 * sum(weights * dpois(y, fit$fitted, log = TRUE))
    } else {
      n * (log(2 * pi * fit$deviance / n) + 1) + 2 - sum(log(weights))
    }
    model$fit <- fit
    model$y <- y
    model$weights <- weights
    model$link <- family$link
    model$is_scaled <- family$is_quasi || family$link == "identity"
    list(
      coefficients = fit$coefficients, residuals = .quickly_named(fit$residuals, model),
      fitted.values = .quickly_named(fit$fitted, model), effects = NULL, R = NULL, rank = rank,
      qr = NULL, family = NULL, linear.predictors = .quickly_named(fit$eta, model),
      deviance = fit$deviance, aic = aic + 2 * rank, null.deviance = .null_deviance(model),
      iter = fit$iterations, weights = .quickly_named(fit$weights, model), prior.weights = NULL,
      df.residual = fit$df, df.null = n - model$layout$has_intercept, y = NULL, converged = TRUE,
      boundary = FALSE, .model = model
    )
  },

  # With an intercept and an offset it takes a fit of its own, and is NULL if that is declined.
  .null_deviance = function(model) {
    y <- model$y
    offset <- model$design$offset
    if (model$layout$has_intercept && !is.null(offset)) {
      return(.irls(matrix(1, length(y), 1), y, model$weights, offset, model$link)$deviance)
    }
    means <- if (model$layout$has_intercept) {
      rep(sum(model$weights * y) / sum(model$weights), length(y))
    } else {
      .inverse_link(if (is.null(offset)) numeric(length(y)) else offset, model$link)$mean
    }
    sum(model$weights * .unit_deviances(y, means, model$link))
  },
  lm.fit = function(x, y, offset = NULL, method = "qr", tol = 1e-07, singular.ok = TRUE, ...) {
    is_covered <- is.matrix(x) && is.numeric(x) && !is.object(x) && .is_plain(y) &&
      is.null(offset) && missing(method) && missing(tol) && missing(singular.ok) && ...length() == 0
    fit <- if (is_covered) .least_squares(x, y, NULL)
    if (is.null(fit)) return(.in_r())
    labels <- if (is.null(colnames(x))) .remembered(.numbered, "x", ncol(x)) else colnames(x)
    .deferred(list(
      coefficients = setNames(fit$coefficients, labels),
      residuals = setNames(fit$residuals, names(y)), effects = NULL, rank = ncol(x),
      fitted.values = setNames(fit$fitted, names(y)), assign = NULL, qr = NULL, df.residual = fit$df
    ), .invocation())
  }
)
# nolint end
