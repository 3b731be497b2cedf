//! Calls of builtins, and the way to R when they defer.

use super::{Halt, Holder, Machine, Run, predict};
use crate::error::{Error, Result};
use crate::host::{Argument, Context};
use crate::lang::builtins::{self, Call, Miss, Outcome, item_position};
use crate::lang::program::{CallSite, FormulaSite, Native, Slot};
use crate::value::Value;
use std::sync::Arc;

/// The work of a call, apart from its elements.
const CALL_WORK: usize = 30;
/// The work of a call in R.
const R_WORK: usize = 5000;

impl Native {
    #[inline]
    pub fn evaluate(&self, call: &mut Call, out: &mut Value) -> Outcome {
        match self {
            Native::Builtin(builtin) => (builtin.evaluate)(call, out),
            Native::Elementwise(function) => builtins::apply(&**function, call, out),
            Native::Draw(family) => builtins::draw(*family, call, out),
            Native::Foreign | Native::Effect => Err(Miss::Defer),
        }
    }
}

impl Machine<'_> {
    /// Lends `body` a call of `site`, and returns any result that it shared.
    #[inline(always)]
    fn with_call(
        &mut self,
        site: usize,
        cx: &mut Context,
        body: impl FnOnce(&mut Call) -> Outcome,
    ) -> Outcome<Option<Arc<Value>>> {
        let mut call = Call {
            slots: &self.slots,
            args: &self.program.calls[site].matched,
            cx,
            cache: &mut self.caches[site],
            scratch: &mut self.scratch,
            positions: &mut self.positions,
            is_loose: self.program.is_loose,
            keeps_row_names: self.program.keeps_row_names,
            max_len: 1 << 52,
            shared_result: None,
        };
        body(&mut call).map(|()| call.shared_result)
    }

    /// Takes the buffers out of `slot`, so that they can be written while others are read.
    #[inline(always)]
    fn take(&mut self, slot: Slot) -> Box<Value> {
        let spare = self.spare.take().unwrap_or_default();
        std::mem::replace(&mut self.slots[slot as usize].own, spare)
    }

    #[inline(always)]
    fn restore(&mut self, slot: Slot, value: Box<Value>) {
        self.spare = Some(std::mem::replace(&mut self.slots[slot as usize].own, value));
    }

    #[inline(never)]
    pub(super) fn call(&mut self, dst: Slot, index: usize, cx: &mut Context) -> Run {
        let mut out = self.take(dst);
        let shared = self.evaluate(index, &mut out, cx);
        self.restore(dst, out);
        self.slots[dst as usize].shared = shared?;
        Ok(())
    }

    #[inline(always)]
    fn evaluate(
        &mut self,
        index: usize,
        out: &mut Value,
        cx: &mut Context,
    ) -> Run<Option<Arc<Value>>> {
        let site = &self.program.calls[index];
        let shared = match self.with_call(index, cx, |call| site.native.evaluate(call, out)) {
            Ok(shared) => shared,
            Err(Miss::Error(error)) => return Err(error.into()),
            Err(Miss::Defer) => {
                *out = self.defer(site, cx)?;
                None
            }
        };
        let longest = site.args.first().map_or(0, |&(_, slot)| self.value(slot).numbers.len());
        cx.tick_with_pass(CALL_WORK, out.numbers.len() + longest)?;
        Ok(shared)
    }

    #[cold]
    fn defer(&mut self, site: &CallSite, cx: &mut Context) -> Result<Value> {
        let host = cx.host()?;
        cx.tick(R_WORK)?;
        let is_effect = matches!(site.native, Native::Effect);
        if is_effect {
            self.effects.reached += 1;
            if self.effects.reached <= self.effects.already_made {
                return Ok(Value::default());
            }
        }
        if site.is_random {
            // A fresh seed keeps the draw a function of the stream, as a replay needs.
            host.seed((cx.user_stream.next_u64() >> 33) as i32)?;
        }
        let args: Vec<Argument> =
            site.args.iter().map(|(name, slot)| (name.as_deref(), self.value(*slot))).collect();
        let value = host.call_builtin(&site.name, &args)?;
        if value.carried().is_none() && !is_effect {
            return Err(Error::Unsupported(format!(
                "`{}()` gives {}",
                site.name,
                value.describe()
            )));
        }
        Ok(value)
    }

    #[inline(never)]
    pub(super) fn update(&mut self, dst: Slot, index: usize, cx: &mut Context) -> Run {
        let site = &self.program.calls[index];
        let Native::Builtin(builtins::Builtin { update: Some(update), .. }) = site.native else {
            return Err(Halt::Misprediction);
        };
        self.slots[dst as usize].modify()?;
        let mut object = self.take(dst);
        let outcome = self.with_call(index, cx, |call| {
            let (mut target, mut is_column) = (&mut *object, false);
            for &selector in &site.path {
                let position = item_position(target, call.slots[selector as usize].get());
                is_column = target.frame.is_some();
                target = Arc::make_mut(&mut target.items[position.ok_or(Miss::Defer)?]);
            }
            let len = target.len();
            update(call, target)?;
            builtins::require(!is_column || target.len() == len)
        });
        self.restore(dst, object);
        match outcome {
            Ok(_) => Ok(cx.tick(CALL_WORK + self.positions.len())?),
            Err(Miss::Error(error)) => Err(error.into()),
            Err(Miss::Defer) => {
                predict(site.path.is_empty())?;
                let mut own = Box::default();
                let shared = self.evaluate(index, &mut own, cx)?;
                self.slots[dst as usize] = Holder { own, shared };
                Ok(())
            }
        }
    }
}

/// Finishes a formula that gave NaN or deferred.
#[cold]
pub fn unusual_formula(
    site: &FormulaSite,
    args: &[f64],
    outcome: Outcome<f64>,
    cx: &Context,
) -> Run<f64> {
    match outcome {
        Ok(y) => {
            if site.function.warns_of_nan() && !args.iter().any(|x| x.is_nan()) {
                cx.note_nan();
            }
            Ok(y)
        }
        Err(Miss::Error(error)) => Err(error.into()),
        Err(Miss::Defer) => {
            let values: Vec<Value> = args.iter().map(|&x| x.into()).collect();
            let args: Vec<Argument> =
                site.arg_names.iter().map(Option::as_deref).zip(&values).collect();
            cx.host()?.call_builtin(&site.name, &args)?.as_number().ok_or(Halt::Misprediction)
        }
    }
}

/// An object with a class may have its own idea of its length.
#[cold]
pub fn unusual_length(value: &Value, cx: &Context) -> Run<f64> {
    cx.host()?.call_builtin("length", &[(None, value)])?.as_number().ok_or(Halt::Misprediction)
}

/// Has R judge a condition that is not one number, which is mostly an error.
#[cold]
pub fn unusual_truth(value: &Value, is_condition: bool, cx: &Context) -> Run<f64> {
    if !is_condition && value.as_number().is_some() {
        return Ok(crate::value::NA);
    }
    let (yes, no) = (Value::from(true), Value::from(false));
    let args = [(None, value), (None, &yes), (None, &no)];
    let (name, count) = if is_condition { ("if", 3) } else { ("&&", 2) };
    cx.host()?.call_builtin(name, &args[..count])?.as_number().ok_or(Halt::Misprediction)
}
