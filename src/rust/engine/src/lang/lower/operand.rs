//! Where a value is while compiling, and the cells that hold values.

use super::variables::VariableId;
use super::{Lowered, Lowerer, Target};
use crate::host::syntax::Definition;
use crate::lang::program::{Cell, Op};
use crate::value::Value;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone)]
pub enum Operand {
    Constant(Arc<Value>),
    Variable(VariableId),
    /// A cell that is read once.
    Temporary(Cell),
    /// A cell that may be read many times.
    Pinned(Cell),
    /// A `function` expression and its frame. R makes the function only if it is used as data.
    Closure(Rc<Definition>, usize),
}

impl From<Value> for Operand {
    fn from(value: Value) -> Self {
        Operand::Constant(Arc::new(value))
    }
}

impl Operand {
    pub fn null() -> Self {
        Value::default().into()
    }

    pub fn constant(&self) -> Option<&Arc<Value>> {
        if let Operand::Constant(value) = self { Some(value) } else { None }
    }

    pub fn number(&self) -> Option<f64> {
        self.constant()?.as_number()
    }

    /// The same value, for any number of uses.
    pub fn pinned(self) -> Self {
        if let Operand::Temporary(cell) = self { Operand::Pinned(cell) } else { self }
    }

    /// Whether both are surely the same constant or the same function.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Operand::Constant(a), Operand::Constant(b)) => {
                let bits = |value: &Value| value.as_number().map(f64::to_bits);
                let is_simple = |value: &Value| {
                    value.is_bare()
                        && value.len() <= 1
                        && value.kind <= crate::value::Kind::Character
                };
                Arc::ptr_eq(a, b)
                    || is_simple(a)
                        && is_simple(b)
                        && (a.kind, bits(a), &a.strings) == (b.kind, bits(b), &b.strings)
            }
            (Operand::Closure(a, i), Operand::Closure(b, j)) => Rc::ptr_eq(a, b) && i == j,
            _ => false,
        }
    }
}

impl Lowerer<'_> {
    /// A cell that nothing else will use.
    pub(super) fn new_cell(&mut self) -> Cell {
        self.program.cells.push(None);
        self.program.cells.len() as Cell - 1
    }

    /// A cell that is in use until the expression at hand has been lowered.
    pub(super) fn push(&mut self) -> Cell {
        if self.stack_len == self.program.stack.len() {
            let cell = self.new_cell();
            self.program.stack.push(cell);
        }
        self.stack_len += 1;
        self.program.stack[self.stack_len - 1]
    }

    pub(super) fn constant_cell(&mut self, value: Arc<Value>) -> Cell {
        let cells = &mut self.program.cells;
        *self.constants.entry(Arc::as_ptr(&value)).or_insert_with(|| {
            cells.push(Some(value));
            cells.len() as Cell - 1
        })
    }

    /// A cell that holds the operand.
    pub(super) fn cell(&mut self, operand: Operand) -> Lowered<Cell> {
        Ok(match operand {
            Operand::Constant(value) => self.constant_cell(value),
            Operand::Variable(id) => self.read_cell(id),
            Operand::Temporary(cell) | Operand::Pinned(cell) => cell,
            Operand::Closure(definition, frame) => self.make_closure(&definition, frame)?,
        })
    }

    /// Puts the operand, which this uses up, in `dst`.
    pub(super) fn transfer(&mut self, operand: Operand, dst: Cell) -> Lowered<()> {
        let is_temporary = matches!(operand, Operand::Temporary(_) | Operand::Closure(..));
        let src = self.cell(operand)?;
        if src != dst {
            self.emit(if is_temporary { Op::Move { dst, src } } else { Op::Copy { dst, src } });
        }
        Ok(())
    }

    /// Puts the operand in the target, if its value is wanted.
    pub(super) fn deliver(&mut self, operand: Operand, to: Target) -> Lowered {
        if to.wanted == super::Use::Effect {
            self.load(&operand);
            return Ok(Operand::null());
        }
        self.transfer(operand, to.cell).map(|()| Operand::Temporary(to.cell))
    }

    /// A copy that later assignments cannot change.
    pub(super) fn snapshot(&mut self, operand: Operand) -> Lowered {
        if !matches!(operand, Operand::Variable(_)) {
            return Ok(operand);
        }
        let cell = self.push();
        self.transfer(operand, cell).map(|()| Operand::Temporary(cell))
    }

    pub(super) fn hide_result(&mut self, to: Target) {
        if to.wanted == super::Use::Result {
            self.emit(Op::Invisible);
        }
    }
}
