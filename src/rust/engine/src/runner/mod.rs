//! Runs numbered units of work on threads or other processes, and folds their results in order.
//!
//! A unit's result depends only on the key and its index, so the answer is the same however the
//! units are shared out.

mod batches;
mod threads;

pub use batches::Batches;

use crate::error::{Error, Result};
use crate::host::{Context, Host, Signals};
use crate::invalid;
use crate::stream::Key;
use serde::{Serialize, de::DeserializeOwned};
use std::cell::Cell;
use std::ops::Range;
use threads::{Parcel, Task, Team};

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
    pub fn run<S, T: Send + 'static>(
        &self,
        key: Key,
        units: Range<u64>,
        setup: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, u64, &mut Context) -> Result<T> + Sync,
        mut fold: impl FnMut(u64, T) -> Result<Flow>,
    ) -> Result<()> {
        let (setup, work) = (&setup, &work);
        let new_task = || -> Task {
            let mut state = None;
            Box::new(move |unit, cx| {
                cx.restart(key.child(unit));
                Ok(Box::new(work(state.get_or_insert_with(setup), unit, cx)?))
            })
        };
        self.run_tasks(key, units, &new_task, &mut |unit, parcel| {
            fold(unit, *parcel.downcast().expect("a parcel holds what `work` gave"))
        })
    }

    fn run_tasks<'t>(
        &self,
        key: Key,
        units: Range<u64>,
        new_task: &(dyn Fn() -> Task<'t> + Sync),
        fold: &mut dyn FnMut(u64, Parcel) -> Result<Flow>,
    ) -> Result<()> {
        let (mut task, mut cx) = (new_task(), self.context(key));
        let mut finish = |unit: u64, parcel: Option<Parcel>| {
            let flow = fold(unit, parcel.map_or_else(|| task(unit, &mut cx), Ok)?)?;
            self.poll(unit + 1, &units)?;
            Ok(flow)
        };
        let threads = units.end.saturating_sub(units.start).min(self.threads as u64);
        let mut rest = units.clone();
        if threads > 1 {
            let poll = &|| self.host.map_or(Ok(()), |host| host.poll(None));
            let team =
                Team { threads, key, signals: &self.signals, new_task: &|| new_task(), poll };
            rest.start = team.run(units.clone(), &mut finish)?;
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
    pub fn spread<S, T: Send + Serialize + DeserializeOwned + 'static>(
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
                Err(Error::Share(postcard::to_allocvec(&results).map_err(garbled)?.into()))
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

    fn poll(&self, next_unit: u64, units: &Range<u64>) -> Result<()> {
        let done = (units.end != u64::MAX)
            .then(|| (next_unit - units.start) as f64 / (units.end - units.start) as f64);
        self.host.map_or(Ok(()), |host| host.poll(done))
    }
}

fn garbled(cause: impl std::fmt::Display) -> Error {
    invalid!("A worker's results could not be read ({cause}). Do all run the same carlo?")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::Argument;
    use crate::value::Value;
    use std::sync::Mutex;
    use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

    const KEY: Key = Key([3, 4]);

    /// An R that does nothing, and whose user gives up once a number of polls have gone by.
    struct Impatient(Cell<u32>);

    impl Host for Impatient {
        fn call_builtin(&self, _: &str, _: &[Argument]) -> Result<Value> {
            unreachable!()
        }

        fn world(&self) -> &dyn crate::host::world::World {
            unreachable!()
        }

        fn seed(&self, _: i32) -> Result<()> {
            unreachable!()
        }

        fn poll(&self, _: Option<f64>) -> Result<()> {
            self.0.set(self.0.get().checked_sub(1).ok_or(Error::Jump)?);
            Ok(())
        }

        fn spread(&self, _: u32, _: Range<u64>) -> Result<Vec<Vec<u8>>> {
            unreachable!()
        }
    }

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
        Runner::new(Some(&Impatient(Cell::new(100_000))), threads, Backend::Threads).run(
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
    fn units_that_need_r_get_it_in_turn_and_with_the_same_numbers() {
        for period in [1, 50] {
            let served = Mutex::new(Vec::new());
            let replayed = first_draws(2, 0..300, |unit, cx| {
                if unit % period == 0 {
                    cx.host()?;
                    served.lock().unwrap().push(unit);
                }
                Ok(())
            });
            assert_eq!(replayed, first_draws(1, 0..300, |_, _| Ok(())));
            assert!(served.into_inner().unwrap().into_iter().eq((0..300).step_by(period as usize)));
        }
    }

    #[test]
    fn an_interrupt_ends_endless_units() {
        let outcome = first_draws(3, 0..100, |_, cx| {
            loop {
                cx.tick(1000)?;
            }
        });
        assert_eq!(outcome, Err(Error::Jump));
    }

    #[test]
    fn a_failure_on_a_helper_ends_the_callers_endless_unit() {
        let (caller, is_caller_stuck) = (std::thread::current().id(), AtomicBool::new(false));
        let helpers_unit = AtomicU64::new(u64::MAX);
        let work = |(): &mut (), unit, cx: &mut Context| {
            if std::thread::current().id() != caller {
                helpers_unit.fetch_min(unit, Ordering::SeqCst);
                while !is_caller_stuck.load(Ordering::SeqCst) {
                    std::thread::yield_now();
                }
                return Err(invalid!("on a helper"));
            }
            while helpers_unit.load(Ordering::SeqCst) == u64::MAX {
                std::thread::yield_now();
            }
            while unit > helpers_unit.load(Ordering::SeqCst) {
                is_caller_stuck.store(true, Ordering::SeqCst);
                cx.tick(1000)?;
            }
            Ok(())
        };
        let runner = Runner::new(None, 2, Backend::Threads);
        let outcome = runner.run(KEY, 0..100, || (), work, |_, ()| Ok(Flow::Continue));
        assert_eq!(outcome, Err(invalid!("on a helper")));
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
