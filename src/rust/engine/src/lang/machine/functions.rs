//! Calls of functions that are not inlined: recursive ones, and those chosen as the code runs.

use super::cells::{Holder, Register, tag};
use super::{Machine, Run};
use crate::error::{Result, try_reserve};
use crate::host::Context;
use crate::lang::program::{Cell, Native, Program};
use std::any::Any;

/// Calls in progress, past which R raises its error for endless recursion. Its own limit is lower.
const MAX_DEPTH: usize = 20_000;
const CALL_WORK: usize = 60;

/// The cells and caches for one call of a program, which later calls use again.
struct Activation<'p> {
    program: &'p Program,
    base: usize,
    caches: Vec<Option<Box<dyn Any>>>,
    /// For each of R's variables that it shares: its binding, its cell here, and where it was.
    links: Vec<(usize, usize, usize)>,
}

#[derive(Default)]
pub struct Calls<'p> {
    activations: Vec<Activation<'p>>,
    current: usize,
    /// Each call that is waiting: its activation and its instruction.
    callers: Vec<(usize, usize)>,
    /// For each callee of the unit, the activations that are not in use.
    idle: Vec<Vec<usize>>,
    /// The callee of each call in progress.
    callees: Vec<usize>,
}

impl<'p> Calls<'p> {
    #[inline(always)]
    pub fn depth(&self) -> usize {
        self.callers.len()
    }

    #[inline(always)]
    pub fn cache(&mut self, site: u32) -> &mut Option<Box<dyn Any>> {
        &mut self.activations[self.current].caches[site as usize]
    }

    /// The program, first cell and instruction of the call that has `depth` callers and is waiting.
    pub fn waiting(&self, depth: usize) -> Option<(&'p Program, usize, usize)> {
        let &(activation, at) = self.callers.get(depth)?;
        Some((self.activations[activation].program, self.activations[activation].base, at))
    }
}

impl<'p> Machine<'p> {
    /// The program, first cell and instruction of the call that has `depth` callers.
    pub(super) fn call_at_depth(&self, depth: usize) -> (&'p Program, usize, usize) {
        self.calls.waiting(depth).unwrap_or((self.program, self.base, self.at))
    }

    pub(super) fn add_activation(&mut self, program: &'p Program) -> usize {
        let base = self.registers.len();
        for constant in &program.cells {
            self.slots.push(constant.clone().map(Holder::sharing).unwrap_or_default());
            self.registers.push(Register::UNSET);
            if constant.is_some() {
                self.settle(self.registers.len() - 1);
            }
        }
        let (caches, links) =
            (program.sites.iter().map(|_| None).collect(), self.link(program, base));
        self.calls.activations.push(Activation { program, base, caches, links });
        self.calls.activations.len() - 1
    }

    /// The unit's callee for the function in a cell, if it can be called as the site at hand would.
    pub(super) fn prepare(
        &mut self,
        function: Cell,
        cx: &mut Context,
    ) -> Run<Option<(usize, &'p Program)>> {
        let site = self.program.site_at(self.at);
        if self.registers[self.place(function)].tag == tag::UNSET {
            return Ok(None);
        }
        let (unit, script) = (self.unit, self.script.clone());
        let function = self.value(function, cx)?;
        let Some((index, callee)) = unit.callee(function, &site.args[1..], script.as_ref(), cx)?
        else {
            return Ok(None);
        };
        let Native::Function { ordered } = &site.native else { return Ok(None) };
        let mut read = callee.read_first.iter();
        Ok(ordered.iter().all(|arg| read.any(|own| own == arg)).then_some((index, callee)))
    }

    pub(super) fn enter_function(&mut self, cx: &mut Context) -> Run {
        let site = self.program.site_at(self.at);
        let prepared = self.prepare(site.args[0].1, cx)?;
        let (index, callee) = prepared
            .ok_or_else(|| crate::invalid!("A function was replaced while it was being called."))?;
        if self.calls.depth() == MAX_DEPTH {
            self.call_on_cells(".recurse", &[], &[], cx)?;
        }
        site.args[1..].iter().try_for_each(|&(_, cell)| self.fetch(cell, cx).map(drop))?;
        cx.tick(CALL_WORK)?;
        self.end_long_rehearsal(cx)?;
        if self.calls.idle.len() <= index {
            self.calls.idle.resize_with(index + 1, Vec::new);
        }
        let activation = match self.calls.idle[index].pop() {
            Some(activation) => activation,
            None => {
                try_reserve(&mut self.slots, callee.cells.len())?;
                self.add_activation(callee)
            }
        };
        let base = self.calls.activations[activation].base;
        for (input, &(_, cell)) in site.args[1..].iter().enumerate() {
            self.copy_value(base + input, self.place(cell))?;
        }
        self.release_spent(site);
        let is_sharing = callee.shares_variables();
        if is_sharing {
            self.show_closures_their_frames(cx)?;
            self.move_variables(activation, true);
        }
        self.calls.callers.push((std::mem::replace(&mut self.calls.current, activation), self.at));
        self.calls.callees.push(index);
        (self.program, self.base, self.at, self.is_visible) = (callee, base, 0, true);
        Ok(())
    }

    /// Brings the variables that an activation shares into its cells, or takes them back.
    fn move_variables(&mut self, activation: usize, is_entering: bool) {
        for k in 0..self.calls.activations[activation].links.len() {
            let (binding, own, earlier) = self.calls.activations[activation].links[k];
            let from = self.variables.move_to(binding, if is_entering { own } else { earlier });
            self.swap(from, if is_entering { own } else { earlier });
            self.calls.activations[activation].links[k].2 = from;
        }
    }

    pub(super) fn leave_function(&mut self, result: usize, cx: &mut Context) -> Run {
        let (caller, base, at) = self.call_at_depth(self.calls.depth() - 1);
        let site = caller.site_at(at);
        self.copy_value(base + site.result as usize, result)?;
        self.is_visible |= !site.wants_visibility;
        self.unwind_to(self.calls.depth() - 1, cx)?;
        self.at += 1;
        Ok(())
    }

    /// Ends calls until the one that has `depth` callers is in progress.
    pub(super) fn unwind_to(&mut self, depth: usize, cx: &mut Context) -> Result<()> {
        while let (true, Some(&(caller, at))) =
            (self.calls.depth() > depth, self.calls.callers.last())
        {
            let (ending, is_sharing) = (self.calls.current, self.program.shares_variables());
            let closed = self.close_mirrors(self.calls.depth(), 0, cx);
            self.move_variables(ending, false);
            let inputs = 0..self.program.stack[0];
            for cell in inputs.chain(self.program.stack.iter().copied()) {
                self.slots[self.base + cell as usize].shared = None;
            }
            self.calls.callers.pop();
            self.calls.callees.pop().inspect(|&callee| self.calls.idle[callee].push(ending));
            let Activation { program, base, .. } = self.calls.activations[caller];
            (self.calls.current, self.program, self.base, self.at) = (caller, program, base, at);
            closed?;
            if is_sharing {
                self.show_closures_their_frames(cx)?;
            }
        }
        Ok(())
    }
}
