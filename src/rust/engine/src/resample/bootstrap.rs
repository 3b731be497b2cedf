//! The bootstrap (Efron 1979, "Bootstrap methods: another look at the jackknife").
//!
//! Given data x₁, …, xₙ and a statistic t, for r = 1, …, R:
//!
//! 1. draw n of the observations with replacement, which gives the resample x\*;
//! 2. compute the replicate t\*ᵣ = t(x\*).
//!
//! The spread of t\* about t(x) estimates that of t(x) about the truth. With strata, each
//! observation is replaced by one from its own stratum. With clusters, whole clusters are drawn.
//! R turns the replicates into intervals, in `bootstrap-intervals.R`.

use super::design::Design;
use super::jackknife::{Groups, LeftOut};
use super::{Pool, Resampler, Scheme, Statistic};
use crate::error::Result;
use crate::families::indices::Population;
use crate::host::Context;

pub struct Bootstrap {
    pub design: Design,
    /// For the studentised interval: the groups of a jackknife of each resample, whose variances
    /// then follow the replicate's values.
    pub variances: Option<Groups>,
}

impl Scheme for Bootstrap {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        Box::new(WithReplacement {
            plan: self,
            pool: Pool::default(),
            stratified: Vec::new(),
            rows: Vec::new(),
            left_out: LeftOut::default(),
        })
    }
}

struct WithReplacement<'a> {
    plan: &'a Bootstrap,
    pool: Pool,
    stratified: Vec<f64>,
    rows: Vec<f64>,
    left_out: LeftOut,
}

impl Resampler for WithReplacement<'_> {
    fn restart(&mut self, _: u64) {
        self.pool.empty();
    }

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        let Bootstrap { design, variances } = self.plan;
        // Step 1.
        let resample = match &design.strata {
            None => self.pool.take(design.n, |out| {
                Population::Equal(design.n as u64).fill(&mut cx.stream, out);
                Ok(())
            })?,
            // Each place keeps its stratum, so a statistic may take groups by position.
            Some(strata) => {
                self.stratified.clear();
                self.stratified.extend(strata.of_unit.iter().map(|&stratum| {
                    let members = &strata.members[stratum];
                    members[cx.stream.below(members.len() as u64) as usize]
                }));
                &self.stratified
            }
        };
        // Step 2.
        design.record(resample, &mut self.rows, statistic, cx)?;
        match variances {
            Some(groups) => self.left_out.record_variances(resample, design, groups, statistic, cx),
            None => Ok(()),
        }
    }
}
