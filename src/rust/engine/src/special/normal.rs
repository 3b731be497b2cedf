//! The standard normal distribution function and its inverse, accurate in the log tails.

use super::LN_SQRT_2PI;
use statrs::function::erf::{erf_inv, erfc_inv};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, SQRT_2};

/// What rounding took from `FRAC_1_SQRT_2`.
const FRAC_1_SQRT_2_LOW: f64 = -4.833_646_656_726_457e-17;
/// Beyond this many standard deviations the asymptotic series is exact to rounding.
pub const FAR: f64 = 30.0;
/// Below this log probability the quantile is beyond [`FAR`].
const LOG_FAR_TAIL: f64 = -460.0;

/// R's `pnorm(z, 0, 1, lower_tail, log_p)`.
pub fn cdf(z: f64, lower_tail: bool, log_p: bool) -> f64 {
    if z.is_nan() {
        return z;
    }
    let z = if lower_tail { -z } else { z };
    match log_p {
        false => upper_tail(z),
        true if z > FAR => -0.5 * z * z - LN_SQRT_2PI + libm::log(mills_ratio(z)),
        true if z > 0.0 => libm::log(upper_tail(z)),
        true => libm::log1p(-upper_tail(-z)),
    }
}

/// R's `qnorm(p, 0, 1, lower_tail, log_p)`.
pub fn quantile(p: f64, lower_tail: bool, log_p: bool) -> f64 {
    if p.is_nan() {
        return p;
    }
    let z = match log_p {
        false if !(0.0..=1.0).contains(&p) => return f64::NAN,
        false => lower_quantile(p),
        true if p > 0.0 => return f64::NAN,
        true if p < LOG_FAR_TAIL => -far_quantile(p),
        true if p > -LN_2 => -lower_quantile(-libm::expm1(p)),
        true => lower_quantile(libm::exp(p)),
    };
    // Adding zero turns -0 into 0.
    (if lower_tail { z } else { -z }) + 0.0
}

fn upper_tail(z: f64) -> f64 {
    let t = z * FRAC_1_SQRT_2;
    let tail = 0.5 * libm::erfc(t);
    if !(2.0..40.0).contains(&z) {
        return tail;
    }
    // The tail magnifies the rounding of `t` by z^2, so that is taken back to first order.
    let rounding = libm::fma(z, FRAC_1_SQRT_2, -t) + z * FRAC_1_SQRT_2_LOW;
    tail - tail * (2.0 * t + 1.0 / t) * rounding
}

/// The upper tail over the density, for `z` beyond [`FAR`] (Abramowitz and Stegun 1964, 26.2.12).
pub fn mills_ratio(z: f64) -> f64 {
    let w = 1.0 / (z * z);
    [13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0].iter().fold(1.0, |rest, odd| 1.0 - odd * w * rest) / z
}

fn lower_quantile(p: f64) -> f64 {
    if p < 1e-200 {
        -far_quantile(libm::log(p))
    } else if p < 0.25 {
        -SQRT_2 * erfc_inv(2.0 * p)
    } else if p <= 0.75 {
        SQRT_2 * erf_inv(2.0 * p - 1.0)
    } else {
        SQRT_2 * erfc_inv(2.0 * (1.0 - p))
    }
}

/// The point whose upper tail has this logarithm. Each step gains a factor of z^2 in accuracy.
fn far_quantile(log_tail: f64) -> f64 {
    let mut z = SQRT_2 * (-log_tail).sqrt();
    if log_tail > -1e20 {
        for _ in 0..6 {
            z = (2.0 * (libm::log(mills_ratio(z)) - LN_SQRT_2PI - log_tail)).sqrt();
        }
    }
    z
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(found: f64, expected: f64, tolerance: f64) {
        assert!((found / expected - 1.0).abs() <= tolerance, "{found:e} is not {expected:e}");
    }

    #[test]
    fn the_cdf_agrees_with_base_r() {
        // z, pnorm(z), pnorm(z, log.p = TRUE)
        let cases = [
            (-37.3, 8.205494844930775e-305, -700.1836493302922),
            (-30.5, 1.3029379131780765e-204, -469.4627373229121),
            (-29.5, 1.4394745522291793e-191, -439.42947460915025),
            (-12.7, 2.95648536485205e-37, -84.11164725467317),
            (-5.1, 1.6982674071476014e-07, -15.588487091871468),
            (-2.1, 0.017864420562816556, -4.024944222243984),
            (-1.0, 0.15865525393145705, -1.8410216450092636),
            (0.3, 0.6179114221889527, -0.48141016158848116),
            (3.3, 0.9995165758576162, -0.0004835410295067199),
            (9.9, 1.0, -2.081375219493206e-23),
        ];
        for (z, p, log_p) in cases {
            assert_close(cdf(z, true, false), p, 2e-15);
            assert_close(cdf(-z, false, true), log_p, 2e-15);
        }
    }

    #[test]
    fn the_quantile_undoes_the_cdf() {
        for step in 0..20_000 {
            let z = 0.1 * 1.001f64.powi(step);
            assert_close(quantile(cdf(z, false, true), false, true), z, 1e-14);
            if z < 37.0 {
                assert_close(quantile(cdf(-z, true, false), true, false), -z, 1e-14);
                assert_close(quantile(cdf(z, true, true), true, true), z, 1e-14);
            }
        }
    }

    #[test]
    fn the_ends_are_those_of_base_r() {
        let infinity = f64::INFINITY;
        assert_eq!([-infinity, infinity].map(|z| cdf(z, true, false)), [0.0, 1.0]);
        assert_eq!([-infinity, infinity].map(|z| cdf(z, true, true)), [-infinity, 0.0]);
        assert_eq!([0.0, 0.5, 1.0].map(|p| quantile(p, true, false)), [-infinity, 0.0, infinity]);
        assert_eq!([-infinity, 0.0].map(|p| quantile(p, true, true)), [-infinity, infinity]);
        assert!(quantile(1.5, true, false).is_nan() && quantile(0.5, true, true).is_nan());
    }
}
