//! The Metropolis-Hastings algorithm (Metropolis, Rosenbluth, Rosenbluth, Teller and Teller 1953,
//! "Equation of state calculations by fast computing machines"; Hastings 1970, "Monte Carlo
//! sampling methods using Markov chains and their applications").
//!
//! To sample a density `f`, known up to a constant, from the current point `x`:
//!
//! 1. Propose `y` from a density `q(y | x)`.
//! 2. Compute the ratio `r = f(y) q(x | y) / (f(x) q(y | x))`. For a symmetric proposal, such as a
//!    random walk, the two values of `q` cancel.
//! 3. Draw `u` uniformly from (0, 1). If `u < r` move to `y`, and otherwise stay at `x`.
//!
//! [`Mover::update`] is these three steps. `proposal` has the kinds of `q`, and `tuning` learns a
//! walk's steps in warm-up.

mod proposal;
mod tuning;

pub use proposal::{Proposal, Shape};

use super::bounds::Bounds;
use super::chain::{Clock, Kernel};
use super::undefined::{Failures, Undefined, check_start};
use crate::distribution::{Target, TargetEvaluator};
use crate::error::Result;
use crate::host::Context;
use crate::linear::copy;
use crate::show::show_point;
use crate::stream::Stream;
use crate::value::Value;
use proposal::Proposer;
use serde::{Deserialize, Serialize};
use tuning::AdaptiveWalk;

/// A chain's current point, with its history.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Walker {
    pub x: Vec<f64>,
    /// `f(x)`, on the [`Scale`] that the user gave it. It is kept, not recomputed, so that an
    /// unbiased estimate of `f` serves as well (Andrieu and Roberts 2009, "The pseudo-marginal
    /// approach for efficient Monte Carlo computations").
    pub f_x: f64,
    /// For two kinds of proposal `q(x | y) / q(y | x)` is `w(y) / w(x)`, and this is `log w(x)`.
    /// For an independence proposal `w` is `1 / q`. For a walk in other coordinates it is the
    /// Jacobian.
    log_weight: f64,
    /// An adaptive walk, and `x` in its coordinates.
    adaptive: Option<(AdaptiveWalk, Vec<f64>)>,
    /// The moves made after warm-up.
    accepted: u64,
    pub undefined: Undefined,
}

impl Walker {
    pub fn report(&self) -> Value {
        let scale = self.adaptive.as_ref().map(|(walk, _)| walk.scale()).unwrap_or_default();
        let fields = [("accepted", (self.accepted as f64).into()), ("scale", scale)];
        Value::record(fields.into_iter().chain(self.undefined.fields()))
    }
}

/// Whether the user's function gives `f` or `log f`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Plain,
    Log,
}

impl Scale {
    /// A density of zero.
    #[inline]
    pub fn zero(self) -> f64 {
        if self == Self::Log { f64::NEG_INFINITY } else { 0.0 }
    }

    #[inline]
    pub fn log_of(self, f: f64) -> f64 {
        if self == Self::Log { f } else { libm::log(f) }
    }
}

/// The logarithm of a uniform draw is minus an exponential one, which is quicker to make.
#[inline(always)]
fn log_uniform(stream: &mut Stream) -> f64 {
    -stream.exponential()
}

/// One thread's means of moving a [`Walker`].
pub struct Mover<'a> {
    proposer: Proposer<'a>,
    pub scale: Scale,
    pub failures: Failures,
}

impl<'a> Mover<'a> {
    pub fn new(proposal: &'a Proposal, bounds: &'a Bounds, scale: Scale) -> Self {
        Self { proposer: Proposer::new(proposal, bounds), scale, failures: Failures::default() }
    }

    /// One Metropolis-Hastings step on the density `f`.
    #[inline(always)]
    pub fn update(
        &mut self,
        walker: &mut Walker,
        clock: Clock,
        cx: &mut Context,
        f: impl FnOnce(&[f64], &mut Context) -> Result<f64>,
    ) -> Result<()> {
        let (scale, mut log_r) = (self.scale, f64::NEG_INFINITY);
        // 1. Propose. A point outside the bounds is rejected without calling `f`.
        if let Some(log_weight_y) = self.proposer.propose(walker, clock, cx)? {
            // 2. The ratio. The user's `q` need not be defined where `f` is zero.
            let f_y = self.failures.as_nan(f(&self.proposer.y, cx), cx)?;
            let f_y = walker.undefined.screen(f_y, scale.zero(), &self.proposer.y);
            let log_hastings = if self.proposer.has_move_density() && f_y <= scale.zero() {
                0.0
            } else {
                self.proposer.log_hastings(walker, log_weight_y, cx)?
            };
            // 3. Accept or reject. Logarithms would double the time of a simple step, so they are
            // taken only if something needs them.
            let is_accepted = if scale == Scale::Plain && log_hastings == 0.0 && !clock.is_warmup()
            {
                cx.stream.uniform() * walker.f_x < f_y
            } else {
                log_r = scale.log_of(f_y) - scale.log_of(walker.f_x) + log_hastings;
                log_uniform(&mut cx.stream) <= log_r
            };
            if is_accepted {
                copy(&mut walker.x, &self.proposer.y);
                if let Some((_, free_x)) = &mut walker.adaptive {
                    copy(free_x, &self.proposer.free_y);
                }
                (walker.f_x, walker.log_weight) = (f_y, log_weight_y);
                walker.accepted += u64::from(!clock.is_warmup());
            }
        }
        if let (true, Some((walk, free_x))) = (clock.is_warmup(), &mut walker.adaptive) {
            walk.learn(free_x, log_r, clock);
        }
        Ok(())
    }

