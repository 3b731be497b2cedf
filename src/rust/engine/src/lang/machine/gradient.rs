//! Runs a program while recording it on a tape.

use super::columns::as_formula;
use super::tape::{CONSTANT, Id, Tape};
use super::{Halt, Holder, Machine, Run, Step, copy_slot};
use crate::error::{Error, Result};
use crate::host::Context;
use crate::lang::builtins::{Derivative, Elementwise, MAX_ARITY, Miss, Returns, recycled};
use crate::lang::program::{Native, Op, Operands, Place, Reg, Slot};
use crate::value::{Kind, Value};
use std::ops::Range;
use std::sync::Arc;

/// A tape beyond this many bytes is refused rather than left to exhaust memory.
const MAX_TAPE: usize = 1 << 31;
/// The cube root of the machine epsilon, at which a central difference errs least.
const STEP: f64 = 6e-6;

/// Which of a slot's numbers depend on the input.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Dependence {
    None,
    /// All do, with consecutive identities from this one.
    From(Id),
    /// The slot's shadow says: it is the same value with identities for numbers.
    Shadowed,
}

pub struct Recorder {
    tape: Tape,
    ids: Vec<Id>,
    dependence: Vec<Dependence>,
    shadows: Vec<Holder>,
    /// Set while a call is made again because a builtin's own rule deferred.
    distrusts_rules: bool,
}

impl Recorder {
    pub fn new(machine: &Machine) -> Self {
        Self {
            tape: Tape::default(),
            ids: vec![CONSTANT; machine.registers.len()],
            dependence: vec![Dependence::None; machine.slots.len()],
            shadows: machine.slots.iter().map(|_| Holder::default()).collect(),
            distrusts_rules: false,
        }
    }

    /// Runs the machine, and writes the gradient of its result with respect to its first input.
    pub fn run(&mut self, machine: &mut Machine, gradient: &mut [f64], cx: &mut Context) -> Run {
        for distrusts_rules in [false, true] {
            self.distrusts_rules = distrusts_rules;
            let result = self.record(machine, gradient.len(), cx)?;
            match self.tape.gradient(result, gradient) {
                Err(Miss::Defer) => {
                    machine.effects.already_made = std::mem::take(&mut machine.effects.reached)
                }
                outcome => return Ok(outcome?),
            }
        }
        Err(Halt::Misprediction)
    }

    fn record(&mut self, machine: &mut Machine, dim: usize, cx: &mut Context) -> Run<Id> {
        self.tape.clear();
        self.dependence[0] = Dependence::From(self.tape.identify(dim));
        let (program, mut at) = (machine.program, 0);
        loop {
            match self.step(&program.code[at], machine, cx)? {
                Step::Next => at += 1,
                Step::Goto(_) if self.tape.size() > MAX_TAPE => {
                    return Err(crate::invalid!(
                        "The density takes too many steps to differentiate. Give `gradient`."
                    )
                    .into());
                }
                Step::Goto(to) => at = to as usize,
                Step::Return => break,
            }
        }
        Ok(match program.result {
            Some(Place::Register { reg, .. }) => self.ids[reg as usize],
            Some(Place::Slot(slot)) if machine.number().is_some() => self.id_at(slot, 0),
            _ => CONSTANT,
        })
    }

