//! A compiled function: a fast program that trusts its forecasts, and a careful one behind it.
//!
//! When a forecast fails, the call starts again on the careful program with the same random
//! numbers. Both use those numbers alike, so the result is the one the call would always have had.

use super::builtins::Miss;
use super::lower::{self, Goal, Source};
use super::machine::columns::{self, Columns};
use super::machine::gradient::Recorder;
use super::machine::{Effects, Halt, Machine, Run};
use super::program::{Place, Program};
use crate::error::{Error, Result};
use crate::host::{Context, Handle};
use crate::user_fn::{Evaluator, UserFn, at_each_in_turn};
use crate::value::{Text, Value};
use std::sync::OnceLock;

/// The work of an instruction, in the units of [`Context::tick`].
const INSTRUCTION_WORK: usize = 4;

pub struct Compiled {
    source: Source,
    label: String,
    example: Value,
    fast: Program,
    careful: OnceLock<Program>,
    runs_by_columns: bool,
}

/// What a script leaves in one of its variables.
pub enum Binding<'a> {
    Value(&'a Value),
    /// A `function` expression.
    Function(Handle),
}

impl Compiled {
    /// Compiles on R's thread. [`Error::Unsupported`] says what stands in the way.
    /// `example` is the first input, for the methods that take points.
    pub fn new(source: Source, label: String, example: Value, cx: &Context) -> Result<Self> {
        let fast = lower::compile(&source, false, cx.host()?)?;
        let runs_by_columns = source.goal == Goal::Numbers && columns::is_suited(&fast);
        Ok(Self { source, label, example, fast, careful: OnceLock::new(), runs_by_columns })
    }

    pub fn is_random(&self) -> bool {
        self.fast.is_random
    }

    pub fn instance(&self) -> Instance<'_> {
        let mut fast = Tier::new(&self.fast);
        if !self.source.inputs.is_empty() {
            fast.machine.input(0).clone_from(&self.example);
        }
        Instance { compiled: self, fast, careful: None, was_careful: false, columns: None }
    }

    fn careful(&self, cx: &Context) -> Result<&Program> {
        if let Some(program) = self.careful.get() {
            return Ok(program);
        }
        let program = lower::compile(&self.source, true, cx.host()?)?;
        Ok(self.careful.get_or_init(|| program))
    }
}

impl UserFn for Compiled {
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(self.instance())
    }

    fn is_compiled(&self) -> bool {
        true
    }

    fn has_gradient(&self) -> bool {
        !self.fast.is_random
    }
}

struct Tier<'p> {
    machine: Machine<'p>,
    recorder: Option<Recorder>,
}

impl<'p> Tier<'p> {
    fn new(program: &'p Program) -> Self {
        Self { machine: Machine::new(program), recorder: None }
    }

    #[inline]
    fn run(&mut self, gradient: Option<&mut [f64]>, cx: &mut Context) -> Run {
        match gradient {
            None => self.machine.run(cx),
            Some(gradient) => {
                let recorder = self.recorder.get_or_insert_with(|| Recorder::new(&self.machine));
                recorder.run(&mut self.machine, gradient, cx)
            }
        }
    }
}

/// One thread's machines for a [`Compiled`].
pub struct Instance<'p> {
    compiled: &'p Compiled,
    fast: Tier<'p>,
    careful: Option<Tier<'p>>,
    was_careful: bool,
    columns: Option<Columns>,
}

impl<'p> Instance<'p> {
    /// Runs on the inputs that the fast machine holds.
    #[inline]
    fn run(&mut self, mut gradient: Option<&mut [f64]>, cx: &mut Context) -> Result<()> {
        let bookmark = cx.user_stream.clone();
        (self.fast.machine.effects, self.was_careful) = (Effects::default(), false);
        match self.fast.run(gradient.as_deref_mut(), cx) {
            Ok(()) => cx.tick(INSTRUCTION_WORK * self.compiled.fast.code.len()),
            Err(Halt::Error(error)) => Err(*error),
            Err(Halt::Misprediction) => {
                cx.user_stream = bookmark;
                self.run_carefully(gradient, cx)
            }
        }
    }

