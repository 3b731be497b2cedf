//! The primitives under compiled `sapply()` and its kin, whose loops are written in R.

use super::{Builtin, Call, Miss, Outcome, require};
use crate::error::{Result, try_reserve};
use crate::lang::machine::SHORT;
use crate::value::{Kind, Names, Value};
use std::sync::Arc;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new(".collect", "results value", |call, out| {
        out.copy_from(call.value(0)?)?;
        collect(call, out)
    })
    .updating(collect)
    .keeping()
    .moving(&[0, 1]),
    Builtin::new(".as_list", "results names", as_list).moving(&[0]),
    Builtin::new(".simplify", "results names higher", simplify).moving(&[0]),
    Builtin::new(".slice", "x margin position", slice).moving(&[0]),
    Builtin::new(".bind_slices", "results names", bind_slices).moving(&[0]),
    // One condition of `stopifnot()`. R words the error.
    Builtin::new(".assert", "call source message value", |call, out| {
        let value = call.value(3)?;
        out.clear(Kind::Null);
        require(value.kind == Kind::Logical && value.numbers.iter().all(|&x| x == 1.0))
    })
    .flat(),
];

/// Gathers results in a value that starts as `NULL`.
///
/// While all are plain vectors of one type, length and set of names, they lie end to end as the
/// columns of a matrix, so adding one allocates nothing. Otherwise they are a list.
pub trait Collector {
    fn collect(&mut self, result: &Value) -> Result<()>;

    /// Adds all that another collector holds.
    fn absorb(&mut self, other: &Value) -> Result<()>;

    /// Turns into a list of the results.
    fn spread_out(&mut self) -> Result<()>;
}

impl Collector for Value {
    #[inline]
    fn collect(&mut self, result: &Value) -> Result<()> {
        let is_plain =
            !result.numbers.is_empty() && result.dim.is_empty() && result.extras.is_none();
        if self.kind == Kind::Null && is_plain {
            self.kind = result.kind;
            self.dim.extend([result.len(), 0]);
            self.dimnames = result.names.clone().map(|names| [Some(names), None].into());
        }
        let fits = is_plain && self.kind == result.kind && self.dim[0] == result.len();
        if fits && super::subscript::extent_names(self, 0) == result.names.as_ref() {
            try_reserve(&mut self.numbers, result.len())?;
            match result.numbers[..] {
                [x] => self.numbers.push(x),
                ref all => self.numbers.extend_from_slice(all),
            }
            self.dim[1] += 1;
        } else {
            self.spread_out()?;
            try_reserve(&mut self.items, 1)?;
            self.items.push(Arc::new(result.try_clone()?));
        }
        Ok(())
    }

    fn absorb(&mut self, other: &Value) -> Result<()> {
        let is_alike = self.kind == other.kind && self.dim.first() == other.dim.first();
        if self.kind == Kind::Null {
            self.copy_from(other)?;
        } else if is_alike && self.kind != Kind::List && self.dimnames == other.dimnames {
            try_reserve(&mut self.numbers, other.len())?;
            self.numbers.extend(&other.numbers);
            self.dim[1] += other.dim[1];
        } else {
            let mut other = other.try_clone()?;
            other.spread_out()?;
            self.spread_out()?;
            try_reserve(&mut self.items, other.len())?;
            self.items.extend(other.items);
        }
        Ok(())
    }

    fn spread_out(&mut self) -> Result<()> {
        if self.kind != Kind::List {
            let (names, mut list) = (super::subscript::extent_names(self, 0), Value::list([]));
            for column in self.numbers.chunks(self.rows().max(1)) {
                let mut item = Value::default();
                item.reset(self.kind, column.len())?.copy_from_slice(column);
                try_reserve(&mut list.items, 1)?;
                list.items.push(Value { names: names.cloned(), ..item }.into());
            }
            *self = list;
        }
        Ok(())
    }
}

fn collect(call: &mut Call, results: &mut Value) -> Outcome {
    let result = call.value(1)?;
    if result.kind.is_number() && (results.kind != Kind::List || result.len() <= SHORT) {
        return Ok(results.collect(result)?);
    }
    let item = call.kept(1)?;
    results.spread_out()?;
    try_reserve(&mut results.items, 1)?;
    results.items.push(item);
    Ok(())
}

fn as_list(call: &mut Call, out: &mut Value) -> Outcome {
    out.copy_from(call.value(0)?)?;
    out.spread_out()?;
    out.names = as_names(call.value(1)?);
    Ok(())
}

/// A row or column as `apply()` passes it.
fn slice(call: &mut Call, out: &mut Value) -> Outcome {
    let (matrix, is_row) = (call.numbers(0)?, call.number(1)? == 1.0);
    let ((rows, columns), k) =
        (matrix.as_matrix().ok_or(Miss::Defer)?, call.number(2)? as usize - 1);
    out.clear(matrix.kind);
    if is_row {
        out.numbers.extend((0..columns).map(|j| matrix.numbers[k + j * rows]));
    } else {
        out.numbers.extend(&matrix.numbers[k * rows..][..rows]);
    }
    out.names = super::subscript::extent_names(matrix, usize::from(is_row)).cloned();
    Ok(())
}

/// Unlike `sapply()`, `apply()` drops the names of results that are single numbers.
fn bind_slices(call: &mut Call, out: &mut Value) -> Outcome {
    let results = call.numbers(0)?;
    if results.rows() > 1 {
        return simplify(call, out);
    }
    out.reset(results.kind, results.len())?.copy_from_slice(&results.numbers);
    out.names = as_names(call.value(1)?);
    Ok(())
}

fn as_names(names: &Value) -> Option<Names> {
    (names.kind == Kind::Character).then(|| names.strings.as_slice().into())
}

fn simplify(call: &mut Call, out: &mut Value) -> Outcome {
    let (results, names) = (call.value(0)?, as_names(call.value(1)?));
    if results.kind == Kind::List {
        // Scalars of mixed types are common enough to be worth keeping from R.
        require(results.items.iter().all(|item| item.as_number().is_some() && item.is_bare()))?;
        out.clear(results.items.iter().map(|item| item.kind).max().ok_or(Miss::Defer)?);
        out.numbers.extend(results.items.iter().map(|item| item.numbers[0]));
        out.names = names;
        return Ok(());
    }
    let (rows, columns) = results.as_matrix().ok_or(Miss::Defer)?;
    out.copy_from(results)?;
    let own = super::subscript::extent_names(results, 0).cloned();
    if rows > 1 {
        super::subscript::set_dimnames(out, &[own, names]);
        return Ok(());
    }
    require(own.is_none() || names.is_none())?;
    out.dim.clear();
    out.dimnames = None;
    out.names = names.or(own.map(|own| vec![own[0].clone(); columns].into()));
    Ok(())
}
