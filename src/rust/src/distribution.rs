//! Reads what R's `dist_spec()` made of an `mc_dist`.

use crate::args::Args;
use crate::session::Session;
use carlo_engine::distribution::{Distribution, Independent, Named};
use carlo_engine::stream::Runner;
use carlo_engine::{Result, dist, invalid};
use extendr_api::prelude::*;

pub fn read(spec: &Args, session: &Session, runner: &Runner) -> Result<Box<dyn Distribution>> {
    Ok(match spec.text("kind")?.as_str() {
        "family" => Box::new(named(spec)?),
        "independent" => Box::new(Independent(components(spec, session, runner)?)),
        kind => return Err(invalid!("There is no kind of distribution called \"{kind}\".")),
    })
}

fn components(
    spec: &Args,
    session: &Session,
    runner: &Runner,
) -> Result<Vec<Box<dyn Distribution>>> {
    let specs = spec.elements("components")?;
    specs.into_iter().map(|spec| read(&Args::new(spec), session, runner)).collect()
}

fn named(spec: &Args) -> Result<Named> {
    let (name, parameters) = (spec.text("family")?, spec.get("parameters")?);
    let names: Vec<&str> = parameters.names().into_iter().flatten().collect();
    let family = dist::family(&name, &names)
        .ok_or_else(|| invalid!("There is no family \"{name}\" with parameters {names:?}."))?;
    Named::new(family, spec.numbers("parameters")?)
}
