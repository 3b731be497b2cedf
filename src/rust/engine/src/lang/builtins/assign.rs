//! Replacement functions. Each changes its object in place, and only once it cannot fail.

use super::attributes::as_names;
use super::dispatch::{Class, factor_parts, inside};
use super::strings::strings_of;
use super::subscript::{Cells, NOWHERE, offset_of, select, select_coordinates, select_one};
use super::{Builtin, Call, Evaluate, Miss, Outcome, as_count, frames, require};
use crate::error::try_reserve;
use crate::lang::machine::SHORT;
use crate::value::{Frame, Kind, NA, NA_TEXT, Names, Text, Value};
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
    replacement!("length<-", "x value", replace_length).moving(&[0]),
    replacement!("rownames<-", "x value", |call, x| replace_labels(call, x, 0)).moving(&[0]),
    replacement!("colnames<-", "x value", |call, x| replace_labels(call, x, 1)).moving(&[0]),
    replacement!("setNames", "object nm", replace_names).moving(&[0]),
];

fn on_a_copy(update: Evaluate, call: &mut Call, out: &mut Value) -> Outcome {
    out.copy_from(call.value(0)?)?;
    update(call, out)
}

/// Lengthens a vector or list with missing elements, as assigning past its end does.
fn grow(object: &mut Value, len: usize) -> Outcome {
    fn extend<T: Clone>(elements: &mut Vec<T>, len: usize, filler: T) -> Outcome {
        try_reserve(elements, len - elements.len())?;
        elements.resize(len, filler);
        Ok(())
    }
    if len <= object.len() {
        return Ok(());
    }
    match object.kind {
        Kind::Character => extend(&mut object.strings, len, NA_TEXT.into())?,
        Kind::List => extend(&mut object.items, len, Arc::default())?,
        _ => extend(&mut object.numbers, len, NA)?,
    }
    if let Some(names) = &mut object.names {
        let blanks = std::iter::repeat_n(Text::default(), len - names.len());
        *names = names.iter().cloned().chain(blanks).collect();
    }
    Ok(())
}

fn can_grow(object: &Value) -> bool {
    object.dim.is_empty() && object.extras.is_none()
}

/// Defers unless [`put`] can write `value` to `count` elements of `object`.
pub fn check_put(object: &Value, value: &Value, count: usize) -> Outcome {
    require(if value.is_empty() { count == 0 } else { count % value.len() == 0 })?;
    require(count > 0 || value.kind <= object.kind || !object.is_empty() && !value.is_empty())?;
    match (object.kind, value.kind) {
        (Kind::Opaque, _) | (_, Kind::Opaque | Kind::Null) => Err(Miss::Defer),
        (Kind::Null | Kind::List, Kind::List) => require(value.frame.is_none()),
        (_, Kind::List) => Err(Miss::Defer),
        (Kind::Character, _) => strings_of(value).map(drop),
        (Kind::List, _) => Ok(()),
        (_, Kind::Character) => require(object.dim.len() != 1).and(strings_of(object).map(drop)),
        _ => Ok(()),
    }
}

/// Writes `value`, recycled, at some positions, which may lie past the end.
pub fn put(object: &mut Value, positions: &[usize], value: &Value) -> Outcome {
    fn write<T: Clone>(elements: &mut [T], positions: &[usize], values: &[T]) {
        positions.iter().zip(values.iter().cycle()).for_each(|(&i, x)| elements[i] = x.clone());
    }
    if value.kind == Kind::Character && object.kind < Kind::Character {
        object.strings = strings_of(object)?.into_owned();
        object.numbers.clear();
    }
    object.kind = object.kind.max(value.kind);
    grow(object, positions.iter().max().map_or(0, |last| last + 1))?;
    match (object.kind, value.kind) {
        (Kind::List, Kind::List) => write(&mut object.items, positions, &value.items),
        (Kind::List, kind) => {
            let numbers = value.numbers.iter().map(|&x| Value::scalar(kind, x));
            let items = Value::list(numbers.chain(value.strings.iter().map(|s| (**s).into())));
            write(&mut object.items, positions, &items.items);
        }
        (Kind::Character, _) => write(&mut object.strings, positions, &strings_of(value)?),
        _ => write(&mut object.numbers, positions, &value.numbers),
    }
    Ok(())
}

