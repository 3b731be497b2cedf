//! Runs a program while recording it on a tape.

use super::cells::{Holder, copy_slot, tag};
use super::quick::{entry_offset, offset};
use super::tape::{CONSTANT, Id, Tape};
use super::{Halt, Machine};
use crate::error::{Error, Result};
use crate::host::Context;
use crate::lang::builtins::{
    Derivative, Elementwise, MAX_ARITY, Miss, Outcome, Returns, recycled, require,
};
use crate::lang::program::{Cell, Conversion, Native, Op, Site};
use crate::value::{Kind, Value};
use std::ops::Range;
use std::sync::Arc;

/// A tape beyond this many bytes is refused rather than left to exhaust memory.
const MAX_TAPE: usize = 1 << 31;
/// The cube root of the machine epsilon, at which a central difference errs least.
const STEP: f64 = 6e-6;

/// Which of a cell's numbers depend on the input.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Dependence {
    None,
    /// All do, with consecutive identities from this one.
    From(Id),
    /// The cell's shadow says: it is the same value with identities for numbers.
    Shadowed,
}

impl Dependence {
    #[inline(always)]
    fn on(id: Id) -> Self {
        if id == CONSTANT { Dependence::None } else { Dependence::From(id) }
    }
}

pub struct Recorder {
    tape: Tape,
    dependence: Vec<Dependence>,
    shadows: Vec<Holder>,
    /// Set while a call is made again because a builtin's own rule deferred.
    distrusts_rules: bool,
}

/// A handler's jump is not followed: the gradient is then found by differences.
impl From<Halt> for Miss {
    fn from(halt: Halt) -> Self {
        if let Halt::Error(error) = halt { Miss::Error(*error) } else { Miss::Defer }
    }
}

impl Recorder {
    pub fn new(machine: &Machine) -> Self {
        Self {
            tape: Tape::default(),
            dependence: vec![Dependence::None; machine.slots.len()],
            shadows: machine.slots.iter().map(|_| Holder::default()).collect(),
            distrusts_rules: false,
        }
    }

    /// Runs the machine, and writes the gradient of its result with respect to its first input.
    /// False if the run did something that has no derivative here.
    pub fn run(
        &mut self,
        machine: &mut Machine,
        gradient: &mut [f64],
        cx: &mut Context,
    ) -> Result<bool> {
        for distrusts_rules in [false, true] {
            self.distrusts_rules = distrusts_rules;
            machine.start(cx)?;
            let recorded = self.record(machine, gradient.len(), cx);
            let outcome =
                if let Err(Miss::Error(error)) = &recorded { Err(error.clone()) } else { Ok(()) };
            machine.finish(outcome, cx)?;
            let Ok(result) = recorded else { break };
            match self.tape.gradient(result, gradient) {
                Ok(()) => return Ok(true),
                Err(Miss::Error(error)) => return Err(error),
                Err(Miss::Defer) => {}
            }
        }
        Ok(false)
    }

    fn record(&mut self, machine: &mut Machine, dim: usize, cx: &mut Context) -> Outcome<Id> {
        self.tape.clear();
        self.dependence[0] = Dependence::From(self.tape.identify(dim));
        loop {
            let op = machine.program.code[machine.at];
            if matches!(op, Op::Next { .. } | Op::Repeat { .. }) && self.tape.size() > MAX_TAPE {
                return Err(too_long().into());
            }
            if !self.step_quickly(op, machine, cx) && self.step_slowly(op, machine, cx)? {
                let result = machine.result as Cell;
                return Ok(if machine.number().is_some() {
                    self.id_at(result, 0)
                } else {
                    CONSTANT
                });
            }
        }
    }

