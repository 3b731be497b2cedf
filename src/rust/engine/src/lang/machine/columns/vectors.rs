//! Short vectors in a run by columns: each element is a register of its own.

use super::{Columns, INPUT};
use crate::host::Context;
use crate::lang::builtins::operators::{ADD, AND, DIVIDE, MAX, MIN, MULTIPLY, OR};
use crate::lang::builtins::{
    Binary, Elementwise, MAX_ARITY, Miss, Outcome, Returns, recycled, require,
};
use crate::lang::program::{CallSite, Native, Program, Reg, Slot};
use crate::value::{Kind, Value};
use crate::vector::map::map1;

/// The longest vector that is unrolled.
pub const MAX_LEN: usize = 24;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Form {
    pub kind: Kind,
    pub len: usize,
    pub is_named: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Unrolled {
    /// The first of [`MAX_LEN`] registers, which are followed by one that has each point's form.
    pub first: Reg,
    form: Form,
    /// Whether every point is known to have that form.
    is_uniform: bool,
}

impl Form {
    /// `None` for what cannot be unrolled.
    pub fn of(value: &Value) -> Option<Self> {
        let fits =
            value.kind.is_number() && (1..=MAX_LEN).contains(&value.len()) && value.dim.is_empty();
        fits.then_some(Self { kind: value.kind, len: value.len(), is_named: !value.is_bare() })
    }

    fn code(self) -> f64 {
        (self.len * 16 + self.kind as usize * 2 + usize::from(self.is_named)) as f64
    }
}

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

pub fn can_unroll(site: &CallSite, program: &Program) -> bool {
    let is_short = |&(_, slot): &(_, Slot)| {
        program.slots[slot as usize].as_ref().is_none_or(|constant| Form::of(constant).is_some())
    };
    let is_plain = site.args.iter().all(|(name, _)| name.is_none()) && !site.args.is_empty();
    site.args.iter().all(is_short)
        && match &site.native {
            Native::Elementwise(_) => true,
            Native::Builtin(builtin) if builtin.name == "c" => !site.args.is_empty(),
            // Sums here are not compensated, so they too can differ in the last bit.
            Native::Builtin(builtin) => {
                let takes_all = builtin.name != "mean" || site.args.len() == 1;
                is_plain && takes_all && program.is_loose && reducer(builtin.name).is_some()
            }
            _ => false,
        }
}

impl Columns {
    /// Gives every slot its registers, and fills those of constants.
    pub(super) fn unroll_slots(&mut self, program: &Program) {
        for constant in &program.slots {
            let (first, form) =
                (self.registers.len() as Reg, constant.as_deref().and_then(Form::of));
            let elements =
                constant.iter().filter(|_| form.is_some()).flat_map(|value| &value.numbers);
            let columns = elements.copied().chain(std::iter::repeat(0.0)).map(|x| vec![x]);
            self.registers.extend(columns.take(MAX_LEN + 1));
            self.vectors.push(Unrolled { first, form: form.unwrap_or_default(), is_uniform: true });
        }
    }

    pub(super) fn load_input(&mut self, example: &Value, points: &[f64]) -> Outcome {
        let form = Form::of(example).ok_or(Miss::Defer)?;
        let first = self.declare(INPUT, form)? as usize;
        for (coordinate, column) in self.registers[first..][..form.len].iter_mut().enumerate() {
            column.clear();
            if form.len == 1 {
                column.extend_from_slice(points);
            } else {
                column.extend(points.chunks_exact(form.len).map(|point| point[coordinate]));
            }
        }
        Ok(())
    }

    /// Notes the form that the active points are about to give `slot`, and returns its registers.
    pub(super) fn declare(&mut self, slot: Slot, form: Form) -> Outcome<Reg> {
        let first = self.vectors[slot as usize].first;
        self.vectors[slot as usize] =
            Unrolled { first, form, is_uniform: self.active.len() == self.count };
        require(form.len <= MAX_LEN)?;
        self.fill(first + MAX_LEN as Reg, form.code()).map(|()| first)
    }

    /// The registers and form of `slot`, if the active points agree on that.
    pub(super) fn inspect(&self, slot: Slot) -> Outcome<(Reg, Form)> {
        let Unrolled { first, form, is_uniform } = self.vectors[slot as usize];
        let codes = &self.registers[first as usize + MAX_LEN];
        let agrees = |&point: &u32| recycled(codes, point as usize) == form.code();
        require(form.len > 0 && (is_uniform || self.active.iter().all(agrees)))
            .map(|()| (first, form))
    }

    pub(super) fn copy(&mut self, dst: Reg, src: Reg) -> Outcome {
        self.compute(dst, &[src], |args, out| {
            map1(args[0], out, |x| x);
            Ok(())
        })
    }

    /// Writes `parts`, end to end, to `dst`.
    pub(super) fn concatenate(
        &mut self,
        dst: Slot,
        parts: &[(Reg, Form)],
        is_tagged: bool,
    ) -> Outcome {
        let add = |whole: Form, &(_, part): &(Reg, Form)| Form {
            kind: whole.kind.max(part.kind),
            len: whole.len + part.len,
            is_named: whole.is_named || part.is_named,
        };
        let first = self.declare(
            dst,
            parts.iter().fold(Form { is_named: is_tagged, ..Form::default() }, add),
        )?;
        elements(parts).zip(first..).try_for_each(|(src, dst)| self.copy(dst, src))
    }

    pub(super) fn call(
        &mut self,
        dst: Slot,
        site: &CallSite,
        is_loose: bool,
        cx: &Context,
    ) -> Outcome {
        let parts =
            site.args.iter().map(|&(_, slot)| self.inspect(slot)).collect::<Outcome<Vec<_>>>()?;
        let highest = parts.iter().map(|(_, form)| form.kind).max().unwrap_or_default();
        let apply = |columns: &mut Self, dst: Reg, args: &[Reg], f: &dyn Elementwise| {
            columns.compute(dst, args, |args, out| f.many_checked(args, out, is_loose, cx))
        };
        if let Native::Elementwise(function) = &site.native {
            let len = parts.iter().map(|(_, form)| form.len).max().unwrap_or(0);
            let kind = match function.returns() {
                Returns::Logical => Kind::Logical,
                Returns::Double => Kind::Double,
                Returns::Arithmetic => require(highest == Kind::Double).map(|()| highest)?,
                Returns::Rounded => require(parts[0].1.kind == Kind::Double).map(|()| highest)?,
            };
            require(parts.iter().all(|(_, form)| len % form.len == 0))?;
            require(parts.iter().rev().take(function.flags()).all(|(_, form)| form.len == 1))?;
            let is_named = parts.iter().any(|(_, form)| form.is_named);
            let first = self.declare(dst, Form { kind, len, is_named })?;
            return (0..len).try_for_each(|i| {
                let mut args = [0; MAX_ARITY];
                args.iter_mut()
                    .zip(&parts)
                    .for_each(|(arg, (first, form))| *arg = first + (i % form.len) as Reg);
                apply(self, first + i as Reg, &args[..parts.len()], &**function)
            });
        }
        let Some(reducer) = reducer(&site.name) else {
            return self.concatenate(dst, &parts, site.args.iter().any(|(name, _)| name.is_some()));
        };
        let kind = match &*site.name {
            "all" | "any" => require(highest == Kind::Logical).map(|()| highest)?,
            "mean" | "prod" => Kind::Double,
            _ => require(highest != Kind::Integer).map(|()| highest.max(Kind::Integer))?,
        };
        let total = self.declare(dst, Form { kind, len: 1, is_named: false })?;
        for (i, element) in elements(&parts).enumerate() {
            if i == 0 {
                self.copy(total, element)
            } else {
                apply(self, total, &[total, element], &reducer)
            }?;
        }
        let (count, is_mean) = (elements(&parts).count() as f64, &*site.name == "mean");
        // R's long doubles have a wider range than ours.
        let may_vanish = &*site.name != "prod" || highest != Kind::Double;
        self.compute(total, &[total], |args, out| {
            (DIVIDE.many)(&[args[0], &[if is_mean { count } else { 1.0 }]], out);
            require(
                out.iter()
                    .fold(true, |all, x| all & x.is_finite() & (may_vanish | (x.abs() > 1e-200))),
            )
        })
    }
}

fn elements(parts: &[(Reg, Form)]) -> impl Iterator<Item = Reg> {
    parts.iter().flat_map(|&(first, form)| first..first + form.len as Reg)
}
