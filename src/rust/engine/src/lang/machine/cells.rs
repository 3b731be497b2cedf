//! What a cell holds. One number lies in its *register*, with a tag for its type and any name.
//! Anything else lies in its *slot*, which keeps its buffers, so a loop allocates nothing.

use super::Machine;
use crate::error::Result;
use crate::lang::program::Site;
use crate::value::{Kind, NA, Names, Value};
use std::sync::Arc;

/// Vectors this short are copied rather than shared, which leaves each free to change in place.
pub const SHORT: usize = 32;

/// Vectors of names that tags can point into at once.
const MAX_NAME_SOURCES: usize = 256;
/// How many of the latest of those are searched.
const RECENT_SOURCES: usize = 12;

/// The tags of numbers are such that `a | b` is the type of the two combined.
pub mod tag {
    pub const LOGICAL: u64 = 0;
    pub const INTEGER: u64 = 1;
    pub const DOUBLE: u64 = 3;
    /// The value is in the slot.
    pub const BOXED: u64 = 4;
    pub const UNSET: u64 = 8;
    /// Only R has the variable's value so far.
    pub const IN_R: u64 = 16;
    /// A function that R has not made yet. The high half says which.
    pub const CLOSURE: u64 = 32;
    /// The number has a name. Bits 8 to 31 say in which vector of names, and the high half where.
    pub const NAMED: u64 = 64;
    pub const NOT_NUMBER: u64 = BOXED | UNSET | IN_R | CLOSURE;
}

#[derive(Clone, Copy)]
pub struct Register {
    pub x: f64,
    pub tag: u64,
}

impl Register {
    pub const BOXED: Self = Self { x: NA, tag: tag::BOXED };
    pub const UNSET: Self = Self { x: NA, tag: tag::UNSET };
    pub const IN_R: Self = Self { x: NA, tag: tag::IN_R };
    pub const NA: Self = Self { x: NA, tag: tag::LOGICAL };

    #[inline(always)]
    pub fn new(kind: Kind, x: f64) -> Self {
        Self { x, tag: (1 << (kind as u64 - 1)) - 1 }
    }

    #[inline(always)]
    pub fn is_number(self) -> bool {
        self.tag & tag::NOT_NUMBER == 0
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        match self.tag & tag::DOUBLE {
            tag::LOGICAL => Kind::Logical,
            tag::INTEGER => Kind::Integer,
            _ => Kind::Double,
        }
    }

    /// The part of the tag that says what its name is.
    #[inline(always)]
    pub fn name(self) -> u64 {
        self.tag & !tag::DOUBLE
    }
}

/// The part of a tag for the name at `position` of `names`, if tags can point into those.
#[inline(always)]
pub fn name_tag(sources: &[Names], names: &Names, position: usize) -> Option<u64> {
    let mut recent = sources.iter().enumerate().rev().take(RECENT_SOURCES);
    let (source, _) = recent.find(|(_, known)| Arc::ptr_eq(known, names))?;
    Some(tag::NAMED | (source as u64) << 8 | u64::from(u32::try_from(position).ok()?) << 32)
}

/// A slot's contents. It keeps its own buffers even while it shares another value.
#[derive(Default)]
pub struct Holder {
    pub(super) own: Box<Value>,
    pub(super) shared: Option<Arc<Value>>,
}

impl Holder {
    pub fn sharing(value: Arc<Value>) -> Self {
        Self { own: Box::default(), shared: Some(value) }
    }

    #[inline(always)]
    pub fn get(&self) -> &Value {
        self.shared.as_deref().unwrap_or(&self.own)
    }

    /// The value for another to hold, which is a copy unless it is shared already.
    pub fn share(&self) -> Result<Arc<Value>> {
        self.shared.clone().map_or_else(|| self.own.try_clone().map(Arc::new), Ok)
    }

    /// Moves the value to where others can share it.
    pub(super) fn publish(&mut self) -> &Arc<Value> {
        self.shared.get_or_insert_with(|| Arc::new(std::mem::take(&mut *self.own)))
    }

    /// Whether a copy costs more than sharing does. Threads would fight over a shared count.
    #[inline(always)]
    pub(super) fn is_worth_sharing(&self) -> bool {
        let value = self.get();
        value.kind > Kind::Double || value.numbers.len() > SHORT
    }

    /// The value, to be written over.
    #[inline(always)]
    pub(super) fn blank(&mut self) -> &mut Value {
        self.shared = None;
        &mut self.own
    }

