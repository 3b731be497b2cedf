//! The eigendecomposition of a small symmetric matrix by cyclic Jacobi rotations (Rutishauser 1966,
//! "The Jacobi method for real symmetric matrices").

const MAX_SWEEPS: usize = 30;

/// Eigenvalues in no particular order, and their unit vectors by columns. A vector's sign need
/// not be the one that R's `eigen()` gives.
pub struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Vec<f64>,
}

impl Eigen {
    pub fn new(symmetric: &[f64], order: usize) -> Option<Self> {
        let mut a = symmetric.to_vec();
        let mut vectors: Vec<f64> = (0..a.len()).map(|k| f64::from(k % (order + 1) == 0)).collect();
        for _ in 0..MAX_SWEEPS {
            let mut is_diagonal = true;
            for (p, q) in (0..order).flat_map(|q| (0..q).map(move |p| (p, q))) {
                let (app, aqq, apq) = (a[p * (order + 1)], a[q * (order + 1)], a[p + q * order]);
                if apq.abs() <= 0.25 * f64::EPSILON * (app * aqq).abs().sqrt() {
                    continue;
                }
                is_diagonal = false;
                let theta = (aqq - app) / (2.0 * apq);
                let tangent = theta.signum() / (theta.abs() + (theta * theta + 1.0).sqrt());
                let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
                let rotate = |cells: &mut [f64], i: usize, j: usize| {
                    let (x, y) = (cells[i], cells[j]);
                    (cells[i], cells[j]) = (cosine * (x - tangent * y), cosine * (y + tangent * x));
                };
                for k in 0..order {
                    rotate(&mut a, k + p * order, k + q * order);
                    rotate(&mut vectors, k + p * order, k + q * order);
                }
                (0..order).for_each(|k| rotate(&mut a, p + k * order, q + k * order));
                (a[p + q * order], a[q + p * order]) = (0.0, 0.0);
            }
            if is_diagonal {
                return Some(Self { values: a.into_iter().step_by(order + 1).collect(), vectors });
            }
        }
        None
    }

    /// Writes the symmetric square root. Near a zero eigenvalue the root magnifies rounding, so
    /// that is declined.
    pub fn square_root(&self, out: &mut [f64]) -> Option<()> {
        let order = self.values.len();
        let largest = self.values.iter().copied().fold(0.0, f64::max);
        out.fill(0.0);
        for (&value, vector) in self.values.iter().zip(self.vectors.chunks_exact(order)) {
            let root = (value > 1e-10 * largest).then(|| value.sqrt())?;
            for (column, weight) in out.chunks_exact_mut(order).zip(vector) {
                crate::linear::add_scaled(column, root * weight, vector);
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::{Matrix, dot};
    use crate::testing::check_property;
    use proptest::collection::vec;
    use proptest::prelude::*;

    #[test]
    fn the_square_root_multiplies_back() {
        check_property((1..9usize).prop_flat_map(|n| vec(-3.0..3.0f64, n * n)), |cells| {
            let n = cells.len().isqrt();
            let row = |i: usize| &cells[i * n..][..n];
            let a = Matrix::from_fn(n, |i, j| dot(row(i), row(j)) + f64::from(i == j));
            let mut root = vec![0.0; n * n];
            Eigen::new(&a.clone().into_values(), n).unwrap().square_root(&mut root).unwrap();
            for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
                assert!((root[i * n + j] - root[j * n + i]).abs() < 1e-13);
                assert!((dot(&root[i * n..][..n], &root[j * n..][..n]) - a[(i, j)]).abs() < 1e-11);
            }
        });
    }

    #[test]
    fn a_singular_or_indefinite_matrix_has_no_root() {
        for cells in [[1.0; 4], [1.0, 2.0, 2.0, 1.0]] {
            assert_eq!(Eigen::new(&cells, 2).unwrap().square_root(&mut [0.0; 4]), None);
        }
        assert!(Eigen::new(&[1.0, f64::NAN, f64::NAN, 1.0], 2).is_none());
    }
}
