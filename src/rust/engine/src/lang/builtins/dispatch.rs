//! Factors, tables and time series, by way of the builtins for plain vectors.
//!
//! When a builtin defers, it is called again on the vectors inside such objects, and its result is
//! given the attributes that R's method would have given it. Other classes are left to R.

use super::attributes::{attribute_of, is_identical, set_attribute, with_attributes};
use super::strings::{by_codes, labels_of, strings_of};
use super::subscript::select_one;
use super::{Attributes, Call, Elementwise, Miss, Outcome, Returns, require};
use crate::lang::program::Native;
use crate::value::{Frame, Kind, NA, NA_TEXT, Names, Text, Value};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Factor,
    /// A `table`, or an array with labels like one's, as `tapply()` gives.
    Table,
    /// A `ts` of one variable.
    Series,
}

/// An object's class, if it has just the usual attributes, and the vector that has them.
pub fn inside(x: &Value) -> Option<(Class, &Arc<Value>)> {
    let data = x.extras.as_ref().filter(|data| x.kind == Kind::Opaque && data.kind.is_number())?;
    let attributes = data.extras.as_ref()?;
    let classes = attributes.field("class").map_or(&[][..], |class| &class.strings);
    let is = |names: &[&str]| classes.iter().map(|own| &**own).eq(names.iter().copied());
    let (class, own) = if is(&["factor"]) || is(&["ordered", "factor"]) {
        (Class::Factor, "levels")
    } else if is(&["ts"]) {
        (Class::Series, "tsp")
    } else if is(&["table"]) || is(&[]) {
        (Class::Table, "dimnames")
    } else {
        return None;
    };
    let is_usual = attributes.len() == 1 + usize::from(!classes.is_empty())
        && data.dim.is_empty() != (class == Class::Table)
        && (data.names.is_none() || class == Class::Factor);
    let own = attributes.field(own).filter(|_| is_usual)?;
    let has_levels = own.kind == Kind::Character && data.kind == Kind::Integer;
    (class != Class::Factor || has_levels).then_some((class, data))
}

/// A factor's codes and its levels, none of which is missing.
pub fn factor_parts(x: &Value) -> Outcome<(&Arc<Value>, &Value)> {
    let Some((Class::Factor, codes)) = inside(x) else { return Err(Miss::Defer) };
    let levels = attribute_of(codes, "levels").ok_or(Miss::Defer)?;
    require(levels.is_bare() && levels.strings.iter().all(|level| **level != *NA_TEXT))?;
    Ok((codes, levels))
}

/// A table as a plain array or, if it has one extent, as a named vector.
fn plain_table(table: &Value) -> Outcome<Value> {
    let names = |labels: &Arc<Value>| {
        require(labels.is_bare() && labels.kind == Kind::Character && !labels.is_empty())?;
        require(labels.strings.iter().all(|label| **label != *NA_TEXT))?;
        Ok(Some(Names::from(&labels.strings[..])))
    };
    let labels = attribute_of(table, "dimnames").ok_or(Miss::Defer)?;
    let mut labels = labels.items.iter().map(names).collect::<Outcome<Vec<_>>>()?;
    let mut plain = Value::vector(table.kind, table.numbers.clone());
    if labels.len() == 1 {
        plain.names = labels.remove(0);
    } else {
        (plain.dim, plain.dimnames) = (table.dim.clone(), Some(labels.into()));
    }
    Ok(plain)
}

