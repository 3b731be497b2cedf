//! Replacement functions. Each changes its object in place, and only once it cannot fail.

use super::subscript::{Cells, NOWHERE, select, select_one};
use super::{Builtin, Call, Evaluate, Miss, Outcome, as_count, require};
use crate::error::try_reserve;
use crate::lang::machine::SHORT;
use crate::value::{Frame, Kind, NA, NA_TEXT, Text, Value};
use std::sync::Arc;

macro_rules! replacement {
    ($name:literal, $formals:literal, $update:expr) => {
        Builtin::new($name, $formals, |call, out| on_a_copy($update, call, out)).updating($update)
    };
}

pub static BUILTINS: &[Builtin] = &[
    replacement!("[<-", "x ... value", replace).moving(&[0, 1]),
    replacement!("[[<-", "x ... value", replace_element).keeping().moving(&[0, 1]),
    replacement!("$<-", "x ... value", replace_field).keeping().moving(&[0, 1]),
    replacement!("names<-", "x value", replace_names).moving(&[0]),
    replacement!("dim<-", "x value", replace_dim).moving(&[0]),
    replacement!("setNames", "object nm", replace_names).moving(&[0]),
];

fn on_a_copy(update: Evaluate, call: &mut Call, out: &mut Value) -> Outcome {
    out.copy_from(call.value(0)?)?;
    update(call, out)
}

/// Lengthens a vector with `NA`, as assigning past its end does.
fn grow(object: &mut Value, len: usize) -> Outcome {
    if len > object.numbers.len() {
        require(object.is_bare())?;
        let extra = len - object.numbers.len();
        try_reserve(&mut object.numbers, extra)?;
        object.numbers.resize(len, NA);
    }
    Ok(())
}

/// `object[index] <- x` for a vector of numbers or `NULL`, and one positive index.
fn set_element(object: &mut Value, index: f64, kind: Kind, x: f64) -> Outcome {
    require(object.kind <= Kind::Double && (1.0..4e15).contains(&index))?;
    grow(object, index as usize)?;
    object.kind = object.kind.max(kind);
    object.numbers[index as usize - 1] = x;
    Ok(())
}

fn replace(call: &mut Call, object: &mut Value) -> Outcome {
    require(call.dot_names().all(|name| name.is_none()))?;
    if object.frame.is_some() {
        return replace_cell(call, object);
    }
    if let (1, Some(index)) = (call.dots().len(), call.dots().next()) {
        if call.value(1)?.kind == Kind::Character || index.as_text().is_some() {
            return replace_one(object, index, call.value(1)?);
        }
    }
    let value = call.numbers(1)?;
    require(object.kind <= Kind::Double)?;
    let fits = |count: usize| require(!value.is_empty() && count % value.len() == 0);
    let mut values = value.numbers.iter().cycle();
    let mut subscripts = call.dots();
    if subscripts.len() == 1 {
        let index = subscripts.next().ok_or(Miss::Defer)?;
        require(object.dim.is_empty() || index.dim.is_empty() || index.kind == Kind::Logical)?;
        require(index.kind != Kind::Logical || index.len() <= object.len())?;
        call.positions.clear();
        select(index, object.len(), object.names.as_ref(), call.positions)?;
        if value.len() == 1 {
            call.positions.retain(|&position| position != NOWHERE);
        }
        let last = call.positions.iter().max().copied();
        require(last != Some(NOWHERE) && (last.is_some() || object.kind != Kind::Null))?;
        fits(call.positions.len())?;
        grow(object, last.map_or(0, |last| last + 1))?;
        call.positions.iter().zip(values).for_each(|(&i, &x)| object.numbers[i] = x);
    } else {
        require(!object.dim.is_empty())?;
        let cells = Cells::new(object, subscripts, call.positions)?;
        fits(cells.count())?;
        cells.for_each(|offset| object.numbers[offset] = *values.next().unwrap_or(&NA));
    }
    object.kind = object.kind.max(value.kind);
    Ok(())
}

/// `object[index] <- value` for one position or name, where a string or a new name is involved.
fn replace_one(object: &mut Value, index: &Value, value: &Value) -> Outcome {
    let is_text = value.kind == Kind::Character;
    let is_blank = || object.kind <= Kind::Logical && object.numbers.iter().all(|x| x.is_nan());
    let fits = if is_text {
        object.kind == Kind::Character || is_blank()
    } else {
        object.kind <= Kind::Double && value.kind.is_number()
    };
    require(fits && value.len() == 1 && index.kind != Kind::Logical && object.dim.is_empty())?;
    let (len, found) = (object.len(), select_one(index, object.names.as_ref()));
    let position = match (found, index.as_text()) {
        (Some(position), _) => require(position < len || object.is_bare()).map(|()| position)?,
        (None, Some(name)) if !name.is_empty() && object.extras.is_none() => {
            add_name(object, name);
            len
        }
        _ => return Err(Miss::Defer),
    };
    let len = len.max(position + 1);
    if is_text {
        let extra = len - object.strings.len();
        if extra > 0 {
            try_reserve(&mut object.strings, extra)?;
            object.strings.resize(len, NA_TEXT.into());
        }
        object.numbers.clear();
        object.strings[position] = value.strings[0].clone();
    } else {
        object.numbers.resize(len, NA);
        object.numbers[position] = value.numbers[0];
    }
    object.kind = object.kind.max(value.kind);
    Ok(())
}

