//! The Math group and its kin.

use super::elementwise::{Attributes, Binary, Returns, Unary, binary, unary};
use crate::special::ln_beta;
use crate::vector;
use statrs::function::gamma::digamma;
use std::f64::consts::{LN_2, LN_10};

// Outside their domains the gamma functions warn in several ways, which are left to R.
#[rustfmt::skip]
pub static UNARIES: &[Unary] = &[
    Unary { loose: Some(vector::exp), ..unary!("exp", Double, f64::exp, |_, y| y) },
    Unary { loose: Some(vector::ln), ..unary!("log", Double, f64::ln, |x, _| 1.0 / x) },
    Unary {
        loose: Some(vector::ln_1p),
        ..unary!("log1p", Double, f64::ln_1p, |x, _| 1.0 / (1.0 + x))
    },
    Unary {
        loose: Some(vector::trigonometry::sin),
        ..unary!(called "sin", Double, f64::sin, |x: f64, _| x.cos())
    },
    Unary {
        loose: Some(vector::trigonometry::cos),
        ..unary!(called "cos", Double, f64::cos, |x: f64, _| -x.sin())
    },
    unary!(called "expm1", Double, f64::exp_m1, |x: f64, _| x.exp()),
    unary!(called "log2", Double, f64::log2, |x, _| 1.0 / (x * LN_2)),
    unary!(called "log10", Double, f64::log10, |x, _| 1.0 / (x * LN_10)),
    unary!("sqrt", Double, f64::sqrt, |_, y| 0.5 / y),
    unary!("abs", Arithmetic, f64::abs, |x, _| sign(x)),
    unary!("sign", Rounded, sign, |_, _| 0.0),
    unary!("floor", Rounded, f64::floor, |_, _| 0.0),
    unary!("ceiling", Rounded, f64::ceil, |_, _| 0.0),
    unary!("trunc", Rounded, f64::trunc, |_, _| 0.0),
    unary!("round", Rounded, f64::round_ties_even, |_, _| 0.0),
    unary!(called "tan", Double, f64::tan, |_, y| 1.0 + y * y),
    unary!(called "asin", Double, f64::asin, |x: f64, _| 1.0 / (1.0 - x * x).sqrt()),
    unary!(called "acos", Double, f64::acos, |x: f64, _| -1.0 / (1.0 - x * x).sqrt()),
    unary!(called "atan", Double, f64::atan, |x, _| 1.0 / (1.0 + x * x)),
    unary!(called "sinh", Double, f64::sinh, |x: f64, _| x.cosh()),
    unary!(called "cosh", Double, f64::cosh, |x: f64, _| x.sinh()),
    unary!(called "tanh", Double, f64::tanh, |_, y| 1.0 - y * y),
    unary!(called "asinh", Double, libm::asinh, |x: f64, _| 1.0 / x.hypot(1.0)),
    unary!(called "acosh", Double, |x| keeping_na(x, libm::acosh), |x: f64, _| 1.0 / (x * x - 1.0).sqrt()),
    unary!(called "atanh", Double, libm::atanh, |x, _| 1.0 / (1.0 - x * x)),
    Unary {
        domain: Some(|x| x > 1e-300 && x < 171.0),
        ..unary!(called "gamma", Double, gamma, |x, y| y * digamma(x))
    },
    Unary {
        domain: Some(|x| x > -1.0 && x < 170.0),
        ..unary!(called "factorial", Double, |x| gamma(x + 1.0), |x, y| y * digamma(x + 1.0))
    },
    Unary {
        domain: Some(|x| x > 0.0),
        ..unary!(called "lgamma", Double, libm::lgamma, |x, _| digamma(x))
    },
    Unary {
        domain: Some(|x| x > -1.0),
        ..unary!(called "lfactorial", Double, |x| libm::lgamma(x + 1.0), |x, _| digamma(x + 1.0))
    },
    // Near its root at 1.46 statrs has too few correct digits.
    Unary {
        domain: Some(|x| x > 1e-4 && x < 1e300 && (x - 1.46).abs() > 0.2),
        ..unary!(called "digamma", Double, digamma)
    },
    unary!("is.na", Logical, |x: f64| x.is_nan().into()),
    unary!("is.finite", Logical, |x: f64| x.is_finite().into()),
    unary!("is.infinite", Logical, |x: f64| x.is_infinite().into()),
];

