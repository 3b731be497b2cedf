//! `if`, loops, `&&` and `||`, and the ways out of them.

use super::in_r::code_value;
use super::operand::Operand;
use super::{Lowered, Lowerer, Stop, Target, Use};
use crate::host::syntax::{Arg, Expr};
use crate::lang::program::{Cell, Label, Native, Op, Site};
use crate::value::Value;

/// A loop's work, in rough nanoseconds: for an instruction, and for a call of one of the builtins
/// that R has no quick way to make.
const INSTRUCTION_WORK: usize = 3;
const CLOSURE_WORK: usize = 100;

impl Lowerer<'_> {
    pub(super) fn block(&mut self, statements: &[Arg], to: Target) -> Lowered {
        let Some((last, rest)) = statements.split_last() else { return Ok(Operand::null()) };
        rest.iter().try_for_each(|statement| self.effect(&statement.value))?;
        self.lower(&last.value, to)
    }

    /// Lowers `yes` or `no`, as the condition says.
    pub(super) fn choose(
        &mut self,
        condition: Operand,
        to: Target,
        arm: &mut dyn FnMut(&mut Self, bool) -> Lowered,
    ) -> Lowered {
        if let Some(x) = condition.number().filter(|x| !x.is_nan()) {
            return arm(self, x != 0.0);
        }
        let (test, yes, no) = (self.cell(condition)?, self.new_label(), self.new_label());
        self.emit(Op::If { test, yes, no });
        let (mut after, state) = (self.new_meeting(), self.state.clone());
        for (label, truth) in [(yes, true), (no, false)] {
            self.place(label);
            self.path(&state, &mut after, to, |lowerer| arm(lowerer, truth))?;
        }
        self.meet_with_value(&after, to)
    }

    pub(super) fn conditional(&mut self, args: &[Arg], to: Target) -> Lowered {
        let condition = self.value(&args[0].value)?;
        self.choose(
            condition,
            to,
            &mut |lowerer, truth| match args.get(if truth { 1 } else { 2 }) {
                Some(arm) => lowerer.lower(&arm.value, to),
                None => lowerer.invisible_null(to),
            },
        )
    }

    pub(super) fn invisible_null(&mut self, to: Target) -> Lowered {
        self.hide_result(to);
        Ok(Operand::null())
    }

    /// `&&`, which is settled `by` a false left side, or `||`, which is settled by a true one.
    pub(super) fn short_circuit(&mut self, args: &[Arg], by: bool, to: Target) -> Lowered {
        let truth = |operand: &Operand| operand.number().filter(|x| !x.is_nan()).map(|x| x != 0.0);
        let (left, dst) = (self.value(&args[0].value)?, to.cell);
        let (known, mut after, at) = (truth(&left), self.new_meeting(), self.program.code.len());
        if known == Some(by) {
            return Ok(Value::from(by).into());
        }
        let src = self.cell(left)?;
        self.emit(Op::Settle { dst, src, by, done: after.label });
        if known.is_none() {
            self.may_arrive(&mut after);
        }
        let (state, to) = (self.state.clone(), Target { wanted: Use::Value, ..to });
        self.path(&state, &mut after, to, |lowerer| {
            let right = lowerer.value(&args[1].value)?;
            if let Some(truth) = known.and(truth(&right)) {
                lowerer.program.code[at] = Op::Nothing;
                return Ok(Value::from(truth).into());
            }
            let src = lowerer.cell(right)?;
            lowerer.emit(Op::Conclude { dst, src, by });
            Ok(Operand::Temporary(dst))
        })?;
        self.meet_with_value(&after, to)
    }

    pub(super) fn while_loop(
        &mut self,
        condition: Option<&Expr>,
        body: &Expr,
        to: Target,
    ) -> Lowered {
        let top = self.new_label();
        self.in_new_loop(
            None,
            to,
            |lowerer| {
                lowerer.place(top);
                if let Some(condition) = condition {
                    let condition = lowerer.value(condition)?;
                    let unwanted = Target { wanted: Use::Effect, ..to };
                    lowerer.choose(condition, unwanted, &mut |lowerer, goes_on| {
                        if goes_on { Ok(Operand::null()) } else { lowerer.leave_pass(true) }
                    })?;
                }
                lowerer.effect(body)
            },
            &|work| Op::Repeat { to: top, work },
        )
    }

    pub(super) fn for_loop(&mut self, args: &[Arg], to: Target) -> Lowered {
        let Expr::Symbol(name) = &args[0].value else { return Err(Stop::LeftToR("unusual")) };
        let id = self.local(name)?;
        let (counter, variable) = ([(); 4].map(|()| self.new_cell())[0], self.variables[id].cell);
        self.start_counting(&args[1].value, counter, variable)?;
        self.note_assigned(id, None);
        let top = self.new_label();
        let result = self.in_new_loop(
            Some(counter),
            to,
            |lowerer| {
                lowerer.go_to_end_of_pass()?;
                lowerer.place(top);
                lowerer.effect(&args[2].value)
            },
            &|work| Op::Next { counter, dst: variable, body: top, work },
        )?;
        self.emit(Op::Clear { cell: counter + 3 });
        Ok(result)
    }

    /// Counts through `a:b`, `seq_len()` and `seq_along()` without making the vector.
    fn start_counting(&mut self, sequence: &Expr, counter: Cell, variable: Cell) -> Lowered<()> {
        let elements = Target { cell: counter + 3, wanted: Use::Value };
        if let (Some(name @ (":" | "seq_len" | "seq_along")), Expr::Call(call)) =
            (self.builtin_called(sequence)?, sequence)
        {
            self.trail.push(call.clone());
            let site = self.supply(&call.args).and_then(|args| self.evaluate_all(&args)).and_then(
                |args| {
                    let (plan, inputs) = self.plan(name, &args)?;
                    self.planned_site(name, &plan, &inputs, args, elements)
                },
            );
            self.trail.pop();
            self.emit_at(Op::Count { counter, variable }, site?);
            return Ok(());
        }
        let value = self.value(sequence)?;
        self.transfer(value, elements.cell)?;
        self.emit(Op::Over { counter, variable });
        Ok(())
    }

    /// Lowers a loop whose passes are `pass`, and end in the instruction that `end` makes.
    fn in_new_loop(
        &mut self,
        counter: Option<Cell>,
        to: Target,
        pass: impl FnOnce(&mut Self) -> Lowered<()>,
        end: &dyn Fn(u32) -> Op,
    ) -> Lowered {
        let (call, frame) =
            (self.trail.last().ok_or(Stop::LeftToR("unusual"))?.clone(), self.frame);
        call.args[usize::from(counter.is_some())..]
            .iter()
            .try_for_each(|arg| self.forget_assigned(&arg.value))?;
        // R can take over a loop whose variables it has anyway.
        let is_scripts = frame == 0 && self.is_script && self.call_depth == 0;
        let takeover = is_scripts.then(|| self.new_label());
        let (index, outer, start) =
            (self.program.loops.len() as u32, self.in_loop, self.program.code.len());
        self.program.loops.push(takeover);
        let meetings = [self.new_meeting(), self.new_meeting()];
        self.frames[frame].loops.push(meetings);
        (self.in_loop, self.loop_depth) = (takeover.map(|_| index).or(outer), self.loop_depth + 1);

        let state = self.state.clone();
        let passed = pass(self).and_then(|()| self.go_to_end_of_pass());
        let [mut exit, again] = self.frames[frame].loops.pop().ok_or(Stop::LeftToR("unusual"))?;
        let ended = match passed {
            Ok(()) | Err(Stop::Diverged) => self.meet(&again),
            Err(stop) => Err(stop),
        };
        self.emit_at(end(self.work_since(start)), index);
        (self.in_loop, self.loop_depth) = (outer, self.loop_depth - 1);
        match ended {
            Ok(()) if counter.is_some() => self.arrive(&mut exit, None)?,
            Ok(()) | Err(Stop::Diverged) => {}
            Err(stop) => return Err(stop),
        }
        if let Some(label) = takeover {
            self.state = state;
            self.hand_over(label, counter)?;
            self.arrive(&mut exit, None)?;
        }
        self.meet(&exit)?;
        self.invisible_null(to)
    }

    /// The work of the instructions from `start` on.
    fn work_since(&self, start: usize) -> u32 {
        let is_closure = |site: &Site| {
            !matches!(
                site.native,
                Native::Foreign | Native::Evaluate | Native::Unary(_) | Native::Binary(_)
            ) && site.name.starts_with(char::is_alphabetic)
                && !matches!(site.name, "c" | "length" | "sum" | "min" | "max" | "list")
        };
        let work = |at: usize| match self.program.code[at] {
            Op::Call { .. } if is_closure(self.program.site_at(at)) => CLOSURE_WORK,
            Op::Nothing | Op::Jump { .. } => 0,
            _ => INSTRUCTION_WORK,
        };
        (start..self.program.code.len()).map(work).sum::<usize>().clamp(INSTRUCTION_WORK, 1 << 16)
            as u32
    }

    /// The code that has R run the rest of the loop at hand.
    fn hand_over(&mut self, label: Label, counter: Option<Cell>) -> Lowered<()> {
        self.place(label);
        let source = self.trail.last().ok_or(Stop::LeftToR("unusual"))?.source.clone();
        let mut args =
            vec![(None, code_value(&source)), (None, self.show_frame(0, &Expr::Empty, true)?)];
        args.extend(
            counter
                .into_iter()
                .flat_map(|first| first..first + 4)
                .map(|cell| (None, Operand::Pinned(cell))),
        );
        let (to, effects) = (Target { cell: self.push(), wanted: Use::Effect }, self.effects);
        self.emit_foreign(".resume_loop", Native::Foreign, args, to)?;
        self.effects = effects;
        Ok(())
    }

    fn go_to_end_of_pass(&mut self) -> Lowered<()> {
        self.jump_in_loop(1)
    }

    pub(super) fn leave_pass(&mut self, is_break: bool) -> Lowered {
        self.jump_in_loop(usize::from(!is_break))?;
        Err(Stop::Diverged)
    }

    /// Goes to the innermost loop's exit (0) or to the end of its pass (1).
    fn jump_in_loop(&mut self, which: usize) -> Lowered<()> {
        let Some(mut meetings) = self.frames[self.frame].loops.pop() else {
            return Err(self.needs_frame(self.frame, "unusual"));
        };
        if self.call_depth > meetings[which].call_depth {
            self.emit(Op::Leave { depth: meetings[which].call_depth + 1 });
        }
        let arrived = self.arrive(&mut meetings[which], None);
        self.frames[self.frame].loops.push(meetings);
        arrived
    }

    pub(super) fn leave_function(&mut self, args: &[Arg]) -> Lowered {
        let frame = self.frame;
        let wanted = self.frames[frame].exit.as_ref().map_or(Use::Result, |(_, to)| to.wanted);
        let to = Target { cell: self.push(), wanted };
        let value = args.first().map_or(Ok(Operand::null()), |arg| self.lower(&arg.value, to))?;
        if frame == 0 {
            let src = self.cell(value)?;
            self.emit(Op::Return { src, is_explicit: true });
        } else {
            self.return_from(frame, value)?;
        }
        self.has_returned |= frame <= 1;
        Err(Stop::Diverged)
    }
}
