//! The ways of proposing a move, and what each adds to the acceptance ratio.

use super::Walker;
use crate::distribution::{Distribution, Sampler};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::linear::copy;
use crate::mcmc::bounds::Bounds;
use crate::mcmc::chain::Clock;
use crate::mcmc::covariance::Factor;
use crate::show::{show_number, show_point};
use crate::stream::Stream;
use crate::user_fn::{Evaluator, UserFn, write_named_result_at};
use crate::value::{Kind, Names, Value};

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

/// The distribution of a walk's steps, before they are scaled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Normal,
    /// Between -1 and 1.
    Uniform,
}

impl Shape {
    #[inline(always)]
    pub fn fill(self, noise: &mut [f64], stream: &mut Stream) {
        for x in noise {
            *x = self.draw(stream);
        }
    }

    #[inline(always)]
    pub fn draw(self, stream: &mut Stream) -> f64 {
        match self {
            Self::Normal => stream.normal(),
            Self::Uniform => 2.0 * stream.uniform() - 1.0,
        }
    }
}

/// One thread's means of using a [`Proposal`].
pub struct Proposer<'a> {
    source: Source<'a>,
    pub bounds: &'a Bounds,
    /// The last point proposed.
    pub y: Vec<f64>,
    /// That point in the coordinates of an adaptive walk.
    pub free_y: Vec<f64>,
    noise: Vec<f64>,
}

enum Source<'a> {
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

impl<'a> Proposer<'a> {
    pub fn new(proposal: &'a Proposal, bounds: &'a Bounds) -> Self {
        let source = match proposal {
            Proposal::Adaptive => Source::Adaptive,
            Proposal::Walk { factor, shape } => Source::Walk(factor, *shape),
            Proposal::Independent(distribution) => Source::Independent(distribution.sampler()),
            Proposal::Hastings { sampler, density, is_log, example } => Source::Hastings {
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
        let [y, free_y, noise] = [(); 3].map(|()| vec![0.0; bounds.dim()]);
        Self { source, bounds, y, free_y, noise }
    }

    pub fn is_adaptive(&self) -> bool {
        matches!(self.source, Source::Adaptive)
    }

    /// The step of a walk in one untransformed dimension, if that is what this is.
    pub fn scalar_step(&self, walker: &Walker) -> Option<(f64, Shape)> {
        match (&self.source, &walker.adaptive) {
            _ if self.bounds.dim() > 1 => None,
            (Source::Walk(factor, shape), _) => Some((factor.scale(0), *shape)),
            (_, Some((walk, _))) if !self.bounds.transforms() => {
                Some((walk.only_scale(), Shape::Normal))
            }
            _ => None,
        }
    }

    /// The [`Walker::log_weight`] of a chain's start, unless the walk is adaptive.
    pub fn log_weight_of_start(&mut self, x: &[f64], cx: &mut Context) -> Result<f64> {
        let Source::Independent(sampler) = &mut self.source else { return Ok(0.0) };
        let log_weight = -log_density_of(sampler.as_mut(), x, cx)?;
        if log_weight.is_nan() || log_weight == f64::INFINITY {
            return Err(invalid!(
                "`proposal` cannot reach the start {}, so the chain could never leave it. An \
                 independence proposal must cover all of the target.",
                show_point(x)
            ));
        }
        Ok(log_weight)
    }

    /// Draws `y` and gives its [`Walker::log_weight`], unless it is out of bounds.
    #[inline(always)]
    pub fn propose(
        &mut self,
        walker: &Walker,
        clock: Clock,
        cx: &mut Context,
    ) -> Result<Option<f64>> {
        let y = &mut self.y[..];
        let mut log_weight = 0.0;
        cx.tick(50 + 10 * y.len())?;
        match (&mut self.source, &walker.adaptive) {
            (_, Some((walk, free))) => {
                cx.tick(walk.cost())?;
                copy(&mut self.free_y, free);
                walk.step(&mut self.free_y, &mut self.noise, clock, &mut cx.stream);
                return Ok(self.bounds.constrain(&self.free_y, y));
            }
            (Source::Adaptive, None) => return Err(invalid!("`fit` is damaged. Run it again.")),
            (Source::Walk(factor, shape), _) => {
                cx.tick(factor.cost())?;
                copy(y, &walker.x);
                shape.fill(&mut self.noise, &mut cx.stream);
                factor.add_product(y, 1.0, &self.noise);
            }
            (Source::Independent(sampler), _) => {
                sampler.draw(y, cx)?;
                log_weight = -log_density_of(sampler.as_mut(), y, cx)?;
                if !log_weight.is_finite() {
                    // A draw that rounded onto the edge of the proposal's support.
                    return Ok(None);
                }
            }
            (Source::Hastings { sampler, is_logical, names, .. }, _) => {
                write_named_result_at(sampler.as_mut(), &walker.x, y, *names, cx)?;
                if y.iter().any(|&x| x.is_nan() || *is_logical && x != 0.0 && x != 1.0) {
                    let wanted = if *is_logical { "TRUE or FALSE, like `init`" } else { "numbers" };
                    let (from, to) = (show_point(&walker.x), show_point(y));
                    return Err(invalid!(
                        "The proposal's `sampler` must return {wanted}, but at {from} it \
                         returned {to}."
                    ));
                }
            }
        }
        Ok(self.bounds.contain(y).then_some(log_weight))
    }

    /// The Hastings term `log q(x | y) - log q(y | x)` for the move to `y`.
    #[inline(always)]
    pub fn log_hastings(
        &mut self,
        walker: &Walker,
        log_weight_y: f64,
        cx: &mut Context,
    ) -> Result<f64> {
        match &mut self.source {
            Source::Hastings { density: Some(density), .. } if walker.x != self.y => {
                density.log_ratio(&walker.x, &self.y, cx)
            }
            _ => Ok(log_weight_y - walker.log_weight),
        }
    }

    /// Whether the Hastings term takes calls of the user's density of a move.
    #[inline(always)]
    pub fn has_move_density(&self) -> bool {
        matches!(self.source, Source::Hastings { density: Some(_), .. })
    }
}

fn log_density_of(sampler: &mut dyn Sampler, point: &[f64], cx: &mut Context) -> Result<f64> {
    let mut out = [0.0];
    sampler.log_density(point, &mut out, cx)?;
    Ok(out[0])
}

/// The user's `q(to | from)`.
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
