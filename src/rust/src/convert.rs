//! Copies between R's objects and the engine's values.
//!
//! R may run out of memory in any of these, so all but [`read_numbers`] belong inside
//! `Token::protect`.

use crate::sys::{self, Rboolean, SEXP, SEXPTYPE};
use carlo_engine::error::{try_filled, try_reserve};
use carlo_engine::value::{Frame, Kind, NA, NA_TEXT, Names, Text, Value};
use carlo_engine::{Error, Result};
use extendr_api::prelude::*;
use std::ffi::CStr;
use std::sync::Arc;

/// Lists nested deeper than this are opaque, which bounds the native stack.
const MAX_DEPTH: usize = 32;
const NA_INTEGER: i32 = i32::MIN;

/// What to do with a number that has a class, such as a `ts` or a `logLik`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Classes {
    /// Make it opaque: compiled code cannot know its methods.
    Refuse,
    /// Take the numbers. A factor is still opaque.
    Drop,
}

/// The elements of a logical, integer or double vector. It never expands `1:n` inside R.
pub fn read_numbers(object: &Robj) -> Result<Option<Vec<f64>>> {
    // SAFETY: an `Robj` is protected and lives on R's thread.
    unsafe { numbers_of(object.get()) }
}

/// # Safety
/// `object` must be protected, on R's thread.
pub unsafe fn numbers_of(object: SEXP) -> Result<Option<Vec<f64>>> {
    // SAFETY: each reader is used on its own type and writes no more than the buffer holds.
    unsafe {
        let len = sys::Rf_xlength(object);
        let read_integers = match sys::TYPEOF(object) {
            SEXPTYPE::REALSXP => {
                let mut numbers = try_filled(0.0, len as usize)?;
                sys::REAL_GET_REGION(object, 0, len, numbers.as_mut_ptr());
                return Ok(Some(numbers));
            }
            SEXPTYPE::INTSXP => sys::INTEGER_GET_REGION,
            SEXPTYPE::LGLSXP => sys::LOGICAL_GET_REGION,
            _ => return Ok(None),
        };
        let (mut numbers, mut buffer) = (Vec::new(), [0; 256]);
        try_reserve(&mut numbers, len as usize)?;
        for start in (0..len).step_by(buffer.len()) {
            let count = (len - start).min(buffer.len() as isize);
            read_integers(object, start, count, buffer.as_mut_ptr());
            let widen = |&x: &i32| if x == NA_INTEGER { NA } else { f64::from(x) };
            numbers.extend(buffer[..count as usize].iter().map(widen));
        }
        Ok(Some(numbers))
    }
}

/// The text of one of R's strings.
///
/// # Safety
/// `string` must be a live `CHARSXP`, on R's thread.
pub unsafe fn text_of(string: SEXP) -> Text {
    // SAFETY: R returns a terminated string that outlives the copy.
    unsafe { CStr::from_ptr(sys::Rf_translateCharUTF8(string)).to_string_lossy().into() }
}

/// The strings of a character vector without `NA`.
unsafe fn strings_of(object: SEXP) -> Option<Vec<Text>> {
    // SAFETY: the type is checked and the indices are in range.
    unsafe {
        if sys::TYPEOF(object) != SEXPTYPE::STRSXP {
            return None;
        }
        (0..sys::Rf_xlength(object))
            .map(|i| sys::STRING_ELT(object, i))
            .map(|string| (string != sys::R_NaString).then(|| text_of(string)))
            .collect()
    }
}

/// Copies `object`. What a [`Value`] cannot hold comes back as an opaque one.
///
/// # Safety
/// `object` must be protected, on R's thread.
pub unsafe fn from_r(object: SEXP, classes: Classes) -> Result<Value> {
    // SAFETY: as for this function.
    unsafe { read(object, classes, 0) }
}

