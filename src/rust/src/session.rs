//! One job's connection to R: its options, its callbacks, and its checks for interrupts.

use crate::args::Args;
use crate::convert::{self, Copier};
use crate::held;
use crate::lookup::Guard;
use crate::memory::{Doubles, Fresh, Stored};
use crate::settings::{choices, settings};
use crate::survey::Survey;
use crate::sys;
use crate::unwind::Token;
use carlo_engine::host::world::{Request, World};
use carlo_engine::host::{Argument, Host};
use carlo_engine::lang::{CallInR, Compiled, Goal};
use carlo_engine::object::Handle;
use carlo_engine::runner::{Backend, Runner};
use carlo_engine::stream::Key;
use carlo_engine::user_fn::{Callback, UserFn};
use carlo_engine::value::Value;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// `options(carlo.compile)`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Auto,
    Never,
    Require,
}

choices!(Mode { "auto" => Auto, "never" => Never, "require" => Require });

settings! {
    /// The part of a job that another process has asked this one for.
    struct Share {
        stage: u32,
        start: u64,
        end: u64,
    }
}

settings! {
    /// What R's `job_control()` makes.
    pub struct Control {
        key: Option<Key>,
        threads: usize,
        pub mode: Mode = "compile",
        shows_progress: bool = "progress",
        is_spread: bool = "spread",
        share: Option<Share>,
        /// Where the names of builtins are looked up, and where the hooks are.
        pub builtins: Robj,
        pub namespace: Robj,
        /// The frame of `call_engine()`, which every hook takes first.
        pub state: Robj,
    }
}

settings! {
    /// What R's `user_function()` makes.
    struct FunctionSpec {
        /// A call of the function, which takes the method's arguments before its own.
        call: Robj,
        frame: Robj,
        label: String,
        examples: Option<Robj>,
        user_f: Robj,
    }
}

pub struct Session<'a> {
    token: &'a Token,
    pub control: Control,
    pub copier: Copier,
    /// What the user's code can reach.
    pub survey: RefCell<Survey>,
    /// Where the job's script is run, if it has one.
    pub script: RefCell<Option<Handle>>,
    /// Where the first of the user's functions was made, if the job has one.
    pub home: RefCell<Option<Handle>>,
    /// The long fields that were last read from R's objects.
    pub fields: RefCell<Vec<Arc<Value>>>,
    /// The lookups that a script has relied on.
    pub guards: RefCell<Vec<Guard>>,
    /// The job's arguments, until the functions in them have been surveyed.
    unsurveyed: Cell<Option<Robj>>,
    /// Why R has a part in each function that is not wholly compiled.
    obstacles: RefCell<Vec<String>>,
    last_poll: Cell<Instant>,
    done: Cell<Option<f64>>,
}

impl<'a> Session<'a> {
    pub fn new(token: &'a Token, control: Args, args: &Robj) -> Result<Self> {
        Ok(Self {
            token,
            control: control.read()?,
            copier: Copier::default(),
            survey: RefCell::default(),
            script: RefCell::default(),
            home: RefCell::default(),
            fields: RefCell::default(),
            guards: RefCell::default(),
            unsurveyed: Cell::new(Some(args.clone())),
            obstacles: RefCell::default(),
            last_poll: Cell::new(Instant::now()),
            done: Cell::new(None),
        })
    }

    /// The key that the job's randomness must follow from.
    pub fn key(&self) -> Result<Key> {
        self.control.key.ok_or_else(|| invalid!("The job has no key."))
    }

