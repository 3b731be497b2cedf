//! Which function a call means, and the calls of those that are not inlined.

use super::in_r::code_value;
use super::inline::{Inlined, Lazy, Scope, Supplied};
use super::operand::Operand;
use super::variables::{Start, VariableId};
use super::{Lowered, Lowerer, Stop, Target, Use, forms};
use crate::host::syntax::{Call, Expr};
use crate::host::world::{Author, Bound, Callee, Found};
use crate::lang::program::{Action, Handler, Native, Op};
use crate::object::Handle;
use crate::value::{Text, Value};
use std::rc::Rc;

#[derive(Clone)]
pub enum Function {
    Builtin(&'static str),
    Inlined(Inlined),
    Expander(Handle),
    /// One that R calls on the values of its arguments, and whether that has no effect.
    Strict(Operand, bool),
    /// One that is known only as the code runs.
    Dynamic(Operand),
    /// One for which R evaluates the whole call, and why.
    InR(Option<Operand>, &'static str),
}

impl Function {
    /// Whether it is one of R's own, which a variable is far likelier to be named after than to hold.
    fn is_standard(&self) -> bool {
        match self {
            Function::Inlined(function) => function.author == Author::StandIn,
            Function::Dynamic(_) | Function::InR(None, _) => false,
            _ => true,
        }
    }
}

impl Lowerer<'_> {
    /// What to do with a function's value. `name` is what it was found under.
    pub(super) fn classify(&mut self, value: Operand, name: &str) -> Lowered<Function> {
        let object = match &value {
            Operand::Closure(definition, frame) => {
                let (definition, scope, author) =
                    (definition.clone(), Scope::Frame(*frame), self.author(*frame));
                return Ok(Function::Inlined(Inlined { definition, scope, author, value }));
            }
            Operand::Constant(constant) => {
                match constant.object.clone().filter(|_| constant.is_function()) {
                    Some(object) => object,
                    None => return Ok(Function::InR(None, "unusual")),
                }
            }
            _ => return Ok(Function::Dynamic(value)),
        };
        if !self.memo.callees.contains_key(&object.address()) {
            let callee = self.world.classify(&object, name, &self.outer_environment())?;
            self.memo.callees.insert(object.address(), (object.clone(), callee));
        }
        Ok(match self.memo.callees[&object.address()].1.clone() {
            Callee::Builtin(name) => Function::Builtin(name),
            Callee::Closure(definition, environment, author) => Function::Inlined(Inlined {
                definition,
                scope: Scope::Outside(environment),
                author,
                value,
            }),
            Callee::Expander(expander) => Function::Expander(expander),
            Callee::Strict { is_pure } => Function::Strict(value, is_pure),
            Callee::Unknown => Function::InR(Some(value), "unknown"),
        })
    }

    /// The nearest of R's own environments around the code at hand.
    pub(super) fn outer_environment(&self) -> Handle {
        let mut frame = self.frame;
        loop {
            match &self.frames[frame].parent {
                Scope::Frame(parent) => frame = *parent,
                Scope::Outside(environment) => return environment.clone(),
            }
        }
    }

    /// The function that a name stands for, as a value. Variables on the way that may hold a
    /// function when the code runs are added to `doubtful`.
    pub(super) fn find_function(
        &mut self,
        scope: &Scope,
        name: &Text,
        doubtful: &mut Vec<VariableId>,
    ) -> Lowered<Option<Operand>> {
        let (id, outer) = match scope {
            Scope::Frame(frame) => {
                (self.frames[*frame].names.get(name).copied(), self.frames[*frame].parent.clone())
            }
            Scope::Outside(environment) => {
                match (self.script_variable(environment, name, false)?, self.script) {
                    (Some(id), Some((script, _))) => {
                        (Some(id), Scope::Outside(self.world.parent(script)?))
                    }
                    _ => return self.find_outer_function(environment, name),
                }
            }
        };
        let value = match id.map(|id| (id, &self.variables[id].start)) {
            None => None,
            Some((id, Start::Unset(_))) if !self.state.contains_key(&id) => {
                self.variables[id].is_tested |= !self.is_fresh(id);
                (!self.is_fresh(id)).then_some(Operand::Variable(id))
            }
            Some((id, _)) => Some(self.force_value(&super::Lazy::Dot(id))?),
        };
        match value {
            Some(Operand::Constant(value)) if !value.is_function() => {}
            Some(Operand::Variable(id)) => doubtful.push(id),
            Some(value) => return Ok(Some(value)),
            None => {}
        }
        self.find_function(&outer, name, doubtful)
    }

    fn find_outer_function(
        &mut self,
        environment: &Handle,
        name: &Text,
    ) -> Lowered<Option<Operand>> {
        let Some(Found { home, state: Bound::Value(object) }) =
            self.find(environment, name, true)?
        else {
            return Ok(None);
        };
        let value = Operand::Constant(self.import(&object)?);
        if self.job.may_change(name) && !self.classify(value.clone(), name)?.is_standard() {
            return Ok(Some(Operand::Variable(self.external(
                &home,
                name,
                Start::Bound(home.clone()),
                false,
            )?)));
        }
        Ok(Some(value))
    }

    /// The function that the head of a call stands for, unless that is in any doubt.
    pub(super) fn static_function(&mut self, head: &Expr) -> Lowered<Function> {
        let (name, mut doubtful) = (head.as_name().ok_or(Stop::LeftToR("unusual"))?, Vec::new());
        match self.find_function(&Scope::Frame(self.frame), &name, &mut doubtful)? {
            Some(value) if doubtful.is_empty() => self.classify(value, &name),
            _ => Ok(Function::InR(None, "unknown")),
        }
    }

    /// The name of the builtin that some code surely calls.
    pub(super) fn builtin_called(&mut self, code: &Expr) -> Lowered<Option<&'static str>> {
        let Expr::Call(call) = code else { return Ok(None) };
        let Some(name) = call.function.as_name() else { return Ok(None) };
        // Looking at an argument of the same name would evaluate it.
        if self.frames[self.frame].names.contains_key(&name) {
            return Ok(None);
        }
        Ok(if let Function::Builtin(name) = self.static_function(&call.function)? {
            Some(name)
        } else {
            None
        })
    }

