data {
  int N;
  real x[N];
  int k[N];
}
parameters {
  real<lower=0> rho;
  real<lower=0> alpha;
  vector[N] z;
}
model {
  matrix[N, N] covariance = cov_exp_quad(x, alpha, rho) + diag_matrix(rep_vector(1e-10, N));
  k ~ poisson_log(cholesky_decompose(covariance) * z);
  z ~ std_normal();
  rho ~ gamma(25, 4);
  alpha ~ normal(0, 2);
}
