//! The job behind the tests and the bootstrap.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use carlo_engine::resample::{
    self, Arrangements, Blocks, Design, Draws, Jackknife, Permutations, Scheme, Unaided,
};
use carlo_engine::stream::Runner;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[("resample", replicates)];

fn replicates(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let plan = args.record("scheme")?;
    let has_variances = plan.optional("variances").is_some();
    let (scheme, statistic) = (
        read_scheme(&plan, has_variances, session, runner)?,
        session.user_fn(&args.record("statistic")?)?,
    );
    let (count, width) = (args.count("count")?, args.count("width")?);
    let names = args.optional("names");
    let names =
        names.as_ref().and_then(|names| Some(names.as_str_iter()?.map(Into::into).collect()));
    let mut values = session.doubles(count.saturating_mul(width << u8::from(has_variances)))?;
    resample::replicates(
        &*scheme,
        (&*statistic, width as usize, names.as_ref()),
        count,
        session.key()?,
        runner,
        values.as_mut_slice(),
    )?;
    Ok(list!(values = values.into_robj()).into())
}

fn read_scheme(
    plan: &Args,
    has_variances: bool,
    session: &Session,
    runner: &Runner,
) -> Result<Box<dyn Scheme>> {
    let size = |name: &str| plan.count(name).map(|count| count as usize);
    let labels = |name: &str| plan.optional(name).map(|_| plan.numbers(name)).transpose();
    let design = || -> Result<Design> {
        Ok(Design::new(
            size("rows")?,
            labels("clusters")?.as_deref(),
            labels("strata")?.as_deref(),
            has_variances,
        ))
    };
    Ok(match plan.text("kind")?.as_str() {
        "ordinary" => Box::new(design()?),
        "jackknife" => Box::new(Jackknife(design()?)),
        "blocks" => Box::new(Blocks { rows: size("rows")?, length: size("length")? }),
        "permutations" => Box::new(Permutations {
            arrangements: if plan.flag("paired")? {
                Arrangements::Paired
            } else {
                Arrangements::Pooled
            },
            sizes: [size("first")?, size("second")?],
            is_exact: plan.flag("exact")?,
        }),
        "draws" => {
            let distribution = crate::distribution::read(&plan.record("dist")?, session, runner)?;
            Box::new(Draws { distribution, size: size("size")? })
        }
        "unaided" => Box::new(Unaided),
        other => return Err(invalid!("There is no resampling scheme called `{other}`.")),
    })
}
