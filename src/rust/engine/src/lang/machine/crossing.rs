//! Having R make one call, in place, and what comes back: a value, or a condition to handle.

use super::cells::tag;
use super::{Halt, Machine, Run};
use crate::error::Error;
use crate::host::world::{Handling, Reply, Request, Setting};
use crate::host::{Argument, Context};
use crate::lang::builtins::NAN_WARNING;
use crate::lang::lower::Goal;
use crate::lang::program::{Action, CallInR, Cell, Label, Native, Site};
use crate::object::Handle;
use crate::value::{Kind, NA, Value};
use std::sync::Arc;

/// Rough nanoseconds that a call of R costs beyond R's own time, and that each variable adds.
const CROSSING_COST: usize = 600;
const VARIABLE_COST: usize = 20;
/// R takes about this many times as long as the work that the machine counts.
const R_SLOWNESS: usize = 8;
/// A loop that has lost this many nanoseconds by crossing is left to R from its next pass.
const MAX_LOSS: usize = 300_000;
/// R takes an element from data that have not been copied for about the cost of copying this many.
const PEEK_COST: usize = 2000;

/// Whether compiling a loop is paying. This is counted rather than timed, so that a run repeats.
#[derive(Default)]
pub struct Costs {
    /// The loop that R is to take over.
    pub takeover: Option<u32>,
    losses: Vec<usize>,
    /// The work that had been done and the elements that had been copied at the last crossing.
    work: usize,
    copied: usize,
    peeks: usize,
    pub total: usize,
}

/// A run that only finds out what R would be asked, and ends before anything has an effect.
#[derive(Default)]
pub struct Rehearsal {
    /// The calls of builtins that were left to R.
    pub deferred: Vec<CallInR>,
}

/// Where a caught condition goes: a call's depth, a label of its program, and a cell.
type Catcher = (usize, Label, usize);

impl<'p> Machine<'p> {
    /// The handlers in force, innermost first. It gives up if code that runs early needs R.
    fn handlers(&self, may_give_up: bool) -> Run<(Vec<Handling>, Vec<Option<Catcher>>)> {
        let (mut handlers, mut catchers) = (Vec::new(), Vec::new());
        for depth in (0..=self.calls.depth()).rev() {
            let (program, base, at) = self.call_at_depth(depth);
            let mut next = program.origins[at].handler;
            while let Some(handler) = next.map(|index| &program.handlers[index as usize]) {
                match &handler.action {
                    Action::GiveUp(label) if may_give_up => {
                        return Err(Halt::Caught { depth, label: *label });
                    }
                    Action::GiveUp(_) => {}
                    Action::Handle { classes, cell } => {
                        handlers.extend(classes.iter().map(|(handling, _)| handling.clone()));
                        catchers.extend(
                            classes
                                .iter()
                                .map(|(_, to)| to.map(|to| (depth, to, base + *cell as usize))),
                        );
                    }
                }
                next = handler.outer;
            }
        }
        Ok((handlers, catchers))
    }

