//! Products of up to three slices, element by element, and the logarithm of a long product.

use super::{ln_ordinary, widest};

const LANES: usize = 16;

/// Adds `scale` times the product of `factors` to `out`, or stores it there if `overwrites`.
#[inline]
pub fn add_product(scale: f64, factors: &[&[f64]], overwrites: bool, out: &mut [f64]) {
    match *factors {
        [] => add_each(scale, [], overwrites, out),
        [a] => add_each(scale, [a], overwrites, out),
        [a, b] => add_each(scale, [a, b], overwrites, out),
        [a, b, c] => add_each(scale, [a, b, c], overwrites, out),
        _ => panic!("a product has at most three factors"),
    }
}

/// The sum of the `len` products of `factors`.
#[inline]
pub fn sum_of_products(factors: &[&[f64]], len: usize) -> f64 {
    match *factors {
        [] => len as f64,
        [a] => sum_each([a]),
        [a, b] => sum_each([a, b]),
        [a, b, c] => sum_each([a, b, c]),
        _ => panic!("a product has at most three factors"),
    }
}

/// `start` times the products at the `W` places from `at`.
#[inline(always)]
fn products<const N: usize, const W: usize>(
    start: f64,
    factors: &[&[f64]; N],
    at: usize,
) -> [f64; W] {
    let mut products = [start; W];
    for factor in factors {
        let part = &factor[at..at + W];
        for lane in 0..W {
            products[lane] *= part[lane];
        }
    }
    products
}

/// Where to go on after adding as many groups of `W` from `at` as there are.
#[inline(always)]
fn add_groups<const N: usize, const W: usize>(
    scale: f64,
    factors: &[&[f64]; N],
    overwrites: bool,
    mut at: usize,
    out: &mut [f64],
) -> usize {
    while at + W <= out.len() {
        let (mut terms, out) = (products::<N, W>(scale, factors, at), &mut out[at..at + W]);
        if !overwrites {
            for lane in 0..W {
                terms[lane] += out[lane];
            }
        }
        out.copy_from_slice(&terms);
        at += W;
    }
    at
}

#[inline(always)]
fn add_each<const N: usize>(scale: f64, factors: [&[f64]; N], overwrites: bool, out: &mut [f64]) {
    widest(
        #[inline(always)]
        move || {
            let factors = cut(factors, out.len());
            let at = add_groups::<N, LANES>(scale, &factors, overwrites, 0, out);
            let at = add_groups::<N, 4>(scale, &factors, overwrites, at, out);
            add_groups::<N, 1>(scale, &factors, overwrites, at, out);
        },
    )
}

/// Tells the compiler that the lengths are equal.
#[inline(always)]
fn cut<const N: usize>(mut factors: [&[f64]; N], len: usize) -> [&[f64]; N] {
    for factor in &mut factors {
        *factor = &factor[..len];
    }
    factors
}

/// Adds the groups of `W` from `at` to `sums`, and says where to go on.
#[inline(always)]
fn sum_groups<const N: usize, const W: usize>(
    factors: &[&[f64]; N],
    mut at: usize,
    sums: &mut [f64; W],
) -> usize {
    while at + W <= factors[0].len() {
        let terms = products::<N, W>(1.0, factors, at);
        for lane in 0..W {
            sums[lane] += terms[lane];
        }
        at += W;
    }
    at
}

#[inline(always)]
fn sum_each<const N: usize>(factors: [&[f64]; N]) -> f64 {
    let (four, [rest]) = widest(
        #[inline(always)]
        move || {
            let factors = cut(factors, factors[0].len());
            let (mut wide, mut four, mut rest) = ([0.0; LANES], [0.0; 4], [0.0]);
            let at = sum_groups(&factors, 0, &mut wide);
            for lane in 0..4 {
                four[lane] = (wide[lane] + wide[lane + 4]) + (wide[lane + 8] + wide[lane + 12]);
            }
            let at = sum_groups(&factors, at, &mut four);
            sum_groups(&factors, at, &mut rest);
            (four, rest)
        },
    );
    (four[0] + four[2]) + (four[1] + four[3]) + rest
}

/// The logarithm of the product of `shift + x` over `xs`, or NaN unless each is positive and normal.
pub fn log_of_product(xs: &[f64], shift: f64) -> f64 {
    /// So many numbers below two have a finite product.
    const RUN: usize = 1000;
    let log_of_run = |run: &[f64]| {
        widest(
            #[inline(always)]
            || {
                let (mut product, groups) = (WideProduct::ONE, run.chunks_exact(8));
                let (rest, mut last) = (groups.remainder(), [1.0 - shift; 8]);
                last[..rest.len()].copy_from_slice(rest);
                for group in groups {
                    product.multiply(group, shift);
                }
                product.multiply(&last, shift);
                product
            },
        )
        .ln()
    };
    xs.chunks(RUN).map(log_of_run).sum()
}

/// Eight products with their exponents kept apart, so that they do not overflow.
struct WideProduct {
    fractions: [f64; 8],
    exponents: [i64; 8],
    /// Its high bits stay clear while each factor is positive and normal.
    unusual: [u64; 8],
}

impl WideProduct {
    const ONE: Self = Self { fractions: [1.0; 8], exponents: [0; 8], unusual: [0; 8] };

    #[inline(always)]
    fn multiply(&mut self, xs: &[f64], shift: f64) {
        for (lane, x) in xs[..8].iter().enumerate() {
            let bits = (shift + x).to_bits();
            let biased = bits >> 52;
            self.fractions[lane] *= f64::from_bits(bits & ((1 << 52) - 1) | 1f64.to_bits());
            self.exponents[lane] += biased as i64 - 1023;
            self.unusual[lane] |= biased.wrapping_sub(1) | (biased + 1);
        }
    }

    fn ln(self) -> f64 {
        if self.unusual.iter().any(|bits| bits >> 11 != 0) {
            return f64::NAN;
        }
        let exponent = self.exponents.iter().sum::<i64>() as f64;
        ln_ordinary(self.fractions.iter().product()) + exponent * std::f64::consts::LN_2
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::check_property;
    use proptest::collection::vec;

    #[test]
    fn products_are_those_of_a_plain_loop() {
        check_property((vec(-2.0..2.0f64, 3..200), 0..4usize), |(numbers, count)| {
            let len = numbers.len() / 3;
            let factors: Vec<&[f64]> = numbers.chunks(len).take(count).collect();
            let product = |i: usize| factors.iter().fold(0.5, |product, xs| product * xs[i]);
            let mut out = vec![f64::NAN; len];
            add_product(0.5, &factors, true, &mut out);
            add_product(0.5, &factors, false, &mut out);
            assert!((0..len).all(|i| out[i] == 2.0 * product(i)));
            assert!((sum_of_products(&factors, len) - out.iter().sum::<f64>()).abs() < 1e-12);
        });
    }

    #[test]
    fn the_log_of_a_product_is_the_sum_of_the_logs() {
        check_property(vec(-700.0..700.0f64, 0..2500), |logs| {
            let xs: Vec<f64> = logs.iter().map(|log| log.exp()).collect();
            assert!((log_of_product(&xs, 0.0) - logs.iter().sum::<f64>()).abs() < 1e-8);
            let shifted: f64 = xs.iter().map(|x| x.ln_1p()).sum();
            assert!((log_of_product(&xs, 1.0) - shifted).abs() < 1e-7);
        });
        for unusual in [0.0, -1.0, 1e-310, f64::INFINITY, f64::NAN] {
            assert!(log_of_product(&[2.0, unusual], 0.0).is_nan());
        }
    }
}
