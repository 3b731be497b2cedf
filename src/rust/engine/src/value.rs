//! R's plain data, without R: vectors, arrays, lists and data frames.

use crate::error::{Result, try_reserve};
use crate::object::{Handle, Object, Virtual};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// R's `NA_real_`: a NaN whose low word is 1954.
pub const NA: f64 = f64::from_bits(0x7FF8_0000_0000_07A2);

/// The largest R integer.
pub const INTEGER_MAX: f64 = i32::MAX as f64;

/// R's `NA_character_`. No string of R's has a NUL in it.
pub const NA_TEXT: &str = "\0";

const EMPTY_ARGUMENT: &str = "nothing";

/// Lists are nested at most about this deeply. R holds whatever is deeper.
pub const MAX_DEPTH: usize = 24;

/// How a function is described.
pub const FUNCTION: &str = "a function";

/// Whether `x` is `NA` rather than some other NaN.
pub fn is_na(x: f64) -> bool {
    x.is_nan() && x.to_bits() as u32 == 1954
}

pub type Text = Arc<str>;
pub type Names = Arc<[Text]>;

/// An R type. The order is R's order of coercion.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub enum Kind {
    #[default]
    Null,
    Logical,
    Integer,
    Double,
    Character,
    List,
    /// Anything else, which `strings[0]` describes. It has an `object` if it came from R. If it is
    /// a vector with a class, such as a factor, `extras` holds that vector with all its attributes.
    Opaque,
}

impl Kind {
    /// Logical, integer or double.
    #[inline]
    pub fn is_number(self) -> bool {
        matches!(self, Kind::Logical | Kind::Integer | Kind::Double)
    }
}

/// Marks a list as a data frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Frame {
    /// A `data.frame` whose rows are numbered from one.
    Numbered,
    /// A `data.frame` with its row names in `extras`. If they repeat, R's rule will set them apart.
    Labelled,
    /// A tibble, which has no row names and never drops to a vector.
    Tibble,
}

/// An R value.
///
/// Logicals and integers are held as doubles, so one kernel serves all three. For them the only
/// NaN is `NA`, and zero is never negative. Only the storage that belongs to `kind` is non-empty.
#[derive(Clone, Debug, Default)]
pub struct Value {
    pub kind: Kind,
    pub numbers: Vec<f64>,
    pub strings: Vec<Text>,
    pub items: Vec<Arc<Value>>,
    /// Empty unless it is an array.
    pub dim: Vec<usize>,
    pub names: Option<Names>,
    /// One entry for each extent of `dim`, if there are two or more.
    pub dimnames: Option<Arc<[Option<Names>]>>,
    pub frame: Option<Frame>,
    /// Attributes with no meaning to R itself, as `scale()` leaves, in a named list.
    pub extras: Option<Arc<Value>>,
    pub object: Option<Handle>,
}

impl Value {
    pub fn vector(kind: Kind, numbers: Vec<f64>) -> Self {
        Self { kind, numbers, ..Self::default() }
    }

    pub fn scalar(kind: Kind, x: f64) -> Self {
        Self::vector(kind, vec![x])
    }

    /// A double matrix from its columns laid end to end.
    pub fn matrix(numbers: Vec<f64>, rows: usize, columns: usize) -> Self {
        Self { dim: vec![rows, columns], ..numbers.into() }
    }

    pub fn character(strings: Vec<Text>) -> Self {
        Self { kind: Kind::Character, strings, ..Self::default() }
    }

    pub fn list(items: impl IntoIterator<Item = Value>) -> Self {
        let items = items.into_iter().map(Arc::new).collect();
        Self { kind: Kind::List, items, ..Self::default() }
    }

