// The generators' entry points. A small call with plain arguments goes straight to quick.rs, so
// that runif(1) in a loop costs about what base R's does. Every other call goes back to R, which
// checks it and runs a job.

#include <limits.h>
#include <stdint.h>

#include "generators.h"

// The longest result or parameter of a small call.
#define SMALL 65536
#define MAX_PARAMETERS 4
// The most items that sample.int() takes.
#define MAX_ITEMS 4.5e15

typedef struct {
  const double *values;
  size_t len;
} numbers;

typedef struct {
  uint32_t key[4];
  void *out;
  size_t len;
  int is_integer;
} request;

// Defined in quick.rs. The last three say whether they completed the request.
int carlo_find_generator(const char *signature, int *is_integer);
int carlo_draw(int generator, const numbers parameters[MAX_PARAMETERS], const request *request);
int carlo_draw_matrices(double size, const numbers *values, const request *request);
int carlo_sample(double items, int replace, const numbers *weights, const request *request);

static int is_plain(SEXP x, R_xlen_t max_length) {
  int type = TYPEOF(x), is_number = type == REALSXP || type == INTSXP || type == LGLSXP;
  R_xlen_t length = is_number && !Rf_isObject(x) ? XLENGTH(x) : 0;
  return length > 0 && length <= max_length;
}

// `x` if it is one plain number from 0 to `max`, and otherwise -1.
static double count_of(SEXP x, double max) {
  double count = TYPEOF(x) != LGLSXP && is_plain(x, 1) ? Rf_asReal(x) : -1;
  return count >= 0 && count <= max ? count : -1;
}

// Leaves one object on the protection stack.
static numbers protect_numbers(SEXP x) {
  x = PROTECT(Rf_coerceVector(x, REALSXP));
  return (numbers){REAL(x), (size_t)XLENGTH(x)};
}

// Allocates the result, which it leaves on the protection stack, and takes a key unless that is
// empty.
static SEXP protect_result(size_t len, request *request) {
  SEXP result = PROTECT(Rf_allocVector(request->is_integer ? INTSXP : REALSXP, (R_xlen_t)len));
  request->len = len;
  if (len > 0) {
    double words[4];
    carlo_take_key(words);
    for (int i = 0; i < 4; i++) request->key[i] = (uint32_t)words[i];
    request->out = request->is_integer ? (void *)INTEGER(result) : (void *)REAL(result);
  }
  return result;
}

// Calls `function(list(args), key)` in carlo's namespace. `key` is NULL unless one was taken.
static SEXP hand_back(const char *function, int count, const SEXP *args, const request *request) {
  SEXP list = PROTECT(Rf_allocVector(VECSXP, count));
  for (int i = 0; i < count; i++) SET_VECTOR_ELT(list, i, args[i]);
  SEXP key = PROTECT(request->len > 0 ? Rf_allocVector(REALSXP, 4) : R_NilValue);
  for (int i = 0; i < Rf_length(key); i++) REAL(key)[i] = request->key[i];
  SEXP namespace = PROTECT(R_FindNamespace(PROTECT(Rf_mkString("carlo"))));
  SEXP result = Rf_eval(PROTECT(Rf_lang3(Rf_install(function), list, key)), namespace);
  UNPROTECT(5);
  return result;
}

// `args` holds a signature such as "norm(mean, sd)", the number of draws and `count` parameters.
static SEXP draw(int count, const SEXP *args) {
  request request = {.len = 0};
  double n = count_of(args[1], SMALL);
  int generator = carlo_find_generator(CHAR(Rf_asChar(args[0])), &request.is_integer);
  int is_small = generator >= 0 && n >= 0;
  for (int i = 0; i < count; i++) is_small = is_small && is_plain(args[i + 2], SMALL);
  if (is_small) {
    numbers parameters[MAX_PARAMETERS] = {{NULL, 0}};
    for (int i = 0; i < count; i++) parameters[i] = protect_numbers(args[i + 2]);
    SEXP result = protect_result((size_t)n, &request);
    int is_done = request.len == 0 || carlo_draw(generator, parameters, &request);
    UNPROTECT(count + 1);
    if (is_done) return result;
  }
  return hand_back("draw_in_full", count + 2, args, &request);
}

// One routine for each number of parameters, since .Call() is cheaper than .External().
SEXP carlo_draw1(SEXP signature, SEXP n, SEXP a) { return draw(1, (SEXP[]){signature, n, a}); }

