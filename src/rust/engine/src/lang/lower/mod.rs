//! Turns a syntax tree into the intermediate form, in one walk.
//!
//! Calls of R functions are inlined and their arguments stay lazy. Whatever is constant is computed
//! here and leaves no code. A call that cannot be lowered becomes one that R evaluates in place.

mod assignment;
mod calls;
mod conditions;
mod control;
mod flow;
mod forms;
mod functions;
mod in_r;
mod inline;
mod operand;
mod stand_ins;
mod variables;

pub use forms::form_names;

use super::passes;
use super::program::{CallInR, Cell, Environment, Label, Op, Origin, Program};
use crate::error::{Error, Result};
use crate::host::Host;
use crate::host::syntax::{Call, Expr};
use crate::host::world::{Callee, Found, World};
use crate::object::Handle;
use crate::value::{Text, Value};
use flow::State;
use inline::{Frame, Lazy, Supplied};
use operand::Operand;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;
use variables::{Variable, VariableId};

/// Limits that keep the native stack and the time to compile small. R runs what is past them.
const MAX_DEPTH: usize = 300;
const MAX_STEPS: usize = 200_000;

/// What the result is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// A method will call it many times and read its numbers.
    Numbers,
    /// A method will call it many times, and the user will see its values.
    Value,
    /// It runs once, where it stands.
    Script,
    /// The same, and it is kept for other environments in which names mean the same functions.
    KeptScript,
}

impl Goal {
    pub fn is_script(self) -> bool {
        matches!(self, Goal::Script | Goal::KeptScript)
    }
}

/// What holds for all the code that one job can reach.
#[derive(Clone, PartialEq)]
pub struct Job {
    pub goal: Goal,
    /// Whether the user's code has a stream of its own. If not, R makes any draw.
    pub has_stream: bool,
    /// The names that `<<-` assigns to, or that are assigned in an environment as `e$name`.
    pub changed: Vec<Text>,
    /// Whether `assign()` or the like may change any variable of R's environments.
    pub may_change_any: bool,
    /// Whether that goes for the variables of inlined calls too, as through `parent.frame()`.
    pub may_change_locals: bool,
    /// Whether it may meet a data.table, whose `[` reads the code of its subscripts.
    pub has_data_tables: bool,
}

impl Job {
    fn may_change(&self, name: &Text) -> bool {
        self.may_change_any || self.changed.contains(name)
    }
}

/// What to compile.
pub enum Subject<'a> {
    Script(&'a Handle),
    /// A call, with this many inputs before its own arguments.
    Call(&'a Handle, usize),
    /// A call of a function that was found as the code ran, on inputs with these names.
    Function(&'a Arc<Value>, &'a [Option<Text>]),
}

/// Why lowering an expression gave no value.
enum Stop {
    /// Control went elsewhere, as after `return()` or `break`.
    Diverged,
    /// R must evaluate the call at hand.
    LeftToR(&'static str),
    /// R must make the call whose frame this is.
    NeedsFrame(usize, Box<CallInR>),
    Error(Error),
}

type Lowered<T = Operand> = std::result::Result<T, Stop>;

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Stop::Error(error)
    }
}

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Effect,
    Value,
    /// It is the program's result, so whether it is visible matters.
    Result,
}

/// Where an expression may put its value.
#[derive(Clone, Copy)]
struct Target {
    cell: Cell,
    wanted: Use,
}

/// What R has been asked already.
#[derive(Default)]
struct Memo {
    found: HashMap<(usize, Text, bool), Option<Found>>,
    callees: HashMap<usize, (Handle, Callee)>,
    /// The values of R's objects, by address.
    values: HashMap<usize, (Handle, Arc<Value>)>,
}

