//! Reading and setting attributes, and comparing whole values.

use super::inspect::answer;
use super::search::identity;
use super::strings::strings_of;
use super::{Builtin, Call, Miss, Outcome, as_count, require};
use crate::value::{Frame, INTEGER_MAX, Kind, NA_TEXT, Names, Text, Value};
use std::sync::Arc;

/// `class<-` takes these to mean a change of type.
const IMPLICIT_CLASSES: &[&str] = &[
    "logical",
    "integer",
    "numeric",
    "double",
    "complex",
    "character",
    "raw",
    "list",
    "expression",
    "name",
    "environment",
    "function",
    "matrix",
    "array",
];

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("structure", ".Data ...", |call, out| {
        change(call, out, |x| {
            call.dot_names().zip(call.dots()).try_for_each(|(name, value)| {
                // R sets the extents first, and the old labels again.
                let name = name.ok_or(Miss::Defer)?;
                require(&**name != "dim" || x.is_bare())?;
                set_attribute(x, name, &value.try_clone()?.into())
            })
        })
    }),
    Builtin::new("attr<-", "x which value", |call, out| {
        let name = call.value(1)?.as_text().ok_or(Miss::Defer)?;
        change(call, out, |x| set_attribute(x, name, &call.kept(2)?))
    }),
    Builtin::new("class<-", "x value", |call, out| {
        require(call.value(1)?.as_text().is_none_or(|class| !IMPLICIT_CLASSES.contains(&class)))?;
        change(call, out, |x| set_attribute(x, "class", &call.kept(1)?))
    })
    .moving(&[0]),
    Builtin::new("dimnames<-", "x value", |call, out| {
        require(call.value(0)?.kind != Kind::Opaque)?;
        change(call, out, |x| set_attribute(x, "dimnames", &call.kept(1)?))
    })
    .moving(&[0]),
    Builtin::new("attr", "x which | exact", |call, out| {
        let name = call.value(1)?.as_text().ok_or(Miss::Defer)?;
        let x = data(call)?;
        call.shared_result = attribute_of(x, name).cloned();
        out.clear(Kind::Null);
        // R also takes the start of a name.
        let others = x.extras.iter().flat_map(|all| all.names.iter()).flat_map(|all| all.iter());
        let mut names = others.map(|own| &**own).chain(["names", "dimnames", "row.names"]);
        require(call.shared_result.is_some() || !names.any(|own| own.starts_with(name)))
    }),
    Builtin::new("dimnames", "x", |call, out| {
        let x = data(call)?;
        require(call.value(0)?.kind != Kind::Opaque || super::inside(call.value(0)?).is_some())?;
        call.shared_result = attribute_of(x, "dimnames").cloned();
        let labels = |names: &Option<Names>| {
            names.as_ref().map(|names| Value::character(names.to_vec())).unwrap_or_default()
        };
        *out =
            x.dimnames.as_ref().map(|all| Value::list(all.iter().map(labels))).unwrap_or_default();
        Ok(())
    })
    .structural(),
    Builtin::new("class", "x", |call, out| {
        *out = Value::character(classes(call.value(0)?)?);
        Ok(())
    })
    .structural(),
    Builtin::new("inherits", "x what | which", |call, out| {
        let (x, what) = (call.value(0)?, call.value(1)?);
        require(what.kind == Kind::Character)?;
        // Versions of R differ on whether a plain vector inherits from its type.
        let is_implicit = |class: &Text| IMPLICIT_CLASSES.contains(&&**class);
        let is_found = classes(x)?.iter().any(|class| what.strings.contains(class));
        require(is_found || !what.strings.iter().any(is_implicit))?;
        answer(is_found, out)
    })
    .structural(),
    Builtin::new("typeof", "x", |call, out| {
        *out = type_name(call.value(0)?.carried().ok_or(Miss::Defer)?.kind).into();
        Ok(())
    })
    .structural(),
    Builtin::new("is.atomic", "x", |call, out| {
        let kind = call.value(0)?.carried().ok_or(Miss::Defer)?.kind;
        require(kind != Kind::Null)?;
        answer(kind != Kind::List, out)
    })
    .structural(),
    Builtin::new("identical", "x y", |call, out| {
        answer(is_identical(call.value(0)?, call.value(1)?)?, out)
    })
    .flat(),
];

