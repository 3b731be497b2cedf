//! Changing a value's type or attributes, and choosing between values with `ifelse()`.

use super::subscript::set_dimnames;
use super::{Builtin, Call, Hints, Miss, Outcome, require};
use crate::lang::types::{Class, Naming, Shape, Type};
use crate::value::{Frame, INTEGER_MAX, Kind, NA, Value};
use std::sync::Arc;

macro_rules! conversion {
    ($name:literal, $kind:expr) => {
        Builtin::new(
            $name,
            "x | ...",
            |hints| stripped_type(hints, Class::Exactly($kind)),
            |call, out| convert(call.numbers(0)?, $kind, out),
        )
    };
}

pub static BUILTINS: &[Builtin] = &[
    conversion!("as.numeric", Kind::Double).moving(&[0]),
    conversion!("as.double", Kind::Double).moving(&[0]),
    conversion!("as.integer", Kind::Integer).flat(),
    conversion!("as.logical", Kind::Logical).flat(),
    Builtin::new("as.vector", "x | mode", vector_type, |call, out| {
        convert(call.numbers(0)?, call.numbers(0)?.kind, out)
    })
    .moving(&[0]),
    Builtin::new("unname", "obj | force", unnamed_type, |call, out| {
        out.copy_from(call.numbers(0)?)?;
        (out.names, out.dimnames) = (None, None);
        Ok(())
    })
    .moving(&[0]),
    Builtin::new("as.matrix", "x | ...", matrix_type, |call, out| as_matrix(call.value(0)?, out))
        .moving(&[0]),
    Builtin::new("as.list", "x | ...", list_type, as_list).moving(&[0]),
    Builtin::new(
        ".elements",
        "x",
        |hints| hints.ty(0),
        |call, out| {
            require(call.value(0)?.kind != Kind::Opaque)?;
            Ok(out.copy_from(call.value(0)?)?)
        },
    )
    .moving(&[0]),
    Builtin::new("ifelse", "test yes no", chosen_type, choose).moving(&[1, 2]),
    // Whether `ifelse()` needs the arm for this truth value.
    Builtin::new(
        ".picks",
        "test truth",
        |_| Type::scalar(Class::LOGICAL),
        |call, out| {
            let (test, truth) = (call.numbers(0)?, call.flag(1, true)?);
            let picks = test.numbers.iter().any(|x| !x.is_nan() && (*x != 0.0) == truth);
            out.set_scalar(Kind::Logical, picks.into());
            Ok(())
        },
    )
    .flat(),
];

fn stripped_type(hints: &Hints, class: Class) -> Type {
    let is_scalar = hints.ty(0).shape == Shape::Scalar;
    if is_scalar { Type::scalar(class) } else { Type::vector(class) }
}

fn vector_type(hints: &Hints) -> Type {
    let class = hints.ty(0).class;
    if class.is_number() && hints.get(1).is_none() {
        stripped_type(hints, class)
    } else {
        hints.unknown()
    }
}

fn unnamed_type(hints: &Hints) -> Type {
    let object = hints.ty(0);
    if object.class.is_number() { Type { naming: Naming::None, ..object } } else { hints.unknown() }
}

fn list_type(hints: &Hints) -> Type {
    let object = hints.ty(0);
    if object.class == Class::LIST {
        return object.with_shape(Shape::Vector);
    }
    if !object.class.is_number() {
        return hints.unknown();
    }
    let count = object.labels.0.as_ref().map_or(1, |names| names.len());
    let list = Type::list(object.labels.0, vec![Type::scalar(object.class); count]);
    Type { naming: object.naming.max(Naming::Kept), ..list }
}

