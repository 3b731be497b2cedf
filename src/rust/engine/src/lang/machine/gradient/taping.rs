//! Records a run on a tape. A number's identity is its place there.

use super::differences::{self, moved, slope_from, step_size};
use super::recorder::Recorder;
use super::shadows::{CONSTANT, Dependence, Id, Shadows};
use super::tape::{Rule, Tape};
use crate::error::Result;
use crate::host::Context;
use crate::lang::builtins::{Derivative, Elementwise, MAX_ARITY, Miss, Outcome, Returns, require};
use crate::lang::machine::Machine;
use crate::lang::machine::quick::{entry_offset, offset};
use crate::lang::program::{Cell, Conversion, Native, Op, Site};
use crate::value::Kind;
use std::ops::Range;

/// A tape beyond this many bytes is refused rather than left to exhaust memory.
const MAX_TAPE: usize = 1 << 31;

/// A call with more numbers to move than this for each input costs more than differencing the whole
/// program does.
const MAX_MOVED_PER_INPUT: usize = 4;

pub struct Taper {
    tape: Tape,
    shadows: Shadows,
    dim: usize,
    /// The site of the last call that R made in the last run, apart from those that show something.
    site_in_r: Option<u32>,
    /// How many runs in a row have had one.
    runs_in_r: usize,
    /// Set while a run is made again because a builtin's own rule deferred.
    distrusts_rules: bool,
}

impl<'p> Recorder<'p> for Taper {
    fn shadows(&mut self) -> &mut Shadows {
        &mut self.shadows
    }

    #[inline(always)]
    fn step_quickly(
        &mut self,
        op: Op,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome<bool> {
        if matches!(op, Op::Next { .. } | Op::Repeat { .. }) {
            self.check_size(0)?;
        }
        Ok(self.step_on_numbers(op, machine, cx))
    }

    fn steer(&mut self, _: Cell, _: &Machine<'p>) -> Outcome {
        Ok(())
    }

    fn note_call_in_r(&mut self, site: u32) {
        self.site_in_r = Some(site);
    }

    fn allow_effect(&mut self) -> Outcome {
        Ok(())
    }

    fn record_call(
        &mut self,
        site: &'p Site,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome {
        let kind = |cell: Cell| machine.slots[cell as usize].get().kind;
        let are_numbers = site.matched.iter().all(|&cell| kind(cell) <= Kind::Double);
        let derivative = if let Native::Builtin(builtin) = site.native {
            builtin.derivative
        } else {
            Derivative::Differences
        };
        match (derivative, kind(site.result), site.native.elementwise()) {
            (_, Kind::Null | Kind::Logical | Kind::Character, _) => Ok(()),
            (Derivative::Zero, ..) => Ok(()),
            _ if site.may_have_effect() => self.pass_through(site, machine),
            (Derivative::Differences, Kind::Integer, _) => Ok(()),
            (.., Some(function)) if are_numbers => match self.map(site, function, machine, cx) {
                Err(Miss::Defer) => self.take_differences(site, machine, cx),
                outcome => outcome,
            },
            _ if site.name == "sum" && site.matched.get(0).is_none() && are_numbers => {
                self.total(site, machine);
                Ok(())
            }
            (Derivative::Pullback(rule), ..) if !self.distrusts_rules && are_numbers => {
                Ok(self.pull(site, rule, machine)?)
            }
            _ => self.take_differences(site, machine, cx),
        }
    }
}

impl Taper {
    pub fn new(machine: &Machine) -> Self {
        Self {
            tape: Tape::default(),
            shadows: Shadows::new(machine),
            dim: 0,
            site_in_r: None,
            runs_in_r: 0,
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
        self.runs_in_r = if self.site_in_r.take().is_some() { self.runs_in_r + 1 } else { 0 };
        self.dim = gradient.len();
        for distrusts_rules in [false, true] {
            self.distrusts_rules = distrusts_rules;
            self.tape.clear();
            self.tape.identify(gradient.len());
            let result = match self.record(machine, cx) {
                Ok(result) => result,
                Err(Miss::Defer) => break,
                Err(Miss::Error(error)) => {
                    self.site_in_r = None;
                    return Err(error);
                }
            };
            // Nobody asks for the slope of a value that is not finite.
            let result =
                if machine.number().is_some_and(f64::is_finite) { result } else { CONSTANT };
            match self.tape.gradient(result, gradient) {
                Ok(()) => return Ok(true),
                Err(Miss::Defer) => {}
                Err(Miss::Error(error)) => return Err(error),
            }
        }
        Ok(false)
    }

    /// The site of a call that R makes in run after run.
    pub fn obstacle(&self) -> Option<u32> {
        /// Fewer may need R only because their points are far out.
        const PERSISTENT: usize = 10;
        self.site_in_r.filter(|_| self.runs_in_r >= PERSISTENT)
    }

    /// Notes a gradient that was found without a run.
    pub fn note_skipped(&mut self) {
        self.site_in_r = None;
    }

    fn check_size(&self, extra: usize) -> Result<()> {
        if self.tape.size().saturating_add(extra) > MAX_TAPE {
            return Err(crate::invalid!(
                "The density takes too many steps to differentiate. Give `gradient`."
            ));
        }
        Ok(())
    }

    /// Records an instruction on single numbers, if its quick case applies.
    #[inline(always)]
    fn step_on_numbers(&mut self, mut op: Op, machine: &mut Machine, cx: &mut Context) -> bool {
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
                return self.shadows.store(dst, offset(get(index)), src, machine, cx);
            }
            Op::SetEntry { dst, row, column, src } => {
                let offset = entry_offset(machine.slots[dst as usize].get(), get(row), get(column));
                return self.shadows.store(dst, offset.unwrap_or(0), src, machine, cx);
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
            (if slope == 0.0 { CONSTANT } else { self.shadows.id_at(cell, offset) }, slope)
        });
        let id = match (a.0, b.0) {
            (CONSTANT, CONSTANT) => CONSTANT,
            (id, CONSTANT) if a.1 == 1.0 => id,
            (CONSTANT, id) if b.1 == 1.0 => id,
            _ => {
                let out = self.tape.identify(1);
                self.tape.edge(out, a.0, a.1);
                self.tape.edge(out, b.0, b.1);
                out
            }
        };
        self.shadows.set(dst, Dependence::on(id));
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
            (values[k], ids[k]) = (machine.registers[cell as usize].x, self.shadows.id_at(cell, 0));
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
        self.shadows.set(dst, Dependence::on(out));
        true
    }

