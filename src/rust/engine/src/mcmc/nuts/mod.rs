//! The no-U-turn sampler (Hoffman and Gelman 2014, "The No-U-Turn Sampler: adaptively setting
//! path lengths in Hamiltonian Monte Carlo").
//!
//! Each transition gives the point a random momentum, follows the motion that has minus the log
//! density as its potential energy until the path turns back on itself, and draws a point of that
//! path. Where the paper slices, `trajectory` draws by weight, as Betancourt (2017) does.
//! Warm-up tunes the `step_size` and the `metric`.

mod correlations;
mod metric;
mod step_size;
mod surface;
mod trajectory;

pub use metric::MetricKind;

use super::bounds::Bounds;
use super::chain::{Clock, Kernel};
use super::covariance::Factor;
use super::undefined::Undefined;
use crate::distribution::Target;
use crate::error::Result;
use crate::host::Context;
use crate::user_fn::UserFn;
use crate::value::Value;
use metric::{FirstMetricTuner, MetricTuner};
use serde::{Deserialize, Serialize};
use step_size::StepTuner;
use surface::{Site, Surface};
use trajectory::{Dynamics, Outcome, Trajectory};

/// The depth limit while the metric is still a guess, which would waste long paths.
const EARLY_DEPTH: u32 = 6;

#[derive(Clone, Copy, Debug)]
pub struct NutsOptions {
    /// The mean acceptance statistic to aim for. If absent it follows the divergences seen.
    pub target_accept: Option<f64>,
    pub max_depth: u32,
    pub metric: MetricKind,
}

#[derive(Serialize, Deserialize)]
pub struct State {
    site: Site,
    /// The site in the user's coordinates.
    point: Vec<f64>,
    factor: Factor,
    step_size: f64,
    phase: Phase,
    last: Outcome,
    /// Totals after warm-up.
    acceptance: f64,
    divergences: u64,
    walls: u64,
    depth_hits: u64,
    /// Totals since the start.
    gradients: u64,
    undefined: Undefined,
}

/// Saved chains hold a variant by its position, so new ones go at the end.
#[derive(Serialize, Deserialize)]
enum Phase {
    /// After a warm-up by version 0.1.0.
    FirstSampling,
    /// In the middle of one.
    FirstWarmup(FirstMetricTuner, StepTuner),
    Warmup {
        metric: MetricTuner,
        step: StepTuner,
        transitions: u32,
    },
    Sampling {
        transitions: u32,
    },
}

impl Phase {
    fn migrate(&mut self) {
        *self = match std::mem::replace(self, Self::FirstSampling) {
            Self::FirstSampling => Self::Sampling { transitions: 1 },
            Self::FirstWarmup(metric, step) => {
                Self::Warmup { metric: metric.into(), step, transitions: 1 }
            }
            current => current,
        };
    }
}

/// The kernel of `mc_nuts()`.
pub struct Nuts<'a> {
    surface: Surface<'a>,
    trajectory: Trajectory,
    options: NutsOptions,
}

impl<'a> Nuts<'a> {
    /// `gradient` is the user's own gradient of the log density.
    pub fn new(
        target: &'a Target,
        gradient: Option<&'a dyn UserFn>,
        bounds: &'a Bounds,
        options: NutsOptions,
    ) -> Self {
        let trajectory = Trajectory::new(bounds.dim(), options.max_depth);
        Self { surface: Surface::new(target, gradient, bounds), trajectory, options }
    }

    /// Replaces the step size by one at which a single leapfrog is about as likely as not.
    fn guess_step_size(&mut self, state: &mut State, cx: &mut Context) -> Result<()> {
        // Failures of trial steps are not the user's concern.
        let undefined = &mut Undefined::default();
        let mut dynamics =
            Dynamics { surface: &mut self.surface, factor: &state.factor, undefined };
        state.step_size = step_size::search(state.step_size, |size| {
            state.gradients += 1;
            self.trajectory.try_step(&mut dynamics, &state.site, size, cx)
        })?;
        Ok(())
    }

