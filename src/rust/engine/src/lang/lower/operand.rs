//! Where a value is while compiling, and the moves between registers and slots.

use super::scope::Scope;
use super::{Lowered, Lowerer};
use crate::lang::builtins::Hint;
use crate::lang::program::{Expect, Op, Place, Reg, Slot, kind_code};
use crate::lang::syntax::Definition;
use crate::lang::types::{Class, Naming, Shape, Type};
use crate::value::{Kind, Value};
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone)]
pub enum Operand {
    Constant(Arc<Value>),
    Scalar(Scalar),
    Boxed(Boxed),
    Function(Function),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Scalar {
    pub reg: Reg,
    /// `None` if the next register holds it.
    pub kind: Option<Kind>,
    pub has_lost_name: bool,
    /// Whether it was written with a minus sign, as an index that leaves out is.
    pub is_negated: bool,
}

#[derive(Clone, PartialEq)]
pub struct Boxed {
    pub slot: Slot,
    pub ty: Type,
    /// Whether whatever uses it should release the slot, once.
    pub is_temporary: bool,
    /// Whether the slot may share an element of a list.
    pub may_share: bool,
}

#[derive(Clone)]
pub enum Function {
    Closure(Rc<Definition>, Scope),
    Known(&'static str),
}

impl From<Value> for Operand {
    fn from(value: Value) -> Self {
        Operand::Constant(Arc::new(value))
    }
}

impl Scalar {
    pub fn new(reg: Reg, kind: Option<Kind>) -> Self {
        Self { reg, kind, has_lost_name: false, is_negated: false }
    }
}

impl Operand {
    pub fn null() -> Self {
        Value::default().into()
    }

    pub fn in_slot(slot: Slot, ty: Type) -> Self {
        Operand::Boxed(Boxed { slot, ty, is_temporary: false, may_share: false })
    }

    pub fn ty(&self) -> Type {
        match self {
            Operand::Constant(value) => Type::of(value),
            Operand::Scalar(scalar) => {
                let naming = if scalar.has_lost_name { Naming::Lost } else { Naming::None };
                Type::new(scalar.kind.map_or(Class::Number, Class::Exactly), Shape::Scalar, naming)
            }
            Operand::Boxed(boxed) => boxed.ty.clone(),
            Operand::Function(_) => Type::ANY,
        }
    }

    pub fn constant(&self) -> Option<&Arc<Value>> {
        if let Operand::Constant(value) = self { Some(value) } else { None }
    }

    pub fn number(&self) -> Option<f64> {
        self.constant()?.as_number()
    }

    pub fn hint(&self) -> Hint {
        Hint { ty: self.ty(), constant: self.constant().cloned() }
    }

    /// The same value, for any number of uses.
    pub fn pinned(mut self) -> Self {
        if let Operand::Boxed(boxed) = &mut self {
            (boxed.is_temporary, boxed.may_share) = (false, false);
        }
        self
    }

    /// Whether it is certainly one number with no attributes.
    pub fn is_plain_number(&self) -> bool {
        match self {
            Operand::Constant(value) => value.as_number().is_some() && value.is_bare(),
            _ => matches!(self, Operand::Scalar(_)),
        }
    }

    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Operand::Constant(a), Operand::Constant(b)) => {
                let bits = |value: &Value| value.as_number().map(f64::to_bits);
                let is_simple =
                    |value: &Value| value.is_bare() && value.len() <= 1 && value.items.is_empty();
                Arc::ptr_eq(a, b)
                    || is_simple(a)
                        && is_simple(b)
                        && (a.kind, bits(a), &a.strings) == (b.kind, bits(b), &b.strings)
            }
            (Operand::Scalar(a), Operand::Scalar(b)) => a == b,
            (Operand::Boxed(a), Operand::Boxed(b)) => a == b,
            (Operand::Function(Function::Known(a)), Operand::Function(Function::Known(b))) => {
                a == b
            }
            (
                Operand::Function(Function::Closure(a, a_scope)),
                Operand::Function(Function::Closure(b, b_scope)),
            ) => Rc::ptr_eq(a, b) && a_scope == b_scope,
            _ => false,
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn registers(&mut self, count: usize) -> Reg {
        self.program.registers.extend(std::iter::repeat_n(0.0, count));
        (self.program.registers.len() - count) as Reg
    }

