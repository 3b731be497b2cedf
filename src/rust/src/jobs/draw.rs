//! Draws from a distribution, and its density, distribution function and quantiles.

use super::Job;
use crate::args::Args;
use crate::distribution::DistSpec;
use crate::session::Session;
use crate::settings::{choices, settings};
use carlo_engine::exact::direct::{self, Rows};
use carlo_engine::exact::inversion;
use carlo_engine::runner::Runner;
use carlo_engine::value::{Kind, Names, Value};
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[("draw", draw), ("dist_function", dist_function)];

/// Points evaluated between two checks for an interrupt.
const BATCH: usize = 4096;

/// `n` draws that `fill` writes in place: a vector, or a matrix if they have several coordinates.
/// It gets its shape here because R would copy it to do so.
pub fn draws<T>(
    session: &Session,
    n: u64,
    (width, names): (usize, Option<Names>),
    fill: impl FnOnce(&mut Rows) -> Result<T>,
) -> Result<(Robj, T)> {
    if width > 1 && n > i32::MAX as u64 {
        return Err(invalid!("`n` is {n}, more rows than an R matrix can have."));
    }
    let mut doubles = session.doubles(n.saturating_mul(width as u64))?;
    let outcome = fill(&mut Rows::new(doubles.as_mut_slice(), width))?;
    let mut draws = doubles.into_robj();
    if width > 1 {
        let mut set = |name: &str, value: Value| {
            let is_set = draws.set_attrib(name, session.export(&value)?).is_ok();
            is_set.then_some(()).ok_or_else(|| invalid!("The draws could not be given `{name}`."))
        };
        set("dim", Value::vector(Kind::Integer, vec![n as f64, width as f64]))?;
        if let Some(names) = names {
            set("dimnames", Value::list([Value::default(), Value::character(names.to_vec())]))?;
        }
    }
    Ok((draws, outcome))
}

/// The width and column names of draws that are like the point `example`.
pub fn shape(example: &Robj, session: &Session) -> Result<(usize, Option<Names>)> {
    let example = session.import(example)?;
    Ok((example.len(), example.names))
}

settings! {
    struct Draw {
        n: u64,
        dist: DistSpec,
        /// A point with the length and names of a draw.
        example: Robj,
        /// Whether to draw by inversion, and not by the distribution's own method.
        invert: bool,
    }
}

fn draw(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Draw { n, dist, example, invert } = args.read()?;
    let from = dist.build(session, runner)?;
    let method = if invert { inversion::draw } else { direct::draw };
    let fill = |rows: &mut Rows| method(from.as_ref(), rows, runner, session.key()?);
    let (draws, ()) = draws(session, n, shape(&example, session)?, fill)?;
    Ok(list!(draws = draws).into())
}

settings! {
    struct DistFunction {
        dist: DistSpec,
        which: Function,
        /// Points laid end to end, or probabilities.
        at: Vec<f64>,
    }
}

enum Function {
    LogDensity,
    Cdf,
    Quantile,
}

choices!(Function { "log_density" => LogDensity, "cdf" => Cdf, "quantile" => Quantile });

fn dist_function(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let DistFunction { dist, which, at } = args.read()?;
    let dist = dist.build(session, runner)?;
    let (mut sampler, cx) = (dist.sampler(), &mut runner.context(session.key()?));
    let mut values = session.doubles((at.len() / dist.dim()) as u64)?;
    for (at, out) in at.chunks(BATCH * dist.dim()).zip(values.as_mut_slice().chunks_mut(BATCH)) {
        match which {
            Function::LogDensity => sampler.log_density(at, out, cx)?,
            Function::Cdf => sampler.cdf(at, out, cx)?,
            Function::Quantile => sampler.invert(at, out, cx)?,
        }
        cx.tick(50 * at.len())?;
    }
    Ok(list!(values = values.into_robj()).into())
}
