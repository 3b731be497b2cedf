//! Making data frames, adding to them and changing their cells.

use super::assign::{check_put, put};
use super::attributes::with_attributes;
use super::dispatch::factor_parts;
use super::subscript::{extent_names, select, select_within, take, take_names};
use super::{Builtin, Call, Miss, Outcome, require};
use crate::error::try_reserve;
use crate::value::{Frame, Kind, NA_TEXT, Names, Text, Value};
use std::collections::HashSet;
use std::sync::Arc;

const RESERVED_WORDS: &[&str] = &[
    "if",
    "else",
    "repeat",
    "while",
    "function",
    "for",
    "in",
    "next",
    "break",
    "TRUE",
    "FALSE",
    "NULL",
    "Inf",
    "NaN",
    "NA",
    "NA_integer_",
    "NA_real_",
    "NA_character_",
    "NA_complex_",
];
const OPTIONS: &[&str] = &["row.names", "check.rows", "check.names", "fix.empty.names"];

pub static BUILTINS: &[Builtin] = &[
    Builtin::new(".data_frame", ".labels .sources ... stringsAsFactors", data_frame)
        .keeping()
        .moving_dots(&[]),
    Builtin::new(".as_frame", "x", as_frame).moving(&[0]),
];

/// `as.data.frame()` of a data frame, or of a matrix without row names.
fn as_frame(call: &mut Call, out: &mut Value) -> Outcome {
    if matches!(call.value(0)?.frame, Some(Frame::Numbered | Frame::Labelled)) {
        return Ok(out.copy_from(call.value(0)?)?);
    }
    let matrix = call.numbers(0)?;
    let (rows, columns) = matrix.as_matrix().ok_or(Miss::Defer)?;
    require(!matrix.is_empty() && matrix.extras.is_none() && extent_names(matrix, 0).is_none())?;
    let numbered = || (1..=columns).map(|j| format!("V{j}").into()).collect();
    let names: Names = extent_names(matrix, 1).cloned().unwrap_or_else(numbered);
    require(names.iter().all(|name| !name.is_empty()))?;
    *out = Value::list(matrix.numbers.chunks(rows).map(|xs| Value::vector(matrix.kind, xs.into())));
    (out.names, out.frame) = (Some(names), Some(Frame::Numbered));
    Ok(())
}

/// Whether `data.frame()` would take this for a column's name, and leave it as it is.
fn is_column_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '.' || c == '_')
        && !RESERVED_WORDS.contains(&name)
        && !OPTIONS.contains(&name)
}

fn are_distinct(names: &[Text]) -> bool {
    names.len() < 2 || names.iter().collect::<HashSet<_>>().len() == names.len()
}

/// The elements of a column that is a plain vector or a factor.
fn cells_of(column: &Value) -> Outcome<&Value> {
    if column.kind == Kind::Opaque {
        return factor_parts(column).map(|(codes, _)| &**codes);
    }
    let is_atomic = column.kind.is_number() || column.kind == Kind::Character;
    require(is_atomic && column.dim.is_empty() && column.extras.is_none()).map(|()| column)
}

/// The elements of a vector or factor at some positions.
pub fn take_column(column: &Value, rows: &[usize], out: &mut Value) -> Outcome {
    if column.kind != Kind::Opaque {
        return take(column, rows, out);
    }
    let (codes, _) = factor_parts(column)?;
    take(codes, rows, out)?;
    out.extras.clone_from(&codes.extras);
    *out = with_attributes(std::mem::take(out));
    Ok(())
}

/// A vector or factor as a column of `rows` cells: recycled, and without names.
pub fn as_column(value: Arc<Value>, rows: usize) -> Outcome<Arc<Value>> {
    let cells = cells_of(&value)?;
    if cells.len() == rows && cells.names.is_none() {
        return Ok(value);
    }
    require(rows > 0 && !cells.is_empty() && rows % cells.len() == 0)?;
    require(value.kind != Kind::Opaque || cells.names.is_none())?;
    let (positions, mut column): (Vec<_>, _) =
        ((0..rows).map(|row| row % cells.len()).collect(), Value::default());
    take_column(&value, &positions, &mut column)?;
    Ok(Value { names: None, ..column }.into())
}

fn data_frame(call: &mut Call, out: &mut Value) -> Outcome {
    require(!call.flag(2, false)?)?;
    let (labels, count) = (&call.value(0)?.strings, call.dots().len());
    let names = call.remember(|| -> Option<Names> {
        let names: Vec<_> =
            labels.iter().filter(|&l| **l != *"stringsAsFactors").cloned().collect();
        let are_kept = names.iter().all(|name| is_column_name(name)) && are_distinct(&names);
        (are_kept && names.len() == count).then(|| names.into())
    });
    let names = names.clone().ok_or(Miss::Defer)?;
    let rows = call.dots().try_fold(0, |rows, part| cells_of(part).map(|c| c.len().max(rows)))?;
    out.clear(Kind::List);
    for &(_, cell) in &call.args.dots {
        out.items.push(as_column(call.slots[cell as usize].share()?, rows)?);
    }
    (out.names, out.frame) = (Some(names), Some(Frame::Numbered));
    // The first column with names gives them to the rows.
    let mut named = call.dots().filter_map(|part| part.carried()?.names.as_ref());
    if let Some(labels) = named.next() {
        require(labels.len() == rows && are_distinct(labels))?;
        require(labels.iter().all(|label| !label.is_empty() && **label != *NA_TEXT))?;
        out.frame = Some(Frame::Labelled);
        out.extras = Some(Value::character(labels.to_vec()).into());
    }
    Ok(())
}

