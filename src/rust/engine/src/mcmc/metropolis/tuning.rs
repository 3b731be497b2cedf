//! How the size and shape of a random walk's steps are learnt in warm-up.
//!
//! Warm-up has three stages. The first moves one coordinate at a time, which finds each one's
//! order of magnitude within a few dozen tries. The second learns the covariance (Haario, Saksman
//! and Tamminen 2001, "An adaptive Metropolis algorithm") in growing windows, so that the way in
//! from a poor start is forgotten. The last settles the overall size (Andrieu and Thoms 2008, "A
//! tutorial on adaptive MCMC").
//!
//! Those papers adapt for ever, from the whole history. Here the walk is fixed when warm-up ends,
//! so the draws that are kept come from a plain Metropolis chain. Constants without a source were
//! set by trial: they change how fast the walk is tuned, never what it samples.

use super::Shape;
use crate::linear::Matrix;
use crate::mcmc::chain::Clock;
use crate::mcmc::covariance::{Factor, Scatter};
use crate::stream::Stream;
use crate::value::Value;
use serde::{Deserialize, Serialize};

/// Beyond this many coordinates no affordable warm-up can learn their correlations.
const MAX_DENSE: usize = 100;
/// The best step for a normal target is this many standard deviations, over the root of the
/// dimension (Gelman, Roberts and Gilks 1996, "Efficient Metropolis jumping rules").
const BEST_STEP: f64 = 2.38;
/// The acceptance rates at that step in one dimension and in very many (the same paper).
const BEST_RATE_IN_ONE: f64 = 0.44;
const BEST_RATE_IN_MANY: f64 = 0.234;
/// The most tries that the first stage gives each coordinate.
const TRIES_FOR_EACH: u64 = 150;
/// The shortest window of the second stage, for each coordinate.
const WINDOW_FOR_EACH: u64 = 20;
/// How fast the last stage's corrections shrink. Robbins and Monro's (1951) conditions hold for
/// any power in (0.5, 1].
const GAIN_DECAY: f64 = 0.6;
/// Keeps steps finite on a density that is flat without end.
const LARGEST_STEP: f64 = 1e100;
/// A rise in log density that is rare once a chain has arrived, and so calls for longer steps.
const STEEP_CLIMB: f64 = 4.0;

/// A normal walk that tunes itself during warm-up and is fixed afterwards.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AdaptiveWalk {
    factor: Factor,
    size: f64,
    stage: Stage,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Stage {
    Coordinates,
    Covariance { window: Scatter, accepted: f64, end: u64 },
    Size { count: f64, mean_log_size: f64 },
    Fixed,
}

impl AdaptiveWalk {
    pub fn new(dim: usize, warmup: u64) -> Self {
        let stage = if warmup == 0 { Stage::Fixed } else { Stage::Coordinates };
        Self { factor: Factor::Diagonal(vec![1.0; dim]), size: best_size(dim), stage }
    }

    /// Adds a step to `point`. `noise` is scratch.
    #[inline(always)]
    pub fn step(&self, point: &mut [f64], noise: &mut [f64], clock: Clock, stream: &mut Stream) {
        if let Stage::Coordinates = self.stage {
            let i = (clock.iteration % point.len() as u64) as usize;
            point[i] += BEST_STEP * self.factor.scale(i) * stream.normal();
        } else {
            Shape::Normal.fill(noise, stream);
            self.factor.add_product(point, self.size, noise);
        }
    }