struct Lowerer<'a> {
    host: &'a dyn Host,
    world: &'a dyn World,
    memo: &'a mut Memo,
    job: &'a Job,
    /// The environment of the job's script, and the variables that the script assigns to.
    script: Option<(&'a Handle, &'a [Text])>,
    is_script: bool,
    /// Whether variables that the code is not seen to change may be taken as constants.
    trusts_variables: bool,
    /// Whether R may run code of the user's, such as a handler, that could change a variable.
    has_effects_in_r: bool,
    program: Program,
    /// The instruction that each label stands before.
    positions: Vec<Label>,
    state: State,
    frames: Vec<Frame>,
    frame: usize,
    variables: Vec<Variable>,
    externals: HashMap<(usize, Text), VariableId>,
    constants: HashMap<*const Value, Cell>,
    /// How much of the program's stack is in use.
    stack_len: usize,
    /// The cells of the expressions being lowered, which have no values until those are done.
    targets: Vec<Cell>,
    /// The calls being lowered, outermost first.
    trail: Vec<Rc<Call>>,
    /// The call in whose place a stand-in has put the code at hand.
    expanded: Option<Handle>,
    /// Inlined calls, loops and branches around the code at hand.
    call_depth: u32,
    loop_depth: usize,
    branch_depth: usize,
    handler: Option<u32>,
    in_loop: Option<u32>,
    /// Counts what would make it matter when code is run: draws, calls of R, shared variables.
    effects: usize,
    /// Whether the function that is being compiled may have returned by now.
    has_returned: bool,
    /// How many frames have been marked as ones that R may be shown.
    opened: usize,
    steps: usize,
}

/// The program, or else why R must run all of it.
pub fn compile(
    subject: &Subject,
    environment: &Handle,
    script: Option<(&Handle, &[Text])>,
    job: &Job,
    host: &dyn Host,
) -> Result<std::result::Result<Program, Option<CallInR>>> {
    let (world, mut memo) = (host.world(), Memo::default());
    let expression = match subject {
        Subject::Script(code) | Subject::Call(code, _) => world.expression(code)?,
        Subject::Function(..) => Some(Expr::Empty),
    };
    let Some(expression) = expression else { return Ok(Err(None)) };
    let mut trusts_variables = !matches!(subject, Subject::Function(..));
    loop {
        let is_script = matches!(subject, Subject::Script(_));
        let mut lowerer = Lowerer::new(host, &mut memo, job, script, is_script, trusts_variables);
        match lowerer.entry(subject, environment, &expression) {
            Ok(()) | Err(Stop::Diverged) => {}
            Err(Stop::LeftToR(_)) => return Ok(Err(None)),
            Err(Stop::NeedsFrame(_, cause)) => return Ok(Err(Some(*cause))),
            Err(Stop::Error(error)) => return Err(error),
        }
        if is_script && trusts_variables && lowerer.has_effects_in_r {
            trusts_variables = false;
            continue;
        }
        lowerer.emit(Op::Unreachable);
        passes::optimise(&mut lowerer.program, &lowerer.positions);
        return Ok(Ok(lowerer.program));
    }
}

impl<'a> Lowerer<'a> {
    fn new(
        host: &'a dyn Host,
        memo: &'a mut Memo,
        job: &'a Job,
        script: Option<(&'a Handle, &'a [Text])>,
        is_script: bool,
        trusts_variables: bool,
    ) -> Self {
        Self {
            host,
            world: host.world(),
            memo,
            job,
            script,
            is_script,
            trusts_variables,
            has_effects_in_r: false,
            program: Program { is_loose: job.goal == Goal::Numbers, ..Program::default() },
            positions: Vec::new(),
            state: State::default(),
            frames: Vec::new(),
            frame: 0,
            variables: Vec::new(),
            externals: HashMap::new(),
            constants: HashMap::new(),
            stack_len: 0,
            targets: Vec::new(),
            trail: Vec::new(),
            expanded: None,
            call_depth: 0,
            loop_depth: 0,
            branch_depth: 0,
            handler: None,
            in_loop: None,
            effects: 0,
            has_returned: false,
            opened: 0,
            steps: 0,
        }
    }

    /// Whether this is a function that was found as the code ran. Its arguments have no code.
    fn is_callee(&self) -> bool {
        !self.is_script && !self.trusts_variables
    }

