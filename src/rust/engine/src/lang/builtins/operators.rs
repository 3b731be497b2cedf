//! Arithmetic, comparison and logic.

use super::elementwise::{Attributes, Binary, Returns, Unary, binary, unary};
use crate::value::{NA, is_na};
use crate::vector::map::{called, map1};
use std::sync::atomic::{AtomicBool, Ordering};

pub static UNARIES: &[&Unary] = &[&NOT];

pub static BINARIES: &[&Binary] = &[
    &ADD,
    &SUBTRACT,
    &MULTIPLY,
    &DIVIDE,
    &POWER,
    &MODULO,
    &QUOTIENT,
    &LESS,
    &LESS_OR_EQUAL,
    &GREATER,
    &GREATER_OR_EQUAL,
    &EQUAL,
    &UNEQUAL,
    &AND,
    &OR,
    &XOR,
    &PMIN,
    &PMAX,
];

pub static NEGATE: Unary = unary!("-", Arithmetic, |x| -x, |_, _| -1.0);
pub static PLUS: Unary = unary!("+", Arithmetic, |x| x, |_, _| 1.0);
pub static NOT: Unary = unary!("!", Logical, |x| compared(x == 0.0, x, x));

pub static ADD: Binary = binary!("+", Arithmetic, |a, b| a + b, |_, _, _| 1.0, |_, _, _| 1.0);
pub static SUBTRACT: Binary = binary!("-", Arithmetic, |a, b| a - b, |_, _, _| 1.0, |_, _, _| -1.0);
pub static MULTIPLY: Binary = binary!("*", Arithmetic, |a, b| a * b, |_, b, _| b, |a, _, _| a);
pub static DIVIDE: Binary = binary!("/", Double, |a, b| a / b, |_, b, _| 1.0 / b, |_, b, y| -y / b);

pub static POWER: Binary = Binary {
    many: |args, out| match args[1] {
        [2.0] => map1(args[0], out, |x| x * x),
        exponents => called::map2(args[0], exponents, out, power),
    },
    ..binary!(
        "^",
        Double,
        power,
        |a, b, _| if b == 2.0 {
            2.0 * a
        } else if b == 0.0 {
            0.0
        } else {
            b * a.powf(b - 1.0)
        },
        |a: f64, _, y| if y == 0.0 { 0.0 } else { y * a.ln() }
    )
};

pub static MODULO: Binary = Binary {
    domain: Some(divides_cleanly),
    ..binary!("%%", Arithmetic, modulo, |_, _, _| 1.0, |a: f64, b: f64, _| -(a / b).floor())
};

pub static QUOTIENT: Binary = Binary {
    domain: Some(divides_cleanly),
    ..binary!("%/%", Arithmetic, |a: f64, b| (a / b).floor() + 0.0, |_, _, _| 0.0, |_, _, _| 0.0)
};

pub static LESS: Binary = binary!("<", Logical, |a, b| compared(a < b, a, b));
pub static LESS_OR_EQUAL: Binary = binary!("<=", Logical, |a, b| compared(a <= b, a, b));
pub static GREATER: Binary = binary!(">", Logical, |a, b| compared(a > b, a, b));
pub static GREATER_OR_EQUAL: Binary = binary!(">=", Logical, |a, b| compared(a >= b, a, b));
pub static EQUAL: Binary = binary!("==", Logical, |a, b| compared(a == b, a, b));
pub static UNEQUAL: Binary = binary!("!=", Logical, |a, b| compared(a != b, a, b));

pub static AND: Binary =
    binary!("&", Logical, |a, b| if (a == 0.0) | (b == 0.0) { 0.0 } else { compared(true, a, b) });

pub static OR: Binary = binary!("|", Logical, |a: f64, b: f64| {
    if (a.abs() > 0.0) | (b.abs() > 0.0) { 1.0 } else { compared(false, a, b) }
});

static XOR: Binary = Binary {
    formals: "x y",
    ..binary!("xor", Logical, |a, b| compared((a == 0.0) != (b == 0.0), a, b))
};

/// `min()` of two numbers.
pub static MIN: Binary = binary!("min", Arithmetic, smaller, share_of_first, share_of_second);
/// `max()` of two numbers.
pub static MAX: Binary = binary!("max", Arithmetic, larger, share_of_first, share_of_second);

static PMIN: Binary = Binary {
    attributes: Attributes::First,
    ..binary!(
        "pmin",
        Arithmetic,
        |a: f64, b: f64| if b < a || b.is_nan() { b } else { a },
        share_of_first,
        share_of_second
    )
};

static PMAX: Binary = Binary {
    attributes: Attributes::First,
    ..binary!(
        "pmax",
        Arithmetic,
        |a: f64, b: f64| if b > a || b.is_nan() { b } else { a },
        share_of_first,
        share_of_second
    )
};

#[inline(always)]
fn compared(truth: bool, a: f64, b: f64) -> f64 {
    if a.is_nan() | b.is_nan() {
        NA
    } else if truth {
        1.0
    } else {
        0.0
    }
}

/// `NA` outranks NaN, which outranks any number.
#[inline]
pub fn smaller(a: f64, b: f64) -> f64 {
    if b < a || b.is_nan() && !is_na(a) { b } else { a }
}

#[inline]
pub fn larger(a: f64, b: f64) -> f64 {
    if b > a || b.is_nan() && !is_na(a) { b } else { a }
}

fn share_of_first(a: f64, _: f64, chosen: f64) -> f64 {
    f64::from(a == chosen)
}

fn share_of_second(a: f64, _: f64, chosen: f64) -> f64 {
    f64::from(a != chosen)
}

static MULTIPLIES_POWERS: AtomicBool = AtomicBool::new(false);

/// Says whether the running R takes the third and fourth powers of small numbers as products, as R
/// 4.6 does. Their last bit can differ from `pow`'s.
pub fn set_multiplied_powers(multiplies: bool) {
    MULTIPLIES_POWERS.store(multiplies, Ordering::Relaxed);
}

/// R's `^`, which parts from C's `pow` at zero and at infinities.
fn power(a: f64, b: f64) -> f64 {
    if b == 2.0 {
        a * a
    } else if a == 1.0 || b == 0.0 {
        1.0
    } else if a == 0.0 {
        0f64.powf(b)
    } else if (b == 3.0 || b == 4.0) && a.abs() <= 11.0 && MULTIPLIES_POWERS.load(Ordering::Relaxed)
    {
        a * a * a * if b == 4.0 { a } else { 1.0 }
    } else if a < 0.0 && (b.is_infinite() || a.is_infinite() && b.fract().abs() > 0.0) {
        f64::NAN
    } else if a == f64::NEG_INFINITY && b < 0.0 {
        0.0
    } else {
        a.powf(b)
    }
}

fn modulo(a: f64, b: f64) -> f64 {
    a - (a / b).floor() * b
}

/// Whether the quotient's floor is beyond doubt, and the remainder loses few digits. Versions of
/// R differ in the other cases.
fn divides_cleanly(a: f64, b: f64) -> bool {
    let is_whole = |x: f64| x.abs() < 4e15 && x as i64 as f64 == x;
    if is_whole(a) && is_whole(b) {
        return b != 0.0;
    }
    let quotient = a / b;
    let is_exact = b.to_bits() << 12 == 0 && b.is_normal() && quotient.abs() < 4e15;
    let margin = (quotient - quotient.round()).abs();
    is_exact && (a >= 0.0) == (b > 0.0) || margin > 1e-3 * quotient.abs().max(1e-6)
}
