//! Questions about a value's size, names and type.

use super::subscript::extent_names;
use super::{Builtin, Call, Miss, Outcome, require};
use crate::value::{Kind, Names, Value, is_na};

macro_rules! predicate {
    ($name:literal, $formals:literal, $test:expr) => {
        Builtin::new($name, $formals, |call, out| {
            let test: fn(&Value) -> bool = $test;
            out.set_scalar(Kind::Logical, test(transparent(call)?).into());
            Ok(())
        })
        .structural()
    };
}

macro_rules! size {
    ($name:literal, $size:expr) => {
        Builtin::new($name, "x", |call, out| {
            let size: fn(&Value) -> Option<usize> = $size;
            out.set_scalar(Kind::Integer, size(shaped(call)?).ok_or(Miss::Defer)? as f64);
            Ok(())
        })
        .structural()
    };
}

macro_rules! labels {
    ($name:literal, $formals:literal, $labels:expr) => {
        Builtin::new($name, $formals, |call, out| {
            let labels: fn(&Value) -> Outcome<Option<&Names>> = $labels;
            let labels = labels(transparent(call)?)?;
            *out = labels.map(|names| Value::character(names.to_vec())).unwrap_or_default();
            Ok(())
        })
        .structural()
    };
}

pub static BUILTINS: &[Builtin] = &[
    size!("length", |x| Some(x.len())),
    size!("nrow", |x| columns(x).map(|_| x.rows())),
    size!("ncol", columns),
    size!("NROW", |x| Some(x.rows())),
    size!("NCOL", |x| columns(x).or((x.kind != Kind::Null).then_some(1))),
    Builtin::new("dim", "x", dim).structural(),
    Builtin::new("lengths", "x | use.names", |call, out| {
        let x = call.value(0)?;
        require(x.kind == Kind::List)?;
        for (len, item) in out.reset(Kind::Integer, x.len())?.iter_mut().zip(&x.items) {
            let item = super::inside(item).map_or(item, |(_, data)| data);
            *len = require(item.kind != Kind::Opaque).map(|()| item.len() as f64)?;
        }
        out.names.clone_from(&x.names);
        Ok(())
    })
    .structural(),
    labels!("names", "x", |x| Ok(x.names.as_ref())),
    labels!("rownames", "x | do.NULL prefix", |x| {
        require(x.frame.is_none()).map(|()| extent_names(x, 0))
    }),
    labels!("colnames", "x | do.NULL prefix", |x| {
        Ok(if x.frame.is_some() { x.names.as_ref() } else { extent_names(x, 1) })
    }),
    Builtin::new("is.null", "x", |call, out| answer(call.value(0)?.kind == Kind::Null, out))
        .structural(),
    Builtin::new("is.function", "x", |call, out| answer(call.value(0)?.is_function(), out))
        .structural(),
    // `match.fun()` of what is known only as the code runs.
    Builtin::new(".as_function", "f", |call, _| {
        call.shared_result = Some(call.kept(0)?);
        require(call.value(0)?.is_function())
    })
    .structural(),
    // What `lapply()` runs over.
    Builtin::new(".as_elements", "x", |call, _| {
        require(call.value(0)?.kind != Kind::Opaque)?;
        call.shared_result = Some(call.kept(0)?);
        Ok(())
    })
    .keeping()
    .moving(&[0]),
    Builtin::new("is.numeric", "x", |call, out| {
        let is_factor = super::classed::is_a(call.value(0)?, "factor");
        answer(matches!(shaped(call)?.kind, Kind::Integer | Kind::Double) && !is_factor, out)
    })
    .structural(),
    predicate!("is.double", "x", |x| x.kind == Kind::Double),
    predicate!("is.integer", "x", |x| x.kind == Kind::Integer),
    predicate!("is.logical", "x", |x| x.kind == Kind::Logical),
    predicate!("is.character", "x", |x| x.kind == Kind::Character),
    predicate!("is.list", "x", |x| x.kind == Kind::List),
    predicate!("is.data.frame", "x", |x| x.frame.is_some()),
    predicate!("is.matrix", "x", |x| x.dim.len() == 2),
    predicate!("is.array", "x", |x| !x.dim.is_empty()),
    predicate!("is.vector", "x | mode", |x| {
        x.kind != Kind::Null && x.dim.is_empty() && x.frame.is_none() && x.extras.is_none()
    }),
    predicate!("isTRUE", "x", |x| x.kind == Kind::Logical && x.as_number() == Some(1.0)).flat(),
    predicate!("isFALSE", "x", |x| x.kind == Kind::Logical && x.as_number() == Some(0.0)).flat(),
    Builtin::new("anyNA", "x | recursive", |call, out| {
        out.set_scalar(Kind::Logical, call.numbers(0)?.numbers.iter().any(|x| x.is_nan()).into());
        Ok(())
    })
    .flat(),
    Builtin::new("is.nan", "x", |call, out| {
        out.copy_from(call.numbers(0)?)?;
        out.numbers.iter_mut().for_each(|x| *x = (x.is_nan() && !is_na(*x)).into());
        (out.kind, out.extras) = (Kind::Logical, None);
        Ok(())
    })
    .flat(),
];

pub fn answer(truth: bool, out: &mut Value) -> Outcome {
    out.set_scalar(Kind::Logical, truth.into());
    Ok(())
}

fn transparent<'a>(call: &Call<'a, '_>) -> Outcome<&'a Value> {
    call.optional(0).filter(|value| value.kind != Kind::Opaque).ok_or(Miss::Defer)
}

/// [`transparent`], or the vector in an object whose class has no say in its size.
fn shaped<'a>(call: &Call<'a, '_>) -> Outcome<&'a Value> {
    transparent(call).or_else(|_| Ok(super::inside(call.value(0)?).ok_or(Miss::Defer)?.1))
}

fn columns(value: &Value) -> Option<usize> {
    value.dim.get(1).copied().or(value.frame.map(|_| value.len()))
}

fn dim(call: &mut Call, out: &mut Value) -> Outcome {
    let value = shaped(call)?;
    out.clear(if value.frame.is_some() || !value.dim.is_empty() {
        Kind::Integer
    } else {
        Kind::Null
    });
    if value.frame.is_some() {
        out.numbers.extend([value.rows() as f64, value.len() as f64]);
    }
    out.numbers.extend(value.dim.iter().map(|&extent| extent as f64));
    Ok(())
}