    pub fn runner(&self) -> Runner<'_> {
        let backend = match self.control.share {
            Some(Share { stage, start, end }) => Backend::Share { stage, units: start..end },
            None if self.control.is_spread => Backend::Processes,
            None => Backend::Threads,
        };
        Runner::new(Some(self), self.control.threads, backend)
    }

    /// What R should know about the job besides its value.
    pub fn report(&self, runner: &Runner) -> Robj {
        let (obstacles, nan_produced) =
            (self.obstacles.take(), runner.signals().nan_produced.load(Ordering::Relaxed));
        let has_news = nan_produced || !obstacles.is_empty();
        if has_news {
            list!(obstacles = obstacles, nan_produced = nan_produced).into()
        } else {
            ().into()
        }
    }

    /// Prepares a function that R's `user_function()` described, for a method that reads its numbers.
    pub fn user_fn(&self, spec: &Args) -> Result<Box<dyn UserFn>> {
        self.function_for(Goal::Numbers, spec)
    }

    /// The same, for one that hands its values to the user.
    pub fn value_fn(&self, spec: &Args) -> Result<Box<dyn UserFn>> {
        self.function_for(Goal::Value, spec)
    }

    fn function_for(&self, goal: Goal, spec: &Args) -> Result<Box<dyn UserFn>> {
        let FunctionSpec { call, frame, label, examples, user_f } = spec.read()?;
        let home = user_f.as_function().and_then(|function| function.environment());
        if let Some(home) = home.filter(|_| self.home.borrow().is_none()) {
            self.home.replace(Some(self.hold(&home.into())?));
        }
        let examples = examples.map(|list| self.import(&list)).transpose()?.unwrap_or_default();
        let examples: Vec<Value> = examples.items.into_iter().map(Arc::unwrap_or_clone).collect();
        let (mut call, environment) = (self.hold(&call)?, self.hold(&frame)?);
        // One function of a job may change what another reads.
        if let Some(args) = self.unsurveyed.take() {
            self.survey_functions_in(&args)?;
        }
        self.survey_code(&call, &environment)?;

        let mut calls = Vec::new();
        if self.control.mode != Mode::Never {
            let job = self.survey.borrow().job(goal, true);
            let compiled = match self.has_room_to_compile()? {
                true => Compiled::new(&call, &environment, &examples, &label, job, self)?,
                false => Err(None),
            };
            match compiled {
                Ok(compiled) if compiled.is_compiled() => return Ok(Box::new(compiled)),
                Ok(compiled) if !compiled.is_mostly_r() => {
                    self.note_obstacles(&label, compiled.calls_in_r())?;
                    return Ok(Box::new(compiled));
                }
                Ok(compiled) => calls = compiled.calls_in_r().to_vec(),
                Err(cause) => calls.extend(cause),
            }
            if self.survey.borrow().has_loop {
                call = self.hold(&self.hook("hook_compile_loops", &[spec.as_robj()])?)?;
            }
        }
        self.note_obstacles(&label, &calls)?;
        let (example, wants_numbers) =
            (examples.into_iter().next().unwrap_or_default(), goal == Goal::Numbers);
        Ok(Box::new(Callback { call, environment, label, example, wants_numbers }))
    }

    /// Whether enough of the native stack is left for the compiler's recursion.
    pub fn has_room_to_compile(&self) -> Result<bool> {
        Ok(self.hook("hook_has_stack", &[])?.as_bool() == Some(true))
    }

    /// Has R say why it has a part in some code, which is an error if compiling is required.
    pub fn note_obstacles(&self, label: &str, calls: &[CallInR]) -> Result<()> {
        let reason = self.hook("hook_reason", &[&label.into(), &self.describe(calls)?])?;
        let reason = reason.as_str().unwrap_or_default();
        if self.control.mode == Mode::Require {
            return Err(invalid!(
                "{reason} Set `options(carlo.compile = \"auto\")` to let R do that."
            ));
        }
        self.obstacles.borrow_mut().push(reason.into());
        Ok(())
    }

    /// Calls that R will make, as a list with an element for each.
    pub fn describe(&self, calls: &[CallInR]) -> Result<Robj> {
        let code = |handle: &Handle| Value::holding(handle.clone(), "code");
        self.export(&Value::list(calls.iter().map(|call| {
            Value::record([
                ("call", code(&call.call)),
                ("cause", call.cause.into()),
                ("loop_depth", (call.loop_depth as f64).into()),
                ("through", call.through.as_ref().map(code).unwrap_or_default()),
            ])
        })))
    }

    /// Copies R data. Anything with a class, other than a data frame, becomes opaque.
    pub fn import(&self, object: &Robj) -> Result<Value> {
        // SAFETY: `protect` runs this on R's thread, and an `Robj` is protected.
        self.token.protect(|| unsafe { self.copier.import(object.get()) }).map(Arc::unwrap_or_clone)
    }

    /// Copies a value into R.
    pub fn export(&self, value: &Value) -> Result<Robj> {
        // SAFETY: `protect` runs this on R's thread, and `Robj` protects the new object.
        self.token
            .protect(|| unsafe { Ok(Robj::from_sexp(sys::Rf_protect(self.copier.export(value)?))) })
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

    pub fn token(&self) -> &Token {
        self.token
    }

    /// Keeps `object` alive for the engine.
    pub fn hold(&self, object: &Robj) -> Result<Handle> {
        // SAFETY: `protect` runs this on R's thread, and an `Robj` is protected.
        self.token.protect(|| unsafe { Ok(held::hold(object.get())) })
    }

    /// Calls one of the R functions through which the engine reaches R, all of which are named
    /// `hook_*()` and take the job's state first. No argument is evaluated again.
    pub fn hook(&self, name: &str, args: &[&Robj]) -> Result<Robj> {
        // SAFETY: `protect` runs this on R's thread and undoes its protections. Nothing is owned
        // while R evaluates.
        self.token.protect(|| unsafe {
            let mut tail = sys::R_NilValue;
            for arg in args.iter().rev().chain([&&self.control.state]) {
                tail = sys::Rf_protect(sys::Rf_cons(sys::quoted(arg.get()), tail));
            }
            let call = sys::Rf_protect(sys::Rf_lcons(convert::symbol(name), tail));
            Ok(Robj::from_sexp(sys::Rf_protect(sys::Rf_eval(call, self.control.namespace.get()))))
        })
    }
}

impl Host for Session<'_> {
    fn call_builtin(&self, name: &str, args: &[Argument]) -> Result<Value> {
        self.world()
            .value_of(Request::Call { function: name, args }, None)
            .map(Arc::unwrap_or_clone)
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
        if self.control.shows_progress {
            self.hook("hook_progress", &[&self.done.get().unwrap_or(f64::NAN).into()])?;
        }
        self.last_poll.set(Instant::now());
        Ok(())
    }

    fn spread(&self, stage: u32, units: Range<u64>) -> Result<Vec<Vec<u8>>> {
        let [stage, start, end] =
            [stage.into(), units.start, units.end].map(|x| Robj::from(x as f64));
        let shares = self.hook("hook_spread", &[&stage, &start, &end])?;
        let bytes = |share: Robj| share.as_raw_slice().map(<[u8]>::to_vec);
        let shares = shares.as_list().and_then(|list| list.values().map(bytes).collect());
        shares.ok_or_else(|| invalid!("A worker returned something other than its results."))
    }
}
