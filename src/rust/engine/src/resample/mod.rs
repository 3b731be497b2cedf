//! Replicates of a statistic, for Monte Carlo tests, permutation tests and the bootstrap.
//!
//! A scheme makes the statistic's arguments for each replicate: indices into the data, or draws.
//! They are made as they are needed, so memory is the data and the replicates' values.

mod blocks;
mod bootstrap;
mod design;
mod jackknife;
mod permutation;
mod simulation;
#[cfg(test)]
mod tests;

pub use blocks::Blocks;
pub use bootstrap::Bootstrap;
pub use design::Design;
pub use jackknife::{Groups, Jackknife};
pub use permutation::{Arrangements, Permutations};
pub use simulation::{Draws, Unaided};

use crate::error::{Result, try_reserve};
use crate::host::Context;
use crate::invalid;
use crate::runner::{Batches, Flow, Runner};
use crate::stream::Key;
use crate::user_fn::{Evaluator, UserFn, check_order};
use crate::value::{Names, Value};

/// Shared by threads, each of which makes a resampler.
pub trait Scheme: Sync {
    fn resampler(&self) -> Box<dyn Resampler + '_>;
}

pub trait Resampler {
    /// Forgets all that earlier units left, and prepares for replicate `first`.
    fn restart(&mut self, first: u64);

    /// Adds the next replicate's values to the statistic's.
    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()>;
}

/// The user's function, which must always give `width` numbers, and the values it has given.
pub struct Statistic<'a> {
    evaluator: Box<dyn Evaluator + 'a>,
    width: usize,
    names: Option<&'a Names>,
    values: Vec<f64>,
}

impl Statistic<'_> {
    #[inline]
    fn record(&mut self, args: &mut [Value], cx: &mut Context) -> Result<()> {
        self.record_with(|evaluator| evaluator.call(args, cx))
    }

    /// For a statistic of one vector, of indices or draws.
    #[inline]
    fn record_at(&mut self, sample: &[f64], cx: &mut Context) -> Result<()> {
        self.record_with(|evaluator| evaluator.call_at(sample, cx))
    }

    #[inline(always)]
    fn record_with(
        &mut self,
        call: impl FnOnce(&mut dyn Evaluator) -> Result<&Value>,
    ) -> Result<()> {
        let value = call(&mut *self.evaluator)?;
        check_order(value, self.names, "statistic")?;
        match value.numbers[..] {
            [x] if self.width == 1 => self.values.push(x),
            ref all if all.len() == self.width => self.values.extend_from_slice(all),
            // A lone NA is the usual way to say that a replicate failed.
            [x] if x.is_nan() => self.values.extend(std::iter::repeat_n(x, self.width)),
            _ => {
                return Err(invalid!(
                    "`statistic` gave {} for the data but {} for a replicate. It must always give \
                     the same number of numbers, with NA for any that it cannot compute.",
                    if self.width == 1 {
                        "one number".into()
                    } else {
                        format!("{} numbers", self.width)
                    },
                    value.describe()
                ));
            }
        }
        Ok(())
    }
}

/// Fills `out`, a matrix by columns with a row for each of `count` replicates.
pub fn replicates(
    scheme: &dyn Scheme,
    (statistic, width, names): (&dyn UserFn, usize, Option<&Names>),
    count: u64,
    key: Key,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    let (batches, columns) = (Batches::new(count), out.len() / count.max(1) as usize);
    runner.spread(
        key,
        batches.units(),
        || {
            (
                scheme.resampler(),
                Statistic { evaluator: statistic.evaluator(), width, names, values: Vec::new() },
            )
        },
        |(resampler, statistic), unit, cx| {
            let own = batches.replicates(unit);
            resampler.restart(own.start);
            statistic.values.clear();
            try_reserve(&mut statistic.values, (own.end - own.start) as usize * columns)?;
            own.into_iter().try_for_each(|_| resampler.replicate(statistic, cx))?;
            Ok(std::mem::take(&mut statistic.values))
        },
        |unit, values: Vec<f64>| {
            for (row, values) in batches.replicates(unit).zip(values.chunks(columns)) {
                let cells = out[row as usize..].iter_mut().step_by(count as usize);
                cells.zip(values).for_each(|(cell, &value)| *cell = value);
            }
            Ok(Flow::Continue)
        },
    )
}

/// Random numbers that are made in long runs, which is faster, and used a few at a time.
#[derive(Default)]
struct Pool {
    numbers: Vec<f64>,
    used: usize,
}

impl Pool {
    const RUN: usize = 2048;

    fn empty(&mut self) {
        self.used = self.numbers.len();
    }

    /// The next `count`, which is the same at every call.
    #[inline]
    fn take(
        &mut self,
        count: usize,
        fill: impl FnOnce(&mut [f64]) -> Result<()>,
    ) -> Result<&[f64]> {
        if self.used == self.numbers.len() {
            self.numbers.resize(count * (Self::RUN / count).max(1), 0.0);
            fill(&mut self.numbers)?;
            self.used = 0;
        }
        self.used += count;
        Ok(&self.numbers[self.used - count..self.used])
    }
}
