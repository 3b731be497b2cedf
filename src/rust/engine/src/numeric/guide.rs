//! Finds which share of the unit interval a uniform falls in, in constant time (Chen and Asau
//! 1974, "On generating random variates from an empirical distribution").

/// Slots for each share. With more, fewer searches go past their first guess.
const SLOTS_PER_SHARE: usize = 16;
/// Beyond this many slots the table leaves the cache, and each share gets only one.
const SLOTS_IN_CACHE: usize = 1 << 13;

pub struct Guide {
    /// Where each share ends. The last is infinite, so that every search stops.
    ends: Vec<f64>,
    first_guesses: Vec<u32>,
    slots: f64,
}

impl Guide {
    /// From the increasing ends of one or more shares.
    pub fn new(mut ends: Vec<f64>) -> Self {
        ends.pop();
        ends.push(f64::INFINITY);
        let wanted = (ends.len() * SLOTS_PER_SHARE).min(SLOTS_IN_CACHE).max(ends.len());
        // A power of two makes the product with a uniform exact.
        let slots = wanted.next_power_of_two();
        let mut share = 0;
        let guess = |slot| {
            while ends[share] < slot as f64 / slots as f64 {
                share += 1;
            }
            share as u32
        };
        let first_guesses = (0..=slots).map(guess).collect();
        Self { ends, first_guesses, slots: slots as f64 }
    }

    /// From weights with a positive sum.
    pub fn from_weights(weights: &[f64]) -> Self {
        Self::new(cumulative_shares(weights))
    }

    /// The first share that ends at or after `u`, which is from 0 to 1.
    #[inline(always)]
    pub fn find(&self, u: f64) -> usize {
        let mut share = self.first_guesses[(u * self.slots) as u32 as usize] as usize;
        while self.ends[share] < u {
            share += 1;
        }
        share
    }
}

/// Running sums of `weights` over their total. Compensation (Kahan 1965) keeps the small weights
/// of a long table.
pub fn cumulative_shares(weights: &[f64]) -> Vec<f64> {
    let (mut sum, mut lost, mut highest) = (0.0, 0.0, 0f64);
    let add = |&weight: &f64| {
        let next = sum + (weight + lost);
        lost = (weight + lost) - (next - sum);
        sum = next;
        highest = highest.max(sum);
        highest
    };
    let sums: Vec<f64> = weights.iter().map(add).collect();
    sums.iter().map(|sum| sum / highest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::check_property;
    use proptest::collection::vec;

    #[test]
    fn a_guide_finds_what_a_binary_search_finds() {
        check_property((vec(-30.0..0.0f64, 1..200), vec(0.0..1.0f64, 50)), |(logs, us)| {
            let weights: Vec<f64> = logs.into_iter().map(f64::exp).collect();
            let (guide, ends) = (Guide::from_weights(&weights), cumulative_shares(&weights));
            for &u in us.iter().chain(&ends).chain(&[0.0]) {
                assert_eq!(guide.find(u), ends.partition_point(|&end| end < u));
            }
        });
    }
}
