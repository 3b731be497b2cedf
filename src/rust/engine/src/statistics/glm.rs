//! Generalised linear models by iteratively reweighted least squares (Nelder and Wedderburn 1972,
//! "Generalized linear models"), with the start and the stopping rule of R's `glm()`.

use super::least_squares::Qr;
use crate::linear::{add_scaled, dot};
use crate::special::{LN_SQRT_2PI, ln, normal};
use crate::vector;

/// `glm.control()`'s bound on the relative change in the deviance.
const TOLERANCE: f64 = 1e-8;
/// A fit that needs more is running off to infinity, as it does when the data are separated.
const MAX_ITERATIONS: usize = 12;
/// R holds a mean away from its bounds, and warns, a little beyond this.
const MARGIN: f64 = 1e-13;

/// A family with its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    Logit,
    Probit,
    ComplementaryLogLog,
    Poisson,
    Gaussian,
}

impl Model {
    fn start(self, y: f64, weight: f64) -> f64 {
        match self {
            Self::Gaussian => y,
            Self::Poisson => y + 0.1,
            _ => (weight * y + 0.5) / (weight + 1.0),
        }
    }

    fn link(self, mu: f64) -> f64 {
        match self {
            Self::Logit => ln(mu / (1.0 - mu)),
            Self::Probit => normal::quantile(mu, true, false),
            Self::ComplementaryLogLog => ln(-(-mu).ln_1p()),
            Self::Poisson => ln(mu),
            Self::Gaussian => mu,
        }
    }

    /// Writes the means, and their derivatives in `eta`.
    fn invert_link(self, eta: &[f64], mu: &mut [f64], slope: &mut [f64]) {
        slope.copy_from_slice(eta);
        if self == Self::Probit {
            slope.iter_mut().for_each(|x| *x = -0.5 * *x * *x - LN_SQRT_2PI);
        }
        vector::exp(slope);
        for i in 0..eta.len() {
            let power = slope[i];
            (mu[i], slope[i]) = match self {
                Self::Logit => {
                    let miss = 1.0 / (1.0 + power);
                    (power * miss, power * miss * miss)
                }
                Self::Probit => (normal::cdf(eta[i], true, false), power),
                Self::ComplementaryLogLog => (-(-power).exp_m1(), power * (-power).exp()),
                Self::Poisson => (power, power),
                Self::Gaussian => (eta[i], 1.0),
            };
        }
    }

    /// The means and their derivatives in `eta`, unless R would hold a mean back from its bound.
    pub fn means(self, eta: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let (mut mu, mut slope) = (vec![0.0; eta.len()], vec![0.0; eta.len()]);
        self.invert_link(eta, &mut mu, &mut slope);
        mu.iter().all(|&mu| self.variance(mu) > MARGIN).then_some((mu, slope))
    }

    fn variance(self, mu: f64) -> f64 {
        match self {
            Self::Gaussian => 1.0,
            Self::Poisson => mu,
            _ => mu * (1.0 - mu),
        }
    }

    /// One observation's deviance, before it is weighted.
    #[inline]
    pub fn deviance(self, y: f64, mu: f64) -> f64 {
        let term = |y: f64, mu: f64| if y == 0.0 { 0.0 } else { y * ln(y / mu) };
        match self {
            Self::Gaussian => (y - mu) * (y - mu),
            Self::Poisson => 2.0 * (term(y, mu) - (y - mu)),
            _ => 2.0 * (term(y, mu) + term(1.0 - y, 1.0 - mu)),
        }
    }
}

/// The data of a model. Every slice but `x` has an entry for each observation.
pub struct Data<'a> {
    /// The design matrix, by columns.
    pub x: &'a [f64],
    /// Counts, or for a binomial model proportions.
    pub y: &'a [f64],
    /// Positive prior weights.
    pub weights: &'a [f64],
    pub offset: &'a [f64],
}

pub struct Fit {
    pub coefficients: Vec<f64>,
    /// From the weights of the last step, as in R.
    pub inverse_r: Vec<f64>,
    pub linear_predictors: Vec<f64>,
    pub fitted: Vec<f64>,
    pub working_residuals: Vec<f64>,
    pub working_weights: Vec<f64>,
    pub deviance: f64,
    pub iterations: usize,
}

