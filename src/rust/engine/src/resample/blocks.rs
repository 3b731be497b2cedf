//! The circular block bootstrap (Politis and Romano 1992, "A circular block-resampling procedure
//! for stationary data").
//!
//! A resample is made of runs of consecutive rows, each from a random start. Runs wrap round the
//! end of the series, so every row is equally likely.

use super::{Resampler, Scheme, Statistic};
use crate::error::Result;
use crate::host::Context;

pub struct Blocks {
    pub rows: usize,
    pub length: usize,
}

impl Scheme for Blocks {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        Box::new(InBlocks { plan: self, indices: Vec::new() })
    }
}

struct InBlocks<'a> {
    plan: &'a Blocks,
    indices: Vec<f64>,
}

impl Resampler for InBlocks<'_> {
    fn restart(&mut self, _: u64) {}

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        let (&Blocks { rows, length }, indices) = (self.plan, &mut self.indices);
        indices.resize(rows, 0.0);
        for block in indices.chunks_mut(length) {
            let start = cx.stream.below(rows as u64) as usize;
            for (index, row) in block.iter_mut().zip((start..rows).chain(0..)) {
                *index = (row + 1) as f64;
            }
        }
        cx.tick(rows)?;
        statistic.record_at(indices, cx)
    }
}
