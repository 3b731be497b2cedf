//! Metropolis-Hastings moves (Metropolis, Rosenbluth, Rosenbluth, Teller and Teller 1953, "Equation
//! of state calculations by fast computing machines"; Hastings 1970, "Monte Carlo sampling methods
//! using Markov chains and their applications").

use super::bounds::Bounds;
use super::chain::{Clock, Kernel, Undefined, check_start};
use super::covariance::Factor;
use super::walk::{AdaptiveWalk, Shape};
use crate::distribution::{Distribution, Sampler, Target, TargetEvaluator};
use crate::error::{Result, show_number, show_point};
use crate::host::Context;
use crate::invalid;
use crate::linear::copy;
use crate::user_fn::{Evaluator, UserFn, write_named_result_at};
use crate::value::{Kind, Names, Value};
use serde::{Deserialize, Serialize};

/// How the next point is proposed. Threads share it.
pub enum Proposal {
    /// A normal walk, tuned in warm-up, in coordinates that are free of the bounds.
    Adaptive,
    Walk {
        factor: Factor,
        shape: Shape,
    },
    Independent(Box<dyn Distribution>),
    /// The user's own. Without a density, a function of where to and where from, it is symmetric.
    Hastings {
        sampler: Box<dyn UserFn>,
        density: Option<Box<dyn UserFn>>,
        is_log: bool,
        example: Value,
    },
}

impl Proposal {
    /// Whether each of the user's functions in it compiled.
    pub fn compiled(&self) -> Vec<bool> {
        let Self::Hastings { sampler, density, .. } = self else { return Vec::new() };
        std::iter::once(sampler).chain(density).map(|f| f.is_compiled()).collect()
    }
}

/// One thread's means of using a [`Proposal`].
enum Proposer<'a> {
    Adaptive,
    Walk(&'a Factor, Shape),
    Independent(Box<dyn Sampler + 'a>),
    Hastings {
        sampler: Box<dyn Evaluator + 'a>,
        density: Option<MoveDensity<'a>>,
        is_logical: bool,
        names: Option<&'a Names>,
    },
}

struct MoveDensity<'a> {
    function: Box<dyn Evaluator + 'a>,
    is_log: bool,
    args: Vec<Value>,
}

impl MoveDensity<'_> {
    /// The log of the density of the way back over that of the way there.
    fn log_ratio(&mut self, from: &[f64], to: &[f64], cx: &mut Context) -> Result<f64> {
        let there = self.log_density(to, from, cx)?;
        if !there.is_finite() {
            let found = if there < 0.0 { "zero" } else { "infinite" };
            let (from, to) = (show_point(from), show_point(to));
            return Err(invalid!(
                "The proposal's sampler moved from {from} to {to}, where its density is {found}. \
                 The density must be a function(to, from) that matches the sampler."
            ));
        }
        Ok(self.log_density(from, to, cx)? - there)
    }

    fn log_density(&mut self, to: &[f64], from: &[f64], cx: &mut Context) -> Result<f64> {
        self.args[0].numbers.copy_from_slice(to);
        self.args[1].numbers.copy_from_slice(from);
        let value = self.function.call(&mut self.args, cx)?;
        let (found, advice) = match value.as_number() {
            Some(x) if self.is_log && !x.is_nan() => return Ok(x),
            Some(x) if x >= 0.0 => return Ok(libm::log(x)),
            Some(x) if x < 0.0 => (show_number(x), "If that is a logarithm, give `log_density`."),
            Some(x) => (show_number(x), "It must be defined for a move and for its reverse."),
            None => (value.describe(), "It must return one number for the whole move."),
        };
        let (from, to) = (show_point(from), show_point(to));
        Err(invalid!("The proposal's density returned {found} from {from} to {to}. {advice}"))
    }
}

/// A point that Metropolis-Hastings moves about, with its history.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Walker {
    pub point: Vec<f64>,
    /// The density or its logarithm, whichever the user gave. It is kept, not recomputed, so that
    /// an unbiased estimate of the density serves as well.
    pub height: f64,
    /// What the proposal adds to the log density at this point: the log Jacobian of an adaptive
    /// walk, or minus the log density of an independent proposal.
    correction: f64,
    /// An adaptive walk, and the point in its coordinates.
    adaptive: Option<(AdaptiveWalk, Vec<f64>)>,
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

/// One thread's means of moving a [`Walker`].
pub struct Mover<'a> {
    proposer: Proposer<'a>,
    bounds: &'a Bounds,
    /// Whether heights are logarithms.
    is_log: bool,
    candidate: Vec<f64>,
    free: Vec<f64>,
    noise: Vec<f64>,
}