    /// Records an instruction on single numbers, if its quick case applies.
    #[inline(always)]
    fn step_quickly(&mut self, mut op: Op, machine: &mut Machine, cx: &mut Context) -> bool {
        let get = |cell: Cell| machine.registers[cell as usize];
        let (dst, sources) = match op {
            Op::Copy { dst, src } | Op::Move { dst, src } => (dst, [(src, 0, 1.0), (src, 0, 0.0)]),
            Op::Add { dst, a, b } => (dst, [(a, 0, 1.0), (b, 0, 1.0)]),
            Op::Subtract { dst, a, b } => (dst, [(a, 0, 1.0), (b, 0, -1.0)]),
            Op::Multiply { dst, a, b } => (dst, [(a, 0, get(b).x), (b, 0, get(a).x)]),
            Op::Divide { dst, a, b } => {
                (dst, [(a, 0, 1.0 / get(b).x), (b, 0, -get(a).x / get(b).x / get(b).x)])
            }
            Op::Square { dst, a } => (dst, [(a, 0, 2.0 * get(a).x), (a, 0, 0.0)]),
            Op::Extreme { dst, a, b, is_max } => {
                let is_second = if is_max { get(b).x > get(a).x } else { get(b).x < get(a).x };
                (dst, [(if is_second { b } else { a }, 0, 1.0), (a, 0, 0.0)])
            }
            Op::Convert {
                dst,
                a,
                to: Conversion::Same | Conversion::Unnamed | Conversion::Double,
            } => (dst, [(a, 0, 1.0), (a, 0, 0.0)]),
            Op::Element { dst, src, index, .. } => {
                (dst, [(src, offset(get(index)), 1.0), (src, 0, 0.0)])
            }
            Op::Entry { dst, src, row, column } => {
                let offset = entry_offset(machine.slots[src as usize].get(), get(row), get(column));
                (dst, [(src, offset.unwrap_or(0), 1.0), (src, 0, 0.0)])
            }
            Op::Choose { dst, test, yes, no } => {
                (dst, [(if get(test).x != 0.0 { yes } else { no }, 0, 1.0), (test, 0, 0.0)])
            }
            Op::Unary { .. } | Op::Binary { .. } | Op::Formula { .. } => {
                return self.formula(op, machine, cx);
            }
            Op::SetElement { dst, index, src } => {
                return self.store(dst, offset(get(index)), src, machine, cx);
            }
            Op::SetEntry { dst, row, column, src } => {
                let offset = entry_offset(machine.slots[dst as usize].get(), get(row), get(column));
                return self.store(dst, offset.unwrap_or(0), src, machine, cx);
            }
            Op::Next { counter, dst, .. } if get(counter).x != get(counter + 2).x => {
                let slope = if get(counter + 3).is_number() { 0.0 } else { 1.0 };
                (dst, [(counter + 3, get(counter).x as usize, slope), (counter, 0, 0.0)])
            }
            Op::Settle { dst, .. }
            | Op::Conclude { dst, .. }
            | Op::Picks { arm: dst, .. }
            | Op::Closure { dst, .. } => (dst, [(dst, 0, 0.0); 2]),
            _ => match op.quick_result() {
                Some(&mut dst) => (dst, [(dst, 0, 0.0); 2]),
                None => return machine.step_quickly(cx),
            },
        };
        if !machine.step_quickly(cx) {
            return false;
        }
        let [a, b] = sources.map(|(cell, offset, slope)| {
            (if slope == 0.0 { CONSTANT } else { self.id_at(cell, offset) }, slope)
        });
        self.dependence[dst as usize] = Dependence::on(match (a.0, b.0) {
            (CONSTANT, CONSTANT) => CONSTANT,
            (id, CONSTANT) if a.1 == 1.0 => id,
            (CONSTANT, id) if b.1 == 1.0 => id,
            _ => {
                let out = self.tape.identify(1);
                self.tape.edge(out, a.0, a.1);
                self.tape.edge(out, b.0, b.1);
                out
            }
        });
        true
    }

    /// A function of single numbers, unless it has no formula for a slope.
    fn formula(&mut self, mut op: Op, machine: &mut Machine, cx: &mut Context) -> bool {
        let site = machine.program.site_at(machine.at);
        let (Some(&mut dst), Some(function)) = (op.quick_result(), site.native.elementwise())
        else {
            return false;
        };
        let (mut values, mut ids, count) =
            ([0.0; MAX_ARITY], [CONSTANT; MAX_ARITY], site.matched.formals.len());
        for (k, &cell) in site.matched.iter().enumerate() {
            if !machine.registers[cell as usize].is_number() {
                return false;
            }
            (values[k], ids[k]) = (machine.registers[cell as usize].x, self.id_at(cell, 0));
        }
        let (at, earlier) = (machine.at, machine.registers[dst as usize]);
        if !machine.step_quickly(cx) {
            return false;
        }
        let is_active = ids != [CONSTANT; MAX_ARITY] && function.returns() != Returns::Logical;
        let out = if is_active { self.tape.identify(1) } else { CONSTANT };
        let columns: [&[f64]; MAX_ARITY] = std::array::from_fn(|k| &values[k..=k]);
        for wrt in (0..count).filter(|&k| is_active && ids[k] != CONSTANT) {
            let mut slope = [0.0];
            if !function.slopes(
                &columns[..count],
                &[machine.registers[dst as usize].x],
                wrt,
                &mut slope,
            ) {
                (machine.at, machine.registers[dst as usize]) = (at, earlier);
                return false;
            }
            self.tape.edge(out, ids[wrt], slope[0]);
        }
        self.dependence[dst as usize] = Dependence::on(out);
        true
    }

