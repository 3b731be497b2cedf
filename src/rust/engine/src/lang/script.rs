//! Code that runs where it stands, on the variables of an environment of R's.

use super::builtins::{Call, Miss, Scratch};
use super::lower::{Job, Subject};
use super::machine::{Holder, Machine, Rehearsal};
use super::plan::{Input, Plan};
use super::program::{CallInR, Cell};
use super::unit::{Attempt, Unit};
use crate::error::Result;
use crate::host::{Context, Host};
use crate::object::Handle;
use crate::value::{Text, Value};
use std::fmt;
use std::sync::Arc;

pub struct Script(Unit);

/// How a script ended.
pub struct Ending<'a> {
    pub value: &'a Value,
    pub is_visible: bool,
    /// Whether it was by `return()`, from the function that the script stands in.
    pub has_returned: bool,
    /// The rough nanoseconds that went on crossing to R.
    pub crossing_cost: usize,
}

impl Script {
    pub fn new(
        code: &Handle,
        environment: &Handle,
        job: Job,
        host: &dyn Host,
    ) -> Result<Attempt<Self>> {
        Ok(Unit::new(Subject::Script(code), environment, job, host)?.map(Self))
    }

    pub fn calls_in_r(&self) -> &[CallInR] {
        &self.0.main.calls_in_r
    }

    pub fn has_loop(&self) -> bool {
        !self.0.main.loops.is_empty()
    }

    /// Runs it, and shows `read` how it ended. However that is, the variables are left as in R.
    pub fn run<T>(
        &self,
        environment: &Handle,
        cx: &mut Context,
        read: impl FnOnce(Ending) -> Result<T>,
    ) -> Result<T> {
        let mut machine = Machine::new(&self.0, Some(environment.clone()));
        machine.run(cx)?;
        let (is_visible, has_returned, crossing_cost) =
            (machine.is_visible, machine.has_returned, machine.crossing_cost());
        read(Ending { value: machine.result(), is_visible, has_returned, crossing_cost })
    }

    /// The calls that the data make it leave to R, as far as it gets with no effect on anything.
    pub fn rehearse(&self, environment: &Handle, cx: &mut Context) -> Vec<CallInR> {
        let mut machine = Machine::new(&self.0, Some(environment.clone()));
        machine.rehearsal = Some(Rehearsal::default());
        // It is meant to be cut short.
        let _ = machine.run(cx);
        machine.rehearsal.take().unwrap_or_default().deferred
    }
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.main.fmt(f)
    }
}

/// The draws that compiled code takes for a call that R evaluates, and any warning of R's that goes
/// with them. `None` if it too would have R make the call.
pub fn draw(
    name: &str,
    args: &[(Option<Text>, Arc<Value>)],
    cx: &mut Context,
) -> Result<Option<(Value, Option<&'static str>)>> {
    let plan =
        Plan::new(name, &args.iter().map(|(name, _)| (name.clone(), None)).collect::<Vec<_>>());
    let mut slots = Vec::new();
    let matched = plan.matched.map(|input| {
        slots.push(Holder::sharing(match input {
            Input::Given(i) => args[*i].1.clone(),
            Input::Default(value) => value.clone(),
            Input::Reciprocal(i) if !args[*i].1.kind.is_number() => args[*i].1.clone(),
            Input::Reciprocal(i) => Arc::new(
                args[*i].1.numbers.iter().map(|rate| 1.0 / rate).collect::<Vec<_>>().into(),
            ),
        }));
        slots.len() as Cell - 1
    });
    let (mut out, mut scratch, cache) = (Value::default(), Scratch::default(), &mut None);
    let mut call = Call::new(&slots, &matched, cx, cache, &mut scratch);
    match plan.native.evaluate(&mut call, &mut out) {
        Ok(()) => Ok(Some((out, call.warning))),
        Err(Miss::Defer) => Ok(None),
        Err(Miss::Error(error)) => Err(error),
    }
}
