//! One job's connection to R: its options, its callbacks, and its checks for interrupts.

use crate::args::Args;
use crate::convert::{self, Classes};
use crate::memory::{Doubles, Fresh, Stored};
use crate::sys::{self, SEXP};
use crate::unwind::Token;
use crate::world::Guard;
use carlo_engine::host::{Argument, Handle, Host};
use carlo_engine::lang::{Compiled, Goal, Source, Type, World};
use carlo_engine::stream::{Backend, Key, Runner};
use carlo_engine::user_fn::{Callback, UserFn};
use carlo_engine::value::Value;
use carlo_engine::{Error, Result, invalid};
use extendr_api::prelude::*;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub struct Session<'a> {
    token: &'a Token,
    control: Args,
    /// Where the names of builtins are looked up.
    builtins: Robj,
    /// What each [`Handle`] stands for.
    objects: RefCell<Vec<Robj>>,
    /// Why each function that was left in R did not compile.
    obstacles: RefCell<Vec<String>>,
    /// The lookups that compiled code has relied on.
    pub guards: RefCell<Vec<Guard>>,
    imported: Cell<usize>,
    last_poll: Cell<Instant>,
    done: Cell<Option<f64>>,
}

impl<'a> Session<'a> {
    pub fn new(token: &'a Token, control: Args) -> Result<Self> {
        Ok(Self {
            token,
            builtins: control.get("builtins")?,
            control,
            objects: RefCell::default(),
            obstacles: RefCell::default(),
            guards: RefCell::default(),
            imported: Cell::new(0),
            last_poll: Cell::new(Instant::now()),
            done: Cell::new(None),
        })
    }

    /// The key that the job's randomness must follow from.
    pub fn key(&self) -> Result<Key> {
        self.control.key("key")
    }