/// The vector or list that has the first argument's attributes.
fn data<'a>(call: &Call<'a, '_>) -> Outcome<&'a Value> {
    call.value(0)?.carried().filter(|x| x.frame.is_none()).ok_or(Miss::Defer)
}

/// Gives a copy of the first argument whose attributes `edit` has changed.
fn change(call: &Call, out: &mut Value, edit: impl FnOnce(&mut Value) -> Outcome) -> Outcome {
    out.copy_from(data(call)?)?;
    require(out.kind != Kind::Null)?;
    edit(out)?;
    *out = with_attributes(std::mem::take(out));
    Ok(())
}

/// One of the `extras` of a vector or list.
pub fn attribute_of<'a>(data: &'a Value, name: &str) -> Option<&'a Arc<Value>> {
    let attributes = data.extras.as_ref()?;
    attributes.items.get(attributes.position(name)?)
}

/// Hides a vector from the plain builtins if it has attributes that they would get wrong.
pub fn with_attributes(data: Value) -> Value {
    let description = match attribute_of(&data, "class").and_then(|class| class.strings.first()) {
        Some(class) => ["an object of class \"", class, "\""].concat(),
        None if ["dim", "dimnames", "tsp"].iter().any(|own| attribute_of(&data, own).is_some()) => {
            "an object with unusual attributes".into()
        }
        None => return data,
    };
    Value { extras: Some(data.into()), ..Value::opaque(&description) }
}

/// The labels for `len` elements, from strings or whole numbers.
pub fn as_names(labels: &Value, len: usize) -> Outcome<Option<Names>> {
    if labels.kind == Kind::Null {
        return Ok(None);
    }
    require(labels.is_bare() && labels.len() == len && len > 0)?;
    let strings = strings_of(labels)?;
    require(strings.iter().all(|label| **label != *NA_TEXT))?;
    Ok(Some(strings[..].into()))
}

/// Sets an attribute of a vector or list, or removes it if `value` is `NULL`.
pub fn set_attribute(x: &mut Value, name: &str, value: &Arc<Value>) -> Outcome {
    match name {
        "names" => {
            require(x.dim.len() != 1)?;
            x.names = as_names(value, x.len())?;
        }
        "dim" => {
            require(x.is_bare() && x.kind.is_number() && value.is_bare())?;
            require(!value.numbers.is_empty() && value.numbers.iter().all(|&n| n <= INTEGER_MAX))?;
            require(value.numbers.iter().product::<f64>() == x.len() as f64)?;
            x.dim = value.numbers.iter().map(|&n| as_count(n)).collect::<Outcome<_>>()?;
        }
        "dimnames" => set_dimnames(x, value)?,
        "class" if value.kind != Kind::Null => {
            let has = |name: &str| value.strings.iter().any(|class| **class == *name);
            require(value.kind == Kind::Character && value.is_bare() && !value.is_empty())?;
            require(x.kind != Kind::List && !has(NA_TEXT))?;
            require(x.kind == Kind::Integer || !has("factor"))?;
            set_extra(x, name, value);
        }
        "" | "tsp" | "comment" | "row.names" => return Err(Miss::Defer),
        _ => {
            // Attributes that have attributes could be nested without end.
            let is_flat = |part: &Value| part.extras.is_none() && part.items.is_empty();
            require(
                !name.starts_with('.') && value.extras.is_none() && value.kind != Kind::Opaque,
            )?;
            require(value.items.iter().all(|item| is_flat(item)))?;
            set_extra(x, name, value);
        }
    }
    Ok(())
}

