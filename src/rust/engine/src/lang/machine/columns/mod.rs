//! Runs a scalar program on many points at once, each instruction over a whole column.
//!
//! A branch splits the points and each side sees only its own, so nothing is computed that R would
//! not compute. At anything unusual it gives up, and the points are taken one at a time.

mod vectors;

use super::Machine;
use crate::host::Context;
use crate::lang::builtins::operators::{ADD, DIVIDE, MULTIPLY, SUBTRACT};
use crate::lang::builtins::{Elementwise, MAX_ARITY, Miss, Outcome, recycled, require};
use crate::lang::program::{
    Expect, NA_IS_FALSE, Op, Place, Program, Reg, Slot, kind_code, kind_from_code,
};
use crate::value::{INTEGER_MAX, Kind};
use vectors::{Form, Unrolled};

/// Points in a column: enough to hide the dispatch, few enough to stay in the first cache.
pub const WIDTH: usize = 256;
const INPUT: Slot = 0;

/// Whether a program can run by columns: it only goes forward, and its vectors can be unrolled.
pub fn is_suited(program: &Program) -> bool {
    let suits = |(at, op): (usize, &Op)| match *op {
        Op::Position { src, .. } => src == INPUT,
        Op::Call { site, .. } => vectors::can_unroll(&program.calls[site as usize], program),
        Op::Jump { to } => to as usize > at,
        Op::Branch { yes, no, .. } => yes.min(no) as usize > at,
        Op::Move { .. } | Op::CheckInteger { .. } | Op::Fail { .. } | Op::Return => true,
        Op::Box { .. } | Op::Unbox { .. } | Op::Length { .. } | Op::Element { .. } => true,
        Op::Copy { .. } | Op::Swap { .. } => true,
        _ => as_formula(op, program, |_, _, _| ()).is_some(),
    };
    program.result.is_some() && program.code.iter().enumerate().all(suits)
}

/// Shows `visit` an instruction that computes a function of registers.
#[inline(always)]
pub(super) fn as_formula<T>(
    op: &Op,
    program: &Program,
    visit: impl FnOnce(Reg, &[Reg], &dyn Elementwise) -> T,
) -> Option<T> {
    Some(match *op {
        Op::Add { dst, a, b } => visit(dst, &[a, b], &&ADD),
        Op::Subtract { dst, a, b } => visit(dst, &[a, b], &&SUBTRACT),
        Op::Multiply { dst, a, b } => visit(dst, &[a, b], &&MULTIPLY),
        Op::Divide { dst, a, b } => visit(dst, &[a, b], &&DIVIDE),
        Op::Unary { dst, a, f } => visit(dst, &[a], &f),
        Op::Binary { dst, a, b, f } => visit(dst, &[a, b], &f),
        Op::Formula { dst, site } => {
            let site = &program.formulas[site as usize];
            visit(dst, &site.args.padded[..site.args.count], &*site.function)
        }
        _ => return None,
    })
}

#[derive(Default)]
pub struct Columns {
    /// For each register, one value for all points or one for each.
    registers: Vec<Vec<f64>>,
    vectors: Vec<Unrolled>,
    /// For each instruction, the points that have jumped to it.
    arrivals: Vec<Vec<u32>>,
    /// The points at the current instruction, in any order.
    active: Vec<u32>,
    gathered: [Vec<f64>; MAX_ARITY],
    computed: Vec<f64>,
    count: usize,
}

impl Columns {
    pub fn new(program: &Program) -> Self {
        let registers = program.registers.iter().map(|&first| vec![first]).collect();
        let arrivals = vec![Vec::new(); program.code.len()];
        let mut columns = Self { registers, arrivals, ..Self::default() };
        columns.unroll_slots(program);
        columns
    }

    /// Evaluates at `count` points, at most [`WIDTH`], each like the machine's input.
    pub fn run(
        &mut self,
        machine: &Machine,
        points: &[f64],
        count: usize,
        out: &mut [f64],
        cx: &Context,
    ) -> Outcome {
        let program = machine.program;
        self.count = count;
        self.arrivals.iter_mut().for_each(Vec::clear);
        self.activate_all();
        self.load_input(machine.value(INPUT), points)?;
        for (at, op) in program.code.iter().enumerate() {
            self.active.append(&mut self.arrivals[at]);
            if !self.active.is_empty() {
                self.step(op, machine, cx)?;
            }
        }
        self.activate_all();
        let (first, width) = match program.result {
            Some(Place::Register { reg, .. }) => (reg, 1),
            Some(Place::Slot(slot)) => self.inspect(slot).map(|(first, form)| (first, form.len))?,
            _ => return Err(Miss::Defer),
        };
        require(width * count == out.len())?;
        for (k, column) in self.registers[first as usize..][..width].iter().enumerate() {
            if width == 1 {
                crate::vector::map::map1(column, out, |x| x);
            } else {
                out.chunks_mut(width)
                    .enumerate()
                    .for_each(|(i, values)| values[k] = recycled(column, i));
            }
        }
        Ok(())
    }

    fn activate_all(&mut self) {
        self.active.clear();
        self.active.extend(0..self.count as u32);
    }

    /// The value of a register, if the active points agree on it.
    fn common(&self, reg: Reg) -> Outcome<f64> {
        let column = &self.registers[reg as usize];
        let first = recycled(column, self.active[0] as usize);
        let is_same = |&point: &u32| column[point as usize] == first;
        require(column.len() == 1 || self.active.iter().all(is_same)).map(|()| first)
    }