unsafe fn read(object: SEXP, classes: Classes, depth: usize) -> Result<Value> {
    // SAFETY: each accessor is used on its own type, and the attribute list is protected.
    unsafe {
        let kind = match sys::TYPEOF(object) {
            SEXPTYPE::NILSXP => return Ok(Value::default()),
            SEXPTYPE::LGLSXP => Kind::Logical,
            SEXPTYPE::INTSXP => Kind::Integer,
            SEXPTYPE::REALSXP => Kind::Double,
            SEXPTYPE::STRSXP => Kind::Character,
            SEXPTYPE::VECSXP if depth < MAX_DEPTH => Kind::List,
            SEXPTYPE::VECSXP => return Ok(Value::opaque("a deeply nested list")),
            SEXPTYPE::CPLXSXP => return Ok(Value::opaque("a complex vector")),
            SEXPTYPE::ENVSXP => return Ok(Value::opaque("an environment")),
            SEXPTYPE::CLOSXP | SEXPTYPE::BUILTINSXP | SEXPTYPE::SPECIALSXP => {
                return Ok(Value::opaque("a function"));
            }
            _ => return Ok(Value::opaque("an object that is neither a vector nor a list")),
        };
        let mut value = Value { kind, ..Value::default() };
        let attributes = sys::Rf_protect(sys::carlo_attributes(object));
        let obstacle = read_attributes(object, attributes, &mut value, classes, depth)?;
        if obstacle.is_some() {
            value = Value {
                kind,
                extras: Some(read(attributes, Classes::Refuse, depth + 1)?.into()),
                ..Value::default()
            };
        }
        sys::Rf_unprotect(1);
        match kind {
            Kind::Character => {
                let strings = (0..sys::Rf_xlength(object)).map(|i| sys::STRING_ELT(object, i));
                let text = |string| {
                    if string == sys::R_NaString { NA_TEXT.into() } else { text_of(string) }
                };
                value.strings = strings.map(text).collect();
            }
            Kind::List => {
                for i in 0..sys::Rf_xlength(object) {
                    value.items.push(read(sys::VECTOR_ELT(object, i), classes, depth + 1)?.into());
                }
            }
            _ => value.numbers = numbers_of(object)?.unwrap_or_default(),
        }
        Ok(match obstacle {
            None => value,
            Some(description) => {
                let is_whole = value.is_exportable() && sys::Rf_isS4(object) == Rboolean::FALSE;
                Value { extras: is_whole.then(|| value.into()), ..Value::opaque(&description) }
            }
        })
    }
}

/// Fills in `value`'s attributes, or describes `object` if they make it opaque.
unsafe fn read_attributes(
    object: SEXP,
    attributes: SEXP,
    value: &mut Value,
    classes: Classes,
    depth: usize,
) -> Result<Option<String>> {
    // SAFETY: `attributes` is NULL or a protected named list, whose elements R has validated.
    unsafe {
        if attributes == sys::R_NilValue {
            return Ok(None);
        }
        let is_lenient = classes == Classes::Drop && value.kind.is_number();
        if let Some(class) = strings_of(sys::Rf_getAttrib(object, sys::R_ClassSymbol)) {
            let class: Vec<&str> = class.iter().map(AsRef::as_ref).collect();
            match (value.kind, &class[..]) {
                (Kind::List, ["data.frame"]) => value.frame = Some(frame_of(object)?),
                (Kind::List, ["tbl_df", "tbl", "data.frame"]) => value.frame = Some(Frame::Tibble),
                _ if is_lenient && !class.contains(&"factor") => {}
                _ => return Ok(Some(format!("an object of class \"{}\"", class[0]))),
            }
        }
        let labels = strings_of(sys::Rf_getAttrib(attributes, sys::R_NamesSymbol));
        let mut extras = Vec::new();
        for (i, label) in labels.iter().flatten().enumerate() {
            let attribute = sys::VECTOR_ELT(attributes, i as isize);
            let is_held = match &**label {
                "names" => {
                    value.names = strings_of(attribute).map(Names::from);
                    value.names.is_some()
                }
                "dim" if value.kind.is_number() => {
                    let extents = numbers_of(attribute)?.unwrap_or_default();
                    value.dim = extents.iter().map(|&extent| extent as usize).collect();
                    sys::Rf_getAttrib(attribute, sys::R_NamesSymbol) == sys::R_NilValue
                }
                "dimnames" if sys::Rf_xlength(attribute) >= 2 => read_dimnames(attribute, value),
                "dim" | "dimnames" | "tsp" => false,
                "row.names" if value.frame == Some(Frame::Labelled) => {
                    value.extras = Some(read(attribute, classes, depth + 1)?.into());
                    true
                }
                "class" | "row.names" if value.frame.is_some() => true,
                _ if value.frame == Some(Frame::Labelled) => false,
                _ if is_lenient => true,
                _ => {
                    extras.push((&**label, read(attribute, classes, depth + 1)?));
                    depth < MAX_DEPTH
                }
            };
            if !is_held && !is_lenient {
                return Ok(Some(format!("an object with an unusual `{label}` attribute")));
            }
        }
        if !extras.is_empty() {
            value.extras = Some(Arc::new(Value::record(extras)));
        }
        Ok(None)
    }
}

