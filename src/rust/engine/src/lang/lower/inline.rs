//! Frames, lazy arguments and the inlining of calls.

use super::flow::Meeting;
use super::operand::Operand;
use super::variables::{Meaning, Start, VariableId};
use super::{Lowered, Lowerer, Stop, Target};
use crate::host::syntax::{Arg, Definition, Expr};
use crate::host::world::{Author, Bound};
use crate::lang::matching::match_arguments;
use crate::lang::program::{self, Op, Parent};
use crate::object::Handle;
use crate::value::Text;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Calls that are inlined inside one another. Deeper ones are left to R.
const MAX_CALL_DEPTH: u32 = 40;

#[derive(Clone)]
pub enum Scope {
    Frame(usize),
    Outside(Handle),
}

/// One inlined call. Frame 0 is the environment in which the whole is evaluated.
pub struct Frame {
    pub parent: Scope,
    pub names: BTreeMap<Text, VariableId>,
    pub dots: Option<Vec<Supplied>>,
    pub function: Option<Inlined>,
    /// The arguments as they were given.
    pub given: Vec<Supplied>,
    pub call: Option<Handle>,
    pub caller: usize,
    /// Where `break` and `next` go in each loop, and where `return()` goes.
    pub loops: Vec<[Meeting; 2]>,
    pub exit: Option<(Meeting, Target)>,
    /// How many branches were around its call.
    pub branch_depth: usize,
    /// Whether R may be shown its variables.
    pub is_open: bool,
    /// The variables whose arguments R may have to evaluate.
    pub promised: Vec<VariableId>,
}

#[derive(Clone)]
pub struct Inlined {
    pub definition: Rc<Definition>,
    pub scope: Scope,
    pub author: Author,
    /// The function as a value. For a stand-in, that is the function that it stands in for.
    pub value: Operand,
}

/// An argument that may not have been evaluated yet.
#[derive(Clone)]
pub enum Lazy {
    Expr(Expr, usize),
    /// An element of `...`, or another argument that is passed on as it is.
    Dot(VariableId),
    Ready(Operand),
}

#[derive(Clone)]
pub struct Supplied {
    pub name: Option<Text>,
    pub value: Lazy,
    /// The variable that was given, where its code is not at hand.
    pub label: Option<Text>,
}

pub type Evaluated = Vec<(Option<Text>, Operand)>;

impl From<Operand> for Supplied {
    fn from(operand: Operand) -> Self {
        Self { name: None, value: Lazy::Ready(operand.pinned()), label: None }
    }
}

