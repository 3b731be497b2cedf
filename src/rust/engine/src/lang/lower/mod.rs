//! Turns a syntax tree into a program, in one walk that tracks what each variable holds.
//!
//! Calls of R functions are inlined and their arguments stay lazy. Whatever is constant, which
//! includes all captured data, is computed here and leaves no code.

mod assignment;
mod calls;
mod control;
mod finish;
mod flow;
mod forms;
mod operand;
mod scalars;
mod scope;

pub use forms::form_names;

use super::program::{Failure, Label, Op, Program, Reg, Slot};
use super::syntax::{Call, Expr, Object, World};
use super::types::{Class, Naming, Type};
use crate::error::{Error, Result};
use crate::host::{Handle, Host};
use crate::value::{Kind, Text, Value};
use flow::State;
use operand::{Function, Operand};
use scope::{Frame, Lazy, Scope, Supplied, Variable};
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

/// Limits that keep the native stack and the time to compile small.
const MAX_DEPTH: usize = 300;
const MAX_STEPS: usize = 400_000;

/// What the result is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// A method will read its numbers, so its names do not matter.
    Numbers,
    /// The user will see it.
    Value,
    /// The user will see it and the variables that it assigns.
    Script,
}

/// What to compile. Unless it is a script, `expression` is a call, and the inputs go before its
/// own arguments.
#[derive(Clone)]
pub struct Source {
    pub expression: Handle,
    pub environment: Handle,
    pub inputs: Vec<(Option<Text>, Type)>,
    pub goal: Goal,
}

/// Why lowering an expression gave no value.
enum Stop {
    /// Control went elsewhere, as after `return()` or `break`.
    Diverged,
    /// Something needs names that a register dropped.
    NeedsNames,
    Unsupported(String),
    Error(Error),
}

type Lowered<T = Operand> = std::result::Result<T, Stop>;

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error {
            Error::Unsupported(reason) => Stop::Unsupported(reason),
            _ => Stop::Error(error),
        }
    }
}

/// What lasts from one attempt at a source to the next.
#[derive(Default)]
struct Memo {
    objects: HashMap<(Handle, Text, bool), Option<Object>>,
    /// Folded calls, by name and by the addresses of their arguments, which are kept alive.
    folds: HashMap<calls::FoldKey, calls::Folded>,
}

struct Lowerer<'a> {
    host: &'a dyn Host,
    world: &'a dyn World,
    memo: &'a mut Memo,
    goal: Goal,
    /// Whether code may rely on forecasts.
    speculates: bool,
    /// Whether a named number may go into a register, losing its name.
    drops_names: bool,
    program: Program,
    /// Each instruction, with the variables as they stand before it.
    blocks: Vec<Vec<(Op, State)>>,
    block: Label,
    state: State,
    frames: Vec<Frame>,
    frame: usize,
    variables: Vec<Variable>,
    /// The calls being lowered, outermost first.
    trail: Vec<Rc<Call>>,
    number_registers: HashMap<u64, Reg>,
    constant_slots: HashMap<*const Value, Slot>,
    /// Released slots, and whether each held one number.
    free_slots: Vec<(Slot, bool)>,
    /// The register that the last instruction wrote, while nothing else refers to it.
    fresh: Option<Reg>,
    emitted: usize,
    steps: usize,
    call_depth: usize,
    /// Arguments being forced inside one another.
    forcing: usize,
    /// What a script's variables held before it began.
    adopted: HashMap<scope::VariableId, Operand>,
    /// A script's variables that were functions before it began.
    replaced_functions: Vec<scope::VariableId>,
}

pub fn compile(source: &Source, is_careful: bool, host: &dyn Host) -> Result<Program> {
    let (expression, mut memo) = (host.world().expression(source.expression)?, Memo::default());
    for drops_names in [!is_careful, false] {
        let lowerer = Lowerer::new(source, host, &mut memo, !is_careful, drops_names);
        match lowerer.compile(source, &expression) {
            Ok(program) => return Ok(program),
            Err(Stop::Unsupported(reason)) => return Err(Error::Unsupported(reason)),
            Err(Stop::Error(error)) => return Err(error),
            Err(Stop::NeedsNames | Stop::Diverged) => {}
        }
    }
    Err(Error::Unsupported("its names cannot be followed".into()))
}

impl<'a> Lowerer<'a> {
    fn new(
        source: &Source,
        host: &'a dyn Host,
        memo: &'a mut Memo,
        speculates: bool,
        drops_names: bool,
    ) -> Self {
        let program = Program {
            slots: vec![None; source.inputs.len()],
            is_loose: source.goal == Goal::Numbers,
            keeps_row_names: source.goal != Goal::Numbers,
            ..Program::default()
        };
        Self {
            host,
            world: host.world(),
            memo,
            goal: source.goal,
            speculates,
            drops_names,
            program,
            blocks: vec![Vec::new()],
            block: 0,
            state: State::default(),
            frames: vec![Frame::new(Scope::Base(source.environment), None)],
            frame: 0,
            variables: Vec::new(),
            trail: Vec::new(),
            number_registers: HashMap::new(),
            constant_slots: HashMap::new(),
            free_slots: Vec::new(),
            fresh: None,
            emitted: 0,
            steps: 0,
            call_depth: 0,
            forcing: 0,
            adopted: HashMap::new(),
            replaced_functions: Vec::new(),
        }
    }

