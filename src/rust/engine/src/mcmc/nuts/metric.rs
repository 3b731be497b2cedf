//! Learns the metric from the draws and the gradients of warm-up.
//!
//! It is the linear map that brings the target closest to a standard normal in Fisher divergence
//! (Seyboldt, Carlson and Carpenter 2026, the method of the nutpie
//! sampler): the geometric mean of the covariance of the draws and the inverse covariance of
//! the gradients. For a normal target that is exact after a handful of draws, however little of
//! the target they cover, so windows can be short.
//!
//! This file finds each coordinate's scale, and `correlations` what else is worth undoing.

use super::correlations::{self, RIDGE};
use super::surface::Site;
use crate::linear::Matrix;
use crate::mcmc::chain::Clock;
use crate::mcmc::covariance::{Factor, Scatter};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

const FIRST_WINDOW: u64 = 10;
/// A share of a coordinate's size that is small, and yet far above its rounding.
const RESOLVED: f64 = 1e-3;
/// The most numbers that are stored in order to look for correlations.
const MAX_STORED: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MetricKind {
    /// Undoes as many correlations as are worth their cost.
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
    /// The later draws of warm-up so far, if the kind is `Auto`. Correlations need more draws than
    /// scales do, so these reach back into earlier windows.
    sites: VecDeque<Site>,
}

/// A [`MetricTuner`] as version 0.1.0 saved it.
#[derive(Serialize, Deserialize)]
pub struct FirstMetricTuner(MetricKind, Scatter, Scatter, u64, Option<[Factor; 2]>);

impl From<FirstMetricTuner> for MetricTuner {
    fn from(FirstMetricTuner(kind, draws, gradients, end, _): FirstMetricTuner) -> Self {
        Self { kind, draws, gradients, end, sites: VecDeque::new() }
    }
}

/// What a window of warm-up found.
pub struct Metric {
    /// A factor of the inverse metric.
    pub factor: Factor,
    /// How many transitions an iteration should make: see [`correlations::metric`].
    pub transitions: u32,
}

impl MetricTuner {
    pub fn new(dim: usize, kind: MetricKind, warmup: u64) -> Self {
        let (draws, end) = (Scatter::new(dim, kind == MetricKind::Dense), window_end(0, warmup));
        Self { kind, gradients: draws.clone(), draws, end, sites: VecDeque::new() }
    }

    /// Scales that keep the first steps from a steep start short, but long enough to change a
    /// coordinate that is huge.
    pub fn first_guess(&self, site: &Site) -> Factor {
        let scale = |(slope, position): (&f64, &f64)| {
            let short = if self.end > 0 { 1.0 / slope.abs().max(1.0).sqrt() } else { 1.0 };
            // Over this distance the log density changes by about one, or the coordinate by a little.
            let safe = (1.0 / slope.abs()).min(RESOLVED * position.abs());
            short.max(safe)
        };
        Factor::Diagonal(site.gradient.iter().zip(&site.position).map(scale).collect())
    }

    pub fn is_fixed(&self) -> bool {
        self.end == 0
    }

    /// Takes in a draw, and gives a new metric if that ends a window.
    pub fn learn(&mut self, site: &Site, old: &Factor, clock: Clock) -> Option<Metric> {
        if self.is_fixed() {
            return None;
        }
        let dim = site.position.len();
        self.draws.add(&site.position);
        self.gradients.add(&site.gradient);
        if self.kind == MetricKind::Auto && dim > 1 {
            self.sites.push_back(site.clone());
            let recent = 2 * (clock.iteration as usize + 1) / 3;
            if self.sites.len() > recent.max(FIRST_WINDOW as usize).min(MAX_STORED / dim) {
                self.sites.pop_front();
            }
        }
        if clock.iteration + 1 < self.end {
            return None;
        }
        let scales: Vec<f64> = (0..dim).map(|i| self.scale(i, old)).collect();
        let metric = match self.kind {
            MetricKind::Auto => correlations::metric(self.sites.make_contiguous(), &scales),
            MetricKind::Diagonal => None,
            MetricKind::Dense => {
                self.dense(&scales).map(|factor| Metric { factor, transitions: 1 })
            }
        };
        let (end, sites) = (window_end(self.end, clock.warmup), std::mem::take(&mut self.sites));
        *self = Self { end, sites, ..Self::new(dim, self.kind, 0) };
        Some(metric.unwrap_or(Metric { factor: Factor::Diagonal(scales), transitions: 1 }))
    }

    fn scale(&self, i: usize, old: &Factor) -> f64 {
        let (spread, slope) = (self.draws.variance(i).sqrt(), self.gradients.variance(i).sqrt());
        // Over the whole target the scale is at most the spread, by the Cramér-Rao bound. It may
        // exceed what a short window saw, but not without limit where the gradient is constant.
        let limit = spread * (1.0 + 1e4 / self.draws.count().powi(2));
        let scale = if slope > 0.0 { (spread / slope).sqrt().min(limit) } else { spread };
        if (1e-150..1e150).contains(&scale) { scale } else { old.scale(i) }
    }

    /// A window with too few draws to fill a dense matrix is drawn towards the diagonal.
    fn dense(&self, scales: &[f64]) -> Option<Factor> {
        let is_short = !correlations::can_fit_dense(self.draws.count() as usize, scales.len());
        let ridge = if is_short { 0.1 } else { RIDGE };
        dense_factor(&self.draws.covariance()?, &self.gradients.covariance()?, scales, ridge)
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