    /// Has R do something, with its variables in step before and after.
    fn ask<'h>(
        &mut self,
        setting: (Option<&Handle>, bool, bool),
        cx: &mut Context<'h>,
        perform: impl FnOnce(&Self, &dyn crate::host::world::World, Setting) -> crate::Result<Reply>,
    ) -> Run<Arc<Value>> {
        let (source, wants_visibility, may_give_up) = setting;
        let (mut handlers, mut catchers) = self.handlers(may_give_up)?;
        if self.rehearsal.is_some() {
            handlers.push(Handling { class: "condition".into(), muffles: false });
            catchers.push(None);
        }
        let world = cx.seeded_host()?.world();
        if self.rehearsal.is_none() {
            self.write_out(world, false)?;
        }
        let stream = self.unit.job.has_stream.then_some(&mut cx.user_stream);
        let reply =
            perform(self, world, Setting { source, handlers: &handlers, wants_visibility, stream });
        if self.rehearsal.is_none() {
            self.read_back(world);
        }
        self.weigh(world.copied(), cx);
        match reply? {
            Reply::Value { value, is_visible } => {
                self.is_visible &= is_visible;
                Ok(value)
            }
            Reply::Caught { handler, condition } => {
                let (depth, label, cell) = catchers[handler].ok_or(Error::Cancelled)?;
                self.store(cell, condition);
                Err(Halt::Caught { depth, label })
            }
        }
    }

    fn weigh(&mut self, copied: usize, cx: &Context) {
        let (program, _, at) = self.call_at_depth(0);
        let costs = &mut self.costs;
        let cost = CROSSING_COST + VARIABLE_COST * self.variables.len() + copied
            - std::mem::replace(&mut costs.copied, copied);
        let gain = R_SLOWNESS
            * cx.work_saved().saturating_sub(std::mem::replace(&mut costs.work, cx.work_saved()));
        costs.total += cost;
        let Some(index) = program.origins[at].in_loop.filter(|_| self.rehearsal.is_none()) else {
            return;
        };
        costs.losses.resize(program.loops.len(), 0);
        let loss = &mut costs.losses[index as usize];
        // One long value that crosses once is no reason.
        *loss = (*loss + cost.min(MAX_LOSS / 3))
            .saturating_sub(gain.saturating_sub(cost.saturating_sub(MAX_LOSS / 3)));
        costs.takeover = (*loss > MAX_LOSS).then_some(index);
    }

    pub(super) fn end_long_rehearsal(&self, cx: &Context) -> Run {
        const ENOUGH_WORK: usize = 1 << 19;
        if self.rehearsal.is_some() && cx.work_saved() > ENOUGH_WORK {
            Err(Error::Cancelled.into())
        } else {
            Ok(())
        }
    }

    /// The rough nanoseconds that have gone on crossing to R.
    pub fn crossing_cost(&self) -> usize {
        self.costs.total
    }

    pub(super) fn evaluate_symbol(
        &mut self,
        code: &Handle,
        environment: &Handle,
        cx: &mut Context,
    ) -> Run<Arc<Value>> {
        if self.rehearsal.is_some() && self.script.is_some() {
            return Err(Error::Cancelled.into());
        }
        let request = Request::Evaluate { code, environment, first: &[] };
        self.ask((None, false, false), cx, |_, world, setting| world.perform(request, setting))
    }

    /// Has R call a function on some cells, whose values are in their slots, and other values.
    pub(super) fn call_on_cells(
        &mut self,
        function: &str,
        cells: &[Cell],
        rest: &[Argument],
        cx: &mut Context,
    ) -> Run<Arc<Value>> {
        let source = self.program.origins[self.at].source.as_ref();
        self.ask((source, false, true), cx, |machine, world, setting| {
            let values = cells.iter().map(|&cell| (None, machine.slots[machine.place(cell)].get()));
            let args: Vec<Argument> = values.chain(rest.iter().copied()).collect();
            world.perform(Request::Call { function, args: &args }, setting)
        })
    }

    /// Copies a cell's data from R, if that has been put off. Says whether it had.
    pub(super) fn read_if_unread(&mut self, cell: usize, cx: &Context) -> Run<bool> {
        let value = self.slots[cell].get();
        let is_unread = self.registers[cell].tag == tag::BOXED && value.unread_len().is_some();
        let Some(object) = value.object.as_ref().filter(|_| is_unread) else { return Ok(false) };
        let value = cx.host()?.world().read(object, true)?;
        if self.is_in_step(cell) {
            self.adopt(cell, value)
        } else {
            self.store(cell, value)
        }
        Ok(true)
    }

    pub(super) fn read_unread(&mut self, site: &Site, cx: &Context) -> Run<bool> {
        site.args
            .iter()
            .try_fold(false, |any, &(_, cell)| Ok(self.read_if_unread(self.place(cell), cx)? | any))
    }

    /// Whether it is cheaper so far for R to look into long data than to copy them.
    fn peeks(&mut self, site: &Site) -> bool {
        let len = site
            .args
            .first()
            .and_then(|&(_, cell)| self.slots[self.place(cell)].get().unread_len());
        let looks_in = matches!(site.name, "[" | "[[" | "$" | "length" | "seq_along")
            || site.name.starts_with("is.")
            || ["dim", "nrow", "ncol", "names"].contains(&site.name);
        self.costs.peeks += usize::from(looks_in && len.is_some());
        looks_in && len.is_some_and(|len| self.costs.peeks * PEEK_COST < len)
    }

    /// R makes the call at hand, whose arguments are in their slots.
    #[cold]
    pub(super) fn defer(&mut self, site: &'p Site, cx: &mut Context) -> Run {
        let is_native = !matches!(site.native, Native::Foreign | Native::Evaluate);
        if is_native && !self.peeks(site) && self.read_unread(site, cx)? {
            return self.evaluate(site, cx);
        }
        // It may be a method or an environment's variable, or may warn.
        if self.is_tracing && is_native {
            return Err(Halt::Untraceable);
        }
        if let Some(rehearsal) = &mut self.rehearsal {
            let is_known = |call: &Handle| {
                self.program
                    .calls_in_r
                    .iter()
                    .chain(&rehearsal.deferred)
                    .any(|own| own.call.address() == call.address())
            };
            // For an undefined name, the site's source is the call around it.
            let code = site.args.first().and_then(|&(_, cell)| self.program.constant(cell));
            let is_told = code.and_then(|code| code.object.as_ref()).is_some_and(is_known)
                || matches!(site.name, ".stop" | ".warn" | "set.seed");
            let is_new = |call: &Handle| !is_told && !is_known(call);
            let loop_depth = self.program.origins[self.at].loop_depth as usize + self.calls.depth();
            let call = site.source.clone().filter(is_new).map(|call| CallInR {
                call,
                cause: "values",
                loop_depth,
                through: None,
            });
            rehearsal.deferred.extend(call);
            // An object's own methods may do anything.
            let is_object = |&(_, cell): &(_, Cell)| {
                self.slots[self.base + cell as usize].get().object.is_some()
            };
            if !is_native && site.name != ".call_r"
                || site.args.iter().skip(usize::from(!is_native)).any(is_object)
            {
                return Err(Error::Cancelled.into());
            }
        }
        self.handlers(true)?;
        let world = cx.host()?.world();
        for &(_, cell) in &site.args {
            let slot = &mut self.slots[self.base + cell as usize];
            if slot.get().len() > super::SHORT || slot.get().kind == Kind::List {
                world.share(slot.publish())?;
            }
        }
        // A seed from the stream keeps the draw a function of the stream.
        let seed = site
            .is_random
            .then(|| [((cx.user_stream.next_u64() >> 33) as f64).into(), Value::from(site.name)]);
        let value = self.ask(
            (site.source.as_ref(), site.wants_visibility, true),
            cx,
            |machine, world, setting| {
                let given = site.args.iter().map(|(name, cell)| {
                    (name.as_deref(), machine.slots[machine.place(*cell)].get())
                });
                let seeding = [Some(".seed"), Some(".name")].into_iter().zip(seed.iter().flatten());
                let args: Vec<Argument> = seeding.chain(given).collect();
                let request = match (&site.native, &args[..]) {
                    (
                        Native::Evaluate,
                        [
                            (_, Value { object: Some(code), .. }),
                            (_, Value { object: Some(environment), .. }),
                        ],
                    ) => Request::Evaluate { code, environment, first: &[] },
                    _ => Request::Call {
                        function: if site.is_random { ".draw_in_r" } else { site.name },
                        args: &args,
                    },
                };
                world.perform(request, setting)
            },
        )?;
        self.store(self.place(site.result), value);
        Ok(())
    }

    /// Gives one of R's own warnings for the call at hand.
    #[cold]
    pub(super) fn warn(&mut self, message: &str, site: &Site, cx: &mut Context) -> Run {
        let (handlers, _) = self.handlers(true)?;
        let handler = handlers
            .iter()
            .find(|own| matches!(&*own.class, "warning" | "simpleWarning" | "condition"));
        match handler {
            Some(handler) if handler.muffles => Ok(()),
            _ if self.rehearsal.is_some() => Ok(()),
            // A method tries many points at which that is to be expected, and warns once.
            None if message == NAN_WARNING && self.unit.job.goal == Goal::Numbers => {
                cx.note_nan();
                Ok(())
            }
            _ => self.signal(".warn", message, site.source.as_ref(), cx),
        }
    }

    /// Stops the call at hand with an error of the engine's, which the code may handle as R's own.
    #[cold]
    pub(super) fn fail(&mut self, error: Error, site: &Site, cx: &mut Context) -> Run {
        match error {
            Error::Invalid(message) if !self.handlers(true)?.0.is_empty() => {
                self.signal(".stop", &message, site.source.as_ref(), cx)
            }
            error => Err(error.into()),
        }
    }

    fn signal(&mut self, how: &str, message: &str, call: Option<&Handle>, cx: &mut Context) -> Run {
        let call = call.map_or_else(Value::default, |call| Value::holding(call.clone(), "code"));
        let args = [(None, &message.into()), (Some(".call"), &call), (Some("domain"), &"R".into())];
        self.call_on_cells(how, &[], &args, cx).map(drop)
    }

    /// Judges the condition of an `if` or a `while`. R judges an unusual one, mostly with an error.
    pub(super) fn condition(&mut self, cell: Cell, cx: &mut Context) -> Run<bool> {
        if let Some(x) = self.value(cell, cx)?.as_number().filter(|x| !x.is_nan()) {
            return Ok(x != 0.0);
        }
        let arms = [(None, &true.into()), (None, &false.into())];
        Ok(self.call_on_cells("if", &[cell], &arms, cx)?.as_number() != Some(0.0))
    }

    /// The truth of one side of `&&`, or of `||` if it is settled `by` a true side.
    pub(super) fn operand_truth(
        &mut self,
        cell: Cell,
        by: bool,
        is_left: bool,
        cx: &mut Context,
    ) -> Run<f64> {
        if let Some(x) = self.value(cell, cx)?.as_number() {
            return Ok(super::quick::truth(x));
        }
        let args = [(None, &by.into()), (None, &is_left.into())];
        Ok(self.call_on_cells(".truth", &[cell], &args, cx)?.as_number().unwrap_or(NA))
    }

    /// Whether `ifelse()` needs the arm for this truth value.
    pub(super) fn picks(&mut self, cell: Cell, truth: bool, cx: &mut Context) -> Run<bool> {
        self.value(cell, cx)?;
        self.read_if_unread(self.place(cell), cx)?;
        let test = self.slots[self.place(cell)].get();
        if let Some(test) = test.carried().filter(|test| test.kind <= Kind::Double) {
            return Ok(test.numbers.iter().any(|&x| super::quick::truth(x) == f64::from(truth)));
        }
        Ok(self.call_on_cells(".picks", &[cell], &[(None, &truth.into())], cx)?.as_number()
            != Some(0.0))
    }
}
