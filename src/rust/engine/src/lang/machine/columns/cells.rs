//! A cell in a run by columns: a number or a short vector, with a column for each element.

use super::{Columns, INPUT};
use crate::lang::builtins::{MAX_ARITY, Miss, Outcome, recycled, require};
use crate::lang::program::Cell;
use crate::value::{Kind, Value};
use crate::vector::map::map1;

/// The longest vector that is unrolled.
const MAX_LEN: usize = 24;

/// One element of a cell.
pub type Place = (Cell, usize);

/// Names are left out: only a call that cannot run by columns could see them.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Form {
    pub kind: Kind,
    pub len: usize,
}

impl Form {
    pub const UNSET: Self = Self { kind: Kind::Null, len: 0 };

    pub fn single(kind: Kind) -> Self {
        Self { kind, len: 1 }
    }

    /// `None` for what cannot be unrolled.
    pub fn of(value: &Value) -> Option<Self> {
        let fits =
            value.kind.is_number() && (1..=MAX_LEN).contains(&value.len()) && value.dim.is_empty();
        fits.then_some(Self { kind: value.kind, len: value.len() })
    }
}

#[derive(Default)]
pub struct Column {
    /// For each element, one value for all points or one for each.
    pub elements: Vec<Vec<f64>>,
    form: Form,
    /// Each point's own form, if they differ.
    forms: Vec<Form>,
}

impl Column {
    pub fn constant(value: &Value) -> Self {
        let form = Form::of(value).unwrap_or_default();
        let numbers = value.numbers[..form.len].iter().chain([&0.0]);
        Self { elements: numbers.map(|&x| vec![x]).collect(), form, forms: Vec::new() }
    }

    pub fn is_set_at(&self, point: u32) -> bool {
        self.forms.get(point as usize).unwrap_or(&self.form).len > 0
    }
}

impl Columns {
    pub(super) fn load_input(&mut self, example: &Value, points: &[f64]) -> Outcome {
        let form = Form { len: points.len() / self.count, ..Form::of(example).ok_or(Miss::Defer)? };
        self.declare(INPUT, form)?;
        for (coordinate, column) in
            self.cells[INPUT as usize].elements[..form.len].iter_mut().enumerate()
        {
            column.clear();
            if form.len == 1 {
                column.extend_from_slice(points);
            } else {
                column.extend(points.chunks_exact(form.len).map(|point| point[coordinate]));
            }
        }
        Ok(())
    }

    /// Notes the form that the active points are about to give a cell.
    pub(super) fn declare(&mut self, cell: Cell, form: Form) -> Outcome {
        require(form.len <= MAX_LEN)?;
        let column = &mut self.cells[cell as usize];
        if column.elements.len() < form.len {
            column.elements.resize(form.len, vec![0.0]);
        }
        if self.active.len() == self.count {
            column.forms.clear();
            column.form = form;
        } else if form != column.form || !column.forms.is_empty() {
            column.forms.resize(super::WIDTH, column.form);
            self.active.iter().for_each(|&point| column.forms[point as usize] = form);
        }
        Ok(())
    }

    /// The form of a cell, if the active points agree on its length. Of several types it takes the
    /// lowest, for which more is checked.
    pub(super) fn inspect(&self, cell: Cell) -> Outcome<Form> {
        let column = &self.cells[cell as usize];
        let mut form = column.forms.get(self.active[0] as usize).copied().unwrap_or(column.form);
        if !column.forms.is_empty() {
            for own in self.active.iter().map(|&point| column.forms[point as usize]) {
                require(own.len == form.len)?;
                form.kind = form.kind.min(own.kind);
            }
        }
        require(form.len > 0).map(|()| form)
    }

    /// The type of a cell that holds one number.
    pub(super) fn single(&self, cell: Cell) -> Outcome<Kind> {
        self.inspect(cell).and_then(|form| require(form.len == 1).map(|()| form.kind))
    }

    /// The number in a cell, if the active points agree on it.
    pub(super) fn common(&self, cell: Cell) -> Outcome<f64> {
        self.single(cell)?;
        let column = &self.cells[cell as usize].elements[0];
        let first = recycled(column, self.active[0] as usize);
        let is_same = |&point: &u32| column[point as usize] == first;
        require(column.len() == 1 || self.active.iter().all(is_same)).map(|()| first)
    }

    pub(super) fn copy_cell(&mut self, dst: Cell, src: Cell) -> Outcome {
        let form = self.inspect(src)?;
        self.declare(dst, form)?;
        (0..form.len).try_for_each(|k| self.copy((dst, k), (src, k)))
    }

    pub(super) fn copy(&mut self, dst: Place, src: Place) -> Outcome {
        self.write(dst, &[src], |args, out| map1(args[0], out, |x| x))
    }

    pub(super) fn fill(&mut self, dst: Place, x: f64) -> Outcome {
        self.write(dst, &[], |_, out| out.fill(x))
    }

    /// Writes `kernel` of the active points' `args` to `dst`.
    pub(super) fn write(
        &mut self,
        dst: Place,
        args: &[Place],
        kernel: impl FnOnce(&[&[f64]], &mut [f64]),
    ) -> Outcome {
        self.compute(dst, args, |args, out| {
            kernel(args, out);
            Ok(())
        })
    }

    /// As [`Self::write`], for a kernel that may give up.
    pub(super) fn compute<T>(
        &mut self,
        dst: Place,
        args: &[Place],
        kernel: impl FnOnce(&[&[f64]], &mut [f64]) -> Outcome<T>,
    ) -> Outcome<T> {
        let is_whole = self.active.len() == self.count;
        let mut columns = [&[][..]; MAX_ARITY];
        for ((column, gathered), &(cell, k)) in columns.iter_mut().zip(&mut self.gathered).zip(args)
        {
            let source = &self.cells[cell as usize].elements[k];
            *column = source;
            if !is_whole && source.len() > 1 {
                gathered.clear();
                gathered.extend(self.active.iter().map(|&point| source[point as usize]));
                *column = gathered;
            }
        }
        let columns = &columns[..args.len()];
        let is_uniform = columns.iter().all(|column| column.len() == 1);
        self.computed.resize(if is_uniform { 1 } else { self.active.len() }, 0.0);
        let outcome = kernel(columns, &mut self.computed)?;
        let column = &mut self.cells[dst.0 as usize].elements[dst.1];
        if is_whole {
            std::mem::swap(column, &mut self.computed);
        } else {
            column.resize(self.count, column[0]);
            for (i, &point) in self.active.iter().enumerate() {
                column[point as usize] = recycled(&self.computed, i);
            }
        }
        Ok(outcome)
    }
}
