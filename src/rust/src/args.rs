//! Typed access to the named list of arguments that R passes to a job.
//!
//! R has checked them already, so an error here means a damaged object or a bug.

use crate::sys::{self, SEXPTYPE};
use carlo_engine::stream::Key;
use carlo_engine::{Error, Result, invalid};
use extendr_api::prelude::*;
use std::ffi::CStr;

pub struct Args(Robj);

impl Args {
    pub fn new(list: Robj) -> Self {
        Self(list)
    }

    /// The element called `name`, unless it is absent or `NULL`.
    pub fn optional(&self, name: &str) -> Option<Robj> {
        // SAFETY: this is R's thread, the types are checked and nothing is allocated. Going through
        // extendr would protect every name and element on the way, which is most of a short job.
        unsafe {
            let list = self.0.get();
            if sys::TYPEOF(list) != SEXPTYPE::VECSXP {
                return None;
            }
            let names = sys::Rf_getAttrib(list, sys::R_NamesSymbol);
            let is_it = |&i: &isize| {
                CStr::from_ptr(sys::R_CHAR(sys::STRING_ELT(names, i))).to_bytes() == name.as_bytes()
            };
            let element = sys::VECTOR_ELT(list, (0..sys::Rf_xlength(names)).find(is_it)?);
            (element != sys::R_NilValue).then(|| Robj::from_sexp(element))
        }
    }

    pub fn get(&self, name: &str) -> Result<Robj> {
        self.optional(name).ok_or_else(|| malformed(name))
    }

    /// A nested named list.
    pub fn record(&self, name: &str) -> Result<Args> {
        self.get(name).map(Args)
    }

    /// The elements of a nested list, which may be absent.
    pub fn elements(&self, name: &str) -> Result<Vec<Robj>> {
        let Some(list) = self.optional(name) else { return Ok(Vec::new()) };
        Ok(list.as_list().ok_or_else(|| malformed(name))?.values().collect())
    }

    /// A logical, integer or double vector.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        crate::convert::read_numbers(&self.get(name)?)?.ok_or_else(|| malformed(name))
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        match self.numbers(name)?[..] {
            [x] => Ok(x),
            _ => Err(malformed(name)),
        }
    }

    pub fn count(&self, name: &str) -> Result<u64> {
        let x = self.number(name)?;
        if x >= 0.0 && x.fract() == 0.0 { Ok(x as u64) } else { Err(malformed(name)) }
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.count(name)? != 0)
    }

    pub fn text(&self, name: &str) -> Result<String> {
        self.get(name)?.as_str().map(String::from).ok_or_else(|| malformed(name))
    }

    /// A key, as `new_key()` makes it.
    pub fn key(&self, name: &str) -> Result<Key> {
        let words: [f64; 4] = self.numbers(name)?.try_into().map_err(|_| malformed(name))?;
        Ok(Key::from_words(words.map(|word| word as u32)))
    }
}

fn malformed(name: &str) -> Error {
    invalid!("The field `{name}` is missing or damaged. Make the object again.")
}
