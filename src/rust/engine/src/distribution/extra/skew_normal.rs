//! The skew-normal distribution with shape α, whose density is 2 φ(z) Φ(αz) (Azzalini 1985, "A
//! class of distributions which includes the normal ones").

use crate::special::{LN_SQRT_2PI, normal};
use crate::stream::Stream;
use rand::RngExt;
use std::f64::consts::{LN_2, PI, TAU};
use std::sync::LazyLock;

/// Beyond this shape the draws are those of a half normal, and rand_distr's formula overflows.
const STEEPEST: f64 = 1e100;
/// Owen's integral is taken until its integrand has fallen by e to this power, or 1e-17.
const DEPTH: f64 = 40.0;
const NODES: usize = 28;

pub struct SkewNormal {
    shape: f64,
    sampler: rand_distr::SkewNormal<f64>,
}

impl SkewNormal {
    /// Bounds on any quantile.
    pub const RANGE: (f64, f64) = (-39.0, 39.0);

    pub fn new(shape: f64) -> Option<Self> {
        let sampler = rand_distr::SkewNormal::new(0.0, 1.0, shape.clamp(-STEEPEST, STEEPEST));
        Some(Self { shape, sampler: sampler.ok()? })
    }

    pub fn draw(&self, stream: &mut Stream) -> f64 {
        stream.sample(self.sampler)
    }

    pub fn log_density(&self, z: f64) -> f64 {
        LN_2 - LN_SQRT_2PI - 0.5 * z * z + normal::cdf(self.shape * z, true, true)
    }

    pub fn cdf(&self, z: f64) -> f64 {
        if z <= 0.0 { left_tail(-z, self.shape) } else { 1.0 - left_tail(z, -self.shape) }
    }
}

/// The probability below `-h`, for `h >= 0`. It is Φ(-h) - 2 T(h, α), where T is the function of
/// Owen (1956), "Tables for computing bivariate normal probabilities".
fn left_tail(h: f64, shape: f64) -> f64 {
    let (a, tail) = (shape.abs(), normal::cdf(-h, true, false));
    if tail == 0.0 {
        return 0.0;
    }
    if shape * h > 2.0 {
        // The subtraction would cancel, so integrate what it leaves: Φ(-h) is 2 T(h, ∞).
        return 2.0 * owen_integral(h, shape, f64::INFINITY);
    }
    let t = if a <= 1.0 {
        owen_integral(h, 0.0, a)
    } else {
        let other = normal::cdf(-a * h, true, false);
        0.5 * (tail + other) - tail * other - owen_integral(a * h, 0.0, 1.0 / a)
    };
    (tail - 2.0 * t.copysign(shape)).max(0.0)
}

/// The integral of exp(-h² (1 + x²) / 2) / (2π (1 + x²)), from a point at or above zero.
fn owen_integral(h: f64, from: f64, to: f64) -> f64 {
    if h.is_infinite() {
        return 0.0;
    }
    let width = to.min(libm::hypot(from, (2.0 * DEPTH).sqrt() / h)) - from;
    let term = |&(node, weight): &(f64, f64)| {
        let radius = libm::hypot(1.0, from + width * node);
        weight * libm::exp(-0.5 * (h * radius).powi(2)) * (width / radius) / radius
    };
    GAUSS_LEGENDRE.iter().map(term).sum::<f64>() / TAU
}

/// Nodes and weights on (0, 1). The nodes are the roots of a Legendre polynomial, found by Newton's
/// method (Abramowitz and Stegun 1964, 25.4.29).
static GAUSS_LEGENDRE: LazyLock<[(f64, f64); NODES]> = LazyLock::new(|| {
    let n = NODES as f64;
    std::array::from_fn(|i| {
        let (mut x, mut slope) = (libm::cos(PI * (i as f64 + 0.75) / (n + 0.5)), 0.0);
        for _ in 0..6 {
            let (before, value) = (2..=NODES)
                .map(|k| k as f64)
                .fold((1.0, x), |(a, b), k| (b, ((2.0 * k - 1.0) * x * b - (k - 1.0) * a) / k));
            slope = n * (x * value - before) / (x * x - 1.0);
            x -= value / slope;
        }
        (0.5 * (1.0 - x), 1.0 / ((1.0 - x * x) * slope * slope))
    })
});

#[cfg(test)]
mod tests {
    use super::*;

    /// With shape 1 it is the larger of two normals, and with shape -1 the smaller.
    #[test]
    fn the_cdf_matches_its_closed_forms_far_into_the_tail() {
        for z in (-200..80).map(|tenths| f64::from(tenths) / 10.0) {
            let p = normal::cdf(z, true, false);
            let cases = [(0.0, p), (1.0, p * p), (1.0 + 1e-15, p * p), (-1.0, p * (2.0 - p))];
            for (shape, truth) in cases {
                let found = SkewNormal::new(shape).unwrap().cdf(z);
                assert!((found / truth - 1.0).abs() < 1e-11, "{found} at {z} for shape {shape}");
            }
        }
    }
}
