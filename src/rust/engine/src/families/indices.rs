//! Indices drawn as `sample.int()` draws them: from 1, and in random order.

use super::Tick;
use super::algorithm::{self, Algorithm};
use super::alias::{AliasTable, largest_weight};
use crate::error::{Result, try_filled, try_reserve};
use crate::invalid;
use crate::special::ln;
use crate::stream::{BLOCK, Block, Lanes, Stream};

/// Steps between two ticks, and roughly the nanoseconds that each takes.
const STEPS: usize = 1 << 14;
const STEP_COST: usize = 8;
/// Up to this many draws, a search through what is there beats building anything.
const FEW: usize = 8;

/// One of the types in which R holds an index.
pub trait Index: Copy {
    fn from_zero_based(index: u64) -> Self;
}

impl Index for f64 {
    #[inline(always)]
    fn from_zero_based(index: u64) -> Self {
        (index as i64 + 1) as f64
    }
}

impl Index for i32 {
    #[inline(always)]
    fn from_zero_based(index: u64) -> Self {
        index as i32 + 1
    }
}

/// Fills `out` with indices from 1 to `n`. It is an error if they cannot be drawn.
pub fn indices<T: Index>(
    n: u64,
    replace: bool,
    weights: Option<&[f64]>,
    stream: &mut Stream,
    out: &mut [T],
    tick: Tick,
) -> Result<()> {
    check(n, out.len() as u64, replace, weights)?;
    let replace = replace || out.len() == 1;
    match weights {
        None if replace => steps(out, tick, |_, x| *x = T::from_zero_based(stream.below(n))),
        None => distinct(n, stream, out, tick),
        Some(weights) if replace => weighted(weights, stream, out, tick),
        Some(weights) => weighted_distinct(weights, stream, out, tick),
    }
}

/// Whether `size` indices can be drawn, with base R's words for each fault.
#[inline]
pub fn check(n: u64, size: u64, replace: bool, weights: Option<&[f64]>) -> Result<()> {
    if let Some(weights) = weights.filter(|weights| weights.len() as u64 != n) {
        let given = weights.len();
        Err(invalid!("incorrect number of probabilities: `prob` has {given} for {n} items."))
    } else if n == 0 && size > 0 {
        Err(invalid!("invalid first argument: there is nothing to sample from."))
    } else if !replace && size > n {
        Err(invalid!(
            "cannot take a sample larger than the population when 'replace = FALSE': `size` is \
             {size} for {n} items."
        ))
    } else {
        Ok(())
    }
}

#[inline(always)]
fn steps<T>(out: &mut [T], tick: Tick, mut step: impl FnMut(usize, &mut T)) -> Result<()> {
    for (chunk, out) in out.chunks_mut(STEPS).enumerate() {
        out.iter_mut().enumerate().for_each(|(i, x)| step(chunk * STEPS + i, x));
        tick(out.len() * STEP_COST)?;
    }
    Ok(())
}

/// Puts `values` in random order (Durstenfeld 1964, "Algorithm 235: random permutation").
pub fn shuffle<T>(values: &mut [T], stream: &mut Stream, tick: Tick) -> Result<()> {
    for start in (1..values.len()).step_by(STEPS) {
        let (end, mut local) = (values.len().min(start + STEPS), stream.clone());
        for i in start..end {
            values.swap(i, local.below(i as u64 + 1) as usize);
        }
        *stream = local;
        tick((end - start) * STEP_COST)?;
    }
    Ok(())
}

