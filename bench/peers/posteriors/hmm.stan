data {
  int N;
  vector[N] y;
}
parameters {
  real<lower=0, upper=1> p11;
  real<lower=0, upper=1> p21;
  real<lower=0> mu1;
  real<lower=0> gap;
}
model {
  matrix[2, 2] log_p = log([[p11, 1 - p11], [p21, 1 - p21]]);
  vector[2] mu = [mu1, mu1 + gap]';
  vector[2] forward;
  for (k in 1:2) forward[k] = normal_lpdf(y[1] | mu[k], 1);
  for (t in 2:N) {
    vector[2] earlier = forward;
    for (k in 1:2) {
      forward[k] = log_sum_exp(earlier[1] + log_p[1, k], earlier[2] + log_p[2, k]) +
        normal_lpdf(y[t] | mu[k], 1);
    }
  }
  target += log_sum_exp(forward) + normal_lpdf(mu | [3, 10]', 1);
}
