//! What the stand-ins for R's tests and generators call. Each gives `NULL` for what R must do.

use super::models::or_null;
use super::{Builtin, Call};
use crate::statistics::eigen::Eigen;
use crate::statistics::{kolmogorov, rank_sums, shapiro_wilk};
use crate::value::{Kind, Text, Value};
use std::sync::Arc;

/// The largest matrix whose root is found natively: LAPACK is quicker for larger ones.
const MAX_ORDER: usize = 24;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new(".choice", "x choices", |call, out| {
        let position = call.value(0)?.as_text().and_then(|x| choice(x, &call.optional(1)?.strings));
        out.set_scalar(Kind::Integer, position.map_or(0.0, |k| (k + 1) as f64));
        Ok(())
    })
    .flat(),
    Builtin::new(".with_level", "ends level", |call, out| {
        let level = call.value(1)?;
        out.copy_from(call.numbers(0)?)?;
        let known = call.remember(|| Arc::new(Value::default()));
        if known
            .items
            .first()
            .is_none_or(|known| known.numbers != level.numbers || known.names != level.names)
        {
            *known = Value::record([("conf.level", level.clone())]).into();
        }
        out.extras = Some(known.clone());
        Ok(())
    }),
    Builtin::new(".kendall_cdf", "q n", |call, out| {
        or_null(
            rank_sums::kendall_cdf(call.number(0)?, call.number(1)?).map(Value::from),
            call,
            out,
        )
    }),
    Builtin::new(".kolmogorov_cdf", "d n", |call, out| {
        or_null(
            kolmogorov::one_sample(call.number(0)?, call.number(1)? as usize).map(Value::from),
            call,
            out,
        )
    }),
    Builtin::new(".smirnov_cdf", "d m n two_sided", |call, out| {
        let (m, n) = (call.number(1)? as usize, call.number(2)? as usize);
        or_null(
            kolmogorov::two_samples(call.number(0)?, m, n, call.flag(3, true)?).map(Value::from),
            call,
            out,
        )
    }),
    Builtin::new(".kolmogorov_limit", "x", |call, out| {
        or_null(Some(kolmogorov::limit(call.number(0)?).into()), call, out)
    }),
    Builtin::new(".shapiro_wilk", "sorted", |call, out| {
        or_null(
            shapiro_wilk::test(&call.numbers(0)?.numbers).map(|found| found.to_vec().into()),
            call,
            out,
        )
    }),
    Builtin::new(".symmetric_root", "x", |call, out| or_null(symmetric_root(call), call, out)),
];

/// The position that `match.arg()` would find: of `x` itself, or of the one choice that it begins.
fn choice(x: &str, choices: &[Text]) -> Option<usize> {
    let mut begun = (0..choices.len()).filter(|&k| !x.is_empty() && choices[k].starts_with(x));
    choices.iter().position(|own| **own == *x).or(begun.next().filter(|_| begun.next().is_none()))
}

fn symmetric_root(call: &mut Call) -> Option<Value> {
    let x = call.numbers(0).ok()?;
    let (order, _) =
        x.as_matrix().filter(|&(rows, columns)| rows == columns && rows <= MAX_ORDER)?;
    let (known, root) = call.remember(<(Vec<f64>, Vec<f64>)>::default);
    if *known != x.numbers || known.is_empty() {
        let at = |i: usize, j: usize| x.numbers[i + j * order];
        let is_symmetric = |k: usize| {
            let (i, j) = (k % order, k / order);
            (at(i, j) - at(j, i)).abs() <= 1e-14 * at(i, j).abs()
        };
        known.clear();
        root.resize(x.len(), 0.0);
        (order > 0 && (0..x.len()).all(is_symmetric)).then_some(())?;
        Eigen::new(&x.numbers, order)?.square_root(root)?;
        known.clone_from(&x.numbers);
    }
    Some(Value::matrix(root.clone(), order, order))
}
