//! Runs a program without loops on many points at once, each instruction over a whole column.
//!
//! A branch splits the points and each side sees only its own, so nothing is computed that R would
//! not compute. At anything unusual it gives up, and the points are taken one at a time.

mod calls;
mod cells;

use super::Machine;
use super::quick::truth;
use crate::host::Context;
use crate::lang::builtins::operators::{AND, OR};
use crate::lang::builtins::{MAX_ARITY, Miss, Outcome, recycled, require};
use crate::lang::program::{Cell, Label, Op, Program};
use crate::value::{Kind, Value};
use crate::vector::map::map1;
use cells::{Column, Form};

/// Points in a column: enough to hide the dispatch, few enough to stay in the first cache.
pub const WIDTH: usize = 256;
const INPUT: Cell = 0;

/// Whether a program may run by columns: it only goes forward, and starts as if it could.
pub fn is_suited(program: &Program) -> bool {
    let goes_straight = |&at: &usize| {
        program.code[at].falls_through() && program.code[at].clone().targets().is_empty()
    };
    let starts_well =
        (0..program.code.len()).take_while(goes_straight).all(|at| match program.code[at] {
            Op::Call { .. } => calls::can_unroll(program.site_at(at), program),
            Op::Update { .. } | Op::SetElement { .. } | Op::SetEntry { .. } | Op::Entry { .. } => {
                false
            }
            _ => true,
        });
    starts_well && program.loops.is_empty() && !program.is_random && !program.shares_variables()
}

#[derive(Default)]
pub struct Columns {
    cells: Vec<Column>,
    /// For each instruction, the points that have jumped to it.
    arrivals: Vec<Vec<u32>>,
    /// The points at the current instruction, in any order.
    active: Vec<u32>,
    gathered: [Vec<f64>; MAX_ARITY],
    computed: Vec<f64>,
    count: usize,
    has_made_nan: bool,
}

impl Columns {
    pub fn new(program: &Program) -> Self {
        let column =
            |constant: &Option<_>| constant.as_deref().map(Column::constant).unwrap_or_default();
        // The last cell is for the result.
        let cells = program.cells.iter().chain([&None]).map(column).collect();
        Self { cells, arrivals: vec![Vec::new(); program.code.len()], ..Self::default() }
    }

    /// Evaluates at `count` points, at most [`WIDTH`], each like `example`.
    pub fn run(
        &mut self,
        machine: &mut Machine,
        example: &Value,
        points: &[f64],
        count: usize,
        out: &mut [f64],
        cx: &mut Context,
    ) -> Outcome {
        let program = machine.program;
        (self.count, self.has_made_nan) = (count, false);
        self.arrivals.iter_mut().for_each(Vec::clear);
        self.activate_all();
        self.load_input(example, points)?;
        for at in 0..program.code.len() {
            self.active.append(&mut self.arrivals[at]);
            if !self.active.is_empty() {
                self.load_externals(machine, at, cx)?;
                self.step(program, at, example, cx)?;
            }
        }
        self.activate_all();
        let result = program.cells.len() as Cell;
        let width = self.inspect(result)?.len;
        require(width * count == out.len())?;
        for (k, column) in self.cells[result as usize].elements[..width].iter().enumerate() {
            if width == 1 {
                map1(column, out, |x| x);
            } else {
                out.chunks_mut(width)
                    .enumerate()
                    .for_each(|(i, values)| values[k] = recycled(column, i));
            }
        }
        if self.has_made_nan {
            require(program.handlers.is_empty())?;
            cx.note_nan();
        }
        Ok(())
    }

    fn activate_all(&mut self) {
        self.active.clear();
        self.active.extend(0..self.count as u32);
    }

    /// Finds any argument of R's that the instruction is the first to read.
    fn load_externals(&mut self, machine: &mut Machine, at: usize, cx: &mut Context) -> Outcome {
        let program = machine.program;
        for external in &program.externals {
            let is_read = match program.code[at] {
                Op::Copy { src, .. }
                | Op::Return { src, .. }
                | Op::Load { cell: src }
                | Op::If { test: src, .. } => src == external.cell,
                Op::Call { .. } | Op::Branch { .. } => {
                    program.site_at(at).args.iter().any(|arg| arg.1 == external.cell)
                }
                mut op => {
                    op.quick_result().is_some()
                        && program.site_at(at).args.iter().any(|arg| arg.1 == external.cell)
                }
            };
            if is_read && self.cells[external.cell as usize].elements.is_empty() {
                machine.at = at;
                let value = machine.value(external.cell, cx)?;
                self.cells[external.cell as usize] = Column::constant(value);
            }
        }
        Ok(())
    }

