//! Student's t distribution and its noncentral form, drawn as a normal over the root of a gamma.

use super::algorithm::{Algorithm, Regime};
use super::columns::{add, rows};
use super::conventions::on_scale;
use super::definition::{Curve, Definition, Parameters, is_ordinary, sure_if};
use super::gamma::UnitGamma;
use super::norm::Normal;
use crate::special::{digamma, ln, ln_beta};
use crate::stream::{BLOCK, Block, Lanes, Stream};
use crate::vector::{exp_one, ln_1p_one};

struct Studentised {
    shift: f64,
    gamma: UnitGamma,
    root_shape: f64,
}

impl Studentised {
    #[inline(always)]
    fn regime(df: f64, shift: f64) -> Regime<Self> {
        let gamma = UnitGamma::for_degrees(df);
        Regime::Random(Self { shift, gamma, root_shape: gamma.shape.sqrt() })
    }

    #[inline(always)]
    fn quotient(&self, normal: f64, body: f64) -> f64 {
        (normal + self.shift) * (self.root_shape / body.sqrt())
    }

    #[inline(always)]
    fn stretch(&self, shrink: f64) -> f64 {
        exp_one(0.5 * shrink / self.gamma.shape)
    }
}

impl Algorithm for Studentised {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        let t = self.quotient(stream.normal(), self.gamma.body(stream));
        if self.gamma.shrinks() { t * self.stretch(stream.exponential()) } else { t }
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        let mut bodies = [0.0; BLOCK];
        lanes.normals(out);
        self.gamma.bodies(lanes, &mut bodies);
        for (x, &body) in out.iter_mut().zip(&bodies) {
            *x = self.quotient(*x, body);
        }
        if self.gamma.shrinks() {
            for (x, &shrink) in out.iter_mut().zip(&self.gamma.shrinks_block(lanes)) {
                *x *= self.stretch(shrink);
            }
        }
    }
}

fn log_peak(df: f64) -> f64 {
    -0.5 * ln(df) - ln_beta(0.5 * df, 0.5)
}

pub struct StudentT;

impl Definition for StudentT {
    const NAME: &str = "t";
    const PARAMETERS: &[&str] = &["df"];

    #[inline(always)]
    fn algorithm([df, ..]: Parameters) -> Regime<impl Algorithm> {
        if df > 0.0 { Studentised::regime(df, 0.0) } else { Regime::Invalid }
    }

    fn density(x: f64, [df, ..]: Parameters, log: bool) -> f64 {
        if df <= 0.0 {
            return f64::NAN;
        }
        if df.is_infinite() {
            return Normal::density(x, [0.0, 1.0, 0.0], log);
        }
        let ratio = x * x / df;
        let growth = if ratio.is_finite() { ln_1p_one(ratio) } else { 2.0 * ln(x.abs()) - ln(df) };
        on_scale(log_peak(df) - 0.5 * (df + 1.0) * growth, log)
    }

    fn curve([df, ..]: Parameters) -> Option<impl Curve> {
        if !is_ordinary(df) {
            return None;
        }
        let (log_peak, inverse) = (log_peak(df), 1.0 / df);
        Some(
            #[inline(always)]
            move |x: f64, log| {
                let ratio = x * x * inverse;
                let value = log_peak - 0.5 * (df + 1.0) * ln_1p_one(ratio);
                sure_if(ratio < f64::MAX, on_scale(value, log))
            },
        )
    }

    fn slopes(x: &[f64], [df, ..]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        if wrt == 0 {
            rows!(out, [x, df] => -x * (1.0 + 1.0 / df) / (1.0 + x * x / df));
        } else {
            rows!(out, [x, df] => 0.5 * ((x * x - 1.0) / (df + x * x) - ln_1p_one(x * x / df)));
            add([df], out, |[df]| match df {
                f64::INFINITY => 0.0,
                _ => 0.5 * (digamma(0.5 * (df + 1.0)) - digamma(0.5 * df)),
            });
        }
        true
    }
}

pub struct NoncentralT;

impl Definition for NoncentralT {
    const NAME: &str = "t";
    const PARAMETERS: &[&str] = &["df", "ncp"];
    const HAS_DENSITY: bool = false;

    /// Base R refuses an infinite `df` here, though not in the central case.
    #[inline(always)]
    fn algorithm([df, ncp, _]: Parameters) -> Regime<impl Algorithm> {
        if df > 0.0 && df.is_finite() { Studentised::regime(df, ncp) } else { Regime::Invalid }
    }
}
