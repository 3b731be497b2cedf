//! The general call of a builtin, on values of any kind.

use super::cells::{Register, name_tag, tag};
use super::{Machine, Run};
use crate::host::Context;
use crate::lang::builtins::{self, Builtin, Call, Derivative, Miss, Outcome, item_position};
use crate::lang::hides_builtin;
use crate::lang::program::{Cell, Native, Op, Selector, Site};
use crate::value::{Kind, Names, Value};
use std::sync::Arc;

/// The work of a call, apart from its elements.
pub(super) const CALL_WORK: usize = 30;
/// An argument so long that the allocator's reserve could not cover a copy of it.
const HUGE: usize = 1 << 20;

impl Native {
    #[inline]
    pub fn evaluate(&self, call: &mut Call, out: &mut Value) -> Outcome {
        match self.evaluate_plain(call, out) {
            Err(Miss::Defer) => builtins::dispatch(self, call, out),
            outcome => outcome,
        }
    }

    /// [`Self::evaluate`], without the rules for classes and strings.
    #[inline]
    pub fn evaluate_plain(&self, call: &mut Call, out: &mut Value) -> Outcome {
        match self {
            Native::Builtin(builtin) => (builtin.evaluate)(call, out),
            Native::Draw(family) => builtins::draw(*family, call, out),
            _ => builtins::apply(self.elementwise().ok_or(Miss::Defer)?, call, out),
        }
    }
}

impl Site {
    /// Whether it may need working space that it does not ask for fallibly. Asking takes
    /// microseconds, which is too long for a call that only appends or reads a size.
    fn may_need_room(&self) -> bool {
        let is_light = |builtin: &Builtin| {
            builtin.update.is_some() || matches!(builtin.derivative, Derivative::Unaffected)
        };
        self.name.starts_with(char::is_alphabetic)
            && !matches!(self.native, Native::Builtin(builtin) if is_light(builtin))
    }
}

