//! The logistic distribution, drawn by inversion.

use super::algorithm::{Algorithm, Regime, Standard};
use super::columns::{rows, rows_on_scale};
use super::definition::{Curve, Definition, Parameters, is_ordinary, sure_if};
use crate::vector::{exp_one, ln_one, ln_ordinary};

pub struct Logistic;

#[inline(always)]
fn formula(x: f64, location: f64, scale: f64, log: bool) -> f64 {
    let distance = ((x - location) / scale).abs();
    let odds = exp_one(-distance);
    let divisor = scale * (1.0 + odds) * (1.0 + odds);
    if log { -(distance + ln_one(divisor)) } else { odds / divisor }
}

/// `tanh(z / 2)`.
#[inline(always)]
fn pull(z: f64) -> f64 {
    1.0 - 2.0 / (1.0 + exp_one(z))
}

impl Definition for Logistic {
    const NAME: &str = "logis";
    const PARAMETERS: &[&str] = &["location", "scale"];
    const STANDARD: Option<Standard> = Some(Standard::Uniform);

    /// Base R draws with a negative scale too.
    #[inline(always)]
    fn algorithm([location, scale, _]: Parameters) -> Regime<impl Algorithm> {
        if !scale.is_finite() {
            return Regime::Invalid;
        }
        if scale == 0.0 || !location.is_finite() {
            return Regime::Point(location);
        }
        Standard::Uniform.mapped(
            #[inline(always)]
            move |u| location + scale * ln_ordinary(u / (1.0 - u)),
        )
    }

    fn density(x: f64, [location, scale, _]: Parameters, log: bool) -> f64 {
        if scale > 0.0 { formula(x, location, scale, log) } else { f64::NAN }
    }

    fn curve([location, scale, _]: Parameters) -> Option<impl Curve> {
        is_ordinary(scale).then_some(
            #[inline(always)]
            move |x, log| formula(x, location, scale, log),
        )
    }

    fn curves(x: &[f64], [location, scale, _]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        rows_on_scale!(out, log, [x, location, scale] => {
            sure_if(scale > 0.0, formula(x, location, scale, log))
        });
        true
    }

    fn slopes(x: &[f64], [location, scale, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        let sign = if wrt == 0 { -1.0 } else { 1.0 };
        match wrt {
            0 | 1 => {
                rows!(out, [x, location, scale] => sign * pull((x - location) / scale) / scale);
            }
            _ => rows!(out, [x, location, scale] => {
                let z = (x - location) / scale;
                (z * pull(z) - 1.0) / scale
            }),
        }
        true
    }
}