    #[inline(always)]
    fn step(&mut self, op: &Op, machine: &mut Machine, cx: &mut Context) -> Run<Step> {
        let get = |reg: Reg| machine.get(reg);
        match *op {
            Op::Move { dst, src } => self.ids[dst as usize] = self.ids[src as usize],
            Op::Add { dst, a, b } => self.combine(dst, (a, 1.0), (b, 1.0)),
            Op::Subtract { dst, a, b } => self.combine(dst, (a, 1.0), (b, -1.0)),
            Op::Multiply { dst, a, b } => self.combine(dst, (a, get(b)), (b, get(a))),
            Op::Divide { dst, a, b } => {
                self.combine(dst, (a, 1.0 / get(b)), (b, -get(a) / get(b) / get(b)))
            }
            Op::Unary { .. } | Op::Binary { .. } | Op::Formula { .. } => {
                let program = machine.program;
                as_formula(op, program, |dst, args, f| self.formula(op, dst, args, f, machine, cx))
                    .transpose()?;
                return Ok(Step::Next);
            }
            Op::Draw { dst, .. }
            | Op::Length { dst, .. }
            | Op::Truth { dst, .. }
            | Op::Position { dst, .. } => self.ids[dst as usize] = CONSTANT,
            Op::Next { counter, dst, .. } if get(counter) != get(counter + 2) => {
                self.ids[dst as usize] = CONSTANT
            }
            Op::Box { dst, src, .. } => {
                self.dependence[dst as usize] = match self.ids[src as usize] {
                    CONSTANT => Dependence::None,
                    id => Dependence::From(id),
                };
            }
            Op::Unbox { dst, src, .. } => self.load(dst, src, 0, machine),
            Op::Element { dst, src, index, .. } => {
                self.load(dst, src, machine.offset(index), machine)
            }
            Op::Cell { dst, src, row, column, .. } => {
                self.load(dst, src, machine.cell_offset(src, row, column)?, machine);
            }
            Op::SetElement { dst, index, src, .. } => {
                return self.store(op, dst, machine.offset(index), src, machine, cx);
            }
            Op::SetCell { dst, row, column, src, .. } => {
                return self.store(
                    op,
                    dst,
                    machine.cell_offset(dst, row, column)?,
                    src,
                    machine,
                    cx,
                );
            }
            Op::Copy { dst, src } => {
                self.dependence[dst as usize] = self.dependence[src as usize];
                if self.dependence[dst as usize] == Dependence::Shadowed {
                    copy_slot(&mut self.shadows, dst, src)?;
                }
            }
            Op::Swap { dst, src } => {
                self.dependence.swap(dst as usize, src as usize);
                self.shadows.swap(dst as usize, src as usize);
            }
            Op::Release { slot } => self.shadows[slot as usize].shared = None,
            Op::Call { dst, site } | Op::Update { dst, site } => {
                return self.call(op, dst, site as usize, machine, cx).map(|()| Step::Next);
            }
            _ => {}
        }
        machine.step(op, cx)
    }

    #[inline(always)]
    fn combine(&mut self, dst: Reg, a: (Reg, f64), b: (Reg, f64)) {
        self.ids[dst as usize] = match (self.ids[a.0 as usize], self.ids[b.0 as usize]) {
            (CONSTANT, CONSTANT) => CONSTANT,
            (id, CONSTANT) if a.1 == 1.0 => id,
            (CONSTANT, id) if b.1 == 1.0 => id,
            (first, second) => {
                let out = self.tape.identify(1);
                self.tape.edge(out, first, a.1);
                self.tape.edge(out, second, b.1);
                out
            }
        };
    }

    fn formula(
        &mut self,
        op: &Op,
        dst: Reg,
        args: &[Reg],
        function: &dyn Elementwise,
        machine: &mut Machine,
        cx: &mut Context,
    ) -> Run {
        let values = machine.gather(Operands::from_iter(args.iter().copied()).padded);
        step_out_of_line(op, machine, cx)?;
        let is_active = |&reg: &Reg| self.ids[reg as usize] != CONSTANT;
        if !args.iter().any(is_active) || function.returns() == Returns::Logical {
            self.ids[dst as usize] = CONSTANT;
            return Ok(());
        }
        let (out, result) = (self.tape.identify(1), machine.get(dst));
        let columns: [&[f64]; MAX_ARITY] = std::array::from_fn(|k| &values[k..=k]);
        for (wrt, &reg) in
            args.iter().enumerate().filter(|&(_, &reg)| self.ids[reg as usize] != CONSTANT)
        {
            let mut slope = [0.0];
            if !function.slopes(&columns[..args.len()], &[result], wrt, &mut slope) {
                let mut at = |x: f64| -> Run<f64> {
                    // The registers go back as they were, whichever of them the step writes.
                    args.iter().zip(values).for_each(|(&reg, value)| machine.set(reg, value));
                    machine.set(reg, x);
                    step_out_of_line(op, machine, cx).map(|_| machine.get(dst))
                };
                let is_repeat = args[..wrt].contains(&reg);
                let h = step_size(values[wrt]);
                slope[0] = (at(values[wrt] + h)? - at(values[wrt] - h)?) / (2.0 * h)
                    * f64::from(!is_repeat);
                machine.set(reg, values[wrt]);
                machine.set(dst, result);
            }
            self.tape.edge(out, self.ids[reg as usize], slope[0]);
        }
        self.ids[dst as usize] = out;
        Ok(())
    }

