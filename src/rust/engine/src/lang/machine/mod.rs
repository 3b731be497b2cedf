//! Runs programs: one call at a time, a column of points at a time, or recording a gradient.
//!
//! `x[i] <- x[i - 1] + rnorm(1)` in a loop is these instructions:
//!
//! ```text
//! %3 = i - 1
//! %2 = [(x, %3)
//! %3 = rnorm(1)
//! %1 = %2 + %3
//! [<-(x, i, value = %1)
//! ```
//!
//! Each first tries the cases of single numbers (`quick.rs`) and of short vectors (`short.rs`).
//! Failing that, it makes the general call of its builtin (`calls.rs`), and failing that, R makes
//! the one call (`crossing.rs`). Then the next instruction follows, so nothing is ever run twice.

mod calls;
mod cells;
pub mod columns;
mod crossing;
mod functions;
pub mod gradient;
mod loops;
mod quick;
mod short;
mod variables;

pub use cells::{Holder, SHORT};
pub use crossing::Rehearsal;

use super::builtins::Scratch;
use super::program::{Cell, Label, Op, Program};
use super::unit::Unit;
use crate::error::{Error, Result};
use crate::host::Context;
use crate::object::Handle;
use crate::value::{Kind, Names, Value};
use cells::{Register, copy_slot, tag};
use quick::Window;

/// Why an instruction did not finish.
enum Halt {
    /// A condition was caught, by the code at `label` of the call that has `depth` callers.
    Caught {
        depth: usize,
        label: Label,
    },
    /// A run that is only being traced would have had R change or read something of its own.
    Untraceable,
    Error(Box<Error>),
}

impl From<Error> for Halt {
    #[cold]
    fn from(error: Error) -> Self {
        Halt::Error(Box::new(error))
    }
}

type Run<T = ()> = std::result::Result<T, Halt>;

pub struct Machine<'p> {
    unit: &'p Unit,
    /// The call in progress: its program, its first cell and its next instruction.
    program: &'p Program,
    base: usize,
    at: usize,
    calls: functions::Calls<'p>,
    registers: Vec<Register>,
    slots: Vec<Holder>,
    name_sources: Vec<Names>,
    spare: Option<Box<Value>>,
    scratch: Scratch,
    variables: variables::Variables,
    costs: crossing::Costs,
    /// The environment of the script, if it is one.
    script: Option<Handle>,
    /// The cell of the last run's value.
    result: usize,
    pub is_visible: bool,
    /// Whether a script ended in `return()`.
    pub has_returned: bool,
    pub rehearsal: Option<Rehearsal>,
    is_tracing: bool,
}

impl<'p> Machine<'p> {
    pub fn new(unit: &'p Unit, script: Option<Handle>) -> Self {
        let mut machine = Self {
            unit,
            program: &unit.main,
            base: 0,
            at: 0,
            calls: Default::default(),
            registers: Vec::new(),
            slots: Vec::new(),
            name_sources: Vec::new(),
            spare: None,
            scratch: Scratch::default(),
            variables: Default::default(),
            costs: Default::default(),
            script,
            result: 0,
            is_visible: true,
            has_returned: false,
            rehearsal: None,
            is_tracing: false,
        };
        machine.add_activation(&unit.main);
        machine
    }

    /// Lends `change` one of the inputs, as it was last given.
    #[inline]
    pub fn change_input(&mut self, index: usize, change: impl FnOnce(&mut Value)) -> Result<()> {
        if self.slots[index].shared.is_some() {
            self.release_unused(None);
        }
        change(self.slots[index].modify()?);
        self.settle(index);
        Ok(())
    }

    /// Gives the first input, which is one number already, another value.
    #[inline(always)]
    pub fn set_number(&mut self, x: f64) -> bool {
        let is_number = self.registers[0].is_number();
        if is_number {
            self.registers[0].x = x;
        }
        is_number
    }

    #[inline]
    pub fn run(&mut self, cx: &mut Context) -> Result<()> {
        self.start(cx)?;
        let outcome = loop {
            if self.costs.takeover.is_none() {
                self.run_quickly(cx);
            }
            match self.program.code[self.at] {
                Op::Return { src, is_explicit: false }
                    if self.base == 0 && self.registers[src as usize].is_number() =>
                {
                    self.result = src as usize;
                    break Ok(());
                }
                // These are most of the rest, and skip the general dispatch.
                Op::Call { .. } => match self.call(cx) {
                    Ok(()) => self.at += 1,
                    Err(halt) => {
                        if let Err(error) = self.resume(halt, cx) {
                            break Err(error);
                        }
                    }
                },
                _ => match self.step_slowly(cx) {
                    Ok(false) => {}
                    outcome => break outcome.map(drop),
                },
            }
        };
        self.finish(outcome, cx)
    }

