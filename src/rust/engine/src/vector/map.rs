//! Applies a formula along slices. Each argument has length one or the length of `out`.

use super::widest;

#[inline(always)]
pub fn map1(xs: &[f64], out: &mut [f64], f: impl Fn(f64) -> f64) {
    match *xs {
        [x] => out.fill(f(x)),
        _ => widest(
            #[inline(always)]
            || out.iter_mut().zip(xs).for_each(|(y, &x)| *y = f(x)),
        ),
    }
}

#[inline(always)]
pub fn map2(first: &[f64], second: &[f64], out: &mut [f64], f: impl Fn(f64, f64) -> f64) {
    match (first, second) {
        (&[a], _) => map1(second, out, |b| f(a, b)),
        (_, &[b]) => map1(first, out, |a| f(a, b)),
        _ => widest(
            #[inline(always)]
            || out.iter_mut().zip(first).zip(second).for_each(|((y, &a), &b)| *y = f(a, b)),
        ),
    }
}

/// The third argument is as long as `out`.
#[inline(always)]
pub fn map3(args: &[&[f64]], out: &mut [f64], f: impl Fn(f64, f64, f64) -> f64) {
    let rest = out.iter_mut().zip(args[2]);
    match (args[0], args[1]) {
        (&[a], second) if second.len() != 1 => {
            rest.zip(second).for_each(|((y, &c), &b)| *y = f(a, b, c));
        }
        (&[a], &[b]) => rest.for_each(|(y, &c)| *y = f(a, b, c)),
        (first, &[b]) => rest.zip(first).for_each(|((y, &c), &a)| *y = f(a, b, c)),
        (first, second) => {
            rest.zip(first).zip(second).for_each(|(((y, &c), &a), &b)| *y = f(a, b, c));
        }
    }
}

#[inline(always)]
pub fn in_place(xs: &mut [f64], f: impl Fn(f64) -> f64) {
    widest(
        #[inline(always)]
        || xs.iter_mut().for_each(|x| *x = f(*x)),
    );
}

/// As [`map1`] and its kin, for formulas that call a library. Those cannot vectorise, so they share
/// one loop.
pub mod called {
    #[inline(always)]
    fn each(out: &mut [f64], f: impl Fn(usize) -> f64) {
        out.iter_mut().enumerate().for_each(|(i, y)| *y = f(i));
    }

    #[inline(always)]
    fn at(xs: &[f64], i: usize) -> f64 {
        xs[i.min(xs.len() - 1)]
    }

    #[inline(never)]
    pub fn map1(xs: &[f64], out: &mut [f64], f: fn(f64) -> f64) {
        match *xs {
            [x] => out.fill(f(x)),
            _ => each(out, |i| f(xs[i])),
        }
    }

    #[inline(never)]
    pub fn map2(first: &[f64], second: &[f64], out: &mut [f64], f: fn(f64, f64) -> f64) {
        match (first, second) {
            (&[a], &[b]) => out.fill(f(a, b)),
            _ => each(out, |i| f(at(first, i), at(second, i))),
        }
    }

    #[inline(never)]
    pub fn map3(args: &[&[f64]], out: &mut [f64], f: fn(f64, f64, f64) -> f64) {
        each(out, |i| f(at(args[0], i), at(args[1], i), args[2][i]));
    }
}