/// Returns whether `value` now holds all that `dimnames` says.
unsafe fn read_dimnames(dimnames: SEXP, value: &mut Value) -> bool {
    // SAFETY: R keeps dimnames as a list of character vectors and NULLs.
    unsafe {
        let extents = (0..sys::Rf_xlength(dimnames)).map(|i| sys::VECTOR_ELT(dimnames, i));
        let labels: Vec<_> = extents.clone().map(|e| strings_of(e).map(Names::from)).collect();
        let is_whole = extents.zip(&labels).all(|(e, l)| {
            e == sys::R_NilValue
                || l.is_some() && sys::Rf_getAttrib(e, sys::R_NamesSymbol) == sys::R_NilValue
        });
        value.dimnames = Some(labels.into());
        is_whole && sys::Rf_getAttrib(dimnames, sys::R_NamesSymbol) == sys::R_NilValue
    }
}

unsafe fn frame_of(object: SEXP) -> Result<Frame> {
    // SAFETY: the call and its result are protected while they are used.
    unsafe {
        let function = sys::Rf_install(c".row_names_info".as_ptr());
        let call = sys::Rf_protect(sys::Rf_lcons(function, sys::Rf_cons(object, sys::R_NilValue)));
        let rows = sys::INTEGER_ELT(sys::Rf_eval(call, sys::R_BaseEnv), 0);
        sys::Rf_unprotect(1);
        // R gives a negative count for automatic row names.
        Ok(if rows <= 0 { Frame::Numbered } else { Frame::Labelled })
    }
}

/// A new, unprotected R object equal to `value`.
///
/// # Safety
/// Must run on R's thread, inside `Token::protect`, whose end also ends any protection that an
/// early return leaves.
pub unsafe fn to_r(value: &Value) -> Result<SEXP> {
    let value = value.carried().unwrap_or(value);
    // SAFETY: each new object is protected or stored before the next allocation, and is filled
    // through the accessor of its own type up to the length it was made with.
    unsafe {
        let len = value.len() as isize;
        let object = sys::Rf_protect(match value.kind {
            Kind::Null => sys::R_NilValue,
            Kind::Logical => sys::Rf_allocVector(SEXPTYPE::LGLSXP, len),
            Kind::Integer => sys::Rf_allocVector(SEXPTYPE::INTSXP, len),
            Kind::Double => sys::Rf_allocVector(SEXPTYPE::REALSXP, len),
            Kind::Character => strings_to_r(&value.strings),
            Kind::List => sys::Rf_allocVector(SEXPTYPE::VECSXP, len),
            Kind::Opaque if value.is_empty_argument() => sys::R_MissingArg,
            Kind::Opaque => {
                return Err(Error::Unsupported(format!(
                    "R is needed for a value that holds {}",
                    value.describe()
                )));
            }
        });
        match value.kind {
            Kind::Double if len > 0 => {
                sys::REAL(object).copy_from_nonoverlapping(value.numbers.as_ptr(), len as usize);
            }
            Kind::Logical | Kind::Integer => {
                let elements = sys::INTEGER(object);
                for (i, &x) in value.numbers.iter().enumerate() {
                    *elements.add(i) = if x.is_nan() { NA_INTEGER } else { x as i32 };
                }
            }
            _ => {
                for (i, item) in value.items.iter().enumerate() {
                    sys::SET_VECTOR_ELT(object, i as isize, to_r(item)?);
                }
            }
        }
        if !value.is_bare() || value.frame.is_some() {
            write_attributes(object, value)?;
        }
        sys::Rf_unprotect(1);
        Ok(object)
    }
}