    #[inline(always)]
    fn id_at(&self, cell: Cell, offset: usize) -> Id {
        match self.dependence[cell as usize] {
            Dependence::None => CONSTANT,
            Dependence::From(first) => first + offset,
            // `NA`, which builtins fill with, becomes zero too.
            Dependence::Shadowed => self.shadows[cell as usize]
                .get()
                .numbers
                .get(offset)
                .map_or(CONSTANT, |&id| id as Id),
        }
    }

    fn store(
        &mut self,
        dst: Cell,
        offset: usize,
        src: Cell,
        machine: &mut Machine,
        cx: &mut Context,
    ) -> bool {
        let id = self.id_at(src, 0);
        if id == CONSTANT && self.dependence[dst as usize] == Dependence::None {
            return machine.step_quickly(cx);
        }
        let is_boxed = machine.registers[dst as usize].tag == tag::BOXED;
        if !is_boxed
            || self.shade(dst, machine).is_err()
            || self.shadows[dst as usize].modify().is_err()
        {
            return false;
        }
        self.dependence[dst as usize] = Dependence::Shadowed;
        let is_done = machine.step_quickly(cx);
        if is_done {
            let (shadow, object) =
                (&mut self.shadows[dst as usize].own, machine.slots[dst as usize].get());
            shadow.numbers.resize(object.len(), 0.0);
            (shadow.numbers[offset], shadow.kind) = (id as f64, object.kind);
        }
        is_done
    }

    /// Records the general case of an instruction, and says whether that ended the run.
    #[inline(never)]
    fn step_slowly(
        &mut self,
        mut op: Op,
        machine: &mut Machine,
        cx: &mut Context,
    ) -> Outcome<bool> {
        let (program, at) = (machine.program, machine.at);
        let is_active = |cell: Cell| self.dependence[cell as usize] != Dependence::None;
        match op {
            Op::Copy { dst, src } => self.copy(dst, src)?,
            Op::Move { dst, src } => self.take(dst, src),
            Op::Call { .. } => {
                self.call(program.site_at(at), machine, cx)?;
                machine.at += 1;
                return Ok(false);
            }
            Op::Update { dst }
            | Op::SetElement { dst, .. }
            | Op::SetEntry { dst, .. }
            | Op::UpdateWithin { dst, .. } => {
                let site = program.site_at(at);
                if site.args.iter().any(|&(_, cell)| is_active(cell)) {
                    machine.gather(site, cx)?;
                    let Native::Builtin(builtin) = site.native else { return Err(Miss::Defer) };
                    let Derivative::Moves { formals, dots } = builtin.derivative else {
                        return Err(Miss::Defer);
                    };
                    self.on_shadows(moved_cells(site, formals, dots), dst, machine, |machine| {
                        machine.execute(cx).map(drop)
                    })?;
                    machine.at = at;
                }
            }
            Op::Count { counter, variable } | Op::Over { counter, variable } => {
                // A range that starts at a fraction moves with its start.
                let start = if let Op::Count { .. } = op {
                    program.site_at(at).args.first().map(|arg| arg.1)
                } else {
                    None
                };
                require(
                    !start.is_some_and(|start| program.site_at(at).name == ":" && is_active(start)),
                )?;
                self.dependence[variable as usize] = Dependence::None;
                start.inspect(|_| self.dependence[counter as usize + 3] = Dependence::None);
            }
            Op::Next { counter, dst, .. } => {
                let position = machine.registers[counter as usize].x;
                if position != machine.registers[counter as usize + 2].x {
                    let is_counting = machine.registers[counter as usize + 3].is_number();
                    self.take_part(
                        dst,
                        if is_counting { counter } else { counter + 3 },
                        position as usize,
                    );
                }
            }
            Op::Unpack { list, frame, .. } => {
                for variable in &program.frames[frame as usize].variables {
                    let position = machine.slots[list as usize].get().position(&variable.name);
                    position
                        .zip(variable.cell)
                        .inspect(|&(position, cell)| self.take_part(cell, list, position));
                }
            }
            Op::Settle { dst, .. }
            | Op::Conclude { dst, .. }
            | Op::Picks { arm: dst, .. }
            | Op::Environment { dst, .. } => {
                self.dependence[dst as usize] = Dependence::None;
            }
            Op::Branch { .. } => {
                self.dependence[program.site_at(at).result as usize] = Dependence::None
            }
            _ => {
                if let Some(&mut dst) = op.quick_result() {
                    let site = program.site_at(at);
                    machine.note_names(op);
                    self.call(site, machine, cx)?;
                    if dst != site.result {
                        self.take(dst, site.result);
                        machine.take_value(dst as usize, site.result as usize);
                    }
                    machine.at += 1;
                    return Ok(false);
                }
            }
        }
        Ok(machine.execute(cx)?)
    }

