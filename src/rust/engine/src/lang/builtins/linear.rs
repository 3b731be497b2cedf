//! Matrix products and factorisations. Large or ill-conditioned systems go to R's LAPACK.

use super::subscript::{extent_names, set_dimnames};
use super::{Builtin, Call, Miss, Outcome, Pullback, require};
use crate::value::{Kind, Names, Value};
use crate::vector::reduce::{add_columns, add_dots, dot, has_nan};
use std::sync::Arc;

/// The largest system that is solved natively.
const MAX_ORDER: usize = 64;
/// Beyond this condition number two right algorithms differ in too many digits.
const MAX_CONDITION: f64 = 1e9;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("t", "x", transpose).moving(&[0]),
    Builtin::new("%*%", "x y", multiply).pulling(product_pullback),
    Builtin::new("crossprod", "x y", cross_product).pulling(cross_pullback),
    Builtin::new("diag", "x nrow | ncol names", diagonal).moving(&[0]),
    Builtin::new("solve", "a b | ...", solve).pulling(solve_pullback),
    Builtin::new("det", "x | ...", determinant).pulling(|back, _, into| {
        let (inverse, order) = (invert(&back.args[0])?.0, back.args[0].rows());
        let scale = back.adjoint[0] * back.result.numbers[0];
        let transposed = |k: usize| inverse[k / order + k % order * order];
        into.iter_mut().enumerate().for_each(|(k, sum)| *sum += scale * transposed(k));
        Ok(())
    }),
    Builtin::new("chol", "x | ...", cholesky).pulling(cholesky_pullback),
];

