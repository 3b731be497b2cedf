//! One transition: a path that doubles until it turns back, and a draw from it by weight
//! (Betancourt 2017, "A conceptual introduction to Hamiltonian Monte Carlo", appendix A).
//!
//! Momenta are held in whitened coordinates, where the metric is the identity. Nothing here
//! allocates once the buffers exist.

use super::surface::{Site, Surface};
use crate::error::Result;
use crate::host::Context;
use crate::linear::{add_scaled, dot};
use crate::mcmc::covariance::Factor;
use crate::mcmc::undefined::Undefined;
use crate::vector::widest;
use serde::{Deserialize, Serialize};
use std::mem::swap;

/// The rise in energy that counts as a divergence (Hoffman and Gelman's Δ_max).
const MAX_ENERGY_ERROR: f64 = 1000.0;
/// Keeps sums of weights finite while a chain falls in from a distant start.
const MAX_LOG_WEIGHT: f64 = 600.0;

/// How a transition went.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    /// The mean over the path of the chance that Metropolis would accept each point.
    pub acceptance: f64,
    pub energy: f64,
    /// The largest rise in energy short of a divergence.
    pub largest_error: f64,
    pub depth: u32,
    pub leapfrogs: u32,
    pub is_divergent: bool,
    /// It diverged by stepping from calm ground to where there is no density.
    pub hit_wall: bool,
    /// It reached the depth limit before turning.
    pub is_cut_short: bool,
}

impl Outcome {
    /// How `made` transitions and the `next` went, taken together.
    pub fn followed_by(self, next: Self, made: u32) -> Self {
        Self {
            acceptance: self.acceptance + (next.acceptance - self.acceptance) / f64::from(made + 1),
            energy: next.energy,
            largest_error: self.largest_error.max(next.largest_error),
            depth: self.depth.max(next.depth),
            leapfrogs: self.leapfrogs.saturating_add(next.leapfrogs),
            is_divergent: self.is_divergent || next.is_divergent,
            hit_wall: self.hit_wall || next.hit_wall,
            is_cut_short: self.is_cut_short || next.is_cut_short,
        }
    }
}

pub struct Dynamics<'a, 'b> {
    pub surface: &'a mut Surface<'b>,
    pub factor: &'a Factor,
    pub undefined: &'a mut Undefined,
}

impl Dynamics<'_, '_> {
    /// Moves `end` by one leapfrog and gives its energy.
    #[inline]
    fn leapfrog(&mut self, end: &mut End, step: f64, cx: &mut Context) -> Result<f64> {
        cx.tick(100 + 10 * end.force.len() + 2 * self.factor.cost())?;
        let factor = self.factor;
        widest(
            #[inline(always)]
            || {
                add_scaled(&mut end.momentum, step / 2.0, &end.force);
                factor.add_product(&mut end.site.position, step, &end.momentum);
            },
        );
        self.surface.evaluate(&mut end.site, factor, self.undefined, cx)?;
        widest(
            #[inline(always)]
            || {
                factor.transposed_product(&end.site.gradient, &mut end.force);
                add_scaled(&mut end.momentum, step / 2.0, &end.force);
            },
        );
        Ok(end.energy())
    }
}

/// A growing end of the path.
#[derive(Clone)]
struct End {
    site: Site,
    momentum: Vec<f64>,
    /// The whitened gradient.
    force: Vec<f64>,
}

impl End {
    fn launch(&mut self, site: &Site, factor: &Factor, cx: &mut Context) {
        self.site.copy_from(site);
        self.momentum.fill_with(|| cx.stream.normal());
        factor.transposed_product(&site.gradient, &mut self.force);
    }

    fn energy(&self) -> f64 {
        dot(&self.momentum, &self.momentum) / 2.0 - self.site.log_density
    }
}

/// A stretch of the path.
#[derive(Clone)]
struct Stretch {
    /// The momenta at its ends, in the order of travel, and their sum over all its points.
    first: Vec<f64>,
    last: Vec<f64>,
    total: Vec<f64>,
    weight: f64,
    chosen: Site,
    chosen_energy: f64,
}

impl Stretch {
    /// Begins with the point at `end`. Its `last` and `total` are left to the next call.
    fn begin(&mut self, end: &End, weight: f64, energy: f64) {
        self.first.copy_from_slice(&end.momentum);
        self.chosen.copy_from(&end.site);
        (self.weight, self.chosen_energy) = (weight, energy);
    }

    fn end_as_point(&mut self) {
        self.last.copy_from_slice(&self.first);
        self.total.copy_from_slice(&self.first);
    }

    /// Ends with a second point. True if the two turn back. Half of all joins are of this kind, and
    /// it needs far less work than [`Self::absorb`].
    fn end_as_pair(&mut self, end: &End, weight: f64, energy: f64, cx: &mut Context) -> bool {
        self.last.copy_from_slice(&end.momentum);
        self.total.copy_from_slice(&end.momentum);
        add_scaled(&mut self.total, 1.0, &self.first);
        self.weight += weight;
        if cx.stream.uniform() < weight / self.weight {
            self.chosen.copy_from(&end.site);
            self.chosen_energy = energy;
        }
        self.turns_back()
    }

