//! Runs numbered units of work on threads or other processes, and folds their results in order.
//!
//! A unit's result depends only on the key and its index, so the answer is the same however the
//! units are shared out. Threads live for one run: a pool would not survive a fork.

use super::Key;
use crate::error::{Error, Result};
use crate::host::{Context, Host, Signals};
use crate::invalid;
use serde::{Serialize, de::DeserializeOwned};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long R's thread waits for workers before it checks for an interrupt.
const POLL_INTERVAL: Duration = Duration::from_millis(40);
/// Finished units that may wait to be folded, for each thread. This bounds memory.
const UNITS_AHEAD: u64 = 32;
/// Replays on R's thread after which, if they are the rule, threads are given up.
const REPLAYS_TOLERATED: u64 = 4;
/// Units sent to other processes at a time. This bounds memory.
const UNITS_SPREAD_AT_ONCE: u64 = 1 << 14;

/// Whether a run goes on after a unit has been folded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    Stop,
}

/// Where [`Runner::spread`] sends its units.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Backend {
    Threads,
    /// To other processes, through the host.
    Processes,
    /// This is one of those processes. It repeats the job up to its `stage`-th spread run and
    /// ends it with the results of `units`.
    Share {
        stage: u32,
        units: Range<u64>,
    },
}

/// The means to run one job.
pub struct Runner<'a> {
    host: Option<&'a dyn Host>,
    threads: usize,
    backend: Backend,
    stage: Cell<u32>,
    signals: Signals,
}

impl<'a> Runner<'a> {
    pub fn new(host: Option<&'a dyn Host>, threads: usize, backend: Backend) -> Self {
        Self { host, threads, backend, stage: Cell::new(0), signals: Signals::default() }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    pub fn signals(&self) -> &Signals {
        &self.signals
    }

    /// A context for work on the calling thread, outside any run.
    pub fn context(&self, key: Key) -> Context<'_> {
        Context::new(self.host, &self.signals, key)
    }

