//! Resampling with replacement, and the jackknife (Davison and Hinkley 1997, "Bootstrap methods
//! and their application").

use super::{Pool, Resampler, Scheme, Statistic, no_indices};
use crate::error::Result;
use crate::families::indices::Population;
use crate::host::Context;
use crate::value::Value;

/// What is resampled: rows, or clusters of rows, each from its own stratum. Both are *units*.
pub struct Design {
    units: usize,
    /// Each cluster's rows, from one.
    clusters: Option<Vec<Vec<f64>>>,
    /// Each unit's stratum, and each stratum's units.
    strata: Option<(Vec<usize>, Vec<Vec<f64>>)>,
    /// Whether each replicate's values are followed by their jackknife variances.
    has_variances: bool,
}

/// For labels from one, the positions from one that have each.
fn positions_by_label(labels: &[f64]) -> Vec<Vec<f64>> {
    let mut groups = vec![Vec::new(); labels.iter().copied().fold(0.0, f64::max) as usize];
    labels
        .iter()
        .enumerate()
        .for_each(|(i, &label)| groups[label as usize - 1].push((i + 1) as f64));
    groups
}

impl Design {
    /// `clusters` labels each row and `strata` each unit, with every number from one up.
    pub fn new(
        rows: usize,
        clusters: Option<&[f64]>,
        strata: Option<&[f64]>,
        has_variances: bool,
    ) -> Self {
        let clusters = clusters.map(positions_by_label);
        let from_zero = |labels: &[f64]| labels.iter().map(|&label| label as usize - 1).collect();
        let strata = strata.map(|labels| (from_zero(labels), positions_by_label(labels)));
        Self { units: clusters.as_ref().map_or(rows, Vec::len), clusters, strata, has_variances }
    }

    /// Has `statistic` record its values for the rows of the units in `parts`.
    #[inline]
    fn record(
        &self,
        parts: [&[f64]; 2],
        rows: &mut [Value; 1],
        statistic: &mut Statistic,
        cx: &mut Context,
    ) -> Result<()> {
        let indices = &mut rows[0].numbers;
        indices.clear();
        for units in parts {
            match &self.clusters {
                None => indices.extend_from_slice(units),
                Some(clusters) => {
                    indices.extend(units.iter().flat_map(|&unit| &clusters[unit as usize - 1]))
                }
            }
        }
        cx.tick(indices.len())?;
        statistic.record(rows, cx)
    }

    /// Replaces the last leave-one-out values, one set for each unit, by their jackknife variances.
    fn reduce_to_variances(&self, statistic: &mut Statistic) {
        let (width, start) =
            (statistic.width, statistic.values.len() - self.units * statistic.width);
        let all = [(1..=self.units).map(|unit| unit as f64).collect()];
        let strata = self.strata.as_ref().map_or(&all[..], |(_, strata)| strata);
        let left_out = statistic.values.split_off(start);
        for column in 0..width {
            let within = |units: &Vec<f64>| {
                let values =
                    units.iter().map(|&unit| left_out[(unit as usize - 1) * width + column]);
                let size = units.len() as f64;
                let mean = values.clone().sum::<f64>() / size;
                values.map(|value| (value - mean) * (value - mean)).sum::<f64>() * (size - 1.0)
                    / size
            };
            statistic.values.push(strata.iter().filter(|units| units.len() > 1).map(within).sum());
        }
    }
}

impl Scheme for Design {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        Box::new(WithReplacement {
            design: self,
            pool: Pool::default(),
            chosen: Vec::new(),
            rows: [no_indices()],
        })
    }
}

struct WithReplacement<'a> {
    design: &'a Design,
    pool: Pool,
    chosen: Vec<f64>,
    rows: [Value; 1],
}

impl Resampler for WithReplacement<'_> {
    fn restart(&mut self, _: u64) {
        self.pool.empty();
    }

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        let design = self.design;
        let chosen = match &design.strata {
            None => self.pool.take(design.units, |out| {
                Population::Equal(design.units as u64).fill(&mut cx.stream, out);
                Ok(())
            })?,
            // Each place keeps its stratum, so a statistic may take groups by position.
            Some((stratum_of, strata)) => {
                let pick = |units: &Vec<f64>| units[cx.stream.below(units.len() as u64) as usize];
                self.chosen.clear();
                self.chosen.extend(stratum_of.iter().map(|&stratum| &strata[stratum]).map(pick));
                &self.chosen
            }
        };
        design.record([chosen, &[]], &mut self.rows, statistic, cx)?;
        if design.has_variances {
            for i in 0..chosen.len() {
                design.record([&chosen[..i], &chosen[i + 1..]], &mut self.rows, statistic, cx)?;
            }
            design.reduce_to_variances(statistic);
        }
        Ok(())
    }
}

/// Replicate `i` leaves unit `i` out.
pub struct Jackknife(pub Design);

impl Scheme for Jackknife {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        let units = (1..=self.0.units).map(|unit| unit as f64).collect();
        Box::new(LeavingOut { design: &self.0, units, next: 0, rows: [no_indices()] })
    }
}

struct LeavingOut<'a> {
    design: &'a Design,
    units: Vec<f64>,
    next: usize,
    rows: [Value; 1],
}

impl Resampler for LeavingOut<'_> {
    fn restart(&mut self, first: u64) {
        self.next = first as usize;
    }

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        self.next += 1;
        let parts = [&self.units[..self.next - 1], &self.units[self.next..]];
        self.design.record(parts, &mut self.rows, statistic, cx)
    }
}

/// The circular block bootstrap (Politis and Romano 1992, "A circular block-resampling procedure
/// for stationary data"), in which every row is equally likely.
pub struct Blocks {
    pub rows: usize,
    pub length: usize,
}

impl Scheme for Blocks {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        Box::new((self, [no_indices()]))
    }
}

impl Resampler for (&Blocks, [Value; 1]) {
    fn restart(&mut self, _: u64) {}

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        let (Blocks { rows, length }, indices) = (self.0, &mut self.1[0].numbers);
        indices.resize(*rows, 0.0);
        for block in indices.chunks_mut(*length) {
            let start = cx.stream.below(*rows as u64) as usize;
            block
                .iter_mut()
                .zip((start..*rows).chain(0..))
                .for_each(|(index, row)| *index = (row + 1) as f64);
        }
        cx.tick(*rows)?;
        statistic.record(&mut self.1, cx)
    }
}