    /// Takes in the stretch that follows it, and with probability `chance` its chosen point.
    /// True if the whole turns back, or either part does once it reaches across the join.
    fn absorb(&mut self, next: &mut Self, chance: f64, cx: &mut Context) -> bool {
        let turns = |part: &Self, own_end: &[f64], across: &[f64]| {
            [own_end, across].iter().any(|end| dot(&part.total, end) + dot(across, end) <= 0.0)
        };
        let part_turns =
            turns(self, &self.first, &next.first) || turns(next, &next.last, &self.last);
        add_scaled(&mut self.total, 1.0, &next.total);
        swap(&mut self.last, &mut next.last);
        self.weight += next.weight;
        if cx.stream.uniform() < chance {
            swap(&mut self.chosen, &mut next.chosen);
            self.chosen_energy = next.chosen_energy;
        }
        part_turns || self.turns_back()
    }

    /// The U-turn: at one end or the other, the motion no longer lengthens the stretch.
    fn turns_back(&self) -> bool {
        dot(&self.total, &self.first) <= 0.0 || dot(&self.total, &self.last) <= 0.0
    }
}

pub struct Trajectory {
    /// The backward end and the forward one.
    ends: [End; 2],
    path: Stretch,
    /// The stretches of a doubling that wait to be joined, longest first.
    pending: Vec<Stretch>,
}

impl Trajectory {
    pub fn new(dim: usize, max_depth: u32) -> Self {
        let zeros = || vec![0.0; dim];
        let end = End { site: Site::at(zeros()), momentum: zeros(), force: zeros() };
        let (first, last, total, chosen) = (zeros(), zeros(), zeros(), Site::at(zeros()));
        let path = Stretch { first, last, total, weight: 0.0, chosen, chosen_energy: 0.0 };
        Self { ends: [end.clone(), end], pending: vec![path.clone(); max_depth as usize], path }
    }

    /// The fall in energy over one leapfrog from `site` with a fresh momentum.
    pub fn try_step(
        &mut self,
        dynamics: &mut Dynamics,
        site: &Site,
        step: f64,
        cx: &mut Context,
    ) -> Result<f64> {
        let end = &mut self.ends[0];
        end.launch(site, dynamics.factor, cx);
        Ok(end.energy() - dynamics.leapfrog(end, step, cx)?)
    }

    /// Replaces `site` by the chain's next.
    pub fn run(
        &mut self,
        dynamics: &mut Dynamics,
        site: &mut Site,
        step: f64,
        max_depth: u32,
        cx: &mut Context,
    ) -> Result<Outcome> {
        let [back, front] = &mut self.ends;
        back.launch(site, dynamics.factor, cx);
        front.site.copy_from(site);
        front.momentum.copy_from_slice(&back.momentum);
        front.force.copy_from_slice(&back.force);
        let mut outcome = Outcome { energy: front.energy(), ..Outcome::default() };
        self.path.begin(front, 1.0, outcome.energy);
        self.path.end_as_point();
        let mut was_forward = true;
        loop {
            let is_forward = cx.stream.next_u64() >> 63 == 1;
            if is_forward != was_forward {
                swap(&mut self.path.first, &mut self.path.last);
                was_forward = is_forward;
            }
            if !self.double(dynamics, if is_forward { step } else { -step }, &mut outcome, cx)? {
                break;
            }
            outcome.depth += 1;
            // Favouring the new half keeps the target and moves further.
            let chance = self.pending[0].weight / self.path.weight;
            if self.path.absorb(&mut self.pending[0], chance, cx) {
                break;
            }
            if outcome.depth == max_depth {
                outcome.is_cut_short = true;
                break;
            }
        }
        swap(site, &mut self.path.chosen);
        let acceptance = outcome.acceptance / f64::from(outcome.leapfrogs);
        Ok(Outcome { acceptance, energy: self.path.chosen_energy, ..outcome })
    }

    /// Builds a stretch as long as the path in `pending[0]`. False if it diverges or turns back
    /// within itself. Meanwhile `outcome` holds the starting energy and the summed acceptance.
    fn double(
        &mut self,
        dynamics: &mut Dynamics,
        step: f64,
        outcome: &mut Outcome,
        cx: &mut Context,
    ) -> Result<bool> {
        let end = &mut self.ends[usize::from(step > 0.0)];
        let (mut waiting, mut previous_error) = (0, end.energy() - outcome.energy);
        for count in 1..=1u32 << outcome.depth {
            let energy = dynamics.leapfrog(end, step, cx)?;
            let error = energy - outcome.energy;
            outcome.leapfrogs += 1;
            if error.is_nan() || error > MAX_ENERGY_ERROR {
                outcome.is_divergent = true;
                outcome.hit_wall = !end.site.log_density.is_finite() && previous_error.abs() < 1.0;
                return Ok(false);
            }
            outcome.largest_error = outcome.largest_error.max(error);
            let weight = libm::exp((-error).min(MAX_LOG_WEIGHT));
            outcome.acceptance += weight.min(1.0);
            previous_error = error;
            if count % 2 == 1 {
                self.pending[waiting].begin(end, weight, energy);
                continue;
            }
            if self.pending[waiting].end_as_pair(end, weight, energy, cx) {
                return Ok(false);
            }
            waiting += 1;
            // Stretches of equal length join as the digits of a binary counter carry.
            for _ in 1..count.trailing_zeros() {
                waiting -= 1;
                let (earlier, later) = self.pending.split_at_mut(waiting);
                let (earlier, later) = (&mut earlier[waiting - 1], &mut later[0]);
                if earlier.absorb(later, later.weight / (earlier.weight + later.weight), cx) {
                    return Ok(false);
                }
            }
        }
        if outcome.depth == 0 {
            self.pending[0].end_as_point();
        }
        Ok(true)
    }
}