impl<'a> Mover<'a> {
    pub fn new(proposal: &'a Proposal, bounds: &'a Bounds, is_log: bool) -> Self {
        let proposer = match proposal {
            Proposal::Adaptive => Proposer::Adaptive,
            Proposal::Walk { factor, shape } => Proposer::Walk(factor, *shape),
            Proposal::Independent(distribution) => Proposer::Independent(distribution.sampler()),
            Proposal::Hastings { sampler, density, is_log, example } => Proposer::Hastings {
                sampler: sampler.evaluator(),
                density: density.as_ref().map(|density| MoveDensity {
                    function: density.evaluator(),
                    is_log: *is_log,
                    args: vec![example.clone(); 2],
                }),
                is_logical: example.kind == Kind::Logical,
                names: example.names.as_ref(),
            },
        };
        let [candidate, free, noise] = [(); 3].map(|()| vec![0.0; bounds.dim()]);
        Self { proposer, bounds, is_log, candidate, free, noise }
    }

    /// A walker at `point`, or just inside it if an adaptive walk starts on a bound. The caller
    /// must set its height.
    pub fn place(&mut self, point: &[f64], warmup: u64, cx: &mut Context) -> Result<Walker> {
        let (mut point, mut correction, mut adaptive) = (point.to_vec(), 0.0, None);
        match &mut self.proposer {
            Proposer::Adaptive => {
                let free = self.bounds.free(&point)?;
                correction = self.bounds.constrain(&free, &mut point).unwrap_or_default();
                adaptive = Some((AdaptiveWalk::new(point.len(), warmup), free));
            }
            Proposer::Independent(sampler) => {
                correction = -log_density_of(sampler.as_mut(), &point, cx)?;
                if correction.is_nan() || correction == f64::INFINITY {
                    return Err(invalid!(
                        "`proposal` cannot reach the start {}, so the chain could never leave \
                         it. An independence proposal must cover all of the target.",
                        show_point(&point)
                    ));
                }
            }
            _ => {}
        }
        let (height, undefined) = (self.floor(), Undefined::default());
        Ok(Walker { point, height, correction, adaptive, accepted: 0, undefined })
    }

    /// The height of a point that has no density.
    #[inline]
    pub fn floor(&self) -> f64 {
        if self.is_log { f64::NEG_INFINITY } else { 0.0 }
    }

    #[inline]
    pub fn log_of(&self, height: f64) -> f64 {
        if self.is_log { height } else { libm::log(height) }
    }

    /// Proposes one move and accepts or rejects it.
    #[inline(always)]
    pub fn update(
        &mut self,
        walker: &mut Walker,
        clock: Clock,
        cx: &mut Context,
        height: impl FnOnce(&[f64], &mut Context) -> Result<f64>,
    ) -> Result<()> {
        let mut log_ratio = f64::NEG_INFINITY;
        if let Some(correction) = self.propose(walker, clock, cx)? {
            let found = height(&self.candidate, cx)?;
            let found = walker.undefined.screen(found, self.floor(), &self.candidate);
            let mut log_odds = correction - walker.correction;
            if let Proposer::Hastings { density: Some(density), .. } = &mut self.proposer {
                let is_possible = found > if self.is_log { f64::NEG_INFINITY } else { 0.0 };
                if is_possible && walker.point != self.candidate {
                    log_odds += density.log_ratio(&walker.point, &self.candidate, cx)?;
                }
            }
            let is_accepted = if !self.is_log && log_odds == 0.0 && !clock.is_warmup() {
                // A logarithm would take as long as the rest of the step.
                cx.stream.uniform() * walker.height < found
            } else {
                log_ratio = self.log_of(found) - self.log_of(walker.height) + log_odds;
                log_ratio >= -cx.stream.exponential()
            };
            if is_accepted {
                copy(&mut walker.point, &self.candidate);
                if let Some((_, free)) = &mut walker.adaptive {
                    copy(free, &self.free);
                }
                (walker.height, walker.correction) = (found, correction);
                walker.accepted += u64::from(!clock.is_warmup());
            }
        }
        if clock.is_warmup() {
            if let Some((walk, free)) = &mut walker.adaptive {
                walk.learn(free, log_ratio, clock);
            }
        }
        Ok(())
    }