fn distinct<T: Index>(n: u64, stream: &mut Stream, out: &mut [T], tick: Tick) -> Result<()> {
    let size = out.len() as u64;
    if size == n {
        steps(out, tick, |i, x| *x = T::from_zero_based(i as u64))?;
        return shuffle(out, stream, tick);
    }
    let (mut on_stack, mut on_heap) = ([0; 16], Vec::new());
    let fits_bits = n <= 64 * (on_stack.len() as u64).max(2 * size);
    let words = if fits_bits { n.div_ceil(64) } else { (2 * size).next_power_of_two() } as usize;
    if words > on_stack.len() {
        on_heap = try_filled(0, words)?;
    }
    let seen = if on_heap.is_empty() { &mut on_stack[..words] } else { &mut on_heap[..] };
    if !fits_bits {
        return until_new(n, stream, out, tick, |pick| insert_hashed(seen, pick));
    }
    if 2 * size <= n {
        return until_new(n, stream, out, tick, |pick| insert_bit(seen, pick));
    }
    // Choosing those to leave out keeps repeats rare.
    until_new(n, stream, &mut out[..(n - size) as usize], tick, |pick| insert_bit(seen, pick))?;
    let (mut word, mut free) = (0, !seen[0]);
    steps(out, tick, |_, x| {
        while free == 0 {
            word += 1;
            free = !seen[word];
        }
        *x = T::from_zero_based(64 * word as u64 + u64::from(free.trailing_zeros()));
        free &= free - 1;
    })?;
    shuffle(out, stream, tick)
}

/// Draws with replacement, and keeps each pick that `is_new`.
#[inline(always)]
fn until_new<T: Index>(
    n: u64,
    stream: &mut Stream,
    out: &mut [T],
    tick: Tick,
    mut is_new: impl FnMut(u64) -> bool,
) -> Result<()> {
    for out in out.chunks_mut(STEPS) {
        let (mut filled, mut local) = (0, stream.clone());
        while let Some(x) = out.get_mut(filled) {
            let pick = local.below(n);
            *x = T::from_zero_based(pick);
            filled += usize::from(is_new(pick));
        }
        *stream = local;
        tick(out.len() * STEP_COST)?;
    }
    Ok(())
}

#[inline(always)]
fn insert_bit(bits: &mut [u64], pick: u64) -> bool {
    let (word, bit) = (&mut bits[(pick / 64) as usize], 1 << (pick % 64));
    let is_new = *word & bit == 0;
    *word |= bit;
    is_new
}

/// Linear probing. Picks are uniform, so their low bits are hash enough.
#[inline(always)]
fn insert_hashed(slots: &mut [u64], pick: u64) -> bool {
    let mask = slots.len() - 1;
    let mut slot = pick as usize & mask;
    while slots[slot] != 0 && slots[slot] != pick + 1 {
        slot = (slot + 1) & mask;
    }
    std::mem::replace(&mut slots[slot], pick + 1) == 0
}

fn weighted<T: Index>(
    weights: &[f64],
    stream: &mut Stream,
    out: &mut [T],
    tick: Tick,
) -> Result<()> {
    let total: f64 = weights.iter().sum();
    if out.len() > FEW || !(1e-280..1e280).contains(&total) {
        let table = AliasTable::new(weights)?;
        return steps(out, tick, |_, x| *x = T::from_zero_based(table.draw(stream) as u64));
    }
    largest_weight(weights)?;
    for x in out {
        // The running sum ends at exactly `total`, which the target is below.
        let (target, mut sum, mut passed) = (stream.uniform() * total, 0.0, 0);
        for weight in weights {
            sum += weight;
            passed += u64::from(sum <= target);
        }
        *x = T::from_zero_based(passed);
    }
    tick(weights.len() * FEW)
}

/// Each item arrives after an exponential time whose rate is its weight, and the first to arrive
/// are the sample (Efraimidis and Spirakis 2006, "Weighted random sampling with a reservoir").
fn weighted_distinct<T: Index>(
    weights: &[f64],
    stream: &mut Stream,
    out: &mut [T],
    tick: Tick,
) -> Result<()> {
    largest_weight(weights)?;
    let is_moderate = weights.iter().all(|&w| w == 0.0 || (1e-280..1e280).contains(&w));
    let mut arrivals: Vec<(u64, usize)> = Vec::new();
    try_reserve(&mut arrivals, weights.len())?;
    for (index, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
        let wait = stream.exponential();
        // Positive doubles sort as their bits do, and no log time is below -1024.
        let time = if is_moderate { wait / weight } else { ln(wait) - ln(weight) + 1024.0 };
        arrivals.push((time.to_bits(), index));
        if index % STEPS == STEPS - 1 {
            tick(STEPS * STEP_COST)?;
        }
    }
    let (size, positive) = (out.len(), arrivals.len());
    if size > positive {
        return Err(invalid!(
            "too few positive probabilities: `prob` has {positive} for a `size` of {size}."
        ));
    }
    sort_earliest(&mut arrivals, size, tick)?;
    steps(out, tick, |i, x| *x = T::from_zero_based(arrivals[i].1 as u64))
}

