//! R vectors that the engine fills in place, so that a large result is never copied.

use crate::sys::{self, SEXPTYPE};
use crate::unwind::Token;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

/// R's longest vector.
const MAX_LENGTH: u64 = 1 << 52;

/// A new double vector that nothing in R refers to yet. Every element must be written.
pub struct Doubles {
    vector: Robj,
    len: usize,
}

impl Doubles {
    /// Allocates, failing with R's own error when memory is short.
    pub fn new(token: &Token, len: u64) -> Result<Self> {
        if len > MAX_LENGTH {
            return Err(invalid!("A result of {len} values is longer than any R vector."));
        }
        // SAFETY: `protect` runs this on R's thread, and `Robj` protects the new vector.
        let vector = token.protect(|| unsafe {
            Ok(Robj::from_sexp(sys::Rf_allocVector(SEXPTYPE::REALSXP, len as isize)))
        })?;
        Ok(Self { vector, len: len as usize })
    }

    pub fn as_mut_slice(&mut self) -> &mut [f64] {
        if self.len == 0 {
            return &mut [];
        }
        // SAFETY: the vector holds `len` doubles, R never moves it, and only we refer to it.
        unsafe { std::slice::from_raw_parts_mut(sys::REAL(self.vector.get()), self.len) }
    }

    pub fn into_robj(self) -> Robj {
        self.vector
    }
}
