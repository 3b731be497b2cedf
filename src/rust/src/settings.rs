//! Typed settings, read from the named lists that R passes to a job.
//!
//! [`settings!`] declares a struct, or an enum of several kinds of list, and `Args::read` fills it
//! in. R has checked the user's input already, so an error here means a damaged object or a bug.
//!
//! | type | what R gives |
//! |---|---|
//! | `f64`, `bool`, `String` | one number, `TRUE` or `FALSE`, one string |
//! | `u64`, `u32`, `usize` | one whole number that fits |
//! | `Vec` or array of those | a vector |
//! | `Vec<u8>` | a raw vector |
//! | any other `Vec<T>` | a list, or `NULL` for an empty one |
//! | `Option<T>` | a `T`, or `NULL` or nothing. Any other value is an error |
//! | a struct or enum from [`settings!`], or a `Box` of one | a named list |
//! | an enum given to [`choices!`] | one of its strings |
//! | `Key` | what `new_key()` makes |
//! | `Args`, `Robj` | a list that something else will read, or any object |

use crate::args::Args;
use crate::convert;
use crate::sys::{self, SEXP, SEXPTYPE};
use carlo_engine::stream::Key;
use carlo_engine::{Error, Result, invalid};
use extendr_api::prelude::*;
use std::ffi::CStr;

