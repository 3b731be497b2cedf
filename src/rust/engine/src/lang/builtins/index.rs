//! Reading with `[`, `[[` and `$`, and the functions that are short for it.

use super::subscript::{
    Cells, drop_extents, extent_names, select, select_one, select_within, take, take_names,
};
use super::{Builtin, Call, Hints, Miss, Outcome, require};
use crate::lang::types::{Class, Naming, Shape, Type};
use crate::value::{Frame, Kind, Value};
use std::collections::HashSet;
use std::sync::Arc;

/// List elements this short are copied out, which leaves the list free to change them in place.
const SHORT: usize = 32;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("[", "x ... drop", subset_type, subset).moving(&[0]),
    Builtin::new("[[", "x ... | exact", element_type, element).moving(&[0]),
    Builtin::new("$", "x name", field_type, field).moving(&[0]),
    Builtin::new("rev", "x", part_type, reverse).moving(&[0]),
    Builtin::new("head", "x n | ...", part_type, |call, out| end(call, out, false)).moving(&[0]),
    Builtin::new("tail", "x n | ...", part_type, |call, out| end(call, out, true)).moving(&[0]),
    Builtin::new(
        "drop",
        "x",
        |h| h.ty(0).with_shape(Shape::Unknown),
        |call, out| {
            require(call.numbers(0)?.dim.len() != 1)?;
            out.copy_from(call.numbers(0)?)?;
            drop_extents(out);
            Ok(())
        },
    )
    .moving(&[0]),
];

fn part_type(hints: &Hints) -> Type {
    let object = hints.ty(0);
    if object.shape == Shape::Matrix { object } else { object.with_shape(Shape::Vector) }
}

fn subset_type(hints: &Hints) -> Type {
    let object = hints.ty(0);
    let is_single = |i: usize| {
        let index = &hints.dots[i].1.ty;
        index.shape == Shape::Scalar && index.class != Class::LOGICAL
    };
    let kept = (0..hints.dots.len()).filter(|&i| !is_single(i)).count();
    match object.class {
        // Whether a data frame drops to a column depends on its class.
        Class::LIST if hints.dots.len() == 2 && is_single(1) => hints.unknown(),
        Class::LIST => object,
        _ if hints.get(1).is_some() => object.with_shape(Shape::Unknown),
        _ if kept == 0 && hints.dots.len() > 2 => object.with_shape(Shape::Scalar),
        _ => object.with_shape(if kept > 1 { Shape::Matrix } else { Shape::Vector }),
    }
}

fn element_type(hints: &Hints) -> Type {
    let object = hints.ty(0);
    match (object.class, &hints.dots[..]) {
        (Class::LIST, [(_, index)]) => {
            let constant = index.constant.as_deref();
            let names = object.items.as_ref().and_then(|items| items.names.as_ref());
            let position = constant.and_then(|index| select_one(index, names));
            object.item(position.and_then(|i| names?.get(i)).map(AsRef::as_ref))
        }
        (Class::LIST | Class::Any | Class::NULL, _) => hints.unknown(),
        (class, _) => Type::new(class, Shape::Scalar, Naming::None),
    }
}

fn field_type(hints: &Hints) -> Type {
    let name = hints.get(1).and_then(|name| name.constant.as_ref()?.as_text());
    hints.ty(0).item(name.or(Some("")))
}

fn subset(call: &mut Call, out: &mut Value) -> Outcome {
    let object = call.value(0)?;
    require(call.dot_names().all(|name| name.is_none()))?;
    let mut subscripts = call.dots();
    match subscripts.len() {
        0 => Err(Miss::Defer),
        1 => {
            require(call.optional(1).is_none())?;
            subset_vector(call, object, subscripts.next().ok_or(Miss::Defer)?, out)
        }
        2 if object.frame.is_some() => subset_frame(call, object, out),
        _ => subset_array(call, object, out),
    }
}

fn subset_vector(call: &mut Call, object: &Value, index: &Value, out: &mut Value) -> Outcome {
    let by_coordinates =
        !object.dim.is_empty() && !index.dim.is_empty() && index.kind != Kind::Logical;
    require(object.frame.is_none() && !index.is_empty_argument())?;
    if by_coordinates {
        return cells_at(object, index, out);
    }
    let is_by_position = matches!(index.kind, Kind::Integer | Kind::Double);
    if is_by_position && object.kind.is_number() && object.names.is_none() && object.dim.len() != 1
    {
        let (results, source) = (out.reset(object.kind, index.numbers.len())?, &object.numbers[..]);
        // Adding 2^52 leaves a whole number in the low bits, sooner than a conversion does.
        const SHIFT: f64 = (1u64 << 52) as f64;
        let is_gathered = if index.kind == Kind::Integer {
            gather(source, &index.numbers, results, |i| {
                (i + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits())
            })
        } else {
            gather(source, &index.numbers, results, |i| i as i64 as u64)
        };
        if is_gathered {
            return Ok(());
        }
    }
    call.positions.clear();
    select(index, object.len(), object.names.as_ref(), call.positions)?;
    take(object, call.positions, out)
}

