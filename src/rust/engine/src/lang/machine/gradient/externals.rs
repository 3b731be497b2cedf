//! The builtins that a graph does not write out, as its plan calls them.

use super::differences::{self, moved, slope_from, step_size};
use crate::error::Result;
use crate::graph::Externals;
use crate::host::Context;
use crate::lang::builtins::{Call, Derivative, Miss, Outcome, Pullback, Scratch, require};
use crate::lang::machine::{Holder, Machine};
use crate::lang::matching::Matched;
use crate::lang::program::{Cell, Native, Program, Site};
use crate::value::{Kind, Value};
use std::any::Any;
use std::sync::Arc;

/// A formula's number is its site's.
pub struct Builtins<'p> {
    pub program: &'p Program,
    pub calls: Vec<KeptCall<'p>>,
    pub scratch: Scratch,
}

/// One call of a builtin, with its arguments and its result as they last were.
pub struct KeptCall<'p> {
    native: &'p Native,
    matched: Matched<Cell>,
    args: Vec<Arc<Value>>,
    /// Which of those the plan gives new numbers, end to end.
    active: Vec<usize>,
    result: Value,
    shape: (Kind, usize, usize),
    slots: Vec<Holder>,
    cache: Option<Box<dyn Any>>,
}

impl<'p> KeptCall<'p> {
    /// Keeps the call that the machine has just made.
    pub fn new(site: &'p Site, active: Vec<usize>, machine: &Machine) -> Result<Self> {
        let holder = |cell: &Cell| &machine.slots[*cell as usize];
        let args: Vec<_> =
            site.matched.iter().map(|cell| holder(cell).share()).collect::<Result<_>>()?;
        let mut cells = 0..;
        Ok(Self {
            native: &site.native,
            matched: site.matched.map(|_| cells.next().unwrap_or(0)),
            slots: args.iter().cloned().map(Holder::sharing).collect(),
            args,
            active,
            result: holder(&site.result).get().try_clone()?,
            shape: shape(holder(&site.result).get()),
            cache: None,
        })
    }

    /// Whether the call that the machine has just made has the same constants and shapes.
    pub fn is_like(&self, site: &Site, active: &[usize], machine: &Machine) -> bool {
        let is_same = |(k, (&cell, own)): (usize, (&Cell, &Arc<Value>))| {
            let arg = machine.slots[cell as usize].get();
            let has_same_numbers =
                active.contains(&k) || arg.kind.is_number() && arg.numbers == own.numbers;
            std::ptr::eq(arg, &**own)
                || has_same_numbers && (arg.len(), &arg.dim) == (own.len(), &own.dim)
        };
        self.active == active && site.matched.iter().zip(&self.args).enumerate().all(is_same)
    }

    fn change_arg(&mut self, k: usize, change: impl FnOnce(&mut [f64])) {
        self.slots[k].shared = None;
        change(&mut Arc::make_mut(&mut self.args[k]).numbers);
        self.slots[k].shared = Some(self.args[k].clone());
    }

    /// Defers if the result would have another shape, or R would warn.
    fn evaluate(&mut self, scratch: &mut Scratch, cx: &mut Context) -> Outcome {
        let mut call = Call::new(&self.slots, &self.matched, cx, &mut self.cache, scratch);
        call.is_loose = true;
        self.native.evaluate(&mut call, &mut self.result)?;
        require(
            call.shared_result.is_none()
                && call.warning.is_none()
                && shape(&self.result) == self.shape,
        )
    }

    fn pull_back(
        &mut self,
        adjoint: &[f64],
        mut out: &mut [f64],
        scratch: &mut Scratch,
        cx: &mut Context,
    ) -> Outcome {
        for k in 0..self.active.len() {
            let wrt = self.active[k];
            let into;
            (into, out) = out.split_at_mut(self.args[wrt].len());
            into.fill(0.0);
            let by_rule = match self.native {
                Native::Builtin(builtin) => match builtin.derivative {
                    Derivative::Pullback(rule) => rule(
                        &Pullback { args: &self.args, result: &self.result, adjoint },
                        wrt,
                        into,
                    ),
                    _ => Err(Miss::Defer),
                },
                _ => Err(Miss::Defer),
            };
            match by_rule {
                Err(Miss::Defer) => self.take_differences(wrt, adjoint, into, scratch, cx)?,
                outcome => outcome?,
            }
        }
        Ok(())
    }

    fn take_differences(
        &mut self,
        wrt: usize,
        adjoint: &[f64],
        into: &mut [f64],
        scratch: &mut Scratch,
        cx: &mut Context,
    ) -> Outcome {
        let here = self.result.numbers.clone();
        for (i, slope) in into.iter_mut().enumerate() {
            let (x, mut sides) = (self.args[wrt].numbers[i], [Vec::new(), Vec::new()]);
            for (side, sign) in sides.iter_mut().zip([-1.0, 1.0]) {
                self.change_arg(wrt, |numbers| numbers[i] = moved(x, sign));
                self.evaluate(scratch, cx)?;
                side.clone_from(&self.result.numbers);
            }
            self.change_arg(wrt, |numbers| numbers[i] = x);
            let share = |j: usize| {
                adjoint[j] * slope_from([sides[0][j], here[j], sides[1][j]], step_size(x))
            };
            *slope = (0..here.len()).filter(|&j| adjoint[j] != 0.0).map(share).sum();
            cx.tick(self.args[wrt].len())?;
        }
        self.result.numbers = here;
        Ok(())
    }
}

fn shape(value: &Value) -> (Kind, usize, usize) {
    (value.kind, value.len(), value.rows())
}

/// Whether native code answered.
fn answered(outcome: Outcome) -> Result<bool> {
    match outcome {
        Ok(()) => Ok(true),
        // The machine will raise that where the program can handle it.
        Err(Miss::Defer | Miss::Error(crate::Error::Invalid(_))) => Ok(false),
        Err(Miss::Error(error)) => Err(error),
    }
}

impl Externals for Builtins<'_> {
    fn values(&self, formula: u32, args: &[&[f64]], out: &mut [f64], cx: &Context) -> Result<bool> {
        let Some(function) = self.program.sites[formula as usize].native.elementwise() else {
            return Ok(false);
        };
        answered(function.many(args, out, true, cx))
    }

    fn slopes(
        &self,
        formula: u32,
        args: &[&[f64]],
        wrt: usize,
        out: &mut [f64],
        cx: &Context,
    ) -> Result<bool> {
        let function = self.program.sites[formula as usize].native.elementwise();
        let Some((function, (results, args))) = function.zip(args.split_last()) else {
            return Ok(false);
        };
        answered(differences::slopes(function, args, results, wrt, out, cx))
    }

    fn call(
        &mut self,
        call: u32,
        mut args: &[f64],
        out: &mut [f64],
        cx: &mut Context,
    ) -> Result<bool> {
        let call = &mut self.calls[call as usize];
        cx.tick(args.len())?;
        for k in 0..call.active.len() {
            let own;
            (own, args) = args.split_at(call.args[call.active[k]].len());
            call.change_arg(call.active[k], |numbers| numbers.copy_from_slice(own));
        }
        answered(
            call.evaluate(&mut self.scratch, cx)
                .map(|()| out.copy_from_slice(&call.result.numbers)),
        )
    }

    fn pull_back(
        &mut self,
        call: u32,
        adjoint: &[f64],
        out: &mut [f64],
        cx: &mut Context,
    ) -> Result<bool> {
        answered(self.calls[call as usize].pull_back(adjoint, out, &mut self.scratch, cx))
    }
}
