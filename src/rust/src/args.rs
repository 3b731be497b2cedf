//! Typed access to the named list of arguments that R passes to a job.
//!
//! R has checked them already, so an error here means a damaged object or a bug.

use crate::settings::{Field, Setting};
use carlo_engine::stream::Key;
use carlo_engine::{Error, Result, invalid};
use extendr_api::prelude::*;

pub struct Args(Robj);

impl Args {
    pub fn new(list: Robj) -> Self {
        Self(list)
    }

    /// The whole list as a type that [`settings!`](crate::settings::settings) declared.
    pub fn read<T: Setting>(&self) -> Result<T> {
        T::read(Field::new(&self.0, "settings"))
    }

    /// The element called `name`, unless it is absent or `NULL`.
    pub fn optional(&self, name: &str) -> Option<Robj> {
        Field::new(&self.0, name).field(name).and_then(Setting::read).ok()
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
