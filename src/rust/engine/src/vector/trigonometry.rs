//! Sine and cosine in place, to within two units in the last place.
//!
//! The argument is reduced to [-pi/4, pi/4] by the method of Cody and Waite (1980, "Software manual
//! for the elementary functions"), where Taylor's series are exact to rounding.

use super::map::in_place;
use super::widest;
use std::f64::consts::FRAC_2_PI;

/// Beyond this, multiples of the leading parts of pi / 2 are no longer exact.
const LARGEST: f64 = 1e6;
/// pi / 2 in three parts, the first two with 33 bits each.
const HALF_PI: [f64; 3] = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21];
/// Adding this leaves a small number's nearest integer in the low bits.
const ROUNDER: f64 = 6755399441055744.0;
const SINE_TERMS: [f64; 8] = taylor_terms(3.0, -1.0 / 6.0);
const COSINE_TERMS: [f64; 8] = taylor_terms(2.0, -0.5);

pub fn sin(xs: &mut [f64]) {
    if are_moderate(xs) { in_place(xs, |x| shifted_sine(x, 0)) } else { in_place(xs, libm::sin) }
}

pub fn cos(xs: &mut [f64]) {
    if are_moderate(xs) { in_place(xs, |x| shifted_sine(x, 1)) } else { in_place(xs, libm::cos) }
}

fn are_moderate(xs: &[f64]) -> bool {
    widest(
        #[inline(always)]
        || xs.iter().fold(0, |found, x| found | u64::from(x.abs() > LARGEST)) == 0,
    )
}

/// Alternating reciprocal factorials, from the term of this `degree`.
const fn taylor_terms(mut degree: f64, first: f64) -> [f64; 8] {
    let (mut terms, mut i) = ([first; 8], 1);
    while i < terms.len() {
        terms[i] = -terms[i - 1] / ((degree + 1.0) * (degree + 2.0));
        (degree, i) = (degree + 2.0, i + 1);
    }
    terms
}

/// The sine of `x` plus `quarters` right angles.
#[inline(always)]
fn shifted_sine(x: f64, quarters: u64) -> f64 {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let (turns, quadrant) = (rounded - ROUNDER, rounded.to_bits().wrapping_add(quarters));
    let r = x - turns * HALF_PI[0] - turns * HALF_PI[1] - turns * HALF_PI[2];
    let is_cosine = quadrant & 1 == 1;
    let square = r * r;
    let series = |t: &[f64; 8]| {
        let fourth = square * square;
        let low = (t[1] + square * t[2]) + fourth * (t[3] + square * t[4]);
        t[0] + square * (low + fourth * fourth * ((t[5] + square * t[6]) + fourth * t[7]))
    };
    let (sine, cosine) =
        (r + r * square * series(&SINE_TERMS), 1.0 + square * series(&COSINE_TERMS));
    let magnitude = if is_cosine { cosine } else { sine };
    f64::from_bits(magnitude.to_bits() ^ (quadrant & 2) << 62)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Key;

    #[test]
    fn agree_with_the_standard_library() {
        let mut stream = Key([5, 6]).stream();
        for scale in [1e-9, 1.0, 30.0, 1e5, 1e9] {
            let mut xs: Vec<f64> = (0..20_000).map(|_| scale * stream.normal()).collect();
            xs.extend((-100..100).map(|k| f64::from(k) * std::f64::consts::FRAC_PI_2));
            let (mut sines, mut cosines) = (xs.clone(), xs.clone());
            sin(&mut sines);
            cos(&mut cosines);
            for (i, x) in xs.iter().enumerate() {
                assert!((sines[i] - x.sin()).abs() <= 2.0 * f64::EPSILON * x.sin().abs(), "{x}");
                assert!((cosines[i] - x.cos()).abs() <= 2.0 * f64::EPSILON * x.cos().abs(), "{x}");
            }
        }
    }

    #[test]
    fn give_nan_for_what_is_not_finite() {
        for x in [f64::NAN, f64::INFINITY] {
            let mut xs = [x];
            sin(&mut xs);
            assert!(xs[0].is_nan());
        }
    }
}
