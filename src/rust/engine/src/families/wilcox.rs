//! Wilcoxon's rank sum statistic. The smaller group's ranks are chosen by Floyd's algorithm
//! (Bentley and Floyd 1987, "A sample of brilliance"), once a long range has been halved, with
//! hypergeometric shares, into pieces that fit a small set of bits.

use super::algorithm::{Algorithm, Recipe, Regime};
use super::definition::{Definition, Parameters};
use super::hyper;
use crate::special::round;
use crate::stream::Stream;
use crate::value::INTEGER_MAX;

/// The sum of `count` different numbers from `0..range`.
fn sum_of_choice(count: u64, range: u64, stream: &mut Stream) -> u64 {
    match (count, range) {
        (0, _) => 0,
        (1, _) => stream.below(range),
        (_, ..=64) => floyd::<1>(count, range, stream),
        (_, ..=512) => floyd::<8>(count, range, stream),
        (_, ..=16384) => floyd::<256>(count, range, stream),
        _ => {
            let (low, high) = (range / 2, range - range / 2);
            let in_low = hyper::regime(low as f64, high as f64, count as f64).draw(stream) as u64;
            let in_high = count - in_low;
            sum_of_choice(in_low, low, stream)
                + sum_of_choice(in_high, high, stream)
                + in_high * low
        }
    }
}

#[inline(always)]
fn floyd<const WORDS: usize>(count: u64, range: u64, stream: &mut Stream) -> u64 {
    let (mut taken, mut sum, mut local) = ([0u64; WORDS], 0, stream.clone());
    for top in range - count..range {
        let pick = local.below(top + 1);
        let is_taken = taken[pick as usize / 64 % WORDS] >> (pick % 64) & 1;
        let pick = pick + is_taken * (top - pick);
        taken[pick as usize / 64 % WORDS] |= 1 << (pick % 64);
        sum += pick;
    }
    *stream = local;
    sum
}

pub struct RankSum;

impl Definition for RankSum {
    const NAME: &str = "wilcox";
    const PARAMETERS: &[&str] = &["m", "n"];
    const IS_DISCRETE: bool = true;
    const HAS_DENSITY: bool = false;

    fn algorithm([m, n, _]: Parameters) -> Regime<impl Algorithm> {
        let (fewer, total) = (round(m.min(n)), round(m) + round(n));
        if fewer == 0.0 {
            return Regime::Point(0.0);
        }
        if fewer < 0.0 || total > INTEGER_MAX {
            return Regime::Invalid;
        }
        let (fewer, total) = (fewer as u64, total as u64);
        Regime::Random(Recipe(move |stream: &mut Stream| {
            (sum_of_choice(fewer, total, stream) - fewer * (fewer - 1) / 2) as i64 as f64
        }))
    }

    fn cost([m, n, _]: Parameters) -> f64 {
        10.0 + 10.0 * m.min(n).min(INTEGER_MAX)
    }
}
