//! The exponential distribution, drawn by the stream's ziggurat.

use super::algorithm::{Algorithm, Regime, Standard};
use super::columns::{rows, rows_on_scale};
use super::conventions::on_scale;
use super::definition::{Curve, Definition, Parameters, is_ordinary, sure_if};
use crate::special::{IMPOSSIBLE, ln};
use crate::vector::{exp_one, ln_ordinary};

pub struct Exponential;

#[inline(always)]
fn formula(x: f64, rate: f64, ln_rate: f64, log: bool) -> f64 {
    let exponent = if x < 0.0 { IMPOSSIBLE } else { -x * rate };
    if log { exponent + ln_rate } else { exp_one(exponent) * rate }
}

impl Definition for Exponential {
    const NAME: &str = "exp";
    const PARAMETERS: &[&str] = &["rate"];
    const STANDARD: Option<Standard> = Some(Standard::Exponential);

    #[inline(always)]
    fn algorithm([rate, ..]: Parameters) -> Regime<impl Algorithm> {
        let scale = 1.0 / rate;
        if scale == 0.0 {
            return Regime::Point(0.0);
        }
        if !scale.is_finite() || scale < 0.0 {
            return Regime::Invalid;
        }
        Standard::Exponential.mapped(move |e| scale * e)
    }

    fn density(x: f64, [rate, ..]: Parameters, log: bool) -> f64 {
        if rate.is_sign_negative() || rate.is_infinite() {
            f64::NAN
        } else if x < 0.0 {
            on_scale(IMPOSSIBLE, log)
        } else {
            formula(x, rate, if log { ln(rate) } else { 0.0 }, log)
        }
    }

    fn curve([rate, ..]: Parameters) -> Option<impl Curve> {
        let ln_rate = ln(rate);
        is_ordinary(rate).then_some(
            #[inline(always)]
            move |x, log| formula(x, rate, ln_rate, log),
        )
    }

    fn curves(x: &[f64], [rate, ..]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        rows_on_scale!(out, log, [x, rate] => {
            sure_if(is_ordinary(rate), formula(x, rate, ln_ordinary(rate), log))
        });
        true
    }

    fn slopes(x: &[f64], [rate, ..]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => rows!(out, [rate] => -rate),
            _ => rows!(out, [x, rate] => 1.0 / rate - x),
        }
        true
    }
}
