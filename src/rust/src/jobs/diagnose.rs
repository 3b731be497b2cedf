//! Diagnoses each variable of an array of draws.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use crate::settings::settings;
use carlo_engine::diagnose::{Diagnostics, Wanted, diagnose};
use carlo_engine::runner::{Flow, Runner};
use carlo_engine::value::Value;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[("diagnose", diagnose_each)];

settings! {
    struct Diagnose {
        /// Doubles by iteration, chain and variable.
        draws: Robj,
        chains: usize,
        variables: u64,
        /// Those of the quantiles to find.
        probabilities: Vec<f64> = "probs",
        /// Whether to compute each diagnostic.
        rhat: bool,
        ess_bulk: bool,
        ess_tail: bool,
        ess_mean: bool,
    }
}

fn diagnose_each(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Diagnose { draws, chains, variables, probabilities, rhat, ess_bulk, ess_tail, ess_mean } =
        args.read()?;
    let draws = if draws.is_empty() { Some(&[][..]) } else { draws.as_real_slice() };
    let draws = draws.ok_or_else(|| invalid!("The draws must be numbers."))?;
    let each = draws.len() / variables.max(1) as usize;
    let wanted = Wanted { rhat, ess_bulk, ess_tail, ess_mean };
    let mut found = Vec::new();
    runner.run(
        session.key()?,
        0..variables,
        || (),
        |(), i, cx| {
            diagnose(&draws[i as usize * each..][..each], chains, wanted, &probabilities, cx)
        },
        |_, diagnostics| {
            found.push(diagnostics);
            Ok(Flow::Continue)
        },
    )?;
    let column = |get: fn(&Diagnostics) -> f64| found.iter().map(get).collect::<Vec<_>>().into();
    let quantiles: Vec<f64> = found.iter().flat_map(|d| d.quantiles.iter().copied()).collect();
    session.export(&Value::record([
        ("mean", column(|d| d.mean)),
        ("sd", column(|d| d.sd)),
        ("mcse", column(|d| d.mcse)),
        ("rhat", column(|d| d.rhat)),
        ("ess_bulk", column(|d| d.ess_bulk)),
        ("ess_tail", column(|d| d.ess_tail)),
        ("ess_mean", column(|d| d.ess_mean)),
        ("quantiles", quantiles.into()),
    ]))
}