    fn compile(mut self, source: &Source, expression: &Expr) -> Lowered<Program> {
        let result = match expression {
            Expr::Call(call) if source.goal != Goal::Script => self.entry(source, call),
            _ => self
                .adopt_variables(source.environment, expression)
                .and_then(|()| self.value(expression)),
        };
        match result {
            Ok(result) => {
                if source.goal != Goal::Numbers && result.ty().deep_naming() == Naming::Lost {
                    return Err(Stop::NeedsNames);
                }
                // The inputs go back to the caller, so the result must not be one of them.
                let result = self.detached(result, |slot| (slot as usize) < source.inputs.len());
                self.program.result = Some(self.place(&result)?);
                self.emit(Op::Return);
            }
            Err(Stop::Diverged) => {
                for failure in &self.program.failures {
                    if let Failure::Unsupported(reason) = failure {
                        return Err(Stop::Unsupported(reason.clone()));
                    }
                }
            }
            Err(stop) => return Err(stop),
        }
        self.finish()
    }

    fn entry(&mut self, source: &Source, call: &Rc<Call>) -> Lowered {
        let mut args = Vec::new();
        for (slot, (name, ty)) in source.inputs.iter().enumerate() {
            if ty.class == Class::Exactly(Kind::Opaque) {
                return self
                    .unsupported("an argument has a class, as a factor has. Pass plain numbers");
            }
            let input = self.settle(Operand::in_slot(slot as Slot, ty.clone()));
            self.fresh = None;
            args.push(Supplied { name: name.clone(), value: Lazy::Ready(input) });
        }
        self.trail.push(call.clone());
        let function = self.function(&call.function)?;
        args.extend(self.supply(&call.args)?);
        self.invoke(&function, args)
    }

    fn value(&mut self, expression: &Expr) -> Lowered {
        self.lower(expression, true)
    }

    /// Lowers an expression whose value is not used.
    fn effect(&mut self, expression: &Expr) -> Lowered<()> {
        let operand = self.lower(expression, false)?;
        self.release(&operand);
        Ok(())
    }

    fn lower(&mut self, expression: &Expr, is_wanted: bool) -> Lowered {
        self.steps += 1;
        match expression {
            Expr::Constant(value) => self.data(value.clone(), "a constant"),
            Expr::Symbol(name) => self.read(name),
            Expr::Empty => Ok(Value::empty_argument().into()),
            Expr::Function(definition) => {
                Ok(Operand::Function(Function::Closure(definition.clone(), Scope::Frame(self.frame))))
            }
            Expr::Call(_) if self.steps > MAX_STEPS => {
                Err(Stop::Unsupported("it is too large once its loops and calls are expanded. Move an inner part into a function of its own and compile that".into()))
            }
            Expr::Call(_) if self.trail.len() >= MAX_DEPTH => Err(too_deep()),
            Expr::Call(call) => {
                self.trail.push(call.clone());
                let result = self.call(call, is_wanted);
                self.trail.pop();
                result
            }
        }
    }

    fn call(&mut self, call: &Call, is_wanted: bool) -> Lowered {
        let function = self.function(&call.function)?;
        if let Function::Known(name) = function {
            if let Some(syntax) = forms::syntax(name) {
                return syntax(self, &call.args, is_wanted);
            }
        }
        let args = self.supply(&call.args)?;
        self.invoke(&function, args)
    }

    fn invoke(&mut self, function: &Function, args: Vec<Supplied>) -> Lowered {
        match function {
            Function::Closure(definition, scope) => self.inline(definition, *scope, args),
            Function::Known(name) => match forms::lazy(name) {
                Some(form) => form(self, args),
                None if args.iter().any(|arg| self.is_left_out(&arg.value)) => self
                    .unsupported("an argument that was not given is passed on. Give it a default"),
                None => self.evaluate_all(args).and_then(|args| self.apply(name, args)),
            },
        }
    }

    fn data(&self, value: Arc<Value>, label: &str) -> Lowered {
        match value.kind {
            Kind::Opaque => self.unsupported(&format!(
                "{label} is {}. Take the plain numbers out of it beforehand",
                value.describe()
            )),
            _ => Ok(Operand::Constant(value)),
        }
    }

    /// Gives up, naming the call at hand and the user's functions that led to it.
    fn unsupported<T>(&self, why: &str) -> Lowered<T> {
        let shorten = |text: String| match text.char_indices().nth(70) {
            Some((cut, _)) => format!("{}...", &text[..cut]),
            None => text,
        };
        let callers = self.frames.iter().skip(2 - usize::from(self.goal == Goal::Script));
        let caller = callers.filter(|frame| frame.is_live).find_map(|frame| frame.call.as_ref());
        let through =
            caller.map(|call| format!(", reached through `{}`,", shorten(call.to_string())));
        Err(Stop::Unsupported(match self.trail.last() {
            Some(call) => {
                format!("in `{}`{} {why}", shorten(call.to_string()), through.unwrap_or(",".into()))
            }
            None => why.into(),
        }))
    }

    fn failure(&mut self, failure: Failure) -> u32 {
        self.program.failures.push(failure);
        self.program.failures.len() as u32 - 1
    }

    fn fail<T>(&mut self, failure: Failure) -> Lowered<T> {
        let failure = self.failure(failure);
        self.emit(Op::Fail { failure });
        Err(Stop::Diverged)
    }

    /// The source of the call to the function being lowered.
    fn frame_call(&self) -> String {
        self.frames[self.frame].call.as_ref().map(ToString::to_string).unwrap_or_default()
    }
}

fn too_deep() -> Stop {
    Stop::Unsupported("it is recursive or very deeply nested. Write it as a loop".into())
}
