//! Sums, extremes and searches.

use super::long_double::{self, sum_in_turn, sum_of};
use super::operators::{larger, smaller};
use super::subscript::{extent_names, take_names};
use super::{Builtin, Call, Miss, Outcome, Pullback, Returns, require};
use crate::value::{INTEGER_MAX, Kind, NA, Value};
use crate::vector::reduce::Sum;

macro_rules! margin {
    ($name:literal, $extent:literal, $is_mean:literal) => {
        Builtin::new($name, "x na.rm | dims", |call, out| margin(call, $extent, $is_mean, out))
            .pulling(|back, _, into| margin_pullback(back, $extent, $is_mean, into))
    };
}

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("sum", "... na.rm", sum)
        .summarising(Returns::Arithmetic, |xs| sum_of(xs).total())
        .pulling(|back, wrt, into| {
            let present = into.iter_mut().zip(&back.args[wrt].numbers);
            present.for_each(|(sum, x)| *sum += if x.is_nan() { 0.0 } else { back.adjoint[0] });
            Ok(())
        }),
    Builtin::new("prod", "... na.rm", product).pulling(|back, wrt, into| {
        let (total, factors) = (back.result.numbers[0], &back.args[wrt].numbers);
        require(total.is_normal() && factors.iter().all(|x| x.is_normal()))?;
        into.iter_mut().zip(factors).for_each(|(sum, x)| *sum += back.adjoint[0] * total / x);
        Ok(())
    }),
    Builtin::new("min", "... na.rm", |call, out| extremes(call, &[smaller], out))
        .summarising(Returns::Arithmetic, |xs| xs.iter().copied().fold(f64::INFINITY, smaller))
        .pulling(extreme_pullback),
    Builtin::new("max", "... na.rm", |call, out| extremes(call, &[larger], out))
        .summarising(Returns::Arithmetic, |xs| xs.iter().copied().fold(f64::NEG_INFINITY, larger))
        .pulling(extreme_pullback),
    Builtin::new("range", "... na.rm | finite", |call, out| {
        extremes(call, &[smaller, larger], out)
    })
    .pulling(extreme_pullback),
    Builtin::new("all", "... na.rm", |call, out| quantifier(call, 0.0, out))
        .summarising(Returns::Logical, |xs| xs.iter().copied().fold(1.0, smaller))
        .flat(),
    Builtin::new("any", "... na.rm", |call, out| quantifier(call, 1.0, out))
        .summarising(Returns::Logical, |xs| xs.iter().copied().fold(0.0, larger))
        .flat(),
    Builtin::new("which", "x arr.ind | useNames", which).flat(),
    Builtin::new("which.max", "x", |call, out| best(call, 1.0, out)).flat(),
    Builtin::new("which.min", "x", |call, out| best(call, -1.0, out)).flat(),
    Builtin::new("tabulate", "bin nbins", tabulate).flat(),
    Builtin::new("cumsum", "x", cumulative_sum).pulling(|back, _, into| {
        let mut later = 0.0;
        for (sum, adjoint) in into.iter_mut().zip(back.adjoint).rev() {
            later += adjoint;
            *sum += later;
        }
        Ok(())
    }),
    Builtin::new("cummax", "x", |call, out| cumulative_extreme(call, larger, out)),
    Builtin::new("cummin", "x", |call, out| cumulative_extreme(call, smaller, out)),
    Builtin::new("cumprod", "x", cumulative_product).pulling(|back, _, into| {
        let mut later = 0.0;
        for (i, factor) in back.args[0].numbers.iter().enumerate().rev() {
            later += back.adjoint[i];
            into[i] += later * if i == 0 { 1.0 } else { back.result.numbers[i - 1] };
            later *= factor;
        }
        Ok(())
    }),
    Builtin::new("diff", "x lag | differences ...", difference).pulling(|back, _, into| {
        require(back.args.len() <= 2 && back.args[0].dim.is_empty())?;
        let lag = into.len() - back.adjoint.len();
        for (i, adjoint) in back.adjoint.iter().enumerate() {
            into[i + lag] += adjoint;
            into[i] -= adjoint;
        }
        Ok(())
    }),
    margin!("rowSums", 0, false),
    margin!("colSums", 1, false),
    margin!("rowMeans", 0, true),
    margin!("colMeans", 1, true),
];