    #[inline(always)]
    fn id_at(&self, slot: Slot, offset: usize) -> Id {
        match self.dependence[slot as usize] {
            Dependence::None => CONSTANT,
            Dependence::From(first) => first + offset,
            // `NA`, which builtins fill with, becomes zero too.
            Dependence::Shadowed => self.shadows[slot as usize].get().numbers[offset] as Id,
        }
    }

    #[inline(always)]
    fn load(&mut self, dst: Reg, src: Slot, offset: usize, machine: &Machine) {
        let is_within = offset < machine.value(src).numbers.len();
        self.ids[dst as usize] = if is_within { self.id_at(src, offset) } else { CONSTANT };
    }

    fn store(
        &mut self,
        op: &Op,
        dst: Slot,
        offset: usize,
        src: Reg,
        machine: &mut Machine,
        cx: &mut Context,
    ) -> Run<Step> {
        let id = self.ids[src as usize];
        if id == CONSTANT && self.dependence[dst as usize] == Dependence::None {
            return step_out_of_line(op, machine, cx);
        }
        self.shade(dst, machine)?;
        self.dependence[dst as usize] = Dependence::Shadowed;
        step_out_of_line(op, machine, cx)?;
        let (shadow, object) = (self.shadows[dst as usize].modify()?, machine.value(dst));
        shadow.numbers.resize(object.len(), 0.0);
        (shadow.numbers[offset], shadow.kind) = (id as f64, object.kind);
        Ok(Step::Next)
    }

    /// Makes the slot's shadow current.
    fn shade(&mut self, slot: Slot, machine: &Machine) -> Result<()> {
        let dependence = self.dependence[slot as usize];
        if dependence != Dependence::Shadowed {
            let shadow = self.shadows[slot as usize].blank();
            shadow.copy_from(machine.value(slot))?;
            match dependence {
                Dependence::From(first) => {
                    shadow
                        .numbers
                        .iter_mut()
                        .zip(first as i64..)
                        .for_each(|(x, id)| *x = id as f64);
                }
                _ => make_constant(shadow),
            }
        }
        Ok(())
    }

    /// Consecutive identities for the slot's numbers, if any depends on the input.
    #[inline(always)]
    fn consecutive(&mut self, slot: Slot, machine: &Machine) -> Option<Range<Id>> {
        let len = machine.value(slot).numbers.len();
        let first = match self.dependence[slot as usize] {
            Dependence::From(first) if len > 0 => first,
            Dependence::Shadowed if len > 0 => self.line_up(slot, len),
            _ => return None,
        };
        Some(first..first + len)
    }

    /// The first of `len` consecutive identities for a shadowed slot, which are new if need be.
    #[inline(never)]
    fn line_up(&mut self, slot: Slot, len: usize) -> Id {
        let ids = &self.shadows[slot as usize].get().numbers;
        if ids[0] >= 1.0 && ids.windows(2).all(|pair| pair[1] == pair[0] + 1.0) {
            return ids[0] as Id;
        }
        let first = self.tape.identify(len);
        ids.iter().zip(first..).for_each(|(&id, out)| self.tape.edge(out, id as Id, 1.0));
        first
    }

