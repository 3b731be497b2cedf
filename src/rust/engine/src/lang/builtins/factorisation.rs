//! Solving, determinants and Cholesky factors. Large or ill-conditioned systems go to R's LAPACK.

use super::linear::{add_outer_products, transposed_into};
use super::subscript::{extent_names, set_dimnames};
use super::{Builtin, Call, Miss, Outcome, Pullback, require};
use crate::linear::add_scaled;
use crate::value::{Kind, Value};
use crate::vector::reduce::{add_columns, has_nan};
use crate::vector::widest;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("solve", "a b | ...", solve).pulling(solve_pullback),
    Builtin::new("det", "x | ...", determinant)
        .pulling(|back, _, into| log_determinant_pullback(back, back.result.numbers[0], into)),
    // The logarithm of the determinant's modulus, and its sign.
    Builtin::new(".log_determinant", "x", log_determinant)
        .pulling(|back, _, into| log_determinant_pullback(back, 1.0, into)),
    Builtin::new("chol", "x | ...", cholesky).pulling(cholesky_pullback),
];

/// What is done natively.
struct Limits {
    order: usize,
    condition: f64,
}

impl Limits {
    /// Beyond these, two right algorithms differ in too many digits.
    const LIKE_R: Self = Self { order: 64, condition: 1e9 };
    /// A method that takes a function's values by the thousand needs them as good as R's, not the
    /// same. R must still judge what is singular.
    const LOOSE: Self = Self { order: 256, condition: 1e14 };

    fn of(call: &Call) -> Self {
        if call.is_loose { Self::LOOSE } else { Self::LIKE_R }
    }
}

/// The order of the first argument, once the work of factorising it has been counted.
fn square_order(call: &mut Call) -> Outcome<usize> {
    let matrix = call.numbers(0)?;
    let (rows, columns) = matrix.as_matrix().ok_or(Miss::Defer)?;
    require(rows == columns && (1..=Limits::of(call).order).contains(&rows))?;
    call.cx.tick(rows.pow(3) / 8)?;
    require(matrix.numbers.iter().fold(true, |all, x| all & x.is_finite())).map(|()| rows)
}

/// Solves `matrix %*% X = sides` in place by Gaussian elimination with partial pivoting. Returns the
/// pivots, with a sign changed for each exchange of rows, so that their product is the determinant.
fn eliminate(matrix: &[f64], order: usize, sides: &mut [f64]) -> Vec<f64> {
    let (mut a, mut pivots) = (matrix.to_vec(), Vec::with_capacity(order));
    widest(
        #[inline(always)]
        || {
            for k in 0..order {
                let size = |&i: &usize| a[i + k * order].abs();
                let pivot =
                    (k..order).reduce(|i, j| if size(&j) > size(&i) { j } else { i }).unwrap_or(k);
                let (done, rest) = a.split_at_mut((k + 1) * order);
                let leading = &mut done[k * order..];
                leading.swap(k, pivot);
                pivots.push(if pivot == k { leading[k] } else { -leading[k] });
                for column in rest.chunks_mut(order).chain(sides.chunks_mut(order)) {
                    column.swap(k, pivot);
                    let factor = column[k] / leading[k];
                    add_scaled(&mut column[k + 1..], -factor, &leading[k + 1..]);
                }
            }
            // Row by row, so that no side waits on its own last division.
            for k in (0..order).rev() {
                for column in sides.chunks_mut(order) {
                    column[k] /= a[k + k * order];
                    let solved = column[k];
                    add_scaled(&mut column[..k], -solved, &a[k * order..]);
                }
            }
        },
    );
    pivots
}

fn identity(order: usize) -> Vec<f64> {
    let mut cells = vec![0.0; order * order];
    cells.iter_mut().step_by(order + 1).for_each(|cell| *cell = 1.0);
    cells
}

fn check_condition(call: &Call, inverse: &[f64], order: usize) -> Outcome {
    let column_sum = |column: &[f64]| column.iter().map(|x| x.abs()).sum::<f64>();
    let norm = |cells: &[f64]| cells.chunks(order).map(column_sum).fold(0.0, f64::max);
    let condition = norm(&call.numbers(0)?.numbers) * norm(inverse);
    require(!has_nan(inverse) && condition < Limits::of(call).condition)
}

