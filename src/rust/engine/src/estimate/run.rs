//! Draws a design's points, unit by unit, and adds their terms to a tally.

use super::block::Block;
use super::design::{Design, Method};
use super::estimand::{Estimand, Layout, no_weight};
use super::importance::weighted_means;
use super::sums::Sums;
use super::tally::Tally;
use crate::error::Result;
use crate::host::Context;
use crate::runner::{Flow, Runner};
use crate::stream::Key;
use serde::{Deserialize, Serialize};

/// Matrices with a row for each point, to be filled. One that is not wanted is empty.
#[derive(Default)]
pub struct Kept<'a> {
    pub draws: &'a mut [f64],
    pub log_weights: &'a mut [f64],
    /// The integrands' values, before weighting.
    pub values: &'a mut [f64],
}

/// A unit's sums, and its rows of each of the [`Kept`] matrices.
#[derive(Serialize, Deserialize)]
struct Unit {
    sums: Sums,
    kept: [Vec<f64>; 3],
}

/// One thread's working space.
struct Worker<'a> {
    block: Block<'a>,
    strata: Vec<u16>,
    uniforms: Vec<f64>,
}

/// Adds the terms of the points of `design` to `tally`.
pub fn sample(
    estimand: &Estimand,
    design: &Design,
    tally: &mut Tally,
    kept: Kept,
    key: Key,
    runner: &Runner,
) -> Result<()> {
    let blank = tally.prepare(design);
    let layout = tally.layout.clone();
    let block_size = estimand.block_size(layout.columns());
    let mut matrices = [kept.draws, kept.log_weights, kept.values];
    let is_kept = [0, 1, 2].map(|i| !matrices[i].is_empty());
    let setup = || Worker { block: Block::new(estimand), strata: Vec::new(), uniforms: Vec::new() };
    let work = |worker: &mut Worker, index: u64, cx: &mut Context| {
        let (size, block) = (design.size_of(index), &mut worker.block);
        let mut unit = Unit { sums: blank.clone(), kept: Default::default() };
        let mut scratch = blank.scratch();
        if design.method.is_replicated() {
            design.randomise(&mut worker.strata, cx)?;
        }
        for start in (0..size).step_by(block_size) {
            let count = block_size.min(size - start);
            if design.method == Method::Plain {
                block.draw(count, cx)?;
            } else {
                worker.uniforms.resize(count * design.dim, 0.0);
                design.uniforms(&worker.strata, start, &mut worker.uniforms, &mut cx.stream);
                block.invert(&worker.uniforms, count, cx)?;
            }
            block.weigh(cx)?;
            block.evaluate(&layout, cx)?;
            unit.keep(block, is_kept, count, layout.outputs);
            let (values, log_weights) = (&mut block.terms, &block.log_weights);
            unit.sums.add(values, log_weights, &layout, design.method, &mut scratch);
        }
        unit.sums.finish(design.method);
        Ok(unit)
    };
    runner.spread(key, 0..design.units(), setup, work, |index, unit: Unit| {
        tally.add(&unit.sums);
        let (start, size) = ((index * design.unit_size) as usize, design.size_of(index));
        for (matrix, rows) in matrices.iter_mut().zip(&unit.kept) {
            for (j, column) in matrix.chunks_exact_mut(design.points as usize).enumerate() {
                let values = rows[j..].iter().step_by(rows.len() / size);
                column[start..].iter_mut().zip(values).for_each(|(cell, &x)| *cell = x);
            }
        }
        Ok(Flow::Continue)
    })
}

/// The tally of values that are already known, which are in `outputs` columns. `log_weights` is
/// empty if there are no weights.
pub fn tally_values(
    values: &[f64],
    outputs: usize,
    log_weights: &[f64],
    is_self_normalised: bool,
    cx: &mut Context,
) -> Result<Tally> {
    let (count, is_weighted) = (values.len() / outputs, !log_weights.is_empty());
    if is_self_normalised && log_weights.iter().all(|&x| x == f64::NEG_INFINITY) {
        return Err(no_weight(count as f64));
    }
    let centres = if is_self_normalised { weighted_means(values, log_weights) } else { vec![] };
    let layout = Layout { outputs, is_weighted, centres, ..Layout::default() };
    let design = Design::new(Method::Plain, count as u64, 0, 1);
    let mut tally = Tally::new(layout.clone(), Vec::new())?;
    let (blank, mut terms) = (tally.prepare(&design), Vec::new());
    for index in 0..design.units() {
        let start = (index * design.unit_size) as usize;
        let rows = start..start + design.size_of(index);
        terms.clear();
        terms.extend(values.chunks_exact(count).flat_map(|column| &column[rows.clone()]));
        terms.resize(rows.len() * layout.columns(), 0.0);
        let (mut sums, log_weights) = (blank.clone(), log_weights.get(rows).unwrap_or_default());
        sums.add(&mut terms, log_weights, &layout, Method::Plain, &mut blank.scratch());
        tally.add(&sums);
        cx.tick(10 * terms.len())?;
    }
    Ok(tally)
}

impl Unit {
    fn keep(&mut self, block: &Block, is_kept: [bool; 3], count: usize, outputs: usize) {
        let [draws, log_weights, values] = &mut self.kept;
        if is_kept[0] {
            draws.extend_from_slice(&block.points);
        }
        if is_kept[1] {
            log_weights.extend_from_slice(&block.log_weights);
        }
        if is_kept[2] {
            for row in 0..count {
                values.extend(block.terms[row..].iter().step_by(count).take(outputs));
            }
        }
    }
}