    /// A walker at `start`, or just inside it if an adaptive walk starts on a bound. The caller
    /// must set its `f_x`.
    pub fn place(&mut self, start: &[f64], warmup: u64, cx: &mut Context) -> Result<Walker> {
        let (mut x, bounds) = (start.to_vec(), self.proposer.bounds);
        let (log_weight, adaptive) = if self.proposer.is_adaptive() {
            let free_x = bounds.free(start)?;
            let log_jacobian = bounds.constrain(&free_x, &mut x).unwrap_or_default();
            (log_jacobian, Some((AdaptiveWalk::new(x.len(), warmup), free_x)))
        } else {
            (self.proposer.log_weight_of_start(start, cx)?, None)
        };
        let (f_x, undefined) = (self.scale.zero(), Undefined::default());
        Ok(Walker { x, f_x, log_weight, adaptive, accepted: 0, undefined })
    }

    /// Takes the walker to `x`, if another update of a Gibbs sweep has left its block there.
    #[inline]
    pub fn resume(&mut self, walker: &mut Walker, x: &[f64], cx: &mut Context) -> Result<()> {
        if walker.x != x {
            let moved = self.place(x, 0, cx)?;
            (walker.x, walker.log_weight) = (moved.x, moved.log_weight);
            if let (Some((_, free_x)), Some((_, moved))) = (&mut walker.adaptive, moved.adaptive) {
                *free_x = moved;
            }
        }
        Ok(())
    }
}

/// The kernel of `mc_metropolis()`.
pub struct Metropolis<'a> {
    target: TargetEvaluator<'a>,
    label: &'static str,
    mover: Mover<'a>,
}

impl<'a> Metropolis<'a> {
    pub fn new(target: &'a Target, proposal: &'a Proposal, bounds: &'a Bounds) -> Self {
        let scale = if target.can_underflow() { Scale::Plain } else { Scale::Log };
        let mover = Mover::new(proposal, bounds, scale);
        Self { target: target.evaluator(), label: target.label(), mover }
    }

    fn density_at_start(&mut self, x: &[f64], cx: &mut Context) -> Result<f64> {
        let f_x = self.target.as_given(x, cx)?;
        check_start(self.mover.scale.log_of(f_x), self.label, || show_point(x)).map(|()| f_x)
    }
}

impl Kernel for Metropolis<'_> {
    type State = Walker;

    fn prepare(&mut self, cx: &mut Context) -> Result<()> {
        self.target.prepare(false, cx)
    }

    fn start(&mut self, start: &[f64], warmup: u64, cx: &mut Context) -> Result<Walker> {
        let mut f_x = self.density_at_start(start, cx)?;
        let walker = self.mover.place(start, warmup, cx)?;
        if walker.x != start {
            f_x = self.density_at_start(&walker.x, cx)?;
        }
        Ok(Walker { f_x, ..walker })
    }

    #[inline(always)]
    fn step(&mut self, walker: &mut Walker, clock: Clock, cx: &mut Context) -> Result<()> {
        self.mover.update(walker, clock, cx, |y, cx| self.target.as_given(y, cx))
    }

    /// The same steps for a walk in one dimension, with the chain held in registers. Its density is
    /// often so cheap that the general step's bookkeeping would be a third of the time.
    fn sprint(
        &mut self,
        walker: &mut Walker,
        count: u64,
        draws: &mut Vec<f64>,
        cx: &mut Context,
    ) -> Result<bool> {
        let Some((size, shape)) = self.mover.proposer.scalar_step(walker) else { return Ok(false) };
        let (range, scale) = (self.mover.proposer.bounds.range(0), self.mover.scale);
        let (mut x, mut f_x, mut accepted) = (walker.x[0], walker.f_x, 0);
        let mut step = if count > 0 { shape.draw(&mut cx.stream) } else { 0.0 };
        for left in (0..count).rev() {
            let y = x + size * step;
            // Neither draw depends on `f(y)`, so the processor can make them while it waits for that.
            let u = range.contains(&y).then(|| match scale {
                Scale::Log => log_uniform(&mut cx.stream),
                Scale::Plain => cx.stream.uniform(),
            });
            if left > 0 {
                step = shape.draw(&mut cx.stream);
            }
            if let Some(u) = u {
                let f_y = self.mover.failures.as_nan(self.target.as_given(&[y], cx), cx)?;
                let f_y = walker.undefined.screen(f_y, scale.zero(), &[y]);
                let is_accepted = if scale == Scale::Log { u <= f_y - f_x } else { u * f_x < f_y };
                if is_accepted {
                    (x, f_x, accepted) = (y, f_y, accepted + 1);
                }
            }
            draws.push(x);
            cx.tick(60)?;
        }
        (walker.x[0], walker.f_x) = (x, f_x);
        walker.accepted += accepted;
        if let Some((_, free_x)) = &mut walker.adaptive {
            free_x[0] = x;
        }
        Ok(true)
    }

    fn width(&self) -> usize {
        self.mover.proposer.bounds.dim()
    }

    #[inline]
    fn record(&self, walker: &Walker, draws: &mut Vec<f64>) {
        match walker.x[..] {
            [x] => draws.push(x),
            _ => draws.extend_from_slice(&walker.x),
        }
    }

    fn report(&self, walker: &Walker) -> Value {
        walker.report()
    }

    fn take_failures(&mut self) -> u64 {
        self.mover.failures.take()
    }
}