/// Makes a call that its own builtin has deferred, if that was for a class or for strings.
#[cold]
pub fn dispatch(native: &Native, call: &mut Call, out: &mut Value) -> Outcome {
    let name = match native {
        Native::Builtin(builtin) => builtin.name,
        Native::Unary(function) => function.name,
        Native::Binary(function) => function.name,
        _ => "",
    };
    let Some((class, data)) = call.all().find_map(inside) else {
        return by_codes(name, native, call, out);
    };
    let is_first = call.all().next().and_then(inside).is_some();
    match (name, native.elementwise()) {
        ("==" | "!=", _) if class == Class::Factor => compare_factor(native, call, out),
        ("is.na", _) if class != Class::Table => on_plain(native, call, out, |_| true),
        (_, Some(function)) => each_element(function, class, data, call, out),
        ("match" | "%in%" | "paste" | "paste0" | "as.character" | "as.vector", _) => {
            let plain = |_, x: &Value| match inside(x) {
                Some((Class::Factor, _)) => Ok(Some(labels_of(x)?.into())),
                Some((_, data)) => Ok(Some(bare(data))),
                None => Ok(None),
            };
            call.again(plain, |call| native.evaluate(call, out))
        }
        ("[" | "[[", _) if !is_first => {
            // A tibble takes a factor for its labels.
            require(call.value(0)?.frame != Some(Frame::Tibble))?;
            on_plain(native, call, out, |_| true)
        }
        ("[" | "[[" | "rev" | "sort" | "sample" | "head" | "tail" | "rep" | "unique", _) => {
            require(is_first)?;
            select(name, native, class, data, call, out)
        }
        _ => on_plain(native, call, out, |class| ignores(name, class)),
    }
}

/// Whether a function gives the same for an object as for the plain vector in it.
fn ignores(name: &str, class: Class) -> bool {
    match name {
        "seq_along" | "names" | "as.numeric" | "as.double" | "as.integer" | "anyNA" | "order"
        | "tabulate" | "is.list" | "is.character" | "is.logical" | "is.data.frame"
        | "is.matrix" | "is.double" | "isTRUE" | "isFALSE" => true,
        "sum" | "prod" | "min" | "max" | "range" | "mean" | "sd" | "any" | "all" | "c"
        | "which" | "which.max" | "which.min" | "cumsum" | ".as_elements" => class != Class::Factor,
        "rowSums" | "colSums" | "rowMeans" | "colMeans" => class == Class::Table,
        "var" | "cov" | "cor" | "median" | "quantile" => class == Class::Series,
        "duplicated" | "is.array" => class != Class::Table,
        _ => false,
    }
}

fn bare(data: &Value) -> Arc<Value> {
    Value::vector(data.kind, data.numbers.clone()).into()
}

/// Calls the builtin on plain vectors in place of the objects, whose classes must all be `allowed`.
fn on_plain(
    native: &Native,
    call: &mut Call,
    out: &mut Value,
    allowed: impl Fn(Class) -> bool,
) -> Outcome {
    // These never look at attributes, so a long vector need not be copied to be rid of them.
    let is_blind = matches!(native, Native::Builtin(f) if matches!(f.name, "[" | "[["));
    let plain = |_, x: &Value| match inside(x) {
        Some((class, _)) if !allowed(class) => Err(Miss::Defer),
        Some((Class::Table, table)) => Ok(Some(plain_table(table)?.into())),
        Some((_, data)) if is_blind => Ok(Some(data.clone())),
        Some((_, data)) => Ok(Some(Value { extras: None, ..Value::clone(data) }.into())),
        None => Ok(None),
    };
    call.again(plain, |call| native.evaluate(call, out))
}

