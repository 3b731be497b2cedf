//! One job's connection to R: its options, its callbacks, and its checks for interrupts.

use crate::args::Args;
use crate::convert::{self, Classes};
use crate::memory::{Doubles, Fresh, Stored};
use crate::sys::{self, SEXP};
use crate::unwind::Token;
use carlo_engine::host::{Argument, Handle, Host};
use carlo_engine::stream::{Backend, Key, Runner};
use carlo_engine::user_fn::{Callback, UserFn};
use carlo_engine::value::{Kind, Value};
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub struct Session<'a> {
    token: &'a Token,
    control: Args,
    /// Where the names of builtins are looked up: the stats namespace.
    builtins: Robj,
    /// What each [`Handle`] stands for.
    objects: RefCell<Vec<Robj>>,
    /// Why each function that was left in R did not compile.
    obstacles: RefCell<Vec<String>>,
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
        let examples =
            examples.iter().map(|example| self.import(example)).collect::<Result<_>>()?;
        let label = spec.text("label")?;
        self.obstacles.borrow_mut().push(format!("`{label}` runs in R."));
        let function = self.hold(spec.get("frame")?);
        // `call_user` finds the call under the next handle.
        self.hold(spec.get("call")?);
        Ok(Box::new(Callback { function, label, examples }))
    }

    /// Copies R data. Anything with a class, other than a data frame, becomes opaque.
    pub fn import(&self, object: &Robj) -> Result<Value> {
        // SAFETY: `protect` runs this on R's thread, and an `Robj` is protected.
        self.token.protect(|| unsafe { convert::from_r(object.get(), Classes::Refuse) })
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

    /// An integer or double vector for the engine to fill.
    pub fn fresh<T: Stored>(&self, len: u64) -> Result<Fresh<T>> {
        Fresh::new(self.token, len)
    }

    fn hold(&self, object: Robj) -> Handle {
        let mut objects = self.objects.borrow_mut();
        objects.push(object);
        Handle(objects.len() - 1)
    }

    fn held(&self, handle: Handle) -> SEXP {
        // SAFETY: the object stays in `objects`, and so protected, as long as the session lives.
        unsafe { self.objects.borrow()[handle.0].get() }
    }

    /// Evaluates `function(args)` in `environment` and reads the result while it is protected.
    fn call<'v, T>(
        &self,
        function: &str,
        args: impl DoubleEndedIterator<Item = Argument<'v>>,
        environment: SEXP,
        read: impl FnOnce(SEXP) -> Result<T>,
    ) -> Result<T> {
        // SAFETY: `protect` runs this on R's thread and undoes its protections. Nothing is owned
        // while R evaluates.
        self.token.protect(|| unsafe {
            let mut tail = sys::R_NilValue;
            for (name, value) in args.rev() {
                tail = sys::Rf_protect(sys::Rf_cons(convert::to_r(value)?, tail));
                if let Some(name) = name {
                    sys::SET_TAG(tail, convert::symbol(name));
                }
            }
            let call = sys::Rf_protect(sys::Rf_lcons(convert::symbol(function), tail));
            read(sys::Rf_protect(sys::Rf_eval(call, environment)))
        })
    }

    /// Calls one of the functions that `run_job()` put in `control$hooks`.
    fn call_hook<T>(
        &self,
        hook: &str,
        args: &[f64],
        read: impl FnOnce(SEXP) -> Result<T>,
    ) -> Result<T> {
        let hooks = self.control.get("hooks")?;
        let args: Vec<Value> = args.iter().map(|&x| x.into()).collect();
        // SAFETY: `hooks` is protected for the whole call.
        self.call(hook, args.iter().map(|arg| (None, arg)), unsafe { hooks.get() }, read)
    }
}

impl Host for Session<'_> {
    fn call_user(&self, function: Handle, args: &[Value]) -> Result<Value> {
        let (call, frame) = (self.held(Handle(function.0 + 1)), self.held(function));
        // SAFETY: as in `call`. `call` is `label(...)`, and the arguments go before its dots.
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
        // SAFETY: `builtins` lives as long as the session, and `call` protects the result.
        unsafe {
            let read = |result| convert::from_r(result, Classes::Refuse);
            self.call(name, args.iter().copied(), self.builtins.get(), read)
        }
    }

    fn seed(&self, seed: i32) -> Result<()> {
        let seed = Value::scalar(Kind::Integer, seed.into());
        self.call_builtin("set.seed", &[(None, &seed)]).map(drop)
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
            self.call_hook("progress", &[self.done.get().unwrap_or(f64::NAN)], |_| Ok(()))?;
        }
        self.last_poll.set(Instant::now());
        Ok(())
    }

    fn spread(&self, stage: u32, units: Range<u64>) -> Result<Vec<Vec<u8>>> {
        let args = [stage.into(), units.start as f64, units.end as f64];
        // SAFETY: the result is protected until `Robj` takes over.
        let shares =
            self.call_hook("spread", &args, |list| Ok(unsafe { Robj::from_sexp(list) }))?;
        let bytes = |share: Robj| share.as_raw_slice().map(<[u8]>::to_vec);
        let shares = shares.as_list().and_then(|list| list.values().map(bytes).collect());
        shares.ok_or_else(|| invalid!("A worker returned something other than its results."))
    }
}
