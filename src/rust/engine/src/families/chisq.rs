//! The chi-squared distribution, drawn as a gamma, and its noncentral form.

use super::algorithm::{Algorithm, Regime};
use super::columns::{add, rows};
use super::definition::{Curve, Definition, Parameters};
use super::gamma::{self, Gamma, Scaled};
use super::pois::{self, Arrivals};
use crate::special::{digamma, over};
use crate::stream::{BLOCK, Block, Lanes, Stream};
use crate::vector::ln_one;

pub struct ChiSquared;

impl Definition for ChiSquared {
    const NAME: &str = "chisq";
    const PARAMETERS: &[&str] = &["df"];

    #[inline(always)]
    fn algorithm([df, ..]: Parameters) -> Regime<impl Algorithm> {
        if df.is_finite() && df >= 0.0 { gamma::regime(0.5 * df, 2.0) } else { Regime::Invalid }
    }

    fn density(x: f64, [df, ..]: Parameters, log: bool) -> f64 {
        Gamma::density(x, [0.5 * df, 2.0, 0.0], log)
    }

    fn curve([df, ..]: Parameters) -> Option<impl Curve> {
        Gamma::curve([0.5 * df, 2.0, 0.0])
    }

    fn slopes(x: &[f64], [df, ..]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        if wrt == 0 {
            rows!(out, [x, df] => over(0.5 * df - 1.0, x) - 0.5);
        } else {
            rows!(out, [x] => 0.5 * ln_one(0.5 * x));
            add([df], out, |[df]| -0.5 * digamma(0.5 * df));
        }
        true
    }
}

enum Noncentral {
    /// The square of a shifted normal, plus a central draw with one degree fewer.
    Shifted { shift: f64, rest: Regime<Scaled> },
    /// Below one degree, a central draw with a Poisson number of extra pairs of degrees.
    Mixture { shape: f64, extra: Regime<Arrivals> },
}

impl Algorithm for Noncentral {
    fn draw(&self, stream: &mut Stream) -> f64 {
        match self {
            Self::Shifted { shift, rest } => {
                let z = shift + stream.normal();
                z * z + rest.draw(stream)
            }
            Self::Mixture { shape, extra } => {
                gamma::regime(shape + extra.draw(stream), 2.0).draw(stream)
            }
        }
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        let Self::Shifted { shift, rest } = self else {
            return out.fill_with(|| self.draw(&mut lanes.spare));
        };
        match rest {
            Regime::Random(rest) => rest.block(lanes, out),
            _ => out.fill(0.0),
        }
        let mut normals = [0.0; BLOCK];
        lanes.normals(&mut normals);
        for (x, z) in out.iter_mut().zip(&normals) {
            *x += (shift + z) * (shift + z);
        }
    }
}

pub struct NoncentralChiSquared;

impl Definition for NoncentralChiSquared {
    const NAME: &str = "chisq";
    const PARAMETERS: &[&str] = &["df", "ncp"];
    const HAS_DENSITY: bool = false;

    fn algorithm([df, ncp, _]: Parameters) -> Regime<impl Algorithm> {
        if df < 0.0 || ncp < 0.0 || ncp.is_infinite() {
            Regime::Invalid
        } else if df.is_infinite() || (df == 0.0 && ncp == 0.0) {
            Regime::Point(df)
        } else if df >= 1.0 {
            let rest = gamma::regime(0.5 * (df - 1.0), 2.0);
            Regime::Random(Noncentral::Shifted { shift: ncp.sqrt(), rest })
        } else {
            Regime::Random(Noncentral::Mixture { shape: 0.5 * df, extra: pois::regime(0.5 * ncp) })
        }
    }
}
