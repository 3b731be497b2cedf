//! Each family's `p*()` and `q*()`, on R's parameters.

use crate::special::Standard::{self, Cauchy, Exponential, Logistic, Normal, Uniform};
use crate::special::{Tail, cdf, quantile};
use crate::statistics::rank_sums::{rank_sum_cdf, signed_rank_cdf};

/// Takes the first argument and the parameters. `None` or NaN leaves the call to R.
pub type TailFunction = fn(f64, &[f64], Tail) -> Option<f64>;

/// A family's two functions, from the modules of that name.
macro_rules! special {
    ($name:ident, |$a:ident| $($parameter:expr),*) => {
        [|q, $a, tail| cdf::$name(q, $($parameter,)* tail), |p, $a, tail| quantile::$name(p, $($parameter,)* tail)]
    };
}

/// A family that shifts and scales a standard form.
macro_rules! shifted {
    ($standard:ident, |$a:ident| $location:expr, $scale:expr) => {
        [
            |q, $a, tail| shifted_cdf($standard, q, $location, $scale, tail),
            |p, $a, tail| shifted_quantile($standard, p, $location, $scale, tail),
        ]
    };
}

/// The distribution function and the quantile function, unless only R has them.
pub fn find(family: &str, parameters: &[&str]) -> Option<[TailFunction; 2]> {
    Some(match family {
        _ if parameters.contains(&"ncp") => return None,
        "norm" => shifted!(Normal, |a| a[0], a[1]),
        "logis" => shifted!(Logistic, |a| a[0], a[1]),
        "cauchy" => shifted!(Cauchy, |a| a[0], a[1]),
        "exp" => shifted!(Exponential, |a| 0.0, 1.0 / a[0]),
        "unif" => shifted!(Uniform, |a| a[0], a[1] - a[0]),
        "lnorm" => [
            |q, a, tail| shifted_cdf(Normal, not_below_zero(q).ln(), a[0], a[1], tail),
            |p, a, tail| shifted_quantile(Normal, p, a[0], a[1], tail).map(f64::exp),
        ],
        "weibull" => [
            |q, a, tail| {
                let power = (not_below_zero(q) / positive(a[1])?).powf(positive(a[0])?);
                shifted_cdf(Exponential, power, 0.0, 1.0, tail)
            },
            |p, a, tail| {
                let power = shifted_quantile(Exponential, p, 0.0, 1.0, tail)?;
                Some(positive(a[1])? * power.powf(1.0 / positive(a[0])?))
            },
        ],
        "t" => special!(t, |a| a[0]),
        "chisq" => special!(chisq, |a| a[0]),
        "f" => special!(f, |a| a[0], a[1]),
        "beta" => special!(beta, |a| a[0], a[1]),
        "gamma" => special!(gamma, |a| a[0], a[1]),
        "binom" => special!(binom, |a| a[0], a[1]),
        "pois" => special!(pois, |a| a[0]),
        "geom" => special!(nbinom, |a| 1.0, [a[0], 1.0 - a[0]]),
        "nbinom" if parameters.contains(&"mu") => {
            special!(nbinom, |a| a[0], [a[0] / (a[0] + a[1]), a[1] / (a[0] + a[1])])
        }
        "nbinom" => special!(nbinom, |a| a[0], [a[1], 1.0 - a[1]]),
        "wilcox" => [|q, a, tail| rank_sum_cdf(q, a[0], a[1], tail), |_, _, _| None],
        "signrank" => [|q, a, tail| signed_rank_cdf(q, a[0], tail), |_, _, _| None],
        _ => return None,
    })
}

fn positive(x: f64) -> Option<f64> {
    (x > 0.0 && x.is_finite()).then_some(x)
}

/// Unlike `max`, it keeps a NaN.
fn not_below_zero(x: f64) -> f64 {
    if x < 0.0 { 0.0 } else { x }
}

#[inline(always)]
fn shifted_cdf(standard: Standard, q: f64, location: f64, scale: f64, tail: Tail) -> Option<f64> {
    let z = (q - location) / positive(scale)?;
    (location.is_finite() && !q.is_nan()).then(|| standard.cdf(z, tail))
}

#[inline(always)]
fn shifted_quantile(
    standard: Standard,
    p: f64,
    location: f64,
    scale: f64,
    tail: Tail,
) -> Option<f64> {
    let is_probability = if tail.is_log { p <= 0.0 } else { (0.0..=1.0).contains(&p) };
    let scale = positive(scale).filter(|_| is_probability && location.is_finite())?;
    Some(location + scale * standard.quantile(p, tail))
}
