//! What is resampled: rows or clusters of rows, which are both called *units*, in strata.
//!
//! Rows and units are numbered from one and held as doubles, as the engine holds R's integers.

use super::Statistic;
use crate::error::Result;
use crate::host::Context;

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

    /// Has `statistic` record its values for the rows of the units in `sample`. `rows` is room.
    #[inline]
    pub(super) fn record(
        &self,
        sample: &[f64],
        rows: &mut Vec<f64>,
        statistic: &mut Statistic,
        cx: &mut Context,
    ) -> Result<()> {
        let indices = match &self.clusters {
            None => sample,
            Some(clusters) => {
                rows.clear();
                rows.extend(sample.iter().flat_map(|&unit| &clusters[unit as usize - 1]));
                rows
            }
        };
        cx.tick(indices.len())?;
        statistic.record_at(indices, cx)
    }
}

fn positions_by_label(labels: &[usize]) -> Vec<Vec<f64>> {
    let mut positions = vec![Vec::new(); labels.iter().copied().max().unwrap_or(0)];
    for (i, label) in labels.iter().enumerate() {
        positions[label - 1].push((i + 1) as f64);
    }
    positions
}
