//! The normal distribution, drawn by the stream's ziggurat.

use super::algorithm::{Algorithm, Regime, Standard};
use super::columns::{rows, rows_on_scale};
use super::conventions::{on_scale, spike};
use super::definition::{Curve, Definition, Parameters, is_ordinary, sure_if};
use crate::special::{IMPOSSIBLE, LN_SQRT_2PI, ln};
use crate::vector::{exp_one, ln_ordinary};

const FRAC_1_SQRT_2PI: f64 = 0.3989422804014327;

pub struct Normal;

/// The density at `z` standard deviations from the mean.
#[inline(always)]
fn bell(z: f64, sd: f64, ln_sd: f64, log: bool) -> f64 {
    let exponent = -0.5 * z * z;
    if log { exponent - (LN_SQRT_2PI + ln_sd) } else { exp_one(exponent) * (FRAC_1_SQRT_2PI / sd) }
}

impl Definition for Normal {
    const NAME: &str = "norm";
    const PARAMETERS: &[&str] = &["mean", "sd"];
    const STANDARD: Option<Standard> = Some(Standard::Normal);

    #[inline(always)]
    fn algorithm([mean, sd, _]: Parameters) -> Regime<impl Algorithm> {
        if !sd.is_finite() || sd < 0.0 {
            return Regime::Invalid;
        }
        if sd == 0.0 || !mean.is_finite() {
            return Regime::Point(mean);
        }
        Standard::Normal.mapped(move |z| mean + sd * z)
    }

    #[inline]
    fn density(x: f64, [mean, sd, _]: Parameters, log: bool) -> f64 {
        let z = (x - mean) / sd;
        if is_ordinary(sd) {
            return bell(z, sd, if log { ln_ordinary(sd) } else { 0.0 }, log);
        }
        let log_density = match sd {
            f64::INFINITY => IMPOSSIBLE,
            _ if sd < 0.0 || (x - mean).is_nan() => f64::NAN,
            0.0 => spike(x == mean),
            _ => bell(z, sd, ln(sd), true),
        };
        on_scale(log_density, log)
    }

    fn curve([mean, sd, _]: Parameters) -> Option<impl Curve> {
        let (ln_sd, precision) = (ln(sd), 1.0 / sd);
        is_ordinary(sd).then_some(
            #[inline(always)]
            move |x, log| bell((x - mean) * precision, sd, ln_sd, log),
        )
    }

    fn curves(x: &[f64], [mean, sd, _]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        if let [sd] = *sd {
            let Some(curve) = Self::curve([0.0, sd, 0.0]) else { return false };
            rows_on_scale!(out, log, [x, mean] => curve(x - mean, log));
        } else {
            rows_on_scale!(out, log, [x, mean, sd] => {
                sure_if(is_ordinary(sd), bell((x - mean) / sd, sd, ln_ordinary(sd), log))
            });
        }
        true
    }

    fn slopes(x: &[f64], [mean, sd, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => rows!(out, [x, mean, sd] => (mean - x) / (sd * sd)),
            1 => rows!(out, [x, mean, sd] => (x - mean) / (sd * sd)),
            _ => rows!(out, [x, mean, sd] => {
                let precision = 1.0 / sd;
                let z = (x - mean) * precision;
                (z * z - 1.0) * precision
            }),
        }
        true
    }
}
