//! Evaluates an expression many times and gathers its values.

use super::Collector;
use crate::error::{Result, check_room, try_reserve};
use crate::runner::{Batches, Flow, Runner};
use crate::stream::Key;
use crate::user_fn::UserFn;
use crate::value::Value;

/// The values of `count` calls of `function`, in a [`Collector`]. `announce` is told the number of
/// each, on the thread that is about to make it.
pub fn replicate(
    function: &dyn UserFn,
    count: u64,
    key: Key,
    runner: &Runner,
    announce: impl Fn(u64) + Sync,
) -> Result<Value> {
    let (batches, mut results) = (Batches::new(count), Value::default());
    runner.spread(
        key,
        batches.units(),
        || function.evaluator(),
        |evaluator, unit, cx| {
            let mut own = Value::default();
            for (i, number) in batches.replicates(unit).enumerate() {
                announce(number + 1);
                own.collect(evaluator.call(&mut [], cx)?)?;
                if i == 0 {
                    // If the whole, with R's copy of it, cannot fit in memory, that is known at once.
                    let whole = (count as usize).saturating_mul(own.numbers.len());
                    check_room(whole.saturating_mul(2))?;
                }
            }
            Ok(own)
        },
        |unit, own| {
            results.absorb(&own)?;
            if unit == 0 {
                // Growing by steps would copy, and would hold up the only thread that folds.
                let rest = (batches.units().end as usize - 1).saturating_mul(own.numbers.len());
                try_reserve(&mut results.numbers, rest)?;
            }
            Ok(Flow::Continue)
        },
    )?;
    Ok(results)
}
