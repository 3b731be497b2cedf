//! The builtins that can run by columns.

use super::cells::{Form, Place};
use super::{Columns, INPUT};
use crate::host::Context;
use crate::lang::builtins::operators::{ADD, AND, DIVIDE, MAX, MIN, MULTIPLY, OR};
use crate::lang::builtins::{
    Binary, Elementwise, MAX_ARITY, Miss, Outcome, Returns, recycled, require,
};
use crate::lang::program::{Cell, Conversion, Native, Op, Program, Selector, Site};
use crate::value::{INTEGER_MAX, Kind, Value};
use crate::vector::map::map1;

fn reducer(name: &str) -> Option<&'static Binary> {
    Some(match name {
        "sum" | "mean" => &ADD,
        "prod" => &MULTIPLY,
        "min" => &MIN,
        "max" => &MAX,
        "all" => &AND,
        "any" => &OR,
        _ => return None,
    })
}

pub fn can_unroll(site: &Site, program: &Program) -> bool {
    let is_short =
        |&cell: &Cell| program.constant(cell).is_none_or(|constant| Form::of(constant).is_some());
    let is_plain = site.args.iter().all(|(name, _)| name.is_none()) && !site.args.is_empty();
    site.matched.iter().all(is_short)
        && match &site.native {
            Native::Builtin(builtin) if builtin.name == "c" => !site.args.is_empty(),
            // Sums here are not compensated, so they too can differ in the last bit.
            Native::Builtin(builtin) => {
                let takes_all = builtin.name != "mean" || site.args.len() == 1;
                let is_exact = matches!(builtin.name, "min" | "max" | "all" | "any");
                is_plain
                    && takes_all
                    && (program.is_loose || is_exact)
                    && reducer(builtin.name).is_some()
            }
            native => native.elementwise().is_some(),
        }
}

impl Columns {
    pub(super) fn quick_call(
        &mut self,
        op: Op,
        dst: Cell,
        site: &Site,
        program: &Program,
        example: &Value,
        cx: &Context,
    ) -> Outcome {
        match op {
            Op::Length { src, .. } => {
                let len = self.inspect(src)?.len;
                self.declare(dst, Form::single(Kind::Integer))?;
                self.fill((dst, 0), len as f64)
            }
            Op::Convert { a, to, .. } => {
                let form = self.inspect(a)?;
                match to {
                    Conversion::Answer(truth) => {
                        self.declare(dst, Form::single(Kind::Logical))?;
                        self.fill((dst, 0), truth.into())
                    }
                    Conversion::Integer if form.kind != Kind::Logical => Err(Miss::Defer),
                    Conversion::Integer => {
                        self.convert(dst, a, Form { kind: Kind::Integer, ..form })
                    }
                    Conversion::Double => self.convert(dst, a, Form { kind: Kind::Double, ..form }),
                    _ => self.convert(dst, a, form),
                }
            }
            Op::Named { src: INPUT, name, by: Selector::Subset | Selector::Element, .. } => {
                let name = program.constant(name).and_then(|name| name.as_text());
                self.take_element(
                    dst,
                    INPUT,
                    name.and_then(|name| example.position(name)).ok_or(Miss::Defer)?,
                )
            }
            Op::Element { src, index, .. } => self.element(dst, src, index, program),
            Op::Choose { test, yes, no, .. } => {
                self.single(test)?;
                let kind = self.single(yes)?.min(self.single(no)?);
                self.declare(dst, Form::single(kind))?;
                self.compute((dst, 0), &[(test, 0), (yes, 0), (no, 0)], |args, out| {
                    for (i, y) in out.iter_mut().enumerate() {
                        *y = recycled(args[if recycled(args[0], i) != 0.0 { 1 } else { 2 }], i);
                    }
                    require(!args[0].iter().any(|test| test.is_nan()))
                })
            }
            _ => self.call(dst, site, program, cx),
        }
    }

    fn convert(&mut self, dst: Cell, src: Cell, form: Form) -> Outcome {
        self.declare(dst, form)?;
        (0..form.len).try_for_each(|k| self.copy((dst, k), (src, k)))
    }

    fn take_element(&mut self, dst: Cell, src: Cell, offset: usize) -> Outcome {
        let form = self.inspect(src)?;
        require(offset < form.len)?;
        self.declare(dst, Form::single(form.kind))?;
        self.copy((dst, 0), (src, offset))
    }

