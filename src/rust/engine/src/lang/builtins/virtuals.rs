//! Reading a virtual test or fit, and remembering what R has worked out for one.
//!
//! A virtual object's fields are the first of the real object's, in their order. One that is `NULL`
//! has not been computed, and one whose name starts with a dot is the stand-ins' own.

use super::index::give_item;
use super::{Builtin, Call, Miss, Outcome, require};
use crate::value::{Kind, Value};
use std::sync::{Arc, PoisonError};

/// How many calls a job remembers.
const MAX_REMEMBERED: usize = 32;

pub static BUILTINS: &[Builtin] = &[Builtin::new(".remembered", "...", remembered).flat()];

/// The position that a name or a number picks among the fields that have been computed.
fn position(fields: &Value, index: &Value, is_partial: bool) -> Outcome<usize> {
    let names = fields.names.as_deref().unwrap_or_default();
    let position = match index.as_text() {
        Some(name) => fields.position(name).or_else(|| {
            let mut matches =
                (0..names.len()).filter(|&k| is_partial && names[k].starts_with(name));
            matches.next().filter(|_| matches.next().is_none())
        }),
        None => index
            .as_number()
            .filter(|&k| k >= 1.0 && index.kind != Kind::Logical)
            .map(|k| k as usize - 1),
    };
    let is_computed = |&k: &usize| {
        fields.items.get(k).is_some_and(|item| item.kind != Kind::Null)
            && names.get(k).is_none_or(|name| !name.starts_with('.'))
    };
    position.filter(is_computed).ok_or(Miss::Defer)
}

/// `x$name` or `x[[index]]`. R makes the real object for a field that has not been computed.
pub fn field(
    call: &mut Call,
    fields: &Value,
    index: &Value,
    is_partial: bool,
    out: &mut Value,
) -> Outcome {
    give_item(call, &fields.items[position(fields, index, is_partial)?], out)
}

/// `x[rows, column]` of a table, whose fields are its columns and then the names of its `.rows`.
pub fn entries(fields: &Value, rows: &Value, column: &Value, out: &mut Value) -> Outcome {
    let labels = &fields.field(".rows").ok_or(Miss::Defer)?.strings;
    let column = &fields.items[position(fields, column, false)?];
    if rows.is_empty_argument() {
        return Ok(out.copy_from(column)?);
    }
    require(rows.is_bare() && matches!(rows.kind, Kind::Integer | Kind::Double | Kind::Character))?;
    let by_name = rows.strings.iter().map(|row| labels.iter().position(|label| label == row));
    let by_number = rows.numbers.iter().map(|&row| (row as usize).checked_sub(1));
    let chosen = by_name.chain(by_number).map(|row| column.numbers.get(row?).copied());
    *out = Value::vector(column.kind, chosen.collect::<Option<_>>().ok_or(Miss::Defer)?);
    Ok(())
}

/// Whether two arguments are surely alike, apart from their names.
fn is_same(a: &Value, b: &Value) -> bool {
    match (&a.object, &b.object) {
        (Some(a), Some(b)) => a.address() == b.address(),
        _ => {
            (a.kind, &a.numbers, &a.strings, &a.dim) == (b.kind, &b.numbers, &b.strings, &b.dim)
                && a.kind < Kind::List
        }
    }
}

/// `.remembered(f, ...)`: R calls the pure function `f` once for each set of arguments, and every
/// thread of the job then has the answer.
fn remembered(call: &mut Call, out: &mut Value) -> Outcome {
    let args = call.dots();
    require(args.clone().all(|arg| arg.unread_len().is_none()))?;
    let is_answer = |(known, _): &&(Vec<Value>, Arc<Value>)| {
        known.len() == args.len() && known.iter().zip(args.clone()).all(|(a, b)| is_same(a, b))
    };
    let cx = &*call.cx;
    let last = super::remembered(call.cache, || None::<Arc<(Vec<Value>, Arc<Value>)>>);
    if last.as_deref().filter(is_answer).is_none() {
        let shared = || cx.signals().remembered.lock().unwrap_or_else(PoisonError::into_inner);
        *last = shared().iter().find(|known| is_answer(&&***known)).cloned();
        if last.is_none() {
            let answer = cx.host()?.world().call(".call_r", &args.clone().collect::<Vec<_>>())?;
            let copies = args.clone().map(Value::try_clone).collect::<crate::Result<_>>()?;
            let mut shared = shared();
            shared.truncate(MAX_REMEMBERED - 1);
            shared.push_front(last.insert(Arc::new((copies, answer))).clone());
        }
    }
    call.shared_result = last.as_ref().map(|known| known.1.clone());
    out.clear(Kind::Null);
    Ok(())
}
