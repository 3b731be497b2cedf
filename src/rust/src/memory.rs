//! R vectors that the engine fills in place, so that a large result is never copied.

use crate::sys::{self, SEXP, SEXPTYPE};
use crate::unwind::Token;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;
use std::marker::PhantomData;

/// R's longest vector.
const MAX_LENGTH: u64 = 1 << 52;

/// A number as one of R's vectors stores it.
pub trait Stored: Sized {
    const TYPE: SEXPTYPE;
    /// R's accessor for the elements of such a vector.
    const ELEMENTS: unsafe extern "C" fn(SEXP) -> *mut Self;
}

impl Stored for f64 {
    const TYPE: SEXPTYPE = SEXPTYPE::REALSXP;
    const ELEMENTS: unsafe extern "C" fn(SEXP) -> *mut Self = sys::REAL;
}

impl Stored for i32 {
    const TYPE: SEXPTYPE = SEXPTYPE::INTSXP;
    const ELEMENTS: unsafe extern "C" fn(SEXP) -> *mut Self = sys::INTEGER;
}

/// A new vector that nothing in R refers to yet. Every element must be written.
pub struct Fresh<T> {
    vector: Robj,
    len: usize,
    element: PhantomData<T>,
}

pub type Doubles = Fresh<f64>;

impl<T: Stored> Fresh<T> {
    /// Allocates, failing with R's own error when memory is short.
    pub fn new(token: &Token, len: u64) -> Result<Self> {
        if len > MAX_LENGTH {
            return Err(invalid!("A result of {len} values is longer than any R vector."));
        }
        // SAFETY: `protect` runs this on R's thread, and `Robj` protects the new vector.
        let vector = token.protect(|| unsafe {
            Ok(Robj::from_sexp(sys::Rf_allocVector(T::TYPE, len as isize)))
        })?;
        let mut fresh = Self { vector, len: len as usize, element: PhantomData };
        ask_for_huge_pages(fresh.as_mut_slice());
        Ok(fresh)
    }

    pub fn as_mut_slice(&mut self) -> &mut [T] {
        if self.len == 0 {
            return &mut [];
        }
        // SAFETY: the vector holds `len` elements, R never moves it, and only we refer to it.
        unsafe { std::slice::from_raw_parts_mut(T::ELEMENTS(self.vector.get()), self.len) }
    }

    pub fn into_robj(self) -> Robj {
        self.vector
    }
}

/// The elements of a double vector. R may have to expand a compact sequence first, and fail to.
pub fn borrow<'a>(token: &Token, vector: &'a Robj) -> Result<&'a [f64]> {
    if vector.is_empty() {
        return Ok(&[]);
    }
    let elements = token.protect(|| Ok(vector.as_real_slice()))?;
    elements.ok_or_else(|| invalid!("A parameter is not a double vector."))
}

/// Touching fresh memory 4 KB at a time costs more than drawing the numbers that fill it.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages<T>(values: &mut [T]) {
    use std::ffi::{c_int, c_void};
    unsafe extern "C" {
        fn madvise(start: *mut c_void, bytes: usize, advice: c_int) -> c_int;
    }
    const HUGE_PAGE: usize = 2 << 20;
    const MADV_HUGEPAGE: c_int = 14;

    let start = values.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let bytes = size_of_val(values).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        // SAFETY: the range lies inside `values`. The advice changes no contents, and may fail.
        unsafe { madvise(start.add(skipped).cast(), bytes, MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages<T>(_: &mut [T]) {}