/// `rbind()` of data frames that have the same columns and no row names.
pub fn bind_rows(call: &Call, out: &mut Value) -> Outcome {
    let is_numbered = |part: &Value| part.frame == Some(Frame::Numbered);
    require(call.dots().all(|part| part.kind == Kind::Null || is_numbered(part)))?;
    require(call.dot_names().all(|name| name.is_none()))?;
    let frames = call.dots().filter(|frame| frame.rows() > 0);
    let first = frames.clone().next().ok_or(Miss::Defer)?;
    require(frames.clone().all(|frame| frame.names == first.names))?;
    require(first.names.as_ref().is_some_and(|names| are_distinct(names)))?;
    out.clear(Kind::List);
    for (j, model) in first.items.iter().enumerate() {
        let mut column = Value { extras: cells_of(model)?.extras.clone(), ..Value::default() };
        for part in frames.clone().map(|frame| &frame.items[j]) {
            let cells = cells_of(part)?;
            let is_alike = match (&cells.extras, &column.extras) {
                (Some(own), Some(known)) => super::attributes::is_identical(own, known)?,
                (None, None) => part.kind.is_number() == model.kind.is_number(),
                _ => false,
            };
            require(is_alike && cells.names.is_none())?;
            column.kind = column.kind.max(cells.kind);
            super::combine::push(cells, &mut column)?;
        }
        out.items.push(with_attributes(column).into());
    }
    (out.names, out.frame) = (first.names.clone(), first.frame);
    Ok(())
}

/// The positions of distinct columns that exist.
fn select_columns(frame: &Value, index: &Value) -> Outcome<Vec<usize>> {
    require(index.is_bare() && (index.kind != Kind::Logical || index.len() == frame.len()))?;
    let mut columns = Vec::new();
    select_within(index, frame.len(), frame.names.as_ref(), &mut columns)?;
    let is_repeated = |j: usize| !index.is_empty_argument() && columns[..j].contains(&columns[j]);
    require(!columns.is_empty() && !(0..columns.len()).any(is_repeated))?;
    Ok(columns)
}

/// `frame[columns]`.
pub fn subset_columns(frame: &Value, index: &Value, out: &mut Value) -> Outcome {
    let columns = select_columns(frame, index)?;
    let names = take_names(frame.names.as_ref().ok_or(Miss::Defer)?, &columns);
    require(are_distinct(&names) && frame.items[columns[0]].carried().is_some())?;
    out.clear(Kind::List);
    out.items.extend(columns.iter().map(|&j| frame.items[j].clone()));
    (out.names, out.frame, out.extras) = (Some(names), frame.frame, frame.extras.clone());
    Ok(())
}

/// `frame[rows, columns] <- value`. One row may be added just past the end.
pub fn replace_cells(call: &mut Call, frame: &mut Value) -> Outcome {
    let (value, mut subscripts) = (call.value(1)?, call.dots());
    let (Some(rows), Some(columns), None) =
        (subscripts.next(), subscripts.next(), subscripts.next())
    else {
        return Err(Miss::Defer);
    };
    let (columns, height) = (select_columns(frame, columns)?, frame.rows());
    // With no subscript for the rows, R replaces whole columns.
    require(rows.kind.is_number() && rows.dim.is_empty())?;
    require(rows.kind != Kind::Logical || rows.len() == height)?;
    call.positions.clear();
    select(rows, height, None, call.positions)?;
    let rows = &call.positions[..];
    let is_new = rows == [height];
    require(!rows.is_empty() && (is_new || rows.iter().all(|&row| row < height)))?;
    require(!is_new || columns.len() == frame.len() && has_counted_rows(frame))?;

    let mut parts = Vec::new();
    for (k, &j) in columns.iter().enumerate() {
        let part = part_for_column(value, k, columns.len(), rows.len())?;
        let cells = &frame.items[j];
        require(cells.is_bare() && cells.kind <= Kind::Character && part.kind <= Kind::Character)?;
        // A tibble refuses to change a column's type.
        require(frame.frame != Some(Frame::Tibble) || cells.kind == part.kind && rows.len() == 1)?;
        require(frame.frame != Some(Frame::Tibble) || columns.len() == 1)?;
        check_put(cells, &part, rows.len())?;
        parts.push(part);
    }
    for (&j, part) in columns.iter().zip(parts) {
        put(Arc::make_mut(&mut frame.items[j]), rows, &part)?;
    }
    if is_new {
        let count = || Value::vector(Kind::Integer, (1..=height).map(|row| row as f64).collect());
        let labels = Arc::make_mut(frame.extras.get_or_insert_with(|| count().into()));
        try_reserve(&mut labels.numbers, 1)?;
        labels.numbers.push((height + 1) as f64);
        frame.frame = Some(Frame::Labelled);
    }
    Ok(())
}

/// Whether the row names are 1, 2, 3 and so on.
fn has_counted_rows(frame: &Value) -> bool {
    frame.frame == Some(Frame::Numbered)
        || frame.extras.as_ref().is_some_and(|labels| {
            labels.kind == Kind::Integer
                && labels.numbers.iter().zip(1..).all(|(&x, i)| x == f64::from(i))
        })
}

/// What goes into column `k` of the `width` that are assigned to.
fn part_for_column(value: &Value, k: usize, width: usize, height: usize) -> Outcome<Arc<Value>> {
    if value.kind == Kind::List {
        require(value.len() == width)?;
        let part = &value.items[k];
        require(part.dim.is_empty() && (part.len() == 1 || part.len() == height))?;
        return Ok(part.clone());
    }
    require(value.dim.is_empty() && (value.len() == 1 || value.len() == width * height))?;
    let cells: Vec<_> =
        if value.len() == 1 { 0..1 } else { k * height..(k + 1) * height }.collect();
    let mut part = Value::default();
    take(value, &cells, &mut part)?;
    Ok(part.into())
}
