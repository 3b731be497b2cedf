//! Changing a value's type or attributes, and choosing between values with `ifelse()`.

use super::subscript::set_dimnames;
use super::{Builtin, Call, Miss, Outcome, require};
use crate::value::{Frame, INTEGER_MAX, Kind, NA, Value};
use std::sync::Arc;

macro_rules! conversion {
    ($name:literal, $kind:expr) => {
        Builtin::new($name, "x | ...", |call, out| {
            if call.gives_back(|x| x.is_bare() && x.kind == $kind)? {
                return Ok(());
            }
            let x = call.value(0)?;
            match x.kind {
                Kind::Character if $kind != Kind::Logical => parse_whole_numbers(x, $kind, out),
                kind => require(kind <= Kind::Double).and_then(|()| convert(x, $kind, out)),
            }
        })
        .keeping()
    };
}

pub static BUILTINS: &[Builtin] = &[
    conversion!("as.numeric", Kind::Double).moving(&[0]),
    conversion!("as.double", Kind::Double).moving(&[0]),
    conversion!("as.integer", Kind::Integer).flat(),
    conversion!("as.logical", Kind::Logical).flat(),
    Builtin::new("as.vector", "x | mode", |call, out| {
        if call.gives_back(Value::is_bare)? {
            return Ok(());
        }
        convert(call.numbers(0)?, call.numbers(0)?.kind, out)
    })
    .keeping()
    .moving(&[0]),
    Builtin::new("unname", "obj | force", |call, out| {
        require(call.value(0)?.kind != Kind::Opaque && call.value(0)?.frame.is_none())?;
        if call.gives_back(|x| x.names.is_none() && x.dimnames.is_none())? {
            return Ok(());
        }
        out.copy_from(call.value(0)?)?;
        (out.names, out.dimnames) = (None, None);
        Ok(())
    })
    .keeping()
    .moving(&[0]),
    Builtin::new("as.matrix", "x | ...", |call, out| {
        if call.gives_back(|x| x.dim.len() == 2)? {
            return Ok(());
        }
        as_matrix(call.value(0)?, out)
    })
    .keeping()
    .moving(&[0]),
    Builtin::new("as.list", "x | ...", as_list).moving(&[0]),
    Builtin::new("ifelse", "test yes no", choose).moving(&[1, 2]),
];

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

/// Reads short whole numbers, such as the names of a table. R has its own way to round others.
fn parse_whole_numbers(source: &Value, kind: Kind, out: &mut Value) -> Outcome {
    for (x, text) in out.reset(kind, source.len())?.iter_mut().zip(&source.strings) {
        let number =
            text.parse::<i32>().ok().filter(|&n| n != i32::MIN && (n != 0 || &**text == "0"));
        *x = number.ok_or(Miss::Defer)?.into();
    }
    Ok(())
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

/// An arm that the test never picks may be anything: it has not been evaluated.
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