    /// Writes a candidate and gives its correction, unless it is out of bounds.
    #[inline(always)]
    fn propose(&mut self, walker: &Walker, clock: Clock, cx: &mut Context) -> Result<Option<f64>> {
        let candidate = &mut self.candidate[..];
        let mut correction = 0.0;
        cx.tick(50 + 10 * candidate.len())?;
        match (&mut self.proposer, &walker.adaptive) {
            (_, Some((walk, free))) => {
                cx.tick(walk.cost())?;
                copy(&mut self.free, free);
                walk.step(&mut self.free, &mut self.noise, clock, &mut cx.stream);
                return Ok(self.bounds.constrain(&self.free, candidate));
            }
            (Proposer::Adaptive, None) => return Err(invalid!("`fit` is damaged. Run it again.")),
            (Proposer::Walk(factor, shape), _) => {
                cx.tick(factor.cost())?;
                copy(candidate, &walker.point);
                shape.fill(&mut self.noise, &mut cx.stream);
                factor.add_product(candidate, 1.0, &self.noise);
            }
            (Proposer::Independent(sampler), _) => {
                sampler.draw(candidate, cx)?;
                correction = -log_density_of(sampler.as_mut(), candidate, cx)?;
                if !correction.is_finite() {
                    // A draw that rounded onto the edge of the proposal's support.
                    return Ok(None);
                }
            }
            (Proposer::Hastings { sampler, is_logical, names, .. }, _) => {
                write_named_result_at(sampler.as_mut(), &walker.point, candidate, *names, cx)?;
                if candidate.iter().any(|&x| x.is_nan() || *is_logical && x != 0.0 && x != 1.0) {
                    let wanted = if *is_logical { "TRUE or FALSE, like `init`" } else { "numbers" };
                    let (from, to) = (show_point(&walker.point), show_point(candidate));
                    return Err(invalid!(
                        "The proposal's `sampler` must return {wanted}, but at {from} it \
                         returned {to}."
                    ));
                }
            }
        }
        Ok(self.bounds.contain(candidate).then_some(correction))
    }
}

fn log_density_of(sampler: &mut dyn Sampler, point: &[f64], cx: &mut Context) -> Result<f64> {
    let mut out = [0.0];
    sampler.log_density(point, &mut out, cx)?;
    Ok(out[0])
}

/// The kernel of `mc_metropolis()`.
pub struct Metropolis<'a> {
    target: TargetEvaluator<'a>,
    label: &'static str,
    mover: Mover<'a>,
}

impl<'a> Metropolis<'a> {
    pub fn new(target: &'a Target, proposal: &'a Proposal, bounds: &'a Bounds) -> Self {
        Self {
            target: target.evaluator(),
            label: target.label(),
            mover: Mover::new(proposal, bounds, !target.can_underflow()),
        }
    }
}

impl Kernel for Metropolis<'_> {
    type State = Walker;

    fn start(&mut self, point: &[f64], warmup: u64, cx: &mut Context) -> Result<Walker> {
        let mut height_at = |point: &[f64], mover: &Mover, cx: &mut Context| -> Result<f64> {
            let height = self.target.as_given(point, cx)?;
            check_start(mover.log_of(height), self.label, || show_point(point)).map(|()| height)
        };
        let mut height = height_at(point, &self.mover, cx)?;
        let walker = self.mover.place(point, warmup, cx)?;
        if walker.point != point {
            height = height_at(&walker.point, &self.mover, cx)?;
        }
        Ok(Walker { height, ..walker })
    }

    #[inline(always)]
    fn step(&mut self, walker: &mut Walker, clock: Clock, cx: &mut Context) -> Result<()> {
        self.mover.update(walker, clock, cx, |point, cx| self.target.as_given(point, cx))
    }

    /// A walk in one dimension, with the chain held in registers. Its density is often so cheap
    /// that the general step's bookkeeping would be a third of the time.
    fn sprint(
        &mut self,
        walker: &mut Walker,
        count: u64,
        draws: &mut Vec<f64>,
        cx: &mut Context,
    ) -> Result<bool> {
        let Mover { bounds, is_log, .. } = self.mover;
        let (scale, shape) = match (&self.mover.proposer, &walker.adaptive) {
            _ if bounds.dim() > 1 => return Ok(false),
            (Proposer::Walk(factor, shape), _) => (factor.scale(0), *shape),
            (_, Some((walk, _))) if !bounds.transforms() => (walk.only_scale(), Shape::Normal),
            _ => return Ok(false),
        };
        let (range, floor) = (bounds.range(0), self.mover.floor());
        let (mut x, mut height, mut accepted) = (walker.point[0], walker.height, 0);
        for _ in 0..count {
            let candidate = x + scale * shape.draw(&mut cx.stream);
            if range.contains(&candidate) {
                let found = self.target.as_given(&[candidate], cx)?;
                let found = walker.undefined.screen(found, floor, &[candidate]);
                let is_accepted = match is_log {
                    true => found - height >= -cx.stream.exponential(),
                    false => cx.stream.uniform() * height < found,
                };
                if is_accepted {
                    (x, height, accepted) = (candidate, found, accepted + 1);
                }
            }
            draws.push(x);
            cx.tick(60)?;
        }
        (walker.point[0], walker.height) = (x, height);
        walker.accepted += accepted;
        if let Some((_, free)) = &mut walker.adaptive {
            free[0] = x;
        }
        Ok(true)
    }

    fn width(&self) -> usize {
        self.mover.bounds.dim()
    }

    #[inline]
    fn record(&self, walker: &Walker, draws: &mut Vec<f64>) {
        match walker.point[..] {
            [x] => draws.push(x),
            _ => draws.extend_from_slice(&walker.point),
        }
    }

    fn report(&self, walker: &Walker) -> Value {
        walker.report()
    }
}