    pub(super) fn call(&mut self, call: &Rc<Call>, to: Target) -> Lowered {
        let Some(name) = call.function.as_name() else {
            let (effects, value) = (self.effects, self.value(&call.function)?.pinned());
            let name = call
                .function
                .as_call_to(&["::", ":::"])
                .and_then(|head| head.args.last()?.value.as_name());
            return match self.classify(value.clone(), &name.unwrap_or_default())? {
                Function::Dynamic(_) => {
                    self.call_dynamically(call, value, self.effects > effects, to)
                }
                function => self.call_function(&function, call, to),
            };
        };
        let mut doubtful = Vec::new();
        let function = match self.find_function(&Scope::Frame(self.frame), &name, &mut doubtful)? {
            Some(value) => self.classify(value, &name)?,
            None => Function::InR(None, "undefined"),
        };
        match doubtful.first() {
            None => self.call_function(&function, call, to),
            Some(&id) if !function.is_standard() || matches!(function, Function::InR(..)) => {
                self.call_dynamically(call, Operand::Variable(id), false, to)
            }
            Some(_) => {
                let (masked, mut after, state) =
                    (self.new_label(), self.new_meeting(), self.state.clone());
                for id in doubtful {
                    let cell = self.read_cell(id);
                    self.emit(Op::IfFunction { cell, to: masked });
                }
                self.path(&state, &mut after, to, |lowerer| {
                    lowerer.call_function(&function, call, to)
                })?;
                self.place(masked);
                self.path(&state, &mut after, to, |lowerer| lowerer.evaluate_in_r(call, None, to))?;
                self.meet_with_value(&after, to)
            }
        }
    }

