//! The Weibull distribution, drawn as a power of an exponential.

use super::algorithm::{Algorithm, Regime, Standard};
use super::columns::{rows, rows_on_scale};
use super::conventions::on_scale;
use super::definition::{Curve, Definition, Parameters, is_ordinary, sure_if};
use crate::special::{IMPOSSIBLE, ln};
use crate::vector::{exp_one, ln_one, ln_ordinary};

pub struct Weibull;

#[inline(always)]
fn quick(x: f64, shape: f64, scale: f64, ln_factor: f64, log: bool) -> f64 {
    let y = x / scale;
    let ln_y = ln_ordinary(y);
    let power = exp_one(shape * ln_y);
    // Far in the tail, the density magnifies the rounding of the power.
    let is_sure = is_ordinary(y) & (power < if log { f64::MAX } else { 100.0 });
    sure_if(is_sure, on_scale((shape - 1.0) * ln_y - power + ln_factor, log))
}

impl Definition for Weibull {
    const NAME: &str = "weibull";
    const PARAMETERS: &[&str] = &["shape", "scale"];
    /// In base R a scale of zero gives zero even if the shape is NA.
    const ALGORITHM_TAKES_NAN: bool = true;
    const STANDARD: Option<Standard> = Some(Standard::Exponential);

    #[inline(always)]
    fn algorithm([shape, scale, _]: Parameters) -> Regime<impl Algorithm> {
        if scale == 0.0 {
            return Regime::Point(0.0);
        }
        if !shape.is_finite() || !scale.is_finite() || shape <= 0.0 || scale < 0.0 {
            return Regime::Invalid;
        }
        let power = (1.0 / shape).min(f64::MAX);
        Standard::Exponential.mapped(
            #[inline(always)]
            move |e| scale * exp_one(ln_ordinary(e) * power),
        )
    }

    fn density(x: f64, [shape, scale, _]: Parameters, log: bool) -> f64 {
        if shape <= 0.0 || scale <= 0.0 {
            return f64::NAN;
        }
        if x < 0.0 || x.is_infinite() {
            return on_scale(IMPOSSIBLE, log);
        }
        if x == 0.0 && shape < 1.0 {
            return f64::INFINITY;
        }
        let y = x / scale;
        let lower_power = libm::pow(y, shape - 1.0);
        let (hazard, power) = (shape * lower_power / scale, lower_power * y);
        match log {
            true if hazard.is_normal() || shape == 1.0 => ln(hazard) - power,
            true => ln(shape / scale) + (shape - 1.0) * ln(y) - power,
            false => hazard * exp_one(-power),
        }
    }

    fn curve([shape, scale, _]: Parameters) -> Option<impl Curve> {
        let ln_factor = ln(shape / scale);
        (scale > 0.0 && is_ordinary(shape / scale)).then_some(
            #[inline(always)]
            move |x, log| quick(x, shape, scale, ln_factor, log),
        )
    }

    fn curves(x: &[f64], [shape, scale, _]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        rows_on_scale!(out, log, [x, shape, scale] => {
            let is_valid = (scale > 0.0) & is_ordinary(shape / scale);
            sure_if(is_valid, quick(x, shape, scale, ln_ordinary(shape / scale), log))
        });
        true
    }

    fn slopes(x: &[f64], [shape, scale, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        rows!(out, [x, shape, scale] => {
            let ln_y = ln_one(x / scale);
            let shortfall = 1.0 - exp_one(shape * ln_y);
            match wrt {
                0 => (shape * shortfall - 1.0) / x,
                1 => 1.0 / shape + ln_y * shortfall,
                _ => -shape * shortfall / scale,
            }
        });
        true
    }
}