    fn element(&mut self, dst: Cell, src: Cell, index: Cell, program: &Program) -> Outcome {
        let offset = |index: f64| (index as i64 as usize).wrapping_sub(1);
        require(self.single(index)? != Kind::Logical)?;
        let Some(table) = program.constant(src) else {
            return self.take_element(dst, src, offset(self.common(index)?));
        };
        self.declare(dst, Form::single(table.kind))?;
        self.compute((dst, 0), &[(index, 0)], |args, out| {
            out.iter_mut().enumerate().try_for_each(|(i, y)| {
                *y = *table.numbers.get(offset(recycled(args[0], i))).ok_or(Miss::Defer)?;
                Ok(())
            })
        })
    }

    pub(super) fn call(
        &mut self,
        dst: Cell,
        site: &Site,
        program: &Program,
        cx: &Context,
    ) -> Outcome {
        if let Some(function) = site.native.elementwise() {
            return self.map(dst, function, site, program.is_loose, cx);
        }
        require(can_unroll(site, program))?;
        let (mut elements, mut highest) = (Vec::new(), Kind::Null);
        for &cell in site.matched.iter() {
            let form = self.inspect(cell)?;
            elements.extend((0..form.len).map(|k| (cell, k)));
            highest = highest.max(form.kind);
        }
        let Some(reducer) = reducer(site.name) else {
            self.declare(dst, Form { kind: highest, len: elements.len() })?;
            return elements.iter().enumerate().try_for_each(|(k, &src)| self.copy((dst, k), src));
        };
        self.reduce(dst, site.name, reducer, &elements, highest)
    }

    fn map(
        &mut self,
        dst: Cell,
        function: &dyn Elementwise,
        site: &Site,
        is_loose: bool,
        cx: &Context,
    ) -> Outcome {
        let mut parts = [(0, Form::UNSET); MAX_ARITY];
        for (part, &cell) in parts.iter_mut().zip(site.matched.iter()) {
            *part = (cell, self.inspect(cell)?);
        }
        let parts = &parts[..site.matched.formals.len()];
        let highest = parts.iter().map(|(_, form)| form.kind).fold(Kind::Integer, Kind::max);
        let len = parts.iter().map(|(_, form)| form.len).max().unwrap_or(0);
        let kind = match function.returns() {
            Returns::Logical => Kind::Logical,
            Returns::Double => Kind::Double,
            Returns::Arithmetic => highest,
            Returns::Rounded => require(parts[0].1.kind == Kind::Double).map(|()| Kind::Double)?,
        };
        require(parts.iter().all(|(_, form)| len % form.len == 0))?;
        require(parts.iter().rev().take(function.flags()).all(|(_, form)| form.len == 1))?;
        self.declare(dst, Form { kind, len })?;
        for k in 0..len {
            let mut args = [(0, 0); MAX_ARITY];
            args.iter_mut().zip(parts).for_each(|(arg, (cell, form))| *arg = (*cell, k % form.len));
            self.has_made_nan |= self.compute((dst, k), &args[..parts.len()], |args, out| {
                let has_made_nan = function.many_checked(args, out, is_loose, cx)?;
                require(
                    kind != Kind::Integer
                        || out
                            .iter()
                            .all(|x| x.abs() <= INTEGER_MAX && x.to_bits() != (-0f64).to_bits()),
                )?;
                Ok(has_made_nan)
            })?;
        }
        Ok(())
    }

    fn reduce(
        &mut self,
        dst: Cell,
        name: &str,
        reducer: &Binary,
        elements: &[Place],
        highest: Kind,
    ) -> Outcome {
        let kind = match name {
            "all" | "any" => require(highest == Kind::Logical).map(|()| highest)?,
            "mean" | "prod" => Kind::Double,
            "sum" => require(highest != Kind::Integer).map(|()| highest.max(Kind::Integer))?,
            _ => highest.max(Kind::Integer),
        };
        self.declare(dst, Form::single(kind))?;
        let mut total = elements[0];
        for &element in &elements[1..] {
            self.write((dst, 0), &[total, element], |args, out| (reducer.many)(args, out))?;
            total = (dst, 0);
        }
        if !matches!(name, "sum" | "mean" | "prod") {
            return self.write((dst, 0), &[total], |args, out| map1(args[0], out, |x| x));
        }
        // R's long doubles have a wider range than ours.
        let may_vanish = name != "prod" || highest != Kind::Double;
        self.compute((dst, 0), &[total], |args, out| {
            (DIVIDE.many)(
                &[args[0], &[if name == "mean" { elements.len() as f64 } else { 1.0 }]],
                out,
            );
            require(
                out.iter()
                    .fold(true, |all, x| all & x.is_finite() & (may_vanish | (x.abs() > 1e-200))),
            )
        })
    }
}
