//! What is resampled: rows or clusters of rows, which are both called *units*, in strata.
//!
//! Rows and units are numbered from one and held as doubles, as R's indices are in a [`Value`].

use super::{Statistic, no_indices};
use crate::error::Result;
use crate::host::Context;
use crate::value::Value;

pub struct Design {
    /// The number of units.
    pub(super) n: usize,
    /// The rows of each cluster.
    clusters: Option<Vec<Vec<f64>>>,
    pub(super) strata: Option<Strata>,
}

pub(super) struct Strata {
    /// Each unit's stratum, from zero.
    pub of_unit: Vec<usize>,
    /// The units of each stratum.
    pub members: Vec<Vec<f64>>,
}

impl Design {
    /// `clusters` labels each row and `strata` each unit, with every number from one up.
    pub fn new(rows: usize, clusters: Option<&[usize]>, strata: Option<&[usize]>) -> Self {
        let clusters = clusters.map(positions_by_label);
        let strata = strata.map(|labels| Strata {
            of_unit: labels.iter().map(|label| label - 1).collect(),
            members: positions_by_label(labels),
        });
        Self { n: clusters.as_ref().map_or(rows, Vec::len), clusters, strata }
    }

    /// Has `statistic` record its values for the rows of the units in `sample`.
    #[inline]
    pub(super) fn record(
        &self,
        sample: &[f64],
        rows: &mut Rows,
        statistic: &mut Statistic,
        cx: &mut Context,
    ) -> Result<()> {
        let indices = &mut rows.0[0].numbers;
        indices.clear();
        match &self.clusters {
            None => indices.extend_from_slice(sample),
            Some(clusters) => {
                indices.extend(sample.iter().flat_map(|&unit| &clusters[unit as usize - 1]))
            }
        }
        cx.tick(indices.len())?;
        statistic.record(&mut rows.0, cx)
    }
}

/// The statistic's argument, which is kept so that a replicate allocates nothing.
pub(super) struct Rows([Value; 1]);

impl Default for Rows {
    fn default() -> Self {
        Self([no_indices()])
    }
}

fn positions_by_label(labels: &[usize]) -> Vec<Vec<f64>> {
    let mut positions = vec![Vec::new(); labels.iter().copied().max().unwrap_or(0)];
    for (i, label) in labels.iter().enumerate() {
        positions[label - 1].push((i + 1) as f64);
    }
    positions
}
