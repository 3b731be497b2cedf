//! The ratio of target to proposal, and what a first sample says of both.

use super::Rejection;
use super::bound::{FORGIVEN, Highest, show_exp};
use crate::distribution::{Sampler, TargetEvaluator};
use crate::error::{Result, try_filled};
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::{TINY, above, below, largest, sort_distinct};
use crate::show::show_point;
use crate::user_fn::Evaluator;
use crate::vector::ln_one;
use std::f64::consts::LN_2;

/// Below this logarithm a density that is not given by its logarithm is about to underflow.
const LOG_UNDERFLOW: f64 = -690.0;
/// How far below its usual size a log density must be for underflow within a formula to matter.
const DEEP: f64 = 650.0;
/// The pilot's draws in one dimension, and its most and fewest in more. Between those it holds
/// [`PILOT_NUMBERS`] numbers.
const PILOT_ON_A_LINE: usize = 1024;
const MOST_IN_PILOT: usize = 8192;
const FEWEST_IN_PILOT: usize = 64;
const PILOT_NUMBERS: usize = 1 << 20;

/// What rounding can do to the difference of two log densities.
pub fn rounding(target: f64, proposal: f64) -> f64 {
    let size = target.abs() + proposal.abs();
    if size.is_finite() { 8.0 * f64::EPSILON * size } else { 0.0 }
}

/// One thread's means of evaluating the target, the proposal and the squeeze.
pub struct Ratio<'a> {
    rejection: &'a Rejection<'a>,
    pub proposal: Box<dyn Sampler + 'a>,
    target: TargetEvaluator<'a>,
    squeeze: Option<Box<dyn Evaluator + 'a>>,
}

impl<'a> Ratio<'a> {
    pub fn new(rejection: &'a Rejection) -> Self {
        let (proposal, target) = (rejection.proposal.sampler(), rejection.target.evaluator());
        Self { rejection, proposal, target, squeeze: rejection.squeeze.map(|f| f.evaluator()) }
    }

    /// The log target at each point, or the log squeeze where that reaches the point's `level`.
    /// Returns how many times the target was evaluated.
    pub fn target_or_squeeze(
        &mut self,
        points: &[f64],
        level: impl Fn(usize) -> f64,
        out: &mut [f64],
        cx: &mut Context,
    ) -> Result<u64> {
        let Some(squeeze) = &mut self.squeeze else {
            return self.target.log_densities(points, out, cx).map(|()| out.len() as u64);
        };
        squeeze.at_each(points, out.len(), out, cx)?;
        if self.rejection.target.label() != "log_density" {
            out.iter_mut().for_each(|y| *y = ln_one(y.max(0.0)));
        }
        let dim = self.rejection.proposal.dim();
        let open: Vec<usize> =
            (0..out.len()).filter(|&i| out[i].is_nan() || out[i] < level(i)).collect();
        let rest: Vec<f64> = open.iter().flat_map(|i| &points[i * dim..][..dim]).copied().collect();
        let mut values = vec![0.0; open.len()];
        self.target.log_densities(&rest, &mut values, cx)?;
        for ((&i, value), point) in open.iter().zip(values).zip(rest.chunks(dim)) {
            if out[i] > value.max(LOG_UNDERFLOW.min(out[i] - 1.0)) + FORGIVEN + rounding(value, 0.0)
            {
                return Err(invalid!(
                    "`squeeze` must never be above the target, but at {} it is {} and the target \
                     is {}.",
                    show_point(point),
                    show_exp(out[i]),
                    if value.is_finite() { show_exp(value) } else { "0".into() }
                ));
            }
            out[i] = value;
        }
        Ok(open.len() as u64)
    }

    /// The log target and the log proposal at points chosen by a search.
    pub fn survey(&mut self, points: &[f64], cx: &mut Context) -> Result<[Vec<f64>; 2]> {
        let count = points.len() / self.rejection.proposal.dim();
        let (mut target, mut proposal) = (vec![0.0; count], vec![0.0; count]);
        self.proposal.log_density(points, &mut proposal, cx)?;
        self.target.survey(points, &mut target, cx)?;
        cx.tick(100 * points.len())?;
        Ok([target, proposal])
    }

    pub fn candidate_at(&mut self, point: &[f64], cx: &mut Context) -> Result<Highest> {
        let [target, proposal] = self.survey(point, cx)?;
        Ok(Highest::new(point, target[0], proposal[0]))
    }

