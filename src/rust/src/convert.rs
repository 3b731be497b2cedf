//! Copies between R's objects and the engine's values.
//!
//! R may run out of memory in any of these, so all but [`read_numbers`] belong inside
//! `Token::protect`.

use crate::held::{self, hold};
use crate::sys::{self, Rboolean, SEXP, SEXPTYPE};
use carlo_engine::Result;
use carlo_engine::error::{try_filled, try_reserve};
use carlo_engine::object::{Handle, Object};
use carlo_engine::value::{FUNCTION, Frame, Kind, MAX_DEPTH, NA, NA_TEXT, Names, Text, Value};
use extendr_api::prelude::*;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ffi::CStr;
use std::sync::{Arc, Weak};

const NA_INTEGER: i32 = i32::MIN;
const UNUSUAL: &str = "an object with unusual attributes";
/// A value with more elements than this is copied once, however often it crosses.
pub const LONG: usize = 256;
/// The elements that may be copied between two searches for copies that are no longer needed.
const SWEEP_INTERVAL: usize = 1 << 20;

/// Copies values for one job, and remembers which long ones are the same on both sides.
#[derive(Default)]
pub struct Copier {
    /// By the value's address. Changing or dropping a value ends its weak reference.
    objects: RefCell<HashMap<*const Value, (Weak<Value>, Handle)>>,
    /// The address of the value, by the object's.
    values: RefCell<HashMap<usize, *const Value>>,
    /// Functions that R is given in place of others.
    pub substitutes: RefCell<HashMap<usize, Handle>>,
    pub copied: Cell<usize>,
    swept_at: Cell<usize>,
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

/// The text of one of R's strings, unless it would not come back from UTF-8 unchanged.
///
/// # Safety
/// `string` must be a live `CHARSXP`, on R's thread.
pub unsafe fn text_of(string: SEXP) -> Option<Text> {
    const BYTES: i32 = 3;
    // SAFETY: R returns terminated strings that outlive the copy, and can translate all but bytes.
    unsafe {
        let own = CStr::from_ptr(sys::R_CHAR(string));
        let is_same = own.to_bytes().is_ascii()
            || sys::Rf_getCharCE(string) != BYTES
                && own == CStr::from_ptr(sys::Rf_translateCharUTF8(string));
        own.to_str().ok().filter(|_| is_same).map(Text::from)
    }
}

/// The strings of a character vector, if they can be read. `missing` stands for `NA`.
unsafe fn strings_of(object: SEXP, missing: Option<&str>) -> Result<Option<Vec<Text>>> {
    // SAFETY: the type is checked and the indices are in range.
    unsafe {
        if sys::TYPEOF(object) != SEXPTYPE::STRSXP {
            return Ok(None);
        }
        let (mut strings, mut last) = (Vec::<Text>::new(), sys::R_NilValue);
        try_reserve(&mut strings, sys::Rf_xlength(object) as usize)?;
        for string in (0..sys::Rf_xlength(object)).map(|i| sys::STRING_ELT(object, i)) {
            let text = match string {
                _ if std::mem::replace(&mut last, string) == string => strings.last().cloned(),
                _ if string == sys::R_NaString => missing.map(Text::from),
                _ => text_of(string),
            };
            let Some(text) = text else { return Ok(None) };
            strings.push(text);
        }
        Ok(Some(strings))
    }
}

/// The elements of plain data, with those of the vectors in a list.
///
/// # Safety
/// `object` must be protected, on R's thread.
pub unsafe fn size_of_data(object: SEXP) -> usize {
    // SAFETY: each accessor is used on its own type.
    unsafe {
        let len = |object| {
            if sys::Rf_isVector(object) == Rboolean::TRUE {
                sys::Rf_xlength(object) as usize
            } else {
                0
            }
        };
        match sys::TYPEOF(object) {
            SEXPTYPE::VECSXP if len(object) < LONG => {
                (0..len(object)).map(|i| 16 + len(sys::VECTOR_ELT(object, i as isize))).sum()
            }
            SEXPTYPE::VECSXP | SEXPTYPE::STRSXP => 16 * len(object),
            _ => len(object),
        }
    }
}

impl Copier {
    /// An object as a value. What the engine cannot look inside, it gets a handle to.
    ///
    /// # Safety
    /// `object` must be protected, on R's thread.
    pub unsafe fn import(&self, object: SEXP) -> Result<Arc<Value>> {
        // SAFETY: as for this function.
        unsafe { self.shared(object, 0) }
    }

