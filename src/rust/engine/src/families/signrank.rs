//! Wilcoxon's signed rank statistic: the sum of the ranks whose random bit is set.

use super::algorithm::{Algorithm, Recipe, Regime};
use super::definition::{Definition, Parameters};
use crate::special::round;
use crate::stream::Stream;
use crate::value::INTEGER_MAX;

/// For each byte, the sum of the places of its set bits, with their number in the high half.
static BYTE_SUMS: [u32; 256] = {
    let (mut table, mut byte) = ([0; 256], 1usize);
    while byte < table.len() {
        table[byte] = table[byte & (byte - 1)] + byte.trailing_zeros() + (1 << 16);
        byte += 1;
    }
    table
};

/// The sum of `first + place` over the set bits of `word`.
#[inline(always)]
fn sum_of_ranks(word: u64, first: u64) -> u64 {
    let (mut packed, mut offsets) = (0, 0);
    for (index, byte) in (0..).zip(word.to_le_bytes()) {
        packed += BYTE_SUMS[usize::from(byte)];
        offsets += 8 * index * (BYTE_SUMS[usize::from(byte)] >> 16);
    }
    u64::from((packed & 0xFFFF) + offsets) + first * u64::from(packed >> 16)
}

pub struct SignedRank;

impl Definition for SignedRank {
    const NAME: &str = "signrank";
    const PARAMETERS: &[&str] = &["n"];
    const IS_DISCRETE: bool = true;
    const HAS_DENSITY: bool = false;

    #[inline(always)]
    fn algorithm([n, ..]: Parameters) -> Regime<impl Algorithm> {
        if !(0.0..=INTEGER_MAX).contains(&round(n)) {
            return Regime::Invalid;
        }
        let (words, extra) = (round(n) as u64 / 64, round(n) as u64 % 64);
        Regime::Random(Recipe(move |stream: &mut Stream| {
            let mut sum = sum_of_ranks(stream.next_u64() & ((1 << extra) - 1), 64 * words + 1);
            for word in 0..words {
                sum += sum_of_ranks(stream.next_u64(), 64 * word + 1);
            }
            sum as i64 as f64
        }))
    }

    fn cost([n, ..]: Parameters) -> f64 {
        5.0 + n.min(INTEGER_MAX) / 16.0
    }
}
