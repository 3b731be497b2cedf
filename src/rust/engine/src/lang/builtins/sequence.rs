//! Making vectors and arrays from a few numbers.

use super::subscript::{set_dimnames, take};
use super::{Builtin, Call, Miss, Outcome, as_count, require};
use crate::value::{INTEGER_MAX, Kind, NA, Value};
use std::sync::Arc;

macro_rules! zeros {
    ($name:literal, $kind:expr) => {
        Builtin::new($name, "length", |call, out| {
            zeros(call, $kind, call.count(0)?.unwrap_or(0), out)
        })
        .flat()
    };
}

pub static BUILTINS: &[Builtin] = &[
    zeros!("numeric", Kind::Double),
    zeros!("double", Kind::Double),
    zeros!("integer", Kind::Integer),
    zeros!("logical", Kind::Logical),
    Builtin::new("character", "length", |call, out| {
        let len = call.count(0)?.unwrap_or(0);
        call.make(out, Kind::Character, len)?;
        out.numbers.clear();
        out.strings = crate::error::try_filled("".into(), len)?;
        Ok(())
    })
    .flat(),
    Builtin::new("vector", "mode length", vector).flat(),
    Builtin::new(":", "from to", |call, out| colon(call, call.number(0)?, call.number(1)?, out))
        .pulling(|back, wrt, into| {
            into[0] += if wrt == 0 { back.adjoint.iter().sum() } else { 0.0 };
            Ok(())
        }),
    Builtin::new("seq_len", "length.out", |call, out| {
        count_to(call, call.count(0)?.ok_or(Miss::Defer)?, out)
    })
    .flat(),
    Builtin::new("seq_along", "along.with", |call, out| {
        require(call.value(0)?.kind != Kind::Opaque)?;
        count_to(call, call.value(0)?.len(), out)
    })
    .structural(),
    Builtin::new("seq", "from to by length.out along.with | ...", sequence),
    Builtin::new("seq.int", "from to by length.out along.with | ...", |call, out| {
        sequence(call, out)?;
        // It gives integers for whole numbers more often than `seq()` does.
        require(out.kind == Kind::Integer || out.numbers.iter().take(2).any(|x| x.fract() != 0.0))
    }),
    Builtin::new("rep", "x times length.out each | ...", repeat).moving(&[0]),
    Builtin::new("rep_len", "x length.out", |call, out| {
        require(call.value(0)?.is_bare())?;
        recycle(call, call.numbers(0)?, call.count(1)?.ok_or(Miss::Defer)?, out)
    })
    .moving(&[0]),
    Builtin::new("matrix", "data nrow ncol byrow dimnames", matrix).moving(&[0]),
    Builtin::new("array", "data dim dimnames", array).moving(&[0]),
];

fn mode_kind(mode: Option<&Value>) -> Option<Kind> {
    match mode.map_or(Some("logical"), Value::as_text)? {
        "logical" => Some(Kind::Logical),
        "integer" => Some(Kind::Integer),
        "numeric" | "double" => Some(Kind::Double),
        "list" => Some(Kind::List),
        _ => None,
    }
}

fn zeros(call: &Call, kind: Kind, len: usize, out: &mut Value) -> Outcome {
    call.make(out, kind, len)?.fill(0.0);
    Ok(())
}

fn vector(call: &mut Call, out: &mut Value) -> Outcome {
    let (kind, len) =
        (mode_kind(call.optional(0)).ok_or(Miss::Defer)?, call.count(1)?.unwrap_or(0));
    zeros(call, kind, len, out)?;
    if kind == Kind::List {
        out.numbers.clear();
        crate::error::try_reserve(&mut out.items, len)?;
        out.items.resize(len, Arc::default());
    }
    Ok(())
}

fn steps(call: &Call, kind: Kind, len: usize, from: f64, by: f64, out: &mut Value) -> Outcome {
    call.make(out, kind, len)?.iter_mut().zip(0i64..).for_each(|(x, i)| *x = from + i as f64 * by);
    Ok(())
}

fn count_to(call: &Call, len: usize, out: &mut Value) -> Outcome {
    require(len as f64 <= INTEGER_MAX)?;
    steps(call, Kind::Integer, len, 1.0, 1.0, out)
}