/// The kind of the dots' summary: integer or double.
fn summary_kind(call: &Call) -> Outcome<Kind> {
    let kind = call.dots().map(|part| part.kind).fold(Kind::Integer, Kind::max);
    require(kind <= Kind::Double).map(|()| kind)
}

/// The numbers in the dots, less any that `na.rm` removes.
fn present<'a>(call: &Call<'a, '_>) -> Outcome<impl Iterator<Item = f64> + Clone + use<'a>> {
    let removes = call.flag(0, false)?;
    let all = call.dots().flat_map(|part| part.numbers.iter().copied());
    Ok(all.filter(move |x| !(removes && x.is_nan())))
}

/// Sets the result unless R's long doubles could overflow differently or must choose between `NA`
/// and NaN.
fn set_total(call: &Call, kind: Kind, total: f64, out: &mut Value) -> Outcome {
    if !total.is_finite() {
        let mut odd = present(call)?.filter(|x| !x.is_finite()).map(f64::to_bits);
        let first = odd.next().ok_or(Miss::Defer)?;
        require(odd.all(|bits| bits == first))?;
    }
    require(kind == Kind::Double || total.is_nan() || total.abs() <= INTEGER_MAX)?;
    out.set_scalar(kind, total);
    Ok(())
}

fn sum(call: &mut Call, out: &mut Value) -> Outcome {
    let (kind, mut parts) = (summary_kind(call)?, call.dots());
    let total = match (parts.next(), parts.len(), call.flag(0, false)?) {
        (Some(only), 0, false) => sum_of(&only.numbers),
        _ => sum_in_turn(present(call)?),
    };
    set_total(call, kind, total.total(), out)
}

fn product(call: &mut Call, out: &mut Value) -> Outcome {
    summary_kind(call)?;
    // Long doubles have a wider range, so R's product can come back from where ours cannot.
    let (mut total, mut has_zero, mut is_in_range) = (1.0f64, false, true);
    for x in present(call)? {
        total *= x;
        has_zero |= x == 0.0;
        is_in_range &= total.is_normal() || has_zero && total == 0.0;
    }
    if !is_in_range {
        require(long_double::is_longer())?;
        total = wide_product(present(call)?).ok_or(Miss::Defer)?;
    }
    out.set_scalar(Kind::Double, total);
    Ok(())
}

/// The product with its exponent kept apart, if the factors are finite and a long double holds it.
fn wide_product(factors: impl Iterator<Item = f64>) -> Option<f64> {
    let (mut fraction, mut exponent) = (1.0, 0);
    for x in factors {
        let (part, own) = libm::frexp(x);
        let (kept, carried) = libm::frexp(fraction * part);
        (fraction, exponent) = (kept, exponent + own + carried);
        if !x.is_finite() || exponent.abs() > 16_000 {
            return None;
        }
    }
    Some(libm::ldexp(fraction, exponent))
}

fn extremes(call: &mut Call, choosers: &[fn(f64, f64) -> f64], out: &mut Value) -> Outcome {
    out.clear(summary_kind(call)?);
    for &choose in choosers {
        out.numbers.push(present(call)?.reduce(choose).ok_or(Miss::Defer)?);
    }
    Ok(())
}

