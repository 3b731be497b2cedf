//! What is being estimated: the integrals of some functions against a measure.

use super::block::Block;
use super::importance;
use super::kernels::max_of;
use crate::distribution::{Distribution, Target};
use crate::error::{Error, Result};
use crate::host::Context;
use crate::invalid;
use crate::show::show_number;
use crate::user_fn::UserFn;
use serde::{Deserialize, Serialize};

/// Points that the user's functions get at a time, unless each holds many numbers.
const BLOCK: usize = 512;
const NUMBERS_IN_BLOCK: usize = 1 << 16;
/// The products of more outputs than this would take longer than the outputs themselves.
const MOST_CORRELATED: usize = 20;
/// Draws that are always spent on looking for one with a positive weight.
const SHORTEST_SEARCH: u64 = 10_000;

/// What the integrands are integrated against.
pub struct Measure {
    /// `None` stands for the density one.
    pub density: Option<Target>,
    /// The measure is zero outside these. A continuous one is zero on them too, so that a draw
    /// that rounds to a pole at a limit does no harm.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

pub struct Estimand {
    /// Where the points come from.
    pub source: Box<dyn Distribution>,
    /// `None` if it is the source, so that there are no weights.
    pub measure: Option<Measure>,
    /// The integrands, and then the `controls`.
    pub functions: Vec<Box<dyn UserFn>>,
    pub controls: usize,
    /// Whether estimates are divided by the mean weight.
    pub is_self_normalised: bool,
}

/// The columns of a block of terms: the integrands' values, the controls', and any weight.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Layout {
    /// How many numbers each function returns.
    pub widths: Vec<usize>,
    /// The names of those numbers, empty where there are none.
    pub names: Vec<String>,
    /// Whether each of those numbers is `TRUE` or `FALSE`, and so is known never to exceed one.
    pub is_logical: Vec<bool>,
    pub outputs: usize,
    pub controls: usize,
    pub is_weighted: bool,
    /// For a self-normalised estimate, a rough value of each output, which is taken off before
    /// weighting so that a large offset cannot swamp the variance. Otherwise empty.
    pub centres: Vec<f64>,
}

impl Layout {
    pub fn columns(&self) -> usize {
        self.outputs + self.controls + usize::from(self.is_weighted)
    }

    pub fn is_self_normalised(&self) -> bool {
        !self.centres.is_empty()
    }

    /// How many outputs have their correlations kept: all of them, or none.
    pub fn correlated(&self) -> usize {
        if self.outputs <= MOST_CORRELATED { self.outputs } else { 0 }
    }

    /// How many of the last columns an estimate needs products with.
    pub fn partners(&self) -> usize {
        if self.controls > 0 || self.is_self_normalised() {
            self.columns() - self.outputs
        } else {
            0
        }
    }
}

impl Estimand {
    /// An even number of points that is quick to work on when each has `columns` terms.
    pub fn block_size(&self, columns: usize) -> usize {
        1 << (NUMBERS_IN_BLOCK / (self.source.dim() + columns)).clamp(2, BLOCK).ilog2()
    }

    /// Learns what the functions return, from up to `n` trial draws.
    pub fn layout(&self, n: u64, cx: &mut Context) -> Result<Layout> {
        let mut block = Block::new(self);
        let count = if self.measure.is_some() { self.block_size(1).min(n as usize) } else { 1 };
        let mut tried = 0;
        loop {
            block.draw(count, cx)?;
            block.weigh(cx)?;
            if self.measure.is_none() || max_of(&block.log_weights, |x| x) > f64::NEG_INFINITY {
                break;
            }
            tried += count as u64;
            if tried >= n.max(SHORTEST_SEARCH) {
                return Err(no_weight(tried as f64));
            }
        }
        let mut layout = block.layout_at(importance::heaviest(&block.log_weights), cx)?;
        if self.is_self_normalised {
            block.evaluate(&layout, cx)?;
            let values = &block.terms[..count * layout.outputs];
            layout.centres = importance::weighted_means(values, &block.log_weights);
        }
        Ok(layout)
    }

    /// At each of `points`, the log of the measure's density, or if there are functions, of that
    /// times their summed absolute values. Whatever is not a number counts as zero, for this
    /// serves searches that stray far.
    pub fn scores(&self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let (mut block, dim, size) = (Block::new(self), self.source.dim(), self.block_size(1));
        let mut known = None;
        for (points, out) in points.chunks(size * dim).zip(out.chunks_mut(size)) {
            block.points = points.to_vec();
            block.measure_points(cx)?;
            block.zero_undefined_weights();
            out.copy_from_slice(&block.log_weights);
            cx.tick(10 * points.len())?;
            let first = out.iter().position(|x| x.is_finite());
            let Some(first) = first.filter(|_| !self.functions.is_empty()) else { continue };
            let layout = match &known {
                Some(layout) => layout,
                None => known.insert(block.layout_at(first, cx)?),
            };
            block.evaluate_leniently(layout, cx)?;
            let count = out.len();
            for (row, score) in out.iter_mut().enumerate() {
                let values = block.terms[row..].iter().step_by(count).take(layout.outputs);
                let total: f64 = values.map(|x| x.abs()).sum();
                *score += if total.is_finite() { libm::log(total) } else { f64::NEG_INFINITY };
            }
        }
        Ok(())
    }
}

/// The error for `draws` draws of which none had a positive weight.
pub fn no_weight(draws: f64) -> Error {
    invalid!(
        "None of {} draws from the proposal fell where the target is positive. Give a `proposal` \
         that covers the target, and use `log_density` if the density underflows.",
        show_number(draws)
    )
}
