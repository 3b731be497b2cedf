//! The jobs behind `mc_compile()`, `mc_run()`, `mc_replicate()` and `mc_explain()`.

use super::Job;
use crate::args::Args;
use crate::held::address;
use crate::lookup::{self, Content, Guard};
use crate::masks::{current_stream, replace_stream};
use crate::session::{Mode, Session};
use crate::settings::settings;
use crate::sys;
use carlo_engine::Result;
use carlo_engine::host::world::Request;
use carlo_engine::host::{Context, Host};
use carlo_engine::lang::{self, CallInR, Goal, Script};
use carlo_engine::object::Handle;
use carlo_engine::runner::Runner;
use carlo_engine::stream::Key;
use carlo_engine::value::Value;
use extendr_api::prelude::*;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

pub const JOBS: &[(&str, Job)] = &[
    ("region", region),
    ("replicate", replicate),
    ("current_replicate", current_replicate),
    ("explain", explain),
    ("known_functions", known_functions),
];

/// The most programs that are kept for one region, each for its own meanings of names.
const MAX_VERSIONS: usize = 8;
/// Rough nanoseconds that R could have spent on the work instead: for entering the machine, for
/// compiling, and for masking the generators.
const ENTRY_COST: usize = 15_000;
const COMPILING_COST: usize = 300_000;
const MASKING_COST: usize = 150_000;
/// R takes about this many times as long as the work that the machine counts.
const R_SLOWNESS: usize = 8;

settings! {
    /// A piece of the user's code that R has reached. See `try_region()`.
    struct Region {
        region: Robj,
        code: Option<Robj>,
        frame: Robj,
        /// What earlier runs have compiled.
        versions: Option<Robj>,
        /// Whether it is a statement, which R keeps unless it loops or calls the user's functions.
        is_statement: bool,
        /// Whether compiled code has not paid lately, so that R is to run it on the stream.
        is_skipped: bool,
    }
}

/// A region as it compiles while some names mean what they meant.
struct Version {
    guards: RefCell<Vec<Guard>>,
    job: lang::Job,
    script: std::result::Result<Script, Option<CallInR>>,
}

#[derive(Default)]
struct Versions {
    kept: RefCell<Vec<Rc<Version>>>,
    /// The first run takes data as constants. Only if there is a second is a program kept.
    has_run: Cell<bool>,
}

impl std::fmt::Debug for Versions {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "compiled versions")
    }
}

impl Versions {
    /// The version for a frame, and whether it had to be compiled.
    fn for_frame(
        &self,
        code: &Handle,
        frame: &Handle,
        has_stream: bool,
        session: &Session,
    ) -> Result<(Rc<Version>, bool)> {
        let goal = if self.has_run.replace(true) { Goal::KeptScript } else { Goal::Script };
        let (job, kept) =
            (session.survey.borrow().job(goal, has_stream), self.kept.borrow().clone());
        for version in kept.into_iter().filter(|version| version.job == job) {
            let guards = version.guards.take();
            // SAFETY: `protect` runs this on R's thread, and the handle protects the frame.
            let holds = session
                .token()
                .protect(|| unsafe { Ok(guards.iter().all(|guard| guard.holds(address(frame)))) });
            version.guards.borrow_mut().extend(guards);
            if holds? {
                return Ok((version, false));
            }
        }
        let script = if session.has_room_to_compile()? {
            Script::new(code, frame, job.clone(), session)?
        } else {
            Err(None)
        };
        let version = Rc::new(Version { guards: session.guards.take().into(), job, script });
        if goal == Goal::KeptScript {
            let mut kept = self.kept.borrow_mut();
            kept.truncate(MAX_VERSIONS - 1);
            kept.insert(0, version.clone());
        }
        Ok((version, true))
    }
}

