//! The distribution functions that come from the incomplete gamma and beta functions.
//!
//! Each takes R's arguments. It returns `None` where it cannot promise about twelve digits of R's
//! answer, which includes every argument that R warns about.

use super::arithmetic::{floor, round};
use super::incomplete_beta::Beta;
use super::incomplete_gamma;
use super::tails::Tail;
use std::f64::consts::LN_2;

pub(super) fn is_positive(x: f64) -> bool {
    x > 0.0 && x.is_finite()
}

pub(super) fn is_count(x: f64) -> bool {
    (0.0..1e15).contains(&x) && round(x) == x
}

pub fn gamma(q: f64, shape: f64, scale: f64, tail: Tail) -> Option<f64> {
    if !((1e-10..1e9).contains(&shape) && is_positive(scale)) {
        return None;
    }
    match q / scale {
        x if x <= 0.0 || x == f64::INFINITY => Some(tail.certain(x > 0.0)),
        x @ 1e-300..1e50 => incomplete_gamma::area(shape, x)?.probability(tail),
        _ => None,
    }
}

pub fn chisq(q: f64, df: f64, tail: Tail) -> Option<f64> {
    gamma(q, 0.5 * df, 2.0, tail)
}

pub fn beta(q: f64, a: f64, b: f64, tail: Tail) -> Option<f64> {
    let beta = Beta::new(a, b)?;
    if q <= 0.0 || q >= 1.0 {
        return Some(tail.certain(q > 0.0));
    }
    beta_tail(beta.area(q, 1.0 - q)?.probability(tail)?)
}

/// R's logarithm of a beta tail that would underflow is rough, or `-Inf` with a warning.
fn beta_tail(p: f64) -> Option<f64> {
    (p > -500.0).then_some(p)
}

pub fn f(q: f64, df1: f64, df2: f64, tail: Tail) -> Option<f64> {
    let beta = Beta::new(0.5 * df1, 0.5 * df2)?;
    if q <= 0.0 || q == f64::INFINITY {
        return Some(tail.certain(q > 0.0));
    }
    beta_tail(beta.area_at_odds(q * df1 / df2)?.probability(tail)?)
}

pub fn t(q: f64, df: f64, tail: Tail) -> Option<f64> {
    let beta = Beta::new(0.5, 0.5 * df)?;
    if q.is_infinite() {
        return Some(tail.certain(q > 0.0));
    }
    if q == 0.0 {
        return Some(tail.given_lower(0.5));
    }
    // The upper tail of `T^2 / df` is the two tails of `T` together.
    let area = beta.area_at_odds(q * q / df)?;
    match (tail.is_lower == (q < 0.0), tail.is_log) {
        (true, true) => {
            Some(beta_tail(area.probability(Tail { is_lower: false, ..tail })?)? - LN_2)
        }
        (true, false) => Some(0.5 * area.probability(Tail::UPPER)?),
        (false, true) => Some((-0.5 * area.probability(Tail::UPPER)?).ln_1p()),
        (false, false) => Some(1.0 - 0.5 * area.probability(Tail::UPPER)?),
    }
}

/// The count at or below `q`. R lets `q` fall short of it by 1e-7, unless it is negative.
fn count_below(q: f64) -> Option<f64> {
    (!q.is_nan()).then(|| if q < 0.0 { -1.0 } else { floor(q + 1e-7) })
}

pub fn binom(q: f64, size: f64, prob: f64, tail: Tail) -> Option<f64> {
    if !(is_count(size) && (0.0..=1.0).contains(&prob)) {
        return None;
    }
    match count_below(q)? {
        k if k < 0.0 || k >= size => Some(tail.certain(k >= 0.0)),
        k => beta(prob, k + 1.0, size - k, tail.opposite()),
    }
}

pub fn pois(q: f64, lambda: f64, tail: Tail) -> Option<f64> {
    if !(lambda == 0.0 || is_positive(lambda)) {
        return None;
    }
    match count_below(q)? {
        k if k < 0.0 || k == f64::INFINITY => Some(tail.certain(k >= 0.0)),
        k => gamma(lambda, k + 1.0, 1.0, tail.opposite()),
    }
}

/// `prob` and `miss` are the chances of a success and of a failure.
pub fn nbinom(q: f64, size: f64, [prob, miss]: [f64; 2], tail: Tail) -> Option<f64> {
    if !(is_positive(size) && prob > 0.0 && miss > 0.0) {
        return None;
    }
    match count_below(q)? {
        k if k < 0.0 || k == f64::INFINITY => Some(tail.certain(k >= 0.0)),
        k => beta_tail(Beta::new(size, k + 1.0)?.area(prob, miss)?.probability(tail)?),
    }
}
