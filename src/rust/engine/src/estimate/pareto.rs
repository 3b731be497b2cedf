//! The shape of a sample's upper tail, and Pareto smoothing of importance weights.
//!
//! The generalised Pareto fit is that of Zhang and Stephens (2009, "A new and efficient estimation
//! method for the generalized Pareto distribution"). The length of the tail, the prior and the
//! smoothing are those of Vehtari, Simpson, Gelman, Yao and Gabry (2024, "Pareto smoothed
//! importance sampling"). A tail of shape k has moments only of order below 1 / k.

use super::kernels::{max_of, sum_of};
use crate::error::{Result, try_reserve};
use crate::vector;

/// The fewest values to which a tail is fitted.
const SHORTEST_TAIL: usize = 5;
/// The far tail is this fraction of the tail.
const FAR_FRACTION: usize = 8;
const SHORTEST_FAR_TAIL: usize = 19;
/// The prior pulls the shape towards a half with the weight of this many values.
const PRIOR_WEIGHT: f64 = 10.0;
/// Values that agree to this relative precision differ only by rounding.
pub const WEIGHT_NOISE: f64 = 1e-9;
/// Zhang and Stephens's grid has this many nodes, plus the square root of the number of values.
/// They use 20, and Vehtari and others 30.
const FEWEST_NODES: usize = 30;

// The rest are carlo's own. They balance the misses and the false alarms that the coverage
// benchmark measures.

/// From this shape up there is no variance.
const NO_VARIANCE: f64 = 0.5;
/// With no variance, the largest value holds at least this share of the squared deviations.
const LEAST_SHARE: f64 = 0.01;
/// Hill's estimate must be above this to bear out a fitted shape that is clearly too heavy.
const CLEAR_HILL: f64 = 0.4;
/// For a shape near a half to count as too heavy: the fewest values in the tail, and the least
/// fitted shape and Hill's estimate.
const BORDERLINE_LENGTH: usize = 60;
const BORDERLINE_SHAPE: f64 = 0.38;
const BORDERLINE_HILL: f64 = 0.45;
/// Values on a lattice are too heavy if Hill's estimate is above this.
const LATTICE_HILL: f64 = 0.9;

/// How many of `n` values make up the tail, by the rule of Vehtari and others.
pub fn tail_length(n: f64) -> usize {
    (0.2 * n).min(3.0 * n.sqrt()).ceil() as usize
}

/// The shape and the scale that fit `excesses`, which ascend. The first quartile must be positive.
fn fit(excesses: &[f64]) -> (f64, f64) {
    let (count, largest) = (excesses.len() as f64, excesses[excesses.len() - 1]);
    let quartile = first_quartile(excesses).max(largest * 1e-300);
    let mut logs = vec![0.0; excesses.len()];
    let mut shape_at = |theta: f64| {
        logs.iter_mut().zip(excesses).for_each(|(log, x)| *log = 1.0 - theta * (x / largest));
        vector::ln(&mut logs);
        sum_of(&logs, |log| log) / count
    };
    let nodes = FEWEST_NODES + excesses.len().isqrt();
    let spread = largest / (3.0 * quartile);
    let thetas =
        (0..nodes).map(|j| 1.0 + spread * (1.0 - (nodes as f64 / (j as f64 + 0.5)).sqrt()));
    let profile = |theta: f64| {
        let shape = shape_at(theta);
        (theta, count * (libm::log(-theta / shape) - shape - 1.0))
    };
    let grid: Vec<(f64, f64)> = thetas.map(profile).filter(|node| node.1.is_finite()).collect();
    let best = grid.iter().map(|node| node.1).fold(f64::NEG_INFINITY, f64::max);
    let (sum, total) = grid.iter().fold((0.0, 0.0), |(sum, total), &(theta, likelihood)| {
        let weight = libm::exp(likelihood - best);
        (sum + weight * theta, total + weight)
    });
    let shape = shape_at(sum / total);
    ((count * shape + PRIOR_WEIGHT / 2.0) / (count + PRIOR_WEIGHT), -shape * total / sum * largest)
}

fn first_quartile(ascending: &[f64]) -> f64 {
    ascending[((ascending.len() + 2) / 4).max(1) - 1]
}

/// The amounts by which the rest of `top` exceeds its first value, leaving out mere rounding.
fn excesses(top: &[f64], noise: f64) -> Vec<f64> {
    let rest = top.iter().skip(1).map(|x| x - top[0]);
    rest.filter(|&excess| excess > noise * top[0].abs()).collect()
}

/// The shape of `excesses`, or minus infinity if they are too few or too alike to form a tail.
fn shape_of(excesses: &[f64]) -> f64 {
    if distinct(excesses) < SHORTEST_TAIL { f64::NEG_INFINITY } else { fit(excesses).0 }
}

fn distinct(excesses: &[f64]) -> usize {
    excesses.chunk_by(|a, b| *b <= a * (1.0 + WEIGHT_NOISE)).count()
}

/// Hill's (1975) estimate of the shape of a power law whose origin is `depth` below the excesses'.
fn hill(excesses: &[f64], depth: f64) -> f64 {
    let logs = excesses.iter().map(|excess| libm::log1p(excess / depth));
    if depth > 0.0 { logs.sum::<f64>() / excesses.len().max(1) as f64 } else { f64::INFINITY }
}