impl Lowerer<'_> {
    pub(super) fn push_outermost_frame(&mut self, environment: &Handle) {
        self.push_frame(Scope::Outside(environment.clone()));
        self.program.frames[0].parent = Parent::Same(self.environment(environment));
        self.frames[0].is_open = true;
    }

    fn push_frame(&mut self, parent: Scope) {
        let outer = match &parent {
            Scope::Frame(frame) => Parent::Frame(*frame as u32),
            Scope::Outside(environment) => Parent::Outside(self.environment(environment)),
        };
        let (variables, unset) = Default::default();
        self.program.frames.push(program::Frame {
            parent: outer,
            depth: self.call_depth,
            variables,
            unset,
        });
        let (names, given, loops, promised) = Default::default();
        let (call, caller) = (self.trail.last().map(|call| call.source.clone()), self.frame);
        let (dots, function, exit, is_open) = Default::default();
        self.frames.push(Frame {
            parent,
            names,
            dots,
            function,
            given,
            call,
            caller,
            loops,
            exit,
            branch_depth: self.branch_depth,
            is_open,
            promised,
        });
        self.frame = self.frames.len() - 1;
    }

    /// The `...` that the code at hand can see.
    pub(super) fn dots(&mut self) -> Lowered<Vec<Supplied>> {
        let environment = match self.dots_owner(self.frame) {
            Scope::Frame(frame) => return Ok(self.frames[frame].dots.clone().unwrap_or_default()),
            Scope::Outside(environment) => environment,
        };
        let (home, dots) = self.world.dots(&environment)?.ok_or(Stop::LeftToR("unusual"))?;
        let supply = |(dot, position): (crate::host::world::Dot, usize)| {
            let value = match self.outer_variable(
                &home,
                &format!("..{position}").into(),
                Bound::Promise,
            )? {
                Meaning::Variable(id) => Lazy::Dot(id),
                Meaning::Constant(value) => Lazy::Ready(Operand::Constant(value)),
                Meaning::Unknown => return Err(Stop::LeftToR("unusual")),
            };
            Ok(Supplied { name: dot.name, value, label: dot.variable })
        };
        dots.into_iter().zip(1..).map(supply).collect()
    }

    /// The nearest frame that has `...`, or else the environment outside all frames.
    pub(super) fn dots_owner(&self, frame: usize) -> Scope {
        match &self.frames[frame] {
            Frame { dots: Some(_), .. } => Scope::Frame(frame),
            Frame { parent: Scope::Frame(parent), .. } => self.dots_owner(*parent),
            Frame { parent, .. } => parent.clone(),
        }
    }

    /// A call's arguments, unevaluated, with `...` spread out.
    pub(super) fn supply(&mut self, args: &[Arg]) -> Lowered<Vec<Supplied>> {
        let mut supplied = Vec::with_capacity(args.len());
        for arg in args {
            if arg.value.is_symbol("...") {
                supplied.extend(self.dots()?);
            } else {
                let value = Lazy::Expr(arg.value.clone(), self.frame);
                supplied.push(Supplied { name: arg.name.clone(), value, label: None });
            }
        }
        Ok(supplied)
    }

    pub(super) fn force(&mut self, lazy: &Lazy, to: Target) -> Lowered {
        match lazy {
            Lazy::Ready(operand) => Ok(operand.clone()),
            Lazy::Dot(id) => self.read_variable(*id, to),
            Lazy::Expr(expression, frame) => {
                let own = std::mem::replace(&mut self.frame, *frame);
                let operand = self.lower(expression, to);
                self.frame = own;
                operand
            }
        }
    }

    pub(super) fn force_value(&mut self, lazy: &Lazy) -> Lowered {
        self.in_own_cell(|lowerer, to| lowerer.force(lazy, to))
    }

    /// Evaluates arguments from left to right.
    pub(super) fn evaluate_all(&mut self, args: &[Supplied]) -> Lowered<Evaluated> {
        let mut evaluated = Vec::with_capacity(args.len());
        for (i, arg) in args.iter().enumerate() {
            let operand = self.force_value(&arg.value)?;
            evaluated.push((arg.name.clone(), self.hold_during(operand, &args[i + 1..])?));
        }
        Ok(evaluated)
    }

    /// Makes sure that an operand has the value that it has now, whatever `later` do.
    pub(super) fn hold_during(&mut self, operand: Operand, later: &[Supplied]) -> Lowered {
        let Operand::Variable(id) = operand else { return Ok(operand) };
        if later.iter().all(|arg| self.is_plain(&arg.value)) {
            return Ok(operand);
        }
        let assigns = |arg: &Supplied| self.written(&arg.value).is_some_and(Expr::assigns);
        if self.variables[id].is_volatile || later.iter().any(assigns) {
            return self.snapshot(operand);
        }
        self.load(&operand);
        Ok(operand)
    }

    /// Whether evaluating an argument surely runs no code.
    pub(super) fn is_plain(&self, lazy: &Lazy) -> bool {
        let is_settled = |id: VariableId| {
            let start = &self.variables[id].start;
            self.state.contains_key(&id) || !matches!(start, Start::Supplied(_) | Start::Default(_))
        };
        match lazy {
            Lazy::Expr(Expr::Call(_), _) => false,
            Lazy::Expr(Expr::Symbol(name), frame) => {
                self.frame_variable(*frame, name).is_none_or(is_settled)
            }
            Lazy::Dot(id) => is_settled(*id),
            _ => true,
        }
    }

    /// The variable of this name in a frame or the frames around it.
    fn frame_variable(&self, frame: usize, name: &str) -> Option<VariableId> {
        self.frames[frame].names.get(name).copied().or_else(|| match self.frames[frame].parent {
            Scope::Frame(parent) => self.frame_variable(parent, name),
            Scope::Outside(_) => None,
        })
    }

    /// The code that the user wrote for an argument, and its frame.
    pub(super) fn written_in<'l>(&'l self, lazy: &'l Lazy) -> Option<(&'l Expr, usize)> {
        match lazy {
            Lazy::Expr(expression, frame) => Some((expression, *frame)),
            Lazy::Dot(id) => match &self.variables[*id].start {
                Start::Supplied(lazy) | Start::Alias(_, lazy) => self.written_in(lazy),
                _ => None,
            },
            Lazy::Ready(_) => None,
        }
    }

    pub(super) fn written<'l>(&'l self, lazy: &'l Lazy) -> Option<&'l Expr> {
        self.written_in(lazy).map(|(expression, _)| expression)
    }

    /// R's `missing()` for a variable of `frame`, if it is an argument and the answer is fixed.
    /// An argument with a default counts only if `by_default`.
    pub(super) fn is_missing(
        &mut self,
        frame: usize,
        name: &Text,
        by_default: bool,
    ) -> Lowered<Option<bool>> {
        if let (0, Scope::Outside(environment)) = (frame, &self.frames[0].parent) {
            let is_assigned = self.script.is_some_and(|(_, assigned)| assigned.contains(name));
            let is_missing = self.world.is_missing(environment, name, by_default)?;
            let id = self.externals.get(&(environment.address(), name.clone()));
            let is_sure = !is_assigned
                || self.loop_depth == 0 && id.is_none_or(|id| !self.state.contains_key(id));
            return Ok((!is_missing || is_sure).then_some(is_missing));
        }
        let Some(&id) = self.frames[frame].names.get(name) else { return Ok(None) };
        let is_absent = match self.variables[id].start.clone() {
            Start::Supplied(lazy) | Start::Alias(_, lazy) => match self.written_in(&lazy) {
                Some((Expr::Symbol(outer), caller)) => {
                    self.is_missing(caller, &outer.clone(), by_default)?.unwrap_or(false)
                }
                _ => false,
            },
            Start::Default(_) => by_default,
            Start::Missing => true,
            _ => return Ok(None),
        };
        // Assigning to it would make it no longer missing, and forcing its default would not.
        let function = self.frames[frame].function.as_ref();
        let is_assigned = function.is_some_and(|f| f.definition.body.assigned().contains(name));
        Ok((!is_absent || !is_assigned || self.is_fresh(id)).then_some(is_absent))
    }

    /// The argument's value, if that can be had now with no effect and will not change in the call.
    fn settled(&mut self, lazy: &Lazy, are_others_quiet: bool) -> Lowered<Option<Operand>> {
        let id = match lazy {
            Lazy::Ready(operand) => return Ok(Some(operand.clone().pinned())),
            Lazy::Expr(Expr::Constant(_) | Expr::Function(_), _) => {
                return self.force_value(lazy).map(Some);
            }
            Lazy::Expr(Expr::Symbol(name), frame)
                if are_others_quiet && !name.starts_with("..") =>
            {
                self.branch_depth += 1;
                let meaning = self.resolve(&Scope::Frame(*frame), name);
                self.branch_depth -= 1;
                match meaning? {
                    Meaning::Variable(id) => id,
                    Meaning::Constant(value) => return Ok(Some(Operand::Constant(value))),
                    Meaning::Unknown => return Ok(None),
                }
            }
            Lazy::Dot(id) => *id,
            Lazy::Expr(..) => return Ok(None),
        };
        Ok(match (self.state.get(&id), &self.variables[id].start) {
            _ if self.variables[id].is_volatile => None,
            (Some(Some(known)), _) | (_, Start::Alias(known, _)) => Some(known.clone()),
            (Some(None), _) => Some(Operand::Variable(id)),
            // A method's data are worth having as constants, which reading them will make them.
            (_, Start::Bound(_)) if self.job.goal.is_script() => Some(Operand::Variable(id)),
            _ => None,
        })
    }

    /// The variable for one argument. It has a cell of its own if the function assigns to it.
    fn bind_argument(
        &mut self,
        name: &Text,
        start: Start,
        is_assigned: bool,
        is_quiet: bool,
    ) -> Lowered<VariableId> {
        let (settled, lazy) = match &start {
            Start::Supplied(lazy) => (self.settled(lazy, is_quiet)?, lazy.clone()),
            Start::Default(code @ Expr::Constant(value))
                if !is_assigned && !self.is_changed_from_afar(name) =>
            {
                let id = self.push();
                let id = self.new_variable(name.clone(), id, Start::Default(code.clone()));
                return self.assign(id, Operand::Constant(value.clone())).map(|_| id);
            }
            _ => (None, Lazy::Ready(Operand::null())),
        };
        Ok(match settled {
            Some(operand) if !is_assigned && !self.is_changed_from_afar(name) => {
                self.new_variable(name.clone(), 0, Start::Alias(operand, lazy))
            }
            settled => {
                let cell = self.push();
                let id = self.new_variable(name.clone(), cell, start);
                // Reading an input or one of R's variables could be seen, so that waits.
                let is_seen = |id: VariableId| matches!(self.variables[id].start, Start::Bound(_));
                match settled {
                    Some(Operand::Variable(source)) if is_seen(source) => {}
                    Some(operand)
                        if self.loop_depth == 0
                            || !matches!(lazy, Lazy::Expr(Expr::Symbol(_), _)) =>
                    {
                        self.assign(id, operand)?;
                    }
                    _ => {}
                }
                id
            }
        })
    }

    fn bind_arguments(&mut self, definition: &Definition, args: &[Supplied]) -> Lowered<()> {
        let formals: Vec<&str> = definition.formals.iter().map(|(name, _)| &**name).collect();
        let names: Vec<_> = args.iter().map(|arg| arg.name.clone()).collect();
        let matched = match_arguments(&formals, &names).ok_or(Stop::LeftToR("arguments"))?;
        let mut assigned = definition.body.assigned();
        assigned.extend(definition.formals.iter().flat_map(|(_, default)| default.assigned()));
        // Otherwise a variable that is given may change before the argument is evaluated. As in R,
        // `lapply()` and its kin evaluate the element at once.
        let caller = self.frames[self.frame].caller;
        let is_users = |frame| self.author(frame) != Author::StandIn;
        let is_late = is_users(self.frame) && is_users(caller) && definition.may_return_closure();
        let assigns = |arg: &Supplied| self.written(&arg.value).is_some_and(Expr::assigns);
        let is_quiet = !is_late && !args.iter().any(assigns);

        let mut given = args.to_vec();
        let named = definition.formals.iter().filter(|(name, _)| &**name != "...");
        for ((name, default), index) in named.zip(matched.formals) {
            let start = match (index.map(|i| &args[i].value), default) {
                (Some(Lazy::Expr(Expr::Empty, _)) | None, Expr::Empty) => Start::Missing,
                (Some(Lazy::Expr(Expr::Empty, _)) | None, code) => Start::Default(code.clone()),
                (Some(lazy), _) => Start::Supplied(lazy.clone()),
            };
            let id = self.bind_argument(name, start, assigned.contains(name), is_quiet)?;
            self.frames[self.frame].names.insert(name.clone(), id);
            index.inspect(|&i| given[i].value = Lazy::Dot(id));
        }
        let mut dots = Vec::new();
        for (_, i) in matched.dots {
            let start = Start::Supplied(args[i].value.clone());
            given[i].value =
                Lazy::Dot(self.bind_argument(&"...".into(), start, false, is_quiet)?);
            dots.push(given[i].clone());
        }
        let frame = &mut self.frames[self.frame];
        (frame.given, frame.dots) = (given, formals.contains(&"...").then_some(dots));
        self.add_locals(assigned);
        // A default may assign at any time.
        for name in definition.formals.iter().flat_map(|(_, default)| default.assigned()) {
            let id = self.local(&name)?;
            self.variables[id].is_volatile = true;
        }
        Ok(())
    }

    pub(super) fn add_locals(&mut self, names: Vec<Text>) {
        for name in names {
            if !self.frames[self.frame].names.contains_key(&name) {
                let (cell, start) =
                    (self.push(), Start::Unset(self.frames[self.frame].parent.clone()));
                let id = self.new_variable(name.clone(), cell, start);
                self.frames[self.frame].names.insert(name, id);
            }
        }
    }

    pub(super) fn inline(&mut self, function: &Inlined, args: &[Supplied], to: Target) -> Lowered {
        // An argument that assigns does so whenever the function first reads it.
        for arg in args {
            let Lazy::Expr(code, frame) = &arg.value else { continue };
            let own = std::mem::replace(&mut self.frame, *frame);
            let ids: Lowered<Vec<_>> =
                code.assigned().iter().map(|name| self.local(name)).collect();
            self.frame = own;
            for id in ids? {
                self.variables[id].is_volatile = true;
                Rc::make_mut(&mut self.state).entry(id).and_modify(|known| *known = None);
            }
        }
        self.in_frame(function.scope.clone(), to, |lowerer| {
            lowerer.frames[lowerer.frame].function = Some(function.clone());
            lowerer.bind_arguments(&function.definition, args)?;
            lowerer.lower(&function.definition.body, to)
        })
    }

    /// Lowers `body` in a new frame, from which `return()` leads to the end of this.
    pub(super) fn in_frame(
        &mut self,
        parent: Scope,
        to: Target,
        body: impl FnOnce(&mut Self) -> Lowered,
    ) -> Lowered {
        if self.call_depth == MAX_CALL_DEPTH {
            return Err(Stop::LeftToR("size"));
        }
        let (caller, exit, opened) = (self.frame, self.new_meeting(), self.opened);
        let (first_variable, entered_at) = (self.variables.len(), self.program.code.len());
        self.call_depth += 1;
        self.push_frame(parent);
        let frame = self.frame;
        self.frames[frame].exit = Some((exit, to));
        self.emit(Op::Enter { frame: frame as u32 });

        let ended = body(self).and_then(|value| self.leave_frame(frame, value));
        self.call_depth -= 1;
        let value = match ended {
            Ok(value) => Some(value),
            Err(Stop::Diverged) => None,
            Err(stop) => {
                self.frame = caller;
                return Err(stop);
            }
        };
        let described = self.describe_frame(frame, first_variable);
        self.frame = caller;
        described?;
        if self.program.frames[frame].unset.is_empty() {
            self.program.code[entered_at] = Op::Nothing;
        }
        let value = match (value.flatten(), self.frames[frame].exit.take()) {
            (Some(value), _) => value,
            (_, exit) => self.meet_with_value(&exit.ok_or(Stop::Diverged)?.0, to)?,
        };
        if self.opened > opened {
            self.emit(Op::Leave { depth: self.call_depth + 1 });
        }
        let variables = &self.variables;
        Rc::make_mut(&mut self.state)
            .retain(|&id, _| id < first_variable || variables[id].frame < frame);
        Ok(value)
    }

    /// Ends a call with the value of its body. That is the call's own value, unless a `return()`
    /// leads to the same place or the value lives in the frame.
    fn leave_frame(&mut self, frame: usize, value: Operand) -> Lowered<Option<Operand>> {
        let is_alone = self.frames[frame].exit.as_ref().is_some_and(|(exit, _)| !exit.is_reached());
        let outlives = match &value {
            Operand::Variable(id) => self.variables[*id].frame < frame,
            Operand::Closure(_, own) => *own < frame,
            Operand::Pinned(_) => false,
            _ => true,
        };
        if is_alone && outlives {
            return Ok(Some(value));
        }
        self.return_from(frame, value).map(|()| None)
    }

    pub(super) fn return_from(&mut self, frame: usize, value: Operand) -> Lowered<()> {
        let (mut exit, to) = self.frames[frame].exit.take().ok_or(Stop::LeftToR("unusual"))?;
        let arrived = self.arrive(&mut exit, Some((value, to)));
        self.frames[frame].exit = Some((exit, to));
        arrived
    }
}
