//! Objects with a class: the vectors inside factors and tables, and virtual objects.

use super::attributes::{attribute_of, set_extra, with_attributes};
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
        answer(!class_of(x).is_empty() || x.frame.is_some(), out)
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
        set_extra(out, "class", &Arc::default());
        *out = with_attributes(std::mem::take(out));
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
    attribute_of(x.carried().filter(|x| x.frame.is_none())?, name)
}

/// The classes of a vector that has some.
pub fn class_of(x: &Value) -> &[Text] {
    attribute(x, "class").map_or(&[], |class| &class.strings)
}

pub fn is_a(x: &Value, class: &str) -> bool {
    class_of(x).iter().any(|own| **own == *class)
}
