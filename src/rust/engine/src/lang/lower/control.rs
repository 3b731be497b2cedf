//! `if`, loops, `&&` and `||`, and the ways out of them.

use super::flow::Edge;
use super::operand::{Function, Operand, Scalar};
use super::{Lowered, Lowerer, Stop};
use crate::lang::builtins::operators;
use crate::lang::program::{Failure, NA_IS_FALSE, Op, Reg, Test};
use crate::lang::syntax::{Arg, Expr};
use crate::value::{INTEGER_MAX, Kind, Value};

/// What a `for` loop runs over.
struct Sequence {
    /// The registers of [`Op::Range`].
    counter: Reg,
    /// The vector that the counter indexes, unless the counter is the value.
    elements: Option<Operand>,
    may_be_empty: bool,
}

impl Lowerer<'_> {
    pub(super) fn block(&mut self, statements: &[Arg], is_wanted: bool) -> Lowered {
        let Some((last, rest)) = statements.split_last() else { return Ok(Operand::null()) };
        rest.iter().try_for_each(|statement| self.effect(&statement.value))?;
        self.lower(&last.value, is_wanted)
    }

    /// The edges on which a condition is true and false. A constant one has only one.
    pub(super) fn decide(&mut self, condition: Operand) -> Lowered<[Option<Edge>; 2]> {
        if let Some(x) = condition.number().filter(|x| !x.is_nan()) {
            let edge = Some(self.edge(None));
            return Ok(if x != 0.0 { [edge, None] } else { [None, edge] });
        }
        let scalar = self.truth(condition, true)?;
        let message = match scalar.kind {
            Some(Kind::Logical) | None => "missing value where TRUE/FALSE needed",
            _ => "argument is not interpretable as logical",
        };
        let call = self.trail.last().map(ToString::to_string).unwrap_or_default();
        let on_na = self.failure(Failure::Error { message: message.into(), call });
        let (test, a, b, is_inverted) = self.comparison(scalar.reg);
        let [holds, fails] = self.branch(test, a, b, on_na).map(Some);
        Ok(if is_inverted { [fails, holds] } else { [holds, fails] })
    }

    /// The test that tells whether a register is true, and whether it must be inverted. A
    /// comparison that has just been emitted is taken back and becomes the test.
    fn comparison(&mut self, reg: Reg) -> (Test, Reg, Reg, bool) {
        let block = &mut self.blocks[self.block as usize];
        if let (Some(&(Op::Binary { a, b, f, .. }, _)), true) =
            (block.last(), self.fresh == Some(reg))
        {
            let fused = match f.name {
                "<" => Some((Test::Less, a, b, false)),
                "<=" => Some((Test::LessOrEqual, a, b, false)),
                ">" => Some((Test::Less, b, a, false)),
                ">=" => Some((Test::LessOrEqual, b, a, false)),
                "==" => Some((Test::Equal, a, b, false)),
                "!=" => Some((Test::Equal, a, b, true)),
                _ => None,
            };
            if let Some(fused) = fused {
                block.pop();
                return fused;
            }
        }
        (Test::Equal, reg, self.number_register(0.0), true)
    }

    fn truth(&mut self, mut operand: Operand, is_condition: bool) -> Lowered<Scalar> {
        if let Some(scalar) = self.scalar(&operand) {
            return Ok(scalar);
        }
        let src = self.slot(&mut operand)?;
        let truth = self.compute(Some(Kind::Logical), |dst| Op::Truth { dst, src, is_condition });
        self.release(&operand);
        Ok(truth)
    }

    pub(super) fn conditional(&mut self, args: &[Arg], is_wanted: bool) -> Lowered {
        let condition = self.value(&args[0].value)?;
        let mut ends = Vec::new();
        for (start, body) in self.decide(condition)?.into_iter().zip([args.get(1), args.get(2)]) {
            let Some(start) = start else { continue };
            ends.extend(self.arm(start, |lowerer| match (body, is_wanted) {
                (Some(body), true) => lowerer.value(&body.value).map(Some),
                (Some(body), false) => lowerer.effect(&body.value).map(|()| None),
                (None, _) => Ok(is_wanted.then(Operand::null)),
            })?);
        }
        self.join(ends)
    }

    /// `&&`, which is settled by a false left side, or `||`, which is settled by a true one.
    pub(super) fn short_circuit(&mut self, args: &[Arg], is_settled_by: bool) -> Lowered {
        let (left, settled) =
            (self.value(&args[0].value)?, Operand::from(Value::from(is_settled_by)));
        let known = left.number().filter(|x| !x.is_nan()).map(|x| x != 0.0);
        if known == Some(is_settled_by) {
            return Ok(settled);
        }
        let f = if is_settled_by { &operators::OR } else { &operators::AND };
        let left = if args[1].value.assigns() { self.snapshot(left) } else { left };
        let (constant, a) = (left.number(), self.truth(left, false)?.reg);
        let rest = |lowerer: &mut Self| {
            let right = lowerer.value(&args[1].value)?;
            if let Some((a, b)) = constant.zip(right.number()) {
                return Ok(Value::scalar(Kind::Logical, (f.one)(a, b)).into());
            }
            let b = lowerer.truth(right, false)?.reg;
            Ok(Operand::Scalar(lowerer.compute(Some(Kind::Logical), |dst| Op::Binary {
                dst,
                a,
                b,
                f,
            })))
        };
        if constant.is_some() {
            return rest(self);
        }
        // The left side settles it exactly when the right side could not change the result.
        let neutral = self.number_register((!is_settled_by).into());
        let partial =
            self.compute(Some(Kind::Logical), |dst| Op::Binary { dst, a, b: neutral, f }).reg;
        let decisive = self.number_register(is_settled_by.into());
        let [done, open] = self.branch(Test::Equal, partial, decisive, NA_IS_FALSE);
        let done = self.arm(done, |_| Ok(Some(settled)))?;
        let open = self.arm(open, |lowerer| rest(lowerer).map(Some))?;
        self.join(done.into_iter().chain(open))
    }

    pub(super) fn while_loop(&mut self, condition: Option<&Expr>, body: &Expr) -> Lowered {
        self.repeat(&|lowerer, _| {
            lowerer.emit(Op::Tick);
            if let Some(condition) = condition {
                let condition = lowerer.value(condition)?;
                let [go_on, leave] = lowerer.decide(condition)?;
                lowerer.innermost_loop()?.exits.extend(leave);
                lowerer.resume(go_on.ok_or(Stop::Diverged)?);
            }
            lowerer.effect(body)
        })?;
        Ok(Operand::null())
    }

    pub(super) fn for_loop(&mut self, args: &[Arg], _: bool) -> Lowered {
        let Expr::Symbol(name) = &args[0].value else {
            return self.unsupported("the loop has no variable");
        };
        let (sequence, id) = (self.sequence(&args[1].value)?, self.local(name));
        if sequence.may_be_empty {
            self.bind(id, Operand::null());
        }
        self.repeat(&|lowerer, is_first| {
            let dst = match sequence.elements {
                Some(_) => lowerer.registers(1),
                None => lowerer.variables[id].registers,
            };
            let (body, start) = lowerer.new_edge();
            let mut exit = body;
            if sequence.may_be_empty || !is_first {
                let leave;
                (exit, leave) = lowerer.new_edge();
                lowerer.innermost_loop()?.exits.push(leave);
            }
            lowerer.emit(Op::Next { counter: sequence.counter, dst, body, exit });
            lowerer.resume(start);
            let position = Operand::Scalar(Scalar::new(dst, Some(Kind::Integer)));
            match &sequence.elements {
                Some(elements) => {
                    let element =
                        lowerer.apply("[[", vec![(None, elements.clone()), (None, position)])?;
                    lowerer.assign(id, element)?;
                }
                None => lowerer.bind(id, position),
            }
            lowerer.effect(&args[2].value)
        })?;
        Ok(Operand::null())
    }

    /// Counts through `a:b`, `seq_len()` and `seq_along()` without making the vector.
    fn sequence(&mut self, expression: &Expr) -> Lowered<Sequence> {
        let counting = match expression {
            Expr::Call(call) if call.args.iter().all(|arg| arg.name.is_none()) => {
                match self.function(&call.function)? {
                    Function::Known(name @ (":" | "seq_len" | "seq_along")) => Some((name, call)),
                    _ => None,
                }
            }
            _ => None,
        };
        let Some((name, call)) = counting else {
            let elements = self.value(expression)?;
            return self.over_elements(elements);
        };
        let supplied = self.supply(&call.args)?;
        let args = self.evaluate_all(supplied)?;
        let one = Operand::from(Value::from(1.0));
        let ends = match (name, &args[..]) {
            (":", [(_, from), (_, to)]) => Some((from.clone(), to.clone())),
            ("seq_len", [(_, to)]) => Some((one, to.clone())),
            ("seq_along", [_]) => return self.count_along(args),
            _ => None,
        };
        if let Some((from, to)) = ends {
            let is_whole =
                |x: f64| x.fract() == 0.0 && x.abs() < INTEGER_MAX && (x >= 0.0 || name == ":");
            let is_safe = |end: &Operand| end.number().map_or(self.speculates, is_whole);
            if is_safe(&from) && is_safe(&to) {
                if let (Some(first), Some(last)) = (self.scalar(&from), self.scalar(&to)) {
                    let may_be_empty = name != ":" && to.number().is_none_or(|count| count < 1.0);
                    return Ok(self.range(first.reg, last.reg, name == ":", may_be_empty));
                }
            }
        }
        let elements = self.apply(name, args)?;
        self.over_elements(elements)
    }

    fn over_elements(&mut self, elements: Operand) -> Lowered<Sequence> {
        // `for` takes no notice of a class, which `[[` and `length()` would.
        let is_plain = elements.constant().is_some();
        let elements =
            if is_plain { elements } else { self.apply(".elements", vec![(None, elements)])? };
        let elements = self.snapshot(elements).pinned();
        let sequence = self.count_along(vec![(None, elements.clone())])?;
        Ok(Sequence { elements: Some(elements), ..sequence })
    }

    fn count_along(&mut self, object: super::scope::Evaluated) -> Lowered<Sequence> {
        let length = self.apply("length", object)?;
        let Some(last) = self.scalar(&length) else {
            return self.unsupported("the loop has no length");
        };
        let first = self.number_register(1.0);
        Ok(self.range(first, last.reg, false, length.number().is_none_or(|count| count < 1.0)))
    }

    fn range(&mut self, from: Reg, to: Reg, may_descend: bool, may_be_empty: bool) -> Sequence {
        let counter = self.registers(3);
        self.emit(Op::Range { counter, from, to, may_descend });
        Sequence { counter, elements: None, may_be_empty }
    }

    fn innermost_loop(&mut self) -> Lowered<&mut super::flow::Loop> {
        match self.frames[self.frame].loops.len().checked_sub(1) {
            Some(last) => Ok(&mut self.frames[self.frame].loops[last]),
            None => self.unsupported("there is no loop to leave"),
        }
    }

    pub(super) fn leave_pass(&mut self, is_break: bool) -> Lowered {
        let edge = self.edge(None);
        let edges = self.innermost_loop()?;
        if is_break { &mut edges.exits } else { &mut edges.repeats }.push(edge);
        Err(Stop::Diverged)
    }

    pub(super) fn leave_function(&mut self, args: &[Arg], _: bool) -> Lowered {
        if self.frame == 0 || args.len() > 1 {
            return self.unsupported("there is no compiled function to return one value from");
        }
        let value = args.first().map_or(Ok(Operand::null()), |arg| self.value(&arg.value))?;
        let edge = self.edge(Some(value));
        self.frames[self.frame].returns.push(edge);
        Err(Stop::Diverged)
    }
}