    fn copy(&mut self, dst: Cell, src: Cell) -> Result<()> {
        self.dependence[dst as usize] = self.dependence[src as usize];
        if self.dependence[dst as usize] == Dependence::Shadowed && dst != src {
            copy_slot(&mut self.shadows, dst as usize, src as usize)?;
        }
        Ok(())
    }

    fn take(&mut self, dst: Cell, src: Cell) {
        self.dependence[dst as usize] = self.dependence[src as usize];
        self.shadows.swap(dst as usize, src as usize);
        self.shadows[src as usize].shared = None;
    }

    /// Has `dst` depend on the input as one element of a vector or a list does.
    fn take_part(&mut self, dst: Cell, src: Cell, position: usize) {
        let is_shadowed = self.dependence[src as usize] == Dependence::Shadowed;
        let item =
            self.shadows[src as usize].get().items.get(position).filter(|_| is_shadowed).cloned();
        self.dependence[dst as usize] = if item.is_some() {
            Dependence::Shadowed
        } else {
            Dependence::on(self.id_at(src, position))
        };
        self.shadows[dst as usize].shared = item;
    }

    /// Makes the shadow current for a cell whose value is in its slot.
    fn shade(&mut self, cell: Cell, machine: &Machine) -> Result<()> {
        let dependence = self.dependence[cell as usize];
        if dependence != Dependence::Shadowed {
            let shadow = self.shadows[cell as usize].blank();
            shadow.copy_from(machine.slots[cell as usize].get())?;
            match dependence {
                Dependence::From(first) => {
                    shadow.numbers.iter_mut().zip(first as i64..).for_each(|(x, id)| *x = id as f64)
                }
                _ => make_constant(shadow),
            }
        }
        Ok(())
    }

    /// Consecutive identities for a cell's numbers, if any depends on the input.
    #[inline(always)]
    fn consecutive(&mut self, cell: Cell, machine: &Machine) -> Option<Range<Id>> {
        let len = machine.slots[cell as usize].get().numbers.len();
        let first = match self.dependence[cell as usize] {
            Dependence::From(first) if len > 0 => first,
            Dependence::Shadowed if len > 0 => self.line_up(cell, len),
            _ => return None,
        };
        Some(first..first + len)
    }

    /// The first of `len` consecutive identities for a shadowed cell, which are new if need be.
    #[inline(never)]
    fn line_up(&mut self, cell: Cell, len: usize) -> Id {
        let ids = &self.shadows[cell as usize].get().numbers;
        if ids[0] >= 1.0 && ids.windows(2).all(|pair| pair[1] == pair[0] + 1.0) {
            return ids[0] as Id;
        }
        let first = self.tape.identify(len);
        ids.iter().zip(first..).for_each(|(&id, out)| self.tape.edge(out, id as Id, 1.0));
        first
    }

