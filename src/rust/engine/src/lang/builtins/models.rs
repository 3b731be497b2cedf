//! What the stand-ins for `lm()` and `glm()` call. Each gives `NULL` for what R must fit.

use super::{Builtin, Call, Outcome};
use crate::linear::dot;
use crate::special::{Tail, cdf, normal};
use crate::statistics::design::{Design, Variable};
use crate::statistics::glm::{self, Model};
use crate::statistics::least_squares::{self, unscaled_covariance};
use crate::value::{Frame, Kind, Names, Text, Value};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new(".design_matrix", "variables labels coding intercept rows levels", |call, out| {
        // Long data may not have been copied from R yet.
        let read = |item: &Arc<Value>| match item
            .object
            .as_ref()
            .filter(|_| item.unread_len().is_some())
        {
            Some(object) => call.cx.host()?.world().read(object, true),
            None => Ok(item.clone()),
        };
        let values = call.value(0)?.items.iter().map(read).collect::<crate::Result<Vec<_>>>()?;
        or_null(design_matrix(call, &values), call, out)
    }),
    Builtin::new(".least_squares", "x y weights", |call, out| or_null(linear_fit(call), call, out)),
    Builtin::new(".irls", "x y weights offset link", |call, out| or_null(glm_fit(call), call, out)),
    Builtin::new(".coefficient_table", "fit dispersion is_normal", |call, out| {
        or_null(coefficient_table(call), call, out)
    }),
    Builtin::new(".inverse_link", "eta link", |call, out| or_null(inverse_link(call), call, out)),
    Builtin::new(".unit_deviances", "y mu link", |call, out| {
        or_null(unit_deviances(call), call, out)
    }),
    Builtin::new(".name_rows", "x labelled", |call, out| or_null(name_rows(call), call, out)),
    Builtin::new(".has_treatment_contrasts", "", has_treatment_contrasts),
];

/// Before it gives up, it defers so that any long data are copied from R.
pub(super) fn or_null(value: Option<Value>, call: &Call, out: &mut Value) -> Outcome {
    let is_unread = |index| call.optional(index).is_some_and(|arg| arg.unread_len().is_some());
    super::require(value.is_some() || !(0..call.args.formals.len()).any(is_unread))?;
    *out = value.unwrap_or_default();
    Ok(())
}

/// A named list, whose names are made once for each call site.
fn record<const N: usize>(call: &mut Call, fields: [(&str, Value); N]) -> Value {
    let names = call.remember(|| fields.iter().map(|field| field.0.into()).collect::<Names>());
    Value { names: Some(names.clone()), ..Value::list(fields.map(|field| field.1)) }
}

fn integer(count: usize) -> Value {
    Value::scalar(Kind::Integer, count as f64)
}

/// `levels` is `NULL`, or for a prediction has the levels that each variable had in the fit.
fn design_matrix(call: &mut Call, values: &[Arc<Value>]) -> Option<Value> {
    let (labels, coding) = (call.optional(1)?, call.optional(2)?);
    let (has_intercept, rows) = (call.flag(3, true).ok()?, call.count(4).ok()??);
    let known = &call.optional(5)?.items;
    let mut variables = Vec::with_capacity(values.len());
    for (k, (value, label)) in values.iter().zip(&labels.strings).enumerate() {
        let known = known.get(k).map(|levels| &levels.strings[..]);
        variables.push((&**label, Variable::new(value, rows, known)?));
    }
    let design = Design::new(&variables, &coding.numbers, has_intercept, rows)?;
    let levels = variables.iter().map(|(_, variable)| Value::character(variable.levels().to_vec()));
    let has_factors = variables.iter().any(|(_, variable)| !variable.levels().is_empty());
    let x = Value::matrix(design.cells, rows, design.names.len());
    let fields = [
        ("x", Value { dimnames: Some([None, Some(design.names.into())].into()), ..x }),
        ("assign", Value::vector(Kind::Integer, design.assign)),
        ("levels", Value::list(levels)),
        ("has_factors", has_factors.into()),
        ("offset", Value::default()),
    ];
    Some(record(call, fields))
}