    /// The value that was copied from an object or to it, if it is still unchanged.
    pub fn known_value(&self, object: SEXP) -> Option<Arc<Value>> {
        let address = *self.values.borrow().get(&(object as usize))?;
        self.objects
            .borrow()
            .get(&address)
            .filter(|(_, own)| held::address(own) == object)?
            .0
            .upgrade()
    }

    unsafe fn shared(&self, object: SEXP, depth: usize) -> Result<Arc<Value>> {
        // SAFETY: as for `import`.
        unsafe {
            if size_of_data(object) <= LONG {
                return self.read(object, depth).map(Arc::new);
            }
            if let Some(value) = self
                .known_value(object)
                .filter(|value| !value.is_deeper_than(MAX_DEPTH - depth.min(MAX_DEPTH)))
            {
                return Ok(value);
            }
            let value = Arc::new(self.read(object, depth)?);
            self.remember(&value, object);
            Ok(value)
        }
    }

    unsafe fn remember(&self, value: &Arc<Value>, object: SEXP) {
        // SAFETY: the caller has protected the object.
        let handle = unsafe { hold(object) };
        let (mut objects, mut values) = (self.objects.borrow_mut(), self.values.borrow_mut());
        if self.copied.get() - self.swept_at.get() > SWEEP_INTERVAL.max(LONG * objects.len()) {
            self.swept_at.set(self.copied.get());
            objects.retain(|_, (value, _)| value.strong_count() > 0);
            values.retain(|_, value| objects.contains_key(value));
        }
        objects.insert(Arc::as_ptr(value), (Arc::downgrade(value), handle));
        values.insert(object as usize, Arc::as_ptr(value));
    }

