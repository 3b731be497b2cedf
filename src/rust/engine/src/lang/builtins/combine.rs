//! Putting values together: `c()`, `list()`, `rbind()` and their kin.

use super::strings::strings_of;
use super::subscript::{extent_names, set_dimnames};
use super::{Builtin, Call, Miss, Outcome, require};
use crate::error::try_reserve;
use crate::lang::machine::Holder;
use crate::lang::plan::{Input, Plan};
use crate::lang::program::Cell;
use crate::value::{Kind, Names, Text, Value};
use std::sync::Arc;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("c", "... | recursive use.names", combine)
        .concatenating()
        .updating(append)
        .moving_dots(&[]),
    Builtin::new("list", "...", list).keeping().moving_dots(&[]),
    Builtin::new("unlist", "x recursive use.names", unlist).moving(&[0]),
    // The compiler puts the labels that R would take from the call before the arguments.
    Builtin::new(".cbind", ".labels .sources ...", |call, out| bind(call, out, 1)).moving_dots(&[]),
    Builtin::new(".rbind", ".labels .sources ...", |call, out| {
        if call.dots().any(|part| part.frame.is_some()) {
            return super::frames::bind_rows(call, out);
        }
        bind(call, out, 0)
    })
    .moving_dots(&[]),
    Builtin::new(".do_call", "name args", do_call),
];

fn tags<'a>(names: impl Iterator<Item = Option<&'a Text>> + Clone) -> Option<Names> {
    let is_tagged = names.clone().any(|name| name.is_some());
    is_tagged.then(|| names.map(|name| name.cloned().unwrap_or_default()).collect())
}

fn list(call: &mut Call, out: &mut Value) -> Outcome {
    require(!call.dots().any(Value::is_empty_argument))?;
    call.dots().try_for_each(super::check_nesting)?;
    out.clear(Kind::List);
    for &(_, cell) in &call.args.dots {
        out.items.push(call.slots[cell as usize].share()?);
    }
    let names = call.args.dots.iter().map(|(name, _)| name.as_ref());
    out.names.clone_from(call.remember(|| tags(names)));
    Ok(())
}

fn combine(call: &mut Call, out: &mut Value) -> Outcome {
    concatenate(call.dots(), out)?;
    if out.is_empty() {
        return require(call.dots().all(Value::is_bare));
    }
    let tagged = call.args.dots.iter().map(|(name, _)| name.as_ref());
    if call.dots().all(|part| part.names.is_none() && part.len() == 1) {
        out.names.clone_from(call.remember(|| tags(tagged)));
    } else {
        out.names = combined_names(tagged.zip(call.dots()));
    }
    Ok(())
}

fn unlist(call: &mut Call, out: &mut Value) -> Outcome {
    let (object, is_recursive, uses_names) =
        (call.value(0)?, call.flag(1, true)?, call.flag(2, true)?);
    if object.kind < Kind::List {
        return Ok(out.copy_from(object)?);
    }
    require(object.kind == Kind::List)?;
    let mut parts: Vec<&Value> = object.items.iter().map(Arc::as_ref).collect();
    let mut is_nested = false;
    while is_recursive && parts.iter().any(|part| part.kind == Kind::List) {
        // R numbers the names of nested lists by rules of its own.
        require(!uses_names || object.names.is_none() && parts.iter().all(|p| p.names.is_none()))?;
        is_nested = true;
        for part in std::mem::take(&mut parts) {
            match part.kind {
                Kind::List => parts.extend(part.items.iter().map(Arc::as_ref)),
                _ => parts.push(part),
            }
        }
    }
    concatenate(parts.iter().copied(), out)?;
    if out.is_empty() {
        require(!is_nested && object.names.is_none() && parts.iter().all(|part| part.is_bare()))?;
    } else if uses_names {
        require(object.names.iter().flat_map(|names| names.iter()).all(|name| !name.is_empty()))?;
        let tag = |i: usize| object.names.as_ref().map(|names| &names[i]);
        out.names = combined_names(parts.iter().enumerate().map(|(i, &part)| (tag(i), part)));
    }
    Ok(())
}

/// `do.call()` of a builtin that is given by its name.
fn do_call(call: &mut Call, out: &mut Value) -> Outcome {
    let (name, list) = (call.value(0)?.as_text().ok_or(Miss::Defer)?, call.value(1)?);
    require(list.kind == Kind::List)?;
    let tag =
        |i: usize| list.names.as_ref().map(|names| names[i].clone()).filter(|n| !n.is_empty());
    let mut args: Vec<_> = (0..list.len()).map(|i| (tag(i), list.items[i].clone())).collect();
    let mut name = name.to_owned();
    if matches!(&*name, "rbind" | "cbind") {
        require(list.position("deparse.level").is_none())?;
        let labels = list.names.as_ref().map(|names| Value::character(names.to_vec()));
        args.splice(0..0, [(None, labels.unwrap_or_default().into()), (None, Arc::default())]);
        name.insert(0, '.');
    }
    let plan =
        Plan::new(&name, &args.iter().map(|(tag, _)| (tag.clone(), None)).collect::<Vec<_>>());
    let matched = plan.matched.try_map(|input| match input {
        Input::Given(position) => Ok(*position as Cell),
        _ => Err(Miss::Defer),
    })?;
    let slots: Vec<_> = args.into_iter().map(|(_, value)| Holder::sharing(value)).collect();
    // What a call site keeps holds for one set of names only.
    *call.cache = None;
    call.with_arguments(&slots, &matched, |call| plan.native.evaluate(call, out))
}

