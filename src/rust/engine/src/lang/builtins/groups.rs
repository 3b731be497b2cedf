//! The primitives under `factor()`, `table()`, `split()` and `tapply()`, which are written in R.

use super::attributes::with_attributes;
use super::dispatch::factor_parts;
use super::strings::{Coder, number_text};
use super::subscript::take;
use super::{Builtin, Call, Miss, Outcome, require};
use crate::error::try_filled;
use crate::value::{Kind, NA, Text, Value, is_na};

pub static BUILTINS: &[Builtin] = &[
    Builtin::new(".factor", "x is_alphabetical", factor).flat(),
    Builtin::new(".split", "x codes count", split).moving(&[0]),
];

/// `factor(x)`. Strings are sorted only if the locale is known to keep to the alphabet.
fn factor(call: &mut Call, out: &mut Value) -> Outcome {
    let x = call.value(0)?;
    let (mut codes, levels, class) = if let Ok((codes, old)) = factor_parts(x) {
        let (codes, used) = distinct_numbers(codes)?;
        let level = |&code: &f64| old.strings.get((code as usize).wrapping_sub(1)).cloned();
        let levels = used.iter().map(level).collect::<Option<_>>().ok_or(Miss::Defer)?;
        (codes, levels, super::classed::class_of(x).to_vec())
    } else if x.kind == Kind::Character {
        require(call.flag(1, false)?)?;
        let (codes, levels) = distinct_strings(x)?;
        (codes, levels, vec!["factor".into()])
    } else {
        let (codes, used) = distinct_numbers(call.numbers(0)?)?;
        let levels = used.iter().map(|&level| number_text(level, x.kind));
        (codes, levels.collect::<Outcome<_>>()?, vec!["factor".into()])
    };
    let attributes = [("levels", Value::character(levels)), ("class", Value::character(class))];
    codes.names = x.carried().and_then(|x| x.names.clone());
    codes.extras = Some(Value::record(attributes).into());
    *out = with_attributes(codes);
    Ok(())
}

/// The rank of each number among the distinct ones, and those in order.
fn distinct_numbers(x: &Value) -> Outcome<(Value, Vec<f64>)> {
    const FEW: usize = 32;
    require(x.numbers.iter().all(|&x| is_na(x) || !x.is_nan()))?;
    let mut distinct = Vec::new();
    for &number in x.numbers.iter().filter(|x| !x.is_nan()) {
        if distinct.len() > FEW || !distinct.contains(&number) {
            distinct.push(number);
        }
    }
    distinct.sort_unstable_by(f64::total_cmp);
    distinct.dedup();
    let rank = |x: &f64| if x.is_nan() { NA } else { distinct.partition_point(|d| d <= x) as f64 };
    Ok((Value::vector(Kind::Integer, x.numbers.iter().map(rank).collect()), distinct))
}

fn distinct_strings(x: &Value) -> Outcome<(Value, Vec<Text>)> {
    let mut coder = Coder::default();
    let mut codes: Vec<f64> = x.strings.iter().map(|text| coder.code(text)).collect();
    let mut levels = coder.seen.clone();
    levels.sort_unstable();
    require(levels.windows(2).all(|pair| surely_precedes(&pair[0], &pair[1])))?;
    let rank = |text: &Text| levels.partition_point(|level| level <= text) as f64;
    let ranks: Vec<f64> = coder.seen.iter().map(rank).collect();
    codes
        .iter_mut()
        .filter(|code| !code.is_nan())
        .for_each(|code| *code = ranks[*code as usize - 1]);
    Ok((Value::vector(Kind::Integer, codes), levels))
}

/// Whether two strings that are in order by their bytes are so however case and punctuation sort.
fn surely_precedes(first: &str, second: &str) -> bool {
    let is_plain = |text: &str| text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    let sorts = [u8::is_ascii_lowercase, u8::is_ascii_uppercase, u8::is_ascii_digit];
    let is_decided = match first.bytes().zip(second.bytes()).find(|(a, b)| a != b) {
        Some((a, b)) => sorts.iter().any(|is_of_sort| is_of_sort(&a) && is_of_sort(&b)),
        None => second.bytes().skip(first.len()).any(|byte| byte.is_ascii_alphanumeric()),
    };
    is_decided && is_plain(first) && is_plain(second)
}

/// A list of the elements that have each code from one to `count`.
fn split(call: &mut Call, out: &mut Value) -> Outcome {
    let (x, codes) = (call.value(0)?, call.numbers(1)?);
    require(x.frame.is_none() && x.dim.is_empty() && x.len() == codes.len())?;
    let mut groups = try_filled(Vec::new(), call.count(2)?.ok_or(Miss::Defer)?)?;
    for (position, &code) in codes.numbers.iter().enumerate().filter(|(_, code)| !code.is_nan()) {
        groups.get_mut((code as usize).wrapping_sub(1)).ok_or(Miss::Defer)?.push(position);
    }
    out.clear(Kind::List);
    for positions in groups {
        let mut group = Value::default();
        take(x, &positions, &mut group)?;
        out.items.push(group.into());
    }
    Ok(())
}
