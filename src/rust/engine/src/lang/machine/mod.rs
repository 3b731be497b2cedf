//! Runs programs: one call at a time, a column of points at a time, or recording a gradient.

mod calls;
pub mod columns;
pub mod gradient;
mod tape;

use super::builtins::{MAX_ARITY, Miss, set_element};
use super::program::{
    Expect, Failure, FormulaSite, NA_IS_FALSE, Op, Place, Program, Reg, Slot, Test, kind_code,
    kind_from_code,
};
use crate::error::{Error, Result};
use crate::host::Context;
use crate::value::{INTEGER_MAX, Kind, NA, Value};
use std::any::Any;
use std::sync::Arc;

/// The work of one pass of a loop, apart from its calls.
const LOOP_WORK: usize = 50;

/// Why a program stopped before it returned.
pub enum Halt {
    /// A forecast was wrong. The careful program takes the call from its start.
    Misprediction,
    Error(Box<Error>),
}

impl From<Error> for Halt {
    #[cold]
    fn from(error: Error) -> Self {
        Halt::Error(Box::new(error))
    }
}

impl From<Miss> for Halt {
    #[cold]
    fn from(miss: Miss) -> Self {
        match miss {
            Miss::Defer => Halt::Misprediction,
            Miss::Error(error) => error.into(),
        }
    }
}

pub type Run<T = ()> = std::result::Result<T, Halt>;

#[inline(always)]
fn predict(condition: bool) -> Run {
    if condition { Ok(()) } else { Err(Halt::Misprediction) }
}

/// A slot's contents. It keeps its own buffers even while it shares another value.
#[derive(Default)]
pub struct Holder {
    own: Box<Value>,
    shared: Option<Arc<Value>>,
}

impl Holder {
    pub fn sharing(value: Arc<Value>) -> Self {
        Self { own: Box::default(), shared: Some(value) }
    }

    #[inline(always)]
    pub fn get(&self) -> &Value {
        self.shared.as_deref().unwrap_or(&self.own)
    }

    pub fn share(&self) -> Arc<Value> {
        self.shared.clone().unwrap_or_else(|| Arc::new(Value::clone(&self.own)))
    }

    /// The value, to be written over.
    #[inline(always)]
    fn blank(&mut self) -> &mut Value {
        self.shared = None;
        &mut self.own
    }

    /// The value, to be changed.
    #[inline(always)]
    fn modify(&mut self) -> Result<&mut Value> {
        if self.shared.is_some() {
            self.unshare()?;
        }
        Ok(&mut self.own)
    }

    #[cold]
    fn unshare(&mut self) -> Result<()> {
        if let Some(shared) = &self.shared {
            self.own.copy_from(shared)?;
        }
        self.shared = None;
        Ok(())
    }
}

fn copy_slot(slots: &mut [Holder], dst: Slot, src: Slot) -> Result<()> {
    let (dst, src) = (dst as usize, src as usize);
    let (low, high) = slots.split_at_mut(dst.max(src));
    let (to, from) = if dst < src { (&mut low[dst], &high[0]) } else { (&mut high[0], &low[src]) };
    // Threads that share a constant would fight over its count, so short ones are copied.
    match &from.shared {
        Some(shared) if !shared.kind.is_number() || shared.len() > 32 => {
            to.shared = Some(shared.clone())
        }
        _ => to.blank().copy_from(from.get())?,
    }
    Ok(())
}

/// Counts the calls made for their effect, so that a call taken again does not repeat them.
#[derive(Clone, Copy, Default)]
pub struct Effects {
    pub reached: u64,
    pub already_made: u64,
}

pub struct Machine<'p> {
    program: &'p Program,
    registers: Vec<f64>,
    slots: Vec<Holder>,
    caches: Vec<Option<Box<dyn Any>>>,
    spare: Option<Box<Value>>,
    scratch: Vec<f64>,
    positions: Vec<usize>,
    boxed_result: Value,
    pub effects: Effects,
    /// The instruction at which the last run ended.
    stopped_at: usize,
}

/// What comes after an instruction.
enum Step {
    Next,
    Goto(u32),
    Return,
}