    fn entry(&mut self, subject: &Subject, environment: &Handle, expression: &Expr) -> Lowered<()> {
        self.push_outermost_frame(environment);
        let names = match subject {
            Subject::Script(_) => &[][..],
            Subject::Call(_, count) => &vec![None; *count],
            Subject::Function(_, names) => names,
        };
        let input = |name: &Option<Text>| {
            let value = Lazy::Ready(Operand::Variable(self.new_input()));
            Supplied { name: name.clone(), value, label: None }
        };
        let mut args: Vec<Supplied> = names.iter().map(input).collect();
        let wanted = if self.job.goal.is_script() { Use::Result } else { Use::Value };
        let to = Target { cell: self.push(), wanted };
        let result = match (subject, expression) {
            (Subject::Function(function, _), _) => {
                let function = self.classify(Operand::Constant(Arc::clone(function)), "")?;
                self.invoke(&function, args, to)?
            }
            (Subject::Call(..), Expr::Call(call)) => {
                self.trail.push(call.clone());
                let function = self.static_function(&call.function)?;
                args.extend(self.supply(&call.args)?);
                self.invoke(&function, args, to)?
            }
            (_, Expr::Call(call)) => match self.call_with_trail(call, to) {
                Err(Stop::LeftToR(cause)) => {
                    return Err(Stop::NeedsFrame(0, self.call_in_r(&call.source, cause).into()));
                }
                lowered => lowered?,
            },
            _ => self.lower(expression, to)?,
        };
        let src = self.cell(result)?;
        self.emit(Op::Return { src, is_explicit: false });
        Ok(())
    }

    fn emit(&mut self, op: Op) {
        self.emit_at(op, 0);
    }

    fn emit_at(&mut self, op: Op, site: u32) {
        let source = self.trail.last().map(|call| call.source.clone());
        self.program.code.push(op);
        self.program.origins.push(Origin {
            site,
            source,
            handler: self.handler,
            in_loop: self.in_loop,
            loop_depth: self.loop_depth as u32,
        });
    }

    /// Lowers an expression into a cell of its own, which the caller's own call will give back.
    fn value(&mut self, expression: &Expr) -> Lowered {
        self.in_own_cell(|lowerer, to| lowerer.lower(expression, to))
    }

    /// Gives `body` a cell, which is given back at once if the value is not put there.
    fn in_own_cell(&mut self, body: impl FnOnce(&mut Self, Target) -> Lowered) -> Lowered {
        let (stack_len, to) = (self.stack_len, Target { cell: self.push(), wanted: Use::Value });
        let operand = body(self, to)?;
        if !matches!(operand, Operand::Temporary(_) | Operand::Pinned(_)) {
            self.stack_len = stack_len;
        }
        Ok(operand)
    }

    /// Lowers an expression whose value is not used.
    fn effect(&mut self, expression: &Expr) -> Lowered<()> {
        let to = Target { cell: self.push(), wanted: Use::Effect };
        let lowered = self.lower(expression, to);
        self.stack_len -= 1;
        self.load(&lowered?);
        Ok(())
    }

    /// If the value is in a temporary cell, that is the target's.
    fn lower(&mut self, expression: &Expr, to: Target) -> Lowered {
        self.steps += 1;
        if self.steps > MAX_STEPS || self.targets.len() > MAX_DEPTH {
            return Err(self.needs_frame(0, "size"));
        }
        let stack_len = self.stack_len;
        self.targets.push(to.cell);
        let lowered = match expression {
            Expr::Constant(value) => Ok(Operand::Constant(value.clone())),
            Expr::Symbol(name) => self.read(name, to),
            Expr::Empty => Ok(Value::empty_argument().into()),
            Expr::Function(definition) => Ok(Operand::Closure(definition.clone(), self.frame)),
            Expr::Call(call) => self.call_or_leave_to_r(call, to),
        };
        self.stack_len = stack_len;
        self.targets.pop();
        match lowered? {
            Operand::Temporary(src) if src != to.cell => {
                self.emit(Op::Move { dst: to.cell, src });
                Ok(Operand::Temporary(to.cell))
            }
            operand => Ok(operand),
        }
    }

    fn call_with_trail(&mut self, call: &Rc<Call>, to: Target) -> Lowered {
        self.trail.push(call.clone());
        let lowered = self.call(call, to);
        self.trail.pop();
        lowered
    }

    /// How the program refers to one of R's environments.
    fn environment(&self, environment: &Handle) -> Environment {
        match self.script {
            Some((script, _)) if self.is_script && script.address() == environment.address() => {
                Environment::Script
            }
            _ => Environment::Fixed(environment.clone()),
        }
    }
}
