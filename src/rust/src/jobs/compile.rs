//! The jobs behind `mc_compile()`, `mc_run()`, `mc_replicate()` and `mc_explain()`.

use super::Job;
use crate::args::Args;
use crate::convert;
use crate::session::Session;
use crate::sys;
use crate::unwind::Token;
use crate::world::Guard;
use carlo_engine::host::Context;
use carlo_engine::lang::{self, Binding, Compiled, Goal, Type};
use carlo_engine::stream::{Batches, Key, Runner};
use carlo_engine::user_fn::Evaluator;
use carlo_engine::value::{Text, Value};
use carlo_engine::{Error, Result};
use extendr_api::prelude::*;
use std::cell::RefCell;
use std::rc::Rc;

pub const JOBS: &[(&str, Job)] = &[
    ("call", call),
    ("script", script),
    ("replicate", replicate),
    ("plan_replicates", plan_replicates),
    ("explain", explain),
    ("known_functions", known_functions),
];

/// The most versions of one function that are kept, each for its own argument types.
const MAX_VERSIONS: usize = 16;

type Signature = Vec<(Option<Text>, Type)>;

/// A function compiled for some types of arguments, or known not to compile for them.
struct Version {
    signature: Signature,
    guards: Vec<Guard>,
    compiled: Option<Compiled>,
}

#[derive(Default)]
struct Versions(RefCell<Vec<Rc<Version>>>);

impl std::fmt::Debug for Versions {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "compiled versions")
    }
}

/// The inputs of a call, with their names.
fn read_inputs(args: &Args, session: &Session) -> Result<(Vec<Option<Text>>, Vec<Value>)> {
    let Some(inputs) = args.optional("inputs") else { return Ok(Default::default()) };
    let inputs = session.import(&inputs)?;
    let name = |i: usize| {
        inputs.names.as_ref().map(|names| names[i].clone()).filter(|name| !name.is_empty())
    };
    let names = (0..inputs.items.len()).map(name).collect();
    Ok((names, inputs.items.into_iter().map(std::sync::Arc::unwrap_or_clone).collect()))
}

/// Code that draws nothing leaves R's generator alone.
fn key_for(compiled: &Compiled, session: &Session) -> Result<Key> {
    if !compiled.is_random() {
        return Ok(Key([0; 2]));
    }
    Args::new(session.hook("hook_key", &[])?).key("key")
}

/// One call of a function made by `mc_compile()`. The result has no `value` if R must make it.
fn call(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let (names, mut inputs) = read_inputs(args, session)?;
    // The first two handles, which a careful program that is compiled later relies on.
    let source =
        session.source(args, names.iter().map(Option::as_deref).zip(&inputs), Goal::Value)?;
    let kept =
        args.optional("versions").and_then(|kept| ExternalPtr::<Versions>::try_from(kept).ok());
    let versions = kept
        .filter(|kept| kept.try_addr().is_ok())
        .unwrap_or_else(|| ExternalPtr::new(Versions::default()));

    let mut version =
        versions.0.borrow().iter().find(|known| known.signature == source.inputs).cloned();
    if let Some(known) = &version {
        // SAFETY: it is called only inside `protect`.
        let holds = |guard: &Guard| unsafe { guard.holds() };
        let is_current = session.token().protect(|| Ok(known.guards.iter().all(holds)))?;
        version = version.filter(|_| is_current && !session.has_given_up());
    }
    let is_new = version.is_none();
    let version = match version {
        Some(version) => version,
        None => {
            let signature = source.inputs.clone();
            let compiled = session.compile(source, &args.text("label")?, Value::default())?;
            let version = Rc::new(Version { signature, guards: session.guards.take(), compiled });
            let mut all = versions.0.borrow_mut();
            all.retain(|known| known.signature != version.signature);
            all.truncate(MAX_VERSIONS - 1);
            all.insert(0, version.clone());
            version
        }
    };
    let Some(compiled) = &version.compiled else { return Ok(list!(versions = versions).into()) };
    let cx = &mut runner.context(key_for(compiled, session)?);
    let value = make_call(&mut compiled.instance(), &mut inputs, session, cx);
    let is_wasteful = !compiled.is_random() && !was_worthwhile(is_new, session, cx);
    Ok(list!(value = list!(value?), versions = versions, is_wasteful = is_wasteful).into())
}

/// If compiled code gives up after it has drawn numbers, R will start again with others. The user
/// is told, since that favours the draws for which it does not give up.
fn make_call(
    instance: &mut impl Evaluator,
    inputs: &mut [Value],
    session: &Session,
    cx: &mut Context,
) -> Result<Robj> {
    let unused = cx.user_stream.clone();
    match instance.call(inputs, cx).and_then(|value| session.export(value)) {
        Err(Error::Unsupported(reason)) if cx.user_stream != unused => {
            session.hook("hook_warn_of_restart", &[&reason.as_str().into()])?;
            Err(Error::Unsupported(reason))
        }
        value => value,
    }
}