    fn step(&mut self, program: &Program, at: usize, example: &Value, cx: &Context) -> Outcome {
        let mut op = program.code[at];
        match op {
            Op::Copy { dst, src } | Op::Move { dst, src } => self.copy_cell(dst, src)?,
            Op::Return { src, .. } => {
                self.copy_cell(program.cells.len() as Cell, src)?;
                self.active.clear();
            }
            Op::Jump { to } => self.arrivals[to as usize].append(&mut self.active),
            Op::Branch { test, a, b, yes, no } => {
                self.split([a, b], [yes, no], true, |a, b| test.holds(a, b))?
            }
            Op::If { test, yes, no } => self.split([test; 2], [yes, no], true, |x, _| x != 0.0)?,
            Op::Settle { dst, src, by, done } => {
                self.single(src)?;
                self.declare(dst, Form::single(Kind::Logical))?;
                self.write((dst, 0), &[(src, 0)], |args, out| map1(args[0], out, truth))?;
                self.split([dst; 2], [done, at as Label + 1], false, |x, _| x == f64::from(by))?;
            }
            Op::Conclude { dst, src, by } => {
                self.single(src)?;
                let f = if by { &OR } else { &AND };
                self.write((dst, 0), &[(dst, 0), (src, 0)], |args, out| (f.many)(args, out))?;
            }
            Op::Picks { test, truth: wanted, arm, skip } => {
                self.declare(arm, Form::single(Kind::Logical))?;
                self.fill((arm, 0), 0.0)?;
                self.split([test; 2], [skip, at as Label + 1], false, |x, _| {
                    truth(x) != f64::from(wanted)
                })?;
            }
            Op::Enter { frame } => {
                program.frames[frame as usize]
                    .unset
                    .iter()
                    .try_for_each(|&cell| self.declare(cell, Form::UNSET))?;
            }
            Op::IfSet { cell, set } => {
                let column = &self.cells[cell as usize];
                self.arrivals[set as usize]
                    .extend(self.active.iter().filter(|&&point| column.is_set_at(point)));
                self.active.retain(|&point| !column.is_set_at(point));
            }
            Op::Load { .. } | Op::Leave { .. } | Op::IfFunction { .. } | Op::Closure { .. } => {}
            Op::Call { dst } => self.call(dst, program.site_at(at), program, cx)?,
            _ => {
                let (&mut dst, site) = (op.quick_result().ok_or(Miss::Defer)?, program.site_at(at));
                let is_argument = site.args.iter().any(|&(_, cell)| cell == dst);
                self.quick_call(
                    op,
                    if is_argument { site.result } else { dst },
                    site,
                    program,
                    example,
                    cx,
                )?;
                if is_argument {
                    self.copy_cell(dst, site.result)?;
                }
            }
        }
        Ok(())
    }

    /// Sends each point to the first label if `holds` of two numbers, and otherwise to the second.
    fn split(
        &mut self,
        cells: [Cell; 2],
        labels: [Label; 2],
        refuses_na: bool,
        holds: impl Fn(f64, f64) -> bool,
    ) -> Outcome {
        cells.iter().try_for_each(|&cell| self.single(cell).map(drop))?;
        let [a, b] = cells.map(|cell| &self.cells[cell as usize].elements[0]);
        // Each point is written to both ends and kept at one, which needs no branch.
        let (mut sorted, mut low, mut high, mut has_na) =
            ([0; WIDTH + 1], 0, self.active.len(), false);
        for &point in &self.active {
            let (a, b) = (recycled(a, point as usize), recycled(b, point as usize));
            let holds = usize::from(holds(a, b));
            has_na |= a.is_nan() | b.is_nan();
            (sorted[low], sorted[high - 1]) = (point, point);
            (low, high) = (low + holds, high + holds - 1);
        }
        self.arrivals[labels[0] as usize].extend(&sorted[..low]);
        self.arrivals[labels[1] as usize].extend(&sorted[low..self.active.len()]);
        self.active.clear();
        require(!(has_na && refuses_na))
    }
}
