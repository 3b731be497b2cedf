//! The Poisson and binomial masses in the saddle-point forms that lose no accuracy for large counts
//! (Loader 2000, "Fast and accurate computation of binomial probabilities").

use super::arithmetic::{ln, times};
use super::log_gamma::{STIRLING_FROM, ln_gamma, stirling_error};
use super::{IMPOSSIBLE, LN_SQRT_2PI};
use crate::vector::{ln_1p_one, ln_ordinary};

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
