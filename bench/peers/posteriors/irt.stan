data {
  int I;
  int J;
  int y[I, J];
}
parameters {
  vector[J] theta;
  vector<lower=0>[I] a;
  vector[I] b;
  real mu_b;
  real<lower=0> s_theta;
  real<lower=0> s_a;
  real<lower=0> s_b;
}
model {
  for (i in 1:I) y[i] ~ bernoulli_logit(a[i] * (theta - b[i]));
  theta ~ normal(0, s_theta);
  a ~ lognormal(0, s_a);
  b ~ normal(mu_b, s_b);
  mu_b ~ normal(0, 5);
  s_theta ~ cauchy(0, 2);
  s_a ~ cauchy(0, 2);
  s_b ~ cauchy(0, 2);
}
