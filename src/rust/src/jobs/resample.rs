//! The job behind the tests and the bootstrap.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use crate::settings::{choices, settings};
use carlo_engine::Result;
use carlo_engine::resample::{
    self, Arrangements, Blocks, Bootstrap, Design, Draws, Groups, Jackknife, Permutations, Scheme,
    Unaided,
};
use carlo_engine::runner::Runner;
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[("resample", replicates)];

settings! {
    struct Resample {
        scheme: SchemeSettings,
        /// From `user_function()`.
        statistic: Args,
        /// The number of replicates.
        count: u64,
        /// How many numbers the statistic gives, and their names.
        width: usize,
        names: Option<Vec<String>>,
    }
}

settings! {
    enum SchemeSettings by "kind" {
        "ordinary" => Ordinary(Units),
        "jackknife" => Jackknife(Units),
        "blocks" => Blocks { rows: usize, length: usize },
        "permutations" => Permutations {
            arrangements: Arrangements,
            sizes: [usize; 2],
            is_exact: bool = "exact",
        },
        /// `size` points from what `dist_spec()` made.
        "draws" => Draws { dist: Args, size: usize },
        "unaided" => Unaided,
    }
}

choices!(Arrangements { "pooled" => Pooled, "paired" => Paired });

settings! {
    /// What is resampled. Labels count from one.
    struct Units {
        rows: usize,
        /// A label for each row.
        clusters: Option<Vec<usize>>,
        /// A label for each cluster, or else for each row.
        strata: Option<Vec<usize>>,
        /// For a jackknife, the group in which each unit is left out, or zero.
        groups: Option<Vec<usize>>,
        /// Whether each replicate's values are followed by their jackknife variances.
        variances: Option<bool>,
    }
}

fn replicates(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Resample { scheme, statistic, count, width, names } = args.read()?;
    let has_variances =
        matches!(scheme, SchemeSettings::Ordinary(Units { variances: Some(true), .. }));
    let (scheme, statistic) = (build(scheme, session, runner)?, session.user_fn(&statistic)?);
    let names = names.map(|names| names.into_iter().map(Into::into).collect());
    let columns = if has_variances { 2 * width } else { width };
    let mut values = session.doubles(count.saturating_mul(columns as u64))?;
    resample::replicates(
        &*scheme,
        (&*statistic, width, names.as_ref()),
        count,
        session.key()?,
        runner,
        values.as_mut_slice(),
    )?;
    Ok(list!(values = values.into_robj()).into())
}

fn build(scheme: SchemeSettings, session: &Session, runner: &Runner) -> Result<Box<dyn Scheme>> {
    let design =
        |units: &Units| Design::new(units.rows, units.clusters.as_deref(), units.strata.as_deref());
    Ok(match scheme {
        SchemeSettings::Ordinary(units) => {
            let (design, has_variances) = (design(&units), units.variances == Some(true));
            let variances = has_variances.then(|| Groups::new(&design, units.groups));
            Box::new(Bootstrap { design, variances })
        }
        SchemeSettings::Jackknife(units) => {
            let design = design(&units);
            Box::new(Jackknife { groups: Groups::new(&design, units.groups), design })
        }
        SchemeSettings::Blocks { rows, length } => Box::new(Blocks { rows, length }),
        SchemeSettings::Permutations { arrangements, sizes, is_exact } => {
            Box::new(Permutations { arrangements, sizes, is_exact })
        }
        SchemeSettings::Draws { dist, size } => {
            let distribution = crate::distribution::read(&dist, session, runner)?;
            Box::new(Draws { distribution, size })
        }
        SchemeSettings::Unaided => Box::new(Unaided),
    })
}