    /// Learns from a warm-up move that had `log_ratio` and left the chain at `point`.
    pub fn learn(&mut self, point: &[f64], log_ratio: f64, clock: Clock) {
        let (dim, done, warmup) = (point.len(), clock.iteration + 1, clock.warmup);
        let chance = if log_ratio.is_nan() { 0.0 } else { libm::exp(log_ratio.min(0.0)) };
        let surplus = chance - best_rate(dim);
        match (&mut self.stage, &mut self.factor) {
            (Stage::Coordinates, Factor::Diagonal(scales)) => {
                let visits = (clock.iteration / dim as u64) as f64;
                let gain = 3.0 / (1.0 + visits / 10.0);
                let change =
                    if log_ratio > STEEP_CLIMB { 1.0 } else { gain * (chance - BEST_RATE_IN_ONE) };
                rescale(&mut scales[(clock.iteration % dim as u64) as usize], change);
                if done >= (warmup / 4).min(TRIES_FOR_EACH * dim as u64) {
                    self.stage = next_stage(dim, done, warmup);
                }
            }
            (Stage::Covariance { window, accepted, end }, _) => {
                window.add(point);
                *accepted += chance;
                rescale(&mut self.size, 2.0 * surplus / (window.count() + 10.0).sqrt());
                if done >= *end {
                    if let Some(factor) = blend(&self.factor, self.size, window, *accepted, dim) {
                        (self.factor, self.size) = (factor, best_size(dim));
                    }
                    self.stage = next_stage(dim, done, warmup);
                }
            }
            (Stage::Size { count, mean_log_size }, _) => {
                *count += 1.0;
                rescale(&mut self.size, 2.0 * surplus / libm::pow(*count + 5.0, GAIN_DECAY));
                *mean_log_size += (libm::log(self.size) - *mean_log_size) * 2.0 / (*count + 1.0);
                if done == warmup {
                    self.size = libm::exp(*mean_log_size);
                }
            }
            _ => {}
        }
        if done == warmup {
            self.stage = Stage::Fixed;
        }
    }

    #[inline]
    pub fn cost(&self) -> usize {
        self.factor.cost()
    }

    /// The standard deviation of a step in one dimension.
    pub fn only_scale(&self) -> f64 {
        self.size * self.factor.scale(0)
    }

    /// The steps' standard deviations, or their covariance matrix.
    pub fn scale(&self) -> Value {
        self.factor.to_value(self.size)
    }
}

fn best_size(dim: usize) -> f64 {
    BEST_STEP / (dim as f64).sqrt()
}

fn best_rate(dim: usize) -> f64 {
    BEST_RATE_IN_MANY + (BEST_RATE_IN_ONE - BEST_RATE_IN_MANY) / dim as f64
}

fn rescale(size: &mut f64, log_change: f64) {
    *size = (*size * libm::exp(log_change)).clamp(1.0 / LARGEST_STEP, LARGEST_STEP);
}

fn next_stage(dim: usize, done: u64, warmup: u64) -> Stage {
    let last_end = warmup - warmup / 10;
    if dim == 1 || done >= last_end {
        return Stage::Size { count: 0.0, mean_log_size: 0.0 };
    }
    // Each window widens a direction that has been explored too little by a limited factor, so
    // there are many short ones before the long one that gives the final estimate.
    let end = done + (WINDOW_FOR_EACH * dim as u64).max(done / 8);
    let end = if end > warmup / 5 * 3 { last_end } else { end };
    Stage::Covariance { window: Scatter::new(dim, dim <= MAX_DENSE), accepted: 0.0, end }
}

/// The window's covariance, drawn towards the one that the present steps would suit. A short
/// window alone would collapse the directions that it happened not to explore.
fn blend(old: &Factor, size: f64, window: &Scatter, accepted: f64, dim: usize) -> Option<Factor> {
    // The old estimate counts for as many moves as a new one needs to be useful.
    let weights = |moves_needed: f64| {
        let new = accepted / (accepted + moves_needed + 3.0);
        (new, (1.0 - new) * (size / best_size(dim)).powi(2))
    };
    if let Some(seen) = window.covariance() {
        let ((new, kept), old) = (weights(0.5 * (dim * dim) as f64), old.covariance());
        let blended = Matrix::from_fn(dim, |i, j| new * seen[(i, j)] + kept * old[(i, j)]);
        return blended.cholesky().map(Factor::Lower);
    }
    let (new, kept) = weights(20.0 * dim as f64);
    let scale = |i| (new * window.variance(i) + kept * old.scale(i).powi(2)).sqrt();
    let scales: Vec<f64> = (0..dim).map(scale).collect();
    scales.iter().all(|scale| scale.is_normal()).then_some(Factor::Diagonal(scales))
}
