//! R adds and multiplies in long doubles, which on some machines are only doubles.

use crate::vector::reduce::Sum;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_LONGER: AtomicBool = AtomicBool::new(true);

/// Says whether the running R's long doubles are longer than doubles. On Apple silicon they are not.
pub fn set_long_doubles(is_longer: bool) {
    IS_LONGER.store(is_longer, Ordering::Relaxed);
}

pub fn is_longer() -> bool {
    IS_LONGER.load(Ordering::Relaxed)
}

/// A sum that was made term by term, with the rounding error that R would have in it.
pub fn as_in_r(sum: Sum) -> Sum {
    if is_longer() { sum } else { sum.uncorrected() }
}

pub fn sum_in_turn(xs: impl Iterator<Item = f64>) -> Sum {
    let mut sum = Sum::default();
    xs.for_each(|x| sum.add(x));
    as_in_r(sum)
}

#[inline]
pub fn sum_of(xs: &[f64]) -> Sum {
    if is_longer() { Sum::of(xs) } else { sum_in_turn(xs.iter().copied()) }
}