    /// Consecutive identities for a cell's numbers, if any depends on the input.
    #[inline(always)]
    fn consecutive(&mut self, cell: Cell, machine: &Machine) -> Option<Range<Id>> {
        let len = machine.slots[cell as usize].get().numbers.len();
        let first = match self.shadows.get(cell) {
            Dependence::From(first) if len > 0 => first,
            Dependence::Shadowed if len > 0 => self.line_up(cell, len),
            _ => return None,
        };
        Some(first..first + len)
    }

    /// The first of `len` consecutive identities for a shadowed cell, which are new if need be.
    #[inline(never)]
    fn line_up(&mut self, cell: Cell, len: usize) -> Id {
        let ids = self.shadows.ids(cell);
        if ids[0] >= 1.0 && ids.windows(2).all(|pair| pair[1] == pair[0] + 1.0) {
            return ids[0] as Id;
        }
        let first = self.tape.identify(len);
        ids.iter().zip(first..).for_each(|(&id, out)| self.tape.edge(out, id as Id, 1.0));
        first
    }

    /// `sum()` is in nearly every density, and its rule needs none of the values.
    fn total(&mut self, site: &Site, machine: &Machine) {
        let out = self.tape.identify(1);
        for &cell in site.matched.iter() {
            if let Some(input) = self.consecutive(cell, machine) {
                self.tape.total(out, input);
            }
        }
        self.shadows.set(site.result, Dependence::From(out));
    }

    fn pull(&mut self, site: &Site, rule: Rule, machine: &Machine) -> Result<()> {
        let (args, start) = (&site.matched, self.tape.saved_count());
        for &cell in args.iter().chain([&site.result]) {
            let holder = &machine.slots[cell as usize];
            self.tape.save(holder.get(), holder.shared.as_ref())?;
        }
        // Inputs must have their identities before the output has its own.
        for &cell in args.iter() {
            if let Some(input) = self.consecutive(cell, machine) {
                self.shadows.set(cell, Dependence::From(input.start));
            }
        }
        let out = self.tape.identify(machine.slots[site.result as usize].get().len());
        for (wrt, &cell) in args.iter().enumerate() {
            if let Some(input) = self.consecutive(cell, machine) {
                self.tape.rule(out, input, rule, wrt, start..self.tape.saved_count());
            }
        }
        self.shadows.set(site.result, Dependence::From(out));
        Ok(())
    }

