//! The covariances that samplers learn in warm-up, and the factors by which they scale their steps.

use crate::linear::{Matrix, add_scaled, dot};
use crate::value::Value;
use crate::vector::reduce::{add_columns, add_dots};
use serde::{Deserialize, Serialize};

/// The most coordinates for which a low-rank covariance is reported as a whole matrix.
const MAX_REPORTED: usize = 150;

/// A square root `L` of a covariance `L L'`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Factor {
    Diagonal(Vec<f64>),
    Lower(Matrix),
    LowRank(LowRank),
}

/// `L = diag(scales) + A B'`, where `A` and `B` have only a few columns. A product with it takes a
/// time that is linear in the dimension.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LowRank {
    pub scales: Vec<f64>,
    /// The columns of `A` and of `B`, end to end.
    pub a: Vec<f64>,
    pub b: Vec<f64>,
}

impl LowRank {
    pub const MAX_RANK: usize = 8;

    pub fn rank(&self) -> usize {
        self.a.len() / self.scales.len()
    }

    /// `target += factor * left right' z`.
    fn add_outer(&self, target: &mut [f64], factor: f64, left: &[f64], right: &[f64], z: &[f64]) {
        let weights = &mut [0.0; Self::MAX_RANK][..self.rank()];
        add_dots(right, z, weights);
        weights.iter_mut().for_each(|weight| *weight *= factor);
        add_columns(left, weights, target);
    }

    fn entry(&self, i: usize, j: usize) -> f64 {
        let columns = self.a.chunks(self.scales.len()).zip(self.b.chunks(self.scales.len()));
        columns.map(|(a, b)| a[i] * b[j]).sum::<f64>() + if i == j { self.scales[i] } else { 0.0 }
    }
}

impl Factor {
    /// `target += factor * L z`.
    #[inline(always)]
    pub fn add_product(&self, target: &mut [f64], factor: f64, z: &[f64]) {
        match self {
            Self::Diagonal(scales) if scales.len() == 1 => target[0] += factor * scales[0] * z[0],
            Self::Diagonal(scales) | Self::LowRank(LowRank { scales, .. }) => {
                let (scales, z) = (&scales[..target.len()], &z[..target.len()]);
                for i in 0..target.len() {
                    target[i] += factor * scales[i] * z[i];
                }
                if let Self::LowRank(low) = self {
                    low.add_outer(target, factor, &low.a, &low.b, z);
                }
            }
            Self::Lower(lower) => {
                for (i, target) in target.iter_mut().enumerate() {
                    *target += factor * dot(&lower.row(i)[..i + 1], z);
                }
            }
        }
    }

    /// `out = L' g`.
    #[inline(always)]
    pub fn transposed_product(&self, g: &[f64], out: &mut [f64]) {
        match self {
            Self::Diagonal(scales) | Self::LowRank(LowRank { scales, .. }) => {
                let (scales, g) = (&scales[..out.len()], &g[..out.len()]);
                for i in 0..out.len() {
                    out[i] = scales[i] * g[i];
                }
                if let Self::LowRank(low) = self {
                    low.add_outer(out, 1.0, &low.b, &low.a, g);
                }
            }
            Self::Lower(lower) => {
                out.fill(0.0);
                for (i, &slope) in g.iter().enumerate() {
                    add_scaled(out, slope, &lower.row(i)[..i + 1]);
                }
            }
        }
    }

    /// The size of a step in coordinate `i` alone.
    pub fn scale(&self, i: usize) -> f64 {
        match self {
            Self::Diagonal(scales) | Self::LowRank(LowRank { scales, .. }) => scales[i],
            Self::Lower(lower) => lower[(i, i)],
        }
    }

    pub fn covariance(&self) -> Matrix {
        match self {
            Self::Diagonal(scales) => {
                Matrix::diagonal(&scales.iter().map(|scale| scale * scale).collect::<Vec<_>>())
            }
            Self::Lower(lower) => lower.times_transposed(lower),
            Self::LowRank(low) => {
                let factor = Matrix::from_fn(low.scales.len(), |i, j| low.entry(i, j));
                factor.times_transposed(&factor)
            }
        }
    }

    /// For R: `factor` times the standard deviations, or its square times the covariance matrix.
    pub fn to_value(&self, factor: f64) -> Value {
        match self {
            Self::Diagonal(scales) => scales.iter().map(|s| factor * s).collect::<Vec<_>>().into(),
            Self::LowRank(low) if low.scales.len() > MAX_REPORTED => {
                Self::Diagonal(low.scales.clone()).to_value(factor)
            }
            _ => {
                let covariance = self.covariance();
                let dim = covariance.dim();
                let values = covariance.into_values().iter().map(|x| factor * factor * x).collect();
                Value::matrix(values, dim, dim)
            }
        }
    }

    /// The nanoseconds that a product takes, roughly.
    #[inline]
    pub fn cost(&self) -> usize {
        match self {
            Self::Diagonal(scales) => scales.len(),
            Self::Lower(lower) => lower.dim() * lower.dim() / 2,
            Self::LowRank(low) => low.scales.len() + low.a.len(),
        }
    }
}

/// The running mean and spread of points (Welford 1962).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scatter {
    count: f64,
    mean: Vec<f64>,
    squares: Vec<f64>,
    /// The lower triangle of the sums of products, if covariances are wanted.
    products: Option<Matrix>,
}

impl Scatter {
    pub fn new(dim: usize, with_covariances: bool) -> Self {
        let products = with_covariances.then(|| Matrix::from_fn(dim, |_, _| 0.0));
        Self { count: 0.0, mean: vec![0.0; dim], squares: vec![0.0; dim], products }
    }

    pub fn count(&self) -> f64 {
        self.count
    }

    pub fn add(&mut self, point: &[f64]) {
        self.count += 1.0;
        let (share, rest) = (1.0 / self.count, 1.0 - 1.0 / self.count);
        if let Some(products) = &mut self.products {
            for i in 0..point.len() {
                let weight = rest * (point[i] - self.mean[i]);
                for ((sum, x), mean) in
                    products.row_mut(i)[..=i].iter_mut().zip(point).zip(&self.mean)
                {
                    *sum += weight * (x - mean);
                }
            }
        }
        for ((mean, squares), x) in self.mean.iter_mut().zip(&mut self.squares).zip(point) {
            let gap = x - *mean;
            *squares += rest * gap * gap;
            *mean += share * gap;
        }
    }

    pub fn variance(&self, i: usize) -> f64 {
        self.squares[i] / self.count
    }

    pub fn covariance(&self) -> Option<Matrix> {
        let products = self.products.as_ref()?;
        Some(Matrix::from_fn(products.dim(), |i, j| products[(i.max(j), i.min(j))] / self.count))
    }
}
