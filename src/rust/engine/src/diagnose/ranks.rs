//! Quantiles and normal scores, all from one sort.

use super::Layout;
use super::ess::Halves;
use crate::error::{Result, try_filled, try_reserve};
use crate::host::Context;
use crate::special::normal;

/// The longest slice that is sorted without a check for an interrupt.
const SORTED_AT_ONCE: usize = 1 << 21;

/// A draw, as an integer that sorts as it does, and its index.
type Entry = (i64, usize);

/// Draws without NaN, in increasing order.
pub struct Ranking {
    sorted: Vec<Entry>,
}

impl Ranking {
    pub fn new(draws: &[f64], cx: &mut Context) -> Result<Self> {
        let mut sorted = Vec::new();
        try_reserve(&mut sorted, draws.len())?;
        sorted.extend(draws.iter().enumerate().map(|(i, x)| (flip(x.to_bits() as i64), i)));
        sort(&mut sorted, cx)?;
        Ok(Self { sorted })
    }

    pub fn quantile(&self, probability: f64) -> f64 {
        quantile(self.sorted.len(), probability, |index| value(self.sorted[index]))
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub fn into_scorer(self, layout: Layout) -> Scorer {
        let mut sorted = self.sorted;
        if layout.iterations % 2 == 1 {
            sorted.retain_mut(|(_, index)| layout.place(*index).map(|new| *index = new).is_some());
        }
        Scorer { sorted, length: layout.half(), known: Vec::new() }
    }
}

/// R's default quantile, type 7, of `count` values of which `nth` gives each in increasing order.
fn quantile(count: usize, probability: f64, mut nth: impl FnMut(usize) -> f64) -> f64 {
    let rank = 1.0 + (count - 1) as f64 * probability;
    let (below, above) = (nth(rank.floor() as usize - 1), nth(rank.ceil() as usize - 1));
    let weight = rank.fract();
    if below == above { below } else { (1.0 - weight) * below + weight * above }
}

/// A few quantiles without the cost of a sort.
pub fn select_quantiles(draws: &[f64], probabilities: [f64; 2]) -> Result<[f64; 2]> {
    let mut values = try_filled(0.0, draws.len())?;
    values.copy_from_slice(draws);
    let mut nth = |index| *values.select_nth_unstable_by(index, f64::total_cmp).1;
    Ok(probabilities.map(|probability| quantile(draws.len(), probability, &mut nth)))
}

/// Replaces the draws of half-chains by the normal quantiles of their ranks.
pub struct Scorer {
    sorted: Vec<Entry>,
    length: usize,
    /// The scores of the lower half of the ranks, in steps of a half, once they have been needed.
    known: Vec<f64>,
}

impl Scorer {
    pub fn scores(&mut self, cx: &mut Context) -> Result<Halves> {
        let count = self.sorted.len();
        let mut scores = try_filled(0.0, count)?;
        if self.known.is_empty() {
            self.known = try_filled(f64::NAN, count)?;
        }
        let mut below = 0;
        for ties in self.sorted.chunk_by(|&a, &b| value(a) == value(b)) {
            cx.tick(20)?;
            // Twice the mean rank from zero, counted from each end.
            let upward = 2 * below + ties.len() - 1;
            let downward = 2 * (count - 1) - upward;
            let nearer = upward.min(downward);
            if self.known[nearer].is_nan() {
                // Blom's offset of 3/8.
                let probability = (nearer as f64 / 2.0 + 0.625) / (count as f64 + 0.25);
                self.known[nearer] = normal::quantile(probability, true, false);
            }
            let score = if upward <= downward { self.known[nearer] } else { -self.known[nearer] };
            ties.iter().for_each(|&(_, index)| scores[index] = score);
            below += ties.len();
        }
        Ok(Halves::new(scores, self.length))
    }

    /// The scores of the distances from `centre`, which reveal chains that differ in spread.
    pub fn scores_of_distances(&mut self, centre: f64, cx: &mut Context) -> Result<Halves> {
        if !centre.is_finite() {
            return Ok(Halves::new(Vec::new(), 0));
        }
        // The distances on each side of the centre are in order already, so a merge sorts them.
        let distance = |entry: &Entry| ((value(*entry) - centre).abs().to_bits() as i64, entry.1);
        let (left, right) =
            self.sorted.split_at(self.sorted.partition_point(|&e| value(e) < centre));
        let mut left = left.iter().rev().map(distance).peekable();
        let mut merged = Vec::new();
        try_reserve(&mut merged, self.sorted.len())?;
        for entry in right.iter().map(distance) {
            while let Some(nearer) = left.next_if(|other| other.0 < entry.0) {
                merged.push(nearer);
            }
            merged.push(entry);
        }
        merged.extend(left);
        self.sorted = merged;
        self.scores(cx)
    }
}

/// Turns the bits of a double into an integer of the same order, and back.
fn flip(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

fn value((key, _): Entry) -> f64 {
    f64::from_bits(flip(key) as u64)
}

fn sort(entries: &mut [Entry], cx: &mut Context) -> Result<()> {
    cx.tick(20 * entries.len())?;
    if entries.len() <= SORTED_AT_ONCE {
        entries.sort_unstable_by_key(|entry| entry.0);
        return Ok(());
    }
    let (lower, _, upper) = entries.select_nth_unstable_by_key(entries.len() / 2, |entry| entry.0);
    sort(lower, cx)?;
    sort(upper, cx)
}
