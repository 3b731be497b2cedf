//! The Cauchy distribution.

use super::algorithm::{Algorithm, Regime, Standard};
use super::columns::{rows, rows_on_scale};
use super::definition::{Curve, Definition, Parameters, is_ordinary, sure_if};
use crate::vector::ln_one;
use std::f64::consts::PI;

pub struct Cauchy;

#[inline(always)]
fn formula(x: f64, location: f64, scale: f64, log: bool) -> f64 {
    let z = (x - location) / scale;
    let reciprocal = PI * scale * (1.0 + z * z);
    if log { -ln_one(reciprocal) } else { 1.0 / reciprocal }
}

impl Definition for Cauchy {
    const NAME: &str = "cauchy";
    const PARAMETERS: &[&str] = &["location", "scale"];
    const STANDARD: Option<Standard> = Some(Standard::Cauchy);

    #[inline(always)]
    fn algorithm([location, scale, _]: Parameters) -> Regime<impl Algorithm> {
        if !scale.is_finite() || scale < 0.0 {
            return Regime::Invalid;
        }
        if scale == 0.0 || !location.is_finite() {
            return Regime::Point(location);
        }
        Standard::Cauchy.mapped(move |z| location + scale * z)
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
        let sign = if wrt == 0 { -2.0 } else { 2.0 };
        match wrt {
            0 | 1 => rows!(out, [x, location, scale] => {
                let gap = x - location;
                sign * gap / (scale * scale + gap * gap)
            }),
            _ => rows!(out, [x, location, scale] => {
                let gap = x - location;
                1.0 / scale - 2.0 * scale / (scale * scale + gap * gap)
            }),
        }
        true
    }
}
