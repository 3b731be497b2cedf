//! What the stand-ins for R's tests and generators call. Each gives `NULL` for what R must do.

use super::models::or_null;
use super::{Builtin, Call};
use crate::special::{Tail, cdf, quantile};
use crate::statistics::eigen::Eigen;
use crate::statistics::t_test::{self, Estimate, Moments};
use crate::statistics::{kolmogorov, rank_sums, shapiro_wilk};
use crate::value::{Kind, Names, Text, Value};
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
    Builtin::new(".t_fields", "x y side mu paired var_equal level", |call, out| {
        or_null(t_fields(call), call, out)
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

/// What is the same in every result of one call of `t.test()`.
struct TLabels {
    fields: Names,
    /// The statistic's and the parameter's, then the estimate's for a sample, pairs and two samples.
    names: [Names; 5],
    level: Arc<Value>,
    null: Arc<Value>,
}

impl TLabels {
    fn new() -> Self {
        let names = |text: &str| text.split(',').map(Text::from).collect::<Names>();
        Self {
            fields: names("statistic,parameter,p.value,conf.int,estimate,null.value,stderr"),
            names: ["t", "df", "mean of x", "mean difference", "mean of x,mean of y"].map(names),
            level: Arc::default(),
            null: Arc::default(),
        }
    }
}

/// The leading fields of `t.test()`. `side` is -1, 0 or 1 for "less", "two.sided" or "greater".
fn t_fields(call: &mut Call) -> Option<Value> {
    let sample =
        |value: &Value| matches!(value.kind, Kind::Integer | Kind::Double) && value.dim.is_empty();
    let x = &call.optional(0).filter(|x| sample(x))?.numbers;
    let y = call.optional(1).filter(|y| y.kind == Kind::Null || sample(y))?;
    let (side, mu, level) = (call.number(2).ok()?, call.number(3).ok()?, call.number(6).ok()?);
    let (is_paired, is_pooled) = (call.flag(4, false).ok()?, call.flag(5, false).ok()?);
    let (x, y) = if is_paired {
        let differences: Vec<f64> = x.iter().zip(&y.numbers).map(|(x, y)| x - y).collect();
        ((x.len() == y.len()).then(|| Moments::of(&differences))?, None)
    } else {
        (Moments::of(x), (y.kind != Kind::Null).then(|| Moments::of(&y.numbers)))
    };
    let Estimate { centre, stderr, df } = t_test::estimate(x, y, is_pooled)?;
    let (t, tails) = ((centre - mu) / stderr, 2.0 - side.abs());
    let p = tails * cdf::t(if side == 0.0 { -t.abs() } else { -side * t }, df, Tail::LOWER)?;
    let margin = stderr * quantile::t((1.0 - level) / tails, df, Tail::UPPER)?;
    let lower = if side < 0.0 { f64::NEG_INFINITY } else { centre - margin };
    let upper = if side > 0.0 { f64::INFINITY } else { centre + margin };

    let given_level = call.optional(6).filter(|level| level.is_bare())?;
    let labels = call.remember(TLabels::new);
    if labels.level.items.first().is_none_or(|known| known.numbers != [level]) {
        labels.level = Value::record([("conf.level", given_level.clone())]).into();
    }
    let named = |k: usize, x: Vec<f64>| Value { names: Some(labels.names[k].clone()), ..x.into() };
    let estimate = match y {
        Some(y) => named(4, vec![x.mean, y.mean]),
        None => named(2 + usize::from(is_paired), vec![centre]),
    };
    let interval = Value { extras: Some(labels.level.clone()), ..vec![lower, upper].into() };
    let leading = [named(0, vec![t]), named(1, vec![df]), p.into(), interval, estimate];
    let rest = [labels.null.clone(), Arc::new(stderr.into())];
    let items = leading.into_iter().map(Arc::new).chain(rest).collect();
    Some(Value { kind: Kind::List, items, names: Some(labels.fields.clone()), ..Value::default() })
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
