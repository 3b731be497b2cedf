//! The start of a `for` loop, and the end of any loop's pass.

use super::cells::{Register, tag};
use super::{Machine, Run};
use crate::host::Context;
use crate::lang::program::{Cell, Op};
use crate::value::{INTEGER_MAX, Kind, Value};

impl Machine<'_> {
    /// The ends of the range that the site at hand would make, and whether it may descend.
    fn range(&self) -> Option<(f64, f64, bool)> {
        let site = self.program.site_at(self.at);
        let arg = |k: usize| site.matched.get(k).map(|&cell| self.place(cell));
        let number = |k| Some(self.registers[arg(k)?].x).filter(|x| x.abs() < 4e15);
        match site.name {
            ":" => Some((number(0).filter(|from| *from == *from as i64 as f64)?, number(1)?, true)),
            "seq_len" => Some((1.0, number(0).filter(|to| *to == *to as u64 as f64)?, false)),
            _ => {
                let value = self.slots[arg(0)?].get();
                let is_plain =
                    self.registers[arg(0)?].tag == tag::BOXED && value.kind != Kind::Opaque;
                is_plain.then(|| (1.0, value.len() as f64, false))
            }
        }
    }

    pub(super) fn count(&mut self, counter: Cell, variable: Cell, cx: &mut Context) -> Run {
        let site = self.program.site_at(self.at);
        site.operands.iter().try_for_each(|&(cell, _)| self.fetch(cell, cx).map(drop))?;
        let Some((from, to, may_descend)) = self.range() else {
            self.call(cx)?;
            return self.count_elements(counter, variable, cx);
        };
        let step = if to < from && may_descend { -1.0 } else { 1.0 };
        let count = ((to - from) * step + 1.0 + f64::from(f32::EPSILON)) as i64 as f64;
        self.set_counter(counter, variable, from, step, count);
        self.registers[self.base + counter as usize + 3] = Register::NA;
        Ok(())
    }

    pub(super) fn count_elements(
        &mut self,
        counter: Cell,
        variable: Cell,
        cx: &mut Context,
    ) -> Run {
        let cell = self.place(counter + 3);
        self.value(counter + 3, cx)?;
        self.read_if_unread(cell, cx)?;
        if self.slots[cell].get().kind == Kind::Opaque {
            let elements = self.call_on_cells(".elements", &[counter + 3], &[], cx)?;
            self.store(cell, elements);
            self.read_if_unread(cell, cx)?;
        }
        self.registers[cell] = Register::BOXED;
        self.set_counter(counter, variable, 1.0, 1.0, self.slots[cell].get().len() as f64);
        Ok(())
    }

    fn set_counter(&mut self, counter: Cell, variable: Cell, from: f64, step: f64, count: f64) {
        let (counter, last) = (self.place(counter), from + (count - 1.0) * step);
        let kind =
            if from.abs().max(last.abs()) <= INTEGER_MAX { Kind::Integer } else { Kind::Double };
        self.registers[counter..][..3]
            .copy_from_slice(&[from - step, step, last].map(|x| Register::new(kind, x)));
        if count == 0.0 {
            let variable = self.place(variable);
            self.slots[variable].blank().clear(Kind::Null);
            self.registers[variable] = Register::BOXED;
        }
    }

    /// Checks for an interrupt, and returns where the loop goes on.
    pub(super) fn end_pass(&mut self, op: Op, cx: &mut Context) -> Run<usize> {
        let (top, work, counted) = match op {
            Op::Next { counter, dst, body, work } => {
                (body, work, Some((self.place(counter), self.place(dst))))
            }
            Op::Repeat { to, work } => (to, work, None),
            _ => return Ok(self.at + 1),
        };
        let index = self.program.origins[self.at].site;
        let is_wanted_by_r =
            self.calls.depth() == 0 && self.costs.takeover.take_if(|own| *own == index).is_some();
        if counted
            .is_some_and(|(counter, _)| self.registers[counter].x == self.registers[counter + 2].x)
        {
            return Ok(self.at + 1);
        }
        cx.tick(work as usize)?;
        self.end_long_rehearsal(cx)?;
        if let Some(label) = self.program.loops[index as usize].filter(|_| is_wanted_by_r) {
            return Ok(label as usize);
        }
        let Some((counter, dst)) = counted else { return Ok(top as usize) };
        self.registers[counter].x += self.registers[counter + 1].x;
        let (position, elements) = (self.registers[counter], self.slots[counter + 3].get());
        let offset = (position.x as usize).wrapping_sub(1);
        match elements.kind {
            _ if self.registers[counter + 3].is_number() => self.registers[dst] = position,
            Kind::List => self.store(dst, elements.items[offset].clone()),
            Kind::Character => {
                self.store(dst, Value::character(vec![elements.strings[offset].clone()]).into())
            }
            kind => self.registers[dst] = Register::new(kind, elements.numbers[offset]),
        }
        Ok(top as usize)
    }
}