fn extreme_pullback(back: &Pullback, wrt: usize, into: &mut [f64]) -> Outcome {
    for (extreme, adjoint) in back.result.numbers.iter().zip(back.adjoint) {
        let holds =
            |arg: &std::sync::Arc<Value>| arg.kind == Kind::Double && arg.numbers.contains(extreme);
        if back.args.iter().position(holds) == Some(wrt) {
            into[back.args[wrt].numbers.iter().position(|x| x == extreme).unwrap_or(0)] += adjoint;
        }
    }
    Ok(())
}

/// `decisive` is the value that settles it: false for `all()` and true for `any()`.
fn quantifier(call: &mut Call, decisive: f64, out: &mut Value) -> Outcome {
    require(call.dots().all(|part| part.kind <= Kind::Logical))?;
    let truth = if present(call)?.any(|x| x == decisive) {
        decisive
    } else if present(call)?.any(f64::is_nan) {
        NA
    } else {
        1.0 - decisive
    };
    out.set_scalar(Kind::Logical, truth);
    Ok(())
}

fn give_positions(source: &Value, positions: &[usize], out: &mut Value) -> Outcome {
    let numbers = out.reset(Kind::Integer, positions.len())?;
    numbers.iter_mut().zip(positions).for_each(|(x, &i)| *x = (i + 1) as f64);
    out.names = source.names.as_ref().map(|names| take_names(names, positions));
    Ok(())
}

fn which(call: &mut Call, out: &mut Value) -> Outcome {
    let mask = call.value(0)?;
    require(mask.kind == Kind::Logical)?;
    call.positions.clear();
    call.positions.extend((0..mask.len()).filter(|&i| mask.numbers[i] == 1.0));
    if !call.flag(1, false)? || mask.dim.is_empty() {
        return give_positions(mask, call.positions, out);
    }
    let ((rows, _), count) = (mask.as_matrix().ok_or(Miss::Defer)?, call.positions.len());
    require(mask.dimnames.is_none() && mask.names.is_none())?;
    let cells = out.reset(Kind::Integer, 2 * count)?;
    for (k, &offset) in call.positions.iter().enumerate() {
        (cells[k], cells[count + k]) = ((offset % rows + 1) as f64, (offset / rows + 1) as f64);
    }
    out.dim.extend([count, 2]);
    out.dimnames = Some([None, Some(["row".into(), "col".into()].into())].into());
    Ok(())
}

fn best(call: &mut Call, sign: f64, out: &mut Value) -> Outcome {
    let source = call.numbers(0)?;
    let known = source.numbers.iter().map(|x| sign * x).enumerate().filter(|(_, x)| !x.is_nan());
    let (position, _) = known.reduce(|a, b| if b.1 > a.1 { b } else { a }).ok_or(Miss::Defer)?;
    give_positions(source, &[position], out)
}

fn tabulate(call: &mut Call, out: &mut Value) -> Outcome {
    let bins = call.numbers(0)?;
    require(bins.kind != Kind::Logical && !bins.numbers.iter().any(|x| x.abs() >= INTEGER_MAX))?;
    require(call.optional(1).is_some() || !crate::vector::reduce::has_nan(&bins.numbers))?;
    let highest = || bins.numbers.iter().copied().fold(1.0, f64::max) as usize;
    let counts = call.make(out, Kind::Integer, call.count(1)?.unwrap_or_else(highest))?;
    counts.fill(0.0);
    for &bin in &bins.numbers {
        if let Some(count) = counts.get_mut((bin as usize).wrapping_sub(1)) {
            *count += 1.0;
        }
    }
    Ok(())
}

/// Starts a result as long as the first argument, with its names.
fn running<'v>(call: &Call, least: Kind, out: &'v mut Value) -> Outcome<&'v mut [f64]> {
    let source = call.numbers(0)?;
    out.reset(source.kind.max(least), source.len())?.copy_from_slice(&source.numbers);
    out.names.clone_from(&source.names);
    Ok(&mut out.numbers)
}

fn check_finite(out: &Value) -> Outcome {
    let limit = if out.kind == Kind::Integer { INTEGER_MAX } else { f64::MAX };
    require(out.numbers.iter().all(|x| x.abs() <= limit))
}

