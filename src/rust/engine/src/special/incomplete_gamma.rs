//! The regularised incomplete gamma function `P(a, x)`, and its inverse.

use super::arithmetic::ln;
use super::log_gamma::{STIRLING_FROM, ln_gamma};
use super::saddle_point::log_poisson;
use super::tails::{Area, Level, continued_fraction, series};

/// A tail of the gamma distribution with shape `a` and scale one, at a positive `x`.
pub(super) fn area(a: f64, x: f64) -> Option<Area> {
    let log_kernel =
        if a <= STIRLING_FROM { a * ln(x) - x - ln_gamma(a) } else { log_poisson(a, x) + ln(a) };
    let lambda = a - x;
    let is_lower = x < a + if a <= STIRLING_FROM { (1.0 + 2.0 * a).min(2.0) } else { 0.0 };
    let ratio = if !is_lower {
        // Legendre's fraction (Abramowitz and Stegun 1964, 6.5.31), in its even part.
        continued_fraction(1.0 - lambda, |n| (n * (a - n), 2.0 * n + 1.0 - lambda))?
    } else if a <= STIRLING_FROM {
        // Abramowitz and Stegun (1964), 6.5.29.
        series(|n| x / (a + n))? / a
    } else {
        // The incomplete beta function's fraction, as its second shape grows without bound.
        continued_fraction(a / (a + 1.0) * (lambda + 1.0), |n| {
            let share = x / (a + 2.0 * n - 1.0);
            let rest = (a + n) / (a + 2.0 * n + 1.0) * (lambda + 1.0 + 2.0 * n);
            (n * (a + n - 1.0) * share * share, n + n * share + rest)
        })?
    };
    Some(Area { is_lower, log_kernel, ratio })
}

/// Wilson and Hilferty (1931, "The distribution of chi-square"), or near zero the series' first
/// term.
pub(super) fn rough_quantile(a: f64, level: Level) -> f64 {
    let root = 1.0 - 1.0 / (9.0 * a) + level.normal_quantile() / (3.0 * a.sqrt());
    let cube = a * root * root * root;
    if root > 0.6 { cube } else { ((level.log_tail(true) + ln_gamma(a + 1.0)) / a).exp().max(cube) }
}

pub(super) fn quantile(a: f64, level: Level) -> Option<f64> {
    level.solve(rough_quantile(a, level), |x| Some((area(a, x)?, a - x)))
}
