//! Learns the metric from the draws and the gradients of warm-up.
//!
//! It is the linear map that brings the target closest to a standard normal in Fisher divergence
//! (Seyboldt, Carlson and Carpenter 2026, the method of the nutpie
//! sampler): the geometric mean of the covariance of the draws and the inverse covariance of
//! the gradients. For a normal target that is exact after a handful of draws, however little of
//! the target they cover, so windows can be short.

use super::surface::Site;
use crate::linear::Matrix;
use crate::mcmc::chain::Clock;
use crate::mcmc::covariance::{Factor, Scatter};
use serde::{Deserialize, Serialize};

const FIRST_WINDOW: u64 = 10;
/// The most coordinates for which a dense metric is considered unasked.
const MAX_DENSE: usize = 150;
/// Added to the diagonals of standardised covariances, to keep them positive definite.
const RIDGE: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MetricKind {
    /// Dense where that proves better on draws that it was not fitted to.
    Auto,
    Diagonal,
    Dense,
}

#[derive(Serialize, Deserialize)]
pub struct MetricTuner {
    kind: MetricKind,
    draws: Scatter,
    gradients: Scatter,
    /// The iteration that ends the window, or zero once the metric is fixed.
    end: u64,
    /// The diagonal and dense estimates of the last window, for the next one to judge.
    rivals: Option<[Factor; 2]>,
}

impl MetricTuner {
    pub fn new(dim: usize, kind: MetricKind, warmup: u64) -> Self {
        let may_be_dense = match kind {
            MetricKind::Auto => (2..=MAX_DENSE).contains(&dim),
            _ => kind == MetricKind::Dense,
        };
        let (draws, end) = (Scatter::new(dim, may_be_dense), window_end(0, warmup));
        Self { kind, gradients: draws.clone(), draws, end, rivals: None }
    }

    /// Scales that keep the first steps from a steep start short. Far away, the user's code may
    /// fail outright, as `chol()` does.
    pub fn first_guess(&self, site: &Site) -> Factor {
        let will_learn = self.end > 0;
        let scale = |slope: &f64| if will_learn { 1.0 / slope.abs().max(1.0).sqrt() } else { 1.0 };
        Factor::Diagonal(site.gradient.iter().map(scale).collect())
    }

    /// Takes in a draw, and gives a new factor of the inverse metric if that ends a window.
    pub fn learn(&mut self, site: &Site, old: &Factor, clock: Clock) -> Option<Factor> {
        if self.end == 0 {
            return None;
        }
        self.draws.add(&site.position);
        self.gradients.add(&site.gradient);
        if clock.iteration + 1 < self.end {
            return None;
        }
        let scales: Vec<f64> = (0..site.position.len()).map(|i| self.scale(i, old)).collect();
        let factor = self.dense_if_better(&scales).unwrap_or(Factor::Diagonal(scales));
        self.end = window_end(self.end, clock.warmup);
        self.draws.clear();
        self.gradients.clear();
        Some(factor)
    }

    fn scale(&self, i: usize, old: &Factor) -> f64 {
        let (spread, slope) = (self.draws.variance(i).sqrt(), self.gradients.variance(i).sqrt());
        // Over the whole target the scale is at most the spread, by the Cramér-Rao bound. It may
        // exceed what a short window saw, but not without limit where the gradient is constant.
        let limit = spread * (1.0 + 1e4 / self.draws.count().powi(2));
        let scale = if slope > 0.0 { (spread / slope).sqrt().min(limit) } else { spread };
        if (1e-150..1e150).contains(&scale) { scale } else { old.scale(i) }
    }

    fn dense_if_better(&mut self, scales: &[f64]) -> Option<Factor> {
        let (dim, count) = (scales.len(), self.draws.count());
        let (draws, gradients) = (self.draws.covariance()?, self.gradients.covariance()?);
        let loss = |factor: &Factor| fisher_loss(factor, &draws, &gradients);
        let has_won = self.rivals.take().map(|[diagonal, dense]| loss(&dense) < loss(&diagonal));
        let is_short = count < 1.2 * dim as f64 + 5.0;
        if is_short && self.kind == MetricKind::Auto {
            return None;
        }
        let ridge = if is_short { 0.1 } else { RIDGE };
        let dense = dense_factor(&draws, &gradients, scales, ridge)?;
        let diagonal = Factor::Diagonal(scales.to_vec());
        // On its own draws a dense estimate always looks better, by about this much from noise.
        let flattery = (1.0 + dim as f64 / count).powi(2);
        let is_far_better = 1.5 * flattery * loss(&dense) < loss(&diagonal);
        let is_chosen = self.kind == MetricKind::Dense || has_won == Some(true) || is_far_better;
        self.rivals = Some([diagonal, dense.clone()]);
        is_chosen.then_some(dense)
    }
}

/// Windows grow by a third, and the last leaves a quarter of warm-up to the step size.
fn window_end(start: u64, warmup: u64) -> u64 {
    let last_end = warmup - (warmup / 4).max(10).min(warmup);
    let end = start + FIRST_WINDOW.max(start / 3);
    if start + FIRST_WINDOW > last_end {
        0
    } else if end > last_end / 3 * 2 {
        last_end
    } else {
        end
    }
}

fn dense_factor(draws: &Matrix, gradients: &Matrix, scales: &[f64], ridge: f64) -> Option<Factor> {
    let dim = scales.len();
    let standardised = |covariance: &Matrix, power: i32| {
        let mut m =
            Matrix::from_fn(dim, |i, j| covariance[(i, j)] * (scales[i] * scales[j]).powi(power));
        (0..dim).for_each(|i| m[(i, i)] *= 1.0 + ridge);
        m
    };
    let mean = Matrix::geometric_mean(&standardised(draws, -1), &standardised(gradients, 1))?;
    let lower = mean.cholesky()?;
    Some(Factor::Lower(Matrix::from_fn(dim, |i, j| scales[i] * lower[(i, j)])))
}

/// The Fisher divergence from a standard normal after whitening by the best multiple of `factor`,
/// up to constants. The step size takes care of the multiple.
fn fisher_loss(factor: &Factor, draws: &Matrix, gradients: &Matrix) -> f64 {
    let covariance = factor.covariance();
    covariance.inverse().map_or(f64::INFINITY, |(precision, _)| {
        (precision.trace_with(draws) * covariance.trace_with(gradients)).sqrt()
    })
}