fn as_list(call: &mut Call, out: &mut Value) -> Outcome {
    let source = call.value(0)?;
    require(source.dim.is_empty() && source.extras.is_none() && source.frame.is_none())?;
    if source.kind == Kind::List {
        return Ok(out.copy_from(source)?);
    }
    require(source.kind.is_number() && source.len() <= 1 << 16)?;
    let mut items = std::mem::take(&mut out.items);
    items.resize_with(source.len(), Arc::default);
    for (item, &x) in items.iter_mut().zip(&source.numbers) {
        match Arc::get_mut(item) {
            Some(reused) => reused.set_scalar(source.kind, x),
            None => *item = Value::scalar(source.kind, x).into(),
        }
    }
    out.clear(Kind::List);
    (out.items, out.names) = (items, source.names.clone());
    Ok(())
}

fn matrix_type(hints: &Hints) -> Type {
    let class = hints.ty(0).class;
    hints.derived(if class.is_number() { class } else { Class::Number }, Shape::Matrix)
}

fn chosen_type(hints: &Hints) -> Type {
    let (test, class) = (hints.ty(0), hints.ty(1).class.join(hints.ty(2).class));
    // A test that is all NA makes the result logical, which is too rare to forecast.
    if class.is_number() { test.without_items().with_class(class) } else { hints.unknown() }
}

fn convert(source: &Value, kind: Kind, out: &mut Value) -> Outcome {
    let numbers = out.reset(kind, source.len())?;
    numbers.copy_from_slice(&source.numbers);
    if kind < source.kind {
        require(kind == Kind::Logical || !numbers.iter().any(|x| x.abs() >= INTEGER_MAX + 1.0))?;
        let narrow =
            |x: f64| if kind == Kind::Logical { f64::from(x != 0.0) } else { x.trunc() + 0.0 };
        numbers.iter_mut().for_each(|x| *x = if x.is_nan() { NA } else { narrow(*x) });
    }
    Ok(())
}

fn as_matrix(source: &Value, out: &mut Value) -> Outcome {
    match source.dim.len() {
        2 => out.copy_from(source)?,
        0 if source.kind.is_number() => {
            convert(source, source.kind, out)?;
            out.dim.extend([source.len(), 1]);
            set_dimnames(out, &[source.names.clone(), None]);
        }
        _ => {
            require(matches!(source.frame, Some(Frame::Numbered | Frame::Tibble)))?;
            frame_to_matrix(source, out)?;
        }
    }
    Ok(())
}

/// The columns of a data frame of numbers as a matrix, without row names.
pub fn frame_to_matrix(frame: &Value, out: &mut Value) -> Outcome {
    let columns = &frame.items;
    require(frame.frame.is_some() && frame.rows() > 0)?;
    require(columns.iter().all(|column| column.kind.is_number() && column.dim.is_empty()))?;
    out.clear(columns.iter().map(|column| column.kind).max().ok_or(Miss::Defer)?);
    columns.iter().for_each(|column| out.numbers.extend_from_slice(&column.numbers));
    out.dim.extend([frame.rows(), columns.len()]);
    set_dimnames(out, &[None, frame.names.clone()]);
    Ok(())
}

/// An arm that the test never picks may be `NULL`: the compiler does not evaluate it.
fn choose(call: &mut Call, out: &mut Value) -> Outcome {
    let (test, yes, no) = (call.numbers(0)?, call.value(1)?, call.value(2)?);
    let mut kind = Kind::Logical;
    let picks = [test.numbers.iter().any(|x| x.abs() > 0.0), test.numbers.contains(&0.0)];
    for (arm, _) in [yes, no].into_iter().zip(picks).filter(|&(_, is_picked)| is_picked) {
        require(!arm.numbers.is_empty())?;
        kind = kind.max(arm.kind);
    }
    require(test.len() != 1 || [yes, no].iter().all(|arm| arm.extras.is_none()))?;
    let at = |arm: &Value, i: usize| match arm.numbers[..] {
        [x] => x,
        ref all if i < all.len() => all[i],
        ref all => all[i % all.len()],
    };
    for (i, (x, &t)) in out.reset(kind, test.len())?.iter_mut().zip(&test.numbers).enumerate() {
        *x = if t.is_nan() { NA } else { at(if t != 0.0 { yes } else { no }, i) };
    }
    out.copy_attributes(test);
    Ok(())
}
