//! The jackknife (Davison and Hinkley 1997, "Bootstrap methods and their application", 2.7.3).
//!
//! With t₋ⱼ the statistic when unit j of n is left out, and t̄ the mean of those, the variance of
//! the statistic is about (n − 1) / n Σ (t₋ⱼ − t̄)², summed over any strata. For large data, groups
//! of units take the place of single ones, which keeps the time linear in n.

use super::design::Design;
use super::{Resampler, Scheme, Statistic};
use crate::error::Result;
use crate::host::Context;

/// The sets of units that are left out in turn, numbered from one. Each lies within a stratum.
pub struct Groups {
    /// Each unit's group, or zero if it is never left out. `None` if each is its own.
    of_unit: Option<Vec<usize>>,
    count: usize,
    /// The groups of each stratum.
    by_stratum: Vec<Vec<usize>>,
}

impl Groups {
    pub fn new(design: &Design, of_unit: Option<Vec<usize>>) -> Self {
        let mut by_stratum =
            vec![Vec::new(); design.strata.as_ref().map_or(1, |s| s.members.len())];
        for unit in 0..design.n {
            let stratum = design.strata.as_ref().map_or(0, |strata| strata.of_unit[unit]);
            by_stratum[stratum].push(of_unit.as_ref().map_or(unit + 1, |groups| groups[unit]));
        }
        for groups in &mut by_stratum {
            groups.retain(|&group| group != 0);
            groups.sort_unstable();
            groups.dedup();
        }
        Self { of_unit, count: by_stratum.iter().map(Vec::len).sum(), by_stratum }
    }
}

/// One thread's room for samples with a group left out.
#[derive(Default)]
pub(super) struct LeftOut {
    rest: Vec<f64>,
    rows: Vec<f64>,
}

impl LeftOut {
    /// Records t₋ⱼ, for which the places of `sample` that belong to group `j` are left out.
    fn record(
        &mut self,
        sample: &[f64],
        j: usize,
        (design, groups): (&Design, &Groups),
        statistic: &mut Statistic,
        cx: &mut Context,
    ) -> Result<()> {
        self.rest.clear();
        match &groups.of_unit {
            None => {
                self.rest.extend_from_slice(&sample[..j - 1]);
                self.rest.extend_from_slice(&sample[j..]);
            }
            Some(of_unit) => {
                let kept = sample.iter().zip(of_unit).filter(|&(_, &group)| group != j);
                self.rest.extend(kept.map(|(unit, _)| unit));
            }
        }
        design.record(&self.rest, &mut self.rows, statistic, cx)
    }

    /// Records the variance of each of the statistic's values on `sample`.
    pub fn record_variances(
        &mut self,
        sample: &[f64],
        design: &Design,
        groups: &Groups,
        statistic: &mut Statistic,
        cx: &mut Context,
    ) -> Result<()> {
        let (start, width) = (statistic.values.len(), statistic.width);
        for j in 1..=groups.count {
            self.record(sample, j, (design, groups), statistic, cx)?;
        }
        let left_out = statistic.values.split_off(start);
        for column in 0..width {
            let within = |members: &Vec<usize>| {
                let t = members.iter().map(|j| left_out[(j - 1) * width + column]);
                let n = members.len() as f64;
                let mean = t.clone().sum::<f64>() / n;
                t.map(|t| (t - mean) * (t - mean)).sum::<f64>() * (n - 1.0) / n
            };
            let strata = groups.by_stratum.iter().filter(|members| members.len() > 1);
            statistic.values.push(strata.map(within).sum());
        }
        Ok(())
    }
}

/// Replicate j is t₋ⱼ.
pub struct Jackknife {
    pub design: Design,
    pub groups: Groups,
}

impl Scheme for Jackknife {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        let all = (1..=self.design.n).map(|unit| unit as f64).collect();
        Box::new(LeavingOut { plan: self, all, j: 0, left_out: LeftOut::default() })
    }
}

struct LeavingOut<'a> {
    plan: &'a Jackknife,
    all: Vec<f64>,
    j: usize,
    left_out: LeftOut,
}

impl Resampler for LeavingOut<'_> {
    fn restart(&mut self, first: u64) {
        self.j = first as usize;
    }

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        self.j += 1;
        let Jackknife { design, groups } = self.plan;
        self.left_out.record(&self.all, self.j, (design, groups), statistic, cx)
    }
}