fn transposed_into(cells: &[f64], rows: usize, out: &mut [f64]) {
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

fn product_pullback(back: &Pullback, wrt: usize, into: &mut [f64]) -> Outcome {
    let (x, y) = (&back.args[0], &back.args[1]);
    let (rows, inner, _) = product_shape(x, y)?;
    for (j, adjoint) in back.adjoint.chunks(rows).enumerate() {
        if wrt == 1 {
            add_dots(&x.numbers, adjoint, &mut into[j * inner..][..inner]);
        } else {
            for k in 0..inner {
                add_columns(adjoint, &[y.numbers[k + j * inner]], &mut into[k * rows..][..rows]);
            }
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

fn square_order(matrix: &Value) -> Outcome<usize> {
    let (rows, columns) = matrix.as_matrix().ok_or(Miss::Defer)?;
    require(rows == columns && (1..=MAX_ORDER).contains(&rows))?;
    require(matrix.numbers.iter().all(|x| x.is_finite())).map(|()| rows)
}

/// Solves `matrix %*% X = sides` in place by Gaussian elimination with partial pivoting, and
/// returns the determinant.
fn eliminate(matrix: &[f64], order: usize, sides: &mut [f64]) -> f64 {
    let (mut a, mut determinant) = (matrix.to_vec(), 1.0);
    for k in 0..order {
        let size = |&i: &usize| a[i + k * order].abs();
        let pivot = (k..order).reduce(|i, j| if size(&j) > size(&i) { j } else { i }).unwrap_or(k);
        let (done, rest) = a.split_at_mut((k + 1) * order);
        let leading = &mut done[k * order..];
        leading.swap(k, pivot);
        determinant *= if pivot == k { leading[k] } else { -leading[k] };
        for column in rest.chunks_mut(order).chain(sides.chunks_mut(order)) {
            column.swap(k, pivot);
            let factor = column[k] / leading[k];
            column[k + 1..].iter_mut().zip(&leading[k + 1..]).for_each(|(x, l)| *x -= factor * l);
        }
    }
    for column in sides.chunks_mut(order) {
        for k in (0..order).rev() {
            column[k] /= a[k + k * order];
            let solved = column[k];
            column[..k].iter_mut().zip(&a[k * order..]).for_each(|(x, u)| *x -= solved * u);
        }
    }
    determinant
}

fn identity(order: usize) -> Vec<f64> {
    (0..order * order).map(|k| f64::from(k % (order + 1) == 0)).collect()
}

fn check_condition(matrix: &[f64], inverse: &[f64], order: usize) -> Outcome {
    let column_sum = |column: &[f64]| column.iter().map(|x| x.abs()).sum::<f64>();
    let norm = |cells: &[f64]| cells.chunks(order).map(column_sum).fold(0.0, f64::max);
    require(!has_nan(inverse) && norm(matrix) * norm(inverse) < MAX_CONDITION)
}

/// The inverse and the determinant.
fn invert(matrix: &Value) -> Outcome<(Vec<f64>, f64)> {
    let order = square_order(matrix)?;
    let mut inverse = identity(order);
    let determinant = eliminate(&matrix.numbers, order, &mut inverse);
    check_condition(&matrix.numbers, &inverse, order).map(|()| (inverse, determinant))
}

fn solve(call: &mut Call, out: &mut Value) -> Outcome {
    let a = call.numbers(0)?;
    let (order, b) = (square_order(a)?, call.optional(1));
    require(b.is_none_or(|b| {
        !b.numbers.is_empty() && matches!(b.dim.len(), 0 | 2) && b.rows() == order
    }))?;
    out.clear(Kind::Double);
    out.numbers.extend(identity(order).iter().chain(b.iter().flat_map(|b| &b.numbers)));
    eliminate(&a.numbers, order, &mut out.numbers);
    check_condition(&a.numbers, &out.numbers[..a.len()], order)?;
    let row_names = extent_names(a, 1).cloned();
    match b {
        None => {
            out.dim.extend([order, order]);
            set_dimnames(out, &[row_names, extent_names(a, 0).cloned()]);
        }
        Some(b) => {
            out.numbers.drain(..a.len());
            out.dim.extend(&b.dim);
            if b.dim.is_empty() {
                out.names = row_names;
            } else {
                set_dimnames(out, &[row_names, extent_names(b, 1).cloned()]);
            }
        }
    }
    require(!has_nan(&out.numbers))
}

/// With X = solve(A, B), B's adjoint is solve(t(A), X's) and A's is minus that times t(X).
fn solve_pullback(back: &Pullback, wrt: usize, into: &mut [f64]) -> Outcome {
    let order = back.args[0].as_matrix().filter(|_| back.args.len() <= 2).ok_or(Miss::Defer)?.0;
    let (mut transposed, mut adjoint) = (vec![0.0; order * order], back.adjoint.to_vec());
    transposed_into(&back.args[0].numbers, order, &mut transposed);
    eliminate(&transposed, order, &mut adjoint);
    if wrt == 1 {
        into.iter_mut().zip(adjoint).for_each(|(sum, x)| *sum += x);
        return Ok(());
    }
    for (left, right) in adjoint.chunks(order).zip(back.result.numbers.chunks(order)) {
        into.chunks_mut(order).zip(right).for_each(|(column, x)| add_columns(left, &[-x], column));
    }
    Ok(())
}

fn determinant(call: &mut Call, out: &mut Value) -> Outcome {
    let (_, determinant) = invert(call.numbers(0)?)?;
    require(determinant.is_normal() && call.numbers(0)?.kind != Kind::Logical)?;
    out.set_scalar(Kind::Double, determinant);
    Ok(())
}

/// The upper factor, from the upper triangle.
fn cholesky(call: &mut Call, out: &mut Value) -> Outcome {
    let source = call.numbers(0)?;
    let order = square_order(source)?;
    out.copy_from(source)?;
    out.kind = Kind::Double;
    for j in 0..order {
        let (done, rest) = out.numbers.split_at_mut(j * order);
        let column = &mut rest[..order];
        for (i, earlier) in done.chunks(order).enumerate() {
            column[i] = (column[i] - dot(&earlier[..i], &column[..i])) / earlier[i];
        }
        let remainder = column[j] - dot(&column[..j], &column[..j]);
        require(remainder > column[j].abs() / MAX_CONDITION)?;
        column[j] = remainder.sqrt();
        column[j + 1..].fill(0.0);
    }
    Ok(())
}

/// The factorisation's own steps, in reverse.
fn cholesky_pullback(back: &Pullback, _: usize, into: &mut [f64]) -> Outcome {
    require(back.args.len() == 1)?;
    let (factor, order) = (&back.result.numbers, back.result.rows());
    let mut adjoint = back.adjoint.to_vec();
    for j in (0..order).rev() {
        for i in (0..=j).rev() {
            let (cell, pivot) = (i + j * order, i + i * order);
            let share = adjoint[cell] / factor[pivot] * if i == j { 0.5 } else { 1.0 };
            into[cell] += share;
            if i < j {
                adjoint[pivot] -= share * factor[cell];
            }
            for k in 0..i {
                adjoint[k + i * order] -= share * factor[k + j * order];
                adjoint[k + j * order] -= share * factor[k + i * order];
            }
        }
    }
    Ok(())
}
