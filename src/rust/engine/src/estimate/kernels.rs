//! Reductions over a block of terms, in a fixed order that the compiler can vectorise.

use crate::vector::widest;
use std::array::from_fn;

const LANES: usize = 8;

/// Folds element `i` into lane `i % LANES`.
#[inline(always)]
fn fold_lanes(values: &[f64], start: f64, step: impl Fn(f64, f64) -> f64) -> [f64; LANES] {
    let mut lanes = [start; LANES];
    let chunks = values.chunks_exact(LANES);
    let rest = chunks.remainder();
    for chunk in chunks {
        lanes = from_fn(|i| step(lanes[i], chunk[i]));
    }
    for (lane, &x) in lanes.iter_mut().zip(rest) {
        *lane = step(*lane, x);
    }
    lanes
}

/// The sum of `term(x)` over `values`.
#[inline(always)]
pub fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    widest(
        #[inline(always)]
        || fold_lanes(values, 0.0, |sum, x| sum + term(x)).iter().sum(),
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
                lanes = from_fn(|i| lanes[i] + product(x[i], y[i]));
            }
            lanes.into_iter().chain(rest.map(|(&x, &y)| product(x, y))).sum()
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
            let lanes = fold_lanes(values, f64::NEG_INFINITY, |top, x| larger(top, term(x)));
            lanes.into_iter().fold(f64::NEG_INFINITY, larger)
        },
    )
}

/// Whether every value passes `test`. It never stops early, so it is fast when they do.
#[inline(always)]
pub fn all_pass(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    widest(
        #[inline(always)]
        || values.iter().fold(true, |all, &x| all & test(x)),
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
