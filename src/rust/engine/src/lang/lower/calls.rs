//! Calls of builtins: folded if their arguments are constant, and otherwise given a call site.

use super::inline::{Evaluated, Lazy, Supplied};
use super::operand::Operand;
use super::{Goal, Lowered, Lowerer, Stop, Target, Use};
use crate::error::Error;
use crate::host::syntax::Expr;
use crate::host::world::Request;
use crate::host::{Context, Signals};
use crate::lang::builtins::{Call, Miss, Scratch};
use crate::lang::machine::Holder;
use crate::lang::matching::Matched;
use crate::lang::plan::{Input, Plan};
use crate::lang::program::{Cell, Native, Op, Site};
use crate::stream::Key;
use crate::value::{Kind, Value};
use std::sync::Arc;

/// The longest vector that folding makes from nothing: the code may never reach it.
const MAX_FOLDED_LEN: usize = 1 << 16;

/// Functions for which the last bit of a double can change the answer by a lot.
const SENSITIVE: &[&str] = &[
    "==",
    "!=",
    "floor",
    "ceiling",
    "round",
    "trunc",
    "%%",
    "%/%",
    "as.integer",
    "match",
    "%in%",
    "identical",
    "unique",
    "duplicated",
    "rank",
];

/// Functions whose last bit differs between R's code and the vector kernels.
const LOOSE: &[&str] = &["exp", "log", "log1p", "sin", "cos", "plogis"];

