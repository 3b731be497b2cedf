//! Random draws, from the stream of the user's code.

use super::subscript::{set_dimnames, take};
use super::{Builtin, Call, Miss, Outcome, require};
use crate::error::{Result, try_reserve};
use crate::families::{self, Family, Law, Tick, indices};
use crate::stream::Stream;
use crate::value::{INTEGER_MAX, Kind, NA, Value};

const MAX_PARAMETERS: usize = 3;
/// From this many draws on, setting a law up repays its cost.
const MANY: usize = 32;
/// Draws between checks for an interrupt.
const CHUNK: usize = 1 << 14;

pub static BUILTINS: &[Builtin] = &[
    Builtin::new("sample", "x size replace prob", sample_values).random(),
    Builtin::new("sample.int", "n size replace prob | useHash", |call, out| {
        sample_indices(call, call.count(0)?.ok_or(Miss::Defer)?, out)
    })
    .random(),
    // What `sample()` can take in place of `1:n`. For an odd `n`, R makes the range after all.
    Builtin::new(".count_or_range", "n is_colon", |call, out| {
        let count = call.count(0)?.filter(|&n| (1..1 << 31).contains(&n)).ok_or(Miss::Defer)?;
        out.set_scalar(Kind::Integer, count as f64);
        Ok(())
    })
    .flat(),
    Builtin::new("rmultinom", "n size prob", multinomial).random(),
    Builtin::new("rWishart", "n df Sigma", wishart).random(),
    Builtin::new("mc_rdirichlet", "n alpha", dirichlet).random(),
    Builtin::new("mc_rmvnorm", "n mean sigma", |call, out| multivariate(call, f64::INFINITY, out))
        .random(),
    Builtin::new("mc_rmvt", "n mean sigma df", |call, out| {
        multivariate(call, call.number(3)?, out)
    })
    .random(),
    Builtin::new("mc_rtruncnorm", "n mean sd lower upper", truncated_normal).random(),
];

/// Lends the user's stream and a way to tick at once.
fn drawing<T>(call: &mut Call, draw: impl FnOnce(&mut Stream, Tick) -> Result<T>) -> Outcome<T> {
    let mut stream = call.cx.user_stream.clone();
    let drawn = draw(&mut stream, &mut |work| call.cx.tick(work))?;
    call.cx.user_stream = stream;
    Ok(drawn)
}

/// An `r*()` call. One draw is made exactly as the quick instruction makes it, so both use a
/// stream alike.
pub fn draw(family: &'static dyn Family, call: &mut Call, out: &mut Value) -> Outcome {
    let len = match call.numbers(0)?.numbers[..] {
        [n] => require((0.0..4e15).contains(&n)).map(|()| n as usize)?,
        ref each => each.len(),
    };
    let arity = family.parameters().len();
    let (mut columns, mut firsts) = ([&[][..]; MAX_PARAMETERS], [0.0; MAX_PARAMETERS]);
    for k in 0..arity {
        columns[k] = &call.numbers(k + 1)?.numbers;
        firsts[k] = *columns[k].first().ok_or(Miss::Defer)?;
    }
    let (columns, firsts) = (&columns[..arity], &firsts[..arity]);
    let is_fixed = columns.iter().all(|column| column.len() == 1);
    let (draws, cost) = (call.make(out, Kind::Double, len)?, family.draw_cost(firsts));
    if let [only] = draws {
        *only = family.draw(firsts, &mut call.cx.user_stream);
    } else if is_fixed && len < MANY {
        family.draw_each(columns, &mut call.cx.user_stream, draws);
    } else {
        let mut stream = call.cx.user_stream.clone();
        for (k, chunk) in draws.chunks_mut(CHUNK).enumerate() {
            if is_fixed {
                fill_from_law(family, firsts, call, &mut stream, chunk);
            } else {
                fill_each(family, columns, k * CHUNK, call.scratch, &mut stream, chunk);
            }
            call.cx.tick(cost.saturating_mul(chunk.len()))?;
        }
        call.cx.user_stream = stream;
    }
    call.cx.tick(cost.saturating_mul(len.min(MANY)))?;

    if family.draws_integers() && !out.numbers.iter().any(|&x| x > INTEGER_MAX) {
        out.kind = Kind::Integer;
    }
    if crate::vector::reduce::has_nan(&out.numbers) {
        let missing = if out.kind == Kind::Integer { NA } else { f64::NAN };
        out.numbers.iter_mut().filter(|x| x.is_nan()).for_each(|x| *x = missing);
        call.warning = Some("NAs produced");
    }
    Ok(())
}

