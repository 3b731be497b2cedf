data {
  int T;
  vector[T] y;
}
parameters {
  real mu;
  real<lower=-1, upper=1> phi;
  real<lower=0> sigma;
  vector[T] z;
}
model {
  vector[T] h = sigma * z;
  h[1] /= sqrt(1 - phi * phi);
  for (t in 2:T) h[t] += phi * h[t - 1];
  y ~ normal(0, exp((h + mu) / 2));
  z ~ std_normal();
  mu ~ cauchy(0, 10);
  sigma ~ cauchy(0, 5);
}
