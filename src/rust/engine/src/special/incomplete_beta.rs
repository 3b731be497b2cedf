//! The regularised incomplete beta function `I_x(a, b)`, and its inverse (DiDonato and Morris 1992,
//! "Algorithm 708: significant digit computation of the incomplete beta function ratios").

use super::arithmetic::ln;
use super::incomplete_gamma;
use super::log_gamma::{STIRLING_FROM, ln_beta};
use super::saddle_point::log_binomial;
use super::tails::{Area, Level, continued_fraction, series};
use crate::vector::ln_1p_one;

/// When both shapes are larger, the rounding of `x` alone moves a tail in its twelfth digit.
const MAX_SMALLER_SHAPE: f64 = 1e5;
const MAX_SHAPE: f64 = 1e12;

/// The beta distribution with shapes `a` and `b`.
pub(super) struct Beta {
    a: f64,
    b: f64,
    /// `ln B(a, b)`, unless both shapes are so large that it would cancel in the kernel.
    ln_beta: Option<f64>,
}

impl Beta {
    pub fn new(a: f64, b: f64) -> Option<Self> {
        let is_covered = |shape| (1e-10..=MAX_SHAPE).contains(&shape);
        (is_covered(a) && is_covered(b) && a.min(b) <= MAX_SMALLER_SHAPE).then(|| Self {
            a,
            b,
            ln_beta: (a.min(b) <= STIRLING_FROM).then(|| ln_beta(a, b)),
        })
    }

    /// A tail at `x`, where `y` is `1 - x` as exactly as the caller knows it.
    pub fn area(&self, x: f64, y: f64) -> Option<Area> {
        let Self { a, b, .. } = *self;
        if !(x.is_normal() && y.is_normal()) {
            return None;
        }
        let ln_share = |own: f64, other: f64| if other < 0.5 { ln_1p_one(-other) } else { ln(own) };
        let log_kernel = match self.ln_beta {
            Some(ln_beta) => a * ln_share(x, y) + b * ln_share(y, x) - ln_beta,
            None => log_binomial(a, b, x, y) + ln(a * b / (a + b)),
        };
        let (is_lower, ratio) = if has_short_series(a, b, x) {
            (true, series_ratio(a, b, x)?)
        } else if has_short_series(b, a, y) {
            (false, series_ratio(b, a, y)?)
        } else if (b + 1.0) * x < (a + 1.0) * y {
            (true, fraction_ratio(a, b, x, y)?)
        } else {
            (false, fraction_ratio(b, a, y, x)?)
        };
        Some(Area { is_lower, log_kernel, ratio })
    }

    /// A tail at the point whose `x / (1 - x)` is `odds`.
    pub fn area_at_odds(&self, odds: f64) -> Option<Area> {
        let y = 1.0 / (1.0 + odds);
        self.area(odds * y, y)
    }

    /// The quantile's odds, from a guess at them.
    pub fn refine_odds(&self, guess: f64, level: Level) -> Option<f64> {
        let kernel_slope = |odds: f64| (self.a - self.b * odds) / (1.0 + odds);
        level.solve(guess, |odds| Some((self.area_at_odds(odds)?, kernel_slope(odds))))
    }

    pub fn quantile_odds(&self, level: Level) -> Option<f64> {
        self.refine_odds(self.rough_odds(level), level)
    }

    fn rough_odds(&self, level: Level) -> f64 {
        let Self { a, b, .. } = *self;
        let guess = if a.min(b) > 1.0 {
            // Abramowitz and Stegun (1964), 26.5.22.
            let z = -level.normal_quantile();
            let (over_a, over_b) = (1.0 / (2.0 * a - 1.0), 1.0 / (2.0 * b - 1.0));
            let (h, lambda) = (2.0 / (over_a + over_b), (z * z - 3.0) / 6.0);
            let skew = (over_b - over_a) * (lambda + 5.0 / 6.0 - 2.0 / (3.0 * h));
            a / b * (-2.0 * (z * (h + lambda).sqrt() / h - skew)).exp()
        } else if a < b {
            incomplete_gamma::rough_quantile(a, level) / b
        } else {
            a / incomplete_gamma::rough_quantile(b, Level { is_lower: !level.is_lower, ..level })
        };
        // Far out, each tail is close to a power of the odds, and it is never above that power.
        let ln_beta = self.ln_beta.unwrap_or_else(|| ln_beta(a, b));
        let least = ((level.log_tail(true) + ln(a) + ln_beta) / a).exp();
        let most = (-(level.log_tail(false) + ln(b) + ln_beta) / b).exp();
        match level.is_lower {
            true if least * (a + b) < 0.3 * (a + 1.0) => least,
            false if (a + b) / most < 0.3 * (b + 1.0) => most,
            _ => guess.max(least).min(most),
        }
    }
}

fn has_short_series(a: f64, b: f64, x: f64) -> bool {
    a <= STIRLING_FROM && x <= 0.25 && (a + b) * x <= a + (1.0 + 2.0 * a).min(2.0)
}

/// The lower tail over the kernel, by Abramowitz and Stegun (1964), 26.5.4.
fn series_ratio(a: f64, b: f64, x: f64) -> Option<f64> {
    Some(series(|n| (a + b + n - 1.0) * x / (a + n))? / a)
}

/// The lower tail over the kernel, by DiDonato and Morris's equation 40.
fn fraction_ratio(a: f64, b: f64, x: f64, y: f64) -> Option<f64> {
    let lambda = a * y - b * x;
    continued_fraction(a / (a + 1.0) * (lambda + 1.0), |n| {
        let share = x / (a + (2.0 * n - 1.0));
        let middle = n * (b - n) * share;
        let rest = (a + n) / (a + 2.0 * n + 1.0) * (lambda + 1.0 + n * (1.0 + y));
        ((a + (n - 1.0)) * (a + b + (n - 1.0)) * share * middle, n + middle + rest)
    })
}
