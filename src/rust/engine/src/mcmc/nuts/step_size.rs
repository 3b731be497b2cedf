//! Tunes the step size by dual averaging (Hoffman and Gelman 2014, section 3.2).
//!
//! It departs from the paper in three ways. It starts again whenever the metric changes. It shrinks
//! towards the step that it starts from, not ten times that. And unless the user has set the target
//! acceptance, it raises the target when paths diverge.

use super::trajectory::Outcome;
use crate::error::Result;
use serde::{Deserialize, Serialize};

/// Stan's choice, in the range that Betancourt, Byrne and Girolami (2014) find best. The paper has
/// 0.6.
const DEFAULT_TARGET: f64 = 0.8;
/// How far divergences may raise the default target.
const HIGHEST_TARGET: f64 = 0.95;
/// The default target for a density that no linear map brings close to a normal.
const CAUTIOUS_TARGET: f64 = 0.97;
/// An error in energy that a step of the right size does not make on a nearly normal target.
const NEAR_DIVERGENCE: f64 = 10.0;
/// The paper's γ is 0.05. Twice that halves the swings of the step, which suits short windows.
const SHRINKAGE: f64 = 0.1;
/// The paper's t₀ and κ.
const DELAY: f64 = 10.0;
const FORGETTING: f64 = 0.75;
/// Keeps the step positive and finite on a density that is flat or has no width.
const LARGEST_LOG_STEP: f64 = 100.0;

#[derive(Serialize, Deserialize)]
pub struct StepTuner {
    target: f64,
    centre: f64,
    count: f64,
    shortfall: f64,
    mean_log_step: f64,
}

impl StepTuner {
    pub fn new(step: f64, target: Option<f64>) -> Self {
        let (target, centre) = (target.unwrap_or(DEFAULT_TARGET), libm::log(step));
        Self { target, centre, count: 0.0, shortfall: 0.0, mean_log_step: centre }
    }

    pub fn restart(&mut self, step: f64) {
        *self = Self::new(step, Some(self.target));
    }

    /// The step to try after one whose acceptance statistic was `acceptance`.
    pub fn learn(&mut self, acceptance: f64) -> f64 {
        self.count += 1.0;
        self.shortfall += (self.target - acceptance - self.shortfall) / (self.count + DELAY);
        let log_step = self.centre - self.count.sqrt() / SHRINKAGE * self.shortfall;
        let log_step = log_step.clamp(-LARGEST_LOG_STEP, LARGEST_LOG_STEP);
        self.mean_log_step += (log_step - self.mean_log_step) * libm::pow(self.count, -FORGETTING);
        libm::exp(log_step)
    }

    /// Aims higher after an unstable path at a step that sampling might well have used: the
    /// target has a region that needs shorter ones. No step is short enough for a wall.
    pub fn heed(&mut self, outcome: Outcome, step: f64) {
        let is_plausible = self.count > DELAY && step < 1.25 * self.settled();
        let is_unstable = outcome.is_divergent || outcome.largest_error > NEAR_DIVERGENCE;
        if is_plausible && is_unstable && !outcome.hit_wall {
            self.target = (1.0 - 0.6 * (1.0 - self.target)).min(HIGHEST_TARGET).max(self.target);
        }
    }

    pub fn be_cautious(&mut self) {
        self.target = CAUTIOUS_TARGET;
    }

    /// The step to keep when warm-up ends.
    pub fn settled(&self) -> f64 {
        libm::exp(self.mean_log_step)
    }
}

/// Doubles or halves `step` to about the longest whose `log_acceptance` is above that of a half.
pub fn search(mut step: f64, mut log_acceptance: impl FnMut(f64) -> Result<f64>) -> Result<f64> {
    const MAX_TRIES: usize = 60;
    let mut is_safe = |step| Ok(log_acceptance(step)? > -std::f64::consts::LN_2);
    let should_grow = is_safe(step)?;
    for _ in 0..MAX_TRIES {
        let next = if should_grow { 2.0 * step } else { step / 2.0 };
        if is_safe(next)? != should_grow {
            return Ok(step.min(next));
        }
        step = next;
    }
    Ok(step)
}
