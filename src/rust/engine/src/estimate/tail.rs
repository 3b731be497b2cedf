//! The largest values of a stream.

use super::kernels::{all_pass, rescaling};
use crate::vector::widest;
use serde::{Deserialize, Serialize};

/// Values tested at once, one to a bit.
const RUN: usize = 64;

/// The `capacity` largest values seen, and some others, in multiples of `2^exponent`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tail {
    values: Vec<f64>,
    capacity: usize,
    exponent: f64,
    /// At least `capacity` of the values are as large as this.
    floor: f64,
}

impl Tail {
    pub fn new(capacity: usize) -> Self {
        Self { values: Vec::new(), capacity, exponent: f64::NEG_INFINITY, floor: f64::NEG_INFINITY }
    }

    pub fn grow(&mut self, capacity: usize) {
        if capacity > self.capacity {
            (self.capacity, self.floor) = (capacity, f64::NEG_INFINITY);
        }
    }

    /// Offers each of `sign * values * 2^exponent`.
    pub fn offer(&mut self, values: &[f64], sign: f64, exponent: f64) {
        if exponent > self.exponent {
            let factor = rescaling(self.exponent, exponent);
            self.values.iter_mut().for_each(|x| *x *= factor);
            if self.floor.is_finite() {
                self.floor *= factor;
            }
            self.exponent = exponent;
        }
        let factor = sign * rescaling(exponent, self.exponent);
        let floor = self.floor;
        if all_pass(values, |x| x * factor <= floor) {
            return;
        }
        for run in values.chunks(RUN) {
            let mut keepers = widest(
                #[inline(always)]
                || above(run, factor, self.floor),
            );
            while keepers != 0 {
                self.values.push(run[keepers.trailing_zeros() as usize] * factor);
                keepers &= keepers - 1;
            }
            if self.values.len() >= 2 * self.capacity {
                self.trim();
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.offer(&other.values, 1.0, other.exponent);
    }

    /// Drops all but the largest values.
    fn trim(&mut self) {
        if self.values.len() > self.capacity {
            let last = self.capacity - 1;
            self.floor = *self.values.select_nth_unstable_by(last, |a, b| b.total_cmp(a)).1;
            self.values.truncate(self.capacity);
        }
    }

    /// Up to `count` of the largest values in ascending order, in multiples of `2^exponent`.
    pub fn largest(&self, count: usize, exponent: f64) -> Vec<f64> {
        let factor = rescaling(self.exponent, exponent);
        let mut values: Vec<f64> = self.values.iter().map(|x| x * factor).collect();
        values.sort_unstable_by(f64::total_cmp);
        values.split_off(values.len().saturating_sub(count.min(self.capacity)))
    }
}

/// A bit for each value that exceeds `floor` once it is multiplied by `factor`.
#[inline(always)]
fn above(run: &[f64], factor: f64, floor: f64) -> u64 {
    let mut bits = 0;
    for (i, &x) in run.iter().enumerate() {
        bits |= u64::from(x * factor > floor) << i;
    }
    bits
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Key;

    #[test]
    fn keeps_the_largest_across_scales() {
        let mut stream = Key([1, 2]).stream();
        let (mut tail, mut all) = (Tail::new(50), Vec::new());
        for exponent in [0, 2, -1, 3, 1] {
            let block: Vec<f64> = (0..1001).map(|_| stream.normal()).collect();
            tail.offer(&block, -1.0, exponent.into());
            all.extend(block.iter().map(|x| -x * 2f64.powi(exponent - 3)));
        }
        all.sort_by(f64::total_cmp);
        assert_eq!(tail.largest(50, 3.0), all[all.len() - 50..]);
    }
}