/// What a call gives besides the value that it writes.
type Extras = (Option<Arc<Value>>, Option<&'static str>);

impl<'p> Machine<'p> {
    /// Puts each of the call's arguments in its slot.
    #[inline(always)]
    pub(super) fn gather(&mut self, site: &Site, cx: &mut Context) -> Run {
        let keeps = matches!(site.native, Native::Builtin(builtin) if builtin.keeps);
        for &(cell, _) in &site.operands {
            let cell = self.place(cell);
            if self.registers[cell].is_number() {
                self.spill(cell);
            } else if self.registers[cell].tag != tag::BOXED {
                return self.gather_from_r(site, cx);
            } else if keeps && self.slots[cell].is_worth_sharing() {
                self.slots[cell].publish();
            } else if self.slots[cell].get().len() > HUGE && site.may_need_room() {
                crate::error::check_room(3 * self.slots[cell].get().len())?;
            }
        }
        Ok(())
    }

    #[cold]
    fn gather_from_r(&mut self, site: &Site, cx: &mut Context) -> Run {
        site.operands.iter().try_for_each(|&(cell, _)| self.fetch(cell, cx).map(drop))?;
        self.gather(site, cx)
    }

    /// Lets go of what the call's arguments share, if nothing will read them again.
    #[inline(always)]
    pub(super) fn release_spent(&mut self, site: &Site) {
        for &(cell, is_spent) in &site.operands {
            if is_spent && cell != site.result {
                self.slots[self.base + cell as usize].shared = None;
            }
        }
    }

    /// Lends `body` the call at hand, and the buffers of a slot to write to.
    #[inline(always)]
    pub(super) fn with_call(
        &mut self,
        site: &Site,
        slot: usize,
        cx: &mut Context,
        body: impl FnOnce(&mut Call, &mut Value) -> Outcome,
    ) -> Outcome<Extras> {
        let mut out =
            std::mem::replace(&mut self.slots[slot].own, self.spare.take().unwrap_or_default());
        let cache = self.calls.cache(self.program.origins[self.at].site);
        let mut call =
            Call::new(&self.slots[self.base..], &site.matched, cx, cache, &mut self.scratch);
        call.is_loose = self.program.is_loose;
        let outcome = body(&mut call, &mut out).map(|()| (call.shared_result, call.warning));
        self.spare = Some(std::mem::replace(&mut self.slots[slot].own, out));
        outcome
    }

    /// Makes the call of the instruction at hand, and leaves its value in the site's result.
    #[inline(never)]
    pub(super) fn call(&mut self, cx: &mut Context) -> Run {
        let site = self.program.site_at(self.at);
        self.gather(site, cx)?;
        self.evaluate(site, cx)?;
        self.release_spent(site);
        Ok(())
    }

    /// [`Self::call`], once its arguments are in their slots.
    #[inline(always)]
    pub(super) fn evaluate(&mut self, site: &'p Site, cx: &mut Context) -> Run {
        let result = self.place(site.result);
        match self.with_call(site, result, cx, |call, out| site.native.evaluate(call, out)) {
            Ok((shared, warning)) => {
                self.slots[result].shared = shared;
                self.settle(result);
                let first = site
                    .operands
                    .first()
                    .map_or(0, |&(cell, _)| self.slots[self.place(cell)].own.numbers.len());
                cx.tick_with_pass(CALL_WORK, self.slots[result].own.numbers.len() + first)?;
                warning.map_or(Ok(()), |message| self.warn(message, site, cx))
            }
            Err(Miss::Defer) => self.defer(site, cx),
            Err(Miss::Error(error)) => self.fail(error, site, cx),
        }
    }

    /// Replaces a part of a variable: in place if it can be, and otherwise by the general call.
    pub(super) fn update(&mut self, dst: Cell, cx: &mut Context) -> Run {
        let site = self.program.site_at(self.at);
        if !self.update_in_place(dst, cx)? {
            if self.read_unread(site, cx)? {
                return self.update(dst, cx);
            }
            self.evaluate(site, cx)?;
            self.take_value(self.place(dst), self.place(site.result));
        }
        self.release_spent(site);
        Ok(())
    }

    /// False if it has changed nothing.
    pub(super) fn update_in_place(&mut self, dst: Cell, cx: &mut Context) -> Run<bool> {
        let (site, dst) = (self.program.site_at(self.at), self.place(dst));
        self.gather(site, cx)?;
        let Native::Builtin(Builtin { update: Some(update), .. }) = site.native else {
            return Ok(false);
        };
        if self.slots[dst].get().kind == Kind::Opaque && self.slots[dst].get().extras.is_none() {
            return Ok(false);
        }
        let is_held_elsewhere =
            |value: &Arc<Value>| Arc::strong_count(value) > 1 && value.len() > super::SHORT;
        if self.slots[dst].shared.as_ref().is_some_and(is_held_elsewhere) {
            self.release_unused(Some(site));
        }
        self.slots[dst].modify()?;
        if !site.path.is_empty() && self.item_on_path(site, dst).is_some_and(is_held_elsewhere) {
            self.release_unused(Some(site));
        }
        let outcome = self.with_call(site, dst, cx, |call, mut target| {
            let mut is_column = false;
            for &selector in &site.path {
                let position = item_position(target, call.slots[selector as usize].get())
                    .ok_or(Miss::Defer)?;
                is_column = target.frame.is_some();
                let item = &mut target.items[position];
                if Arc::strong_count(item) > 1 {
                    *item = Arc::new(item.try_clone()?);
                }
                target = Arc::make_mut(item);
            }
            if is_column && (target.kind == Kind::List || target.names.is_some()) {
                return Err(Miss::Defer);
            }
            let len = target.len();
            update(call, target)?;
            // R refuses to lengthen one column of a data frame.
            if is_column && target.len() != len {
                target.numbers.truncate(len);
                target.strings.truncate(len);
                target.names = None;
                return Err(Miss::Defer);
            }
            Ok(())
        });
        // A vector that is being filled stays in its slot, where it has room to grow.
        self.registers[dst] = Register::BOXED;
        match outcome {
            Ok(_) => Ok(cx.tick(CALL_WORK).map(|()| true)?),
            Err(Miss::Defer) => Ok(false),
            Err(Miss::Error(error)) => self.fail(error, site, cx).map(|()| false),
        }
    }

    fn item_on_path(&self, site: &Site, list: usize) -> Option<&Arc<Value>> {
        let (list, selector) = (self.slots[list].get(), self.slots[self.place(site.path[0])].get());
        Some(&list.items[item_position(list, selector)?])
    }

    /// `x["a"]` or `x$a`, unless the general call is quicker. The site remembers where the name was.
    pub(super) fn select_named(&mut self, dst: Cell, src: Cell, name: Cell, by: Selector) -> bool {
        let src = self.place(src);
        let object = self.slots[src].get();
        let Some(names) = object.names.as_ref().filter(|_| self.registers[src].tag == tag::BOXED)
        else {
            return false;
        };
        let cache = self.calls.cache(self.program.origins[self.at].site);
        let known = cache.as_ref().and_then(|kept| kept.downcast_ref::<(Names, usize)>());
        let position = match known.filter(|(known, _)| Arc::ptr_eq(known, names)) {
            Some(&(_, position)) => position,
            None => {
                let name = self.slots[self.base + name as usize].get().as_text();
                let Some(position) = name.and_then(|name| object.position(name)) else {
                    return false;
                };
                *cache = Some(Box::new((names.clone(), position)));
                position
            }
        };
        self.registers[self.base + dst as usize] = match (by, object.items.get(position)) {
            (Selector::Subset, None) if object.kind.is_number() => {
                self.named_register(src, position)
            }
            (Selector::Element, None) if object.kind.is_number() => {
                Register::new(object.kind, object.numbers[position])
            }
            (Selector::Element | Selector::Field, Some(item)) => match item.numbers[..] {
                [x] if item.is_bare() => Register::new(item.kind, x),
                // Those are copied, since threads would fight over a shared count.
                ref numbers if (1..=super::SHORT).contains(&numbers.len()) => return false,
                _ => {
                    let item = item.clone();
                    self.release_spent(self.program.site_at(self.at));
                    self.store(self.place(dst), item);
                    return true;
                }
            },
            _ => return false,
        };
        true
    }

    /// Lets tags point into the names of what an instruction indexes, so that it is quick next time.
    pub(super) fn note_names(&mut self, op: Op) {
        let (Op::Element { src, .. } | Op::Entry { src, .. }) = op else { return };
        let src = self.place(src);
        let value = self.slots[src].get();
        let along = || value.dimnames.as_ref()?.iter().flatten().next();
        let names =
            value.names.as_ref().or_else(along).filter(|_| self.registers[src].tag == tag::BOXED);
        if let Some(names) = names.filter(|names| name_tag(&self.name_sources, names, 0).is_none())
        {
            self.add_name_source(names.clone(), src);
        }
    }

    /// Gives the variables of a `with()` the elements of their names. False if R must do that.
    pub(super) fn unpack(&mut self, list: Cell, frame: u32, cx: &mut Context) -> Run<bool> {
        self.value(list, cx)?;
        let (list, program) = (self.place(list), self.program);
        self.read_if_unread(list, cx)?;
        if self.slots[list].get().kind != Kind::List || hides_builtin(self.slots[list].get()) {
            return Ok(false);
        }
        for variable in &program.frames[frame as usize].variables {
            let list = self.slots[list].get();
            if let Some((position, cell)) = list.position(&variable.name).zip(variable.cell) {
                let (item, cell) = (&list.items[position], self.place(cell));
                match item.numbers[..] {
                    [x] if item.is_bare() => self.registers[cell] = Register::new(item.kind, x),
                    _ => self.store(cell, item.clone()),
                }
            }
        }
        Ok(true)
    }
}