    unsafe fn read(&self, object: SEXP, depth: usize) -> Result<Value> {
        // SAFETY: each accessor is used on its own type, and the attribute list is protected.
        unsafe {
            carlo_engine::error::check_memory()?;
            let held = |description: &str| Ok(Value::holding(hold(object), description));
            let kind = match sys::TYPEOF(object) {
                SEXPTYPE::NILSXP => return Ok(Value::default()),
                _ if sys::Rf_isS4(object) == Rboolean::TRUE
                    && sys::Rf_isFunction(object) == Rboolean::FALSE =>
                {
                    return held("an S4 object");
                }
                SEXPTYPE::LGLSXP => Kind::Logical,
                SEXPTYPE::INTSXP => Kind::Integer,
                SEXPTYPE::REALSXP => Kind::Double,
                SEXPTYPE::STRSXP => Kind::Character,
                SEXPTYPE::VECSXP if depth < MAX_DEPTH => Kind::List,
                SEXPTYPE::VECSXP => return held("a deeply nested list"),
                SEXPTYPE::CPLXSXP => return held("a complex vector"),
                SEXPTYPE::ENVSXP => return held("an environment"),
                SEXPTYPE::CLOSXP | SEXPTYPE::BUILTINSXP | SEXPTYPE::SPECIALSXP => {
                    return held(FUNCTION);
                }
                _ => return held("an object that is neither a vector nor a list"),
            };
            let mut value = Value { kind, ..Value::default() };
            let attributes = sys::Rf_protect(sys::carlo_attributes(object));
            let (is_whole, class) = self.read_attributes(object, attributes, &mut value, depth)?;
            sys::Rf_unprotect(1);
            // Only what knows such attributes looks at the vector inside.
            let is_special = |extras: &Arc<Value>| {
                ["dim", "dimnames", "tsp"].iter().any(|name| extras.position(name).is_some())
            };
            let description = match class {
                Some(class) => Some(format!("an object of class \"{class}\"")),
                None => value.extras.as_ref().filter(|e| is_special(e)).map(|_| UNUSUAL.into()),
            };
            // Setting the names of a one-dimensional array would set its dimnames.
            let is_whole = is_whole && (value.dim.len() != 1 || value.names.is_none());
            if !is_whole || kind == Kind::List && description.is_some() {
                return held(description.as_deref().unwrap_or(UNUSUAL));
            }
            match kind {
                Kind::Character => match strings_of(object, Some(NA_TEXT))? {
                    Some(strings) => value.strings = strings,
                    None => return held("a character vector that is not in UTF-8"),
                },
                Kind::List => {
                    try_reserve(&mut value.items, sys::Rf_xlength(object) as usize)?;
                    for i in 0..sys::Rf_xlength(object) {
                        value.items.push(self.shared(sys::VECTOR_ELT(object, i), depth + 1)?);
                    }
                    // Some column must tell how many rows there are.
                    let is_counted = value.items.iter().any(|column| column.carried().is_some());
                    if value.frame.is_some() && !is_counted {
                        return held("a data frame");
                    }
                }
                _ => value.numbers = numbers_of(object)?.unwrap_or_default(),
            }
            self.copied.set(
                self.copied.get()
                    + value.numbers.len()
                    + 16 * (value.strings.len() + value.items.len()),
            );
            Ok(match description {
                Some(description) => {
                    Value { extras: Some(value.into()), ..Value::opaque(&description) }
                }
                None => value,
            })
        }
    }

