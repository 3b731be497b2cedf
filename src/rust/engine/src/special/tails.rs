//! What the incomplete gamma and beta functions share: how a tail is held, summed and inverted.

use super::arithmetic::ln;
use std::f64::consts::LN_2;

/// The most terms of a series or a continued fraction.
const MAX_TERMS: usize = 2000;
/// One minus a probability above this has lost too many digits.
const MAX_COMPLEMENTED: f64 = 0.995;

/// Which probability is meant: R's `lower.tail` and `log.p`.
#[derive(Clone, Copy, Debug)]
pub struct Tail {
    pub is_lower: bool,
    pub is_log: bool,
}

impl Tail {
    pub const LOWER: Self = Self { is_lower: true, is_log: false };
    pub const UPPER: Self = Self { is_lower: false, is_log: false };

    pub fn opposite(self) -> Self {
        Self { is_lower: !self.is_lower, ..self }
    }

    /// This tail at a point with all of the distribution below it, or none.
    pub(super) fn certain(self, is_all_below: bool) -> f64 {
        self.scaled(f64::from(is_all_below == self.is_lower))
    }

    /// This tail, given the lower one. The complement is rounded as R rounds it.
    pub fn given_lower(self, p: f64) -> f64 {
        match (self.is_lower, self.is_log) {
            (true, _) => self.scaled(p),
            (false, false) => 0.5 - p + 0.5,
            (false, true) => (-p).ln_1p(),
        }
    }

    fn scaled(self, p: f64) -> f64 {
        if self.is_log { p.ln() } else { p }
    }
}

/// `ln(1 - exp(x))` (Maechler 2012, "Accurately computing log(1 - exp(-|a|))").
pub fn ln_one_minus_exp(x: f64) -> f64 {
    if x > -LN_2 { (-x.exp_m1()).ln() } else { (-x.exp()).ln_1p() }
}

/// One tail's probability, as `exp(log_kernel) * ratio`. The kernel is the density of the
/// logarithm of the variable, or of its log odds.
#[derive(Clone, Copy)]
pub(super) struct Area {
    pub is_lower: bool,
    pub log_kernel: f64,
    pub ratio: f64,
}

impl Area {
    #[inline]
    pub fn probability(self, tail: Tail) -> Option<f64> {
        let is_own = tail.is_lower == self.is_lower;
        // Near underflow each routine rounds in its own way.
        if (-800.0..-690.0).contains(&self.log_kernel) && is_own != tail.is_log {
            return None;
        }
        let p = self.log_kernel.exp() * self.ratio;
        match (is_own, tail.is_log) {
            (true, false) => Some(p.min(1.0)),
            _ if p > MAX_COMPLEMENTED => None,
            (true, true) => Some(self.log_kernel + ln(self.ratio)),
            (false, false) => Some(1.0 - p),
            (false, true) => Some((-p).ln_1p()),
        }
        .filter(|p| p.is_finite())
    }
}

/// `1 + r(1) + r(1) r(2) + ...`, for positive ratios that end up well below one.
#[inline(always)]
pub(super) fn series(ratio: impl Fn(f64) -> f64) -> Option<f64> {
    let (mut sum, mut term, mut n) = (1.0, 1.0, 0.0);
    for _ in 0..MAX_TERMS {
        n += 1.0;
        term *= ratio(n);
        sum += term;
        if term < 0.5 * f64::EPSILON * sum {
            return Some(sum);
        }
    }
    None
}

/// `1 / (first + a(1) / (b(1) + a(2) / (b(2) + ...)))`, where `terms(n)` gives `a(n)` and `b(n)`.
///
/// By the forward recurrence, which never waits for a division. Successive convergents differ by
/// the product of the `a`s over the product of their denominators.
#[inline(always)]
pub(super) fn continued_fraction(first: f64, terms: impl Fn(f64) -> (f64, f64)) -> Option<f64> {
    const RESCALE_FROM: f64 = 1e60;
    let (mut top, mut bottom) = ([0.0, 1.0], [1.0, first]);
    let (mut gap, mut n) = (1.0, 0.0);
    for _ in 0..MAX_TERMS {
        n += 1.0;
        let (a, b) = terms(n);
        top = [top[1], b * top[1] + a * top[0]];
        bottom = [bottom[1], b * bottom[1] + a * bottom[0]];
        gap *= a;
        if gap.abs() <= f64::EPSILON * (top[1] * bottom[0]).abs() {
            return Some(top[1] / bottom[1]).filter(|&value| value > 0.0 && value.is_finite());
        }
        if bottom[1].abs() > RESCALE_FROM {
            let scale = 1.0 / bottom[1];
            (top, bottom) = (top.map(|x| x * scale), bottom.map(|x| x * scale));
            gap *= scale * scale;
        }
    }
    None
}

/// A probability whose quantile is wanted, held as the smaller of its two tails.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub is_lower: bool,
    pub log_p: f64,
}

impl Level {
    /// `None` unless the probability is strictly between zero and one, and not extreme.
    pub fn new(p: f64, tail: Tail) -> Option<Self> {
        let is_smaller = p <= if tail.is_log { -LN_2 } else { 0.5 };
        let log_p = match (is_smaller, tail.is_log) {
            (true, true) => p,
            (true, false) => ln(p),
            (false, true) => ln(-p.exp_m1()),
            (false, false) => ln(1.0 - p),
        };
        (log_p > -600.0).then_some(Self { is_lower: tail.is_lower == is_smaller, log_p })
    }

    /// The standard normal's quantile at this level.
    pub fn normal_quantile(self) -> f64 {
        super::normal::quantile(self.log_p, self.is_lower, true)
    }

    /// The logarithm of the lower or of the upper tail.
    pub fn log_tail(self, is_lower: bool) -> f64 {
        if is_lower == self.is_lower { self.log_p } else { ln_one_minus_exp(self.log_p) }
    }

    /// The positive point at this level, by Halley's method on the log tail as a function of the
    /// point's logarithm. That function is concave for the gamma and for the beta's odds, so the
    /// steps cannot cycle. `at` gives the area, and the slope of its `log_kernel`.
    #[inline(always)]
    pub fn solve(self, start: f64, at: impl Fn(f64) -> Option<(Area, f64)>) -> Option<f64> {
        const MAX_STEPS: usize = 40;
        let (mut point, sign) = (start, if self.is_lower { 1.0 } else { -1.0 });
        for _ in 0..MAX_STEPS {
            if !(1e-290..1e290).contains(&point) {
                return None;
            }
            let (area, kernel_slope) = at(point)?;
            let (log_tail, slope) = if area.is_lower == self.is_lower {
                (area.log_kernel + ln(area.ratio), sign / area.ratio)
            } else {
                let log_tail = area.probability(Tail { is_lower: self.is_lower, is_log: true })?;
                (log_tail, sign * (area.log_kernel - log_tail).exp())
            };
            let newton = (self.log_p - log_tail) / slope;
            let bend = 0.5 * newton * (kernel_slope - slope);
            let step = if bend.abs() < 0.5 { newton / (1.0 + bend) } else { newton };
            point *= step.clamp(-30.0, 3.0).exp();
            // The error that is left is about the cube of this.
            if step.abs() * (1.0 + slope.abs()) < 2e-5 {
                return Some(point);
            }
        }
        None
    }
}
