//! What a subscript selects: by position, negative position, mask or name.

use super::{Miss, Outcome, require};
use crate::error::try_reserve;
use crate::value::{Kind, NA, NA_TEXT, Names, Text, Value};
use rustc_hash::FxHashMap;

/// The position that an `NA` subscript selects.
pub const NOWHERE: usize = usize::MAX;

/// Up to this many names are each searched for in turn. More need a hash table.
pub const MAX_SCANS: usize = 64;

/// Appends the positions, from zero, that `index` selects along an extent. They may lie past its
/// end or be [`NOWHERE`].
pub fn select(
    index: &Value,
    extent: usize,
    names: Option<&Names>,
    out: &mut Vec<usize>,
) -> Outcome {
    try_reserve(out, index.len())?;
    match index.kind {
        Kind::Null => {}
        Kind::Logical => {
            try_reserve(out, extent)?;
            let mask = index.numbers.iter().cycle().take(extent.max(index.len())).enumerate();
            out.extend(
                mask.filter(|&(_, &x)| x != 0.0).map(|(i, x)| if x.is_nan() { NOWHERE } else { i }),
            );
        }
        Kind::Integer | Kind::Double => select_by_number(&index.numbers, extent, out)?,
        Kind::Character => {
            let names = names.ok_or(Miss::Defer)?;
            let table: Option<FxHashMap<&Text, usize>> = (index.len() > MAX_SCANS)
                .then(|| names.iter().enumerate().rev().map(|(i, name)| (name, i)).collect());
            for name in &index.strings {
                require(!name.is_empty() && **name != *NA_TEXT)?;
                let position = match &table {
                    Some(table) => table.get(name).copied(),
                    None => names.iter().position(|known| known == name),
                };
                out.push(position.ok_or(Miss::Defer)?);
            }
        }
        Kind::Opaque if super::classed::is_a(index, "factor") => {
            let codes = index.carried().filter(|codes| codes.dim.is_empty()).ok_or(Miss::Defer)?;
            select_by_number(&codes.numbers, extent, out)?
        }
        _ if index.is_empty_argument() => {
            try_reserve(out, extent)?;
            out.extend(0..extent);
        }
        _ => return Err(Miss::Defer),
    }
    Ok(())
}

fn select_by_number(numbers: &[f64], extent: usize, out: &mut Vec<usize>) -> Outcome {
    require(numbers.iter().all(|x| x.is_nan() || x.abs() < 4e15))?;
    if numbers.iter().all(|&x| x >= 0.0 || x.is_nan()) {
        let chosen = numbers.iter().filter(|&&x| x >= 1.0 || x.is_nan());
        out.extend(chosen.map(|&x| if x.is_nan() { NOWHERE } else { x as i64 as usize - 1 }));
        return Ok(());
    }
    require(numbers.iter().all(|&x| x <= -1.0 || x == 0.0))?;
    let start = out.len();
    try_reserve(out, extent)?;
    out.extend(0..extent);
    for &x in numbers.iter().filter(|&&x| x != 0.0 && (-x as usize) <= extent) {
        out[start + (-x as usize) - 1] = NOWHERE;
    }
    let mut i = 0;
    out.retain(|&position| {
        i += 1;
        i <= start || position != NOWHERE
    });
    Ok(())
}

/// [`select`], deferring unless every position is inside the extent. Returns how many there are.
pub fn select_within(
    index: &Value,
    extent: usize,
    names: Option<&Names>,
    out: &mut Vec<usize>,
) -> Outcome<usize> {
    let start = out.len();
    let last = extent.min(u32::MAX as usize) as f64;
    let are_inside = || index.numbers.iter().fold(true, |all, &x| all & (x >= 1.0) & (x <= last));
    if matches!(index.kind, Kind::Integer | Kind::Double) && are_inside() {
        try_reserve(out, index.len())?;
        out.extend(index.numbers.iter().map(|&x| x as u32 as usize - 1));
        return Ok(index.len());
    }
    require(index.kind != Kind::Logical || index.len() <= extent)?;
    require(index.numbers.iter().all(|&x| -x <= extent as f64))?;
    select(index, extent, names, out)?;
    require(out[start..].iter().all(|&position| position < extent))?;
    Ok(out.len() - start)
}

/// One position from one positive number or one name, as `[[` takes.
#[inline]
pub fn select_one(index: &Value, names: Option<&Names>) -> Option<usize> {
    match index.as_text() {
        Some(name) if !name.is_empty() => names?.iter().position(|known| **known == *name),
        _ => index.as_number().filter(|x| (1.0..4e15).contains(x)).map(|x| x as i64 as usize - 1),
    }
}

/// Appends the offsets of the cells that the rows of a matrix of whole numbers point to.
pub fn select_coordinates(array: &Value, coordinates: &Value, out: &mut Vec<usize>) -> Outcome {
    let (count, rank) = coordinates.as_matrix().ok_or(Miss::Defer)?;
    require(rank == array.dim.len() && rank > 1 && coordinates.kind.is_number())?;
    try_reserve(out, count)?;
    for row in 0..count {
        let mut offset = 0;
        for (k, &extent) in array.dim.iter().enumerate().rev() {
            let position = super::as_count(coordinates.numbers[row + k * count])?;
            require((1..=extent).contains(&position))?;
            offset = offset * extent + position - 1;
        }
        out.push(offset);
    }
    Ok(())
}

