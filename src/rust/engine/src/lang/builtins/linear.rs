//! Matrix products, transposes and diagonals.

use super::subscript::{extent_names, set_dimnames};
use super::{Builtin, Call, Miss, Outcome, Pullback, require};
use crate::value::{Kind, Names, Value};
use crate::vector::reduce::{add_columns, add_dots, dot, has_nan};
use std::sync::Arc;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("t", "x", transpose).moving(&[0]),
    Builtin::new("%*%", "x y", multiply).pulling(product_pullback),
    Builtin::new("crossprod", "x y", cross_product).pulling(cross_pullback),
    Builtin::new("diag", "x nrow | ncol names", diagonal).moving(&[0]),
];

pub fn transposed_into(cells: &[f64], rows: usize, out: &mut [f64]) {
    let columns = cells.len() / rows.max(1);
    for (j, column) in cells.chunks(rows.max(1)).enumerate() {
        column.iter().enumerate().for_each(|(i, &x)| out[j + i * columns] = x);
    }
}

fn transpose(call: &mut Call, out: &mut Value) -> Outcome {
    let source = call.numbers(0)?;
    require(source.dim.len() <= 2 && source.extras.is_none())?;
    let (rows, columns) = source.as_matrix().unwrap_or((source.len(), 1));
    transposed_into(&source.numbers, rows, out.reset(source.kind, source.len())?);
    out.dim.extend([columns, rows]);
    match &source.dimnames {
        Some(names) => out.dimnames = Some([names[1].clone(), names[0].clone()].into()),
        None if source.dim.is_empty() => set_dimnames(out, &[None, source.names.clone()]),
        None => {}
    }
    Ok(())
}

/// Rows, inner extent and columns of `x %*% y`, with a vector taken whichever way conforms.
fn product_shape(x: &Value, y: &Value) -> Outcome<(usize, usize, usize)> {
    require(x.dim.len() <= 2 && y.dim.len() <= 2 && !x.is_empty() && !y.is_empty())?;
    match (x.as_matrix(), y.as_matrix()) {
        (Some((rows, inner)), Some((other, columns))) if inner == other => {
            Ok((rows, inner, columns))
        }
        (Some((rows, inner)), None) if inner == y.len() => Ok((rows, inner, 1)),
        (Some((rows, 1)), None) => Ok((rows, 1, y.len())),
        (None, Some((inner, columns))) if inner == x.len() => Ok((1, inner, columns)),
        (None, Some((1, columns))) => Ok((x.len(), 1, columns)),
        (None, None) if x.len() == y.len() => Ok((1, x.len(), 1)),
        _ => Err(Miss::Defer),
    }
}

fn finish_product(
    call: &mut Call,
    out: &mut Value,
    dim: [usize; 2],
    names: [Option<&Names>; 2],
) -> Outcome {
    out.dim.extend(dim);
    if names.iter().any(Option::is_some) {
        // Making them anew would allocate, and threads would fight over the count of the names.
        let known = call.remember(Value::default);
        let is_known = |k| extent_names(known, k).map(Arc::as_ptr) == names[k].map(Arc::as_ptr);
        if !(is_known(0) && is_known(1)) {
            set_dimnames(known, &names.map(Option::<&Names>::cloned));
        }
        out.dimnames.clone_from(&known.dimnames);
    }
    require(!has_nan(&out.numbers))
}

fn multiply(call: &mut Call, out: &mut Value) -> Outcome {
    let (x, y) = (call.numbers(0)?, call.numbers(1)?);
    let (rows, inner, columns) = product_shape(x, y)?;
    let cells = call.make(out, Kind::Double, rows.saturating_mul(columns))?;
    cells.fill(0.0);
    for (column, weights) in cells.chunks_mut(rows).zip(y.numbers.chunks(inner)) {
        match column {
            [only] => *only = dot(&x.numbers, weights),
            _ => add_columns(&x.numbers, weights, column),
        }
        call.cx.tick(x.len())?;
    }
    finish_product(call, out, [rows, columns], [extent_names(x, 0), extent_names(y, 1)])
}