impl Lowerer<'_> {
    pub(super) fn call_builtin(
        &mut self,
        name: &'static str,
        args: &[Supplied],
        to: Target,
    ) -> Lowered {
        if name.starts_with(|c: char| c == '[' || c.is_alphabetic()) {
            self.check_given(args.get(1..).unwrap_or_default())?;
        }
        let args = self.evaluate_all(args)?;
        self.apply(name, args, to)
    }

    /// To pass on an argument that was not given is to leave it out, which R sees to.
    pub(super) fn check_given(&mut self, args: &[Supplied]) -> Lowered<()> {
        for arg in args {
            if let Lazy::Expr(Expr::Symbol(name), frame) = &arg.value {
                if self.is_missing(*frame, name, false)? == Some(true) {
                    return Err(Stop::LeftToR("arguments"));
                }
            }
        }
        Ok(())
    }

    pub(super) fn apply(&mut self, name: &'static str, args: Evaluated, to: Target) -> Lowered {
        // An argument such as the second in `matrix(x, , 2)` counts only for its position.
        let is_empty =
            |(_, arg): &(_, Operand)| arg.constant().is_some_and(|value| value.is_empty_argument());
        if name.starts_with(char::is_alphabetic) && args.iter().any(is_empty) {
            return Err(Stop::LeftToR("arguments"));
        }
        if let (true, [(_, Operand::Closure(..))]) = (name.starts_with("is."), &args[..]) {
            return Ok(Value::from(name == "is.function").into());
        }
        let (plan, inputs) = self.plan(name, &args)?;
        if plan.is_random && !self.job.has_stream {
            return Err(Stop::LeftToR("unknown"));
        }
        if let Some(value) = self.fold(name, &plan, &inputs, &args)? {
            return Ok(Operand::Constant(value));
        }
        // A count or a position is exact whatever the kernels do, and so is all that is before them.
        let has_loose = || self.program.sites.iter().any(|site| LOOSE.contains(&site.name));
        if SENSITIVE.contains(&name)
            && (has_loose() || self.loop_depth > 0 && self.may_be_inexact(&args))
        {
            self.program.is_loose = false;
        }
        let site = self.planned_site(name, &plan, &inputs, args, to)?;
        self.emit_at(Op::Call { dst: to.cell }, site);
        Ok(Operand::Temporary(to.cell))
    }

    fn may_be_inexact(&self, args: &Evaluated) -> bool {
        args.iter().all(|(_, arg)| arg.constant().is_none())
    }

    /// [`Self::apply`], into a cell of its own.
    pub(super) fn apply_here<const N: usize>(
        &mut self,
        name: &'static str,
        args: [Operand; N],
    ) -> Lowered {
        let to = Target { cell: self.push(), wanted: Use::Value };
        self.apply(name, args.map(|arg| (None, arg)).into(), to)
    }

    /// The plan for a call, and the operand for each of its formals.
    pub(super) fn plan(
        &mut self,
        name: &str,
        args: &Evaluated,
    ) -> Lowered<(Plan, Matched<Result<usize, Operand>>)> {
        let shapes: Vec<_> = args.iter().map(|(name, arg)| (name.clone(), arg.number())).collect();
        let plan = Plan::new(name, &shapes);
        let inputs = plan.matched.try_map(|input| match input {
            Input::Given(i) => Ok(Ok(*i)),
            Input::Default(value) => Ok(Err(Operand::Constant(value.clone()))),
            Input::Reciprocal(i) => self
                .apply_here("/", [Value::from(1.0).into(), args[*i].1.clone().pinned()])
                .map(Err),
        })?;
        Ok((plan, inputs))
    }

    pub(super) fn planned_site(
        &mut self,
        name: &'static str,
        plan: &Plan,
        inputs: &Matched<Result<usize, Operand>>,
        args: Evaluated,
        to: Target,
    ) -> Lowered<u32> {
        let index = self.site(name, plan.native.clone(), args, to)? as usize;
        let matched = inputs.try_map(|input| match input {
            Ok(i) => Ok(self.program.sites[index].args[*i].1),
            Err(operand) => self.operand_of(index, operand.clone()),
        })?;
        let site = &mut self.program.sites[index];
        (site.matched, site.is_random) = (matched, plan.is_random);
        self.program.is_random |= plan.is_random;
        self.effects += usize::from(plan.is_random);
        Ok(index as u32)
    }

    /// Adds a cell to those that a site reads.
    pub(super) fn operand_of(&mut self, site: usize, operand: Operand) -> Lowered<Cell> {
        let is_spent = matches!(operand, Operand::Temporary(_));
        let cell = self.cell(operand)?;
        if self.program.constant(cell).is_none() {
            self.program.sites[site].operands.push((cell, is_spent));
        }
        Ok(cell)
    }

    pub(super) fn site(
        &mut self,
        name: &'static str,
        native: Native,
        args: Evaluated,
        to: Target,
    ) -> Lowered<u32> {
        let (index, (matched, operands, path)) = (self.program.sites.len(), Default::default());
        if let Native::Foreign = native {
            self.effects += 1;
            // A stand-in's warning counts no more than one of a builtin's.
            let is_stand_in = self.author(self.frame) == crate::host::world::Author::StandIn;
            self.has_effects_in_r |= name == ".effect" || name == ".warn" && !is_stand_in;
        }
        self.program.sites.push(Site {
            native,
            matched,
            is_random: false,
            name,
            args: Vec::new(),
            source: self.users_call(),
            operands,
            result: to.cell,
            path,
            stack_len: 0,
            awaiting: self.targets.iter().copied().chain([to.cell]).collect(),
            wants_visibility: to.wanted == Use::Result,
        });
        for (name, operand) in args {
            let cell = self.operand_of(index, operand)?;
            self.program.sites[index].args.push((name, cell));
        }
        self.program.sites[index].stack_len = self.stack_len;
        Ok(index as u32)
    }

    /// The call that a condition raised here should name: a stand-in's own calls mean nothing.
    pub(super) fn users_call(&self) -> Option<crate::object::Handle> {
        let mut frame = self.frame;
        let mut call = self.trail.last().map(|call| call.source.clone());
        while self.author(frame) == crate::host::world::Author::StandIn {
            (call, frame) = (self.frames[frame].call.clone(), self.frames[frame].caller);
        }
        call.map(|call| self.before_expansion(call))
    }

    /// Emits a call that only R can make.
    pub(super) fn emit_foreign(
        &mut self,
        name: &'static str,
        native: Native,
        args: Evaluated,
        to: Target,
    ) -> Lowered {
        let site = self.site(name, native, args, to)?;
        self.effects += 1;
        self.emit_at(Op::Call { dst: to.cell }, site);
        Ok(Operand::Temporary(to.cell))
    }

    /// The value of a call of constants, unless it draws, prints, signals or is too long.
    fn fold(
        &mut self,
        name: &str,
        plan: &Plan,
        inputs: &Matched<Result<usize, Operand>>,
        args: &Evaluated,
    ) -> Lowered<Option<Arc<Value>>> {
        let constants: Option<Vec<_>> =
            args.iter().map(|(_, arg)| arg.constant().cloned()).collect();
        let Some(constants) = constants.filter(|_| !plan.is_random) else { return Ok(None) };
        let mut slots: Vec<Holder> = constants.iter().cloned().map(Holder::sharing).collect();
        let matched = inputs.try_map(|input| match input {
            Ok(i) => Ok(*i as Cell),
            Err(operand) => {
                slots.push(Holder::sharing(operand.constant().ok_or(())?.clone()));
                Ok(slots.len() as Cell - 1)
            }
        });
        let Ok::<_, ()>(matched) = matched else { return Ok(None) };
        let (signals, mut out, mut scratch) =
            (Signals::default(), Value::default(), Scratch::default());
        let (cx, cache) = (&mut Context::new(None, &signals, Key([0; 2])), &mut None);
        let mut call = Call::new(&slots, &matched, cx, cache, &mut scratch);
        call.max_len = constants.iter().map(|value| value.len()).fold(MAX_FOLDED_LEN, usize::max);
        let outcome = plan.native.evaluate(&mut call, &mut out);
        self.host.poll(None)?;
        match outcome {
            Ok(()) if call.warning.is_some() => Ok(None),
            Ok(()) => Ok(Some(call.shared_result.unwrap_or_else(|| out.into()))),
            Err(Miss::Defer | Miss::Error(Error::NeedsR)) => self.fold_in_r(name, args, &constants),
            Err(Miss::Error(_)) => Ok(None),
        }
    }

    /// R's answer may depend on options, so it is taken only where those cannot change.
    fn fold_in_r(
        &mut self,
        name: &str,
        args: &Evaluated,
        constants: &[Arc<Value>],
    ) -> Lowered<Option<Arc<Value>>> {
        let is_data = |value: &Arc<Value>| {
            value.kind != Kind::Opaque || value.extras.is_some() || value.is_empty_argument()
        };
        // R says whether an object's field is fixed, as a fitted model's is. A data.table's is not.
        let is_field = matches!(name, "$" | "[[") && !self.job.has_data_tables;
        let data = &constants[usize::from(name == ".call_r" || is_field)..];
        let is_pure = !name.starts_with('.')
            || matches!(name, ".call_r" | ".cbind" | ".rbind" | ".data_frame");
        if !(is_pure
            && self.trusts_variables
            && self.job.goal != Goal::KeptScript
            && data.iter().all(is_data))
        {
            return Ok(None);
        }
        let name = Value::from(name);
        let given =
            args.iter().zip(constants).map(|((name, _), value)| (name.as_deref(), &**value));
        let args: Vec<_> = [(Some(".name"), &name)].into_iter().chain(given).collect();
        let wrapped =
            self.world.value_of(Request::Call { function: ".fold", args: &args }, None)?;
        Ok(wrapped.items.first().cloned())
    }
}
