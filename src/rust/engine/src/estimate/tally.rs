//! Turns sums of terms into estimates, standard errors and what shows how far to trust them.

use super::design::Design;
use super::estimand::{Layout, no_weight};
use super::importance::{self, Ratio, effective_sample_size};
use super::kernels::times_power_of_two;
use super::moments::{Column, Moments};
use super::pareto::{TailShape, WEIGHT_NOISE, pareto_k, tail_length};
use super::regression::Regression;
use super::sums::Sums;
use crate::error::Result;
use crate::invalid;
use serde::{Deserialize, Serialize};
use std::f64::consts::LN_2;

/// The most values kept of one tail, which is enough for a billion points, and of all the outputs'.
const LONGEST_TAIL: usize = 100_000;
const ALL_TAILS: usize = 400_000;
const SHORTEST_TAIL: usize = 50;
/// The running estimate follows this many outputs, at steps of at least this factor.
const TRACED_OUTPUTS: usize = 12;
const TRACE_STEP: f64 = 1.02;
/// Unweighted values that agree to this relative precision differ only by rounding.
const VALUE_NOISE: f64 = 64.0 * f64::EPSILON;

/// The state of an estimate, to which more points can be added.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tally {
    pub layout: Layout,
    control_means: Vec<f64>,
    /// The size of a replicate, or zero.
    replicate: u64,
    sums: Sums,
    pub trace: Vec<Step>,
}

/// The running estimate after so many points, in so many independent groups.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Step {
    pub points: f64,
    pub groups: f64,
    pub estimates: Vec<Estimate>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Estimate {
    pub value: f64,
    pub se: f64,
    /// The log of the value, and the error over its size. Both survive where the value underflows.
    pub log_value: f64,
    pub relative_se: f64,
    /// The variance of plain sampling with as many points, over this estimate's.
    pub gain: f64,
}

/// What one output's terms look like.
pub struct TermReport {
    /// How many of its values were one, if all were zero or one.
    pub hits: Option<f64>,
    /// How many equal terms, among zeros, would be as uneven as these.
    pub effective_count: f64,
    /// The skewness of the independent groups.
    pub skewness: f64,
    /// The heavier of the two tails.
    pub tail: TailShape,
    /// How far the largest term is above the mean, and the smallest below it. Self-normalised
    /// terms are divided by the mean weight.
    pub extremes: [f64; 2],
}

pub struct WeightReport {
    pub ess: f64,
    pub pareto_k: f64,
    pub is_heavy: bool,
    /// The mean weight, and its standard error as a fraction of it.
    pub log_mean: f64,
    pub relative_se: f64,
    /// The largest weights in ascending order, as multiples of the mean.
    pub largest: Vec<f64>,
}

impl Tally {
    pub fn new(layout: Layout, control_means: Vec<f64>) -> Result<Self> {
        if control_means.len() != layout.controls {
            return Err(invalid!(
                "`control_mean` must have a number for each of the {} that `control` returns, but \
                 it has {}.",
                layout.controls,
                control_means.len()
            ));
        }
        let sums = Sums::new(&layout, 1, 1);
        Ok(Self { layout, control_means, replicate: 0, sums, trace: Vec::new() })
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        postcard::to_allocvec(self).map_err(|cause| invalid!("Cannot save the sums ({cause})."))
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        postcard::from_bytes(bytes).map_err(|cause| invalid!("Cannot read the sums ({cause})."))
    }

    pub fn points(&self) -> f64 {
        self.sums.points.count
    }

    /// The number of independent points, pairs or replicates.
    pub fn groups(&self) -> f64 {
        self.sums.independent().count
    }

    /// What is left of `design` after the points so far, if they can be counted towards it.
    pub fn remainder(&self, mut design: Design) -> Design {
        if self.accepts(&design) {
            design.points -= (self.points() as u64).min(design.points);
        }
        design
    }

    /// Whether the points of `design` can join those so far. Replicates must be of one size.
    fn accepts(&self, design: &Design) -> bool {
        self.replicate == if design.method.is_replicated() { design.unit_size } else { 0 }
    }

    /// Gets ready for `design`, forgetting points that it cannot join, and gives a unit's sums.
    pub(super) fn prepare(&mut self, design: &Design) -> Sums {
        if !self.accepts(design) {
            (self.replicate, self.sums) = (design.unit_size, Sums::new(&self.layout, 1, 1));
            self.trace.clear();
        }
        let total = self.points() + design.points as f64;
        let [tail, weight_tail] = self.tail_lengths(total);
        self.sums.tails.iter_mut().flatten().for_each(|kept| kept.grow(tail));
        self.sums.weight_tail.iter_mut().for_each(|kept| kept.grow(weight_tail));
        // Units are alike, so the chance that one holds more of a tail than this is below 1e-10,
        // or a little more when both points of a pair are in it.
        let share = |length: usize| {
            let expected = length as f64 * design.unit_size as f64 / total;
            length.min((expected + 7.0 * expected.sqrt()) as usize + 12)
        };
        Sums::new(&self.layout, share(tail), share(weight_tail))
    }