/// The offset of the cell that `array[[i, j]]` selects.
pub fn offset_of<'v>(
    array: &Value,
    subscripts: impl ExactSizeIterator<Item = &'v Value>,
) -> Outcome<usize> {
    require(subscripts.len() == array.dim.len() && array.dim.len() > 1)?;
    let (mut offset, mut stride) = (0, 1);
    for (k, index) in subscripts.enumerate() {
        let position = select_one(index, extent_names(array, k)).filter(|&i| i < array.dim[k]);
        offset += stride * position.ok_or(Miss::Defer)?;
        stride *= array.dim[k];
    }
    Ok(offset)
}

/// Makes `out` the elements of `source` at `positions`, with their names.
pub fn take(source: &Value, positions: &[usize], out: &mut Value) -> Outcome {
    // Part of a one-dimensional array is one too.
    require(source.dim.len() != 1)?;
    let is_within = || require(positions.iter().all(|&position| position < source.len()));
    match source.kind {
        Kind::Logical | Kind::Integer | Kind::Double => {
            for (x, &position) in out.reset(source.kind, positions.len())?.iter_mut().zip(positions)
            {
                *x = source.numbers.get(position).copied().unwrap_or(NA);
            }
        }
        Kind::Character => {
            is_within()?;
            out.clear(Kind::Character);
            out.strings.extend(positions.iter().map(|&i| source.strings[i].clone()));
        }
        Kind::List => {
            is_within()?;
            out.clear(Kind::List);
            out.items.extend(positions.iter().map(|&i| source.items[i].clone()));
        }
        Kind::Null | Kind::Opaque => return Err(Miss::Defer),
    }
    if let Some(names) = &source.names {
        is_within()?;
        out.names = Some(take_names(names, positions));
    }
    Ok(())
}

pub fn take_names(names: &Names, positions: &[usize]) -> Names {
    if positions.iter().copied().eq(0..names.len()) {
        return names.clone();
    }
    positions.iter().map(|&i| names[i].clone()).collect()
}

/// The names along one extent of an array.
pub fn extent_names(array: &Value, extent: usize) -> Option<&Names> {
    array.dimnames.as_ref()?[extent].as_ref()
}

/// Sets `dimnames`, leaving them out when there are none, as R does.
pub fn set_dimnames(array: &mut Value, names: &[Option<Names>]) {
    let kept = names.iter().map(|names| names.clone().filter(|names| !names.is_empty()));
    array.dimnames = kept.clone().any(|names| names.is_some()).then(|| kept.collect());
}

/// The most subscripts that an array is indexed with natively.
pub const MAX_RANK: usize = 4;

/// The cells of an array that one subscript for each extent selects.
pub struct Cells<'a> {
    /// The positions along each extent.
    pub along: [&'a [usize]; MAX_RANK],
    strides: [usize; MAX_RANK],
}

impl<'a> Cells<'a> {
    pub fn new<'v>(
        array: &Value,
        subscripts: impl ExactSizeIterator<Item = &'v Value>,
        positions: &'a mut Vec<usize>,
    ) -> Outcome<Self> {
        require(subscripts.len() == array.dim.len() && subscripts.len() <= MAX_RANK)?;
        positions.clear();
        let mut counts = [0; MAX_RANK];
        for (k, index) in subscripts.enumerate() {
            counts[k] = select_within(index, array.dim[k], extent_names(array, k), positions)?;
        }
        let mut cells = Self { along: [&[0]; MAX_RANK], strides: [0; MAX_RANK] };
        let (mut rest, mut stride) = (&positions[..], 1);
        for (k, &extent) in array.dim.iter().enumerate() {
            (cells.along[k], rest) = rest.split_at(counts[k]);
            (cells.strides[k], stride) = (stride, stride * extent);
        }
        Ok(cells)
    }

    pub fn count(&self) -> usize {
        self.along.iter().fold(1, |count, positions| count.saturating_mul(positions.len()))
    }

    pub fn offsets(&self) -> Outcome<Vec<usize>> {
        let mut offsets = Vec::new();
        try_reserve(&mut offsets, self.count())?;
        self.for_each(|offset| offsets.push(offset));
        Ok(offsets)
    }

    /// Visits each cell's offset, the first extent fastest.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for &l in self.along[3] {
            for &k in self.along[2] {
                for &j in self.along[1] {
                    let start = l * self.strides[3] + k * self.strides[2] + j * self.strides[1];
                    self.along[0].iter().for_each(|&i| visit(start + i));
                }
            }
        }
    }
}

/// R's `drop()`: removes extents of one, keeping the names of the one extent that is left.
pub fn drop_extents(array: &mut Value) {
    if !array.dim.contains(&1) {
        return;
    }
    let dimnames = array.dimnames.take();
    let kept = |k: &usize| array.dim[*k] != 1;
    let rank = (0..array.dim.len()).filter(kept).count();
    if let Some(dimnames) = dimnames {
        let names: Vec<_> =
            (0..array.dim.len()).filter(kept).map(|k| dimnames[k].clone()).collect();
        match rank {
            0 if dimnames.iter().flatten().count() == 1 => {
                array.names = dimnames.iter().flatten().next().cloned();
            }
            0 => {}
            1 => array.names = names[0].clone(),
            _ => set_dimnames(array, &names),
        }
    }
    array.dim.retain(|&extent| extent != 1 && rank > 1);
}
