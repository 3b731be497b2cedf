//! The F distribution, drawn as a ratio of gammas, and its noncentral form.

use super::algorithm::{Algorithm, Recipe, Regime};
use super::chisq::NoncentralChiSquared;
use super::columns::{add, rows};
use super::conventions::{on_scale, spike};
use super::definition::{Definition, Parameters};
use super::gamma::{self, GammaRatio, UnitGamma};
use super::pois;
use crate::special::{IMPOSSIBLE, digamma, ln, log_binomial, over};
use crate::stream::Stream;
use crate::vector::ln_1p_one;

pub struct FisherF;

impl Definition for FisherF {
    const NAME: &str = "f";
    const PARAMETERS: &[&str] = &["df1", "df2"];

    #[inline(always)]
    fn algorithm([m, n, _]: Parameters) -> Regime<impl Algorithm> {
        if m <= 0.0 || n <= 0.0 {
            return Regime::Invalid;
        }
        if m.is_infinite() && n.is_infinite() {
            return Regime::Point(1.0);
        }
        Regime::Random(GammaRatio::of_means(UnitGamma::for_degrees(m), UnitGamma::for_degrees(n)))
    }

    fn density(x: f64, [m, n, _]: Parameters, log: bool) -> f64 {
        let log_density = match (m, n) {
            _ if m <= 0.0 || n <= 0.0 => f64::NAN,
            _ if x < 0.0 => IMPOSSIBLE,
            (2.0, _) if x == 0.0 => 0.0,
            _ if x == 0.0 => spike(m < 2.0),
            (f64::INFINITY, f64::INFINITY) => spike(x == 1.0),
            (_, f64::INFINITY) => gamma::log_density(x, 0.5 * m, 2.0 / m),
            // As in base R.
            _ if x.is_infinite() => f64::NAN,
            (f64::INFINITY, _) => gamma::log_density(1.0 / x, 0.5 * n, 2.0 / n) - 2.0 * ln(x),
            _ => {
                let odds = x * (m / n);
                let (p, q) = (1.0 / (1.0 + 1.0 / odds), 1.0 / (1.0 + odds));
                let factor = 0.5 * m.min(n) * (m.max(n) / (m + n));
                log_binomial(0.5 * m, 0.5 * n, p, q) + ln(factor) - ln(x)
            }
        };
        on_scale(log_density, log)
    }

    fn slopes(x: &[f64], [m, n, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        let normaliser =
            |[own, other]: [f64; 2]| 0.5 * (digamma(0.5 * (own + other)) - digamma(0.5 * own));
        match wrt {
            0 => rows!(out, [x, m, n] => {
                over(0.5 * m - 1.0, x) - 0.5 * m * (1.0 + m / n) / (1.0 + m * x / n)
            }),
            1 => {
                rows!(out, [x, m, n] => 0.5 * (n * (1.0 - x) / (n + m * x) - ln_1p_one(n / (m * x))));
                add([m, n], out, normaliser);
            }
            _ => {
                rows!(out, [x, m, n] => 0.5 * (m * (x - 1.0) / (n + m * x) - ln_1p_one(m * x / n)));
                add([n, m], out, normaliser);
            }
        }
        true
    }
}

pub struct NoncentralF;

impl Definition for NoncentralF {
    const NAME: &str = "f";
    const PARAMETERS: &[&str] = &["df1", "df2", "ncp"];
    const HAS_DENSITY: bool = false;

    /// A central draw with a Poisson number of extra pairs of degrees. Base R's limits are those
    /// of a ratio of chi-squared draws.
    fn algorithm([m, n, ncp]: Parameters) -> Regime<impl Algorithm> {
        let has_top = matches!(NoncentralChiSquared::algorithm([m, ncp, 0.0]), Regime::Random(_));
        if !has_top || m == 0.0 || n <= 0.0 || n.is_infinite() {
            return Regime::Invalid;
        }
        let (extra, bottom) = (pois::regime(0.5 * ncp), UnitGamma::for_degrees(n));
        Regime::Random(Recipe(move |stream: &mut Stream| {
            let degrees = m + 2.0 * extra.draw(stream);
            let central = GammaRatio::of_means(UnitGamma::for_degrees(degrees), bottom);
            central.draw(stream) * degrees / m
        }))
    }
}
