//! Code that R evaluates in place, and the frames that it must be shown for that.

use super::inline::{Lazy, Scope};
use super::operand::Operand;
use super::variables::Meaning;
use super::variables::{Start, VariableId};
use super::{Lowered, Lowerer, Stop, Target, Use};
use crate::host::syntax::{Call, Definition, Expr};
use crate::host::world::Author;
use crate::lang::program::{CallInR, Cell, FrameVariable, Native, Op, Unforced};
use crate::object::Handle;
use crate::value::{Text, Value};
use std::rc::Rc;

/// Functions that look at the call in progress, so R must make that call.
const NEED_A_CALL: &[&str] = &[
    "sys.call",
    "sys.calls",
    "sys.function",
    "sys.frame",
    "sys.frames",
    "sys.nframe",
    "sys.parent",
    "match.call",
    "match.arg",
    "on.exit",
    "parent.frame",
    "nargs",
    "missing",
    "hasArg",
    "substitute",
    "environment",
    "UseMethod",
    "NextMethod",
    "standardGeneric",
    "callNextMethod",
    "Recall",
    "browser",
    "eval",
    "evalq",
    "eval.parent",
    "assign",
    "delayedAssign",
    "makeActiveBinding",
    "list2env",
    "rm",
    "remove",
    "data",
    "defer",
    "enquo",
    "enquos",
    "ensym",
    "enexpr",
    "...length",
    "...elt",
    "...names",
];

/// Functions after which any name may mean another function, so later code is compiled later.
const REBIND: &[&str] =
    &["library", "require", "source", "sys.source", "load", "attach", "detach", "%<-%"];

/// The name of the function in `f(x)` or `package::f(x)`.
fn called_name(code: &Expr) -> Option<Text> {
    let Expr::Call(call) = code else { return None };
    match call.function.as_call_to(&["::", ":::"]) {
        Some(qualified) => qualified.args.last()?.value.as_name(),
        None => call.function.as_name(),
    }
}

fn calls_any(code: &Expr, test: impl Fn(&str) -> bool) -> bool {
    code.any(&mut |part| called_name(part).is_some_and(|name| test(&name)))
}

fn needs_a_call(code: &Expr) -> bool {
    // rlang's `{{ x }}` reads the code of an argument, and withr's `local_*()` add to `on.exit()`.
    let is_doubly_braced = |part: &Expr| {
        part.as_call_to(&["{"]).is_some_and(
            |outer| matches!(&outer.args[..], [only] if only.value.as_call_to(&["{"]).is_some()),
        )
    };
    calls_any(code, |name| NEED_A_CALL.contains(&name) || name.starts_with("local_"))
        || code.any(&mut |part| is_doubly_braced(part))
}

fn mentions_dots(code: &Expr) -> bool {
    code.mentions(&|name| name.starts_with(".."))
}

pub(super) fn code_value(code: &Handle) -> Operand {
    Value::holding(code.clone(), "code").into()
}