fn replace(call: &mut Call, object: &mut Value) -> Outcome {
    require(call.dot_names().all(|name| name.is_none()))?;
    if object.frame.is_some() {
        return frames::replace_cells(call, object);
    }
    if object.kind == Kind::Opaque {
        return replace_inside(call, object);
    }
    let (value, mut subscripts) = (call.value(1)?, call.dots());
    // R takes no notice of the class of a value or of a subscript.
    let plain = |x| inside(x).map_or(x, |(_, data)| &**data);
    let value = if object.kind.is_number() { plain(value) } else { value };
    if let (1, Some(index)) = (subscripts.len(), subscripts.clone().next()) {
        return replace_along(object, plain(index), value, call.positions);
    }
    require(!object.dim.is_empty())?;
    let cells = Cells::new(object, &mut subscripts, call.positions)?;
    check_put(object, value, cells.count())?;
    if object.kind.max(value.kind) > Kind::Double {
        return put(object, &cells.offsets()?, value);
    }
    let mut values = value.numbers.iter().cycle();
    cells.for_each(|offset| object.numbers[offset] = *values.next().unwrap_or(&NA));
    object.kind = object.kind.max(value.kind);
    Ok(())
}

/// `object[index] <- value`.
fn replace_along(
    object: &mut Value,
    index: &Value,
    value: &Value,
    positions: &mut Vec<usize>,
) -> Outcome {
    positions.clear();
    let mut names = None;
    if !object.dim.is_empty() && !index.dim.is_empty() && index.kind != Kind::Logical {
        select_coordinates(object, index, positions)?;
    } else if index.kind == Kind::Character {
        names = select_or_add(object, &index.strings, positions)?;
    } else {
        require(index.kind != Kind::Logical || index.len() <= object.len())?;
        select(index, object.len(), None, positions)?;
    }
    if value.len() == 1 {
        positions.retain(|&position| position != NOWHERE);
    }
    let last = positions.iter().max().copied();
    require(last.is_none_or(|last| last < object.len() || last != NOWHERE && can_grow(object)))?;
    check_put(object, value, positions.len())?;
    if names.is_some() {
        object.names = None;
    }
    put(object, positions, value)?;
    object.names = names.or(object.names.take());
    Ok(())
}

/// Selects by name. If some are new, they go at the end, and this gives all the names.
fn select_or_add(object: &Value, wanted: &[Text], out: &mut Vec<usize>) -> Outcome<Option<Names>> {
    let (old, mut added) = (object.names.as_deref().unwrap_or_default(), Vec::new());
    require(wanted.len() <= super::subscript::MAX_SCANS)?;
    for name in wanted {
        require(!name.is_empty() && **name != *NA_TEXT)?;
        out.push(old.iter().position(|known| known == name).unwrap_or_else(|| {
            let position = added.iter().position(|known| known == name).unwrap_or(added.len());
            added.extend((position == added.len()).then(|| name.clone()));
            object.len() + position
        }));
    }
    let blanks = || std::iter::repeat_n(Text::default(), object.len() - old.len());
    Ok((!added.is_empty()).then(|| old.iter().cloned().chain(blanks()).chain(added).collect()))
}

/// `object[index] <- value` for elements that a factor, a table or a time series already has.
fn replace_inside(call: &mut Call, object: &mut Value) -> Outcome {
    let (class, data) = inside(object).ok_or(Miss::Defer)?;
    if let Some(offset) = super::dispatch::numbered_cell(data, call) {
        let value = call.numbers(1)?;
        check_put(data, value, 1)?;
        return put(Arc::make_mut(object.extras.as_mut().ok_or(Miss::Defer)?), &[offset], value);
    }
    let index = call.dots().next().filter(|index| index.dim.is_empty() && call.dots().len() == 1);
    let (index, mut value) = (index.ok_or(Miss::Defer)?, call.value(1)?);
    let codes;
    if class == Class::Factor {
        let levels = &factor_parts(object)?.1.strings;
        let code = |label: &Text| Some((levels.iter().position(|l| l == label)? + 1) as f64);
        let found = strings_of(value)?.iter().map(code).collect::<Option<_>>();
        codes = Value::vector(Kind::Integer, found.ok_or(Miss::Defer)?);
        value = &codes;
    }
    call.positions.clear();
    let count =
        super::subscript::select_within(index, data.len(), data.names.as_ref(), call.positions)?;
    require(value.kind.is_number() && !index.is_empty_argument())?;
    check_put(data, value, count)?;
    put(Arc::make_mut(object.extras.as_mut().ok_or(Miss::Defer)?), call.positions, value)
}

/// Names the element that is about to be added.
fn add_name(object: &mut Value, name: &str) {
    let old = |i: usize| object.names.as_ref().map_or_else(Text::default, |names| names[i].clone());
    object.names = Some((0..object.len()).map(old).chain([name.into()]).collect());
}