    fn learn(&mut self, state: &mut State, clock: Clock, cx: &mut Context) -> Result<()> {
        let Phase::Warmup { metric, step, transitions } = &mut state.phase else { return Ok(()) };
        // Early in warm-up a poor metric or start is more likely to blame than the target.
        let is_wary = self.options.target_accept.is_none() && 3 * clock.iteration > clock.warmup;
        if is_wary {
            step.heed(state.last, state.step_size);
        }
        state.step_size = step.learn(state.last.acceptance);
        let found = metric.learn(&state.site, &state.factor, clock);
        if clock.iteration + 1 == clock.warmup {
            state.step_size = step.settled();
            state.phase = Phase::Sampling { transitions: *transitions };
        } else if let Some(found) = found {
            cx.tick(100 * found.factor.cost() * state.point.len())?;
            (state.factor, *transitions) = (found.factor, found.transitions);
            if found.transitions > 1 && metric.is_fixed() && is_wary {
                step.be_cautious();
            }
            self.guess_step_size(state, cx)?;
            if let Phase::Warmup { step, .. } = &mut state.phase {
                step.restart(state.step_size);
            }
        }
        Ok(())
    }

    fn transition(&mut self, state: &mut State, clock: Clock, cx: &mut Context) -> Result<Outcome> {
        let is_early = clock.iteration < clock.warmup / 10;
        let max_depth = self.options.max_depth.min(if is_early { EARLY_DEPTH } else { u32::MAX });
        // Paths in warm-up go to wild places, where overflow is no fault of the density.
        let ignored = &mut Undefined::default();
        let undefined = if clock.is_warmup() { ignored } else { &mut state.undefined };
        let dynamics =
            &mut Dynamics { surface: &mut self.surface, factor: &state.factor, undefined };
        self.trajectory.run(dynamics, &mut state.site, state.step_size, max_depth, cx)
    }
}

impl Kernel for Nuts<'_> {
    type State = State;

    fn prepare(&mut self, cx: &mut Context) -> Result<()> {
        self.surface.prepare(cx)
    }

    fn start(&mut self, point: &[f64], warmup: u64, cx: &mut Context) -> Result<State> {
        let factor = Factor::Diagonal(vec![1.0; point.len()]);
        let mut state = State {
            site: self.surface.start(point, &factor, cx)?,
            point: point.to_vec(),
            factor,
            step_size: 1.0,
            phase: Phase::Sampling { transitions: 1 },
            last: Outcome::default(),
            acceptance: 0.0,
            divergences: 0,
            walls: 0,
            depth_hits: 0,
            gradients: 0,
            undefined: Undefined::default(),
        };
        let metric = MetricTuner::new(point.len(), self.options.metric, warmup);
        state.factor = metric.first_guess(&state.site);
        self.guess_step_size(&mut state, cx)?;
        let step = StepTuner::new(state.step_size, self.options.target_accept);
        if warmup > 0 {
            state.phase = Phase::Warmup { metric, step, transitions: 1 };
        }
        Ok(state)
    }

    fn step(&mut self, state: &mut State, clock: Clock, cx: &mut Context) -> Result<()> {
        state.phase.migrate();
        let mut outcome = self.transition(state, clock, cx)?;
        if let Phase::Sampling { transitions } = state.phase {
            for made in 1..transitions {
                outcome = outcome.followed_by(self.transition(state, clock, cx)?, made);
            }
        }
        state.last = outcome;
        state.gradients += u64::from(outcome.leapfrogs);
        if clock.is_warmup() {
            return self.learn(state, clock, cx);
        }
        self.surface.locate(&state.site, &mut state.point);
        state.acceptance += outcome.acceptance;
        state.divergences += u64::from(outcome.is_divergent);
        state.walls += u64::from(outcome.hit_wall);
        state.depth_hits += u64::from(outcome.is_cut_short);
        Ok(())
    }

    fn width(&self) -> usize {
        self.surface.dim() + 4
    }

    fn record(&self, state: &State, draws: &mut Vec<f64>) {
        let Outcome { is_divergent, depth, leapfrogs, energy, .. } = state.last;
        draws.extend_from_slice(&state.point);
        draws.extend([is_divergent.into(), depth.into(), leapfrogs.into(), energy]);
    }

    fn report(&self, state: &State) -> Value {
        let numbers = [
            ("accepted", state.acceptance),
            ("divergences", state.divergences as f64),
            ("walls", state.walls as f64),
            ("depth_hits", state.depth_hits as f64),
            ("gradients", state.gradients as f64),
            ("step_size", state.step_size),
        ];
        let fields = numbers.map(|(name, x)| (name, x.into())).into_iter();
        let metric = [("scale", state.factor.to_value(1.0))];
        Value::record(fields.chain(metric).chain(state.undefined.fields()))
    }

    fn take_failures(&mut self) -> u64 {
        self.surface.failures.take()
    }
}