const fn function(formals: &'static str, operator: Binary) -> Binary {
    Binary { formals, attributes: Attributes::Longest, ..operator }
}

pub static BINARIES: &[Binary] = &[
    function(
        "y x",
        binary!(called "atan2", Double, f64::atan2, |a, b, _| b / (a * a + b * b), |a: f64, b, _| {
            -a / (a * a + b * b)
        }),
    ),
    Binary {
        domain: Some(are_shapes),
        ..function(
            "a b",
            binary!(called "lbeta", Double, ln_beta, |a, b, _| digamma(a) - digamma(a + b), |a, b, _| {
                digamma(b) - digamma(a + b)
            }),
        )
    },
    Binary {
        domain: Some(|a, b| are_shapes(a, b) && a + b < 171.0),
        ..function("a b", binary!(called "beta", Double, |a, b| gamma(a) / gamma(a + b) * gamma(b)))
    },
    Binary {
        domain: Some(|n, k| is_selection(n, k) && (k.min(n - k) < 30.0 || n > 60.0)),
        ..function("n k", binary!(called "choose", Double, choose))
    },
    Binary {
        domain: Some(is_selection),
        ..function("n k", binary!(called "lchoose", Double, ln_choose))
    },
    // The two-argument forms of `log()` and `round()`, which the compiler finds by these names.
    Binary {
        domain: Some(|x, base| x > 0.0 && base > 0.0),
        ..function(
            "x base",
            binary!(
                called "log/2",
                Double,
                log_base,
                |x, b: f64, _| 1.0 / (x * b.ln()),
                |_, b: f64, y: f64| { -y / (b * b.ln()) }
            ),
        )
    },
    Binary {
        domain: Some(rounds_cleanly),
        ..function(
            "x digits",
            binary!(called "round/2", Rounded, round_to, |_, _, _| 0.0, |_, _, _| 0.0),
        )
    },
];

fn keeping_na(x: f64, f: fn(f64) -> f64) -> f64 {
    if x.is_nan() { x } else { f(x) }
}

fn sign(x: f64) -> f64 {
    if x.is_nan() { x } else { f64::from(x > 0.0) - f64::from(x < 0.0) }
}

/// Factorials come out as whole numbers.
fn gamma(x: f64) -> f64 {
    if x.fract() == 0.0 && x <= 50.0 {
        (2..x as u32).map(f64::from).product()
    } else {
        libm::tgamma(x)
    }
}

fn are_shapes(a: f64, b: f64) -> bool {
    [a, b].iter().all(|shape| (1e-100..1e100).contains(shape))
}

fn is_selection(n: f64, k: f64) -> bool {
    n.fract() == 0.0 && k.fract() == 0.0 && 0.0 <= k && k <= n && n < 1e15
}

fn choose(n: f64, k: f64) -> f64 {
    let k = k.min(n - k);
    if k >= 30.0 {
        return ln_choose(n, k).exp().round();
    }
    (1..=k as u32).map(f64::from).fold(1.0, |product, j| product * ((n - j + 1.0) / j)).round()
}

fn ln_choose(n: f64, k: f64) -> f64 {
    match k.min(n - k) {
        0.0 => 0.0,
        1.0 => n.ln(),
        _ => -(n + 1.0).ln() - ln_beta(n - k + 1.0, k + 1.0),
    }
}

fn log_base(x: f64, base: f64) -> f64 {
    match base {
        2.0 => x.log2(),
        10.0 => x.log10(),
        _ => x.ln() / base.ln(),
    }
}

fn round_to(x: f64, digits: f64) -> f64 {
    let scale = 10f64.powi(digits as i32);
    (x * scale).round_ties_even() / scale
}

/// Near a tie R weighs both candidates, by a rule that has changed between versions.
fn rounds_cleanly(x: f64, digits: f64) -> bool {
    let scaled = (x * 10f64.powi(digits as i32)).abs();
    let is_clear = digits == 0.0 || scaled < 1e9 && (scaled.fract() - 0.5).abs() > 1e-6;
    (0.0..=15.0).contains(&digits) && digits.fract() == 0.0 && is_clear
}
