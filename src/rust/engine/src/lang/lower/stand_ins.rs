//! The forms through which a stand-in gets at its own call.

use super::in_r::code_value;
use super::inline::{Lazy, Scope, Supplied};
use super::operand::Operand;
use super::{Lowered, Lowerer, Stop, Target, Use};
use crate::host::syntax::Expr;
use crate::host::world::Author;
use crate::object::Handle;
use crate::value::{Kind, Value};
use std::sync::Arc;

const UNUSUAL: Stop = Stop::LeftToR("unusual");

impl Lowerer<'_> {
    /// Gives the stand-in up, so that R evaluates the user's call.
    fn leave_call_to_r(&self) -> Stop {
        match &self.frames[self.frame].call {
            Some(call) => Stop::NeedsFrame(self.frame, Box::new(self.call_in_r(call, "uncovered"))),
            None => UNUSUAL,
        }
    }

    /// Whether `home` is the environment of the stand-ins, in which nothing ever changes.
    pub(super) fn is_stand_ins_home(&self, home: &Handle) -> bool {
        self.frames.iter().filter_map(|frame| frame.function.as_ref()).any(|function| {
            function.author == Author::StandIn
                && matches!(&function.scope, Scope::Outside(own) if own.address() == home.address())
        })
    }

    /// The stand-in's call. If another stand-in made it, its code is not what R's would have been.
    fn users_own_call(&self) -> Lowered<Handle> {
        let frame = &self.frames[self.frame];
        let is_written = self.author(frame.caller) != Author::StandIn;
        frame.call.clone().filter(|_| is_written).ok_or_else(|| self.leave_call_to_r())
    }

    /// `.expand_or(otherwise, expander, ...)`: R calls `expander` on the constants in `...`, the
    /// stand-in's call, its environment, and the code of any inlined function that it is in. That
    /// gives code to put in the call's place, `NULL` for `otherwise`, or `FALSE` to leave it to R.
    pub(super) fn expand_or(&mut self, args: &[Supplied], to: Target) -> Lowered {
        let (otherwise, given) = args.split_first().ok_or(UNUSUAL)?;
        let constant = |(_, operand): &(_, Operand)| operand.constant().cloned().ok_or(UNUSUAL);
        let mut given: Vec<_> =
            self.evaluate_all(given)?.iter().map(constant).collect::<Lowered<_>>()?;
        let caller = self.frames[self.frame].caller;
        let call = self.users_own_call()?;
        let (mut frame, mut enclosing) = (caller, None);
        let environment = loop {
            let own = self.frames[frame].function.as_ref().map(|own| own.definition.source.clone());
            enclosing = own.or(enclosing).or_else(|| (frame > 0).then(|| call.clone()));
            match &self.frames[frame].parent {
                Scope::Frame(parent) => frame = *parent,
                Scope::Outside(environment) => break environment.clone(),
            }
        };
        let enclosing = enclosing.map_or_else(Value::default, |code| Value::holding(code, "code"));
        given.extend(
            [
                Value::holding(call, "code"),
                Value::holding(environment, "an environment"),
                enclosing,
            ]
            .map(Arc::new),
        );
        let expanded =
            self.world.call(".call_r", &given.iter().map(Arc::as_ref).collect::<Vec<_>>())?;
        if expanded.kind == Kind::Null {
            return self.force(&otherwise.value, to);
        }
        match expanded
            .object
            .as_ref()
            .map(|code| self.world.expression(code))
            .transpose()?
            .flatten()
        {
            Some(code) => {
                let outer =
                    std::mem::replace(&mut self.expanded, self.frames[self.frame].call.clone());
                let value = self.force(&Lazy::Expr(code, caller), to);
                self.expanded = outer;
                value
            }
            _ => Err(self.leave_call_to_r()),
        }
    }

    /// The call that the user wrote, if `source` is one that an expander has made from it.
    pub(super) fn before_expansion(&self, source: Handle) -> Handle {
        let call = self.trail.iter().rfind(|call| call.source.address() == source.address());
        let is_made = call.is_some_and(|call| matches!(call.function, Expr::Constant(_)));
        self.expanded.clone().filter(|_| is_made).unwrap_or(source)
    }

    /// `.is_fixed(x)`: whether `x` is known as the code is compiled.
    pub(super) fn is_fixed(&mut self, args: &[Supplied]) -> Lowered {
        let value = self.force_value(&args.first().ok_or(UNUSUAL)?.value)?;
        Ok(Value::from(matches!(value, Operand::Constant(_) | Operand::Closure(..))).into())
    }

    /// `.invocation()`: a list of the function that is stood in for, the call, and the code of its
    /// arguments; followed by their values.
    pub(super) fn invocation(&mut self, to: Target) -> Lowered {
        let frame = &self.frames[self.frame];
        let function =
            frame.function.as_ref().and_then(|own| own.value.constant()).ok_or(UNUSUAL)?;
        let (function, given) = (Value::clone(function), frame.given.clone());
        let call = Value::holding(self.users_own_call()?, "code");
        let mut codes = Vec::new();
        for arg in &given {
            let code = self.written(&arg.value).cloned().or(arg.label.clone().map(Expr::Symbol));
            let code = self.quoted(&code.ok_or_else(|| self.leave_call_to_r())?)?;
            codes.push(Value::clone(code.constant().ok_or(UNUSUAL)?));
        }
        let source =
            Value::record([("f", function), ("call", call), ("codes", Value::list(codes))]);
        let mut args = self.evaluate_all(&given)?;
        args.insert(0, (None, source.into()));
        self.apply("list", args, to)
    }

    /// `.dispatch_in_r(object)`: R evaluates the call of a generic where it stands, since a method
    /// may read its arguments' code or its caller's variables. Only `object` has been evaluated.
    pub(super) fn dispatch_in_r(&mut self, args: &[Supplied], to: Target) -> Lowered {
        let frame = &self.frames[self.frame];
        let (caller, source) = (frame.caller, frame.call.as_ref().ok_or(UNUSUAL)?.address());
        let call = self
            .trail
            .iter()
            .rfind(|call| call.source.address() == source)
            .cloned()
            .ok_or(UNUSUAL)?;
        let object = frame.names.get("object").map(|&id| Lazy::Dot(id));
        let written = object.and_then(|object| {
            Some(self.written_in(&object)?).map(|(code, own)| (code.clone(), own))
        });
        let whole = Expr::Call(call.clone());
        let code = match written {
            _ if self.branch_depth == frame.branch_depth || whole.assigns() => {
                return Err(self.leave_call_to_r());
            }
            Some((code, own)) if own == caller && self.author(caller) == Author::User => code,
            _ => return self.call_original(to),
        };
        let value = self.force_value(&args.first().ok_or(UNUSUAL)?.value)?.pinned();
        let own = std::mem::replace(&mut self.frame, caller);
        let result = if code.is_look_up() {
            self.evaluate_in_r(&call, None, to)
        } else {
            self.show_frame(caller, &whole, true).and_then(|environment| {
                let args = [code_value(&call.source), self.quoted(&code)?, value, environment];
                let to = Target {
                    wanted: if to.wanted == Use::Effect { Use::Value } else { to.wanted },
                    ..to
                };
                self.apply(".call_with_object", args.map(|arg| (None, arg)).into(), to)
            })
        };
        self.frame = own;
        result
    }
}