fn colon(call: &Call, from: f64, to: f64, out: &mut Value) -> Outcome {
    require(from.abs() < INTEGER_MAX && to.abs() < INTEGER_MAX)?;
    let kind = if from.fract() == 0.0 { Kind::Integer } else { Kind::Double };
    let len = ((to - from).abs() + 1.0 + f64::from(f32::EPSILON)) as usize;
    steps(call, kind, len, from + 0.0, if from <= to { 1.0 } else { -1.0 }, out)
}

/// Which forms of `seq()` give integers has changed between versions of R, so this takes only
/// those that are surely doubles, or surely `from:to`.
fn sequence(call: &mut Call, out: &mut Value) -> Outcome {
    if let (1, Some(only)) = (call.all().count(), call.all().next()) {
        require(only.kind != Kind::Opaque && call.optional(1).or(call.optional(2)).is_none())?;
        return match call.count(3)? {
            Some(len) => count_to(call, len, out),
            None if only.len() != 1 || call.optional(4).is_some() => {
                count_to(call, only.len(), out)
            }
            None => require(only.kind != Kind::Logical).and(colon(call, 1.0, call.number(0)?, out)),
        };
    }
    require(call.optional(4).is_none())?;
    require(
        (0..4)
            .filter_map(|i| call.optional(i))
            .all(|arg| arg.is_bare() && arg.kind != Kind::Logical),
    )?;
    let is_double = |i: usize| call.optional(i).is_some_and(|arg| arg.kind == Kind::Double);
    if let (None, Some(len @ 2..)) = (call.optional(1), call.count(3)?) {
        require(is_double(0) && is_double(2))?;
        return steps(call, Kind::Double, len, call.number(0)?, call.number(2)?, out);
    }
    let (from, to) = (call.number(0)?, call.number(1)?);
    match (call.optional(2), call.count(3)?) {
        (None, None) => colon(call, from, to, out),
        (Some(_), None) => {
            let by = call.number(2)?;
            let count = (to - from) / by;
            if from == to && is_double(0) && is_double(1) && by != 0.0 {
                return steps(call, Kind::Double, 1, from, by, out);
            }
            let are_integers = !(0..3).any(is_double);
            require((is_double(2) || are_integers) && (1e-3..1e9).contains(&count))?;
            if are_integers {
                return steps(call, Kind::Integer, count as usize + 1, from, by, out);
            }
            require((to - from).abs() > 1e-10 * to.abs().max(from.abs()))?;
            steps(call, Kind::Double, (count + 1e-10) as usize + 1, from, by, out)?;
            out.numbers.iter_mut().for_each(|x| *x = if by > 0.0 { x.min(to) } else { x.max(to) });
            Ok(())
        }
        (None, Some(len)) if len > 2 => {
            let by = (to - from) / (len - 1) as f64;
            require(
                by.is_finite() && (by.fract() != 0.0 || is_double(0) && is_double(1) && by != 0.0),
            )?;
            steps(call, Kind::Double, len, from, by, out)?;
            out.numbers[len - 1] = to;
            Ok(())
        }
        _ => Err(Miss::Defer),
    }
}

fn recycle(call: &Call, source: &Value, len: usize, out: &mut Value) -> Outcome {
    require(!source.is_empty())?;
    let cells = call.make(out, source.kind, len)?;
    match source.numbers[..] {
        [x] => cells.fill(x),
        ref all => cells.chunks_mut(all.len()).for_each(|c| c.copy_from_slice(&all[..c.len()])),
    }
    Ok(())
}

