//! What the compiler expects of a value.
//!
//! A type is a forecast, not a proof. Code that relies on one checks it, and a failed check sends
//! the call to the careful program, so a wrong rule costs time and never changes an answer. The
//! one exception is [`Naming::Lost`], which every rule must pass on with the names themselves.

use crate::value::{Kind, Names, Value};
use std::sync::Arc;

/// Lists longer or deeper than this get no forecast for each element.
const MAX_ITEMS: usize = 64;
const MAX_DEPTH: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Exactly(Kind),
    /// Logical, integer or double: known only when the code runs.
    Number,
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    Vector,
    /// An array or a data frame.
    Matrix,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Naming {
    None,
    Kept,
    /// R's value may have names that ours lacks, because it passed through a scalar register.
    Lost,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Type {
    pub class: Class,
    pub shape: Shape,
    pub naming: Naming,
    pub items: Option<Arc<Items>>,
    pub labels: Labels,
}

/// The names of a vector as it came from R. They are too seldom of use to be worth compiling
/// again for, so they make no difference to a type.
#[derive(Clone, Debug)]
pub struct Labels(pub Option<Names>);

impl PartialEq for Labels {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// The elements of a list: a type for each name, or one type for all.
#[derive(Debug, PartialEq)]
pub struct Items {
    pub names: Option<Names>,
    pub types: Vec<Type>,
}

impl Class {
    pub const NULL: Self = Self::Exactly(Kind::Null);
    pub const LOGICAL: Self = Self::Exactly(Kind::Logical);
    pub const INTEGER: Self = Self::Exactly(Kind::Integer);
    pub const DOUBLE: Self = Self::Exactly(Kind::Double);
    pub const CHARACTER: Self = Self::Exactly(Kind::Character);
    pub const LIST: Self = Self::Exactly(Kind::List);

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number | Self::LOGICAL | Self::INTEGER | Self::DOUBLE)
    }

    /// The class of the two combined, as by `c()`.
    pub fn promote(self, other: Self) -> Self {
        match (self, other) {
            (Self::Exactly(a), Self::Exactly(b)) => Self::Exactly(a.max(b)),
            (Self::Any, _) | (_, Self::Any) => Self::Any,
            (Self::Exactly(kind), _) | (_, Self::Exactly(kind)) if kind >= Kind::Double => {
                Self::Exactly(kind)
            }
            _ => Self::Number,
        }
    }

    /// The class of a value that is one or the other.
    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::NULL, class) | (class, Self::NULL) => class,
            _ if self == other => self,
            _ if self.is_number() && other.is_number() => Self::Number,
            _ => Self::Any,
        }
    }
}

impl Type {
    pub const ANY: Self = Self::new(Class::Any, Shape::Unknown, Naming::Kept);

    pub const fn new(class: Class, shape: Shape, naming: Naming) -> Self {
        Self { class, shape, naming, items: None, labels: Labels(None) }
    }

    pub const fn scalar(class: Class) -> Self {
        Self::new(class, Shape::Scalar, Naming::None)
    }

    pub const fn vector(class: Class) -> Self {
        Self::new(class, Shape::Vector, Naming::None)
    }

    pub fn of(value: &Value) -> Self {
        let shape = match value.len() {
            _ if !value.dim.is_empty() || value.frame.is_some() => Shape::Matrix,
            1 => Shape::Scalar,
            _ => Shape::Vector,
        };
        if value.kind == Kind::List {
            let types = value.items.iter().map(|item| Self::of(item)).collect();
            return Self { shape, ..Self::list(value.names.clone(), types) };
        }
        let has_names = value.names.is_some() || value.dimnames.is_some();
        let is_named = has_names || shape == Shape::Scalar && !value.is_bare();
        let naming = if is_named { Naming::Kept } else { Naming::None };
        Self {
            labels: Labels(value.names.clone()),
            ..Self::new(Class::Exactly(value.kind), shape, naming)
        }
    }

    pub fn list(mut names: Option<Names>, mut types: Vec<Type>) -> Self {
        if names.is_none() || types.len() > MAX_ITEMS {
            (names, types) =
                (None, types.into_iter().reduce(|a, b| a.join(&b)).into_iter().collect());
        }
        let items = Some(Arc::new(Items { names, types }));
        let list = Self { items, ..Self::new(Class::LIST, Shape::Vector, Naming::Kept) };
        if list.depth() > MAX_DEPTH { list.without_items() } else { list }
    }

    pub fn with_class(&self, class: Class) -> Self {
        Self { class, labels: Labels(None), ..self.clone() }
    }

    pub fn with_shape(&self, shape: Shape) -> Self {
        Self { shape, labels: Labels(None), ..self.clone() }
    }

    /// The naming of the value and of anything in it.
    pub fn deep_naming(&self) -> Naming {
        self.item_types().map(Self::deep_naming).fold(self.naming, Naming::max)
    }

    pub fn without_items(&self) -> Self {
        Self::new(self.class, self.shape, self.deep_naming())
    }

    /// The type of the list element called `name`, or of any element.
    pub fn item(&self, name: Option<&str>) -> Self {
        let names = self.items.as_ref().and_then(|items| items.names.as_ref());
        let position = names.and_then(|names| names.iter().position(|n| Some(&**n) == name));
        let item = match position {
            Some(position) => self.item_types().nth(position).cloned(),
            None if name.is_some() => None,
            None => self.item_types().cloned().reduce(|a, b| a.join(&b)),
        };
        item.unwrap_or(Self { naming: self.deep_naming().max(Naming::Kept), ..Self::ANY })
    }

    /// The type of a value that is one or the other.
    pub fn join(&self, other: &Self) -> Self {
        if self == other {
            return self.clone();
        }
        let class = self.class.join(other.class);
        let shape = if self.shape == other.shape { self.shape } else { Shape::Unknown };
        let joined = match (&self.items, &other.items) {
            (Some(_), None) if other.class == Class::NULL => self.clone(),
            (None, Some(_)) if self.class == Class::NULL => other.clone(),
            (Some(a), Some(b)) if a.names.is_some() && a.names == b.names => {
                let types = a.types.iter().zip(&b.types).map(|(a, b)| a.join(b));
                Self::list(a.names.clone(), types.collect())
            }
            (Some(_), Some(_)) => {
                Self::list(None, self.item_types().chain(other.item_types()).cloned().collect())
            }
            _ => return Self::new(class, shape, self.deep_naming().max(other.deep_naming())),
        };
        Self { shape, naming: joined.naming.max(self.naming).max(other.naming), ..joined }
    }

    fn item_types(&self) -> impl Iterator<Item = &Type> {
        self.items.iter().flat_map(|items| &items.types)
    }

    fn depth(&self) -> usize {
        self.item_types().map(|item| item.depth() + 1).max().unwrap_or(0)
    }
}
