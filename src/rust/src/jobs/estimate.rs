//! Expectations, integrals and importance sampling.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use crate::settings::{choices, settings};
use carlo_engine::estimate::{
    Design, Estimand, Estimate, Kept, Line, Measure, Method, Probes, Tally, TermReport, importance,
    pareto, peaks_along, sample, tally_values,
};
use carlo_engine::exact::scan::Domain;
use carlo_engine::runner::Runner;
use carlo_engine::value::Value;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[
    ("estimate", estimate),
    ("average", average),
    ("survey", survey),
    ("probe", probe),
    ("peaks", peaks),
    ("effective_size", effective_size),
    ("pareto_smooth", pareto_smooth),
];

settings! {
    /// What R's `estimand_spec()` makes. See [`Estimand`].
    struct EstimandSpec {
        source: Args,
        measure: Option<MeasureSpec>,
        integrands: Vec<Args>,
        controls: Vec<Args>,
        is_self_normalised: bool = "self",
    }
}

settings! {
    struct MeasureSpec {
        density: Option<Args>,
        lower: Vec<f64>,
        upper: Vec<f64>,
    }
}

fn read_estimand(args: &Args, session: &Session, runner: &Runner) -> Result<Estimand> {
    let EstimandSpec { source, measure, integrands, controls, is_self_normalised } = args.read()?;
    let read_measure = |MeasureSpec { density, lower, upper }| -> Result<Measure> {
        let density =
            density.map(|spec| crate::target::read(&spec, session, runner)).transpose()?;
        Ok(Measure { density, lower, upper })
    };
    let functions = integrands.iter().chain(&controls).map(|f| session.user_fn(f));
    Ok(Estimand {
        source: crate::distribution::read(&source, session, runner)?,
        measure: measure.map(read_measure).transpose()?,
        functions: functions.collect::<Result<_>>()?,
        controls: controls.len(),
        is_self_normalised,
    })
}

choices!(Method {
    "plain" => Plain, "antithetic" => Antithetic, "stratified" => Stratified, "sobol" => Sobol,
});

settings! {
    struct Run {
        /// The number of points in all, with those in `state`.
        n: u64,
        method: Method,
        method_name: String = "method",
        replicates: u64,
        control_mean: Vec<f64>,
        /// The tally of earlier stages.
        state: Option<Vec<u8>>,
        /// Whether to return the tally for a later stage.
        resumable: bool,
        /// Whether to return the draws and their weights.
        keep: bool,
        /// Whether to return the integrands' values.
        keep_values: bool,
    }
}

impl Run {
    fn design(&self, estimand: &Estimand) -> Result<Design> {
        let dim = estimand.source.uniforms_per_point();
        if self.method != Method::Plain && dim.is_none() {
            return Err(invalid!(
                "`method = \"{}\"` needs a distribution that can be drawn from a fixed number of \
                 uniforms, and this one cannot. Use `method = \"plain\"`, or write the integrand \
                 as a function of uniforms or normals.",
                self.method_name
            ));
        }
        Ok(Design::new(self.method, self.n, dim.unwrap_or(0), self.replicates))
    }
}

/// Brings a new tally, or the one in `state`, up to `n` points.
fn estimate(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (estimand, key) = (read_estimand(args, session, runner)?, session.key()?);
    let run: Run = args.read()?;
    let design = run.design(&estimand)?;
    let mut tally = match &run.state {
        Some(bytes) => Tally::from_bytes(bytes)?,
        None => {
            let layout = estimand.layout(design.points, &mut runner.context(key.child(0)))?;
            Tally::new(layout, run.control_mean)?
        }
    };
    let design = tally.remainder(design);
    let matrix = |is_kept: bool, columns: usize| {
        session.doubles(design.points.saturating_mul(if is_kept { columns as u64 } else { 0 }))
    };
    let mut draws = matrix(run.keep, estimand.source.dim())?;
    let mut log_weights = matrix(run.keep, 1)?;
    let mut values = matrix(run.keep_values, tally.layout.outputs)?;
    let kept = Kept {
        draws: draws.as_mut_slice(),
        log_weights: log_weights.as_mut_slice(),
        values: values.as_mut_slice(),
    };
    sample(&estimand, &design, &mut tally, kept, key.child(1), runner)?;
    let state = if run.resumable { tally.to_bytes()? } else { Vec::new() };
    Ok(list!(
        tally = session.export(&describe(&tally)?)?,
        state = Raw::from_bytes(&state),
        draws = draws.into_robj(),
        log_weights = log_weights.into_robj(),
        values = values.into_robj()
    )
    .into())
}