impl<'p> Machine<'p> {
    pub fn new(program: &'p Program) -> Self {
        let holder =
            |constant: &Option<_>| constant.clone().map(Holder::sharing).unwrap_or_default();
        Self {
            program,
            registers: program.registers.clone(),
            slots: program.slots.iter().map(holder).collect(),
            caches: program.calls.iter().map(|_| None).collect(),
            spare: None,
            scratch: Vec::new(),
            positions: Vec::new(),
            boxed_result: Value::default(),
            effects: Effects::default(),
            stopped_at: 0,
        }
    }

    /// The value of an input, which the program never changes.
    #[inline]
    pub fn input(&mut self, index: usize) -> &mut Value {
        &mut self.slots[index].own
    }

    pub fn run(&mut self, cx: &mut Context) -> Run {
        let (code, mut at) = (&self.program.code[..], 0);
        let outcome = loop {
            match self.step(&code[at], cx) {
                Ok(Step::Next) => at += 1,
                Ok(Step::Goto(to)) => at = to as usize,
                Ok(Step::Return) => break Ok(()),
                Err(halt) => break Err(halt),
            }
        };
        self.stopped_at = at;
        outcome
    }

    /// The last run's result, if it is one number.
    #[inline]
    pub fn number(&self) -> Option<f64> {
        match self.program.result.as_ref()? {
            Place::Register { reg, .. } => Some(self.get(*reg)),
            Place::Slot(slot) => self.value(*slot).as_number(),
            Place::Function(_) => None,
        }
    }

    /// The last run's result.
    pub fn result(&mut self) -> &Value {
        self.program.result.as_ref().map_or(&NULL, |place| self.value_at(place))
    }

    pub fn value_at(&mut self, place: &Place) -> &Value {
        match *place {
            Place::Register { reg, kind } => {
                let (kind, x) = (kind_from_code(self.get(kind)), self.get(reg));
                self.boxed_result.set_scalar(kind, x);
                &self.boxed_result
            }
            Place::Slot(slot) => self.value(slot),
            Place::Function(_) => &NULL,
        }
    }

