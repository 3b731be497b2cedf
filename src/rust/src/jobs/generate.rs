//! The generators, in full. `quick.rs` gives the same draws for small calls, with less ceremony.

use super::Job;
use crate::args::Args;
use crate::distribution::find_family;
use crate::memory::Stored;
use crate::session::Session;
use crate::settings::settings;
use carlo_engine::families::generate::{Element, Outcome, Source, generate};
use carlo_engine::families::indices::{self, Index, Population};
use carlo_engine::families::sources::{TruncatedNormals, Univariate};
use carlo_engine::families::{Dirichlet, Multinomial, MultivariateT, Wishart};
use carlo_engine::runner::Runner;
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

settings! {
    /// What every generator reads besides its own settings.
    struct Layout {
        n: u64,
        /// Attributes for the result.
        dim: Option<Robj>,
        dimnames: Option<Robj>,
    }
}

/// The draws from `source` that a [`Layout`] asks for, as integers if they are counts and all fit.
fn draw(
    source: &dyn Source,
    are_counts: bool,
    args: &Args,
    session: &Session,
    runner: &Runner,
) -> Result<Robj> {
    let Layout { n, dim, dimnames } = args.read()?;
    let len = n.saturating_mul(source.width() as u64);
    let mut result = None;
    if are_counts {
        result = draw_as::<i32>(source, len, session, runner)?;
    }
    if result.is_none() {
        result = draw_as::<f64>(source, len, session, runner)?;
    }
    let (mut draws, outcome) = result.ok_or_else(|| invalid!("A draw did not fit a double."))?;
    // R would copy the draws to give them these, since the job's list refers to them too.
    for (attribute, value) in [("dim", dim), ("dimnames", dimnames)] {
        if let Some(value) = value {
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

settings! {
    struct UnivariateSettings {
        /// One of base R's, or "truncnorm".
        name: String = "family",
        /// A double vector for each parameter. They may be long, so they are borrowed.
        vectors: Vec<Robj> = "parameters",
        /// The same list, for its names.
        named: Robj = "parameters",
    }
}

fn univariate(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let UnivariateSettings { name, vectors, named } = args.read()?;
    let parameters =
        vectors.iter().map(|vector| session.borrow(vector)).collect::<Result<Vec<_>>>()?;
    if let ("truncnorm", Ok(parameters)) = (name.as_str(), parameters[..].try_into()) {
        return draw(&TruncatedNormals(parameters), false, args, session, runner);
    }
    let family = find_family(&name, &named)?;
    draw(&Univariate::new(family, &parameters), family.draws_integers(), args, session, runner)
}

settings! {
    /// A sample of `size` of the numbers from 1 to `items`.
    struct Indices {
        items: u64,
        size: u64 = "n",
        replace: bool,
        /// A double vector of weights.
        prob: Option<Robj>,
        are_integers: bool = "integers",
    }
}

fn indices(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Indices { items, size, replace, prob, are_integers } = args.read()?;
    let weights = prob.as_ref().map(|prob| session.borrow(prob)).transpose()?;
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

settings! {
    struct MultinomialSettings {
        size: u64,
        prob: Vec<f64>,
    }
}

fn multinom(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let MultinomialSettings { size, prob } = args.read()?;
    draw(&Multinomial::new(size, &prob)?, true, args, session, runner)
}

settings! {
    struct DirichletSettings {
        alpha: Vec<f64>,
    }
}

fn dirichlet(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let DirichletSettings { alpha } = args.read()?;
    draw(&Dirichlet::new(&alpha)?, false, args, session, runner)
}

settings! {
    struct MultivariateTSettings {
        mean: Vec<f64>,
        /// The scale matrix, by columns.
        sigma: Vec<f64>,
        /// Infinite for the normal.
        df: f64,
    }
}

fn mvt(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let MultivariateTSettings { mean, sigma, df } = args.read()?;
    let mut cx = runner.context(session.key()?);
    let law = MultivariateT::new(&mean, &sigma, df, &mut |work| cx.tick(work))?;
    draw(&law, false, args, session, runner)
}

settings! {
    struct WishartSettings {
        df: f64,
        /// The scale matrix, by columns.
        sigma: Vec<f64>,
    }
}

fn wishart(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let WishartSettings { df, sigma } = args.read()?;
    let mut cx = runner.context(session.key()?);
    let law = Wishart::new(df, &sigma, sigma.len().isqrt(), &mut |work| cx.tick(work))?;
    draw(&law, false, args, session, runner)
}