fn set_dimnames(x: &mut Value, list: &Value) -> Outcome {
    x.dimnames = None;
    if list.kind == Kind::Null {
        set_extra(x, "dimnames", &Arc::default());
        return Ok(());
    }
    require(list.kind == Kind::List && list.len() == x.dim.len() && list.extras.is_none())?;
    let labels = list.items.iter().zip(&x.dim).map(|(labels, &extent)| as_names(labels, extent));
    let labels = labels.collect::<Outcome<Vec<_>>>()?;
    require(labels.iter().any(Option::is_some) && list.frame.is_none() && x.names.is_none())?;
    if list.names.is_none() && labels.len() > 1 {
        x.dimnames = Some(labels.into());
        set_extra(x, "dimnames", &Arc::default());
    } else {
        let strings = |names: Option<Names>| names.map(|names| Value::character(names.to_vec()));
        let items = labels.into_iter().map(|names| strings(names).unwrap_or_default());
        set_extra(x, "dimnames", &Value { names: list.names.clone(), ..Value::list(items) }.into());
    }
    Ok(())
}

/// Sets one of a value's `extras` with no check, or removes it if `value` is `NULL`.
pub fn set_extra(x: &mut Value, name: &str, value: &Arc<Value>) {
    let old = x.extras.take().unwrap_or_default();
    let (mut names, mut items) =
        (old.names.as_deref().unwrap_or_default().to_vec(), old.items.clone());
    match (old.position(name), value.kind) {
        (Some(position), Kind::Null) => drop((names.remove(position), items.remove(position))),
        (Some(position), _) => items[position] = value.clone(),
        (None, Kind::Null) => {}
        (None, _) => {
            names.push(name.into());
            items.push(value.clone());
        }
    }
    if !items.is_empty() {
        let names = Some(names.into());
        x.extras = Some(Value { kind: Kind::List, names, items, ..Value::default() }.into());
    }
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Null => "NULL",
        Kind::Logical => "logical",
        Kind::Integer => "integer",
        Kind::Double => "double",
        Kind::Character => "character",
        Kind::List | Kind::Opaque => "list",
    }
}

/// R's `class()`.
fn classes(x: &Value) -> Outcome<Vec<Text>> {
    let x = x.carried().ok_or(Miss::Defer)?;
    let classes: &[&str] = match (x.frame, attribute_of(x, "class"), x.dim.len()) {
        (Some(Frame::Tibble), ..) => &["tbl_df", "tbl", "data.frame"],
        (Some(_), ..) => &["data.frame"],
        (_, Some(class), _) => return Ok(class.strings.clone()),
        _ if attribute_of(x, "dim").is_some() => return Err(Miss::Defer),
        (.., 0) if x.kind == Kind::Double => &["numeric"],
        (.., 0) => &[type_name(x.kind)],
        (.., 2) => &["matrix", "array"],
        _ => &["array"],
    };
    Ok(classes.iter().map(|&class| class.into()).collect())
}

/// R's `identical()`.
pub fn is_identical(a: &Value, b: &Value) -> Outcome<bool> {
    if let Some((a, b)) = a.object.as_ref().zip(b.object.as_ref()) {
        return require(a.address() == b.address()).map(|()| true);
    }
    let (a, b) = a.carried().zip(b.carried()).ok_or(Miss::Defer)?;
    if std::ptr::eq(a, b) {
        return Ok(true);
    }
    let is_alike = a.kind == b.kind
        && a.len() == b.len()
        && a.numbers.iter().zip(&b.numbers).all(|(&x, &y)| identity(x) == identity(y))
        && (&a.strings, &a.dim, &a.names) == (&b.strings, &b.dim, &b.names);
    if !is_alike {
        return Ok(false);
    }
    for (a, b) in a.items.iter().zip(&b.items) {
        if !is_identical(a, b)? {
            return Ok(false);
        }
    }
    // The order of attributes and the way that row names are kept do not count.
    require(a.frame == b.frame)?;
    match (&a.extras, &b.extras) {
        (Some(own), Some(other)) => require(Arc::ptr_eq(own, other) || is_identical(own, other)?)?,
        (own, other) => require(own.is_none() && other.is_none())?,
    }
    Ok(a.dimnames == b.dimnames)
}
