//! The exponential and the logarithm, to under one unit in the last place.
//!
//! They have no branches, tables or calls, so loops over them vectorise, and they use only
//! correctly rounded operations, so every platform gets the same bits. Both reduce the argument by
//! a multiple of ln 2 held in two parts (Cody and Waite 1980, "Software manual for the elementary
//! functions").

use super::widest;
use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

/// The leading 32 bits of ln 2, whose product with any exponent is exact, and the rest.
const LN_2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
const LN_2_LOW: f64 = f64::from_bits(0x3DEA_39EF_3579_3C76);
/// Adding this rounds a small number to an integer and leaves that in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const TWO_TO_52: f64 = (1u64 << 52) as f64;

/// Replaces each value by its exponential.
pub fn exp(values: &mut [f64]) {
    let reduce = |x| {
        let (_, high, low) = exp_parts(x);
        high - low
    };
    let finish = |x, tail| {
        let (shifted, high, low) = exp_parts(x);
        let reduced = 1.0 + (high + (tail - low));
        f64::from_bits(f64::to_bits(reduced).wrapping_add(shifted.to_bits() << 52))
    };
    in_stages(values, |x| x.abs() < 700.0, (reduce, |_, r| exp_tail(r), finish), exp_one);
}

/// Replaces each value by its natural logarithm.
pub fn ln(values: &mut [f64]) {
    let is_ordinary = |x| (f64::MIN_POSITIVE..=f64::MAX).contains(&x);
    let stages = (ln_ratio, ln_tail, |x, tail| ln_assembled(x, 0.0, tail));
    in_stages(values, is_ordinary, stages, ln_one);
}

/// Replaces each value by the logarithm of one more than it.
pub fn ln_1p(values: &mut [f64]) {
    let is_ordinary = |x| (-1.0 < x) & (x <= f64::MAX);
    let stages = (
        |x| ln_ratio(1.0 + x),
        |x, s| ln_tail(1.0 + x, s),
        |x, tail| ln_assembled(1.0 + x, 0.0, tail) + ln_1p_correction(x),
    );
    in_stages(values, is_ordinary, stages, ln_1p_one);
}

/// Applies `whole`, or the stages that give the same bits wherever `is_ordinary` holds. In one long
/// loop the processor mostly waits on each step for the last, so three short ones are faster.
#[inline(always)]
fn in_stages(
    values: &mut [f64],
    is_ordinary: impl Fn(f64) -> bool,
    (first, middle, last): (
        impl Fn(f64) -> f64,
        impl Fn(f64, f64) -> f64,
        impl Fn(f64, f64) -> f64,
    ),
    whole: impl Fn(f64) -> f64,
) {
    const RUN: usize = 128;
    widest(
        #[inline(always)]
        || {
            let mut partial = [0.0; RUN];
            for run in values.chunks_mut(RUN) {
                let (partial, mut unusual) = (&mut partial[..run.len()], 0);
                for i in 0..run.len() {
                    partial[i] = first(run[i]);
                    unusual |= u64::from(!is_ordinary(run[i]));
                }
                if unusual != 0 {
                    for x in run {
                        *x = whole(*x);
                    }
                    continue;
                }
                for i in 0..run.len() {
                    partial[i] = middle(run[i], partial[i]);
                }
                for i in 0..run.len() {
                    run[i] = last(run[i], partial[i]);
                }
            }
        },
    );
}

/// `e^x`, for inlining into kernels. NA stays NA.
#[inline(always)]
pub const fn exp_one(x: f64) -> f64 {
    let bounded = if x > 710.0 { 710.0 } else { x };
    let bounded = if bounded < -746.0 { -746.0 } else { bounded };
    let (shifted, high, low) = exp_parts(bounded);
    let reduced = 1.0 + (high + (exp_tail(high - low) - low));

    // 2^k as two factors, because it may itself be out of range.
    let biased = shifted.to_bits().wrapping_sub(ROUNDER.to_bits() - 2 * 1023);
    let half = biased >> 1;
    let result =
        reduced * f64::from_bits(half << 52) * f64::from_bits(biased.wrapping_sub(half) << 52);
    if x.is_nan() { x } else { result }
}

