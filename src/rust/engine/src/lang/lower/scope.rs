//! Variables, lazy arguments and the inlining of calls.

use super::flow::{Edge, Held, Loop};
use super::operand::{Function, Operand};
use super::{Lowered, Lowerer, Stop, too_deep};
use crate::host::Handle;
use crate::lang::matching::match_arguments;
use crate::lang::program::{Failure, NA_IS_FALSE, Reg, Slot, Test};
use crate::lang::syntax::{Arg, Call, Definition, Expr, Object};
use crate::value::{Kind, Text};
use std::collections::HashMap;
use std::rc::Rc;

/// Calls inside one another, beyond which the code is taken to be recursive.
const MAX_CALL_DEPTH: usize = 40;

pub type VariableId = usize;

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Frame(usize),
    /// The environment of a function made in R.
    Outside(Handle),
    /// What lies under the outermost frame. For a script, that is its environment as it was.
    Base(Handle),
}

/// One inlined call.
pub struct Frame {
    parent: Scope,
    names: HashMap<Text, VariableId>,
    /// Each with its default.
    pub formals: Vec<(Text, Expr)>,
    dots: Option<Vec<Supplied>>,
    pub call: Option<Rc<Call>>,
    pub caller: usize,
    pub loops: Vec<Loop>,
    pub returns: Vec<Edge>,
    pub is_live: bool,
}

pub struct Variable {
    pub name: Text,
    pub frame: usize,
    /// Its number, that number's kind, and its flag.
    pub registers: Reg,
    slot: Option<Slot>,
    /// What it stands for until it is assigned, if it is an argument.
    argument: Option<Argument>,
}

#[derive(Clone)]
pub enum Argument {
    Supplied(Lazy),
    Default(Expr),
    Missing,
}

/// An argument that may not have been evaluated yet.
#[derive(Clone)]
pub enum Lazy {
    Expr(Expr, usize),
    /// An element of `...`.
    Dot(VariableId),
    Ready(Operand),
}

#[derive(Clone)]
pub struct Supplied {
    pub name: Option<Text>,
    pub value: Lazy,
}

pub type Evaluated = Vec<(Option<Text>, Operand)>;

impl Frame {
    pub fn new(parent: Scope, call: Option<Rc<Call>>) -> Self {
        let (names, formals, loops, returns) = Default::default();
        Self { parent, names, formals, dots: None, call, caller: 0, loops, returns, is_live: true }
    }
}

impl Variable {
    pub fn flag(&self) -> Reg {
        self.registers + 2
    }
}

impl Lazy {
    fn assigns(&self) -> bool {
        matches!(self, Lazy::Expr(expression, _) if expression.assigns())
    }
}

