//! The inverse Gaussian distribution with mean 1 and shape φ, whose density is
//! sqrt(φ / (2π z³)) exp(-φ (z - 1)² / (2z)).

use crate::special::{LN_SQRT_2PI, ln, normal};
use crate::stream::Stream;

/// The standard normal's tail beyond this is too small for a double.
const LAST_NORMAL: f64 = 39.0;

pub struct InverseGaussian {
    shape: f64,
}

impl InverseGaussian {
    pub fn new(shape: f64) -> Option<Self> {
        (1e-300..=1e300).contains(&shape).then_some(Self { shape })
    }

    /// φ (Z - 1)² / Z is the square of a normal. This is the larger Z that gives `square`, and one
    /// over it is the smaller. rand_distr finds the smaller by a subtraction, which for a small φ
    /// leaves only rounding.
    fn larger_root(&self, square: f64) -> f64 {
        let half = 0.5 * square / self.shape;
        1.0 + half + half.sqrt() * (2.0 + half).sqrt()
    }

    /// Michael, Schucany and Haas (1976), "Generating random variates using transformations with
    /// multiple roots".
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        let larger = self.larger_root(stream.normal().powi(2));
        if stream.uniform() * (1.0 + larger) <= larger { 1.0 / larger } else { larger }
    }

    /// For a positive `z`.
    pub fn log_density(&self, z: f64) -> f64 {
        let a = (z - 1.0) * self.steepness(z);
        0.5 * ln(self.shape) - 1.5 * ln(z) - LN_SQRT_2PI - 0.5 * a * a
    }

    /// Φ(a) + exp(2φ) Φ(-b) (Shuster 1968, "On the inverse Gaussian distribution function").
    pub fn cdf(&self, z: f64) -> f64 {
        if z <= 0.0 || z == f64::INFINITY {
            return f64::from(z > 0.0);
        }
        let [a, b] = [z - 1.0, z + 1.0].map(|distance| distance * self.steepness(z));
        let second = match b > normal::FAR {
            // Here the two factors would overflow and underflow. Note that b² = a² + 4φ.
            true => libm::exp(-0.5 * a * a - LN_SQRT_2PI) * normal::mills_ratio(b),
            false => libm::exp(2.0 * self.shape) * normal::cdf(-b, true, false),
        };
        (normal::cdf(a, true, false) + second).min(1.0)
    }

    /// Bounds on the logarithm of any quantile.
    pub fn log_range(&self) -> (f64, f64) {
        let reach = ln(self.larger_root(LAST_NORMAL * LAST_NORMAL));
        (-reach, reach)
    }

    fn steepness(&self, z: f64) -> f64 {
        self.shape.sqrt() / z.sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Key;
    use rand::RngExt;

    #[test]
    fn a_tiny_shape_gives_positive_draws_where_rand_distr_does_not() {
        let (shape, mut stream) = (1e-12, Key([1, 2]).stream());
        let ours = InverseGaussian::new(shape).unwrap();
        let theirs = rand_distr::InverseGaussian::new(1.0, shape).unwrap();
        assert!((0..1000).all(|_| ours.draw(&mut stream) > 0.0));
        assert!((0..1000).any(|_| stream.sample::<f64, _>(theirs) <= 0.0));
    }
}
