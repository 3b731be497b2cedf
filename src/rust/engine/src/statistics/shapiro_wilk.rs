//! The Shapiro-Wilk test (Royston 1995, "Remark AS R94: a remark on algorithm AS 181").

use super::cache::{Key, table};
use crate::special::normal;
use crate::vector::reduce::Sum;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_3, PI};

/// The statistic W and its p-value, for a sorted sample.
pub fn test(sorted: &[f64]) -> Option<[f64; 2]> {
    let n = sorted.len();
    if !((3..=5000).contains(&n) && (1e-9..1e100).contains(&(sorted[n - 1] - sorted[0]))) {
        return None;
    }
    let weights = table(Key::ShapiroWilk(n), || weights(n));
    let mean = Sum::of(sorted).over(n as f64);
    let squares = Sum::of_mapped(sorted, |x| (x - mean) * (x - mean)).total();
    let spans = sorted.iter().zip(sorted.iter().rev()).map(|(low, high)| high - low);
    let slope: f64 = weights.iter().zip(spans).map(|(weight, span)| weight * span).sum();
    let w = slope * slope / squares;
    // Otherwise `1 - w` is mostly rounding, ours or R's.
    let is_clear = w < 1.0 - 1e-6 && mean * mean * (n as f64) < 1e8 * squares;
    is_clear.then(|| [w, p_value(w, n as f64)])
}

/// Coefficients are in rising powers.
fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |rest, coefficient| rest * x + coefficient)
}

/// The weights of the upper half of the sample, from the largest value inwards.
fn weights(n: usize) -> Vec<f64> {
    const CORRECTIONS: [[f64; 6]; 2] = [
        [0.0, 0.221157, -0.147981, -2.07119, 4.434685, -2.706056],
        [0.0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
    ];
    if n == 3 {
        return vec![FRAC_1_SQRT_2];
    }
    let score = |i| normal::quantile((i as f64 - 0.375) / (n as f64 + 0.25), false, false);
    let squares = |half: &[f64]| 2.0 * half.iter().map(|m| m * m).sum::<f64>();
    let mut weights: Vec<f64> = (1..=n / 2).map(score).collect();
    let norm = squares(&weights).sqrt();
    let (outer, inner) = weights.split_at_mut(if n > 5 { 2 } else { 1 });
    for (weight, correction) in outer.iter_mut().zip(&CORRECTIONS) {
        *weight = *weight / norm + polynomial(correction, 1.0 / (n as f64).sqrt());
    }
    let scale = ((1.0 - squares(outer)) / squares(inner)).sqrt();
    inner.iter_mut().for_each(|weight| *weight *= scale);
    weights
}

/// Exact for three values. For more, a transformation of `1 - w` is close to normal.
fn p_value(w: f64, n: f64) -> f64 {
    if n == 3.0 {
        return (6.0 / PI * (w.sqrt().asin() - FRAC_PI_3)).max(0.0);
    }
    let (y, mean, log_sd) = if n <= 11.0 {
        (
            -(polynomial(&[-2.273, 0.459], n) - (1.0 - w).ln()).ln(),
            polynomial(&[0.544, -0.39978, 0.025054, -6.714e-4], n),
            polynomial(&[1.3822, -0.77857, 0.062767, -0.0020322], n),
        )
    } else {
        (
            (1.0 - w).ln(),
            polynomial(&[-1.5861, -0.31082, -0.083751, 0.0038915], n.ln()),
            polynomial(&[-0.4803, -0.082676, 0.0030302], n.ln()),
        )
    };
    normal::cdf((y - mean) / log_sd.exp(), false, false)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_base_r() {
        // n, and the statistic and p-value of shapiro.test((1:n)^2)
        let cases = [
            (3, 9.79591836734694e-01, 7.26226309942056e-01),
            (4, 9.62124037597500e-01, 7.92268587832208e-01),
            (5, 9.49824534655559e-01, 7.35934780884900e-01),
            (6, 9.40924028962691e-01, 6.66653038195730e-01),
            (11, 9.18632044759252e-01, 3.07410847493232e-01),
            (12, 9.16292441474285e-01, 2.56673467661626e-01),
            (50, 8.98124799661810e-01, 4.16885151894594e-04),
            (999, 8.95245437275726e-01, 1.60781618088037e-25),
        ];
        for (n, w, p) in cases {
            let found = test(&(1..=n).map(|i| f64::from(i * i)).collect::<Vec<_>>()).unwrap();
            assert!((found[0] / w - 1.0).abs() < 1e-12 && (found[1] / p - 1.0).abs() < 1e-10);
        }
    }

    #[test]
    fn samples_that_r_refuses_are_declined() {
        for sample in [&[][..], &[1.0, 2.0], &[1.0; 5], &[1.0, 2.0, f64::INFINITY]] {
            assert_eq!(test(sample), None);
        }
    }
}
