//! The little linear algebra that adaptation needs, on small symmetric matrices. Sums are taken
//! in a fixed order, so results are the same on every processor. Hot loops use indices,
//! since setting up `zip` costs more than a short loop wherever it is not inlined.

use serde::{Deserialize, Serialize};
use std::ops::{Index, IndexMut};

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (b, mut done, mut sum) = (&b[..a.len()], 0, 0.0);
    if a.len() >= 16 {
        let mut s = [0.0; 16];
        while done + 16 <= a.len() {
            let (a, b) = (&a[done..][..16], &b[done..][..16]);
            for k in 0..16 {
                s[k] += a[k] * b[k];
            }
            done += 16;
        }
        // Hidden from the optimiser, which would otherwise split the lanes up again.
        sum = std::hint::black_box(s).iter().sum();
    }
    for k in done..a.len() {
        sum += a[k] * b[k];
    }
    sum
}

/// `copy_from_slice` without the call to `memcpy`, which would cost more than one number's move.
#[inline(always)]
pub fn copy(target: &mut [f64], source: &[f64]) {
    match (target, source) {
        ([target], [source]) => *target = *source,
        (target, source) => target.copy_from_slice(source),
    }
}

/// `target += factor * source`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for i in 0..source.len().min(target.len()) {
        target[i] += factor * source[i];
    }
}

/// A square matrix, stored by rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Matrix {
    dim: usize,
    values: Vec<f64>,
}

impl Matrix {
    pub fn from_fn(dim: usize, f: impl Fn(usize, usize) -> f64) -> Self {
        Self { dim, values: (0..dim * dim).map(|k| f(k / dim, k % dim)).collect() }
    }

    pub fn diagonal(values: &[f64]) -> Self {
        Self::from_fn(values.len(), |i, j| if i == j { values[i] } else { 0.0 })
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.dim..][..self.dim]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values[i * self.dim..][..self.dim]
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.dim, |i, j| self[(j, i)])
    }

    /// `self` times the transpose of `other`.
    pub fn times_transposed(&self, other: &Self) -> Self {
        Self::from_fn(self.dim, |i, j| dot(self.row(i), other.row(j)))
    }

    /// `self * middle * self'`, for a symmetric `middle`.
    pub fn sandwich(&self, middle: &Self) -> Self {
        self.times_transposed(middle).times_transposed(self)
    }

    /// The trace of the product of two symmetric matrices.
    pub fn trace_with(&self, other: &Self) -> f64 {
        dot(&self.values, &other.values)
    }

    /// The lower triangular `L` with `L L' = self`, if `self` is positive definite.
    pub fn cholesky(&self) -> Option<Self> {
        let mut lower = Self::from_fn(self.dim, |_, _| 0.0);
        for i in 0..self.dim {
            for j in 0..=i {
                let rest = self[(i, j)] - dot(&lower.row(i)[..j], &lower.row(j)[..j]);
                if i == j && !(rest > 0.0 && rest.is_finite()) {
                    return None;
                }
                lower[(i, j)] = if i == j { rest.sqrt() } else { rest / lower[(j, j)] };
            }
        }
        Some(lower)
    }

    /// The inverse of a lower triangular matrix.
    pub fn inverse_of_lower(&self) -> Self {
        let mut inverse = Self::from_fn(self.dim, |_, _| 0.0);
        for i in 0..self.dim {
            let (done, rest) = inverse.values.split_at_mut(i * self.dim);
            let row = &mut rest[..=i];
            row[i] = 1.0;
            for (k, earlier) in done.chunks_exact(self.dim).enumerate() {
                add_scaled(row, -self[(i, k)], &earlier[..=k]);
            }
            row.iter_mut().for_each(|x| *x /= self[(i, i)]);
        }
        inverse
    }

    /// The inverse of a positive definite matrix, and the logarithm of its determinant.
    pub fn inverse(&self) -> Option<(Self, f64)> {
        let lower = self.cholesky()?;
        let log_determinant = (0..self.dim).map(|i| 2.0 * libm::log(lower[(i, i)])).sum();
        let upper = lower.inverse_of_lower().transposed();
        Some((upper.times_transposed(&upper), log_determinant))
    }

    /// The positive definite `X` with `X b X = a`: the geometric mean of `a` and the inverse of
    /// `b`. By the scaled averaging iteration (Iannazzo 2016, "The geometric mean of two matrices
    /// from a computational viewpoint").
    pub fn geometric_mean(a: &Self, b: &Self) -> Option<Self> {
        const MAX_ITERATIONS: usize = 30;
        let (mut x, mut y) = (a.clone(), b.clone());
        for _ in 0..MAX_ITERATIONS {
            let ((x_inverse, log_x), (y_inverse, log_y)) = (x.inverse()?, y.inverse()?);
            let scale = libm::exp(-(log_x + log_y) / (2 * a.dim) as f64);
            // The eigenvalues of the scaled product have geometric mean one, so their arithmetic
            // mean tells how far they are from all being one.
            let excess = scale * scale * x.trace_with(&y) - a.dim as f64;
            let average = |own: &Self, other: &Self| {
                Self::from_fn(a.dim, |i, j| (scale * own[(i, j)] + other[(i, j)] / scale) / 2.0)
            };
            (x, y) = (average(&x, &y_inverse), average(&y, &x_inverse));
            if excess < 1e-3 {
                return Some(x);
            }
        }
        None
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.values[i * self.dim + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.values[i * self.dim + j]
    }
}

