//! One round of each kind of Markov chain, and the joining of rounds into an array.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use crate::settings::{choices, settings};
use carlo_engine::error::check_room;
use carlo_engine::linear::Matrix;
use carlo_engine::mcmc::{
    Bounds, Factor, Gibbs, Kernel, MetricKind, Metropolis, Nuts, NutsOptions, Origin, Plan,
    Proposal, Rule, Scale, Shape, Update, advance,
};
use carlo_engine::runner::Runner;
use carlo_engine::value::Value;
use carlo_engine::{Error, Result, invalid};
use extendr_api::prelude::*;
use std::time::Duration;

pub const JOBS: &[(&str, Job)] = &[
    ("metropolis", metropolis),
    ("gibbs", gibbs),
    ("nuts", nuts),
    ("reserve_draws", reserve_draws),
    ("join_draws", join_draws),
];

choices!(Shape { "normal" => Normal, "uniform" => Uniform });
choices!(MetricKind { "auto" => Auto, "diagonal" => Diagonal, "dense" => Dense });

settings! {
    struct BoundsSettings {
        lower: Vec<f64>,
        upper: Vec<f64>,
        /// A point inside.
        typical: Vec<f64>,
    }
}

impl BoundsSettings {
    fn prepare(self) -> Result<Bounds> {
        if self.upper.len() != self.lower.len() || self.typical.len() != self.lower.len() {
            return Err(damaged());
        }
        Ok(Bounds::new(self.lower, self.upper, &self.typical))
    }
}

settings! {
    /// From `proposal_spec()`.
    enum ProposalSettings by "kind" {
        "adaptive" => Adaptive,
        "walk" => Walk {
            /// A size for each coordinate, or a covariance matrix.
            scale: Vec<f64>,
            dim: usize,
            shape: Shape,
        },
        "independent" => Independent { dist: Args },
        "hastings" => Hastings {
            sampler: Args,
            density: Option<Args>,
            is_log: bool = "log",
            /// A point.
            example: Robj,
        },
    }
}

impl ProposalSettings {
    fn prepare(self, session: &Session, runner: &Runner) -> Result<Proposal> {
        Ok(match self {
            Self::Adaptive => Proposal::Adaptive,
            Self::Walk { scale, dim, shape } if scale.len() == dim => {
                Proposal::Walk { factor: Factor::Diagonal(scale), shape }
            }
            Self::Walk { scale, dim, shape } => {
                let lower = Matrix::from_fn(dim, |i, j| scale[i * dim + j]).cholesky();
                let lower = lower.ok_or_else(|| invalid!("`scale` is not positive definite."))?;
                Proposal::Walk { factor: Factor::Lower(lower), shape }
            }
            Self::Independent { dist } => {
                Proposal::Independent(crate::distribution::read(&dist, session, runner)?)
            }
            Self::Hastings { sampler, density, is_log, example } => Proposal::Hastings {
                sampler: session.user_fn(&sampler)?,
                density: density.map(|density| session.user_fn(&density)).transpose()?,
                is_log,
                example: session.import(&example)?,
            },
        })
    }
}

settings! {
    struct MetropolisSettings {
        /// From `target_spec()`.
        target: Args,
        proposal: ProposalSettings,
        bounds: BoundsSettings,
    }
}

fn metropolis(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let MetropolisSettings { target, proposal, bounds } = args.read()?;
    let target = crate::target::read(&target, session, runner)?;
    let (proposal, bounds) = (proposal.prepare(session, runner)?, bounds.prepare()?);
    let legs = round(args, session, runner, || Metropolis::new(&target, &proposal, &bounds))?;
    Ok(list!(legs = legs).into())
}

settings! {
    struct GibbsSettings {
        updates: Vec<UpdateSettings>,
        /// A state: a named list of blocks.
        example: Robj,
        /// The blocks to record, counted from zero.
        kept: Vec<usize>,
    }
}

settings! {
    struct UpdateSettings {
        /// From `user_function()`.
        f: Args,
        /// The block that it changes, counted from zero.
        block: usize,
        /// Absent if `f` draws the block.
        step: Option<StepSettings>,
    }
}

settings! {
    struct StepSettings {
        proposal: ProposalSettings,
        bounds: BoundsSettings,
        is_log: bool = "log",
    }
}

fn gibbs(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let settings: GibbsSettings = args.read()?;
    let mut updates = Vec::new();
    for UpdateSettings { f, block, step } in settings.updates {
        let function = session.user_fn(&f)?;
        let mut rule = Rule::Draw;
        if let Some(StepSettings { proposal, bounds, is_log }) = step {
            let proposal = Box::new(proposal.prepare(session, runner)?);
            let scale = if is_log { Scale::Log } else { Scale::Plain };
            rule = Rule::Step { proposal, bounds: bounds.prepare()?, scale };
        }
        updates.push(Update { block, function, rule });
    }
    let example = session.import(&settings.example)?;
    let legs = round(args, session, runner, || Gibbs::new(&example, &updates, &settings.kept))?;
    Ok(list!(legs = legs).into())
}

settings! {
    struct NutsSettings {
        /// From `target_spec()`.
        target: Args,
        /// The user's own, from `user_function()`.
        gradient: Option<Args>,
        bounds: BoundsSettings,
        target_accept: Option<f64>,
        max_depth: u32,
        metric: MetricKind,
    }
}

