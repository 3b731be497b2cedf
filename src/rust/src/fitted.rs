//! Reads a proposal that R's `fitted_dist()` made.

use crate::args::Args;
use carlo_engine::estimate::{Component, Fitted};
use carlo_engine::{Result, invalid};

pub fn read(spec: &Args) -> Result<Fitted> {
    let component = |part| {
        let part = Args::new(part);
        Ok(Component {
            weight: part.number("weight")?,
            location: part.numbers("location")?,
            factor: part.numbers("factor")?,
            tails: part.numbers("tails")?,
        })
    };
    let components: Vec<Component> =
        spec.elements("parts")?.into_iter().map(component).collect::<Result<_>>()?;
    let (lower, upper) = (spec.numbers("lower")?, spec.numbers("upper")?);
    let dim = lower.len();
    let fits = |part: &Component| {
        [part.location.len(), part.tails.len(), part.factor.len()] == [dim, dim, dim * dim]
    };
    if components.is_empty() || upper.len() != dim || !components.iter().all(fits) {
        return Err(invalid!("The fitted proposal is damaged. Fit it again."));
    }
    Ok(Fitted { components, lower, upper, is_discrete: spec.flag("discrete")? })
}
