//! Means, variances and correlations, each in two passes.

use super::coerce::frame_to_matrix;
use super::subscript::{extent_names, set_dimnames};
use super::{Builtin, Call, Miss, Outcome, Pullback, Returns, require};
use crate::value::{Kind, Value};
use crate::vector::reduce::{Sum, dot, sum_of_pairs};

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("mean", "x trim na.rm | ...", mean).summarising(Returns::Double, average).pulling(
        |back, _, into| {
            require(back.args.len() == 1)?;
            let share = back.adjoint[0] / into.len() as f64;
            into.iter_mut().for_each(|sum| *sum += share);
            Ok(())
        },
    ),
    Builtin::new("sd", "x na.rm", |call, out| {
        let deviation = variance(complete(call, 1)?)?.sqrt();
        out.set_scalar(Kind::Double, deviation);
        Ok(())
    })
    .summarising(Returns::Double, |xs| variance(xs).map_or(f64::NAN, f64::sqrt))
    .pulling(|back, _, into| variance_pullback(back, 0.5 / back.result.numbers[0], into)),
    Builtin::new("var", "x y na.rm | use", |call, out| {
        if call.optional(1).is_some() || call.value(0)?.rows() != call.value(0)?.numbers.len() {
            return association(call, false, out);
        }
        require(call.value(0)?.dim.is_empty())?;
        let variance = variance(complete(call, 2)?)?;
        out.set_scalar(Kind::Double, variance);
        Ok(())
    })
    .summarising(Returns::Double, |xs| variance(xs).unwrap_or(f64::NAN))
    .pulling(|back, _, into| variance_pullback(back, 1.0, into)),
    Builtin::new("cov", "x y | use method", |call, out| association(call, false, out)),
    Builtin::new("cor", "x y use method", correlation),
];

/// The first argument's numbers, less the missing ones if formal `na_rm` says so.
#[inline]
pub fn complete<'c>(call: &'c mut Call, na_rm: usize) -> Outcome<&'c [f64]> {
    let numbers = &call.numbers(0)?.numbers;
    if !call.flag(na_rm, false)? {
        return Ok(numbers);
    }
    call.scratch.clear();
    call.scratch.extend(numbers.iter().filter(|x| !x.is_nan()));
    Ok(call.scratch)
}

#[inline]
fn average(xs: &[f64]) -> f64 {
    Sum::of(xs).over(xs.len() as f64)
}

fn mean(call: &mut Call, out: &mut Value) -> Outcome {
    let trim = if call.optional(1).is_some() { call.number(1)? } else { 0.0 };
    require(
        (0.0..0.5).contains(&trim)
            && call.optional(2).is_none_or(|flag| flag.kind == Kind::Logical),
    )?;
    let xs = complete(call, 2)?;
    let mean = if trim > 0.0 {
        require(!xs.iter().any(|x| x.is_nan()))?;
        let (mut sorted, cut) = (xs.to_vec(), (xs.len() as f64 * trim) as usize);
        sorted.sort_unstable_by(f64::total_cmp);
        average(&sorted[cut..xs.len() - cut])
    } else {
        average(xs)
    };
    let mean = if xs.is_empty() { f64::NAN } else { mean };
    require(mean.is_finite() || xs.contains(&mean) || xs.is_empty())?;
    out.set_scalar(Kind::Double, mean);
    Ok(())
}

fn variance(xs: &[f64]) -> Outcome<f64> {
    let centre = average(xs);
    let squares = sum_of_squares(xs, centre);
    require(xs.len() > 1 && squares.is_finite())?;
    Ok(squares / (xs.len() - 1) as f64)
}

fn sum_of_squares(xs: &[f64], centre: f64) -> f64 {
    Sum::of_mapped(xs, |x| (x - centre) * (x - centre)).total()
}