    pub(super) fn number_register(&mut self, x: f64) -> Reg {
        let registers = &mut self.program.registers;
        *self.number_registers.entry(x.to_bits()).or_insert_with(|| {
            registers.push(x);
            registers.len() as Reg - 1
        })
    }

    pub(super) fn kind_register(&mut self, scalar: Scalar) -> Reg {
        scalar.kind.map_or(scalar.reg + 1, |kind| self.number_register(kind_code(kind)))
    }

    pub(super) fn new_slot(&mut self) -> Slot {
        self.program.slots.push(None);
        self.program.slots.len() as Slot - 1
    }

    pub(super) fn temporary(&mut self, ty: Type) -> Boxed {
        // A slot that held a like value probably has a buffer of the right length.
        let is_like = |&(_, was_scalar): &(Slot, bool)| was_scalar == (ty.shape == Shape::Scalar);
        let slot = match self.free_slots.iter().rposition(is_like) {
            Some(position) => self.free_slots.remove(position).0,
            None => self.new_slot(),
        };
        Boxed { slot, ty, is_temporary: true, may_share: false }
    }

    pub(super) fn release(&mut self, operand: &Operand) {
        if let Operand::Boxed(Boxed { slot, ref ty, is_temporary: true, may_share }) = *operand {
            if may_share {
                self.emit(Op::Release { slot });
            }
            self.free_slots.push((slot, ty.shape == Shape::Scalar));
        }
    }

    /// Emits an instruction that computes a new scalar.
    pub(super) fn compute(&mut self, kind: Option<Kind>, op: impl FnOnce(Reg) -> Op) -> Scalar {
        let dst = self.registers(if kind.is_some() { 1 } else { 2 });
        self.emit(op(dst));
        self.fresh = Some(dst);
        Scalar::new(dst, kind)
    }

    /// How to take a number from a value of this type, if that may be done.
    pub(super) fn expectation(&self, ty: &Type) -> Option<Expect> {
        let may_have_names = ty.naming != Naming::None;
        let kind = if let Class::Exactly(kind) = ty.class { Some(kind) } else { None };
        (self.speculates && ty.class.is_number() && (self.drops_names || !may_have_names))
            .then_some(Expect { kind, may_have_names, may_overrun: false })
    }

    /// Moves a value that is forecast to be one number into a register.
    pub(super) fn settle(&mut self, operand: Operand) -> Operand {
        let Operand::Boxed(boxed) = &operand else { return operand };
        let Some(expect) = self.expectation(&boxed.ty).filter(|_| boxed.ty.shape == Shape::Scalar)
        else {
            return operand;
        };
        let scalar = self.compute(expect.kind, |dst| Op::Unbox { dst, src: boxed.slot, expect });
        self.release(&operand);
        Operand::Scalar(Scalar { has_lost_name: expect.may_have_names, ..scalar })
    }

    /// The operand as a register, if it is in one or is a constant that may be.
    pub(super) fn scalar(&mut self, operand: &Operand) -> Option<Scalar> {
        match operand {
            Operand::Scalar(scalar) => Some(*scalar),
            Operand::Constant(value)
                if value.is_bare() || self.drops_names && value.dim.is_empty() =>
            {
                let reg = self.number_register(value.as_number()?);
                Some(Scalar {
                    has_lost_name: !value.is_bare(),
                    ..Scalar::new(reg, Some(value.kind))
                })
            }
            _ => None,
        }
    }

