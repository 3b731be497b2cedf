//! A few points that reach much further into the source's tails than a run does.
//!
//! They are no part of an estimate. They show whether the integrand takes values, too rare to have
//! been drawn, that would change it.

use super::block::Block;
use super::estimand::{Estimand, Layout};
use crate::error::Result;
use crate::host::Context;
use std::f64::consts::SQRT_2;

/// Probes go out to this normal score, which leaves a probability of 1e-12.
const FURTHEST_SCORE: f64 = 7.0;
/// In several dimensions, the normal scores of a probe are stretched by one of these factors.
const STRETCHES: [f64; 3] = [1.0, 1.6, 2.5];
/// A function may take time or memory in proportion to its argument. So a probe is left out if it
/// lies more than this many widths beyond the range of a run that is this many times as long.
const FURTHEST_MULTIPLE: f64 = 10.0;

/// Where the source can be inverted, probes `2 i` and `2 i + 1` are an antithetic pair.
pub struct Probes {
    /// Laid end to end.
    pub points: Vec<f64>,
    /// The share of the source's probability that each point stands for.
    pub probabilities: Vec<f64>,
    /// Empty if the estimand has no weights.
    pub log_weights: Vec<f64>,
    /// The integrands' and the controls' values, column by column. They may not be finite.
    pub values: Vec<f64>,
    pub layout: Layout,
}

impl Probes {
    /// Up to `2 * pairs` probes, for a run of `n` draws.
    pub fn new(estimand: &Estimand, pairs: usize, n: f64, cx: &mut Context) -> Result<Self> {
        let mut block = Block::new(estimand);
        let mut probabilities = match estimand.source.uniforms_per_point() {
            Some(width) => {
                let (scores, sizes) =
                    if width == 1 { grid(pairs) } else { stretched(pairs, width, cx) };
                let uniforms = mirrored_uniforms(&scores, width);
                block.invert(&uniforms, 2 * pairs, cx)?;
                let is_near = near_pairs(&block.points, &uniforms, pairs, n);
                let kept = || (0..pairs).filter(|&pair| is_near[pair]);
                let length = block.points.len() / pairs;
                let pair = |pair: usize| &block.points[pair * length..][..length];
                block.points = kept().flat_map(pair).copied().collect();
                kept().flat_map(|pair| [sizes[pair]; 2]).collect()
            }
            None => {
                block.draw(2 * pairs, cx)?;
                vec![1.0; 2 * pairs]
            }
        };
        let total: f64 = probabilities.iter().sum();
        probabilities.iter_mut().for_each(|size| *size /= total);
        block.weigh_leniently(cx)?;
        let is_live = |row: &usize| block.log_weights.get(*row).is_none_or(|x| x.is_finite());
        let mut layout = Layout::default();
        // The first probes are the most ordinary, and so the safest to learn the layout from.
        if let Some(row) = (0..probabilities.len()).find(is_live) {
            layout = block.layout_at(row, cx)?;
            block.evaluate_leniently(&layout, cx)?;
            block.terms.truncate(probabilities.len() * layout.names.len());
        }
        let (points, log_weights, values) = (block.points, block.log_weights, block.terms);
        Ok(Self { points, probabilities, log_weights, values, layout })
    }
}

fn upper_tail(score: f64) -> f64 {
    0.5 * libm::erfc(score / SQRT_2)
}

/// Evenly spaced normal scores, and the probability around each.
fn grid(count: usize) -> (Vec<f64>, Vec<f64>) {
    let score = |step: f64| FURTHEST_SCORE * step / count as f64;
    let cell = |i: f64| (score(i + 0.5), upper_tail(score(i)) - upper_tail(score(i + 1.0)));
    (0..count).map(|i| cell(i as f64)).unzip()
}

/// Rows of normal scores from a mixture of stretched normals, and their importance weights.
fn stretched(count: usize, width: usize, cx: &mut Context) -> (Vec<f64>, Vec<f64>) {
    let (mut scores, mut weights) = (Vec::new(), Vec::new());
    for stretch in STRETCHES.iter().cycle().take(count) {
        scores.extend((0..width).map(|_| stretch * cx.stream.normal()));
        let square: f64 = scores[scores.len() - width..].iter().map(|z| z * z).sum();
        let ratio = |s: &f64| {
            libm::exp(0.5 * square * (1.0 - 1.0 / (s * s)) - width as f64 * libm::log(*s))
        };
        weights.push(1.0 / STRETCHES.iter().map(ratio).sum::<f64>());
    }
    (scores, weights)
}

/// For each row of `scores`, its uniforms and then one minus them, without rounding.
fn mirrored_uniforms(scores: &[f64], width: usize) -> Vec<f64> {
    let uniform = |z: &f64| 1.0 - upper_tail(z.clamp(-FURTHEST_SCORE, FURTHEST_SCORE));
    let row = |row: &[f64]| -> Vec<f64> {
        row.iter().map(uniform).chain(row.iter().map(|z| 1.0 - uniform(z))).collect()
    };
    scores.chunks(width).flat_map(row).collect()
}

/// Which pairs are not too far out to evaluate: see [`FURTHEST_MULTIPLE`].
fn near_pairs(points: &[f64], uniforms: &[f64], pairs: usize, n: f64) -> Vec<bool> {
    let (length, rarest) = (points.len() / pairs, 1.0 / (FURTHEST_MULTIPLE * n));
    let dim = length / 2;
    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); dim];
    for (pair, uniforms) in points.chunks(length).zip(uniforms.chunks(uniforms.len() / pairs)) {
        if uniforms.iter().all(|&u| u >= rarest) {
            for (i, &x) in pair.iter().enumerate() {
                let (low, high) = &mut ranges[i % dim];
                (*low, *high) = (low.min(x), high.max(x));
            }
        }
    }
    let is_near = |(i, &x): (usize, &f64)| {
        let (low, high) = ranges[i % dim];
        // A count that is nearly always zero has no width.
        let margin = FURTHEST_MULTIPLE * if high > low { high - low } else { 1.0 };
        x.is_finite() && x >= low - margin && x <= high + margin
    };
    points.chunks(length).map(|pair| pair.iter().enumerate().all(is_near)).collect()
}