/// Adds `scale * left %*% t(right)` to `out`, which like `left` has this many `rows`.
pub fn add_outer_products(left: &[f64], right: &[f64], scale: f64, rows: usize, out: &mut [f64]) {
    let (columns, mut weights) = (out.len() / rows, Vec::new());
    for (j, column) in out.chunks_mut(rows).enumerate() {
        weights.clear();
        weights.extend(right[j..].iter().step_by(columns).map(|x| scale * x));
        add_columns(left, &weights, column);
    }
}

fn product_pullback(back: &Pullback, wrt: usize, into: &mut [f64]) -> Outcome {
    let (x, y) = (&back.args[0], &back.args[1]);
    let (rows, inner, _) = product_shape(x, y)?;
    if wrt == 0 {
        add_outer_products(back.adjoint, &y.numbers, 1.0, rows, into);
    } else {
        for (adjoint, into) in back.adjoint.chunks(rows).zip(into.chunks_mut(inner)) {
            add_dots(&x.numbers, adjoint, into);
        }
    }
    Ok(())
}

fn cross_product(call: &mut Call, out: &mut Value) -> Outcome {
    let x = call.numbers(0)?;
    let y = if call.optional(1).is_some() { call.numbers(1)? } else { x };
    let rows = x.rows();
    require(
        x.dim.len() <= 2 && y.dim.len() <= 2 && y.rows() == rows && !x.is_empty() && !y.is_empty(),
    )?;
    let (height, width) = (x.len() / rows, y.len() / rows);
    let cells = call.make(out, Kind::Double, height.saturating_mul(width))?;
    cells.fill(0.0);
    for (column, right) in cells.chunks_mut(height).zip(y.numbers.chunks(rows)) {
        add_dots(&x.numbers, right, column);
        call.cx.tick(x.len())?;
    }
    finish_product(call, out, [height, width], [extent_names(x, 1), extent_names(y, 1)])
}

fn cross_pullback(back: &Pullback, wrt: usize, into: &mut [f64]) -> Outcome {
    let (x, y) = (&back.args[0], &back.args[back.args.len() - 1]);
    let (rows, height) = (x.rows(), back.result.rows());
    require(y.rows() == rows)?;
    for (k, &adjoint) in back.adjoint.iter().enumerate() {
        let (i, j) = (k % height * rows, k / height * rows);
        if wrt == 0 {
            add_columns(&y.numbers[j..][..rows], &[adjoint], &mut into[i..][..rows]);
        }
        if wrt == back.args.len() - 1 {
            add_columns(&x.numbers[i..][..rows], &[adjoint], &mut into[j..][..rows]);
        }
    }
    Ok(())
}

fn diagonal(call: &mut Call, out: &mut Value) -> Outcome {
    let source = call.numbers(0)?;
    if let Some((rows, columns)) = source.as_matrix() {
        require(call.optional(1).is_none())?;
        let cells = out.reset(source.kind, rows.min(columns))?;
        cells.iter_mut().enumerate().for_each(|(i, x)| *x = source.numbers[i * (rows + 1)]);
        if let (Some(first), Some(second)) = (extent_names(source, 0), extent_names(source, 1)) {
            require(first == second)?;
            out.names = Some(first.clone());
        }
        return Ok(());
    }
    let (kind, entries, order) = match (source.len(), call.count(1)?) {
        (1, None) => (Kind::Double, &[1.0][..], call.count(0)?.ok_or(Miss::Defer)?),
        (len @ 1.., order) => (source.kind, &source.numbers[..], order.unwrap_or(len)),
        _ => return Err(Miss::Defer),
    };
    require(source.is_bare() && kind == Kind::Double)?;
    let cells = call.make(out, kind, order.saturating_mul(order))?;
    cells.fill(0.0);
    cells.iter_mut().step_by(order + 1).zip(entries.iter().cycle()).for_each(|(c, &x)| *c = x);
    out.dim.extend([order, order]);
    Ok(())
}
