//! Importance sampling (Robert and Casella 2004, "Monte Carlo Statistical Methods", section 3.3).
//!
//! To estimate μ, the expectation of h under a target density f, from a proposal density g:
//!
//! 1. Draw x₁, …, xₙ from g.
//! 2. Give each the weight wᵢ = f(xᵢ) / g(xᵢ).
//! 3. If f integrates to one, the unbiased estimate is the mean of the terms wᵢ h(xᵢ).
//! 4. If it does not, the self-normalised estimate is Σ wᵢ h(xᵢ) / Σ wᵢ, and the mean weight
//!    estimates the integral of f.
//!
//! The loop is [`super::sample`], which plain sampling shares. The unbiased estimate is an ordinary
//! mean, so it needs nothing here beyond its terms. Weights may be far outside the range of a
//! double, so they are held as logarithms, and then as multiples of a power of two.

use super::kernels::max_of;
use super::moments::{Column, Moments};
use crate::vector;
use std::f64::consts::LN_2;

/// Step 2: log w from log f and log g. Where the target is zero so is the weight, whatever g is.
#[inline(always)]
pub fn log_weight(log_f: f64, log_g: f64) -> f64 {
    if log_f == f64::NEG_INFINITY { log_f } else { log_f - log_g }
}

/// Step 3: turns columns of values h into terms w h, and fills the last column with w. All are in
/// multiples of two to the power returned. Any `centres` are first taken from their columns.
pub fn weigh_terms(columns: &mut [f64], log_w: &[f64], centres: &[f64]) -> f64 {
    let (values, w) = columns.split_at_mut(columns.len() - log_w.len());
    let exponent = scale_weights(log_w, w);
    for (j, h) in values.chunks_exact_mut(w.len()).enumerate() {
        let centre = centres.get(j).copied().unwrap_or(0.0);
        h.iter_mut().zip(&*w).for_each(|(h, w)| *h = (*h - centre) * w);
    }
    exponent
}

/// A self-normalised estimate and its standard error, in multiples of `2^exponent`.
pub struct Ratio {
    pub mu: f64,
    pub se: f64,
    pub exponent: f64,
}

/// Step 4, for column `j` of the terms' moments. By the delta method the variance of the estimate
/// is Σ w² (h - μ)² / (Σ w)².
pub fn self_normalised(moments: &Moments, j: usize) -> Ratio {
    let (wh, w) = (moments.columns[j], moments.last());
    let mu = wh.mean / w.mean;
    let squares = wh.squares - 2.0 * mu * moments.product(j, 0) + mu * mu * w.squares;
    // The subtraction cannot resolve less than the rounding of its first term.
    let se = squares.max(f64::EPSILON * wh.squares).sqrt() / (moments.count * w.mean);
    Ratio { mu, se, exponent: wh.exponent - w.exponent }
}

/// What self-normalising takes from the sum of products of columns `j` and `k` of the terms.
pub fn explained_by_weights(moments: &Moments, j: usize, k: usize) -> f64 {
    let w = moments.last();
    let [mu_j, mu_k] = [j, k].map(|column| moments.columns[column].mean / w.mean);
    mu_k * moments.product(j, 0) + mu_j * moments.product(k, 0) - mu_j * mu_k * w.squares
}

/// The effective sample size (Σ w)² / Σ w² of `n` weights (Kong 1992, "A note on importance
/// sampling using standardized weights"). Terms of either sign count by their absolute values.
pub fn effective_sample_size(w: Column, n: f64) -> f64 {
    let (mean, mean_square) = (w.magnitudes / n, w.squares / n + w.mean * w.mean);
    if mean == 0.0 { 0.0 } else { n * (mean * mean / mean_square).min(1.0) }
}

/// [`effective_sample_size`] of weights that are all at hand.
pub fn effective_size_of(log_w: &[f64]) -> f64 {
    if log_w.is_empty() {
        return 0.0;
    }
    let (mut w, mut moments) = (vec![0.0; log_w.len()], Moments::new(1, 0));
    let exponent = scale_weights(log_w, &mut w);
    moments.measure(&mut w, exponent, &[]);
    effective_sample_size(moments.last(), moments.count)
}

/// Σ w h / Σ w for each column of `values`. That of a constant is exact.
pub fn weighted_means(values: &[f64], log_w: &[f64]) -> Vec<f64> {
    let mut w = vec![0.0; log_w.len()];
    scale_weights(log_w, &mut w);
    let (total, heaviest): (f64, _) = (w.iter().sum(), heaviest(log_w));
    let mean = |h: &[f64]| {
        let base = h[heaviest];
        base + h.iter().zip(&w).map(|(h, w)| (h - base) * (w / total)).sum::<f64>()
    };
    values.chunks(w.len()).map(mean).collect()
}

/// The position of the largest weight, or zero if there are none.
pub fn heaviest(log_w: &[f64]) -> usize {
    let largest = max_of(log_w, |x| x);
    log_w.iter().position(|&x| x == largest).unwrap_or(0)
}

/// Writes the weights, none above one, in multiples of two to the power returned.
fn scale_weights(log_w: &[f64], w: &mut [f64]) -> f64 {
    let largest = max_of(log_w, |x| x).max(-f64::MAX / 2.0);
    let exponent = (largest / LN_2).ceil();
    let rest = (largest / LN_2 - exponent) * LN_2;
    w.iter_mut().zip(log_w).for_each(|(w, log_w)| *w = (log_w - largest) + rest);
    vector::exp(w);
    exponent
}
