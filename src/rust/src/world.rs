//! Answers the compiler's questions about R's environments, mostly through R/lookup.R.

use crate::args::Args;
use crate::session::Session;
use crate::{convert, language, probabilities, sys};
use carlo_engine::host::{Argument, Handle, Host};
use carlo_engine::lang::syntax::{Dots, Expr, Object};
use carlo_engine::lang::{World, known_function};
use carlo_engine::stream::Key;
use carlo_engine::value::{Text, Value};
use carlo_engine::{Error, Result, invalid};
use extendr_api::prelude::*;

/// Calls of R's C functions between checks for an interrupt.
const CALLS_BETWEEN_POLLS: usize = 1024;

/// What a name meant when code was compiled. Holding the value stops R from changing it in
/// place, so its address tells whether it is still the same.
pub struct Guard {
    environment: Robj,
    symbol: Robj,
    wants_function: bool,
    value: Robj,
}

impl Guard {
    /// # Safety
    /// Must run inside `Token::protect`: a name that has gone is an error, as it would be in R.
    pub unsafe fn holds(&self) -> bool {
        // SAFETY: all three objects are protected.
        unsafe {
            let (symbol, environment) = (self.symbol.get(), self.environment.get());
            let look_up = if self.wants_function { sys::Rf_findFun } else { sys::Rf_eval };
            look_up(symbol, environment) == self.value.get()
        }
    }
}

impl Session<'_> {
    /// Reads what R's `describe_object()` gives.
    fn object(&self, description: Robj) -> Result<Option<Object>> {
        if description.is_null() {
            return Ok(None);
        }
        let description = Args::new(description);
        Ok(Some(if let Ok(name) = description.text("builtin") {
            known_function(&name).map_or(Object::Foreign, Object::Builtin)
        } else if let Some(source) = description.optional("source") {
            let environment = self.hold_once(description.get("environment")?);
            Object::Closure(language::read_definition(self, &source)?, environment)
        } else if let Ok(what) = description.text("opaque") {
            Object::Data(Value::opaque(&what).into())
        } else {
            let value = description.optional("value").map(|value| self.import(&value));
            Object::Data(value.transpose()?.unwrap_or_default().into())
        }))
    }
}

impl World for Session<'_> {
    fn expression(&self, handle: Handle) -> Result<Expr> {
        language::read_expression(self, &self.held(handle))
    }

    fn find(
        &self,
        environment: Handle,
        name: &str,
        wants_function: bool,
    ) -> Result<Option<Object>> {
        let environment = self.held(environment);
        let found =
            self.hook("hook_find", &[&environment, &name.into(), &wants_function.into()])?;
        if let Some(value) = Args::new(found.clone())
            .optional("original")
            .and_then(|list| list.as_list()?.elt(0).ok())
        {
            // SAFETY: `protect` runs this on R's thread.
            let symbol =
                self.token().protect(|| unsafe { Ok(Robj::from_sexp(convert::symbol(name))) })?;
            self.guards.borrow_mut().push(Guard { environment, symbol, wants_function, value });
        }
        self.object(found)
    }

    fn reaches(
        &self,
        from: Handle,
        name: &str,
        wants_function: bool,
        target: Handle,
    ) -> Result<bool> {
        let args = [&self.held(from), &name.into(), &wants_function.into(), &self.held(target)];
        Ok(self.hook("hook_reaches", &args)?.as_bool() == Some(true))
    }

    fn is_local(&self, environment: Handle, name: &str) -> Result<bool> {
        Ok(self.hook("hook_is_local", &[&self.held(environment), &name.into()])?.as_bool()
            == Some(true))
    }

    fn find_exported(&self, package: &str, name: &str) -> Result<Option<Object>> {
        self.object(self.hook("hook_find_exported", &[&package.into(), &name.into()])?)
    }

    fn find_dots(&self, environment: Handle) -> Result<Option<Dots>> {
        let Some(dots) = self.hook("hook_find_dots", &[&self.held(environment)])?.as_list() else {
            return Ok(None);
        };
        let read = |dot: Robj| {
            let name = Args::new(dot.clone()).text("name").ok().map(Text::from);
            Ok(self.object(dot)?.map(|object| (name, object)))
        };
        dots.values().map(read).collect()
    }

    fn fold(&self, name: &str, args: &[Argument]) -> Result<Option<Value>> {
        let function = Value::from(name);
        match self.call_builtin(".fold", &[&[(Some(".name"), &function)], args].concat()) {
            Ok(wrapped) => Ok(wrapped.items.first().map(|value| Value::clone(value))),
            Err(Error::Unsupported(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn signal(&self, message: &str, call: &str, is_error: bool) -> Result<()> {
        let (message, call) = (Value::from(message), Value::from(call));
        let args = [(None, &message), (Some(".call"), &call), (Some("domain"), &"R".into())];
        self.call_builtin(if is_error { ".stop" } else { ".warn" }, &args).map(drop)
    }

    fn reseed(&self, seed: &Value) -> Result<Key> {
        Args::new(self.hook("hook_reseed", &[&self.export(seed)?])?).key("key")
    }

    fn probabilities(&self, name: &str, args: &[&[f64]], out: &mut [f64]) -> Result<()> {
        let routine = probabilities::find(name).ok_or_else(|| invalid!("R has no `{name}()`."))?;
        let mut point = [0.0; 6];
        for (k, chunk) in out.chunks_mut(CALLS_BETWEEN_POLLS).enumerate() {
            if k > 0 {
                self.poll(None)?;
            }
            self.token().protect(|| {
                for (y, i) in chunk.iter_mut().zip(k * CALLS_BETWEEN_POLLS..) {
                    point.iter_mut().zip(args).for_each(|(x, arg)| *x = arg[i.min(arg.len() - 1)]);
                    // SAFETY: `protect` runs this on R's thread and catches a warning's jump.
                    *y = unsafe { routine(&point[..args.len()]) };
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}
