//! Signalling conditions and handling them. R does both, when a call that it makes for the code
//! inside signals one; until then a handler costs nothing.

use super::functions::Function;
use super::in_r::code_value;
use super::inline::{Lazy, Supplied};
use super::operand::Operand;
use super::{Lowered, Lowerer, Stop, Target, Use};
use crate::host::syntax::Expr;
use crate::host::world::Handling;
use crate::lang::program::{Action, Cell, Handler, Label, Op};
use crate::value::Value;

impl Lowerer<'_> {
    /// The call of the function being lowered, or `NULL` in a script.
    pub(super) fn frame_call(&self) -> Operand {
        let is_stand_in = self.author(self.frame) == crate::host::world::Author::StandIn;
        let call =
            if is_stand_in { self.users_call() } else { self.frames[self.frame].call.clone() };
        call.as_ref().map_or_else(Operand::null, code_value)
    }

    /// Has R signal a condition as if from the function being lowered.
    pub(super) fn signal(&mut self, name: &'static str, args: &[Supplied], to: Target) -> Lowered {
        let mut args = self.evaluate_all(args)?;
        args.insert(0, (Some(".call".into()), self.frame_call()));
        self.apply(name, args, to)
    }

    pub(super) fn stop(&mut self, args: &[Supplied]) -> Lowered {
        let (to, effects) = (Target { cell: self.push(), wanted: Use::Effect }, self.effects);
        self.signal(".stop", args, to)?;
        self.emit(Op::Unreachable);
        // No path that goes on has been through this.
        self.effects = effects;
        Err(Stop::Diverged)
    }

    /// Raises one of R's own errors, in the user's language.
    pub(super) fn stop_with(&mut self, message: &str) -> Lowered {
        let domain =
            Supplied { name: Some("domain".into()), ..Operand::from(Value::from("R")).into() };
        self.stop(&[Operand::from(Value::from(message)).into(), domain])
    }

    /// `stopifnot()`, which checks each condition before it evaluates the next.
    pub(super) fn assert_all(&mut self, args: &[Supplied], to: Target) -> Lowered {
        for arg in args {
            let code = self.written(&arg.value).cloned().ok_or(Stop::LeftToR("unknown"))?;
            if matches!(arg.name.as_deref(), Some("exprs" | "exprObject" | "local")) {
                return Err(Stop::LeftToR("unknown"));
            }
            let source = self.quoted(&code)?;
            let (message, value) =
                (arg.name.as_deref().unwrap_or(""), self.force_value(&arg.value)?);
            self.apply_here(
                ".assert",
                [self.frame_call(), source, Value::from(message).into(), value],
            )?;
        }
        self.invisible_null(to)
    }

    /// Lowers `body` with conditions of these classes handled.
    fn handling(
        &mut self,
        classes: Vec<(Handling, Option<Label>)>,
        cell: Cell,
        body: impl FnOnce(&mut Self) -> Lowered,
    ) -> Lowered {
        let outer = self.handler;
        self.program.handlers.push(Handler { action: Action::Handle { classes, cell }, outer });
        self.handler = Some(self.program.handlers.len() as u32 - 1);
        // A variable of R's is read here, where a failure is handled.
        let lowered = body(self).inspect(|value| self.load(value));
        self.handler = outer;
        lowered
    }

    /// `suppressWarnings()` or `suppressMessages()`.
    pub(super) fn muffle(&mut self, class: &str, args: &[Supplied], to: Target) -> Lowered {
        let [Supplied { name: None, value, .. }] = args else {
            return Err(Stop::LeftToR("unknown"));
        };
        let classes = vec![(Handling { class: class.into(), muffles: true }, None)];
        self.handling(classes, to.cell, |lowerer| lowerer.force(value, to))
    }

    pub(super) fn try_catch(&mut self, args: &[Supplied], to: Target) -> Lowered {
        let is_code = |arg: &&Supplied| matches!(arg.name.as_deref(), None | Some("expr"));
        let (code, handlers): (Vec<_>, Vec<_>) = args.iter().partition(is_code);
        let is_special =
            |arg: &&Supplied| matches!(arg.name.as_deref(), Some("finally" | "interrupt"));
        let ([Supplied { value: Lazy::Expr(code, frame), .. }], false) =
            (&code[..], handlers.iter().any(is_special))
        else {
            return Err(Stop::LeftToR("unknown"));
        };
        let mut functions = Vec::new();
        for handler in &handlers {
            let value = self.force_value(&handler.value)?;
            let function = match self.classify(value, "")? {
                Function::InR(Some(value), _) | Function::Dynamic(value) => {
                    Function::Strict(value.pinned(), false)
                }
                function => function,
            };
            functions.push((function, self.new_label()));
        }
        let class = |(handler, (_, label)): (&&Supplied, &(_, Label))| {
            (
                Handling { class: handler.name.clone().unwrap_or_default(), muffles: false },
                Some(*label),
            )
        };
        let (classes, condition) =
            (handlers.iter().zip(&functions).map(class).collect(), self.push());
        let (mut after, before) = (self.new_meeting(), self.state.clone());
        self.path(&before, &mut after, to, |lowerer| {
            lowerer.handling(classes, condition, |lowerer| {
                lowerer.force(&Lazy::Expr(code.clone(), *frame), to)
            })
        })?;

        self.state = before;
        self.forget_assigned(code)?;
        let interrupted = self.state.clone();
        for (function, label) in functions {
            self.place(label);
            self.emit(Op::Leave { depth: self.call_depth + 1 });
            self.path(&interrupted, &mut after, to, |lowerer| {
                lowerer.invoke(&function, vec![Operand::Pinned(condition).into()], to)
            })?;
        }
        self.meet_with_value(&after, to)
    }

    /// The code of an argument as a value, for `substitute()`.
    pub(super) fn quoted(&mut self, code: &Expr) -> Lowered {
        match code {
            Expr::Constant(value) => Ok(Operand::Constant(value.clone())),
            code => Ok(code_value(&self.code_of(code)?)),
        }
    }
}