    fn call_function(&mut self, function: &Function, call: &Rc<Call>, to: Target) -> Lowered {
        match function {
            Function::Builtin("[") if self.may_meet_data_table() => {
                let object = call.args.first().ok_or(Stop::LeftToR("unusual"))?;
                return self.unless_data_table(&object.value, to, |lowerer| {
                    let args = lowerer.supply(&call.args)?;
                    lowerer.call_builtin("[", &args, to)
                });
            }
            // What is known of an inlined call's variables would not outlast this.
            Function::Inlined(inlined) if self.frame > 0 && inlined.definition.sees_caller() => {
                return Err(self.needs_frame(self.frame, "unusual"));
            }
            Function::Builtin(name) => {
                if let Some(syntax) = forms::syntax(name) {
                    return syntax(self, &call.args, to);
                }
            }
            Function::Expander(expander) => {
                let expander = Value::holding(expander.clone(), crate::value::FUNCTION);
                let code = Value::holding(call.source.clone(), "code");
                let environment = Value::holding(self.outer_environment(), "an environment");
                let expanded = self.world.call(".call_r", &[&expander, &code, &environment])?;
                let expanded = expanded.object.as_ref().map(|code| self.world.expression(code));
                return match expanded.transpose()?.flatten() {
                    Some(Expr::Call(expanded)) => self.call(&expanded, to),
                    _ => Err(Stop::LeftToR("uncovered")),
                };
            }
            Function::Inlined(inlined) if self.is_recursive(inlined) => {
                return self.call_dynamically(call, inlined.value.clone(), false, to);
            }
            Function::Dynamic(value) => {
                return self.call_dynamically(call, value.clone(), false, to);
            }
            Function::InR(_, cause) => return Err(Stop::LeftToR(cause)),
            _ => {}
        }
        let mut args = self.supply(&call.args)?;
        if let (Function::Builtin("sample"), Some(first)) = (function, args.first_mut()) {
            self.skip_making_range(first)?;
        }
        self.invoke(function, args, to)
    }

    /// `sample(1:n, k)` is `sample(n, k)`, and the range would take longer to make than the draws.
    fn skip_making_range(&mut self, population: &mut Supplied) -> Lowered<()> {
        let (None | Some("x"), Lazy::Expr(code @ Expr::Call(range), frame)) =
            (population.name.as_deref(), &population.value)
        else {
            return Ok(());
        };
        let is_one = |code: &Expr| matches!(code, Expr::Constant(x) if x.as_number() == Some(1.0));
        if *frame != self.frame || code.as_call_to(&[":", "seq_len"]).is_none() {
            return Ok(());
        }
        let (end, is_colon) = match (self.builtin_called(code)?, &range.args[..]) {
            (Some(":"), [from, end]) if is_one(&from.value) => (end, true),
            (Some("seq_len"), [end]) if end.name.is_none() => (end, false),
            _ => return Ok(()),
        };
        let args = [self.value(&end.value)?, Value::from(is_colon).into()];
        population.value = Lazy::Ready(self.apply_here(".count_or_range", args)?.pinned());
        Ok(())
    }

    fn is_recursive(&self, function: &Inlined) -> bool {
        let mut frame = self.frame;
        while frame > 0 && function.author != Author::StandIn {
            let own = self.frames[frame].function.as_ref();
            if own.is_some_and(|own| Rc::ptr_eq(&own.definition, &function.definition)) {
                return true;
            }
            frame = self.frames[frame].caller;
        }
        false
    }

    /// Calls a function on arguments that have no code of their own for R to evaluate.
    pub(super) fn invoke(
        &mut self,
        function: &Function,
        args: Vec<Supplied>,
        to: Target,
    ) -> Lowered {
        match function {
            Function::Builtin(name) if forms::syntax(name).is_none() => match forms::lazy(name) {
                Some(form) => form(self, args, to),
                None => self.call_builtin(name, &args, to),
            },
            Function::Inlined(function) => self.inline(function, &args, to),
            Function::Strict(value, is_pure) => {
                if let (Some(call), Author::User) = (self.trail.last(), self.author(self.frame)) {
                    self.program.calls_in_r.push(self.call_in_r(&call.source, "strict"));
                }
                self.call_on_values(value.clone(), *is_pure, &args, to)
            }
            Function::InR(_, cause) => Err(Stop::LeftToR(cause)),
            _ => Err(Stop::LeftToR("unusual")),
        }
    }