/// `array[coordinates]`, with a row of whole numbers for each cell.
fn cells_at(array: &Value, coordinates: &Value, out: &mut Value) -> Outcome {
    let (count, rank) = coordinates.as_matrix().ok_or(Miss::Defer)?;
    require(rank == array.dim.len() && rank > 1)?;
    require(array.kind.is_number() && coordinates.kind.is_number())?;
    for (row, cell) in out.reset(array.kind, count)?.iter_mut().enumerate() {
        let mut offset = 0;
        for (k, &extent) in array.dim.iter().enumerate().rev() {
            let position = super::as_count(coordinates.numbers[row + k * count])?;
            require((1..=extent).contains(&position))?;
            offset = offset * extent + position - 1;
        }
        *cell = array.numbers[offset];
    }
    Ok(())
}

/// False if any index is outside the source.
#[inline(always)]
fn gather(source: &[f64], indices: &[f64], out: &mut [f64], whole: impl Fn(f64) -> u64) -> bool {
    out.iter_mut().zip(indices).all(|(x, &index)| {
        let position = usize::try_from(whole(index).wrapping_sub(1)).unwrap_or(usize::MAX);
        source.get(position).map(|&found| *x = found).is_some()
    })
}

fn subset_array(call: &mut Call, array: &Value, out: &mut Value) -> Outcome {
    let (drops, max_len) = (call.flag(1, true)?, call.max_len.max(array.len()));
    let cells = Cells::new(array, call.dots(), call.positions)?;
    require(cells.count() <= max_len && (cells.count() > 0 || array.dimnames.is_none()))?;
    let (results, mut next) = (out.reset(array.kind, cells.count())?, 0);
    cells.for_each(|offset| {
        results[next] = array.numbers[offset];
        next += 1;
    });
    let along = &cells.along[..array.dim.len()];
    let mut long_extents = (0..along.len()).filter(|&k| along[k].len() != 1);
    if let (true, Some(k), None) = (drops, long_extents.next(), long_extents.next()) {
        out.names = extent_names(array, k).map(|names| take_names(names, along[k]));
        return Ok(());
    }
    out.dim.extend(along.iter().map(|positions| positions.len()));
    if array.dimnames.is_some() {
        let names = |k| extent_names(array, k).map(|names| take_names(names, along[k]));
        out.dimnames = Some((0..along.len()).map(names).collect());
    }
    if drops {
        drop_extents(out);
    }
    Ok(())
}

fn subset_frame(call: &mut Call, frame: &Value, out: &mut Value) -> Outcome {
    let mut subscripts = call.dots();
    let (Some(rows), Some(columns)) = (subscripts.next(), subscripts.next()) else {
        return Err(Miss::Defer);
    };
    let is_tibble = frame.frame == Some(Frame::Tibble);
    let drops = call.flag(1, !is_tibble)?;
    require(
        rows.is_bare()
            && columns.is_bare()
            && (frame.extras.is_none() || frame.frame == Some(Frame::Labelled)),
    )?;
    require(!is_tibble || (rows.kind != Kind::Logical || rows.len() == frame.rows()))?;
    require(columns.kind != Kind::Logical || columns.len() == frame.len())?;
    call.positions.clear();
    let height = select_within(rows, frame.rows(), None, call.positions)?;
    let width = select_within(columns, frame.len(), frame.names.as_ref(), call.positions)?;
    let (chosen_rows, chosen) = call.positions.split_at(height);
    let is_repeated = |j: usize| !columns.is_empty_argument() && chosen[..j].contains(&chosen[j]);
    require(width > 0 && !(0..width).any(is_repeated))?;
    require(chosen.iter().all(|&j| frame.items[j].dim.is_empty()))?;
    if drops && width == 1 {
        return take(&frame.items[chosen[0]], chosen_rows, out);
    }
    require(call.optional(1).is_none() || !drops)?;

    // The last result's columns are written over, unless something still shares them.
    let mut items = std::mem::take(&mut out.items);
    items.resize_with(width, Arc::default);
    for (item, &j) in items.iter_mut().zip(chosen) {
        let column = &frame.items[j];
        if rows.is_empty_argument() {
            *item = column.clone();
        } else if column.kind == Kind::Opaque {
            // Without its data it keeps its place, and whatever needs it runs in R.
            let extras =
                call.keeps_row_names.then(|| take_factor(column, chosen_rows)).transpose()?;
            *item = Value { extras, ..Value::opaque(&column.strings[0]) }.into();
        } else if let Some(reused) = Arc::get_mut(item) {
            take(column, chosen_rows, reused)?;
        } else {
            let mut fresh = Value::default();
            take(column, chosen_rows, &mut fresh)?;
            *item = fresh.into();
        }
    }
    // Some column must tell how many rows there are.
    require(items.iter().any(|column| column.kind != Kind::Opaque))?;
    out.clear(Kind::List);
    out.items = items;
    out.names = frame.names.as_ref().map(|names| take_names(names, chosen));
    if is_tibble || rows.is_empty_argument() {
        (out.frame, out.extras) = (frame.frame, frame.extras.clone());
    } else if call.keeps_row_names {
        let labels = row_labels(frame, chosen_rows, super::remembered(call.cache, || None))?;
        (out.frame, out.extras) = (Some(Frame::Labelled), Some(labels.into()));
    } else {
        out.frame = Some(Frame::RowNamesLost);
    }
    Ok(())
}