/// Names the element that is about to be added.
fn add_name(object: &mut Value, name: &str) {
    let old = |i: usize| object.names.as_ref().map_or_else(Text::default, |names| names[i].clone());
    object.names = Some((0..object.len()).map(old).chain([name.into()]).collect());
}

/// `frame[row, column] <- value` for one cell that exists.
fn replace_cell(call: &Call, frame: &mut Value) -> Outcome {
    let (value, mut subscripts) = (call.value(1)?, call.dots());
    let (Some(row), Some(column), None) = (subscripts.next(), subscripts.next(), subscripts.next())
    else {
        return Err(Miss::Defer);
    };
    let is_position =
        |index: &Value| matches!(index.kind, Kind::Integer | Kind::Double) && index.is_bare();
    require(
        is_position(row)
            && (is_position(column) || column.kind == Kind::Character)
            && value.is_bare(),
    )?;
    let position = super::item_position(frame, column).ok_or(Miss::Defer)?;
    let cells = &frame.items[position];
    // A tibble refuses to change a column's type.
    require(cells.is_bare() && (frame.frame != Some(Frame::Tibble) || cells.kind == value.kind))?;
    require(select_one(row, None).is_some_and(|row| row < cells.len()))?;
    replace_one(Arc::make_mut(&mut frame.items[position]), row, value)
}

fn replace_element(call: &mut Call, object: &mut Value) -> Outcome {
    let (value, mut subscripts) = (call.value(1)?, call.dots());
    require(subscripts.len() == 1)?;
    let index = subscripts.next().ok_or(Miss::Defer)?;
    let position = select_one(index, object.names.as_ref());
    if object.kind == Kind::List {
        return match (position, index.as_text()) {
            (Some(position), _) => set_item(object, position, None, call),
            (None, Some(name)) => set_item(object, object.len(), Some(name), call),
            (None, None) => Err(Miss::Defer),
        };
    }
    require(object.kind.is_number())?;
    let (position, x) = position.zip(value.as_number()).ok_or(Miss::Defer)?;
    set_element(object, position as f64 + 1.0, value.kind, x)
}

fn replace_field(call: &mut Call, object: &mut Value) -> Outcome {
    let name = call.dots().next().and_then(Value::as_text).ok_or(Miss::Defer)?;
    require(object.kind == Kind::List)?;
    set_item(object, object.position(name).unwrap_or(object.len()), Some(name), call)
}

/// Replaces the list element at `position`, or adds one called `name` just past the end.
fn set_item(list: &mut Value, position: usize, name: Option<&str>, call: &Call) -> Outcome {
    let value = call.value(1)?;
    require(value.kind != Kind::Null && position <= list.len() && name != Some(""))?;
    if list.frame.is_some() {
        let is_column = value.kind.is_number() && value.is_bare() && value.len() == list.rows();
        require(is_column && (position < list.len() || name.is_some()))?;
    }
    match list.items.get_mut(position) {
        Some(item) => match Arc::get_mut(item) {
            Some(own) if value.kind.is_number() && value.len() <= SHORT => own.copy_from(value)?,
            _ => *item = call.kept(1)?,
        },
        None => {
            let item = call.kept(1)?;
            try_reserve(&mut list.items, 1)?;
            if name.is_some() || list.names.is_some() {
                add_name(list, name.unwrap_or(""));
            }
            list.items.push(item);
        }
    }
    Ok(())
}

fn replace_names(call: &mut Call, object: &mut Value) -> Outcome {
    let names = call.value(1)?;
    require(!object.is_empty() && object.kind != Kind::Opaque && object.frame.is_none())?;
    require(
        names.kind == Kind::Null || names.kind == Kind::Character && names.len() == object.len(),
    )?;
    require(names.is_bare())?;
    object.names = (names.kind == Kind::Character).then(|| names.strings.as_slice().into());
    Ok(())
}

fn replace_dim(call: &mut Call, object: &mut Value) -> Outcome {
    let extents = call.numbers(1)?;
    let dim = extents.numbers.iter().map(|&x| as_count(x)).collect::<Outcome<Vec<_>>>()?;
    require(object.kind.is_number() && extents.is_bare() && dim.len() > 1)?;
    require(extents.numbers.iter().product::<f64>() == object.len() as f64 && !object.is_empty())?;
    (object.dim, object.names, object.dimnames) = (dim, None, None);
    Ok(())
}
