//! Fills the result of an `mc_r*()` call. The draws are cut into units of fixed length, and unit
//! `i` takes its numbers from `key.child(i)`, so neither threads nor the total affect any draw.

use super::Tick;
use crate::error::{Result, try_reserve};
use crate::runner::{Flow, Runner};
use crate::stream::{Key, Stream};
use crate::value::INTEGER_MAX;
use crate::vector::widest;
use std::sync::{Mutex, PoisonError};

/// Values in a unit. Changing this changes every seeded result.
pub const UNIT: usize = 1 << 14;
/// The nanoseconds of work that repay handing it to a thread.
const TASK_COST: usize = 200_000;
/// The most units in a task. Threads then seldom meet on a page of memory.
const TASK_UNITS: usize = 64;
/// The fewest rows in a task that writes a piece of each column.
const TASK_ROWS: usize = 64;

/// What is drawn.
pub trait Source: Sync {
    /// The values in one draw, at least one.
    fn width(&self) -> usize {
        1
    }

    /// Whether each draw is a row of a matrix, rather than a run of neighbouring values.
    fn is_row(&self) -> bool {
        false
    }

    /// Roughly the nanoseconds that a draw takes.
    fn cost(&self) -> usize;

    /// Writes the draws from number `first` on, one after another.
    fn fill(&self, first: usize, stream: &mut Stream, out: &mut [f64], tick: Tick) -> Result<()>;
}

/// What R must know about a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Sound,
    HasMissing,
    /// A count did not fit an integer. The result is unfinished and must be drawn as doubles.
    NeedsDoubles,
}

/// One of the types in which R holds draws.
pub trait Element: Copy + Send {
    /// The slice itself, if draws can go straight into it.
    fn as_doubles(out: &mut [Self]) -> Option<&mut [f64]>;

    fn from_draw(draw: f64) -> Self;

    fn is_flawed(draw: f64) -> bool;
}

impl Element for f64 {
    fn as_doubles(out: &mut [Self]) -> Option<&mut [f64]> {
        Some(out)
    }

    #[inline(always)]
    fn from_draw(draw: f64) -> Self {
        draw
    }

    #[inline(always)]
    fn is_flawed(draw: f64) -> bool {
        draw.is_nan()
    }
}

impl Element for i32 {
    fn as_doubles(_: &mut [Self]) -> Option<&mut [f64]> {
        None
    }

    /// Adding 2^52 leaves a count in the low bits, which vectorises where a cast does not. R's NA
    /// has the low bits of 2^31.
    #[inline(always)]
    fn from_draw(draw: f64) -> Self {
        let count = if draw <= INTEGER_MAX { draw } else { INTEGER_MAX + 1.0 };
        (count + (1u64 << 52) as f64).to_bits() as i32
    }

    #[inline(always)]
    fn is_flawed(draw: f64) -> bool {
        draw.is_nan() | (draw > INTEGER_MAX)
    }
}

fn inspect<T: Element>(draws: &[f64]) -> Outcome {
    let flaws = widest(
        #[inline(always)]
        || {
            let mut flaws = 0;
            for &draw in draws {
                flaws += u64::from(T::is_flawed(draw));
            }
            flaws
        },
    );
    if flaws == 0 {
        Outcome::Sound
    } else if draws.iter().any(|&draw| T::is_flawed(draw) && !draw.is_nan()) {
        Outcome::NeedsDoubles
    } else {
        Outcome::HasMissing
    }
}

fn draws_per_unit(source: &dyn Source) -> usize {
    (UNIT / source.width()).max(1)
}