    pub fn runner(&self) -> Result<Runner<'_>> {
        let backend = if let Ok(share) = self.control.record("share") {
            let units = share.count("start")?..share.count("end")?;
            Backend::Share { stage: share.count("stage")? as u32, units }
        } else if self.control.flag("spread")? {
            Backend::Processes
        } else {
            Backend::Threads
        };
        Ok(Runner::new(Some(self), self.control.count("threads")? as usize, backend))
    }

    /// What R should know about the job besides its value.
    pub fn report(&self, runner: &Runner) -> Robj {
        let nan_produced = runner.signals().nan_produced.load(Ordering::Relaxed);
        list!(obstacles = self.obstacles.take(), nan_produced = nan_produced).into()
    }

    /// Prepares a function that R's `user_function()` described: compiled if it can be.
    pub fn user_fn(&self, spec: &Args) -> Result<Box<dyn UserFn>> {
        let examples = spec.elements("examples")?;
        let examples = examples.iter().map(|example| self.import(example));
        let (examples, label) = (examples.collect::<Result<Vec<_>>>()?, spec.text("label")?);
        let source =
            self.source(spec, examples.iter().map(|example| (None, example)), Goal::Numbers)?;
        // `call_user` finds the call under the handle after the frame's.
        let function = source.environment;
        let example = examples.first().cloned().unwrap_or_default();
        Ok(match self.compile(source, &label, example)? {
            Some(compiled) => Box::new(compiled),
            None => Box::new(Callback { function, label, examples }),
        })
    }

    /// What to compile, from a list with a `call` and the `frame` that it is made in.
    pub fn source<'v>(
        &self,
        spec: &Args,
        inputs: impl Iterator<Item = Argument<'v>>,
        goal: Goal,
    ) -> Result<Source> {
        let (environment, expression) =
            (self.hold(spec.get("frame")?), self.hold(spec.get("call")?));
        let inputs = inputs.map(|(name, value)| (name.map(Into::into), Type::of(value))).collect();
        Ok(Source { expression, environment, inputs, goal })
    }

    /// Compiles as `options(carlo.compile)` asks, noting why if it does not.
    pub fn compile(&self, source: Source, label: &str, example: Value) -> Result<Option<Compiled>> {
        let mode = self.control.text("compile")?;
        let obstacle = if mode == "never" {
            "`options(carlo.compile = \"never\")` is set.".into()
        } else if let Ok(reason) = self.control.text("obstacle") {
            format!("Compiled code could not go on: {reason}.")
        } else {
            let runner = Runner::new(Some(self), 1, Backend::Threads);
            match Compiled::new(source, label.into(), example, &runner.context(Key([0; 2]))) {
                Ok(compiled) => return Ok(Some(compiled)),
                Err(Error::Unsupported(reason)) => format!("`{label}` does not compile: {reason}."),
                Err(error) => return Err(error),
            }
        };
        if mode == "require" {
            return Err(invalid!(
                "{obstacle} Set `options(carlo.compile = \"auto\")` to let it run in R."
            ));
        }
        self.obstacles.borrow_mut().push(obstacle);
        Ok(None)
    }

    /// Copies R data. Anything with a class, other than a data frame, becomes opaque.
    pub fn import(&self, object: &Robj) -> Result<Value> {
        // SAFETY: `protect` runs this on R's thread, and an `Robj` is protected.
        let value =
            self.token.protect(|| unsafe { convert::from_r(object.get(), Classes::Refuse) })?;
        let items = value.items.iter().map(|item| item.len());
        self.imported.set(self.imported.get() + value.len() + items.sum::<usize>());
        Ok(value)
    }

    /// Roughly how many elements have been copied out of R.
    pub fn imported(&self) -> usize {
        self.imported.get()
    }

    /// Copies a value into R.
    pub fn export(&self, value: &Value) -> Result<Robj> {
        // SAFETY: `protect` runs this on R's thread, and `Robj` protects the new object.
        self.token.protect(|| unsafe { Ok(Robj::from_sexp(convert::to_r(value)?)) })
    }

    /// A double vector for the engine to fill.
    pub fn doubles(&self, len: u64) -> Result<Doubles> {
        self.fresh(len)
    }

    /// A double vector, read in place.
    pub fn borrow<'v>(&self, vector: &'v Robj) -> Result<&'v [f64]> {
        crate::memory::borrow(self.token, vector)
    }

    /// An integer or double vector for the engine to fill.
    pub fn fresh<T: Stored>(&self, len: u64) -> Result<Fresh<T>> {
        Fresh::new(self.token, len)
    }

    /// Whether this is the second attempt at a job, after compiled code could not go on.
    pub fn has_given_up(&self) -> bool {
        self.control.optional("obstacle").is_some()
    }

    pub fn token(&self) -> &Token {
        self.token
    }

    /// Keeps `object` alive for the engine, under the next handle.
    pub fn hold(&self, object: Robj) -> Handle {
        let mut objects = self.objects.borrow_mut();
        objects.push(object);
        Handle(objects.len() - 1)
    }

    /// [`Self::hold`], with one handle for each object.
    pub fn hold_once(&self, object: Robj) -> Handle {
        // SAFETY: only addresses are compared.
        let position =
            self.objects.borrow().iter().position(|held| unsafe { held.get() == object.get() });
        position.map_or_else(|| self.hold(object), Handle)
    }

    pub fn held(&self, handle: Handle) -> Robj {
        self.objects.borrow()[handle.0].clone()
    }

    fn address(&self, handle: Handle) -> SEXP {
        // SAFETY: the object stays in `objects`, and so protected, as long as the session lives.
        unsafe { self.objects.borrow()[handle.0].get() }
    }

    /// Calls one of the R functions through which the engine reaches R, all of which are named
    /// `hook_*()` and take the job's state first. No argument is evaluated again.
    pub fn hook(&self, name: &str, args: &[&Robj]) -> Result<Robj> {
        let (state, namespace) = (self.control.get("state")?, self.control.get("namespace")?);
        // SAFETY: `protect` runs this on R's thread and undoes its protections. Nothing is owned
        // while R evaluates.
        self.token.protect(|| unsafe {
            let mut tail = sys::R_NilValue;
            for arg in args.iter().rev().chain([&&state]) {
                let quoted = sys::Rf_lcons(
                    convert::symbol("quote"),
                    sys::Rf_cons(arg.get(), sys::R_NilValue),
                );
                tail = sys::Rf_protect(sys::Rf_cons(quoted, tail));
            }
            let call = sys::Rf_protect(sys::Rf_lcons(convert::symbol(name), tail));
            Ok(Robj::from_sexp(sys::Rf_protect(sys::Rf_eval(call, namespace.get()))))
        })
    }
}

