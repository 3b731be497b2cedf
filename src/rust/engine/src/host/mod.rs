//! What the engine may ask of R, and the per-thread context through which it asks.

pub mod syntax;
pub mod world;

use crate::error::{Error, Result};
use crate::stream::{Key, Stream};
use crate::value::Value;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use world::World;

/// An argument for a call in R, with its name if it has one.
pub type Argument<'a> = (Option<&'a str>, &'a Value);

/// R, as the engine sees it. It exists only on R's thread.
pub trait Host {
    /// Calls a function of base R or stats.
    fn call_builtin(&self, name: &str, args: &[Argument]) -> Result<Value>;

    /// What the compiler and compiled code need besides.
    fn world(&self) -> &dyn World;

    /// Seeds R's generator for user code. The host puts the generator back when the job ends.
    fn seed(&self, seed: i32) -> Result<()>;

    /// After an [`Error::Jump`]: drops the jump and says so, if it is from a failure of linear
    /// algebra that the job may carry on from.
    fn recover(&self) -> bool {
        false
    }

    /// Lets R answer an interrupt, and shows how much of the work is done if that is known.
    fn poll(&self, done: Option<f64>) -> Result<()>;

    /// Has other processes compute `units` of the job's `stage`-th spread run, and returns their
    /// encoded results in order.
    fn spread(&self, stage: u32, units: Range<u64>) -> Result<Vec<Vec<u8>>>;
}

/// A call's arguments and its value.
pub type RememberedCall = (Vec<Value>, Arc<Value>);

/// What every thread of a job may read or raise.
#[derive(Debug, Default)]
pub struct Signals {
    /// Compiled code turned numbers into NaN, for which R warns.
    pub nan_produced: AtomicBool,
    /// Recent calls of pure R functions.
    pub remembered: Mutex<VecDeque<Arc<RememberedCall>>>,
    /// Whether R's thread last found the default `options(contrasts)`.
    pub has_treatment_contrasts: AtomicBool,
}

/// Work between two looks at the clock, in units of roughly a nanosecond.
const WORK_BETWEEN_POLLS: usize = 1 << 20;

/// One thread's view of a job while it works on a unit.
pub struct Context<'a> {
    /// The method's own random numbers for this unit.
    pub stream: Stream,
    /// The random numbers of the user's code, never shared with the method around it.
    pub user_stream: Stream,
    host: Option<&'a dyn Host>,
    /// Says whether to go on, where there is no host to ask.
    watch: &'a dyn Fn() -> Result<()>,
    signals: &'a Signals,
    /// What the seed of R's own generator follows from.
    user_key: Key,
    r_is_seeded: bool,
    work: usize,
    earlier_work: usize,
    passed: usize,
}

impl<'a> Context<'a> {
    pub(crate) fn new(host: Option<&'a dyn Host>, signals: &'a Signals, key: Key) -> Self {
        Self { host, ..Self::without_r(&|| Ok(()), signals, key) }
    }

    pub(crate) fn without_r(
        watch: &'a dyn Fn() -> Result<()>,
        signals: &'a Signals,
        key: Key,
    ) -> Self {
        Self {
            stream: key.stream(),
            user_stream: key.user_stream(),
            host: None,
            watch,
            signals,
            user_key: key,
            r_is_seeded: false,
            work: 0,
            earlier_work: 0,
            passed: 0,
        }
    }

    /// Restarts both streams from `key`.
    pub fn restart(&mut self, key: Key) {
        self.stream = key.stream();
        self.restart_user_code(key);
    }

    /// Restarts the random numbers of the user's code, compiled or in R, from `key`.
    pub fn restart_user_code(&mut self, key: Key) {
        self.user_stream = key.user_stream();
        (self.user_key, self.r_is_seeded) = (key, false);
    }

    /// Counts `work` (roughly in nanoseconds) and now and then checks for an interrupt.
    /// Every loop whose length the user controls must call this.
    #[inline]
    pub fn tick(&mut self, work: usize) -> Result<()> {
        self.work = self.work.saturating_add(work);
        if self.work < WORK_BETWEEN_POLLS { Ok(()) } else { self.poll() }
    }

    /// Whether `work` would bring the next check for an interrupt due.
    #[inline(always)]
    pub fn is_poll_due(&self, work: usize) -> bool {
        self.work + work >= WORK_BETWEEN_POLLS
    }

    /// Counts `work` unless it would.
    #[inline(always)]
    pub fn tick_quietly(&mut self, work: usize) -> bool {
        let is_quiet = !self.is_poll_due(work);
        self.work += if is_quiet { work } else { 0 };
        is_quiet
    }

    /// [`Self::tick`] for `work`, and for a pass over `elements`, at which R is no slower.
    #[inline]
    pub fn tick_with_pass(&mut self, work: usize, elements: usize) -> Result<()> {
        self.passed = self.passed.wrapping_add(elements);
        self.tick(work + elements)
    }

    /// The work that has been counted, but for passes over elements.
    pub fn work_saved(&self) -> usize {
        self.earlier_work.saturating_add(self.work).saturating_sub(self.passed)
    }

    #[cold]
    fn poll(&mut self) -> Result<()> {
        self.earlier_work = self.earlier_work.saturating_add(self.work);
        self.work = 0;
        crate::error::check_memory()?;
        match self.host {
            Some(host) => host.poll(None),
            None => (self.watch)(),
        }
    }

    pub fn signals(&self) -> &'a Signals {
        self.signals
    }

    /// R, or the error that sends this unit to R's thread.
    pub fn host(&self) -> Result<&'a dyn Host> {
        self.host.ok_or(Error::NeedsR)
    }

    /// R, with its generator seeded for this unit. Other packages' code draws from that. The seed
    /// takes nothing from the user's stream, whose draws must not depend on whether R is called.
    pub fn seeded_host(&mut self) -> Result<&'a dyn Host> {
        let host = self.host()?;
        if !self.r_is_seeded {
            // i32::MIN is R's NA.
            host.seed((self.user_key.child(u64::MAX).0[0] as i32).max(i32::MIN + 1))?;
            self.r_is_seeded = true;
        }
        Ok(host)
    }

    /// Leaves R's generator as the user has it until the next restart.
    pub fn keep_r_seed(&mut self) {
        self.r_is_seeded = true;
    }

    /// Runs `aside`, which draws nothing, so that its calls of R leave the user's stream as it is.
    pub fn without_seeding<T>(&mut self, aside: impl FnOnce(&mut Self) -> T) -> T {
        let was_seeded = std::mem::replace(&mut self.r_is_seeded, true);
        let result = aside(self);
        self.r_is_seeded = was_seeded;
        result
    }

    /// Whether R's generator has been seeded for this unit, and so is part of its state.
    pub fn r_is_seeded(&self) -> bool {
        self.r_is_seeded
    }

    /// Asks for R's warning "NaNs produced", which is given once when the job ends.
    #[cold]
    pub fn note_nan(&self) {
        self.signals.nan_produced.store(true, Ordering::Relaxed);
    }
}
