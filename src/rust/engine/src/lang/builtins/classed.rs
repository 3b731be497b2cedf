//! Objects with a class: the vectors inside factors and tables, and virtual objects.

use super::inspect::answer;
use super::{Builtin, Call, Miss, Outcome, require};
use crate::object::{Object, Virtual};
use crate::value::{Kind, Text, Value};
use std::sync::Arc;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new(".virtual", "fields maker args", |call, out| {
        let parts = Virtual {
            fields: call.kept(0)?,
            maker: call.kept(1)?,
            args: call.kept(2)?,
            made: Default::default(),
        };
        let description = call.remember(|| Text::from("a test or a fitted model")).clone();
        out.clear(Kind::Opaque);
        out.strings.push(description);
        out.object = Some(Arc::new(Object::Virtual(parts)));
        Ok(())
    })
    .keeping()
    .moving(&[0, 2]),
    Builtin::new(".virtual_fields", "x", |call, out| {
        call.shared_result = call.value(0)?.as_virtual().map(|parts| parts.fields.clone());
        out.clear(Kind::Null);
        Ok(())
    })
    .moving(&[0]),
    Builtin::new("is.object", "x", |call, out| {
        let x = known(call)?;
        answer(x.kind == Kind::Opaque || x.frame.is_some(), out)
    })
    .structural(),
    Builtin::new("is.factor", "x", |call, out| answer(is_a(known(call)?, "factor"), out))
        .structural(),
    Builtin::new("levels", "x", |call, out| {
        let levels = attribute(known(call)?, "levels");
        call.shared_result = levels.cloned();
        out.clear(Kind::Null);
        Ok(())
    })
    .structural(),
    Builtin::new("unclass", "x", |call, out| {
        let x = known(call)?;
        require(x.frame.is_none())?;
        out.copy_from(x.carried().ok_or(Miss::Defer)?)?;
        out.extras = out.extras.take().and_then(|all| without(&all, "class"));
        Ok(())
    })
    .moving(&[0]),
];

/// The first argument, if it is plain data or a vector with a class.
fn known<'a>(call: &Call<'a, '_>) -> Outcome<&'a Value> {
    call.optional(0).filter(|x| x.carried().is_some()).ok_or(Miss::Defer)
}

/// An attribute other than names and dimensions.
pub fn attribute<'a>(x: &'a Value, name: &str) -> Option<&'a Arc<Value>> {
    let attributes = x.carried().filter(|x| x.frame.is_none())?.extras.as_ref()?;
    attributes.items.get(attributes.position(name)?)
}

/// The classes of a vector that has some.
pub fn class_of(x: &Value) -> &[Text] {
    attribute(x, "class").map_or(&[], |class| &class.strings)
}

pub fn is_a(x: &Value, class: &str) -> bool {
    class_of(x).iter().any(|own| **own == *class)
}

/// A list of attributes without one of them, unless none is left.
fn without(attributes: &Value, name: &str) -> Option<Arc<Value>> {
    let pairs = attributes.names.iter().flat_map(|names| names.iter()).zip(&attributes.items);
    let (names, items): (Vec<_>, Vec<_>) = pairs
        .filter(|(own, _)| ***own != *name)
        .map(|(name, item)| (name.clone(), item.clone()))
        .unzip();
    let names = Some(names.into());
    (!items.is_empty()).then(|| Value { kind: Kind::List, names, items, ..Value::default() }.into())
}
