data {
  int N;
  int J;
  int county_idx[N];
  vector[N] floor_measure;
  vector[N] log_radon;
}
parameters {
  vector[J] z;
  real beta;
  real mu_alpha;
  real<lower=0> sigma_alpha;
  real<lower=0> sigma_y;
}
model {
  vector[J] alpha = mu_alpha + sigma_alpha * z;
  log_radon ~ normal(alpha[county_idx] + beta * floor_measure, sigma_y);
  z ~ std_normal();
  beta ~ normal(0, 10);
  mu_alpha ~ normal(0, 10);
  sigma_alpha ~ std_normal();
  sigma_y ~ std_normal();
}