fn variance_pullback(back: &Pullback, scale: f64, into: &mut [f64]) -> Outcome {
    require(back.args.len() == 1 && back.result.dim.is_empty())?;
    let xs = &back.args[0].numbers;
    let (centre, scale) = (average(xs), 2.0 * scale * back.adjoint[0] / (xs.len() - 1) as f64);
    into.iter_mut().zip(xs).for_each(|(sum, x)| *sum += scale * (x - centre));
    Ok(())
}

fn correlation(call: &mut Call, out: &mut Value) -> Outcome {
    // With nothing missing, which is all that is taken here, these are the same.
    let is_usual = |way: &str| matches!(way, "everything" | "complete.obs" | "all.obs");
    require(call.optional(2).is_none_or(|way| way.as_text().is_some_and(is_usual)))?;
    match call.optional(3).map_or(Some("pearson"), Value::as_text) {
        Some("pearson") => association(call, true, out),
        Some("spearman") => {
            let ranked = |position: usize, x: &Value| {
                if position > 1 {
                    return Ok(None);
                }
                require(x.kind.is_number() && x.dim.is_empty())?;
                let mut ranks = Value::default();
                super::ordering::ranks(x, "average", &mut Vec::new(), &mut ranks)?;
                Ok(Some(ranks.into()))
            };
            call.again(ranked, |call| association(call, true, out))
        }
        _ => Err(Miss::Defer),
    }
}

fn association(call: &mut Call, is_scaled: bool, out: &mut Value) -> Outcome {
    let [mut first, mut second] = [Value::default(), Value::default()];
    let x = as_columns(call.value(0)?, &mut first)?;
    let y = match call.optional(1) {
        Some(y) => as_columns(y, &mut second)?,
        None => require(!x.dim.is_empty()).map(|()| x)?,
    };
    let rows = x.rows();
    require(rows > 1 && y.rows() == rows && !x.is_empty() && !y.is_empty())?;
    let (width, height) = (y.len() / rows, x.len() / rows);
    let results = out.reset(Kind::Double, height * width)?;
    if let [only] = results {
        let (a, b) = (&x.numbers, &y.numbers);
        let (mean_a, mean_b) = (average(a), average(b));
        let scale = if is_scaled {
            let squares = |xs: &[f64], m: f64| sum_of_pairs(xs, xs, |x, _| (x - m) * (x - m));
            squares(a, mean_a).sqrt() * squares(b, mean_b).sqrt()
        } else {
            (rows - 1) as f64
        };
        require(scale.is_normal())?;
        *only = sum_of_pairs(a, b, |a, b| (a - mean_a) * (b - mean_b)) / scale;
    } else {
        call.scratch.clear();
        for column in x.numbers.chunks(rows).chain(y.numbers.chunks(rows)) {
            let centre = average(column);
            let scale = if is_scaled { sum_of_squares(column, centre) } else { (rows - 1) as f64 };
            require(scale.is_normal())?;
            call.scratch.extend(column.iter().map(|x| (x - centre) / scale.sqrt()));
        }
        let (left, right) = call.scratch.split_at(x.len());
        for (k, result) in results.iter_mut().enumerate() {
            let (i, j) = (k % height, k / height);
            let is_self = is_scaled && i == j && std::ptr::eq(x, y);
            *result = if is_self {
                1.0
            } else {
                dot(&left[i * rows..][..rows], &right[j * rows..][..rows])
            };
        }
    }
    require(results.iter().all(|x| x.is_finite()))?;
    if is_scaled {
        results.iter_mut().for_each(|x| *x = x.clamp(-1.0, 1.0));
    }
    if !x.dim.is_empty() || !y.dim.is_empty() {
        out.dim.extend([height, width]);
        set_dimnames(out, &[extent_names(x, 1).cloned(), extent_names(y, 1).cloned()]);
    }
    Ok(())
}

fn as_columns<'v>(value: &'v Value, converted: &'v mut Value) -> Outcome<&'v Value> {
    if value.frame.is_some() {
        return frame_to_matrix(value, converted).map(|()| &*converted);
    }
    if value.kind.is_number() && matches!(value.dim.len(), 0 | 2) {
        Ok(value)
    } else {
        Err(Miss::Defer)
    }
}
