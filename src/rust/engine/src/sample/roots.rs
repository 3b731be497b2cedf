//! The generalised inverse of a function that never decreases, at many targets at once.

use super::floats::{above, below, part_way, steps_between};
use crate::error::Result;
use crate::host::Context;

/// A range within which a function first reaches `target`.
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    pub target: f64,
    pub low: f64,
    pub high: f64,
}

struct Search {
    index: usize,
    /// The function less the target, at each end.
    misses: [f64; 2],
    last_moved: Option<usize>,
    /// Doubles in the bracket when it was last checked for progress.
    width: u64,
}

/// Narrows each bracket to neighbouring doubles, or whole numbers, with the function short of the
/// target at `low` and not at `high`. Where it is short nowhere or everywhere, the bracket closes
/// on that end.
///
/// Steps are by the Illinois rule (Dowell and Jarratt 1971, "A modified regula falsi method for
/// computing the root of an equation"), with bisection whenever that is slow.
pub fn narrow(
    brackets: &mut [Bracket],
    is_whole: bool,
    mut function: impl FnMut(&[f64], &mut [f64], &mut Context) -> Result<()>,
    cx: &mut Context,
) -> Result<()> {
    let mut xs: Vec<f64> = brackets.iter().flat_map(|b| [b.low, b.high]).collect();
    let mut ys = vec![0.0; xs.len()];
    function(&xs, &mut ys, cx)?;
    let mut open = Vec::new();
    for (index, (bracket, ends)) in brackets.iter_mut().zip(ys.chunks(2)).enumerate() {
        if ends[0] >= bracket.target {
            bracket.high = bracket.low;
        } else if ends[1] < bracket.target {
            bracket.low = bracket.high;
        } else {
            let misses = [ends[0] - bracket.target, ends[1] - bracket.target];
            open.push(Search { index, misses, last_moved: None, width: u64::MAX });
        }
    }
    for round in 0.. {
        xs.clear();
        open.retain_mut(|search| {
            let next = search.next(&brackets[search.index], is_whole, round % 3 == 2);
            xs.extend(next);
            next.is_some()
        });
        if open.is_empty() {
            break;
        }
        function(&xs, &mut ys[..xs.len()], cx)?;
        cx.tick(100 * xs.len())?;
        for ((search, &x), &y) in open.iter_mut().zip(&xs).zip(&ys) {
            let bracket = &mut brackets[search.index];
            let end = usize::from(y >= bracket.target);
            *[&mut bracket.low, &mut bracket.high][end] = x;
            search.misses[end] = y - bracket.target;
            if search.last_moved.replace(end) == Some(end) {
                search.misses[1 - end] *= 0.5;
            }
        }
    }
    Ok(())
}

impl Search {
    fn next(&mut self, bracket: &Bracket, is_whole: bool, checks_progress: bool) -> Option<f64> {
        let (low, high) = (bracket.low, bracket.high);
        let step = if is_whole { 1.0 } else { 0.0 };
        let (first, last) = (above(low).max(low + step), below(high).min(high - step));
        if first > last {
            return None;
        }
        let mut x = low + (high - low) * (self.misses[0] / (self.misses[0] - self.misses[1]));
        let width = steps_between(low, high);
        if !x.is_finite() || (checks_progress && width > self.width / 4) {
            x = part_way(low, high, 2);
        }
        if checks_progress {
            self.width = width;
        }
        Some(if is_whole { x.round() } else { x }.clamp(first, last))
    }
}
