//! The exact null distributions of Wilcoxon's and Kendall's statistics, from generating functions
//! (Harding 1984, "An efficient, minimal-storage procedure for calculating the Mann-Whitney U,
//! generalized U and similar distributions").
//!
//! A p-value such as 1/20 is often compared with 0.05, so masses are summed from the nearer end
//! one by one, which rounds as R does.

use super::cache::{Key, table};
use crate::special::{Tail, round};
use std::f64::consts::LN_2;

/// With more observations, the counts of arrangements overflow 128 bits.
const MAX_OBSERVATIONS: f64 = 126.0;

/// R's `pwilcox()`.
pub fn rank_sum_cdf(q: f64, m: f64, n: f64, tail: Tail) -> Option<f64> {
    let (fewer, more) = (size(m.min(n))?, size(m.max(n))?);
    size(m + n)?;
    let sums = table(Key::RankSum(fewer, more), || {
        // The product over i of (1 - z^(more + i)) / (1 - z^i).
        let mut counts = start_of_product(fewer * more);
        let mut total = 1u128;
        for i in 1..=fewer {
            for k in (more + i..counts.len()).rev() {
                counts[k] = counts[k].wrapping_sub(counts[k - more - i]);
            }
            for k in i..counts.len() {
                counts[k] = counts[k].wrapping_add(counts[k - i]);
            }
            let (top, bottom) = ((more + i) as u128, i as u128);
            total = total / bottom * top + total % bottom * top / bottom;
        }
        running_sums(&counts, |count| count / total as f64)
    });
    symmetric_cdf(&sums, fewer * more, q, tail)
}

/// R's `psignrank()`.
pub fn signed_rank_cdf(q: f64, n: f64, tail: Tail) -> Option<f64> {
    let largest = size(n)? * (size(n)? + 1) / 2;
    let sums = table(Key::SignedRank(n as usize), || {
        // The product over i of 1 + z^i.
        let mut counts = start_of_product(largest);
        for i in 1..=n as usize {
            for k in (i..counts.len()).rev() {
                counts[k] += counts[k - i];
            }
        }
        let chance = (-n * LN_2).exp();
        running_sums(&counts, |count| count * chance)
    });
    symmetric_cdf(&sums, largest, q, tail)
}

/// The chance of at most `q` concordant pairs among `n` independent ones (Kendall 1938).
pub fn kendall_cdf(q: f64, n: f64) -> Option<f64> {
    let sums = table(Key::Kendall(size(n)?), || {
        // The product over i of 1 + z + ... + z^(i - 1).
        let (mut counts, mut total) = (vec![1.0], 1.0);
        for i in 1..=n as usize {
            counts.resize(counts.len() + i - 1, 0.0);
            for k in (0..counts.len()).rev() {
                counts[k] = counts[(k + 1).saturating_sub(i)..=k].iter().sum();
            }
            total *= i as f64;
        }
        (1..counts.len()).for_each(|k| counts[k] += counts[k - 1]);
        counts.iter().map(|count| count / total).collect()
    });
    if q < 0.0 { Some(0.0) } else { sums.get(q as usize).copied() }
}

fn size(n: f64) -> Option<usize> {
    ((1.0..=MAX_OBSERVATIONS).contains(&n) && round(n) == n).then_some(n as usize)
}

/// The polynomial 1, with room for the lower half of a support that ends at `largest`.
fn start_of_product(largest: usize) -> Vec<u128> {
    (0..=largest / 2).map(|k| u128::from(k == 0)).collect()
}

fn running_sums(counts: &[u128], mass: impl Fn(f64) -> f64) -> Vec<f64> {
    let add = |sum: &mut f64, &count: &u128| {
        *sum += mass(count as f64);
        Some(*sum)
    };
    counts.iter().scan(0.0, add).collect()
}

fn symmetric_cdf(sums: &[f64], largest: usize, q: f64, tail: Tail) -> Option<f64> {
    if round(q) != q {
        return None;
    }
    Some(match q as usize {
        _ if q < 0.0 => tail.given_lower(0.0),
        k if k >= largest => tail.given_lower(1.0),
        k if k < sums.len() => tail.given_lower(sums[k]),
        k => tail.opposite().given_lower(sums[largest - k - 1]),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum_of_ranks(set: u32) -> f64 {
        (0..32).filter(|bit| set >> bit & 1 == 1).map(|bit| f64::from(bit + 1)).sum()
    }

    fn assert_matches(statistics: &[f64], cdf: impl Fn(f64, Tail) -> Option<f64>) {
        for q in (-1..70).map(f64::from) {
            let below = statistics.iter().filter(|&&s| s <= q).count() as f64;
            let share = below / statistics.len() as f64;
            assert!((cdf(q, Tail::LOWER).unwrap() - share).abs() < 1e-14);
            assert!((cdf(q, Tail::UPPER).unwrap() - (1.0 - share)).abs() < 1e-14);
        }
    }

    #[test]
    fn both_distributions_match_a_count_of_every_arrangement() {
        for (m, n) in [(1, 1), (3, 3), (7, 4), (5, 9)] {
            let sets = (0..1u32 << (m + n)).filter(|set| set.count_ones() == m);
            let least = f64::from(m * (m + 1) / 2);
            let statistics: Vec<f64> = sets.map(|set| sum_of_ranks(set) - least).collect();
            assert_matches(&statistics, |q, tail| rank_sum_cdf(q, m.into(), n.into(), tail));
        }
        for n in [1u32, 2, 7, 11] {
            let statistics: Vec<f64> = (0..1 << n).map(sum_of_ranks).collect();
            assert_matches(&statistics, |q, tail| signed_rank_cdf(q, n.into(), tail));
        }
    }

    #[test]
    fn kendalls_distribution_counts_permutations_by_their_inversions() {
        for (q, count) in (-1..).zip([0.0, 1.0, 4.0, 9.0, 15.0, 20.0, 23.0, 24.0]) {
            assert_eq!(kendall_cdf(q.into(), 4.0), Some(count / 24.0));
        }
    }

    #[test]
    fn the_largest_tables_are_symmetric_and_larger_ones_are_declined() {
        assert!((rank_sum_cdf(1984.0, 63.0, 63.0, Tail::LOWER).unwrap() - 0.5).abs() < 1e-14);
        assert!((signed_rank_cdf(4000.0, 126.0, Tail::LOWER).unwrap() - 0.5).abs() < 1e-13);
        assert_eq!(rank_sum_cdf(0.0, 3.0, 3.0, Tail::LOWER), Some(0.05));
        assert_eq!(rank_sum_cdf(5.0, 64.0, 63.0, Tail::LOWER), None);
        assert_eq!(rank_sum_cdf(5.0, f64::NAN, 3.0, Tail::LOWER), None);
        assert_eq!(signed_rank_cdf(f64::NAN, 5.0, Tail::LOWER), None);
    }
}
