//! How an estimate's points are spread, and how they are cut into units of work.

use crate::error::{Result, try_filled};
use crate::host::Context;
use crate::stream::Stream;
use serde::{Deserialize, Serialize};
use sobol_burley::{NUM_DIMENSIONS, parts::sobol_rev};

/// The most points in a unit. It is also the length of the Sobol sequence that we have.
const LARGEST_UNIT: u64 = 1 << 16;
/// The most strata, over all coordinates, that a replicate may hold in memory.
const LARGEST_TABLE: u64 = 1 << 22;
/// Independent points make about this many units, which are the steps of the running estimate.
const UNITS_WANTED: u64 = 128;
const SMALLEST_UNIT: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Method {
    /// Independent points.
    Plain,
    /// Independent pairs, made from uniforms `u` and `1 - u`.
    Antithetic,
    /// Independent replicates of a grid with a point in each cell, which is also a Latin hypercube
    /// (Tang 1993, "Orthogonal array-based Latin hypercubes").
    Stratified,
    /// Independent nested scramblings of Sobol points (Owen 1995, "Randomly permuted (t, m, s)-nets
    /// and (t, s)-sequences"), with Joe and Kuo's (2008) direction numbers.
    Sobol,
}

impl Method {
    /// Whether each unit is one observation, rather than each point or pair.
    pub fn is_replicated(self) -> bool {
        matches!(self, Method::Stratified | Method::Sobol)
    }
}

#[derive(Clone, Debug)]
pub struct Design {
    pub method: Method,
    /// The number of points: what was asked for, rounded up to whole pairs or replicates.
    pub points: u64,
    pub unit_size: u64,
    /// Uniforms in a point.
    pub dim: usize,
    /// The cells of a stratified grid along each coordinate.
    levels: Vec<usize>,
}

impl Design {
    /// A design of `n` points or a few more, in at least `replicates` replicates if it has any.
    pub fn new(method: Method, n: u64, dim: usize, replicates: u64) -> Self {
        let largest = (LARGEST_TABLE / dim.max(1) as u64).clamp(1, LARGEST_UNIT);
        // A few more replicates often divide `n` exactly.
        let exact = (replicates..replicates + replicates / 2).find(|count| n % count == 0);
        let share = n.div_ceil(exact.unwrap_or(replicates)).clamp(1, largest);
        let levels = if method == Method::Stratified { grid(share as usize, dim) } else { vec![] };
        let unit_size = match method {
            Method::Stratified => levels.iter().product::<usize>() as u64,
            Method::Sobol => 1 << (n / replicates).clamp(1, largest).ilog2(),
            _ => (n / UNITS_WANTED).next_power_of_two().clamp(SMALLEST_UNIT, LARGEST_UNIT),
        };
        let points = match method {
            Method::Plain => n,
            Method::Antithetic => n.next_multiple_of(2),
            _ => n.next_multiple_of(unit_size),
        };
        Self { method, points, unit_size, dim, levels }
    }

    pub fn units(&self) -> u64 {
        self.points.div_ceil(self.unit_size)
    }

    pub fn size_of(&self, unit: u64) -> usize {
        self.unit_size.min(self.points - unit * self.unit_size) as usize
    }

    /// Makes a new replicate: for each coordinate in turn, the stratum of each point. Every
    /// coordinate has one point in each of its `unit_size` strata.
    pub fn randomise(&self, strata: &mut Vec<u16>, cx: &mut Context) -> Result<()> {
        let size = self.unit_size as usize;
        if strata.is_empty() {
            *strata = try_filled(0, size * self.dim)?;
        }
        let (mut scratch, mut stride) = (vec![0; size], 1);
        for (j, strata) in strata.chunks_exact_mut(size).enumerate() {
            cx.tick(4 * size)?;
            if self.method == Method::Sobol && j < NUM_DIMENSIONS as usize {
                scrambled_sobol(j as u32, strata, &mut scratch, &mut cx.stream);
            } else {
                let levels = self.levels.get(j).copied().unwrap_or(1);
                latin_grid(levels, stride, strata, &mut scratch, &mut cx.stream);
                stride *= levels;
            }
        }
        Ok(())
    }

    /// The uniforms of a unit's points from number `start` on. An antithetic block's second half
    /// mirrors its first.
    pub fn uniforms(&self, strata: &[u16], start: usize, out: &mut [f64], stream: &mut Stream) {
        if self.method == Method::Antithetic {
            let (first, second) = out.split_at_mut(out.len() / 2);
            for (u, mirror) in first.iter_mut().zip(second) {
                *u = stream.uniform();
                *mirror = 1.0 - *u;
            }
            return;
        }
        let size = self.unit_size as usize;
        let width = 1.0 / size as f64;
        for (i, point) in out.chunks_exact_mut(self.dim).enumerate() {
            for (j, u) in point.iter_mut().enumerate() {
                let stratum = f64::from(strata[j * size + start + i]);
                *u = ((stratum + stream.uniform()) * width).min(1.0 - f64::EPSILON / 2.0);
            }
        }
    }
}