/// A square root `L` of a covariance `L L'`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Factor {
    Diagonal(Vec<f64>),
    Lower(Matrix),
}

impl Factor {
    /// `target += factor * L z`.
    #[inline(always)]
    pub fn add_product(&self, target: &mut [f64], factor: f64, z: &[f64]) {
        match self {
            Self::Diagonal(scales) if scales.len() == 1 => target[0] += factor * scales[0] * z[0],
            Self::Diagonal(scales) => {
                for i in 0..target.len() {
                    target[i] += factor * scales[i] * z[i];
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
            Self::Diagonal(scales) => {
                for i in 0..out.len() {
                    out[i] = scales[i] * g[i];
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

    /// The standard deviation of coordinate `i`, given those before it.
    pub fn scale(&self, i: usize) -> f64 {
        match self {
            Self::Diagonal(scales) => scales[i],
            Self::Lower(lower) => lower[(i, i)],
        }
    }

    pub fn covariance(&self) -> Matrix {
        match self {
            Self::Diagonal(scales) => {
                Matrix::diagonal(&scales.iter().map(|scale| scale * scale).collect::<Vec<_>>())
            }
            Self::Lower(lower) => lower.times_transposed(lower),
        }
    }

    /// For R: `factor` times the standard deviations, or its square times the covariance matrix.
    pub fn to_value(&self, factor: f64) -> crate::value::Value {
        match self {
            Self::Diagonal(scales) => scales.iter().map(|s| factor * s).collect::<Vec<_>>().into(),
            Self::Lower(lower) => {
                let values = self.covariance().values.iter().map(|x| factor * factor * x).collect();
                crate::value::Value::matrix(values, lower.dim, lower.dim)
            }
        }
    }

    /// The nanoseconds that a product takes, roughly.
    #[inline]
    pub fn cost(&self) -> usize {
        match self {
            Self::Diagonal(scales) => scales.len(),
            Self::Lower(lower) => lower.values.len() / 2,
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
        Some(Matrix::from_fn(products.dim, |i, j| products[(i.max(j), i.min(j))] / self.count))
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.mean.len(), self.products.is_some());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Key;

    fn random_covariance(dim: usize, seed: u64) -> Matrix {
        let (mut stream, mut scatter) = (Key([seed, 0]).stream(), Scatter::new(dim, true));
        for _ in 0..dim + 2 {
            scatter.add(&(0..dim).map(|i| stream.normal() * (1 + i) as f64).collect::<Vec<_>>());
        }
        scatter.covariance().unwrap()
    }

    fn assert_close(a: &Matrix, b: &Matrix, tolerance: f64) {
        let size = b.trace_with(b).sqrt();
        assert!(a.values.iter().zip(&b.values).all(|(a, b)| (a - b).abs() < tolerance * size));
    }

    #[test]
    fn factors_and_inverses_multiply_back() {
        for dim in [1, 2, 9, 20] {
            let a = random_covariance(dim, 1);
            assert_close(&Factor::Lower(a.cholesky().unwrap()).covariance(), &a, 1e-12);
            let product = a.times_transposed(&a.inverse().unwrap().0);
            assert_close(&product, &Matrix::diagonal(&vec![1.0; dim]), 1e-9);
        }
        assert_eq!(Matrix::from_fn(2, |_, _| 1.0).cholesky(), None);
    }

    #[test]
    fn the_geometric_mean_solves_its_equation() {
        for dim in [1, 2, 9, 20] {
            let (a, b) = (random_covariance(dim, 2), random_covariance(dim, 3));
            assert_close(&Matrix::geometric_mean(&a, &b).unwrap().sandwich(&b), &a, 1e-3);
        }
    }
}