    /// Computes `work` for each unit on this machine's threads and gives the results to `fold`,
    /// in order and on the calling thread, until it says stop. Use `0..u64::MAX` for an open end.
    ///
    /// `setup` makes a thread's scratch state. Unit `i` starts from `key.child(i)`, may be run
    /// twice, and must not depend on what earlier units left in the state. A unit should take
    /// 50 microseconds or more.
    pub fn run<S, T: Send>(
        &self,
        key: Key,
        units: Range<u64>,
        setup: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, u64, &mut Context) -> Result<T> + Sync,
        mut fold: impl FnMut(u64, T) -> Result<Flow>,
    ) -> Result<()> {
        let task = |state: &mut Option<S>, unit: u64, cx: &mut Context| {
            cx.restart(key.child(unit));
            work(state.get_or_insert_with(&setup), unit, cx)
        };
        let (mut state, mut cx) = (None, self.context(key));
        let mut finish = |unit: u64, result: Option<Result<T>>| {
            let result = result.unwrap_or_else(|| task(&mut state, unit, &mut cx));
            let flow = fold(unit, result?)?;
            self.poll(unit + 1, &units)?;
            Ok(flow)
        };
        let workers = units.end.saturating_sub(units.start).min(self.threads as u64);
        let mut rest = units.clone();
        if workers > 1 {
            rest.start = self.run_on_threads(key, &units, workers, &task, &mut finish)?;
        }
        for unit in rest {
            if finish(unit, None)? == Flow::Stop {
                break;
            }
        }
        Ok(())
    }

    /// As [`Self::run`], but on other processes if the user chose that backend. Each of them
    /// repeats the job up to this call, so a job should have few spread runs, with a known end.
    pub fn spread<S, T: Send + Serialize + DeserializeOwned>(
        &self,
        key: Key,
        units: Range<u64>,
        setup: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, u64, &mut Context) -> Result<T> + Sync,
        mut fold: impl FnMut(u64, T) -> Result<Flow>,
    ) -> Result<()> {
        let stage = self.stage.replace(self.stage.get() + 1);
        match (&self.backend, self.host) {
            (Backend::Share { stage: wanted, units }, _) if *wanted == stage => {
                let mut results = Vec::new();
                self.run(key, units.clone(), setup, work, |_, result| {
                    results.push(result);
                    Ok(Flow::Continue)
                })?;
                Err(Error::Share(postcard::to_allocvec(&results).map_err(garbled)?))
            }
            (Backend::Processes, Some(host)) => {
                let mut unit = units.start;
                while unit < units.end {
                    let end = units.end.min(unit.saturating_add(UNITS_SPREAD_AT_ONCE));
                    for share in host.spread(stage, unit..end)? {
                        for result in postcard::from_bytes::<Vec<T>>(&share).map_err(garbled)? {
                            if fold(unit, result)? == Flow::Stop {
                                return Ok(());
                            }
                            unit += 1;
                        }
                    }
                    if unit != end {
                        return Err(garbled("some units are missing"));
                    }
                    self.poll(unit, &units)?;
                }
                Ok(())
            }
            _ => self.run(key, units, setup, work, fold),
        }
    }

    /// Returns the first unit that is left for the calling thread.
    fn run_on_threads<S, T: Send>(
        &self,
        key: Key,
        units: &Range<u64>,
        workers: u64,
        task: &(impl Fn(&mut Option<S>, u64, &mut Context) -> Result<T> + Sync),
        finish: &mut impl FnMut(u64, Option<Result<T>>) -> Result<Flow>,
    ) -> Result<u64> {
        let signals = &self.signals;
        let queue = Queue::new(units.clone(), workers * UNITS_AHEAD);
        let next_unit = std::thread::scope(|scope| {
            let _stop_workers = StopOnDrop { queue: &queue, signals };
            let worker = || {
                let (mut state, mut cx) = (None, Context::new(None, signals, key));
                while let Some(unit) = queue.claim() {
                    let attempt = AssertUnwindSafe(|| task(&mut state, unit, &mut cx));
                    queue.deliver(unit, catch_unwind(attempt));
                }
            };
            let spawn = |_: &u64| std::thread::Builder::new().spawn_scoped(scope, worker).is_ok();
            if (0..workers).filter(spawn).count() == 0 {
                return Ok(units.start);
            }
            let mut replays = 0;
            for unit in units.clone() {
                let result = loop {
                    match queue.collect(unit) {
                        Some(outcome) => {
                            break outcome.unwrap_or_else(|panic| resume_unwind(panic));
                        }
                        None => self.poll(unit, units)?,
                    }
                };
                let needs_r = matches!(result, Err(Error::NeedsR));
                replays += u64::from(needs_r);
                if replays > REPLAYS_TOLERATED && 2 * replays > unit - units.start {
                    return Ok(unit);
                }
                if finish(unit, (!needs_r).then_some(result))? == Flow::Stop {
                    break;
                }
            }
            Ok(units.end)
        });
        signals.cancelled.store(false, Ordering::Relaxed);
        next_unit
    }

    fn poll(&self, next_unit: u64, units: &Range<u64>) -> Result<()> {
        let done = (units.end != u64::MAX)
            .then(|| (next_unit - units.start) as f64 / (units.end - units.start) as f64);
        self.host.map_or(Ok(()), |host| host.poll(done))
    }
}

fn garbled(cause: impl std::fmt::Display) -> Error {
    invalid!("A worker's results could not be read ({cause}). Do all run the same carlo?")
}

/// Hands out units and holds their results until it is their turn.
struct Queue<T> {
    state: Mutex<QueueState<T>>,
    delivered: Condvar,
    collected: Condvar,
    window: u64,
}

struct QueueState<T> {
    unclaimed: Range<u64>,
    awaited: u64,
    finished: BTreeMap<u64, T>,
}