fn repeat(call: &mut Call, out: &mut Value) -> Outcome {
    let source = call.value(0)?;
    require(source.kind != Kind::Opaque && source.frame.is_none())?;
    let is_nothing = source.is_empty() || call.count(3)? == Some(0);
    if is_nothing && source.is_bare() && call.optional(2).is_none() {
        out.clear(source.kind);
        return call.count(1).and(call.count(3)).map(drop);
    }
    let (limit, each) = (call.count(2)?, call.count(3)?.unwrap_or(1));
    let stretched = source.len().saturating_mul(each);
    require(
        stretched > 0 && source.extras.is_none() && (limit.is_none() || call.optional(1).is_none()),
    )?;
    let counts = call.optional(1).filter(|times| times.len() != 1 && times.kind.is_number());
    let len = match (limit, counts) {
        (Some(len), _) => len,
        (None, None) => stretched.saturating_mul(call.count(1)?.unwrap_or(1)),
        (None, Some(times)) => {
            require(times.len() == stretched)?;
            times
                .numbers
                .iter()
                .try_fold(0usize, |sum, &x| as_count(x).map(|n| sum.saturating_add(n)))?
        }
    };
    require(len > 0 || source.names.is_none())?;
    if each == 1 && counts.is_none() && source.names.is_none() && source.kind.is_number() {
        return recycle(call, source, len, out);
    }
    call.make(out, Kind::Double, len)?;
    call.positions.clear();
    crate::error::try_reserve(call.positions, len)?;
    match counts {
        Some(times) => {
            let runs = times.numbers.iter().enumerate();
            call.positions
                .extend(runs.flat_map(|(i, &n)| std::iter::repeat_n(i / each, n as usize)));
        }
        None => call.positions.extend((0..len).map(|i| i % stretched / each)),
    }
    take(source, call.positions, out)
}

fn filling<'a>(call: &Call<'a, '_>, missing: &'a Value) -> Outcome<&'a Value> {
    let data = call.optional(0).unwrap_or(missing);
    require(data.kind.is_number() && !data.is_empty()).map(|()| data)
}

static MISSING: std::sync::LazyLock<Value> =
    std::sync::LazyLock::new(|| Value::scalar(Kind::Logical, NA));

fn matrix(call: &mut Call, out: &mut Value) -> Outcome {
    let data = filling(call, &MISSING)?;
    let len = data.len();
    let (rows, columns) = match (call.count(1)?, call.count(2)?) {
        (Some(rows), Some(columns)) => (rows, columns),
        (Some(rows @ 1..), None) => (rows, len / rows),
        (None, Some(columns @ 1..)) => (len / columns, columns),
        (None, None) => (len, 1),
        _ => return Err(Miss::Defer),
    };
    let cells = rows.saturating_mul(columns);
    let fills_evenly = len == cells || cells > 0 && (len == rows || len == columns);
    require((len == 1 || fills_evenly) && rows.max(columns) as f64 <= INTEGER_MAX)?;
    if call.flag(3, false)? {
        for (i, x) in call.make(out, data.kind, cells)?.iter_mut().enumerate() {
            *x = data.numbers[(i % rows * columns + i / rows) % len];
        }
    } else {
        recycle(call, data, cells, out)?;
    }
    out.dim.extend([rows, columns]);
    label(call.optional(4), out)
}

fn array(call: &mut Call, out: &mut Value) -> Outcome {
    let (data, extents) = (filling(call, &MISSING)?, call.numbers(1)?);
    let dim = extents.numbers.iter().map(|&x| as_count(x)).collect::<Outcome<Vec<_>>>()?;
    require(
        !dim.is_empty() && extents.is_bare() && extents.numbers.iter().all(|&x| x <= INTEGER_MAX),
    )?;
    recycle(call, data, dim.iter().fold(1, |len, &extent| len.saturating_mul(extent)), out)?;
    out.dim = dim;
    label(call.optional(2), out)
}

fn label(dimnames: Option<&Value>, array: &mut Value) -> Outcome {
    let Some(dimnames) = dimnames.filter(|list| list.kind != Kind::Null) else { return Ok(()) };
    require(array.dim.len() > 1 && dimnames.is_bare() && dimnames.items.len() == array.dim.len())?;
    let names = dimnames.items.iter().zip(&array.dim).map(|(names, &extent)| match names.kind {
        Kind::Null => Ok(None),
        Kind::Character if names.len() == extent && names.is_bare() => {
            Ok(Some(names.strings.as_slice().into()))
        }
        _ => Err(Miss::Defer),
    });
    let names = names.collect::<Outcome<Vec<_>>>()?;
    set_dimnames(array, &names);
    // R keeps a list of `NULL`s here.
    array.dimnames.get_or_insert_with(|| vec![None; names.len()].into());
    Ok(())
}
