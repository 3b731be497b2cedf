//! Evaluates the user's function at given points, as plots and checks need.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use crate::settings::settings;
use carlo_engine::Result;
use carlo_engine::stream::Runner;
use extendr_api::prelude::*;

pub const JOBS: &[(&str, Job)] = &[("evaluate", evaluate), ("gradient", gradient)];

settings! {
    struct Evaluate {
        /// From `user_function()`.
        f: Args,
        /// `count` points, laid end to end.
        points: Vec<f64>,
        count: u64,
        /// How many numbers `f` gives at each.
        width: u64,
    }
}

fn evaluate(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Evaluate { f, points, count, width } = args.read()?;
    let function = session.user_fn(&f)?;
    let mut values = session.doubles(count.saturating_mul(width))?;
    let cx = &mut runner.context(session.key()?);
    function.evaluator().at_each(&points, count as usize, values.as_mut_slice(), cx)?;
    Ok(list!(values = values.into_robj()).into())
}

settings! {
    struct Gradient {
        /// From `user_function()`.
        f: Args,
        point: Vec<f64>,
    }
}

fn gradient(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Gradient { f, point } = args.read()?;
    let function = session.user_fn(&f)?;
    let (mut gradient, cx) = (vec![0.0; point.len()], &mut runner.context(session.key()?));
    let value = function.evaluator().gradient(&point, &mut gradient, cx)?;
    Ok(list!(value = value, gradient = gradient).into())
}
