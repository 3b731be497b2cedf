//! The parts of R's C interface that the bridge uses.

pub use extendr_ffi::*;
use std::ffi::{c_char, c_int, c_void};

// `SEXP` is a pointer to an opaque type, which this lint misreads.
#[allow(improper_ctypes)]
unsafe extern "C" {
    /// extendr declares this only for R before 4.5.
    pub static R_UnboundValue: SEXP;

    pub fn R_CheckUserInterrupt();
    pub fn R_BindingIsActive(symbol: SEXP, environment: SEXP) -> Rboolean;
    pub fn R_BytecodeExpr(code: SEXP) -> SEXP;
    pub fn R_existsVarInFrame(environment: SEXP, symbol: SEXP) -> Rboolean;
    pub fn Rf_findVarInFrame(environment: SEXP, symbol: SEXP) -> SEXP;
    pub fn R_lsInternal3(environment: SEXP, all: Rboolean, sorted: Rboolean) -> SEXP;
    pub fn Rf_inherits(object: SEXP, class: *const c_char) -> Rboolean;
    pub fn Rf_GetOption1(name: SEXP) -> SEXP;
    pub fn Rf_getCharCE(text: SEXP) -> c_int;
    pub fn Rf_ScalarString(text: SEXP) -> SEXP;
    pub fn SETCAR(cell: SEXP, value: SEXP) -> SEXP;
    pub fn Rf_eval(expression: SEXP, environment: SEXP) -> SEXP;
    pub fn Rf_installTrChar(text: SEXP) -> SEXP;
    pub fn Rf_translateCharUTF8(text: SEXP) -> *const c_char;

    /// Runs `body(data)` and returns 1 if R jumped out of it, with the jump held in `token`.
    pub fn carlo_protect(
        body: unsafe extern "C" fn(*mut c_void) -> SEXP,
        data: *mut c_void,
        token: SEXP,
    ) -> c_int;

    pub fn carlo_promise_parts(promise: SEXP) -> PromiseParts;

    /// The attributes of `object` as a named list, or `NULL`.
    pub fn carlo_attributes(object: SEXP) -> SEXP;
}

/// `environment` is null once the promise has been evaluated, and `value` is null until then.
#[repr(C)]
pub struct PromiseParts {
    pub code: SEXP,
    pub environment: SEXP,
    pub value: SEXP,
}

/// A new, unprotected call.
///
/// # Safety
/// Must run on R's thread, inside `Token::protect`. At most one argument may be unprotected.
pub unsafe fn call(function: SEXP, args: &[SEXP]) -> SEXP {
    // SAFETY: the arguments are protected here, and `Rf_cons` protects its own.
    unsafe {
        args.iter().for_each(|&arg| _ = Rf_protect(arg));
        let call =
            Rf_lcons(function, args.iter().rev().fold(R_NilValue, |tail, &arg| Rf_cons(arg, tail)));
        Rf_unprotect(args.len() as c_int);
        call
    }
}

/// What gives `object` when it is evaluated.
///
/// # Safety
/// As for [`call`].
pub unsafe fn quoted(object: SEXP) -> SEXP {
    // SAFETY: as for this function. The user cannot have changed what base R's `quote` is.
    unsafe {
        match TYPEOF(object) {
            SEXPTYPE::SYMSXP | SEXPTYPE::LANGSXP | SEXPTYPE::BCODESXP if object != R_MissingArg => {
                call(Rf_findVarInFrame(R_BaseEnv, R_QuoteSymbol), &[object])
            }
            _ => object,
        }
    }
}

/// The cells of a pairlist or a call.
///
/// # Safety
/// `list` must stay protected, on R's thread, while they are read.
pub unsafe fn cells(list: SEXP) -> impl Iterator<Item = SEXP> {
    // SAFETY: as for this function.
    unsafe {
        let is_cell = |cell: &SEXP| {
            matches!(TYPEOF(*cell), SEXPTYPE::LISTSXP | SEXPTYPE::LANGSXP | SEXPTYPE::DOTSXP)
        };
        std::iter::successors(Some(list).filter(is_cell), move |&cell| {
            Some(CDR(cell)).filter(is_cell)
        })
    }
}

/// A closure's body as it was written, even if it has been byte-compiled.
///
/// # Safety
/// `function` must be a protected closure, on R's thread.
pub unsafe fn body_of(function: SEXP) -> SEXP {
    // SAFETY: as for this function.
    unsafe { R_BytecodeExpr(get_closure_body(function)) }
}
