//! Exact sampling: tables for inversion, transformation, rejection and adaptive rejection.

use super::Job;
use super::draw::{draws, shape};
use crate::args::Args;
use crate::distribution::DistSpec;
use crate::session::Session;
use crate::settings::{choices, settings};
use crate::target::TargetSpec;
use carlo_engine::Result;
use carlo_engine::distribution::Piece;
use carlo_engine::exact::ars::Envelope;
use carlo_engine::exact::direct::Rows;
use carlo_engine::exact::inversion::{self, Table};
use carlo_engine::exact::rejection::Rejection;
use carlo_engine::exact::scan::{Domain, Effort};
use carlo_engine::exact::transform::Transform;
use carlo_engine::runner::Runner;
use carlo_engine::value::{Kind, Value};
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[
    ("tabulate_density", tabulate_density),
    ("tabulate_cdf", tabulate_cdf),
    ("transform", transform),
    ("rejection", rejection),
    ("ars", ars),
];

settings! {
    /// Where a function of one number is searched. See [`Domain`].
    struct Range {
        lower: f64,
        upper: f64,
        is_whole: bool = "whole",
        hints: Vec<f64>,
    }
}

impl Range {
    fn domain(self) -> Domain {
        let Self { lower, upper, is_whole, hints } = self;
        Domain { lower, upper, is_whole, hints }
    }
}

fn export_table(table: Table, session: &Session) -> Result<Robj> {
    let numbers = table.pieces.iter().flat_map(Piece::to_numbers).collect();
    session.export(&Value::record([
        ("pieces", Value::matrix(numbers, Piece::LEN, table.pieces.len())),
        ("u_error", table.u_error.into()),
        ("log_total", table.log_total.into()),
        ("support", vec![table.support.0, table.support.1].into()),
        ("unexplained_nan", table.unexplained_nan.map(Value::from).unwrap_or_default()),
    ]))
}

settings! {
    /// Read with a [`Range`].
    struct TabulateDensity {
        target: TargetSpec,
        effort: Effort,
    }
}

choices!(Effort { "glance" => Glance, "light" => Light, "thorough" => Thorough, "exhaustive" => Exhaustive });

fn tabulate_density(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let TabulateDensity { target, effort } = args.read()?;
    let (target, domain) = (target.build(session, runner)?, args.read::<Range>()?.domain());
    let cx = &mut runner.context(session.key()?);
    export_table(inversion::from_density(&target, domain, effort, cx)?, session)
}

settings! {
    struct TabulateCdf {
        /// From `user_function()`. It rises from `floor` to `floor + 1`.
        f: Args,
        floor: f64,
        lower: f64,
        upper: f64,
    }
}

fn tabulate_cdf(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let TabulateCdf { f, floor, lower, upper } = args.read()?;
    let (cdf, cx) = (session.user_fn(&f)?, &mut runner.context(session.key()?));
    export_table(inversion::from_cdf(cdf.as_ref(), floor, (lower, upper), cx)?, session)
}

settings! {
    struct TransformSettings {
        n: u64,
        /// From `user_function()`.
        f: Args,
        from: DistSpec,
        /// Examples of what `f` takes and of what it gives.
        argument: Robj,
        example: Robj,
    }
}

fn transform(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let TransformSettings { n, f, from, argument, example } = args.read()?;
    let (function, from) = (session.user_fn(&f)?, from.build(session, runner)?);
    let argument = session.import(&argument)?;
    let transform = Transform { function: function.as_ref(), argument, from: from.as_ref() };
    let fill = |rows: &mut Rows| transform.draw(rows, runner, session.key()?);
    Ok(list!(draws = draws(session, n, shape(&example, session)?, fill)?.0).into())
}

settings! {
    struct RejectionSettings {
        n: u64,
        target: TargetSpec,
        proposal: DistSpec,
        /// From `user_function()`.
        squeeze: Option<Args>,
        /// The logarithm of the user's own M.
        given_log_m: Option<f64> = "log_bound",
        /// A point with the length and names of a draw.
        example: Robj,
        /// A [`Range`], with bounds for each coordinate.
        lower: Vec<f64>,
        upper: Vec<f64>,
        is_whole: bool = "whole",
        hints: Vec<f64>,
        may_repeat: bool,
    }
}

fn rejection(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let settings: RejectionSettings = args.read()?;
    let target = settings.target.build(session, runner)?;
    let proposal = settings.proposal.build(session, runner)?;
    let squeeze = settings.squeeze.map(|spec| session.user_fn(&spec)).transpose()?;
    let domain = |(lower, upper)| Domain {
        lower,
        upper,
        is_whole: settings.is_whole,
        hints: settings.hints.clone(),
    };
    let rejection = Rejection {
        target: &target,
        proposal: proposal.as_ref(),
        squeeze: squeeze.as_deref(),
        given_log_m: settings.given_log_m,
        may_repeat: settings.may_repeat,
        domains: settings.lower.into_iter().zip(settings.upper).map(domain).collect(),
    };
    let fill = |rows: &mut Rows| rejection.run(rows, runner, session.key()?);
    let (draws, tally) = draws(session, settings.n, shape(&settings.example, session)?, fill)?;
    let accepted = tally.shown_accepted.into_iter().map(f64::from).collect();
    let tally = Value::record([
        ("log_bound", tally.log_m.into()),
        ("highest_at", tally.highest_at.into()),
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

settings! {
    /// Read with a [`Range`].
    struct Ars {
        n: u64,
        target: TargetSpec,
    }
}

fn ars(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Ars { n, target } = args.read()?;
    let (target, key) = (target.build(session, runner)?, session.key()?);
    let domain = args.read::<Range>()?.domain();
    let envelope = Envelope::new(&target, domain, &mut runner.context(key))?;
    let fill = |rows: &mut Rows| envelope.draw(rows, runner, key);
    let (draws, ()) = draws(session, n, (1, None), fill)?;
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
