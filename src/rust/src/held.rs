//! Keeps R objects alive for the engine, which may let go of them on any thread.

use crate::sys::{self, SEXP};
use carlo_engine::object::{Handle, Held, Object};
use std::cell::Cell;
use std::sync::{Arc, Mutex, PoisonError};

thread_local! {
    /// The head of a doubly linked list that R's collector sees. Only R's thread has one.
    static HEAD: Cell<Option<SEXP>> = const { Cell::new(None) };
}

/// The links that other threads have let go of, for R's thread to remove.
static ABANDONED: Mutex<Vec<usize>> = Mutex::new(Vec::new());

/// The addresses of an object and of its link: previous in the `CAR`, next in the `CDR`, and the
/// object in the `TAG`.
struct Link {
    object: usize,
    link: usize,
}

/// # Safety
/// `object` must be protected or just made, on R's thread, inside `Token::protect`.
pub unsafe fn keep(object: SEXP) -> Box<dyn Held> {
    // SAFETY: as for this function. The list's ends are never removed.
    unsafe {
        sys::Rf_protect(object);
        let head = HEAD.get().unwrap_or_else(|| {
            let head =
                sys::Rf_cons(sys::R_NilValue, sys::Rf_cons(sys::R_NilValue, sys::R_NilValue));
            sys::R_PreserveObject(head);
            HEAD.set(Some(head));
            head
        });
        let link = sys::Rf_cons(head, sys::CDR(head));
        sys::SET_TAG(link, object);
        sys::SETCAR(sys::CDR(head), link);
        sys::SETCDR(head, link);
        sys::Rf_unprotect(1);
        Box::new(Link { object: object as usize, link: link as usize })
    }
}

/// # Safety
/// As for [`keep`].
pub unsafe fn hold(object: SEXP) -> Handle {
    // SAFETY: as for this function.
    Arc::new(Object::Held(unsafe { keep(object) }))
}

/// The object behind a handle that the bridge made, which is protected while the handle lives.
pub fn address(handle: &Handle) -> SEXP {
    handle.address() as SEXP
}

/// Removes the links that other threads have let go of. Only R's thread may call it.
pub fn release_abandoned() {
    let links = std::mem::take(&mut *ABANDONED.lock().unwrap_or_else(PoisonError::into_inner));
    links.into_iter().for_each(unlink);
}

fn unlink(link: usize) {
    let link = link as SEXP;
    // SAFETY: this is R's thread, the link is in the list, and nothing is allocated.
    unsafe {
        let (before, after) = (sys::CAR(link), sys::CDR(link));
        sys::SETCDR(before, after);
        sys::SETCAR(after, before);
        // R may then change the object in place again.
        sys::SET_TAG(link, sys::R_NilValue);
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if HEAD.get().is_some() {
            unlink(self.link);
        } else {
            ABANDONED.lock().unwrap_or_else(PoisonError::into_inner).push(self.link);
        }
    }
}

impl Held for Link {
    fn address(&self) -> usize {
        self.object
    }

    fn serialized(&self) -> Vec<u8> {
        assert!(HEAD.get().is_some(), "only R's thread can serialize");
        // SAFETY: this is R's thread, and the link protects the object. R_tryEval catches any jump.
        unsafe {
            let args = [sys::quoted(self.object as SEXP), sys::R_NilValue];
            let (call, mut failed) =
                (sys::Rf_protect(sys::call(sys::Rf_install(c"serialize".as_ptr()), &args)), 0);
            let bytes = sys::R_tryEval(call, sys::R_BaseEnv, &mut failed);
            sys::Rf_unprotect(1);
            match failed {
                0 => std::slice::from_raw_parts(sys::RAW(bytes), sys::Rf_xlength(bytes) as usize)
                    .to_vec(),
                _ => Vec::new(),
            }
        }
    }
}
