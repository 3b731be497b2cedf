# The multivariate and finite families. A default of NA marks a parameter that is needed.

other_families <- function() {
  list(
    discrete = discrete_family, mvnorm = mvnorm_family, mvt = mvt_family,
    dirichlet = dirichlet_family, multinom = multinom_family
  )
}

# Weights as probabilities.
check_weights <- function(x, arg, count = length(x)) {
  x <- check_numbers(x, arg)
  if (length(x) != count || any(x < 0) || all(x == 0)) {
    stop_argument(arg, paste(count, "weight(s), none negative and not all zero"), x)
  }
  x / max(x) / sum(x / max(x))
}

discrete_family <- function(values = NULL, prob = NULL) {
  if (is.null(values) && is.null(prob)) {
    carlo_stop("The family \"discrete\" needs `values`, `prob` or both.")
  }
  if (is.character(values) || is.factor(values)) {
    carlo_stop("`values` must be numbers, not labels. Draw their positions, or use mc_sample().")
  }
  values <- check_numbers(if (is.null(values)) seq_along(prob) else values, "values")
  prob <- check_weights(if (is.null(prob)) rep(1, length(values)) else prob, "prob", length(values))
  prob <- by_name(prob, names(values))
  finite_dist(values, prob, call_label("discrete", list(values = values, prob = prob)))
}

# Sorts the values, merges repeats and drops those that cannot occur.
finite_dist <- function(values, prob, label, ...) {
  support <- sort(unique(unname(values[prob > 0]))) + 0
  prob <- rowsum(prob[prob > 0], match(values[prob > 0], support))
  new_dist(
    "finite", label, min(support), max(support),
    values = support, prob = as.vector(prob) / sum(prob), discrete = TRUE,
    whole = all(support == round(support)), ...
  )
}

mvnorm_family <- function(mean = NULL, sigma = NULL) {
  elliptical_dist("mvnorm", mean, sigma, Inf)
}

mvt_family <- function(mean = NULL, sigma = NULL, df = NA) {
  df <- check_number(df, "df", finite = FALSE)
  if (df <= 0) {
    stop_argument("df", "a positive number", df)
  }
  elliptical_dist("mvt", mean, sigma, df)
}

elliptical_dist <- function(family, mean, sigma, df) {
  if (is.null(mean) && is.null(sigma)) {
    carlo_stop("The family \"", family, "\" needs `mean`, `sigma` or both.")
  }
  mean <- check_numbers(if (is.null(mean)) 0 else mean, "mean")
  if (is.data.frame(sigma) || isS4(sigma)) {
    sigma <- as.matrix(sigma)
  }
  dim <- if (length(mean) == 1 && is.matrix(sigma)) nrow(sigma) else length(mean)
  check_same_order(list(mean = names(mean), sigma = colnames(sigma)))
  names <- if (length(names(mean)) == dim) names(mean) else colnames(sigma)
  sigma <- check_scale_matrix(if (is.null(sigma)) diag(dim) else sigma, dim)
  mean <- rep_len(mean, dim)
  label <- call_label(family, c(list(mean = mean, sigma = sigma), if (family == "mvt") c(df = df)))
  if (dim == 1) {
    return(univariate_elliptical(mean, sqrt(sigma[[1]]), df, label))
  }
  root <- scale_root(sigma)
  new_dist(
    "elliptical", label, rep(-Inf, dim), rep(Inf, dim),
    mean = mean, sigma = sigma, root = root, df = df, names = names,
    has_density = attr(root, "is_definite")
  )
}

univariate_elliptical <- function(mean, scale, df, label) {
  if (df == Inf || scale == 0) {
    return(family_member("norm", list(mean = mean, sd = scale)))
  }
  log_density <- function(x) stats::dt((x - mean) / scale, df, log = TRUE) - log(scale)
  dist <- own_dist(new_recipe(list(log_density = log_density), list(), mean), -Inf, Inf)
  dist$label <- label
  dist
}

check_scale_matrix <- function(sigma, dim) {
  if (!identical(c(NROW(sigma), NCOL(sigma)), rep(as.integer(dim), 2))) {
    stop_argument("sigma", paste("a", dim, "x", dim, "matrix, to match `mean`"), sigma)
  }
  sigma <- matrix(check_numbers(sigma, "sigma"), dim)
  with_covariance(sigma, function(sigma) {
    draw_rows("generate_mvt", list(mean = numeric(dim), sigma = sigma, df = Inf), 0, dim, NULL)
    sigma
  })
}

# A matrix whose product with its transpose is `sigma`, which may be singular.
scale_root <- function(sigma) {
  root <- tryCatch(t(chol(sigma)), error = function(e) NULL)
  if (!is.null(root) && all(diag(root)^2 > 8 * nrow(sigma) * .Machine$double.eps * diag(sigma))) {
    return(structure(root, is_definite = TRUE))
  }
  scales <- sqrt(diag(sigma)) + (diag(sigma) == 0)
  parts <- eigen(sigma / tcrossprod(scales), symmetric = TRUE)
  lengths <- sqrt(parts$values * (parts$values > 1e-14))
  structure(scales * t(lengths * t(parts$vectors)), is_definite = FALSE)
}

dirichlet_family <- function(alpha = NA) {
  alpha <- check_numbers(alpha, "alpha")
  if (length(alpha) < 2 || any(alpha <= 0)) {
    stop_argument("alpha", "two or more positive numbers", alpha)
  }
  label <- call_label("dirichlet", list(alpha = alpha))
  new_dist("dirichlet", label, 0 * alpha, 1 + 0 * alpha, alpha = alpha, names = names(alpha))
}

multinom_family <- function(size = NA, prob = NA) {
  size <- check_count(size, "size", min = 0)
  prob <- check_weights(prob, "prob")
  if (length(prob) < 2) {
    stop_argument("prob", "two or more weights", prob)
  }
  new_dist(
    "multinomial", call_label("multinom", list(size = size, prob = prob)), 0 * prob,
    size * (prob > 0),
    size = size, prob = prob, names = names(prob), discrete = TRUE, whole = TRUE
  )
}