/// Nearly equal numbers of levels for `dim` coordinates, whose product is at most `cells`.
fn grid(cells: usize, dim: usize) -> Vec<usize> {
    let mut left = cells;
    let share = |sharers: usize| {
        let root = (libm::pow(left as f64, 1.0 / sharers as f64) + 1e-9) as usize;
        // With too few cells to go round, the first coordinates get them.
        let levels = root.max(2).min(left);
        left /= levels;
        levels
    };
    (1..=dim).rev().map(share).collect()
}

/// One coordinate of a grid: point `i` is at level `i / stride % levels`, and the points at a
/// level share out its strata at random.
fn latin_grid(
    levels: usize,
    stride: usize,
    strata: &mut [u16],
    pool: &mut [u16],
    stream: &mut Stream,
) {
    let per_level = strata.len() / levels;
    for (level, pool) in pool.chunks_exact_mut(per_level).enumerate() {
        for i in 0..per_level {
            let other = if i == 0 { 0 } else { stream.below(i as u64 + 1) as usize };
            pool[i] = pool[other];
            pool[other] = (level * per_level + i) as u16;
        }
    }
    for (round, strata) in strata.chunks_exact_mut(stride * levels).enumerate() {
        for (level, strata) in strata.chunks_exact_mut(stride).enumerate() {
            strata.copy_from_slice(&pool[level * per_level + round * stride..][..stride]);
        }
    }
}

/// One coordinate of a Sobol net whose size is a power of two, with every digit flipped or not by
/// a coin that depends on the digits before it.
fn scrambled_sobol(coordinate: u32, strata: &mut [u16], image: &mut [u16], stream: &mut Stream) {
    let digits = strata.len().ilog2();
    (image[0], strata[0]) = (0, 0);
    for digit in 0..digits {
        let known = 1 << digit;
        let mut coins = 0;
        for prefix in (0..known).rev() {
            coins = if (known - 1 - prefix) % 64 == 0 { stream.next_u64() } else { coins >> 1 };
            let flipped = image[prefix] << 1 | (coins & 1) as u16;
            (image[2 * prefix], image[2 * prefix + 1]) = (flipped, flipped ^ 1);
        }
        let direction = sobol_rev(1 << (31 - digit), coordinate).reverse_bits() >> (32 - digits);
        let (done, next) = strata.split_at_mut(known);
        next.iter_mut().zip(done).for_each(|(new, old)| *new = *old ^ direction as u16);
    }
    strata.iter_mut().for_each(|stratum| *stratum = image[usize::from(*stratum)]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runner::{Backend, Runner};
    use crate::stream::Key;
    use std::collections::HashSet;

    fn replicate(method: Method, size: u64, dim: usize) -> (Design, Vec<u16>) {
        let (design, mut strata) = (Design::new(method, size, dim, 1), Vec::new());
        let runner = Runner::new(None, 1, Backend::Threads);
        design.randomise(&mut strata, &mut runner.context(Key([5, 6]))).unwrap();
        (design, strata)
    }

    /// How many cells of a grid with these levels hold a point.
    fn cells_filled(strata: &[u16], size: usize, levels: &[usize]) -> usize {
        let cell = |i: usize| -> Vec<usize> {
            let level = |(j, levels)| usize::from(strata[j * size + i]) * levels / size;
            levels.iter().copied().enumerate().map(level).collect()
        };
        (0..size).map(cell).collect::<HashSet<_>>().len()
    }

    #[test]
    fn every_coordinate_fills_its_strata() {
        for method in [Method::Stratified, Method::Sobol] {
            for (size, dim) in [(1, 2), (1000, 1), (1000, 3), (64, 300), (65536, 2)] {
                let (design, strata) = replicate(method, size, dim);
                for column in strata.chunks(design.unit_size as usize) {
                    assert_eq!(cells_filled(column, column.len(), &[column.len()]), column.len());
                }
            }
        }
    }

    #[test]
    fn a_stratified_replicate_fills_its_grid() {
        let (design, strata) = replicate(Method::Stratified, 1100, 3);
        assert_eq!(design.levels, [10, 10, 11]);
        assert_eq!(cells_filled(&strata, 1100, &design.levels), 1100);
    }

    #[test]
    fn scrambling_keeps_the_net() {
        let (_, strata) = replicate(Method::Sobol, 1024, 2);
        for digits in 0..=10 {
            assert_eq!(cells_filled(&strata, 1024, &[1 << digits, 1024 >> digits]), 1024);
        }
    }
}
