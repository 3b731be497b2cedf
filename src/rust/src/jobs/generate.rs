//! The generators, in full. `quick.rs` gives the same draws for small calls, with less ceremony.

use super::Job;
use crate::args::Args;
use crate::memory::Stored;
use crate::session::Session;
use carlo_engine::families::generate::{Element, Outcome, Source, generate};
use carlo_engine::families::indices::{self, Index, Population};
use carlo_engine::families::sources::{TruncatedNormals, Univariate};
use carlo_engine::families::{self, Dirichlet, Multinomial, MultivariateT, Wishart};
use carlo_engine::stream::Runner;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[
    ("generate", univariate),
    ("generate_dirichlet", dirichlet),
    ("generate_indices", indices),
    ("generate_multinom", multinom),
    ("generate_mvt", mvt),
    ("generate_wishart", wishart),
];

/// `args$n` draws from `source`, as integers if they are counts and all fit.
fn draw(
    source: &dyn Source,
    are_counts: bool,
    args: &Args,
    session: &Session,
    runner: &Runner,
) -> Result<Robj> {
    let len = args.count("n")?.saturating_mul(source.width() as u64);
    let mut result = None;
    if are_counts {
        result = draw_as::<i32>(source, len, session, runner)?;
    }
    if result.is_none() {
        result = draw_as::<f64>(source, len, session, runner)?;
    }
    let (mut draws, outcome) = result.ok_or_else(|| invalid!("A draw did not fit a double."))?;
    // R would copy the draws to give them these, since the job's list refers to them too.
    for attribute in ["dim", "dimnames"] {
        if let Some(value) = args.optional(attribute) {
            draws.set_attrib(attribute, value).map_err(|error| invalid!("{error}"))?;
        }
    }
    Ok(list!(draws = draws, has_missing = outcome == Outcome::HasMissing).into())
}

fn draw_as<T: Element + Stored>(
    source: &dyn Source,
    len: u64,
    session: &Session,
    runner: &Runner,
) -> Result<Option<(Robj, Outcome)>> {
    let mut draws = session.fresh::<T>(len)?;
    let outcome = generate(source, session.key()?, draws.as_mut_slice(), runner)?;
    Ok((outcome != Outcome::NeedsDoubles).then(|| (draws.into_robj(), outcome)))
}

fn univariate(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (name, vectors) = (args.text("family")?, args.elements("parameters")?);
    let parameters =
        vectors.iter().map(|vector| session.borrow(vector)).collect::<Result<Vec<_>>>()?;
    if let ("truncnorm", Ok(parameters)) = (name.as_str(), parameters[..].try_into()) {
        return draw(&TruncatedNormals(parameters), false, args, session, runner);
    }
    let names: Vec<&str> = args.get("parameters")?.names().into_iter().flatten().collect();
    let family = families::family(&name, &names).ok_or_else(|| invalid!("No family `{name}`."))?;
    draw(&Univariate::new(family, &parameters), family.draws_integers(), args, session, runner)
}

fn indices(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (items, size, replace) = (args.count("items")?, args.count("n")?, args.flag("replace")?);
    let prob = args.optional("prob");
    let weights = prob.as_ref().map(|prob| session.borrow(prob)).transpose()?;
    let are_integers = args.flag("integers")?;
    match Population::for_sample(items, size, replace, weights)? {
        Some(population) => draw(&population, are_integers, args, session, runner),
        None if are_integers => in_sequence::<i32>(items, size, replace, weights, session, runner),
        None => in_sequence::<f64>(items, size, replace, weights, session, runner),
    }
}

fn in_sequence<T: Index + Stored>(
    items: u64,
    size: u64,
    replace: bool,
    weights: Option<&[f64]>,
    session: &Session,
    runner: &Runner,
) -> Result<Robj> {
    let (mut draws, key) = (session.fresh::<T>(size)?, session.key()?);
    let (mut cx, mut stream) = (runner.context(key), key.child(0).stream());
    let tick = &mut |work| cx.tick(work);
    indices::indices(items, replace, weights, &mut stream, draws.as_mut_slice(), tick)?;
    Ok(list!(draws = draws.into_robj()).into())
}

fn multinom(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let law = Multinomial::new(args.count("size")?, &args.numbers("prob")?)?;
    draw(&law, true, args, session, runner)
}

fn dirichlet(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    draw(&Dirichlet::new(&args.numbers("alpha")?)?, false, args, session, runner)
}

fn mvt(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let mut cx = runner.context(session.key()?);
    let (mean, sigma) = (args.numbers("mean")?, args.numbers("sigma")?);
    let law = MultivariateT::new(&mean, &sigma, args.number("df")?, &mut |work| cx.tick(work))?;
    draw(&law, false, args, session, runner)
}

fn wishart(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let mut cx = runner.context(session.key()?);
    let sigma = args.numbers("sigma")?;
    let rows = sigma.len().isqrt();
    let law = Wishart::new(args.number("df")?, &sigma, rows, &mut |work| cx.tick(work))?;
    draw(&law, false, args, session, runner)
}
