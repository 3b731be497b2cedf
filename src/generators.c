// The generators' entry points. A small call with plain arguments goes straight to quick.rs, so
// that runif(1) in a loop costs no more than base R's. Every other call goes back to R, which
// checks it and runs a job.

#include <limits.h>
#include <string.h>

#define R_NO_REMAP
#include <R.h>
#include <Rinternals.h>

// The longest result or parameter of a small call.
#define SMALL 65536
#define MAX_PARAMETERS 3
// The most items that sample.int() takes.
#define MAX_ITEMS 4.5e15

typedef struct {
  const double *values;
  size_t len;
} numbers;

typedef struct {
  double key[4];
  void *out;
  size_t len;
  int is_integer;
} request;

void carlo_take_key(double *words);
int carlo_find_family(const char *name, const char *last_parameter, int *draws_integers);
int carlo_draw(int family, const numbers parameters[MAX_PARAMETERS], const request *request);
int carlo_sample(double items, int replace, const numbers *weights, const request *request);

static int is_plain(SEXP x, R_xlen_t max_length) {
  return (TYPEOF(x) == REALSXP || TYPEOF(x) == INTSXP) && !Rf_isObject(x) && XLENGTH(x) > 0 &&
         XLENGTH(x) <= max_length;
}

static int is_between_one_and(SEXP x, double max) {
  return is_plain(x, 1) && Rf_asReal(x) >= 1 && Rf_asReal(x) <= max;
}

// Leaves one object on the protection stack.
static numbers protect_numbers(SEXP x) {
  x = PROTECT(Rf_coerceVector(x, REALSXP));
  return (numbers){REAL(x), (size_t)XLENGTH(x)};
}

// Allocates the result, which it leaves on the protection stack, and takes the key.
static SEXP protect_result(SEXP length, request *request) {
  request->len = (size_t)Rf_asReal(length);
  SEXP result = PROTECT(Rf_allocVector(request->is_integer ? INTSXP : REALSXP, request->len));
  request->out = request->is_integer ? (void *)INTEGER(result) : (void *)REAL(result);
  carlo_take_key(request->key);
  return result;
}

// Calls `function(args, key)` in carlo's namespace. `key` is NULL unless one has been taken.
static SEXP hand_back(const char *function, SEXP args, const request *request) {
  SEXP key = PROTECT(request->len > 0 ? Rf_allocVector(REALSXP, 4) : R_NilValue);
  if (request->len > 0) memcpy(REAL(key), request->key, sizeof request->key);
  SEXP namespace = PROTECT(R_FindNamespace(PROTECT(Rf_mkString("carlo"))));
  SEXP call = PROTECT(Rf_lang3(Rf_install(function), PROTECT(Rf_PairToVectorList(args)), key));
  SEXP result = Rf_eval(call, namespace);
  UNPROTECT(5);
  return result;
}

// For .External(c_draw, family, n, ...), with the parameters by name.
SEXP carlo_draw_entry(SEXP call) {
  SEXP args = CDR(call), n = CADR(args), last = R_NilValue;
  request request = {.len = 0};
  int is_small = is_between_one_and(n, SMALL), count = 0;
  for (SEXP rest = CDDR(args); rest != R_NilValue; rest = CDR(rest)) {
    is_small = is_small && ++count <= MAX_PARAMETERS && is_plain(CAR(rest), SMALL);
    last = TAG(rest);
  }
  const char *name = CHAR(Rf_asChar(CAR(args)));
  int family = is_small ? carlo_find_family(name, CHAR(Rf_asChar(last)), &request.is_integer) : -1;
  if (family >= 0) {
    numbers parameters[MAX_PARAMETERS] = {{NULL, 0}};
    SEXP rest = CDDR(args);
    for (int i = 0; i < count; i++, rest = CDR(rest)) parameters[i] = protect_numbers(CAR(rest));
    SEXP result = protect_result(n, &request);
    int is_done = carlo_draw(family, parameters, &request);
    UNPROTECT(count + 1);
    if (is_done) return result;
  }
  return hand_back("draw_in_full", args, &request);
}

// For .External(c_sample, n, size, replace, prob).
SEXP carlo_sample_entry(SEXP call) {
  SEXP args = CDR(call), n = CAR(args), size = CADR(args), replace = CADDR(args);
  SEXP prob = CADDDR(args);
  request request = {.len = 0};
  int is_flag = TYPEOF(replace) == LGLSXP && XLENGTH(replace) == 1 &&
                LOGICAL_ELT(replace, 0) != NA_LOGICAL;
  if (is_between_one_and(n, MAX_ITEMS) && is_between_one_and(size, SMALL) && is_flag &&
      (prob == R_NilValue || is_plain(prob, SMALL))) {
    numbers weights = prob == R_NilValue ? (numbers){NULL, 0} : protect_numbers(prob);
    request.is_integer = Rf_asReal(n) <= INT_MAX;
    SEXP result = protect_result(size, &request);
    int is_done = carlo_sample(Rf_asReal(n), LOGICAL_ELT(replace, 0), &weights, &request);
    UNPROTECT(prob == R_NilValue ? 1 : 2);
    if (is_done) return result;
  }
  return hand_back("sample_in_full", args, &request);
}
