//! Sorting, ranks and order statistics.

use super::moments::complete;
use super::subscript::take;
use super::{Builtin, Call, Miss, Outcome, require};
use crate::error::{try_filled, try_reserve};
use crate::value::{Kind, Names, Value, is_na};
use crate::vector::reduce::has_nan;
use std::cmp::Ordering;

/// From this many keys on, it pays to prepare for sorting them.
const MANY: usize = 256;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("sort", "x decreasing | ...", sort).pulling(|back, _, into| {
        require(back.args.len() == 1)?;
        let mut positions = Vec::new();
        order_by(&back.args[0].numbers, false, &mut positions)?;
        positions.iter().zip(back.adjoint).for_each(|(&i, adjoint)| into[i] += adjoint);
        Ok(())
    }),
    Builtin::new("order", "... decreasing | na.last method", order).flat(),
    Builtin::new("rank", "x na.last ties.method", rank).flat(),
    Builtin::new("median", "x na.rm | ...", median),
    Builtin::new("quantile", "x probs na.rm names type | ...", quantile),
];

/// For numbers that are not NaN. The two zeros tie, as in R.
fn compare(a: &f64, b: &f64) -> Ordering {
    a.partial_cmp(b).unwrap_or(Ordering::Equal)
}

/// A stable order.
fn order_by(keys: &[f64], is_decreasing: bool, positions: &mut Vec<usize>) -> Outcome {
    require(!has_nan(keys))?;
    let sign = if is_decreasing { -1.0 } else { 1.0 };
    positions.clear();
    if keys.len() < MANY {
        positions.extend(0..keys.len());
        positions.sort_by(|&i, &j| compare(&(sign * keys[i]), &(sign * keys[j])));
        return Ok(());
    }
    // Keys that move with their positions are compared without a miss of the cache.
    let mut pairs: Vec<(f64, usize)> = Vec::new();
    try_reserve(&mut pairs, keys.len())?;
    pairs.extend(keys.iter().map(|key| sign * key).zip(0..));
    try_reserve(positions, keys.len())?;
    let (low, high) = pairs.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), pair| {
        (low.min(pair.0), high.max(pair.0))
    });
    if high - low <= keys.len() as f64 && keys.iter().all(|&key| key as i32 as f64 == key) {
        order_by_counting(pairs.iter().map(|pair| (pair.0 - low) as usize), positions)?;
    } else {
        // A stable sort would need a buffer, which it does not ask for fallibly.
        pairs.sort_unstable_by(|a, b| compare(&a.0, &b.0).then(a.1.cmp(&b.1)));
        positions.extend(pairs.iter().map(|pair| pair.1));
    }
    Ok(())
}