fn fill_from_law(
    family: &dyn Family,
    parameters: &[f64],
    call: &mut Call,
    stream: &mut Stream,
    out: &mut [f64],
) {
    let (known, law) = call.remember(<(Vec<f64>, Option<Box<dyn Law>>)>::default);
    if known != parameters {
        parameters.clone_into(known);
        *law = family.law(parameters);
    }
    match law {
        Some(law) => law.fill(stream, out),
        None => out.fill(f64::NAN),
    }
}

/// Draws from `start` on, each with its own recycled parameters.
fn fill_each(
    family: &dyn Family,
    columns: &[&[f64]],
    start: usize,
    scratch: &mut Vec<f64>,
    stream: &mut Stream,
    out: &mut [f64],
) {
    scratch.clear();
    for column in columns {
        scratch.extend(
            column[start % column.len()..].iter().chain(column.iter().cycle()).take(out.len()),
        );
    }
    let mut recycled = [&[][..]; MAX_PARAMETERS];
    for (k, whole) in scratch.chunks(out.len()).enumerate() {
        recycled[k] = if columns[k].len() == 1 { columns[k] } else { whole };
    }
    family.draw_each(&recycled[..columns.len()], stream, out);
}

fn sample_indices(call: &mut Call, population: usize, out: &mut Value) -> Outcome {
    let (size, replace) = (call.count(1)?.unwrap_or(population), call.flag(2, false)?);
    let weights = call.optional(3).filter(|weights| weights.kind != Kind::Null);
    let weights = weights.map(|weights| &weights.numbers[..]);
    require(population as f64 <= INTEGER_MAX)?;
    require(indices::check(population as u64, size as u64, replace, weights).is_ok())?;
    let indices = call.make(out, Kind::Integer, size)?;
    drawing(call, |stream, tick| {
        indices::indices(population as u64, replace, weights, stream, indices, tick)
    })
}

fn sample_values(call: &mut Call, out: &mut Value) -> Outcome {
    let population = call.value(0)?;
    if population.kind != Kind::Logical && population.as_number().is_some_and(|n| n >= 1.0) {
        return sample_indices(call, call.count(0)?.ok_or(Miss::Defer)?, out);
    }
    require(
        population.frame.is_none()
            && population.dim.len() != 1
            && !matches!(population.kind, Kind::Null | Kind::Opaque),
    )?;
    sample_indices(call, population.len(), out)?;
    if population.kind.is_number() && population.is_bare() {
        out.kind = population.kind;
        out.numbers.iter_mut().for_each(|x| *x = population.numbers[*x as i64 as usize - 1]);
        return Ok(());
    }
    call.positions.clear();
    try_reserve(call.positions, out.len())?;
    call.positions.extend(out.numbers.iter().map(|&index| index as usize - 1));
    take(population, call.positions, out)
}

fn multinomial(call: &mut Call, out: &mut Value) -> Outcome {
    let (weights, (count, size)) =
        (call.numbers(2)?, call.count(0)?.zip(call.count(1)?).ok_or(Miss::Defer)?);
    require(size as f64 <= INTEGER_MAX && count > 0)?;
    let law = families::Multinomial::new(size as u64, &weights.numbers).map_err(|_| Miss::Defer)?;
    for column in call
        .make(out, Kind::Integer, count.saturating_mul(weights.len()))?
        .chunks_mut(weights.len())
    {
        law.draw(&mut call.cx.user_stream, column);
        call.cx.tick(50 * column.len())?;
    }
    out.dim.extend([weights.len(), count]);
    set_dimnames(out, &[weights.names.clone(), None]);
    Ok(())
}