    pub(super) fn add(&mut self, unit: &Sums) {
        self.sums.merge(unit);
        let last = self.trace.last().map_or(0.0, |step| step.points);
        if self.points() >= last * TRACE_STEP && self.groups() > self.layout.controls as f64 + 2.0 {
            let estimates = self.first_estimates(TRACED_OUTPUTS);
            self.trace.push(Step { points: self.points(), groups: self.groups(), estimates });
        }
    }

    pub fn estimates(&self) -> Result<Vec<Estimate>> {
        if self.layout.is_self_normalised() && self.sums.points.last().mean == 0.0 {
            return Err(no_weight(self.points()));
        }
        Ok(self.first_estimates(usize::MAX))
    }

    pub fn term_report(&self, j: usize) -> TermReport {
        let (column, groups) = (self.sums.points.columns[j], self.sums.independent());
        let noise = if self.layout.is_weighted { WEIGHT_NOISE } else { VALUE_NOISE };
        let length = self.tail_lengths(self.points())[0];
        let [upper, lower] = [(0, 1.0), (1, -1.0)].map(|(side, sign)| {
            let top = self.sums.tails[j][side].largest(length, column.exponent);
            TailShape::of(&top, sign * column.mean, column.squares, noise)
        });
        let spread = groups.columns[j].squares / groups.count;
        TermReport {
            hits: self.sums.hits[j],
            effective_count: effective_sample_size(column, self.points()),
            skewness: groups.columns[j].cubes / groups.count / (spread * spread.sqrt()),
            tail: upper.heavier(lower),
            extremes: self.extremes(j),
        }
    }

    pub fn weight_report(&self) -> Option<WeightReport> {
        let (tail, groups) = (self.sums.weight_tail.as_ref()?, self.sums.independent());
        let (column, grouped) = (self.sums.points.last(), groups.last());
        let top = tail.largest(self.tail_lengths(self.points())[1], column.exponent);
        Some(WeightReport {
            ess: effective_sample_size(column, self.points()),
            pareto_k: pareto_k(&top),
            is_heavy: TailShape::of(&top, column.mean, column.squares, WEIGHT_NOISE).is_heavy,
            log_mean: log_of(column.mean, column.exponent),
            relative_se: standard_error(grouped.squares, groups.count) / grouped.mean,
            largest: top.iter().map(|weight| weight / column.mean).collect(),
        })
    }

    /// Each control's mean over the points, with the standard error of plain sampling.
    pub fn control_estimates(&self) -> Vec<(f64, f64)> {
        let columns = &self.sums.points.columns[self.layout.outputs..][..self.layout.controls];
        let estimate = |column: &Column| {
            let se = standard_error(column.squares, self.points());
            (
                times_power_of_two(column.mean, column.exponent),
                times_power_of_two(se, column.exponent),
            )
        };
        columns.iter().map(estimate).collect()
    }

    /// The correlation matrix of the estimates, which is empty if there are too many. An estimate
    /// with no error is uncorrelated with the rest.
    pub fn correlations(&self) -> Vec<f64> {
        let (groups, regression) = (self.sums.independent(), self.regression());
        let residual = |j: usize, k: usize| {
            let total = if j == k { groups.columns[j].squares } else { groups.product_among(j, k) };
            total
                - match self.layout.is_self_normalised() {
                    true => importance::explained_by_weights(groups, j, k),
                    false => regression.explained(j, k),
                }
        };
        let correlation = |j: usize, k: usize| {
            let ratio = residual(j, k) / (residual(j, j).sqrt() * residual(k, k).sqrt());
            if ratio.is_finite() { ratio.clamp(-1.0, 1.0) } else { 0.0 }
        };
        let count = self.layout.correlated();
        let cell =
            |(j, k): (usize, usize)| if j == k { 1.0 } else { correlation(j.max(k), j.min(k)) };
        (0..count * count).map(|index| cell((index / count, index % count))).collect()
    }

    /// For each output in turn, its slope on each control.
    pub fn control_slopes(&self) -> Vec<f64> {
        let regression = self.regression();
        (0..self.layout.outputs).flat_map(|j| regression.slopes(j, self.layout.controls)).collect()
    }

    /// The values kept of an output's tail and of the weights', with the one that bounds them.
    fn tail_lengths(&self, points: f64) -> [usize; 2] {
        let length = tail_length(points).min(LONGEST_TAIL) + 1;
        [length.min((ALL_TAILS / (2 * self.layout.outputs)).max(SHORTEST_TAIL)), length]
    }

