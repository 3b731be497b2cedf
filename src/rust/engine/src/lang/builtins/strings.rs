//! Strings: making and cutting them, and passing them as codes through the builtins for numbers.

use super::dispatch::factor_parts;
use super::{Builtin, Call, Miss, Outcome, as_count, require};
use crate::error::try_reserve;
use crate::lang::program::Native;
use crate::value::{Kind, NA, NA_TEXT, Text, Value, is_na};
use std::borrow::Cow;
use std::collections::HashMap;

/// Up to this many distinct strings, a scan beats a table.
const FEW: usize = 8;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("as.character", "x | ...", |call, out| {
        *out = Value::character(strings_of(call.value(0)?)?.into_owned());
        Ok(())
    })
    .flat(),
    Builtin::new("paste", "... sep collapse | recycle0", |call, out| {
        let separator = call.optional(0).map_or(Some(" "), Value::as_text).ok_or(Miss::Defer)?;
        paste(call, separator, call.optional(1), out)
    })
    .flat(),
    Builtin::new("paste0", "... collapse | recycle0", |call, out| {
        paste(call, "", call.optional(0), out)
    })
    .flat(),
    Builtin::new("nchar", "x | type allowNA keepNA", |call, out| {
        let x = call.value(0)?;
        let strings = strings_of(x)?;
        require(x.extras.is_none() && strings.iter().all(|text| **text != *NA_TEXT))?;
        let counts = out.reset(Kind::Integer, strings.len())?;
        counts.iter_mut().zip(&*strings).for_each(|(n, text)| *n = text.chars().count() as f64);
        out.copy_attributes(x);
        Ok(())
    })
    .flat(),
    Builtin::new("substr", "x start stop", substring).flat(),
    Builtin::new("strsplit", "x split | fixed perl useBytes", |call, out| {
        let x = call.value(0)?;
        require(x.kind == Kind::Character && call.value(1)?.as_text() == Some(""))?;
        require(x.is_bare() && x.strings.iter().all(|text| **text != *NA_TEXT))?;
        let letter = |letter: char| Text::from(&*letter.encode_utf8(&mut [0; 4]));
        let letters = |text: &Text| Value::character(text.chars().map(letter).collect());
        *out = Value::list(x.strings.iter().map(letters));
        Ok(())
    })
    .flat(),
];

/// A number as R writes it. How it writes fractions and large round numbers depends on options.
pub fn number_text(x: f64, kind: Kind) -> Outcome<Text> {
    Ok(match kind {
        _ if is_na(x) => NA_TEXT.into(),
        Kind::Logical => if x == 0.0 { "FALSE" } else { "TRUE" }.into(),
        _ => {
            require(x.fract() == 0.0 && (x.abs() < 1e5 || x.abs() < 1e15 && x % 1e3 != 0.0))?;
            (x as i64).to_string().into()
        }
    })
}

/// R's `as.character()` of a plain vector.
pub fn strings_of(x: &Value) -> Outcome<Cow<'_, [Text]>> {
    if x.kind == Kind::Character {
        return Ok(Cow::Borrowed(&x.strings));
    }
    require(x.kind <= Kind::Double)?;
    let (mut strings, mut small) = (Vec::new(), [const { None::<Text> }; 16]);
    try_reserve(&mut strings, x.len())?;
    for &number in &x.numbers {
        strings.push(match as_count(number).ok().and_then(|count| small.get_mut(count)) {
            Some(Some(known)) => known.clone(),
            Some(unknown) => unknown.insert(number_text(number, x.kind)?).clone(),
            None => number_text(number, x.kind)?,
        });
    }
    Ok(Cow::Owned(strings))
}

/// R's `as.character()` of a factor.
pub fn labels_of(factor: &Value) -> Outcome<Value> {
    let (codes, levels) = factor_parts(factor)?;
    decode(&codes.numbers, &levels.strings).map(Value::character)
}

fn decode(codes: &[f64], levels: &[Text]) -> Outcome<Vec<Text>> {
    let (mut strings, missing) = (Vec::new(), Text::from(NA_TEXT));
    try_reserve(&mut strings, codes.len())?;
    for &code in codes {
        let level = levels.get((code as usize).wrapping_sub(1));
        strings.push(level.or(code.is_nan().then_some(&missing)).ok_or(Miss::Defer)?.clone());
    }
    Ok(strings)
}

/// Numbers strings from one, in the order in which they are first seen.
#[derive(Default)]
pub struct Coder {
    pub seen: Vec<Text>,
    /// The positions of all but the first few.
    later: HashMap<Text, usize>,
}

