// What init.c and generators.c share.

#define R_NO_REMAP
#include <Rinternals.h>

void carlo_take_key(double *words);

SEXP carlo_draw1(SEXP signature, SEXP n, SEXP a);
SEXP carlo_draw2(SEXP signature, SEXP n, SEXP a, SEXP b);
SEXP carlo_draw3(SEXP signature, SEXP n, SEXP a, SEXP b, SEXP c);
SEXP carlo_draw4(SEXP signature, SEXP n, SEXP a, SEXP b, SEXP c, SEXP d);
SEXP carlo_indices(SEXP n, SEXP size, SEXP replace, SEXP prob);
SEXP carlo_multinom(SEXP n, SEXP size, SEXP prob);
SEXP carlo_wishart(SEXP n, SEXP df, SEXP sigma);
