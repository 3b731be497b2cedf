//! The multinomial distribution: trial by trial for a few, and otherwise as a chain of binomials
//! (Davis 1993, "The computer generation of multinomial random variates").

use super::algorithm::HEAD;
use super::alias::{AliasTable, largest_weight};
use super::binom;
use crate::error::Result;
use crate::stream::{BLOCK, Lanes, Stream};

/// Trials for each class below which drawing them singly is the faster.
const TRIALS_PER_CLASS: u64 = 12;

#[derive(Clone, Debug)]
pub struct Multinomial {
    size: u64,
    classes: usize,
    method: Method,
}

#[derive(Clone, Debug)]
enum Method {
    Singly(AliasTable),
    /// Each class's chance, given that no earlier class was drawn.
    Chained(Vec<f64>),
}

impl Multinomial {
    /// `weights` need not sum to one.
    pub fn new(size: u64, weights: &[f64]) -> Result<Self> {
        let classes = weights.len();
        if size < TRIALS_PER_CLASS * classes as u64 {
            return Ok(Self { size, classes, method: Method::Singly(AliasTable::new(weights)?) });
        }
        let (largest, mut later) = (largest_weight(weights)?, 0.0);
        let mut chances = weights.to_vec();
        for chance in chances.iter_mut().rev() {
            later += *chance / largest;
            *chance = if later > 0.0 { *chance / largest / later } else { 0.0 };
        }
        Ok(Self { size, classes, method: Method::Chained(chances) })
    }

    pub fn classes(&self) -> usize {
        self.classes
    }

    /// Many draws, one after another. Long runs go down the chain a block at a time.
    pub fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        let (singly, chances) = match &self.method {
            Method::Singly(_) => (out.len(), &[][..]),
            Method::Chained(chances) => (out.len().min(HEAD * self.classes), &chances[..]),
        };
        let (head, rest) = out.split_at_mut(singly);
        head.chunks_mut(self.classes).for_each(|counts| self.draw(stream, counts));
        if rest.is_empty() {
            return;
        }
        let (mut lanes, mut counts) = (Lanes::new(stream), [0.0; BLOCK]);
        for draws in rest.chunks_mut(BLOCK * self.classes) {
            let mut left = [self.size as f64; BLOCK];
            for (class, &chance) in chances.iter().enumerate() {
                binom::block(&left, &[chance; BLOCK], &mut lanes, &mut counts);
                left.iter_mut().zip(&counts).for_each(|(left, count)| *left -= count);
                for (draw, &count) in draws.chunks_mut(self.classes).zip(&counts) {
                    draw[class] = count;
                }
            }
        }
    }

    /// One count for each class.
    pub fn draw(&self, stream: &mut Stream, out: &mut [f64]) {
        match &self.method {
            Method::Singly(table) => {
                out.fill(0.0);
                (0..self.size).for_each(|_| out[table.draw(stream)] += 1.0);
            }
            Method::Chained(chances) => {
                let mut left = self.size as f64;
                for (count, &chance) in out.iter_mut().zip(chances) {
                    *count = binom::regime(left, chance).draw(stream);
                    left -= *count;
                }
            }
        }
    }
}
