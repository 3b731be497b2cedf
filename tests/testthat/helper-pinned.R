# Seeded calls whose numbers are pinned to 1e-12. tools/pin.R saves what a release gives for them.
# NUTS, the tuned walk and fitted proposals are left out, since rounding steers them.

pinned_methods <- alist(
  draw_truncated = mc_draw(50, mc_dist("norm", lower = 2)),
  draw_discrete = mc_draw(50, mc_dist("discrete", 1:100, 1:100)),
  draw_mixture = mc_draw(50, mc_mixture(mc_dist("unif"), mc_dist("exp"))),
  draw_independent = mc_draw(50, mc_dist("gamma", c(0.5, 3), 2)),
  draw_mvnorm = mc_draw(50, mc_dist("mvnorm", mean = 1:2, sigma = diag(2) + 0.5)),
  invert_quantile = mc_inversion(50, quantile = function(u) -log(1 - u))$draws,
  invert_cdf = mc_inversion(50, cdf = function(x) 1 - exp(-x), lower = 0)$draws,
  invert_density = mc_inversion(50, density = function(x) exp(-x^4))$draws,
  invert_pmf = mc_inversion(50, pmf = function(k) dpois(k, 4), lower = 0)$draws,
  transform = mc_transform(50, function(u) -sum(log(u)), k = 3)$draws,
  rejection = mc_rejection(50, function(x) dbeta(x, 2.7, 6.3), mc_dist("beta", 2, 6))$draws,
  rejection_given = mc_rejection(50, function(x) x^2, mc_dist("unif"), M = 1)$draws,
  ars = mc_ars(50, log_density = function(x) -x^4)$draws,
  expect = lapply(c("plain", "antithetic", "stratified", "sobol"), function(method) {
    mc_expect(exp, mc_dist("unif"), 4096, method = method)[c("estimate", "se")]
  }),
  expect_control = mc_expect(
    exp, mc_dist("unif"), 1e4, control = identity, control_mean = 0.5
  )[c("estimate", "se")],
  expect_tolerance = mc_expect(cos, mc_dist("norm"), abs_tol = 0.005)[c("estimate", "se", "n")],
  expect_drawing = mc_expect(function(x) x + rexp(1), mc_dist("norm"), 4e4)[c("estimate", "se")],
  integrate = mc_integrate(function(x) exp(-sum(x^2)), c(0, 0), 1, 1e4)[c("estimate", "se")],
  integrate_proposal = mc_integrate(
    function(x) sqrt(x * (1 - x^2)), 0, 1, 1e4, proposal = mc_dist("beta", 1.5, 1.5)
  )[c("estimate", "se")],
  importance = mc_importance(
    function(x) x > 5, mc_dist("norm"), mc_dist("norm", 5), 1e4
  )[c("estimate", "se", "ess")],
  importance_self = mc_importance(
    function(x) x^2, function(x) exp(-x^2 / 2), mc_dist("t", 3), 1e4, estimator = "self"
  )[c("estimate", "se", "ess", "log_z")],
  walk = mc_metropolis(40, function(p) exp(-sum(p^2)), c(0, 1), proposal = mc_walk(1.5))$draws,
  walk_bounded = mc_metropolis(40, dexp, 1, proposal = mc_walk(1), lower = 0, thin = 2)$draws,
  independence = mc_metropolis(40, dnorm, 0, proposal = mc_dist("t", 3))$draws,
  hastings = mc_metropolis(40, dnorm, 0, proposal = mc_proposal(function(x) x + rnorm(1)))$draws,
  gibbs = mc_gibbs(
    40, list(a = function(s) rnorm(2, s$b / 2), b = function(s) rgamma(1, 2, 1 + sum(s$a^2))),
    list(a = c(0, 0), b = 1)
  )$draws,
  test = mc_test(c(0.5, 1, 2), mean, mc_dist("norm"), 199)[c("replicates", "p.value")],
  test_function = mc_test(1:6, sd, function(size) rpois(size, 3), 199)[c("replicates", "p.value")],
  permutation = mc_permutation_test(rivers[1:9], rivers[-1:-9], n = 99)[c("replicates", "p.value")],
  paired = mc_permutation_test(rivers[1:12], rivers[13:24], n = 199, paired = TRUE)$replicates,
  bootstrap = mc_bootstrap(cars, function(d) c(cor(d$speed, d$dist), runif(1)), 199)$t,
  intervals = lapply(c("bca", "percentile", "basic", "normal", "student"), function(type) {
    confint(mc_bootstrap(log(rivers), mean, 999), type = type)
  }),
  strata = mc_bootstrap(rivers[1:40], mean, 199, strata = rep(1:2, 20))$t,
  clusters = mc_bootstrap(ChickWeight, function(d) mean(d$weight), 199, clusters = "Chick")$t,
  blocks = mc_bootstrap(Nile, mean, 199, block = 5)$t,
  parametric = mc_bootstrap(rivers, mean, 199, simulate = mc_dist("exp", 1 / 600))$t
)