    fn step(&mut self, op: &Op, machine: &Machine, cx: &Context) -> Outcome {
        let is_loose = machine.program.is_loose;
        match *op {
            Op::Move { dst, src } => self.copy(dst, src),
            Op::Box { dst, src, kind } => {
                let form =
                    Form { kind: kind_from_code(self.common(kind)?), len: 1, is_named: false };
                self.concatenate(dst, &[(src, form)], false)
            }
            // What a swap leaves in its source is never read.
            Op::Copy { dst, src } | Op::Swap { dst, src } => {
                self.concatenate(dst, &[self.inspect(src)?], false)
            }
            Op::Call { dst, site } => {
                self.call(dst, &machine.program.calls[site as usize], is_loose, cx)
            }
            Op::CheckInteger { reg, kind } => self.compute(reg, &[reg, kind], |args, out| {
                let is_integer = |i| recycled(args[1], i) != kind_code(Kind::Double);
                let fix = |i, x: f64| if is_integer(i) { x + 0.0 } else { x };
                out.iter_mut().enumerate().for_each(|(i, y)| *y = fix(i, recycled(args[0], i)));
                require(!(0..out.len()).any(|i| is_integer(i) && out[i].abs() > INTEGER_MAX))
            }),
            Op::Length { dst, src } => self.fill(dst, self.inspect(src)?.1.len as f64),
            Op::Position { dst, src, name } => {
                let position = machine.value(src).position(&machine.value(name).strings[0]);
                self.fill(dst, (position.ok_or(Miss::Defer)? + 1) as f64)
            }
            Op::Unbox { dst, src, expect } => {
                let (first, form) = self.inspect(src)?;
                require(form.len == 1 && meets(form.kind, form.is_named, expect))?;
                self.copy(dst, first)
            }
            Op::Element { dst, src, index, expect } => {
                let offset = |index: f64| (index as i64 as usize).wrapping_sub(1);
                let Some(table) = &machine.program.slots[src as usize] else {
                    let ((first, form), offset) = (self.inspect(src)?, offset(self.common(index)?));
                    require(offset < form.len && meets(form.kind, form.is_named, expect))?;
                    return self.copy(dst, first + offset as Reg);
                };
                require(meets(table.kind, table.names.is_some(), expect))?;
                self.compute(dst, &[index], |args, out| {
                    out.iter_mut().enumerate().try_for_each(|(i, y)| {
                        *y = *table.numbers.get(offset(recycled(args[0], i))).ok_or(Miss::Defer)?;
                        Ok(())
                    })
                })
            }
            Op::Jump { to } => {
                self.arrivals[to as usize].append(&mut self.active);
                Ok(())
            }
            Op::Branch { test, a, b, yes, no, on_na } => {
                let (a, b) = (&self.registers[a as usize], &self.registers[b as usize]);
                // Each point is written to both ends and kept at one, which needs no branch.
                let (mut sorted, mut low, mut high) = ([0; WIDTH + 1], 0, self.active.len());
                let mut has_na = false;
                for &point in &self.active {
                    let (a, b) = (recycled(a, point as usize), recycled(b, point as usize));
                    let holds = usize::from(test.holds(a, b));
                    has_na |= a.is_nan() | b.is_nan();
                    (sorted[low], sorted[high - 1]) = (point, point);
                    (low, high) = (low + holds, high + holds - 1);
                }
                self.arrivals[yes as usize].extend(&sorted[..low]);
                self.arrivals[no as usize].extend(&sorted[low..self.active.len()]);
                self.active.clear();
                require(!has_na || on_na == NA_IS_FALSE)
            }
            Op::Return => {
                self.active.clear();
                Ok(())
            }
            _ => as_formula(op, machine.program, |dst, args, function| {
                self.compute(dst, args, |args, out| function.many_checked(args, out, is_loose, cx))
            })
            .unwrap_or(Err(Miss::Defer)),
        }
    }

    fn fill(&mut self, dst: Reg, x: f64) -> Outcome {
        self.compute(dst, &[], |_, out| {
            out.fill(x);
            Ok(())
        })
    }

    /// Writes `kernel` of the active points' `args` to `dst`.
    fn compute(
        &mut self,
        dst: Reg,
        args: &[Reg],
        kernel: impl FnOnce(&[&[f64]], &mut [f64]) -> Outcome,
    ) -> Outcome {
        let is_whole = self.active.len() == self.count;
        let mut columns = [&[][..]; MAX_ARITY];
        for ((column, gathered), &arg) in columns.iter_mut().zip(&mut self.gathered).zip(args) {
            let source = &self.registers[arg as usize];
            *column = source;
            if !is_whole && source.len() > 1 {
                gathered.clear();
                gathered.extend(self.active.iter().map(|&point| source[point as usize]));
                *column = gathered;
            }
        }
        let columns = &columns[..args.len()];
        let is_uniform = columns.iter().all(|column| column.len() == 1);
        self.computed.resize(if is_uniform { 1 } else { self.active.len() }, 0.0);
        kernel(columns, &mut self.computed)?;
        if is_whole {
            std::mem::swap(&mut self.registers[dst as usize], &mut self.computed);
        } else {
            self.scatter(dst);
        }
        Ok(())
    }

    fn scatter(&mut self, dst: Reg) {
        let column = &mut self.registers[dst as usize];
        column.resize(self.count, column[0]);
        for (i, &point) in self.active.iter().enumerate() {
            column[point as usize] = recycled(&self.computed, i);
        }
    }
}

fn meets(kind: Kind, is_named: bool, expect: Expect) -> bool {
    expect.kind == Some(kind) && (expect.may_have_names || !is_named)
}