/// Whether R would have taken longer over the work than copying its data did, and compiling it if
/// it `is_new`. This is counted and not timed, since the answer decides whose draws are used.
fn was_worthwhile(is_new: bool, session: &Session, cx: &Context) -> bool {
    const COMPILING: usize = 100_000;
    const FREE_ELEMENTS: usize = 10_000;
    let copying = session.imported().saturating_sub(FREE_ELEMENTS) / 4;
    cx.work_saved() >= copying + if is_new { COMPILING } else { 0 }
}

/// One statement of `mc_run()`. The result has no `value` if R must run it.
fn script(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let source = session.source(args, std::iter::empty(), Goal::Script)?;
    let Some(compiled) = session.compile(source, &args.text("label")?, Value::default())? else {
        return Ok(list!().into());
    };
    let (mut instance, cx) =
        (compiled.instance(), &mut runner.context(key_for(&compiled, session)?));
    let value = make_call(&mut instance, &mut [], session, cx);
    if let Err(unsupported @ Error::Unsupported(_)) = value {
        return Err(unsupported);
    }
    // After an error or an interrupt the variables stay as they were then, as in R. The session's
    // own token may hold that jump, so this needs another.
    let (token, frame, mut variables) = (Token::new(), args.get("frame")?, Vec::new());
    let converted = instance.for_each_variable(|name, binding| {
        let source =
            if let Binding::Function(source) = binding { Some(session.held(source)) } else { None };
        // SAFETY: `protect` runs this on R's thread, and `Robj` protects the new object.
        let object = token.protect(|| unsafe {
            Ok(Robj::from_sexp(match (binding, &source) {
                (Binding::Value(value), _) => convert::to_r(value)?,
                (_, source) => source
                    .as_ref()
                    .map_or(sys::R_NilValue, |source| sys::Rf_eval(source.get(), frame.get())),
            }))
        })?;
        variables.push((name.clone(), object));
        Ok(())
    });
    // SAFETY: as above. Nothing is assigned unless every variable has been converted.
    let assigned = token.protect(|| unsafe {
        converted?;
        for (name, object) in &variables {
            sys::Rf_defineVar(convert::symbol(name), object.get(), frame.get());
        }
        Ok(())
    });
    session.token().adopt(token);
    if let (Err(Error::Unsupported(reason)), true) = (&assigned, compiled.is_random()) {
        session.hook("hook_warn_of_restart", &[&reason.as_str().into()])?;
    }
    assigned?;
    Ok(list!(value = list!(value?), is_wasteful = !was_worthwhile(true, session, cx)).into())
}

/// The result has no `results` if R must make the replicates.
fn replicate(args: &Args, session: &Session, runner: &Runner) -> Result<Robj> {
    let source = session.source(args, std::iter::empty(), Goal::Value)?;
    let Some(compiled) = session.compile(source, &args.text("label")?, Value::default())? else {
        return Ok(list!().into());
    };
    let mut results = lang::replicate(&compiled, args.count("count")?, session.key()?, runner)?;
    // R would copy a row of single values to make a vector of it.
    if args.flag("simplifies")? && results.dim.first() == Some(&1) && results.dimnames.is_none() {
        results.dim.clear();
    }
    Ok(list!(results = session.export(&results)?).into())
}

/// The size of each batch of replicates that R makes, and a seed for it.
fn plan_replicates(args: &Args, session: &Session, _: &Runner) -> Result<Robj> {
    let (batches, key) = (Batches::new(args.count("count")?), session.key()?);
    let seed = |unit| (key.child(unit).user_stream().next_u64() >> 33) as f64;
    let size = |unit| batches.replicates(unit).count() as f64;
    let [seeds, sizes]: [Vec<f64>; 2] =
        [batches.units().map(seed).collect(), batches.units().map(size).collect()];
    Ok(list!(seeds = seeds, sizes = sizes).into())
}

fn explain(args: &Args, session: &Session, _: &Runner) -> Result<Robj> {
    let (names, inputs) = read_inputs(args, session)?;
    let goal = if args.flag("is_script")? { Goal::Script } else { Goal::Value };
    let source = session.source(args, names.iter().map(Option::as_deref).zip(&inputs), goal)?;
    session.compile(source, &args.text("label")?, Value::default())?;
    Ok(list!().into())
}

fn known_functions(_: &Args, _: &Session, _: &Runner) -> Result<Robj> {
    let (names, are_native): (Vec<&str>, Vec<bool>) = lang::known_functions().unzip();
    Ok(list!(name = names, is_native = are_native).into())
}