impl Host for Session<'_> {
    fn call_user(&self, function: Handle, args: &[Value]) -> Result<Value> {
        let (call, frame) = (self.address(Handle(function.0 + 1)), self.address(function));
        // SAFETY: as in `hook`. `call` is `label(...)`, and the arguments go before its dots.
        self.token.protect(|| unsafe {
            let mut tail = sys::CDR(call);
            for value in args.iter().rev() {
                tail = sys::Rf_protect(sys::Rf_cons(convert::to_r(value)?, tail));
            }
            let call = sys::Rf_protect(sys::Rf_lcons(sys::CAR(call), tail));
            convert::from_r(sys::Rf_protect(sys::Rf_eval(call, frame)), Classes::Drop)
        })
    }

    fn call_builtin(&self, name: &str, args: &[Argument]) -> Result<Value> {
        // SAFETY: as in `hook`.
        self.token.protect(|| unsafe {
            let mut tail = sys::R_NilValue;
            for (name, value) in args.iter().rev() {
                tail = sys::Rf_protect(sys::Rf_cons(convert::to_r(value)?, tail));
                if let Some(name) = name {
                    sys::SET_TAG(tail, convert::symbol(name));
                }
            }
            let call = sys::Rf_protect(sys::Rf_lcons(convert::symbol(name), tail));
            convert::from_r(
                sys::Rf_protect(sys::Rf_eval(call, self.builtins.get())),
                Classes::Refuse,
            )
        })
    }

    fn world(&self) -> &dyn World {
        self
    }

    fn seed(&self, seed: i32) -> Result<()> {
        self.hook("hook_seed", &[&seed.into()]).map(drop)
    }

    fn recover(&self) -> bool {
        let held = self.token.set_aside();
        let answer = self.hook("hook_take_matrix_failure", &[]);
        // If the hook jumped itself, that later jump wins.
        if answer.as_ref().is_ok_and(|answer| answer.as_bool() != Some(true)) {
            self.token.adopt(held);
        }
        !self.token.has_jump()
    }

    fn poll(&self, done: Option<f64>) -> Result<()> {
        self.done.set(done.or(self.done.get()));
        if self.last_poll.get().elapsed() < POLL_INTERVAL {
            return Ok(());
        }
        self.token.protect(|| {
            // SAFETY: `protect` runs this on R's thread and catches the interrupt.
            unsafe { sys::R_CheckUserInterrupt() };
            Ok(())
        })?;
        if self.control.flag("progress")? {
            self.hook("hook_progress", &[&self.done.get().unwrap_or(f64::NAN).into()])?;
        }
        self.last_poll.set(Instant::now());
        Ok(())
    }

    fn spread(&self, stage: u32, units: Range<u64>) -> Result<Vec<Vec<u8>>> {
        let [stage, start, end] =
            [stage.into(), units.start, units.end].map(|x| Robj::from(x as f64));
        let shares = self.hook("hook_spread", &[&stage, &start, &end])?;
        if let Some(reason) = shares.as_str() {
            return Err(Error::Unsupported(reason.into()));
        }
        let bytes = |share: Robj| share.as_raw_slice().map(<[u8]>::to_vec);
        let shares = shares.as_list().and_then(|list| list.values().map(bytes).collect());
        shares.ok_or_else(|| invalid!("A worker returned something other than its results."))
    }
}
