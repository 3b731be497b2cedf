//! Rearrangements of two samples that lie end to end: at random, or every one in turn.

use super::{Resampler, Scheme, Statistic};
use crate::error::Result;
use crate::host::Context;
use crate::value::{Kind, Value};

#[derive(Clone, Copy)]
pub enum Arrangements {
    /// Any observations may make up the first sample.
    Pooled,
    /// The two of each pair may change places.
    Paired,
}

pub struct Permutations {
    pub arrangements: Arrangements,
    pub sizes: [usize; 2],
    /// Whether replicate `i` is arrangement `i` rather than a random one.
    pub is_exact: bool,
}

impl Scheme for Permutations {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        Box::new(Rearranger {
            plan: self,
            rank: 0,
            order: Vec::new(),
            samples: [(); 2].map(|()| Value::vector(Kind::Integer, Vec::new())),
        })
    }
}

struct Rearranger<'a> {
    plan: &'a Permutations,
    rank: u64,
    order: Vec<f64>,
    samples: [Value; 2],
}

/// The ways to choose `k` of `n`, for counts that are known to fit.
fn choose(n: usize, k: usize) -> u128 {
    (0..k.min(n - k) as u128).fold(1, |ways, i| ways * (n as u128 - i) / (i + 1))
}

impl Rearranger<'_> {
    /// Arrangement `rank` in dictionary order (Knuth 2011, "The art of computer programming" 4A,
    /// section 7.2.1.3).
    fn unrank(&mut self) {
        let ([first, second], mut rank) = (self.plan.sizes, u128::from(self.rank));
        let (mut wanted, mut ways) = (first as u128, choose(first + second, first));
        for (index, left) in (1..=first + second).zip((1..=(first + second) as u128).rev()) {
            let ways_with_it = ways * wanted / left;
            let is_first = rank < ways_with_it;
            self.samples[usize::from(!is_first)].numbers.push(index as f64);
            if is_first {
                (ways, wanted) = (ways_with_it, wanted - 1);
            } else {
                (ways, rank) = (ways - ways_with_it, rank - ways_with_it);
            }
        }
    }

    /// Fisher and Yates' shuffle. The whole is shuffled, in case order within a sample matters.
    fn shuffle(&mut self, cx: &mut Context) {
        for i in (1..self.order.len()).rev() {
            self.order.swap(i, cx.stream.below(i as u64 + 1) as usize);
        }
        let (first, second) = self.order.split_at(self.plan.sizes[0]);
        self.samples[0].numbers.extend_from_slice(first);
        self.samples[1].numbers.extend_from_slice(second);
    }

    fn swap_pairs(&mut self, cx: &mut Context) {
        let (pairs, mut bits) = (self.plan.sizes[0], self.rank);
        for pair in 0..pairs {
            if pair % 64 == 0 && !self.plan.is_exact {
                bits = cx.stream.next_u64();
            }
            let swap = (bits >> (pair % 64) & 1) as usize;
            self.samples[0].numbers.push((pair + 1 + swap * pairs) as f64);
            self.samples[1].numbers.push((pair + 1 + (1 - swap) * pairs) as f64);
        }
    }
}

impl Resampler for Rearranger<'_> {
    fn restart(&mut self, first: u64) {
        self.rank = first;
        self.order.clear();
        self.order.extend((1..=self.plan.sizes.iter().sum()).map(|index: usize| index as f64));
    }

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        self.samples.iter_mut().for_each(|sample| sample.numbers.clear());
        match self.plan.arrangements {
            Arrangements::Paired => self.swap_pairs(cx),
            Arrangements::Pooled if self.plan.is_exact => self.unrank(),
            Arrangements::Pooled => self.shuffle(cx),
        }
        self.rank += 1;
        cx.tick(4 * self.order.len())?;
        statistic.record(&mut self.samples, cx)
    }
}