# Statements that draw, each of which is pinned inside mc_run(), mc_compile() and mc_replicate().
pinned_draws <- alist(
  scalars = c(runif(1), rnorm(1), rexp(1, 2), rgamma(1, 0.5), rgamma(1, 3), rbeta(1, 2, 3)),
  more_scalars = c(
    rchisq(1, 3), rt(1, 4), rf(1, 3, 5), rcauchy(1), rlogis(1), rlnorm(1), rweibull(1, 2)
  ),
  counts = c(
    rpois(1, 3), rpois(1, 80), rbinom(1, 10, 0.3), rbinom(1, 500, 0.4), rgeom(1, 0.2),
    rnbinom(1, 3, 0.4), rnbinom(1, 3, mu = 2), rhyper(1, 20, 30, 10)
  ),
  short_vectors = c(runif(2), rnorm(5), rexp(8), rpois(3, 2), rnorm(0), rgamma(4, 2)),
  medium_vectors = vapply(c(15, 16, 17, 31, 32, 33, 64, 65), function(n) sum(rnorm(n)), 0),
  long_vectors = c(
    sum(runif(100)), sum(rnorm(1000)), sum(rexp(2e4)), sum(rpois(5000, 3)),
    sum(rbinom(5000, 20, 0.3)), sum(rgamma(300, 0.7)), sum(rt(200, 5)), runif(1)
  ),
  vector_parameters = c(
    rnorm(3, 1:3, 2), rbinom(3, 1, c(0.1, 0.5, 0.9)), sum(rpois(100, 1:100)), runif(2, 0, 1:2),
    sum(rnorm(100, 1:100)), rexp(1:3)
  ),
  random_size = c(sum(runif(rpois(1, 40))), rnorm(1, rnorm(1), rexp(1))),
  samples = c(
    sample(6, 1), sample(5), sample(10, 3), sample(4, 6, TRUE), sample(c(2.5, 7, 9), 1),
    sample.int(1000, 2), sum(sample(100, 200, replace = TRUE)), sum(sample(300) * 1:300)
  ),
  weighted_samples = c(
    sample(3, 1, prob = 1:3), sample(4, 5, TRUE, 4:1), sample(5, 3, prob = 1:5),
    sum(sample(3, 500, TRUE, 1:3)), sum(sample(c("H", "T"), 9, TRUE) == "H")
  ),
  multinomial = c(rmultinom(1, 5, 1:3), rmultinom(2, 500, 1:3)),
  unused = {
    rnorm(3)
    x <- runif(1)
    rexp(1)
  },
  lazy = {
    swap <- function(a, b, unused) c(b, a, b)
    swap(rnorm(1), runif(1), rexp(1))
  },
  branches = c(if (runif(1) < 0.5) rnorm(1) else rexp(1), ifelse(runif(3) < 0.5, rnorm(3), 0)),
  loop = {
    count <- 0
    while (runif(1) < 0.8) count <- count + rnorm(1)
    count
  },
  applied = c(replicate(3, mean(rnorm(4))), sapply(1:3, function(k) max(runif(k)))),
  fused = c(mean(runif(500)^2 + runif(500)^2 < 1), cumsum(rnorm(50))[50], matrix(rexp(6), 2)),
  reseeded = {
    before <- runif(1)
    set.seed(7)
    c(before, rnorm(2), sum(runif(100)), sample(9, 1))
  }
)

in_each_compiler <- function(code) {
  list(
    run = bquote({
      values <- NULL
      mc_run(for (pass in 1:3) values <- c(values, .(code)))
      values
    }),
    compile = bquote({
      f <- mc_compile(function() .(code))
      c(f(), f(), f())
    }),
    replicate = bquote(c(mc_replicate(70, .(code)))[c(TRUE, rep(FALSE, 10))])
  )
}

pinned_code <- unlist(lapply(pinned_draws, in_each_compiler))

# The numbers that `code` gives, and then a uniform that shows where it left R's generator.
run_pinned <- function(code) {
  withr::local_seed(1)
  value <- suppressWarnings(eval(code, new.env(parent = globalenv())), classes = "carlo_warning")
  as.double(c(unlist(value), stats::runif(1)))
}
