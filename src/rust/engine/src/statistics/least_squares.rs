//! Least squares by Householder reflections (Golub 1965, "Numerical methods for solving linear
//! least squares problems"). Signs follow LINPACK's convention, so the effects are those of `lm()`.

use crate::linear::{add_scaled, dot};

/// The share of its length that a column must keep when the earlier ones are taken out of it. R
/// drops a column at 1e-7, and above this two right algorithms still agree to nine digits.
const MIN_INDEPENDENCE: f64 = 1e-5;

/// The QR decomposition of a matrix with more rows than columns, and of full rank.
pub struct Qr<'a> {
    /// By columns: `R` above the diagonal, and each reflection's vector from the diagonal down.
    cells: &'a [f64],
    rows: usize,
    /// The diagonal of `R`.
    diagonal: Vec<f64>,
}

impl<'a> Qr<'a> {
    /// Overwrites `cells`, which holds the matrix by columns.
    pub fn new(cells: &'a mut [f64], rows: usize) -> Option<Self> {
        let columns = cells.len().checked_div(rows).filter(|&p| 0 < p && p < rows)?;
        let mut diagonal = Vec::with_capacity(columns);
        for j in 0..columns {
            let (column, later) = cells[j * rows..].split_at_mut(rows);
            let (above, vector) = column.split_at_mut(j);
            let squares = dot(vector, vector);
            let least = MIN_INDEPENDENCE * MIN_INDEPENDENCE * (squares + dot(above, above));
            if !((1e-200..1e200).contains(&squares) && squares > least) {
                return None;
            }
            let norm = if vector[0] < 0.0 { -squares.sqrt() } else { squares.sqrt() };
            let scale = 1.0 / norm;
            vector.iter_mut().for_each(|x| *x *= scale);
            vector[0] += 1.0;
            later.chunks_exact_mut(rows).for_each(|other| reflect(vector, &mut other[j..]));
            diagonal.push(-norm);
        }
        Some(Self { cells, rows, diagonal })
    }

    pub fn columns(&self) -> usize {
        self.diagonal.len()
    }

    fn column(&self, j: usize) -> &[f64] {
        &self.cells[j * self.rows..][..self.rows]
    }

    /// Turns a response `y` into its effects, `Q'y`.
    pub fn rotate(&self, y: &mut [f64]) {
        (0..self.columns()).for_each(|j| reflect(&self.column(j)[j..], &mut y[j..]));
    }

    /// Turns effects into residuals.
    pub fn residuals_from_effects(&self, effects: &mut [f64]) {
        effects[..self.columns()].fill(0.0);
        (0..self.columns()).rev().for_each(|j| reflect(&self.column(j)[j..], &mut effects[j..]));
    }

    /// Solves `R b = x` in place, which turns the leading effects into coefficients. A short `x`
    /// is taken to go on with zeros.
    pub fn back_substitute(&self, x: &mut [f64]) {
        for j in (0..x.len()).rev() {
            x[j] /= self.diagonal[j];
            let (earlier, solved) = x.split_at_mut(j);
            add_scaled(earlier, -solved[0], self.column(j));
        }
    }

    /// Writes the inverse of `X'X`, which is `R^-1 R^-T`.
    pub fn unscaled_covariance(&self, out: &mut [f64]) {
        let order = self.columns();
        let mut inverse = vec![0.0; order];
        out.fill(0.0);
        for k in 0..order {
            let column = &mut inverse[..=k];
            column.fill(0.0);
            column[k] = 1.0;
            self.back_substitute(column);
            for (j, target) in out.chunks_exact_mut(order).enumerate().take(k + 1) {
                add_scaled(target, column[j], column);
            }
        }
    }
}

/// The vector is scaled so that its squared length is twice its first entry.
#[inline]
fn reflect(vector: &[f64], x: &mut [f64]) {
    add_scaled(x, -dot(vector, x) / vector[0], vector);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::check_property;
    use proptest::collection::vec;
    use proptest::prelude::*;

    #[test]
    fn a_fit_satisfies_the_normal_equations() {
        let problem = |(p, n)| (vec(-3.0..3.0f64, n * p), vec(-3.0..3.0f64, n));
        check_property((1..7usize, 10..40usize).prop_flat_map(problem), |(x, y)| {
            let (n, mut cells, mut residuals) = (y.len(), x.clone(), y.clone());
            let qr = Qr::new(&mut cells, n).unwrap();
            let p = qr.columns();
            qr.rotate(&mut residuals);
            let mut coefficients = residuals[..p].to_vec();
            qr.back_substitute(&mut coefficients);
            qr.residuals_from_effects(&mut residuals);
            let mut covariance = vec![0.0; p * p];
            qr.unscaled_covariance(&mut covariance);

            let mut rebuilt = residuals.clone();
            for (j, column) in x.chunks(n).enumerate() {
                assert!(dot(column, &residuals).abs() < 1e-11);
                add_scaled(&mut rebuilt, coefficients[j], column);
                let products: Vec<f64> = x.chunks(n).map(|other| dot(column, other)).collect();
                for (i, row) in covariance.chunks(p).enumerate() {
                    assert!((dot(row, &products) - f64::from(i == j)).abs() < 1e-11);
                }
            }
            assert!(rebuilt.iter().zip(&y).all(|(a, b)| (a - b).abs() < 1e-11));
        });
    }

    #[test]
    fn dependent_missing_or_too_few_values_are_declined() {
        assert!(Qr::new(&mut [1.0, 1.0, 1.0, 2.0, 2.0, 2.000001], 3).is_none());
        assert!(Qr::new(&mut [1.0, 1.0, 1.0, 2.0, f64::NAN, 3.0], 3).is_none());
        assert!(Qr::new(&mut [1.0, 1.0, 2.0, 3.0], 2).is_none());
        assert!(Qr::new(&mut [], 0).is_none());
    }
}