/// Only R's thread can read the option, or change it, so the others take its last reading.
fn has_treatment_contrasts(call: &mut Call, out: &mut Value) -> Outcome {
    let last = &call.cx.signals().has_treatment_contrasts;
    let mut is_so = last.load(Ordering::Relaxed);
    if !is_so || call.cx.host().is_ok() {
        let was_so =
            std::mem::replace(&mut is_so, call.cx.host()?.world().has_treatment_contrasts()?);
        if is_so != was_so {
            last.store(is_so, Ordering::Relaxed);
        }
    }
    super::inspect::answer(is_so, out)
}

/// The numbers of a vector or a one-column matrix that has `rows` of them and no other attributes.
fn column<'a>(call: &Call<'a, '_>, index: usize, rows: usize) -> Option<&'a [f64]> {
    let value = call.numbers(index).ok()?;
    let is_column = value.len() == rows && matches!(value.dim[..], [] | [_, 1]);
    (is_column && value.extras.is_none()).then_some(&value.numbers[..])
}

/// [`column`], where `NULL` is allowed.
fn optional_column<'a>(
    call: &Call<'a, '_>,
    index: usize,
    rows: usize,
) -> Option<Option<&'a [f64]>> {
    if call.optional(index)?.kind == Kind::Null {
        Some(None)
    } else {
        column(call, index, rows).map(Some)
    }
}

/// The coefficients, their unscaled covariance and its root, labelled by the columns of `x`.
fn estimates(x: &Value, coefficients: Vec<f64>, inverse_r: Vec<f64>) -> [Value; 3] {
    let order = coefficients.len();
    let names = x.dimnames.as_ref().and_then(|names| names[1].clone());
    let dimnames = names.as_ref().map(|_| [names.clone(), names.clone()].into());
    let covariance = Value::matrix(unscaled_covariance(&inverse_r, order), order, order);
    [
        Value { names, ..coefficients.into() },
        Value { dimnames, ..covariance },
        Value::matrix(inverse_r, order, order),
    ]
}

fn linear_fit(call: &mut Call) -> Option<Value> {
    let x = call.numbers(0).ok()?;
    let (rows, columns) = x.as_matrix()?;
    let y = column(call, 1, rows)?;
    let fit = least_squares::fit(&x.numbers, y, optional_column(call, 2, rows)?)?;
    let fitted: Vec<f64> = y.iter().zip(&fit.residuals).map(|(y, residual)| y - residual).collect();
    let [coefficients, covariance, inverse_r] = estimates(x, fit.coefficients, fit.inverse_r);
    let fields = [
        ("coefficients", coefficients),
        ("df", integer(rows - columns)),
        ("deviance", fit.deviance.into()),
        ("covariance", covariance),
        ("inverse_r", inverse_r),
        ("rank", integer(columns)),
        // The sums of squares that all the columns explain, and all but the first.
        ("explained", [0, 1].map(|k| dot(&fit.effects[k..], &fit.effects[k..])).to_vec().into()),
        ("effects", fit.effects.into()),
        ("residuals", fit.residuals.into()),
        ("fitted", fitted.into()),
    ];
    Some(record(call, fields))
}

fn model(call: &Call, index: usize) -> Option<Model> {
    Some(match call.optional(index)?.as_text()? {
        "logit" => Model::Logit,
        "probit" => Model::Probit,
        "cloglog" => Model::ComplementaryLogLog,
        "log" => Model::Poisson,
        "identity" => Model::Gaussian,
        _ => return None,
    })
}

fn glm_fit(call: &mut Call) -> Option<Value> {
    let x = call.numbers(0).ok()?;
    let ((rows, columns), zeros) = (x.as_matrix()?, vec![0.0; x.rows()]);
    let (y, weights) = (column(call, 1, rows)?, column(call, 2, rows)?);
    let offset = optional_column(call, 3, rows)?.unwrap_or(&zeros);
    let fit = glm::fit(model(call, 4)?, &glm::Data { x: &x.numbers, y, weights, offset })?;
    let [coefficients, covariance, inverse_r] = estimates(x, fit.coefficients, fit.inverse_r);
    let fields = [
        ("coefficients", coefficients),
        ("df", integer(rows - columns)),
        ("deviance", fit.deviance.into()),
        ("covariance", covariance),
        ("inverse_r", inverse_r),
        ("eta", fit.linear_predictors.into()),
        ("residuals", fit.working_residuals.into()),
        ("fitted", fit.fitted.into()),
        ("weights", fit.working_weights.into()),
        ("iterations", integer(fit.iterations)),
    ];
    Some(record(call, fields))
}

