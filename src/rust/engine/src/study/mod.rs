//! Simulation studies: one function, called many times for each cell of a design.
//!
//! A replicate's key follows from the study's key, its cell's values and its own number. So it is
//! the same whatever else is run, and however the work is cut up. R runs a study in rounds, which
//! it can save or send to workers, and this module makes one round.

mod table;
#[cfg(test)]
mod tests;

pub use table::Table;

use crate::error::{Error, Result};
use crate::host::Context;
use crate::runner::{Flow, Runner};
use crate::stream::Key;
use crate::user_fn::{Evaluator, UserFn};
use crate::value::Value;
use std::ops::Range;
use std::time::Instant;

/// Some replicates of one cell.
pub struct Task<'a> {
    pub function: &'a dyn UserFn,
    pub arguments: Vec<Value>,
    /// The cell's key.
    pub key: Key,
    pub replicates: Range<u64>,
}

/// R's part in a round. It is asked only on R's thread.
pub trait Recorder: Sync {
    /// Files any warnings and error that R has just met under the round's replicate at `position`.
    /// Says whether there was an error, whose jump is then dropped.
    fn file_conditions(&self, position: u64) -> Result<bool>;

    /// A value that a [`Table`] takes, for one that it does not. It may fail as a replicate does.
    fn simplify(&self, value: &Value) -> Result<Value>;
}

pub struct Round<'a> {
    pub tasks: &'a [Task<'a>],
    /// The replicates in a unit of work.
    pub unit_size: u64,
    /// No replicate but the first starts after this.
    pub deadline: Instant,
    pub recorder: &'a dyn Recorder,
}

/// What the first replicates of a round gave.
#[derive(Default)]
pub struct Outcome {
    pub table: Table,
    /// The number of rows of each replicate. One that failed has a row of `NA`.
    pub heights: Vec<u32>,
    /// The positions of those that compiled code stopped, as for lack of memory, and why.
    pub errors: Vec<(u64, String)>,
}

/// A thread's evaluator, and the function that it is for.
type Current<'a> = Option<(&'a dyn UserFn, Box<dyn Evaluator + 'a>)>;

impl<'a> Round<'a> {
    /// Runs the tasks in order, until they end or the deadline passes.
    pub fn run(&self, runner: &Runner) -> Result<Outcome> {
        let mut starts = vec![0];
        for task in self.tasks {
            starts.push(starts[starts.len() - 1] + task.replicates.end - task.replicates.start);
        }
        let total = starts[self.tasks.len()];
        let positions = |unit: u64| unit * self.unit_size..total.min((unit + 1) * self.unit_size);
        let mut all = Outcome::default();
        runner.run(
            Key([0; 2]),
            0..total.div_ceil(self.unit_size),
            || None,
            |current, unit, cx| self.run_unit(positions(unit), &starts, current, cx),
            |unit, own: Outcome| {
                all.table.append(own.table)?;
                all.heights.extend(own.heights);
                all.errors.extend(own.errors);
                let is_whole = all.heights.len() as u64 == positions(unit).end;
                Ok(if is_whole { Flow::Continue } else { Flow::Stop })
            },
        )?;
        Ok(all)
    }

    /// `starts` holds the position of each task's first replicate.
    fn run_unit(
        &self,
        mut positions: Range<u64>,
        starts: &[u64],
        current: &mut Current<'a>,
        cx: &mut Context,
    ) -> Result<Outcome> {
        let mut own = Outcome::default();
        while !positions.is_empty() {
            let index = starts.partition_point(|&start| start <= positions.start) - 1;
            let task = &self.tasks[index];
            current.take_if(|(function, _)| !std::ptr::addr_eq(*function, task.function));
            let (_, evaluator) =
                current.get_or_insert_with(|| (task.function, task.function.evaluator()));
            let (mut arguments, end) =
                (task.arguments.clone(), positions.end.min(starts[index + 1]));
            for position in positions.start..end {
                if position > 0 && Instant::now() > self.deadline {
                    return Ok(own);
                }
                let number = task.replicates.start + position - starts[index];
                cx.restart_user_code(task.key.child(number));
                self.replicate(&mut **evaluator, &mut arguments, position, &mut own, cx)?;
            }
            positions.start = end;
        }
        Ok(own)
    }

    fn replicate(
        &self,
        evaluator: &mut dyn Evaluator,
        arguments: &mut [Value],
        position: u64,
        own: &mut Outcome,
        cx: &mut Context,
    ) -> Result<()> {
        let simplified;
        let made = match evaluator.call(arguments, cx) {
            Ok(value) if !Table::takes(value) => {
                simplified = cx.host().and_then(|_| self.recorder.simplify(value));
                simplified.as_ref().map_err(Error::clone)
            }
            made => made,
        };
        let has_r_error = cx.host().is_ok() && self.recorder.file_conditions(position)?;
        let before = own.table.rows();
        match made {
            _ if has_r_error => own.table.push_missing()?,
            Ok(value) => own.table.push(value)?,
            Err(Error::Invalid(message)) => {
                own.errors.push((position, *message));
                own.table.push_missing()?;
            }
            Err(error) => return Err(error),
        }
        own.heights.push((own.table.rows() - before) as u32);
        Ok(())
    }
}