fn take_factor(column: &Value, rows: &[usize]) -> Outcome<Arc<Value>> {
    let (codes, mut chosen) = (column.carried().ok_or(Miss::Defer)?, Value::default());
    let attributes = codes.extras.as_ref().filter(|attributes| attributes.len() == 2);
    require(
        attributes.and_then(|attributes| attributes.field("class")?.as_text()) == Some("factor"),
    )?;
    take(codes, rows, &mut chosen)?;
    Ok(Value { extras: codes.extras.clone(), ..chosen }.into())
}

/// `checked` remembers labels that are known to be distinct, so that a loop does not check again.
fn row_labels(frame: &Value, rows: &[usize], checked: &mut Option<Arc<Value>>) -> Outcome<Value> {
    let Some(labels) = &frame.extras else {
        require(frame.frame == Some(Frame::Numbered))?;
        return Ok(Value::vector(
            Kind::Integer,
            rows.iter().map(|&row| (row + 1) as f64).collect(),
        ));
    };
    // Labels that repeat are not yet what R would have made them.
    if checked.as_ref().is_none_or(|checked| !Arc::ptr_eq(checked, labels)) {
        let numbers: HashSet<u64> = labels.numbers.iter().map(|x| x.to_bits()).collect();
        require(
            numbers.len() + labels.strings.iter().collect::<HashSet<_>>().len() == labels.len(),
        )?;
        *checked = Some(labels.clone());
    }
    let mut chosen = Value::default();
    take(labels, rows, &mut chosen).map(|()| chosen)
}

/// The position of the list element that `[[index]]` selects.
pub fn item_position(list: &Value, index: &Value) -> Option<usize> {
    select_one(index, list.names.as_ref()).filter(|&position| position < list.items.len())
}

fn element(call: &mut Call, out: &mut Value) -> Outcome {
    let (object, mut subscripts) = (call.value(0)?, call.dots());
    require(subscripts.len() == 1 && call.dot_names().all(|name| name.is_none()))?;
    let index = subscripts.next().ok_or(Miss::Defer)?;
    let position = select_one(index, object.names.as_ref()).filter(|&i| i < object.len());
    let position = position.ok_or(Miss::Defer)?;
    match object.kind {
        Kind::List => return give_item(call, &object.items[position], out),
        Kind::Character => *out = Value::character(vec![object.strings[position].clone()]),
        Kind::Opaque => return Err(Miss::Defer),
        kind => out.set_scalar(kind, object.numbers[position]),
    }
    Ok(())
}

fn field(call: &mut Call, out: &mut Value) -> Outcome {
    let (list, name) = (call.value(0)?, call.value(1)?.as_text().ok_or(Miss::Defer)?);
    require(matches!(list.kind, Kind::List | Kind::Null))?;
    let by_prefix = || {
        let names = list.names.iter().flat_map(|names| names.iter().enumerate());
        let mut matches = names.filter(|(_, known)| known.starts_with(name));
        matches.next().filter(|_| matches.next().is_none()).map(|(position, _)| position)
    };
    let exact = list.position(name);
    require(exact.is_some() || list.frame != Some(Frame::Tibble))?;
    match exact.or_else(by_prefix) {
        Some(position) => give_item(call, &list.items[position], out),
        None => {
            out.clear(Kind::Null);
            Ok(())
        }
    }
}

fn give_item(call: &mut Call, item: &Arc<Value>, out: &mut Value) -> Outcome {
    require(item.carried().is_some())?;
    if item.kind.is_number() && item.len() <= SHORT {
        out.copy_from(item)?;
    } else {
        call.shared_result = Some(item.clone());
    }
    Ok(())
}

fn reverse(call: &mut Call, out: &mut Value) -> Outcome {
    let object = call.value(0)?;
    require(object.frame.is_none() && !object.is_empty())?;
    call.positions.clear();
    call.positions.extend((0..object.len()).rev());
    take(object, call.positions, out)
}

fn end(call: &mut Call, out: &mut Value, is_tail: bool) -> Outcome {
    let object = call.value(0)?;
    let n = if call.optional(1).is_some() { call.number(1)? } else { 6.0 };
    require(object.dim.is_empty() && object.frame.is_none() && n.fract() == 0.0)?;
    let len = object.len();
    let count = if n < 0.0 { len.saturating_sub(-n as usize) } else { len.min(n as usize) };
    call.positions.clear();
    call.positions.extend(if is_tail { len - count..len } else { 0..count });
    take(object, call.positions, out)
}
