//! Expectations, integrals and importance sampling.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use carlo_engine::distribution::Distribution;
use carlo_engine::estimate::{
    Design, Estimate, Kept, Measure, Method, Problem, Tally, TermReport, pareto, sample,
};
use carlo_engine::stream::Runner;
use carlo_engine::value::Value;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] =
    &[("estimate", estimate), ("survey", survey), ("pareto_smooth", pareto_smooth)];

/// Brings a new tally, or the one in `state`, up to `n` points.
fn estimate(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (problem, key) = (read_problem(args, session, runner)?, session.key()?);
    let design = read_design(args, problem.source.as_ref())?;
    let mut tally = match args.optional("state").as_ref().and_then(Robj::as_raw_slice) {
        Some(bytes) => Tally::from_bytes(bytes)?,
        None => {
            let layout = problem.layout(design.points, &mut runner.context(key.child(0)))?;
            Tally::new(layout, args.numbers("control_mean")?)?
        }
    };
    let design = tally.remainder(design);
    let matrix = |is_kept: bool, columns: usize| {
        session.doubles(design.points.saturating_mul(if is_kept { columns as u64 } else { 0 }))
    };
    let mut draws = matrix(args.flag("keep")?, problem.source.dim())?;
    let mut log_weights = matrix(args.flag("keep")?, 1)?;
    let mut values = matrix(args.flag("keep_values")?, tally.layout.outputs)?;
    let kept = Kept {
        draws: draws.as_mut_slice(),
        log_weights: log_weights.as_mut_slice(),
        values: values.as_mut_slice(),
    };
    sample(&problem, &design, &mut tally, kept, key.child(1), runner)?;
    let state = if args.flag("resumable")? { tally.to_bytes()? } else { Vec::new() };
    Ok(list!(
        tally = session.export(&describe(&tally)?)?,
        state = Raw::from_bytes(&state),
        draws = draws.into_robj(),
        log_weights = log_weights.into_robj(),
        values = values.into_robj()
    )
    .into())
}

/// The source's log density and the problem's score at `points`, or at `n` draws from the source.
fn survey(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let problem = read_problem(args, session, runner)?;
    let (mut sampler, cx) = (problem.source.sampler(), &mut runner.context(session.key()?));
    let count = args.count("n")?;
    let mut points = session.doubles(count * problem.source.dim() as u64)?;
    let (mut log_source, mut scores) = (session.doubles(count)?, session.doubles(count)?);
    match args.optional("points") {
        Some(_) => points.as_mut_slice().copy_from_slice(&args.numbers("points")?),
        None => sampler.draw(points.as_mut_slice(), cx)?,
    }
    sampler.log_density(points.as_mut_slice(), log_source.as_mut_slice(), cx)?;
    problem.scores(points.as_mut_slice(), scores.as_mut_slice(), cx)?;
    Ok(list!(
        points = points.into_robj(),
        log_source = log_source.into_robj(),
        scores = scores.into_robj()
    )
    .into())
}

fn pareto_smooth(args: &Args, session: &Session, _: &Runner) -> Result<Robj> {
    let mut log_weights = args.numbers("log_weights")?;
    pareto::smooth(&mut log_weights)?;
    Ok(list!(log_weights = session.export(&log_weights.into())?).into())
}

fn read_problem(args: &Args, session: &Session, runner: &Runner) -> Result<Problem> {
    let source = crate::distribution::read(&args.record("source")?, session, runner)?;
    let read_measure = |spec: Args| -> Result<Measure> {
        let density = spec.record("density").ok();
        Ok(Measure {
            density: density.map(|spec| crate::target::read(&spec, session, runner)).transpose()?,
            lower: spec.numbers("lower")?,
            upper: spec.numbers("upper")?,
        })
    };
    let measure = args.record("measure").ok().map(read_measure).transpose()?;
    let controls = args.elements("controls")?;
    let functions = args.elements("integrands")?.into_iter().chain(controls.iter().cloned());
    Ok(Problem {
        source,
        measure,
        functions: functions.map(|f| session.user_fn(&Args::new(f))).collect::<Result<_>>()?,
        controls: controls.len(),
        is_self_normalised: args.flag("self")?,
    })
}

fn read_design(args: &Args, source: &dyn Distribution) -> Result<Design> {
    let name = args.text("method")?;
    let method = match name.as_str() {
        "antithetic" => Method::Antithetic,
        "stratified" => Method::Stratified,
        "sobol" => Method::Sobol,
        _ => Method::Plain,
    };
    let dim = source.uniforms_per_point();
    if method != Method::Plain && dim.is_none() {
        return Err(invalid!(
            "`method = \"{name}\"` needs a distribution that can be drawn from a fixed number of \
             uniforms, and this one cannot. Use `method = \"plain\"`, or write the integrand as a \
             function of uniforms or normals."
        ));
    }
    Ok(Design::new(method, args.count("n")?, dim.unwrap_or(0), args.count("replicates")?))
}

fn column<T>(items: &[T], field: impl Fn(&T) -> f64) -> Value {
    items.iter().map(field).collect::<Vec<f64>>().into()
}

fn describe(tally: &Tally) -> Result<Value> {
    let (layout, estimates, controls) =
        (&tally.layout, tally.estimates()?, tally.control_estimates());
    let terms: Vec<TermReport> = (0..layout.outputs).map(|j| tally.term_report(j)).collect();
    let steps: Vec<Estimate> = tally.trace.iter().flat_map(|step| step.estimates.clone()).collect();
    let trace = Value::record([
        ("n", column(&tally.trace, |step| step.points)),
        ("groups", column(&tally.trace, |step| step.groups)),
        ("estimate", column(&steps, |estimate| estimate.value)),
        ("se", column(&steps, |estimate| estimate.se)),
    ]);
    let weights = tally.weight_report().map(|weights| {
        Value::record([
            ("ess", weights.ess.into()),
            ("pareto_k", weights.pareto_k.into()),
            ("is_heavy", weights.is_heavy.into()),
            ("log_mean", weights.log_mean.into()),
            ("relative_se", weights.relative_se.into()),
            ("largest", weights.largest.into()),
        ])
    });
    Ok(Value::record([
        ("n", tally.points().into()),
        ("groups", tally.groups().into()),
        ("widths", column(&layout.widths, |&width| width as f64)),
        ("names", Value::character(layout.names.iter().map(|name| name.as_str().into()).collect())),
        ("estimate", column(&estimates, |estimate| estimate.value)),
        ("se", column(&estimates, |estimate| estimate.se)),
        ("log_estimate", column(&estimates, |estimate| estimate.log_value)),
        ("relative_se", column(&estimates, |estimate| estimate.relative_se)),
        ("gain", column(&estimates, |estimate| estimate.gain)),
        ("hits", column(&terms, |terms| terms.hits.unwrap_or(carlo_engine::value::NA))),
        ("effective_count", column(&terms, |terms| terms.effective_count)),
        ("skewness", column(&terms, |terms| terms.skewness)),
        ("tail_k", column(&terms, |terms| terms.tail.k)),
        ("is_heavy", column(&terms, |terms| terms.tail.is_heavy.into())),
        ("control_estimate", column(&controls, |control| control.0)),
        ("control_se", column(&controls, |control| control.1)),
        ("weights", weights.unwrap_or_default()),
        ("trace", trace),
    ]))
}
