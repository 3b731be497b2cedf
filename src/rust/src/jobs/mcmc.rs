//! One round of each kind of Markov chain, and the joining of rounds into an array.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use carlo_engine::error::check_room;
use carlo_engine::linear::Matrix;
use carlo_engine::mcmc::{
    Bounds, Factor, Gibbs, Kernel, MetricKind, Metropolis, Nuts, NutsOptions, Origin, Plan,
    Proposal, Rule, Shape, Update, advance,
};
use carlo_engine::stream::Runner;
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

fn metropolis(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let target = crate::target::read(&args.record("target")?, session, runner)?;
    let proposal = read_proposal(&args.record("proposal")?, session, runner)?;
    let bounds = read_bounds(&args.record("bounds")?)?;
    let legs = round(args, session, runner, || Metropolis::new(&target, &proposal, &bounds))?;
    let compiled = [vec![target.is_compiled()], proposal.compiled()].concat();
    Ok(list!(legs = legs, each_compiled = compiled).into())
}

fn gibbs(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (mut updates, mut compiled) = (Vec::new(), Vec::new());
    for spec in args.elements("updates")?.into_iter().map(Args::new) {
        let function = session.user_fn(&spec.record("f")?)?;
        compiled.push(function.is_compiled());
        let mut rule = Rule::Draw;
        if let Ok(proposal) = spec.record("proposal") {
            let proposal = read_proposal(&proposal, session, runner)?;
            compiled.extend(proposal.compiled());
            let (bounds, is_log) = (read_bounds(&spec.record("bounds")?)?, spec.flag("log")?);
            rule = Rule::Step { proposal: Box::new(proposal), bounds, is_log };
        }
        updates.push(Update { block: spec.count("block")? as usize, function, rule });
    }
    let example = session.import(&args.get("example")?)?;
    let kept: Vec<usize> = args.numbers("kept")?.iter().map(|&block| block as usize).collect();
    let legs = round(args, session, runner, || Gibbs::new(&example, &updates, &kept))?;
    Ok(list!(legs = legs, each_compiled = compiled).into())
}

fn nuts(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let target = crate::target::read(&args.record("target")?, session, runner)?;
    let gradient = args.record("gradient").ok().map(|spec| session.user_fn(&spec)).transpose()?;
    let bounds = read_bounds(&args.record("bounds")?)?;
    let options = NutsOptions {
        target_accept: args.number("target_accept").ok(),
        max_depth: args.count("max_depth")? as u32,
        metric: match args.text("metric")?.as_str() {
            "dense" => MetricKind::Dense,
            "diagonal" => MetricKind::Diagonal,
            _ => MetricKind::Auto,
        },
    };
    let kernel = || Nuts::new(&target, gradient.as_deref(), &bounds, options);
    let legs = round(args, session, runner, kernel)?;
    let mut compiled = vec![target.is_compiled()];
    compiled.extend(gradient.iter().map(|gradient| gradient.is_compiled()));
    Ok(list!(legs = legs, each_compiled = compiled, has_gradient = target.has_gradient()).into())
}

fn read_bounds(spec: &Args) -> Result<Bounds> {
    Ok(Bounds::new(spec.numbers("lower")?, spec.numbers("upper")?, &spec.numbers("typical")?))
}

fn read_proposal(spec: &Args, session: &Session, runner: &Runner) -> Result<Proposal> {
    Ok(match spec.text("kind")?.as_str() {
        "walk" => {
            let (scale, dim) = (spec.numbers("scale")?, spec.count("dim")? as usize);
            let factor = if scale.len() == dim {
                Factor::Diagonal(scale)
            } else {
                let lower = Matrix::from_fn(dim, |i, j| scale[i * dim + j]).cholesky();
                Factor::Lower(lower.ok_or_else(|| invalid!("`scale` is not positive definite."))?)
            };
            let shape =
                if spec.text("shape")? == "uniform" { Shape::Uniform } else { Shape::Normal };
            Proposal::Walk { factor, shape }
        }
        "independent" => Proposal::Independent(crate::distribution::read(
            &spec.record("dist")?,
            session,
            runner,
        )?),
        "hastings" => Proposal::Hastings {
            sampler: session.user_fn(&spec.record("sampler")?)?,
            density: spec.record("density").ok().map(|spec| session.user_fn(&spec)).transpose()?,
            is_log: spec.flag("log")?,
            example: session.import(&spec.get("example")?)?,
        },
        _ => Proposal::Adaptive,
    })
}