    /// Records an elementwise call that has been made.
    fn map(
        &mut self,
        site: &Site,
        function: &dyn Elementwise,
        machine: &Machine,
        cx: &Context,
    ) -> Outcome {
        let value = |cell: Cell| machine.slots[cell as usize].get();
        let (cells, results) = (&site.matched.formals, &value(site.result).numbers);
        if results.is_empty() {
            return Ok(());
        }
        let (mut inputs, mut columns) = ([const { None }; MAX_ARITY], [&[][..]; MAX_ARITY]);
        let mut repeated: [Vec<f64>; MAX_ARITY] = Default::default();
        for (k, (&cell, repeated)) in cells.iter().flatten().zip(&mut repeated).enumerate() {
            let arg = &value(cell).numbers;
            require((1..=results.len()).contains(&arg.len()))?;
            (inputs[k], columns[k]) = (self.consecutive(cell, machine), arg);
            if arg.len() != 1 && arg.len() != results.len() {
                repeated.extend(arg.iter().cycle().take(results.len()));
                columns[k] = repeated;
            }
        }
        let out = self.tape.identify(results.len());
        self.shadows.set(site.result, Dependence::From(out));
        for (wrt, input) in
            inputs.into_iter().enumerate().filter_map(|(k, input)| Some((k, input?)))
        {
            if matches!(site.name, "+" | "-") && input.len() == results.len() {
                let is_taken_away = site.name == "-" && wrt + 1 == cells.len();
                self.tape.shift(out, input, if is_taken_away { -1.0 } else { 1.0 });
            } else {
                let slopes = self.tape.map(out, results.len(), input);
                differences::slopes(function, &columns[..cells.len()], results, wrt, slopes, cx)?;
            }
        }
        Ok(())
    }

    /// An effect must not be repeated, so its value can be followed only if, like that of `print()`,
    /// it is an argument.
    fn pass_through(&mut self, site: &Site, machine: &Machine) -> Outcome {
        let value = |cell: Cell| machine.slots[cell as usize].get();
        let is_result = |&cell: &Cell| {
            value(cell).kind == Kind::Double && value(cell).numbers == value(site.result).numbers
        };
        let mut active = site
            .operands
            .iter()
            .map(|&(cell, _)| cell)
            .filter(|&cell| self.shadows.is_active(cell));
        let source = active.find(is_result).ok_or(Miss::Defer)?;
        Ok(self.shadows.copy(site.result, source)?)
    }

    /// Differentiates one call numerically, by moving each number that depends on the input.
    fn take_differences<'p>(
        &mut self,
        site: &'p Site,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome {
        let (dst, operands) = (site.result as usize, site.operands.iter().map(|&(cell, _)| cell));
        let mut cells: Vec<Cell> = operands.filter(|&cell| self.shadows.is_active(cell)).collect();
        cells.sort_unstable();
        cells.dedup();
        let value = |cell: &Cell| machine.slots[*cell as usize].get();
        require(cells.iter().chain([&site.result]).all(|cell| value(cell).kind <= Kind::Double))?;
        // In an elementwise call all of an argument can move at once.
        let is_elementwise = site.native.elementwise().is_some();
        let len = value(&site.result).len();
        let count: usize =
            cells.iter().map(|cell| if is_elementwise { 1 } else { value(cell).len() }).sum();
        require(
            count <= MAX_MOVED_PER_INPUT * self.dim && self.check_size(8 * len * count).is_ok(),
        )?;
        let inputs: Vec<_> = cells
            .iter()
            .filter_map(|&cell| Some((cell as usize, self.consecutive(cell, machine)?)))
            .collect();
        let (out, result) = (self.tape.identify(len), std::mem::take(&mut machine.slots[dst]));
        for (cell, ids) in inputs {
            let (width, xs) = (
                if is_elementwise { ids.len() } else { 1 },
                machine.slots[cell].get().numbers.clone(),
            );
            for (start, xs) in (0..).step_by(width).zip(xs.chunks(width)) {
                let slopes = self.tape.map(out, len, ids.start + start..ids.start + start + width);
                for sign in [-1.0, 1.0] {
                    let numbers = &mut machine.slots[cell].modify()?.numbers[start..];
                    numbers.iter_mut().zip(xs).for_each(|(x, &here)| *x = moved(here, sign));
                    let outcome = machine.evaluate(site, cx);
                    machine.slots[cell].modify()?.numbers[start..][..width].copy_from_slice(xs);
                    outcome?;
                    let sides = &machine.slots[dst].get().numbers;
                    for (i, (slope, &here)) in
                        slopes.iter_mut().zip(&result.get().numbers).enumerate()
                    {
                        let side = if sides.len() == len { sides[i] } else { f64::NAN };
                        *slope = if sign < 0.0 {
                            side
                        } else {
                            slope_from([*slope, here, side], step_size(xs[i % width]))
                        };
                    }
                }
            }
        }
        machine.slots[dst] = result;
        machine.settle(dst);
        self.shadows
            .set(site.result, if len > 0 { Dependence::From(out) } else { Dependence::None });
        Ok(())
    }
}
