//! The Dirichlet distribution: gamma draws over their sum, scaled first so that tiny shapes cannot
//! make all of them zero.

use super::gamma::UnitGamma;
use crate::error::Result;
use crate::invalid;
use crate::show::show_point;
use crate::special::{IMPOSSIBLE, ln, ln_gamma, times};
use crate::stream::Stream;
use crate::vector::exp_one;

#[derive(Clone, Debug)]
pub struct Dirichlet {
    alpha: Vec<f64>,
    /// The smallest positive shape.
    least: f64,
    log_normaliser: f64,
}

impl Dirichlet {
    /// A shape of zero gives a part that is always zero.
    pub fn new(alpha: &[f64]) -> Result<Self> {
        let total: f64 = alpha.iter().sum();
        if !(total.is_finite() && total > 0.0 && alpha.iter().all(|&shape| shape >= 0.0)) {
            return Err(invalid!(
                "`alpha` must be finite, not negative and not all zero, not {}.",
                show_point(alpha)
            ));
        }
        let positive = alpha.iter().copied().filter(|&shape| shape > 0.0);
        let least = positive.clone().fold(f64::MAX, f64::min);
        let log_normaliser = ln_gamma(total) - positive.map(ln_gamma).sum::<f64>();
        Ok(Self { alpha: alpha.to_vec(), least, log_normaliser })
    }

    pub fn dimension(&self) -> usize {
        self.alpha.len()
    }

    /// One point.
    pub fn draw(&self, stream: &mut Stream, out: &mut [f64]) {
        if self.least < 1.0 {
            // Each shrink over its shape, times `least` so that none overflows.
            for (x, &shape) in out.iter_mut().zip(&self.alpha) {
                *x = match shape {
                    0.0 => f64::INFINITY,
                    ..1.0 => stream.exponential() * (self.least / shape),
                    _ => 0.0,
                };
            }
            let smallest = out.iter().copied().fold(f64::MAX, f64::min);
            out.iter_mut().for_each(|x| *x = exp_one((smallest - *x) / self.least));
        } else {
            out.fill(1.0);
        }
        for (x, &shape) in out.iter_mut().zip(&self.alpha) {
            *x *= if shape > 0.0 { UnitGamma::new(shape).body(stream) } else { 0.0 };
        }
        let total: f64 = out.iter().sum();
        out.iter_mut().for_each(|x| *x /= total);
    }

    /// The log density of all parts but one, which is impossible off the simplex.
    pub fn log_density(&self, point: &[f64]) -> f64 {
        if point.iter().any(|&x| x < 0.0) || (point.iter().sum::<f64>() - 1.0).abs() > 1e-8 {
            return IMPOSSIBLE;
        }
        let term = |(&x, &shape): (&f64, &f64)| match shape {
            0.0 => times(x, IMPOSSIBLE),
            _ => times(shape - 1.0, ln(x)),
        };
        self.log_normaliser + point.iter().zip(&self.alpha).map(term).sum::<f64>()
    }
}
