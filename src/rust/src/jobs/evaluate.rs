//! Evaluates the user's function at given points, as plots and checks need.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use carlo_engine::Result;
use carlo_engine::stream::Runner;
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[("evaluate", evaluate), ("gradient", gradient)];

fn evaluate(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let function = session.user_fn(&args.record("f")?)?;
    let count = args.count("count")?;
    let mut values = session.doubles(count * args.count("width")?)?;
    let (points, cx) = (args.numbers("points")?, &mut runner.context(session.key()?));
    function.evaluator().at_each(&points, count as usize, values.as_mut_slice(), cx)?;
    Ok(list!(values = values.into_robj()).into())
}

fn gradient(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (function, point) = (session.user_fn(&args.record("f")?)?, args.numbers("point")?);
    let (mut gradient, cx) = (vec![0.0; point.len()], &mut runner.context(session.key()?));
    let value = function.evaluator().gradient(&point, &mut gradient, cx)?;
    Ok(list!(value = value, gradient = gradient).into())
}