impl Lowerer<'_> {
    /// Lowers a call, or else takes back all that it emitted and has R evaluate it.
    pub(super) fn call_or_leave_to_r(&mut self, call: &Rc<Call>, to: Target) -> Lowered {
        let (at, state, first_frame) =
            (self.program.code.len(), self.state.clone(), self.frames.len());
        let program = &self.program;
        let lens = (program.calls_in_r.len(), program.handlers.len(), program.loops.len());
        let (stack_len, is_open) = (self.stack_len, program.is_open);
        let cause = match self.call_with_trail(call, to) {
            Err(Stop::LeftToR(cause)) => self.call_in_r(&call.source, cause),
            Err(Stop::NeedsFrame(frame, cause)) if frame >= first_frame => *cause,
            lowered => return lowered,
        };
        let program = &mut self.program;
        program.code.truncate(at);
        program.origins.truncate(at);
        program.calls_in_r.truncate(lens.0);
        program.handlers.truncate(lens.1);
        program.loops.truncate(lens.2);
        (self.state, self.stack_len, program.is_open) = (state, stack_len, is_open);
        for frame in &mut self.frames[..first_frame] {
            let exit = frame.exit.iter_mut().map(|(exit, _)| exit);
            frame
                .loops
                .iter_mut()
                .flatten()
                .chain(exit)
                .for_each(|meeting| meeting.forget_from(at));
        }
        self.variables.iter_mut().for_each(|variable| variable.stores.retain(|store| store.0 < at));
        self.trail.push(call.clone());
        let evaluated = self.evaluate_in_r(call, Some(cause), to);
        self.trail.pop();
        evaluated
    }

    pub(super) fn call_in_r(&self, call: &Handle, cause: &'static str) -> CallInR {
        let mut through = None;
        let mut frame = self.frame;
        while frame > usize::from(!self.is_script) {
            let is_users =
                self.frames[frame].function.as_ref().is_some_and(|f| f.author == Author::User);
            let is_called_by_user = self.author(self.frames[frame].caller) == Author::User;
            through = self.frames[frame]
                .call
                .clone()
                .filter(|_| is_users && is_called_by_user)
                .or(through);
            frame = self.frames[frame].caller;
        }
        CallInR { call: call.clone(), cause, loop_depth: self.loop_depth, through }
    }

    /// Who wrote the code of a frame.
    pub(super) fn author(&self, frame: usize) -> Author {
        match (&self.frames[frame].function, &self.frames[frame].parent) {
            (_, Scope::Frame(parent)) => self.author(*parent),
            (function, _) => function.as_ref().map_or(Author::User, |function| function.author),
        }
    }

    pub(super) fn needs_frame(&self, frame: usize, cause: &'static str) -> Stop {
        match self.trail.last().map(|call| &call.source).or(self.frames[frame].call.as_ref()) {
            Some(call) => Stop::NeedsFrame(frame, Box::new(self.call_in_r(call, cause))),
            None => Stop::LeftToR(cause),
        }
    }

    /// Has R evaluate a call. With no `cause`, this is a way out that is seldom taken.
    pub(super) fn evaluate_in_r(
        &mut self,
        call: &Rc<Call>,
        cause: Option<CallInR>,
        to: Target,
    ) -> Lowered {
        let (code, frame) = (Expr::Call(call.clone()), self.frame);
        let stop = |frame, own| match &cause {
            Some(cause) if !calls_any(&code, |name| REBIND.contains(&name)) => {
                Err(Stop::NeedsFrame(frame, Box::new(cause.clone())))
            }
            _ => Err(self.needs_frame(frame, own)),
        };
        if code.leaves_loop() || calls_any(&code, |name| REBIND.contains(&name)) {
            return stop(frame, "rebinds");
        }
        if frame > 0 && (code.leaves_function() || needs_a_call(&code)) {
            return stop(frame, "unusual");
        }
        // R would copy the vector on each pass, and can take a loop over only in the outermost frame.
        if cause.is_some() && frame > 0 && self.reads_what_a_loop_fills(&code) {
            return stop(frame, "unusual");
        }
        if cause.is_some() && self.author(frame) != Author::User {
            // The user is told of their own call, and not of what is inside it.
            let mut own = frame;
            while self.author(self.frames[own].caller) != Author::User {
                own = self.frames[own].caller;
            }
            let call = self.frames[own].call.as_ref().unwrap_or(&call.source);
            return Err(Stop::NeedsFrame(own, Box::new(self.call_in_r(call, "unknown"))));
        }
        let environment = self.show_frame(frame, &code, cause.is_none())?;
        let mut source = call.source.clone();
        if let Some(cause) = cause {
            source = self.with_loops_compiled(&source)?;
            self.program.calls_in_r.push(cause);
            (self.program.is_open, self.has_effects_in_r) = (true, true);
        }
        self.forget_assigned(&code)?;
        self.evaluate_code(&source, environment, to)
    }

    pub(super) fn may_meet_data_table(&self) -> bool {
        self.job.has_data_tables && self.author(self.frame) == Author::User
    }

    /// Lowers the call at hand as `usual`, but has R evaluate it when `object` is a data.table.
    pub(super) fn unless_data_table(
        &mut self,
        object: &Expr,
        to: Target,
        usual: impl Fn(&mut Self) -> Lowered,
    ) -> Lowered {
        let call = self.trail.last().cloned().filter(|_| object.is_look_up());
        let call = call.ok_or(Stop::LeftToR("unknown"))?;
        let args = [self.value(object)?, Value::from("data.table").into()];
        let is_table = self.apply_here("inherits", args)?;
        if is_table.number() == Some(1.0) {
            return Err(Stop::LeftToR("unknown"));
        }
        self.choose(is_table, to, &mut |lowerer, is_table| match is_table {
            true => lowerer.evaluate_in_r(&call, None, to),
            false => usual(lowerer),
        })
    }

    fn reads_what_a_loop_fills(&self, code: &Expr) -> bool {
        let frame = &self.frames[self.frame];
        let mut fills_it = |part: &Expr| {
            let target = part.as_call_to(&["<-", "="]).and_then(|call| call.args.first());
            let target = target.filter(|target| target.value.as_call_to(&["[", "[["]).is_some());
            let filled = target.and_then(|target| target.value.target_name());
            filled.is_some_and(|filled| code.mentions(&|name| *name == *filled))
        };
        let function = frame.function.as_ref().filter(|_| !frame.loops.is_empty());
        function.is_some_and(|function| function.definition.body.any(&mut fills_it))
    }

    /// The same code, with the loops in it set to enter the machine again.
    fn with_loops_compiled(&mut self, code: &Handle) -> Lowered<Handle> {
        let environment = self.outer_environment();
        let args =
            [Value::holding(code.clone(), "code"), Value::holding(environment, "an environment")];
        let changed = self.world.call(".with_regions", &[&args[0], &args[1]])?;
        Ok(changed.object.clone().unwrap_or_else(|| code.clone()))
    }

    fn evaluate_code(&mut self, code: &Handle, environment: Operand, to: Target) -> Lowered {
        let args = vec![(None, code_value(code)), (None, environment)];
        self.emit_foreign("evaluate", Native::Evaluate, args, to)
    }

    /// A name that is not defined as the code is compiled. R finds it, or raises its own error.
    pub(super) fn look_up_in_r(&mut self, scope: &Scope, name: &Text, to: Target) -> Lowered {
        let (symbol, mut scope) = (self.world.symbol(name)?, scope.clone());
        let environment = loop {
            match scope {
                Scope::Frame(0) => break self.show_frame(0, &Expr::Empty, true)?,
                Scope::Frame(frame) => scope = self.frames[frame].parent.clone(),
                Scope::Outside(outer) => break Value::holding(outer, "an environment").into(),
            }
        };
        // A variable that may have no value yet is looked up only then, and one in a formula only
        // if the data have no such column.
        let meaning = self.resolve(&Scope::Frame(self.frame), name)?;
        let is_last_resort = matches!(meaning, Meaning::Variable(_)) || self.expanded.is_some();
        if self.branch_depth == 0 || self.frame > 0 && !is_last_resort {
            self.program.calls_in_r.push(self.call_in_r(&symbol, "undefined"));
        }
        self.evaluate_code(&symbol, environment, to)
    }

    /// Has R make the function that a `function` expression stands for.
    pub(super) fn make_closure(
        &mut self,
        definition: &Rc<Definition>,
        frame: usize,
    ) -> Lowered<Cell> {
        let to = Target { cell: self.push(), wanted: Use::Value };
        let environment = self.show_frame(frame, &Expr::Function(definition.clone()), true)?;
        self.evaluate_code(&definition.source, environment, to).map(|_| to.cell)
    }

    /// An environment in which R can evaluate `code` as if in `frame`. It gets the values of
    /// `...` and not their code, so unless `may_force_dots` those must be constants.
    pub(super) fn show_frame(
        &mut self,
        frame: usize,
        code: &Expr,
        may_force_dots: bool,
    ) -> Lowered {
        let mut dots = None;
        if let (true, Scope::Frame(owner)) = (mentions_dots(code), self.dots_owner(frame)) {
            let own = self.frames[owner].dots.clone().unwrap_or_default();
            let is_constant = |arg: &super::Supplied| {
                self.written(&arg.value).is_none_or(|code| matches!(code, Expr::Constant(_)))
            };
            if !may_force_dots && !own.iter().all(is_constant) {
                return Err(self.needs_frame(owner, "unknown"));
            }
            dots = Some(self.evaluate_all(&own)?);
        }
        self.open(frame)?;
        let dst = self.push();
        self.emit(Op::Environment { dst, frame: frame as u32 });
        if let Some(mut args) = dots {
            args.insert(0, (Some(".environment".into()), Operand::Pinned(dst)));
            let to = Target { cell: self.push(), wanted: Use::Effect };
            self.emit_foreign(".set_dots", Native::Foreign, args, to)?;
        }
        Ok(Operand::Pinned(dst))
    }

    /// Notes that R may be shown a frame, and so the frames that its code and arguments can see.
    fn open(&mut self, frame: usize) -> Lowered<()> {
        self.opened += usize::from(frame > 0);
        self.frames[frame].is_open = true;
        for id in self.frames[frame].names.values().copied().collect::<Vec<_>>() {
            let (code, owner) = match &self.variables[id].start {
                Start::Alias(Operand::Closure(own, owner), _) => {
                    (Expr::Function(own.clone()), *owner)
                }
                _ if self.state.contains_key(&id) => continue,
                Start::Supplied(Lazy::Expr(code, owner)) => (code.clone(), *owner),
                Start::Default(code) => (code.clone(), frame),
                // R would not tell the frame that owns the argument that it had been evaluated.
                Start::Supplied(_) => return Err(self.needs_frame(frame, "unknown")),
                _ => (Expr::Empty, frame),
            };
            self.variables[id].is_touched = true;
            if self.frames[frame].promised.contains(&id) || matches!(code, Expr::Empty) {
                continue;
            }
            self.frames[frame].promised.push(id);
            self.check_promise(&code, owner)?;
            self.open(owner)?;
        }
        match self.frames[frame].parent {
            Scope::Frame(parent) => self.open(parent),
            Scope::Outside(_) => Ok(()),
        }
    }

    /// Fails if R could not evaluate `code` by itself in an inlined frame.
    fn check_promise(&self, code: &Expr, owner: usize) -> Lowered<()> {
        match self.dots_owner(owner) {
            _ if code.leaves_loop()
                || owner > 0 && (code.leaves_function() || needs_a_call(code)) =>
            {
                Err(self.needs_frame(owner, "unknown"))
            }
            Scope::Frame(dots) if mentions_dots(code) => Err(self.needs_frame(dots, "unknown")),
            _ => Ok(()),
        }
    }

    /// Once a frame's code is known: says which cells start unset and what R would be shown, and
    /// removes the stores that nothing reads.
    pub(super) fn describe_frame(
        &mut self,
        frame: usize,
        first_variable: VariableId,
    ) -> Lowered<()> {
        let own: Vec<VariableId> = (first_variable..self.variables.len())
            .filter(|&id| self.variables[id].frame == frame)
            .collect();
        for &id in &own {
            let is_needed = self.variables[id].is_read || self.frames[frame].is_open;
            for (_, closure) in self.variables[id].stores.clone() {
                if let Some((definition, owner)) = closure.filter(|_| is_needed) {
                    self.check_promise(&Expr::Function(definition), owner)?;
                    self.open_at_any_time(owner)?;
                }
            }
        }
        let is_open = self.frames[frame].is_open;
        for id in own {
            let variable = &self.variables[id];
            if !variable.is_read && !is_open {
                variable.stores.iter().for_each(|&(at, _)| self.program.code[at] = Op::Nothing);
            }
            if !matches!(variable.start, Start::Alias(..)) && (variable.is_tested || is_open) {
                self.program.frames[frame].unset.push(variable.cell);
            }
            if &*variable.name != "..." && (is_open || self.frames[frame].function.is_none()) {
                let described = self.describe_variable(id, frame)?;
                self.program.frames[frame].variables.push(described);
            }
        }
        Ok(())
    }

    /// [`Self::open`], for a moment at which none of the arguments need have been evaluated.
    fn open_at_any_time(&mut self, frame: usize) -> Lowered<()> {
        let state = std::mem::take(&mut self.state);
        let opened = self.open(frame);
        self.state = state;
        opened
    }

    fn describe_variable(&mut self, id: VariableId, frame: usize) -> Lowered<FrameVariable> {
        let (name, own) = (self.variables[id].name.clone(), Some(self.variables[id].cell));
        let start = self.variables[id].start.clone();
        let is_promised = self.frames[frame].promised.contains(&id);
        let promise = |code, frame: usize| Unforced::Promise { code, frame: frame as u32 };
        let (cell, unforced) = match &start {
            Start::Alias(Operand::Closure(definition, owner), _) => {
                (None, promise(definition.source.clone(), *owner))
            }
            Start::Alias(operand, _) => {
                // Showing an input to R is no sure use of it.
                self.branch_depth += 1;
                let cell = self.cell(operand.clone());
                self.branch_depth -= 1;
                (Some(cell?), Unforced::Absent)
            }
            Start::Supplied(Lazy::Expr(code, owner)) if is_promised => {
                (own, promise(self.code_of(code)?, *owner))
            }
            Start::Default(code) if is_promised => (own, promise(self.code_of(code)?, frame)),
            Start::Missing => (own, Unforced::Missing),
            _ => (own, Unforced::Absent),
        };
        let symbol = self.frames[frame].is_open.then(|| self.world.symbol(&name)).transpose()?;
        Ok(FrameVariable {
            name,
            symbol,
            cell,
            is_alias: matches!(start, Start::Alias(..)),
            unforced,
        })
    }

    /// The R object that a tree was read from.
    pub(super) fn code_of(&mut self, code: &Expr) -> Lowered<Handle> {
        match code {
            Expr::Call(call) => Ok(call.source.clone()),
            Expr::Function(definition) => Ok(definition.source.clone()),
            Expr::Symbol(name) => Ok(self.world.symbol(name)?),
            Expr::Constant(value) => self
                .world
                .call(".as_code", &[value])?
                .object
                .clone()
                .ok_or(Stop::LeftToR("unusual")),
            Expr::Empty => Err(Stop::LeftToR("unusual")),
        }
    }
}