/// Evaluates the arguments of a function that draw, before its own stream is started. They are
/// the caller's code, and draw as the caller does.
fn force_arguments_that_draw(region: &Robj, frame: &Handle, session: &Session) -> Result<()> {
    // SAFETY: `protect` runs this on R's thread. The frame protects its promises, and they their code.
    let promises = session.token().protect(|| unsafe {
        let names = sys::Rf_findVarInFrame(region.get(), sys::Rf_install(c"arguments".as_ptr()));
        let names = (0..sys::Rf_xlength(names)).map(|i| sys::VECTOR_ELT(names, i));
        let bound = |name| sys::Rf_findVarInFrame(address(frame), name);
        let each = names.flat_map(|name| match name == sys::R_DotsSymbol {
            true => sys::cells(bound(name)).map(|cell| sys::CAR(cell)).collect(),
            false => vec![bound(name)],
        });
        let given = each.filter_map(|promise| match lookup::content_of(promise) {
            Content::Promise(code, own) if own != address(frame) => Some((promise, code, own)),
            _ => None,
        });
        Ok(given.collect::<Vec<_>>())
    })?;
    for (promise, code, environment) in promises {
        // SAFETY: as above. Evaluating one promise may have evaluated another.
        let is_unforced = session.token().protect(|| unsafe {
            Ok(matches!(lookup::content_of(promise), Content::Promise(..)))
        })?;
        if is_unforced && session.survey_apart(code, environment)?.draws {
            // SAFETY: as above.
            session.token().protect(|| unsafe { Ok(_ = sys::Rf_eval(promise, environment)) })?;
            // What it gives may be a function that draws.
            session.survey.take();
        }
    }
    Ok(())
}

/// Runs a region, and leaves its value in it. It gives `FALSE` if R is to run it as it stands.
fn region(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Region { region, code, frame, versions, is_statement, is_skipped } = args.read()?;
    let (code, frame) = (session.hold(&code.unwrap_or_default())?, session.hold(&frame)?);
    session.survey_code(&code, &frame)?;
    let outer = current_stream();
    if session.survey.borrow().draws && outer.is_none() && !is_statement {
        force_arguments_that_draw(&region, &frame, session)?;
        session.survey_code(&code, &frame)?;
    }
    let (draws, has_loop, has_own_function) = {
        let survey = session.survey.borrow();
        (survey.draws, survey.has_loop, survey.has_own_function)
    };
    let (mode, starts_stream) = (session.control.mode, draws && outer.is_none());
    let is_declined = if is_statement {
        !has_loop && !has_own_function
    } else {
        mode == Mode::Never && !starts_stream
    };
    if is_declined {
        return Ok(list!(run = list!(is_done = false, is_wasteful = true), draws = draws).into());
    }

    session.script.replace(Some(frame.clone()));
    let versions = versions.and_then(|kept| ExternalPtr::<Versions>::try_from(kept).ok());
    let versions = versions
        .filter(|kept| kept.try_addr().is_ok())
        .unwrap_or_else(|| ExternalPtr::new(Versions::default()));
    let has_stream = draws || outer.is_some();
    let version = (mode != Mode::Never && !is_skipped)
        .then(|| versions.for_frame(&code, &frame, has_stream, session))
        .transpose()?;
    if let (Mode::Require, Some((version, _)), true) = (mode, &version, has_loop || !is_statement) {
        require(&version.script, session)?;
    }
    let key = if starts_stream {
        Args::new(session.hook("hook_key", &[])?).read::<Started>()?.key
    } else {
        Key([0; 2])
    };
    let cx = &mut runner.context(key);
    cx.keep_r_seed();
    cx.user_stream = outer.clone().unwrap_or(cx.user_stream.clone());

    let outcome = match version.as_ref().map(|(version, is_new)| (&version.script, is_new)) {
        Some((Ok(script), &is_new)) => {
            let overheads = Overheads {
                compiled: ENTRY_COST + if is_new { COMPILING_COST } else { 0 },
                in_r: if starts_stream { ENTRY_COST + MASKING_COST } else { 0 },
            };
            run_script(script, &frame, overheads, session, cx)
        }
        _ if !starts_stream && !has_loop => Ok(list!(is_done = false, is_wasteful = true)),
        _ => {
            let values =
                [session.import(&region)?, Value::holding(frame, ""), version.is_some().into()];
            let args = values.each_ref().map(|value| (None, value));
            let request = Request::Call { function: ".run_region", args: &args };
            let done = session.world().value_of(request, has_stream.then_some(&mut cx.user_stream));
            done.map(|_| list!(is_done = true, is_in_r = true, is_wasteful = false))
        }
    };
    if outer.is_some() {
        replace_stream(Some(cx.user_stream.clone()));
    }
    // The functions that it called as it ran were compiled on more lookups.
    version.inspect(|(version, _)| version.guards.borrow_mut().extend(session.guards.take()));
    Ok(list!(run = outcome?, versions = versions, draws = draws).into())
}

settings! {
    struct Started {
        key: Key,
    }
}

/// What it costs just to start a region, each way.
struct Overheads {
    compiled: usize,
    in_r: usize,
}

