// UNU.RAN's PINV on the Beta(2.7, 6.3) density, written in C, as SciPy and Runuran run it.

#include <R.h>
#include <Rinternals.h>
#include <math.h>
#include <stdint.h>
#include <unuran.h>

static UNUR_GEN *generator = NULL;
static UNUR_URNG *uniforms = NULL;
static uint64_t state = 1;

static double density(double x, const UNUR_DISTR *unused) {
  return pow(x, 1.7) * pow(1 - x, 5.3);
}

// SplitMix64, so that the peer is not held back by a slow source of uniforms.
static double uniform(void *unused) {
  uint64_t z = state += 0x9E3779B97F4A7C15u;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
  z = (z ^ z >> 27) * 0x94D049BB133111EBu;
  return (((z ^ z >> 31) >> 12) + 0.5) * 0x1p-52;
}

SEXP pinv_setup(void) {
  if (generator) unur_free(generator);
  if (!uniforms) uniforms = unur_urng_new(uniform, NULL);
  unur_set_default_urng(uniforms);
  UNUR_DISTR *beta = unur_distr_cont_new();
  unur_distr_cont_set_pdf(beta, density);
  unur_distr_cont_set_domain(beta, 0, 1);
  unur_distr_cont_set_center(beta, 0.25);
  UNUR_PAR *parameters = unur_pinv_new(beta);
  unur_pinv_set_u_resolution(parameters, 1e-10);
  generator = unur_init(parameters);
  unur_distr_free(beta);
  if (!generator) Rf_error("PINV could not be set up.");
  return R_NilValue;
}

SEXP pinv_draw(SEXP count) {
  R_xlen_t n = (R_xlen_t)Rf_asReal(count);
  SEXP draws = Rf_allocVector(REALSXP, n);
  double *x = REAL(draws);
  for (R_xlen_t i = 0; i < n; i++) x[i] = unur_sample_cont(generator);
  return draws;
}