SEXP carlo_draw2(SEXP signature, SEXP n, SEXP a, SEXP b) {
  return draw(2, (SEXP[]){signature, n, a, b});
}

SEXP carlo_draw3(SEXP signature, SEXP n, SEXP a, SEXP b, SEXP c) {
  return draw(3, (SEXP[]){signature, n, a, b, c});
}

SEXP carlo_draw4(SEXP signature, SEXP n, SEXP a, SEXP b, SEXP c, SEXP d) {
  return draw(4, (SEXP[]){signature, n, a, b, c, d});
}

// `n` draws with a value for each of `values`, or NULL. They are multinomial if they are integers,
// and otherwise Wishart.
static SEXP draw_matrices(SEXP n, SEXP size, SEXP values, request *request) {
  double draws = is_plain(values, SMALL) ? count_of(n, SMALL / XLENGTH(values)) : -1;
  if (draws < 1 || count_of(size, INT_MAX) < 0) return R_NilValue;
  numbers parameter = protect_numbers(values);
  SEXP result = protect_result((size_t)draws * parameter.len, request);
  int is_done = carlo_draw_matrices(Rf_asReal(size), &parameter, request);
  UNPROTECT(2);
  return is_done ? result : R_NilValue;
}

// Gives `x` the dimensions `rows` by `columns`, unless that is zero, by however many fit.
static void set_dim(SEXP x, int rows, int columns) {
  SEXP dim = PROTECT(Rf_allocVector(INTSXP, columns > 0 ? 3 : 2));
  INTEGER(dim)[0] = rows;
  INTEGER(dim)[1] = columns > 0 ? columns : Rf_length(x) / rows;
  if (columns > 0) INTEGER(dim)[2] = Rf_length(x) / (rows * columns);
  Rf_setAttrib(x, R_DimSymbol, dim);
  UNPROTECT(1);
}

SEXP carlo_multinom(SEXP n, SEXP size, SEXP prob) {
  request request = {.is_integer = 1};
  SEXP result = draw_matrices(n, size, prob, &request);
  if (result == R_NilValue) {
    return hand_back("multinom_in_full", 3, (SEXP[]){n, size, prob}, &request);
  }
  set_dim(PROTECT(result), Rf_length(prob), 0);
  SEXP names = PROTECT(Rf_getAttrib(prob, R_NamesSymbol));
  if (names != R_NilValue) {
    SEXP dimnames = PROTECT(Rf_allocVector(VECSXP, 2));
    SET_VECTOR_ELT(dimnames, 0, names);
    Rf_setAttrib(result, R_DimNamesSymbol, dimnames);
    UNPROTECT(1);
  }
  UNPROTECT(2);
  return result;
}

SEXP carlo_wishart(SEXP n, SEXP df, SEXP sigma) {
  request request = {.is_integer = 0};
  int is_square =
      TYPEOF(sigma) == REALSXP && Rf_isMatrix(sigma) && Rf_nrows(sigma) == Rf_ncols(sigma);
  SEXP result = is_square ? draw_matrices(n, df, sigma, &request) : R_NilValue;
  if (result == R_NilValue) {
    return hand_back("wishart_in_full", 3, (SEXP[]){n, df, sigma}, &request);
  }
  set_dim(PROTECT(result), Rf_nrows(sigma), Rf_nrows(sigma));
  UNPROTECT(1);
  return result;
}

SEXP carlo_indices(SEXP n, SEXP size, SEXP replace, SEXP prob) {
  request request = {.len = 0};
  double items = count_of(n, MAX_ITEMS), draws = count_of(size, SMALL);
  int is_flag = TYPEOF(replace) == LGLSXP && XLENGTH(replace) == 1 &&
                LOGICAL_ELT(replace, 0) != NA_LOGICAL;
  int is_small = prob == R_NilValue ? draws >= 0 : draws >= 1 && is_plain(prob, SMALL);
  if (items >= 1 && is_flag && is_small) {
    numbers weights = prob == R_NilValue ? (numbers){NULL, 0} : protect_numbers(prob);
    request.is_integer = items <= INT_MAX;
    SEXP result = protect_result((size_t)draws, &request);
    int is_done =
        request.len == 0 || carlo_sample(items, LOGICAL_ELT(replace, 0), &weights, &request);
    UNPROTECT(prob == R_NilValue ? 1 : 2);
    if (is_done) return result;
  }
  return hand_back("sample_in_full", 4, (SEXP[]){n, size, replace, prob}, &request);
}
