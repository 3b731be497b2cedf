//! R-hat and the effective sample size of chains that have been cut in two.

use super::autocovariance::Autocovariance;
use super::mean_and_variance;
use crate::error::Result;
use crate::host::Context;
use crate::value::NA;

/// Half-chains of equal length, each centred on its own mean.
pub struct Halves {
    centred: Vec<f64>,
    length: usize,
    /// The mean of the variances of the half-chains.
    within: f64,
    /// The variance of their means.
    between: f64,
}

impl Halves {
    pub fn new(mut values: Vec<f64>, length: usize) -> Self {
        if length < 2 {
            return Self { centred: values, length, within: 0.0, between: 0.0 };
        }
        let (mut means, mut within) = (Vec::new(), 0.0);
        for half in values.chunks_exact_mut(length) {
            let (mean, variance) = mean_and_variance(half, 1.0);
            half.iter_mut().for_each(|x| *x -= mean);
            means.push(mean);
            within += variance;
        }
        let between = mean_and_variance(&means, 1.0).1;
        Self { centred: values, length, within: within / means.len() as f64, between }
    }

    /// The estimate of the target's variance that is too large until the chains agree.
    fn pooled_variance(&self) -> f64 {
        self.within * (1.0 - 1.0 / self.length as f64) + self.between
    }

    pub fn rhat(&self) -> f64 {
        let pooled = self.pooled_variance();
        if pooled > 0.0 { (pooled / self.within).sqrt() } else { NA }
    }

    /// Sums autocorrelations in pairs while they stay positive, making them decrease (Geyer 1992,
    /// "Practical Markov chain Monte Carlo").
    pub fn ess(&self, cx: &mut Context) -> Result<f64> {
        let pooled = self.pooled_variance();
        if self.length < 3 || pooled <= 0.0 {
            return Ok(NA);
        }
        let mut autocovariance = Autocovariance::new(&self.centred, self.length);
        let mut correlation = |lag| -> Result<f64> {
            let correlation = 1.0 - (self.within - autocovariance.at(lag, cx)?) / pooled;
            if lag == 16 && correlation > 0.6 {
                autocovariance.expect_many_lags(cx)?;
            }
            Ok(correlation)
        };
        let (mut lag, mut even, mut pair) = (0, 1.0, 1.0 + correlation(1)?);
        let (mut sum, mut smallest_pair) = (0.0, f64::INFINITY);
        while lag + 5 < self.length && pair > 0.0 {
            smallest_pair = smallest_pair.min(pair);
            sum += smallest_pair;
            lag += 2;
            even = correlation(lag)?;
            pair = even + correlation(lag + 1)?;
        }
        // The last even lag steadies the estimate for antithetic chains.
        let last = if pair >= 0.0 { even } else { even.max(0.0) };
        // With no pair to go on, count half of the draws, as the posterior package does.
        let time = if lag == 0 { 2.0 } else { 2.0 * sum - 1.0 + last };
        let count = self.centred.len() as f64;
        Ok(count / time.max(1.0 / libm::log10(count)))
    }
}
