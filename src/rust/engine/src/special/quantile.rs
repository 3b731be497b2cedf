//! The inverses of the functions in [`super::cdf`], which return `None` on the same terms.

use super::arithmetic::{ln, round};
use super::cdf::{self, is_count, is_positive};
use super::incomplete_beta::Beta;
use super::incomplete_gamma;
use super::tails::{Level, Tail};
use std::f64::consts::LN_2;

/// With a smaller shape, a quantile magnifies the rounding of its probability too much.
const MIN_SHAPE: f64 = 0.02;

/// The end of the support, if `p` stands for zero or one.
fn end(p: f64, tail: Tail, [lowest, highest]: [f64; 2]) -> Option<f64> {
    let [zero, one] = if tail.is_log { [f64::NEG_INFINITY, 0.0] } else { [0.0, 1.0] };
    (p == zero || p == one).then_some(if (p == zero) == tail.is_lower { lowest } else { highest })
}

fn beta_with(a: f64, b: f64) -> Option<Beta> {
    Beta::new(a, b).filter(|_| a.min(b) >= MIN_SHAPE && a.max(b) <= 1e7)
}

/// R's own quantiles are rough beyond this level, so only R can give the same.
fn moderate_level(p: f64, tail: Tail) -> Option<Level> {
    Level::new(p, tail).filter(|level| level.log_p > if level.is_lower { -100.0 } else { -20.0 })
}

pub fn gamma(p: f64, shape: f64, scale: f64, tail: Tail) -> Option<f64> {
    if !((MIN_SHAPE..1e7).contains(&shape) && is_positive(scale)) {
        return None;
    }
    end(p, tail, [0.0, f64::INFINITY])
        .or_else(|| Some(scale * incomplete_gamma::quantile(shape, moderate_level(p, tail)?)?))
}

pub fn chisq(p: f64, df: f64, tail: Tail) -> Option<f64> {
    gamma(p, 0.5 * df, 2.0, tail)
}

pub fn beta(p: f64, a: f64, b: f64, tail: Tail) -> Option<f64> {
    let beta = beta_with(a, b)?;
    end(p, tail, [0.0, 1.0]).or_else(|| {
        let odds = beta.quantile_odds(moderate_level(p, tail)?)?;
        // R may warn of a quantile that rounds to one.
        (odds < 1e12).then(|| odds / (1.0 + odds))
    })
}

pub fn f(p: f64, df1: f64, df2: f64, tail: Tail) -> Option<f64> {
    // R takes more degrees of freedom as infinitely many.
    let beta = beta_with(0.5 * df1, 0.5 * df2).filter(|_| df1.max(df2) <= 4e5)?;
    end(p, tail, [0.0, f64::INFINITY]).or_else(|| {
        let odds = beta.quantile_odds(moderate_level(p, tail)?)?;
        // R's answer loses a digit for each leading zero of the odds.
        (odds > 1e-4).then(|| odds * df2 / df1)
    })
}

pub fn t(p: f64, df: f64, tail: Tail) -> Option<f64> {
    let beta = beta_with(0.5, 0.5 * df).filter(|_| df >= 1.0)?;
    if let Some(end) = end(p, tail, [f64::NEG_INFINITY, f64::INFINITY]) {
        return Some(end);
    }
    if p == 0.5 && !tail.is_log {
        return Some(0.0);
    }
    // Close to the median, R's answer has few right digits.
    let level =
        Level::new(p, tail).filter(|level| (-100.0..-LN_2 - 1e-4).contains(&level.log_p))?;
    // The level of `T^2 / df`, whose upper tail is the two tails of `T` together.
    let folded = match level.log_p + LN_2 {
        log_p if log_p <= -LN_2 => Level { is_lower: false, log_p },
        log_p if tail.is_log => Level { is_lower: true, log_p: ln(-log_p.exp_m1()) },
        _ => Level { is_lower: true, log_p: ln((1.0 - 2.0 * p).abs()) },
    };
    let z = level.normal_quantile();
    let odds = if z * z < df {
        beta.refine_odds(rough_t(z, df).powi(2) / df, folded)?
    } else {
        beta.quantile_odds(folded)?
    };
    Some((df * odds).sqrt().copysign(z))
}

