//! Follows the numbers that depend on the input from cell to cell, by an identity for each.

use crate::error::Result;
use crate::host::Context;
use crate::lang::builtins::{Outcome, require};
use crate::lang::machine::Machine;
use crate::lang::machine::cells::{Holder, Register, copy_slot, tag};
use crate::lang::program::{Cell, Site};
use crate::object::{Object, Virtual};
use crate::value::{Kind, Value};
use std::sync::Arc;

pub type Id = usize;

/// The identity of every number that does not depend on the input. The input's own follow it.
pub const CONSTANT: Id = 0;

/// Which of a cell's numbers depend on the input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dependence {
    None,
    /// All do, with consecutive identities from this one.
    From(Id),
    /// The cell's shadow says: it is the same value with identities for numbers.
    Shadowed,
}

impl Dependence {
    #[inline(always)]
    pub fn on(id: Id) -> Self {
        if id == CONSTANT { Dependence::None } else { Dependence::From(id) }
    }
}

pub struct Shadows {
    dependence: Vec<Dependence>,
    holders: Vec<Holder>,
}

impl Shadows {
    pub fn new(machine: &Machine) -> Self {
        let holders = machine.slots.iter().map(|_| Holder::default()).collect();
        Self { dependence: vec![Dependence::None; machine.slots.len()], holders }
    }

    /// Starts a run, in which only the first cell depends on the input so far.
    pub fn start(&mut self) {
        self.dependence.fill(Dependence::None);
        self.dependence[0] = Dependence::From(CONSTANT + 1);
    }

    #[inline(always)]
    pub fn get(&self, cell: Cell) -> Dependence {
        self.dependence[cell as usize]
    }

    #[inline(always)]
    pub fn set(&mut self, cell: Cell, dependence: Dependence) {
        self.dependence[cell as usize] = dependence;
    }

    #[inline(always)]
    pub fn is_active(&self, cell: Cell) -> bool {
        self.get(cell) != Dependence::None
    }

    pub fn has_active_operand(&self, site: &Site) -> bool {
        site.operands.iter().any(|&(cell, _)| self.is_active(cell))
    }

    /// The identities of a shadowed cell. `NA`, which builtins fill with, becomes a constant's.
    pub fn ids(&self, cell: Cell) -> &[f64] {
        &self.holders[cell as usize].get().numbers
    }

    #[inline(always)]
    pub fn id_at(&self, cell: Cell, offset: usize) -> Id {
        match self.get(cell) {
            Dependence::None => CONSTANT,
            Dependence::From(first) => first.wrapping_add(offset),
            Dependence::Shadowed => self.ids(cell).get(offset).map_or(CONSTANT, |&id| id as Id),
        }
    }

    /// Gives identities to the numbers in a cell's slot.
    pub fn identify(&mut self, cell: Cell, ids: &[Id], machine: &Machine) -> Result<()> {
        if ids.iter().all(|&id| id == CONSTANT) {
            self.set(cell, Dependence::None);
        } else if ids[0] != CONSTANT && ids.windows(2).all(|pair| pair[1] == pair[0] + 1) {
            self.set(cell, Dependence::From(ids[0]));
        } else {
            let shadow = self.holders[cell as usize].blank();
            shadow.copy_from(machine.slots[cell as usize].get())?;
            shadow.numbers.iter_mut().zip(ids).for_each(|(x, &id)| *x = id as f64);
            self.set(cell, Dependence::Shadowed);
        }
        Ok(())
    }

    pub fn copy(&mut self, dst: Cell, src: Cell) -> Result<()> {
        self.set(dst, self.get(src));
        if self.get(dst) == Dependence::Shadowed && dst != src {
            copy_slot(&mut self.holders, dst as usize, src as usize)?;
        }
        Ok(())
    }

    pub fn take(&mut self, dst: Cell, src: Cell) {
        self.set(dst, self.get(src));
        self.holders.swap(dst as usize, src as usize);
        self.holders[src as usize].shared = None;
    }

    /// Has `dst` depend on the input as one element of a vector or a list does.
    pub fn take_part(&mut self, dst: Cell, src: Cell, position: usize) {
        let is_shadowed = self.get(src) == Dependence::Shadowed;
        let item =
            self.holders[src as usize].get().items.get(position).filter(|_| is_shadowed).cloned();
        self.set(
            dst,
            if item.is_some() {
                Dependence::Shadowed
            } else {
                Dependence::on(self.id_at(src, position))
            },
        );
        self.holders[dst as usize].shared = item;
    }

