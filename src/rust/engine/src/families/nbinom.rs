//! The negative binomial distribution, drawn as a Poisson count whose mean is a gamma draw.

use super::algorithm::{Algorithm, Outline, Regime};
use super::columns::{add, rows};
use super::conventions::{as_count, on_scale};
use super::definition::{Definition, Parameters, sure_if};
use super::gamma::{self, Scaled};
use super::pois::{self, Poisson};
use crate::special::{IMPOSSIBLE, digamma, floor, is_small_count, log_binomial, over};
use crate::stream::{Block, Lanes, Stream};
use crate::vector::{exp, ln, ln_1p_one, ln_one};

/// Stands in for an infinite size, as in base R.
const LARGEST_SIZE: f64 = f64::MAX / 2.0;

/// Counts below this share a list of binomial coefficients in a vector of densities.
const LISTED_COUNTS: usize = 128;

struct Mixture {
    size: f64,
    scale: f64,
    means: Scaled,
}

impl Mixture {
    #[inline(always)]
    fn regime(size: f64, scale: f64) -> Regime<Self> {
        match gamma::regime(size, scale) {
            Regime::Random(means) => Regime::Random(Self { size, scale, means }),
            Regime::Point(0.0) => Regime::Point(0.0),
            _ => Regime::Invalid,
        }
    }
}

impl Algorithm for Mixture {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        pois::regime(self.means.draw(stream)).draw(stream)
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        let mut means = *out;
        self.means.block(lanes, &mut means);
        pois::block(&means, lanes, out);
    }

    fn outline(&self) -> Option<Outline<impl Fn(f64) -> f64>> {
        let (size, scale) = (self.size, self.scale);
        let (mode, q) = (floor((size - 1.0).max(0.0) * scale), scale / (1.0 + scale));
        let bell = Outline::bell(mode, 0.0, size * scale * (1.0 + scale), move |k| {
            (k + size) / (k + 1.0) * q
        })?;
        // The upper tail is geometric, which is longer than a bell's.
        Some(Outline { span: bell.span + 30.0 * scale, ..bell })
    }
}

fn mass(x: f64, size: f64, p: f64, q: f64, log: bool) -> f64 {
    let log_mass = match as_count(x) {
        None => IMPOSSIBLE,
        Some(k) if size == 0.0 && (k == 0.0 || !p.is_nan()) => {
            if k == 0.0 {
                0.0
            } else {
                IMPOSSIBLE
            }
        }
        Some(k) => log_binomial(size, k, p, q) - ln_1p_one(k / size),
    };
    on_scale(log_mass, log)
}

/// The slope in `size` of the log binomial coefficient.
fn add_coefficient_slope(x: &[f64], size: &[f64], out: &mut [f64]) {
    add([x, size], out, |[x, size]| digamma(x + size));
    add([size], out, |[size]| -digamma(size));
}

pub struct NegativeBinomial;

impl Definition for NegativeBinomial {
    const NAME: &str = "nbinom";
    const PARAMETERS: &[&str] = &["size", "prob"];
    const IS_DISCRETE: bool = true;

    #[inline(always)]
    fn algorithm([size, p, _]: Parameters) -> Regime<impl Algorithm> {
        if size <= 0.0 || p <= 0.0 || p > 1.0 {
            return Regime::Invalid;
        }
        Mixture::regime(size.min(LARGEST_SIZE), (1.0 - p) / p)
    }

    fn density(x: f64, [size, p, _]: Parameters, log: bool) -> f64 {
        if size < 0.0 || p <= 0.0 || p > 1.0 {
            return f64::NAN;
        }
        mass(x, size.min(f64::MAX), p, 1.0 - p, log)
    }

    fn slopes(x: &[f64], [size, p, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => out.fill(0.0),
            1 => {
                rows!(out, [p] => ln_one(p));
                add_coefficient_slope(x, size, out);
            }
            _ => rows!(out, [x, size, p] => size / p - over(x, 1.0 - p)),
        }
        true
    }
}

pub struct NegativeBinomialByMean;

impl Definition for NegativeBinomialByMean {
    const NAME: &str = "nbinom";
    const PARAMETERS: &[&str] = &["size", "mu"];
    const IS_DISCRETE: bool = true;
    const DRAWS_INTEGERS: bool = false;

    #[inline(always)]
    fn algorithm([size, mu, _]: Parameters) -> Regime<impl Algorithm> {
        if size <= 0.0 || mu < 0.0 || mu.is_infinite() {
            return Regime::Invalid;
        }
        // So large a size is the Poisson limit for any mean, and leaves the scale some range.
        let size = size.min(mu.max(1.0) * 1e30).min(LARGEST_SIZE);
        Mixture::regime(size, mu / size)
    }

    fn density(x: f64, [size, mu, _]: Parameters, log: bool) -> f64 {
        if size < 0.0 || mu < 0.0 {
            f64::NAN
        } else if size.is_infinite() {
            Poisson::density(x, [mu, 0.0, 0.0], log)
        } else {
            mass(x, size, size / (size + mu), mu / (size + mu), log)
        }
    }

    /// The shape of count regression: one size, and a mean for each count.
    fn curves(x: &[f64], [size, mu, _]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        let ([size @ 1e-3..1e3], 8..) = (size, out.len()) else { return false };
        let size = *size;
        let mut ln_coefficients = [0.0; LISTED_COUNTS];
        for k in 1..LISTED_COUNTS {
            ln_coefficients[k] = (size + (k - 1) as f64) / k as f64;
        }
        ln(&mut ln_coefficients[1..]);
        for k in 1..LISTED_COUNTS {
            ln_coefficients[k] += ln_coefficients[k - 1];
        }
        let ln_coefficients = &ln_coefficients;
        rows!(out, [x] => ln_coefficients[x as u8 as usize % LISTED_COUNTS]);
        rows!(out, [x, mu], ln_coefficient => {
            let value = ln_coefficient - size * ln_1p_one(mu / size) - x * ln_1p_one(size / mu);
            let is_listed = is_small_count(x) & (x < LISTED_COUNTS as f64);
            sure_if(is_listed & (1e-300..1e300).contains(&mu), value)
        });
        if !log {
            exp(out);
        }
        true
    }

    fn slopes(x: &[f64], [size, mu, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => out.fill(0.0),
            1 => {
                rows!(out, [x, size, mu] => (mu - x) / (size + mu) - ln_1p_one(mu / size));
                add_coefficient_slope(x, size, out);
            }
            _ => rows!(out, [x, size, mu] => over(x, mu) - (1.0 + x / size) / (1.0 + mu / size)),
        }
        true
    }
}
