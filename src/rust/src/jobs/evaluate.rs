//! Evaluates the user's function at given points, as plots and checks need.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use crate::settings::settings;
use carlo_engine::Result;
use carlo_engine::runner::Runner;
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
        /// `count` points, laid end to end. They are taken in turn, and the last is reported.
        points: Vec<f64>,
        count: u64,
        /// Whether plans are made first, as they are for a sampler.
        is_prepared: bool,
    }
}

fn gradient(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Gradient { f, points, count, is_prepared } = args.read()?;
    let function = session.user_fn(&f)?;
    let (mut evaluator, cx) = (function.evaluator(), &mut runner.context(session.key()?));
    let (mut value, mut gradient) = (f64::NAN, vec![0.0; points.len() / count.max(1) as usize]);
    if is_prepared {
        evaluator.prepare(true, cx)?;
    }
    for point in points.chunks_exact(gradient.len().max(1)) {
        value = evaluator.gradient(point, &mut gradient, cx)?;
    }
    let route = evaluator.gradient_route().map(|route| format!("{route:?}").to_lowercase());
    Ok(list!(value = value, gradient = gradient, route = route).into())
}
