//! `backsolve()` and `forwardsolve()`, by substitution.

use super::linear::add_outer_products;
use super::{Builtin, Call, Miss, Outcome, Pullback, require};
use crate::linear::add_scaled;
use crate::value::{Kind, Value};
use crate::vector::reduce::{add_columns, dot};
use std::ops::Range;

pub static BUILTINS: &[Builtin] =
    &[Builtin::new(".solve_triangle", "r x k upper.tri transpose", solve).pulling(pullback)];

/// One triangle of a square matrix.
struct Triangle<'a> {
    cells: &'a [f64],
    order: usize,
    is_upper: bool,
    is_transposed: bool,
}

impl<'a> Triangle<'a> {
    fn new([r, x, k, upper, transpose]: [&'a Value; 5]) -> Outcome<Self> {
        let (order, columns) = r.as_matrix().ok_or(Miss::Defer)?;
        require(order == columns && order > 0 && k.as_number() == Some(order as f64))?;
        require(matches!(x.dim.len(), 0 | 2) && x.rows() == order && !x.numbers.is_empty())?;
        let flag = |value: &Value| value.as_number().filter(|x| !x.is_nan()).ok_or(Miss::Defer);
        let (is_upper, is_transposed) = (flag(upper)? != 0.0, flag(transpose)? != 0.0);
        Ok(Self { cells: &r.numbers, order, is_upper, is_transposed })
    }

    /// The rows of column `j` that are in the triangle and off the diagonal.
    fn rows(&self, j: usize) -> Range<usize> {
        if self.is_upper { 0..j } else { j + 1..self.order }
    }

    /// Replaces one right-hand side by its solution.
    fn substitute(&self, side: &mut [f64]) {
        for step in 0..self.order {
            let j = if self.is_upper == self.is_transposed { step } else { self.order - 1 - step };
            let (column, rows) = (&self.cells[j * self.order..], self.rows(j));
            if self.is_transposed {
                side[j] = (side[j] - dot(&column[rows.clone()], &side[rows])) / column[j];
            } else {
                side[j] /= column[j];
                add_columns(&column[rows.clone()], &[-side[j]], &mut side[rows]);
            }
        }
    }
}

fn solve(call: &mut Call, out: &mut Value) -> Outcome {
    let x = call.numbers(1)?;
    let triangle =
        Triangle::new([call.numbers(0)?, x, call.value(2)?, call.value(3)?, call.value(4)?])?;
    let sides = out.reset(Kind::Double, x.len())?;
    sides.copy_from_slice(&x.numbers);
    for side in sides.chunks_mut(triangle.order) {
        triangle.substitute(side);
        call.cx.tick(triangle.cells.len())?;
    }
    require(sides.iter().all(|x| x.is_finite()))?;
    out.dim.extend(&x.dim);
    Ok(())
}

/// As for `solve()`, within the triangle.
fn pullback(back: &Pullback, wrt: usize, into: &mut [f64]) -> Outcome {
    require(back.args.len() == 5 && wrt < 2)?;
    let forward = Triangle::new(std::array::from_fn(|k| &*back.args[k]))?;
    let (order, mut adjoint) = (forward.order, back.adjoint.to_vec());
    let reverse = Triangle { is_transposed: !forward.is_transposed, ..forward };
    adjoint.chunks_mut(order).for_each(|side| reverse.substitute(side));
    if wrt == 1 {
        add_columns(&adjoint, &[1.0], into);
        return Ok(());
    }
    let (solution, mut square) = (&back.result.numbers, vec![0.0; order * order]);
    let (down, across) =
        if forward.is_transposed { (solution, &adjoint) } else { (&adjoint, solution) };
    add_outer_products(down, across, -1.0, order, &mut square);
    for (j, (column, shares)) in into.chunks_mut(order).zip(square.chunks(order)).enumerate() {
        add_scaled(&mut column[forward.rows(j)], 1.0, &shares[forward.rows(j)]);
        column[j] += shares[j];
    }
    Ok(())
}