fn solve(call: &mut Call, out: &mut Value) -> Outcome {
    let (a, order, b) = (call.numbers(0)?, square_order(call)?, call.optional(1));
    require(b.is_none_or(|b| {
        !b.numbers.is_empty() && matches!(b.dim.len(), 0 | 2) && b.rows() == order
    }))?;
    out.clear(Kind::Double);
    out.numbers.extend(identity(order).iter().chain(b.iter().flat_map(|b| &b.numbers)));
    eliminate(&a.numbers, order, &mut out.numbers);
    check_condition(call, &out.numbers[..a.len()], order)?;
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

/// Solves `t(matrix) %*% X = sides` in place.
fn solve_transposed(matrix: &Value, sides: &mut [f64]) {
    let mut transposed = vec![0.0; matrix.len()];
    transposed_into(&matrix.numbers, matrix.rows(), &mut transposed);
    eliminate(&transposed, matrix.rows(), sides);
}

/// With X = solve(A, B), B's adjoint is solve(t(A), X's) and A's is minus that times t(X).
fn solve_pullback(back: &Pullback, wrt: usize, into: &mut [f64]) -> Outcome {
    let order = back.args[0].as_matrix().filter(|_| back.args.len() <= 2).ok_or(Miss::Defer)?.0;
    let mut adjoint = back.adjoint.to_vec();
    solve_transposed(&back.args[0], &mut adjoint);
    if wrt == 1 {
        add_scaled(into, 1.0, &adjoint);
        return Ok(());
    }
    add_outer_products(&adjoint, &back.result.numbers, -1.0, order, into);
    Ok(())
}

/// The first argument's pivots. R refuses no matrix for its determinant, so the condition is found
/// only where the digits must be R's.
fn pivots(call: &mut Call) -> Outcome<Vec<f64>> {
    let (matrix, order) = (call.numbers(0)?, square_order(call)?);
    require(matrix.kind != Kind::Logical)?;
    let mut inverse = if call.is_loose { Vec::new() } else { identity(order) };
    let pivots = eliminate(&matrix.numbers, order, &mut inverse);
    check_condition(call, &inverse, order)?;
    require(pivots.iter().all(|pivot| pivot.is_normal())).map(|()| pivots)
}

fn determinant(call: &mut Call, out: &mut Value) -> Outcome {
    let determinant: f64 = pivots(call)?.iter().product();
    out.set_scalar(Kind::Double, determinant);
    require(determinant.is_normal())
}

fn log_determinant(call: &mut Call, out: &mut Value) -> Outcome {
    let pivots = pivots(call)?;
    let log = pivots.iter().map(|pivot| pivot.abs().ln()).sum();
    let sign = pivots.iter().map(|pivot| pivot.signum()).product();
    out.reset(Kind::Double, 2)?.copy_from_slice(&[log, sign]);
    Ok(())
}

/// The slopes of a log determinant are the transposed inverse.
fn log_determinant_pullback(back: &Pullback, scale: f64, into: &mut [f64]) -> Outcome {
    let mut inverse = identity(back.args[0].rows());
    solve_transposed(&back.args[0], &mut inverse);
    require(inverse.iter().all(|x| x.is_finite()))?;
    add_scaled(into, scale * back.adjoint[0], &inverse);
    Ok(())
}

/// The upper factor, from the upper triangle.
fn cholesky(call: &mut Call, out: &mut Value) -> Outcome {
    let order = square_order(call)?;
    out.copy_from(call.numbers(0)?)?;
    out.kind = Kind::Double;
    require(crate::linear::cholesky(&mut out.numbers, order, 1.0 / Limits::of(call).condition))
}

/// The factorisation's own steps, in reverse and a row at a time.
fn cholesky_pullback(back: &Pullback, _: usize, into: &mut [f64]) -> Outcome {
    require(back.args.len() == 1)?;
    let order = back.result.rows();
    // Transposed, so that the rows of the factor lie end to end.
    let (mut factor, mut shares) = (vec![0.0; order * order], vec![0.0; order * order]);
    transposed_into(&back.result.numbers, order, &mut factor);
    let mut adjoint = vec![0.0; order];
    // `shares` fills from its last corner with the matrix's adjoint plus its transpose.
    for i in (0..order).rev() {
        let (row, adjoint) = (&factor[i * order..][i..order], &mut adjoint[i..]);
        adjoint.fill(0.0);
        for (j, &weight) in (i + 1..order).zip(&row[1..]) {
            add_columns(&shares[j * order..][i + 1..order], &[-weight], &mut adjoint[1..]);
        }
        let mut on_pivot = back.adjoint[i + i * order];
        for (k, j) in (i + 1..order).enumerate() {
            let share = (adjoint[k + 1] + back.adjoint[i + j * order]) / row[0];
            (shares[i + j * order], shares[j + i * order]) = (share, share);
            into[i + j * order] += share;
            on_pivot -= share * row[k + 1];
        }
        shares[i + i * order] = on_pivot / row[0];
        into[i + i * order] += 0.5 * on_pivot / row[0];
    }
    Ok(())
}