/// For `x = k ln 2 + high - low`: a number with `k` in its low bits, `high` and `low`.
#[inline(always)]
const fn exp_parts(x: f64) -> (f64, f64, f64) {
    let shifted = x * LOG2_E + ROUNDER;
    let k = shifted - ROUNDER;
    (shifted, x - k * LN_2_HIGH, k * LN_2_LOW)
}

/// Taylor's series for `e^r - 1 - r`, grouped to keep chains of dependence short.
#[inline(always)]
const fn exp_tail(r: f64) -> f64 {
    let r2 = r * r;
    let r4 = r2 * r2;
    let first = 1.0 / 6.0 + r * (1.0 / 24.0) + r2 * (1.0 / 120.0 + r * (1.0 / 720.0));
    let second = 1.0 / 5040.0 + r * (1.0 / 40320.0) + r2 * (1.0 / 362880.0 + r * (1.0 / 3628800.0));
    let third = 1.0 / 39916800.0 + r * (1.0 / 479001600.0) + r2 * (1.0 / 6227020800.0);
    r2 * (0.5 + r * (first + r4 * (second + r4 * third)))
}

/// `ln x`, for inlining into kernels. NA stays NA.
#[inline(always)]
pub const fn ln_one(x: f64) -> f64 {
    let is_tiny = x < f64::MIN_POSITIVE;
    let scaled = x * if is_tiny { TWO_TO_52 } else { 1.0 };
    let result = ln_scaled(scaled, if is_tiny { 52.0 } else { 0.0 });
    let special = if x == 0.0 { f64::NEG_INFINITY } else { x };
    let special = if x < 0.0 { f64::NAN } else { special };
    if (x > 0.0) & (x < f64::INFINITY) { result } else { special }
}

/// [`ln_one`] for an `x` known to be positive, finite and not subnormal. Otherwise the result is
/// arbitrary.
#[inline(always)]
pub const fn ln_ordinary(x: f64) -> f64 {
    ln_scaled(x, 0.0)
}

/// `ln(1 + x)` to under two units in the last place, for inlining into kernels.
#[inline(always)]
pub const fn ln_1p_one(x: f64) -> f64 {
    let sum = 1.0 + x;
    let result = ln_ordinary(sum) + ln_1p_correction(x);
    let special = if sum == 0.0 { f64::NEG_INFINITY } else { x };
    let special = if sum < 0.0 { f64::NAN } else { special };
    if (sum > 0.0) & (sum < f64::INFINITY) { result } else { special }
}

/// What rounding `1 + x` takes from its logarithm.
#[inline(always)]
const fn ln_1p_correction(x: f64) -> f64 {
    let sum = 1.0 + x;
    (x - (sum - 1.0)) / sum
}

/// `ln(x / 2^shift)`.
#[inline(always)]
const fn ln_scaled(x: f64, shift: f64) -> f64 {
    ln_assembled(x, shift, ln_tail(x, ln_ratio(x)))
}

