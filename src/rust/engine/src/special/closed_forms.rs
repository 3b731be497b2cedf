//! The standard forms of the families whose distribution and quantile functions are explicit.

use super::normal;
use super::tails::{Tail, ln_one_minus_exp};
use std::f64::consts::{LN_2, PI};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standard {
    Normal,
    Logistic,
    Exponential,
    Uniform,
    Cauchy,
}

impl Standard {
    pub fn cdf(self, z: f64, tail: Tail) -> f64 {
        let Tail { is_lower, is_log } = tail;
        let mirrored = if is_lower { z } else { -z };
        match (self, is_lower, is_log) {
            (Self::Normal, ..) => normal::cdf(z, is_lower, is_log),
            (Self::Logistic, _, false) => 1.0 / (1.0 + (-mirrored).exp()),
            (Self::Logistic, _, true) => mirrored.min(0.0) - (-z.abs()).exp().ln_1p(),
            (Self::Exponential, true, false) => -(-z.max(0.0)).exp_m1(),
            (Self::Exponential, true, true) => ln_one_minus_exp(-z.max(0.0)),
            (Self::Exponential, false, false) => (-z.max(0.0)).exp(),
            (Self::Exponential, false, true) => 0.0 - z.max(0.0),
            (Self::Uniform, ..) => {
                let p = if is_lower { z } else { 1.0 - z }.clamp(0.0, 1.0);
                if is_log { p.ln() } else { p }
            }
            (Self::Cauchy, ..) if z.abs() <= 1.0 => {
                Tail { is_lower: true, is_log }.given_lower(0.5 + mirrored.atan() / PI)
            }
            (Self::Cauchy, ..) => {
                Tail { is_lower: mirrored < 0.0, is_log }.given_lower((1.0 / z.abs()).atan() / PI)
            }
        }
    }

    /// `p` must be a probability, or its logarithm if the tail says so.
    pub fn quantile(self, p: f64, tail: Tail) -> f64 {
        let Tail { is_lower, is_log } = tail;
        let sign = if is_lower { 1.0 } else { -1.0 };
        let given = || if is_log { p } else { p.ln() };
        let other = || if is_log { ln_one_minus_exp(p) } else { (-p).ln_1p() };
        match self {
            Self::Normal => normal::quantile(p, is_lower, is_log),
            Self::Logistic if !is_log => if is_lower { p / (1.0 - p) } else { (1.0 - p) / p }.ln(),
            Self::Logistic => (p - other()) * sign,
            Self::Exponential => -if is_lower { other() } else { given() },
            Self::Uniform => match (is_lower, is_log) {
                (true, false) => p,
                (true, true) => p.exp(),
                (false, false) => 1.0 - p,
                (false, true) => -p.exp_m1(),
            },
            Self::Cauchy => {
                let (side, smaller) = match is_log {
                    true if p > -LN_2 => (sign, p.exp_m1().abs()),
                    true => (-sign, p.exp()),
                    false if p > 0.5 => (sign, 1.0 - p),
                    false => (-sign, p),
                };
                match smaller {
                    0.5 => 0.0,
                    0.25 => side,
                    _ => side / (PI * smaller).tan(),
                }
            }
        }
    }
}