/// Declares a type whose fields are read from the list elements of the same names.
///
/// ```ignore
/// settings! {
///     struct Walk {
///         steps: u64,
///         is_log: bool = "log",       // R's name, where it differs
///         proposal: Option<Proposal>,
///     }
/// }
///
/// settings! {
///     enum Proposal by "kind" {       // the element that says which variant it is
///         "adaptive" => Adaptive,
///         "normal" => Normal { scale: Vec<f64> },
///         "bounded" => Bounded(Scale, Bounds),    // each is read from this same list
///     }
/// }
/// ```
macro_rules! settings {
    (
        $(#[$doc:meta])* $vis:vis struct $name:ident {
            $($(#[$field_doc:meta])* $field_vis:vis $field:ident: $type:ty $(= $key:literal)?),* $(,)?
        }
    ) => {
        $(#[$doc])*
        $vis struct $name { $($(#[$field_doc])* $field_vis $field: $type),* }

        impl $crate::settings::Setting for $name {
            fn read(list: $crate::settings::Field) -> carlo_engine::Result<Self> {
                Ok(Self { $($field: list.get([$($key,)? stringify!($field)][0])?),* })
            }
        }
    };
    (
        $(#[$doc:meta])* $vis:vis enum $name:ident by $tag:literal {
            $(
                $(#[$variant_doc:meta])* $kind:literal => $variant:ident
                $(($($part:ty),+))?
                $({ $($(#[$field_doc:meta])* $field:ident: $type:ty $(= $key:literal)?),* $(,)? })?
            ),* $(,)?
        }
    ) => {
        $(#[$doc])*
        $vis enum $name {
            $($(#[$variant_doc])* $variant $(($($part),+))? $({ $($(#[$field_doc])* $field: $type),* })?),*
        }

        impl $crate::settings::Setting for $name {
            fn read(list: $crate::settings::Field) -> carlo_engine::Result<Self> {
                let tag = list.field($tag)?;
                Ok(match tag.text()? {
                    $($kind => Self::$variant
                        $(($(<$part as $crate::settings::Setting>::read(list)?),+))?
                        $({ $($field: list.get([$($key,)? stringify!($field)][0])?),* })?,
                    )*
                    _ => return Err(tag.unknown_choice(&[$($kind),*])),
                })
            }
        }
    };
}

/// Lets an enum, which may be the engine's, be read from a string:
/// `choices!(Shape { "normal" => Normal, "uniform" => Uniform });`
macro_rules! choices {
    ($name:ty { $($text:literal => $variant:ident),* $(,)? }) => {
        impl $crate::settings::Setting for $name {
            fn read(field: $crate::settings::Field) -> carlo_engine::Result<Self> {
                match field.text()? {
                    $($text => Ok(Self::$variant),)*
                    _ => Err(field.unknown_choice(&[$($text),*])),
                }
            }
        }
    };
}

pub(crate) use {choices, settings};

/// A type that can be read from R.
pub trait Setting: Sized {
    fn read(field: Field) -> Result<Self>;

    /// How a `Vec` of this type is read.
    fn read_many(field: Field) -> Result<Vec<Self>> {
        field.elements()?.map(Self::read).collect()
    }
}

/// An object inside a list that is protected for `'a`, and its name for messages.
///
/// An `Robj` for each name and element would be most of the cost of a short job.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    object: SEXP,
    name: &'a str,
}

impl<'a> Field<'a> {
    pub fn new(object: &'a Robj, name: &'a str) -> Self {
        // SAFETY: the borrow keeps the object protected, and an `Robj` lives on R's thread.
        Self { object: unsafe { object.get() }, name }
    }

    /// Reads this list's element called `name`.
    pub fn get<T: Setting>(self, name: &'a str) -> Result<T> {
        T::read(self.field(name)?)
    }

    /// This list's element called `name`, which is `NULL` if there is none.
    pub fn field(self, name: &'a str) -> Result<Self> {
        self.require(self.kind() == SEXPTYPE::VECSXP)?;
        // SAFETY: this is a protected list, whose names are `NULL` or a string for each element.
        let object = unsafe {
            let names = sys::Rf_getAttrib(self.object, sys::R_NamesSymbol);
            let is_it = |&i: &isize| {
                CStr::from_ptr(sys::R_CHAR(sys::STRING_ELT(names, i))).to_bytes() == name.as_bytes()
            };
            let position = (0..sys::Rf_xlength(names)).find(is_it);
            position.map_or(sys::R_NilValue, |i| sys::VECTOR_ELT(self.object, i))
        };
        Ok(Self { object, name })
    }

    /// The one string that this is.
    pub fn text(self) -> Result<&'a str> {
        self.require(self.len() == 1)?;
        self.string(0)?.to_str().map_err(|_| self.malformed())
    }

    pub fn unknown_choice(self, choices: &[&str]) -> Error {
        let (name, found) = (self.name, self.text().unwrap_or_default());
        invalid!(
            "The field `{name}` is \"{found}\", not one of {choices:?}. Make the object again."
        )
    }

    pub fn malformed(self) -> Error {
        invalid!("The field `{}` is missing or damaged. Make the object again.", self.name)
    }

    fn require(self, holds: bool) -> Result<()> {
        if holds { Ok(()) } else { Err(self.malformed()) }
    }

    fn kind(self) -> SEXPTYPE {
        // SAFETY: the object is protected.
        unsafe { sys::TYPEOF(self.object) }
    }

    fn len(self) -> isize {
        // SAFETY: the object is protected.
        unsafe { sys::Rf_xlength(self.object) }
    }

    fn elements(self) -> Result<impl Iterator<Item = Self>> {
        self.require(matches!(self.kind(), SEXPTYPE::VECSXP | SEXPTYPE::NILSXP))?;
        // SAFETY: the indices are within a list, which protects its elements.
        let element = move |i| unsafe { sys::VECTOR_ELT(self.object, i) };
        Ok((0..self.len()).map(move |i| Self { object: element(i), ..self }))
    }

    fn string(self, index: isize) -> Result<&'a CStr> {
        self.require(self.kind() == SEXPTYPE::STRSXP && index < self.len())?;
        // SAFETY: the index is within a character vector, which protects its terminated strings.
        Ok(unsafe { CStr::from_ptr(sys::R_CHAR(sys::STRING_ELT(self.object, index))) })
    }

    fn numbers(self) -> Result<Vec<f64>> {
        // SAFETY: the object is protected.
        unsafe { convert::numbers_of(self.object) }?.ok_or_else(|| self.malformed())
    }
}

/// Each of these reads from one number, or from a vector of them, if `$convert` accepts it.
macro_rules! numeric_settings {
    ($($type:ty => $convert:expr),* $(,)?) => {$(
        impl Setting for $type {
            fn read(field: Field) -> Result<Self> {
                field.require(field.len() == 1)?;
                $convert(field.numbers()?[0]).ok_or_else(|| field.malformed())
            }

            fn read_many(field: Field) -> Result<Vec<Self>> {
                let converted: Option<_> = field.numbers()?.into_iter().map($convert).collect();
                converted.ok_or_else(|| field.malformed())
            }
        }
    )*};
}

numeric_settings! {
    u64 => whole,
    u32 => whole,
    usize => whole,
    bool => |x| whole(x).filter(|&x: &u8| x <= 1).map(|x| x == 1),
}

fn whole<T: TryFrom<u64>>(x: f64) -> Option<T> {
    (x >= 0.0 && x.fract() == 0.0).then_some(x as u64)?.try_into().ok()
}

impl Setting for f64 {
    fn read(field: Field) -> Result<Self> {
        field.require(field.len() == 1)?;
        Ok(field.numbers()?[0])
    }

    fn read_many(field: Field) -> Result<Vec<Self>> {
        field.numbers()
    }
}

impl Setting for u8 {
    fn read(field: Field) -> Result<Self> {
        <[u8; 1]>::read(field).map(|[byte]| byte)
    }

    fn read_many(field: Field) -> Result<Vec<Self>> {
        Robj::read(field)?.as_raw_slice().map(<[u8]>::to_vec).ok_or_else(|| field.malformed())
    }
}

impl Setting for String {
    fn read(field: Field) -> Result<Self> {
        field.require(field.len() == 1)?;
        Ok(field.string(0)?.to_string_lossy().into())
    }

    fn read_many(field: Field) -> Result<Vec<Self>> {
        field.require(field.kind() == SEXPTYPE::STRSXP)?;
        (0..field.len()).map(|i| Ok(field.string(i)?.to_string_lossy().into())).collect()
    }
}

impl Setting for Key {
    fn read(field: Field) -> Result<Self> {
        Setting::read(field).map(Key::from_words)
    }
}

impl Setting for Robj {
    fn read(field: Field) -> Result<Self> {
        field.require(field.kind() != SEXPTYPE::NILSXP)?;
        // SAFETY: the object is protected, and on R's thread.
        Ok(unsafe { Robj::from_sexp(field.object) })
    }
}

impl Setting for Args {
    fn read(field: Field) -> Result<Self> {
        field.require(field.kind() == SEXPTYPE::VECSXP)?;
        Robj::read(field).map(Args::new)
    }
}

impl<T: Setting> Setting for Option<T> {
    fn read(field: Field) -> Result<Self> {
        (field.kind() != SEXPTYPE::NILSXP).then(|| T::read(field)).transpose()
    }
}

impl<T: Setting> Setting for Box<T> {
    fn read(field: Field) -> Result<Self> {
        T::read(field).map(Box::new)
    }
}

impl<T: Setting> Setting for Vec<T> {
    fn read(field: Field) -> Result<Self> {
        T::read_many(field)
    }
}

impl<T: Setting, const N: usize> Setting for [T; N] {
    fn read(field: Field) -> Result<Self> {
        T::read_many(field)?.try_into().map_err(|_| field.malformed())
    }
}
