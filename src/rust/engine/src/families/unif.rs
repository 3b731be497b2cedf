//! The uniform distribution.

use super::algorithm::{Algorithm, Regime, Standard};
use super::columns::rows;
use super::definition::{Curve, Definition, Parameters, sure_if};
use crate::special::{IMPOSSIBLE, ln};

pub struct Uniform;

impl Definition for Uniform {
    const NAME: &str = "unif";
    const PARAMETERS: &[&str] = &["min", "max"];
    const STANDARD: Option<Standard> = Some(Standard::Uniform);

    #[inline(always)]
    fn algorithm([min, max, _]: Parameters) -> Regime<impl Algorithm> {
        if !min.is_finite() || !max.is_finite() || max < min {
            return Regime::Invalid;
        }
        if min == max {
            return Regime::Point(min);
        }
        // A width that overflows is halved, and the draw doubled.
        let (shrink, grow) = if (max - min).is_finite() { (1.0, 1.0) } else { (0.5, 2.0) };
        let (start, width) = (min * shrink, max * shrink - min * shrink);
        Standard::Uniform.mapped(move |u| (start + width * u) * grow)
    }

    fn density(x: f64, [min, max, _]: Parameters, log: bool) -> f64 {
        match (min <= x && x <= max, log) {
            _ if max <= min => f64::NAN,
            (true, true) => -ln(max - min),
            (true, false) => 1.0 / (max - min),
            (false, true) => IMPOSSIBLE,
            (false, false) => 0.0,
        }
    }

    fn curve([min, max, _]: Parameters) -> Option<impl Curve> {
        let (height, log_height) = (1.0 / (max - min), -ln(max - min));
        (min < max).then_some(move |x: f64, log| {
            let (inside, outside) = if log { (log_height, IMPOSSIBLE) } else { (height, 0.0) };
            sure_if(!x.is_nan(), if (min <= x) & (x <= max) { inside } else { outside })
        })
    }

    fn slopes(_: &[f64], [min, max, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => out.fill(0.0),
            1 => rows!(out, [min, max] => 1.0 / (max - min)),
            _ => rows!(out, [min, max] => 1.0 / (min - max)),
        }
        true
    }
}
