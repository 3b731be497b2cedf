//! What densities and samplers share: logarithms of factorials, and the saddle-point forms of the
//! Poisson and binomial masses, which lose no accuracy for large counts (Loader 2000, "Fast and
//! accurate computation of binomial probabilities").

use crate::vector::{exp_one, ln_1p_one, ln_one, ln_ordinary};
pub use statrs::function::gamma::digamma;

/// ln(sqrt(2 pi)).
pub const LN_SQRT_2PI: f64 = 0.9189385332046728;
/// The logarithm of zero.
pub const IMPOSSIBLE: f64 = f64::NEG_INFINITY;
const TWO_TO_52: f64 = (1u64 << 52) as f64;
/// Above this, six terms of Stirling's series are exact to rounding.
const STIRLING_FROM: f64 = 15.0;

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

/// `x` as a finite count, if it is one to within the rounding that base R's densities forgive.
#[inline]
pub fn as_count(x: f64) -> Option<f64> {
    (x >= 0.0 && (x - round(x)).abs() <= 1e-7 * x.max(1.0)).then(|| round(x))
}

/// As [`as_count`], for a parameter, which base R lets be infinite.
pub fn as_size(x: f64) -> Option<f64> {
    if x == f64::INFINITY { Some(x) } else { as_count(x) }
}

/// [`ln_one`] for scalar code, where a branch is cheaper than its selections.
#[inline]
pub fn ln(x: f64) -> f64 {
    if (f64::MIN_POSITIVE..f64::INFINITY).contains(&x) { ln_ordinary(x) } else { libm::log(x) }
}

/// `ln |Gamma(x)|`.
#[inline]
pub fn ln_gamma(x: f64) -> f64 {
    if x >= 1.0 && is_small_count(x) { ln_small_factorial(x - 1.0) } else { libm::lgamma(x) }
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

/// `x ln(x / mean) - excess`, where `excess` is `x - mean` as exactly as the caller knows it.
#[inline]
pub fn deviance(x: f64, mean: f64, excess: f64) -> f64 {
    let v = 0.5 * excess / (0.5 * x + 0.5 * mean);
    if v.abs() < 0.1 {
        let s = v * v;
        let odd = [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0];
        return excess * v + v * x * odd.iter().fold(0.0, |sum, k| (sum + 2.0 / k) * s);
    }
    let ratio = x / mean;
    x * if ratio.is_normal() { ln_ordinary(ratio) } else { ln(x) - ln(mean) } - excess
}

/// The log Poisson mass at any `x >= 0`, whole or not.
#[inline]
pub fn log_poisson(x: f64, mean: f64) -> f64 {
    log_poisson_with_excess(x, mean, x - mean)
}

pub fn log_poisson_with_excess(x: f64, mean: f64, excess: f64) -> f64 {
    if !excess.is_finite() {
        IMPOSSIBLE
    } else if x <= STIRLING_FROM {
        times(x, ln(mean)) - mean - ln_gamma(x + 1.0)
    } else {
        -stirling_error(x) - deviance(x, mean, excess) - 0.5 * ln(x) - LN_SQRT_2PI
    }
}

/// The log binomial mass of `hits` and `misses`, whole or not, whose chances are `p` and `q`.
pub fn log_binomial(hits: f64, misses: f64, p: f64, q: f64) -> f64 {
    let ln_chance = |own: f64, other: f64| if other < 0.5 { ln_1p_one(-other) } else { ln(own) };
    if hits == 0.0 {
        return times(misses, ln_chance(q, p));
    }
    if misses == 0.0 {
        return hits * ln_chance(p, q);
    }
    if p == 0.0 || q == 0.0 {
        return IMPOSSIBLE;
    }
    let n = hits + misses;
    let excess = if p < q { hits - n * p } else { n * q - misses };
    let spread = hits.min(misses) * (hits.max(misses) / n);
    stirling_error(n)
        - stirling_error(hits)
        - stirling_error(misses)
        - deviance(hits, n * p, excess)
        - deviance(misses, n * q, -excess)
        - (0.5 * ln(spread) + LN_SQRT_2PI)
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
