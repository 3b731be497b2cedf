//! Diagnoses each variable of an array of draws.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use carlo_engine::diagnose::{Diagnostics, Wanted, diagnose};
use carlo_engine::stream::{Flow, Runner};
use carlo_engine::value::Value;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[("diagnose", diagnose_each)];

fn diagnose_each(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let array = args.get("draws")?;
    let draws = if array.is_empty() { Some(&[][..]) } else { array.as_real_slice() };
    let draws = draws.ok_or_else(|| invalid!("The draws must be numbers."))?;
    let (chains, variables) = (args.count("chains")? as usize, args.count("variables")?);
    let each = draws.len() / variables.max(1) as usize;
    let wanted = Wanted {
        rhat: args.flag("rhat")?,
        ess_bulk: args.flag("ess_bulk")?,
        ess_tail: args.flag("ess_tail")?,
        ess_mean: args.flag("ess_mean")?,
    };
    let probabilities = args.numbers("probs")?;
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
