//! Draws from a finite distribution in constant time, by Walker's alias method as built by Vose
//! (1991, "A linear algorithm for generating random numbers with a given distribution").

use super::algorithm::{Algorithm, Outline};
use crate::error::{Result, try_filled};
use crate::invalid;
use crate::stream::{Block, Lanes, Stream};

/// A table from which indices are drawn in proportion to fixed weights.
#[derive(Clone, Debug)]
pub struct AliasTable {
    cells: Vec<Cell>,
}

/// One of the table's equally likely cells, whose first `kept / 2^64` is its own index's.
#[derive(Clone, Copy, Debug)]
struct Cell {
    kept: u64,
    /// Its own index and its alias. A choice by look-up cannot be mispredicted.
    indices: [u32; 2],
}

impl AliasTable {
    /// For finite weights that are not negative and not all zero.
    pub fn new(weights: &[f64]) -> Result<Self> {
        let largest = largest_weight(weights)?;
        let n = weights.len();
        if n > i32::MAX as usize {
            return Err(invalid!("`prob` has {n} weights, and can have at most 2^31 - 1."));
        }
        let mut shares = try_filled(0.0, n)?;
        shares.iter_mut().zip(weights).for_each(|(share, weight)| *share = weight / largest);
        let scale = n as f64 / shares.iter().sum::<f64>();

        // Indices with less than a cell's worth stack up from the front, the others from the back.
        let (mut pending, mut poor, mut rich) = (try_filled(0, n)?, 0, n);
        let mut cells = try_filled(Cell { kept: 0, indices: [0; 2] }, n)?;
        for (index, share) in shares.iter_mut().enumerate() {
            *share *= scale;
            cells[index].indices = [index as u32; 2];
            (pending[poor], pending[rich - 1]) = (index, index);
            poor += usize::from(*share < 1.0);
            rich -= usize::from(*share >= 1.0);
        }
        while poor > 0 && rich < n {
            let (taker, giver) = (pending[poor - 1], pending[rich]);
            cells[taker].kept = (shares[taker] * u64::MAX as f64) as u64;
            cells[taker].indices[1] = giver as u32;
            shares[giver] -= 1.0 - shares[taker];
            let is_now_poor = shares[giver] < 1.0;
            pending[poor - 1] = giver;
            poor -= usize::from(!is_now_poor);
            rich += usize::from(is_now_poor);
        }
        Ok(Self { cells })
    }

    /// An index, counted from zero.
    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> usize {
        self.index(stream.next_u64())
    }

    /// The index that a random word stands for.
    #[inline(always)]
    pub fn index(&self, bits: u64) -> usize {
        let place = u128::from(bits) * self.cells.len() as u128;
        let cell = &self.cells[(place >> 64) as usize];
        cell.indices[usize::from(place as u64 >= cell.kept)] as usize
    }
}

/// Checks weights, with base R's words for each fault.
pub(super) fn largest_weight(weights: &[f64]) -> Result<f64> {
    let mut largest = 0.0;
    for &weight in weights {
        if !weight.is_finite() {
            return Err(invalid!("NA in probability vector: `prob` must be finite."));
        }
        if weight < 0.0 {
            return Err(invalid!("negative probability: `prob` must be zero or more."));
        }
        largest = if weight > largest { weight } else { largest };
    }
    if largest == 0.0 {
        return Err(invalid!("no positive probabilities: `prob` needs a value above zero."));
    }
    Ok(largest)
}

/// A distribution of counts in a table.
pub(super) struct CountTable {
    lowest: f64,
    table: AliasTable,
}

impl CountTable {
    /// The widest span that gets a table, which then takes 4 MB.
    pub const MAX_SPAN: f64 = 262144.0;
    /// Counts this much less likely than the mode are beyond what 64 random bits can reach.
    const NEGLIGIBLE: f64 = 1e-21;

    /// Roughly the nanoseconds that building takes.
    pub fn cost(span: f64) -> f64 {
        1500.0 + 15.0 * span
    }

    pub fn new(outline: &Outline<impl Fn(f64) -> f64>) -> Result<Self> {
        let mut weights = Vec::with_capacity(outline.span as usize);
        let (mut lowest, mut weight) = (outline.mode, 1.0);
        while lowest > outline.lowest && weight > Self::NEGLIGIBLE {
            lowest -= 1.0;
            weight /= (outline.ratio)(lowest);
            weights.push(weight);
        }
        weights.reverse();
        let (mut count, mut weight) = (outline.mode, 1.0);
        while weight > Self::NEGLIGIBLE {
            weights.push(weight);
            weight *= (outline.ratio)(count);
            count += 1.0;
        }
        Ok(Self { lowest, table: AliasTable::new(&weights)? })
    }

    #[inline(always)]
    fn count(&self, bits: u64) -> f64 {
        self.lowest + f64::from(self.table.index(bits) as i32)
    }
}

impl Algorithm for CountTable {
    fn draw(&self, stream: &mut Stream) -> f64 {
        self.count(stream.next_u64())
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        for (x, &bits) in out.iter_mut().zip(lanes.words()) {
            *x = self.count(bits);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_add_up_to_the_weights() {
        let weights = [0.0, 3e300, 1e290, 0.0, 1.7e308, 1.7e308, 5e307, 0.0];
        let table = AliasTable::new(&weights).unwrap();
        let mut chances = [0.0; 8];
        for (own, cell) in table.cells.iter().enumerate() {
            let kept = cell.kept as f64 / u64::MAX as f64;
            chances[own] += kept / 8.0;
            chances[cell.indices[1] as usize] += (1.0 - kept) / 8.0;
        }
        for (chance, weight) in chances.into_iter().zip(weights) {
            assert!((chance - weight / 1e308 / 3.90000003).abs() < 1e-15);
            assert!(weight > 0.0 || chance == 0.0);
        }
    }
}
