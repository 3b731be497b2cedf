//! R objects that the engine keeps but does not look inside.

use crate::value::Value;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt;
use std::sync::Arc;

/// Keeps one R object alive. It may be dropped on any thread.
pub trait Held: Send + Sync {
    /// Equal for two that hold the same object.
    fn address(&self) -> usize;

    /// The object as R's `serialize()` writes it. Only R's thread may ask.
    fn serialized(&self) -> Vec<u8>;
}

pub type Handle = Arc<Object>;

pub enum Object {
    Held(Box<dyn Held>),
    /// Plain data with this many elements, which are copied only if compiled code needs them.
    Unread(Box<dyn Held>, usize),
    Virtual(Virtual),
    /// An object from another process.
    Serialized(Vec<u8>),
}

/// A test or a fitted model of which only some fields have been computed. If anything else is
/// wanted, R makes the real object by calling `maker` on the list `args`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Virtual {
    pub fields: Arc<Value>,
    pub maker: Arc<Value>,
    pub args: Arc<Value>,
    /// The real object, once R has made it.
    #[serde(skip)]
    pub made: std::sync::OnceLock<Handle>,
}

impl Object {
    /// Equal for two that stand for the same R object.
    pub fn address(&self) -> usize {
        match self {
            Object::Held(held) | Object::Unread(held, _) => held.address(),
            _ => std::ptr::from_ref(self) as usize,
        }
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "<R object>")
    }
}

/// How an object travels between processes.
#[derive(Serialize, Deserialize)]
enum Travelling {
    Bytes(Vec<u8>),
    Virtual(Virtual),
}

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Object::Held(held) | Object::Unread(held, _) => Travelling::Bytes(held.serialized()),
            Object::Virtual(parts) => Travelling::Virtual(parts.clone()),
            Object::Serialized(bytes) => Travelling::Bytes(bytes.clone()),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Travelling::deserialize(deserializer)? {
            Travelling::Bytes(bytes) => Object::Serialized(bytes),
            Travelling::Virtual(parts) => Object::Virtual(parts),
        })
    }
}

/// Saved chains hold values, so a value's first nine fields keep their order and encoding. Its
/// object follows them only if it is opaque.
mod encoding {
    use crate::value::{Kind, Value};
    use serde::de::{Error, SeqAccess, Visitor};
    use serde::ser::SerializeTuple;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    impl Serialize for Value {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let Value {
                kind,
                numbers,
                strings,
                items,
                dim,
                names,
                dimnames,
                frame,
                extras,
                object,
            } = self;
            let mut parts = serializer.serialize_tuple(2)?;
            let data = (kind, numbers, strings, items, dim, names, dimnames, frame, extras);
            parts.serialize_element(&data)?;
            if *kind == Kind::Opaque {
                parts.serialize_element(object)?;
            }
            parts.end()
        }
    }

    struct Parts;

    impl<'de> Visitor<'de> for Parts {
        type Value = Value;

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            write!(f, "an R value")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<Value, A::Error> {
            let (kind, numbers, strings, items, dim, names, dimnames, frame, extras) =
                parts.next_element()?.ok_or_else(|| A::Error::custom("a value is cut short"))?;
            let object = if kind == Kind::Opaque { parts.next_element()?.flatten() } else { None };
            Ok(Value { kind, numbers, strings, items, dim, names, dimnames, frame, extras, object })
        }
    }

    impl<'de> Deserialize<'de> for Value {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            deserializer.deserialize_tuple(2, Parts)
        }
    }
}
