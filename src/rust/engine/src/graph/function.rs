//! The functions that a graph knows well enough to rewrite and differentiate.

use crate::special::{digamma, ln_gamma};
use crate::vector::{self, map::map1, map::map2};

/// The most operands that a function or a formula may have.
pub const MAX_OPERANDS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Exp,
    Log,
    Log1p,
    Sqrt,
    Reciprocal,
    Abs,
    Sign,
    LnGamma,
    Digamma,
    /// `log(1 + exp(x))`.
    Softplus,
    /// `1 / (1 + exp(-x))`.
    Logistic,
    /// `exp(-|x|)`, which is the costly part of the last two.
    Decay,
    /// [`Self::Logistic`], from `x` and its [`Self::Decay`].
    LogisticFromDecay,
    /// The larger of two.
    Max,
    /// One if the first is at least the second, and otherwise zero.
    AtLeast,
    /// `ifelse(test, yes, no)`.
    Select,
    /// Of up to [`MAX_OPERANDS`] numbers.
    LogSumExp,
}

impl Function {
    /// The value for `count` operands, which `arg` gives.
    #[inline(always)]
    pub(super) fn one(self, arg: impl Fn(usize) -> f64, count: usize) -> f64 {
        let x = arg(0);
        match self {
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Log1p => x.ln_1p(),
            Self::Sqrt => x.sqrt(),
            Self::Reciprocal => 1.0 / x,
            Self::Abs => x.abs(),
            Self::Sign => sign(x),
            Self::LnGamma => ln_gamma(x),
            Self::Digamma => digamma(x),
            Self::Softplus => max(x, 0.0) + (-x.abs()).exp().ln_1p(),
            Self::Logistic => logistic(x, (-x.abs()).exp()),
            Self::Decay => (-x.abs()).exp(),
            Self::LogisticFromDecay => logistic(x, arg(1)),
            Self::Max => max(x, arg(1)),
            Self::AtLeast => f64::from(x >= arg(1)),
            Self::Select => select(x, arg(1), arg(2)),
            Self::LogSumExp if count == 2 => {
                max(x, arg(1)) + (1.0 + (-(x - arg(1)).abs()).exp()).ln()
            }
            Self::LogSumExp => {
                let top = (1..count).map(&arg).fold(x, max);
                top + (0..count).map(|k| (arg(k) - top).exp()).sum::<f64>().ln()
            }
        }
    }

    /// Each of `args` has length one or the length of `out`, which `scratch` has too.
    pub(super) fn many(self, args: &[&[f64]], out: &mut [f64], scratch: &mut [f64]) {
        let x = args[0];
        let in_place = |kernel: fn(&mut [f64]), out: &mut [f64]| {
            map1(x, out, |x| x);
            kernel(out);
        };
        match self {
            Self::Exp => in_place(vector::exp, out),
            Self::Log => in_place(vector::ln, out),
            Self::Log1p => in_place(vector::ln_1p, out),
            Self::Sqrt => map1(x, out, f64::sqrt),
            Self::Reciprocal => map1(x, out, |x| 1.0 / x),
            Self::Abs => map1(x, out, f64::abs),
            Self::Sign => map1(x, out, sign),
            Self::Decay => {
                map1(x, out, |x| -x.abs());
                vector::exp(out);
            }
            Self::LogisticFromDecay => map2(x, args[1], out, logistic),
            Self::Max => map2(x, args[1], out, max),
            Self::AtLeast => map2(x, args[1], out, |a, b| f64::from(a >= b)),
            Self::LogSumExp => log_sum_exp(args, out, scratch),
            _ => {
                for (i, y) in out.iter_mut().enumerate() {
                    *y = self.one(|k| args[k][i.min(args[k].len() - 1)], args.len());
                }
            }
        }
    }
}

fn log_sum_exp(args: &[&[f64]], out: &mut [f64], scratch: &mut [f64]) {
    const RUN: usize = 128;
    let (mut totals, mut terms) = ([0.0; RUN], [0.0; RUN]);
    map1(args[0], out, |x| x);
    for arg in &args[1..] {
        scratch.copy_from_slice(out);
        map2(scratch, arg, out, max);
    }
    for (start, tops) in (0..).step_by(RUN).zip(out.chunks_mut(RUN)) {
        let (totals, terms) = (&mut totals[..tops.len()], &mut terms[..tops.len()]);
        totals.fill(0.0);
        for &arg in args {
            let part = if arg.len() == 1 { arg } else { &arg[start..][..tops.len()] };
            map2(part, tops, terms, |x, top| x - top);
            vector::exp(terms);
            crate::linear::add_scaled(totals, 1.0, terms);
        }
        vector::ln(totals);
        crate::linear::add_scaled(tops, 1.0, totals);
    }
}

#[inline(always)]
fn sign(x: f64) -> f64 {
    f64::from(x > 0.0) - f64::from(x < 0.0)
}

/// NaN if either is.
#[inline(always)]
fn max(a: f64, b: f64) -> f64 {
    if (b > a) | b.is_nan() { b } else { a }
}

#[inline(always)]
fn logistic(x: f64, decay: f64) -> f64 {
    (if x >= 0.0 { 1.0 } else { decay }) / (1.0 + decay)
}

#[inline(always)]
fn select(test: f64, yes: f64, no: f64) -> f64 {
    let chosen = if test != 0.0 { yes } else { no };
    if test.is_nan() { test } else { chosen }
}
