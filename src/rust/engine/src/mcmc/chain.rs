//! The chain driver. It takes each chain from wherever it stands to a given iteration, or as far
//! as it gets in a given time, and hands back all that is needed to go on. Where a chain pauses
//! makes no difference to its draws.

use crate::error::{Result, try_reserve};
use crate::host::Context;
use crate::invalid;
use crate::runner::{Flow, Runner};
use crate::stream::{Key, Stream};
use crate::value::Value;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::time::{Duration, Instant};

/// The first byte of a saved chain. Raise it whenever any kernel's state changes its layout.
const STATE_FORMAT: u8 = 1;

/// The least time between two looks at the clock, once a chain's pace is known.
const BATCH_TIME: Duration = Duration::from_micros(500);

/// One thread's means of moving a chain. Everything that a move depends on lives in `State`.
pub trait Kernel {
    type State: Serialize + DeserializeOwned;

    /// Does what speeds up every later step. It is called before each leg.
    fn prepare(&mut self, _cx: &mut Context) -> Result<()> {
        Ok(())
    }

    fn start(&mut self, point: &[f64], warmup: u64, cx: &mut Context) -> Result<Self::State>;

    fn step(&mut self, state: &mut Self::State, clock: Clock, cx: &mut Context) -> Result<()>;

    /// Makes `count` iterations and records them all, if the kernel has a way
    /// that is faster than [`Self::step`] and gives the same draws. Never called in warm-up.
    fn sprint(
        &mut self,
        _state: &mut Self::State,
        _count: u64,
        _draws: &mut Vec<f64>,
        _cx: &mut Context,
    ) -> Result<bool> {
        Ok(false)
    }

    /// How many numbers [`Self::record`] adds.
    fn width(&self) -> usize;

    /// Adds the current draw to `draws`.
    fn record(&self, state: &Self::State, draws: &mut Vec<f64>);

    /// A named list of what R should know about the chain so far.
    fn report(&self, state: &Self::State) -> Value;

    /// How many proposals have been rejected because the user's function failed, since last asked.
    fn take_failures(&mut self) -> u64;

    /// Whether the chain can go no further until R has read its report.
    fn is_halted(&self, _state: &Self::State) -> bool {
        false
    }
}

/// Where an iteration falls in its chain.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// Counted from zero, warm-up included.
    pub iteration: u64,
    pub warmup: u64,
}

