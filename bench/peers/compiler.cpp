// The compiler benchmark's loops, written by hand as an Rcpp user would write them.

#include <Rcpp.h>

static double mixture(double y) {
  return R::dnorm(y, -3, 2, false) / 3 + 2 * R::dnorm(y, 5, 2, false) / 3;
}

// [[Rcpp::export]]
Rcpp::NumericVector metropolis_loop(int n) {
  Rcpp::NumericVector x(n);
  x[0] = 25;
  for (int i = 1; i < n; i++) {
    double y = x[i - 1] + R::runif(-10, 10);
    x[i] = R::runif(0, 1) < std::min(1.0, mixture(y) / mixture(x[i - 1])) ? y : x[i - 1];
  }
  return x;
}

// [[Rcpp::export]]
Rcpp::NumericVector rejection_loop(int n) {
  Rcpp::NumericVector x(n);
  for (int kept = 0; kept < n;) {
    double y = R::rbeta(2, 6);
    double ratio = R::dbeta(y, 2.7, 6.3, false) / (1.672 * R::dbeta(y, 2, 6, false));
    if (R::runif(0, 1) <= ratio) x[kept++] = y;
  }
  return x;
}

// [[Rcpp::export]]
Rcpp::NumericMatrix gibbs_loop(int n) {
  const double rho = 0.5, sd = std::sqrt(1 - rho * rho);
  Rcpp::NumericMatrix chain(n, 2);
  for (int i = 1; i < n; i++) {
    chain(i, 0) = R::rnorm(rho * chain(i - 1, 1), sd);
    chain(i, 1) = R::rnorm(rho * chain(i, 0), sd);
  }
  return chain;
}

// [[Rcpp::export]]
Rcpp::NumericVector statistic_replicates(int n) {
  Rcpp::NumericVector out(n);
  for (double &statistic : out) {
    double sum = 0;
    for (int j = 0; j < 6; j++) sum += R::rnorm(9.2, std::sqrt(0.4));
    statistic = std::abs(sum / 6 - 9.2);
  }
  return out;
}

// [[Rcpp::export]]
Rcpp::LogicalVector lifetime_replicates(int n) {
  Rcpp::LogicalVector out(n);
  for (int &is_hit : out) {
    int count = 0;
    for (int j = 0; j < 100; j++) count += R::rexp(50) >= 45;
    is_hit = count >= 35;
  }
  return out;
}

// [[Rcpp::export]]
double logistic_calls(int n, Rcpp::NumericMatrix x, Rcpp::NumericVector y, Rcpp::NumericVector beta) {
  const int rows = x.nrow(), columns = x.ncol();
  double total = 0;
  for (int call = 0; call < n; call++) {
    for (int i = 0; i < rows; i++) {
      double eta = 0;
      for (int j = 0; j < columns; j++) eta += x(i, j) * beta[j];
      total += y[i] * eta - std::log1p(std::exp(eta));
    }
    for (int j = 0; j < columns; j++) total += R::dnorm(beta[j], 0, 10, true);
  }
  return total;
}