fn run_script(
    script: &Script,
    frame: &Handle,
    overheads: Overheads,
    session: &Session,
    cx: &mut Context,
) -> Result<List> {
    let (value, is_visible, has_returned, crossing_cost) = script.run(frame, cx, |ending| {
        Ok((
            session.export(ending.value)?,
            ending.is_visible,
            ending.has_returned,
            ending.crossing_cost,
        ))
    })?;
    // This is counted and not timed, so that a run repeats to the last bit.
    let cost = overheads.compiled + crossing_cost + session.copier.copied.get();
    let is_wasteful = overheads.in_r + R_SLOWNESS * cx.work_saved() < cost;
    Ok(list!(
        is_done = true,
        value = value,
        visible = is_visible,
        has_returned = has_returned,
        is_wasteful = is_wasteful
    ))
}

/// The calls that R makes inside loops, or anywhere if there is no loop.
fn calls_that_matter(script: &Script) -> Vec<CallInR> {
    script
        .calls_in_r()
        .iter()
        .filter(|call| call.loop_depth > 0 || !script.has_loop())
        .cloned()
        .collect()
}

fn require(script: &std::result::Result<Script, Option<CallInR>>, session: &Session) -> Result<()> {
    let calls = match script {
        Ok(script) => calls_that_matter(script).into_iter().filter(CallInR::is_obstacle).collect(),
        // Its loops are tried in their turn.
        Err(cause)
            if session.survey.borrow().has_loop
                && cause.as_ref().is_none_or(|cause| cause.loop_depth == 0) =>
        {
            return Ok(());
        }
        Err(cause) => cause.iter().cloned().collect::<Vec<_>>(),
    };
    if calls.is_empty() && script.is_ok() { Ok(()) } else { session.note_obstacles("code", &calls) }
}

thread_local! {
    /// The replicate that this thread is making, from one.
    static REPLICATE: Cell<u64> = const { Cell::new(0) };
}

/// The replicate that R's thread is making, for an error to name.
fn current_replicate(_: &Args, _: &Session, _: &Runner) -> Result<Robj> {
    Ok(list!(number = REPLICATE.get() as f64).into())
}

settings! {
    struct Replicates {
        each: Args,
        count: u64,
        simplifies: bool,
    }
}

fn replicate(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Replicates { each, count, simplifies } = args.read()?;
    let (each, outer) = (session.value_fn(&each)?, REPLICATE.get());
    let results =
        lang::replicate(&*each, count, session.key()?, runner, |number| REPLICATE.set(number));
    REPLICATE.set(outer);
    let mut results = results?;
    // R would copy a row of single values to make a vector of it.
    if simplifies && results.dim.first() == Some(&1) && results.dimnames.is_none() {
        results.dim.clear();
    }
    Ok(list!(results = session.export(&results)?).into())
}

settings! {
    struct Explained {
        code: Option<Robj>,
        frame: Robj,
        /// If not, it only says whether the code loops.
        compiles: bool,
        /// The arguments that are only examples, and so are not constants.
        examples: Option<Vec<String>>,
    }
}

/// What would happen to some code: the calls that R would make, and the program if there is one.
fn explain(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let Explained { code, frame, compiles, examples } = args.read()?;
    let (code, frame) = (session.hold(&code.unwrap_or_default())?, session.hold(&frame)?);
    session.survey_code(&code, &frame)?;
    session.script.replace(Some(frame.clone()));
    let (mut job, has_loop) =
        (session.survey.borrow().job(Goal::Script, true), session.survey.borrow().has_loop);
    if !compiles {
        return Ok(list!(has_loop = has_loop).into());
    }
    job.changed.extend(examples.into_iter().flatten().map(Into::into));
    let script = match Script::new(&code, &frame, job, session)? {
        Ok(script) => script,
        Err(cause) => {
            return Ok(
                list!(calls = session.describe(cause.as_slice())?, has_loop = has_loop).into()
            );
        }
    };
    let mut calls = script.calls_in_r().to_vec();
    let cx = &mut runner.context(Key([1, 2]));
    cx.keep_r_seed();
    calls.extend(script.rehearse(&frame, cx));
    Ok(list!(calls = session.describe(&calls)?, has_loop = has_loop, program = script.to_string())
        .into())
}

fn known_functions(_: &Args, _: &Session, _: &Runner) -> Result<Robj> {
    Ok(list!(names = lang::known_functions().collect::<Vec<_>>()).into())
}
