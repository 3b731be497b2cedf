//! Limits on the coordinates, and the change of variables that removes them.

use crate::error::Result;
use crate::invalid;
use crate::linear::copy;
use crate::show::show_point;
use crate::vector::{exp_one, ln_one};

/// A limit this many times further away than the start's own size is left as a wall: measuring
/// from it would round away the digits that matter.
const FAR: f64 = 1e7;
/// How far inside a limit a start that lies on it is moved, relative to the room there is.
const NUDGE: f64 = 1e-3;

/// How one coordinate follows from a free one that may take any value.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Map {
    Identity,
    /// `limit + sign * exp(free)`.
    Exponential {
        limit: f64,
        sign: f64,
    },
    /// `lower + (upper - lower) / (1 + exp(-free))`.
    Logistic {
        lower: f64,
        upper: f64,
    },
}

#[derive(Clone, Debug)]
pub struct Bounds {
    /// The limits, with the most extreme finite numbers in place of infinities.
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// The coordinates that are transformed.
    maps: Vec<(usize, Map)>,
}

impl Bounds {
    /// `typical` is a point inside, which tells near limits from far ones.
    pub fn new(lower: Vec<f64>, upper: Vec<f64>, typical: &[f64]) -> Self {
        let map = |i: usize| {
            let is_near = |limit: f64| (limit - typical[i]).abs() < FAR * typical[i].abs().max(1.0);
            match (is_near(lower[i]), is_near(upper[i])) {
                (false, false) => Map::Identity,
                (true, false) => Map::Exponential { limit: lower[i], sign: 1.0 },
                (false, true) => Map::Exponential { limit: upper[i], sign: -1.0 },
                (true, true) => Map::Logistic { lower: lower[i], upper: upper[i] },
            }
        };
        let maps = (0..lower.len()).map(|i| (i, map(i))).filter(|m| m.1 != Map::Identity).collect();
        let lower = lower.iter().map(|limit| limit.max(f64::MIN)).collect();
        let upper = upper.iter().map(|limit| limit.min(f64::MAX)).collect();
        Self { lower, upper, maps }
    }

    pub fn dim(&self) -> usize {
        self.lower.len()
    }

    pub fn transforms(&self) -> bool {
        !self.maps.is_empty()
    }

    /// The finite values that coordinate `i` may take.
    pub fn range(&self, i: usize) -> std::ops::RangeInclusive<f64> {
        self.lower[i]..=self.upper[i]
    }

    /// Whether `point` is finite and within the limits or on them.
    #[inline]
    pub fn contain(&self, point: &[f64]) -> bool {
        let (lowest, highest) = (&self.lower[..point.len()], &self.upper[..point.len()]);
        let mut is_inside = true;
        for i in 0..point.len() {
            is_inside &= (lowest[i] <= point[i]) & (point[i] <= highest[i]);
        }
        is_inside
    }

    /// The free coordinates of `point`, after moving it off any limit that it lies on.
    pub fn free(&self, point: &[f64]) -> Result<Vec<f64>> {
        let mut free = point.to_vec();
        let log_gap = |gap: f64, room: f64| libm::log(if gap > 0.0 { gap } else { NUDGE * room });
        for &(i, map) in &self.maps {
            let x = point[i];
            free[i] = match map {
                Map::Identity => x,
                Map::Exponential { limit, sign } => {
                    log_gap(sign * (x - limit), 1.0 + 1e-9 * limit.abs())
                }
                Map::Logistic { lower, upper } => {
                    log_gap(x - lower, upper - lower) - log_gap(upper - x, upper - lower)
                }
            };
        }
        if self.constrain(&free, &mut point.to_vec()).is_none() {
            let point = show_point(point);
            return Err(invalid!("There is no room between `lower` and `upper` around {point}."));
        }
        Ok(free)
    }

    /// Writes the point that `free` stands for and gives the log Jacobian, unless the point is
    /// outside the limits or rounds onto one.
    #[inline(always)]
    pub fn constrain(&self, free: &[f64], point: &mut [f64]) -> Option<f64> {
        copy(point, free);
        let log_jacobian = if self.transforms() { self.transform(free, point)? } else { 0.0 };
        self.contain(point).then_some(log_jacobian)
    }

    fn transform(&self, free: &[f64], point: &mut [f64]) -> Option<f64> {
        let mut log_jacobian = 0.0;
        for &(i, map) in &self.maps {
            let u = free[i];
            match map {
                Map::Identity => {}
                Map::Exponential { limit, sign } => {
                    point[i] = limit + sign * exp_one(u);
                    log_jacobian += u;
                }
                Map::Logistic { lower, upper } => {
                    let odds = exp_one(-u.abs());
                    let gap = (upper - lower) * odds / (1.0 + odds);
                    point[i] = if u < 0.0 { lower + gap } else { upper - gap };
                    log_jacobian += ln_one(gap / (1.0 + odds));
                }
            }
            if point[i] == self.lower[i] || point[i] == self.upper[i] {
                return None;
            }
        }
        Some(log_jacobian)
    }

    /// Turns the gradient of the log density at `point` into that of the free coordinates' log
    /// density, Jacobian included.
    #[inline]
    pub fn pull_back(&self, point: &[f64], gradient: &mut [f64]) {
        for &(i, map) in &self.maps {
            let (x, slope) = (point[i], gradient[i]);
            gradient[i] = match map {
                Map::Identity => slope,
                Map::Exponential { limit, .. } => slope * (x - limit) + 1.0,
                Map::Logistic { lower, upper } => {
                    let (below, above) = (x - lower, upper - x);
                    (slope * below * above + above - below) / (upper - lower)
                }
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INF: f64 = f64::INFINITY;

    #[test]
    fn maps_invert_and_their_slopes_match_differences() {
        for (lower, upper) in [(-INF, INF), (1.0, INF), (-INF, 3.0), (1.0, 2.5), (1.9, 9.0)] {
            let bounds = Bounds::new(vec![lower], vec![upper], &[2.0]);
            let at = |u: f64| {
                let mut x = [0.0];
                let log_jacobian = bounds.constrain(&[u], &mut x).unwrap();
                (x[0], log_jacobian)
            };
            let (u, h) = (bounds.free(&[2.0]).unwrap()[0], 1e-6);
            let (left, middle, right) = (at(u - h), at(u), at(u + h));
            assert!((middle.0 - 2.0).abs() < 1e-14);
            assert!((((right.0 - left.0) / (2.0 * h)).abs().ln() - middle.1).abs() < 1e-8);
            let mut gradient = [3.0];
            bounds.pull_back(&[2.0], &mut gradient);
            let difference = (3.0 * (right.0 - left.0) + right.1 - left.1) / (2.0 * h);
            assert!((gradient[0] - difference).abs() < 1e-7);
        }
    }

    #[test]
    fn far_limits_cost_no_digits() {
        let bounds = Bounds::new(vec![-1e300], vec![1e20], &[0.1]);
        assert_eq!(bounds.free(&[0.1]), Ok(vec![0.1]));
        assert_eq!(bounds.constrain(&[2e20], &mut [0.0]), None);
    }
}