    #[inline(always)]
    fn start(&mut self, cx: &mut Context) -> Result<()> {
        self.at = 0;
        if self.variables.are_shared {
            self.read_back(cx.host()?.world())
        }
        Ok(())
    }

    /// Leaves R's variables as the run did, however it ended.
    #[inline(always)]
    fn finish(&mut self, outcome: Result<()>, cx: &mut Context) -> Result<()> {
        if outcome.is_ok() && !self.variables.are_shared && self.variables.mirrors.is_empty() {
            return Ok(());
        }
        let closed = self.close(cx);
        outcome.and(closed)
    }

    #[inline(always)]
    fn window(&mut self) -> Window<'_> {
        let (registers, slots) = (&mut self.registers[self.base..], &mut self.slots[self.base..]);
        Window { registers, slots, name_sources: &self.name_sources }
    }

    /// Runs until an instruction needs its general case.
    #[inline(never)]
    fn run_quickly(&mut self, cx: &mut Context) {
        let (program, code) = (self.program, &self.program.code[..]);
        loop {
            let (mut at, mut window) = (self.at, self.window());
            while let Some(next) = window.step(program, &code[at], at, cx) {
                at = next;
            }
            self.at = at;
            if matches!(code[at], Op::Return { .. }) || self.step_on_short_vectors(cx).is_none() {
                return;
            }
        }
    }

    /// Tries the quick case of the next instruction.
    #[inline(never)]
    fn step_quickly(&mut self, cx: &mut Context) -> bool {
        let (program, at) = (self.program, self.at);
        self.window().step(program, &program.code[at], at, cx).map(|next| self.at = next).is_some()
    }

    /// Carries out the next instruction in any case, and says whether that ended the run.
    #[inline(always)]
    fn step_slowly(&mut self, cx: &mut Context) -> Result<bool> {
        self.execute(cx).or_else(|halt| self.resume(halt, cx).map(|()| false))
    }

    /// Goes on at the handler that has caught a condition, if one has.
    #[cold]
    fn resume(&mut self, halt: Halt, cx: &mut Context) -> Result<()> {
        match halt {
            Halt::Caught { depth, label } => {
                self.unwind_to(depth, cx)?;
                self.at = label as usize;
                Ok(())
            }
            Halt::Untraceable => Err(Error::Cancelled),
            Halt::Error(error) => Err(*error),
        }
    }

    /// The last run's result, if it is one number.
    #[inline]
    pub fn number(&mut self) -> Option<f64> {
        let register = self.registers[self.result];
        if register.is_number() {
            Some(register.x)
        } else {
            self.slots[self.result].get().as_number()
        }
    }

    /// The last run's result.
    pub fn result(&mut self) -> &Value {
        if self.registers[self.result].is_number() && self.program.cells[self.result].is_none() {
            self.spill(self.result);
        }
        self.slots[self.result].get()
    }

    /// Makes the result a copy if it is one of the first `count` inputs, which will be taken back.
    pub fn detach_result(&mut self, count: usize) -> Result<()> {
        if self.result >= count {
            return Ok(());
        }
        let input = std::mem::replace(&mut self.result, self.program.stack[0] as usize);
        self.copy_value(self.result, input)
    }

    /// A cell's position among those of all calls in progress.
    #[inline(always)]
    fn place(&self, cell: Cell) -> usize {
        self.base + cell as usize
    }

    /// Makes sure that a cell has its value itself, and returns its position.
    #[inline(always)]
    fn fetch(&mut self, cell: Cell, cx: &mut Context) -> Run<usize> {
        let cell = self.place(cell);
        if self.registers[cell].tag & (tag::UNSET | tag::IN_R | tag::CLOSURE) != 0 {
            self.fetch_from_r(cell, cx)?;
        }
        Ok(cell)
    }

    /// A cell's value, in its slot.
    #[inline(always)]
    fn value(&mut self, cell: Cell, cx: &mut Context) -> Run<&Value> {
        let place = self.fetch(cell, cx)?;
        if self.registers[place].is_number() && self.program.constant(cell).is_none() {
            self.spill(place);
        }
        Ok(self.slots[place].get())
    }

    #[inline(always)]
    fn take_value(&mut self, dst: usize, src: usize) {
        self.registers[dst] = self.registers[src];
        if self.registers[src].tag == tag::BOXED && dst != src {
            self.slots.swap(dst, src);
            self.slots[src].shared = None;
        }
    }

    fn copy_value(&mut self, dst: usize, src: usize) -> Result<()> {
        if self.registers[src].tag == tag::BOXED && dst != src {
            copy_slot(&mut self.slots, dst, src)?;
        }
        self.registers[dst] = self.registers[src];
        Ok(())
    }

    /// The general case of the next instruction.
    #[inline(never)]
    fn execute(&mut self, cx: &mut Context) -> Run<bool> {
        let (mut op, at) = (self.program.code[self.at], self.at);
        let either = |is_first: bool, first: Label| if is_first { first as usize } else { at + 1 };
        // While R is waiting to take a loop over, all comes this way so that its end is seen.
        if self.costs.takeover.is_some()
            && !matches!(op, Op::Next { .. } | Op::Repeat { .. })
            && self.step_quickly(cx)
        {
            return Ok(false);
        }
        let mut next = at + 1;
        match op {
            Op::Call { .. } => self.call(cx)?,
            Op::Copy { dst, src } => {
                let src = self.fetch(src, cx)?;
                self.copy_value(self.place(dst), src)?;
            }
            Op::Move { dst, src } => self.take_value(self.place(dst), self.place(src)),
            Op::Clear { cell } => {
                let cell = self.place(cell);
                (self.registers[cell], self.slots[cell].shared) = (Register::NA, None);
            }
            Op::Update { dst } | Op::SetElement { dst, .. } | Op::SetEntry { dst, .. } => {
                self.update(dst, cx)?
            }
            Op::UpdateWithin { dst, done } => next = either(self.update_in_place(dst, cx)?, done),
            Op::Named { dst, src, name, by } if self.select_named(dst, src, name, by) => {}
            Op::Branch { yes, no, .. } => {
                let site = self.program.site_at(at);
                self.call(cx)?;
                next =
                    if self.condition(site.result, cx)? != (site.name == "!=") { yes } else { no }
                        as usize;
            }
            Op::If { test, yes, no } => {
                next = if self.condition(test, cx)? { yes } else { no } as usize
            }
            Op::Settle { dst, src, by, done } => {
                let x = self.operand_truth(src, by, true, cx)?;
                self.registers[self.base + dst as usize] = Register::new(Kind::Logical, x);
                next = either(x == f64::from(by), done);
            }
            Op::Conclude { dst, src, by } => {
                let (right, dst) = (self.operand_truth(src, by, false, cx)?, self.place(dst));
                if right == f64::from(by) || !self.registers[dst].x.is_nan() {
                    self.registers[dst].x = right;
                }
            }
            Op::Picks { test, truth, arm, skip } => {
                next = either(!self.picks(test, truth, cx)?, skip);
                self.registers[self.base + arm as usize] = Register::NA;
            }
            Op::Count { counter, variable } => self.count(counter, variable, cx)?,
            Op::Over { counter, variable } => self.count_elements(counter, variable, cx)?,
            Op::Next { .. } | Op::Repeat { .. } => next = self.end_pass(op, cx)?,
            Op::IfSet { cell, set } => next = self.fetch(cell, cx).map(|_| set as usize)?,
            Op::Load { cell } => drop(self.fetch(cell, cx)?),
            Op::IfFunction { cell, to } => next = either(self.value(cell, cx)?.is_function(), to),
            Op::Leave { depth } => self.close_mirrors(self.calls.depth(), depth, cx)?,
            Op::Unpack { list, frame, otherwise } => {
                next = either(!self.unpack(list, frame, cx)?, otherwise)
            }
            Op::Environment { dst, frame } => {
                let environment = self.environment_of(frame, cx)?;
                self.store(self.place(dst), Value::holding(environment, "an environment").into());
            }
            Op::Prepare { function, otherwise } => {
                next = either(self.prepare(function, cx)?.is_none(), otherwise)
            }
            Op::Apply { .. } => return self.enter_function(cx).map(|()| false),
            Op::Invisible => self.is_visible = false,
            Op::Return { src, is_explicit } => {
                let src = self.fetch(src, cx)?;
                if self.calls.depth() > 0 {
                    return self.leave_function(src, cx).map(|()| false);
                }
                (self.result, self.has_returned) = (src, is_explicit);
                return Ok(true);
            }
            _ => {
                let dst = *op
                    .quick_result()
                    .ok_or_else(|| crate::invalid!("A call that never returns has returned."))?;
                self.note_names(op);
                self.call(cx)?;
                let result = self.program.site_at(at).result;
                if result != dst {
                    self.take_value(self.place(dst), self.place(result));
                }
            }
        }
        self.at = next;
        Ok(false)
    }
}