/// Counting sort (Knuth, "The Art of Computer Programming", vol. 3, 5.2), for keys that are at most
/// their own number.
fn order_by_counting(
    keys: impl ExactSizeIterator<Item = usize> + Clone,
    positions: &mut Vec<usize>,
) -> Outcome {
    let mut starts = try_filled(0, keys.len() + 2)?;
    keys.clone().for_each(|key| starts[key + 1] += 1);
    (1..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
    positions.resize(keys.len(), 0);
    for (i, key) in keys.enumerate() {
        positions[starts[key]] = i;
        starts[key] += 1;
    }
    Ok(())
}

fn sort(call: &mut Call, out: &mut Value) -> Outcome {
    let (source, is_decreasing) = (call.numbers(0)?, call.flag(1, false)?);
    require(
        source.extras.is_none() && call.optional(1).is_none_or(|flag| flag.kind == Kind::Logical),
    )?;
    let may_count =
        source.kind != Kind::Double && source.len() >= MANY && !has_nan(&source.numbers);
    if !source.is_bare() || may_count {
        require(source.dim.is_empty())?;
        order_by(&source.numbers, is_decreasing, call.positions)?;
        return take(source, call.positions, out);
    }
    out.clear(source.kind);
    out.numbers.extend(source.numbers.iter().filter(|x| !x.is_nan()));
    out.numbers.sort_unstable_by(f64::total_cmp);
    if is_decreasing {
        out.numbers.reverse();
    }
    Ok(())
}

fn order(call: &mut Call, out: &mut Value) -> Outcome {
    let (key, is_decreasing) = (call.dots().next().ok_or(Miss::Defer)?, call.flag(0, false)?);
    require(call.dots().all(|other| other.kind.is_number() && other.len() == key.len()))?;
    if call.dots().len() == 1 && !has_nan(&key.numbers) {
        order_by(&key.numbers, is_decreasing, call.positions)?;
    } else {
        let keys = call.dots();
        // Whether `NA` and NaN tie depends on the method that R picks.
        require(keys.clone().flat_map(|key| &key.numbers).all(|&x| !x.is_nan() || is_na(x)))?;
        let sign = if is_decreasing { -1.0 } else { 1.0 };
        let by =
            |a: f64, b: f64| a.is_nan().cmp(&b.is_nan()).then(compare(&(sign * a), &(sign * b)));
        call.positions.clear();
        call.positions.extend(0..key.len());
        call.positions.sort_by(|&i, &j| {
            let mut orders = keys.clone().map(|key| by(key.numbers[i], key.numbers[j]));
            orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        });
    }
    let ranks = out.reset(Kind::Integer, key.len())?;
    ranks.iter_mut().zip(&*call.positions).for_each(|(x, &i)| *x = (i + 1) as f64);
    Ok(())
}

fn rank(call: &mut Call, out: &mut Value) -> Outcome {
    let method = call.optional(2).map_or(Some("average"), Value::as_text).ok_or(Miss::Defer)?;
    require(call.optional(1).is_none())?;
    ranks(call.numbers(0)?, method, call.positions, out)
}

pub fn ranks(source: &Value, method: &str, positions: &mut Vec<usize>, out: &mut Value) -> Outcome {
    // The rank within a run of ties, from its length and an element's place in it.
    let (kind, within): (_, fn(usize, usize) -> f64) = match method {
        "average" => (Kind::Double, |count, _| (count + 1) as f64 / 2.0),
        "first" => (Kind::Integer, |_, place| (place + 1) as f64),
        "min" => (Kind::Integer, |_, _| 1.0),
        "max" => (Kind::Integer, |count, _| count as f64),
        _ => return Err(Miss::Defer),
    };
    order_by(&source.numbers, false, positions)?;
    let (ranks, mut below) = (out.reset(kind, source.len())?, 0);
    for ties in positions.chunk_by(|&i, &j| source.numbers[i] == source.numbers[j]) {
        for (place, &i) in ties.iter().enumerate() {
            ranks[i] = below as f64 + within(ties.len(), place);
        }
        below += ties.len();
    }
    out.names.clone_from(&source.names);
    Ok(())
}

/// Copies the complete numbers into `out`, where selection can rearrange them.
fn sample_into(call: &mut Call, na_rm: usize, out: &mut Value) -> Outcome {
    let xs = complete(call, na_rm)?;
    require(!xs.is_empty() && !has_nan(xs))?;
    out.reset(Kind::Double, xs.len())?.copy_from_slice(xs);
    Ok(())
}

/// The order statistic at `position`, from zero, and the next if there is one.
fn neighbours(xs: &mut [f64], position: usize) -> (f64, f64) {
    let (_, &mut low, above) = xs.select_nth_unstable_by(position, f64::total_cmp);
    (low, above.iter().copied().reduce(f64::min).unwrap_or(low))
}

fn median(call: &mut Call, out: &mut Value) -> Outcome {
    sample_into(call, 1, out)?;
    let len = out.len();
    let (low, high) = neighbours(&mut out.numbers, (len - 1) / 2);
    if len % 2 == 1 {
        out.set_scalar(call.value(0)?.kind, low);
    } else {
        require((low + high).is_finite())?;
        out.set_scalar(Kind::Double, (low + high) / 2.0);
    }
    Ok(())
}

/// Type 7 of Hyndman and Fan (1996, "Sample quantiles in statistical packages").
fn quantile(call: &mut Call, out: &mut Value) -> Outcome {
    require(call.count(4)?.is_none_or(|definition| definition == 7))?;
    let quartiles = [0.0, 0.25, 0.5, 0.75, 1.0];
    let probs = match call.optional(1) {
        Some(probs) => require(probs.is_bare()).map(|()| &probs.numbers[..])?,
        None => &quartiles,
    };
    require((1..100).contains(&probs.len()) && probs.iter().all(|p| (0.0..=1.0).contains(p)))?;
    sample_into(call, 2, out)?;
    call.scratch.clear();
    for p in probs {
        let index = 1.0 + (out.len() - 1) as f64 * p;
        let (low, high) = neighbours(&mut out.numbers, index as usize - 1);
        let weight = index.fract();
        let is_exact = weight == 0.0 || low == high;
        call.scratch.push(if is_exact { low } else { (1.0 - weight) * low + weight * high });
    }
    out.reset(Kind::Double, probs.len())?.copy_from_slice(call.scratch);
    if call.flag(3, true)? {
        let (known, names) = call.remember(<(Vec<f64>, Option<Names>)>::default);
        if known != probs {
            (*known, *names) = (probs.to_vec(), percentages(probs));
        }
        out.names = Some(names.clone().ok_or(Miss::Defer)?);
    }
    Ok(())
}

/// R's labels, if the percentages have so few digits that rounding is beyond doubt.
fn percentages(probs: &[f64]) -> Option<Names> {
    let label = |p: &f64| {
        let rounded = (p * 1e5).round();
        ((p * 1e5 - rounded).abs() < 1e-9).then(|| format!("{}%", rounded / 1e3).into())
    };
    probs.iter().map(label).collect()
}