impl Lowerer<'_> {
    pub(super) fn new_variable(&mut self, name: Text, argument: Option<Argument>) -> VariableId {
        let registers = self.registers(3);
        self.variables.push(Variable { name, frame: self.frame, registers, slot: None, argument });
        self.variables.len() - 1
    }

    /// The current frame's variable of this name.
    pub(super) fn local(&mut self, name: &Text) -> VariableId {
        self.frames[self.frame].names.get(name).copied().unwrap_or_else(|| {
            let id = self.new_variable(name.clone(), None);
            self.frames[self.frame].names.insert(name.clone(), id);
            id
        })
    }

    pub(super) fn home_slot(&mut self, id: VariableId) -> Slot {
        let slot = self.variables[id].slot.unwrap_or_else(|| self.new_slot());
        *self.variables[id].slot.insert(slot)
    }

    pub(super) fn bind(&mut self, id: VariableId, operand: Operand) {
        self.fresh = None;
        Rc::make_mut(&mut self.state).insert(id, Held { operand, is_certain: true });
    }

    /// Assigns the operand, which this uses up, and returns the variable's value.
    pub(super) fn assign(&mut self, id: VariableId, mut operand: Operand) -> Lowered {
        if matches!(operand, Operand::Scalar(_) | Operand::Boxed(_)) {
            let home = self.home(id, std::slice::from_ref(&operand));
            self.transfer(operand, &home)?;
            operand = home;
        }
        self.bind(id, operand.clone());
        Ok(operand)
    }

    /// Starts a script with the values that its own environment already has for its variables.
    pub(super) fn adopt_variables(&mut self, environment: Handle, script: &Expr) -> Lowered<()> {
        let mut names = Vec::new();
        script.collect_assigned(&mut names);
        for name in &names {
            if self.world.is_local(environment, name)? {
                let id = self.local(name);
                match self.find(environment, name, false)? {
                    Some(Object::Data(value))
                        if value.is_exportable() && value.kind != Kind::Opaque =>
                    {
                        self.adopted.insert(id, Operand::Constant(value.clone()));
                        self.bind(id, Operand::Constant(value));
                    }
                    Some(Object::Data(_)) | None => {}
                    Some(_) => self.replaced_functions.push(id),
                }
            }
        }
        Ok(())
    }

    fn find(
        &mut self,
        environment: Handle,
        name: &Text,
        wants_function: bool,
    ) -> Lowered<Option<Object>> {
        let key = (environment, name.clone(), wants_function);
        if let Some(object) = self.memo.objects.get(&key) {
            return Ok(object.clone());
        }
        let object = self.world.find(environment, name, wants_function)?;
        self.memo.objects.insert(key, object.clone());
        Ok(object)
    }

    pub(super) fn object(&self, object: Object, name: &str) -> Lowered {
        match object {
            Object::Data(value) => self.data(value, &format!("`{name}`")),
            Object::Closure(definition, environment) => {
                Ok(Operand::Function(Function::Closure(definition, Scope::Outside(environment))))
            }
            Object::Builtin(name) => Ok(Operand::Function(Function::Known(name))),
            Object::Foreign => self.unsupported(match name {
                "<<-" | "assign" => "a variable outside the function is changed. Return the value instead",
                "tryCatch" | "try" | "withCallingHandlers" | "suppressWarnings" => {
                    "conditions are handled. Test for the bad case with `if` instead"
                }
                "table" => "`table()` does not compile. Count whole numbers with `tabulate()`",
                "eigen" => "`eigen()` does not compile. For normal vectors, use `mc_rmvnorm()`",
                _ => return self.unsupported(&format!(
                    "`{name}()` does not compile. If its value never changes, compute that beforehand. ?mc_compilable lists what does compile"
                )),
            }),
        }
    }

    pub(super) fn read(&mut self, name: &Text) -> Lowered {
        let position = name.strip_prefix("..").and_then(|digits| digits.parse::<usize>().ok());
        let operand = match position {
            Some(position) => match self.dots()?.get(position.wrapping_sub(1)) {
                Some(dot) => self.force(&dot.value)?,
                None => return self.unsupported("`...` is too short"),
            },
            None => self.read_from(Scope::Frame(self.frame), name)?,
        };
        Ok(self.settle(operand))
    }

    /// A function made in R sees the script's variables as the script has changed them.
    fn redirect(&self, scope: Scope, name: &Text, wants_function: bool) -> Lowered<Scope> {
        let (Scope::Outside(from), Scope::Base(script)) = (scope, self.frames[0].parent) else {
            return Ok(scope);
        };
        let is_assigned = self.frames[0].names.contains_key(name);
        let sees_script = is_assigned && self.world.reaches(from, name, wants_function, script)?;
        Ok(if sees_script { Scope::Frame(0) } else { scope })
    }

    pub(super) fn read_from(&mut self, scope: Scope, name: &Text) -> Lowered {
        match self.redirect(scope, name, false)? {
            Scope::Outside(environment) | Scope::Base(environment) => {
                match self.find(environment, name, false)? {
                    Some(object) => self.object(object, name),
                    None => self.unsupported(&format!("`{name}` is not defined")),
                }
            }
            Scope::Frame(frame) if !self.frames[frame].is_live => {
                self.unsupported("a function outlives the call that made it. Make it beforehand")
            }
            Scope::Frame(frame) => match self.frames[frame].names.get(name) {
                Some(&id) => self.read_variable(id),
                None => self.read_from(self.frames[frame].parent, name),
            },
        }
    }

    fn read_variable(&mut self, id: VariableId) -> Lowered {
        match self.state.get(&id) {
            None => return self.read_unassigned(id),
            Some(held) if !held.is_certain => self.resolve_doubt(id)?,
            Some(_) => {}
        }
        match self.state[&id].operand.clone() {
            Operand::Constant(value) if !value.is_empty_argument() => {
                self.data(value, &format!("`{}`", self.variables[id].name))
            }
            operand => Ok(operand),
        }
    }

    fn read_unassigned(&mut self, id: VariableId) -> Lowered {
        let Variable { name, frame, argument, .. } = &self.variables[id];
        let (name, frame) = (name.clone(), *frame);
        match argument.clone() {
            None => self.read_from(self.frames[frame].parent, &name),
            Some(Argument::Missing) => {
                let message = format!("argument \"{name}\" is missing, with no default");
                self.fail(Failure::Error { message, call: self.frame_call() })
            }
            Some(Argument::Default(expression)) if expression.assigns() => {
                self.unsupported("a default argument assigns to a variable")
            }
            Some(Argument::Default(expression)) => {
                let operand = self.force(&Lazy::Expr(expression, frame))?;
                self.assign(id, operand)
            }
            // The caller's variables cannot change during the call, so a name is read afresh, and
            // whatever needed no code is simply worked out again.
            Some(Argument::Supplied(lazy)) => {
                let emitted = self.emitted;
                let operand = self.force(&lazy)?.pinned();
                self.fresh = None;
                if emitted != self.emitted && matches!(lazy, Lazy::Expr(Expr::Call(_), _)) {
                    self.bind(id, operand.clone());
                }
                Ok(operand)
            }
        }
    }

    /// Leaves the value of a variable that may not have been assigned in the variable's home.
    fn resolve_doubt(&mut self, id: VariableId) -> Lowered<()> {
        let (flag, one) = (self.variables[id].flag(), self.number_register(1.0));
        let is_argument = self.variables[id].argument.is_some();
        let held = self.state[&id].operand.clone();
        let [assigned, unassigned] = self.branch(Test::Equal, flag, one, NA_IS_FALSE);
        let assigned = self.arm(assigned, |lowerer| {
            lowerer.bind(id, held);
            Ok(None)
        })?;
        let unassigned = self.arm(unassigned, |lowerer| {
            Rc::make_mut(&mut lowerer.state).remove(&id);
            let name = lowerer.variables[id].name.clone();
            match lowerer.read_unassigned(id) {
                Ok(Operand::Function(_)) if !is_argument => lowerer
                    .fail(Failure::Unsupported(format!("`{name}` is read before it is assigned"))),
                Err(Stop::Unsupported(reason)) if !is_argument => {
                    lowerer.fail(Failure::Unsupported(reason))
                }
                Ok(operand) => lowerer.assign(id, operand).map(|_| None),
                Err(stop) => Err(stop),
            }
        })?;
        let is_in_doubt = !is_argument && unassigned.is_some();
        self.join(assigned.into_iter().chain(unassigned))?;
        // Reading an outer variable does not make a local one, and the flag still says so.
        if let Some(held) = Rc::make_mut(&mut self.state).get_mut(&id) {
            held.is_certain = !is_in_doubt;
        }
        Ok(())
    }

    /// The function that the head of a call stands for.
    pub(super) fn function(&mut self, head: &Expr) -> Lowered<Function> {
        match head.as_name() {
            Some(name) => self.function_from(Scope::Frame(self.frame), &name),
            None => match self.value(head)? {
                Operand::Function(function) => Ok(function),
                _ => self.unsupported("what is called is not known to be a function"),
            },
        }
    }

    pub(super) fn function_from(&mut self, scope: Scope, name: &Text) -> Lowered<Function> {
        let operand = match self.redirect(scope, name, true)? {
            Scope::Outside(environment) | Scope::Base(environment) => {
                match self.find(environment, name, true)? {
                    Some(object) => self.object(object, name)?,
                    None => return self.unsupported(&format!("there is no function `{name}`")),
                }
            }
            Scope::Frame(frame) if !self.frames[frame].is_live => self.read_from(scope, name)?,
            Scope::Frame(frame) => {
                let id = self.frames[frame].names.get(name).copied();
                let is_candidate =
                    |id: &VariableId| match self.state.get(id).map(|held| &held.operand) {
                        Some(Operand::Constant(value)) => value.kind == Kind::Opaque,
                        Some(operand) => matches!(operand, Operand::Function(_)),
                        None => self.variables[*id].argument.is_some(),
                    };
                match id.filter(is_candidate).map(|id| self.read_variable(id)).transpose()? {
                    Some(function @ Operand::Function(_)) => function,
                    _ if id.is_some_and(|id| self.hides_function(id)) => {
                        return self.unsupported(&format!(
                            "`{name}` is both a function and a variable. Rename one"
                        ));
                    }
                    _ => return self.function_from(self.frames[frame].parent, name),
                }
            }
        };
        match operand {
            Operand::Function(function) => Ok(function),
            _ => self.unsupported(&format!("`{name}` is not known to be a function")),
        }
    }

    /// Whether a script has assigned data over one of its environment's own functions.
    fn hides_function(&self, id: VariableId) -> bool {
        self.state.contains_key(&id) && self.replaced_functions.contains(&id)
    }

    fn dots(&mut self) -> Lowered<Vec<Supplied>> {
        let mut scope = Scope::Frame(self.frame);
        loop {
            scope = match scope {
                Scope::Frame(frame) => match &self.frames[frame].dots {
                    Some(dots) if self.frames[frame].is_live => return Ok(dots.clone()),
                    Some(_) => return self.unsupported("`...` outlives its call"),
                    None => self.frames[frame].parent,
                },
                Scope::Outside(environment) | Scope::Base(environment) => {
                    let Some(dots) = self.world.find_dots(environment)? else {
                        return self.unsupported("there is no `...` here");
                    };
                    let ready = |(name, object): (Option<Text>, _)| {
                        let value =
                            Lazy::Ready(self.object(object, name.as_deref().unwrap_or("..."))?);
                        Ok(Supplied { name, value })
                    };
                    return dots.into_iter().map(ready).collect();
                }
            };
        }
    }

    /// A call's arguments, unevaluated, with `...` spread out.
    pub(super) fn supply(&mut self, args: &[Arg]) -> Lowered<Vec<Supplied>> {
        let mut supplied = Vec::with_capacity(args.len());
        for arg in args {
            if arg.value.is_symbol("...") {
                supplied.extend(self.dots()?);
            } else {
                supplied.push(Supplied {
                    name: arg.name.clone(),
                    value: Lazy::Expr(arg.value.clone(), self.frame),
                });
            }
        }
        Ok(supplied)
    }

    pub(super) fn force(&mut self, lazy: &Lazy) -> Lowered {
        match lazy {
            Lazy::Ready(operand) => Ok(operand.clone()),
            Lazy::Dot(id) => self.read_variable(*id).map(|operand| self.settle(operand)),
            Lazy::Expr(expression, frame) => {
                if self.forcing == super::MAX_DEPTH {
                    return Err(too_deep());
                }
                let own = std::mem::replace(&mut self.frame, *frame);
                self.forcing += 1;
                let operand = self.value(expression);
                (self.frame, self.forcing) = (own, self.forcing - 1);
                operand
            }
        }
    }

    /// Evaluates arguments from left to right.
    pub(super) fn evaluate_all(&mut self, args: Vec<Supplied>) -> Lowered<Evaluated> {
        let last_assignment = args.iter().rposition(|arg| arg.value.assigns()).unwrap_or(0);
        let evaluate = |(i, arg): (usize, Supplied)| {
            let operand = self.force(&arg.value)?;
            Ok((arg.name, if i < last_assignment { self.snapshot(operand) } else { operand }))
        };
        args.into_iter().enumerate().map(evaluate).collect()
    }

    /// The expression that the user wrote for an argument.
    pub(super) fn written<'l>(&'l self, lazy: &'l Lazy) -> Option<&'l Expr> {
        match lazy {
            Lazy::Expr(expression, _) => Some(expression),
            Lazy::Dot(id) => match &self.variables[*id].argument {
                Some(Argument::Supplied(lazy)) => self.written(lazy),
                _ => None,
            },
            Lazy::Ready(_) => None,
        }
    }

    /// R's `missing()` for a variable of `frame`, if the answer is fixed.
    pub(super) fn is_missing(&self, frame: usize, name: &str) -> Option<bool> {
        let id = *self.frames[frame].names.get(name)?;
        let argument = self.variables[id].argument.as_ref()?;
        let is_absent = match argument {
            Argument::Supplied(Lazy::Expr(Expr::Symbol(outer), caller)) => {
                let outer_id = self.frames[*caller].names.get(outer);
                let is_formal = outer_id.is_some_and(|&id| self.variables[id].argument.is_some());
                is_formal && self.is_missing(*caller, outer)?
            }
            Argument::Supplied(_) => false,
            _ => true,
        };
        // Assigning to it would make it no longer missing, and forcing its default would not.
        (!is_absent || !self.state.contains_key(&id)).then_some(is_absent)
    }

    /// Whether an argument names one that its own caller left out, with no default.
    pub(super) fn is_left_out(&self, lazy: &Lazy) -> bool {
        let Lazy::Expr(Expr::Symbol(name), frame) = lazy else { return false };
        self.frames[*frame].names.get(name).is_some_and(|id| {
            !self.state.contains_key(id)
                && match &self.variables[*id].argument {
                    Some(Argument::Missing) => true,
                    Some(Argument::Supplied(outer)) => self.is_left_out(outer),
                    _ => false,
                }
        })
    }

    pub(super) fn inline(
        &mut self,
        definition: &Definition,
        scope: Scope,
        args: Vec<Supplied>,
    ) -> Lowered {
        if self.call_depth == MAX_CALL_DEPTH {
            return Err(too_deep());
        }
        if args.iter().any(|arg| arg.value.assigns()) {
            return self
                .unsupported("an argument assigns to a variable. Assign on a line of its own");
        }
        let formals: Vec<&str> = definition.formals.iter().map(|(name, _)| &**name).collect();
        let names: Vec<_> = args.iter().map(|arg| arg.name.clone()).collect();
        let Some(matched) = match_arguments(&formals, &names) else {
            return self.unsupported("the arguments do not match the function");
        };
        let caller = self.frame;
        let frame = Frame::new(scope, self.trail.last().cloned());
        self.frames.push(Frame { caller, formals: definition.formals.clone(), ..frame });
        self.frame = self.frames.len() - 1;
        let named = definition.formals.iter().filter(|(name, _)| &**name != "...");
        for ((name, default), index) in named.zip(matched.formals) {
            let argument = match (index.map(|i| &args[i].value), default) {
                (Some(Lazy::Expr(Expr::Empty, _)) | None, Expr::Empty) => Argument::Missing,
                (Some(Lazy::Expr(Expr::Empty, _)) | None, default) => {
                    Argument::Default(default.clone())
                }
                (Some(lazy), _) => Argument::Supplied(lazy.clone()),
            };
            let id = self.new_variable(name.clone(), Some(argument));
            self.frames[self.frame].names.insert(name.clone(), id);
        }
        if formals.contains(&"...") {
            let dots = matched.dots.into_iter().map(|(name, i)| {
                let id = self
                    .new_variable("...".into(), Some(Argument::Supplied(args[i].value.clone())));
                Supplied { name, value: Lazy::Dot(id) }
            });
            let dots = Some(dots.collect());
            self.frames[self.frame].dots = dots;
        }

        self.call_depth += 1;
        let start = self.edge(None);
        let end = self.arm(start, |lowerer| lowerer.value(&definition.body).map(Some));
        self.call_depth -= 1;
        let frame = &mut self.frames[std::mem::replace(&mut self.frame, caller)];
        frame.is_live = false;
        let returns = std::mem::take(&mut frame.returns);
        self.join(returns.into_iter().chain(end?))
    }
}
