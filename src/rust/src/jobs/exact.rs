//! Exact sampling: tables for inversion, transformation, rejection and adaptive rejection.

use super::Job;
use super::draw::{draws, shape};
use crate::args::Args;
use crate::session::Session;
use crate::{distribution, target};
use carlo_engine::Result;
use carlo_engine::distribution::Piece;
use carlo_engine::exact::ars::Envelope;
use carlo_engine::exact::direct::Rows;
use carlo_engine::exact::inversion::{self, Table};
use carlo_engine::exact::rejection::Rejection;
use carlo_engine::exact::scan::{Domain, Effort};
use carlo_engine::exact::transform::Transform;
use carlo_engine::stream::Runner;
use carlo_engine::value::{Kind, Value};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[
    ("tabulate_density", tabulate_density),
    ("tabulate_cdf", tabulate_cdf),
    ("transform", transform),
    ("rejection", rejection),
    ("ars", ars),
];

/// A domain for each coordinate.
fn domains(args: &Args) -> Result<Vec<Domain>> {
    let (is_whole, hints) = (args.flag("whole")?, args.numbers("hints")?);
    let bounds = args.numbers("lower")?.into_iter().zip(args.numbers("upper")?);
    Ok(bounds
        .map(|(lower, upper)| Domain { lower, upper, is_whole, hints: hints.clone() })
        .collect())
}

fn export_table(table: Table, session: &Session) -> Result<Robj> {
    let numbers = table.pieces.iter().flat_map(Piece::to_numbers).collect();
    session.export(&Value::record([
        ("pieces", Value::matrix(numbers, Piece::LEN, table.pieces.len())),
        ("u_error", table.u_error.into()),
        ("log_total", table.log_total.into()),
        ("support", vec![table.support.0, table.support.1].into()),
        ("doubtful_nan", table.doubtful_nan.map(Value::from).unwrap_or_default()),
    ]))
}

fn tabulate_density(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let target = target::read(&args.record("target")?, session, runner)?;
    let effort = match args.text("effort")?.as_str() {
        "glance" => Effort::Glance,
        "light" => Effort::Light,
        _ => Effort::Thorough,
    };
    let (domain, cx) = (domains(args)?.remove(0), &mut runner.context(session.key()?));
    export_table(inversion::from_density(&target, domain, effort, cx)?, session)
}

fn tabulate_cdf(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let cdf = session.user_fn(&args.record("f")?)?;
    let bounds = (args.number("lower")?, args.number("upper")?);
    let cx = &mut runner.context(session.key()?);
    export_table(inversion::from_cdf(cdf.as_ref(), args.number("floor")?, bounds, cx)?, session)
}

fn transform(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let function = session.user_fn(&args.record("f")?)?;
    let from = distribution::read(&args.record("from")?, session, runner)?;
    let argument = session.import(&args.get("argument")?)?;
    let transform = Transform { function: function.as_ref(), argument, from: from.as_ref() };
    let (key, shape) = (session.key()?, shape(args, session)?);
    let fill = |rows: &mut Rows| transform.draw(rows, runner, key);
    Ok(list!(draws = draws(session, args.count("n")?, shape, fill)?.0).into())
}

fn rejection(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let target = target::read(&args.record("target")?, session, runner)?;
    let proposal = distribution::read(&args.record("proposal")?, session, runner)?;
    let squeeze = args.record("squeeze").ok().map(|spec| session.user_fn(&spec)).transpose()?;
    let problem = Rejection {
        target: &target,
        proposal: proposal.as_ref(),
        squeeze: squeeze.as_deref(),
        given_log_bound: args.number("log_bound").ok(),
        domains: domains(args)?,
    };
    let fill = |rows: &mut Rows| problem.run(rows, runner, session.key()?);
    let (draws, tally) = draws(session, args.count("n")?, shape(args, session)?, fill)?;
    let accepted = tally.shown_accepted.into_iter().map(f64::from).collect();
    let tally = Value::record([
        ("log_bound", tally.log_bound.into()),
        ("summit", tally.summit.into()),
        ("restarts", f64::from(tally.restarts).into()),
        ("proposals", (tally.proposals as f64).into()),
        ("evaluations", (tally.evaluations as f64).into()),
        ("nans", (tally.nans as f64).into()),
        ("points", tally.shown.into()),
        ("log_uniforms", tally.shown_log_uniforms.into()),
        ("accepted", Value::vector(Kind::Logical, accepted)),
    ]);
    Ok(list!(draws = draws, tally = session.export(&tally)?).into())
}

fn ars(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (target, key) = (target::read(&args.record("target")?, session, runner)?, session.key()?);
    let envelope = Envelope::new(&target, domains(args)?.remove(0), &mut runner.context(key))?;
    let fill = |rows: &mut Rows| envelope.draw(rows, runner, key);
    let (draws, ()) = draws(session, args.count("n")?, (1, None), fill)?;
    let touches = envelope.touches.iter();
    let (xs, ys): (Vec<f64>, Vec<f64>) = touches.map(|at| (at.x, at.y + envelope.peak())).unzip();
    let envelope = Value::record([
        ("x", xs.into()),
        ("log_density", ys.into()),
        ("log_area", envelope.log_area().into()),
        ("squeezed", envelope.squeezed_share().into()),
    ]);
    Ok(list!(draws = draws, envelope = session.export(&envelope)?).into())
}