    fn call(
        &mut self,
        op: &Op,
        dst: Slot,
        index: usize,
        machine: &mut Machine,
        cx: &mut Context,
    ) -> Run {
        let site = &machine.program.calls[index];
        let is_active = |slot: Slot| self.dependence[slot as usize] != Dependence::None;
        let derivative = match &site.native {
            _ if !site.args.iter().any(|&(_, slot)| is_active(slot)) => Derivative::Zero,
            Native::Builtin(builtin) => builtin.derivative,
            Native::Elementwise(function) if function.returns() != Returns::Logical => {
                machine.call(dst, index, cx)?;
                if self.map(dst, index, &**function, machine) {
                    return Ok(());
                }
                Derivative::Differences
            }
            Native::Foreign => Derivative::Differences,
            _ => Derivative::Zero,
        };
        if let Derivative::Moves { formals, dots } = derivative {
            let given = formals.iter().filter_map(|&k| site.matched.get(k).copied());
            let data =
                given.chain(site.matched.dots.iter().filter(|_| dots).map(|&(_, slot)| slot));
            if data.clone().any(is_active_in(&self.dependence)) {
                self.move_identities(op, dst, data, machine, cx)?;
                return step_out_of_line(op, machine, cx).map(drop);
            }
        }
        step_out_of_line(op, machine, cx)?;
        self.dependence[dst as usize] = Dependence::None;
        match derivative {
            Derivative::Zero | Derivative::Moves { .. } => Ok(()),
            _ if machine.value(dst).kind < Kind::Double => Ok(()),
            _ if &*site.name == "sum"
                && site.matched.get(0).is_none()
                && self.are_numbers(index, machine) =>
            {
                self.total(dst, index, machine);
                Ok(())
            }
            Derivative::Pullback(rule)
                if !self.distrusts_rules && self.are_numbers(index, machine) =>
            {
                Ok(self.pull(dst, index, rule, machine)?)
            }
            _ => self.take_differences(dst, index, machine, cx),
        }
    }

    /// `sum()` is in nearly every density, and its rule needs none of the values.
    fn total(&mut self, dst: Slot, index: usize, machine: &Machine) {
        let out = self.tape.identify(1);
        for &slot in machine.program.calls[index].matched.iter() {
            if let Some(input) = self.consecutive(slot, machine) {
                self.tape.total(out, input);
            }
        }
        self.dependence[dst as usize] = Dependence::From(out);
    }

    fn are_numbers(&self, index: usize, machine: &Machine) -> bool {
        machine.program.calls[index]
            .matched
            .iter()
            .all(|&slot| machine.value(slot).kind <= Kind::Double)
    }

    /// Makes the call on the shadows of its data.
    fn move_identities(
        &mut self,
        op: &Op,
        dst: Slot,
        data: impl Iterator<Item = Slot> + Clone,
        machine: &mut Machine,
        cx: &mut Context,
    ) -> Run {
        data.clone().try_for_each(|slot| self.shade(slot, machine))?;
        let all = data.chain([dst]);
        let distinct =
            all.clone().enumerate().filter(|&(k, slot)| !all.clone().take(k).any(|s| s == slot));
        let mut exchange = |machine: &mut Machine| {
            for (_, slot) in distinct.clone() {
                std::mem::swap(&mut machine.slots[slot as usize], &mut self.shadows[slot as usize]);
            }
        };
        exchange(machine);
        let outcome = step_out_of_line(op, machine, cx);
        exchange(machine);
        self.dependence[dst as usize] = Dependence::Shadowed;
        outcome.map(drop)
    }

    /// Records an elementwise call that has been made. False if it has no formula for a slope.
    fn map(
        &mut self,
        dst: Slot,
        index: usize,
        function: &dyn Elementwise,
        machine: &Machine,
    ) -> bool {
        let site = &machine.program.calls[index];
        let (slots, results) = (&site.matched.formals, &machine.value(dst).numbers);
        let (mut inputs, mut columns) = ([const { None }; MAX_ARITY], [&[][..]; MAX_ARITY]);
        let mut repeated: [Vec<f64>; MAX_ARITY] = Default::default();
        for (k, (&slot, repeated)) in slots.iter().flatten().zip(&mut repeated).enumerate() {
            let arg = &machine.value(slot).numbers;
            if machine.value(slot).kind > Kind::Double || arg.is_empty() {
                return false;
            }
            (inputs[k], columns[k]) = (self.consecutive(slot, machine), arg);
            if arg.len() != 1 && arg.len() != results.len() {
                repeated.extend(arg.iter().cycle().take(results.len()));
                columns[k] = repeated;
            }
        }
        let out = self.tape.identify(results.len());
        self.dependence[dst as usize] = Dependence::From(out);
        inputs.into_iter().enumerate().all(|(wrt, input)| {
            input.is_none_or(|input| {
                if matches!(&*site.name, "+" | "-") && input.len() == results.len() {
                    let is_taken_away = &*site.name == "-" && wrt + 1 == slots.len();
                    self.tape.shift(out, input, if is_taken_away { -1.0 } else { 1.0 });
                    return true;
                }
                let slopes = self.tape.map(out, results.len(), input);
                function.slopes(&columns[..slots.len()], results, wrt, slopes)
            })
        })
    }

