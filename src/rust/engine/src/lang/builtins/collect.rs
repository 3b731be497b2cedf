//! The primitives under compiled `sapply()` and its kin, whose loops are written in R.

use super::subscript::extent_names;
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
    Builtin::new(".bind_cells", "results extents labels", bind_cells).moving(&[0]),
    Builtin::new(".pick", "args which position", pick).moving(&[0]),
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
        if fits && extent_names(self, 0) == result.names.as_ref() {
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
            let (names, mut list) = (extent_names(self, 0), Value::list([]));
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

/// Element `position` of one of the arguments of `mapply()`, recycled.
fn pick(call: &mut Call, out: &mut Value) -> Outcome {
    let arg = call.value(0)?.items.get(call.number(1)? as usize - 1).ok_or(Miss::Defer)?;
    let position = (call.number(2)? as usize - 1).checked_rem(arg.len()).ok_or(Miss::Defer)?;
    match arg.kind {
        Kind::List => call.shared_result = Some(arg.items[position].clone()),
        Kind::Character => *out = Value::character(vec![arg.strings[position].clone()]),
        Kind::Opaque => return Err(Miss::Defer),
        kind => out.set_scalar(kind, arg.numbers[position]),
    }
    Ok(())
}

/// The part of an array that `apply()` passes for one combination of the margins.
fn slice(call: &mut Call, out: &mut Value) -> Outcome {
    let (array, margins) = (call.numbers(0)?, &call.numbers(1)?.numbers);
    let mut k = call.number(2)? as usize - 1;
    out.clear(array.kind);
    if let (Some((rows, columns)), &[margin]) = (array.as_matrix(), &margins[..]) {
        if margin == 1.0 {
            out.numbers.extend((0..columns).map(|j| array.numbers[k + j * rows]));
        } else {
            out.numbers.extend(&array.numbers[k * rows..][..rows]);
        }
        out.names = extent_names(array, usize::from(margin == 1.0)).cloned();
        return Ok(());
    }
    let stride = |extent: usize| array.dim[..extent].iter().product::<usize>();
    let mut start = 0;
    for extent in margins.iter().map(|&margin| margin as usize - 1) {
        start += k % array.dim[extent] * stride(extent);
        k /= array.dim[extent];
    }
    let others = (0..array.dim.len()).filter(|&extent| !margins.contains(&(extent as f64 + 1.0)));
    let offsets = &mut *call.positions;
    offsets.clear();
    offsets.push(start);
    for extent in others.clone() {
        let (count, stride) = (offsets.len(), stride(extent));
        try_reserve(offsets, count * (array.dim[extent] - 1))?;
        (0..count * (array.dim[extent] - 1)).for_each(|i| offsets.push(offsets[i] + stride));
    }
    out.numbers.extend(offsets.iter().map(|&offset| array.numbers[offset]));
    let labels: Vec<_> =
        others.clone().map(|extent| extent_names(array, extent).cloned()).collect();
    if labels.len() > 1 {
        out.dim.extend(others.map(|extent| array.dim[extent]));
        out.dimnames = array.dimnames.as_ref().map(|_| labels.into());
    } else {
        out.names = labels.into_iter().next().flatten();
    }
    Ok(())
}

/// The results of `apply()` over several margins.
fn bind_cells(call: &mut Call, out: &mut Value) -> Outcome {
    let (results, labels) = (call.numbers(0)?, call.value(2)?);
    require(results.rows() == 1 || results.dimnames.is_none() && labels.kind == Kind::Null)?;
    out.reset(results.kind, results.len())?.copy_from_slice(&results.numbers);
    out.dim.extend((results.rows() > 1).then_some(results.rows()));
    out.dim.extend(call.numbers(1)?.numbers.iter().map(|&extent| extent as usize));
    super::attributes::set_attribute(out, "dimnames", &call.kept(2)?)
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
        // Strings, and scalars of mixed types, are common enough to be worth keeping from R.
        let is_scalar =
            |item: &Arc<Value>| item.len() == 1 && item.is_bare() && item.kind < Kind::List;
        require(!results.is_empty() && results.items.iter().all(is_scalar))?;
        super::combine::concatenate(results.items.iter().map(Arc::as_ref), out)?;
        out.names = names;
        return Ok(());
    }
    let (rows, columns) = results.as_matrix().ok_or(Miss::Defer)?;
    out.copy_from(results)?;
    let own = extent_names(results, 0).cloned();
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
