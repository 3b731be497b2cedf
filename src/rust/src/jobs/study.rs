//! One round of a simulation study, and the checksums that identify its cells and files.

use super::Job;
use crate::args::Args;
use crate::session::Session;
use crate::settings::settings;
use crate::sys;
use carlo_engine::runner::Runner;
use carlo_engine::stream::Key;
use carlo_engine::study::{Recorder, Round, Task};
use carlo_engine::value::{Kind, Value};
use carlo_engine::{Error, Result};
use extendr_api::prelude::*;
use std::cell::Cell;
use std::time::{Duration, Instant};

pub const JOBS: &[(&str, Job)] = &[("study_round", study_round), ("checksum", checksum)];

settings! {
    struct StudyRound {
        /// From `user_function()`: `simulate`, for each set of the values that are not `inputs`.
        functions: Vec<Args>,
        /// The rest have an element for each task. This is its place in `functions`, from one.
        function_of: Vec<usize>,
        /// Its cell's values, spelt out.
        label: Vec<String>,
        /// Its first replicate, from one, and how many it has.
        first: Vec<u64>,
        count: Vec<u64>,
        /// The design's numeric columns, which the functions take as arguments.
        inputs: Vec<Robj>,
        unit_size: u64,
        seconds: f64,
        /// An environment that is empty unless R has met conditions since it last filed them.
        inbox: Robj,
    }
}

fn study_round(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let plan: StudyRound = args.read()?;
    let functions = plan.functions.iter().map(|spec| session.value_fn(spec));
    let functions = functions.collect::<Result<Vec<_>>>()?;
    let inputs = plan.inputs.iter().map(|column| session.import(column));
    let (inputs, key) = (inputs.collect::<Result<Vec<_>>>()?, session.key()?);
    let task = |i: usize| Task {
        function: &*functions[plan.function_of[i] - 1],
        arguments: inputs.iter().map(|input| Value::scalar(input.kind, input.numbers[i])).collect(),
        key: key.named(plan.label[i].as_bytes()),
        replicates: plan.first[i]..plan.first[i] + plan.count[i],
    };
    let began = Instant::now();
    let round = Round {
        tasks: &(0..plan.function_of.len()).map(task).collect::<Vec<_>>(),
        unit_size: plan.unit_size,
        deadline: began + Duration::from_secs_f64(plan.seconds),
        recorder: &Conditions::new(session, &plan.inbox),
    };
    let outcome = round.run(runner)?;
    let heights = if outcome.heights.iter().all(|&height| height == 1) {
        Value::default()
    } else {
        Value::vector(Kind::Integer, outcome.heights.iter().map(|&height| height.into()).collect())
    };
    let (failed, messages): (Vec<f64>, _) =
        outcome.errors.into_iter().map(|(i, message)| ((i + 1) as f64, message.into())).unzip();
    Ok(list!(
        failed = session.export(&failed.into())?,
        messages = session.export(&Value::character(messages))?,
        done = outcome.heights.len() as f64,
        seconds = began.elapsed().as_secs_f64(),
        columns = session.export(&outcome.table.into_value())?,
        heights = session.export(&heights)?
    )
    .into())
}

thread_local! {
    static IS_R_THREAD: Cell<bool> = const { Cell::new(false) };
}

/// The way to the handlers that R's `run_round()` has set up.
struct Conditions<'a> {
    session: &'a Session<'a>,
    inbox: &'a Robj,
}

// SAFETY: the fields are read only through `on_r_thread`, which refuses every other thread.
unsafe impl Sync for Conditions<'_> {}

impl<'a> Conditions<'a> {
    fn new(session: &'a Session<'a>, inbox: &'a Robj) -> Self {
        IS_R_THREAD.set(true);
        Self { session, inbox }
    }

    fn on_r_thread(&self) -> Result<(&Session<'a>, &Robj)> {
        IS_R_THREAD.get().then_some((self.session, self.inbox)).ok_or(Error::NeedsR)
    }
}

impl Recorder for Conditions<'_> {
    fn file_conditions(&self, position: u64) -> Result<bool> {
        let (session, inbox) = self.on_r_thread()?;
        // SAFETY: the environment is protected, and counting its variables cannot jump.
        if unsafe { sys::Rf_xlength(inbox.get()) } == 0 {
            return Ok(false);
        }
        let held = session.token().set_aside();
        let position = Robj::from((position + 1) as f64);
        let has_failed = session.hook("hook_file_conditions", &[inbox, &position])?.as_bool();
        if has_failed != Some(true) {
            session.token().adopt(held);
        }
        Ok(has_failed == Some(true))
    }

    fn simplify(&self, value: &Value) -> Result<Value> {
        let (session, _) = self.on_r_thread()?;
        session.import(&session.hook("hook_simplify_replicate", &[&session.export(value)?])?)
    }
}

settings! {
    struct Checksum {
        bytes: Robj,
    }
}

fn checksum(args: &Args, _: &Session, _: &Runner) -> Result<Robj> {
    let Checksum { bytes } = args.read()?;
    let Key([high, low]) = Key([0; 2]).named(bytes.as_raw_slice().unwrap_or_default());
    Ok(list!(checksum = format!("{high:016x}{low:016x}")).into())
}