/// Sorts the `count` earliest to the front, in pieces short enough to answer an interrupt.
fn sort_earliest(arrivals: &mut [(u64, usize)], count: usize, tick: Tick) -> Result<()> {
    const PIECE: usize = 1 << 22;
    if count < arrivals.len() {
        arrivals.select_nth_unstable(count);
    }
    tick(arrivals.len() * STEP_COST)?;
    if count <= PIECE {
        arrivals[..count].sort_unstable();
        return Ok(());
    }
    sort_earliest(&mut arrivals[..count], count / 2, tick)?;
    sort_earliest(&mut arrivals[count / 2..count], count - count / 2, tick)
}

/// Items set up for many draws with replacement.
pub enum Population {
    Equal(u64),
    Weighted(AliasTable),
}

impl Population {
    /// Checks a sample's arguments, and sets its items up if blocks can draw it. If not, it is
    /// for [`indices`].
    pub fn for_sample(
        n: u64,
        size: u64,
        replace: bool,
        weights: Option<&[f64]>,
    ) -> Result<Option<Self>> {
        check(n, size, replace, weights)?;
        Ok(match weights {
            _ if !replace || size <= FEW as u64 => None,
            None => Some(Self::Equal(n)),
            Some(weights) => Some(Self::Weighted(AliasTable::new(weights)?)),
        })
    }

    /// Fills `out` with indices from 1, in blocks. There must be at least one item.
    pub fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        algorithm::fill(self, stream, out);
    }
}

impl Algorithm for Population {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        f64::from_zero_based(match self {
            Self::Equal(n) => stream.below(*n),
            Self::Weighted(table) => table.draw(stream) as u64,
        })
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        const TWO_TO_52: f64 = (1u64 << 52) as f64;
        let words = lanes.words();
        let n = match self {
            Self::Equal(n) => *n,
            Self::Weighted(table) => {
                for i in 0..BLOCK {
                    out[i] = f64::from_zero_based(table.index(words[i]) as u64);
                }
                return;
            }
        };
        if let Ok(n) = u32::try_from(n) {
            // The product of `Stream::below`, from the halves that vector instructions multiply.
            let mut may_be_rejected = 0;
            for i in 0..BLOCK {
                let low = u64::from(words[i] as u32) * u64::from(n);
                let high = (words[i] >> 32) * u64::from(n) + (low >> 32);
                may_be_rejected += u64::from(high << 32 == 0);
                out[i] = f64::from_bits(TWO_TO_52.to_bits() | high >> 32) - (TWO_TO_52 - 1.0);
            }
            if may_be_rejected == 0 {
                return;
            }
        }
        for (x, bits) in out.iter_mut().zip(*words) {
            *x = f64::from_zero_based(lanes.spare.below_from(bits, n));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Key;
    use std::collections::HashSet;

    #[test]
    fn every_method_gives_distinct_indices_in_range() {
        let mut stream = Key([5, 6]).stream();
        for n in [1, 2, 63, 64, 65, 1024, 1025, 40_000, 1 << 50] {
            for size in [0, 1, 2, 8, 9, n / 2, n / 2 + 1, n - 1, n] {
                if size <= n.min(40_000) {
                    let mut out = vec![0.0; size as usize];
                    indices(n, false, None, &mut stream, &mut out, &mut |_| Ok(())).unwrap();
                    let seen: HashSet<u64> = out.iter().map(|&x| x as u64).collect();
                    assert_eq!(seen.len(), out.len());
                    assert!(seen.iter().all(|index| (1..=n).contains(index)));
                }
            }
        }
    }
}
