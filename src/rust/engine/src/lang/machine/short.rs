//! The commonest calls on short vectors that have no attributes. For these, setting up the general
//! call would take longer than the arithmetic. For anything else this changes no variable and says
//! so, as `quick.rs` does.

use super::Machine;
use super::calls::CALL_WORK;
use super::cells::{Register, tag};
use crate::families::{Family, HEAD};
use crate::host::Context;
use crate::lang::builtins::{Builtin, Elementwise, MAX_ARITY, OnNumbers, Returns};
use crate::lang::program::{Cell, Native, Op, Site};
use crate::value::{INTEGER_MAX, Kind, Value};
use crate::vector::reduce::has_nan;

/// Up to this length, a pass over the elements need not be counted as work.
const MAX_LEN: usize = 256;

impl Machine<'_> {
    /// Carries out the next instruction, if it is such a call.
    #[inline(never)]
    pub(super) fn step_on_short_vectors(&mut self, cx: &mut Context) -> Option<()> {
        let dst = match self.program.code[self.at] {
            Op::Move { dst, src } => {
                self.take_value(self.place(dst), self.place(src));
                self.at += 1;
                return Some(());
            }
            Op::Call { dst } => dst,
            mut op => *op.quick_result()?,
        };
        let (site, dst) = (self.program.site_at(self.at), self.place(dst));
        if cx.is_poll_due(CALL_WORK) {
            return None;
        }
        match &site.native {
            Native::Builtin(Builtin { on_numbers, .. }) => match (*on_numbers)? {
                OnNumbers::Summarises(returns, f) => {
                    self.registers[dst] = self.summary(site, returns, f)?;
                    self.release_spent(site);
                }
                OnNumbers::Concatenates => {
                    self.write_vector(site, dst, |own, out| own.concatenate(site, out))?
                }
            },
            Native::Draw(family) => {
                self.write_vector(site, dst, |own, out| own.draws(*family, site, out, cx))?
            }
            Native::Unary(f) => {
                self.write_vector(site, dst, |own, out| own.elementwise::<1>(f, site, out, cx))?
            }
            Native::Binary(f) => {
                self.write_vector(site, dst, |own, out| own.elementwise::<2>(f, site, out, cx))?
            }
            _ => return None,
        }
        cx.tick_quietly(CALL_WORK);
        self.at += 1;
        Some(())
    }

    /// The type and elements of a cell that holds a few numbers and nothing else.
    #[inline(always)]
    fn short(&self, cell: Cell) -> Option<(Kind, &[f64])> {
        let register = &self.registers[self.place(cell)];
        if register.tag <= tag::DOUBLE {
            return Some((register.kind(), std::slice::from_ref(&register.x)));
        }
        let value = self.slots[self.place(cell)].get();
        let is_short = (1..=MAX_LEN).contains(&value.numbers.len());
        (register.tag == tag::BOXED && is_short && value.is_bare())
            .then_some((value.kind, &value.numbers))
    }

    /// Has `write` fill the buffers of the site's result, which it then moves to `dst`.
    #[inline(always)]
    fn write_vector(
        &mut self,
        site: &Site,
        dst: usize,
        write: impl FnOnce(&Self, &mut Value) -> Option<()>,
    ) -> Option<()> {
        let result = self.place(site.result);
        if site.operands.iter().any(|&(cell, _)| cell == site.result) {
            return None;
        }
        let mut out =
            std::mem::replace(&mut self.slots[result].own, self.spare.take().unwrap_or_default());
        let outcome = write(self, &mut out);
        self.spare = Some(std::mem::replace(&mut self.slots[result].own, out));
        outcome?;
        self.slots[result].shared = None;
        self.settle(result);
        self.release_spent(site);
        self.take_value(dst, result);
        Some(())
    }

    #[inline(always)]
    fn summary(&self, site: &Site, returns: Returns, f: fn(&[f64]) -> f64) -> Option<Register> {
        let [(None, cell)] = site.args[..] else { return None };
        let (kind, xs) = self.short(cell)?;
        let x = f(xs);
        match (returns, kind) {
            _ if !x.is_finite() => None,
            (Returns::Double, _) | (Returns::Arithmetic, Kind::Double) => Some(Kind::Double),
            (Returns::Arithmetic, _) if x.abs() <= INTEGER_MAX => Some(Kind::Integer),
            (Returns::Logical, Kind::Logical) => Some(Kind::Logical),
            _ => None,
        }
        .map(|kind| Register::new(kind, x))
    }

    #[inline(always)]
    fn concatenate(&self, site: &Site, out: &mut Value) -> Option<()> {
        out.clear(Kind::Null);
        for (name, cell) in &site.args {
            let (kind, xs) = self.short(*cell).filter(|_| name.is_none())?;
            out.kind = out.kind.max(kind);
            match *xs {
                [x] => out.numbers.push(x),
                _ => out.numbers.extend_from_slice(xs),
            }
        }
        Some(())
    }

    /// Draws that are few enough to be made one by one, with one value for each parameter.
    #[inline(always)]
    fn draws(
        &self,
        family: &dyn Family,
        site: &Site,
        out: &mut Value,
        cx: &mut Context,
    ) -> Option<()> {
        let (count, parameters) = site.matched.formals.split_first()?;
        let single = |cell: &Option<Cell>| self.short((*cell)?).filter(|(_, xs)| xs.len() == 1);
        let count = Some(single(count)?.1[0]).filter(|n| (2.0..HEAD as f64).contains(n))?;
        // Counts need their type checked, and some of them take unbounded time.
        if family.draws_integers() {
            return None;
        }
        let mut columns = [&[][..]; MAX_ARITY];
        for (column, cell) in columns.iter_mut().zip(parameters) {
            *column = single(cell)?.1;
        }
        let draws = out.reset(Kind::Double, count as i64 as usize).ok()?;
        let before = cx.user_stream.clone();
        family.draw_each(&columns[..parameters.len()], &mut cx.user_stream, draws);
        if has_nan(draws) {
            // The general call makes the same draws, and warns.
            cx.user_stream = before;
            return None;
        }
        Some(())
    }

    #[inline(always)]
    fn elementwise<const ARITY: usize>(
        &self,
        f: &impl Elementwise,
        site: &Site,
        out: &mut Value,
        cx: &Context,
    ) -> Option<()> {
        let (mut args, mut len, mut highest) = ([&[][..]; ARITY], 1, Kind::Logical);
        for (arg, cell) in args.iter_mut().zip(site.matched.formals.first_chunk::<ARITY>()?) {
            let (kind, xs) = self.short((*cell)?)?;
            if xs.len() != len && xs.len().min(len) != 1 {
                return None;
            }
            (*arg, len, highest) = (xs, len.max(xs.len()), highest.max(kind));
        }
        let kind = match f.returns() {
            Returns::Logical => Kind::Logical,
            Returns::Double => Kind::Double,
            Returns::Arithmetic if highest == Kind::Double => Kind::Double,
            _ => return None,
        };
        let results = out.reset(kind, len).ok()?;
        f.many(&args, results, self.program.is_loose, cx).ok()?;
        (!has_nan(results)).then_some(())
    }
}