unsafe fn write_attributes(object: SEXP, value: &Value) -> Result<()> {
    // SAFETY: `object` is protected by the caller, and each attribute while it is set.
    unsafe {
        let set = |name: &str, attribute: SEXP| {
            sys::Rf_protect(attribute);
            sys::Rf_setAttrib(object, symbol(name), attribute);
            sys::Rf_unprotect(1);
        };
        if !value.dim.is_empty() {
            let extents = value.dim.iter().map(|&extent| extent as f64).collect();
            set("dim", to_r(&Value::vector(Kind::Integer, extents))?);
        }
        if let Some(dimnames) = &value.dimnames {
            let labels = dimnames.iter().map(|names| match names {
                Some(names) => Value::character(names.to_vec()),
                None => Value::default(),
            });
            set("dimnames", to_r(&Value::list(labels))?);
        }
        if let Some(names) = &value.names {
            set("names", strings_to_r(names));
        }
        if let Some(frame) = value.frame {
            let class: &[&str] = match frame {
                Frame::Numbered | Frame::Labelled => &["data.frame"],
                Frame::Tibble => &["tbl_df", "tbl", "data.frame"],
                Frame::RowNamesLost => {
                    return Err(Error::Unsupported("it needs a data frame's row names".into()));
                }
            };
            set("class", strings_to_r(class));
            if let (Frame::Labelled, Some(labels)) = (frame, &value.extras) {
                set("row.names", distinct(to_r(labels)?));
                return Ok(());
            }
            let rows = value.rows() as f64;
            let compact = if rows > 0.0 { vec![NA, -rows] } else { Vec::new() };
            set("row.names", to_r(&Value::vector(Kind::Integer, compact))?);
        }
        if let Some(extras) = &value.extras {
            for (name, item) in
                extras.names.iter().flat_map(|names| names.iter()).zip(&extras.items)
            {
                set(name, to_r(item)?);
            }
        }
        Ok(())
    }
}

/// Row names as R makes them when rows are taken more than once.
unsafe fn distinct(labels: SEXP) -> SEXP {
    // SAFETY: each call, and so its argument, is protected while it is evaluated.
    unsafe {
        let apply = |name: &str, arg: SEXP| {
            let args = sys::Rf_protect(sys::Rf_cons(arg, sys::R_NilValue));
            let result =
                sys::Rf_eval(sys::Rf_protect(sys::Rf_lcons(symbol(name), args)), sys::R_BaseEnv);
            sys::Rf_unprotect(2);
            result
        };
        sys::Rf_protect(labels);
        let repeats = sys::INTEGER_ELT(apply("anyDuplicated", labels), 0) != 0;
        let labels =
            if repeats { apply("make.unique", apply("as.character", labels)) } else { labels };
        sys::Rf_unprotect(1);
        labels
    }
}

unsafe fn string_to_r(text: &str) -> SEXP {
    if text == NA_TEXT {
        // SAFETY: R sets this constant before any package loads.
        return unsafe { sys::R_NaString };
    }
    // SAFETY: the pointer and length describe `text`.
    unsafe { sys::Rf_mkCharLenCE(text.as_ptr().cast(), text.len() as i32, sys::cetype_t::CE_UTF8) }
}

unsafe fn strings_to_r(strings: &[impl AsRef<str>]) -> SEXP {
    // SAFETY: the vector is protected while it is filled.
    unsafe {
        let object = sys::Rf_protect(sys::Rf_allocVector(SEXPTYPE::STRSXP, strings.len() as isize));
        for (i, text) in strings.iter().enumerate() {
            sys::SET_STRING_ELT(object, i as isize, string_to_r(text.as_ref()));
        }
        sys::Rf_unprotect(1);
        object
    }
}

/// The symbol called `name`, which R never collects.
///
/// # Safety
/// Must run on R's thread, inside `Token::protect`.
pub unsafe fn symbol(name: &str) -> SEXP {
    // SAFETY: the string is protected while R interns it.
    unsafe {
        let symbol = sys::Rf_installTrChar(sys::Rf_protect(string_to_r(name)));
        sys::Rf_unprotect(1);
        symbol
    }
}