    /// A script's variables that had been assigned when the last run ended, however it did.
    pub fn variables(&self) -> Vec<&'p super::program::Export> {
        let exports = self.program.exports.get(self.stopped_at).map_or(&[][..], |all| all);
        exports
            .iter()
            .filter(|export| export.is_set.is_none_or(|flag| self.get(flag) != 0.0))
            .collect()
    }

    #[inline(always)]
    fn get(&self, reg: Reg) -> f64 {
        self.registers[reg as usize]
    }

    #[inline(always)]
    fn set(&mut self, reg: Reg, x: f64) {
        self.registers[reg as usize] = x;
    }

    #[inline(always)]
    fn value(&self, slot: Slot) -> &Value {
        self.slots[slot as usize].get()
    }

    #[inline(always)]
    fn gather(&self, regs: [Reg; MAX_ARITY]) -> [f64; MAX_ARITY] {
        let [a, b, c, d, e, f] = regs;
        [self.get(a), self.get(b), self.get(c), self.get(d), self.get(e), self.get(f)]
    }

    #[inline(never)]
    fn formula(&self, site: &FormulaSite, cx: &Context) -> Run<f64> {
        let args = &self.gather(site.args.padded)[..site.args.count];
        match site.function.one(args, cx) {
            Ok(y) if !y.is_nan() => Ok(y),
            outcome => calls::unusual_formula(site, args, outcome, cx),
        }
    }

    /// Puts the element of `src` at `offset` in a register, if `src` is as expected.
    #[inline(always)]
    fn load(&mut self, dst: Reg, src: Slot, offset: usize, expect: Expect) -> Run {
        let source = self.value(src);
        let x = match source.numbers.get(offset) {
            Some(&x) => x,
            None => predict(expect.may_overrun && offset < 1 << 52).map(|()| NA)?,
        };
        let kind = source.kind;
        match expect.kind {
            Some(expected) => predict(kind == expected)?,
            None => predict(kind.is_number()).map(|()| self.set(dst + 1, kind_code(kind)))?,
        }
        self.set(dst, x);
        Ok(())
    }

    /// The offset that an index from one names. Zero, negatives and `NA` give a huge one.
    #[inline(always)]
    fn offset(&self, index: Reg) -> usize {
        // Adding 2^52 leaves a whole number in the low bits, for less than a saturating cast costs.
        const SHIFT: f64 = (1u64 << 52) as f64;
        let index = self.get(index);
        let shifted = index + SHIFT;
        if shifted - SHIFT == index {
            return shifted.to_bits().wrapping_sub(SHIFT.to_bits() + 1) as usize;
        }
        (index as i64 as usize).wrapping_sub(1)
    }

    #[inline(always)]
    fn cell_offset(&self, matrix: Slot, row: Reg, column: Reg) -> Run<usize> {
        let (rows, columns) = self.value(matrix).as_matrix().ok_or(Halt::Misprediction)?;
        let (row, column) = (self.offset(row), self.offset(column));
        predict(row < rows && column < columns).map(|()| row + column * rows)
    }

    #[inline(always)]
    fn step(&mut self, op: &Op, cx: &mut Context) -> Run<Step> {
        match *op {
            Op::Move { dst, src } => self.set(dst, self.get(src)),
            Op::Add { dst, a, b } => self.set(dst, self.get(a) + self.get(b)),
            Op::Subtract { dst, a, b } => self.set(dst, self.get(a) - self.get(b)),
            Op::Multiply { dst, a, b } => self.set(dst, self.get(a) * self.get(b)),
            Op::Divide { dst, a, b } => self.set(dst, self.get(a) / self.get(b)),
            Op::Unary { dst, a, f } => {
                let (x, y) = (self.get(a), (f.one)(self.get(a)));
                if y.is_nan() && !x.is_nan() {
                    cx.note_nan();
                }
                self.set(dst, y);
            }
            Op::Binary { dst, a, b, f } => self.set(dst, (f.one)(self.get(a), self.get(b))),
            Op::Formula { dst, site } => {
                let site = &self.program.formulas[site as usize];
                let y = match &site.shortcut {
                    Some((shortcut, is_log)) => {
                        shortcut.at(|k| self.get(site.args.padded[k]), *is_log)
                    }
                    None => f64::NAN,
                };
                let y = if y.is_nan() { self.formula(site, cx)? } else { y };
                self.set(dst, y);
            }
            Op::Draw { dst, site } => {
                let site = &self.program.draws[site as usize];
                let parameter = |k: usize| self.get(site.parameters.padded[k]);
                let x = site.drawer.draw(parameter, &mut cx.user_stream);
                predict(x <= site.largest)?;
                self.set(dst, x);
            }
            Op::CheckInteger { reg, kind } => {
                if self.get(kind) != kind_code(Kind::Double) {
                    predict(self.get(reg).abs() <= INTEGER_MAX || self.get(reg).is_nan())?;
                    self.set(reg, self.get(reg) + 0.0);
                }
            }
            Op::CheckIndex { kind } => predict(self.get(kind) != kind_code(Kind::Logical))?,

            Op::Box { dst, src, kind } => {
                let (kind, x) = (kind_from_code(self.get(kind)), self.get(src));
                self.slots[dst as usize].blank().set_scalar(kind, x);
            }
            Op::Unbox { dst, src, expect } => {
                let source = self.value(src);
                let is_plain = source.is_bare() || expect.may_have_names && source.dim.is_empty();
                predict(is_plain && source.numbers.len() == 1)?;
                self.load(dst, src, 0, expect)?;
            }
            Op::Length { dst, src } => match self.value(src) {
                value if value.kind == Kind::Opaque => {
                    self.set(dst, calls::unusual_length(value, cx)?)
                }
                value => self.set(dst, value.len() as f64),
            },
            Op::Truth { dst, src, is_condition } => {
                let truth = match self.value(src).as_number() {
                    Some(x) if !x.is_nan() => f64::from(x != 0.0),
                    _ => calls::unusual_truth(self.value(src), is_condition, cx)?,
                };
                self.set(dst, truth);
            }
            Op::Position { dst, src, name } => {
                let position = self.value(src).position(&self.value(name).strings[0]);
                self.set(dst, (position.ok_or(Halt::Misprediction)? + 1) as f64);
            }
            Op::Element { dst, src, index, expect } => {
                predict(expect.may_have_names || self.value(src).names.is_none())?;
                self.load(dst, src, self.offset(index), expect)?;
            }
            Op::Cell { dst, src, row, column, expect } => {
                predict(expect.may_have_names || self.value(src).dimnames.is_none())?;
                self.load(dst, src, self.cell_offset(src, row, column)?, expect)?;
            }
            Op::SetElement { dst, index, src, kind } => {
                let (offset, x, kind) =
                    (self.offset(index), self.get(src), kind_from_code(self.get(kind)));
                let index = self.get(index);
                let object = self.slots[dst as usize].modify()?;
                match object.numbers.get_mut(offset) {
                    Some(element) => (*element, object.kind) = (x, object.kind.max(kind)),
                    None => set_element(object, index, kind, x)?,
                }
            }
            Op::SetCell { dst, row, column, src, kind } => {
                let offset = self.cell_offset(dst, row, column)?;
                let (x, kind) = (self.get(src), kind_from_code(self.get(kind)));
                let object = self.slots[dst as usize].modify()?;
                (object.numbers[offset], object.kind) = (x, object.kind.max(kind));
            }
            Op::Copy { dst, src } => {
                copy_slot(&mut self.slots, dst, src)?;
                cx.tick_with_pass(0, self.value(dst).len())?;
            }
            Op::Swap { dst, src } => self.slots.swap(dst as usize, src as usize),
            Op::Release { slot } => self.slots[slot as usize].shared = None,
            Op::Call { dst, site } => self.call(dst, site as usize, cx)?,
            Op::Update { dst, site } => self.update(dst, site as usize, cx)?,

            Op::Range { counter, from, to, may_descend } => {
                let (from, to) = (self.get(from), self.get(to));
                let is_whole = |x: f64| x == x as i32 as f64 && x.abs() < INTEGER_MAX;
                predict(
                    is_whole(from)
                        && to.abs() < INTEGER_MAX
                        && (may_descend || is_whole(to) && to >= 0.0),
                )?;
                let step = if to < from && may_descend { -1.0 } else { 1.0 };
                let count = ((to - from) * step + 1.0 + f64::from(f32::EPSILON)) as i64 as f64;
                self.set(counter, from - step);
                self.set(counter + 1, step);
                self.set(counter + 2, from + (count - 1.0) * step);
            }
            Op::Tick => cx.tick(LOOP_WORK)?,
            Op::Next { counter, dst, body, exit } => {
                if self.get(counter) == self.get(counter + 2) {
                    return Ok(Step::Goto(exit));
                }
                cx.tick(LOOP_WORK)?;
                let next = self.get(counter) + self.get(counter + 1);
                self.set(counter, next);
                self.set(dst, next);
                return Ok(Step::Goto(body));
            }
            Op::Jump { to } => return Ok(Step::Goto(to)),
            Op::Branch { test, a, b, yes, no, on_na } => {
                let (a, b) = (self.get(a), self.get(b));
                if (a.is_nan() | b.is_nan()) && on_na != NA_IS_FALSE {
                    return Err(self.fail(on_na, cx));
                }
                return Ok(Step::Goto(if test.holds(a, b) { yes } else { no }));
            }
            Op::Fail { failure } => return Err(self.fail(failure, cx)),
            Op::Return => return Ok(Step::Return),
        }
        Ok(Step::Next)
    }

    #[cold]
    fn fail(&self, failure: u32, cx: &Context) -> Halt {
        match &self.program.failures[failure as usize] {
            Failure::Misprediction => return Halt::Misprediction,
            Failure::Unsupported(reason) => Error::Unsupported(reason.clone()),
            Failure::Error { message, call } => {
                let signalled = cx.host().and_then(|host| {
                    // A NaN is the likely cause, and the job will not reach its end to say so.
                    if cx.take_nan_note() {
                        host.world().signal("NaNs produced", "", false)?;
                    }
                    host.world().signal(message, call, true)
                });
                signalled.err().unwrap_or_else(|| Error::Invalid(message.clone()))
            }
        }
        .into()
    }
}

static NULL: std::sync::LazyLock<Value> = std::sync::LazyLock::new(Value::default);

impl Test {
    #[inline(always)]
    fn holds(self, a: f64, b: f64) -> bool {
        match self {
            Test::Less => a < b,
            Test::LessOrEqual => a <= b,
            Test::Equal => a == b,
        }
    }
}