    /// Has R call a function on the values of its arguments.
    pub(super) fn call_on_values(
        &mut self,
        function: Operand,
        is_pure: bool,
        args: &[Supplied],
        to: Target,
    ) -> Lowered {
        let mut args = self.evaluate_all(args)?;
        args.insert(0, (None, function));
        self.apply(if is_pure { ".call_r" } else { ".effect" }, args, to)
    }

    /// Calls a function through a program of its own, on arguments that are evaluated first.
    /// Where the difference could be seen, R evaluates the call instead.
    fn call_dynamically(
        &mut self,
        call: &Rc<Call>,
        function: Operand,
        is_computed: bool,
        to: Target,
    ) -> Lowered {
        let function = Operand::Pinned(self.cell(function)?);
        let (otherwise, mut after, state) =
            (self.new_label(), self.new_meeting(), self.state.clone());
        let code = Expr::Call(call.clone());
        let args = self.supply(&call.args)?;
        let is_empty = |arg: &Supplied| matches!(self.written(&arg.value), Some(Expr::Empty));
        if !(code.assigns()
            || code.leaves_loop()
            || code.leaves_function()
            || args.iter().any(is_empty))
        {
            self.path(&state, &mut after, to, |lowerer| {
                lowerer.apply_function(function.clone(), &args, otherwise, to)
            })?;
            self.program.is_open = true;
        }
        self.place(otherwise);
        self.path(&state, &mut after, to, |lowerer| {
            if !is_computed {
                return lowerer.evaluate_in_r(call, None, to);
            }
            let environment = lowerer.show_frame(lowerer.frame, &code, true)?;
            let args = [function, code_value(&call.source), environment];
            lowerer.apply(".call_as", args.map(|arg| (None, arg)).into(), to)
        })?;
        self.meet_with_value(&after, to)
    }

    fn apply_function(
        &mut self,
        function: Operand,
        args: &[Supplied],
        otherwise: u32,
        to: Target,
    ) -> Lowered {
        let (cell, prepared_at) = (self.cell(function.clone())?, self.program.code.len());
        self.emit(Op::Prepare { function: cell, otherwise });
        let outer = self.handler;
        self.program.handlers.push(Handler { action: Action::GiveUp(otherwise), outer });
        let index = self.program.handlers.len() - 1;
        self.handler = Some(index as u32);
        let (mut evaluated, mut computed, effects) =
            (vec![(None, function)], Vec::new(), self.effects);
        let lowered: Lowered<()> = args.iter().enumerate().try_for_each(|(i, arg)| {
            let (at, before) = (self.program.code.len(), self.effects);
            let operand = self.force_value(&arg.value)?;
            let operand = Operand::Pinned(match self.hold_during(operand, &args[i + 1..])? {
                closure @ Operand::Closure(..) => {
                    let made = self.cell(closure)?;
                    self.effects = before;
                    made
                }
                operand => self.cell(operand)?,
            });
            computed.extend((self.program.code.len() > at).then_some(i));
            evaluated.push((arg.name.clone(), operand));
            Ok(())
        });
        self.handler = outer;
        let ordered = if self.effects > effects { computed } else { Vec::new() };
        if !ordered.is_empty() {
            self.program.handlers[index].action = Action::Handle { classes: Vec::new(), cell };
        }
        if lowered.is_err() {
            self.program.code[prepared_at] = Op::Jump { to: otherwise };
        }
        lowered?;
        let to =
            Target { wanted: if to.wanted == Use::Effect { Use::Value } else { to.wanted }, ..to };
        let site = self.site("apply", Native::Function { ordered }, evaluated, to)?;
        self.program.origins[prepared_at].site = site;
        self.effects += 1;
        self.emit_at(Op::Apply { dst: to.cell }, site);
        Ok(Operand::Temporary(to.cell))
    }
}