    fn regression(&self) -> Regression<'_> {
        let (points, groups) = (&self.sums.points, self.sums.independent());
        Regression::new(groups, points, self.layout.outputs, &self.control_means)
    }

    fn first_estimates(&self, count: usize) -> Vec<Estimate> {
        let (points, groups) = (&self.sums.points, self.sums.independent());
        let outputs = 0..self.layout.outputs.min(count);
        if self.layout.is_self_normalised() {
            return outputs.map(|j| self.self_normalised(j)).collect();
        }
        let regression = self.regression();
        let estimate = |j: usize| {
            let (exponent, column) = (groups.columns[j].exponent, points.columns[j]);
            let (mean, se) = regression.estimate(j);
            let relative_se = se / mean.abs();
            let plain = standard_error(column.squares, points.count);
            let (mut value, mut se) = [mean, se].map(|x| times_power_of_two(x, exponent)).into();
            let plain = times_power_of_two(plain, column.exponent);
            let hits = self.sums.hits[j].filter(|_| !self.layout.is_weighted);
            if let Some(hits) = hits.filter(|_| self.layout.controls == 0) {
                value = hits / points.count;
            }
            if plain > 0.0 {
                // No error is smaller than the rounding of the terms.
                se = se.max(f64::EPSILON * value.abs().max(plain * points.count.sqrt()));
            }
            if plain > 0.0 && hits.is_some() && self.replicate > 0 {
                // Replicates can all agree on a count although the truth lies between two counts.
                se = se.max(1.0 / points.count);
            }
            if self.replicate > 0 && hits.is_none() && self.agrees_by_steps(j) {
                se = se.max(2.0 * self.range(j) / points.count);
            }
            Estimate {
                value,
                se,
                log_value: log_of(mean, exponent),
                relative_se,
                gain: gain(plain, se),
            }
        };
        outputs.map(estimate).collect()
    }

    /// Whether output `j` varies but its replicates do not. Only a step function does that, and
    /// the truth then lies between two of the values that a replicate can take.
    fn agrees_by_steps(&self, j: usize) -> bool {
        let spread = |moments: &Moments| {
            let column = moments.columns[j];
            times_power_of_two((column.squares / moments.count).sqrt(), column.exponent)
        };
        let (points, groups) = (&self.sums.points, self.sums.independent());
        let size = times_power_of_two(points.columns[j].mean.abs(), points.columns[j].exponent);
        let rounding = 16.0 * f64::EPSILON * size.max(spread(points));
        spread(groups) <= rounding && spread(points) > 1e6 * rounding
    }

    /// The largest term of output `j` less the smallest.
    fn range(&self, j: usize) -> f64 {
        let exponent = self.sums.points.columns[j].exponent;
        let ends = self.sums.tails[j].iter().flat_map(|tail| tail.largest(1, exponent));
        times_power_of_two(ends.sum(), exponent)
    }

    /// How far the largest term of output `j` is above their mean, and the smallest below it.
    fn extremes(&self, j: usize) -> [f64; 2] {
        let (column, weights) = (self.sums.points.columns[j], self.sums.points.last());
        let (divisor, power) = match self.layout.is_self_normalised() {
            true => (weights.mean, column.exponent - weights.exponent),
            false => (1.0, column.exponent),
        };
        [(0, 1.0), (1, -1.0)].map(|(side, sign)| {
            let end: f64 = self.sums.tails[j][side].largest(1, column.exponent).iter().sum();
            times_power_of_two((end - sign * column.mean) / divisor, power)
        })
    }

    fn self_normalised(&self, j: usize) -> Estimate {
        let Ratio { mu: shift, se, exponent } =
            importance::self_normalised(self.sums.independent(), j);
        let plain = importance::self_normalised(&self.sums.points, j);
        let centre = self.layout.centres[j];
        let value = centre + times_power_of_two(shift, exponent);
        let few = if self.replicate > 0 { self.groups() / (self.groups() - 1.0) } else { 1.0 };
        let (scaled_se, se) = (se * few.sqrt(), times_power_of_two(se * few.sqrt(), exponent));
        let relative_se = if centre == 0.0 { scaled_se / shift.abs() } else { se / value.abs() };
        let log_value = if centre == 0.0 { log_of(shift, exponent) } else { libm::log(value) };
        Estimate {
            value,
            se,
            log_value,
            relative_se,
            gain: gain(times_power_of_two(plain.se, plain.exponent), se),
        }
    }
}

fn standard_error(squares: f64, count: f64) -> f64 {
    (squares / (count - 1.0) / count).sqrt()
}

fn log_of(x: f64, exponent: f64) -> f64 {
    libm::log(x) + exponent * LN_2
}

fn gain(plain_se: f64, se: f64) -> f64 {
    if plain_se == se { 1.0 } else { (plain_se / se) * (plain_se / se) }
}
