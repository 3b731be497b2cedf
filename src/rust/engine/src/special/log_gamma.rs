//! Logarithms of the gamma and beta functions, and of factorials.

use super::LN_SQRT_2PI;
use super::arithmetic::{TWO_TO_52, ln, round};
use crate::vector::{ln_1p_one, ln_one};

/// Above this, six terms of Stirling's series are exact to rounding.
pub(super) const STIRLING_FROM: f64 = 15.0;

/// Counts below this have their log factorial in a table.
pub const SMALL_COUNTS: f64 = 256.0;

static LN_FACTORIALS: [f64; 256] = {
    let (mut table, mut lost, mut k) = ([0.0; 256], 0.0, 2);
    while k < table.len() {
        let term = ln_one(k as f64) - lost;
        table[k] = table[k - 1] + term;
        lost = (table[k] - table[k - 1]) - term;
        k += 1;
    }
    table
};

/// `ln k!` for a `k` that passes [`is_small_count`]. Otherwise the result is arbitrary.
#[inline(always)]
pub fn ln_small_factorial(k: f64) -> f64 {
    LN_FACTORIALS[(k + TWO_TO_52).to_bits() as u8 as usize]
}

#[inline(always)]
pub fn is_small_count(k: f64) -> bool {
    (0.0..SMALL_COUNTS).contains(&k) & (round(k) == k)
}

/// `ln |Gamma(x)|`.
#[inline]
pub fn ln_gamma(x: f64) -> f64 {
    if x >= 1.0 && is_small_count(x) { ln_small_factorial(x - 1.0) } else { libm::lgamma(x) }
}

/// `ln n!` less Stirling's approximation to it, for any positive `n`.
#[inline]
pub fn stirling_error(n: f64) -> f64 {
    if n <= STIRLING_FROM {
        return ln_gamma(n + 1.0) - (n + 0.5) * ln(n) + n - LN_SQRT_2PI;
    }
    let inverse = 1.0 / n;
    let s = inverse * inverse;
    let rest = 1.0 / 1680.0 - s * (1.0 / 1188.0 - s * (691.0 / 360360.0));
    inverse * (1.0 / 12.0 - s * (1.0 / 360.0 - s * (1.0 / 1260.0 - s * rest)))
}

/// `ln B(a, b)` for positive finite arguments, without the cancellation of three `ln_gamma`s.
pub fn ln_beta(a: f64, b: f64) -> f64 {
    let (small, large, sum) = (a.min(b), a.max(b), a + b);
    if large <= STIRLING_FROM {
        return ln_gamma(small) + (ln_gamma(large) - ln_gamma(sum));
    }
    let share = small / sum;
    let of_large = (large - 0.5) * ln_1p_one(-share) + stirling_error(large) - stirling_error(sum);
    if small <= STIRLING_FROM {
        of_large + ln_gamma(small) + small - small * ln(sum)
    } else {
        of_large + (small - 0.5) * ln(share) + stirling_error(small) - 0.5 * ln(sum) + LN_SQRT_2PI
    }
}