/// The fit to the weights above `top[0]`, unless ties with it leave none. `top` ascends.
fn fit_weights(top: &[f64]) -> Option<(f64, f64)> {
    let all: Vec<f64> = top.iter().skip(1).map(|x| x - top[0]).collect();
    let is_spread = all.len() >= SHORTEST_TAIL
        && first_quartile(&all) > WEIGHT_NOISE * top[0]
        && all[all.len() - 1] - all[0] > WEIGHT_NOISE * top[0];
    is_spread.then(|| fit(&all))
}

/// Pareto k of the weights whose tail, led by the largest weight outside it, is `top`. It is NaN
/// for too small a sample, and minus infinity where the largest weights are equal.
pub fn pareto_k(top: &[f64]) -> f64 {
    if top.len() <= SHORTEST_TAIL {
        return f64::NAN;
    }
    fit_weights(top).map_or_else(|| shape_of(&excesses(top, WEIGHT_NOISE)), |(shape, _)| shape)
}

/// Replaces the largest weights by the quantiles of their fitted tail, none above the largest.
pub fn smooth(log_weights: &mut [f64]) -> Result<()> {
    let (length, largest) = (tail_length(log_weights.len() as f64), max_of(log_weights, |x| x));
    if length < SHORTEST_TAIL || !largest.is_finite() {
        return Ok(());
    }
    let mut order = Vec::new();
    try_reserve(&mut order, log_weights.len())?;
    order.extend(0..log_weights.len());
    let by_weight =
        |a: &usize, b: &usize| log_weights[*a].total_cmp(&log_weights[*b]).then(a.cmp(b));
    let start = order.len() - length - 1;
    order.select_nth_unstable_by(start, by_weight);
    let order = &mut order[start..];
    order.sort_unstable_by(by_weight);
    let top: Vec<f64> = order.iter().map(|&i| libm::exp(log_weights[i] - largest)).collect();
    if let Some((shape, scale)) = fit_weights(&top) {
        for (rank, &i) in order[1..].iter().enumerate() {
            let log_survival = libm::log1p(-(rank as f64 + 0.5) / length as f64);
            let excess = scale * libm::expm1(-shape * log_survival) / shape;
            log_weights[i] = largest + libm::log(top[0] + excess).min(0.0);
        }
    }
    Ok(())
}

/// How heavy a tail is.
#[derive(Clone, Copy, Debug)]
pub struct TailShape {
    /// The generalised Pareto shape, which no shift of the values changes.
    pub k: f64,
    /// Whether the values seem to have no variance.
    pub is_heavy: bool,
}

impl TailShape {
    /// Judges the tail `top` of values that are known to relative `noise`, given their `mean` and
    /// the sum of their squared deviations.
    pub fn of(top: &[f64], mean: f64, squares: f64, noise: f64) -> Self {
        let near = excesses(top, noise);
        let k = shape_of(&near);
        // Where there is no variance, the largest value holds a good share of the squares.
        let stands_out =
            top.last().is_some_and(|x| (x - mean) * (x - mean) > LEAST_SHARE * squares);
        if near.len() <= SHORTEST_FAR_TAIL || !stands_out {
            return Self { k, is_heavy: false };
        }
        let far_top = &top[top.len() - 1 - (near.len() / FAR_FRACTION).max(SHORTEST_FAR_TAIL)..];
        let far = excesses(far_top, noise);
        let (near_hill, far_hill) = (hill(&near, top[0] - mean), hill(&far, far_top[0] - mean));
        // The standard error of a fitted shape k is (1 + k) / sqrt(length) (Smith 1987).
        let error = |excesses: &[f64]| (1.0 + NO_VARIANCE) / (excesses.len() as f64).sqrt();
        let is_clear = k > NO_VARIANCE + error(&near) && near_hill.max(far_hill) > CLEAR_HILL;
        // A shape of exactly a half is common, and Hill's estimator is precise enough to see it.
        let is_borderline = near.len() >= BORDERLINE_LENGTH
            && k > BORDERLINE_SHAPE
            && near_hill.min(hill(&near, top[0]))
                > (NO_VARIANCE - error(&near) / 1.2).max(BORDERLINE_HILL);
        // A narrow peak looks like a pole until the very largest values level off.
        let goes_on = || shape_of(&far) > NO_VARIANCE - 2.5 * error(&far);
        // The fit makes little of values on a lattice, such as the St Petersburg game's.
        let is_steep_lattice = 2 * distinct(&near) < near.len()
            && distinct(&near) >= SHORTEST_TAIL
            && near_hill.min(far_hill) > LATTICE_HILL;
        let is_heavy = ((is_clear || is_borderline) && goes_on()) || is_steep_lattice;
        Self { k, is_heavy }
    }

    pub fn heavier(self, other: Self) -> Self {
        if (self.is_heavy, self.k) >= (other.is_heavy, other.k) { self } else { other }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recovers_the_shape_from_exact_quantiles() {
        for shape in [-0.5, 0.2, 0.5, 1.0, 3.0] {
            let quantile = |i: i32| ((1.0 - (f64::from(i) + 0.5) / 1e4).powf(-shape) - 1.0) / shape;
            let (found, scale) = fit(&(0..10_000).map(quantile).collect::<Vec<_>>());
            assert!((found - shape).abs() < 0.01 && (scale - 1.0).abs() < 0.01, "{found} {scale}");
        }
    }

    #[test]
    fn equal_weights_have_no_tail() {
        assert_eq!(pareto_k(&[2.0; 100]), f64::NEG_INFINITY);
        assert!(pareto_k(&[1.0, 2.0, 3.0]).is_nan());
    }
}