    /// Takes the quick case of an instruction that stores one number, if that applies.
    pub fn store(
        &mut self,
        dst: Cell,
        offset: usize,
        src: Cell,
        machine: &mut Machine,
        cx: &mut Context,
    ) -> bool {
        let id = self.id_at(src, 0);
        if id == CONSTANT && !self.is_active(dst) {
            return machine.step_quickly(cx);
        }
        let is_boxed = machine.registers[dst as usize].tag == tag::BOXED;
        if !is_boxed
            || self.shade(dst, machine).is_err()
            || self.holders[dst as usize].modify().is_err()
        {
            return false;
        }
        self.set(dst, Dependence::Shadowed);
        let is_done = machine.step_quickly(cx);
        if is_done {
            let (shadow, object) =
                (&mut self.holders[dst as usize].own, machine.slots[dst as usize].get());
            shadow.numbers.resize(object.len(), 0.0);
            (shadow.numbers[offset], shadow.kind) = (id as f64, object.kind);
        }
        is_done
    }

    /// Runs `body` with the shadows of some cells in place of their values, to make that of `dst`.
    pub fn stand_in<'p>(
        &mut self,
        data: impl Iterator<Item = Cell> + Clone,
        dst: Cell,
        machine: &mut Machine<'p>,
        body: impl FnOnce(&mut Machine<'p>) -> Outcome,
    ) -> Outcome {
        data.clone().try_for_each(|cell| self.shade(cell, machine))?;
        let all = data.chain([dst]).map(|cell| cell as usize);
        let distinct = all
            .clone()
            .enumerate()
            .filter(|&(k, cell)| !all.clone().take(k).any(|own| own == cell));
        let registers: Vec<_> = distinct.map(|(_, cell)| (cell, machine.registers[cell])).collect();
        for &(cell, _) in &registers {
            std::mem::swap(&mut machine.slots[cell], &mut self.holders[cell]);
            machine.registers[cell] = Register::BOXED;
        }
        let outcome = body(machine);
        if outcome.is_ok() && machine.registers[dst as usize].is_number() {
            machine.spill(dst as usize);
        }
        for &(cell, register) in &registers {
            std::mem::swap(&mut machine.slots[cell], &mut self.holders[cell]);
            machine.registers[cell] = register;
        }
        self.set(dst, Dependence::Shadowed);
        outcome
    }

    /// Checks that a shadow which was just made matches its value, and drops it if it says nothing.
    pub fn review(&mut self, cell: Cell, machine: &Machine) -> Outcome {
        let (shadow, value) =
            (self.holders[cell as usize].get(), machine.slots[cell as usize].get());
        require(
            shadow.len() == value.len()
                && (value.kind != Kind::Opaque || value.as_virtual().is_some()),
        )?;
        if value.kind <= Kind::Double && !shadow.numbers.iter().any(|&id| id > 0.0) {
            self.set(cell, Dependence::None);
        }
        // Numbers that became strings have lost their identities.
        require(value.kind != Kind::Character)
    }

    /// Makes the shadow current for a cell whose value is in its slot.
    fn shade(&mut self, cell: Cell, machine: &Machine) -> Result<()> {
        let dependence = self.get(cell);
        if dependence != Dependence::Shadowed {
            let shadow = self.holders[cell as usize].blank();
            shadow.copy_from(machine.slots[cell as usize].get())?;
            match dependence {
                Dependence::From(first) => {
                    shadow.numbers.iter_mut().zip(first as i64..).for_each(|(x, id)| *x = id as f64)
                }
                _ => make_constant(shadow),
            }
        }
        Ok(())
    }
}

fn make_constant(shadow: &mut Value) {
    shadow.numbers.fill(CONSTANT as f64);
    shadow.items.iter_mut().for_each(|item| make_constant(Arc::make_mut(item)));
    if let Some(Virtual { fields, maker, args, .. }) = shadow.as_virtual() {
        let (fields, maker, args) = (fields.clone(), maker.clone(), args.clone());
        let mut parts = Virtual { fields, maker, args, made: Default::default() };
        make_constant(Arc::make_mut(&mut parts.fields));
        shadow.object = Some(Arc::new(Object::Virtual(parts)));
    }
}