pub fn concatenate<'a>(parts: impl Iterator<Item = &'a Value> + Clone, out: &mut Value) -> Outcome {
    let kind = parts.clone().map(|part| part.kind).max().unwrap_or(Kind::Null);
    require(kind != Kind::Opaque)?;
    out.clear(kind);
    for part in parts {
        if kind <= Kind::Double || part.kind == kind {
            push(part, out)?;
        } else if kind == Kind::Character {
            out.strings.extend_from_slice(&strings_of(part)?);
        } else {
            try_reserve(&mut out.items, part.len())?;
            out.items.extend(part.numbers.iter().map(|&x| Value::scalar(part.kind, x).into()));
            out.items.extend(part.strings.iter().map(|text| Value::from(&**text).into()));
        }
    }
    Ok(())
}

#[inline]
pub fn push(part: &Value, out: &mut Value) -> Outcome {
    match part.numbers[..] {
        [x] if out.numbers.len() < out.numbers.capacity() => out.numbers.push(x),
        _ => {
            try_reserve(&mut out.numbers, part.numbers.len())?;
            try_reserve(&mut out.strings, part.strings.len())?;
            try_reserve(&mut out.items, part.items.len())?;
            out.numbers.extend_from_slice(&part.numbers);
            out.strings.extend_from_slice(&part.strings);
            out.items.extend_from_slice(&part.items);
        }
    }
    Ok(())
}

fn combined_names<'a>(
    parts: impl Iterator<Item = (Option<&'a Text>, &'a Value)> + Clone,
) -> Option<Names> {
    parts.clone().find(|(tag, part)| tag.is_some() || part.names.is_some())?;
    let name = |tag: Option<&Text>, part: &Value, i: usize| -> Text {
        let own = part.names.as_ref().map(|names| &names[i]).filter(|name| !name.is_empty());
        match (tag, own) {
            (Some(tag), Some(own)) => format!("{tag}.{own}").into(),
            (Some(tag), None) if part.len() > 1 => format!("{tag}{}", i + 1).into(),
            (tag, own) => tag.or(own).cloned().unwrap_or_default(),
        }
    };
    Some(parts.flat_map(|(tag, part)| (0..part.len()).map(move |i| name(tag, part, i))).collect())
}

/// `y <- c(y, ...)`, in amortised constant time.
fn append(call: &mut Call, object: &mut Value) -> Outcome {
    let own = object.kind;
    let fits = |part: &Value| {
        part.names.is_none()
            && if own > Kind::Double { part.kind == own } else { part.kind <= Kind::Double }
    };
    require(
        object.is_bare() && own != Kind::Opaque && fits(object) && call.dots().skip(1).all(fits),
    )?;
    require(call.dot_names().all(|name| name.is_none()))?;
    for part in call.dots().skip(1) {
        push(part, object)?;
        object.kind = object.kind.max(part.kind);
    }
    Ok(())
}

/// Binds along extent `along`: 0 for `rbind()` and 1 for `cbind()`.
fn bind(call: &mut Call, out: &mut Value, along: usize) -> Outcome {
    let across = 1 - along;
    let labels = call.value(0)?;
    let parts = call.dots().enumerate().filter(|(_, part)| part.kind != Kind::Null);
    let values = parts.clone().map(|(_, part)| part);
    require(values.clone().all(|part| part.kind.is_number() && matches!(part.dim.len(), 0 | 2)))?;
    let mut matrices = values.clone().filter(|part| !part.dim.is_empty());
    let longest = values.clone().map(Value::len).max().ok_or(Miss::Defer)?;
    let span = matrices.clone().next().map_or(longest, |matrix| matrix.dim[across]);
    let fits = |part: &Value| match part.dim.get(across) {
        Some(&extent) => extent == span,
        None => !part.is_empty() && span % part.len() == 0,
    };
    require(span > 0 && values.clone().all(fits))?;

    let thickness = |part: &Value| part.dim.get(along).copied().unwrap_or(1);
    let total: usize = values.clone().map(thickness).sum();
    let kind = values.clone().map(|part| part.kind).max().unwrap_or(Kind::Logical);
    let cells = out.reset(kind, total * span)?;
    let mut offset = 0;
    for part in values.clone() {
        let thick = thickness(part);
        let source = part.numbers.iter().cycle();
        if along == 1 {
            cells[offset * span..][..thick * span]
                .iter_mut()
                .zip(source)
                .for_each(|(c, &x)| *c = x);
        } else if thick > 0 {
            for (column, piece) in cells.chunks_mut(total).zip(part.numbers.chunks(thick).cycle()) {
                column[offset..][..thick].copy_from_slice(piece);
            }
        }
        offset += thick;
    }
    out.dim.extend(if along == 1 { [span, total] } else { [total, span] });

    let label = |i: usize| labels.strings.get(i).filter(|label| !label.is_empty());
    let is_named = |(i, part): (usize, &Value)| {
        if part.dim.is_empty() { label(i).is_some() } else { extent_names(part, along).is_some() }
    };
    let mut dimnames = [None, None];
    if parts.clone().any(is_named) {
        let name = |i: usize, part: &Value, k: usize| {
            let name = if part.dim.is_empty() {
                label(i)
            } else {
                extent_names(part, along).map(|n| &n[k])
            };
            name.cloned().unwrap_or_default()
        };
        let names = parts.flat_map(|(i, part)| (0..thickness(part)).map(move |k| name(i, part, k)));
        dimnames[along] = Some(names.collect());
    }
    let mut whole_vectors = values.filter(|part| part.dim.is_empty() && part.len() == span);
    dimnames[across] = (matrices.find_map(|matrix| extent_names(matrix, across)))
        .or_else(|| whole_vectors.find_map(|part| part.names.as_ref()))
        .cloned();
    set_dimnames(out, &dimnames);
    Ok(())
}