impl<T> Queue<T> {
    fn new(units: Range<u64>, window: u64) -> Self {
        let state =
            QueueState { awaited: units.start, unclaimed: units, finished: BTreeMap::new() };
        let (delivered, collected) = (Condvar::new(), Condvar::new());
        Self { state: Mutex::new(state), delivered, collected, window }
    }

    fn lock(&self) -> MutexGuard<'_, QueueState<T>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn claim(&self) -> Option<u64> {
        let is_far_ahead = |state: &mut QueueState<T>| {
            !state.unclaimed.is_empty() && state.unclaimed.start - state.awaited >= self.window
        };
        let state = self.collected.wait_while(self.lock(), is_far_ahead);
        state.unwrap_or_else(PoisonError::into_inner).unclaimed.next()
    }

    fn deliver(&self, unit: u64, result: T) {
        let mut state = self.lock();
        state.finished.insert(unit, result);
        if unit == state.awaited {
            self.delivered.notify_one();
        }
    }

    /// The result of `unit`, unless it takes longer than the poll interval.
    fn collect(&self, unit: u64) -> Option<T> {
        let is_missing = |state: &mut QueueState<T>| !state.finished.contains_key(&unit);
        let waited = self.delivered.wait_timeout_while(self.lock(), POLL_INTERVAL, is_missing);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let result = state.finished.remove(&unit)?;
        state.awaited = unit + 1;
        self.collected.notify_all();
        Some(result)
    }
}

/// Ends the workers however the calling thread leaves, so that joining them cannot hang.
struct StopOnDrop<'a, T> {
    queue: &'a Queue<T>,
    signals: &'a Signals,
}

impl<T> Drop for StopOnDrop<'_, T> {
    fn drop(&mut self) {
        self.signals.cancelled.store(true, Ordering::Relaxed);
        self.queue.lock().unclaimed = 0..0;
        self.queue.collected.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: Key = Key([3, 4]);

    fn first_draws(
        threads: usize,
        units: Range<u64>,
        check: impl Fn(u64, &mut Context) -> Result<()> + Sync,
    ) -> Result<Vec<u64>> {
        let mut draws = Vec::new();
        let work = |(): &mut (), unit, cx: &mut Context| {
            let draw = cx.stream.next_u64();
            check(unit, cx).map(|()| draw)
        };
        Runner::new(None, threads, Backend::Threads).run(
            KEY,
            units,
            || (),
            work,
            |_, draw| {
                draws.push(draw);
                Ok(if draws.len() < 500 { Flow::Continue } else { Flow::Stop })
            },
        )?;
        Ok(draws)
    }

    #[test]
    fn results_do_not_depend_on_threads() {
        let expected: Vec<u64> = (0..500).map(|i| KEY.child(i).stream().next_u64()).collect();
        for threads in [1, 2, 7] {
            assert_eq!(first_draws(threads, 0..u64::MAX, |_, _| Ok(())), Ok(expected.clone()));
        }
    }

    #[test]
    fn a_unit_that_needs_r_is_replayed_with_the_same_numbers() {
        let caller = std::thread::current().id();
        for period in [1, 50] {
            let replayed = first_draws(2, 0..300, |unit, _| {
                let is_stuck = unit % period == 0 && std::thread::current().id() != caller;
                if is_stuck { Err(Error::NeedsR) } else { Ok(()) }
            });
            assert_eq!(replayed, first_draws(1, 0..300, |_, _| Ok(())));
        }
    }

    #[test]
    fn the_first_error_wins_and_endless_units_are_cancelled() {
        let outcome = first_draws(3, 0..100, |unit, cx| match unit {
            0..10 => Ok(()),
            10 | 11 => Err(invalid!("unit {unit}")),
            _ => loop {
                cx.tick(1000)?;
            },
        });
        assert_eq!(outcome, Err(invalid!("unit 10")));
    }

    #[test]
    #[should_panic(expected = "in a worker")]
    fn a_panic_reaches_the_caller() {
        let _ = first_draws(2, 0..100, |_, _| panic!("in a worker"));
    }
}