    #[cold]
    fn run_carefully(&mut self, gradient: Option<&mut [f64]>, cx: &mut Context) -> Result<()> {
        let program = self.compiled.careful(cx)?;
        let careful = self.careful.get_or_insert_with(|| Tier::new(program));
        for index in 0..self.compiled.source.inputs.len() {
            careful.machine.input(index).copy_from(self.fast.machine.input(index))?;
        }
        careful.machine.effects =
            Effects { reached: 0, already_made: self.fast.machine.effects.reached };
        self.was_careful = true;
        match careful.run(gradient, cx) {
            Ok(()) => cx.tick(INSTRUCTION_WORK * program.code.len()),
            Err(Halt::Error(error)) => Err(*error),
            Err(Halt::Misprediction) => {
                Err(Error::Unsupported("a value has a type that compiled code cannot hold".into()))
            }
        }
    }

    /// The machine that made the last call.
    #[inline]
    fn machine(&mut self) -> &mut Machine<'p> {
        match &mut self.careful {
            Some(careful) if self.was_careful => &mut careful.machine,
            _ => &mut self.fast.machine,
        }
    }

    #[inline]
    fn set_point(&mut self, point: &[f64]) {
        let numbers = &mut self.fast.machine.input(0).numbers;
        match (&mut numbers[..], point) {
            ([x], &[given]) => *x = given,
            _ => point.clone_into(numbers),
        }
    }

    #[inline]
    fn number_at(
        &mut self,
        point: &[f64],
        gradient: Option<&mut [f64]>,
        cx: &mut Context,
    ) -> Result<f64> {
        self.set_point(point);
        self.run(gradient, cx)?;
        match self.machine().number() {
            Some(x) => Ok(x),
            None => {
                let found = self.machine().result().describe();
                Err(crate::user_fn::wrong_result(&self.compiled.label, point, 1, &found))
            }
        }
    }

    /// Shows `visit` each variable of a script as its last run left it, even if that failed.
    pub fn for_each_variable(
        &mut self,
        mut visit: impl FnMut(&Text, Binding) -> Result<()>,
    ) -> Result<()> {
        let machine = self.machine();
        machine.variables().into_iter().try_for_each(|export| match export.place {
            Place::Function(source) => visit(&export.name, Binding::Function(source)),
            ref place => visit(&export.name, Binding::Value(machine.value_at(place))),
        })
    }
}

impl Evaluator for Instance<'_> {
    fn call(&mut self, args: &mut [Value], cx: &mut Context) -> Result<&Value> {
        let mut exchange = |machine: &mut Machine| {
            for (i, arg) in args.iter_mut().enumerate() {
                let input = machine.input(i);
                // Most arguments are plain numbers, for which the rest need not be moved.
                if arg.kind == input.kind
                    && arg.kind.is_number()
                    && arg.is_bare()
                    && input.is_bare()
                {
                    std::mem::swap(&mut arg.numbers, &mut input.numbers);
                } else {
                    std::mem::swap(arg, input);
                }
            }
        };
        exchange(&mut self.fast.machine);
        let outcome = self.run(None, cx);
        exchange(&mut self.fast.machine);
        outcome.map(|()| self.machine().result())
    }

    fn call_at(&mut self, point: &[f64], cx: &mut Context) -> Result<&Value> {
        self.set_point(point);
        self.run(None, cx).map(|()| self.machine().result())
    }

    fn label(&self) -> &str {
        &self.compiled.label
    }

    fn at(&mut self, point: &[f64], cx: &mut Context) -> Result<f64> {
        self.number_at(point, None, cx)
    }

    fn at_each(
        &mut self,
        points: &[f64],
        count: usize,
        out: &mut [f64],
        cx: &mut Context,
    ) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        let (program, dim, width) = (&self.compiled.fast, points.len() / count, out.len() / count);
        for start in (0..count).step_by(columns::WIDTH) {
            let count = columns::WIDTH.min(count - start);
            let (points, out) =
                (&points[start * dim..][..count * dim], &mut out[start * width..][..count * width]);
            if self.compiled.runs_by_columns && count >= 8 {
                self.set_point(&points[..dim]);
                let columns = self.columns.get_or_insert_with(|| Columns::new(program));
                match columns.run(&self.fast.machine, points, count, out, cx) {
                    Ok(()) => {
                        cx.tick(program.code.len() * points.len())?;
                        continue;
                    }
                    Err(Miss::Error(error)) => return Err(error),
                    Err(Miss::Defer) => {}
                }
            }
            at_each_in_turn(self, points, count, out, cx)?;
        }
        Ok(())
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64], cx: &mut Context) -> Result<f64> {
        self.number_at(point, Some(gradient), cx)
    }
}
