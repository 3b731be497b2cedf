//! Draws from a distribution, and its density, distribution function and quantiles.

use super::Job;
use crate::args::Args;
use crate::distribution;
use crate::session::Session;
use carlo_engine::exact::direct::{self, Rows};
use carlo_engine::stream::Runner;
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
pub fn shape(args: &Args, session: &Session) -> Result<(usize, Option<Names>)> {
    let example = session.import(&args.get("example")?)?;
    Ok((example.len(), example.names))
}

fn draw(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let from = distribution::read(&args.record("dist")?, session, runner)?;
    let method = if args.flag("invert")? { direct::invert } else { direct::draw };
    let fill = |rows: &mut Rows| method(from.as_ref(), rows, runner, session.key()?);
    let (draws, ()) = draws(session, args.count("n")?, shape(args, session)?, fill)?;
    Ok(list!(draws = draws).into())
}

fn dist_function(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let dist = distribution::read(&args.record("dist")?, session, runner)?;
    let (at, which) = (args.numbers("at")?, args.text("which")?);
    let (mut sampler, cx) = (dist.sampler(), &mut runner.context(session.key()?));
    let mut values = session.doubles((at.len() / dist.dim()) as u64)?;
    for (at, out) in at.chunks(BATCH * dist.dim()).zip(values.as_mut_slice().chunks_mut(BATCH)) {
        match which.as_str() {
            "quantile" => sampler.invert(at, out, cx)?,
            "cdf" => sampler.cdf(at, out, cx)?,
            _ => sampler.log_density(at, out, cx)?,
        }
        cx.tick(50 * at.len())?;
    }
    Ok(list!(values = values.into_robj()).into())
}