impl Coder {
    pub fn code(&mut self, text: &Text) -> f64 {
        if **text == *NA_TEXT {
            return NA;
        }
        let found = self.seen.iter().take(FEW).position(|known| known == text);
        let position = found.or_else(|| self.later.get(text).copied()).unwrap_or_else(|| {
            if self.seen.len() >= FEW {
                self.later.insert(text.clone(), self.seen.len());
            }
            self.seen.push(text.clone());
            self.seen.len() - 1
        });
        (position + 1) as f64
    }
}

/// Calls a builtin that only moves or matches elements on integer codes in place of strings.
pub fn by_codes(name: &str, native: &Native, call: &mut Call, out: &mut Value) -> Outcome {
    // Which arguments are the data, and whether the result is made of their elements.
    let (data, gives_strings) = match name {
        "rep_len" | "matrix" | "array" | "t" | "unique" | "as.vector" | "drop" => (0..1, true),
        "union" | "intersect" | "setdiff" => (0..2, true),
        "ifelse" => (1..3, true),
        ".cbind" | ".rbind" => (2..usize::MAX, true),
        "is.na" | "anyNA" | "duplicated" => (0..1, false),
        "==" | "!=" | "match" | "%in%" => (0..2, false),
        _ => return Err(Miss::Defer),
    };
    let mut parts = call.all().take(data.end).skip(data.start);
    let is_text = |part: &Value| part.kind == Kind::Character;
    // The type of these results depends on which side has the strings.
    let is_mixable = !matches!(name, "intersect" | "setdiff");
    require(if is_mixable { parts.any(is_text) } else { parts.all(is_text) })?;
    require(name != "array" || call.value(1)?.len() > 1)?;
    let mut coder = Coder::default();
    let encode = |position: usize, x: &Value| {
        if !data.contains(&position) || x.kind == Kind::Null {
            return Ok(None);
        }
        // Next to strings, R first makes integers of logicals in some of these.
        require(x.kind != Kind::Logical || x.numbers.iter().all(|x| x.is_nan()))?;
        let codes = strings_of(x)?.iter().map(|text| coder.code(text)).collect();
        let mut codes = Value::vector(Kind::Integer, codes);
        codes.copy_attributes(x);
        Ok(Some(codes.into()))
    };
    call.again(encode, |call| native.evaluate_plain(call, out))?;
    if gives_strings {
        require(out.kind == Kind::Integer && out.dim.len() != 1)?;
        (out.kind, out.strings) = (Kind::Character, decode(&out.numbers, &coder.seen)?);
        out.numbers.clear();
    }
    Ok(())
}

fn paste(call: &Call, separator: &str, collapse: Option<&Value>, out: &mut Value) -> Outcome {
    let collapse = collapse.filter(|collapse| collapse.kind != Kind::Null);
    let collapse = collapse.map(|text| text.as_text().ok_or(Miss::Defer)).transpose()?;
    let parts = call.dots().map(strings_of).collect::<Outcome<Vec<_>>>()?;
    let len = parts.iter().map(|part| part.len()).max().unwrap_or(0);
    let mut line = String::new();
    out.clear(Kind::Character);
    try_reserve(&mut out.strings, len)?;
    for i in 0..len {
        for (k, part) in parts.iter().enumerate() {
            let text = if part.is_empty() { "" } else { &part[i % part.len()] };
            let before = if k > 0 { separator } else { collapse.filter(|_| i > 0).unwrap_or("") };
            // R has its own error for a string that is too long.
            require(line.len() + before.len() + text.len() < 1 << 28)?;
            line.extend([before, if text == NA_TEXT { "NA" } else { text }]);
        }
        if collapse.is_none() {
            out.strings.push(line.as_str().into());
            line.clear();
        }
    }
    out.strings.extend(collapse.map(|_| line.into()));
    Ok(())
}

fn substring(call: &mut Call, out: &mut Value) -> Outcome {
    let (x, starts, stops) = (call.value(0)?, &call.numbers(1)?.numbers, &call.numbers(2)?.numbers);
    let are_usual = |ends: &[f64]| !ends.is_empty() && ends.iter().all(|end| end.abs() < 2e9);
    require(x.kind == Kind::Character && are_usual(starts) && are_usual(stops))?;
    out.copy_from(x)?;
    let ends = starts.iter().cycle().zip(stops.iter().cycle());
    for (text, (&start, &stop)) in out.strings.iter_mut().zip(ends) {
        if **text != *NA_TEXT {
            let letters = text.chars().take(stop as usize).skip((start as usize).saturating_sub(1));
            *text = letters.collect::<String>().into();
        }
    }
    Ok(())
}