/// Advances the chains, and lists what each did.
fn round<K: Kernel>(
    args: &Args,
    session: &Session,
    runner: &Runner,
    kernel: impl Fn() -> K + Sync,
) -> Result<List> {
    let plan = Plan {
        warmup: args.count("warmup")?,
        thin: args.count("thin")?,
        end: args.count("end")?,
        time: Duration::from_secs_f64(args.number("seconds")?),
    };
    let origin = |origin: &Robj| match origin.as_raw_slice() {
        Some(bytes) => Ok(Origin::Saved(bytes.to_vec())),
        None => crate::convert::read_numbers(origin)?.map(Origin::Start).ok_or_else(damaged),
    };
    let origins = args.elements("origins")?.iter().map(origin).collect::<Result<Vec<_>>>()?;
    let mut legs = Vec::new();
    for leg in advance(runner, session.key()?, plan, &origins, kernel)? {
        let mut draws = session.doubles(leg.draws.len() as u64)?;
        draws.as_mut_slice().copy_from_slice(&leg.draws);
        legs.push(list!(
            draws = draws.into_robj(),
            iteration = leg.iteration as f64,
            state = Raw::from_bytes(&leg.state),
            report = session.export(&leg.report)?,
            seconds = leg.seconds
        ));
    }
    Ok(List::from_values(legs))
}

/// Fails now, rather than when the run ends, if `count` numbers will not fit in memory.
fn reserve_draws(args: &Args, _: &Session, _: &Runner) -> Result<Robj> {
    check_room(args.number("count")? as usize)?;
    Ok(List::new(0).into())
}

/// An iteration x chain x variable array: `earlier`, continued from each chain's `pieces`. These
/// hold draws of `width` numbers end to end, whose variables begin at `offset`.
fn join_draws(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let [rows, chains, variables] = args.numbers("dim")?[..] else { return Err(damaged()) };
    let [rows, chains, variables] = [rows, chains, variables].map(|extent| extent as usize);
    let (width, offset) = (args.count("width")? as usize, args.count("offset")? as usize);
    let mut array = session.doubles((rows * chains * variables) as u64)?;
    let (out, cx) = (array.as_mut_slice(), &mut runner.context(session.key()?));
    let earlier = args.optional("earlier").unwrap_or_default();
    let earlier = doubles_of(&earlier)?;
    let earlier_rows = earlier.len() / (chains * variables);
    for (chain, pieces) in args.elements("pieces")?.iter().enumerate() {
        let columns = || (0..variables).map(|variable| (variable, variable * chains + chain));
        for (_, column) in columns() {
            let old = &earlier[column * earlier_rows..][..earlier_rows];
            out[column * rows..][..earlier_rows].copy_from_slice(old);
        }
        let mut row = earlier_rows;
        for piece in pieces.as_list().ok_or_else(damaged)?.values() {
            // In blocks that stay in the cache while each variable is picked out of them.
            for block in doubles_of(&piece)?.chunks(256 * width) {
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
    for name in ["dim", "dimnames"] {
        array.set_attrib(name, args.get(name)?).map_err(|_| damaged())?;
    }
    Ok(list!(array = array).into())
}

fn doubles_of(object: &Robj) -> Result<&[f64]> {
    if object.is_empty() { Ok(&[]) } else { object.as_real_slice().ok_or_else(damaged) }
}

fn damaged() -> Error {
    invalid!("`fit` is damaged: its draws no longer match its chains. Run it again.")
}
