//! Element-wise loops over arguments that each have length one or the length of the result.

use crate::vector::widest;

/// Rows handled at a time, and so the length to which a single value is repeated.
const ROWS: usize = 128;
/// A short call repeats single values only this far.
const FEW_ROWS: usize = 16;

/// The `index`-th value of an argument.
#[inline(always)]
pub fn element(column: &[f64], index: usize) -> f64 {
    column[if column.len() == 1 { 0 } else { index }]
}

/// Replaces each element of `out` by `f` of its row and itself. The loop vectorises if `f` is
/// inlined, owns what it captures and has no branches.
#[inline(always)]
pub fn update<const N: usize>(
    columns: [&[f64]; N],
    out: &mut [f64],
    f: impl Fn([f64; N], f64) -> f64 + Copy,
) {
    in_stretches(columns, out, &|parts, out| {
        widest(
            #[inline(always)]
            move || {
                let mut parts = *parts;
                for j in 0..N {
                    parts[j] = &parts[j][..out.len()];
                }
                for i in 0..out.len() {
                    let mut row = [0.0; N];
                    for j in 0..N {
                        row[j] = parts[j][i];
                    }
                    out[i] = f(row, out[i]);
                }
            },
        );
    });
}

type Kernel<'a, const N: usize> = &'a dyn Fn(&[&[f64]; N], &mut [f64]);

/// Gives `kernel` stretches of `out`, with columns at least as long. It is shared by all formulas.
#[inline(never)]
fn in_stretches<const N: usize>(columns: [&[f64]; N], out: &mut [f64], kernel: Kernel<N>) {
    let (mut sources, len) = (columns, out.len());
    if columns.iter().all(|column| column.len() >= len) {
        kernel(&columns, out);
    } else if len <= FEW_ROWS {
        let mut space = [[0.0; FEW_ROWS]; N];
        repeat_singles(&mut sources, &mut space);
        kernel(&sources, out);
    } else {
        let mut space = [[0.0; ROWS]; N];
        repeat_singles(&mut sources, &mut space);
        for (start, out) in (0..len).step_by(ROWS).zip(out.chunks_mut(ROWS)) {
            let from = |j: usize| &sources[j][if columns[j].len() == 1 { 0 } else { start }..];
            kernel(&std::array::from_fn(from), out);
        }
    }
}

#[inline(always)]
fn repeat_singles<'a, const N: usize, const LEN: usize>(
    columns: &mut [&'a [f64]; N],
    space: &'a mut [[f64; LEN]; N],
) {
    for j in 0..N {
        if let [only] = *columns[j] {
            space[j] = [only; LEN];
        }
    }
    for j in 0..N {
        if columns[j].len() == 1 {
            columns[j] = &space[j];
        }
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

/// [`update`] with its formula inlined: `rows!(out, [x, mean] => x - mean)`. A name after the
/// columns stands for the element's old value.
macro_rules! rows {
    ($out:expr, $columns:tt => $formula:expr) => {
        $crate::families::columns::rows!($out, $columns, _old => $formula)
    };
    ($out:expr, [$($column:ident),+], $old:ident => $formula:expr) => {
        $crate::families::columns::update(
            [$($column),+],
            $out,
            #[inline(always)]
            move |[$($column),+], $old| $formula,
        )
    };
}
pub(super) use rows;

/// As [`rows`], for a formula that reads the flag `log`, with a loop for each of its values.
macro_rules! rows_on_scale {
    ($out:expr, $log:ident, $columns:tt => $formula:expr) => {
        if $log {
            let $log = true;
            $crate::families::columns::rows!($out, $columns => $formula)
        } else {
            let $log = false;
            $crate::families::columns::rows!($out, $columns => $formula)
        }
    };
}
pub(super) use rows_on_scale;