    /// Fills in `value`'s attributes. Says whether it holds them all, and gives the class unless
    /// it is plain data or a data frame.
    unsafe fn read_attributes(
        &self,
        object: SEXP,
        attributes: SEXP,
        value: &mut Value,
        depth: usize,
    ) -> Result<(bool, Option<Text>)> {
        // SAFETY: `attributes` is NULL or a protected named list, whose elements R has validated.
        unsafe {
            if attributes == sys::R_NilValue {
                return Ok((true, None));
            }
            let classes = strings_of(sys::Rf_getAttrib(object, sys::R_ClassSymbol), None)?
                .unwrap_or_default();
            match (value.kind, &classes.iter().map(AsRef::as_ref).collect::<Vec<&str>>()[..]) {
                (Kind::List, ["data.frame"]) => value.frame = Some(frame_of(object)?),
                (Kind::List, ["tbl_df", "tbl", "data.frame"]) => value.frame = Some(Frame::Tibble),
                (Kind::List, [_, ..]) => return Ok((false, classes.first().cloned())),
                _ => {}
            }
            let class = classes.first().filter(|_| value.frame.is_none()).cloned();
            let Some(labels) = strings_of(sys::Rf_getAttrib(attributes, sys::R_NamesSymbol), None)?
            else {
                return Ok((false, class));
            };
            let mut extras = Vec::new();
            for (i, label) in labels.iter().enumerate() {
                let attribute = sys::VECTOR_ELT(attributes, i as isize);
                let is_held = match &**label {
                    "class" | "row.names"
                        if value.frame.is_some() && value.frame != Some(Frame::Labelled) =>
                    {
                        true
                    }
                    "names" => {
                        value.names = strings_of(attribute, None)?.map(Names::from);
                        value.names.is_some()
                    }
                    "dim"
                        if value.kind.is_number()
                            || value.kind == Kind::Character && sys::Rf_xlength(attribute) > 1 =>
                    {
                        let extents = numbers_of(attribute)?.unwrap_or_default();
                        value.dim = extents.iter().map(|&extent| extent as usize).collect();
                        sys::Rf_getAttrib(attribute, sys::R_NamesSymbol) == sys::R_NilValue
                    }
                    "dimnames"
                        if sys::Rf_xlength(attribute) >= 2 && read_dimnames(attribute, value)? =>
                    {
                        true
                    }
                    "dim" | "dimnames" | "tsp" if class.is_none() && !value.kind.is_number() => {
                        false
                    }
                    "row.names" if value.frame.is_some() => {
                        value.extras = Some(self.shared(attribute, depth + 1)?);
                        value.extras.as_ref().is_some_and(|labels| labels.kind != Kind::Opaque)
                    }
                    "class" if value.frame.is_some() => true,
                    _ if value.frame.is_some() || depth >= MAX_DEPTH => false,
                    _ => {
                        extras.push((label.clone(), self.shared(attribute, depth + 1)?));
                        true
                    }
                };
                if !is_held {
                    return Ok((false, class));
                }
            }
            if !extras.is_empty() {
                let (names, items): (Vec<_>, _) = extras.into_iter().unzip();
                value.extras = Some(Arc::new(Value {
                    kind: Kind::List,
                    names: Some(names.into()),
                    items,
                    ..Value::default()
                }));
            }
            Ok((true, class))
        }
    }
}

/// Gives `value` its dimnames, if it can hold all that they say.
unsafe fn read_dimnames(dimnames: SEXP, value: &mut Value) -> Result<bool> {
    // SAFETY: R keeps dimnames as a list of character vectors and NULLs.
    unsafe {
        let is_unnamed = |object| sys::Rf_getAttrib(object, sys::R_NamesSymbol) == sys::R_NilValue;
        let (mut labels, mut is_whole) = (Vec::new(), is_unnamed(dimnames));
        for extent in (0..sys::Rf_xlength(dimnames)).map(|i| sys::VECTOR_ELT(dimnames, i)) {
            let names = strings_of(extent, None)?.map(Names::from);
            is_whole &= extent == sys::R_NilValue || names.is_some() && is_unnamed(extent);
            labels.push(names);
        }
        value.dimnames = is_whole.then(|| labels.into());
        Ok(is_whole)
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

impl Copier {
    /// A new, unprotected R object equal to `value`.
    ///
    /// # Safety
    /// Must run on R's thread, inside `Token::protect`, whose end also ends any protection that an
    /// early return leaves.
    pub unsafe fn export(&self, value: &Value) -> Result<SEXP> {
        if let Some((_, object)) = self
            .objects
            .borrow()
            .get(&std::ptr::from_ref(value))
            .filter(|(own, _)| own.strong_count() > 0)
        {
            return Ok(held::address(object));
        }
        if let Some(object) = &value.object {
            // SAFETY: as for this function.
            return unsafe { self.export_object(object) };
        }
        let value = value.carried().unwrap_or(value);
        self.copied.set(
            self.copied.get()
                + value.numbers.len()
                + 16 * (value.strings.len() + value.items.len()),
        );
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
                Kind::Opaque => sys::R_MissingArg,
            });
            match value.kind {
                Kind::Double if len > 0 => {
                    sys::REAL(object)
                        .copy_from_nonoverlapping(value.numbers.as_ptr(), len as usize);
                }
                Kind::Logical | Kind::Integer => {
                    let elements = sys::INTEGER(object);
                    for (i, &x) in value.numbers.iter().enumerate() {
                        *elements.add(i) = if x.is_nan() { NA_INTEGER } else { x as i32 };
                    }
                }
                _ => {
                    for (i, item) in value.items.iter().enumerate() {
                        sys::SET_VECTOR_ELT(object, i as isize, self.export_shared(item)?);
                    }
                }
            }
            if !value.is_bare() || value.frame.is_some() {
                self.write_attributes(object, value)?;
            }
            sys::Rf_unprotect(1);
            Ok(object)
        }
    }

