//! Element-wise loops over arguments that each have length one or the length of the result.

use crate::vector::widest;
use std::array::from_fn;

/// Rows handled at a time, and so the length to which a single value is repeated.
const ROWS: usize = 64;

/// The `index`-th value of an argument.
#[inline(always)]
pub fn element(column: &[f64], index: usize) -> f64 {
    column[if column.len() == 1 { 0 } else { index }]
}

/// Sets `out` to `f` of each row. The loop vectorises if `f` is inlined and has no branches.
#[inline(always)]
pub fn map<const N: usize>(columns: [&[f64]; N], out: &mut [f64], f: impl Fn([f64; N]) -> f64) {
    if out.is_empty() {
        return;
    }
    widest(
        #[inline(always)]
        || {
            if columns.iter().all(|column| column.len() == out.len()) && N == 1 {
                return map_full(columns, out, &f);
            }
            let repeated: [[f64; ROWS]; N] = from_fn(|j| [columns[j][0]; ROWS]);
            for (chunk, out) in out.chunks_mut(ROWS).enumerate() {
                let part = |j: usize| match columns[j] {
                    [_] => &repeated[j][..],
                    column => &column[chunk * ROWS..],
                };
                map_full(from_fn(part), out, &f);
            }
        },
    );
}

#[inline(always)]
fn map_full<const N: usize>(
    mut columns: [&[f64]; N],
    out: &mut [f64],
    f: &impl Fn([f64; N]) -> f64,
) {
    for column in &mut columns {
        *column = &column[..out.len()];
    }
    // Indexing, unlike an iterator, lets the compiler see that no bound can fail.
    #[allow(clippy::needless_range_loop)]
    for i in 0..out.len() {
        let mut row = [0.0; N];
        for j in 0..N {
            row[j] = columns[j][i];
        }
        out[i] = f(row);
    }
}

/// Adds a costly `term` of each row to `out`, computing it once if every row is the same.
pub fn add<const N: usize>(columns: [&[f64]; N], out: &mut [f64], term: impl Fn([f64; N]) -> f64) {
    let at = |index| term(columns.map(|column| element(column, index)));
    if columns.iter().all(|column| column.len() == 1) {
        let shared = at(0);
        out.iter_mut().for_each(|x| *x += shared);
    } else {
        out.iter_mut().enumerate().for_each(|(index, x)| *x += at(index));
    }
}

/// [`map`] with its formula inlined: `rows!(out, [x, mean] => x - mean)`.
macro_rules! rows {
    ($out:expr, [$($column:ident),+] => $formula:expr) => {
        $crate::dist::columns::map([$($column),+], $out, #[inline(always)] |[$($column),+]| $formula)
    };
}
pub(super) use rows;

/// As [`rows`], for a formula that reads the flag `log`, with a loop for each of its values.
macro_rules! rows_on_scale {
    ($out:expr, $log:ident, $columns:tt => $formula:expr) => {
        if $log {
            let $log = true;
            $crate::dist::columns::rows!($out, $columns => $formula)
        } else {
            let $log = false;
            $crate::dist::columns::rows!($out, $columns => $formula)
        }
    };
}
pub(super) use rows_on_scale;
