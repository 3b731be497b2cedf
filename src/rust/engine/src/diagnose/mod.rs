//! Convergence diagnostics for Markov chains: rank-normalised split R-hat, effective sample sizes
//! and Monte Carlo standard errors (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021,
//! "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
//! MCMC").

mod autocovariance;
mod ess;
mod ranks;
#[cfg(test)]
mod tests;

use crate::error::{Result, try_reserve};
use crate::host::Context;
use crate::value::NA;
use ess::Halves;
use ranks::{Ranking, select_quantiles};

/// The quantiles whose smaller effective sample size is the tail's.
const TAILS: [f64; 2] = [0.05, 0.95];

/// Which diagnostics to compute. The others come back as `NA`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wanted {
    pub rhat: bool,
    pub ess_bulk: bool,
    pub ess_tail: bool,
    /// The effective sample size of the mean, and its standard error.
    pub ess_mean: bool,
}

/// What is known of one variable. Whatever is undefined is `NA`.
#[derive(Clone, Debug)]
pub struct Diagnostics {
    pub mean: f64,
    pub sd: f64,
    pub mcse: f64,
    pub rhat: f64,
    pub ess_bulk: f64,
    pub ess_tail: f64,
    pub ess_mean: f64,
    pub quantiles: Vec<f64>,
}

/// Diagnoses one variable from `chains` chains of equal length, laid end to end.
pub fn diagnose(
    draws: &[f64],
    chains: usize,
    wanted: Wanted,
    probabilities: &[f64],
    cx: &mut Context,
) -> Result<Diagnostics> {
    let quantiles = vec![NA; probabilities.len()];
    let [mean, sd, mcse, rhat, ess_bulk, ess_tail, ess_mean] = [NA; 7];
    let mut found = Diagnostics { mean, sd, mcse, rhat, ess_bulk, ess_tail, ess_mean, quantiles };
    if draws.is_empty() || draws.iter().any(|x| x.is_nan()) {
        return Ok(found);
    }
    let layout = Layout { chains, iterations: draws.len() / chains };
    let is_finite = draws.iter().all(|x| x.is_finite());
    let unit = unit_of(draws);
    let (mean, variance) = mean_and_variance(draws, 1.0 / unit);
    (found.mean, found.sd) = (mean * unit, or_na(variance.sqrt() * unit));
    if wanted.ess_mean && is_finite {
        found.ess_mean = layout.halves(draws, |x| x / unit)?.ess(cx)?;
        found.mcse = or_na(found.sd / found.ess_mean.sqrt());
    }
    let needs_scores = wanted.rhat || wanted.ess_bulk;
    let needs_sort = needs_scores || !probabilities.is_empty();
    let ranking = needs_sort.then(|| Ranking::new(draws, cx)).transpose()?;
    if let Some(ranking) = &ranking {
        found.quantiles = probabilities.iter().map(|&p| ranking.quantile(p)).collect();
    }
    if wanted.ess_tail && is_finite {
        let cuts = match &ranking {
            Some(ranking) => TAILS.map(|p| ranking.quantile(p)),
            None => select_quantiles(draws, TAILS)?,
        };
        let [lower, upper] = cuts.map(|cut| layout.halves(draws, |x| f64::from(x <= cut))?.ess(cx));
        found.ess_tail = both(lower?, upper?, f64::min);
    }
    if let Some(ranking) = ranking.filter(|_| needs_scores) {
        let median = ranking.median();
        let mut scorer = ranking.into_scorer(layout);
        let bulk = scorer.scores(cx)?;
        if wanted.rhat {
            let folded = scorer.scores_of_distances(median, cx)?;
            found.rhat = both(bulk.rhat(), folded.rhat(), f64::max);
        }
        if wanted.ess_bulk {
            found.ess_bulk = bulk.ess(cx)?;
        }
    }
    Ok(found)
}

/// How the draws of a variable divide into chains.
#[derive(Clone, Copy)]
struct Layout {
    chains: usize,
    iterations: usize,
}

impl Layout {
    fn half(self) -> usize {
        self.iterations / 2
    }

    /// `f` of each draw, with every chain cut in two. An odd chain loses its middle draw.
    fn halves(self, draws: &[f64], f: impl Fn(f64) -> f64) -> Result<Halves> {
        let mut values = Vec::new();
        try_reserve(&mut values, 2 * self.half() * self.chains)?;
        for chain in draws.chunks_exact(self.iterations) {
            values.extend(chain[..self.half()].iter().map(|&x| f(x)));
            values.extend(chain[self.iterations - self.half()..].iter().map(|&x| f(x)));
        }
        Ok(Halves::new(values, self.half()))
    }

    /// Where the draw at `index` goes among the halves.
    fn place(self, index: usize) -> Option<usize> {
        let (chain, iteration) = (index / self.iterations, index % self.iterations);
        (iteration != self.half()).then(|| index - chain - usize::from(iteration > self.half()))
    }
}

/// A power of two near the largest draw. Dividing by it is exact, and keeps squares in range.
fn unit_of(draws: &[f64]) -> f64 {
    let largest = draws.iter().fold(0.0, |largest, x| x.abs().max(largest));
    if largest.is_normal() { libm::scalbn(1.0, libm::ilogb(largest)) } else { 1.0 }
}

/// The mean and sample variance of `values * factor`. Measuring from the first value makes the
/// variance of a constant exactly zero.
fn mean_and_variance(values: &[f64], factor: f64) -> (f64, f64) {
    let count = values.len() as f64;
    let origin = if values[0].is_finite() { values[0] * factor } else { 0.0 };
    let shift = sum_of(values, |x| x * factor - origin) / count;
    let squares = sum_of(values, |x| (x * factor - origin - shift).powi(2));
    (origin + shift, squares / (count - 1.0))
}

#[inline]
fn sum_of(values: &[f64], f: impl Fn(f64) -> f64) -> f64 {
    let mut sums = [0.0; 8];
    let blocks = values.chunks_exact(8);
    let rest: f64 = blocks.remainder().iter().map(|&x| f(x)).sum();
    for block in blocks {
        sums.iter_mut().zip(block).for_each(|(sum, &x)| *sum += f(x));
    }
    sums.iter().sum::<f64>() + rest
}

fn or_na(x: f64) -> f64 {
    if x.is_nan() { NA } else { x }
}

fn both(a: f64, b: f64, choose: fn(f64, f64) -> f64) -> f64 {
    if a.is_nan() || b.is_nan() { NA } else { choose(a, b) }
}
