// The entry point, and the few things that are only safe in C: R's long jumps.

#include <setjmp.h>

#define R_NO_REMAP
#include <R.h>
#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>
#include <Rinternals.h>
#include <Rmath.h>
#include <Rversion.h>

#include "generators.h"

// Defined by extendr for the bridge's functions.
SEXP wrap__available_cores(void);
SEXP wrap__borrow_value(SEXP loan);
SEXP wrap__rekey(SEXP key);
SEXP wrap__stream_draw(SEXP name, SEXP frame);
SEXP wrap__users_call(SEXP call);
SEXP wrap__job(SEXP name, SEXP args, SEXP control);

// Defined in running_r.rs.
void carlo_set_count_tolerance(double tolerance);
void carlo_set_long_doubles(int is_longer);
void carlo_set_multiplied_powers(int multiplies);
void carlo_set_memory_limit(double megabytes);

static SEXP memory_limit_call;

// The user can change R's memory limit at any time, so each job asks again.
static SEXP job(SEXP name, SEXP args, SEXP control) {
  carlo_set_memory_limit(Rf_asReal(Rf_eval(memory_limit_call, R_BaseEnv)));
  return wrap__job(name, args, control);
}

static void return_to_protect(void *landing, Rboolean jumping) {
  if (jumping) longjmp(*(jmp_buf *)landing, 1);
}

typedef struct {
  SEXP (*body)(void *);
  void *data;
} closure;

// Runs the closure, then drops whatever it left on R's protection and transient stacks.
static SEXP run_balanced(void *data) {
  closure *task = data;
  const void *transient = vmaxget();
  PROTECT_INDEX before, after;
  PROTECT_WITH_INDEX(R_NilValue, &before);
  task->body(task->data);
  PROTECT_WITH_INDEX(R_NilValue, &after);
  UNPROTECT(after - before + 1);
  vmaxset(transient);
  return R_NilValue;
}

// Runs `body(data)`. If R jumps out of it, holds the jump in `token` and returns 1.
int carlo_protect(SEXP (*body)(void *), void *data, SEXP token) {
  closure task = {body, data};
  jmp_buf landing;
  if (setjmp(landing)) return 1;
  R_UnwindProtect(run_balanced, &task, return_to_protect, &landing, token);
  return 0;
}

static SEXP resume_jump(SEXP token) {
  R_ContinueUnwind(token);
  return R_NilValue;
}

SEXP carlo_attributes(SEXP object) {
#if R_VERSION >= R_Version(4, 5, 0)
  if (!ANY_ATTRIB(object)) return R_NilValue;
#else
  if (ATTRIB(object) == R_NilValue) return R_NilValue;
#endif
  SEXP call = PROTECT(Rf_lang2(Rf_install("attributes"), object));
  SEXP attributes = Rf_eval(call, R_BaseEnv);
  UNPROTECT(1);
  return attributes;
}

typedef struct {
  SEXP code;
  // NULL once it has been evaluated, and only then is there a value.
  SEXP environment;
  SEXP value;
} promise_parts;

// Looks into a promise without evaluating it. One that passes another on stands for that one.
promise_parts carlo_promise_parts(SEXP promise) {
  promise_parts parts = {NULL, NULL, NULL};
#if R_VERSION >= R_Version(4, 6, 0)
  // This R shows a promise only through a variable that is bound to it.
  static SEXP scratch = NULL;
  if (scratch == NULL) R_PreserveObject(scratch = R_NewEnv(R_EmptyEnv, FALSE, 0));
  Rf_defineVar(R_NameSymbol, promise, scratch);
  if (R_GetBindingType(R_NameSymbol, scratch) == R_BindingTypeDelayed) {
    parts.code = R_DelayedBindingExpression(R_NameSymbol, scratch);
    parts.environment = R_DelayedBindingEnvironment(R_NameSymbol, scratch);
  } else {
    parts.code = R_ForcedBindingExpression(R_NameSymbol, scratch);
    parts.value = Rf_eval(promise, R_EmptyEnv);
  }
  Rf_defineVar(R_NameSymbol, R_NilValue, scratch);
#else
  while (TYPEOF(PRCODE(promise)) == PROMSXP) promise = PRCODE(promise);
  parts.code = R_BytecodeExpr(PRCODE(promise));
  if (PRVALUE(promise) == R_UnboundValue) {
    parts.environment = PRENV(promise);
  } else {
    parts.value = PRVALUE(promise);
  }
#endif
  return parts;
}

// Takes the four 32-bit words of a key from R's generator.
void carlo_take_key(double *words) {
  GetRNGstate();
  for (int i = 0; i < 4; i++) words[i] = floor(unif_rand() * 4294967296.0);
  PutRNGstate();
}

static SEXP new_key(void) {
  SEXP key = PROTECT(Rf_allocVector(REALSXP, 4));
  carlo_take_key(REAL(key));
  UNPROTECT(1);
  return key;
}

static const R_CallMethodDef routines[] = {
    {"available_cores", (DL_FUNC)&wrap__available_cores, 0},
    {"borrow_value", (DL_FUNC)&wrap__borrow_value, 1},
    {"draw1", (DL_FUNC)&carlo_draw1, 3},
    {"draw2", (DL_FUNC)&carlo_draw2, 4},
    {"draw3", (DL_FUNC)&carlo_draw3, 5},
    {"draw4", (DL_FUNC)&carlo_draw4, 6},
    {"indices", (DL_FUNC)&carlo_indices, 4},
    {"multinom", (DL_FUNC)&carlo_multinom, 3},
    {"wishart", (DL_FUNC)&carlo_wishart, 3},
    {"job", (DL_FUNC)&job, 3},
    {"new_key", (DL_FUNC)&new_key, 0},
    {"rekey", (DL_FUNC)&wrap__rekey, 1},
    {"stream_draw", (DL_FUNC)&wrap__stream_draw, 2},
    {"users_call", (DL_FUNC)&wrap__users_call, 1},
    {"resume_jump", (DL_FUNC)&resume_jump, 1},
    {NULL, NULL, 0},
};

void attribute_visible R_init_carlo(DllInfo *dll) {
  R_registerRoutines(dll, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  R_forceSymbols(dll, TRUE);
  memory_limit_call = Rf_lang1(Rf_install("mem.maxVSize"));
  R_PreserveObject(memory_limit_call);
  // Asks this R how near to a whole number a count must be.
  carlo_set_count_tolerance(ISNAN(Rf_dbinom(1, 5 + 1e-8, 0.5, 0)) ? 1e-9 : 1e-7);
  // And whether its sums keep more digits than a double has.
  SEXP terms = PROTECT(Rf_allocVector(REALSXP, 3));
  REAL(terms)[0] = 1, REAL(terms)[1] = 1e-18, REAL(terms)[2] = -1;
  SEXP sum = PROTECT(Rf_lang2(Rf_install("sum"), terms));
  carlo_set_long_doubles(Rf_asReal(Rf_eval(sum, R_BaseEnv)) != 0);
  UNPROTECT(2);
  // And whether it cubes a small number by multiplying. For this one, pow() gives another answer.
  volatile double base = 0.3;
  carlo_set_multiplied_powers(R_pow(base, 3) == base * base * base);
}