    /// The value, to be changed. It is copied only if another still holds it.
    #[inline(always)]
    pub(super) fn modify(&mut self) -> Result<&mut Value> {
        if self.shared.is_some() {
            self.unshare()?;
        }
        Ok(&mut self.own)
    }

    fn unshare(&mut self) -> Result<()> {
        match self.shared.take().map(Arc::try_unwrap) {
            Some(Ok(value)) => *self.own = value,
            Some(Err(shared)) => {
                self.own.copy_from(&shared).inspect_err(|_| self.shared = Some(shared.clone()))?
            }
            None => {}
        }
        Ok(())
    }
}

pub(super) fn copy_slot(slots: &mut [Holder], dst: usize, src: usize) -> Result<()> {
    if slots[src].is_worth_sharing() {
        slots[dst].shared = Some(slots[src].publish().clone());
        return Ok(());
    }
    let (low, high) = slots.split_at_mut(dst.max(src));
    let (to, from) = if dst < src { (&mut low[dst], &high[0]) } else { (&mut high[0], &low[src]) };
    to.blank().copy_from(from.get())
}

// These take a cell's position among those of all calls in progress.
impl Machine<'_> {
    /// Puts a register's number in its slot too.
    #[inline(always)]
    pub(super) fn spill(&mut self, cell: usize) {
        let register = self.registers[cell];
        let value = self.slots[cell].blank();
        value.set_scalar(register.kind(), register.x);
        if register.tag & tag::NAMED != 0 {
            let source = &self.name_sources[(register.tag as u32 >> 8) as usize];
            let name = || [source[(register.tag >> 32) as usize].clone()].into();
            value.names = Some(if source.len() == 1 { source.clone() } else { name() });
        }
    }

    /// Sets a cell's register from its slot, which has just been written.
    #[inline(always)]
    pub(super) fn settle(&mut self, cell: usize) {
        let value = self.slots[cell].get();
        self.registers[cell] = match value.numbers[..] {
            [x] if value.is_bare() => Register::new(value.kind, x),
            [_] if value.dim.is_empty() && value.extras.is_none() => self.named_register(cell, 0),
            _ => Register::BOXED,
        };
    }

    /// One element of the named vector in a cell's slot, with its name.
    #[inline(never)]
    pub(super) fn named_register(&mut self, cell: usize, position: usize) -> Register {
        let value = self.slots[cell].get();
        let number = Register::new(value.kind, value.numbers[position]);
        let Some(names) = &value.names else { return number };
        let name = match name_tag(&self.name_sources, names, position) {
            Some(name) => name,
            None => {
                tag::NAMED
                    | self.add_name_source(names.clone(), cell) << 8
                    | (position as u64) << 32
            }
        };
        Register { tag: number.tag | name, ..number }
    }

    /// Lets tags point into the names that the slot of `cell` has, and returns their number.
    pub(super) fn add_name_source(&mut self, names: Names, cell: usize) -> u64 {
        if self.name_sources.len() == MAX_NAME_SOURCES {
            for other in (0..self.registers.len()).filter(|&other| other != cell) {
                if self.registers[other].tag & tag::NAMED != 0 {
                    self.spill(other);
                    self.registers[other] = Register::BOXED;
                }
            }
            self.name_sources.clear();
        }
        self.name_sources.push(names);
        self.name_sources.len() as u64 - 1
    }

    pub(super) fn store(&mut self, cell: usize, value: Arc<Value>) {
        self.slots[cell].shared = Some(value);
        self.settle(cell);
    }

    #[inline(always)]
    pub(super) fn swap(&mut self, a: usize, b: usize) {
        self.registers.swap(a, b);
        self.slots.swap(a, b);
    }

    /// Lets go of what the cells of this call share but will not read, so that a value that only
    /// they share can be changed in place. Without a site, no run is in progress.
    #[cold]
    pub(super) fn release_unused(&mut self, site: Option<&Site>) {
        let (program, base) = (self.program, self.base);
        // The first cell of the stack may hold the last result.
        let (stack_len, awaiting) =
            site.map_or((1, &[][..]), |site| (site.stack_len, &site.awaiting));
        let has_no_value = |&cell: &usize| {
            program.cells[cell].is_none() && self.registers[base + cell].tag != tag::BOXED
        };
        let unused = program.stack[stack_len..].iter().chain(awaiting).map(|&cell| cell as usize);
        for cell in
            unused.chain((program.stack[0] as usize..program.cells.len()).filter(has_no_value))
        {
            self.slots[base + cell].shared = None;
        }
    }
}