    fn pull(
        &mut self,
        dst: Slot,
        index: usize,
        rule: super::tape::Rule,
        machine: &Machine,
    ) -> Result<()> {
        let args = &machine.program.calls[index].matched;
        let start = self.tape.saved_count();
        for &slot in args.iter().chain([&dst]) {
            let holder = &machine.slots[slot as usize];
            self.tape.save(holder.get(), holder.shared.as_ref())?;
        }
        // Inputs must have their identities before the output has its own.
        for &slot in args.iter() {
            if let Some(input) = self.consecutive(slot, machine) {
                self.dependence[slot as usize] = Dependence::From(input.start);
            }
        }
        let out = self.tape.identify(machine.value(dst).len());
        for (wrt, &slot) in args.iter().enumerate() {
            if let Some(input) = self.consecutive(slot, machine) {
                self.tape.rule(out, input, rule, wrt, start..self.tape.saved_count());
            }
        }
        self.dependence[dst as usize] = Dependence::From(out);
        Ok(())
    }

    /// Differentiates one call numerically, by moving each number that depends on the input.
    fn take_differences(
        &mut self,
        dst: Slot,
        index: usize,
        machine: &mut Machine,
        cx: &mut Context,
    ) -> Run {
        let site = &machine.program.calls[index];
        let mut slots: Vec<Slot> = site
            .args
            .iter()
            .map(|&(_, slot)| slot)
            .filter(|&slot| is_active_in(&self.dependence)(slot))
            .collect();
        slots.sort_unstable();
        slots.dedup();
        if slots.iter().chain([&dst]).any(|&slot| machine.value(slot).kind == Kind::List) {
            return Err(Error::Unsupported(format!(
                "`{}()` has no derivative for a list",
                site.name
            ))
            .into());
        }
        let len = machine.value(dst).numbers.len();
        let out = self.tape.identify(len);
        let result = std::mem::take(&mut machine.slots[dst as usize]);
        for slot in slots {
            for offset in 0..machine.value(slot).numbers.len() {
                let (id, x) = (self.id_at(slot, offset), machine.value(slot).numbers[offset]);
                if id == CONSTANT {
                    continue;
                }
                let (h, slopes) = (step_size(x), self.tape.map(out, len, id..id + 1));
                slopes.fill(0.0);
                for sign in [1.0, -1.0] {
                    machine.slots[slot as usize].modify()?.numbers[offset] = x + sign * h;
                    let outcome = machine.call(dst, index, cx);
                    machine.slots[slot as usize].modify()?.numbers[offset] = x;
                    outcome?;
                    let moved = &machine.value(dst).numbers;
                    let at = |i| if moved.len() == len { recycled(moved, i) } else { f64::NAN };
                    slopes
                        .iter_mut()
                        .enumerate()
                        .for_each(|(i, slope)| *slope += sign * at(i) / (2.0 * h));
                }
            }
        }
        machine.slots[dst as usize] = result;
        self.dependence[dst as usize] =
            if len > 0 { Dependence::From(out) } else { Dependence::None };
        Ok(())
    }
}

fn is_active_in(dependence: &[Dependence]) -> impl Fn(Slot) -> bool {
    |slot| dependence[slot as usize] != Dependence::None
}

/// Keeps the recorder's loop small.
#[inline(never)]
fn step_out_of_line(op: &Op, machine: &mut Machine, cx: &mut Context) -> Run<Step> {
    machine.step(op, cx)
}

/// Small enough that a tiny positive number stays positive.
fn step_size(x: f64) -> f64 {
    let h = STEP * x.abs().max(1e-2);
    if x == 0.0 { h } else { h.min(x.abs() / 4.0).max(1e-300) }
}

fn make_constant(shadow: &mut Value) {
    shadow.numbers.fill(CONSTANT as f64);
    shadow.items.iter_mut().for_each(|item| make_constant(Arc::make_mut(item)));
}