/// A function that picks some of an object's elements.
fn select(
    name: &str,
    native: &Native,
    class: Class,
    data: &Value,
    call: &mut Call,
    out: &mut Value,
) -> Outcome {
    let is_sure = match (name, class) {
        ("[", _) => call.optional(1).is_none(),
        // One number would be taken for a range.
        ("sample", _) => data.len() > 1 && class != Class::Table,
        ("[[" | "rev" | "sort", _) => true,
        _ => class == Class::Factor,
    };
    require(is_sure && call.dots().all(|index| index.dim.len() != 1))?;
    // One cell needs no copy of the table.
    if let (Class::Table, "[" | "[[", Some(offset)) = (class, name, numbered_cell(data, call)) {
        let labels = &attribute_of(data, "dimnames").ok_or(Miss::Defer)?.items;
        require(labels.iter().all(|own| own.kind == Kind::Character))?;
        out.set_scalar(data.kind, data.numbers[offset]);
        if let ([only], "[") = (&labels[..], name) {
            out.names = Some([only.strings[offset].clone()].into());
        }
        return Ok(());
    }
    on_plain(native, call, out, |_| true)?;
    match class {
        Class::Factor => out.extras.clone_from(&data.extras),
        Class::Series => return Ok(()),
        Class::Table if data.dim.len() > 1 => {
            return require(out.dim.is_empty() && name.starts_with('['));
        }
        Class::Table if out.len() == 1 => return require(name.starts_with('[')),
        Class::Table => {
            let labels = Value::character(out.names.take().ok_or(Miss::Defer)?.to_vec());
            let names = attribute_of(data, "dimnames").and_then(|old| old.names.clone());
            (out.dim, out.extras) = (vec![out.len()], data.extras.clone());
            set_attribute(out, "dimnames", &Value { names, ..Value::list([labels]) }.into())?;
        }
    }
    *out = with_attributes(std::mem::take(out));
    Ok(())
}

/// The offset that the call's subscripts select, if each is one position and there is one an extent.
pub fn numbered_cell(array: &Value, call: &Call) -> Option<usize> {
    let is_plain = call.dots().len() == array.dim.len() && call.dot_names().all(|n| n.is_none());
    let (mut offset, mut stride) = (0, 1);
    for (index, &extent) in call.dots().zip(&array.dim) {
        let position = select_one(index, None).filter(|_| index.kind != Kind::Logical);
        offset += stride * position.filter(|&position| position < extent)?;
        stride *= extent;
    }
    (is_plain && !array.dim.is_empty()).then_some(offset)
}

/// `==` and `!=` compare a factor's labels, here by finding the other side among its levels.
fn compare_factor(native: &Native, call: &mut Call, out: &mut Value) -> Outcome {
    let (_, levels) = call.all().find_map(|x| factor_parts(x).ok()).ok_or(Miss::Defer)?;
    let codes = |_, x: &Value| {
        if let Ok((codes, own)) = factor_parts(x) {
            require(own.strings == levels.strings && codes.names.is_none())?;
            return Ok(Some(bare(codes)));
        }
        require(x.is_bare() && !x.is_empty())?;
        let code = |label: &Text| match levels.strings.iter().position(|l| l == label) {
            Some(position) => (position + 1) as f64,
            None if **label == *NA_TEXT => NA,
            None => 0.0,
        };
        Ok(Some(Value::from(strings_of(x)?.iter().map(code).collect::<Vec<_>>()).into()))
    };
    call.again(codes, |call| native.evaluate_plain(call, out))
}

/// Arithmetic keeps all of an object's attributes. A comparison of tables keeps only the labels.
fn each_element(
    function: &dyn Elementwise,
    class: Class,
    data: &Value,
    call: &mut Call,
    out: &mut Value,
) -> Outcome {
    let is_first = call.all().next().and_then(inside).is_some();
    let is_operator = function.attributes() == Attributes::Operator;
    require(class != Class::Factor && function.attributes() != Attributes::First)?;
    require((is_first || is_operator) && !data.is_empty())?;
    let plain = |_, x: &Value| match inside(x) {
        Some((_, own)) => {
            let (a, b) = own.extras.as_ref().zip(data.extras.as_ref()).ok_or(Miss::Defer)?;
            require(own.dim == data.dim && is_identical(a, b)?).map(|()| Some(bare(own)))
        }
        None => require(x.is_bare() && (1..=data.len()).contains(&x.len())).map(|()| None),
    };
    call.again(plain, |call| super::apply(function, call, out))?;
    out.copy_attributes(data);
    if function.returns() == Returns::Logical {
        require(call.args.formals.len() == 2)?;
        if class == Class::Table {
            set_attribute(out, "class", &Arc::default())?;
        }
    }
    *out = with_attributes(std::mem::take(out));
    Ok(())
}
