//! Base R's conventions for densities: what passes for a count, point masses, and `log =`.

use crate::special::{IMPOSSIBLE, round};
use crate::vector::exp_one;
use std::sync::atomic::{AtomicU64, Ordering};

/// The bits of the relative distance from a whole number that base R's densities forgive.
static COUNT_TOLERANCE: AtomicU64 = AtomicU64::new(1e-7f64.to_bits());

/// Follows the running R, whose tolerance is 1e-7 before version 4.4 and 1e-9 since.
pub fn set_count_tolerance(tolerance: f64) {
    COUNT_TOLERANCE.store(tolerance.to_bits(), Ordering::Relaxed);
}

/// `x` as a finite count, if it is one to within the rounding that base R's densities forgive.
#[inline]
pub fn as_count(x: f64) -> Option<f64> {
    let tolerance = f64::from_bits(COUNT_TOLERANCE.load(Ordering::Relaxed));
    (x >= 0.0 && (x - round(x)).abs() <= tolerance * x.max(1.0)).then(|| round(x))
}

/// As [`as_count`], for a parameter, which base R lets be infinite.
pub fn as_size(x: f64) -> Option<f64> {
    if x == f64::INFINITY { Some(x) } else { as_count(x) }
}

/// A log density on the scale that `log` asks for.
#[inline(always)]
pub fn on_scale(log_density: f64, log: bool) -> f64 {
    if log { log_density } else { exp_one(log_density) }
}

/// The log density of a point mass, as base R has it.
pub fn spike(is_at_point: bool) -> f64 {
    if is_at_point { f64::INFINITY } else { IMPOSSIBLE }
}