impl Clock {
    #[inline]
    pub fn is_warmup(self) -> bool {
        self.iteration < self.warmup
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub warmup: u64,
    pub thin: u64,
    /// The iteration at which to stop.
    pub end: u64,
    /// The time after which a chain pauses.
    pub time: Duration,
}

/// Where a chain sets out from.
pub enum Origin {
    Start(Vec<f64>),
    /// The `state` of its last [`Leg`].
    Saved(Vec<u8>),
}

/// What a chain did before it stopped or paused.
#[derive(Serialize, Deserialize)]
pub struct Leg {
    /// The draws that were kept, end to end.
    pub draws: Vec<f64>,
    /// The iterations made since the chain began.
    pub iteration: u64,
    pub state: Vec<u8>,
    pub report: Value,
    /// As [`Kernel::take_failures`] counts them, in this leg.
    pub failures: u64,
    pub seconds: f64,
}

#[derive(Serialize, Deserialize)]
struct Saved<S> {
    iteration: u64,
    stream: Stream,
    user_stream: Stream,
    /// R's `.Random.seed`, if any of the user's code has run in R.
    r_seed: Option<Value>,
    state: S,
}

/// Moves every chain on, each with a kernel made by `kernel`.
pub fn advance<K: Kernel>(
    runner: &Runner,
    key: Key,
    plan: Plan,
    origins: &[Origin],
    kernel: impl Fn() -> K + Sync,
) -> Result<Vec<Leg>> {
    let mut legs = Vec::new();
    let work = |kernel: &mut K, chain: u64, cx: &mut Context| {
        run_leg(kernel, &origins[chain as usize], plan, cx)
    };
    runner.spread(key, 0..origins.len() as u64, kernel, work, |_, leg| {
        legs.push(leg);
        Ok(Flow::Continue)
    })?;
    Ok(legs)
}

fn run_leg<K: Kernel>(
    kernel: &mut K,
    origin: &Origin,
    plan: Plan,
    cx: &mut Context,
) -> Result<Leg> {
    let began = Instant::now();
    kernel.prepare(cx)?;
    // A leg is long next to its set-up, unless it is to pause at once.
    let time = if plan.time.is_zero() { plan.time } else { plan.time.max(10 * began.elapsed()) };
    let began = Instant::now();
    let (mut iteration, mut state) = match origin {
        Origin::Start(point) => (0, kernel.start(point, plan.warmup, cx)?),
        Origin::Saved(bytes) => resume(bytes, cx)?,
    };
    let (mut draws, width) = (Vec::new(), kernel.width());
    let mut next_kept =
        plan.warmup + (iteration.saturating_sub(plan.warmup) / plan.thin + 1) * plan.thin;
    let (mut batch, mut elapsed) = (1, Duration::ZERO);
    while iteration < plan.end && elapsed <= time && !kernel.is_halted(&state) {
        let pause = plan.end.min(iteration + batch);
        try_reserve(&mut draws, (batch / plan.thin + 1) as usize * width)?;
        let keeps_all = plan.thin == 1 && iteration >= plan.warmup;
        if keeps_all && kernel.sprint(&mut state, pause - iteration, &mut draws, cx)? {
            (iteration, next_kept) = (pause, pause + 1);
        }
        while iteration < pause {
            kernel.step(&mut state, Clock { iteration, warmup: plan.warmup }, cx)?;
            iteration += 1;
            if iteration == next_kept {
                kernel.record(&state, &mut draws);
                next_kept += plan.thin;
            }
        }
        let before = std::mem::replace(&mut elapsed, began.elapsed());
        batch = if elapsed - before < BATCH_TIME { 2 * batch } else { batch.div_ceil(2) };
    }
    let report = kernel.report(&state);
    let state = save(iteration, state, cx)?;
    let (failures, seconds) = (kernel.take_failures(), elapsed.as_secs_f64());
    Ok(Leg { draws, iteration, state, report, failures, seconds })
}

fn save<S: Serialize>(iteration: u64, state: S, cx: &mut Context) -> Result<Vec<u8>> {
    let mut r_seed = None;
    if cx.r_is_seeded() {
        r_seed = Some(cx.host()?.call_builtin("get0", &[(None, &".Random.seed".into())])?);
    }
    let (stream, user_stream) = (cx.stream.clone(), cx.user_stream.clone());
    postcard::to_allocvec(&(STATE_FORMAT, Saved { iteration, stream, user_stream, r_seed, state }))
        .map_err(|cause| invalid!("A chain's state could not be saved ({cause})."))
}

fn resume<S: DeserializeOwned>(bytes: &[u8], cx: &mut Context) -> Result<(u64, S)> {
    let saved: Option<Saved<S>> = match bytes {
        [STATE_FORMAT, rest @ ..] => postcard::from_bytes(rest).ok(),
        _ => None,
    };
    let saved = saved.ok_or_else(|| {
        invalid!("`fit` holds a chain that is damaged or was saved by a newer carlo. Run it again.")
    })?;
    if let Some(seed) = saved.r_seed.as_ref().filter(|seed| !seed.is_empty()) {
        let (name, global) = (".Random.seed".into(), 1.0.into());
        let args = [(None, &name), (None, seed), (Some("pos"), &global)];
        cx.seeded_host()?.call_builtin("assign", &args)?;
    }
    (cx.stream, cx.user_stream) = (saved.stream, saved.user_stream);
    Ok((saved.iteration, saved.state))
}
