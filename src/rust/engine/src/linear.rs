//! Linear algebra on small dense matrices. Sums are taken in a fixed order, so results are the
//! same on every processor. Hot loops use indices, since setting up `zip` costs more than a short
//! loop wherever it is not inlined.

pub use crate::vector::reduce::dot;

use serde::{Deserialize, Serialize};
use std::ops::{Index, IndexMut};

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
    let len = source.len().min(target.len());
    let (target, source) = (&mut target[..len], &source[..len]);
    for i in 0..len {
        target[i] += factor * source[i];
    }
}

/// Overwrites a symmetric matrix with its Cholesky factor, and says whether it has one.
///
/// Read by columns, as R does, the factor is upper triangular; read by rows it is lower
/// triangular. Only that triangle is read. Each pivot must be above `tolerance` times the diagonal
/// entry that it came from.
pub fn cholesky(cells: &mut [f64], order: usize, tolerance: f64) -> bool {
    for j in 0..order {
        let (done, rest) = cells.split_at_mut(j * order);
        let column = &mut rest[..order];
        for (i, earlier) in done.chunks_exact(order).enumerate() {
            column[i] = (column[i] - dot(&earlier[..i], &column[..i])) / earlier[i];
        }
        let pivot = column[j] - dot(&column[..j], &column[..j]);
        if !(pivot.is_finite() && pivot > tolerance * column[j].abs()) {
            return false;
        }
        column[j] = pivot.sqrt();
        column[j + 1..].fill(0.0);
    }
    true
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

    pub fn trace(&self) -> f64 {
        (0..self.dim).map(|i| self[(i, i)]).sum()
    }

    /// The trace of the product of two symmetric matrices.
    pub fn trace_with(&self, other: &Self) -> f64 {
        dot(&self.values, &other.values)
    }

    /// The lower triangular `L` with `L L' = self`, if `self` is positive definite.
    pub fn cholesky(&self) -> Option<Self> {
        let mut lower = self.clone();
        cholesky(&mut lower.values, self.dim, 0.0).then_some(lower)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::check_property;
    use proptest::collection::vec;
    use proptest::prelude::*;

    /// `A A' + I`, for a random `A`.
    fn positive_definite(dim: usize) -> impl Strategy<Value = Matrix> {
        vec(-3.0..3.0f64, dim * dim).prop_map(move |values| {
            let a = Matrix { dim, values };
            Matrix::from_fn(dim, |i, j| dot(a.row(i), a.row(j)) + f64::from(i == j))
        })
    }

    fn any_positive_definite() -> impl Strategy<Value = Matrix> {
        (1..20usize).prop_flat_map(positive_definite)
    }

    fn assert_close(a: &Matrix, b: &Matrix, tolerance: f64) {
        let size = b.trace_with(b).sqrt();
        assert!(a.values.iter().zip(&b.values).all(|(a, b)| (a - b).abs() < tolerance * size));
    }

    #[test]
    fn a_cholesky_factor_is_triangular_and_multiplies_back() {
        check_property(any_positive_definite(), |a| {
            let lower = a.cholesky().unwrap();
            assert!((0..a.dim).all(|i| lower.row(i)[i + 1..].iter().all(|&x| x == 0.0)));
            assert_close(&lower.times_transposed(&lower), &a, 1e-13);
        });
    }

    #[test]
    fn a_matrix_with_a_negative_direction_has_no_factor() {
        check_property((any_positive_definite(), 0..20usize), |(mut a, i)| {
            let i = i % a.dim;
            a[(i, i)] = -a[(i, i)];
            assert_eq!(a.cholesky(), None);
        });
        assert_eq!(Matrix::from_fn(2, |_, _| 1.0).cholesky(), None);
        assert_eq!(Matrix::diagonal(&[1.0, f64::NAN]).cholesky(), None);
    }

    #[test]
    fn an_inverse_multiplies_to_the_identity() {
        check_property(any_positive_definite(), |a| {
            let (inverse, log_determinant) = a.inverse().unwrap();
            assert_close(
                &a.times_transposed(&inverse),
                &Matrix::diagonal(&vec![1.0; a.dim]),
                1e-11,
            );
            assert!((inverse.inverse().unwrap().1 + log_determinant).abs() < 1e-9);
        });
        let (_, log_determinant) = Matrix::diagonal(&[2.0, 3.0]).inverse().unwrap();
        assert!((log_determinant - 6f64.ln()).abs() < 1e-14);
    }

    #[test]
    fn the_geometric_mean_solves_its_equation() {
        let pair = |dim| (positive_definite(dim), positive_definite(dim));
        check_property((1..12usize).prop_flat_map(pair), |(a, b)| {
            assert_close(&Matrix::geometric_mean(&a, &b).unwrap().sandwich(&b), &a, 1e-3);
        });
    }
}
