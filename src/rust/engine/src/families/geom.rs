//! The geometric distribution, drawn as the whole part of an exponential.

use super::algorithm::{Algorithm, Regime, Standard};
use super::columns::rows;
use super::conventions::{as_count, on_scale};
use super::definition::{Definition, Parameters};
use crate::special::{IMPOSSIBLE, floor, ln, over, times};
use crate::vector::{exp_one, ln_1p_one};

pub struct Geometric;

impl Definition for Geometric {
    const NAME: &str = "geom";
    const PARAMETERS: &[&str] = &["prob"];
    const IS_DISCRETE: bool = true;
    const STANDARD: Option<Standard> = Some(Standard::Exponential);

    #[inline(always)]
    fn algorithm([p, ..]: Parameters) -> Regime<impl Algorithm> {
        let scale = -1.0 / ln_1p_one(-p);
        if p <= 0.0 || !scale.is_finite() {
            return Regime::Invalid;
        }
        Standard::Exponential.mapped(
            #[inline(always)]
            move |e| floor(e * scale),
        )
    }

    fn density(x: f64, [p, ..]: Parameters, log: bool) -> f64 {
        if p <= 0.0 || p > 1.0 {
            return f64::NAN;
        }
        let Some(k) = as_count(x) else { return on_scale(IMPOSSIBLE, log) };
        let failures = times(k, ln_1p_one(-p));
        if log { ln(p) + failures } else { p * exp_one(failures) }
    }

    fn slopes(x: &[f64], [p, ..]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => out.fill(0.0),
            _ => rows!(out, [x, p] => 1.0 / p - over(x, 1.0 - p)),
        }
        true
    }
}