fn nuts(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let NutsSettings { target, gradient, bounds, target_accept, max_depth, metric } =
        args.read()?;
    let target = crate::target::read(&target, session, runner)?;
    let gradient = gradient.map(|gradient| session.user_fn(&gradient)).transpose()?;
    let (bounds, options) = (bounds.prepare()?, NutsOptions { target_accept, max_depth, metric });
    let kernel = || Nuts::new(&target, gradient.as_deref(), &bounds, options);
    let legs = round(args, session, runner, kernel)?;
    let slow_call = target.call_slowing_gradient().map(|call| Value::holding(call.clone(), "code"));
    let (has_gradient, slow_call) =
        (target.has_gradient(), session.export(&slow_call.unwrap_or_default())?);
    Ok(list!(legs = legs, has_gradient = has_gradient, slow_call = slow_call).into())
}

settings! {
    /// What every kind of chain is told about one round.
    struct Round {
        /// For each chain, its start or the raw vector of its saved state.
        origins: Vec<Robj>,
        warmup: u64,
        thin: u64,
        /// The iteration at which to stop.
        end: u64,
        /// The time after which each chain pauses.
        seconds: f64,
    }
}

/// Advances the chains, and lists what each did.
fn round<K: Kernel>(
    args: &Args,
    session: &Session,
    runner: &Runner,
    kernel: impl Fn() -> K + Sync,
) -> Result<List> {
    let Round { origins, warmup, thin, end, seconds } = args.read()?;
    let plan = Plan { warmup, thin, end, time: Duration::from_secs_f64(seconds) };
    let origin = |origin: &Robj| match origin.as_raw_slice() {
        Some(bytes) => Ok(Origin::Saved(bytes.to_vec())),
        None => crate::convert::read_numbers(origin)?.map(Origin::Start).ok_or_else(damaged),
    };
    let origins = origins.iter().map(origin).collect::<Result<Vec<_>>>()?;
    let mut legs = Vec::new();
    for leg in advance(runner, session.key()?, plan, &origins, kernel)? {
        let mut draws = session.doubles(leg.draws.len() as u64)?;
        draws.as_mut_slice().copy_from_slice(&leg.draws);
        legs.push(list!(
            draws = draws.into_robj(),
            iteration = leg.iteration as f64,
            state = Raw::from_bytes(&leg.state),
            report = session.export(&leg.report)?,
            failed = leg.failures as f64,
            seconds = leg.seconds
        ));
    }
    Ok(List::from_values(legs))
}

settings! {
    struct Reserve {
        count: f64,
    }
}

/// Fails now, rather than when the run ends, if `count` numbers will not fit in memory.
fn reserve_draws(args: &Args, _: &Session, _: &Runner) -> Result<Robj> {
    check_room(args.read::<Reserve>()?.count as usize)?;
    Ok(List::new(0).into())
}

settings! {
    struct Join {
        /// For each chain, vectors that hold draws of `width` numbers end to end.
        pieces: Vec<Vec<Robj>>,
        width: usize,
        /// Where in a draw the variables to take begin.
        offset: usize,
        /// The array that the pieces continue.
        earlier: Option<Robj>,
        /// The numbers of iterations, chains and variables in the result.
        extents: [usize; 3] = "dim",
        dim: Robj,
        dimnames: Robj,
    }
}

/// An iteration x chain x variable array of the draws that the rounds made.
fn join_draws(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Join { pieces, width, offset, earlier, extents, dim, dimnames } = args.read()?;
    let [rows, chains, variables] = extents;
    let mut array = session.doubles((rows * chains * variables) as u64)?;
    let (out, cx) = (array.as_mut_slice(), &mut runner.context(session.key()?));
    let earlier = earlier.unwrap_or_default();
    let earlier = doubles_of(&earlier)?;
    let earlier_rows = earlier.len() / (chains * variables);
    for (chain, pieces) in pieces.iter().enumerate() {
        let columns = || (0..variables).map(|variable| (variable, variable * chains + chain));
        for (_, column) in columns() {
            let old = &earlier[column * earlier_rows..][..earlier_rows];
            out[column * rows..][..earlier_rows].copy_from_slice(old);
        }
        let mut row = earlier_rows;
        for piece in pieces {
            // In blocks that stay in the cache while each variable is picked out of them.
            for block in doubles_of(piece)?.chunks(256 * width) {
                cx.tick(block.len())?;
                let count = (block.len() / width).min(rows - row);
                for (variable, column) in columns() {
                    let targets = out[column * rows + row..][..count].iter_mut();
                    targets
                        .zip(block.chunks_exact(width))
                        .for_each(|(x, draw)| *x = draw[offset + variable]);
                }
                row += count;
            }
        }
        if row != rows {
            return Err(damaged());
        }
    }
    // Set here because R would copy the array to do so.
    let mut array = array.into_robj();
    for (name, value) in [("dim", dim), ("dimnames", dimnames)] {
        array.set_attrib(name, value).map_err(|_| damaged())?;
    }
    Ok(list!(array = array).into())
}

fn doubles_of(object: &Robj) -> Result<&[f64]> {
    if object.is_empty() { Ok(&[]) } else { object.as_real_slice().ok_or_else(damaged) }
}

fn damaged() -> Error {
    invalid!("`fit` is damaged: its draws no longer match its chains. Run it again.")
}