settings! {
    struct Average {
        /// A matrix with a row for each draw and `outputs` columns.
        values: Vec<f64>,
        outputs: usize,
        log_weights: Option<Vec<f64>>,
        is_self_normalised: bool = "self",
    }
}

/// The tally of values that R has already.
fn average(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Average { values, outputs, log_weights, is_self_normalised } = args.read()?;
    let (log_weights, cx) = (log_weights.unwrap_or_default(), &mut runner.context(session.key()?));
    let tally = tally_values(&values, outputs, &log_weights, is_self_normalised, cx)?;
    Ok(list!(tally = session.export(&describe(&tally)?)?).into())
}

settings! {
    struct Survey {
        n: u64,
        /// `n` points laid end to end. Without them, `n` are drawn from the source.
        points: Option<Vec<f64>>,
    }
}

/// The source's log density and the estimand's score at some points.
fn survey(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (estimand, Survey { n, points: given }) =
        (read_estimand(args, session, runner)?, args.read()?);
    let (mut sampler, cx) = (estimand.source.sampler(), &mut runner.context(session.key()?));
    let mut points = session.doubles(n * estimand.source.dim() as u64)?;
    let (mut log_source, mut scores) = (session.doubles(n)?, session.doubles(n)?);
    match given {
        Some(given) => points.as_mut_slice().copy_from_slice(&given),
        None => sampler.draw(points.as_mut_slice(), cx)?,
    }
    sampler.log_density(points.as_mut_slice(), log_source.as_mut_slice(), cx)?;
    estimand.scores(points.as_mut_slice(), scores.as_mut_slice(), cx)?;
    Ok(list!(
        points = points.into_robj(),
        log_source = log_source.into_robj(),
        scores = scores.into_robj()
    )
    .into())
}

settings! {
    struct Probe {
        pairs: usize,
        /// The size of the run that the probes are for.
        n: f64,
    }
}

fn probe(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (estimand, Probe { pairs, n }) = (read_estimand(args, session, runner)?, args.read()?);
    let probes = Probes::new(&estimand, pairs, n, &mut runner.context(session.key()?))?;
    session.export(&Value::record([
        ("points", probes.points.into()),
        ("probabilities", probes.probabilities.into()),
        ("log_weights", probes.log_weights.into()),
        ("values", probes.values.into()),
    ]))
}

settings! {
    struct Peaks {
        lines: Vec<LineSpec>,
        is_thorough: bool = "thorough",
    }
}

settings! {
    /// See [`Line`] and [`Domain`].
    struct LineSpec {
        origin: Vec<f64>,
        direction: Vec<f64>,
        lower: f64,
        upper: f64,
        hints: Vec<f64>,
    }
}

/// The points on some lines at which the estimand's score peaks.
fn peaks(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (estimand, Peaks { lines, is_thorough }) =
        (read_estimand(args, session, runner)?, args.read()?);
    let (mut points, cx) = (Vec::new(), &mut runner.context(session.key()?));
    for LineSpec { origin, direction, lower, upper, hints } in lines {
        let domain = Domain { lower, upper, is_whole: estimand.source.is_discrete(), hints };
        points.extend(peaks_along(
            &estimand,
            &Line { origin, direction, domain },
            is_thorough,
            cx,
        )?);
    }
    Ok(list!(points = session.export(&points.into())?).into())
}

settings! {
    struct Weights {
        log_weights: Vec<f64>,
    }
}

fn effective_size(args: &Args, _: &Session, _: &Runner) -> Result<Robj> {
    let Weights { log_weights } = args.read()?;
    Ok(list!(size = importance::effective_size_of(&log_weights)).into())
}

fn pareto_smooth(args: &Args, session: &Session, _: &Runner) -> Result<Robj> {
    let Weights { mut log_weights } = args.read()?;
    pareto::smooth(&mut log_weights)?;
    Ok(list!(log_weights = session.export(&log_weights.into())?).into())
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
        ("is_logical", column(&layout.is_logical, |&is_logical| is_logical.into())),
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
        ("reach_above", column(&terms, |terms| terms.extremes[0])),
        ("reach_below", column(&terms, |terms| terms.extremes[1])),
        ("correlation", tally.correlations().into()),
        ("control_slopes", tally.control_slopes().into()),
        ("control_estimate", column(&controls, |control| control.0)),
        ("control_se", column(&controls, |control| control.1)),
        ("weights", weights.unwrap_or_default()),
        ("trace", trace),
    ]))
}
