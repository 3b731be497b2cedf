//! The generalised inverse of a function that never decreases, at many targets at once.

use super::floats::{above, below, part_way, steps_between};
use crate::error::Result;
use crate::host::Context;

/// A value within this share of the target is as close as rounding lets it be.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The share of its first width to which a bracket must shrink, lest it end in a flat stretch.
const SHRINKAGE: f64 = 1e-9;

/// A range within which a function first reaches `target`.
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    pub target: f64,
    pub low: f64,
    pub high: f64,
}

struct Search {
    index: usize,
    /// The function less the target at each end, and the weight that interpolation gives it.
    misses: [f64; 2],
    weights: [f64; 2],
    last_moved: Option<usize>,
    /// Whether the last step left the function as it was.
    is_flat: bool,
    narrow_enough: f64,
    /// Doubles in the bracket when it was last checked for progress.
    doubles: u64,
}

/// Narrows each bracket, with the function short of the target at `low` and not at `high`, until
/// its ends are neighbouring doubles or whole numbers, or give the target but for rounding. Where
/// the function is short nowhere or everywhere, the bracket closes on that end.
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
            open.push(Search {
                index,
                misses: [ends[0] - bracket.target, ends[1] - bracket.target],
                weights: [1.0; 2],
                last_moved: None,
                is_flat: false,
                narrow_enough: SHRINKAGE * (bracket.high - bracket.low),
                doubles: u64::MAX,
            });
        }
    }
    for round in 0.. {
        xs.clear();
        open.retain_mut(|search| {
            let next = search.next(&brackets[search.index], is_whole, round % 4 == 3);
            xs.extend(next);
            next.is_some()
        });
        if open.is_empty() {
            break;
        }
        function(&xs, &mut ys[..xs.len()], cx)?;
        cx.tick(100 * xs.len())?;
        for ((search, &x), &y) in open.iter_mut().zip(&xs).zip(&ys) {
            search.take(&mut brackets[search.index], x, y);
        }
    }
    Ok(())
}

impl Search {
    fn next(&mut self, bracket: &Bracket, is_whole: bool, checks_progress: bool) -> Option<f64> {
        let (low, high, rounding) = (bracket.low, bracket.high, ROUNDING * bracket.target.abs());
        let step = if is_whole { 1.0 } else { 0.0 };
        let (first, last) = (above(low).max(low + step), below(high).min(high - step));
        // Once one end is close, aiming just past the target brings the other in.
        let aim = match self.misses.map(|miss| miss.abs() <= rounding) {
            _ if first > last => return None,
            [true, true] if high - low <= self.narrow_enough && !is_whole => return None,
            [true, false] => 0.5 * rounding,
            [false, true] => -0.5 * rounding,
            _ => 0.0,
        };
        let [short, over] = [0, 1].map(|end| (self.misses[end] - aim) * self.weights[end]);
        let mut x = low + (high - low) * (short / (short - over));
        let doubles = steps_between(low, high);
        if !x.is_finite() || self.is_flat || (checks_progress && doubles > self.doubles / 4) {
            x = if is_whole { 0.5 * low + 0.5 * high } else { part_way(low, high, 2) };
        }
        if checks_progress {
            self.doubles = doubles;
        }
        Some(if is_whole { x.round() } else { x }.clamp(first, last))
    }

    fn take(&mut self, bracket: &mut Bracket, x: f64, y: f64) {
        let end = usize::from(y >= bracket.target);
        *[&mut bracket.low, &mut bracket.high][end] = x;
        self.is_flat = self.misses[end] == y - bracket.target;
        (self.misses[end], self.weights[end]) = (y - bracket.target, 1.0);
        if self.last_moved.replace(end) == Some(end) {
            self.weights[1 - end] *= 0.5;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Key;
    use crate::testing::{check_property, runner};
    use proptest::collection::vec;

    /// Where `function` first reaches each target between -9 and 9, and the evaluations for each.
    fn solve(function: impl Fn(f64) -> f64, targets: &[f64]) -> (Vec<f64>, usize) {
        let mut brackets: Vec<_> =
            targets.iter().map(|&target| Bracket { target, low: -9.0, high: 9.0 }).collect();
        let (runner, mut count) = (runner(), 0);
        let counted = |xs: &[f64], ys: &mut [f64], _: &mut Context| {
            count += xs.len();
            ys.iter_mut().zip(xs).for_each(|(y, &x)| *y = function(x));
            Ok(())
        };
        narrow(&mut brackets, false, counted, &mut runner.context(Key([0, 0]))).unwrap();
        (brackets.iter().map(|bracket| bracket.high).collect(), count / targets.len())
    }

    #[test]
    fn a_smooth_function_is_solved_in_few_steps() {
        let targets: Vec<f64> = (1..1000).map(|i| f64::from(i) / 1000.0).collect();
        let (roots, steps) = solve(|x| 1.0 / (1.0 + (-x).exp()), &targets);
        assert!(roots.iter().zip(targets).all(|(x, p)| (x - (p / (1.0 - p)).ln()).abs() < 1e-11));
        assert!(steps < 20, "{steps} steps");
    }

    #[test]
    fn jumps_and_flat_stretches_give_the_leftmost_point() {
        assert_eq!(solve(f64::floor, &[-2.5, 0.0, 3.0]).0, [-2.0, 0.0, 3.0]);
        assert!((solve(|x| x.min(1.0), &[1.0]).0[0] - 1.0).abs() < 1e-7);
    }

    #[test]
    fn any_rising_cubic_is_solved_to_rounding() {
        check_property((0.0..5.0f64, 0.01..5.0f64, vec(-9.0..9.0f64, 1..20)), |(a, b, roots)| {
            let cubic = |x: f64| a * x * x * x + b * x;
            let targets: Vec<f64> = roots.iter().map(|&root| cubic(root)).collect();
            for (found, root) in solve(cubic, &targets).0.into_iter().zip(roots) {
                assert!((found - root).abs() <= 1e-14 * root.abs(), "{found} for {root}");
            }
        });
    }

    #[test]
    fn any_staircase_is_solved_at_its_very_steps() {
        check_property(vec(-9.0..9.0f64, 1..20), |mut steps| {
            steps.sort_by(f64::total_cmp);
            let count_below = |x: f64| steps.partition_point(|&step| step <= x) as f64;
            let targets: Vec<f64> = (0..steps.len()).map(|i| i as f64 + 0.5).collect();
            assert_eq!(solve(count_below, &targets).0, steps);
        });
    }
}
