//! Reading with `[`, `[[` and `$`, and the functions that are short for it.

use super::frames::{subset_columns, take_column};
use super::subscript::{
    Cells, drop_extents, extent_names, offset_of, select, select_coordinates, select_one,
    select_within, take, take_names,
};
use super::{Builtin, Call, Miss, Outcome, require};
use crate::lang::machine::SHORT;
use crate::value::{Frame, Kind, Value};
use std::collections::HashSet;
use std::sync::Arc;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("[", "x ... drop", subset).moving(&[0]),
    Builtin::new("[[", "x ... | exact", element).moving(&[0]),
    Builtin::new("$", "x name", field).moving(&[0]),
    Builtin::new("rev", "x", reverse).moving(&[0]),
    Builtin::new("head", "x n | ...", |call, out| end(call, out, false)).moving(&[0]),
    Builtin::new("tail", "x n | ...", |call, out| end(call, out, true)).moving(&[0]),
    Builtin::new("drop", "x", |call, out| {
        require(call.numbers(0)?.dim.len() != 1)?;
        if call.gives_back(|x| !x.dim.contains(&1))? {
            return Ok(());
        }
        out.copy_from(call.numbers(0)?)?;
        drop_extents(out);
        Ok(())
    })
    .keeping()
    .moving(&[0]),
];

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
        2 if call.optional(1).is_none() && take_row_or_column(object, call.dots(), out)? => Ok(()),
        _ => match (
            object.as_virtual(),
            [subscripts.next(), subscripts.next(), subscripts.next()],
            call.optional(1),
        ) {
            (Some(table), [Some(rows), Some(column), None], None) => {
                super::virtuals::entries(&table.fields, rows, column, out)
            }
            _ => subset_array(call, object, out),
        },
    }
}

fn subset_vector(call: &mut Call, object: &Value, index: &Value, out: &mut Value) -> Outcome {
    let by_coordinates =
        !object.dim.is_empty() && !index.dim.is_empty() && index.kind != Kind::Logical;
    require(!index.is_empty_argument())?;
    if object.frame.is_some() {
        return subset_columns(object, index, out);
    }
    if object.kind == Kind::Null && index.kind <= Kind::Character {
        out.clear(Kind::Null);
        return Ok(());
    }
    if by_coordinates {
        require(object.names.is_none())?;
        call.positions.clear();
        select_coordinates(object, index, call.positions)?;
        return take(object, call.positions, out);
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

/// False if any index is outside the source.
#[inline(always)]
fn gather(source: &[f64], indices: &[f64], out: &mut [f64], whole: impl Fn(f64) -> u64) -> bool {
    out.iter_mut().zip(indices).all(|(x, &index)| {
        let position = usize::try_from(whole(index).wrapping_sub(1)).unwrap_or(usize::MAX);
        source.get(position).map(|&found| *x = found).is_some()
    })
}

/// `m[i, ]` or `m[, j]` of a matrix of numbers. False for anything else.
#[inline]
fn take_row_or_column<'v>(
    matrix: &Value,
    mut subscripts: impl Iterator<Item = &'v Value>,
    out: &mut Value,
) -> Outcome<bool> {
    let (Some((rows, columns)), Some(i), Some(j)) =
        (matrix.as_matrix(), subscripts.next(), subscripts.next())
    else {
        return Ok(false);
    };
    let position = |index: &Value, extent| {
        select_one(index, None).filter(|&at| at < extent && index.kind != Kind::Logical)
    };
    let (start, step, len, along) = match (position(i, rows), position(j, columns)) {
        (Some(row), None) if j.is_empty_argument() => (row, rows, columns, 1),
        (None, Some(column)) if i.is_empty_argument() => (column * rows, 1, rows, 0),
        _ => return Ok(false),
    };
    // One element takes its name by another rule.
    if len < 2 || !matrix.kind.is_number() {
        return Ok(false);
    }
    let (results, source) = (out.reset(matrix.kind, len)?, &matrix.numbers[start..]);
    if step == 1 {
        results.copy_from_slice(&source[..len]);
    } else {
        results.iter_mut().enumerate().for_each(|(k, x)| *x = source[k * step]);
    }
    out.names = extent_names(matrix, along).cloned();
    Ok(true)
}

fn subset_array(call: &mut Call, array: &Value, out: &mut Value) -> Outcome {
    let (drops, max_len) = (call.flag(1, true)?, call.max_len.max(array.len()));
    let cells = Cells::new(array, call.dots(), call.positions)?;
    require(cells.count() <= max_len && (cells.count() > 0 || array.dimnames.is_none()))?;
    if array.kind == Kind::Character {
        out.clear(Kind::Character);
        crate::error::try_reserve(&mut out.strings, cells.count())?;
        cells.for_each(|offset| out.strings.push(array.strings[offset].clone()));
    } else {
        let (results, mut next) = (out.reset(array.kind, cells.count())?, 0);
        cells.for_each(|offset| {
            results[next] = array.numbers[offset];
            next += 1;
        });
    }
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
        return take_column(&frame.items[chosen[0]], chosen_rows, out);
    }
    require(call.optional(1).is_none() || !drops)?;

    // The last result's columns are written over, unless something still shares them.
    let mut items = std::mem::take(&mut out.items);
    items.resize_with(width, Arc::default);
    for (item, &j) in items.iter_mut().zip(chosen) {
        let column = &frame.items[j];
        if rows.is_empty_argument() {
            *item = column.clone();
        } else if let Some(reused) = Arc::get_mut(item) {
            take_column(column, chosen_rows, reused)?;
        } else {
            let mut fresh = Value::default();
            take_column(column, chosen_rows, &mut fresh)?;
            *item = fresh.into();
        }
    }
    out.clear(Kind::List);
    out.items = items;
    out.names = frame.names.as_ref().map(|names| take_names(names, chosen));
    if is_tibble || rows.is_empty_argument() {
        (out.frame, out.extras) = (frame.frame, frame.extras.clone());
    } else {
        let labels = row_labels(frame, chosen_rows, super::remembered(call.cache, || None))?;
        (out.frame, out.extras) = (Some(Frame::Labelled), Some(labels.into()));
    }
    Ok(())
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
    require(call.dot_names().all(|name| name.is_none()))?;
    if subscripts.len() != 1 {
        take(object, &[offset_of(object, subscripts)?], out)?;
        return require(out.names.is_none());
    }
    let index = subscripts.next().ok_or(Miss::Defer)?;
    if let Some(parts) = object.as_virtual() {
        return super::virtuals::field(call, &parts.fields, index, false, out);
    }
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
    if let Some(parts) = list.as_virtual() {
        return super::virtuals::field(call, &parts.fields, call.value(1)?, true, out);
    }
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

pub(super) fn give_item(call: &mut Call, item: &Arc<Value>, out: &mut Value) -> Outcome {
    if item.kind.is_number() && item.len() <= SHORT {
        out.copy_from(item)?;
    } else {
        call.shared_result = Some(item.clone());
    }
    Ok(())
}

fn reverse(call: &mut Call, out: &mut Value) -> Outcome {
    let object = call.value(0)?;
    require(object.frame.is_none() && (!object.is_empty() || object.is_bare()))?;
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