pub fn fit(model: Model, data: &Data) -> Option<Fit> {
    let Data { x, y, weights, offset } = *data;
    let n = y.len();
    let deviance_at = |mu: &[f64]| {
        let terms = (0..n).map(|i| weights[i] * model.deviance(y[i], mu[i]));
        mu.iter().all(|&mu| model.variance(mu) > MARGIN).then(|| terms.sum::<f64>())
    };
    let mut eta: Vec<f64> = (0..n).map(|i| model.link(model.start(y[i], weights[i]))).collect();
    let [mut mu, mut slope, mut roots, mut response] = [(); 4].map(|()| vec![0.0; n]);
    let mut cells = x.to_vec();
    model.invert_link(&eta, &mut mu, &mut slope);
    let mut previous = deviance_at(&mu)?;
    for iterations in 1..=MAX_ITERATIONS {
        for i in 0..n {
            roots[i] = slope[i] * (weights[i] / model.variance(mu[i])).sqrt();
            response[i] = roots[i] * (eta[i] - offset[i] + (y[i] - mu[i]) / slope[i]);
        }
        for (weighted, column) in cells.chunks_exact_mut(n.max(1)).zip(x.chunks_exact(n.max(1))) {
            (0..n).for_each(|i| weighted[i] = roots[i] * column[i]);
        }
        let qr = Qr::new(&mut cells, n)?;
        qr.rotate(&mut response);
        let coefficients = &mut response[..qr.columns()];
        qr.back_substitute(coefficients);
        eta.copy_from_slice(offset);
        x.chunks_exact(n)
            .zip(&*coefficients)
            .for_each(|(column, &b)| add_scaled(&mut eta, b, column));
        model.invert_link(&eta, &mut mu, &mut slope);
        // A perfect fit leaves nothing but rounding to estimate the dispersion from.
        let least = if model == Model::Gaussian { 1e-12 * dot(y, y) } else { f64::NEG_INFINITY };
        let deviance = deviance_at(&mu).filter(|&d| d.is_finite() && d > least)?;
        if (deviance - previous).abs() / (deviance.abs() + 0.1) < TOLERANCE {
            return Some(Fit {
                coefficients: coefficients.to_vec(),
                inverse_r: qr.inverse_r(),
                linear_predictors: eta,
                working_residuals: (0..n).map(|i| (y[i] - mu[i]) / slope[i]).collect(),
                working_weights: roots.iter().map(|root| root * root).collect(),
                fitted: mu,
                deviance,
                iterations,
            });
        }
        previous = deviance;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An intercept, and an indicator of the last four observations.
    fn fit_two_groups(model: Model, y: &[f64; 8]) -> Option<Fit> {
        let x: Vec<f64> = (0..16).map(|k| f64::from(!(8..12).contains(&k))).collect();
        fit(model, &Data { x: &x, y, weights: &[1.0; 8], offset: &[0.0; 8] })
    }

    #[test]
    fn two_groups_are_fitted_by_their_means() {
        let y = [0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0];
        use Model::*;
        for model in [Logit, Probit, ComplementaryLogLog, Poisson, Gaussian] {
            let fit = fit_two_groups(model, &y).unwrap();
            let (first, second) = (model.link(0.25), model.link(0.5));
            assert!((fit.coefficients[0] - first).abs() < 1e-7, "{model:?}");
            assert!((fit.coefficients[1] - (second - first)).abs() < 1e-7, "{model:?}");
        }
        // Woolf's variance of a log odds ratio.
        let variance = fit_two_groups(Model::Logit, &y).unwrap().inverse_r[3].powi(2);
        assert!((variance - (1.0 / 3.0 + 1.0 + 0.5 + 0.5)).abs() < 1e-3);
    }

    #[test]
    fn separated_data_are_declined() {
        let y = [0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0];
        assert!(fit_two_groups(Model::Logit, &y).is_none());
        assert!(fit_two_groups(Model::Poisson, &y).is_none());
    }
}
