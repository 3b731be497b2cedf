//! Reductions over a block of terms, in a fixed order that the compiler can vectorise.

use crate::vector::widest;

const LANES: usize = 16;

/// Folds element `i` into lane `i % LANES`, and those after the last full round on their own.
#[inline(always)]
fn fold_lanes(values: &[f64], start: f64, step: impl Fn(f64, f64) -> f64) -> ([f64; LANES], f64) {
    let mut lanes = [start; LANES];
    let chunks = values.chunks_exact(LANES);
    let rest = chunks.remainder();
    for chunk in chunks {
        for i in 0..LANES {
            lanes[i] = step(lanes[i], chunk[i]);
        }
    }
    (lanes, rest.iter().fold(start, |last, &x| step(last, x)))
}

/// Kept out of line, so that its order cannot disturb how the main loop is vectorised.
#[inline(never)]
fn join_lanes(lanes: [f64; LANES], join: impl Fn(f64, f64) -> f64) -> f64 {
    let quarter = |i: usize| join(join(lanes[i], lanes[i + 4]), join(lanes[i + 8], lanes[i + 12]));
    join(join(quarter(0), quarter(1)), join(quarter(2), quarter(3)))
}

/// The sum of `term(x)` over `values`.
#[inline(always)]
pub fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    widest(
        #[inline(always)]
        || {
            let (lanes, rest) = fold_lanes(
                values,
                0.0,
                #[inline(always)]
                |sum, x| sum + term(x),
            );
            join_lanes(lanes, |a, b| a + b) + rest
        },
    )
}

/// The sum of `(x - x_centre) * (y - y_centre)`.
pub fn cross_sum(xs: &[f64], x_centre: f64, ys: &[f64], y_centre: f64) -> f64 {
    let product = |x: f64, y: f64| (x - x_centre) * (y - y_centre);
    widest(
        #[inline(always)]
        || {
            let (xs, ys) = (xs.chunks_exact(LANES), ys.chunks_exact(LANES));
            let rest = xs.remainder().iter().zip(ys.remainder());
            let mut lanes = [0.0; LANES];
            for (x, y) in xs.zip(ys) {
                for i in 0..LANES {
                    lanes[i] += product(x[i], y[i]);
                }
            }
            join_lanes(lanes, |a, b| a + b) + rest.map(|(&x, &y)| product(x, y)).sum::<f64>()
        },
    )
}

/// The largest of `term(x)`, passing over NaN.
#[inline(always)]
pub fn max_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let larger = |top: f64, x: f64| if x > top { x } else { top };
    widest(
        #[inline(always)]
        || {
            let (lanes, rest) = fold_lanes(
                values,
                f64::NEG_INFINITY,
                #[inline(always)]
                |top, x| larger(top, term(x)),
            );
            larger(join_lanes(lanes, larger), rest)
        },
    )
}

/// Whether every value passes `test`. It never stops early, so it is fast when they do.
#[inline(always)]
pub fn all_pass(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    widest(
        #[inline(always)]
        || {
            let mut failures = 0u64;
            for &x in values {
                failures |= u64::from(!test(x)).wrapping_neg();
            }
            failures == 0
        },
    )
}

/// `x` times two to the whole or infinite `power`.
pub fn times_power_of_two(x: f64, power: f64) -> f64 {
    libm::scalbn(x, power.clamp(-4096.0, 4096.0) as i32)
}

/// The factor that restates a multiple of `2^from` as a multiple of `2^to`, for `from <= to`.
pub fn rescaling(from: f64, to: f64) -> f64 {
    if from == to { 1.0 } else { times_power_of_two(1.0, from - to) }
}