fn replace_element(call: &mut Call, object: &mut Value) -> Outcome {
    let (value, mut subscripts) = (call.value(1)?, call.dots());
    let is_atomic = |x: &Value| x.kind.is_number() || x.kind == Kind::Character;
    if subscripts.len() != 1 {
        require(is_atomic(object) && is_atomic(value) && value.len() == 1)?;
        let offset = offset_of(object, subscripts)?;
        return check_put(object, value, 1).and_then(|()| put(object, &[offset], value));
    }
    let index = subscripts.next().ok_or(Miss::Defer)?;
    let position = select_one(index, object.names.as_ref());
    if object.kind == Kind::List {
        return match (position, index.as_text()) {
            (Some(position), _) => set_item(object, position, None, call),
            (None, Some(name)) => set_item(object, object.len(), Some(name), call),
            (None, None) => Err(Miss::Defer),
        };
    }
    require(is_atomic(object) && is_atomic(value) && value.len() == 1)?;
    require(index.kind != Kind::Logical && (position.is_some() || index.as_text().is_some()))?;
    replace_along(object, index, value, call.positions)
}

fn replace_field(call: &mut Call, object: &mut Value) -> Outcome {
    let name = call.dots().next().and_then(Value::as_text).ok_or(Miss::Defer)?;
    require(object.kind == Kind::List)?;
    set_item(object, object.position(name).unwrap_or(object.len()), Some(name), call)
}

/// Replaces the list element at `position`, or adds one called `name` just past the end.
fn set_item(list: &mut Value, position: usize, name: Option<&str>, call: &Call) -> Outcome {
    let value = call.value(1)?;
    require(name != Some(""))?;
    if value.kind == Kind::Null {
        return remove_item(list, position);
    }
    if list.frame.is_some() {
        return set_column(list, position, name, call.kept(1)?);
    }
    if position > list.len() {
        super::check_nesting(value)?;
        grow(list, position)?;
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

fn set_column(
    frame: &mut Value,
    position: usize,
    name: Option<&str>,
    value: Arc<Value>,
) -> Outcome {
    require(position < frame.len() || name.is_some() && !frame.is_empty())?;
    // A tibble keeps a column's names, and recycles only a single value.
    let is_whole = value.carried().is_some_and(|x| x.names.is_none() && x.len() == frame.rows());
    require(is_whole || frame.frame != Some(Frame::Tibble))?;
    let column = frames::as_column(value, frame.rows())?;
    match frame.items.get_mut(position) {
        Some(item) => *item = column,
        None => {
            add_name(frame, name.unwrap_or(""));
            frame.items.push(column);
        }
    }
    Ok(())
}

fn remove_item(list: &mut Value, position: usize) -> Outcome {
    require(list.frame.is_none() && position <= list.len())?;
    if position < list.len() {
        list.items.remove(position);
        if let Some(names) = &mut list.names {
            *names = names[..position].iter().chain(&names[position + 1..]).cloned().collect();
        }
    }
    Ok(())
}

fn replace_names(call: &mut Call, object: &mut Value) -> Outcome {
    require(!object.is_empty() && object.kind != Kind::Opaque && object.dim.len() != 1)?;
    let names = as_names(call.value(1)?, object.len())?;
    require(object.frame.is_none() || names.is_some())?;
    require(object.frame != Some(Frame::Tibble))?;
    object.names = names;
    Ok(())
}

/// `rownames<-` and `colnames<-`.
fn replace_labels(call: &mut Call, object: &mut Value, extent: usize) -> Outcome {
    if object.frame.is_some() && extent == 1 {
        return replace_names(call, object);
    }
    require(object.dim.len() > 1)?;
    let mut labels = object.dimnames.as_deref().map_or(vec![None; object.dim.len()], <[_]>::to_vec);
    labels[extent] = as_names(call.value(1)?, object.dim[extent])?;
    require(labels.iter().any(Option::is_some) || object.dimnames.is_none())?;
    super::subscript::set_dimnames(object, &labels);
    Ok(())
}

fn replace_length(call: &mut Call, object: &mut Value) -> Outcome {
    let len = call.count(1)?.filter(|&len| len <= call.max_len).ok_or(Miss::Defer)?;
    require(object.is_bare() && object.frame.is_none())?;
    require(!matches!(object.kind, Kind::Null | Kind::Opaque))?;
    object.numbers.truncate(len);
    object.strings.truncate(len);
    object.items.truncate(len);
    grow(object, len)
}

fn replace_dim(call: &mut Call, object: &mut Value) -> Outcome {
    let extents = call.numbers(1)?;
    let dim = extents.numbers.iter().map(|&x| as_count(x)).collect::<Outcome<Vec<_>>>()?;
    require(object.kind.is_number() || object.kind == Kind::Character)?;
    require(extents.is_bare() && dim.len() > 1 && dim.iter().all(|&extent| extent < 1 << 31))?;
    require(extents.numbers.iter().product::<f64>() == object.len() as f64)?;
    (object.dim, object.names, object.dimnames) = (dim, None, None);
    Ok(())
}