    /// Makes and records the general call of a site.
    fn call<'p>(&mut self, site: &'p Site, machine: &mut Machine<'p>, cx: &mut Context) -> Outcome {
        machine.gather(site, cx)?;
        let dst = site.result;
        let is_active = |cell: Cell| self.dependence[cell as usize] != Dependence::None;
        let derivative = match &site.native {
            // R may read any variable.
            Native::Evaluate if !machine.variables.mirrors.is_empty() => return Err(Miss::Defer),
            _ if !site.operands.iter().any(|&(cell, _)| is_active(cell)) => Derivative::Zero,
            Native::Builtin(builtin) => builtin.derivative,
            Native::Foreign if matches!(site.name, ".stop" | ".warn") => Derivative::Zero,
            native if native.elementwise().is_some_and(|f| f.returns() == Returns::Logical) => {
                Derivative::Zero
            }
            _ => Derivative::Differences,
        };
        if let Derivative::Moves { formals, dots } = derivative {
            if moved_cells(site, formals, dots).any(is_active) {
                self.on_shadows(moved_cells(site, formals, dots), dst, machine, |machine| {
                    machine.evaluate(site, cx)
                })?;
                machine.evaluate(site, cx)?;
                return require(machine.slots[dst as usize].get().kind != Kind::Opaque);
            }
        }
        machine.evaluate(site, cx)?;
        self.dependence[dst as usize] = Dependence::None;
        let are_numbers = site
            .matched
            .iter()
            .all(|&cell| machine.slots[cell as usize].get().kind <= Kind::Double);
        match derivative {
            Derivative::Zero | Derivative::Moves { .. } => Ok(()),
            _ if matches!(
                machine.slots[dst as usize].get().kind,
                Kind::Null | Kind::Logical | Kind::Integer | Kind::Character
            ) =>
            {
                Ok(())
            }
            _ if site
                .native
                .elementwise()
                .is_some_and(|function| self.map(site, function, machine)) =>
            {
                Ok(())
            }
            _ if site.name == "sum" && site.matched.get(0).is_none() && are_numbers => {
                Ok(self.total(site, machine))
            }
            Derivative::Pullback(rule) if !self.distrusts_rules && are_numbers => {
                Ok(self.pull(site, rule, machine)?)
            }
            _ => self.take_differences(site, machine, cx),
        }
    }

    /// `sum()` is in nearly every density, and its rule needs none of the values.
    fn total(&mut self, site: &Site, machine: &Machine) {
        let out = self.tape.identify(1);
        for &cell in site.matched.iter() {
            if let Some(input) = self.consecutive(cell, machine) {
                self.tape.total(out, input);
            }
        }
        self.dependence[site.result as usize] = Dependence::From(out);
    }

    /// Runs `body` with the shadows of some cells in place of their values, to make that of `dst`.
    fn on_shadows<'p>(
        &mut self,
        data: impl Iterator<Item = Cell> + Clone,
        dst: Cell,
        machine: &mut Machine<'p>,
        body: impl FnOnce(&mut Machine<'p>) -> super::Run,
    ) -> Outcome {
        data.clone().try_for_each(|cell| self.shade(cell, machine))?;
        let all = data.chain([dst]).map(|cell| cell as usize);
        let distinct = all
            .clone()
            .enumerate()
            .filter(|&(k, cell)| !all.clone().take(k).any(|own| own == cell));
        let registers: Vec<_> =
            distinct.clone().map(|(_, cell)| (cell, machine.registers[cell])).collect();
        for &(cell, _) in &registers {
            std::mem::swap(&mut machine.slots[cell], &mut self.shadows[cell]);
            machine.registers[cell] = super::Register::BOXED;
        }
        let outcome = body(machine);
        if machine.registers[dst as usize].is_number() {
            machine.spill(dst as usize);
        }
        for &(cell, register) in &registers {
            std::mem::swap(&mut machine.slots[cell], &mut self.shadows[cell]);
            machine.registers[cell] = register;
        }
        self.dependence[dst as usize] = Dependence::Shadowed;
        Ok(outcome?)
    }

    /// Records an elementwise call that has been made. False if it has no formula for a slope.
    fn map(&mut self, site: &Site, function: &dyn Elementwise, machine: &Machine) -> bool {
        let value = |cell: Cell| machine.slots[cell as usize].get();
        let (cells, results) = (&site.matched.formals, &value(site.result).numbers);
        let (mut inputs, mut columns) = ([const { None }; MAX_ARITY], [&[][..]; MAX_ARITY]);
        let mut repeated: [Vec<f64>; MAX_ARITY] = Default::default();
        for (k, (&cell, repeated)) in cells.iter().flatten().zip(&mut repeated).enumerate() {
            let arg = &value(cell).numbers;
            if arg.is_empty() {
                return false;
            }
            (inputs[k], columns[k]) = (self.consecutive(cell, machine), arg);
            if arg.len() != 1 && arg.len() != results.len() {
                repeated.extend(arg.iter().cycle().take(results.len()));
                columns[k] = repeated;
            }
        }
        let out = self.tape.identify(results.len());
        self.dependence[site.result as usize] = Dependence::From(out);
        inputs.into_iter().enumerate().all(|(wrt, input)| {
            input.is_none_or(|input| {
                if matches!(site.name, "+" | "-") && input.len() == results.len() {
                    let is_taken_away = site.name == "-" && wrt + 1 == cells.len();
                    self.tape.shift(out, input, if is_taken_away { -1.0 } else { 1.0 });
                    return true;
                }
                let slopes = self.tape.map(out, results.len(), input);
                function.slopes(&columns[..cells.len()], results, wrt, slopes)
            })
        })
    }

    fn pull(&mut self, site: &Site, rule: super::tape::Rule, machine: &Machine) -> Result<()> {
        let (args, start) = (&site.matched, self.tape.saved_count());
        for &cell in args.iter().chain([&site.result]) {
            let holder = &machine.slots[cell as usize];
            self.tape.save(holder.get(), holder.shared.as_ref())?;
        }
        // Inputs must have their identities before the output has its own.
        for &cell in args.iter() {
            if let Some(input) = self.consecutive(cell, machine) {
                self.dependence[cell as usize] = Dependence::From(input.start);
            }
        }
        let out = self.tape.identify(machine.slots[site.result as usize].get().len());
        for (wrt, &cell) in args.iter().enumerate() {
            if let Some(input) = self.consecutive(cell, machine) {
                self.tape.rule(out, input, rule, wrt, start..self.tape.saved_count());
            }
        }
        self.dependence[site.result as usize] = Dependence::From(out);
        Ok(())
    }

    /// Differentiates one call numerically, by moving each number that depends on the input.
    fn take_differences<'p>(
        &mut self,
        site: &'p Site,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome {
        let dst = site.result as usize;
        let operands = site.operands.iter().map(|&(cell, _)| cell);
        let mut cells: Vec<Cell> =
            operands.filter(|&cell| self.dependence[cell as usize] != Dependence::None).collect();
        cells.sort_unstable();
        cells.dedup();
        require(
            cells
                .iter()
                .chain([&site.result])
                .all(|&cell| machine.slots[cell as usize].get().kind <= Kind::Double),
        )?;
        let len = machine.slots[dst].get().numbers.len();
        let out = self.tape.identify(len);
        let result = std::mem::take(&mut machine.slots[dst]);
        for cell in cells {
            for offset in 0..machine.slots[cell as usize].get().numbers.len() {
                let (id, x) =
                    (self.id_at(cell, offset), machine.slots[cell as usize].get().numbers[offset]);
                if id == CONSTANT {
                    continue;
                }
                let (h, slopes) = (step_size(x), self.tape.map(out, len, id..id + 1));
                slopes.fill(0.0);
                for sign in [1.0, -1.0] {
                    machine.slots[cell as usize].modify()?.numbers[offset] = x + sign * h;
                    let outcome = machine.evaluate(site, cx);
                    machine.slots[cell as usize].modify()?.numbers[offset] = x;
                    outcome?;
                    let moved = &machine.slots[dst].get().numbers;
                    let at = |i| if moved.len() == len { recycled(moved, i) } else { f64::NAN };
                    slopes
                        .iter_mut()
                        .enumerate()
                        .for_each(|(i, slope)| *slope += sign * at(i) / (2.0 * h));
                }
            }
        }
        machine.slots[dst] = result;
        machine.settle(dst);
        self.dependence[dst] = if len > 0 { Dependence::From(out) } else { Dependence::None };
        Ok(())
    }
}

/// The arguments whose numbers a builtin moves to its result.
fn moved_cells<'s>(
    site: &'s Site,
    formals: &'static [usize],
    dots: bool,
) -> impl Iterator<Item = Cell> + Clone + 's {
    let given = formals.iter().filter_map(|&k| site.matched.get(k).copied());
    given.chain(site.matched.dots.iter().filter(move |_| dots).map(|&(_, cell)| cell))
}

fn too_long() -> Error {
    crate::invalid!("The density takes too many steps to differentiate. Give `gradient`.")
}

/// Small enough that a tiny positive number stays positive.
pub fn step_size(x: f64) -> f64 {
    let h = STEP * x.abs().max(1e-2);
    if x == 0.0 { h } else { h.min(x.abs() / 4.0).max(1e-300) }
}

fn make_constant(shadow: &mut Value) {
    shadow.numbers.fill(CONSTANT as f64);
    shadow.items.iter_mut().for_each(|item| make_constant(Arc::make_mut(item)));
}
