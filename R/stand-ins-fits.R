# The stand-ins that read a virtual fit from stand-ins-models.R. Any other object goes to R.

# nolint start: object_name_linter, object_usage_linter, cyclocomp_linter.
stand_ins_fit <- list(
  # The model inside a virtual fit, if no further arguments were given.
  .model_of = function(object, ...) if (...length() == 0) .virtual_fields(object)$.model,

  # The variance of an observation of weight one.
  .dispersion = function(model) {
    fit <- model$fit
    if (model$name != "glm") {
      fit$deviance / fit$df
    } else if (model$is_scaled) {
      sum(fit$weights * fit$residuals^2) / fit$df
    } else {
      1
    }
  },

  .named = function(x, model) {
    named <- .quickly_named(x, model)
    if (is.null(named)) setNames(x, .call_r(.row_names, model$labelled, model$subset)) else named
  },
  coef = function(object, ...) {
    coefficients <- if (...length() == 0) .virtual_fields(object)$coefficients
    if (is.null(coefficients)) .dispatch_in_r(object) else coefficients
  },
  fitted = function(object, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) .dispatch_in_r(object) else .named(model$fit$fitted, model)
  },
  residuals = function(object, ...) {
    model <- .virtual_fields(object)$.model
    if (is.null(model)) return(.dispatch_in_r(object))
    values <- .residuals(model, ...)
    if (is.null(values)) .in_r() else .named(values, model)
  },
  .residuals = function(model, type = if (model$name == "glm") "deviance" else "response", ...) {
    kind <- .choice(type, c("working", "response", "pearson", "deviance", "partial"))
    fit <- model$fit
    if (kind == 0 || kind == 5 || ...length() > 0) return(NULL)
    root <- if (is.null(model$weights)) 1 else sqrt(as.double(model$weights))
    if (model$name != "glm") return(if (kind <= 2) fit$residuals else root * fit$residuals)
    mu <- fit$fitted
    switch(kind,
      fit$residuals,
      model$y - mu,
      root * (model$y - mu) / sqrt(switch(model$link, identity = 1, log = mu, mu * (1 - mu))),
      root * sign(model$y - mu) * sqrt(pmax(.unit_deviances(model$y, mu, model$link), 0))
    )
  },
  vcov = function(object, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) .dispatch_in_r(object) else .dispersion(model) * model$fit$covariance
  },
  deviance = function(object, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) .dispatch_in_r(object) else model$fit$deviance
  },
  df.residual = function(object, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) .dispatch_in_r(object) else model$fit$df
  },
  nobs = function(object, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) .dispatch_in_r(object) else length(model$fit$fitted)
  },
  sigma = function(object, ...) {
    model <- .model_of(object, ...)
    if (is.null(model) || model$name == "glm") .dispatch_in_r(object) else sqrt(.dispersion(model))
  },
  AIC = function(object, ..., k = 2) {
    model <- .model_of(object, ...)
    if (is.null(model)) return(.dispatch_in_r(object))
    if (!.is_number(k)) .in_r() else .criterion(object, model, k)
  },
  BIC = function(object, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) return(.dispatch_in_r(object))
    .criterion(object, model, log(length(model$fit$fitted)))
  },

  # Minus twice the log likelihood, and a `penalty` for each parameter.
  .criterion = function(object, model, penalty) {
    n <- length(model$fit$fitted)
    if (model$name == "glm") {
      count <- n - model$fit$df + (model$link == "identity")
      return(.virtual_fields(object)$aic + (penalty - 2) * count)
    }
    weighting <- if (is.null(model$weights)) 0 else sum(log(model$weights))
    n * (log(2 * pi * model$fit$deviance / n) + 1) - weighting + penalty * (n - model$fit$df + 1)
  },
  confint = function(object, parm, level = 0.95, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) return(.dispatch_in_r(object))
    # For a glm, R profiles the likelihood.
    is_covered <- model$name != "glm" && .is_level(level)
    ends <- if (is_covered) .wald_intervals(model, parm, level, model$fit$df)
    if (is.null(ends)) .in_r() else ends
  },
  confint.default = function(object, parm, level = 0.95, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) return(.dispatch_in_r(object))
    ends <- if (.is_level(level)) .wald_intervals(model, parm, level, Inf)
    if (is.null(ends)) .in_r() else ends
  },
  .wald_intervals = function(model, parm, level, df) {
    estimates <- model$fit$coefficients
    rows <- if (missing(parm)) seq_along(estimates) else parm
    if (is.character(rows)) rows <- setNames(seq_along(estimates), names(estimates))[rows]
    if (!.is_sample(rows, 1) || any(rows < 1 | rows > length(estimates))) return(NULL)
    area <- (1 - level[[1]]) / 2
    critical <- if (df < Inf) qt(1 - area, df) else qnorm(1 - area)
    margins <- critical * sqrt(.dispersion(model) * diag(model$fit$covariance))[rows]
    labels <- list(names(estimates)[rows], .remembered(.percent_labels, level))
    matrix(c(estimates[rows] - margins, estimates[rows] + margins), ncol = 2, dimnames = labels)
  },
  summary = function(object, ...) {
    model <- .model_of(object, ...)
    if (is.null(model)) {
      if (...length() == 0 && .is_sample(object, 1)) return(.six_numbers(object))
      return(.dispatch_in_r(object))
    }
    fields <- switch(model$name,
      lm = .lm_summary(model),
      glm = .glm_summary(model, .virtual_fields(object)),
      aov = list(.virtual(.anova_table(model, TRUE), .aov_table, list(object)))
    )
    .deferred(fields, .invocation())
  },
  .six_numbers = function(x) {
    quartiles <- quantile(x, names = FALSE)
    numbers <- c(quartiles[1:3], mean(x), quartiles[4:5])
    names(numbers) <- c("Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max.")
    class(numbers) <- c("summaryDefault", "table")
    numbers
  },
  .lm_summary = function(model) {
    fit <- model$fit
    rank <- fit$rank
    variance <- fit$deviance / fit$df
    has_intercept <- model$layout$has_intercept
    explaining <- rank - has_intercept
    explained <- fit$explained[[1L + has_intercept]]
    share <- explained / (explained + fit$deviance)
    table <- .coefficient_table(fit, variance, FALSE)
    fields <- list(
      call = NULL, terms = NULL, residuals = NULL, coefficients = table, aliased = NULL,
      sigma = sqrt(variance), df = c(rank, fit$df, rank), r.squared = share,
      adj.r.squared = 1 - (1 - share) * ((fit$df + explaining) / fit$df),
      fstatistic = if (explaining > 0) {
        c(value = explained / explaining / variance, numdf = explaining, dendf = fit$df)
      },
      cov.unscaled = fit$covariance
    )
    if (is.null(model$weights)) fields else c(list(weights = NULL), fields)
  },
  .glm_summary = function(model, fields) {
    dispersion <- .dispersion(model)
    list(
      call = NULL, terms = NULL, family = NULL, deviance = fields$deviance, aic = fields$aic,
      contrasts = NULL, df.residual = fields$df.residual, null.deviance = fields$null.deviance,
      df.null = fields$df.null, iter = fields$iter, deviance.resid = NULL,
      coefficients = .coefficient_table(model$fit, dispersion, !model$is_scaled), aliased = NULL,
      dispersion = dispersion, df = c(fields$rank, fields$df.residual, fields$rank),
      cov.unscaled = model$fit$covariance, cov.scaled = dispersion * model$fit$covariance
    )
  },

  # A virtual table has its columns as fields, and the names of its rows in `.rows`.
  anova = function(object, ...) {
    model <- .virtual_fields(object)$.model
    if (is.null(model)) return(.dispatch_in_r(object))
    fields <- .anova(model, .virtual_fields(object), ...)
    .deferred(fields, .invocation())
  },
  .anova = function(.model, .fields, .other, ..., test) {
    model <- .model
    is_glm <- model$name == "glm"
    is_covered <- if (is_glm) {
      !missing(test) && !model$is_scaled && .choice(test, c("Chisq", "LRT")) > 0
    } else {
      missing(test) && .is_imperfect(model)
    }
    if (!is_covered || ...length() > 0) {
      NULL
    } else if (!missing(.other)) {
      .comparison_table(model, .virtual_fields(.other)$.model)
    } else if (is_glm) {
      .deviance_table(model, .fields$null.deviance)
    } else {
      .anova_table(model, FALSE)
    }
  },

  # R warns of F tests on a fit that is all but perfect.
  .is_imperfect = function(model) model$fit$deviance > 1e-9 * sum(model$fit$effects^2),
  .anova_table = function(model, is_summary) {
    fit <- model$fit
    count <- length(model$layout$terms)
    squares <- numeric(count)
    for (k in seq_len(count)) squares[[k]] <- sum(fit$effects[model$design$assign == k]^2)
    df <- c(tabulate(model$design$assign, count), fit$df)
    means <- c(squares, fit$deviance) / df
    ratios <- means[seq_len(count)] / means[[count + 1L]]
    list(
      Df = if (is_summary) as.double(df) else df, "Sum Sq" = c(squares, fit$deviance),
      "Mean Sq" = means, "F value" = c(ratios, NA_real_),
      "Pr(>F)" = c(pf(ratios, df[seq_len(count)], fit$df, lower.tail = FALSE), NA_real_),
      .rows = if (!is_summary) c(model$layout$terms, "Residuals")
    )
  },

  # Two models of one response, of which the second has more terms.
  .comparison_table = function(small, large) {
    is_comparable <- !is.null(large) && small$name == large$name &&
      (large$name != "glm" || (small$link == large$link && !large$is_scaled)) &&
      small$layout$response == large$layout$response &&
      length(small$fit$fitted) == length(large$fit$fitted)
    if (!is_comparable) return(NULL)
    df <- as.double(c(small$fit$df, large$fit$df))
    deviances <- c(small$fit$deviance, large$fit$deviance)
    spent <- df[[1]] - df[[2]]
    gain <- deviances[[1]] - deviances[[2]]
    if (spent <= 0 || gain <= 0) return(NULL)
    if (small$name == "glm") {
      return(list(
        "Resid. Df" = df, "Resid. Dev" = deviances, Df = c(NA, spent), Deviance = c(NA, gain),
        "Pr(>Chi)" = c(NA, pchisq(gain, spent, lower.tail = FALSE)), .rows = c("1", "2")
      ))
    }
    ratio <- gain / spent / (deviances[[2]] / df[[2]])
    list(
      Res.Df = df, RSS = deviances, Df = c(NA, spent), "Sum of Sq" = c(NA, gain), F = c(NA, ratio),
      "Pr(>F)" = c(NA, pf(ratio, spent, df[[2]], lower.tail = FALSE)), .rows = c("1", "2")
    )
  },

  # A glm's terms, added one at a time.
  .deviance_table = function(model, null_deviance) {
    design <- model$design
    count <- length(model$layout$terms)
    if (count == 0 || is.null(null_deviance)) return(NULL)
    deviances <- c(null_deviance, rep(model$fit$deviance, count))
    for (k in seq_len(count - 1L)) {
      x <- design$x[, design$assign <= k, drop = FALSE]
      fit <- .irls(x, model$y, model$weights, design$offset, model$link)
      if (is.null(fit)) return(NULL)
      deviances[[k + 1L]] <- fit$deviance
    }
    df <- tabulate(design$assign, count)
    gains <- pmax(0, -diff(deviances))
    list(
      Df = c(NA, df), Deviance = c(NA, gains),
      "Resid. Df" = model$fit$df + sum(df) - c(0L, cumsum(df)),
      "Resid. Dev" = deviances, "Pr(>Chi)" = c(NA, pchisq(gains, df, lower.tail = FALSE)),
      .rows = c("NULL", model$layout$terms)
    )
  },
  predict = function(object, ...) {
    model <- .virtual_fields(object)$.model
    if (is.null(model)) return(.dispatch_in_r(object))
    found <- .predict(model, ...)
    if (is.null(found)) .in_r() else found
  },
  .predict = function(model, newdata = NULL, ..., se.fit = FALSE, interval = "none", level = 0.95,
                      type = if (model$name == "glm") "link" else "response") {
    is_glm <- model$name == "glm"
    band <- .choice(interval, c("none", "confidence", "prediction"))
    scale <- .choice(type, c("response", "link", "terms"))
    is_covered <- ...length() == 0 && .is_flag(se.fit) && .is_level(level) &&
      (scale == 1 || (scale == 2 && is_glm)) && (band == 1 || (band > 1 && !is_glm)) &&
      (band < 3 || (!is.null(newdata) && is.null(model$weights))) &&
      if (is.null(newdata)) !se.fit else is.list(newdata) && !model$has_offset_argument
    if (!is_covered) return(NULL)
    design <- model$design
    cases <- model
    if (!is.null(newdata)) {
      variables <- .gather(model$layout, NULL, newdata, 2L)
      is_frame <- is.data.frame(newdata)
      if (is.null(variables) || !(is_frame || length(variables) > 1)) return(NULL)
      rows <- if (is_frame) nrow(newdata) else NROW(variables[[2]])
      design <- .model_design(model$layout, variables, rows, design$levels, NULL)
      if (is.null(design) || ncol(design$x) != ncol(model$design$x)) return(NULL)
      cases <- list(labelled = if (is_frame) newdata else numeric(rows))
    }
    fit <- c(design$x %*% model$fit$coefficients)
    if (!is.null(design$offset)) fit <- fit + design$offset
    variance <- .dispersion(model)
    errors <- if (se.fit || band > 1) sqrt(variance * rowSums((design$x %*% model$fit$inverse_r)^2))
    if (is_glm && scale == 1) {
      response <- .inverse_link(fit, model$link)
      if (is.null(response)) return(NULL)
      fit <- response$mean
      if (se.fit) errors <- errors * response$slope
    }
    fit <- .named(fit, cases)
    if (band > 1) {
      spread <- if (band == 2) errors else sqrt(errors^2 + variance)
      margin <- qt((1 + level[[1]]) / 2, model$fit$df) * spread
      labels <- list(names(fit), c("fit", "lwr", "upr"))
      fit <- matrix(c(fit, fit - margin, fit + margin), ncol = 3, dimnames = labels)
    }
    if (!se.fit) {
      fit
    } else if (is_glm) {
      list(fit = fit, se.fit = .named(errors, cases), residual.scale = sqrt(variance))
    } else {
      list(
        fit = fit, se.fit = .named(errors, cases), df = model$fit$df,
        residual.scale = sqrt(variance)
      )
    }
  }
)
# nolint end
stand_ins_fit[c("coefficients", "fitted.values", "resid")] <-
  stand_ins_fit[c("coef", "fitted", "residuals")]

# The names that R gives to the ends of an interval, such as "2.5 %".
builtins$.percent_labels <- function(level) {
  colnames(stats::confint.default(stats::lm(c(0, 1) ~ 1), level = level))
}

builtins$.aov_table <- function(fit) summary(fit)[[1]]

# A model frame's row names, in which a row that is taken twice gets a new name.
builtins$.row_names <- function(labelled, subset) {
  labels <- if (length(dim(labelled)) == 2) rownames(labelled) else names(labelled)
  if (is.null(labels)) labels <- as.character(seq_len(NROW(labelled)))
  make.unique(if (is.null(subset)) labels else labels[subset])
}