/// `k` and `f` in `x / 2^shift = 2^k (1 + f)`, with `1 + f` between `1 / sqrt(2)` and `sqrt(2)`.
#[inline(always)]
const fn ln_parts(x: f64, shift: f64) -> (f64, f64) {
    let moved = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = f64::from_bits(TWO_TO_52.to_bits() | moved >> 52) - (TWO_TO_52 + 1023.0 + shift);
    (k, f64::from_bits((moved & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0)
}

/// The `s` for which `ln(1 + f) = 2 atanh(s)`.
#[inline(always)]
const fn ln_ratio(x: f64) -> f64 {
    let f = ln_parts(x, 0.0).1;
    f / (2.0 + f)
}

/// `ln(1 + f) - f + f^2 / 2`, with the minimax coefficients of Sun's fdlibm.
#[inline(always)]
const fn ln_tail(x: f64, s: f64) -> f64 {
    let f = ln_parts(x, 0.0).1;
    let s2 = s * s;
    let s4 = s2 * s2;
    let s8 = s4 * s4;
    let odd = 0.6666666666666735
        + s4 * 0.2857142874366239
        + s8 * (0.1818357216161805 + s4 * 0.14798198605116586);
    let even = 0.3999999999940942 + s4 * 0.22222198432149784 + s8 * 0.15313837699209373;
    s * (0.5 * f * f + (s2 * odd + s4 * even))
}

#[inline(always)]
const fn ln_assembled(x: f64, shift: f64, tail: f64) -> f64 {
    let (k, f) = ln_parts(x, shift);
    k * LN_2_HIGH + (f - (0.5 * f * f - (tail + k * LN_2_LOW)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Key;

    /// Checks that `kernel` gives the bits of `scalar`, and a neighbour of the platform's value.
    /// That is itself within about half a unit of the truth, so few values may differ at all.
    fn check(kernel: fn(&mut [f64]), scalar: fn(f64) -> f64, peer: fn(f64) -> f64, xs: &[f64]) {
        let mut values = xs.to_vec();
        kernel(&mut values);
        let mut differing = 0;
        for (&x, value) in xs.iter().zip(values) {
            if peer(x).is_nan() {
                assert!(value.is_nan() && scalar(x).is_nan(), "at {x:e}");
                continue;
            }
            assert_eq!(value.to_bits(), scalar(x).to_bits(), "at {x:e}");
            assert!(value.to_bits().abs_diff(peer(x).to_bits()) <= 1, "at {x:e}");
            differing += usize::from(value != peer(x));
        }
        assert!(differing < xs.len() / 8);
    }

    fn arguments() -> Vec<f64> {
        let mut stream = Key([1, 1]).stream();
        let mut xs = vec![0.0, -0.0, 1.0, -1.0, 5e-324, 709.782712893384, 709.7827128933841];
        xs.extend([f64::INFINITY, f64::NEG_INFINITY, f64::NAN, f64::MAX, -745.13, -745.14]);
        for _ in 0..200_000 {
            let (bits, u) = (stream.next_u64(), stream.uniform());
            xs.extend([f64::from_bits(bits), f64::from_bits(bits >> 12)]);
            xs.extend([1500.0 * u - 750.0, 4.0 * u - 2.0, 1.0 + (u - 0.5) * 1e-6]);
        }
        xs
    }

    #[test]
    fn agree_with_the_platform() {
        check(exp, exp_one, f64::exp, &arguments());
        check(ln, ln_one, f64::ln, &arguments());
        for x in arguments() {
            let (ours, peer) = (ln_1p_one(x), x.ln_1p());
            let is_close = ours == peer || ours.to_bits().abs_diff(peer.to_bits()) <= 2;
            assert!(is_close || (ours.is_nan() && peer.is_nan()), "at {x:e}");
        }
    }

    /// Sorted, so that most runs hold no unusual value and some straddle the edge of those.
    #[test]
    fn stages_give_the_bits_of_the_whole() {
        let mut xs = arguments();
        xs.sort_by(f64::total_cmp);
        let same = |kernel: fn(&mut [f64]), whole: fn(f64) -> f64| {
            let mut values = xs.clone();
            kernel(&mut values);
            for (&x, value) in xs.iter().zip(values) {
                assert_eq!(value.to_bits(), whole(x).to_bits(), "at {x:e}");
            }
        };
        same(exp, exp_one);
        same(ln, ln_one);
        same(ln_1p, ln_1p_one);
    }

    #[test]
    fn exact_values_and_na_are_kept() {
        assert_eq!([exp_one(0.0), exp_one(-746.0), exp_one(710.0)], [1.0, 0.0, f64::INFINITY]);
        assert_eq!([ln_one(1.0), ln_one(0.0)], [0.0, f64::NEG_INFINITY]);
        let na = f64::from_bits(0x7FF8_0000_0000_07A2);
        for result in [exp_one(na), ln_one(na), ln_1p_one(na)] {
            assert_eq!(result.to_bits(), na.to_bits());
        }
    }
}