/// Fisher's expansion about the normal quantile `z` (Abramowitz and Stegun 1964, 26.7.5).
fn rough_t(z: f64, df: f64) -> f64 {
    let s = z * z;
    let terms = [
        ((((79.0 * s + 776.0) * s + 1482.0) * s - 1920.0) * s - 945.0) / 92160.0,
        (((3.0 * s + 19.0) * s + 17.0) * s - 15.0) / 384.0,
        ((5.0 * s + 16.0) * s + 3.0) / 96.0,
        (s + 1.0) / 4.0,
    ];
    let inverse = 1.0 / df;
    z * (1.0 + terms.iter().fold(0.0, |rest, term| (rest + term) * inverse))
}

pub fn binom(p: f64, size: f64, prob: f64, tail: Tail) -> Option<f64> {
    if !(is_count(size) && size > 0.0 && prob > 0.0 && prob < 1.0) {
        return None;
    }
    end(p, tail, [0.0, size]).or_else(|| {
        let mean = size * prob;
        let guess = rough_count(Level::new(p, tail)?, mean, mean * (1.0 - prob), 1.0 - 2.0 * prob);
        least_count(p, tail, guess.min(size), |k| cdf::binom(k, size, prob, tail))
    })
}

pub fn pois(p: f64, lambda: f64, tail: Tail) -> Option<f64> {
    if !is_positive(lambda) {
        return None;
    }
    end(p, tail, [0.0, f64::INFINITY]).or_else(|| {
        let guess = rough_count(Level::new(p, tail)?, lambda, lambda, 1.0);
        least_count(p, tail, guess, |k| cdf::pois(k, lambda, tail))
    })
}

pub fn nbinom(p: f64, size: f64, [prob, miss]: [f64; 2], tail: Tail) -> Option<f64> {
    if !(is_positive(size) && prob > 0.0 && miss > 0.0) {
        return None;
    }
    end(p, tail, [0.0, f64::INFINITY]).or_else(|| {
        let mean = size * miss / prob;
        let guess = rough_count(Level::new(p, tail)?, mean, mean / prob, (1.0 + miss) / prob);
        least_count(p, tail, guess, |k| cdf::nbinom(k, size, [prob, miss], tail))
    })
}

/// The Cornish-Fisher expansion to its second term. `skew` is the third cumulant over the variance.
fn rough_count(level: Level, mean: f64, variance: f64, skew: f64) -> f64 {
    let z = level.normal_quantile();
    round(mean + variance.sqrt() * z + skew * (z * z - 1.0) / 6.0).max(0.0)
}

/// The least count at which `cdf` reaches `p`: by doubling steps from a guess, then by halving.
/// Where `p` is all but a value of `cdf`, R's rounding must decide.
fn least_count(p: f64, tail: Tail, guess: f64, cdf: impl Fn(f64) -> Option<f64>) -> Option<f64> {
    let is_reached = |k: f64| {
        let excess = cdf(k)? - p;
        (excess.abs() > 1e-11 * p.abs()).then_some((excess > 0.0) == tail.is_lower)
    };
    let is_above = is_reached(guess)?;
    let (mut near, mut step) = (guess, if is_above { -1.0 } else { 1.0 });
    while is_reached(near + step)? == is_above {
        (near, step) = (near + step, 2.0 * step);
    }
    let (mut below, mut above) = (near.min(near + step), near.max(near + step));
    while above - below > 1.0 {
        let middle = round(0.5 * (below + above));
        *if is_reached(middle)? { &mut above } else { &mut below } = middle;
    }
    Some(above + 0.0)
}
