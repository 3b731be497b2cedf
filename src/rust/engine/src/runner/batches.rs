//! Cuts replicates into units of work.

use std::ops::Range;

/// Few replicates may each be slow, so they get a unit each. Many are likely to be quick, so
/// they are grouped. The cut depends only on their number.
#[derive(Clone, Copy)]
pub struct Batches {
    count: u64,
    size: u64,
}

impl Batches {
    const UNITS_WANTED: u64 = 64;
    const LARGEST: u64 = 1 << 14;

    pub fn new(count: u64) -> Self {
        Self { count, size: count.div_ceil(Self::UNITS_WANTED).clamp(1, Self::LARGEST) }
    }

    pub fn units(self) -> Range<u64> {
        0..self.count.div_ceil(self.size)
    }

    pub fn replicates(self, unit: u64) -> Range<u64> {
        unit * self.size..self.count.min((unit + 1) * self.size)
    }
}