    /// A named list.
    pub fn record<'a>(fields: impl IntoIterator<Item = (&'a str, Value)>) -> Self {
        let (names, items): (Vec<Text>, Vec<Value>) =
            fields.into_iter().map(|(name, item)| (name.into(), item)).unzip();
        Self { names: Some(names.into()), ..Self::list(items) }
    }

    pub fn opaque(description: &str) -> Self {
        Self { kind: Kind::Opaque, strings: vec![description.into()], ..Self::default() }
    }

    /// Stands for an R object.
    pub fn holding(object: Handle, description: &str) -> Self {
        Self { object: Some(object), ..Self::opaque(description) }
    }

    pub fn is_function(&self) -> bool {
        self.kind == Kind::Opaque && *self.strings[0] == *FUNCTION
    }

    /// The length of the data that it stands for, if those have not been copied from R.
    pub fn unread_len(&self) -> Option<usize> {
        if let Object::Unread(_, len) = self.object.as_deref()? { Some(*len) } else { None }
    }

    pub fn as_virtual(&self) -> Option<&Virtual> {
        if let Object::Virtual(parts) = self.object.as_deref()? { Some(parts) } else { None }
    }

    /// The empty argument of `m[i, ]`.
    pub fn empty_argument() -> Self {
        Self::opaque(EMPTY_ARGUMENT)
    }

    #[inline]
    pub fn is_empty_argument(&self) -> bool {
        self.kind == Kind::Opaque && *self.strings[0] == *EMPTY_ARGUMENT
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.numbers.len() + self.strings.len() + self.items.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether it has no attributes.
    #[inline]
    pub fn is_bare(&self) -> bool {
        self.dim.is_empty() && self.names.is_none() && self.extras.is_none()
    }

    /// The number in a logical, integer or double value of length one.
    #[inline]
    pub fn as_number(&self) -> Option<f64> {
        match self.numbers[..] {
            [x] => Some(x),
            _ => None,
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match (self.kind, &self.strings[..]) {
            (Kind::Character, [text]) if **text != *NA_TEXT => Some(text),
            _ => None,
        }
    }

    /// Rows and columns, if it is a matrix.
    #[inline]
    pub fn as_matrix(&self) -> Option<(usize, usize)> {
        match self.dim[..] {
            [rows, columns] => Some((rows, columns)),
            _ => None,
        }
    }

    /// The value itself or, if it is opaque, the data that it carries.
    pub fn carried(&self) -> Option<&Value> {
        if self.kind == Kind::Opaque { self.extras.as_deref() } else { Some(self) }
    }

    /// R's `NROW()`.
    pub fn rows(&self) -> usize {
        match (self.dim.first(), self.frame) {
            (Some(&rows), _) => rows,
            (None, Some(Frame::Labelled)) => self.extras.as_ref().map_or(0, |labels| labels.len()),
            (None, Some(_)) => {
                self.items.iter().find_map(|column| column.carried()).map_or(0, Value::rows)
            }
            (None, None) => self.len(),
        }
    }

    /// The index of the first element with exactly this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        let names = self.names.as_ref().filter(|_| !name.is_empty())?;
        names.iter().position(|known| **known == *name)
    }

    /// The list element with exactly this name.
    pub fn field(&self, name: &str) -> Option<&Value> {
        self.items.get(self.position(name)?).map(Arc::as_ref)
    }

    /// Becomes an empty value of `kind`, keeping its buffers for reuse.
    #[inline(always)]
    pub fn clear(&mut self, kind: Kind) {
        self.kind = kind;
        self.numbers.clear();
        self.clear_all_but_numbers();
    }

    /// Becomes a bare vector of `len` numbers, all of which the caller must write.
    #[inline]
    pub fn reset(&mut self, kind: Kind, len: usize) -> Result<&mut [f64]> {
        self.kind = kind;
        self.clear_all_but_numbers();
        if len != self.numbers.len() {
            let extra = len.saturating_sub(self.numbers.len());
            try_reserve(&mut self.numbers, extra)?;
            self.numbers.resize(len, 0.0);
        }
        Ok(&mut self.numbers)
    }

    #[inline(always)]
    pub fn set_scalar(&mut self, kind: Kind, x: f64) {
        self.clear(kind);
        self.numbers.push(x);
    }

    /// Takes the attributes of `source`.
    #[inline]
    pub fn copy_attributes(&mut self, source: &Value) {
        if !(self.is_bare() && source.is_bare()) {
            self.dim.clone_from(&source.dim);
            self.names.clone_from(&source.names);
            self.dimnames.clone_from(&source.dimnames);
            self.extras.clone_from(&source.extras);
        }
    }

    /// Becomes a copy of `source`, reusing its own buffers.
    pub fn copy_from(&mut self, source: &Value) -> Result<()> {
        self.reset(source.kind, source.numbers.len())?.copy_from_slice(&source.numbers);
        if !source.kind.is_number() {
            try_reserve(&mut self.strings, source.strings.len())?;
            try_reserve(&mut self.items, source.items.len())?;
            self.strings.extend_from_slice(&source.strings);
            self.items.extend_from_slice(&source.items);
            self.frame = source.frame;
            self.object.clone_from(&source.object);
        }
        self.copy_attributes(source);
        Ok(())
    }

    /// Whether it has lists inside lists to more than this depth.
    pub fn is_deeper_than(&self, depth: usize) -> bool {
        let is_deep = |item: &Arc<Value>| !item.items.is_empty() && item.is_deeper_than(depth - 1);
        if depth == 0 { !self.items.is_empty() } else { self.items.iter().any(is_deep) }
    }

    /// A copy, or an error if there is no room for one.
    pub fn try_clone(&self) -> Result<Value> {
        crate::error::check_memory()?;
        let mut copy = Value::default();
        copy.copy_from(self).map(|()| copy)
    }

    /// Whether it has more than `limit` elements, with those of the lists in it.
    pub fn is_larger_than(&self, limit: usize) -> bool {
        fn spend(value: &Value, budget: usize) -> Option<usize> {
            // Making the real object is as much work as copying a long vector.
            let budget = if value.as_virtual().is_some() { None } else { Some(budget) }?;
            let left = budget.checked_sub(value.numbers.len() + 8 * value.strings.len())?;
            let mut parts = value.items.iter().chain(&value.extras);
            parts.try_fold(left, |left, part| spend(part, left.checked_sub(16)?))
        }
        spend(self, limit).is_none()
    }

    /// The numbers in an object such as a `ts` or a `logLik`, without its class. A factor's codes
    /// do not count.
    pub fn unclassed_numbers(&self) -> Option<Value> {
        let data = self.extras.as_deref().filter(|_| self.kind == Kind::Opaque)?;
        let attribute = |name: &str| data.extras.as_ref()?.field(name);
        (data.kind.is_number() && attribute("levels").is_none())
            .then(|| Value { extras: None, ..data.clone() })
    }

    /// What it is, for messages: "a list of length 2".
    pub fn describe(&self) -> String {
        let noun = match self.kind {
            Kind::Null => return "NULL".into(),
            Kind::Opaque => return self.strings[0].to_string(),
            Kind::Logical => "a logical vector",
            Kind::Integer => "an integer vector",
            Kind::Double => "a numeric vector",
            Kind::Character => "a character vector",
            Kind::List => "a list",
        };
        format!("{noun} of length {}", self.len())
    }

    #[inline(always)]
    fn clear_all_but_numbers(&mut self) {
        self.dim.clear();
        let has_labels = self.names.is_some() | self.dimnames.is_some() | self.extras.is_some();
        if has_labels | self.frame.is_some() | (self.strings.len() + self.items.len() > 0) {
            self.clear_the_rest();
        }
    }

    #[inline(never)]
    fn clear_the_rest(&mut self) {
        self.strings.clear();
        self.items.clear();
        self.names = None;
        self.dimnames = None;
        self.frame = None;
        self.extras = None;
        self.object = None;
    }
}

impl From<f64> for Value {
    fn from(x: f64) -> Self {
        Self::scalar(Kind::Double, x)
    }
}

impl From<bool> for Value {
    fn from(x: bool) -> Self {
        Self::scalar(Kind::Logical, x.into())
    }
}

impl From<Vec<f64>> for Value {
    fn from(numbers: Vec<f64>) -> Self {
        Self::vector(Kind::Double, numbers)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::character(vec![text.into()])
    }
}