    unsafe fn write_attributes(&self, object: SEXP, value: &Value) -> Result<()> {
        // SAFETY: `object` is protected by the caller, and each attribute while it is set.
        unsafe {
            let set = |name: &str, attribute: SEXP| {
                sys::Rf_protect(attribute);
                sys::Rf_setAttrib(object, symbol(name), attribute);
                sys::Rf_unprotect(1);
            };
            if !value.dim.is_empty() {
                let extents = value.dim.iter().map(|&extent| extent as f64).collect();
                set("dim", self.export(&Value::vector(Kind::Integer, extents))?);
            }
            if let Some(dimnames) = &value.dimnames {
                let labels = dimnames.iter().map(|names| match names {
                    Some(names) => Value::character(names.to_vec()),
                    None => Value::default(),
                });
                set("dimnames", self.export(&Value::list(labels))?);
            }
            if let Some(names) = &value.names {
                set("names", strings_to_r(names));
            }
            if let Some(frame) = value.frame {
                let class: &[&str] = match frame {
                    Frame::Numbered | Frame::Labelled => &["data.frame"],
                    Frame::Tibble => &["tbl_df", "tbl", "data.frame"],
                };
                set("class", strings_to_r(class));
                if let (Frame::Labelled, Some(labels)) = (frame, &value.extras) {
                    set("row.names", distinct(self.export(labels)?));
                    return Ok(());
                }
                let rows = value.rows() as f64;
                let compact = if rows > 0.0 { vec![NA, -rows] } else { Vec::new() };
                set("row.names", self.export(&Value::vector(Kind::Integer, compact))?);
            }
            if let Some(extras) = &value.extras {
                for (name, item) in
                    extras.names.iter().flat_map(|names| names.iter()).zip(&extras.items)
                {
                    set(name, self.export_shared(item)?);
                }
            }
            Ok(())
        }
    }

    /// [`Self::export`], which copies a long value only once for as long as it is unchanged.
    ///
    /// # Safety
    /// As for [`Self::export`].
    pub unsafe fn export_shared(&self, value: &Arc<Value>) -> Result<SEXP> {
        // SAFETY: as for this function. `remember` protects the object before it allocates.
        unsafe {
            let (copied, object) = (self.copied.get(), self.export(value)?);
            if self.copied.get() > copied + LONG {
                self.remember(value, object);
            }
            Ok(object)
        }
    }

    unsafe fn export_object(&self, object: &Handle) -> Result<SEXP> {
        // SAFETY: as for `export`. Each argument is protected while the next is made.
        unsafe {
            let (function, args) = match &**object {
                Object::Held(_) | Object::Unread(..) => {
                    return Ok(held::address(
                        self.substitutes.borrow().get(&object.address()).unwrap_or(object),
                    ));
                }
                Object::Virtual(parts) => {
                    if let Some(made) = parts.made.get() {
                        return Ok(held::address(made));
                    }
                    let maker = sys::Rf_protect(self.export(&parts.maker)?);
                    let args = sys::Rf_protect(self.export(&parts.args)?);
                    ("do.call", vec![maker, args, sys::Rf_protect(self.export(&true.into())?)])
                }
                Object::Serialized(bytes) => {
                    let raw = sys::Rf_protect(sys::Rf_allocVector(
                        SEXPTYPE::RAWSXP,
                        bytes.len() as isize,
                    ));
                    sys::RAW(raw).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
                    ("unserialize", vec![raw])
                }
            };
            let made =
                sys::Rf_eval(sys::Rf_protect(sys::call(symbol(function), &args)), sys::R_BaseEnv);
            sys::Rf_unprotect(args.len() as i32 + 1);
            if let Object::Virtual(parts) = &**object {
                parts.made.get_or_init(|| held::hold(made));
            }
            Ok(made)
        }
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
