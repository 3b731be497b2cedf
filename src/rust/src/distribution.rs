//! Reads what R's `dist_spec()` made of an `mc_dist`.

use crate::args::Args;
use crate::session::Session;
use carlo_engine::distribution::{
    Distribution, Finite, Independent, Inverse, Mixture, Multivariate, Named, Paired,
    QuantileFunction, Tabulated, Truncated, UserSampler, Window,
};
use carlo_engine::stream::Runner;
use carlo_engine::{Result, families, invalid};
use extendr_api::prelude::*;

pub fn read(spec: &Args, session: &Session, runner: &Runner) -> Result<Box<dyn Distribution>> {
    let components = || {
        let specs = spec.elements("components")?.into_iter();
        specs.map(|spec| read(&Args::new(spec), session, runner)).collect::<Result<Vec<_>>>()
    };
    let target = || {
        let target = spec.record("target").ok();
        target.map(|target| crate::target::read(&target, session, runner)).transpose()
    };
    Ok(match spec.text("kind")?.as_str() {
        "family" => Box::new(named(spec)?),
        "truncated" => Box::new(Truncated::new(named(spec)?, window(spec)?)),
        "finite" => Box::new(Finite::new(spec.numbers("values")?, spec.numbers("prob")?)?),
        "independent" => Box::new(Independent(components()?)),
        "mixture" => {
            Box::new(Mixture::new(components()?, spec.numbers("weights")?, spec.flag("whole")?)?)
        }
        "elliptical" => Box::new(Multivariate::elliptical(
            spec.numbers("mean")?,
            (&spec.numbers("sigma")?, spec.numbers("root")?),
            spec.number("df")?,
            &mut runner.context(session.key()?),
        )?),
        "dirichlet" => Box::new(Multivariate::dirichlet(&spec.numbers("alpha")?)?),
        "multinomial" => {
            Box::new(Multivariate::multinomial(spec.count("size")?, spec.numbers("prob")?)?)
        }
        "table" => Box::new(Tabulated {
            inverse: Inverse::from_numbers(&spec.numbers("pieces")?)?,
            is_whole: spec.flag("whole")?,
            has_density: spec.flag("has_density")?,
            source: target()?.zip(Some(spec.number("log_total")?)),
            lower: spec.number("lower")?,
            upper: spec.number("upper")?,
        }),
        "quantile" => Box::new(QuantileFunction {
            function: session.user_fn(&spec.record("f")?)?,
            range: (spec.number("from")?, spec.number("to")?),
            is_discrete: spec.flag("discrete")?,
            has_density: spec.flag("has_density")?,
            lower: spec.number("lower")?,
            upper: spec.number("upper")?,
        }),
        "sampler" => Box::new(UserSampler {
            function: session.user_fn(&spec.record("f")?)?,
            density: target()?,
            is_discrete: spec.flag("discrete")?,
            lower: spec.numbers("lower")?,
            upper: spec.numbers("upper")?,
        }),
        "fitted" => Box::new(crate::fitted::read(spec)?),
        "paired" => match <[_; 2]>::try_from(components()?) {
            Ok([drawn, described]) => Box::new(Paired { drawn, described }),
            Err(_) => return Err(invalid!("The distribution is damaged. Make it again.")),
        },
        kind => return Err(invalid!("There is no kind of distribution called \"{kind}\".")),
    })
}

fn named(spec: &Args) -> Result<Named> {
    let (name, parameters) = (spec.text("family")?, spec.get("parameters")?);
    let names: Vec<&str> = parameters.names().into_iter().flatten().collect();
    let family = families::family(&name, &names)
        .ok_or_else(|| invalid!("There is no family \"{name}\" with parameters {names:?}."))?;
    Named::new(family, spec.numbers("parameters")?)
}

fn window(spec: &Args) -> Result<Window> {
    Ok(Window {
        lower: spec.number("lower")?,
        upper: spec.number("upper")?,
        is_lower_tail: spec.flag("lower_tail")?,
        log_tails: [spec.number("log_before")?, spec.number("log_after")?],
        log_mass: spec.number("log_total")?,
    })
}
