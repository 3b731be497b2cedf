//! The lognormal distribution.

use super::algorithm::{Algorithm, Regime, Standard};
use super::columns::{rows, rows_on_scale};
use super::conventions::{on_scale, spike};
use super::definition::{Curve, Definition, Parameters, is_ordinary, sure_if};
use super::norm::Normal;
use crate::special::{IMPOSSIBLE, LN_SQRT_2PI, ln};
use crate::vector::{exp_one, ln_one, ln_ordinary};

pub struct LogNormal;

#[inline(always)]
fn formula(ln_x: f64, mean: f64, sd: f64, ln_sd: f64, log: bool) -> f64 {
    let z = (ln_x - mean) / sd;
    on_scale(-(LN_SQRT_2PI + 0.5 * z * z + (ln_x + ln_sd)), log)
}

impl Definition for LogNormal {
    const NAME: &str = "lnorm";
    const PARAMETERS: &[&str] = &["meanlog", "sdlog"];
    const STANDARD: Option<Standard> = Some(Standard::Normal);

    #[inline(always)]
    fn algorithm(parameters: Parameters) -> Regime<impl Algorithm> {
        match Normal::algorithm(parameters) {
            Regime::Invalid => Regime::Invalid,
            Regime::Point(mean) => Regime::Point(exp_one(mean)),
            Regime::Random(normal) => Standard::Normal.mapped(
                #[inline(always)]
                move |z| exp_one(normal.transform(z)),
            ),
        }
    }

    fn density(x: f64, [mean, sd, _]: Parameters, log: bool) -> f64 {
        let ln_x = ln(x);
        if sd < 0.0 || (x.is_infinite() && ln_x == mean) {
            f64::NAN
        } else if sd == 0.0 {
            on_scale(spike(ln_x == mean), log)
        } else if x <= 0.0 {
            on_scale(IMPOSSIBLE, log)
        } else {
            formula(ln_x, mean, sd, ln(sd), log)
        }
    }

    fn curve([mean, sd, _]: Parameters) -> Option<impl Curve> {
        let ln_sd = ln(sd);
        is_ordinary(sd).then_some(
            #[inline(always)]
            move |x, log| sure_if(is_ordinary(x), formula(ln_ordinary(x), mean, sd, ln_sd, log)),
        )
    }

    fn curves(x: &[f64], [mean, sd, _]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        let [sd] = *sd else { return false };
        let ln_sd = ln(sd);
        rows_on_scale!(out, log, [x, mean] => {
            sure_if(is_ordinary(x), formula(ln_ordinary(x), mean, sd, ln_sd, log))
        });
        is_ordinary(sd)
    }

    fn slopes(x: &[f64], [mean, sd, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => rows!(out, [x, mean, sd] => ((mean - ln_one(x)) / (sd * sd) - 1.0) / x),
            1 => rows!(out, [x, mean, sd] => (ln_one(x) - mean) / (sd * sd)),
            _ => rows!(out, [x, mean, sd] => {
                let z = (ln_one(x) - mean) / sd;
                (z * z - 1.0) / sd
            }),
        }
        true
    }
}