    /// The log ratio for a draw that has rounded onto a pole of both densities. It stands for all
    /// that round to it, so this is the ratio of their masses, from the power law of each density.
    pub fn at_shared_pole(&mut self, point: &[f64], cx: &mut Context) -> Result<f64> {
        let mut near = point.to_vec();
        self.keep_inside(&mut near);
        if let (&[pole], true) = (point, near == point) {
            // The pole is inside the proposal's range, so the target's side of it is taken.
            let sides = [below(pole).min(pole - TINY), above(pole).max(pole + TINY)];
            let [target, _] = self.survey(&sides, cx)?;
            near[0] = sides[usize::from(target[1] > target[0] || target[0].is_nan())];
        }
        let [target, proposal] = self.survey(&near, cx)?;
        let mut log_ratio = target[0] - proposal[0];
        for (j, &pole) in point.iter().enumerate().filter(|&(j, &pole)| pole != near[j]) {
            let (distance, mut further) = (near[j] - pole, near.clone());
            further[j] += distance;
            let [f, g] = self.survey(&further, cx)?;
            let [a, b] = [f[0] - target[0], g[0] - proposal[0]].map(|rise| 1.0 + rise / LN_2);
            let gap = if distance > 0.0 { above(pole) - pole } else { pole - below(pole) };
            log_ratio += (a - b) * (ln_one(gap / distance.abs()) - LN_2) + ln_one(b / a);
        }
        Ok(log_ratio)
    }

    pub fn keep_inside(&self, point: &mut [f64]) {
        for (x, domain) in point.iter_mut().zip(&self.rejection.domains) {
            let (first, last) = domain.inner_ends();
            *x = x.max(first).min(last);
        }
    }
}

/// A first sample from the proposal, which gives the searches their scale.
pub struct Pilot {
    pub points: Vec<f64>,
    pub log_ratios: Vec<f64>,
    pub centre: Vec<f64>,
    /// A typical distance from the centre in each coordinate.
    pub scale: Vec<f64>,
    /// The logarithm of the target's mass, very roughly.
    pub log_mass: f64,
    /// The log target below which it cannot be trusted, and below which it does not matter.
    untrusted: f64,
    negligible: f64,
}

impl Pilot {
    pub fn new(rejection: &Rejection, cx: &mut Context) -> Result<Self> {
        let (dim, mut ratio) = (rejection.proposal.dim(), Ratio::new(rejection));
        let count = match dim {
            1 => PILOT_ON_A_LINE,
            _ => (PILOT_NUMBERS / dim).clamp(FEWEST_IN_PILOT, MOST_IN_PILOT),
        };
        let mut points = try_filled(0.0, count * dim)?;
        ratio.proposal.draw(&mut points, cx)?;
        let (mut target, mut proposal) = (vec![0.0; count], vec![0.0; count]);
        // No squeeze reaches an infinite level, so it is checked at every one of these points.
        ratio.target_or_squeeze(&points, |_| f64::INFINITY, &mut target, cx)?;
        ratio.proposal.log_density(&points, &mut proposal, cx)?;
        let (mut centre, mut scale) = (Vec::new(), Vec::new());
        for j in 0..dim {
            let mut column: Vec<f64> = points.iter().skip(j).step_by(dim).copied().collect();
            sort_distinct(&mut column);
            let [low, middle, high] = [1, 3, 5].map(|sixths| column[column.len() * sixths / 6]);
            centre.push(middle);
            scale.push(if high > low { 0.5 * (high - low) } else { 1.0 });
        }
        let mut seen: Vec<f64> = target.iter().copied().filter(|y| y.is_finite()).collect();
        sort_distinct(&mut seen);
        let negligible = seen.get(seen.len() / 2).map_or(f64::NEG_INFINITY, |usual| usual - DEEP);
        let untrusted = match rejection.target.can_underflow() {
            true => negligible.max(LOG_UNDERFLOW),
            false => f64::NEG_INFINITY,
        };
        let (log_ratios, log_mass) = (Vec::new(), 0.0);
        let mut pilot = Self { points, log_ratios, centre, scale, log_mass, untrusted, negligible };
        pilot.log_ratios = target.iter().zip(proposal).map(|(&f, g)| pilot.judge(f, g)).collect();
        let finite = pilot.log_ratios.iter().copied().filter(|y| y.is_finite());
        pilot.log_mass = largest(finite) - libm::log(count as f64);
        Ok(pilot)
    }

    /// What the log ratio surely reaches, or NaN where doubles can no longer tell.
    pub fn judge(&self, target: f64, proposal: f64) -> f64 {
        if target.is_nan() || target == f64::NEG_INFINITY || proposal == f64::INFINITY {
            return f64::NEG_INFINITY;
        }
        let (log_ratio, rounding) = (target - proposal, rounding(target, proposal));
        let is_cancelled = rounding > 1e-4 && log_ratio.abs() < 1e3 * rounding;
        let is_uncovered = proposal == f64::NEG_INFINITY;
        if target < self.untrusted || is_cancelled || (is_uncovered && target < self.negligible) {
            return f64::NAN;
        }
        log_ratio - rounding
    }
}