/// A summary's table of estimates, standard errors, their ratios and p-values.
fn coefficient_table(call: &mut Call) -> Option<Value> {
    let (fit, dispersion, is_normal) =
        (call.optional(0)?, call.number(1).ok()?, call.flag(2, false).ok()?);
    let (estimates, df) = (fit.field("coefficients")?, fit.field("df")?.as_number()?);
    let (covariance, order) = (&fit.field("covariance")?.numbers, estimates.len());
    let mut cells = vec![0.0; 4 * order];
    for (i, &estimate) in estimates.numbers.iter().enumerate() {
        let error = (dispersion * covariance[i * (order + 1)]).sqrt();
        let below = -(estimate / error).abs();
        let tail = if is_normal {
            normal::cdf(below, true, false)
        } else {
            cdf::t(below, df, Tail::LOWER)?
        };
        let row = [estimate, error, estimate / error, 2.0 * tail];
        cells[i..].iter_mut().step_by(order).zip(row).for_each(|(cell, x)| *cell = x);
    }
    let columns = call.remember(|| {
        [["t value", "Pr(>|t|)"], ["z value", "Pr(>|z|)"]].map(|test| {
            ["Estimate", "Std. Error"].into_iter().chain(test).map(Text::from).collect::<Names>()
        })
    });
    let dimnames = [estimates.names.clone(), Some(columns[usize::from(is_normal)].clone())];
    Some(Value { dimnames: Some(dimnames.into()), ..Value::matrix(cells, order, 4) })
}

fn inverse_link(call: &mut Call) -> Option<Value> {
    let (means, slopes) = model(call, 1)?.means(&call.numbers(0).ok()?.numbers)?;
    Some(record(call, [("mean", means.into()), ("slope", slopes.into())]))
}

fn unit_deviances(call: &mut Call) -> Option<Value> {
    let (y, model) = (&call.numbers(0).ok()?.numbers, model(call, 2)?);
    let pairs = y.iter().zip(column(call, 1, y.len())?);
    Some(pairs.map(|(&y, &mu)| model.deviance(y, mu)).collect::<Vec<_>>().into())
}

/// The row names that a call site last used, and the numbers that they spell, if they do.
#[derive(Default)]
struct RowNames {
    numbers: Vec<f64>,
    /// Whether the numbers are one, two, and so on.
    is_numbered: bool,
    names: Names,
}

/// `x` with the names of the rows of `labelled`, which is a data frame or a response. If any repeat,
/// R would make new ones, and the result is `NULL`.
fn name_rows(call: &mut Call) -> Option<Value> {
    let (x, labelled) = (&call.numbers(0).ok()?.numbers, call.optional(1)?.carried()?);
    let own = labelled.extras.as_deref().filter(|_| labelled.frame == Some(Frame::Labelled));
    let labels = match (labelled.frame, &labelled.dimnames) {
        (Some(_), _) => own.filter(|own| own.kind == Kind::Character).map(|own| &own.strings[..]),
        (None, Some(dimnames)) => dimnames[0].as_deref(),
        (None, None) => labelled.names.as_deref(),
    };
    let known = call.remember(RowNames::default);
    let row = |i: usize| own.and_then(|own| own.numbers.get(i).copied()).unwrap_or((i + 1) as f64);
    let rows = || (0..x.len()).map(row);
    match labels {
        Some(labels) if *known.names != *labels => {
            are_distinct(labels.iter())?;
            *known = RowNames { names: labels.into(), ..RowNames::default() };
        }
        None if own.is_none() && known.is_numbered && known.names.len() == x.len() => {}
        None if !rows().eq(known.numbers.iter().copied()) => {
            are_distinct(rows().map(f64::to_bits))?;
            let names = rows().map(|row| Text::from((row as i64).to_string())).collect();
            *known = RowNames { numbers: rows().collect(), is_numbered: own.is_none(), names };
        }
        _ => {}
    }
    (known.names.len() == x.len())
        .then(|| Value { names: Some(known.names.clone()), ..x.clone().into() })
}

fn are_distinct<T: Ord>(mut labels: impl Iterator<Item = T>) -> Option<()> {
    let mut seen = BTreeSet::new();
    labels.all(|label| seen.insert(label)).then_some(())
}