/// Fills a stretch of the result that begins with unit `first_unit`. `parts` is the stretch itself
/// or, for rows, its piece of each column.
fn fill_stretch<T: Element>(
    source: &dyn Source,
    key: Key,
    first_unit: usize,
    parts: &mut [&mut [T]],
    scratch: &mut Vec<f64>,
    tick: Tick,
) -> Result<Outcome> {
    let (per_unit, part_count) = (draws_per_unit(source), parts.len());
    let (step, len) = (per_unit * source.width() / part_count, parts[0].len());
    let mut outcome = Outcome::Sound;
    for (unit, start) in (first_unit..).zip((0..len).step_by(step)) {
        let range = start..len.min(start + step);
        let mut fill = |draws: &mut [f64]| {
            source.fill(unit * per_unit, &mut key.child(unit as u64).stream(), draws, tick)?;
            tick(draws.len() / source.width() * source.cost())?;
            Ok(inspect::<T>(draws))
        };
        if let (1, Some(out)) = (part_count, T::as_doubles(&mut parts[0][range.clone()])) {
            outcome = outcome.max(fill(out)?);
            continue;
        }
        try_reserve(scratch, (range.len() * part_count).saturating_sub(scratch.len()))?;
        scratch.resize(range.len() * part_count, 0.0);
        outcome = outcome.max(fill(scratch)?);
        if outcome == Outcome::NeedsDoubles {
            break;
        }
        store(scratch, parts, start);
    }
    Ok(outcome)
}

fn store<T: Element>(draws: &[f64], parts: &mut [&mut [T]], start: usize) {
    if let [only] = parts {
        return widest(
            #[inline(always)]
            || {
                let out = &mut only[start..start + draws.len()];
                for i in 0..draws.len() {
                    out[i] = T::from_draw(draws[i]);
                }
            },
        );
    }
    let width = parts.len();
    for (j, column) in parts.iter_mut().enumerate() {
        for (x, row) in column[start..].iter_mut().zip(draws.chunks_exact(width)) {
            *x = T::from_draw(row[j]);
        }
    }
}

/// As [`generate`], on this thread alone, for a source whose draws are not rows.
pub fn generate_here<T: Element>(
    source: &dyn Source,
    key: Key,
    out: &mut [T],
    tick: Tick,
) -> Result<Outcome> {
    fill_stretch(source, key, 0, &mut [out], &mut Vec::new(), tick)
}

/// Fills `out`, which holds a whole number of draws.
pub fn generate<T: Element>(
    source: &dyn Source,
    key: Key,
    out: &mut [T],
    runner: &Runner,
) -> Result<Outcome> {
    if out.is_empty() {
        return Ok(Outcome::Sound);
    }
    let (per_unit, draws) = (draws_per_unit(source), out.len() / source.width());
    let part_count = if source.is_row() { source.width() } else { 1 };
    let task_units = draws
        .div_ceil(per_unit)
        .div_ceil(2 * runner.threads())
        .min(TASK_UNITS)
        .max(TASK_COST / per_unit.saturating_mul(source.cost()))
        .max(if source.is_row() { TASK_ROWS / per_unit } else { 1 });
    let mut tasks: Vec<Vec<&mut [T]>> = Vec::new();
    tasks.resize_with(draws.div_ceil(task_units * per_unit), Vec::new);
    for part in out.chunks_mut(out.len() / part_count) {
        let pieces = part.chunks_mut(task_units * per_unit * source.width() / part_count);
        tasks.iter_mut().zip(pieces).for_each(|(task, piece)| task.push(piece));
    }
    let tasks: Vec<_> = tasks.into_iter().map(Mutex::new).collect();

    let mut outcome = Outcome::Sound;
    runner.run(
        key,
        0..tasks.len() as u64,
        Vec::new,
        |scratch, task, cx| {
            let mut parts = tasks[task as usize].lock().unwrap_or_else(PoisonError::into_inner);
            let first_unit = task as usize * task_units;
            fill_stretch(source, key, first_unit, &mut parts, scratch, &mut |work| cx.tick(work))
        },
        |_, of_task| {
            outcome = outcome.max(of_task);
            Ok(if outcome == Outcome::NeedsDoubles { Flow::Stop } else { Flow::Continue })
        },
    )?;
    Ok(outcome)
}