fn wishart(call: &mut Call, out: &mut Value) -> Outcome {
    let (count, df, scale) =
        (call.count(0)?.ok_or(Miss::Defer)?, call.number(1)?, call.numbers(2)?);
    let order = scale.as_matrix().filter(|(rows, columns)| rows == columns).ok_or(Miss::Defer)?.0;
    require(count > 0 && order > 0 && scale.kind == Kind::Double)?;
    let law = families::Wishart::new(df, &scale.numbers, order, &mut |_| Ok(()))
        .map_err(|_| Miss::Defer)?;
    let (cells, mut scratch) =
        (call.make(out, Kind::Double, count.saturating_mul(scale.len()))?, vec![0.0; order]);
    drawing(call, |stream, tick| {
        cells
            .chunks_mut(scale.len())
            .try_for_each(|cells| law.draw(stream, &mut scratch, cells, tick))
    })?;
    out.dim.extend([order, order, count]);
    Ok(())
}

/// A matrix with one draw in each row, and a column for each element of `template`.
fn rows_of(
    call: &mut Call,
    template: &Value,
    draw: impl Fn(&mut Stream, &mut [f64]),
    out: &mut Value,
) -> Outcome {
    let (count, width) = (call.count(0)?.filter(|&n| n > 0).ok_or(Miss::Defer)?, template.len());
    let cells = call.make(out, Kind::Double, count.saturating_mul(width))?;
    call.scratch.resize(width, 0.0);
    for row in 0..count {
        draw(&mut call.cx.user_stream, call.scratch);
        cells[row..].iter_mut().step_by(count).zip(&*call.scratch).for_each(|(cell, &x)| *cell = x);
        call.cx.tick(width * (width + 20))?;
    }
    out.dim.extend([count, width]);
    set_dimnames(out, &[None, template.names.clone()]);
    Ok(())
}

fn dirichlet(call: &mut Call, out: &mut Value) -> Outcome {
    let alpha = call.numbers(1)?;
    require(alpha.dim.is_empty())?;
    let law = families::Dirichlet::new(&alpha.numbers).map_err(|_| Miss::Defer)?;
    rows_of(call, alpha, |stream, point| law.draw(stream, point), out)
}

fn multivariate(call: &mut Call, df: f64, out: &mut Value) -> Outcome {
    let (mean, sigma) = (call.numbers(1)?, call.numbers(2)?);
    require(sigma.as_matrix() == Some((mean.len(), mean.len())) && mean.len() <= 200 && df > 0.0)?;
    require(mean.dimnames.is_none() && (mean.names.is_some() || sigma.dimnames.is_none()))?;
    let law = families::MultivariateT::new(&mean.numbers, &sigma.numbers, df, &mut |_| Ok(()));
    let law = law.map_err(|_| Miss::Defer)?;
    rows_of(call, mean, |stream, point| law.draw(stream, point), out)
}

fn truncated_normal(call: &mut Call, out: &mut Value) -> Outcome {
    let count = call.count(0)?.ok_or(Miss::Defer)?;
    let defaults = [0.0, 1.0, f64::NEG_INFINITY, f64::INFINITY];
    let mut columns = [0, 1, 2, 3].map(|k| &defaults[k..=k]);
    for (k, column) in columns.iter_mut().enumerate() {
        if let Some(given) = call.optional(k + 1) {
            *column = require(!given.numbers.is_empty()).map(|()| &given.numbers[..])?;
        }
    }
    for (i, x) in call.make(out, Kind::Double, count)?.iter_mut().enumerate() {
        let [mean, sd, lower, upper] = columns.map(|column| column[i % column.len()]);
        let law = families::TruncatedNormal::new(mean, sd, lower, upper).ok_or(Miss::Defer)?;
        *x = law.draw(&mut call.cx.user_stream);
        call.cx.tick(50)?;
    }
    Ok(())
}
