//! Zipf's law: the ranks from 1 to `size`, with masses in proportion to k^-s.

use crate::special::{IMPOSSIBLE, ln};
use crate::stream::Stream;
use rand::RngExt;

/// The ranks that are summed one by one. From here the Euler-Maclaurin formula is exact to rounding.
const LISTED: f64 = 1000.0;
/// rand_distr's sampler loses its precision when s is this close to 1 but not equal to it, so it is
/// given 1. That changes no mass by as much as one part in a million.
const NEARLY_ONE: f64 = 1e-8;

pub struct Zipf {
    size: f64,
    s: f64,
    /// The sum of k^-s up to each listed rank.
    sums: Vec<f64>,
    total: f64,
    sampler: rand_distr::Zipf<f64>,
}

impl Zipf {
    pub fn new(size: f64, s: f64) -> Option<Self> {
        let drawn_s = if (s - 1.0).abs() < NEARLY_ONE { 1.0 } else { s };
        let sampler = rand_distr::Zipf::new(size, drawn_s).ok()?;
        let running_sum = |sum: &mut f64, k: u32| {
            *sum += libm::pow(k.into(), -s);
            Some(*sum)
        };
        let sums = (1..=size.min(LISTED) as u32).scan(0.0, running_sum).collect();
        let zipf = Self { size, s, sums, total: f64::NAN, sampler };
        Some(Self { total: zipf.sum_to(size), ..zipf })
    }

    pub fn draw(&self, stream: &mut Stream) -> f64 {
        stream.sample(self.sampler)
    }

    /// For a positive `k`.
    pub fn log_mass(&self, k: f64) -> f64 {
        if k > self.size || k.fract() != 0.0 {
            IMPOSSIBLE
        } else {
            -self.s * ln(k) - ln(self.total)
        }
    }

    /// For a whole `k`.
    pub fn cdf(&self, k: f64) -> f64 {
        if k < 1.0 { 0.0 } else { self.sum_to(k.min(self.size)) / self.total }
    }

    pub fn quantile(&self, p: f64) -> f64 {
        let listed = self.sums.partition_point(|sum| sum / self.total < p);
        if listed < self.sums.len() {
            return listed as f64 + 1.0;
        }
        let (mut low, mut high) = (LISTED, self.size.min(f64::MAX));
        loop {
            let middle =
                if high > 4.0 * low { low.sqrt() * high.sqrt() } else { 0.5 * low + 0.5 * high };
            let middle = middle.floor();
            if middle <= low || middle >= high {
                return high;
            }
            *(if self.cdf(middle) < p { &mut low } else { &mut high }) = middle;
        }
    }

    /// The sum of the masses up to a rank, before they are normalised.
    fn sum_to(&self, k: f64) -> f64 {
        if k <= LISTED {
            return self.sums[k as usize - 1];
        }
        let (s, span) = (self.s, ln(k / LISTED));
        let growth = if s == 1.0 { span } else { libm::expm1((1.0 - s) * span) / (1.0 - s) };
        let end_terms = |x: f64| libm::pow(x, -s) * (0.5 - s / (12.0 * x));
        let integral = libm::pow(LISTED, 1.0 - s) * growth;
        self.sums[self.sums.len() - 1] + integral + (end_terms(k) - end_terms(LISTED))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_match_plain_addition_and_the_zeta_function() {
        for s in [0.0, 0.5, 1.0, 1.0 + 1e-12, 2.5] {
            let plain: f64 = (1..=50_000).rev().map(|k| f64::from(k).powf(-s)).sum();
            assert!((Zipf::new(50_000.0, s).unwrap().total / plain - 1.0).abs() < 1e-13);
        }
        let zeta_2 = std::f64::consts::PI.powi(2) / 6.0;
        assert!((Zipf::new(f64::INFINITY, 2.0).unwrap().total / zeta_2 - 1.0).abs() < 1e-14);
    }
}