fn cumulative_sum(call: &mut Call, out: &mut Value) -> Outcome {
    let mut sum = Sum::default();
    for x in running(call, Kind::Integer, out)? {
        sum.add(*x);
        *x = long_double::as_in_r(sum).total();
    }
    check_finite(out)
}

fn cumulative_extreme(call: &mut Call, choose: fn(f64, f64) -> f64, out: &mut Value) -> Outcome {
    let xs = running(call, Kind::Integer, out)?;
    (1..xs.len()).for_each(|i| xs[i] = choose(xs[i - 1], xs[i]));
    require(!xs.last().is_some_and(|x| x.is_nan()))
}

fn cumulative_product(call: &mut Call, out: &mut Value) -> Outcome {
    let (mut product, mut has_zero) = (1.0f64, false);
    for x in running(call, Kind::Double, out)? {
        (product, has_zero) = (product * *x, has_zero || *x == 0.0);
        require(product.is_normal() || has_zero && product == 0.0)?;
        *x = product;
    }
    Ok(())
}

fn difference(call: &mut Call, out: &mut Value) -> Outcome {
    let (source, lag) = (call.numbers(0)?, call.count(1)?.unwrap_or(1));
    // Versions of R differ on the type of an empty result for logical values.
    let is_sure = lag < source.len() || source.is_bare() && source.kind != Kind::Logical;
    require(source.dim.is_empty() && lag > 0 && is_sure)?;
    if lag >= source.len() {
        out.clear(source.kind);
        return Ok(());
    }
    let results = out.reset(source.kind.max(Kind::Integer), source.len() - lag)?;
    let pairs = source.numbers[lag..].iter().zip(&source.numbers);
    results.iter_mut().zip(pairs).for_each(|(x, (later, earlier))| *x = later - earlier);
    out.names = source.names.as_ref().map(|names| names[lag..].into());
    if out.kind == Kind::Integer { check_finite(out) } else { Ok(()) }
}

fn margin(call: &mut Call, extent: usize, is_mean: bool, out: &mut Value) -> Outcome {
    let mut converted = Value::default();
    let mut matrix = call.value(0)?;
    if matrix.frame.is_some() && extent == 1 {
        super::coerce::frame_to_matrix(matrix, &mut converted)?;
        matrix = &converted;
    }
    let (rows, columns) =
        matrix.as_matrix().filter(|_| !matrix.numbers.is_empty()).ok_or(Miss::Defer)?;
    let count = if is_mean { [columns, rows][extent] } else { 1 } as f64;
    call.flag(1, false)?;
    for (k, total) in out.reset(Kind::Double, matrix.dim[extent])?.iter_mut().enumerate() {
        let sum = if extent == 1 {
            sum_of(&matrix.numbers[k * rows..][..rows])
        } else {
            sum_in_turn(matrix.numbers[k..].iter().step_by(rows).copied())
        };
        *total = if is_mean { sum.over(count) } else { sum.total() };
    }
    out.names = extent_names(matrix, extent).cloned();
    let is_overflow = |x: &f64| x.is_infinite() && !matrix.numbers.contains(x);
    require(!out.numbers.iter().any(|x| x.is_nan() || is_overflow(x)))
}

fn margin_pullback(back: &Pullback, extent: usize, is_mean: bool, into: &mut [f64]) -> Outcome {
    let (rows, columns) = back.args[0].as_matrix().ok_or(Miss::Defer)?;
    require(back.args.len() == 1)?;
    let count = if is_mean { [columns, rows][extent] } else { 1 } as f64;
    for (j, column) in into.chunks_mut(rows).enumerate() {
        column
            .iter_mut()
            .enumerate()
            .for_each(|(i, sum)| *sum += back.adjoint[[i, j][extent]] / count);
    }
    Ok(())
}
