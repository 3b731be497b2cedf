//! The parts of R's C interface that the bridge uses.

pub use extendr_ffi::*;
use std::ffi::{c_char, c_int, c_void};

// `SEXP` is a pointer to an opaque type, which this lint misreads.
#[allow(improper_ctypes)]
unsafe extern "C" {
    pub fn R_CheckUserInterrupt();
    pub fn R_CheckStack2(extra: usize);
    pub fn Rf_eval(expression: SEXP, environment: SEXP) -> SEXP;
    pub fn Rf_installTrChar(text: SEXP) -> SEXP;
    pub fn Rf_translateCharUTF8(text: SEXP) -> *const c_char;

    /// Runs `body(data)` and returns 1 if R jumped out of it, with the jump held in `token`.
    pub fn carlo_protect(
        body: unsafe extern "C" fn(*mut c_void) -> SEXP,
        data: *mut c_void,
        token: SEXP,
    ) -> c_int;

    /// The attributes of `object` as a named list, or `NULL`.
    pub fn carlo_attributes(object: SEXP) -> SEXP;
}
