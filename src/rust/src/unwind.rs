//! Keeps R's jumps out of Rust, and Rust's panics out of R.

use crate::sys::{self, SEXP};
use carlo_engine::{Error, Result, invalid};
use extendr_api::prelude::*;
use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Holds a jump of R's (an error, an exiting handler, an interrupt) while Rust cleans up.
pub struct Token {
    continuation: RefCell<Robj>,
    has_jump: Cell<bool>,
}

impl Token {
    pub fn new() -> Self {
        // SAFETY: we are on R's thread, and `Robj` protects the new object.
        let continuation = unsafe { Robj::from_sexp(sys::R_MakeUnwindCont()) };
        Self { continuation: continuation.into(), has_jump: Cell::new(false) }
    }

    pub fn has_jump(&self) -> bool {
        self.has_jump.get()
    }

    pub fn as_robj(&self) -> Robj {
        self.continuation.borrow().clone()
    }

    /// Takes over the other's jump, if it has one. The later jump wins, as in `on.exit()`.
    pub fn adopt(&self, other: Token) {
        if other.has_jump() {
            self.continuation.swap(&other.continuation);
            self.has_jump.set(true);
        }
    }

    /// Moves the jump to a token of its own, so that R can be called through this one.
    pub fn set_aside(&self) -> Token {
        let held = Token::new();
        held.continuation.swap(&self.continuation);
        held.has_jump.swap(&self.has_jump);
        held
    }

    /// Runs `body`, turning a jump out of it into [`Error::Jump`]. After a jump nothing more runs.
    ///
    /// A jump skips the destructors of `body`'s own variables, so it must own nothing while it
    /// evaluates R code.
    pub fn protect<T, F: FnOnce() -> Result<T>>(&self, body: F) -> Result<T> {
        unsafe extern "C" fn run<T, F: FnOnce() -> Result<T>>(data: *mut c_void) -> SEXP {
            // SAFETY: `data` is the pair below, which outlives this call.
            let (body, result) = unsafe { &mut *data.cast::<(Option<F>, Result<T>)>() };
            if let Some(body) = body.take() {
                *result = catch_panic(body);
            }
            // SAFETY: R sets this constant before any package loads.
            unsafe { sys::R_NilValue }
        }
        let mut data: (Option<F>, Result<T>) = (Some(body), Err(Error::Jump));
        if !self.has_jump() {
            // SAFETY: `Token` is not `Send`, so this is R's thread; `run` matches `data`'s type.
            let jumped = unsafe {
                let continuation = self.continuation.borrow().get();
                sys::carlo_protect(run::<T, F>, (&raw mut data).cast(), continuation)
            };
            self.has_jump.set(self.has_jump() || jumped != 0);
        }
        data.1
    }
}

/// Runs `body`, turning a panic into an error for the user.
pub fn catch_panic<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(invalid!("carlo hit a bug of its own ({text}). Please report it."))
    })
}