    /// A slot that holds the operand, which is changed to say so if it must be released.
    pub(super) fn slot(&mut self, operand: &mut Operand) -> Lowered<Slot> {
        match operand {
            Operand::Boxed(boxed) => Ok(boxed.slot),
            Operand::Constant(value) => {
                let slots = &mut self.program.slots;
                Ok(*self.constant_slots.entry(Arc::as_ptr(value)).or_insert_with(|| {
                    slots.push(Some(value.clone()));
                    slots.len() as Slot - 1
                }))
            }
            Operand::Scalar(scalar) => {
                let (src, kind) = (scalar.reg, self.kind_register(*scalar));
                let boxed = self.temporary(operand.ty());
                let dst = boxed.slot;
                self.emit(Op::Box { dst, src, kind });
                *operand = Operand::Boxed(boxed);
                Ok(dst)
            }
            Operand::Function(_) => {
                self.unsupported("a function is used as data. Only call it or pass it on")
            }
        }
    }

    /// Puts the operand, which this uses up, in the register or slot of `target`.
    pub(super) fn transfer(&mut self, mut operand: Operand, target: &Operand) -> Lowered<()> {
        match (target, &operand) {
            (Operand::Scalar(target), _) => {
                let Some(source) = self.scalar(&operand) else {
                    return self.unsupported("a number changes its form");
                };
                if target.kind.is_none() && (source.kind.is_some() || source.reg != target.reg) {
                    let src = self.kind_register(source);
                    self.emit(Op::Move { dst: target.reg + 1, src });
                }
                if source.reg != target.reg && !self.retarget(source.reg, target.reg) {
                    self.emit(Op::Move { dst: target.reg, src: source.reg });
                }
            }
            (Operand::Boxed(target), Operand::Scalar(source)) => {
                let kind = self.kind_register(*source);
                self.emit(Op::Box { dst: target.slot, src: source.reg, kind });
            }
            (Operand::Boxed(target), Operand::Boxed(source)) if source.is_temporary => {
                self.emit(Op::Swap { dst: target.slot, src: source.slot });
                self.release(&operand);
            }
            (Operand::Boxed(target), _) => {
                let src = self.slot(&mut operand)?;
                if src != target.slot {
                    self.emit(Op::Copy { dst: target.slot, src });
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Has the last instruction write to `new` instead of `old`, if nothing else can tell.
    fn retarget(&mut self, old: Reg, new: Reg) -> bool {
        let last = self.blocks[self.block as usize].last_mut().filter(|_| self.fresh == Some(old));
        self.fresh = None;
        last.and_then(|(op, _)| op.destination())
            .filter(|dst| **dst == old)
            .map(|dst| *dst = new)
            .is_some()
    }

    /// A copy that later assignments cannot change.
    pub(super) fn snapshot(&mut self, operand: Operand) -> Operand {
        let Operand::Scalar(scalar) = operand else { return self.detached(operand, |_| true) };
        let copy = self.compute(scalar.kind, |dst| Op::Move { dst, src: scalar.reg });
        if scalar.kind.is_none() {
            self.emit(Op::Move { dst: copy.reg + 1, src: scalar.reg + 1 });
        }
        Operand::Scalar(Scalar { reg: copy.reg, ..scalar })
    }

    /// A copy, if the operand is borrowed from a slot that `is_unsafe`.
    pub(super) fn detached(
        &mut self,
        operand: Operand,
        is_unsafe: impl Fn(Slot) -> bool,
    ) -> Operand {
        match operand {
            Operand::Boxed(boxed) if !boxed.is_temporary && is_unsafe(boxed.slot) => {
                let copy = self.temporary(boxed.ty);
                self.emit(Op::Copy { dst: copy.slot, src: boxed.slot });
                Operand::Boxed(copy)
            }
            _ => operand,
        }
    }

    pub(super) fn place(&mut self, operand: &Operand) -> Lowered<Place> {
        match operand {
            Operand::Scalar(scalar) => {
                Ok(Place::Register { reg: scalar.reg, kind: self.kind_register(*scalar) })
            }
            _ => self.slot(&mut operand.clone()).map(Place::Slot),
        }
    }
}
