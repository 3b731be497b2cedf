//! Shares units of work between the calling thread and helpers, and hands back their results in
//! order. Types are erased here, so that this is compiled once.
//!
//! Helpers live for one run: a pool would not survive a fork. The caller works too, because if it
//! started one more helper and slept, Linux would often leave two of them on one core for
//! milliseconds.

use super::Flow;
use crate::error::{Error, Result};
use crate::host::{Context, Signals};
use crate::stream::Key;
use std::any::Any;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long the caller waits for a helper before it checks for an interrupt.
const POLL_INTERVAL: Duration = Duration::from_millis(40);
/// Finished units that may wait to be folded, for each thread. This bounds memory.
const UNITS_AHEAD: u64 = 32;
/// Units that needed R after which, if they are the rule, threads are given up.
const REPLAYS_TOLERATED: u64 = 4;

/// A unit's result.
pub type Parcel = Box<dyn Any + Send>;
/// Computes units, with one thread's scratch state.
pub type Task<'a> = Box<dyn FnMut(u64, &mut Context) -> Result<Parcel> + 'a>;
/// A unit's result, error or panic.
type Attempt = std::thread::Result<Result<Parcel>>;

pub struct Team<'a> {
    pub threads: u64,
    pub key: Key,
    pub signals: &'a Signals,
    pub new_task: &'a (dyn Fn() -> Task<'a> + Sync),
    /// Lets R answer an interrupt.
    pub poll: &'a dyn Fn() -> Result<()>,
}

impl Team<'_> {
    /// Gives `finish` each unit in turn, with its result unless it must be run again with R at
    /// hand. Returns the first unit that is left for the caller alone.
    pub fn run(
        &self,
        units: Range<u64>,
        finish: &mut dyn FnMut(u64, Option<Parcel>) -> Result<Flow>,
    ) -> Result<u64> {
        let Self { key, signals, new_task, .. } = *self;
        let queue = Queue::new(units.clone(), self.threads * UNITS_AHEAD);
        let help = || {
            let watch = || if queue.lock().is_closed { Err(Error::Cancelled) } else { Ok(()) };
            let (mut task, mut cx) = (new_task(), Context::without_r(&watch, signals, key));
            while let Some(unit) = queue.claim() {
                queue.deliver(unit, attempt(&mut task, unit, &mut cx));
            }
        };
        std::thread::scope(|scope| {
            let _close = CloseOnDrop(&queue);
            for _ in 1..self.threads {
                // A thread that the system refuses leaves its share to the others.
                let _ = std::thread::Builder::new().spawn_scoped(scope, help);
            }
            self.lead(&queue, units, finish)
        })
    }

    fn lead(
        &self,
        queue: &Queue,
        units: Range<u64>,
        finish: &mut dyn FnMut(u64, Option<Parcel>) -> Result<Flow>,
    ) -> Result<u64> {
        // The caller's units may be out of turn, so they get no R, whose effects could be seen.
        // They also give way to an earlier failure, which may end the run.
        let own = Cell::new(0);
        let watch = || match queue.has_failure_before(own.get()) {
            true => Err(Error::Cancelled),
            false => (self.poll)(),
        };
        let (mut task, mut cx) =
            ((self.new_task)(), Context::without_r(&watch, self.signals, self.key));
        let mut replays = 0;
        for unit in units.clone() {
            let result = loop {
                match queue.next_for_caller() {
                    Next::Fold(attempt) => break attempt.unwrap_or_else(|p| resume_unwind(p)),
                    Next::Poll => (self.poll)()?,
                    Next::Work(claimed) => {
                        own.set(claimed);
                        match attempt(&mut task, claimed, &mut cx) {
                            Ok(Err(Error::Jump)) => return Err(Error::Jump),
                            attempt => queue.deliver(claimed, attempt),
                        }
                    }
                }
            };
            replays += u64::from(matches!(result, Err(Error::NeedsR)));
            if replays > REPLAYS_TOLERATED && 2 * replays > unit - units.start {
                return Ok(unit);
            }
            let parcel = match result {
                Err(Error::NeedsR | Error::Cancelled) => None,
                result => Some(result?),
            };
            if finish(unit, parcel)? == Flow::Stop {
                break;
            }
        }
        Ok(units.end)
    }
}

fn attempt(task: &mut Task, unit: u64, cx: &mut Context) -> Attempt {
    catch_unwind(AssertUnwindSafe(|| task(unit, cx)))
}

/// What the caller should do now.
enum Next {
    Fold(Attempt),
    Work(u64),
    Poll,
}

/// Hands out units and holds their results until it is their turn.
struct Queue {
    state: Mutex<State>,
    delivered: Condvar,
    collected: Condvar,
}

struct State {
    unclaimed: Range<u64>,
    awaited: u64,
    window: u64,
    finished: BTreeMap<u64, Attempt>,
    is_closed: bool,
}

impl State {
    fn is_far_ahead(&self) -> bool {
        !self.unclaimed.is_empty() && self.unclaimed.start - self.awaited >= self.window
    }
}

impl Queue {
    fn new(unclaimed: Range<u64>, window: u64) -> Self {
        let (awaited, finished) = (unclaimed.start, BTreeMap::new());
        let state = Mutex::new(State { unclaimed, awaited, window, finished, is_closed: false });
        Self { state, delivered: Condvar::new(), collected: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn claim(&self) -> Option<u64> {
        let state = self.collected.wait_while(self.lock(), |state| state.is_far_ahead());
        state.unwrap_or_else(PoisonError::into_inner).unclaimed.next()
    }

    fn deliver(&self, unit: u64, attempt: Attempt) {
        let mut state = self.lock();
        state.finished.insert(unit, attempt);
        if unit == state.awaited {
            self.delivered.notify_one();
        }
    }

    fn has_failure_before(&self, unit: u64) -> bool {
        self.lock().finished.range(..unit).any(|(_, attempt)| !matches!(attempt, Ok(Ok(_))))
    }

    /// Waits, for at most the poll interval, only if there is nothing to fold or work on.
    fn next_for_caller(&self) -> Next {
        let has_work = |state: &State| !state.unclaimed.is_empty() && !state.is_far_ahead();
        let is_idle =
            |state: &mut State| !state.finished.contains_key(&state.awaited) && !has_work(state);
        let waited = self.delivered.wait_timeout_while(self.lock(), POLL_INTERVAL, is_idle);
        let state = &mut *waited.unwrap_or_else(PoisonError::into_inner).0;
        if let Some(attempt) = state.finished.remove(&state.awaited) {
            state.awaited += 1;
            self.collected.notify_all();
            return Next::Fold(attempt);
        }
        has_work(state).then(|| state.unclaimed.next()).flatten().map_or(Next::Poll, Next::Work)
    }
}

/// Ends the helpers however the caller leaves, so that joining them cannot hang.
struct CloseOnDrop<'a>(&'a Queue);

impl Drop for CloseOnDrop<'_> {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        (state.unclaimed, state.is_closed) = (0..0, true);
        self.0.collected.notify_all();
    }
}
