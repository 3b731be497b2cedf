//! The beta distribution, drawn from the ratio of two gammas, and its noncentral form, drawn as a
//! Poisson mixture.

use super::algorithm::{Algorithm, Recipe, Regime};
use super::chisq::{ChiSquared, NoncentralChiSquared};
use super::columns::{add, rows};
use super::conventions::{on_scale, spike};
use super::definition::{Curve, Definition, Parameters, is_ordinary, sure_if};
use super::gamma::{GammaRatio, UnitGamma};
use super::pois;
use crate::special::{IMPOSSIBLE, digamma, ln, ln_beta, log_binomial, over};
use crate::stream::{Block, Lanes, Stream};
use crate::vector::{ln_1p_one, ln_one, ln_ordinary};

/// Up to this sum of shapes, the terms of the textbook log density are small enough to add.
const PLAIN_SHAPES: f64 = 1000.0;

struct FromOdds(GammaRatio);

/// `odds / (1 + odds)`, rounded once at whichever end of (0, 1) is near.
#[inline(always)]
fn chance(odds: f64) -> f64 {
    let lesser = if odds < 1.0 { odds } else { 1.0 } / (1.0 + odds);
    if odds < 1.0 { lesser } else { 1.0 - lesser }
}

impl Algorithm for FromOdds {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        chance(self.0.draw(stream))
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        self.0.block(lanes, out);
        for x in out {
            *x = chance(*x);
        }
    }
}

pub struct Beta;

impl Definition for Beta {
    const NAME: &str = "beta";
    const PARAMETERS: &[&str] = &["shape1", "shape2"];

    #[inline(always)]
    fn algorithm([a, b, _]: Parameters) -> Regime<impl Algorithm> {
        let (a, b) = match (a, b) {
            _ if a < 0.0 || b < 0.0 => return Regime::Invalid,
            (f64::INFINITY, f64::INFINITY) => return Regime::Point(0.5),
            // The smallest shapes there are give the limit, a fair coin.
            (0.0, 0.0) => (f64::from_bits(1), f64::from_bits(1)),
            (f64::INFINITY, _) | (_, 0.0) => return Regime::Point(1.0),
            (_, f64::INFINITY) | (0.0, _) => return Regime::Point(0.0),
            shapes => shapes,
        };
        Regime::Random(FromOdds(GammaRatio::new(UnitGamma::new(a), UnitGamma::new(b))))
    }

    fn density(x: f64, [a, b, _]: Parameters, log: bool) -> f64 {
        let at_end = |near: f64, far: f64| if near == 1.0 { ln(far) } else { spike(near < 1.0) };
        let log_density = match (a, b) {
            _ if a < 0.0 || b < 0.0 => f64::NAN,
            _ if !(0.0..=1.0).contains(&x) => IMPOSSIBLE,
            (0.0, 0.0) => spike(x == 0.0 || x == 1.0),
            (f64::INFINITY, f64::INFINITY) => spike(x == 0.5),
            (0.0, _) | (_, f64::INFINITY) => spike(x == 0.0),
            (_, 0.0) | (f64::INFINITY, _) => spike(x == 1.0),
            _ if x == 0.0 => at_end(a, b),
            _ if x == 1.0 => at_end(b, a),
            _ if a <= 2.0 || b <= 2.0 || a + b < 30.0 => {
                (a - 1.0) * ln(x) + (b - 1.0) * ln_1p_one(-x) - ln_beta(a, b)
            }
            _ => ln(a + b - 1.0) + log_binomial(a - 1.0, b - 1.0, x, 1.0 - x),
        };
        on_scale(log_density, log)
    }

    fn curve([a, b, _]: Parameters) -> Option<impl Curve> {
        if !(is_ordinary(a) && is_ordinary(b) && a + b <= PLAIN_SHAPES) {
            return None;
        }
        let ln_beta = ln_beta(a, b);
        Some(
            #[inline(always)]
            move |x: f64, log| {
                let value = (a - 1.0) * ln_ordinary(x) + (b - 1.0) * ln_1p_one(-x) - ln_beta;
                let value = sure_if((f64::MIN_POSITIVE..1.0).contains(&x), value);
                on_scale(if (x - 0.5).abs() > 0.5 { IMPOSSIBLE } else { value }, log)
            },
        )
    }

    fn slopes(x: &[f64], [a, b, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => rows!(out, [x, a, b] => over(a - 1.0, x) - over(b - 1.0, 1.0 - x)),
            1 => {
                rows!(out, [x] => ln_one(x));
                add([a, b], out, |[a, b]| digamma(a + b) - digamma(a));
            }
            _ => {
                rows!(out, [x] => ln_1p_one(-x));
                add([a, b], out, |[a, b]| digamma(a + b) - digamma(b));
            }
        }
        true
    }
}

pub struct NoncentralBeta;

impl Definition for NoncentralBeta {
    const NAME: &str = "beta";
    const PARAMETERS: &[&str] = &["shape1", "shape2", "ncp"];
    const HAS_DENSITY: bool = false;

    /// Base R's limits are those of `X / (X + Y)` for two chi-squared draws.
    fn algorithm([a, b, ncp]: Parameters) -> Regime<impl Algorithm> {
        let x = NoncentralChiSquared::algorithm([2.0 * a, ncp, 0.0]);
        match (x, ChiSquared::algorithm([2.0 * b, 0.0, 0.0])) {
            (Regime::Random(_), Regime::Random(_) | Regime::Point(_))
            | (Regime::Point(0.0), Regime::Random(_)) => {}
            _ => return Regime::Invalid,
        }
        let extra = pois::regime(0.5 * ncp);
        Regime::Random(Recipe(move |stream: &mut Stream| {
            Beta::algorithm([a + extra.draw(stream), b, 0.0]).draw(stream)
        }))
    }
}
