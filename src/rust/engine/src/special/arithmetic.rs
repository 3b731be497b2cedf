//! Rounding, logarithms and products in the forms that densities and samplers need.

use crate::vector::ln_ordinary;

/// From here on every double is a whole number.
pub(super) const TWO_TO_52: f64 = (1u64 << 52) as f64;

/// The nearest whole number, ties to even. Unlike std's, it needs no call on plain x86-64.
#[inline(always)]
pub fn round(x: f64) -> f64 {
    if x.abs() < TWO_TO_52 { (x.abs() + TWO_TO_52 - TWO_TO_52).copysign(x) } else { x }
}

#[inline(always)]
pub fn floor(x: f64) -> f64 {
    let nearest = round(x);
    nearest - if nearest > x { 1.0 } else { 0.0 }
}

/// [`crate::vector::ln_one`] for scalar code, where a branch is cheaper than its selections.
#[inline]
pub fn ln(x: f64) -> f64 {
    if (f64::MIN_POSITIVE..f64::INFINITY).contains(&x) { ln_ordinary(x) } else { libm::log(x) }
}

/// `a * b`, taking zero times anything as zero.
#[inline(always)]
pub fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a * b }
}

/// `a / b`, taking zero over anything as zero.
#[inline(always)]
pub fn over(a: f64, b: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a / b }
}
