//! Finding equal numbers.

use super::{Builtin, Call, Miss, Outcome, require};
use crate::error::try_reserve;
use crate::value::{Kind, NA, Value, is_na};
use rustc_hash::FxHashMap;

/// Up to this many comparisons, a scan beats building a table.
const FEW: usize = 2048;

pub static BUILTINS: &[Builtin] = &[
    // `switch()` over numbers, with 0 where it would give NULL.
    Builtin::new(".case", "...", |call, out| {
        let selector = call.dots().next().ok_or(Miss::Defer)?;
        let mut cases = call.dot_names().zip(call.dots()).skip(1);
        let chosen = match (selector.as_text(), selector.as_number()) {
            (Some(text), _) => {
                let mut defaults =
                    call.dot_names().zip(call.dots()).skip(1).filter(|case| case.0.is_none());
                let default = defaults.next();
                require(defaults.next().is_none())?;
                cases.find(|(name, _)| name.is_some_and(|name| **name == *text)).or(default)
            }
            (_, Some(position)) if position >= 1.0 => cases.nth(position as usize - 1),
            _ => return Err(Miss::Defer),
        };
        out.set_scalar(Kind::Double, chosen.and_then(|(_, case)| case.as_number()).unwrap_or(0.0));
        Ok(())
    })
    .flat(),
    Builtin::new("findInterval", "x vec rightmost.closed all.inside left.open", |call, out| {
        let (xs, breaks) = (&call.numbers(0)?.numbers, &call.numbers(1)?.numbers);
        require(breaks.is_sorted() && !crate::vector::reduce::has_nan(breaks))?;
        let (is_closed, is_left_open) = (call.flag(2, false)?, call.flag(4, false)?);
        require(!call.flag(3, false)? && (!is_closed || breaks.first() < breaks.last()))?;
        let place = |x: f64| match is_left_open {
            _ if x.is_nan() => NA,
            true if is_closed && breaks.first() == Some(&x) => 1.0,
            true => breaks.partition_point(|&b| b < x) as f64,
            false if is_closed && breaks.last() == Some(&x) => (breaks.len() - 1) as f64,
            false => breaks.partition_point(|&b| b <= x) as f64,
        };
        out.reset(Kind::Integer, xs.len())?.iter_mut().zip(xs).for_each(|(y, &x)| *y = place(x));
        Ok(())
    })
    .flat(),
    Builtin::new("match", "x table nomatch | incomparables", |call, out| {
        let otherwise = call.count(2)?.map_or(NA, |count| count as f64);
        require(otherwise.is_nan() || otherwise < 2e9)?;
        look_up(call, 1, Kind::Integer, |_, first| first.map_or(otherwise, |i| (i + 1) as f64), out)
    })
    .flat(),
    Builtin::new("%in%", "x table", |call, out| {
        look_up(call, 1, Kind::Logical, |_, first| first.is_some().into(), out)
    })
    .flat(),
    Builtin::new("duplicated", "x | incomparables ...", duplicated).flat(),
    Builtin::new("unique", "x | incomparables ...", |call, out| {
        duplicated(call, out)?;
        let source = call.numbers(0)?;
        let mut repeats = std::mem::take(&mut out.numbers).into_iter();
        out.kind = source.kind;
        out.numbers.extend(source.numbers.iter().filter(|_| repeats.next() == Some(0.0)));
        Ok(())
    }),
    Builtin::new("union", "x y", |call, out| combine_sets(call, Set::Union, out)),
    Builtin::new("intersect", "x y", |call, out| combine_sets(call, Set::Common, out)),
    Builtin::new("setdiff", "x y", |call, out| combine_sets(call, Set::Difference, out)),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Set {
    Union,
    Common,
    Difference,
}

fn combine_sets(call: &mut Call, set: Set, out: &mut Value) -> Outcome {
    let (x, y) = (call.numbers(0)?, call.numbers(1)?);
    out.clear(if set == Set::Difference { x.kind } else { x.kind.max(y.kind) });
    try_reserve(&mut out.numbers, x.len() + y.len())?;
    let candidates = x.numbers.iter().chain(y.numbers.iter().filter(|_| set == Set::Union));
    let is_short = (x.len() + y.len()).saturating_pow(2) <= 2 * FEW;
    let mut tables: Option<[FxHashMap<u64, usize>; 2]> =
        (!is_short).then(|| [first_positions(&y.numbers), FxHashMap::default()]);
    for &candidate in candidates {
        let key = identity(candidate);
        let has = |numbers: &[f64]| numbers.iter().any(|&number| identity(number) == key);
        let (is_in_y, is_repeat) = match &mut tables {
            Some([of_y, seen]) => (of_y.contains_key(&key), seen.insert(key, 0).is_some()),
            None => (has(&y.numbers), has(&out.numbers)),
        };
        if !is_repeat && (set == Set::Union || is_in_y == (set == Set::Common)) {
            out.numbers.push(candidate);
        }
    }
    Ok(())
}

fn first_positions(table: &[f64]) -> FxHashMap<u64, usize> {
    // Collecting would first make room for every element, though most may be repeats.
    let mut firsts = FxHashMap::default();
    table.iter().enumerate().for_each(|(i, &x)| _ = firsts.entry(identity(x)).or_insert(i));
    firsts
}

/// Equal for the numbers that R's `match()` takes to be the same.
pub fn identity(x: f64) -> u64 {
    match x.is_nan() {
        true if is_na(x) => NA,
        true => f64::NAN,
        false => x + 0.0,
    }
    .to_bits()
    // Whole numbers differ only in their high bits, which a quick hash would mostly lose.
    .swap_bytes()
}

/// Writes `result` of each element's position and of its first position in formal `table`.
fn look_up(
    call: &Call,
    table: usize,
    kind: Kind,
    result: impl Fn(usize, Option<usize>) -> f64,
    out: &mut Value,
) -> Outcome {
    let (xs, table) = (&call.numbers(0)?.numbers, call.value(table)?);
    let table = require(table.kind <= Kind::Double).map(|()| &table.numbers)?;
    let is_short = xs.len() == 1 || table.len() <= 4 || xs.len().saturating_mul(table.len()) <= FEW;
    let firsts = (!is_short).then(|| first_positions(table));
    for (i, (y, &x)) in out.reset(kind, xs.len())?.iter_mut().zip(xs).enumerate() {
        *y = result(
            i,
            match &firsts {
                Some(firsts) => firsts.get(&identity(x)).copied(),
                None => table.iter().position(|&entry| identity(entry) == identity(x)),
            },
        );
    }
    Ok(())
}

fn duplicated(call: &mut Call, out: &mut Value) -> Outcome {
    require(call.numbers(0)?.dim.is_empty())?;
    look_up(call, 0, Kind::Logical, |own, first| (first != Some(own)).into(), out)
}
